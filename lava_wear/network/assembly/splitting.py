"""Splitting populations and projections into the layers that stock Lava has.

A stock layer has one decay and one threshold, so a population with several kinds of neuron becomes several
layers. A stock matrix has eight bits, so one that outgrows them becomes the sum of several.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lava_wear._support.errors import LavaWearError
from lava_wear.network.assembly.populations import Population, Projection
from lava_wear.network.graph import Source
from lava_wear.network.layers import MAX_GEOMETRY, Conv, Dense, Input, Layer, check_weight_count
from lava_wear.network.linear import Kernel, as_kernel, matrix_of
from lava_wear.network.lowering import lower
from lava_wear.network.neurons import Neuron

_LARGEST_WEIGHT = 254


@dataclass(frozen=True, eq=False)
class Part:
    """The neurons of a population or an input that make one layer or input of the network.

    Attributes:
        members: Their indices in the population, or None if they are all of it.
        kind: The index of their kind of neuron.
    """

    source: Source
    shape: tuple[int, ...]
    members: np.ndarray | None = None
    kind: int = 0


def split(population: Population, first: int) -> list[Part]:
    """Return one part for each kind of neuron, from layer `first` on. Whole channels stay an image."""
    if population.kinds is None or len(population.neurons) == 1:
        return [Part(first, population.shape)]
    by_channel = population.kinds.reshape(population.shape[-1], -1)
    is_image = len(population.shape) == 3 and (by_channel == by_channel[:, :1]).all()
    parts = []
    for kind in range(len(population.neurons)):
        members = np.flatnonzero(population.kinds == kind)
        shape = (*population.shape[:2], len(members) // by_channel.shape[1]) if is_image else (len(members),)
        parts.append(Part(first + kind, shape, members, kind))
    return parts


def synapses_into(
    population: Population, target: Part, parts: Mapping[str, list[Part]], earlier: Sequence[Layer]
) -> list[tuple[Source, Layer]]:
    """Return the layer of one part, which follows the `earlier` ones, and its links. Each has its source."""
    neuron, index = population.neurons[target.kind], len(earlier)
    if population.input_layer is not None:
        if len(population.neurons) > 1 or neuron.is_complex or not hasattr(neuron, "threshold"):
            raise LavaWearError(
                "its neurons take the input directly, so they must be CUBA or sigma-delta neurons with "
                "shared parameters."
            )
        return [(population.input_layer, Input(population.shape, neuron))]
    found: list[tuple[Source, Dense | Conv]] = []
    for projection in population.projections:
        for origin in parts[projection.source]:
            feeds_back = not isinstance(origin.source, str) and origin.source >= index
            layer = _layer(projection, origin, target, neuron, feeds_back)
            is_ours = projection.derived or origin.members is not None or target.members is not None
            found += [(origin.source, part) for part in (_in_eight_bits(layer) if is_ours else [layer])]

    def preference(entry: tuple[Source, Dense | Conv]) -> tuple[bool, bool, bool]:
        source, layer = entry
        return not isinstance(source, str) and source >= index, _is_zero(layer), isinstance(layer, Dense)

    source, layer = own = min(found, key=preference)
    others = [entry for entry in found if entry is not own and not _is_zero(entry[1])]
    shapes = {part.source: part.shape for listed in parts.values() for part in listed}
    shapes |= {number: built.shape for number, built in enumerate(earlier)}
    others = [(source, part) for source, link in others for part in _as_link(link, shapes[source])]
    if population.bias is not None:
        layer = _with_bias(
            layer, population.bias if target.members is None else population.bias[target.members]
        )
    if len(others) == 1 and others[0][0] == index and (recurrent := _as_recurrent(layer, others[0][1])):
        return [(source, recurrent)]
    return [(source, layer), *others]


def _layer(
    projection: Projection, source: Part, target: Part, neuron: Neuron, feeds_back: bool
) -> Dense | Conv:
    """Return the synapses between two parts: a convolution where Lava can run one, and otherwise a matrix."""
    rows, columns = (slice(None) if part.members is None else part.members for part in (target, source))
    weights, delay, imaginary = projection.weights, projection.delay, projection.imaginary
    if source.members is not None or target.members is not None:
        weights = matrix_of(weights)[rows][:, columns]
        imaginary = None if imaginary is None else imaginary[rows][:, columns]
    if delay is not None:
        delay = delay[rows if len(delay) > 1 else slice(None)][
            :, columns if delay.shape[1] > 1 else slice(None)
        ]
    may_convolve = not feeds_back and imaginary is None and (delay is None or not delay.any())
    if may_convolve and (kernel := as_kernel(weights, source.shape, target.shape)):
        if projection.derived and kernel.groups > MAX_GEOMETRY:
            kernel = kernel.ungrouped()
        return Conv(neuron=neuron, **vars(kernel))
    shape = (math.prod(target.shape), math.prod(source.shape))
    check_weight_count(shape)
    if delay is not None:
        delay = (
            np.broadcast_to(delay[:, 0], shape[0]) if delay.shape[1] == 1 else np.broadcast_to(delay, shape)
        )
    return Dense(
        matrix_of(weights).astype(np.float32).toarray(),
        neuron,
        delay,
        sparse=projection.sparse or isinstance(projection.weights, Kernel),
        imaginary=None if imaginary is None else imaginary.toarray(),
    )


def _as_link(layer: Dense | Conv, source_shape: tuple[int, ...]) -> list[Dense | Conv]:
    """Return synapses that a link can hold. A link can only convolve its source in the source's shape."""
    if isinstance(layer, Dense) or layer.input_shape == source_shape:
        return [layer]
    return _in_eight_bits(Dense(Kernel.of(layer).matrix(), layer.neuron))


