"""A spiking encoder whose threshold rises with the intensity of motion."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from lava_wear._support.errors import LavaWearError, check_choice, check_positive
from lava_wear.dynamics.arithmetic import (
    PAYLOAD_MAX,
    amount,
    bounded,
    gain,
    kernel,
    leak,
    next_dither,
    root,
    times,
)

MODES = ("leaky", "integral", "change")
_LEAKY, _INTEGRAL, _CHANGE = range(3)
_MEMBRANE, _PREVIOUS, _MEAN, _WAIT, _ADAPTATION, _CLOCK, _STARTED = range(7)
STATE_ROWS = 7
QUANTUM = 256
"""State units in one step of a payload."""
_ADAPTATION_ONE = 1 << 16


class EncoderConstants(NamedTuple):
    """The parameters in the form and the units that the step function takes."""

    mode: int
    drive: float
    leak: float
    baseline: float
    reset: float
    refractory_ticks: int
    adaptation_gain: float
    adaptation_leak: float
    adaptation_scale: float
    slope_gain: float


@kernel
def encoder_step(sample: np.ndarray, state: np.ndarray, c: EncoderConstants, spikes: np.ndarray) -> None:
    """Encode `sample` (N,) into `spikes` (N,). `state` is (STATE_ROWS, N), and starts as zeros."""
    dither = next_dither(state[_CLOCK], 0)
    started = state[_STARTED, 0] != 0
    state[_STARTED, 0] = 1
    power = sample[0] * 0
    for n in range(len(sample)):
        if c.mode == _CHANGE:
            apart = bounded(sample[n]) - state[_MEAN, n]
            state[_MEAN, n] += times(apart, c.leak, dither) if started else apart
        power += (bounded(sample[n]) - state[_MEAN, n]) ** 2
    adaptation = state[_ADAPTATION, 0]
    adaptation += times(root(power), c.adaptation_gain, dither) - times(adaptation, c.adaptation_leak, dither)
    state[_ADAPTATION, 0] = bounded(adaptation)
    shared = c.baseline + times(state[_ADAPTATION, 0], c.adaptation_scale, 0.5)
    for n in range(len(sample)):
        now, before, v = bounded(sample[n]), state[_PREVIOUS, n], state[_MEMBRANE, n]
        threshold = shared + started * times(abs(now - before), c.slope_gain, 0.5)
        resting = state[_WAIT, n] > 0
        state[_WAIT, n] -= resting
        payload = 0
        if c.mode == _LEAKY:
            if not resting:
                v += times(times(now, c.drive, dither) - v, c.leak, dither)
                if v >= threshold:
                    payload, v = 1, c.reset
        else:
            if c.mode == _INTEGRAL:
                v += times(now, c.drive, dither)
            else:
                v += bounded(times(now, c.drive, 0.5)) - bounded(times(before, c.drive, 0.5))
            if abs(v) >= threshold and not resting:
                payload = min(max(int((v + QUANTUM // 2) // QUANTUM), -PAYLOAD_MAX), PAYLOAD_MAX)
                v -= payload * QUANTUM
        if payload:
            state[_WAIT, n] = c.refractory_ticks
        state[_MEMBRANE, n], state[_PREVIOUS, n], spikes[n] = bounded(v), now, payload


@kernel
def encoder_run(samples: np.ndarray, state: np.ndarray, c: EncoderConstants, spikes: np.ndarray) -> None:
    """Advance the encoder through all `samples` (T, C), and write its `spikes` (T, C)."""
    for tick in range(len(samples)):
        encoder_step(samples[tick], state, c, spikes[tick])


@kernel
def _run_windows(windows: np.ndarray, states: np.ndarray, c: EncoderConstants, spikes: np.ndarray) -> None:
    for window in range(len(windows)):
        encoder_run(windows[window], states[window], c, spikes[window])


@dataclass(frozen=True)
class Adaptive:
    """One neuron per axis of a sensor, with the signal s = weight * input_unit * input.

        threshold(t) = threshold + adaptation * integral(exp(-adaptation_hz * age) * |s|) + slope_s * |ds/dt|

    leaky:    tau_s dV/dt = s - V. A spike of 1 where V >= threshold(t) sets V to reset * threshold.
    integral: dV/dt = s. The payloads add up to the integral of s.
    change:   dV/dt = ds/dt. The payloads add up to s. Here |s| is taken about its mean over tau_s.

    The last two are signed and conserve charge: where |V| >= threshold(t), a spike carries V as a whole
    number of quanta, and the remainder stays.
    """

    mode: str
    threshold: float
    tau_s: float
    adaptation: float = 0.05
    adaptation_hz: float = 0.1
    slope_s: float = 0.0
    reset: float = -0.2
    refractory_s: float = 0.005
    weight: float = 1.0
    quantum: float | None = None
    input_unit: float = 1.0

    state_rows: ClassVar[int] = STATE_ROWS
    outputs_per_channel: ClassVar[int] = 1
    step = staticmethod(encoder_step)
    run = staticmethod(_run_windows)

    def __post_init__(self) -> None:
        check_choice("mode", self.mode, MODES)
        check_positive(threshold=self.threshold, tau_s=self.tau_s, adaptation_hz=self.adaptation_hz)
        check_positive(weight=self.weight, input_unit=self.input_unit, quantum=self.payload_unit)
        check_positive(adaptation=self.adaptation, slope_s=self.slope_s, or_zero=True)
        check_positive(refractory_s=self.refractory_s, or_zero=True)
        if not 1 <= self.threshold / self.payload_unit <= 4096:
            raise LavaWearError(f"the threshold must be 1 to 4,096 quanta of {self.payload_unit:g}.")
        if not -1 <= self.reset < 1:
            raise LavaWearError(
                f"reset is a share of the threshold. It must be at least -1 and below 1, not {self.reset!r}."
            )

    @property
    def payload_unit(self) -> float:
        """The amount of signal that a payload of 1 stands for."""
        return self.threshold / 16 if self.quantum is None else self.quantum

    def constants(self, tick_s: float, fixed: bool) -> EncoderConstants:
        """Return the constants that the step function takes, for a tick of `tick_s`."""
        unit, scale = self.weight * self.input_unit, QUANTUM / self.payload_unit
        forgetting = leak(tick_s, 1 / self.adaptation_hz)
        rise = self.adaptation * unit * forgetting / self.adaptation_hz / self.threshold
        return EncoderConstants(
            mode=MODES.index(self.mode),
            drive=gain(unit * scale * (tick_s if self.mode == "integral" else 1), fixed),
            leak=gain(leak(tick_s, self.tau_s), fixed),
            baseline=amount(self.threshold * scale, fixed),
            reset=amount(self.reset * self.threshold * scale, fixed),
            refractory_ticks=round(self.refractory_s / tick_s),
            adaptation_gain=gain(rise * _ADAPTATION_ONE, fixed),
            adaptation_leak=gain(forgetting, fixed),
            adaptation_scale=gain(self.threshold * scale / _ADAPTATION_ONE, fixed),
            slope_gain=gain(self.slope_s * unit * scale / tick_s, fixed),
        )
