"""From the bytes of a text file to a table of cells, however a device or a spreadsheet saved it."""

import codecs
import csv
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from lava_wear.errors import LavaWearError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[-+\u2212]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?|nan|inf)", re.IGNORECASE)
_COMMENT_MARKS = ("#", "//", "%")
_SAMPLE_LINES = 300


@dataclass(frozen=True, eq=False)
class Table:
    """The cells of a file.

    Attributes:
        preamble: The lines above the header.
        header: A name a column, or None.
        columns: The cells of each column, without surrounding space.
        lines: The line in the file of each row.
    """

    preamble: tuple[str, ...]
    header: tuple[str, ...] | None
    columns: tuple[tuple[str, ...], ...]
    lines: tuple[int, ...]
    notes: tuple[str, ...]

    def is_text(self, column: int) -> bool:
        cells = [cell for cell in self.columns[column] if cell]
        return 2 * sum(map(is_number, cells)) < len(cells)

    def numbers(self, column: int) -> np.ndarray:
        """One column as floats. An empty cell is NaN."""
        values = np.empty(len(self.lines))
        for row, cell in enumerate(self.columns[column]):
            if cell and not is_number(cell):
                raise LavaWearError(
                    f"line {self.lines[row]}, column {column + 1}: {cell[:40]!r} is no number."
                )
            values[row] = float(cell.replace(",", ".").replace("\u2212", "-") or "nan")
        return values


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def decode(data: bytes) -> str:
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), "utf-8")
    head = data[:400]
    if encoding == "utf-8" and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        # Digits and delimiters are the same in every legacy code page, so this guess changes no number.
        text = data.decode("cp1252" if encoding == "utf-8" else encoding, "replace")
    if "\0" in text[:4096]:
        raise LavaWearError("it is a binary file, in no format that lava-wear reads.")
    return text.rstrip("\x1a\0")


def parse_table(data: bytes) -> Table:
    lines = re.split(r"\r\n|\r|\n", decode(data))
    if not any(line.strip() for line in lines):
        raise LavaWearError("the file is empty.")
    delimiter = _find_delimiter(
        [line for line in lines[: 10 * _SAMPLE_LINES] if line.strip()][:_SAMPLE_LINES]
    )
    rows = [(number, _split(line, delimiter)) for number, line in enumerate(lines, start=1)]
    rows = [(number, cells) for number, cells in rows if any(cells)]
    first = _first_data_row([cells for _, cells in rows])
    above, body = rows[:first], [row for row in rows[first:] if not row[1][0].startswith(_COMMENT_MARKS)]
    width = Counter(len(cells) for _, cells in body).most_common(1)[0][0]
    notes = []
    if len(body) > 1 and len(body[-1][1]) < width:
        notes.append(f"line {body.pop()[0]} is cut short, and was left out")
    header = _find_header(above, width)
    body = [(number, cells) for number, cells in body if not header or cells != header[1]]
    for number, cells in body:
        if len(cells) < width or any(cells[width:]):
            raise LavaWearError(f"line {number} has {len(cells)} values, where other lines have {width}.")
    names = [*header[1], *[""] * width][:width] if header else [""] * width
    columns = list(zip(*(cells for _, cells in body), strict=False))
    used = [index for index in range(width) if any(columns[index])]
    return Table(
        preamble=tuple(lines[row[0] - 1] for row in above if row is not header),
        header=tuple(names[index].lstrip("#%/ ") for index in used) if header else None,
        columns=tuple(columns[index] for index in used),
        lines=tuple(number for number, _ in body),
        notes=tuple(notes),
    )


def _split(line: str, delimiter: str | None) -> list[str]:
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    try:
        cells = next(csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True))
    except csv.Error:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def _find_delimiter(lines: list[str]) -> str | None:
    """The delimiter that leaves the fewest digits outside numbers. None stands for runs of spaces."""

    def digits_in_numbers(delimiter: str | None) -> int:
        cells = (cell for line in lines[len(lines) // 2 :] for cell in _split(line, delimiter))
        return sum(character.isdigit() for cell in cells if is_number(cell) for character in cell)

    present = [
        mark for mark in (";", "\t", "|", ",") if 2 * sum(mark in line for line in lines) >= len(lines)
    ]
    return max([*present, None], key=digits_in_numbers)


def _first_data_row(rows: list[list[str]]) -> int:
    def numeric(cells: list[str]) -> int:
        return 0 if cells[0].startswith(_COMMENT_MARKS) else sum(map(is_number, cells))

    counts = [numeric(cells) for cells in rows[:_SAMPLE_LINES]]
    if not any(counts):
        raise LavaWearError("it holds no rows of numbers.")
    usual = Counter(count for count in counts if count).most_common(1)[0][0]
    first = next(index for index, count in enumerate(counts) if 2 * count > usual)
    # pandas names the columns of an unnamed frame 0, 1, 2, ...
    filled = [cell for cell in rows[first] if cell]
    numbered = len(filled) > 2 and filled == [str(index) for index in range(len(filled))]
    return first + 1 if numbered and first + 1 < len(rows) else first


def _find_header(above: list[tuple[int, list[str]]], width: int) -> tuple[int, list[str]] | None:
    """The nearest row above the data that names most of the columns."""
    return next((row for row in reversed(above) if 2 * sum(map(bool, row[1][:width])) > width), None)
