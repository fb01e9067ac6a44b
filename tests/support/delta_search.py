"""Rebuilding a signal from a delta modulator's spikes, and the parameters under which that works best."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from encoding import encode

from lava_wear.dynamics.emg_encoders import Delta


def reconstruct(spikes: np.ndarray, threshold: float) -> np.ndarray:
    """Return the change (W, T, C) since each window's start, from its UP and DOWN counts (W, T, 2 C)."""
    return threshold * np.cumsum(spikes[..., ::2].astype(int) - spikes[..., 1::2], axis=1)


def reconstruction_rmse(encoder: Delta, windows: np.ndarray, tick_s: float) -> float:
    """Return the RMS error of `windows` (W, T, C) when they are rebuilt from their spikes."""
    rebuilt = reconstruct(encode(encoder, windows.astype(float), tick_s), encoder.threshold)
    return float(np.sqrt(np.mean((windows - windows[:, :1] - rebuilt) ** 2)))


def search(
    windows: np.ndarray,
    tick_s: float,
    thresholds: Sequence[float],
    oversample_hz: Sequence[float],
    refractory_s: Sequence[float] = (0.0,),
) -> list[tuple[float, Delta]]:
    """Return every combination with its error on `windows` (W, T, C), the best first."""
    grid = (Delta(*values, counts=True) for values in product(thresholds, oversample_hz, refractory_s))
    return sorted(
        ((reconstruction_rmse(encoder, windows, tick_s), encoder) for encoder in grid),
        key=lambda pair: pair[0],
    )
