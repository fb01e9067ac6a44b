"""The account of a table: each of its columns and rows is in the recording, or is left out for a reason.

The account is drawn from what was read, so no rule elsewhere can lose anything without a word.
"""

import re
import unicodedata
from collections.abc import Collection
from itertools import groupby

import numpy as np

from lava_wear._support.errors import Guess, LavaWearError
from lava_wear.io.names import EXTRA, VECTORS, Meaning, without_unit
from lava_wear.io.tables.clock import Clock
from lava_wear.io.tables.columns import Signal
from lava_wear.io.tables.remedies import listed, option, readings, undecided
from lava_wear.io.tables.table import Table
from lava_wear.signals.recording import is_extra

_REASONS = {
    "time": "read only as a clock",
    "counter": "read only as a count of the rows",
    "empty": "left out, for want of values",
    "unchosen": "left out, since --columns does not name them",
}
_LAST_PART = re.compile(r"(.*?[^\W_])[\W_]*((?<![a-zA-Z])[wxyz]|(?<![A-Z])[WXYZ]|\d+)", re.DOTALL)


def with_the_rest(
    table: Table, meanings: list[Meaning], signals: list[Signal], keeps_unknown: bool, notes: list[str]
) -> list[Signal]:
    """Return `signals` and every other column of numbers, under its own name. Note what became of each."""
    used = {index for signal in signals for index in signal.columns}
    has_signal = any(signal.kind != "label" for signal in signals)
    spare: list[int] = []
    reasons: dict[str, list[int]] = {}
    for index in (index for index in range(len(meanings)) if index not in used):
        reason = _reason(table, index, meanings[index])
        if reason is None and has_signal and not keeps_unknown:
            reason = "left out, since the model does not read them (choose with --columns)"
        (spare if reason is None else reasons.setdefault(reason, [])).append(index)
    if not has_signal and (not spare or table.names is None):
        cause = "it has no columns of EMG, or of all axes of a sensor"
        raise undecided(table, meanings, spare, cause) if spare else LavaWearError(f"{cause}.")
    notes += _guesses(meanings, signals)
    if len(reasons.get(_REASONS["time"], ())) == 1:  # The one clock needs no word.
        del reasons[_REASONS["time"]]
    notes += [f"{reason}: {listed(table, columns)}" for reason, columns in reasons.items()]
    if spare:
        notes.append(f"not recognised, and kept in extra: {listed(table, spare)}")
    if not has_signal and (unclear := [index for index in spare if meanings[index].kind in (None, *VECTORS)]):
        notes.append(Guess(f"no column names a sensor. {readings(table, meanings, unclear)}"))
    taken = {signal.kind.removeprefix(EXTRA) for signal in signals}
    for title, columns in _grouped(table, spare):
        taken.add(name := signal_name(title, taken))
        signals = [*signals, Signal(EXTRA + name, columns, is_recognised=False)]
    return signals


def _guesses(meanings: list[Meaning], signals: list[Signal]) -> list[str]:
    """Tell of the meanings that rest on the values alone, with the option that would state them."""
    times = [index for index, meaning in enumerate(meanings) if meaning.kind == "time"]
    roles = {"time": times[:1]} if times else {}
    roles |= {signal.kind.removeprefix(EXTRA): list(signal.columns) for signal in signals}
    guessed = ", ".join(role for role, columns in roles.items() if meanings[columns[0]].is_guess)
    told = f"of its {len(meanings)} columns, some were guessed from their values ({guessed})"
    return [Guess(f"{told}. If that is right, state it with --columns {option(roles)}")] if guessed else []


def _reason(table: Table, column: int, meaning: Meaning) -> str | None:
    """Return why a column that is in no signal cannot be kept, or None if it can."""
    if meaning.kind in _REASONS:
        return _REASONS[meaning.kind]
    try:
        table.numbers(column)
    except LavaWearError:
        return "left out, since they hold text (to read labels, give --columns label=NAME)"
    return None


def _grouped(table: Table, columns: list[int]) -> list[tuple[str, tuple[int, ...]]]:
    """Return a title and the columns of each signal. Neighbours that end in x, y, z or 1, 2, 3 make one."""
    titles = {k: without_unit(table.names[k]) if table.names else "" for k in columns}
    matches = {k: _LAST_PART.fullmatch(titles[k]) for k in columns}
    found: list[tuple[str, tuple[int, ...]]] = []
    for stem, neighbours in groupby(columns, lambda k: match[1] if (match := matches[k]) else None):
        run = tuple(neighbours)
        ends = "".join(match[2] for k in run if (match := matches[k])).casefold()
        if stem and len(run) > 1 and ends in ("xyz", "wxyz", "".join(str(k + 1) for k in range(len(run)))):
            found.append((stem, run))
        else:
            found += [(titles[k] or f"column {k + 1}", (k,)) for k in run]
    return found


def signal_name(title: str, taken: Collection[str]) -> str:
    """Return the name of an extra signal that is nearest to a column's title, and is not `taken`."""
    title = re.sub(r"^(\w\w:){5}\w\w/", "", title)  # A device's address is no part of a name.
    plain = unicodedata.normalize("NFKD", title).encode("ascii", "ignore").decode()
    words = "_".join(re.findall(r"[A-Za-z0-9]+", plain))
    name = stem = re.sub(r"^[\d_]+", "", words) or f"column_{words}".strip("_")
    number = 1
    while name in taken or not is_extra(name):
        name = f"{stem}_{(number := number + 1)}"
    return name


def lost_rows(table: Table, signal: Signal, clock: Clock) -> list[str]:
    """Return faults for the rows that the file promises and lacks, and those that the clock leaves out."""
    faults, count = [], len(table.columns[0])
    if count < (table.promised_rows or 0):
        faults.append(f"it is cut short: it holds {count:,} of its {table.promised_rows:,} samples.")
    if clock.rows is not None and len(clock.rows) < count and signal.kind != "label":
        has_value = np.any([np.isfinite(table.numbers(index)) for index in signal.columns], axis=0)
        if lost := np.count_nonzero(has_value) - np.count_nonzero(has_value[clock.rows]):
            faults.append(f"{lost:,} rows have no time stamp, or repeat the one before, and were left out.")
    return faults
