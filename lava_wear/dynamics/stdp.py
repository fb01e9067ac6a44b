"""Fusion neurons with conductance synapses that learn by spike timing."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lava_wear._support.errors import LavaWearError, check_positive
from lava_wear.dynamics.arithmetic import amount, bounded, divide, gain, kernel, leak, next_dither, times

_VOLTAGE, _CONDUCTANCE, _TRACE, _RATE, _CLOCK = range(5)
NEURON_ROWS = 5
WEIGHT_ONE = 1 << 22
"""State units in a weight of 1. The top eight bits reach the synapse, and the rest gather small changes."""
WEIGHT_STEPS = 255
TRACE_ONE = 1 << 16
"""State units in the trace of one spike, and in a voltage, a conductance or a rate of 1."""


class StdpConstants(NamedTuple):
    """The parameters in the form and the units that the step function takes."""

    potentiation: np.ndarray  # (outputs, inputs), 0 where there is no synapse
    depression: np.ndarray
    pre_leak: float
    post_leak: float
    rate_leak: float
    rate_step: float
    conductance_gain: float
    conductance_leak: float
    tick_over_tau: float
    threshold: float


@dataclass(frozen=True)
class Stdp:
    """Each input spike opens a conductance w * max_conductance_us, which closes with synapse_tau_s.

        tau_s dV/dt = (rest_mv - V) + G / leak_conductance_us * (reversal_mv - V)
        spike where V >= threshold_mv, which sets V to rest_mv

    Every pair of an input and an output spike, dt = t_out - t_in apart, changes w within [0, 1] by

        +learning_rate * a_plus * exp(-dt / tau_plus_s) * max(h, 0)    for dt > 0
        -learning_rate * a_minus * exp(dt / tau_minus_s) * |h|         otherwise

    where h = 1 - rate / target_rate_hz, with the output's rate over rate_tau_s. Without a target, h = 1.
    """

    a_plus: float = 0.2
    a_minus: float = 0.15
    tau_plus_s: float = 0.020
    tau_minus_s: float = 0.030
    target_rate_hz: float | None = 15.0
    rate_tau_s: float = 1.0
    max_conductance_us: float = 10.0
    leak_conductance_us: float = 5.0
    synapse_tau_s: float = 0.005
    tau_s: float = 0.020
    rest_mv: float = -65.0
    threshold_mv: float = -50.0
    reversal_mv: float = 0.0

    def __post_init__(self) -> None:
        positive = {k: v for k, v in vars(self).items() if k.endswith(("_s", "_us", "_hz")) and v is not None}
        check_positive(**positive)
        check_positive(a_plus=self.a_plus, a_minus=self.a_minus, or_zero=True)
        if not self.rest_mv < self.threshold_mv < self.reversal_mv:
            raise LavaWearError("rest_mv, threshold_mv and reversal_mv must rise in that order.")

    def constants(self, learning_rates: np.ndarray, tick_s: float, fixed: bool) -> StdpConstants:
        """Return the constants that the step function takes, for a tick of `tick_s`."""
        gains = np.vectorize(lambda value: gain(value * WEIGHT_ONE / TRACE_ONE, fixed), otypes=[float])
        closing = leak(tick_s, self.synapse_tau_s)
        # The conductance is held at its mean over a tick, so a spike's effect does not depend on the tick.
        opening = self.max_conductance_us / self.leak_conductance_us * closing * self.synapse_tau_s / tick_s
        rate_step = 0 if self.target_rate_hz is None else 1 / (self.rate_tau_s * self.target_rate_hz)
        threshold = (self.threshold_mv - self.rest_mv) / (self.reversal_mv - self.rest_mv)
        return StdpConstants(
            potentiation=gains(learning_rates * self.a_plus),
            depression=gains(learning_rates * self.a_minus),
            pre_leak=gain(leak(tick_s, self.tau_plus_s), fixed),
            post_leak=gain(leak(tick_s, self.tau_minus_s), fixed),
            rate_leak=gain(leak(tick_s, self.rate_tau_s), fixed),
            rate_step=amount(rate_step * TRACE_ONE, fixed),
            conductance_gain=gain(opening * TRACE_ONE / WEIGHT_STEPS, fixed),
            conductance_leak=gain(closing, fixed),
            tick_over_tau=gain(tick_s / self.tau_s, fixed),
            threshold=amount(threshold * TRACE_ONE, fixed),
        )


@kernel
def synapse_weight(weight: float) -> float:
    """The weight as the synapse has it, from 0 to WEIGHT_STEPS."""
    return times(weight, WEIGHT_STEPS / WEIGHT_ONE, 0.5)


@kernel
def stdp_step(
    inputs: np.ndarray,
    teacher: np.ndarray,
    plastic: bool,
    weights: np.ndarray,
    traces: np.ndarray,
    neurons: np.ndarray,
    c: StdpConstants,
    spikes: np.ndarray,
) -> None:
    """Advance by a tick. A spike in `teacher` (M,) makes that neuron fire. Inputs act from the next tick.

    The state is `weights` (M, N), the inputs' `traces` (N,), and `neurons` (NEURON_ROWS, M).
    """
    dither = next_dither(neurons[_CLOCK], 0)
    for n in range(len(inputs)):
        traces[n] -= times(traces[n], c.pre_leak, dither)
    for m in range(len(spikes)):
        g = neurons[_CONDUCTANCE, m]
        # An implicit step, which is stable at any tick and any conductance.
        charged = neurons[_VOLTAGE, m] + times(g, c.tick_over_tau, dither)
        v = divide(charged * TRACE_ONE, TRACE_ONE + times(g + TRACE_ONE, c.tick_over_tau, dither))
        fired = v >= c.threshold or teacher[m] != 0
        rate = neurons[_RATE, m] - times(neurons[_RATE, m], c.rate_leak, dither)
        trace = neurons[_TRACE, m] - times(neurons[_TRACE, m], c.post_leak, dither) + fired * TRACE_ONE
        g -= times(g, c.conductance_leak, dither)
        for n in range(len(inputs)):
            w = weights[m, n]
            if plastic and fired:
                w += times(
                    divide(traces[n] * max(TRACE_ONE - rate, 0), TRACE_ONE), c.potentiation[m, n], dither
                )
            if inputs[n]:
                g += times(synapse_weight(weights[m, n]), c.conductance_gain, dither)
                if plastic:
                    w -= times(divide(trace * abs(TRACE_ONE - rate), TRACE_ONE), c.depression[m, n], dither)
            weights[m, n] = min(max(w, 0), WEIGHT_ONE)
        neurons[_VOLTAGE, m] = 0 if fired else v
        neurons[_CONDUCTANCE, m], neurons[_TRACE, m] = bounded(g), bounded(trace)
        neurons[_RATE, m] = bounded(rate + fired * c.rate_step)
        spikes[m] = fired
    for n in range(len(inputs)):
        traces[n] = bounded(traces[n] + (inputs[n] != 0) * TRACE_ONE)


@kernel
def stdp_run(
    inputs: np.ndarray,
    teacher: np.ndarray,
    plastic: bool,
    weights: np.ndarray,
    traces: np.ndarray,
    neurons: np.ndarray,
    c: StdpConstants,
    spikes: np.ndarray,
    history: np.ndarray,
) -> None:
    """Step through the rows of `inputs` and `teacher`, and fill `history` (T, M, N) with the weights."""
    for tick in range(len(inputs)):
        stdp_step(inputs[tick], teacher[tick], plastic, weights, traces, neurons, c, spikes)
        for m in range(weights.shape[0]):
            for n in range(weights.shape[1]):
                history[tick, m, n] = synapse_weight(weights[m, n])
