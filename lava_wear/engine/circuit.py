"""Runs a network of graded neurons that all feed one another, in one compiled loop over sparse matrices."""

import math
from itertools import accumulate
from typing import Any

import numpy as np
from scipy.sparse import coo_matrix, csc_matrix

from lava_wear._support.registry import Builders
from lava_wear.dynamics.arithmetic import STATE_MAX, inner, kernel
from lava_wear.dynamics.stdp import WEIGHT_STEPS
from lava_wear.network.graph import Network, Source
from lava_wear.network.layers import Sparse
from lava_wear.network.neurons import Cuba, Graded, Product
from lava_wear.network.run import Activity, Result, result_of

_RECTIFIER, _PRODUCT, _GRADED, _BINARY = range(4)
_FRACTION_BITS, _LARGEST_TRACE = 8, 127

CIRCUIT = Builders("the engine for circuits")
"""Each takes a neuron, and returns its kind, its one parameter, and what it sends on the first tick."""
CIRCUIT.register(Graded)(lambda n: (_RECTIFIER if n.rectifies else _GRADED, n.threshold, n.primed))
CIRCUIT.register(Product)(lambda n: (_PRODUCT, n.shift, ()))
CIRCUIT.register(Cuba)(lambda n: (_BINARY, n.threshold, ()))


def run_circuit(network: Network, values: np.ndarray) -> Result:
    """Run a network of `Sparse` layers on `values` (inputs, T). Its first layer's activity is that of all."""
    sizes = {
        source: network.shape_of(source)[0] for source in (*network.input_shapes, *range(len(network.layers)))
    }
    starts = dict(zip(sizes, accumulate(sizes.values(), initial=0), strict=False))
    sent, kinds = np.zeros(sum(sizes.values()), np.int64), []
    for index, layer in enumerate(network.layers):
        kind, parameter, primed = CIRCUIT.build(layer.neuron)
        sent[starts[index] : starts[index] + len(primed)] = primed
        kinds += [(kind, parameter)] * sizes[index]
    outputs = network.output_layers
    watched = np.concatenate([starts[index] + np.arange(sizes[index]) for index in outputs])
    record, counts = np.zeros((values.shape[1], len(watched)), np.int32), np.zeros(3, np.int64)
    whole, fractions, owners = _matrices(network, starts, len(sent))
    sums = np.zeros(whole.shape[0] + len(owners), np.int64)
    synapses = tuple(
        part.astype(np.int64) for m in (whole, fractions) for part in (m.indptr, m.indices, m.data)
    )
    arrays = (
        np.ascontiguousarray(values.T, np.int64),
        np.array(kinds),
        owners,
        sums,
        sent,
        watched,
        record,
        counts,
    )
    _run(*arrays, synapses, *_learning(network, starts, len(record)))
    spikes = np.vsplit(record.T, np.cumsum([sizes[index] for index in outputs])[:-1])
    activity = (Activity(*counts.tolist()), *[Activity(0, 0, 0)] * (len(network.layers) - 1))
    return result_of(network, dict(zip(outputs, spikes, strict=True)), {}, False, activity)


def _matrices(
    network: Network, starts: dict[Source, int], size: int
) -> tuple[csc_matrix, csc_matrix, np.ndarray]:
    """Return the whole weights, the fractional ones, and the port that each row of the latter belongs to.

    Each set of fractional synapses rounds its own sum down, so it needs rows of its own.
    """
    whole, fractions, owners = [], [], [np.zeros(0, int)]
    for target in range(len(network.layers)):
        for source, synapses in network.synapses_into(target):
            assert isinstance(synapses, Sparse)
            found = synapses.weight.tocoo()
            ports, sources = 2 * (starts[target] + found.row) + synapses.port, starts[source] + found.col
            if synapses.exponent == -_FRACTION_BITS:
                distinct, rows = np.unique(ports, return_inverse=True)
                fractions.append((found.data, rows + sum(map(len, owners)), sources))
                owners.append(distinct)
            elif synapses.learning is None:
                whole.append(((found.data * 2.0**synapses.exponent).astype(int), ports, sources))

    def matrix(entries: list[tuple[np.ndarray, np.ndarray, np.ndarray]], rows: int) -> csc_matrix:
        weights, targets, sources = np.hstack([np.zeros((3, 0), int), *entries])
        return coo_matrix((weights, (targets, sources)), shape=(rows, size)).tocsc()

    return matrix(whole, 2 * size), matrix(fractions, sum(map(len, owners))), np.concatenate(owners)


