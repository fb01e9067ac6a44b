"""Finding and reading the tables that label the other files of a set."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import PurePosixPath

from lava_wear._support.errors import LavaWearError, about, warn
from lava_wear.datasets.intervals import Interval
from lava_wear.datasets.labelled import plain_name
from lava_wear.io.names import words_of
from lava_wear.io.source import Source, read_bytes
from lava_wear.io.tables.text import is_comment, is_number, normalised, split_line, without_thousands
from lava_wear.signals.units import factor_of

_USUAL_NAME = re.compile(r"(.*/)?(labels|annotations|intervals|segments)\.(csv|tsv|txt)", re.IGNORECASE)
_KEYWORD = r"labels?|annotations?|intervals|segments|events|ground[-_ ]?truth|metadata|manifest|index|trials"
_POSSIBLE_NAME = re.compile(rf"(?P<stem>.*?)[-_. ]?({_KEYWORD})\.(csv|tsv|txt)", re.IGNORECASE)
_CLASS_NAMES = re.compile(r"(.*/)?(activity|class|gesture)_(labels|names)\.txt", re.IGNORECASE)
_COLUMNS = {
    "start": r"\b(start|begin|first|onset|from)",
    "end": r"\b(end|stop|last|offset|to\b)",
    "duration": r"^(duration|length)",
    "file": r"^(file|path|recording|name$)",
    "label": r"^(label|class|activity|gesture|trial type|movement|action)",
    "subject": r"^(subject|participant|user)",
    "session": r"^session",
}
_SAMPLE_WORDS = {"sample", "samples", "row", "index", "idx"}
_HAPT_COLUMNS = 5
_MOST_LISTS = 4  # With more tables than this, the tables are the recordings.
_MOST_TITLE_ROWS = 10
Files = Mapping[str, Source]
_Row = tuple[int, list[str]]
"""A line's number and its cells."""


@dataclass(frozen=True)
class LabelTables:
    """What the tables of a set say about its recordings.

    Attributes:
        names: The paths of those tables.
        intervals: Labels for parts of recordings, or for whole ones.
    """

    names: frozenset[str]
    intervals: list[Interval]


def may_hold_labels(name: str) -> bool:
    """Return whether a file's name, such as labels.csv, suggests a table that labels other files."""
    return _POSSIBLE_NAME.fullmatch(name) is not None and "metadata" not in name.casefold()


def read_label_tables(files: Files, notes: list[str]) -> LabelTables:
    """Return the labels that the tables among `files` give to the other files."""
    texts = [name for name in files if name.lower().endswith((".txt", ".csv", ".tsv"))]
    names, intervals = set(filter(_CLASS_NAMES.fullmatch, files)), list[Interval]()
    for name in texts:
        if (
            name not in names
            and len(files) > 1
            and (_POSSIBLE_NAME.fullmatch(name) or len(texts) <= _MOST_LISTS)
        ):
            with about(name):
                if (found := _intervals_in(name, files, notes)) is not None:
                    names.add(name)
                    intervals += found
    for name in filter(_CLASS_NAMES.fullmatch, files):
        lines = (line.split(None, 1) for line in normalised(read_bytes(files[name])).decode().splitlines())
        classes = {words[0]: words[1].strip() for words in lines if len(words) == 2}
        intervals = [replace(own, label=classes.get(own.label, own.label)) for own in intervals]
    return LabelTables(frozenset(names), intervals)


def _intervals_in(name: str, files: Files, notes: list[str]) -> list[Interval] | None:
    """Return the intervals in one file, or None if it is no table of labels."""
    lines = normalised(read_bytes(files[name])).decode().split("\n")
    for index, line in enumerate(lines[:_MOST_TITLE_ROWS]):
        delimiter = _delimiter_of(line)
        header = split_line(line, delimiter)
        roles = _roles(header)
        is_timed = "start" in roles and ("end" in roles or "duration" in roles)
        if "label" in roles and (is_timed or "file" in roles) and not _holds_samples(header, roles):
            return _by_header(name, header, roles, _rows(lines, index + 1, delimiter), notes)
    is_usual = _USUAL_NAME.fullmatch(name) is not None
    if not is_usual and len(lines) > 2 * len(files) + 1:
        return None
    rows = _rows(lines, 0, _delimiter_of(next(filter(str.strip, lines), "")))
    if (
        is_usual
        and rows
        and all(len(row) == _HAPT_COLUMNS and all(map(str.isdecimal, row)) for _, row in rows)
    ):
        notes.append(f"{name} was read as HAPT's: experiment, user, class, and the first and last row from 1")
        return [_as_in_hapt(name, *map(int, cells)) for _, cells in rows]
    stems = {PurePosixPath(path).name.partition(".")[0] for path in files}
    pairs = [
        (PurePosixPath(cells[0]).name.partition(".")[0], cells[1]) for _, cells in rows if len(cells) == 2
    ]
    if len(listed := [pair for pair in pairs if pair[0] in stems]) >= max(2, len(rows) - 1):
        notes.append(f"{name} was read as a list of files and their classes")
        return [Interval(name, stem, _file_pattern(stem, ""), label) for stem, label in listed]
    if is_usual:
        raise LavaWearError(
            "a table of labels needs a header with the columns file and label. "
            "For intervals, it also needs start_s and end_s, or start_sample and end_sample."
        )
    return None


def _delimiter_of(line: str) -> str | None:
    delimiter = max(";\t|,", key=line.count)
    return delimiter if delimiter in line else None


def _rows(lines: list[str], first: int, delimiter: str | None) -> list[_Row]:
    rows = ((k + 1, split_line(lines[k], delimiter)) for k in range(first, len(lines)))
    return [(number, cells) for number, cells in rows if any(cells) and not is_comment(cells[0])]


