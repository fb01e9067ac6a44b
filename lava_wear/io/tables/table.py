"""The columns of a table, from a text file, an array or a pandas frame."""

import io
import re
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lava_wear._support.errors import LavaWearError
from lava_wear.io.names import meaning_of
from lava_wear.io.tables.preamble import names_in_json, stated_names, stated_rate
from lava_wear.io.tables.text import (
    MISSING,
    Layout,
    find_layout,
    is_comment,
    is_legacy,
    is_number,
    normalised,
    split_line,
)


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of one length.

    Attributes:
        columns: Each holds numbers, with NaN where a cell is empty, or else text.
        names: For each column, its header cells joined. None without a header.
        preamble: The lines above the header.
        lines: The line in the file of each row, where that is known.
        rate_hz: The sampling rate that the file states.
        is_container: Whether the format names channels of any kind, so that a bare name says little.
        has_own_clock: Whether the format spaces the samples evenly, so that no channel is a clock.
        is_in_order: Whether the format gives the order of the samples, whatever their time stamps say.
        promised_rows: The number of rows that the file's header states.
        marks: The times of events that the file holds, by their kind, in seconds from its first row.
    """

    columns: list[np.ndarray]
    names: tuple[str, ...] | None = None
    preamble: tuple[str, ...] = ()
    lines: list[int] | None = None
    faults: list[str] = field(default_factory=list)
    rate_hz: float | None = None
    is_container: bool = False
    has_own_clock: bool = False
    is_in_order: bool = False
    promised_rows: int | None = None
    notes: list[str] = field(default_factory=list)
    marks: dict[str, list[float]] = field(default_factory=dict)

    def is_text(self, column: int) -> bool:
        """Return whether a column holds text and not numbers."""
        values = self.columns[column]
        if values.dtype.kind in "biuf":
            return False
        cells = [str(cell) for cell in values[:: max(1, len(values) // 200)] if cell not in MISSING]
        return 2 * sum(map(is_number, cells)) < len(cells)

    def is_empty(self, column: int) -> bool:
        """Return whether a column holds no value at all."""
        values = self.columns[column]
        return values.dtype.kind == "f" and bool(np.isnan(values[:1]).all() and np.isnan(values).all())

    def numbers(self, column: int) -> np.ndarray:
        """Return a column as numbers, or raise an error that names the cell that is none."""
        values = self.columns[column]
        if values.dtype.kind in "biuf":
            return values
        numbers = np.full(len(values), np.nan)
        for row, cell in enumerate(map(str, values)):
            if is_number(cell):
                numbers[row] = float(cell.replace(",", "."))
            elif cell not in MISSING:
                where = f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"
                raise LavaWearError(f"{where}, column {column + 1}: {cell[:40]!r} is no number.")
        return numbers


def from_array(array: np.ndarray) -> Table:
    """Return a table of a NumPy array with one row per sample."""
    if array.dtype.names and array.ndim == 1:
        return Table([array[name] for name in array.dtype.names], array.dtype.names)
    if array.dtype.kind not in "iuf" or array.ndim not in (1, 2) or array.size == 0:
        raise LavaWearError(f"it holds {array.dtype} values of shape {array.shape}, not (samples, channels).")
    return Table(list(array.reshape(len(array), -1).T))


def from_frame(frame: Any) -> Table:
    """Return a table of a pandas frame. An index that holds times or has a name becomes a column."""
    if frame.index.dtype.kind in "Mm":
        frame = frame.rename_axis("time").reset_index(allow_duplicates=True)
    elif frame.index.name is not None:
        frame = frame.reset_index(allow_duplicates=True)
    if frame.empty:
        raise LavaWearError("the frame is empty.")
    names: list[str] = []
    columns: list[np.ndarray] = []
    for index, label in enumerate(frame.columns):
        series = frame.iloc[:, index]
        name = " ".join(map(str, label)) if isinstance(label, tuple) else str(label)
        if series.dtype.kind in "Mm":
            series, name = (series - series.iloc[0]).dt.total_seconds(), "time (s)"
        own = _columns_of(series)
        columns += own
        names += [name] if len(own) == 1 else [f"{name} {k + 1}" for k in range(len(own))]
    return Table(columns, None if all(map(str.isdigit, names)) else tuple(names))


def _columns_of(series: Any) -> list[np.ndarray]:
    """Return a frame's column as one array, or as several if each of its cells is a list of numbers."""
    if series.dtype.kind in "biuf":
        is_plain = isinstance(series.dtype, np.dtype)
        return [series.to_numpy() if is_plain else series.to_numpy(float, na_value=np.nan)]
    cells = series.astype(object).to_numpy(object, na_value="")
    if not any(isinstance(cell, list | np.ndarray) for cell in cells[:1]):
        return [cells]
    try:
        return list(np.array(cells.tolist(), float).reshape(len(cells), -1).T)
    except (TypeError, ValueError):
        return [np.array([str(cell) for cell in cells], object)]


