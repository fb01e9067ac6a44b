"""What the columns of a table mean."""

import re

import numpy as np

from lava_wear.errors import LavaWearError, MissingRateError, warn
from lava_wear.io.text import Table
from lava_wear.signals.recording import Recording

_LABEL_NAMES = {"label", "labels", "class", "gesture", "target", "annotation", "ann", "stimulus"}
_COUNTER_NAMES = {"", "index", "sample", "samples", "counter", "frame", "row"}
_SECONDS_IN = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_MYO_CHANNELS = 8
_MIN_LABEL_RUN = 20


def to_recording(table: Table, rate_hz: float | None, default_rate_hz: float | None) -> Recording:
    notes = list(table.notes)
    channels = list(range(len(table.columns)))
    time = label = None
    if table.header is not None and not table.header[-1].isdigit():
        words = [_words(name) for name in table.header]
        time = next((i for i in channels if words[i][0] in ("t", "time", "timestamp", "seconds")), None)
        label = next((i for i in channels if words[i][0] in _LABEL_NAMES), None)
        channels = [i for i in channels if i not in (time, label) and not _is_counter(table, i, words[i])]
        channels = [i for i in channels if "emg" in words[i]] or channels
        if ignored := [name for i, name in enumerate(table.header) if i not in (*channels, time, label)]:
            notes.append(f"columns left out: {', '.join(name or 'the unnamed index' for name in ignored)}")
    else:
        if len(channels) > 1 and not table.is_text(0) and _rises_evenly(table.numbers(0)):
            notes.append("the first column only counts up, and was left out")
            channels.pop(0)
        if len(channels) > 1 and _looks_like_labels(table, channels):
            notes.append("the last column was read as labels")
            label = channels.pop()
    if not channels:
        raise LavaWearError("it has no column of samples.")
    emg = np.stack([table.numbers(index) for index in channels], axis=1)
    rate_hz = choose_rate(rate_hz, None if time is None else _rate_from(table, time), default_rate_hz, notes)
    labels = None if label is None else _labels(table, label)
    return Recording(rate_hz=rate_hz, emg=emg, labels=labels, notes=tuple(notes))


def choose_rate(given: float | None, stated: float | None, default: float | None, notes: list[str]) -> float:
    """The caller's rate, else the file's, else the default."""
    if given is not None:
        if stated is not None and abs(stated - given) > 0.05 * stated:
            warn(f"using the given rate of {given:g} Hz, though the file says {stated:g} Hz.")
        return given
    if stated is not None:
        return stated
    if default is None:
        raise MissingRateError("it does not state its sample rate. Give it with --rate HZ (Python: rate_hz).")
    notes.append(f"no sample rate is stated, so {default:g} Hz was assumed (set it with --rate)")
    return default


def _words(name: str) -> list[str]:
    name = re.sub("[\u00b5\u03bc]", "u", name.casefold())
    return re.findall(r"[^\W\d_]+|\d+", name) or [""]


def _is_counter(table: Table, column: int, words: list[str]) -> bool:
    return words[0] in {*_COUNTER_NAMES, "unnamed"} and _rises_evenly(table.numbers(column))


def _rises_evenly(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return len(steps) >= 2 and steps[0] > 0 and bool(np.allclose(steps, steps[0], rtol=0.3))


def _looks_like_labels(table: Table, channels: list[int]) -> bool:
    """Text, or whole numbers that hold for long runs while the column before them varies."""
    if table.is_text(channels[-1]):
        return True
    last, before = table.numbers(channels[-1]), table.numbers(channels[-2])
    changes = np.count_nonzero(np.diff(last))
    if changes == 0:  # one label throughout, or a dead channel: only the Myo's layout tells which
        return len(channels) == _MYO_CHANNELS + 1
    slow = changes * _MIN_LABEL_RUN <= min(len(last), 4 * np.count_nonzero(np.diff(before)))
    return slow and np.array_equal(last, np.round(last))


def _labels(table: Table, column: int) -> np.ndarray:
    if table.is_text(column) or not all(table.columns[column]):
        return np.array(table.columns[column])
    try:
        return table.numbers(column)  # so that 1 and 1.0 are one label
    except LavaWearError:
        return np.array(table.columns[column])


def _rate_from(table: Table, column: int) -> float | None:
    """The rate that a time column gives, if its unit is stated or only one is possible."""
    if table.header is None or table.is_text(column):
        return None
    times = table.numbers(column)
    if len(times) < 2 or not times[-1] > times[0]:
        return None
    step = (times[-1] - times[0]) / (len(times) - 1)
    stated = [_SECONDS_IN[word] for word in _words(table.header[column]) if word in _SECONDS_IN]
    # The units are a factor of 1,000 apart, and so are the ends of the range of plausible rates.
    plausible = [unit for unit in _SECONDS_IN.values() if 10 <= 1 / (step * unit) < 10_000]
    return next((float(f"{1 / (step * unit):.6g}") for unit in stated or plausible), None)
