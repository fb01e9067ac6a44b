"""Training a spike-count classifier from SLAYER blocks."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import torch
from lava.lib.dl.slayer.neuron.cuba import SCALE_RHO_MULT, TAU_RHO_MULT

from lava_wear._support.errors import LavaWearError
from lava_wear.network.graph import Network
from lava_wear.network.neurons import MAX_DECAY, Cuba
from lava_wear.network.plan import Epoch, NetworkShape, OnEpoch, Schedule
from lava_wear.training.blocks import Conv, Dense, Flatten, Pool
from lava_wear.training.convert import neuron_params, set_delays
from lava_wear.training.trainer import Learner, seeded, train
from lava_wear.training.translate import to_network
from lava_wear.training.twin import start_from_twin

_POOL = Cuba(MAX_DECAY, MAX_DECAY, 64)
"""With weights just above its threshold, it fires on any input: max pooling of spikes."""


class TrainingData(Protocol):
    """The data of one run."""

    shape: tuple[int, ...]
    classes: int

    def batches(self, size: int, rng: np.random.Generator) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield one epoch of flat spikes (batch, ticks, inputs) and class indices (batch,)."""

    def validate(self, network: Network) -> float:
        """Return the integer network's accuracy on data that `batches` never yields."""


def block_params(neuron: Cuba, surrogate_width: float) -> dict[str, float]:
    """Return SLAYER's `neuron_params`, with a surrogate gradient of that width in thresholds."""
    return neuron_params(neuron) | {
        "tau_grad": surrogate_width / TAU_RHO_MULT,
        "scale_grad": 1 / SCALE_RHO_MULT,
    }