def from_text(data: bytes, strict: bool = True) -> Table:
    """Return the table in a text file. A broken line among the rows is an error only if `strict` is set."""
    given, data = data, normalised(data)
    layout = find_layout(data)
    start = 0
    for _ in range(layout.first_line):
        start = data.index(b"\n", start) + 1
    faults: list[str] = []
    lines = None
    columns = None if _ends_short(data, layout) else _parse_if_clean(data, start, layout)
    if columns is None:
        cleaned, lines = _tidied(data, start, layout, faults, strict)
        columns = _parse(cleaned, 0, "\x1f", layout, quoting=3)
    if any(
        not str(cell).isascii() for index in layout.text_columns for cell in set(columns[index])
    ) and is_legacy(given):
        faults.append(
            "its text is not UTF-8, and was read as Western European. If labels look wrong, save it as UTF-8."
        )
    names = None if layout.header is None else tuple(map(" | ".join, layout.header))
    stated = stated_names(layout.preamble, layout.width)
    if stated and not any(meaning_of(name).kind for name in names or ()):
        names = stated
    names = names_in_json(layout.preamble, layout.width) or names
    return Table(columns, names, layout.preamble, lines, faults, stated_rate(layout.preamble, names))


def _parse(data: bytes, start: int, delimiter: str, layout: Layout, quoting: int = 0) -> list[np.ndarray]:
    import pandas as pd  # slow to import, and arrays need none of it

    file = io.BytesIO(data)
    file.seek(start)
    numeric = [index for index in range(layout.width) if index not in layout.text_columns]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)
        frame = pd.read_csv(
            file,
            sep=delimiter,
            header=None,
            decimal="," if layout.decimal_comma else ".",
            dtype=dict.fromkeys(layout.text_columns, str),
            keep_default_na=False,
            na_values=dict.fromkeys(numeric, MISSING),
            skipinitialspace=True,
            quoting=quoting,
            float_precision="round_trip" if _has_huge_exponent(data, start) else None,
        )
    return [frame[index].to_numpy() for index in frame]


def _has_huge_exponent(data: bytes, start: int) -> bool:
    """Pandas' quick parser crashes the interpreter on an exponent that overflows a C integer."""
    return any(
        data.find(letter, start) >= 0 and re.compile(letter + rb"[-+]?\d{9}").search(data, start)
        for letter in (b"e", b"E")
    )


def _parse_if_clean(data: bytes, start: int, layout: Layout) -> list[np.ndarray] | None:
    """Parse the rows quickly, or return None unless every line is a whole row."""
    try:
        columns = _parse(data, start, layout.delimiter or r"\s+", layout)
    except ValueError:
        return None
    if len(columns) != layout.width:
        return None
    for index, values in enumerate(columns):
        if index in layout.text_columns:
            if not all(isinstance(cell, str) and cell == cell.strip() != "" for cell in set(values)):
                return None
        elif values.dtype.kind not in "iuf":
            return None
    ends = columns[-1]
    return None if ends.dtype.kind == "f" and np.isnan(ends).any() else columns


