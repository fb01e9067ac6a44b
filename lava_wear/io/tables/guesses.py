"""Columns that no name explains, decided from the file's name and from their values. Every guess is told."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lava_wear._support.errors import LavaWearError
from lava_wear.io.hints import Hints
from lava_wear.io.names import (
    EXTRA,
    VECTORS,
    Meaning,
    are_scalp_sites,
    biosignal_in,
    is_voltage,
    names_a_muscle,
    sensor_in,
)
from lava_wear.io.tables import physics
from lava_wear.io.tables.clock import UNITS, guess_unit, may_be_temperature, seconds_from_dates, ticks_evenly
from lava_wear.io.tables.remedies import axes_of, likely_imu, listed, undecided
from lava_wear.io.tables.table import Table

_MYO_CHANNELS, _MIN_LABEL_RUN = 8, 20
_MOST_CHANNELS, _SLOWEST_EMG_HZ = 400, 15.0
_SENSORS = ("acc", "linear", "gravity", "gyr", "mag")
_CHANNEL = r"(ch|chan|channel|electrode)( [mu]?v)?$"
_MOST_NAMED_AXES = 12


def frame_of_bare_table(table: Table) -> list[Meaning]:
    """Return the time, label and empty columns of a table with no header. The others have no kind yet."""
    meanings = [Meaning("empty" if table.is_empty(index) else None) for index in range(len(table.columns))]
    filled = [index for index, meaning in enumerate(meanings) if meaning.kind is None]
    leading: list[str] = []
    while len(filled) > 1 and (kind := _leading_kind(table, filled, leading)):
        meanings[filled.pop(0)] = Meaning(kind, is_guess=True)
        leading.append(kind)
    if len(filled) > 1 and "label" not in leading and _looks_like_labels(table, filled):
        meanings[filled[-1]] = Meaning("label", is_guess=True)
    return meanings


def _leading_kind(table: Table, columns: Sequence[int], found: Sequence[str | None]) -> str | None:
    index = columns[0]
    if table.is_text(index):
        if seconds_from_dates(table.columns[index][:50]) is not None:
            return "time"
        return "other" if "label" in found else "label"
    steps = np.diff(head := physics.head_of(table.numbers(index)))
    if "time" not in found and len(steps) >= 5 and np.mean(steps >= 0) > 0.99 and np.mean(steps > 0) > 0.3:
        numbers_rows = physics.is_counter(head) and len(columns) > 2 and _is_clock(table, columns[1])
        return "other" if numbers_rows or may_be_temperature(head) else "time"
    # A constant before a column of text names the subject or the device. Elsewhere it may be a dead channel.
    return "other" if not steps.any() and any(map(table.is_text, columns[1:3])) and len(columns) > 3 else None


def _is_clock(table: Table, column: int) -> bool:
    """Return whether a column rises evenly, and by another step than a counter's."""
    if table.is_text(column):
        return False
    head = physics.head_of(table.numbers(column))
    return len(head) >= 20 and ticks_evenly(head) and not physics.is_counter(head)


def _looks_like_labels(table: Table, channels: list[int]) -> bool:
    """Return whether the last column is text, or whole numbers that hold while the one before varies."""
    if table.is_text(channels[-1]):
        return True
    if table.is_text(channels[-2]):
        return False
    last, before = table.numbers(channels[-1]), table.numbers(channels[-2])
    if physics.is_stepwise(before) and not table.is_text(channels[0]):
        before = table.numbers(channels[0])
    changes = np.count_nonzero(last[1:] != last[:-1])
    if changes == 0:  # one label throughout, or a dead channel: only the Myo's layout tells which
        return len(channels) == _MYO_CHANNELS + 1
    slow = changes * _MIN_LABEL_RUN <= min(len(last), 4 * np.count_nonzero(before[1:] != before[:-1]))
    return bool(slow) and np.array_equal(last, np.round(last))


def with_guesses(
    table: Table, meanings: list[Meaning], file_name: str, hints: Hints, notes: list[str]
) -> list[Meaning]:
    """Return `meanings` with a kind for those columns without one for which there is good evidence."""
    kinds = {str(meaning.kind) for meaning in meanings} - {EXTRA + name for name in ("angle", *hints.truth)}
    sensors = {kind for kind in kinds if kind in ("emg", *VECTORS) or kind.startswith(EXTRA)}
    if not (sensors or table.is_container) and len(meanings) > max(_MOST_CHANNELS, 4 * len(table.columns[0])):
        raise LavaWearError(f"it has {len(meanings):,} columns. Give one row per sample.")
    meanings = meanings if sensors else with_clock(table, meanings)
    silent = [k for k, meaning in enumerate(meanings) if meaning.kind is None and not table.is_text(k)]
    names = table.names or [""] * len(meanings)
    muscles = [index for index in silent if names_a_muscle(names[index]) and not meanings[index].axis]
    if sensors:  # Beside another sensor, only a muscle or a numbered channel may be EMG.
        numbered = [index for index in silent if re.match(_CHANNEL, meanings[index].group)]
        silent = [] if "emg" in sensors else sorted({*muscles, *numbered})
    guessed = dict.fromkeys(_no_signals(table, silent), Meaning("other"))
    silent = [index for index in silent if index not in guessed]
    rate_hz = hints.rate_hz or table.rate_hz or _rough_rate(table, meanings)
    told = "emg" if muscles else sensor_in(file_name)
    if silent and not (told or hints.expects_emg or sensors) and (signal := biosignal_in(file_name)):
        notes.append(f"read as {signal}, from the file's name: {listed(table, silent)}")
        guessed |= dict.fromkeys(silent, Meaning(EXTRA + signal))
    elif silent:
        motion = {} if sensors else _motion(table, meanings, silent, told, rate_hz, notes)
        guessed |= motion or _voltages(table, meanings, silent, told, hints.expects_emg, rate_hz, notes)
    return [guessed.get(index, meaning) for index, meaning in enumerate(meanings)]


