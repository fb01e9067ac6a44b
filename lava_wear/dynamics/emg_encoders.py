"""The EMG encoders: a delta modulator, amplitude levels, and pulse frequency.

Each has parameters in physical units, constants derived from them, and a step function. The step function
serves both arithmetics: it is fixed-point when its state and constants are integers. In fixed point the input
is a 16-bit integer, and the state carries 7 more fractional bits, which keeps it inside Loihi's 24.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import ClassVar, NamedTuple

import numpy as np

from lava_wear._support.errors import LavaWearError, check_positive
from lava_wear.dynamics.arithmetic import DECAY_ONE, divide, kernel

INPUT_LIMIT = (1 << 15) - 1
_FRACTION_ONE = 1 << 7
_MAX_SUBSTEPS = 1000
_MAX_COUNT = 255


def _in_state_units(name: str, value: float, fixed: bool) -> float:
    if not fixed:
        return float(value)
    if not 1 / _FRACTION_ONE <= value <= INPUT_LIMIT:
        raise LavaWearError(
            f"{name} is {value:g}, but in fixed point it must lie between 1/{_FRACTION_ONE} and "
            f"{INPUT_LIMIT}. Scale the signal to 16-bit integers, and the {name} with it."
        )
    return round(value * _FRACTION_ONE)


class DeltaConstants(NamedTuple):
    """The parameters in the form and the units that the step function takes."""

    unit: int
    threshold: float
    phase_per_tick: int
    phase_per_substep: int
    refractory_substeps: int
    most_spikes: int


_PREVIOUS, _REFERENCE, _WAIT, _PHASE, _STARTED = range(5)


@kernel
def delta_step(sample: np.ndarray, state: np.ndarray, c: DeltaConstants, spikes: np.ndarray) -> None:
    """Encode one sample (C,) into spikes (2 C,): UP then DOWN for each channel. `state` is (5, C)."""
    for channel in range(len(sample)):
        now = sample[channel] * c.unit
        if not state[_STARTED, channel]:
            state[_PREVIOUS, channel] = state[_REFERENCE, channel] = now
            state[_STARTED, channel] = 1
        before = state[_PREVIOUS, channel]
        up = down = 0
        phase = state[_PHASE, channel] + c.phase_per_substep
        while phase <= c.phase_per_tick:
            value = before + divide((now - before) * phase, c.phase_per_tick)
            change = value - state[_REFERENCE, channel]
            if state[_WAIT, channel] > 0:
                state[_WAIT, channel] -= 1
            elif abs(change) > c.threshold:
                up += change > 0
                down += change < 0
                state[_REFERENCE, channel] = value
                state[_WAIT, channel] = c.refractory_substeps
            phase += c.phase_per_substep
        state[_PHASE, channel] = phase - c.phase_per_substep - c.phase_per_tick
        state[_PREVIOUS, channel] = now
        spikes[2 * channel] = min(up, c.most_spikes)
        spikes[2 * channel + 1] = min(down, c.most_spikes)


@kernel
def _delta_run(samples: np.ndarray, states: np.ndarray, c: DeltaConstants, spikes: np.ndarray) -> None:
    for window in range(samples.shape[0]):
        for tick in range(samples.shape[1]):
            delta_step(samples[window, tick], states[window], c, spikes[window, tick])


@dataclass(frozen=True)
class Delta:
    """A delta modulator, which looks at the straight line between samples `oversample_hz` times per second.

        UP where x - reference > threshold, DOWN where reference - x > threshold

    A spike sets the reference to x, and blinds the channel for `refractory_s`. The reference starts at the
    first sample. Spikes of one sign within a tick merge, unless the tick `counts` them.
    """

    threshold: float = 0.05
    oversample_hz: float = 3500.0
    refractory_s: float = 0.0
    counts: bool = False

    state_rows: ClassVar[int] = 5
    outputs_per_channel: ClassVar[int] = 2
    step = staticmethod(delta_step)
    run = staticmethod(_delta_run)

    def __post_init__(self) -> None:
        check_positive(threshold=self.threshold, oversample_hz=self.oversample_hz)
        check_positive(refractory_s=self.refractory_s, or_zero=True)

    def constants(self, tick_s: float, fixed: bool) -> DeltaConstants:
        """Return the constants that the step function takes, for a tick of `tick_s`."""
        substeps = Fraction(self.oversample_hz * tick_s).limit_denominator(16)
        if not 1 <= substeps <= _MAX_SUBSTEPS:
            raise LavaWearError(
                f"oversample_hz is {self.oversample_hz:g}, but must be 1 to {_MAX_SUBSTEPS} times "
                f"the tick rate of {1 / tick_s:g} Hz."
            )
        return DeltaConstants(
            unit=_FRACTION_ONE if fixed else 1,
            threshold=_in_state_units("threshold", self.threshold, fixed),
            phase_per_tick=substeps.numerator,
            phase_per_substep=substeps.denominator,
            refractory_substeps=round(self.refractory_s * self.oversample_hz),
            most_spikes=_MAX_COUNT if self.counts else 1,
        )


class LevelConstants(NamedTuple):
    """The parameters in the form and the units that the step function takes."""

    unit: int
    levels: np.ndarray
    gain: float


@kernel
def level_step(sample: np.ndarray, state: np.ndarray, c: LevelConstants, spikes: np.ndarray) -> None:
    """Encode one sample (C,) into spikes (C L,), channel by channel. `state` is the envelope, (1, C)."""
    count = len(c.levels)
    for channel in range(len(sample)):
        state[0, channel] += divide((abs(sample[channel]) * c.unit - state[0, channel]) * c.gain, DECAY_ONE)
        for level in range(count):
            spikes[channel * count + level] = state[0, channel] > c.levels[level]


@kernel
def _level_run(samples: np.ndarray, states: np.ndarray, c: LevelConstants, spikes: np.ndarray) -> None:
    for window in range(samples.shape[0]):
        for tick in range(samples.shape[1]):
            level_step(samples[window, tick], states[window], c, spikes[window, tick])


@dataclass(frozen=True)
class Levels:
    """One output a level and channel, which spikes on every tick that the envelope spends above the level.

    envelope += (|x| - envelope) * (1 - exp(-tick_s / tau_s))
    """

    levels: tuple[float, ...]
    tau_s: float = 0.0

    state_rows: ClassVar[int] = 1
    step = staticmethod(level_step)
    run = staticmethod(_level_run)

    def __post_init__(self) -> None:
        object.__setattr__(self, "levels", tuple(np.ravel(self.levels).tolist()))
        for level in self.levels:
            check_positive(level=level)
        if not self.levels or any(low >= high for low, high in pairwise(self.levels)):
            raise LavaWearError(f"levels must be one or more rising numbers, not {self.levels}.")
        check_positive(tau_s=self.tau_s, or_zero=True)

    @property
    def outputs_per_channel(self) -> int:
        """The number of spike trains that each input channel gives."""
        return len(self.levels)

    def constants(self, tick_s: float, fixed: bool) -> LevelConstants:
        """Return the constants that the step function takes, for a tick of `tick_s`."""
        gain = DECAY_ONE * (-math.expm1(-tick_s / self.tau_s) if self.tau_s else 1.0)
        if fixed and gain < 1:
            raise LavaWearError(f"tau_s is {self.tau_s:g}, but fixed point allows {DECAY_ONE} ticks at most.")
        return LevelConstants(
            unit=_FRACTION_ONE if fixed else 1,
            levels=np.array([_in_state_units("level", level, fixed) for level in self.levels]),
            gain=round(gain) if fixed else gain,
        )


class PulseConstants(NamedTuple):
    """The parameters in the form and the units that the step function takes."""

    unit: int
    turn: float
    damping: float
    full_scale: float
    charge_a_spike: float


_LOW, _BAND, _CHARGE = range(3)


@kernel
def pulse_step(sample: np.ndarray, state: np.ndarray, c: PulseConstants, spikes: np.ndarray) -> None:
    """Encode one sample (C,) into spike counts (2 C,): low then high band. `state` is (4, C)."""
    for channel in range(len(sample)):
        low = state[_LOW, channel] + divide(state[_BAND, channel] * c.turn, DECAY_ONE)
        high = sample[channel] * c.unit - low - divide(state[_BAND, channel] * c.damping, DECAY_ONE)
        state[_LOW, channel] = low
        state[_BAND, channel] += divide(high * c.turn, DECAY_ONE)
        for band in range(2):
            charge = state[_CHARGE + band, channel] + min(abs(high if band else low), c.full_scale)
            count = charge // c.charge_a_spike
            state[_CHARGE + band, channel] = charge - count * c.charge_a_spike
            spikes[2 * channel + band] = count


@kernel
def _pulse_run(samples: np.ndarray, states: np.ndarray, c: PulseConstants, spikes: np.ndarray) -> None:
    for window in range(samples.shape[0]):
        for tick in range(samples.shape[1]):
            pulse_step(samples[window, tick], states[window], c, spikes[window, tick])


@dataclass(frozen=True)
class Pulse:
    """Second-order Butterworth bands below and above `split_hz`, rectified, into integrate-and-fire neurons.

    rate = full_rate_hz * min(|band| / full_scale, 1)

    A tick carries a count of spikes.
    """

    full_scale: float
    full_rate_hz: float = 4000.0
    split_hz: float = 50.0

    state_rows: ClassVar[int] = 4
    outputs_per_channel: ClassVar[int] = 2
    step = staticmethod(pulse_step)
    run = staticmethod(_pulse_run)

    def __post_init__(self) -> None:
        check_positive(**vars(self))

    def constants(self, tick_s: float, fixed: bool) -> PulseConstants:
        """Return the constants that the step function takes, for a tick of `tick_s`."""
        if self.split_hz * tick_s > 0.1 or not 1 / 16 <= self.full_rate_hz * tick_s <= _MAX_COUNT:
            raise LavaWearError(
                f"a tick of {tick_s:g} s must last at most a tenth of a cycle of split_hz, and hold 1/16 to "
                f"{_MAX_COUNT} spikes at full_rate_hz."
            )
        full_scale, whole = _in_state_units("full_scale", self.full_scale, fixed), round if fixed else float
        return PulseConstants(
            unit=_FRACTION_ONE if fixed else 1,
            turn=whole(2 * math.sin(math.pi * self.split_hz * tick_s) * DECAY_ONE),
            damping=whole(math.sqrt(2) * DECAY_ONE),
            full_scale=full_scale,
            charge_a_spike=whole(full_scale / (self.full_rate_hz * tick_s)),
        )


EmgEncoder = Delta | Levels | Pulse
