"""The cores that a network takes on Loihi 1 and Loihi 2.

Intel's compiler is not public, so these are estimates.

Each layer is cut into equal tiles of neurons, one per core, as large as every limit allows.
docs/loihi.md says which constants are published, and which were calibrated.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from lava_wear.network.graph import Network, Source
from lava_wear.network.layers import (
    MAX_DELAY,
    Conv,
    Dense,
    Input,
    Layer,
    Sparse,
    bias_of,
    longest_delay,
    real_parts,
)
from lava_wear.network.lowering import needs_nine_bits
from lava_wear.network.neurons import Alif, GradedCuba
from lava_wear.targets.fit import Fit, LayerFit, too_many_cores

WORD_BITS = 64
SYNAPSE_BITS = 18
"""An 8-bit weight and a 10-bit address."""
DELAY_BITS = 6
DELAY_SLOTS = 4096
NEURON_WORDS = 3
MAX_BIAS_MANTISSA = (1 << 12) - 1


@dataclass(frozen=True)
class Loihi:
    """The limits of a core. Generation 2 shares a kernel between neurons, and memory with their state."""

    name: str
    generation: int
    cores: int
    neurons: int
    memory_words: int
    axons: float


LOIHI_1 = Loihi("Loihi 1", 1, 128, 1024, 128 * 1024 // 8, 4096)
LOIHI_2 = Loihi("Loihi 2", 2, 120, 8192, 12_000, math.inf)


def fit(chip: Loihi, network: Network) -> Fit:
    """Estimate each layer's cores, and list the limits that the network breaks."""
    layers: list[LayerFit] = []
    problems: list[str] = []
    # For each source, the cores that one of its spikes must reach.
    copies: dict[Source, float] = defaultdict(float, dict.fromkeys(network.output_layers, 1.0))
    for link in network.feedback:  # their targets are tiled later, so each counts as one core
        copies[link.source] += 1
    for index in reversed(range(len(network.layers))):
        name = network.label(index)
        fitted, reached, faults = _fit_layer(chip, network, index, max(1.0, copies[index]))
        for (source, _), cores_reached in zip(network.synapses_into(index), reached, strict=True):
            copies[source] += cores_reached
        for source, part in network.synapses_into(index):
            faults += [
                fault
                for real in real_parts(part)
                for fault in _unsupported(chip, real, network.is_graded(source))
            ]
        if network.layers[index].neuron.is_complex and chip.generation == 1:
            faults.append("has resonate-and-fire neurons, and Loihi 1's neurons cannot be programmed.")
        if isinstance(network.layers[index].neuron, Alif) and chip.generation == 1:
            faults.append("has ALIF neurons, whose refractory term Loihi 1's neurons lack.")
        if isinstance(network.layers[index].neuron, GradedCuba):
            faults.append(
                "has CUBA neurons with graded spikes, which no public Process runs on the chip. It runs on "
                "the CPU. For the chip, train it with graded_spike=False, or with sigma-delta blocks."
            )
        layers.insert(0, fitted)
        problems[:0] = [f"{name} {fault}" for fault in dict.fromkeys(faults)]
    cores = sum(layer.cores for layer in layers)
    return Fit(
        chip.name,
        tuple(layers),
        cores,
        chip.cores,
        (*problems, *too_many_cores(chip.name, cores, chip.cores)),
    )


def _unsupported(chip: Loihi, layer: Layer, graded_input: bool) -> list[str]:
    faults = []
    graded = not layer.neuron.is_binary or (graded_input and not isinstance(layer, Input))
    if graded and chip.generation == 1:
        faults.append("uses graded spikes, and Loihi 1 has only binary ones.")
    if not isinstance(layer, Input) and not -256 <= layer.weight.min() <= layer.weight.max() <= 255:
        faults.append(f"has weights from {layer.weight.min()} to {layer.weight.max()}, past 8 bits.")
    elif isinstance(layer, Dense) and needs_nine_bits(layer):
        faults.append("has odd weights of both signs past 127, which need 9 bits.")
    if longest_delay(layer) > MAX_DELAY:
        faults.append(f"has delays of {longest_delay(layer)} ticks, past the limit of {MAX_DELAY}.")
    if layer.neuron.is_binary and (bias := int(np.abs(bias_of(layer)).max())) > MAX_BIAS_MANTISSA:
        faults.append(f"has a bias of {bias:,}, past the limit of {MAX_BIAS_MANTISSA:,}.")
    return faults


