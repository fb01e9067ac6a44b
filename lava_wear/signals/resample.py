"""Changes of sampling rate."""

import math
from fractions import Fraction

import numpy as np

from lava_wear._support.compiling import compiler

_REACH = 10
"""The input samples on each side of an output sample that its band-limited value depends on."""
_ROWS_AT_ONCE = 4096
"""The weights of an output take several times its own memory."""


class Resampler:
    """Each output is a weighted sum of the inputs near it. Chunks of any size give the same result.

    By default an output is the input's mean over its own interval. With `band_limited`, it is the smooth
    signal through the inputs, read at the instant k / to_hz. That has no anti-alias filter, on purpose: EMG
    is classified by its amplitude, and most of its power lies above the 100 Hz that a 200 Hz rate can carry.
    """

    def __init__(self, from_hz: float, to_hz: float, channels: int, band_limited: bool = False) -> None:
        self._step, self._band_limited = from_hz / to_hz, band_limited
        self._held = np.zeros((0, channels))  # the inputs from number `_first` on
        self._first = self._made = 0
        # The smooth signal is known on a grid that is finer by `_up`, and straight lines join those points.
        ratio = Fraction(to_hz / from_hz).limit_denominator(16)
        self._up = ratio.numerator if ratio and abs(ratio - to_hz / from_hz) < 1e-9 else 8
        self._reach = _REACH + 1 if band_limited and self._up > 1 else 0
        self._kernel = _sinc(self._up) if self._reach else np.ones(1)

    def push(self, samples: np.ndarray, last: bool = False) -> np.ndarray:
        """Take the next `samples` (N, C), and return the outputs that they complete. `last` flushes all."""
        held = np.vstack([self._held, samples])
        known = self._first + len(held)
        margin = 1e-6 if self._band_limited else 1e-9
        count = max(self._made, int((known - (0 if last else self._reach)) / self._step + margin))
        out = np.zeros((count - self._made, held.shape[1]))
        for row in range(0, len(out), _ROWS_AT_ONCE):
            part = out[row : row + _ROWS_AT_ONCE]
            numbers = self._made + row + np.arange(len(part))
            starts, weights = self._smooth(numbers, known) if self._band_limited else self._overlaps(numbers)
            _add_weighted(held, starts - self._first, weights, part)
        spent = max(0, int(count * self._step) - self._reach - 1 - self._first)
        self._held, self._first, self._made = held[spent:], self._first + spent, count
        return out if self._band_limited else out / self._step

    def _overlaps(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each output's first input, and how much of each input lies inside its interval."""
        low, high = (numbers[:, None] + end for end in (0, 1))
        inputs = np.floor(low * self._step + 1e-9).astype(int) + np.arange(math.ceil(self._step) + 1)
        shares = np.minimum(inputs + 1, high * self._step) - np.maximum(inputs, low * self._step)
        return inputs[:, 0], np.where(shares > 1e-9, shares, 0.0)

    def _smooth(self, numbers: np.ndarray, known: int) -> tuple[np.ndarray, np.ndarray]:
        """Return each output's first input, and the weights that read the smooth signal there."""
        whole, part = np.divmod(numbers[:, None] * (self._up * self._step), 1)
        point = whole.astype(int)
        inputs = point // self._up + np.arange(-self._reach, self._reach + 2)
        kernel = np.pad(self._kernel, 1)  # It is zero outside its reach.
        below, above = (
            kernel.take(
                np.minimum(at, known * self._up - 1) - inputs * self._up + len(kernel) // 2, mode="clip"
            )
            for at in (point, point + 1)
        )
        return inputs[:, 0], below + (above - below) * part


def _sinc(up: int) -> np.ndarray:
    """Return the filter with which `scipy.signal.resample_poly` raises a rate by the factor `up`."""
    kernel = np.sinc(np.arange(-_REACH * up, _REACH * up + 1) / up) * np.kaiser(2 * _REACH * up + 1, 5.0)
    return kernel * up / kernel.sum()


@compiler(nogil=True)
def _add_weighted(held: np.ndarray, starts: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """Inputs outside `held` count as 0."""
    for row in range(len(out)):
        for tap in range(max(0, -starts[row]), min(weights.shape[1], len(held) - starts[row])):
            for channel in range(out.shape[1]):
                out[row, channel] += weights[row, tap] * held[starts[row] + tap, channel]
