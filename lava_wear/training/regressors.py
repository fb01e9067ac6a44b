"""A network of SLAYER blocks that regresses velocity."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np
import torch
from lava.lib.dl.slayer.block import cuba
from torch import nn
from typing_extensions import override

from lava_wear.network.graph import Network
from lava_wear.network.neurons import MAX_DECAY, Cuba
from lava_wear.network.plan import DelayNet, Schedule
from lava_wear.training.blocks import Dense
from lava_wear.training.classifiers import balance, block_params, relative_groups
from lava_wear.training.convert import WEIGHT_SCALE, effective_weight, set_delays
from lava_wear.training.trainer import Batches, Learner
from lava_wear.training.translate import to_network


class DelayModule(nn.Module):
    """From graded input (batch, ticks, inputs) to velocities (batch, ticks, 2)."""

    def __init__(self, design: DelayNet, inputs: int) -> None:
        super().__init__()
        self.design, self.blocks = design, nn.Sequential()
        for index, (before, size) in enumerate(pairwise((inputs, *design.hidden))):
            neuron = (
                design.neuron
                if index
                else Cuba(MAX_DECAY, design.neuron.voltage_decay, design.input_threshold)
            )
            self.blocks.append(
                block := Dense(block_params(neuron, design.surrogate_width), before, size, delay=True)
            )
            block.delay.max_delay = design.max_delay
            set_delays(block, torch.rand(size) * design.max_delay)
        read_out = block_params(Cuba(design.read_out_decay, design.read_out_decay, 1), 1)
        self.read_out = cuba.Affine(
            read_out, design.hidden[-1], 2, weight_scale=0.3 * math.sqrt(design.hidden[-1])
        )
        self.loss_a_tick = design.read_out_decay / MAX_DECAY
        self.gain = 4 * self.loss_a_tick**2 / math.sqrt(design.hidden[-1])

    @property
    def speed_per_volt(self) -> float:
        """The velocity in m/s that one unit of the read-out's integer voltage stands for."""
        return self.gain / (64 * WEIGHT_SCALE)

    @override
    def forward(self, x: torch.Tensor) -> torch.Tensor:
        # The read-out is linear, so its two decays and its synapse's tick are one matrix over time.
        ticks = torch.arange(x.shape[1], device=x.device)
        age = (ticks[:, None] - ticks).clamp(min=0)
        response = age * (1 - self.loss_a_tick) ** (age - 1).clamp(min=0) * self.gain
        return response @ (self.blocks(x.mT).mT @ effective_weight(self.read_out.synapse).flatten(1).T)

    def network(self) -> Network:
        """Return the integer network that the module stands for."""
        return Network(
            to_network([*self.blocks, self.read_out], (self.blocks[0].synapse.in_channels,)).layers,
            graded_input=True,
        )

    def learner(
        self, batches: Batches, validate: Callable[[], float], schedule: Schedule, seed: int
    ) -> Learner:
        """Return what the training loop needs. Each batch's targets are those of its last ticks."""
        first, _ = next(iter(batches(schedule.batch_size, np.random.default_rng(seed))))
        balance(self.blocks, torch.from_numpy(first).mT, self.design.firing)

        def loss(x: torch.Tensor, velocity: torch.Tensor) -> torch.Tensor:
            return nn.functional.mse_loss(self(x)[:, -velocity.shape[1] :], velocity)

        return Learner(
            self,
            batches,
            loss,
            validate,
            relative_groups([*self.blocks, self.read_out], schedule, True),
            short_products=True,
        )
