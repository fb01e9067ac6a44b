"""The two EMG encoders: a delta modulator, and amplitude levels.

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

from lava_wear.dynamics.arithmetic import DECAY_ONE, divide, kernel
from lava_wear.errors import LavaWearError, check_positive

INPUT_LIMIT = (1 << 15) - 1
_FRACTION_ONE = 1 << 7
_MAX_SUBSTEPS = 1000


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
    unit: int
    threshold: float
    phase_per_tick: int
    phase_per_substep: int
    refractory_substeps: int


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
        up = down = False
        phase = state[_PHASE, channel] + c.phase_per_substep
        while phase <= c.phase_per_tick:
            value = before + divide((now - before) * phase, c.phase_per_tick)
            change = value - state[_REFERENCE, channel]
            if state[_WAIT, channel] > 0:
                state[_WAIT, channel] -= 1
            elif abs(change) > c.threshold:
                up |= change > 0
                down |= change < 0
                state[_REFERENCE, channel] = value
                state[_WAIT, channel] = c.refractory_substeps
            phase += c.phase_per_substep
        state[_PHASE, channel] = phase - c.phase_per_substep - c.phase_per_tick
        state[_PREVIOUS, channel] = now
        spikes[2 * channel] = up
        spikes[2 * channel + 1] = down


@kernel
def _delta_run(samples: np.ndarray, states: np.ndarray, c: DeltaConstants, spikes: np.ndarray) -> None:
    for window in range(samples.shape[0]):
        for tick in range(samples.shape[1]):
            delta_step(samples[window, tick], states[window], c, spikes[window, tick])


@dataclass(frozen=True)
class Delta:
    """A delta modulator, which looks at the straight line between samples `oversample_hz` times a second.

        UP where x - reference > threshold, DOWN where reference - x > threshold

    A spike sets the reference to x, and blinds the channel for `refractory_s`. The reference starts at the
    first sample. A tick carries one bit an output, so spikes of one sign within a tick merge.
    """

    threshold: float = 0.05
    oversample_hz: float = 3500.0
    refractory_s: float = 0.0

    state_rows: ClassVar[int] = 5
    step = staticmethod(delta_step)
    run = staticmethod(_delta_run)

    def __post_init__(self) -> None:
        check_positive(threshold=self.threshold, oversample_hz=self.oversample_hz)
        check_positive(refractory_s=self.refractory_s, or_zero=True)

    @property
    def outputs_per_channel(self) -> int:
        return 2

    def constants(self, tick_s: float, fixed: bool) -> DeltaConstants:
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
        )


class LevelConstants(NamedTuple):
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
        return len(self.levels)

    def constants(self, tick_s: float, fixed: bool) -> LevelConstants:
        gain = DECAY_ONE * (-math.expm1(-tick_s / self.tau_s) if self.tau_s else 1.0)
        if fixed and gain < 1:
            raise LavaWearError(f"tau_s is {self.tau_s:g}, but fixed point allows {DECAY_ONE} ticks at most.")
        return LevelConstants(
            unit=_FRACTION_ONE if fixed else 1,
            levels=np.array([_in_state_units("level", level, fixed) for level in self.levels]),
            gain=round(gain) if fixed else gain,
        )


EmgEncoder = Delta | Levels


def encode(encoder: EmgEncoder, windows: np.ndarray, tick_s: float) -> np.ndarray:
    """Spikes (W, T, outputs) for `windows` (W, T, C), each from rest. Integers select fixed point."""
    fixed = windows.dtype.kind == "i"
    count, ticks, channels = windows.shape
    samples = np.ascontiguousarray(windows, dtype=np.int32 if fixed else np.float64)
    states = np.zeros((count, encoder.state_rows, channels), dtype=samples.dtype)
    spikes = np.empty((count, ticks, channels * encoder.outputs_per_channel), dtype=np.uint8)
    encoder.run(samples, states, encoder.constants(tick_s, fixed), spikes)
    return spikes
