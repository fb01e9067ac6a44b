"""A leaky integrate-and-fire neuron whose threshold rises with its own recent spikes."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from lava_wear._support.errors import check_positive
from lava_wear.dynamics.arithmetic import bounded, gain, kernel, leak, next_dither, times

_VOLTAGE, _TRACE, _CLOCK = range(3)
STATE_ROWS = 3
BASELINE = 1 << 14
"""State units in the baseline threshold, and in the trace of one spike."""


class ThresholdConstants(NamedTuple):
    """The parameters in the form and the units that the step function takes."""

    drive: float
    leak: float
    trace_leak: float
    gain: float


@kernel
def threshold_step(current: np.ndarray, state: np.ndarray, c: ThresholdConstants, spikes: np.ndarray) -> None:
    """Advance N neurons by a tick. `state` is (STATE_ROWS, N), and starts as zeros."""
    dither = next_dither(state[_CLOCK], 0)
    for n in range(len(current)):
        v, trace = state[_VOLTAGE, n], state[_TRACE, n]
        v = bounded(v + times(times(current[n], c.drive, dither) - v, c.leak, dither))
        trace -= times(trace, c.trace_leak, dither)
        fired = v >= BASELINE + times(trace, c.gain, 0.5)
        state[_VOLTAGE, n] = 0 if fired else v
        state[_TRACE, n] = bounded(trace + fired * BASELINE)
        spikes[n] = fired


@dataclass(frozen=True)
class DynamicThreshold:
    """A LIF neuron whose threshold rises with its own spikes. Its current is I = input_unit * input.

    tau_s dV/dt = I - V
    threshold(t) = threshold * (1 + gain * sum_k exp(-(t - t_k) / threshold_tau_s))
    spike where V >= threshold(t), which sets V to 0
    """

    threshold: float = 0.6
    gain: float = 0.05
    tau_s: float = 0.025
    threshold_tau_s: float = 0.050
    input_unit: float = 1.0

    state_rows: ClassVar[int] = STATE_ROWS
    outputs_per_channel: ClassVar[int] = 1
    step = staticmethod(threshold_step)

    def __post_init__(self) -> None:
        check_positive(threshold=self.threshold, tau_s=self.tau_s, threshold_tau_s=self.threshold_tau_s)
        check_positive(input_unit=self.input_unit)
        check_positive(gain=self.gain, or_zero=True)

    def constants(self, tick_s: float, fixed: bool) -> ThresholdConstants:
        """Return the constants that the step function takes, for a tick of `tick_s`."""
        return ThresholdConstants(
            drive=gain(self.input_unit * BASELINE / self.threshold, fixed),
            leak=gain(leak(tick_s, self.tau_s), fixed),
            trace_leak=gain(leak(tick_s, self.threshold_tau_s), fixed),
            gain=gain(self.gain, fixed),
        )
