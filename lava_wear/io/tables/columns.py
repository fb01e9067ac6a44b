"""Which columns of a table make which signal."""

import re
from dataclasses import dataclass, replace

import numpy as np

from lava_wear._support.errors import LavaWearError
from lava_wear.io.hints import Hints, chosen_meanings
from lava_wear.io.names import EXTRA, VECTORS, Meaning, ecg_leads, meaning_of, sensor_in, words_of
from lava_wear.io.tables import physics
from lava_wear.io.tables.clock import may_be_temperature, ticks_evenly
from lava_wear.io.tables.guesses import frame_of_bare_table, with_clock, with_guesses
from lava_wear.io.tables.preamble import stated_units
from lava_wear.io.tables.remedies import axes_of, listed
from lava_wear.io.tables.table import Table
from lava_wear.signals.units import gravity_size

MAX_CHANNELS = 1024

_ANGLE = re.compile(r"(?i)(?<![a-z])angle|[(\[](deg|degrees?|°|rad)[)\]]")


@dataclass(frozen=True)
class Signal:
    """The columns of one signal, in our order of axes, and their factors to our unit if it is stated."""

    kind: str
    columns: tuple[int, ...]
    factors: tuple[float, ...] | None = None
    raw: bool = False
    foreign_unit: str | None = None
    is_recognised: bool = True


def find_meanings(table: Table, file_name: str, hints: Hints, notes: list[str]) -> list[Meaning]:
    """Return what each column holds. The user's word comes first, then the file's, and the values last."""
    width, truth = len(table.columns), [EXTRA + name for name in hints.truth]
    is_bare = table.names is None or all(name.isdigit() or not name for name in table.names)
    if is_bare and hints.columns is None and width in hints.usual_columns and not sensor_in(file_name):
        usual = chosen_meanings(hints.usual_columns[width], None, width)
        return [replace(meaning, is_guess=True) for meaning in usual]
    meanings = frame_of_bare_table(table) if is_bare else _named(table, file_name, hints)
    if hints.columns is not None:
        chosen = chosen_meanings(hints.columns, table.names, width)
        if any(meaning.kind not in (None, "other", "time", "label", "counter", *truth) for meaning in chosen):
            return _with_chosen(with_clock(table, meanings), chosen)
        # The user has named only the time, the labels or a target, so the signals are still to be found.
        taken = {meaning.kind for meaning in chosen} - {None, "other"}
        unchosen = [Meaning(None if is_bare else "other") if m.kind in taken else m for m in meanings]
        meanings = [
            given if given.kind in taken else own for own, given in zip(unchosen, chosen, strict=True)
        ]
    if hints.only_extra and (is_bare or hints.only_extra == "signal"):
        meanings = [Meaning(EXTRA + hints.only_extra) if own.kind is None else own for own in meanings]
    if table.names and not any(meaning.kind in VECTORS for meaning in meanings):
        meanings = _with_angles(table.names, meanings)
    return with_guesses(table, meanings, file_name, hints, notes)


def _with_chosen(found: list[Meaning], chosen: list[Meaning]) -> list[Meaning]:
    """Return the user's meanings. If they lack the time, the file's own clock still counts."""
    clocks = () if any(meaning.kind == "time" for meaning in chosen) else ("time", "counter")
    meanings = []
    for own, given in zip(found, chosen, strict=True):
        is_clock = given.kind is None and own.kind in clocks
        meanings.append(own if is_clock else Meaning("unchosen") if given.kind in (None, "other") else given)
    return meanings


def _with_angles(names: tuple[str, ...], meanings: list[Meaning]) -> list[Meaning]:
    """Beside EMG, a column that states an angle is a goniometer's. It is kept, and is no further channel."""
    is_free = [
        meaning.kind in (None, "other") or (meaning.kind == "emg" and "emg" not in words_of(name))
        for name, meaning in zip(names, meanings, strict=True)
    ]
    is_angle = [free and bool(_ANGLE.search(name)) for name, free in zip(names, is_free, strict=True)]
    if not any(
        meaning.kind in (None, "emg") and not own for meaning, own in zip(meanings, is_angle, strict=True)
    ):
        return meanings
    return [
        Meaning(EXTRA + "angle") if own else meaning for meaning, own in zip(meanings, is_angle, strict=True)
    ]


