"""A table of times beside a recording, such as walk_marks.csv beside walk.csv."""

import re
from collections import defaultdict
from dataclasses import replace
from itertools import product

from lava_wear._support.errors import LavaWearError, about
from lava_wear.io.names import words_of
from lava_wear.io.source import Source, read_bytes
from lava_wear.io.tables.text import is_number, normalised, split_line, without_thousands
from lava_wear.signals.recording import Recording, as_marks

MARK_TABLE = re.compile(r".*[_.]marks\.(csv|tsv|txt)", re.IGNORECASE)
_USUAL_KIND, _MOST_TITLE_LINES = "mark", 10
_KIND_WORDS = {"kind", "label", "type", "event", "mark", "name", "symbol"}
_SAMPLE_WORDS, _MS_WORDS = {"sample", "samples", "row", "frame", "index"}, {"ms", "msec", "milliseconds"}
_TIME_WORDS = {"time", "times", "t", "onset", "s", "sec", "seconds", *_SAMPLE_WORDS, *_MS_WORDS}


def with_marks_beside(recording: Recording, source: Source) -> Recording:
    """Return the recording of the file `source`, with the marks of its table if it has one."""
    stem = source.name.removesuffix(".gz").rpartition(".")[0]
    for joint, suffix in product("_.", ("csv", "tsv", "txt")):
        table = source.parent / f"{stem}{joint}marks.{suffix}"  # type: ignore[operator]
        if table.is_file():
            with about(table.name):
                marks, unit = read_marks(read_bytes(table), recording.rate_hz or 1.0, recording.duration_s)
            note = f"marks were read from a table beside it, in {unit} from its first sample"
            return replace(
                recording, marks={**recording.marks, **as_marks(marks)}, notes=(*recording.notes, note)
            )
    return recording


def read_marks(data: bytes, rate_hz: float, duration_s: float) -> tuple[dict[str, list[float]], str]:
    """Return the times in seconds by their kind, and the unit that the table gives them in.

    It has a column of times, and perhaps one of kinds. A header may say that the times are samples or ms.
    """
    lines = enumerate(normalised(data).decode().split("\n"), start=1)
    lines_kept = [
        (n, line) for n, line in lines if line.strip(" \t,;") and not re.match(r"#[^A-Z]|sep=|```", line)
    ]
    if not lines_kept:
        raise LavaWearError("it is empty. For a recording with no event, give it the one line: time")
    lines_kept = lines_kept[_title_lines([line for _, line in lines_kept]) :]
    delimiter = _delimiter_of([line for _, line in lines_kept])
    rows = [(n, line.split() if delimiter == " " else split_line(line, delimiter)) for n, line in lines_kept]
    first = [cell.strip() for cell in rows[0][1]]
    header = [] if any(map(is_number, first)) else [set(words_of(cell)) for cell in first]
    time, kind = _columns(header, first)
    words = header[time] if header else set()
    unit, size = (
        ("samples", rate_hz)
        if words & _SAMPLE_WORDS
        else ("ms", 1000)
        if words & _MS_WORDS
        else ("seconds", 1)
    )
    usual = first[time] if header and not words & _TIME_WORDS else _USUAL_KIND
    marks: dict[str, list[float]] = defaultdict(list)
    body = [(number, cells + [""] * len(first)) for number, cells in rows[bool(header) :]]
    times = without_thousands([cells[time] for _, cells in body], unit == "samples", duration_s * size)
    for (number, cells), text in zip(body, times, strict=True):
        if not is_number(text) or not abs(value := float(text.replace(",", "."))) < 1e15:
            raise LavaWearError(f"line {number} has {text[:20]!r} where a time should be. Correct it.")
        if any(cells[len(first) :]) and re.fullmatch(r"\d{3}(\.\d+)?", cells[time + 1]):
            raise LavaWearError(
                f"line {number} has more cells than the first. Write its time without commas."
            )
        marks[usual if kind is None else cells[kind] or usual].append(value / size)
    return dict(marks) or {usual: []}, unit


def _title_lines(lines: list[str]) -> int:
    """Return the number of lines above a header that names the times."""
    for number, line in enumerate(lines[:_MOST_TITLE_LINES]):
        if re.search(r"(^|[,;\t])\s*\"?-?\d[\d.,]*\"?\s*($|[,;\t])", line):
            break
        if set(words_of(line)) & _TIME_WORDS:
            return number
    return 0


def _delimiter_of(lines: list[str]) -> str:
    """A comma is a decimal comma if the header has none."""
    if found := next((own for own in "\t;" if own in lines[0]), None):
        return found
    is_one_number = all(re.fullmatch(r"\s*\"?-?\d+(,\d+)?\"?\s*", line) for line in lines)
    if "," in lines[0] and not is_one_number:
        return ","
    return " " if len(lines[-1].split()) > 1 else ";"


def _columns(header: list[set[str]], first: list[str]) -> tuple[int, int | None]:
    """Return the column of the times, and that of the kinds if there is one."""
    if header:
        times = [k for k, words in enumerate(header) if words & _TIME_WORDS] or [0] * (len(header) == 1)
        times.sort(key=lambda k: bool(header[k] & _SAMPLE_WORDS))
        kinds = [k for k, words in enumerate(header) if words & _KIND_WORDS and k not in times]
    else:
        times = [k for k, cell in enumerate(first) if is_number(cell)]
        kinds = [k for k, cell in enumerate(first) if cell and k not in times]
    if not times or (not header and len(times) > 1):
        raise LavaWearError("it is unclear which column has the times. Give it the header time,kind.")
    return times[0], next(iter(kinds), None)
