"""Events in a table or an array: four columns of time, x, y and polarity."""

import re

import numpy as np

from lava_wear._support.errors import LavaWearError, UnknownUnitError, check_choice
from lava_wear.io.hints import Hints
from lava_wear.io.names import meaning_of
from lava_wear.io.tables.table import Table
from lava_wear.signals.events import MAX_SIDE, make_events, unwrapped_s
from lava_wear.signals.recording import Recording

_NAMES = {
    "t": r"t|ts|time\w*",
    "x": r"x(_?(addr|pos|coord)\w*)?",
    "y": r"y(_?(addr|pos|coord)\w*)?",
    "p": r"p|pol\w*|on",
}
_TRIGGERS = {"base": (0, None), "single": (0, 0), "double": (0, 1), "triple": (1, 0)}
_LONGEST_GUESS_S = 7200


def events_in(table: Table, hints: Hints) -> Recording | None:
    """Return the table's events, or None if it holds something else."""
    names = table.names
    if hints.columns is not None:
        names = tuple(hints.columns.split(",") if isinstance(hints.columns, str) else hints.columns)
    if names is not None and len(names) == len(table.columns):
        bare = [_bare(name) for name in names]
        found = [
            [i for i, name in enumerate(bare) if re.fullmatch(rf"{p}|{k}_[mun]?s", name)]
            for k, p in _NAMES.items()
        ]
        order = [indices[0] for indices in found] if all(found) and "z" not in bare else None
    else:
        order = _unnamed_order(table) if names is None else None
    if order is None:
        return None
    stamps, x, y, p = (_numbers(table, index) for index in order)
    notes, faults = [], list(table.faults)
    unit_s = hints.units.get("time") or (meaning_of(names[order[0]]).factor if names else None)
    if unit_s is None:
        whole = np.array_equal(stamps, np.floor(stamps))
        if not whole and np.ptp(stamps) > _LONGEST_GUESS_S:
            raise UnknownUnitError(
                "the events' time has no unit. Give it with --units time=ms (Python: units)."
            )
        unit_s = 1e-6 if whole else 1.0
        notes.append(
            f"the events' time has no unit, and was read as {'us' if whole else 's'} (set it with --units)"
        )
    events = make_events(unwrapped_s(stamps, unit_s, faults), x, y, p)
    return Recording(events=events, notes=tuple(notes), faults=tuple(faults))


def ceolini_events(array: np.ndarray, trigger: str = "base") -> np.ndarray:
    """Return the events in four rows of x, y, milliseconds and polarity. A backward jump marks time zero."""
    check_choice("trigger", trigger, _TRIGGERS)
    if array.ndim != 2 or len(array) != 4 or array.dtype.kind not in "iuf":
        raise LavaWearError(f"its shape is {array.shape}, and not four rows of x, y, time and polarity.")
    start, joined = _TRIGGERS[trigger]
    jumps = np.flatnonzero(np.diff(array[2].astype(float)) < 0) + 1
    if trigger != "base" and len(jumps) < start + (joined or 0) + 2:
        raise LavaWearError(f"its time jumps back {len(jumps)} times, too few for the trigger {trigger!r}.")
    first = jumps[start] if len(jumps) else 0
    milliseconds = array[2].astype(float)
    if joined is not None:
        jump = jumps[start + 1 + joined]
        milliseconds[jump:] += milliseconds[jump - 1]
    return make_events(milliseconds[first:] / 1000, *array[[0, 1, 3], first:])


def _bare(name: str) -> str:
    """Return a column's name without its unit, its group and its other header rows."""
    words = [re.split(r"[\s(\[]", part.strip())[0].rpartition("/")[2] for part in name.casefold().split("|")]
    return next(
        (word for word in words[::-1] if re.fullmatch("|".join([*_NAMES.values(), "t_[mun]?s", "z"]), word)),
        words[0],
    )


def _numbers(table: Table, index: int) -> np.ndarray:
    values = table.columns[index]
    if values.dtype.kind not in "biuf" and set(words := np.char.lower(values.astype(str))) <= {
        "true",
        "false",
        "on",
        "off",
    }:
        return np.isin(words, ("true", "on"))
    return table.numbers(index)


def _unnamed_order(table: Table) -> list[int] | None:
    """Return which unnamed columns are t, x, y and polarity. Polarity is last, and time first or third."""
    if len(table.columns) != 4 or any(values.dtype.kind not in "iuf" for values in table.columns):
        return None
    *others, p = (values[:100_000].astype(float) for values in table.columns)
    if not np.isin(p, (-1, 0, 1)).all():
        return None

    def is_pixel(values: np.ndarray) -> bool:
        return bool(np.mean((values >= 0) & (values < MAX_SIDE) & (values == np.floor(values))) > 0.99)

    def rises(values: np.ndarray) -> bool:
        return bool(values[-1] > values[0] and np.mean(np.diff(values) >= 0) > 0.9)

    times = [k for k in (0, 2) if not is_pixel(others[k])] or [k for k in (0, 2) if rises(others[k])]
    if len(times) != 1 or not all(is_pixel(others[k]) for k in range(3) if k != times[0]):
        return None
    steps = np.diff(others[times[0]])
    evenly = steps.size and np.mean(np.abs(steps - np.median(steps)) < 0.1 * np.median(steps)) > 0.9
    if evenly and np.count_nonzero(np.diff(p)) * 20 < len(p):  # two sampled channels, and a label
        return None
    return [times[0], *(k for k in range(3) if k != times[0]), 3]
