"""A circuit as a `Network`, with matrices of eight-bit weights, which is how Loihi holds it."""

from collections import defaultdict

import numpy as np
from scipy.sparse import csr_matrix

from lava_wear._support.errors import LavaWearError
from lava_wear.circuits.circuit import (
    BASE,
    FLAG,
    JUMPS,
    LARGEST_WEIGHT,
    PROBE,
    PRODUCT_SHIFT,
    PRODUCTS,
    RECTIFIERS,
    TEACHER,
    WEIGHTS,
    Circuit,
    Neuron,
    Weights,
)
from lava_wear.network.graph import Link, Network, Source
from lava_wear.network.layers import PairRule, Sparse
from lava_wear.network.neurons import MAX_DECAY, Cuba, Graded, Product

FIRST_WEIGHT = 128
"""Of the plastic synapses."""
EXPONENTS = (-8, -1, 6)
"""A weight is three digits in base 128.

Mixed-sign weights are even on Loihi, so a digit is stored doubled.
"""


def wired(circuit: Circuit) -> Network:
    """Return the network of a circuit. Its layers and its outputs have the names of their populations."""
    sizes = circuit.inputs | {group: len(drives) for (group, _), drives in circuit.drives.items()}
    # The neurons that read the plastic synapses out come last, after those that probe them.
    inputs = {name: (size,) for name, size in circuit.inputs.items() if name != WEIGHTS}
    names = sorted((name for name in sizes if name not in inputs), key=lambda name: name == WEIGHTS)
    places: dict[str, Source] = {name: name for name in inputs}
    places |= {name: index for index, name in enumerate(names)}
    links = []
    for (source, target, port, exponent), entries in _entries(circuit).items():
        rows, columns, values = np.array(entries).T
        weight = csr_matrix((values, (rows, columns)), shape=(sizes[target], sizes[source]))
        links.append(Link(places[source], names.index(target), weight, exponent=exponent, port=port))
    layers, sources = [], []
    for index, name in enumerate(names):
        if name == WEIGHTS:
            weight = csr_matrix(np.full((sizes[name], 1), FIRST_WEIGHT))
            layers.append(Sparse(weight, Graded(), 0, learning=PairRule(names.index(TEACHER))))
            sources.append(places[PROBE])
            continue
        earlier = [*inputs, *range(index)]
        own = next(link for link in links if link.target == index and link.source in earlier)
        links.remove(own)
        layers.append(Sparse(own.weight, _neuron(circuit, name), own.exponent or 0, own.port))
        sources.append(own.source)
    outputs = {name: places[name] for name in circuit.binary}
    return Network(
        tuple(layers),
        True,
        sources=tuple(sources),
        links=tuple(links),
        inputs=inputs,
        outputs=outputs,
        names=tuple(names),
    )


def _entries(circuit: Circuit) -> dict[tuple[str, str, int, int], list[tuple[int, int, int]]]:
    """Return the row, column and weight of each synapse, by source, target, port and exponent."""
    entries = defaultdict(list)
    for (target, port), drives in circuit.drives.items():
        for row, drive in enumerate(drives):
            for neuron, weight in _rounding(circuit.resolved(drive)).items():
                for exponent, digit in zip(EXPONENTS, _digits(weight), strict=True):
                    if digit:
                        entries[neuron.group, target, port, exponent].append((row, neuron.number, 2 * digit))
    return entries


def _neuron(circuit: Circuit, population: str) -> Cuba | Graded | Product:
    if population == PRODUCTS:
        return Product(PRODUCT_SHIFT)
    if population == JUMPS:
        return Graded(FLAG, rectifies=True)
    if population == RECTIFIERS:
        return Graded(rectifies=True, primed=circuit.primed)
    return Cuba(MAX_DECAY, MAX_DECAY, 0) if circuit.binary[population] else Graded()


def _rounding(weights: Weights) -> Weights:
    """Add half a unit to the rectifiers' sums, so that rounding down gives the nearest whole number."""
    if any(neuron.group == RECTIFIERS and round(weight * BASE) % BASE for neuron, weight in weights.items()):
        one = Neuron(RECTIFIERS, 0)
        return weights | {one: round(weights.get(one, 0)) + 0.5}
    return weights


def _digits(weight: float) -> tuple[int, int, int]:
    """Return the 128ths, the units and the 128s of a weight. The first two lie from -64 to 63."""
    if abs(weight) > LARGEST_WEIGHT:
        raise LavaWearError(
            f"these settings need a weight of {weight:,.0f}, but the largest is {LARGEST_WEIGHT:,}. "
            "Bring the input's unit nearer to the threshold, or keep this Process on the host."
        )
    whole, fraction = divmod(round(weight * BASE) + BASE // 2, BASE)
    high, low = divmod(whole + BASE // 2, BASE)
    return fraction - BASE // 2, low - BASE // 2, high
