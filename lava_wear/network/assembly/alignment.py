"""Keeping a framework's timing in Lava, where each synapse takes one tick.

Paths of different lengths must meet at the same tick, so the shorter one is delayed. A dense synapse can hold
a delay. A convolution and an output cannot, so their spikes pass through relay neurons, one layer per tick.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from lava_wear._support.errors import LavaWearError
from lava_wear.network.assembly.populations import OutputSum, Population, Projection
from lava_wear.network.layers import MAX_DELAY
from lava_wear.network.linear import as_kernel, identity
from lava_wear.network.neurons import MAX_DECAY, Cuba, Neuron

_LARGEST_UNFOLDED = 1 << 22
"""A delayed convolution becomes a matrix if that has at most this many weights, and otherwise gets relays."""

Shapes = Mapping[str, tuple[int, ...]]


@dataclass(frozen=True, eq=False)
class Aligned:
    """A graph whose delays are the ones that Lava needs.

    Attributes:
        lag_ticks: By name, how much later than in the framework each population fires.
        changes: Where the timing could not be kept.
    """

    populations: list[Population]
    outputs: dict[str, OutputSum]
    lag_ticks: dict[str, int]
    changes: list[str]


def align(
    inputs: Shapes, populations: Sequence[Population], outputs: Mapping[str, OutputSum], graded_input: bool
) -> Aligned:
    """Return the graph with the delays and relays that make its paths meet as they do in the framework."""
    lags, changes = _lags(inputs, populations), list[str]()
    relays = _Relays({} if graded_input else dict(inputs))
    for population in populations:
        projections = [
            _delayed(projection, population, lags, changes) for projection in population.projections
        ]
        projections = [relays.for_convolution(projection, population) for projection in projections]
        relays.add(replace(population, projections=projections))
    aligned_outputs = {}
    for name, output in outputs.items():
        latest = max(lags[source] for source, _ in output.terms)
        if any(lags[source] < latest and source not in relays.shapes for source, _ in output.terms):
            changes.append(
                f"the output {name!r} adds up voltages or graded spikes that are ready at different ticks in "
                "Lava. Return them separately, and add them on the host."
            )
        else:
            terms = [(relays.later(source, latest - lags[source]), picks) for source, picks in output.terms]
            output = replace(output, terms=terms)
        aligned_outputs[name] = output
    return Aligned(relays.populations, aligned_outputs, lags, changes)


def _lags(inputs: Shapes, populations: Sequence[Population]) -> dict[str, int]:
    """Return how many ticks later than in the framework each population can fire at the earliest."""
    lags = dict.fromkeys(inputs, 0)
    for population in populations:
        if population.input_layer is not None:
            lags[population.name] = -population.latency_ticks
            continue
        forward = [p for p in population.projections if p.source in lags]
        if not forward:
            raise LavaWearError(f"{population.label} takes nothing from an input or an earlier layer.")
        # Without any delay, a path gives the first lag. Its own delay can make up for a path that lags more.
        plain = [lags[p.source] + 1 - population.latency_ticks for p in forward]
        spare = [0 if p.delay is None else int(p.delay.min()) for p in forward]
        lags[population.name] = max(
            min(plain), *(lag - ticks for lag, ticks in zip(plain, spare, strict=True))
        )
    return lags


def _delayed(
    projection: Projection, target: Population, lags: Mapping[str, int], changes: list[str]
) -> Projection:
    """Return the projection with the delay that it needs in Lava."""
    wait = lags[target.name] - (lags[projection.source] + 1 - target.latency_ticks)
    if wait == 0:
        return projection
    delay = wait + (np.zeros((1, 1), int) if projection.delay is None else projection.delay)
    if delay.min() < 0:
        changes.append(
            f"the feedback into {target.label} arrives {-delay.min()} ticks late, since in Lava each synapse "
            "of a loop takes a tick."
        )
    return replace(projection, delay=np.maximum(delay, 0) if delay.max() > 0 else None)


def _sends_binary_spikes(neuron: Neuron) -> bool:
    return neuron.is_binary and not neuron.never_fires


@dataclass
class _Relays:
    """Collects the populations in order, and adds relays where they are needed.

    Attributes:
        shapes: The shape of each source of binary spikes so far. Only those can be relayed.
    """

    shapes: dict[str, tuple[int, ...]]
    populations: list[Population] = field(default_factory=list)

    def add(self, population: Population) -> None:
        self.populations.append(population)
        if all(map(_sends_binary_spikes, population.neurons)):
            self.shapes[population.name] = population.shape

    def later(self, source: str, ticks: int) -> str:
        """Return the name of a population that repeats the spikes of `source` after `ticks`."""
        if ticks == 0:
            return source
        name = f"{source} delayed by {ticks}"
        if name not in self.shapes:
            shape = self.shapes[source]
            weights = 2 * identity(math.prod(shape))
            synapses = Projection(self.later(source, ticks - 1), weights, sparse=True, derived=True)
            self.add(
                Population(name, f"the relay {name!r}", shape, [Cuba(MAX_DECAY, MAX_DECAY, 1)], [synapses])
            )
        return name

    def for_convolution(self, projection: Projection, target: Population) -> Projection:
        """Return a large delayed convolution as one that takes relayed spikes, and others as they are."""
        delay, shape = projection.delay, self.shapes.get(projection.source)
        if delay is None or shape is None or np.ptp(delay) or delay.max() > MAX_DELAY:
            return projection
        is_large = math.prod(shape) * math.prod(target.shape) > _LARGEST_UNFOLDED
        if not is_large or as_kernel(projection.weights, shape, target.shape) is None:
            return projection
        return replace(projection, source=self.later(projection.source, int(delay.max())), delay=None)
