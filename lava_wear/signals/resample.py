"""Changes of sample rate."""

from fractions import Fraction

import numpy as np


def resample_keeping_power(samples: np.ndarray, from_hz: float, to_hz: float) -> np.ndarray:
    """Read the band-limited signal through `samples` (N, C) at the instants k / to_hz.

    There is no anti-alias filter, on purpose. EMG is classified by its amplitude, and most of its power
    lies above the 100 Hz that a 200 Hz rate can carry.
    """
    count = int(len(samples) * to_hz / from_hz + 1e-6)
    if from_hz == to_hz or count == 0:
        return samples[:count]
    from scipy.signal import resample_poly  # slow to import, and most recordings need none of it

    # A finer grid, on which a straight line between neighbours is close to the band-limited signal.
    ratio = Fraction(to_hz / from_hz).limit_denominator(16)
    up = ratio.numerator if abs(ratio - to_hz / from_hz) < 1e-9 else 8
    fine = resample_poly(samples, up, 1, axis=0, padtype="mean")
    where = np.arange(count) * (up * from_hz / to_hz)
    return np.stack([np.interp(where, np.arange(len(fine)), channel) for channel in fine.T], axis=1)
