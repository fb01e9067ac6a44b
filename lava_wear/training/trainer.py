"""The training loop for spike-count classifiers: seeded, validated, and resumable at every epoch."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np
import torch
from lava.lib.dl.slayer.neuron.cuba import SCALE_RHO_MULT, TAU_RHO_MULT

from lava_wear.network.model import Network
from lava_wear.network.plan import Architecture, Schedule
from lava_wear.training import checkpoint
from lava_wear.training.blocks import Dense
from lava_wear.training.convert import neuron_params, set_delays, to_network


class Task(Protocol):
    """The data of one run."""

    inputs: int
    classes: int

    def batches(self, size: int, rng: np.random.Generator) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """One epoch of spikes (batch, ticks, inputs) and class indices (batch,)."""

    def validate(self, network: Network) -> float:
        """The integer network's accuracy on data that `batches` never yields."""


@dataclass(frozen=True)
class Epoch:
    number: int
    loss: float
    validation_accuracy: float


@dataclass(frozen=True)
class Trained:
    """The network of the epoch that validated best."""

    network: Network
    best: Epoch
    history: tuple[Epoch, ...]


def build_blocks(architecture: Architecture, inputs: int, classes: int) -> torch.nn.Sequential:
    params = neuron_params(architecture.neuron)
    params["tau_grad"] = architecture.surrogate_width / TAU_RHO_MULT
    params["scale_grad"] = 1 / SCALE_RHO_MULT
    blocks = torch.nn.Sequential()
    for index, size in enumerate((*architecture.hidden, classes * architecture.votes)):
        delayed = architecture.max_delay > 0 and index < len(architecture.hidden)
        block = Dense(params, inputs, size, weight_scale=architecture.weight_scale, delay=delayed)
        if delayed:
            block.delay.max_delay = architecture.max_delay
            set_delays(block, torch.rand(size) * (1 + architecture.max_delay / 4))
        blocks.append(block)
        inputs = size
    return blocks


def train(
    task: Task,
    architecture: Architecture,
    schedule: Schedule,
    seed: int,
    checkpoint_path: Path | None = None,
    on_epoch: Callable[[Epoch], None] = lambda epoch: None,
) -> Trained:
    """Train, or carry on from `checkpoint_path`. A resumed run ends exactly as an unbroken one would."""
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        run = _Run(build_blocks(architecture, task.inputs, task.classes), schedule)
    if checkpoint_path is not None and checkpoint_path.exists():
        run.restore(checkpoint.load(checkpoint_path, like=run.arrays()))
    while len(run.history) < schedule.epochs:
        loss = run.train_epoch(task, np.random.default_rng([seed, len(run.history)]))
        run.history.append(Epoch(len(run.history) + 1, loss, task.validate(to_network(run.blocks))))
        if run.best_epoch() is run.history[-1]:
            run.best_values = [parameter.detach().clone() for parameter in run.parameters]
        if checkpoint_path is not None:
            checkpoint.save(checkpoint_path, run.arrays())
        on_epoch(run.history[-1])
    for parameter, values in zip(run.parameters, run.best_values, strict=True):
        parameter.data = values
    return Trained(to_network(run.blocks), run.best_epoch(), tuple(run.history))


class _Run:
    """Everything that a checkpoint must hold."""

    def __init__(self, blocks: torch.nn.Sequential, schedule: Schedule) -> None:
        self.device = torch.device("cuda" if torch.cuda.is_available() else "cpu")
        self.blocks = blocks.to(self.device)
        self.schedule = schedule
        weights = [block.synapse.weight for block in blocks]
        delays = [block.delay.delay for block in blocks if block.delay is not None]
        self.parameters = weights + delays
        self.optimiser = torch.optim.AdamW(weights, weight_decay=schedule.weight_decay)
        self.optimiser.add_param_group({"params": delays, "weight_decay": 0})
        for parameter in self.parameters:  # as Adam's first step would, so that all checkpoints are alike
            moments = {name: torch.zeros_like(parameter) for name in ("exp_avg", "exp_avg_sq")}
            self.optimiser.state[parameter] = {"step": torch.tensor(0.0), **moments}
        self.best_values = [parameter.detach().clone() for parameter in self.parameters]
        self.history: list[Epoch] = []

    def best_epoch(self) -> Epoch:
        return max(self.history, key=lambda epoch: (epoch.validation_accuracy, epoch.number))

    def train_epoch(self, task: Task, rng: np.random.Generator) -> float:
        schedule = self.schedule
        cosine = (1 + math.cos(math.pi * len(self.history) / schedule.epochs)) / 2
        rates = (schedule.learning_rate, schedule.delay_learning_rate)
        for group, rate in zip(self.optimiser.param_groups, rates, strict=True):
            group["lr"] = rate * cosine
        losses = []
        for spikes, targets in task.batches(schedule.batch_size, rng):
            output = self.blocks(torch.from_numpy(spikes).to(self.device).float().transpose(1, 2))
            logits = output.mean(2).reshape(len(targets), task.classes, -1).mean(2) * schedule.logit_scale
            loss = torch.nn.functional.cross_entropy(logits, torch.from_numpy(targets).to(self.device))
            self.optimiser.zero_grad()
            loss.backward()
            self.optimiser.step()
            losses.append(loss.item())
        return float(np.mean(losses))

    def _tensors(self) -> dict[str, torch.Tensor]:
        tensors: dict[str, torch.Tensor] = {}
        for index, (parameter, best) in enumerate(zip(self.parameters, self.best_values, strict=True)):
            named = {"value": parameter.data, "best": best, **self.optimiser.state[parameter]}
            tensors |= {f"{index}/{name}": tensor for name, tensor in named.items()}
        return tensors

    def arrays(self) -> dict[str, np.ndarray]:
        history = np.zeros((self.schedule.epochs, 3))
        for row, epoch in zip(history, self.history, strict=False):
            row[:] = epoch.number, epoch.loss, epoch.validation_accuracy
        return {"history": history} | {name: t.cpu().numpy() for name, t in self._tensors().items()}

    def restore(self, arrays: dict[str, np.ndarray]) -> None:
        for name, tensor in self._tensors().items():
            tensor.copy_(torch.from_numpy(arrays[name]))
        self.history = [Epoch(int(number), *rest) for number, *rest in arrays["history"].tolist() if number]
