"""Stages that compute in whole numbers of 32 bits. A shift to the right rounds down."""

import math
import sys
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from typing_extensions import override

from lava_wear.dynamics.arithmetic import divide, kernel
from lava_wear.model.stages import Difference, Hold, Parallel, Stage, Stepped

LOG_BITS = 8
"""A logarithm counts in 256ths of an octave."""
_BEFORE, _PEAK, _AFTER, _LAST, _AGE, _DEAD = range(6)


@dataclass(frozen=True)
class Fill(Stage):
    """Gives whole numbers. For an absent sensor, those are its last known values, or at the start zeros."""

    operations = 0

    @override
    def step(self, x: np.ndarray, state: Any) -> Stepped:
        held, state = Hold((0.0,) * x.shape[2], sys.maxsize // 2).step(x, state)
        return np.nan_to_num(held).astype(np.int32), state


@dataclass(frozen=True)
class Gain(Stage):
    """y = ((x - offset) * factor) >> shift, clipped to plus or minus `limit`. The tuples are by channel."""

    offset: tuple[int, ...] | int = 0
    factor: tuple[int, ...] | int = 1
    shift: tuple[int, ...] | int = 0
    limit: int = (1 << 15) - 1

    operations = 3

    @classmethod
    def like(cls, offset: np.ndarray, gain: np.ndarray, limit: int) -> "Gain":
        """Return the nearest to y = (x - offset) * gain, with factors of about twelve bits."""
        shift = np.clip(11 - np.floor(np.log2(gain)), 0, 30)
        whole = (np.rint(offset), np.minimum(np.rint(gain * 2**shift), (1 << 14) - 1), shift)
        offsets, factors, shifts = (tuple(values.astype(int).tolist()) for values in whole)
        return cls(offsets, factors, shifts, limit)

    @override
    def step(self, x: np.ndarray, state: Any) -> Stepped:
        y = (x.astype(np.int64) - self.offset) * self.factor >> self.shift
        return np.clip(y, -self.limit, self.limit).astype(np.int32), None


@dataclass(frozen=True)
class LowPass(Stage):
    """total += x - (total >> shift), and y = total >> shift. Its time constant is about 2^shift samples.

    The total keeps the fraction, so a constant comes through exactly. A `settled` one starts at its first
    sample, and any other at zero.
    """

    shift: int
    settled: bool = True

    operations = 3

    @override
    def step(self, x: np.ndarray, state: Any) -> Stepped:
        x = np.ascontiguousarray(x, np.int32)
        total = (x[:, 0] << self.shift) * np.int32(self.settled) if state is None else state
        _low_pass(x, self.shift, total, y := np.empty_like(x))
        return y, total


def shift_for(time_s: float, rate_hz: float) -> int:
    """Return the shift of the `LowPass` whose time constant is nearest to `time_s`."""
    return int(np.clip(round(math.log2(time_s * rate_hz + 0.5)), 0, 10))


def high_pass(low_pass: LowPass, width: int) -> tuple[Stage, ...]:
    """Return the stages that give x - low_pass(x), for `width` channels."""
    return Parallel(((), (low_pass,))), Difference(tuple(range(width)), tuple(range(width, 2 * width)))


@kernel
def _low_pass(x: np.ndarray, shift: int, totals: np.ndarray, y: np.ndarray) -> None:
    for batch in range(x.shape[0]):
        total = totals[batch]
        for t in range(x.shape[1]):
            for channel in range(x.shape[2]):
                total[channel] += x[batch, t, channel] - (total[channel] >> shift)
                y[batch, t, channel] = total[channel] >> shift


@dataclass(frozen=True)
class Change(Stage):
    """y(t) = x(t) - x(t - 1), which is 0 for the first sample."""

    @override
    def step(self, x: np.ndarray, state: Any) -> Stepped:
        return np.diff(x, axis=1, prepend=x[:, :1] if state is None else state), x[:, -1:].copy()


@dataclass(frozen=True)
class Absolute(Stage):
    """y = |x|."""

    @override
    def step(self, x: np.ndarray, state: Any) -> Stepped:
        return np.abs(x), None


@dataclass(frozen=True)
class TickSum(Stage):
    """Gives the sum of each run of `samples`. Its input is whole runs."""

    samples: int

    @property
    def operations(self) -> int:  # type: ignore[override]
        """One addition for each sample."""
        return self.samples

    @override
    def step(self, x: np.ndarray, state: Any) -> Stepped:
        return np.einsum("btsc->btc", x.reshape(len(x), -1, self.samples, x.shape[2])), None


@dataclass(frozen=True)
class Logarithm(Stage):
    """y = 256 * log2(max(x, 0) + floor), on straight lines between the powers of two.

    `floor` is at least 1.
    """

    floor: tuple[int, ...] | int

    operations = 5

    @override
    def step(self, x: np.ndarray, state: Any) -> Stepped:
        mantissa, exponent = np.frexp(np.maximum(x, 0) + np.asarray(self.floor))
        return (exponent - 2 << LOG_BITS) + (mantissa * (2 << LOG_BITS)).astype(np.int32), None


@dataclass(frozen=True)
class Dot(Stage):
    """Gives one channel: the sum of the products (u * v) >> shift, where x is u followed by v."""

    shift: int

    operations = 9

    @override
    def step(self, x: np.ndarray, state: Any) -> Stepped:
        u, v = np.split(x.astype(np.int64), 2, axis=2)
        return (u * v >> self.shift).sum(axis=2, keepdims=True).astype(np.int32), None


@dataclass(frozen=True)
class Gate(Stage):
    """Gives all channels but the last where that one is above `threshold`, and zeros elsewhere."""

    threshold: int

    @override
    def step(self, x: np.ndarray, state: Any) -> Stepped:
        return x[..., :-1] * (x[..., -1:] > self.threshold), None


@dataclass(frozen=True)
class Peaks(Stage):
    """Gives 0, or on the tick when a peak is told, how long ago its event was, in `STEPS` for each tick.

    A peak above its channel's threshold is told once nothing has been higher for `wait` ticks. A parabola
    through it and its two neighbours places it between the ticks, and its event was `delay` ticks
    earlier. The next peak must be more than `refractory` ticks later. No event lies before the first tick.
    """

    threshold: tuple[int, ...]
    refractory: tuple[int, ...]
    wait: int
    delay: int

    operations = 8
    STEPS: ClassVar[int] = 16
    LARGEST: ClassVar[int] = 1 << 28

    @override
    def step(self, x: np.ndarray, state: Any) -> Stepped:
        if state is None:
            state = np.zeros((len(x), x.shape[2], 6), np.int64)
            state[..., _DEAD] = self.delay
        x = np.clip(x, -self.LARGEST, self.LARGEST).astype(np.int64)
        y = np.zeros_like(x)
        for batch, channel in np.ndindex(state.shape[:2]):
            constants = (self.threshold[channel], self.refractory[channel], self.wait, self.delay)
            _peaks(x[batch, :, channel], state[batch, channel], *constants, y[batch, :, channel])
        return y, state


@kernel
def _peaks(
    x: np.ndarray, state: np.ndarray, threshold: int, refractory: int, wait: int, delay: int, y: np.ndarray
) -> None:
    for t in range(len(x)):
        if state[_AGE]:  # It counts a peak's own tick as 1.
            state[_AFTER] = x[t] if state[_AGE] == 1 else state[_AFTER]
            state[_AGE] += 1
        if state[_DEAD]:
            state[_DEAD] -= 1
        elif x[t] > max(state[_PEAK] if state[_AGE] else threshold, state[_LAST]):
            state[_BEFORE], state[_PEAK], state[_AGE] = state[_LAST], x[t], 1
        if state[_AGE] > wait:
            bend = (2 * state[_PEAK] - state[_BEFORE] - state[_AFTER]) // 8 + 1
            y[t] = 16 * (wait + delay) - divide(state[_AFTER] - state[_BEFORE], bend)
            state[_AGE], state[_DEAD] = 0, max(refractory - wait, 0)
        state[_LAST] = x[t]
