"""DYNAP-SE: four cores, each with one set of parameters, and 64 synapse entries per neuron.

A core has one weight for each kind of synapse. A stronger connection takes several entries.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lava_wear.network.graph import Network
from lava_wear.network.layers import Conv, Dense, longest_delay
from lava_wear.network.neurons import Cuba
from lava_wear.papers.emg_inhibition.circuit import INHIBITORY
from lava_wear.papers.emg_inhibition.model import InhibitionClassifier
from lava_wear.targets.fit import CHIPS, Chip, Fit, LayerFit, too_many_cores

CORES, NEURONS, FAN_IN = 4, 256, 64
BACKGROUND_ENTRIES = 2
_ENTRY_BITS = 12


@dataclass(frozen=True)
class Population:
    """Neurons that share their parameters. `fan_in` is the most entries that one of them needs."""

    name: str
    neurons: int
    fan_in: int
    fault: str = ""


def fit(populations: Sequence[Population]) -> Fit:
    """Return how the populations fit DYNAP-SE's cores."""
    layers, problems = [], []
    for p in populations:
        binds = "fan-in" if p.fan_in > FAN_IN else "neurons" if p.neurons > NEURONS else "shared parameters"
        layers.append(
            LayerFit(
                p.name,
                p.neurons,
                p.neurons * p.fan_in * _ENTRY_BITS // 8,
                p.fan_in,
                -(-p.neurons // NEURONS),
                binds,
            )
        )
        problems += [f"{p.name} needs a fan-in of {p.fan_in:,}, and a neuron has {FAN_IN}."] * (
            p.fan_in > FAN_IN
        )
        problems += [f"{p.name} {p.fault}"] * bool(p.fault)
    cores = sum(layer.cores for layer in layers)
    return Fit(
        "DYNAP-SE", tuple(layers), cores, CORES, (*problems, *too_many_cores("DYNAP-SE", cores, CORES))
    )


def as_entries(weights: np.ndarray, room: int) -> tuple[np.ndarray, float]:
    """Return weights as multiples of the smallest unit at which each row fits `room`, and that unit."""
    unit = max(float(weights.sum(axis=1).max()), 1e-9) / max(room, 1) / 2
    while np.rint(weights / unit).sum(axis=1).max() > max(room, weights.shape[1]):
        unit *= 1.02
    return np.rint(weights / unit), unit


def populations_of(network: Network) -> list[Population]:
    """Return a network's layers as DYNAP-SE populations, with the weights kept exactly."""
    populations = []
    for index, layer in enumerate(network.layers):
        fan_in, parts = 1, [part for _, part in network.synapses_into(index)]
        matrices = [m for part in parts if isinstance(part, Dense | Conv) for m in _matrices(part)]
        if matrices:
            unit = max(1, int(np.gcd.reduce([np.gcd.reduce(matrix, axis=None) for matrix in matrices])))
            fan_in = _largest_row_sum(matrices) // unit
        lacking = any(map(longest_delay, parts)) or type(layer.neuron) is not Cuba
        fault = "has delays or graded spikes, which the chip lacks." if lacking else ""
        populations.append(Population(network.label(index), int(np.prod(layer.shape)), fan_in, fault))
    return populations


def _matrices(layer: Dense | Conv) -> list[np.ndarray]:
    weights = (layer.weight, layer.recurrent) if isinstance(layer, Dense) else (layer.weight,)
    return [np.abs(weight).reshape(len(weight), -1) for weight in weights if weight is not None]


def _largest_row_sum(matrices: list[np.ndarray]) -> int:
    """A convolution has one row for each channel, and a dense layer one for each neuron."""
    rows = max(map(len, matrices))
    sums = [np.repeat(matrix.sum(axis=1), -(-rows // len(matrix)))[:rows] for matrix in matrices]
    return int(np.sum(sums, axis=0).max())


def _circuit_fit(model: object) -> tuple[Fit, dict[str, float]] | None:
    """Return the fit on DYNAP-SE, with how far the learnt weights change when they are rounded."""
    if not isinstance(model, InhibitionClassifier):
        return None
    (outputs, inputs), circuit, background = model.weights.shape, model.circuit, BACKGROUND_ENTRIES
    others = inputs * circuit.feed_forward + INHIBITORY * circuit.balance + background
    entries, unit = as_entries(model.weights, FAN_IN - others)
    populations = [Population("E", outputs, int(entries.sum(axis=1).max()) + others)]
    if circuit.feed_forward:
        populations.append(Population("FF", inputs, 1 + background))
    if circuit.balance:
        populations.append(Population("I", INHIBITORY, outputs + INHIBITORY + background))
    error = np.linalg.norm(entries * unit - model.weights) / np.linalg.norm(model.weights)
    return fit(populations), {"weight_error": float(error)}


CHIPS.own["dynapse"] = Chip(
    lambda network, _: (fit(populations_of(network)), None),
    "The recipe emg-inhibition trains a network that fits it.",
    _circuit_fit,
)
