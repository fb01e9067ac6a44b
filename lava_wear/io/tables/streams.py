"""The signals of one table, each on an even clock of its own."""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from lava_wear._support.errors import LavaWearError, MissingRateError, warn
from lava_wear.io.hints import Hints
from lava_wear.io.names import Meaning
from lava_wear.io.tables.account import lost_rows, with_the_rest
from lava_wear.io.tables.clock import (
    UNITS,
    Clock,
    behaves_like_time,
    fit_clock,
    guess_unit,
    is_coarse,
    jitter_of,
    seconds_from_dates,
)
from lava_wear.io.tables.columns import Signal, find_meanings, find_signals
from lava_wear.io.tables.physics import head_of
from lava_wear.io.tables.preamble import rate_in_name
from lava_wear.io.tables.table import Table
from lava_wear.signals.quaternions import continuous
from lava_wear.signals.recording import as_labels

_LONGEST_BRIDGE_S = 0.5


@dataclass(frozen=True)
class Remarks:
    """What a reader inferred (`notes`) and what it found wrong (`faults`), gathered as it goes."""

    notes: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Stream:
    """Evenly spaced `values` (N, C), in the file's own unit."""

    signal: Signal
    values: np.ndarray
    start_s: float
    rate_hz: float
    origin: str

    @property
    def end_s(self) -> float:
        """The time of the last sample."""
        return self.start_s + (len(self.values) - 1) / self.rate_hz


def streams_of(table: Table, file_name: str, hints: Hints, remarks: Remarks) -> list[Stream]:
    """Return each signal of a table, evenly sampled on the clock of its time column."""
    table = _with_joined_seconds(table)
    meanings = find_meanings(table, file_name, hints, remarks.notes)
    known = find_signals(table, meanings, remarks.notes)
    signals = with_the_rest(table, meanings, known, hints.keeps_unknown, remarks.notes)
    remarks.faults.extend(table.faults)
    remarks.notes.extend(table.notes)
    if len({meaning.factor for meaning in _emg_meanings(signals, meanings)} - {None}) > 1:
        remarks.faults.append("its EMG channels have different units, and were kept as recorded.")
    times = [index for index, meaning in enumerate(meanings) if meaning.kind == "time"]
    is_apart = _has_a_time_for_each_channel(table, times, known or signals)
    shared = None if is_apart else _best_first(table, times, meanings)
    clocks: dict[tuple[int, ...], Clock] = {}
    streams = []
    for signal in signals:
        if times or (clock := _clock_from_header(table, signal)) is None:
            before = [index for index in times if index < signal.columns[0]]
            candidates = tuple(before[-1:] or times[:1]) if shared is None else shared
            if candidates not in clocks:
                clocks[candidates] = _clock(table, candidates, meanings, hints, remarks)
            clock = clocks[candidates]
        remarks.faults.extend(lost_rows(table, signal, clock))
        streams.append(_stream(table, signal, clock, file_name))
    return streams


def _emg_meanings(signals: list[Signal], meanings: list[Meaning]) -> list[Meaning]:
    return [meanings[index] for signal in signals if signal.kind == "emg" for index in signal.columns]


def _has_a_time_for_each_channel(table: Table, times: list[int], signals: list[Signal]) -> bool:
    if table.names is None or len(times) < 3:
        return False
    channels = [index for signal in signals if signal.kind != "label" for index in signal.columns]
    is_interleaved = len(channels) > 1 and all(index - 1 in times for index in channels)
    return is_interleaved or len({table.names[index] for index in times}) == 1


def _best_first(table: Table, times: list[int], meanings: list[Meaning]) -> tuple[int, ...]:
    """Return the time columns, with the one that is most likely the sensor's own clock first."""
    stamps = {i: head_of(table.numbers(i)) for i in times if len(times) > 1 and _rises(table, i)}
    coarse = {i for i in stamps if is_coarse(stamps[i])}
    # A sensor's own clock ticks evenly, but the time of arrival on a computer does not.
    jitters = {i: jitter_of(stamps[i]) for i in stamps.keys() - coarse}
    uneven = {i for i, jitter in jitters.items() if jitter > 0.02 + 5 * min(jitters.values())}
    own = {i for i in jitters if re.search(r"header stamp|(sensor|device) time|^stamp s$", meanings[i].group)}
    if own:
        uneven = jitters.keys() - own

    def rank(i: int) -> tuple[bool, ...]:
        return meanings[i].raw, i in coarse, table.is_text(i), i in uneven, not meanings[i].factor

    return tuple(sorted(times, key=rank))


