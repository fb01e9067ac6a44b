"""Watching a sensor's raw samples for signs that they are not what they claim to be."""

from collections.abc import Collection, Mapping

import numpy as np

from lava_wear._support.errors import LavaWearError, warn
from lava_wear.signals import quaternions, units

BLOCK_S = 5.0
"""Samples are judged in blocks of this length, so the size of the chunks changes nothing."""
_LEAST_BLOCK_S = 1.0
_DEAD_S = 1.0
_FAST_RAD_S, _FASTEST_RAD_S = 5.0, 35.0
"""Slower turning tells nothing about the gyro's unit, and few gyros measure any faster."""
_MOVING = {"acc": 0.5, "gyr": 0.05}
"""The standard deviation, in m/s^2 and rad/s, from which a sensor surely moves."""
_LEAST_UPWARD_SHARE = 0.7
_BODY_SIGNALS = ("emg", "acc", "gyr")
_DOUBTFUL_GROWTH, _ABSURD_GROWTH = 10, 1000


class Blocks:
    """Gathers the rows of chunks into blocks of one length."""

    def __init__(self, length: int) -> None:
        self._length, self._waiting, self._count, self._made = max(1, length), list[np.ndarray](), 0, 0

    def push(self, rows: np.ndarray) -> list[np.ndarray]:
        """Take the next `rows`, and return the blocks that they complete."""
        self._count += len(rows)
        if self._count < self._length:
            self._waiting.append(rows.copy())  # A live source may reuse its buffer.
            return []
        rows = np.concatenate([*self._waiting, rows]) if self._waiting else rows
        *blocks, rest = np.split(rows, range(self._length, len(rows) + 1, self._length))
        self._waiting, self._count, self._made = [rest.copy()], len(rest), self._made + len(blocks)
        return blocks

    def finish(self) -> list[np.ndarray]:
        """Return all rows as one short block, if they were too few for a whole one."""
        return [np.concatenate(self._waiting)] if self._count and not self._made else []


class SignalWatch:
    """Warns of dead sensors, and of each fault only once, for as long as samples come.

    Args:
        names: The signals that are used.
        rate_hz: Their sampling rate.
        needs_si_units: Whether `acc` and `gyr` must be in m/s² and rad/s, and agree with any `orientation`.
    """

    def __init__(self, names: Collection[str], rate_hz: float, needs_si_units: bool = False) -> None:
        self._rate_hz, self._needs_si_units = rate_hz, needs_si_units
        watched = [name for name in _BODY_SIGNALS if name in names]
        watched += ["mag", "orientation"] if needs_si_units else []
        self._blocks = {name: Blocks(round(BLOCK_S * rate_hz)) for name in watched}
        self._present: list[str] = []
        self._faults: dict[str, str] = {}
        self._has_seen_radians, self._seen_s = False, 0.0

    @property
    def faults(self) -> tuple[str, ...]:
        """One sentence for each fault so far."""
        return tuple(self._faults.values())

    def push(self, signals: Mapping[str, np.ndarray]) -> None:
        """Take the next samples of each signal."""
        present = [name for name in self._blocks if name in signals]
        if present != self._present:  # The blocks of all signals must cover the same time.
            self._blocks = {name: Blocks(round(BLOCK_S * self._rate_hz)) for name in self._blocks}
            self._present = present
        for blocks in zip(*(self._blocks[name].push(signals[name]) for name in present), strict=True):
            self._judge(dict(zip(present, blocks, strict=True)))
            self._seen_s += BLOCK_S

    def finish(self) -> None:
        """Judge a recording that was shorter than one block."""
        for blocks in zip(*(self._blocks[name].finish() for name in self._present), strict=True):
            if len(blocks[0]) >= _LEAST_BLOCK_S * self._rate_hz:
                self._judge(dict(zip(self._present, blocks, strict=True)))

    def _judge(self, block: Mapping[str, np.ndarray]) -> None:
        if len(next(iter(block.values()))) < 4:
            return
        for name in _BODY_SIGNALS:
            if name in block and _is_dead(name, block, self._rate_hz):
                self._tell(
                    name,
                    f"{name} is stuck at one value, first between {self._seen_s:g} and "
                    f"{self._seen_s + BLOCK_S:g} s, so the results there mean little. Check the sensor, or "
                    "mark such samples as NaN.",
                )
        if self._needs_si_units and "acc" in block and "gyr" in block:
            self._judge_units(block)

    def _judge_units(self, block: Mapping[str, np.ndarray]) -> None:
        acc, gyr = block["acc"], block["gyr"]
        if fault := acc_unit_fault(acc, self._rate_hz):
            self._tell("acc unit", fault)
        fastest = np.percentile(np.abs(np.nan_to_num(gyr, posinf=0, neginf=0)), 99)
        if fastest > (_FASTEST_RAD_S if self._has_seen_radians else _FAST_RAD_S) and not self.faults:
            unit = units.infer_gyr_unit(gyr, acc, block.get("mag"), self._rate_hz)
            self._has_seen_radians |= unit == "rad/s"
            if unit == "deg/s":
                self._tell("gyr unit", GYR_IN_DEGREES)
        if "orientation" in block and _contradicts_gravity(block["orientation"], acc, self._rate_hz):
            self._tell(
                "orientation",
                "under the recording's orientation, gravity does not point up, so the results mean little. "
                "It must be w, x, y, z, and turn the sensor's frame into one whose z is up. Or leave it out.",
            )

    def _tell(self, kind: str, fault: str) -> None:
        if kind not in self._faults:
            self._faults[kind] = fault
            warn(fault)


