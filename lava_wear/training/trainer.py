"""The training loop of every recipe: seeded, validated, and resumable at every epoch."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch

from lava_wear._support.errors import LavaWearError
from lava_wear.network.plan import Epoch, OnEpoch, Schedule
from lava_wear.training import checkpoint
from lava_wear.training.muon import Muon

DEVICE = torch.device("cuda" if torch.cuda.is_available() else "cpu")
_COOLING = (0.3, 0.1, 0.03)
"""The factors on the learning rate in the epochs that follow an early stop."""
Batches = Callable[[int, np.random.Generator], Iterable[tuple[np.ndarray, np.ndarray]]]


@dataclass(frozen=True)
class Learner:
    """A module, and how it learns.

    Attributes:
        batches: One epoch of inputs and targets, for a batch size.
        validate: The module's present score, on data that `batches` never yields.
        groups: Parameters, each with its learning rate and weight decay. The default is all, on the schedule.
        short_products: Multiply matrices in 16-bit floats, which hold 8-bit weights exactly.
        keeps_last: End with the last epoch, and not with the one that scored best.
    """

    module: torch.nn.Module
    batches: Batches
    loss: Callable[[torch.Tensor, torch.Tensor], torch.Tensor]
    validate: Callable[[], float]
    groups: list[tuple[torch.Tensor, float, float]] | None = None
    short_products: bool = False
    keeps_last: bool = False


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed torch's generator inside the block, and restore it afterwards."""
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        yield


@contextmanager
def _precision(name: str) -> Iterator[None]:
    before = torch.get_float32_matmul_precision()
    torch.set_float32_matmul_precision(name)
    try:
        yield
    finally:
        torch.set_float32_matmul_precision(before)


def train(
    learner: Learner,
    schedule: Schedule,
    seed: int,
    checkpoint_path: Path | None = None,
    on_epoch: OnEpoch | None = None,
) -> list[Epoch]:
    """Train, or carry on from `checkpoint_path`, and leave the module as it was at its best epoch.

    A resumed run ends exactly as an unbroken one would.
    """
    run = _Run(learner, schedule)
    if checkpoint_path is not None and checkpoint_path.exists():
        run.restore(checkpoint.load(checkpoint_path, like=run.arrays()))
    while len(run.history) < run.last_epoch():
        rng = np.random.default_rng([seed, len(run.history)])
        with (
            seeded(seed + 1 + len(run.history)),
            _precision("medium" if learner.short_products else "highest"),
        ):
            loss = run.train_epoch(rng)
        if not math.isfinite(loss):
            raise LavaWearError(
                "the loss is no longer finite. Lower the learning rate, with --set learning_rate=..."
            )
        with torch.no_grad():
            run.history.append(Epoch(len(run.history) + 1, loss, learner.validate()))
        if learner.keeps_last or best_of(run.history) is run.history[-1]:
            run.best = [value.clone() for value in run.values]
        if checkpoint_path is not None:
            checkpoint.save(checkpoint_path, run.arrays())
        if on_epoch is not None:
            on_epoch(run.history[-1])
    for value, best in zip(run.values, run.best, strict=True):
        value.copy_(best)
    return run.history


def best_of(history: list[Epoch]) -> Epoch:
    """Return the epoch with the highest score, and of equal ones the latest."""
    return max(history, key=lambda epoch: (epoch.score, epoch.number))


class _Run:
    """Everything that a checkpoint must hold."""

    def __init__(self, learner: Learner, schedule: Schedule) -> None:
        self.learner, self.schedule = learner, schedule
        learner.module.to(DEVICE).eval()
        every = [
            (p, schedule.learning_rate, schedule.weight_decay)
            for p in learner.module.parameters()
            if p.requires_grad
        ]
        self.groups = learner.groups or every
        self.optimiser = (Muon if schedule.optimiser == "muon" else torch.optim.AdamW)(
            [{"params": [p], "weight_decay": decay} for p, _, decay in self.groups]
        )
        for parameter, _, _ in self.groups:  # as Adam's first step would, so that all checkpoints are alike
            moments = {name: torch.zeros_like(parameter) for name in ("exp_avg", "exp_avg_sq")}
            self.optimiser.state[parameter] = {"step": torch.tensor(0.0), **moments}
        self.best = [value.clone() for value in self.values]
        self.history: list[Epoch] = []

    @property
    def values(self) -> list[torch.Tensor]:
        return list(self.learner.module.state_dict().values())

    def stalled_at(self) -> int | None:
        """Return the number of epochs after which the score had stopped improving, if it has."""
        best, waited = -math.inf, 0
        for epoch in self.history:
            best, waited = max(best, epoch.score), 0 if epoch.score > best else waited + 1
            if waited == self.schedule.stop_after > 0:
                return epoch.number
        return None

    def last_epoch(self) -> int:
        stalled = self.stalled_at()
        return self.schedule.epochs if stalled is None else min(stalled + len(_COOLING), self.schedule.epochs)

    def rate_share(self) -> float:
        if not self.schedule.patience:
            stalled = self.stalled_at()
            cooling = 1.0 if stalled is None else _COOLING[len(self.history) - stalled]
            return cooling * (1 + math.cos(math.pi * len(self.history) / self.schedule.epochs)) / 2
        share, best, waited = 1.0, -math.inf, 0
        for epoch in self.history:
            best, waited = max(best, epoch.score), 0 if epoch.score > best else waited + 1
            if waited == self.schedule.patience:
                share, waited = 0.3 * share, 0
        return share

    def train_epoch(self, rng: np.random.Generator) -> float:
        losses, share = [], self.rate_share()
        self.learner.module.train()
        for batch in self.learner.batches(self.schedule.batch_size, rng):
            steps = float(self.optimiser.state[self.groups[0][0]]["step"])
            for group, (_, rate, _) in zip(self.optimiser.param_groups, self.groups, strict=True):
                group["lr"] = rate * share * min(1, (1 + steps) / (1 + self.schedule.warm_up_steps))
            loss = self.learner.loss(*(torch.from_numpy(values).to(DEVICE) for values in batch))
            self.optimiser.zero_grad()
            loss.backward()
            self.optimiser.step()
            losses.append(loss.item())
        self.learner.module.eval()
        return float(np.mean(losses))

    def _tensors(self) -> dict[str, torch.Tensor]:
        tensors = {f"value/{index}": value for index, value in enumerate(self.values)}
        tensors |= {f"best/{index}": value for index, value in enumerate(self.best)}
        for index, (parameter, _, _) in enumerate(self.groups):
            tensors |= {f"{name}/{index}": tensor for name, tensor in self.optimiser.state[parameter].items()}
        return tensors

    def arrays(self) -> dict[str, np.ndarray]:
        history = np.zeros((self.schedule.epochs, 3))
        for row, epoch in zip(history, self.history, strict=False):
            row[:] = epoch.number, epoch.loss, epoch.score
        return {"history": history} | {name: t.cpu().numpy() for name, t in self._tensors().items()}

    def restore(self, arrays: dict[str, np.ndarray]) -> None:
        for name, tensor in self._tensors().items():
            tensor.copy_(torch.from_numpy(arrays[name]))
        self.history = [Epoch(int(number), *rest) for number, *rest in arrays["history"].tolist() if number]