def _fit_layer(
    chip: Loihi, network: Network, index: int, copies: float
) -> tuple[LayerFit, list[float], list[str]]:
    """Return the layer's fit, the cores that each source's spikes reach, and the limits that it breaks."""
    layer, parts = network.layers[index], [part for _, part in network.synapses_into(index)]
    shape = layer.shape if isinstance(layer, Conv) else (1, 1, math.prod(layer.shape))
    slots = 1 << max(map(longest_delay, parts)).bit_length()
    limits = {
        "neurons": chip.neurons,
        "memory": chip.memory_words,
        "axons in": chip.axons,
        "axons out": chip.axons,
    }
    limits["delay slots"] = DELAY_SLOTS if slots > 1 else math.inf
    counters = [_synapses_of(chip, part, shape) for part in parts]

    def synapses(tile: tuple[int, ...]) -> tuple[int, int]:
        counts = [count(tile) for count in counters]
        return sum(axons for axons, _ in counts), sum(words for _, words in counts)

    def use(tile: tuple[int, ...]) -> dict[str, float]:
        neurons, (axons, words) = math.prod(tile), synapses(tile)
        memory = words + NEURON_WORDS * neurons * (chip.generation == 2)
        fan_out = copies + (isinstance(layer, Dense) and layer.recurrent is not None) * math.ceil(
            shape[2] / tile[2]
        )
        return dict(zip(limits, (neurons, memory, axons, neurons * fan_out, neurons * slots), strict=True))

    def load(tile: tuple[int, ...]) -> tuple[float, str]:
        return max((amount / limits[resource], resource) for resource, amount in use(tile).items())

    def cores(tile: tuple[int, ...]) -> int:
        return math.prod(-(-size // part) for size, part in zip(shape, tile, strict=True))

    sides = [np.unique(-(-size // np.arange(1, size + 1))).tolist() for size in shape]
    tiles = [tile for tile in product(*sides) if math.prod(tile) <= chip.neurons and load(tile)[0] <= 1]
    best = min(tiles, key=lambda tile: (cores(tile), synapses(tile)), default=(1, 1, 1))
    axons, words = synapses(best)
    faults = [
        f"needs {amount:,.0f} {'words of ' * (resource == 'memory')}{resource} for one neuron, "
        f"and a core has {limits[resource]:,}."
        for resource, amount in use(best).items()
        if amount > limits[resource]
    ]
    fitted = LayerFit(
        network.label(index),
        math.prod(shape),
        cores(best) * words * WORD_BITS // 8,
        axons,
        cores(best),
        load(best)[1],
    )
    reached = [
        max(1, cores(best) * count(best)[0] / math.prod(part.input_shape))
        for part, count in zip(parts, counters, strict=True)
    ]
    return fitted, reached, faults


def _synapses_of(
    chip: Loihi, layer: Layer, shape: tuple[int, ...]
) -> Callable[[tuple[int, ...]], tuple[int, int]]:
    """Return a function that gives a tile's input axons and its words of synapse memory."""
    if isinstance(layer, Input):
        return lambda tile: (0, 0)
    if isinstance(layer, Sparse):
        return _counted(len(np.unique(layer.weight.indices)), layer.weight.nnz / layer.shape[0], SYNAPSE_BITS)
    if isinstance(layer, Dense):
        inputs = layer.weight.shape[1] + (0 if layer.recurrent is None else len(layer.weight))
        bits = SYNAPSE_BITS + DELAY_BITS * (longest_delay(layer) > 0)
        bits *= len(real_parts(layer))
        if layer.sparse:
            return _counted(inputs, np.count_nonzero(layer.weight) / len(layer.weight), bits)
        return lambda tile: (inputs, inputs * (1 + math.ceil(math.prod(tile) * bits / WORD_BITS)))
    if layer.shape != shape:  # a link into neurons of another shape shares no kernel
        return _counted(math.prod(layer.input_shape), layer.weight[0].size, SYNAPSE_BITS)
    fan_in = layer.weight[0].size

    def synapses(tile: tuple[int, ...]) -> tuple[int, int]:
        seen = (min(layer.input_shape[k], (tile[k] - 1) * layer.stride[k] + layer.reach[k]) for k in range(2))
        axons = math.prod(seen) * layer.weight.shape[1] * math.ceil(tile[2] * layer.groups / layer.shape[2])
        if chip.generation == 2:
            return axons, math.ceil(tile[2] * fan_in * 8 / WORD_BITS)
        return axons, axons + math.ceil(math.prod(tile) * fan_in * SYNAPSE_BITS / WORD_BITS)

    return synapses


def _counted(inputs: int, fan_in: float, bits: int) -> Callable[[tuple[int, ...]], tuple[int, int]]:
    """Return such a function for synapses that are stored one by one, with `fan_in` per neuron."""

    def synapses(tile: tuple[int, ...]) -> tuple[int, int]:
        count = math.ceil(math.prod(tile) * fan_in)
        return min(inputs, count), min(inputs, count) + math.ceil(count * bits / WORD_BITS)

    return synapses
