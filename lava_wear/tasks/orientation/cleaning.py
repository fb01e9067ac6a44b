"""Making any IMU samples safe for a filter, and saying what was wrong with them."""

from bisect import insort
from collections import Counter

import numpy as np

from lava_wear._support.errors import LavaWearError, warn
from lava_wear.signals import units
from lava_wear.signals.health import is_clipped
from lava_wear.signals.watch import GYR_IN_DEGREES, acc_unit_fault

_HOLD_S = 0.1
_LIMITS = (100.0, 400.0, 2000.0)
"""The largest readings of any real gyro, accelerometer and magnetometer, in rad/s, m/s^2 and uT."""
_EARTH_UT = 50.0
_ADVICE = {
    "gyr is clipped": " A saturated gyro misses part of each turn, so the estimate is off "
    "for some seconds after. Record with a wider range.",
}
_NAMES = ("gyr", "acc", "mag")


def check_units(gyr: np.ndarray, acc: np.ndarray, mag: np.ndarray | None, rate_hz: float) -> None:
    """Refuse signals that are plainly not in m/s² and rad/s."""
    if fault := acc_unit_fault(acc, rate_hz):
        raise LavaWearError(fault)
    if units.infer_gyr_unit(gyr, acc, mag, rate_hz) == "deg/s":
        if np.nanpercentile(np.abs(gyr), 99) > 5:
            raise LavaWearError(GYR_IN_DEGREES)
        warn(GYR_IN_DEGREES)  # a large bias looks the same


class Cleaner:
    """Bridges gaps and counts faults. A gap repeats the last sample briefly, and then holds zeros."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._last = np.zeros((3, 3))
        self._age = [0, 0, 0]
        self._mag_scale: float | None = None
        self._field_sizes: list[float] = []
        self._counts: Counter[str] = Counter()

    def clean(self, gyr: np.ndarray, acc: np.ndarray, mag: np.ndarray | None) -> np.ndarray:
        """Return finite samples (N, 9), with the field scaled to roughly microtesla."""
        samples = np.zeros((len(gyr), 9))
        for index, values in enumerate((gyr, acc) if mag is None else (gyr, acc, self._in_microtesla(mag))):
            samples[:, 3 * index : 3 * index + 3] = self._bridged(index, values)
        return samples

    @property
    def faults(self) -> tuple[str, ...]:
        """One sentence for each kind of fault that was seen so far."""
        seconds = {fault: count / self._rate_hz for fault, count in self._counts.items()}
        # A coarse sensor at rest reads zero now and then.
        return tuple(
            f"{fault} for {time:.3g} s in all.{_ADVICE.get(fault, '')}"
            for fault, time in seconds.items()
            if time > 0.2 * ("zero" in fault or "fall" in fault)
        )

    def _in_microtesla(self, mag: np.ndarray) -> np.ndarray:
        """The first reading sets the scale, and the first second may correct it if that was a glitch."""
        mag, scales = np.clip(mag, -1e100, 1e100), np.full((len(mag), 1), self._mag_scale or 1.0)
        if (wanted := round(self._rate_hz) - len(self._field_sizes)) > 0:
            largest = np.abs(mag).max(axis=1, initial=0)
            for row in np.flatnonzero((largest > 1e-30) & (largest < 1e30))[:wanted]:
                insort(self._field_sizes, float(np.linalg.norm(mag[row])))
                usual = self._field_sizes[len(self._field_sizes) // 2]
                if self._mag_scale is None or not 10 < usual * self._mag_scale < 400:
                    scales[row:] = self._mag_scale = 1.0 if 15 < usual < 200 else _EARTH_UT / usual
        return mag * scales

    def _bridged(self, index: int, values: np.ndarray) -> np.ndarray:
        name, counts = _NAMES[index], self._counts
        if len(values) == 0:
            return values
        power = np.einsum("ij,ij->i", values, values)
        good = power < 3 * _LIMITS[index] ** 2
        counts[f"{name} is missing, NaN or out of range"] += len(good) - int(np.count_nonzero(good))
        counts[f"{name} is stuck at zero"] += int(np.count_nonzero(power == 0))
        if name == "acc":
            falling = (power > 0) & (power < 1)
            counts["the sensor is in free fall"] += int(np.count_nonzero(falling))
        clipped = np.zeros(len(values), bool)
        for axis in values.T if len(values) > 2 else ():
            low, high = np.fmin.reduce(axis), np.fmax.reduce(axis)
            if low < high and is_clipped(name, axis, low, high):
                clipped |= np.abs(axis) > 0.98 * max(-low, high)
        counts[f"{name} is clipped"] += int(np.count_nonzero(clipped))
        if good.all():
            self._last[index], self._age[index] = values[-1], 0
            return values
        rows = np.arange(len(values))
        source = np.maximum.accumulate(np.where(good, rows, -1))
        age = rows - source + np.where(source < 0, self._age[index], 0)
        held = np.vstack([values, self._last[index]])[source]
        self._last[index], self._age[index] = held[-1], int(age[-1])
        return np.where((age <= _HOLD_S * self._rate_hz)[:, None], held, 0.0)
