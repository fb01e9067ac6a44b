"""A network's complexity, by the definitions and names of NeuroBench (Yik et al. 2025)."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from lava_wear.network.graph import Network
from lava_wear.network.layers import Conv, Dense, Input, Layer, bias_of, real_parts
from lava_wear.network.run import Activity

_BIAS_BYTES, _STATE_BYTES = 2, 6


def metrics(network: Network, activity: Sequence[Activity], ticks: int) -> dict[str, Any]:
    """Return NeuroBench's metrics for one run of `ticks`, which counts as one sample.

    The footprint is in bytes at the chip's precision: one for each weight and delay, two for each bias, and
    six for each neuron's state. Neurons that never fire do not count towards the activation sparsity.
    """
    weights, delays, dense = [], 0, 0
    effective = {"Effective_MACs": 0, "Effective_ACs": 0}
    for index, done in enumerate(activity):
        arriving = network.synapses_into(index)
        is_graded = any(network.is_graded(source) for source, _ in arriving)
        effective["Effective_MACs" if is_graded else "Effective_ACs"] += done.synaptic_ops
        for part in (real for _, synapses in arriving for real in real_parts(synapses)):
            if isinstance(part, Input):
                continue
            weights.append(part.weight)
            dense += _connections(part)
            if isinstance(part, Dense):
                weights += [] if part.recurrent is None else [part.recurrent]
                delays += 0 if part.delay is None else part.delay.size
    sizes = [math.prod(shape) for shape in network.shapes]
    biases = sum(size for size, layer in zip(sizes, network.layers, strict=True) if bias_of(layer).any())
    count = sum(weight.size for weight in weights)
    firing = [index for index in range(len(sizes)) if index not in network.voltage_layers]
    spikes, updates = sum(activity[k].spikes for k in firing), ticks * sum(sizes[k] for k in firing)
    return {
        "Footprint": count + delays + _BIAS_BYTES * biases + _STATE_BYTES * sum(sizes),
        "ParameterCount": count + delays + biases,
        "ConnectionSparsity": sum(int(np.sum(weight == 0)) for weight in weights) / max(count, 1),
        "ActivationSparsity": 1 - spikes / updates if updates else 0.0,
        "SynapticOperations": effective | {"Dense": dense * ticks},
    }


def _connections(layer: Layer) -> int:
    """Return the operations of one tick if no input and no weight were zero. Padding takes none."""
    if isinstance(layer, Dense):
        return layer.weight.size + (0 if layer.recurrent is None else layer.recurrent.size)
    assert isinstance(layer, Conv)
    count = layer.weight.shape[0] * layer.weight.shape[1]
    for axis in range(2):
        taps = np.arange(0, layer.reach[axis], layer.dilation[axis])
        seen = np.arange(layer.shape[axis])[:, None] * layer.stride[axis] - layer.padding[axis] + taps
        count *= int(np.sum((seen >= 0) & (seen < layer.input_shape[axis])))
    return count
