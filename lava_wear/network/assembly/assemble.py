"""From populations and projections, as another framework has them, to a `Network` of stock layers.

Export and the NIR reader both end here. The graph is aligned in time, split into layers, and wired.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from lava_wear._support.errors import LavaWearError, about
from lava_wear.network.assembly.alignment import align
from lava_wear.network.assembly.populations import OutputSum, Population, whole_of
from lava_wear.network.assembly.splitting import Part, split, synapses_into
from lava_wear.network.graph import Link, Network, lava_order
from lava_wear.network.layers import HostEncoder, Input, Layer
from lava_wear.network.output import Output

MAX_LINKS = 1200


class TooManyKindsError(LavaWearError):
    """A layer for each kind of neuron would need too many links."""


@dataclass(frozen=True, eq=False)
class Assembly:
    """A network, and how its layers relate to the populations that it was made from.

    Attributes:
        populations: By name, how to gather each one's spikes from the layers.
        lag_ticks: By name, how much later than in the framework each one fires.
        labels: For each layer, its population's label.
        changes: Where the timing could not be kept.
    """

    network: Network
    populations: dict[str, Output]
    lag_ticks: dict[str, int]
    labels: list[str]
    changes: list[str] = field(default_factory=list)


def assemble(
    inputs: Mapping[str, tuple[int, ...]],
    populations: Sequence[Population],
    outputs: Mapping[str, OutputSum],
    graded_input: bool = False,
    encoders: Mapping[str, HostEncoder] | None = None,
) -> Assembly:
    """Return the network. Each population needs a source that comes before it."""
    aligned = align(inputs, populations, outputs, graded_input)
    populations, outputs = aligned.populations, aligned.outputs
    parts = {name: [Part(name, shape)] for name, shape in inputs.items()}
    for population in populations:
        parts[population.name] = split(population, first=sum(map(len, parts.values())) - len(inputs))
    count = sum(len(parts[p.name]) * len(parts[q.source]) for p in populations for q in p.projections)
    if count > MAX_LINKS and any(len(population.neurons) > 1 for population in populations):
        raise TooManyKindsError(
            f"its neurons differ in their decays or thresholds. One layer for each kind needs {count:,} sets "
            f"of synapses, past the limit of {MAX_LINKS:,}. Pass max_kinds=8 to group similar neurons."
        )
    layers: list[Layer] = []
    sources, links, owners = [], [], []
    for population in populations:
        for part in parts[population.name]:
            with about(population.label):
                (source, layer), *others = synapses_into(population, part, parts, layers)
            links += [
                Link.like(origin, len(layers), other)
                for origin, other in others
                if not isinstance(other, Input)
            ]
            layers.append(layer)
            sources.append(source)
            owners.append(population)

    def gathered(output: OutputSum) -> Output:
        return _output(output, parts, layers)

    network = Network(
        tuple(layers),
        sources=tuple(sources),
        links=tuple(links),
        inputs=dict(inputs),
        outputs={name: gathered(output) for name, output in outputs.items()},
        names=tuple("" if owner.name.isdecimal() else owner.name for owner in owners),
        graded_input=graded_input,
        encoders=encoders or {},
    )
    if network.is_chain:
        network = replace(network, sources=None, outputs=None)
    each = {p.name: gathered(whole_of(p)) for p in populations}
    return Assembly(network, each, aligned.lag_ticks, [owner.label for owner in owners], aligned.changes)


def _output(output: OutputSum, parts: Mapping[str, list[Part]], layers: Sequence[Layer]) -> Output:
    """Turn indices into populations, in SLAYER's order, into indices into layers, in Lava's."""
    indices, places, start = [], {}, 0
    for name in dict.fromkeys(name for name, _ in output.terms):
        places[name] = np.full(sum(math.prod(part.shape) for part in parts[name]) + 1, -1)
        for part in parts[name]:
            indices.append(int(part.source))
            order = np.argsort(lava_order(layers[indices[-1]].shape))
            places[name][slice(-1) if part.members is None else part.members] = start + order
            start += len(order)
    picks = tuple(places[name][neurons].reshape(output.shape[::-1]).T for name, neurons in output.terms)
    plain_shape = layers[indices[0]].shape if len(indices) == 1 else (start,)
    is_plain = (
        len(picks) == 1 and output.shape == plain_shape and np.array_equal(picks[0].ravel(), np.arange(start))
    )
    return Output(tuple(indices), () if is_plain else picks, output.scale)