def _is_zero(layer: Dense | Conv) -> bool:
    return not layer.weight.any() and not np.any(getattr(layer, "imaginary", 0))


def _in_eight_bits(layer: Dense | Conv) -> list[Dense | Conv]:
    """Return layers whose weights add up to those of `layer`, and of which netx changes none."""
    if layer.neuron.is_complex:
        return [layer]
    if layer.weight.max() > _LARGEST_WEIGHT or layer.weight.min() < -_LARGEST_WEIGHT - 2:
        first = np.clip(layer.weight, -_LARGEST_WEIGHT, _LARGEST_WEIGHT)
        return [
            part
            for weight in (first, layer.weight - first)
            for part in _in_eight_bits(replace(layer, weight=weight))
        ]
    if isinstance(layer, Conv) or not lower(layer).changed_from(layer):
        return [layer]
    # The loader halves weights that are all negative, if the largest is a power of two.
    for step in (-6, 6, 10, 14):
        first = step * (layer.weight == layer.weight.min())
        parts = [replace(layer, weight=weight) for weight in (layer.weight - first, first)]
        if not any(lower(part).changed_from(part) for part in parts):
            return [*parts]
    return [layer]


def _with_bias(layer: Dense | Conv, bias: np.ndarray) -> Dense | Conv:
    if not bias.any():
        return layer
    if isinstance(layer, Dense):
        return replace(layer, bias=bias)
    image = bias.reshape(layer.shape[::-1]).T
    return replace(layer, bias=image[0, 0] if (image == image[0, 0]).all() else image)


def _as_recurrent(layer: Dense | Conv, loop: Dense | Conv) -> Dense | None:
    """Return a layer with a link from itself as one recurrent layer, or None if netx cannot keep it."""
    if not (isinstance(layer, Dense) and isinstance(loop, Dense) and layer.neuron.can_be_recurrent):
        return None
    if any(part.delay is not None and part.delay.any() for part in (layer, loop)):
        return None
    recurrent = replace(layer, delay=None, recurrent=loop.weight)
    return None if lower(recurrent).changed_from(recurrent) else recurrent