def _roles(header: list[str]) -> dict[str, int]:
    """Return the number of the first column for each role that the header names."""
    roles: dict[str, int] = {}
    for index, cell in enumerate(header):
        text = " ".join(words_of(cell))
        if role := next((role for role, words in _COLUMNS.items() if re.search(words, text)), None):
            roles.setdefault(role, index)
    return roles


def _holds_samples(header: list[str], roles: Mapping[str, int]) -> bool:
    """A recording may have columns for its file and its label too, but it also has channels."""
    others = [cell for index, cell in enumerate(header) if index not in roles.values()]
    return any(re.search(r"(?i)emg|acc|gyr|^ch\w*\d|^[ag]?_?[xyz]$", cell) for cell in others)


def _as_in_hapt(table: str, experiment: int, user: int, label: int, first: int, last: int) -> Interval:
    pattern = re.compile(rf"exp0*{experiment}_user0*{user}(?!\d)")
    return Interval(
        table, f"exp{experiment:02}_user{user:02}", pattern, str(label), first - 1, last, "samples"
    )


def _file_pattern(file: str, folder: str) -> re.Pattern[str]:
    """Return what matches `file` anywhere under `folder`, with or without its extension."""
    file = file.replace("\\", "/").removeprefix("./").removeprefix(folder)
    return re.compile(rf"^{re.escape(folder)}(.*/)?{re.escape(file)}($|[./])", re.IGNORECASE)


def _by_header(
    name: str, header: list[str], roles: Mapping[str, int], rows: list[_Row], notes: list[str]
) -> list[Interval]:
    named = [
        (number, {role: cells[index] if index < len(cells) else "" for role, index in roles.items()})
        for number, cells in rows
        if cells != header
    ]
    if not (labelled := [(number, row) for number, row in named if row["label"]]):
        raise LavaWearError(f"its column {header[roles['label']]} is empty. Give each row a label.")
    if len(labelled) < len(named):
        warn(f"{len(named) - len(labelled)} rows of {name} have no label, and were left out.")
    is_timed = "start" in roles and ("end" in roles or "duration" in roles)
    if is_timed:
        cells = [(row, role) for _, row in labelled for role in ("start", "end", "duration") if role in row]
        words = set(words_of(header[roles["start"]]))
        is_in_ms = any((factor_of("time", word) or 1) < 1 for word in words)
        are_whole, largest = bool(_SAMPLE_WORDS & words), math.inf if is_in_ms else 0.0
        texts = without_thousands([row[role] for row, role in cells], are_whole, largest)
        for (row, role), text in zip(cells, texts, strict=True):
            row[role] = text
    unit, scale = _unit_of(header[roles["start"]], [row for _, row in labelled]) if is_timed else (None, 1.0)
    if is_timed:
        notes.append(f"the intervals in {name} were read as {unit or 'samples'} from each recording's start")
    else:
        notes.append(f"{name} was read as a list of files and their classes")
    intervals = []
    for number, row in labelled:
        with about(f"line {number}"):
            file, pattern = _files_of_row(name, row)
            label = f"{float(row['label']):.15g}" if re.fullmatch(r"\d+\.0+", row["label"]) else row["label"]
            fields = {field: plain_name(row[field]) for field in ("subject", "session") if row.get(field)}
            interval = Interval(name, file, pattern, label, fields=fields)
            if is_timed:
                start, stop = _span(row)
                interval = replace(interval, start=start * scale, stop=stop * scale, unit=unit)
        intervals.append(interval)
    return intervals


def _files_of_row(table: str, row: Mapping[str, str]) -> tuple[str, re.Pattern[str]]:
    """Without a column of files, walk_labels.csv belongs to walk, and labels.csv to the files beside it."""
    folder = table[: table.rfind("/") + 1]
    if "file" in row:
        if not row["file"]:
            raise LavaWearError("it names no file.")
        return row["file"], _file_pattern(row["file"], folder)
    match = _POSSIBLE_NAME.fullmatch(table)
    stem = match["stem"].removeprefix(folder) if match else ""
    if stem:
        return stem, re.compile(rf"^{re.escape(folder + stem)}($|[-_./ ])")
    return "", re.compile(rf"^{re.escape(folder[:-1])}($|/)" if folder else "")


def _unit_of(column: str, rows: list[dict[str, str]]) -> tuple[str | None, float]:
    """Return "seconds", "samples" or None if nothing says which, and the factor that gives that unit."""
    words = words_of(column)
    if _SAMPLE_WORDS.intersection(words):
        return "samples", 1.0
    if factor := next(filter(None, (factor_of("time", word) for word in words)), None):
        return "seconds", factor
    cells = [row[role] for row in rows for role in ("start", "end", "duration") if role in row]
    has_fractions = any(":" in cell or re.search(r"[.,]\d*[1-9]", cell) for cell in cells)
    return ("seconds" if has_fractions or "time" in words or words == ["onset"] else None), 1.0


def _span(row: Mapping[str, str]) -> tuple[float, float]:
    start = _number(row["start"])
    stop = _number(row["end"]) if "end" in row else start + _number(row["duration"])
    if not 0 <= start <= stop < 1e19:
        raise LavaWearError("the interval starts before 0, or ends before it starts.")
    return start, stop


def _number(cell: str) -> float:
    if is_number(cell):
        return float(cell.replace(",", "."))
    if not re.fullmatch(r"(\d{1,3}:){1,2}\d{1,2}([.,]\d+)?", cell):
        raise LavaWearError(
            f"{cell[:40]!r} is not a start or an end. Write a number, or a time such as 1:30."
        )
    parts = reversed(cell.replace(",", ".").split(":"))
    return sum(float(part) * 60**power for power, part in enumerate(parts))
