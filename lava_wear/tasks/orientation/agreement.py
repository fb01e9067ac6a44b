"""Noticing sensors that contradict one another, as they do when their axes are mixed up."""

import numpy as np

from lava_wear.signals.quaternions import rotate

_BLOCK_S, _FEWEST_BLOCKS, _MOST_BLOCKS, _SAMPLES_IN_A_BLOCK = 2.0, 4, 24, 100
_LARGEST_TILT_DEG, _LARGEST_FIELD_CHANGE = 20.0, 0.33
"""Running and walking reach 11 degrees, and a disturbed room reaches a change of 0.3."""
_LARGEST_BIAS_DEG_S = 2.5


def disagreements(samples: np.ndarray, quat: np.ndarray, rate_hz: float) -> tuple[str, ...]:
    """Return a sentence if clean `samples` (N, 9) mostly contradict their own estimate `quat` (N, 4).

    In the world's frame, the mean acceleration must point up, and the field must keep its size and dip.
    """
    size = round(_BLOCK_S * rate_hz)
    if (blocks := min(len(samples) // size, _MOST_BLOCKS)) < _FEWEST_BLOCKS:
        return ()
    starts = np.linspace(0, len(samples) - size, blocks).astype(int)
    rows = starts[:, None] + np.arange(0, size, max(size // _SAMPLES_IN_A_BLOCK, 1))
    acc, field = (rotate(quat[rows], values) for values in np.split(samples[rows, 3:], 2, axis=2))
    if _usual_tilt_deg(acc.mean(axis=1)) > _LARGEST_TILT_DEG:
        return (
            "gyr and acc contradict each other for most of the recording, so the estimate is unreliable. "
            "Check the sampling rate, that acc includes gravity, and that both have the same axes and signs.",
        )
    if _usual_field_change(field[field.any(axis=2)]) > _LARGEST_FIELD_CHANGE:
        return (
            "mag does not show a steady field for most of the recording, so the heading is unreliable. "
            "Calibrate it, check that it has the axes of acc, or leave it out.",
        )
    return ()


def bias_faults(bias: np.ndarray) -> tuple[str, ...]:
    """Return a sentence if a gyro's `bias` (3,), in rad/s, is large enough to spoil an estimate."""
    if np.degrees(np.linalg.norm(bias)) <= _LARGEST_BIAS_DEG_S:
        return ()
    return (
        f"gyr seems to have a bias of over {_LARGEST_BIAS_DEG_S:g} deg/s, so the estimate is poor, above all "
        "at the start. Use the device's calibrated gyro, or subtract what it reads while it lies still.",
    )


def _usual_tilt_deg(acc: np.ndarray) -> float:
    return float(np.degrees(np.median(np.arctan2(np.hypot(acc[:, 0], acc[:, 1]), acc[:, 2]))))


def _usual_field_change(field: np.ndarray) -> float:
    """Return how far the field (N, 3) usually is from its median, as a share of its size."""
    if len(field) == 0:
        return 0.0
    parts = np.column_stack([np.hypot(field[:, 0], field[:, 1]), field[:, 2]])
    apart = np.linalg.norm(parts - np.median(parts, axis=0), axis=1)
    return float(np.median(apart) / np.median(np.linalg.norm(parts, axis=1)))