def _learning(network: Network, starts: dict[Source, int], ticks: int) -> tuple[Any, ...]:
    """Return what `_run` takes for the last layer, if its synapses learn from one presynaptic neuron."""
    last = len(network.layers) - 1
    layer = network.layers[last]
    if not isinstance(layer, Sparse) or (rule := layer.learning) is None:
        return (0, 0, 0), np.zeros((3, 0), np.int64), np.zeros((ticks, 3)), (0.0, 0, 0)
    state = np.zeros((3, layer.shape[0]), np.int64)
    state[0] = layer.weight.toarray()[:, 0]
    # Lava draws once when it starts. It then draws twice a tick for the traces, and once for the weights.
    traces = [np.random.default_rng(rule.seed + offset).random(2 * ticks + 1)[2::2] for offset in (0, 2)]
    draws = np.stack([*traces, np.random.default_rng(2).random(ticks + 1)[1:]], axis=1)
    places = (starts[network.source_of(last)], starts[rule.teacher], starts[last])
    return places, state, draws, (float(np.exp(-1 / rule.tau_ticks)), rule.impulse, rule.shift)


@kernel
def _run(
    values: np.ndarray,
    kinds: np.ndarray,
    owners: np.ndarray,
    sums: np.ndarray,
    sent: np.ndarray,
    watched: np.ndarray,
    record: np.ndarray,
    counts: np.ndarray,
    synapses: tuple[np.ndarray, ...],
    places: tuple[int, int, int],
    plastic: np.ndarray,
    draws: np.ndarray,
    rule: tuple[float, int, int],
) -> None:
    starts, ports, weights, fraction_starts, fraction_rows, fraction_weights = synapses
    probe, teacher, readers = places
    first_neuron, fraction_sums = len(sent) - len(kinds), sums[2 * len(sent) :]
    for tick in range(len(values)):
        for channel in range(values.shape[1]):
            sent[channel] = values[tick, channel]
        for place in range(len(watched)):
            record[tick, place] = sent[watched[place]]
        sums.fill(0)
        for source in range(len(sent)):
            value = sent[source]
            if value == 0:
                continue
            for entry in range(starts[source], starts[source + 1]):
                sums[ports[entry]] += weights[entry] * value
            for entry in range(fraction_starts[source], fraction_starts[source + 1]):
                fraction_sums[fraction_rows[entry]] += fraction_weights[entry] * value
            counts[0] += 1
            counts[1] += (
                starts[source + 1] - starts[source] + fraction_starts[source + 1] - fraction_starts[source]
            )
            counts[2] += abs(value) > STATE_MAX
        for row in range(len(owners)):
            sums[owners[row]] += np.int32(fraction_sums[row]) >> _FRACTION_BITS
        for synapse in range(plastic.shape[1]):
            sums[2 * (readers + synapse)] = plastic[0, synapse] * sent[probe]
            _learn(plastic, synapse, sent[probe], sent[teacher + synapse], draws[tick], rule)
        for neuron in range(first_neuron, len(sent)):
            kind, parameter = kinds[neuron - first_neuron, 0], kinds[neuron - first_neuron, 1]
            sent[neuron] = _response(kind, parameter, sums[2 * neuron], sums[2 * neuron + 1])


@inner
def _response(kind: int, parameter: int, first_sum: int, second_sum: int) -> int:
    drive = int(np.int32(first_sum))
    if kind == _PRODUCT:
        return int(np.int32(drive * np.int32(second_sum))) >> parameter
    if kind == _BINARY:
        return int(drive > parameter)
    return drive if (abs(drive) if kind == _GRADED else drive) > parameter else 0


@inner
def _learn(
    state: np.ndarray, synapse: int, pre: int, post: int, draws: np.ndarray, rule: tuple[float, int, int]
) -> None:
    """Advance one synapse's weight and its two traces, which are the rows of `state`."""
    decay, impulse, shift = rule
    x1 = min(_rounded(state[1, synapse] * decay, draws[0]) + impulse * pre, _LARGEST_TRACE)
    y1 = min(_rounded(state[2, synapse] * decay, draws[1]) + impulse * post, _LARGEST_TRACE)
    weight = _rounded(state[0, synapse] + (x1 * post - 2 * y1 * pre) / (1 << shift), draws[2])
    state[0, synapse], state[1, synapse], state[2, synapse] = min(max(weight, 0), WEIGHT_STEPS), x1, y1


@inner
def _rounded(value: float, draw: float) -> int:
    return math.floor(value) + (draw < value - math.floor(value))
