"""From time stamps to an even clock."""

import re
from dataclasses import dataclass

import numpy as np

from lava_wear._support.errors import LavaWearError

UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "days": 86_400.0}
_TIME_OF_DAY = re.compile(
    r"(?<!\d)(?:(?P<hours>\d{1,2}):)?(?P<minutes>\d{1,2}):(?P<seconds>\d{1,2}(?:[.,]\d+)?)(?!\d)"
    r"(?::(?P<milliseconds>\d{1,3})(?!\d))?\s*(?P<half>am|pm)?",
    re.IGNORECASE,
)
_DATE = re.compile(r"^\s*\d{4}[-:/]\d\d?[-:/]\d\d?")
_SERIAL_DATES = ((36_000, 55_000), (730_000, 749_000))
"""The days of this half-century, as Excel and MATLAB count them."""
_MOST_MISSING_ROWS = 10_000_000


@dataclass(frozen=True, eq=False)
class Clock:
    """An even clock. Row `rows[k]` of the table is sample `slots[k]`, at `start_s + slots[k] / rate_hz`.

    If `rows` and `slots` are None, the rows are the samples, with none missing.
    """

    rate_hz: float
    start_s: float = 0.0
    rows: np.ndarray | None = None
    slots: np.ndarray | None = None


def seconds_from_dates(cells: np.ndarray) -> np.ndarray | None:
    """Return seconds since the first midnight, or None if more than a few cells hold no time of day.

    Dates are ignored, so day and month cannot be confused.
    """
    seconds, misses = np.full(len(cells), np.nan), 0
    for row, cell in enumerate(cells):
        if not (match := _TIME_OF_DAY.search(_DATE.sub("", str(cell), count=1))):
            if (misses := misses + 1) > len(cells) // 50:
                return None
            continue
        hours = int(match["hours"] or 0)
        if match["half"]:
            hours = hours % 12 + 12 * (match["half"].casefold() == "pm")
        seconds[row] = 3600 * hours + 60 * int(match["minutes"]) + float(match["seconds"].replace(",", "."))
        seconds[row] += int(match["milliseconds"] or 0) / 1000
    known = np.isfinite(seconds)
    seconds[known] = np.unwrap(seconds[known], period=86_400)
    return seconds


