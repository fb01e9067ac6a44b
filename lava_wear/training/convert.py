"""From the integer `Network`'s units to SLAYER's."""

from typing import Any

import torch
from lava.lib.dl.slayer.block import cuba

from lava_wear.network.neurons import MAX_DECAY, Alif, Cuba

WEIGHT_SCALE = 64
"""SLAYER's default number of integer steps in a weight or threshold of 1."""


def neuron_params(neuron: Cuba | Alif) -> dict[str, float]:
    """Return a neuron's integers as the parameters that SLAYER takes."""
    return {
        name: value / (MAX_DECAY if name.endswith("decay") else WEIGHT_SCALE)
        for name, value in vars(neuron).items()
    }


def set_delays(block: cuba.Dense, ticks: torch.Tensor) -> None:
    """Give a block these axonal delays, in ticks."""
    block.delay.delay.data = ticks.float()
    block.delay.init = True


def effective_weight(synapse: Any) -> torch.Tensor:
    """Return the weights that a forward pass uses."""
    weight = (
        torch._weight_norm(synapse.weight_v, synapse.weight_g, 0)
        if synapse.weight_norm_enabled
        else synapse.weight
    )
    return weight if synapse.pre_hook_fx is None else synapse.pre_hook_fx(weight)
