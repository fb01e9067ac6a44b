"""Rows that arrive one after another, understood as the same rows in a file would be."""

import codecs
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from lava_wear._support.errors import LavaWearError, UnknownUnitError, warn
from lava_wear.io.hints import Hints
from lava_wear.io.names import EXTRA
from lava_wear.io.read import guesses_in, read_table
from lava_wear.io.tables import devices, interleaved
from lava_wear.io.tables.account import with_the_rest
from lava_wear.io.tables.columns import find_meanings, find_signals
from lava_wear.io.tables.table import Table, from_text
from lava_wear.io.tables.text import (
    MAX_LINE_BYTES,
    Layout,
    find_layout,
    normalised,
    split_line,
    without_arrows,
)
from lava_wear.signals.recording import Recording, from_signals

HEAD_ROWS = (20, 200, 1000, 4000)
"""How many rows are used to work out the columns, units and rate. More are tried while a unit is unclear."""


@dataclass(frozen=True, eq=False)
class RowReader:
    """Turns rows of numbers into recordings.

    `signals` gives the columns of each signal, their zero and their factors. It is None for OxIOD logs.
    """

    rate_hz: float
    width: int
    signals: dict[str, tuple[list[int], float, np.ndarray]] | None
    notes: tuple[str, ...]

    @classmethod
    def from_head(cls, head: Table, hints: Hints) -> "RowReader":
        """Work out the columns, units and rate from the first rows of a stream."""
        if interleaved.by_sensor(head) or interleaved.of_first_device(head) is not head:
            raise LavaWearError("its rows come from several sensors in turn. Give its file to --replay.")
        head = _from_first_whole_row(head)
        recording = read_table(head, replace(hints, keeps_unknown=False))
        if recording.rate_hz is None:
            raise LavaWearError("events cannot be read live. Give their file to --replay.")
        rate_hz = recording.rate_hz
        if hints.rate_hz is None and abs(rate_hz - (hints.default_rate_hz or 0)) < 0.05 * rate_hz:
            rate_hz = hints.default_rate_hz or rate_hz  # a few time stamps cannot tell the two apart
        if hints.columns is None and devices.oxiod_recording(head, None):
            return cls(rate_hz, len(head.columns), None, recording.notes)
        signals = {}
        meanings = find_meanings(head, "", hints, [])
        for signal in with_the_rest(head, meanings, find_signals(head, meanings, []), False, []):
            name = signal.kind.removeprefix(EXTRA)
            if (wanted := recording.signals.get(name)) is not None:
                raw = np.stack([head.numbers(index) for index in signal.columns], axis=1)[: len(wanted)]
                zero = hints.zeros.get(name, 0.0)
                signals[name] = (list(signal.columns), zero, _factors(name, raw - zero, wanted))
        if lacking := recording.main_signals.keys() - signals.keys():
            raise LavaWearError(
                f"its {min(lacking)} is made of several columns. Live, give it with gravity included."
            )
        for guess in guesses_in(recording):
            warn(guess)
        return cls(rate_hz, len(head.columns), signals, recording.notes)

    def read(self, rows: np.ndarray) -> Recording:
        """Return further `rows` (N, width) as a recording in our units."""
        if self.signals is None:
            return devices.oxiod_signals(rows, self.rate_hz)
        signals = {
            name: (rows[:, own] - zero) * factors for name, (own, zero, factors) in self.signals.items()
        }
        return from_signals(self.rate_hz, signals)


def _from_first_whole_row(head: Table) -> Table:
    numeric = [
        values for k, values in enumerate(head.columns) if values.dtype.kind == "f" and not head.is_empty(k)
    ]
    first = int(np.argmax(np.isfinite(numeric).all(axis=0))) if numeric else 0
    return replace(
        head, columns=[values[first:] for values in head.columns], lines=head.lines and head.lines[first:]
    )


