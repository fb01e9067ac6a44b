"""Quantisation-aware training of a rectifier network on spike counts, and its conversion to spiking neurons.

With no bias, a rectifier network's decision does not depend on the scale of any layer. An integrate-and-fire
neuron fires about max(input, 0) / threshold times, so the conversion only has to choose thresholds.
"""

import math
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import torch

from lava_wear.network.graph import Network
from lava_wear.network.layers import Dense
from lava_wear.network.neurons import MAX_DECAY, Cuba
from lava_wear.network.plan import Epoch, OnEpoch, Schedule
from lava_wear.training.classifiers import TrainingData, separate_mask
from lava_wear.training.trainer import DEVICE, Learner, seeded, train

_BUSIEST_SHARE = 0.15
"""Of its ticks, on which a layer's 99th percentile neuron fires. More would lose charge at each reset."""


class _FewBits(torch.nn.Module):
    def __init__(self, mask: torch.Tensor, bits: int) -> None:
        super().__init__()
        self.bits, self.top = bits, 1 << (bits - 1)
        self.shadow = torch.nn.Parameter(torch.empty_like(mask).uniform_(-0.5, 0.5))
        self.register_buffer("mask", mask)

    def weight(self) -> torch.Tensor:
        """Return the rounded weights. The gradient passes straight through to the unrounded ones."""
        self.shadow.data.clamp_(-1, 1)
        exact = self.shadow * self.top
        whole = (
            torch.where(exact < 0, -1.0, 1.0)
            if self.bits == 1
            else exact.round().clamp(-self.top, self.top - 1)
        )
        return (whole + (exact - exact.detach())) * self.mask


def train_crossbar(
    task: TrainingData,
    design: Any,
    schedule: Schedule,
    seed: int,
    checkpoint: Path | None,
    on_epoch: OnEpoch | None,
) -> tuple[Network, list[Epoch]]:
    """Train a few-bit rectifier network, and return its spiking form and its history."""
    sizes = (math.prod(task.shape), *design.hidden, task.classes * design.votes)
    parts = design.votes if design.separate else 1
    masks = [separate_mask(b, a, parts, k == len(design.hidden)) for k, (a, b) in enumerate(pairwise(sizes))]
    with seeded(seed):
        layers = torch.nn.ModuleList(_FewBits(mask, design.weight_bits) for mask in masks)
    module = torch.nn.Module()
    module.layers, module.log_gain = layers, torch.nn.Parameter(torch.zeros(1))
    sample = torch.from_numpy(next(task.batches(256, np.random.default_rng(seed)))[0]).to(DEVICE)

    def activations(spikes: torch.Tensor) -> list[torch.Tensor]:
        values = [spikes.sum(1, dtype=torch.int16).float()]
        for layer in layers:
            values.append(values[-1].relu() @ layer.weight().T)
        return values[1:]

    def loss(spikes: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
        output = activations(spikes)[-1]
        output = output / output.std() * module.log_gain.exp()
        # A neuron below zero is silent, so the right class must be above it.
        own = output.reshape(len(targets), task.classes, -1)
        logits = torch.nn.functional.leaky_relu(own, 0.1).mean(2) * 3
        return torch.nn.functional.cross_entropy(logits, targets)

    @torch.no_grad()
    def converted() -> Network:
        made, divisor = [], 1.0
        for layer, drive in zip(layers, activations(sample), strict=True):
            top = float(torch.quantile(drive.flatten(), 0.99)) / divisor
            threshold = max(1, round(top / (_BUSIEST_SHARE * sample.shape[1])))
            made.append(Dense(layer.weight().cpu().numpy(), Cuba(MAX_DECAY, 0, threshold)))
            divisor *= threshold + layer.top / 2  # a spike also throws away what overshot the threshold
        return Network(tuple(made))

    history = train(
        Learner(module, task.batches, loss, lambda: task.validate(converted())),
        schedule,
        seed,
        checkpoint,
        on_epoch,
    )
    return converted(), history
