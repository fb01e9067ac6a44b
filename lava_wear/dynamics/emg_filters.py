"""Filters for wide-band EMG: against mains hum and drift, and into frequency bands."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from lava_wear._support.errors import LavaWearError, check_positive

NOTCH_WIDTH_HZ = 3.0


@dataclass(frozen=True)
class Mains:
    """A notch at each of `mains_hz`, and unless it is at 0 Hz, a fourth-order Butterworth high-pass."""

    mains_hz: tuple[float, ...] = (50.0, 60.0)
    high_pass_hz: float = 20.0

    def sections(self, rate_hz: float) -> list[np.ndarray]:
        """Return the sections (S, 6) of its one filter, in a list."""
        check_positive(high_pass_hz=self.high_pass_hz, or_zero=True)
        _check_frequencies([*self.mains_hz, *[self.high_pass_hz] * bool(self.high_pass_hz)], rate_hz)
        from scipy.signal import butter, iirnotch  # It is slow to import.

        notches = [np.concatenate(iirnotch(hz, hz / NOTCH_WIDTH_HZ, rate_hz)) for hz in self.mains_hz]
        high_pass = (
            butter(4, self.high_pass_hz, "high", fs=rate_hz, output="sos") if self.high_pass_hz else []
        )
        return [np.vstack([*high_pass, *notches])]


@dataclass(frozen=True)
class Bands:
    """Butterworth bands that meet at `edges_hz`, from 0 Hz to half the sampling rate."""

    edges_hz: tuple[float, ...]

    def sections(self, rate_hz: float) -> list[np.ndarray]:
        """Return the sections (S, 6) of each band's filter."""
        _check_frequencies(self.edges_hz, rate_hz)
        if any(low >= high for low, high in pairwise(self.edges_hz)):
            raise LavaWearError(f"the edges of the bands must rise, and {self.edges_hz} do not.")
        from scipy.signal import butter  # It is slow to import.

        shapes = [
            (self.edges_hz[0], "low"),
            *((pair, "band") for pair in pairwise(self.edges_hz)),
            (self.edges_hz[-1], "high"),
        ]
        return [butter(2, edges, kind, fs=rate_hz, output="sos") for edges, kind in shapes]


@cache
def sections_of(design: Mains | Bands, rate_hz: float) -> list[np.ndarray]:
    """Return `design.sections`, which are designed only once."""
    return design.sections(rate_hz)


def _check_frequencies(frequencies: Sequence[float], rate_hz: float) -> None:
    if not frequencies or not all(0 < hz < rate_hz / 2 for hz in frequencies):
        raise LavaWearError(
            f"a filter needs one or more frequencies between 0 and half the sampling rate, "
            f"{rate_hz / 2:g} Hz, and got {tuple(frequencies)}."
        )
