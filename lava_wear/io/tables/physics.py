"""What the values of a column show about it, where its name says nothing."""

import numpy as np

from lava_wear.signals import units

_HEAD = 20_000
_USUAL_RATE_HZ = 50.0
"""Stands in for a rate that is not known yet. It only sets the length over which motion averages out."""
_LEAST_CROSSINGS_HZ, _LEAST_CROSSINGS, _WHITE_CROSSINGS = 20.0, 0.06, 0.3


def head_of(values: np.ndarray) -> np.ndarray:
    """Return the first finite rows of `values` as floats."""
    head = np.asarray(values[:_HEAD], float)
    return head[np.isfinite(head) if head.ndim == 1 else np.isfinite(head).all(axis=1)]


def may_count_or_switch(values: np.ndarray) -> bool:
    """Return False if the first values have decimals or are below -1. This is quick, and rules most out."""
    head = head_of(values[:200])
    return bool((head >= -1).all()) and np.array_equal(head, np.rint(head))


def is_counter(values: np.ndarray) -> bool:
    """Return whether whole numbers go up by one or stay, apart from wraps, as packet counters do."""
    head = head_of(values)
    steps = np.diff(head)
    rises = np.count_nonzero(steps == 1)
    others = np.count_nonzero(steps) - rises
    return (
        rises > 2
        and others <= rises / 2
        and np.array_equal(head, np.rint(head))
        and not (steps > 1).mean() > 0.1
    )


def is_switch(values: np.ndarray) -> bool:
    """Return whether a column holds nothing but 0 and 1, as a digital pin does."""
    head = head_of(values)
    return len(head) >= 20 and bool(np.isin(head, (0, 1)).all())


def is_stepwise(values: np.ndarray) -> bool:
    """Return whether whole numbers hold for long runs, as the number of a trial does."""
    head = head_of(values)
    runs = np.diff(np.flatnonzero(np.diff(head)), prepend=-1)
    return 0 < 100 * len(runs) <= len(head) and runs.min() >= 20 and np.array_equal(head, np.rint(head))


def crossing_share(values: np.ndarray) -> float | None:
    """Return on what share of its samples a signal crosses its own trend, or None if it is constant."""
    head = head_of(values)
    if len(head) < 3 or not np.ptp(head):
        return None
    head = head / np.abs(head).max()
    places = np.linspace(-1, 1, len(head))
    signs = np.sign(head - head.mean() - places * (places @ head) / (places @ places))
    return float(np.mean(signs[1:] != signs[:-1]))


def oscillates_like_emg(share: float, rate_hz: float | None) -> bool:
    """Return whether a signal that crosses its trend on this share of its samples can be raw EMG."""
    if share > _WHITE_CROSSINGS:
        return True
    return share > _LEAST_CROSSINGS if rate_hz is None else share * rate_hz > _LEAST_CROSSINGS_HZ


def is_broadband(values: np.ndarray, rate_hz: float | None) -> bool:
    """Return whether a signal, less its drift, forgets itself in 10 ms. EMG does, and ECG and EEG do not."""
    head, lag = head_of(values), round(0.01 * (rate_hz or 0))
    if lag < 1 or len(head) < 100 * lag:
        return True
    head = head / (np.abs(head).max() or 1)
    quick = head[12 * lag : -12 * lag] - np.convolve(head, np.ones(24 * lag + 1) / (24 * lag + 1), "valid")
    return bool(quick[lag:] @ quick[:-lag] <= 0.5 * quick @ quick)


def holds_gravity(axes: np.ndarray, rate_hz: float | None) -> bool:
    """Return whether three columns (N, 3) have a steady part of 1 g, in one of the usual units."""
    head = head_of(axes)
    if len(head) < 10 or not np.ptp(head, axis=0).all():
        return False
    # Three channels of an amplifier rest at positive offsets, which may be alike or add up to about 1.
    means = head.mean(axis=0)
    is_offset = np.ptp(means) < 0.05 * np.abs(means).max() or (head.min() > 0 and gravity_error(head) > 0.04)
    unit = units.infer_acc_unit(head, rate_hz or _USUAL_RATE_HZ)
    is_counts = unit != "mg" and np.array_equal(head, np.rint(head))  # No sensor steps by a whole g or m/s^2.
    return unit is not None and not is_offset and not is_counts


def gravity_error(axes: np.ndarray) -> float:
    """Return how far the size of three columns usually is from 1 g, in the unit that fits best."""
    sizes = np.linalg.norm(head_of(axes), axis=1)
    if not len(sizes):
        return np.inf
    return min(float(np.mean(np.abs(sizes / unit - 1))) for unit in (1, units.G, 1000))


def holds_gravity_in_counts(axes: np.ndarray) -> bool:
    """Return whether three columns of signed 16-bit counts have a steady size near a power of two."""
    head = head_of(axes)
    if len(head) < 20 or np.abs(head).max() > 1 << 15 or not np.array_equal(head, np.rint(head)):
        return False
    size = units.gravity_size(head, _USUAL_RATE_HZ) or 1
    is_signed = np.ptp(head, axis=0).all() and head.mean(axis=0).min() < 0.1 * size
    return bool(is_signed and size > 200 and abs(np.log2(size) - np.rint(np.log2(size))) < 0.15)


def explains_turning(gyr: np.ndarray, vectors: np.ndarray, rate_hz: float | None) -> bool:
    """Return whether three columns are the angular rate at which `vectors` turn, in any unit."""
    both = head_of(np.hstack([vectors, gyr]))
    return (
        len(both) > 10 and units.turning_ratio(both[:, :3], both[:, 3:], rate_hz or _USUAL_RATE_HZ)[1] > 0.5
    )