def separate_mask(outputs: int, inputs: int, parts: int, is_last: bool) -> torch.Tensor:
    """Return which weights exist when `parts` networks lie side by side. Outputs go class by class."""
    if inputs % parts or outputs % parts:
        raise LavaWearError(
            f"layers of {inputs} and {outputs} cannot be shared among {parts} separate networks."
        )
    owner = torch.arange(outputs) % parts if is_last else torch.arange(outputs) // (outputs // parts)
    return (owner[:, None] == torch.arange(inputs) // (inputs // parts)).float()


def build_blocks(
    design: NetworkShape, shape: tuple[int, ...], classes: int, delay_shift: bool = True
) -> torch.nn.Sequential:
    """Return the SLAYER blocks of `design`, for an input of `shape` in Lava's order."""
    params = block_params(design.neuron, design.surrogate_width)
    shared: dict[str, Any] = {"weight_scale": design.weight_scale, "delay_shift": delay_shift}
    blocks = torch.nn.Sequential()
    if design.convolutions and len(shape) != 3:
        raise LavaWearError("convolutions need an image, and this recipe's input is flat.")
    for index, channels in enumerate(design.convolutions):
        if index:
            blocks.append(
                Pool(
                    block_params(_POOL, design.surrogate_width),
                    2,
                    weight_scale=1.125,
                    delay_shift=delay_shift,
                )
            )
            shape = (shape[0] // 2, shape[1] // 2, shape[2])
        blocks.append(Conv(params, shape[2], channels, 3, padding=1, **shared))
        shape = (*shape[:2], channels)
    if len(shape) == 3:
        blocks.append(Flatten())
    inputs = math.prod(shape)
    for index, size in enumerate((*design.hidden, classes * design.votes)):
        is_last = index == len(design.hidden)
        mask = separate_mask(size, inputs, design.votes, is_last) if design.separate else None
        block = Dense(params, inputs, size, delay=design.max_delay > 0 and not is_last, mask=mask, **shared)
        if block.delay is not None:
            block.delay.max_delay = design.max_delay
            set_delays(block, torch.rand(size) * (1 + design.max_delay / 4))
        blocks.append(block)
        inputs = size
    return blocks


def in_slayer_shape(spikes: torch.Tensor, shape: tuple[int, ...]) -> torch.Tensor:
    """Turn spikes (batch, ticks, inputs) in Lava's order into floats (batch, C, H, W, ticks)."""
    return spikes.reshape(*spikes.shape[:2], *shape).permute(0, *range(len(shape) + 1, 0, -1)).float()


@torch.no_grad()
def balance(blocks: torch.nn.Sequential, x: torch.Tensor, firing: float) -> None:
    """Scale each block's weights until it fires on about that share of its ticks."""
    for block in blocks:
        for _ in range(10 if isinstance(block, Conv | Dense) else 0):
            rate = float(block(x).mean())
            if 0.8 < rate / firing < 1.25:
                break
            weight = block.synapse.weight
            weight.mul_(
                min(float(np.clip(firing / max(rate, 1e-6), 0.1, 10)) ** 0.4, 2 / float(weight.std()))
            )
        x = block(x)


@torch.no_grad()
def relative_groups(
    blocks: list[Any], schedule: Schedule, relative: bool
) -> list[tuple[torch.Tensor, float, float]]:
    """Return each block's parameters with their learning rates, which may be `relative` to their size."""
    groups = []
    for block in blocks:
        weight, size = block.synapse.weight, 1.0
        if relative:  # spikes are all positive, so Adam moves a neuron's weights together, and more add up
            size = float(weight[weight != 0].std()) / math.sqrt(1 + int(weight[0].count_nonzero()) / 64)
        groups.append((weight, schedule.learning_rate * size, schedule.weight_decay / size))
        groups += [] if block.delay is None else [(block.delay.delay, schedule.delay_learning_rate, 0.0)]
    return groups


def with_cost(blocks: torch.nn.Sequential, x: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    """Return the blocks' output, and the share of their synapses that carry a spike on a tick."""
    operations, synapses = torch.zeros(()), 0
    for block in blocks:
        arriving, x = x, block(x)
        if isinstance(block, Conv | Dense):
            own = block.synapse.weight[0].numel() * x[0, ..., 0].numel()
            operations, synapses = operations + own * arriving.mean(), synapses + own
    return x, operations / synapses


def count_loss(
    output: torch.Tensor,
    targets: torch.Tensor,
    classes: int,
    logit_scale: float,
    least_rate: float,
    smoothing: float = 0.0,
) -> torch.Tensor:
    """Return the cross-entropy of the classes' firing rates in `output` (batch, neurons, ticks)."""
    rates = output.mean(-1).reshape(len(targets), classes, -1).mean(2)
    # Cross-entropy is content with outputs that are all silent, and from there no gradient leads back.
    silence = (least_rate - rates.mean()).relu() * logit_scale
    return (
        torch.nn.functional.cross_entropy(rates * logit_scale, targets, label_smoothing=smoothing)
        + silence**2 / 4
    )


def train_classifier(
    task: TrainingData,
    design: NetworkShape,
    schedule: Schedule,
    seed: int,
    checkpoint: Path | None,
    on_epoch: OnEpoch | None,
) -> tuple[Network, list[Epoch]]:
    """Train the network that `design` describes, and return it as integers with the history."""
    # A chain without biases gives the same spikes when its synapses take no tick, only sooner. So the silent
    # ticks that wait for them are left out, where they would be a large share of the work.
    skipped = design.latency_ticks if design.firing and not design.max_delay else 0

    def prepared(spikes: torch.Tensor) -> torch.Tensor:
        return in_slayer_shape(spikes[:, : spikes.shape[1] - skipped], task.shape)

    def loss(spikes: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
        output, cost = (
            with_cost(blocks, prepared(spikes)) if design.cost_weight else (blocks(prepared(spikes)), 0)
        )
        error = count_loss(
            output, targets, task.classes, schedule.logit_scale, 2 * design.firing, schedule.smoothing
        )
        return error + design.cost_weight * cost

    with seeded(seed):
        blocks = build_blocks(design, task.shape, task.classes, delay_shift=not skipped)
    if design.from_twin:
        start_from_twin(list(blocks), task.classes, task.batches, prepared, schedule, seed)
    if design.firing:
        first, _ = next(task.batches(schedule.batch_size, np.random.default_rng(seed)))
        balance(blocks, prepared(torch.from_numpy(first)), design.firing)
    groups = relative_groups([b for b in blocks if isinstance(b, Conv | Dense)], schedule, design.firing > 0)
    learner = Learner(
        blocks, task.batches, loss, lambda: task.validate(to_network(blocks, task.shape)), groups
    )
    history = train(learner, schedule, seed, checkpoint, on_epoch)
    return to_network(blocks, task.shape), history