def with_clock(table: Table, meanings: list[Meaning]) -> list[Meaning]:
    """Return `meanings` with a time column, if they have none and the first or last column rises evenly."""
    silent = [index for index, meaning in enumerate(meanings) if meaning.kind is None]
    if len(silent) < 2 or table.has_own_clock or any(meaning.kind == "time" for meaning in meanings):
        return meanings
    clocks = [index for index in (silent[0], silent[-1]) if _is_clock(table, index)]
    return [Meaning("time", is_guess=True) if clocks == [k] else own for k, own in enumerate(meanings)]


def _no_signals(table: Table, columns: list[int]) -> list[int]:
    """Return the counters and digital pins. Zeros may be a dead channel, unless other pins are present."""
    suspects = [index for index in columns if physics.may_count_or_switch(table.numbers(index))]
    counters = [
        index
        for index in suspects
        if physics.is_counter(table.numbers(index)) or physics.is_stepwise(table.numbers(index))
    ]
    pins = [index for index in suspects if index not in counters and physics.is_switch(table.numbers(index))]
    if not any(physics.head_of(table.numbers(index)).any() for index in pins):
        pins = []
    return sorted(counters + pins) if len(counters + pins) < len(columns) else []


def _rough_rate(table: Table, meanings: list[Meaning]) -> float | None:
    for index, meaning in enumerate(meanings):
        if meaning.kind != "time" or table.is_text(index):
            continue
        stamps = physics.head_of(table.numbers(index))
        unit_s = meaning.factor or (len(stamps) > 5 and UNITS.get(guess_unit(stamps, None) or ""))
        if unit_s and len(stamps) > 5 and stamps[-1] > stamps[0]:
            return (len(stamps) - 1) / (stamps[-1] - stamps[0]) / unit_s
    return None


def _motion(
    table: Table,
    meanings: list[Meaning],
    columns: list[int],
    told: str | None,
    rate_hz: float | None,
    notes: list[str],
) -> dict[int, Meaning]:
    """Return the meanings of `columns` if they are an IMU's, and otherwise nothing."""
    with_axis = [index for index in columns if meanings[index].axis]
    columns = with_axis if len(with_axis) == 3 else columns
    groups = [columns[start : start + 3] for start in range(0, len(columns) - 2, 3)]
    if not groups or told == "emg" or (told is None and _are_amplifier_outputs(table, columns)):
        return {}
    # A name or a unit that does not suit an IMU outweighs values that happen to.
    is_alike = all(len({meanings[index].group for index in group}) == 1 for group in groups)
    is_unsuited = table.names is not None and not told and (not is_alike or len(columns) > _MOST_NAMED_AXES)
    if is_unsuited or any(is_voltage(meanings[index].foreign_unit) for index in columns if not told):
        return {}
    values = [axes_of(table, group) for group in groups]
    is_named = told in _SENSORS and len(columns) == 3
    gravity = [not is_named and physics.holds_gravity(axes, rate_hz) for axes in values]
    # Android writes three columns of bias after its raw readings.
    if is_named := is_named or (told in ("gyr", "mag") and len(columns) == 6 and not any(gravity)):
        kinds = {0: str(told)}
        notes.append(f"read as {told}, from the file's name: {listed(table, groups[0])}")
    else:
        likeliest = likely_imu(table, columns).get("acc", [])
        is_clear = bool(likeliest) and physics.gravity_error(axes_of(table, likeliest, rows=500)) < 0.15
        if not any(gravity) and not (is_clear and physics.holds_gravity(axes_of(table, likeliest), None)):
            return {}
        kinds = _imu(values, gravity, rate_hz) if any(gravity) else {}
        if len(kinds) < min(len(groups), 2) or (likeliest and likeliest not in groups):
            cause = "three of its columns hold gravity, but the others are unclear"
            raise undecided(table, meanings, columns, cause)
    found = dict.fromkeys(columns, Meaning("other"))
    for place, kind in kinds.items():
        axes = [meanings[index].axis or default for index, default in zip(groups[place], "xyz", strict=True)]
        found |= {
            index: replace(meanings[index], kind=kind, axis=axis, group=kind, is_guess=not is_named)
            for index, axis in zip(groups[place], axes, strict=True)
        }
    return found