def _named(table: Table, file_name: str, hints: Hints) -> list[Meaning]:
    assert table.names is not None
    meanings = [meaning_of(_with_unit(name, table.preamble), file_name) for name in table.names]
    leads = [index for index in ecg_leads(table.names) if meanings[index].kind in (None, EXTRA + "ecg")]
    has_imu = any(meaning.kind in ("acc", "gyr", "linear") for meaning in meanings)
    has_forces = any(re.match(r"f[xyz]( |$)", " ".join(words_of(name))) for name in table.names)
    for index, meaning in enumerate(meanings):
        unnamed_index = not table.names[index] and index == 0
        is_bare_m = (
            meaning.kind == "mag"
            and not meaning.factor
            and re.search(r"(?i)\bm[ _]?[xyz]", table.names[index])
        )
        if index in leads:
            meanings[index] = Meaning(EXTRA + "ecg", f"{index:05}")
        elif signal := _extra_signal_of(table.names[index], hints.extra):
            meanings[index] = Meaning(EXTRA + signal)
        elif table.is_empty(index) and meaning.kind not in (*VECTORS, "emg"):
            meanings[index] = Meaning("empty")
        elif (meaning.kind in ("time", "counter") and table.has_own_clock) or (
            meaning.group == "t" and not meaning.factor and _warms_up(table, index, hints)
        ):
            meanings[index] = Meaning("other")
        elif is_bare_m and (has_forces or not (has_imu or sensor_in(file_name) == "mag")):
            meanings[index] = Meaning(
                "other"
            )  # Mx is a magnetic field only in an IMU. Elsewhere it is a moment.
        elif (meaning.kind == "counter" or unnamed_index) and not table.is_text(index):
            values = table.numbers(index)
            kind = "counter" if _counts_up(values) else "other" if physics.is_counter(values) else None
            is_clock = kind is None and unnamed_index and ticks_evenly(physics.head_of(values))
            meanings[index] = Meaning("time", is_guess=True) if is_clock else Meaning(kind)
    return meanings


def _warms_up(table: Table, column: int, hints: Hints) -> bool:
    """Return whether a column called T may be a temperature, where the user has not said that it is time."""
    if "time" in hints.units or table.is_text(column):
        return False
    return may_be_temperature(physics.head_of(table.numbers(column)))


def find_signals(table: Table, meanings: list[Meaning], notes: list[str]) -> list[Signal]:
    """Return at most one signal of each kind."""
    signals = _vector_signals(table, meanings) | _extra_signals(table, meanings, notes)
    if emg := _emg_columns(table, meanings, notes):
        signals["emg"] = Signal("emg", tuple(emg))
    if labels := [index for index, meaning in enumerate(meanings) if meaning.kind == "label"]:
        signals["label"] = Signal("label", (min(labels, key=lambda index: _label_rank(table, index)),))
    return list(signals.values())


def _label_rank(table: Table, column: int) -> int:
    """Ninapro's corrected labels come first. An "activity" comes last, since a phone may have guessed it."""
    name = table.names[column].casefold() if table.names else ""
    return 0 if name.startswith("restim") else 2 if "activity" in name else 1


def _vector_signals(table: Table, meanings: list[Meaning]) -> dict[str, Signal]:
    """Return one signal for each motion sensor. Calibrated columns win, and so does one with gravity."""
    groups: dict[tuple[str, str], list[int]] = {}
    for index, meaning in enumerate(meanings):
        if meaning.kind in VECTORS:
            groups.setdefault((meaning.kind, meaning.group), []).append(index)
    signals: dict[str, Signal] = {}

    accs = {
        group: columns for (kind, group), columns in groups.items() if kind == "acc" and len(columns) == 3
    }
    heads = {
        group: np.nan_to_num(axes_of(table, columns, rows=20_000))
        for group, columns in accs.items()
        if len(accs) > 1
    }
    lacking = {
        group
        for group, axes in heads.items()
        if gravity_size(axes, table.rate_hz or 50) is None and np.median(np.abs(axes)) < 100
    }
    has_better = any(physics.holds_gravity(axes, table.rate_hz) for axes in heads.values())
    chosen: set[str] = set()
    for kind in VECTORS:
        # Of several IMUs, all sensors must come from the same one, which their names show.
        own = {group: columns for (other, group), columns in groups.items() if other == kind}
        ranks = {
            group: (
                has_better and group in lacking,
                meanings[columns[0]].raw,
                group in lacking,
                -len(chosen & set(group.split())),
            )
            for group, columns in own.items()
        }
        for group in sorted(own, key=ranks.__getitem__):
            if ordered := _by_axis(own[group], meanings, VECTORS[kind]):
                signals[kind] = _signal(kind, ordered, meanings, table)
                chosen = chosen or set(group.split())
                break
    return signals