def _clock_from_header(table: Table, signal: Signal) -> Clock | None:
    """Return the clock of a signal whose header states its rate. A slower signal's columns end early."""
    if not table.names or not (rate_hz := rate_in_name(table.names[signal.columns[0]])):
        return None
    if len({rate_in_name(table.names[index]) for index in signal.columns}) > 1:
        raise LavaWearError(f"its {signal.kind} channels differ in rate. Choose some of them with --columns.")
    rows = np.arange(np.flatnonzero(np.isfinite(table.numbers(signal.columns[0]))).max(initial=0) + 1)
    return Clock(rate_hz, 0.0, rows, rows)


def _rises(table: Table, column: int) -> bool:
    return (
        not table.is_text(column)
        and len(head := head_of(table.numbers(column))) > 5
        and behaves_like_time(head)
    )


def _with_joined_seconds(table: Table) -> Table:
    """Join the two columns in which ROS gives a time, one of whole seconds and one of nanoseconds."""
    names = list(table.names or ())
    for part, name in enumerate(names):
        match = re.fullmatch(r"(?i)(.*(?:\b|_))(?:nanosec|nsecs?)", name)
        wholes = [
            k
            for k, other in enumerate(names)
            if match and re.fullmatch(rf"(?i){re.escape(match[1])}secs?", other)
        ]
        if wholes:
            seconds, columns = table.numbers(wholes[0]), list(table.columns)
            columns[wholes[0]] = seconds - seconds[0] + 1e-9 * table.numbers(part)
            names[wholes[0]], names[part] = "stamp (s)", "status"
            return replace(table, columns=columns, names=tuple(names))
    return table


def recognised(streams: list[Stream]) -> list[Stream]:
    """Return the streams of signals whose kind is known."""
    return [stream for stream in streams if stream.signal.is_recognised and stream.signal.kind != "label"]


def with_given_rate(streams: list[Stream], rate_hz: float | None) -> list[Stream]:
    """Give the fastest stream the user's rate, and scale the rates of the others by the same factor."""
    found = max(stream.rate_hz for stream in recognised(streams) or streams)
    if rate_hz is None:
        return streams
    if abs(found - rate_hz) > 0.05 * found:
        warn(f"using the given rate of {rate_hz:g} Hz, though the file says {found:g} Hz.")
    return [
        replace(s, rate_hz=rate_hz * (s.rate_hz / found), start_s=s.start_s * (found / rate_hz))
        for s in streams
    ]


def _clock(
    table: Table, times: tuple[int, ...], meanings: list[Meaning], hints: Hints, remarks: Remarks
) -> Clock:
    stated = table.rate_hz
    known = hints.rate_hz or stated
    for column in times:
        dated = table.is_text(column)
        stamps = seconds_from_dates(table.columns[column]) if dated else table.numbers(column)
        if stamps is None or not (timed := np.isfinite(stamps)).any():
            continue
        if not behaves_like_time(stamps[timed]):
            if np.ptp(stamps[timed]):
                name = table.names[column] if table.names else f"column {column + 1}"
                remarks.notes.append(f"{name} does not keep rising, so it was not read as time")
            continue
        unit_s = 1.0 if dated else hints.units.get("time", meanings[column].factor)
        guessed = None if unit_s else guess_unit(stamps[timed], known)
        unit_s, keeps_rows = (
            unit_s or UNITS.get(guessed or ""),
            table.is_in_order or meanings[column].is_guess,
        )
        if unit_s and (clock := _fitted(stamps, unit_s, remarks, keeps_rows)):
            if guessed:
                remarks.notes.append(f"the time has no unit, and was read as {guessed} (set it with --units)")
            if stated and abs(stated - clock.rate_hz) > 0.02 * stated:
                remarks.faults.append(
                    f"it states {stated:g} Hz, but its time stamps give {clock.rate_hz:g} Hz."
                )
                return clock
            return replace(clock, rate_hz=stated or clock.rate_hz)
    rate_hz = known or hints.default_rate_hz
    if rate_hz is None:
        cause = "its time column gives no sample rate" if times else "it does not state its sample rate"
        raise MissingRateError(f"{cause}. Give it with --rate HZ (Python: rate_hz).")
    if known is None:
        remarks.notes.append(f"no sample rate is stated, so {rate_hz:g} Hz was assumed (set it with --rate)")
    counter = next((index for index, meaning in enumerate(meanings) if meaning.kind == "counter"), None)
    counts = None if counter is None else _unwrapped(table.numbers(counter).astype(float))
    clock = None if counts is None else _fitted(counts, 1 / rate_hz, remarks, keeps_rows=True)
    return Clock(rate_hz) if clock is None else replace(clock, rate_hz=rate_hz, start_s=0.0)


