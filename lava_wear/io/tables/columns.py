"""Which columns of a table make which signal."""

import re
from dataclasses import dataclass

import numpy as np

from lava_wear._support.errors import LavaWearError
from lava_wear.io.hints import Hints, chosen_meanings
from lava_wear.io.names import EXTRA, VECTORS, Meaning, meaning_of, names_a_muscle, words_of
from lava_wear.io.tables import physics
from lava_wear.io.tables.clock import may_be_temperature
from lava_wear.io.tables.guesses import frame_of_bare_table, with_guesses
from lava_wear.io.tables.preamble import stated_units
from lava_wear.io.tables.remedies import axes_of, undecided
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


def find_meanings(table: Table, file_name: str, hints: Hints, notes: list[str]) -> list[Meaning]:
    """Return what each column holds, from the user's hints, its name, the file's name or else its values."""
    chosen = (
        None if hints.columns is None else chosen_meanings(hints.columns, table.names, len(table.columns))
    )
    truth = [EXTRA + name for name in hints.truth]
    if chosen is not None and any(
        meaning.kind not in ("other", "time", "label", "counter", *truth) for meaning in chosen
    ):
        return chosen
    is_bare = table.names is None or all(name.isdigit() or not name for name in table.names)
    meanings = frame_of_bare_table(table, notes) if is_bare else _named(table, file_name, hints)
    if chosen is not None:
        # The user has named only the time, the labels or a target, so the signals are still to be found.
        taken = {meaning.kind for meaning in chosen} - {"other"}
        unchosen = [Meaning(None if is_bare else "other") if m.kind in taken else m for m in meanings]
        meanings = [
            own if given.kind == "other" else given for own, given in zip(unchosen, chosen, strict=True)
        ]
    if is_bare and hints.only_extra:
        meanings = [Meaning(EXTRA + hints.only_extra) if own.kind is None else own for own in meanings]
    kinds = [str(meaning.kind) for meaning in meanings if meaning.kind not in truth]
    if table.names and not set(kinds) & set(VECTORS):
        meanings = _with_angles(table.names, meanings)
    if any(kind in (*VECTORS, "emg") or kind.startswith(EXTRA) for kind in kinds):
        return meanings
    return with_guesses(table, meanings, file_name, hints.rate_hz or table.rate_hz, hints.expects_emg, notes)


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
    has_forces = {"fx", "fy", "fz"} <= {name.casefold() for name in table.names}
    for index, meaning in enumerate(meanings):
        unnamed_index = not table.names[index] and index == 0
        if signal := _extra_signal_of(table.names[index], hints.extra):
            meanings[index] = Meaning(EXTRA + signal)
        elif table.is_empty(index) and meaning.kind not in (*VECTORS, "emg"):
            meanings[index] = Meaning("empty")
        elif meaning.group == "t" and not meaning.factor and _warms_up(table, index, hints):
            meanings[index] = Meaning("other")
        elif has_forces and re.fullmatch(r"(?i)[fm][xyz]", table.names[index]):
            meanings[index] = Meaning("other")  # Beside forces, Mx is a moment and not a magnetic field.
        elif (meaning.kind == "counter" or unnamed_index) and not table.is_text(index):
            values = table.numbers(index)
            meanings[index] = Meaning(
                "counter" if _counts_up(values) else "other" if physics.is_counter(values) else None
            )
    return meanings


def _warms_up(table: Table, column: int, hints: Hints) -> bool:
    """Return whether a column called T may be a temperature, where the user has not said that it is time."""
    if "time" in hints.units or table.is_text(column):
        return False
    return may_be_temperature(physics.head_of(table.numbers(column)))


def find_signals(table: Table, meanings: list[Meaning], notes: list[str]) -> list[Signal]:
    """Return at most one signal of each kind, and note the columns that were left out."""
    signals = _vector_signals(table, meanings) | _extra_signals(table, meanings, notes)
    if emg := _emg_columns(table, meanings, notes):
        signals["emg"] = Signal("emg", tuple(emg))
    if not signals:
        filled = [i for i in range(len(meanings)) if not table.is_empty(i) and not table.is_text(i)]
        spare = [i for i in filled if meanings[i].kind not in ("time", "label", "counter")]
        cause = "it has no columns of EMG, or of all axes of a sensor"
        raise undecided(table, meanings, spare, cause) if spare else LavaWearError(f"{cause}.")
    if labels := [index for index, meaning in enumerate(meanings) if meaning.kind == "label"]:
        signals["label"] = Signal("label", (min(labels, key=lambda index: _label_rank(table, index)),))
    used = {index for signal in signals.values() for index in signal.columns}
    spare = [
        i for i, m in enumerate(meanings) if i not in used and m.kind not in ("time", "counter", "empty")
    ]
    if spare and table.names:
        listed = ", ".join(table.names[index] or f"number {index + 1}" for index in spare[:8])
        listed += ", ..." * (len(spare) > 8)
        notes.append(f"{len(spare)} columns were left out (choose with --columns): {listed}")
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
    silent = [index for index, meaning in enumerate(meanings) if meaning.kind is None]
    if not emg and table.names:  # Another sensor is named, or these columns would have been guessed already.
        emg = [
            index
            for index in silent
            if re.fullmatch(r"(ch|chan|channel|electrode)( [mu]?v)?", meanings[index].group)
            or names_a_muscle(table.names[index])
        ]
        if emg:
            listed = ", ".join(table.names[index] for index in emg[:8]) + ", ..." * (len(emg) > 8)
            notes.append(f"the columns {listed} were read as EMG (set it with --columns)")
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
        listed = ", ".join(table.names[index] if table.names else str(index + 1) for index in columns[:8])
        listed += ", ..." * (len(columns) > 8)
        notes.append(f"the extra signal {kind.removeprefix(EXTRA)} was read, as recorded, from: {listed}")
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
    if len({re.sub(r"[0-9]+", "#", names[index].casefold()) for index in columns}) > 1:
        return columns
    return sorted(columns, key=lambda index: [int(n[:18]) for n in re.findall(r"[0-9]+", names[index])])


def _with_unit(name: str, preamble: tuple[str, ...]) -> str:
    """Return the name, with the unit that a line of the preamble gives for it."""
    for line in preamble if len(name) > 3 else ():
        if (found := line.find(f"{name} ")) >= 0 and (unit := re.search(r"\bUnits?: *(\S+)", line[found:])):
            return f"{name} [{unit[1]}]"
    return name


def _counts_up(values: np.ndarray) -> bool:
    return len(values) > 2 and bool(np.mean(np.diff(values[:10_000]) == 1) > 0.8)