def _emg_columns(table: Table, meanings: list[Meaning], notes: list[str]) -> list[int]:
    emg = [index for index, meaning in enumerate(meanings) if meaning.kind == "emg"]
    emg = [index for index in emg if not meanings[index].raw] or emg
    if len(emg) > MAX_CHANNELS:
        raise LavaWearError(
            f"it has {len(emg):,} channels, past the limit of {MAX_CHANNELS:,}. Give one row per sample."
        )
    if emg:
        if all((meanings[index].axis or "").isdigit() for index in emg):  # the user's order
            emg.sort(key=lambda index: meanings[index].axis or "")
        elif table.names is not None and emg != (numbered := _by_number(emg, table.names)):
            notes.append("the EMG channels were put in the order of their numbers")
            emg = numbered
    return emg


def _extra_signal_of(column: str, wanted: tuple[str, ...]) -> str | None:
    """Return the longest of the `wanted` names with which the column's name starts."""
    words = words_of(column)
    fitting = [name for name in wanted if words[: len(words_of(name))] == words_of(name)]
    return max(fitting, key=len, default=None)


def _extra_signals(table: Table, meanings: list[Meaning], notes: list[str]) -> dict[str, Signal]:
    groups: dict[str, list[int]] = {}
    for index, meaning in enumerate(meanings):
        if meaning.kind is not None and meaning.kind.startswith(EXTRA):
            groups.setdefault(meaning.kind, []).append(index)
    for kind, columns in groups.items():
        if meanings[columns[0]].axis is not None:  # the user's order
            columns.sort(key=lambda index: meanings[index].axis or "")
        elif table.names is not None:
            columns[:] = _by_number(columns, table.names)
        notes.append(f"{kind.removeprefix(EXTRA)} was read, as recorded, from {listed(table, columns)}")
    return {kind: Signal(kind, tuple(columns)) for kind, columns in groups.items()}


def _signal(kind: str, columns: list[int], meanings: list[Meaning], table: Table) -> Signal:
    factors = [meanings[index].factor for index in columns]
    known = [factor for factor in factors if factor is not None]
    first = meanings[columns[0]]
    if not (known or first.raw or first.foreign_unit) and (stated := stated_units(table.preamble).get(kind)):
        known = [stated]
    filled = tuple(factor or known[0] for factor in factors) if known else None
    return Signal(kind, tuple(columns), filled, first.raw, first.foreign_unit)


def _by_axis(columns: list[int], meanings: list[Meaning], count: int) -> list[int] | None:
    axes = [meanings[index].axis for index in columns]
    if all(axis is None for axis in axes):
        return columns if len(columns) == count else None
    wanted = "wxyz"[-count:]
    return [columns[axes.index(axis)] for axis in wanted] if set(wanted) <= set(axes) else None


def _by_number(columns: list[int], names: tuple[str, ...]) -> list[int]:
    """Return the columns in the order of their numbers, if their names differ in nothing else."""
    is_repeated = len({names[index] for index in columns}) < len(columns)  # Each device then counts its own.
    if is_repeated or len({re.sub(r"[0-9]+", "#", names[index].casefold()) for index in columns}) > 1:
        return columns
    return sorted(columns, key=lambda index: [int(n[:18]) for n in re.findall(r"[0-9]+", names[index])])


def _with_unit(name: str, preamble: tuple[str, ...]) -> str:
    """Return the name, with the unit that a line of the preamble gives for it."""
    for line in preamble if len(name) > 3 else ():
        if (found := line.find(f"{name} ")) >= 0 and (unit := re.search(r"\bUnits?: *(\S+)", line[found:])):
            return f"{name} [{unit[1]}]"
    return name


def _counts_up(values: np.ndarray) -> bool:
    return len(values) > 2 and bool(np.mean(np.diff(values[:10_000].astype(float)) == 1) > 0.8)
