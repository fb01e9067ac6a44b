"""A network as other frameworks describe it: populations of neurons, and projections between them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from lava_wear.network.linear import LinearMap
from lava_wear.network.neurons import MAX_DECAY, Cuba, Neuron

ALWAYS_ON = "always on"
_MOST_REPEATS = 16


@dataclass(frozen=True, eq=False)
class Projection:
    """Synapses with whole weights, from an input or a population.

    Attributes:
        delay: The framework's ticks from a spike to its arrival. It broadcasts to (targets, sources).
        sparse: Whether a matrix stands for few synapses, as an unfolded convolution does.
        derived: Whether we computed the weights, so that the user cannot mend what netx would change.
    """

    source: str
    weights: LinearMap
    delay: np.ndarray | None = None
    sparse: bool = False
    derived: bool = False
    imaginary: csr_array | None = None


@dataclass(frozen=True, eq=False)
class Population:
    """Neurons of `shape`, in Lava's order. Arrays have one value per neuron, flat in SLAYER's order.

    Attributes:
        label: How errors name it.
        neurons: The kinds of neuron in it.
        kinds: Each neuron's index into those, if there are several.
        latency_ticks: What the framework takes from a neuron's input to its output.
        input_layer: The name of an input that its neurons take directly, with no synapses.
    """

    name: str
    label: str
    shape: tuple[int, ...]
    neurons: Sequence[Neuron]
    projections: Sequence[Projection] = ()
    kinds: np.ndarray | None = None
    bias: np.ndarray | None = None
    latency_ticks: int = 0
    input_layer: str | None = None


@dataclass(frozen=True, eq=False)
class OutputSum:
    """An output of `shape`: `scale` times a sum of terms.

    A term is a population's name, and for each of the output's values the index of a neuron, or -1.
    """

    shape: tuple[int, ...]
    terms: Sequence[tuple[str, np.ndarray]]
    scale: float = 1.0


def whole_of(population: Population) -> OutputSum:
    """Return the output that is just one population's spikes."""
    return OutputSum(population.shape, [(population.name, np.arange(math.prod(population.shape)))])


def with_bias_neuron(
    inputs: Mapping[str, tuple[int, ...]], populations: Sequence[Population]
) -> list[Population]:
    """Return the populations, after a neuron that fires on every tick if any takes from `ALWAYS_ON`."""
    if not any(q.source == ALWAYS_ON for p in populations for q in p.projections):
        return list(populations)
    source, shape = next(iter(inputs.items()))
    # A netx layer needs a synapse, so it has one that makes no difference.
    idle = Projection(source, csr_array(([2.0], ([0], [0])), (1, math.prod(shape))), sparse=True)
    neuron = Cuba(MAX_DECAY, MAX_DECAY, 1)
    return [
        Population(ALWAYS_ON, "the bias neuron", (1,), [neuron], [idle], None, np.array([2]), 1),
        *populations,
    ]


def output_sum(shape: tuple[int, ...], maps: Sequence[tuple[str, csr_array]]) -> OutputSum | None:
    """Return the sum of matrices on populations as an output, if it adds up whole spikes with one gain."""
    gains = np.concatenate([matrix.data for _, matrix in maps])
    if not gains.any():
        return None
    scale = float(min(gains[gains != 0], key=abs))
    repeats = gains / scale
    if not np.allclose(repeats, np.rint(repeats)) or not 0 <= repeats.min() <= repeats.max() <= _MOST_REPEATS:
        return None
    terms = []
    for source, matrix in maps:
        entries = matrix.tocoo()
        rows, columns = np.repeat(
            [entries.row, entries.col], np.rint(entries.data / scale).astype(int), axis=1
        )
        places = np.arange(len(rows)) - np.searchsorted(rows, rows)  # among the entries of the same row
        for place in np.unique(places):
            neurons = np.full(matrix.shape[0], -1)
            neurons[rows[places == place]] = columns[places == place]
            terms.append((source, neurons))
    return OutputSum(shape, terms, scale)


def fewer_kinds(parameters: np.ndarray, most: int | None) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct rows of the whole numbers `parameters` (neurons, P), and each neuron's index.

    If there are more than `most`, the medians of that many clusters stand for them.
    """
    distinct, kinds = np.unique(parameters, axis=0, return_inverse=True)
    if most is None or len(distinct) <= most:
        return distinct, kinds.ravel()
    from sklearn.cluster import KMeans  # slow to import

    clusters = KMeans(most, n_init=4, random_state=0).fit_predict(np.log1p(parameters))
    medians = np.array([np.rint(np.median(parameters[clusters == k], axis=0)) for k in range(most)], int)
    return fewer_kinds(medians[clusters], None)