GYR_IN_DEGREES = (
    "gyr looks like it is in deg/s, because it turns far more than gravity does. "
    "Convert it to rad/s, or read the file with --units gyr=deg/s."
)


def acc_unit_fault(acc: np.ndarray, rate_hz: float) -> str | None:
    """Return a sentence if the size of gravity shows that `acc` is not in m/s²."""
    if (unit := units.infer_acc_unit(acc, rate_hz)) not in ("g", "mg"):
        return None
    return (
        f"acc looks like it is in {unit}, judging by the size of gravity. Convert it to m/s^2 "
        f"(1 g is 9.80665), or read the file with --units acc={unit}."
    )


def check_rate(names: Collection[str], rate_hz: float, model_hz: float) -> None:
    """Refuse a sampling rate that must be a period, and warn of one that is far below a model's."""
    growth, is_body = model_hz / rate_hz, any(name in _BODY_SIGNALS for name in names)
    problem = f"the recording's rate is {rate_hz:g} Hz, and the model works at {model_hz:g} Hz"
    if rate_hz < 1 and growth > (_DOUBTFUL_GROWTH if is_body else _ABSURD_GROWTH):
        raise LavaWearError(
            f"{problem}. If that is the time between samples, give the rate {1 / rate_hz:g} instead. "
            "For a signal that is really so slow, train with a longer tick_s."
        )
    if is_body and growth > _DOUBTFUL_GROWTH:
        warn(f"{problem}, so most of what it needs is missing. Check that the rate is not a period in ms.")


def _is_dead(name: str, block: Mapping[str, np.ndarray], rate_hz: float) -> bool:
    """A quiet gyro may read exactly zero, and a coarse accelerometer one value, while nothing moves."""
    values = block[name]
    if name == "acc" and np.count_nonzero(~values.any(axis=1)) >= max(4, _DEAD_S * rate_hz):
        return True
    if not (values == values[0]).all():
        return False
    other = {"acc": "gyr", "gyr": "acc"}.get(name, "")
    if other not in block:
        return name != "gyr" or values[0].any()
    is_frozen_too = (block[other] == block[other][0]).all() and block["gyr"][0].any()
    with np.errstate(all="ignore"):
        return bool(is_frozen_too or block[other].std(axis=0).max() > _MOVING[other])


def _contradicts_gravity(orientation: np.ndarray, acc: np.ndarray, rate_hz: float) -> bool:
    with np.errstate(all="ignore"):
        seen = quaternions.rotate(quaternions.normalised(orientation), acc)
        seen = seen[np.isfinite(seen).all(axis=1)]
        if len(seen) < _LEAST_BLOCK_S * rate_hz:
            return False
        return bool(seen[:, 2].mean() < _LEAST_UPWARD_SHARE * min(units.G, np.abs(seen).max(axis=1).mean()))
