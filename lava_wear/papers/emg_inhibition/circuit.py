"""Excitatory read-out neurons that three kinds of inhibition keep in range, over any strength of input.

    input -> E (NMDA, learnt)      input -> FF (AMPA)     FF -> E (GABA-A, which divides)
    E -> I (AMPA)                  I -> E, I -> I (GABA-B, which subtracts)

Each input has its own FF neuron. All other connections are all to all, and every one takes a tick.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lava_wear.dynamics.arithmetic import kernel
from lava_wear.dynamics.delta_rule import RuleConstants, rule_step, weighted
from lava_wear.dynamics.dpi import AMPA, GABA_A, GABA_B, NMDA, Dpi, DpiConstants, dpi_step

INHIBITORY = 4


@dataclass(frozen=True)
class Circuit:
    """The circuit's parameters. `neuron` describes E. FF and I do not adapt, and recover sooner."""

    adaptation: bool = True
    feed_forward: bool = True
    balance: bool = True
    input_to_ff: float = 0.5
    ff_to_e: float = 3.8
    e_to_i: float = 1.7
    i_to_e: float = 3.0
    i_to_i: float = 0.5
    inhibitory_refractory_s: float = 0.001
    neuron: Dpi = Dpi()  # noqa: RUF009
    seed: int = 0

    def populations(self, outputs: int, inputs: int) -> list[tuple[Dpi, int, int]]:
        """The parameters, size and seed of E, FF and I."""
        excitatory = self.neuron if self.adaptation else replace(self.neuron, adaptation_pa=0.0)
        others = replace(self.neuron, adaptation_pa=0.0, refractory_s=self.inhibitory_refractory_s)
        return [
            (excitatory, outputs, 3 * self.seed),
            (others, inputs, 3 * self.seed + 1),
            (others, INHIBITORY, 3 * self.seed + 2),
        ]

    def fixed_weights(self) -> tuple[float, ...]:
        """Return the weights that do not learn, in the order of the fields.

        They are multiples of 2^-20, so that their sums are exact in any order.
        """
        on = (self.feed_forward,) * 2 + (self.balance,) * 3
        weights = (self.input_to_ff, self.ff_to_e, self.e_to_i, self.i_to_e, self.i_to_i)
        return tuple(round(weight * 2**20) / 2**20 * used for weight, used in zip(weights, on, strict=True))


class _Population(NamedTuple):
    constants: DpiConstants
    initial: np.ndarray
    state: np.ndarray
    arriving: np.ndarray
    spikes: np.ndarray


def run_circuit(
    circuit: Circuit,
    weights: np.ndarray,
    windows: np.ndarray,
    tick_s: float,
    teaching: tuple[np.ndarray, RuleConstants] | None = None,
    keep_state: bool = False,
) -> np.ndarray:
    """Return the spikes (W, outputs) of each E neuron, for spike counts `windows` (W, T, inputs).

    Each window starts from rest, or with `keep_state` from where the one before it ended.
    With `teaching`, a teacher (W, outputs) and a rule, the float `weights` (outputs, inputs) learn in place.
    """
    populations = _populations(circuit, weights, tick_s)
    return _counts(circuit, populations, weights, windows, teaching, keep_state)


def rasters(circuit: Circuit, weights: np.ndarray, spikes: np.ndarray, tick_s: float) -> list[np.ndarray]:
    """Return the spikes (T, neurons) of E, FF and I, from rest, for the input's spike counts (T, inputs)."""
    populations, rows = _populations(circuit, weights, tick_s), []
    for tick in spikes:
        _counts(circuit, populations, weights, tick[None, None], None, keep_state=True)
        rows.append([population.spikes.copy() for population in populations])
    return [np.array(own) for own in zip(*rows, strict=True)]


def _populations(circuit: Circuit, weights: np.ndarray, tick_s: float) -> list[_Population]:
    populations = []
    for neuron, size, seed in circuit.populations(*weights.shape):
        initial = neuron.initial_state(size, seed)
        constants = neuron.constants(size, tick_s, seed)
        populations.append(
            _Population(constants, initial, initial.copy(), np.zeros((4, size)), np.zeros(size, np.uint8))
        )
    return populations


def _counts(
    circuit: Circuit,
    populations: list[_Population],
    weights: np.ndarray,
    windows: np.ndarray,
    teaching: tuple[np.ndarray, RuleConstants] | None,
    keep_state: bool,
) -> np.ndarray:
    teacher, rule = teaching or (np.zeros((0, 0)), RuleConstants(0.0, 0.0, 0.0, 0.0))
    counts, traces = (
        np.zeros((len(windows), len(weights)), np.int64),
        (np.zeros(weights.shape[1]), np.zeros(len(weights))),
    )
    _run(
        np.ascontiguousarray(windows, np.uint8),
        *populations,
        circuit.fixed_weights(),
        weights,
        teacher,
        rule,
        *traces,
        counts,
        keep_state,
    )
    return counts


@kernel
def _rest(p: _Population) -> None:
    p.arriving[:] = 0
    for row in range(len(p.state)):
        for n in range(p.state.shape[1]):
            p.state[row, n] = p.initial[row, n]


@kernel
def _fire(p: _Population) -> int:
    dpi_step(p.arriving, p.state, p.constants, p.spikes)
    total = 0
    for spike in p.spikes:
        total += spike
    return total


@kernel
def _run(
    windows: np.ndarray,
    e: _Population,
    ff: _Population,
    i: _Population,
    fixed: tuple[float, ...],
    weights: np.ndarray,
    teacher: np.ndarray,
    rule: RuleConstants,
    x: np.ndarray,
    y: np.ndarray,
    counts: np.ndarray,
    keep_state: bool,
) -> None:
    input_to_ff, ff_to_e, e_to_i, i_to_e, i_to_i = fixed
    for window in range(len(windows)):
        if not keep_state:
            _rest(e)
            _rest(ff)
            _rest(i)
            x[:], y[:] = 0, 0
        for tick in range(windows.shape[1]):
            inputs, from_e, from_ff, from_i = windows[window, tick], _fire(e), _fire(ff), _fire(i)
            if teacher.size:
                rule_step(inputs, e.spikes, teacher[window], weights, x, y, rule)
            weighted(weights, inputs, e.arriving[NMDA])
            for n in range(len(inputs)):
                ff.arriving[AMPA, n] = input_to_ff * inputs[n]
            e.arriving[GABA_A], e.arriving[GABA_B] = ff_to_e * from_ff, i_to_e * from_i
            i.arriving[AMPA], i.arriving[GABA_B] = e_to_i * from_e, i_to_i * from_i
            for n in range(len(e.spikes)):
                counts[window, n] += e.spikes[n]