def _unwrapped(counts: np.ndarray) -> np.ndarray:
    """Return a counter without its wraps, at which it falls from its highest value to its lowest."""
    known = np.isfinite(counts)
    steps = np.diff(counts[known])
    if not (steps < 0).any() or np.median(steps[steps < 0]) != -np.ptp(counts[known]):
        return counts
    rising = counts.copy()
    rising[known] = np.append(0, np.cumsum(steps % (np.ptp(counts[known]) + 1)))
    return rising


def _fitted(stamps: np.ndarray, unit_s: float, remarks: Remarks, keeps_rows: bool) -> Clock | None:
    rows = np.flatnonzero(np.isfinite(stamps))
    clock = fit_clock(stamps[rows], unit_s, remarks.faults, keeps_rows)
    if clock is None or len(rows) == len(stamps):
        return clock
    if clock.rows is None:
        return replace(clock, rows=rows, slots=np.arange(len(rows)))
    return replace(clock, rows=rows[clock.rows])


def _stream(table: Table, signal: Signal, clock: Clock, origin: str) -> Stream:
    if signal.kind == "label":
        values = _labels(table, signal.columns[0])
    else:
        values = np.array([table.numbers(index) for index in signal.columns], dtype=float).T
    if clock.rows is not None and clock.slots is not None:
        values = _on_slots(signal.kind, values[clock.rows], clock.slots, clock.rate_hz)
    if signal.kind not in ("label", "emg"):
        values = _between_updates(values)
    return Stream(signal, values, clock.start_s, clock.rate_hz, origin)


def _labels(table: Table, column: int) -> np.ndarray:
    if table.columns[column].dtype.kind not in "biuf" and not table.is_text(column):
        with suppress(LavaWearError):
            return as_labels(table.numbers(column))  # so that 1 and 1.0 are one label
    return as_labels(table.columns[column])


def _on_slots(kind: str, values: np.ndarray, slots: np.ndarray, rate_hz: float) -> np.ndarray:
    """Fill the gaps. EMG gets its mean. Other signals get a line across short gaps, and NaN in long ones."""
    every = np.arange(slots[-1] + 1)
    before = np.searchsorted(slots, every, side="right") - 1
    if kind == "label":
        return values[before]
    if kind == "emg":
        filled = np.tile(np.nan_to_num(values).mean(axis=0), (len(every), 1))
    else:
        values = continuous(values) if kind == "orientation" else values
        filled = np.stack([np.interp(every, slots, channel) for channel in values.T], axis=1)
        filled[(np.append(np.diff(slots), 1)[before] - 1) / rate_hz > _LONGEST_BRIDGE_S] = np.nan
    filled[slots] = values
    return filled


def _between_updates(values: np.ndarray) -> np.ndarray:
    """Interpolate the empty cells that a slower sensor leaves in a table of faster ones."""
    if not np.isnan(values[:4, 0]).any():
        return values
    slots = np.flatnonzero(np.isfinite(values).all(axis=1))
    if not 2 <= len(slots) <= 0.6 * len(values) or np.median(np.diff(slots)) < 2:
        return values
    return np.stack(
        [np.interp(np.arange(len(values)), slots, channel) for channel in values[slots].T], axis=1
    )
