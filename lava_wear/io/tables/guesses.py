"""Columns that no name explains, decided from the file's name and from their values. Every guess is told."""

import re
from collections.abc import Sequence

import numpy as np

from lava_wear._support.errors import LavaWearError
from lava_wear.io.names import EXTRA, Meaning, are_scalp_sites, biosignal_in, names_a_muscle, sensor_in
from lava_wear.io.tables import physics
from lava_wear.io.tables.clock import UNITS, guess_unit, may_be_temperature, seconds_from_dates, ticks_evenly
from lava_wear.io.tables.remedies import axes_of, likely_imu, listed, remedy, undecided
from lava_wear.io.tables.table import Table

_MYO_CHANNELS, _MIN_LABEL_RUN = 8, 20
_MOST_CHANNELS, _SLOWEST_EMG_HZ = 400, 15.0
_SENSORS = ("acc", "linear", "gravity", "gyr", "mag")
_CHANNEL = re.compile(r"(ch|chan|channel|electrode)( [mu]?v)?|( ?[mu]?v)?")


def frame_of_bare_table(table: Table, notes: list[str]) -> list[Meaning]:
    """Return the time, label and empty columns of a table with no header. The others have no kind yet."""
    meanings = [Meaning("empty" if table.is_empty(index) else None) for index in range(len(table.columns))]
    filled = [index for index, meaning in enumerate(meanings) if meaning.kind is None]
    leading: list[int] = []
    while len(filled) > 1 and (
        kind := _leading_kind(table, filled, [meanings[index].kind for index in leading])
    ):
        meanings[filled[0]] = Meaning(kind)
        leading.append(filled.pop(0))
    for index in leading:
        place = "the first column" if index == 0 else f"column {index + 1}"
        read_as = {"time": "was read as time", "label": "was read as labels"}
        notes.append(f"{place} {read_as.get(str(meanings[index].kind), 'holds no signal, and was left out')}")
    if len(filled) > 1 and Meaning("label") not in meanings and _looks_like_labels(table, filled):
        notes.append("the last column was read as labels")
        meanings[filled[-1]] = Meaning("label")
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
    table: Table,
    meanings: list[Meaning],
    file_name: str,
    rate_hz: float | None,
    expects_emg: bool,
    notes: list[str],
) -> list[Meaning]:
    """Return `meanings` with a kind for the columns that have none, in a table that names no sensor.

    Args:
        table: The parsed table.
        meanings: What is known of each column so far.
        file_name: The name of the table's file, which may name a sensor.
        rate_hz: The sampling rate, if it is known.
        expects_emg: Whether the caller takes EMG. If so, unexplained columns are EMG even if they are slow.
        notes: Receives a sentence for each guess.
    """
    if len(meanings) > 4096 or len(meanings) > max(_MOST_CHANNELS, 4 * len(table.columns[0])):
        raise LavaWearError(f"it has {len(meanings):,} columns. Give one row per sample.")
    meanings = _with_text_and_clock(table, meanings, notes)
    silent = [index for index, meaning in enumerate(meanings) if meaning.kind is None]
    guessed = dict.fromkeys(_no_signals(table, silent), Meaning("other"))
    if guessed:
        notes.append(f"{listed(table, list(guessed))} only count or switch, so they were read as no signal")
    if not (silent := [index for index in silent if index not in guessed]):
        return [guessed.get(index, meaning) for index, meaning in enumerate(meanings)]
    rate_hz = rate_hz or _rough_rate(table, meanings)
    told = sensor_in(file_name)
    if not (told or expects_emg) and (signal := biosignal_in(file_name)):
        notes.append(f"{listed(table, silent)} were read as {signal}, from the file's name")
        guessed |= dict.fromkeys(silent, Meaning(EXTRA + signal))
        return [guessed.get(index, meaning) for index, meaning in enumerate(meanings)]
    if table.names and any(names_a_muscle(table.names[index]) for index in silent):
        told = "emg"
    guessed |= _motion(table, meanings, silent, told, rate_hz, notes) or _voltages(
        table, meanings, silent, told, expects_emg, rate_hz, notes
    )
    return [guessed.get(index, meaning) for index, meaning in enumerate(meanings)]