def _ends_short(data: bytes, layout: Layout) -> bool:
    """Return whether the file stops inside a number, which then has fewer decimals than those above it."""
    if data.endswith(b"\n"):
        return False
    tail = data[-20_000:].decode(errors="replace").split("\n")[1:][-30:]
    cells = [(split_line(line, layout.delimiter) or [""])[-1] for line in tail]
    if cells and cells[-1].endswith(("-", "e", "E", "+")) and layout.width - 1 not in layout.text_columns:
        return True
    decimals = [len(cell.replace(",", ".").partition(".")[2]) for cell in cells]
    return len(tail) == 30 and len(set(decimals[:-1])) == 1 and decimals[-1] < decimals[0]


def _starts_another_table(lines: list[str], index: int, layout: Layout) -> bool:
    """Return whether `lines[index]` follows an empty line, and leads to a header with other names."""
    before, *rows = (split_line(line, layout.delimiter) for line in lines[index - 1 : index + 6])
    if layout.header is None or any(before):
        return False
    own = {cell for cells in layout.header for cell in cells}
    headers = [set(cells) - {""} for cells in rows if not any(map(is_number, cells))]
    return any(len(cells) > 2 and not cells <= own for cells in headers)


def _is_dated(cells: list[str], layout: Layout) -> bool:
    """Return whether a row has a date or a time, though all of its numbers are missing."""
    return all(
        re.search(r"\d:\d", cell) if index in layout.text_columns else cell in MISSING
        for index, cell in enumerate(cells[: layout.width])
    )


def _tidied(
    data: bytes, start: int, layout: Layout, faults: list[str], strict: bool
) -> tuple[bytes, list[int]]:
    """Return the rows and their line numbers, without comments, repeated headers and empty or cut lines."""
    width = layout.width
    headers = {cell for cells in layout.header or () for cell in cells[:1] if not is_number(cell)}
    rows, numbers, uneven = list[str](), list[int](), list[tuple[int, int]]()
    remarked: list[int] = []
    lines = data[start:].decode(errors="replace").split("\n")
    for number, line in enumerate(lines, start=layout.first_line + 1):
        cells = split_line(line.replace("\x1f", " "), layout.delimiter)
        if not any(cells) or is_comment(cells[0]):
            continue
        if cells[0] in headers and not any(map(is_number, cells)):
            continue
        beyond = next((cell for cell in cells[width:] if cell), None)
        has_remark = strict and beyond is not None and (not cells[width] or not re.search(r"^\W*\d", beyond))
        has_no_value = width > 1 and not any(map(is_number, cells[:width])) and not _is_dated(cells, layout)
        if len(cells) < width or (beyond and not has_remark) or has_no_value:
            if strict and rows and _starts_another_table(lines, number - layout.first_line - 1, layout):
                faults.append(f"another table starts on line {number}, and was left out.")
                break
            uneven.append((number, len(cells)))
            continue
        if not strict and not all(
            is_number(c) or c in MISSING or k in layout.text_columns for k, c in enumerate(cells[:width])
        ):
            uneven.append((number, width))
            continue
        rows.append("\x1f".join(cells[:width]))
        numbers.append(number)
        remarked += [number] * has_remark
    if remarked:
        faults.append(
            f"{len(remarked):,} lines, from line {remarked[0]} on, have further cells, such as a marker. "
            "Their samples were read, and those cells were left out."
        )
    if rows and numbers[-1] == layout.first_line + len(lines) and _ends_short(data, layout):
        rows.pop()
        uneven.append((numbers.pop(), width))
    for number, count in uneven:
        # A serial log starts in mid-line, and any file may end in one, or in a footer.
        if not rows or (strict and (numbers[0] < number < numbers[-1] or len(uneven) > 10)):
            found = f"{count} values, where other lines have {width}" if count != width else "no numbers"
            raise LavaWearError(f"line {number} has {found}.")
        faults.append(f"line {number} is cut short or holds no samples, and was left out.")
    if not rows:
        raise LavaWearError("it holds no rows of numbers.")
    return "\n".join(rows).encode(), numbers