def _imu(values: list[np.ndarray], gravity: list[bool], rate_hz: float | None) -> dict[int, str]:
    first = gravity.index(True)
    # A gyro in steady rotation has a steady size too, but that is seldom as close to 1 g.
    best = min(
        (k for k, holds in enumerate(gravity) if holds), key=lambda k: physics.gravity_error(values[k])
    )
    acc = best if physics.explains_turning(values[first], values[best], rate_hz) else first
    others = [place for place in range(len(values)) if place != acc]
    turning = [place for place in others if physics.explains_turning(values[place], values[acc], rate_hz)]
    return {acc: "acc"} | dict.fromkeys(turning[:1], "gyr")


def _voltages(
    table: Table,
    meanings: list[Meaning],
    columns: list[int],
    told: str | None,
    expects_emg: bool,
    rate_hz: float | None,
    notes: list[str],
) -> dict[int, Meaning]:
    """Return the meanings of `columns` that are no IMU's. They are EMG if that is told, or clear to see."""
    is_told = told == "emg" or expects_emg
    if table.names and not is_told and are_scalp_sites([table.names[index] for index in columns]):
        return dict.fromkeys(columns, Meaning(EXTRA + "eeg"))
    with_axis = sum(meanings[index].axis is not None for index in columns)
    if with_axis >= 3 or (with_axis == len(columns) == 2 and not is_told):
        return {}
    shares = {index: physics.crossing_share(table.numbers(index)) for index in columns}
    is_quick = {
        index: physics.oscillates_like_emg(share, rate_hz)
        and (is_told or physics.is_broadband(table.numbers(index), rate_hz))
        for index, share in shares.items()
        if share is not None
    }
    if not is_told and (cause := _against_emg(table, meanings, columns, is_quick, rate_hz)):
        if table.names is None:
            raise undecided(table, meanings, columns, cause)
        return {}
    # Channels of one amplifier stay together. A slow column with another kind of name is no channel.
    groups = {meanings[index].group for index, quick in is_quick.items() if quick}
    least = 0.1 * max((share or 0 for share in shares.values()), default=0)
    slow = [i for i, quick in is_quick.items() if not quick and (shares[i] or 0) < least]
    kept = [i for i in columns if i not in slow or not groups or meanings[i].group in groups]
    if told == "emg":
        notes.append(f"read as emg, from their names or the file's: {listed(table, kept)}")
    return {index: Meaning("emg", is_guess=not is_told) for index in kept}


def _against_emg(
    table: Table,
    meanings: list[Meaning],
    columns: list[int],
    is_quick: dict[int, bool],
    rate_hz: float | None,
) -> str | None:
    """Return why columns of which nothing is told should not be taken for EMG, or None if they may be."""
    groups = {meanings[index].group for index in columns if is_quick.get(index, True)}
    is_in_volts = all(is_voltage(meanings[index].foreign_unit) for index in columns)
    is_numbered = all(re.match(_CHANNEL, meanings[index].group) for index in columns)
    is_alone = not any(meaning.kind == "other" and meaning.foreign_unit for meaning in meanings)
    if (len(groups) > 1 and not is_in_volts) or (table.is_container and not (is_numbered and is_alone)):
        return "their names do not suggest EMG"
    if _has_gravity_in_counts(table, columns):
        return f"{listed(table, columns)} look like an IMU's raw counts"
    if _are_envelopes(table, columns) and (table.names is None or is_numbered):
        return None
    if (rate_hz or _SLOWEST_EMG_HZ) < _SLOWEST_EMG_HZ:
        return f"it has one row every {1 / (rate_hz or 1):.3g} s, which is too slow for raw EMG or motion"
    if len(table.columns[0]) >= 20 and 2 * sum(is_quick.values()) < len(is_quick):
        return f"nothing says what {listed(table, columns)} hold, and they are too slow for raw EMG"
    return None


def _has_gravity_in_counts(table: Table, columns: list[int]) -> bool:
    if len(columns) not in (3, 6, 7, 9, 10):  # An IMU may add its temperature to its axes.
        return False
    triples = (columns[start : start + 3] for start in range(0, len(columns) - 2, 3))
    return any(physics.holds_gravity_in_counts(axes_of(table, triple)) for triple in triples)


def _are_amplifier_outputs(table: Table, columns: list[int]) -> bool:
    """Return whether more than three columns are all positive and all quick, which an IMU's never are."""
    if len(columns) <= 3 or any((table.numbers(index) < 0).any() for index in columns):
        return False
    shares = (physics.crossing_share(table.numbers(index)) or 0 for index in columns)
    return _are_envelopes(table, columns) or all(physics.oscillates_like_emg(share, None) for share in shares)


def _are_envelopes(table: Table, columns: list[int]) -> bool:
    """Return whether there are as many columns as an armband has, and none is ever negative."""
    is_armband = len(columns) >= _MYO_CHANNELS and len(columns) != 9  # Nine columns may be an IMU's.
    return is_armband and all(not (table.numbers(i) < 0).any() for i in columns)
