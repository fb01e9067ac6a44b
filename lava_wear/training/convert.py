"""Between SLAYER blocks and the integer `Network`."""

from collections.abc import Iterable

import numpy as np
import torch
from lava.lib.dl.slayer.block import cuba

from lava_wear.network.model import MAX_DECAY, Cuba, Dense, Network

WEIGHT_SCALE = 64
"""SLAYER's default number of integer steps in a weight or threshold of 1."""


def neuron_params(neuron: Cuba) -> dict[str, float]:
    return {
        "threshold": neuron.threshold / WEIGHT_SCALE,
        "current_decay": neuron.current_decay / MAX_DECAY,
        "voltage_decay": neuron.voltage_decay / MAX_DECAY,
    }


def set_delays(block: cuba.Dense, ticks: torch.Tensor) -> None:
    block.delay.delay.data = ticks.float()
    block.delay.init = True


@torch.no_grad()
def to_network(blocks: Iterable[cuba.Dense]) -> Network:
    layers = []
    for block in blocks:
        weight = block.synapse.pre_hook_fx(block.synapse.weight, descale=True).flatten(1).cpu().numpy()
        delay = None
        if block.delay is not None:
            block.delay.clamp()
            delay = block.delay.delay.floor().cpu().numpy()
        neuron = block.neuron.device_params
        constants = (int(neuron[key]) for key in ("iDecay", "vDecay", "vThMant"))
        layers.append(Dense(weight, Cuba(*constants), delay))
    return Network(tuple(layers))


def why_not_slayer(network: Network) -> str | None:
    """What keeps plain SLAYER blocks from expressing `network`, if anything does."""
    for index, layer in enumerate(network.layers):
        if layer.bias is not None and layer.bias.any():
            return f"layer {index} has biases, which a SLAYER dense block lacks."
        if layer.delay is not None and layer.delay.ndim > 1:
            return f"layer {index} has a delay a synapse, and SLAYER has one a neuron."
        if layer.neuron.threshold == 0:
            return f"layer {index} has a threshold of 0, which SLAYER takes for no reset."
    return None


def to_stock_blocks(network: Network) -> list[cuba.Dense]:
    """The stock blocks that would export as `network`, which has no bias and only a delay a neuron."""
    blocks = []
    for layer in network.layers:
        outputs, inputs = layer.weight.shape
        delayed = layer.delay is not None
        block = cuba.Dense(neuron_params(layer.neuron), inputs, outputs, pre_hook_fx=None, delay=delayed)
        block.synapse.weight.data = torch.tensor(layer.weight / WEIGHT_SCALE).float()[..., None, None, None]
        if delayed:
            block.delay.max_delay = None
            set_delays(block, torch.tensor(layer.delay))
        blocks.append(block)
    return blocks


@torch.no_grad()
def run_stock(network: Network, spikes: np.ndarray) -> list[np.ndarray]:
    """Every layer's spikes (neurons, T) from stock SLAYER, for input `spikes` (inputs, T)."""
    x = torch.tensor(spikes != 0).float()[None]
    layers = []
    for block in to_stock_blocks(network):
        x = block(x)
        layers.append(x[0].numpy().astype(np.uint8))
    return layers