def behaves_like_time(stamps: np.ndarray) -> bool:
    """Return whether finite `stamps` keep rising. A few restarts, wraps or rows out of order are allowed."""
    steps = np.diff(stamps[:200_000].astype(float))
    forward, backward = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return forward > 0 and backward <= max(0.1 * forward, min(forward // 2, 2))


def ticks_evenly(stamps: np.ndarray) -> bool:
    """Return whether finite `stamps` nearly always rise by the same step, as a sensor's own clock does."""
    steps = np.diff(stamps[:20_000].astype(float))
    if len(steps) < 5 or not (usual := np.median(steps)) > 0:
        return False
    return bool(np.mean(np.abs(steps - usual) < 0.25 * usual) > 0.9)


def may_be_temperature(values: np.ndarray) -> bool:
    """Return whether finite `values` lie in the range of a device that warms up, and do not tick evenly."""
    return len(values) >= 20 and 10 < values.min() <= values.max() < 60 and not ticks_evenly(values)


def is_coarse(stamps: np.ndarray) -> bool:
    """Return whether most rows repeat the stamp before them, as when it counts whole seconds."""
    return len(stamps) > 1 and bool(np.mean(np.diff(stamps[:20_000]) == 0) > 0.7)


def jitter_of(stamps: np.ndarray) -> float:
    """Return how far the steps between `stamps` usually are from their median, as a share of their mean."""
    steps = np.diff(stamps[:20_000].astype(float))
    return float(np.percentile(np.abs(steps - np.median(steps)), 75) / (np.abs(steps).mean() or 1))


def guess_unit(stamps: np.ndarray, rate_hz: float | None) -> str | None:
    """Return the key in `UNITS` that makes `stamps` recent dates, or gives a wearable's sampling rate."""
    steps = np.diff(stamps[:100_000].astype(float))
    usual = (
        steps[(steps >= 0) & (steps <= 50 * np.median(steps[steps > 0]))] if (steps > 0).any() else steps[:0]
    )
    if not usual.any():
        return None
    step = float(usual.mean())
    if rate_hz is None and step == 1:
        return None  # these may as well count samples
    # The units are a factor of 1,000 apart, and so are the ends of the range of rates.
    low, high = (5, 5000) if rate_hz is None else (rate_hz / 3, rate_hz * 3)
    if any(first < stamps[0] < last for first, last in _SERIAL_DATES) and step < 1e-5:
        return "days"
    units = {name: unit for name, unit in UNITS.items() if name != "days"}
    dated = [name for name, unit in units.items() if 9e8 < float(stamps[0]) * unit < 4e9 and step * unit < 1]
    timed = [name for name, unit in units.items() if low <= 1 / (step * unit) < high]
    is_slow_date = rate_hz is None and any(step * units[name] > 1 / low for name in dated)
    return next(iter(dated if is_slow_date else timed or dated), None)


def fit_clock(stamps: np.ndarray, unit_s: float, faults: list[str], keeps_rows: bool) -> Clock | None:
    """Return the clock of finite `stamps`, or None if they are too coarse to give one.

    With `keeps_rows`, the stamps show only the rate and the gaps, and no row is moved or left out.
    """
    start = float(stamps[0]) * unit_s
    ticks = (stamps - stamps[0]).astype(np.int64 if stamps.dtype.kind in "iu" else float).astype(float)
    steps = np.diff(ticks)
    if np.count_nonzero(steps > 0) < min(5, max(1, len(steps))):
        return None
    usual = float(np.median(steps[steps > 0]))
    rows = None
    if (steps < 0).any():
        ticks = _without_jumps(ticks, usual, faults)
    if (swapped := np.count_nonzero(np.diff(ticks) < 0)) and not keeps_rows:
        faults.append(f"{swapped:,} time stamps step backward. The rows were sorted by time.")
        ticks = ticks[rows := np.argsort(ticks, kind="stable")]
    steps = np.diff(ticks)
    is_even = np.mean(np.abs(steps - usual) < 0.25 * usual) > 0.8
    if keeps_rows and (swapped or (is_even and steps.min() < 0.5 * usual)):
        counts = _steps_of_late_stamps(ticks, usual)
        faults.append("some time stamps repeat or step backward. All rows were kept in the file's order.")
    elif is_even:
        counts = np.rint(steps / usual)
    else:
        # Stamped on arrival, in bursts. Every row is a sample, and only a long pause is a gap.
        pauses = steps > max(6 * usual, 3 * np.percentile(steps, 95))
        mean_step = steps[~pauses].mean()
        counts = np.where(pauses, np.rint(steps / mean_step), 1)
        if repeats := np.count_nonzero(steps == 0):
            faults.append(f"{repeats:,} rows repeat a time stamp. All rows were taken as evenly spaced.")
    if not counts.sum() - len(counts) <= _MOST_MISSING_ROWS:
        raise LavaWearError(f"its time jumps by {steps.max() * unit_s:g} s. Split the file there.")
    slots = np.append(0, np.cumsum(counts)).astype(np.int64)
    # A coarse stamp is exact only in the row where it changes.
    exact = np.flatnonzero(steps > 0) + 1 if is_coarse(ticks) and np.count_nonzero(steps) > 1 else slice(None)
    rate_hz = _rate(slots[exact], ticks[exact] * unit_s)
    if not 1e-3 < rate_hz < 1e7:
        return None
    if (gaps := counts > 1).any():
        faults.append(
            f"it has {gaps.sum():,} gaps, which lack {int((counts[gaps] - 1).sum()):,} samples. The longest "
            f"lasts {(counts.max() - 1) / rate_hz:.3g} s, at {slots[counts.argmax()] / rate_hz:.2f} s."
        )
    if rows is None and (counts == 1).all():
        return Clock(rate_hz, start)
    kept = np.append(True, counts > 0)
    return Clock(rate_hz, start, np.flatnonzero(kept) if rows is None else rows[kept], slots[kept])


def _rate(slots: np.ndarray, seconds: np.ndarray) -> float:
    """Fit the rate by least squares. It is rounded if the stamps are too noisy to tell the difference."""
    # A device often empties its buffer when it connects, so a start that runs far too fast is left out.
    blocks = np.linspace(0, len(slots) - 1, 21).astype(int)
    paces = np.diff(seconds[blocks]) / np.maximum(np.diff(slots[blocks]), 1)
    first = blocks[np.argmax(paces > 0.8 * np.median(paces))] if len(slots) > 100 else 0
    slots, seconds = slots[first:], seconds[first:]
    stride = max(1, len(slots) // 20_000)
    slots, seconds = slots[::stride] - slots[::stride].mean(), seconds[::stride] - seconds[::stride].mean()
    if not slots @ seconds > 0:
        return 0.0
    rate = float(slots @ slots / (slots @ seconds))
    doubt = 3 * rate * np.std(seconds - slots / rate) / np.ptp(seconds)
    rounded = (float(round(rate, digits)) for digits in (-1, 0))
    return next(
        (r for r in rounded if r > 0 and abs(rate - r) <= min(doubt, 0.01 * rate)), float(f"{rate:.7g}")
    )


def _steps_of_late_stamps(ticks: np.ndarray, usual: float) -> np.ndarray:
    """Return the samples from each row to the next. A stamp may be late, so only a lasting delay is a gap."""
    from scipy.ndimage import minimum_filter1d

    steps = np.diff(ticks)
    step = max(steps[steps < 50 * usual].mean(), 1e-3 * usual)
    delays = ticks / step - np.arange(len(ticks))
    lasting = minimum_filter1d(delays, 21, mode="nearest", origin=-10)  # of each row and the next twenty
    rises = np.diff(lasting)
    return 1 + np.where(rises > 0.75 + 3 * np.percentile(delays - lasting, 90), np.rint(rises), 0)


def _without_jumps(ticks: np.ndarray, usual: float, faults: list[str]) -> np.ndarray:
    """Return the stamps after undoing wraps, restarts and single stray values."""
    steps = np.diff(ticks)
    far = np.abs(steps) > 50 * usual
    stray = np.flatnonzero(far[1:] & far[:-1] & (np.abs(steps[1:] + steps[:-1]) < 50 * usual))
    steps[stray] = steps[stray + 1] = (steps[stray] + steps[stray + 1]) / 2
    jumps = np.flatnonzero(steps < -50 * usual)
    after_wrap = steps[jumps] + 2 ** np.ceil(np.log2(-steps[jumps]))
    wrapped = (after_wrap > 0) & (after_wrap < 5 * usual) & (steps[jumps] == np.rint(steps[jumps]))
    steps[jumps] = np.where(wrapped, after_wrap, usual)
    if restarts := np.count_nonzero(~wrapped) + len(stray):
        faults.append(f"its time jumps backward {restarts:,} times. The rows were kept in the file's order.")
    return np.append(0, np.cumsum(steps))