def _with_text_and_clock(table: Table, meanings: list[Meaning], notes: list[str]) -> list[Meaning]:
    """Return `meanings` with columns of text left out, and with a time column wherever it stands."""
    meanings = list(meanings)
    silent = [index for index, meaning in enumerate(meanings) if meaning.kind is None]
    if texts := [index for index in silent if table.is_text(index)]:
        meanings = [Meaning("other") if index in texts else meaning for index, meaning in enumerate(meanings)]
        if table.names is None:
            notes.append(f"{listed(table, texts)} hold text, and were left out")
    if len(silent) > 1 and not any(meaning.kind == "time" for meaning in meanings):
        clocks = [index for index in (silent[0], silent[-1]) if _is_clock(table, index)]
        if len(clocks) == 1:
            meanings[clocks[0]] = Meaning("time")
            notes.append(f"column {clocks[0] + 1} rises evenly, and was read as time")
    return meanings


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
    values = [axes_of(table, group) for group in groups]
    is_named = told in _SENSORS and len(columns) == 3
    gravity = [not is_named and physics.holds_gravity(axes, rate_hz) for axes in values]
    if is_named:
        kinds, reason = {0: str(told)}, "the file's name"
    elif told in ("gyr", "mag") and len(columns) == 6 and not any(gravity):
        # Android writes three columns of bias after its raw readings.
        kinds, reason = {0: str(told)}, "the file's name"
    elif any(gravity):
        kinds, reason = _imu(values, gravity, rate_hz), "gravity and its turning"
        likeliest = likely_imu(table, columns)[0] if len(columns) > 3 else columns
        if len(kinds) < min(len(groups), 2) or likeliest not in groups:
            cause = f"{listed(table, likeliest)} hold gravity, but the others are unclear"
            raise undecided(table, meanings, columns, cause)
    elif shifted := _shifted_gravity(table, columns):
        cause = f"{listed(table, shifted)} hold gravity, but the others are unclear"
        raise undecided(table, meanings, columns, cause)
    else:
        return {}
    found = dict.fromkeys(columns, Meaning("other"))
    for place, kind in kinds.items():
        axes = [meanings[index].axis or default for index, default in zip(groups[place], "xyz", strict=True)]
        found |= {
            index: Meaning(kind, axis, kind, raw=meanings[index].raw)
            for index, axis in zip(groups[place], axes, strict=True)
        }
        notes.append(
            f"{listed(table, groups[place])} were read as {kind}, from {reason} (set it with --columns)"
        )
    if table.names is None and (unused := [index for index in columns if found[index].kind == "other"]):
        notes.append(f"{listed(table, unused)} were left out (choose with --columns)")
    return found


def _shifted_gravity(table: Table, columns: list[int]) -> list[int] | None:
    """Return three columns that clearly hold gravity, even if one or two others stand before them."""
    for start in range(1, min(len(columns) - 2, 6)):
        axes = axes_of(table, columns[start : start + 3], rows=500)
        if physics.gravity_error(axes) < 0.15 and physics.holds_gravity(axes, None):
            return columns[start : start + 3]
    return None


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
    """Return the meanings of `columns` that are no IMU's. They are EMG if they behave like it."""
    is_told = told == "emg" or expects_emg
    if table.names and not is_told and are_scalp_sites([table.names[index] for index in columns]):
        return dict.fromkeys(columns, Meaning(EXTRA + "eeg"))
    with_axis = sum(meanings[index].axis is not None for index in columns)
    if with_axis >= 3 or (with_axis == len(columns) == 2 and not is_told):
        raise undecided(table, meanings, columns, "its columns name axes, but no sensor")
    if not is_told and _has_gravity_in_counts(table, columns):
        raise undecided(table, meanings, columns, f"{listed(table, columns)} look like an IMU's raw counts")
    own_hz = table.rate_hz or _rough_rate(table, meanings) or _SLOWEST_EMG_HZ
    is_slow = own_hz < _SLOWEST_EMG_HZ and (rate_hz or own_hz) < _SLOWEST_EMG_HZ
    if is_slow and not (is_told or table.keeps_unknown or _are_envelopes(table, columns)):
        cause = f"it has one row every {1 / own_hz:.3g} s, which is too slow for raw EMG or motion"
        raise undecided(table, meanings, columns, cause)
    shares = {index: physics.crossing_share(table.numbers(index)) for index in columns}
    is_quick = {
        index: physics.oscillates_like_emg(share, rate_hz)
        for index, share in shares.items()
        if share is not None
    }
    is_short = len(table.columns[0]) < 20
    channels = [index for index in columns if table.names and _CHANNEL.fullmatch(meanings[index].group)]
    is_mostly_quick = 2 * sum(is_quick.values()) >= len(is_quick)
    if is_told or is_short or is_mostly_quick or len(channels) == len(columns) > 3:
        # Channels of one amplifier stay together. A slow column with another kind of name is no channel.
        groups = {meanings[index].group for index, quick in is_quick.items() if quick}
        least = 0.1 * max((share or 0 for share in shares.values()), default=0)
        slow = [i for i, quick in is_quick.items() if not quick and (shares[i] or 0) < least]
        others = [i for i in slow if groups and table.names and meanings[i].group not in groups]
        kept = [index for index in columns if index not in others]
        if not table.keeps_unknown or channels or is_told:
            if told == "emg" or not expects_emg:
                notes.append(f"{listed(table, kept)} were taken to be EMG (set it with --columns)")
            return {index: Meaning("emg") for index in kept}
    elif _are_envelopes(table, columns):
        notes.append(
            f"{listed(table, columns)} are slow and positive, "
            "and were read as EMG envelopes (set it with --columns)"
        )
        return {index: Meaning("emg") for index in columns}
    if table.keeps_unknown:
        choice = remedy(meanings, "emg", columns)
        notes.append(f"no channel names a sensor. If they are EMG, say so with --columns {choice}")
        return dict.fromkeys(columns, Meaning(EXTRA + "signal"))
    cause = f"nothing says what {listed(table, columns)} hold, and they are too slow for raw EMG"
    raise undecided(table, meanings, columns, cause)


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