def _factors(kind: str, raw: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Return the factor by which the file reader turned `raw` into `wanted`, judged from the first rows."""
    if kind not in ("acc", "gyr", "mag"):
        return np.ones(1)
    rows = min(len(raw), len(wanted), 10)
    with np.errstate(all="ignore"):
        ratios = (wanted[:rows] / raw[:rows])[np.isfinite(raw[:rows]) & (raw[:rows] != 0)]
    if not ratios.size:
        raise UnknownUnitError(
            f"{kind} is zero at the start, so its unit does not show. Give it with --units."
        )
    if not np.allclose(ratios[:3], ratios[0]):
        raise LavaWearError(f"its {kind} is made of several columns. Live, give it with gravity included.")
    return np.array([float(f"{ratios[0]:.14g}")])


def read_lines(blocks: Iterable[bytes], hints: Hints, is_emg: bool) -> Iterator[Recording]:
    """Yield recordings from a text table that arrives in `blocks` of any size.

    Lines that are no rows are skipped. EMG (`is_emg`) has no unit to infer, so it needs fewer rows.
    """
    head: list[bytes] = []
    steps = list(HEAD_ROWS[0 if is_emg else 1 :])
    known: tuple[RowReader, Layout] | None = None
    skipped = 0
    for lines, is_last in _whole_lines(blocks):
        if known is None:
            head += lines
            known = _understood(head, steps, hints, is_last)
            if known is None:
                continue
            lines, notes = head[known[1].first_line :], known[0].notes
        rows = _numbers(lines, *known)
        if len(rows) < len(lines) and not skipped:
            warn("some lines hold a bad cell or are not rows of samples, and were skipped.")
        skipped += len(lines) - len(rows)
        if len(rows):
            yield replace(known[0].read(rows), notes=notes)
            notes = ()
    if skipped:
        warn(f"{skipped:,} lines were skipped in all.")


def _understood(
    head: list[bytes], steps: list[int], hints: Hints, is_last: bool
) -> tuple[RowReader, Layout] | None:
    rows = [number for number, line in enumerate(head) if re.match(rb'\s*"?(?:[-+.]|\xe2\x88\x92)?\d', line)]
    if len(head) > len(rows) + 10_000:
        raise LavaWearError("it holds no rows of numbers.")
    while len(rows) >= steps[0] or is_last:
        text = normalised(
            b"\n".join(head[: rows[steps[0] - 1] + 1] if len(rows) >= steps[0] else head) + b"\n"
        )
        try:
            return RowReader.from_head(from_text(text, strict=False), hints), find_layout(text)
        except UnknownUnitError:
            tried = steps.pop(0)
            if not steps or (is_last and len(rows) <= tried):
                raise
    return None


def _narrowed(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """Convert the blocks to UTF-8 if they are UTF-16, which PowerShell writes."""
    blocks, start = iter(blocks), b""
    while len(start) < 2 and (block := next(blocks, None)) is not None:
        start += block
    whole = chain([start], blocks)
    wide = start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return map(str.encode, codecs.iterdecode(whole, "utf-16", "replace")) if wide else whole


def _whole_lines(blocks: Iterable[bytes]) -> Iterator[tuple[list[bytes], bool]]:
    rest = b""
    for block in _narrowed(blocks):
        *lines, rest = re.split(rb"[\r\n]+", rest + block)
        if len(rest) > MAX_LINE_BYTES:
            raise LavaWearError(f"it has a line longer than the limit of {MAX_LINE_BYTES >> 20} MiB.")
        yield [line for line in lines if line.strip()], False
    yield [rest] * bool(rest.strip()), True


def _numbers(lines: list[bytes], reader: RowReader, layout: Layout) -> np.ndarray:
    used = (
        range(reader.width)
        if reader.signals is None
        else [k for own, _, _ in reader.signals.values() for k in own]
    )
    rows, count = np.zeros((len(lines), reader.width)), 0
    for line in lines:
        text = without_arrows(line).decode("utf-8-sig", "replace").replace("\u2212", "-")
        cells = split_line(text, layout.delimiter)
        try:
            if len(cells) < reader.width or any(cells[reader.width :]) or not any(cells):
                raise ValueError
            rows[count, used] = [float(cells[k].replace(",", ".") or "nan") for k in used]
            count += 1
        except ValueError:
            continue
    return rows[:count]
