"""How a text file is laid out, however a device or a spreadsheet saved it."""

import codecs
import csv
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from lava_wear._support.errors import LavaWearError
from lava_wear.io.names import meaning_of

MAX_LINE_BYTES = 1 << 20
MAX_COLUMNS = 4096
MISSING = ["", "nan", "NaN", "NAN", "-nan", "NA", "N/A", "n/a", "#N/A", "null", "NULL"]
_COMMENT_MARKS = ("#", "//", "%")
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[-+]?(?:(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:e[-+]?[0-9]+)?|nan|inf)", re.IGNORECASE)
_SAMPLE_LINES, _FEW_LINES, _USUAL_PREAMBLE_LINES = 1500, 140, 40
_EMPTY_CELL = re.compile(r"[,;\t][,;\t]|[,;\t]$")
_STARTS_WITH_NUMBER = re.compile(r"\s*[-+.]?\d")


@dataclass(frozen=True)
class Layout:
    """What the top of a file shows.

    Attributes:
        delimiter: None stands for runs of spaces.
        header: For each column, its cells in all header rows. None without a header.
        first_line: Of the data, from 0.
        text_columns: Those that hold no numbers.
    """

    delimiter: str | None
    decimal_comma: bool
    width: int
    preamble: tuple[str, ...]
    header: tuple[tuple[str, ...], ...] | None
    first_line: int
    text_columns: frozenset[int]


def is_number(cell: str) -> bool:
    """Return whether a cell holds a number."""
    return _NUMBER.fullmatch(cell) is not None


def without_thousands(cells: list[str], are_whole: bool, largest: float = 0.0) -> list[str]:
    """Return a column's cells without the marks that part their thousands, such as the comma in 12,345.

    Such a mark may also start three decimals. Then it parts thousands if the numbers `are_whole`, or if
    another cell shows so. Otherwise it is a decimal mark, but a comma is refused if it parts the thousands of
    numbers up to `largest` just as well.
    """
    for mark, decimal in (",.", ".,", " .", " ,", "'."):
        grouped = re.compile(rf"-?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{decimal}\d*)?")
        marked = [cell for cell in cells if mark in cell]
        if not marked or not all(map(grouped.fullmatch, marked)):
            continue
        is_shown = mark in " '" or any(cell.count(mark) > 1 or decimal in cell for cell in cells)
        if are_whole or is_shown:
            return [cell.replace(mark, "") for cell in cells]
        if mark == "," and all(float(cell.replace(mark, "")) <= largest for cell in marked):
            raise LavaWearError(
                f"in {marked[0]}, the comma may part thousands or start decimals. Write the times without it."
            )
    return cells


def is_comment(cell: str) -> bool:
    """Return whether a row that starts with this cell is a comment. A spreadsheet's #DIV/0! starts none."""
    return cell.startswith(_COMMENT_MARKS) and not re.fullmatch(r"#([A-Z/0]+[!?]|N/A)", cell)


def _count_numbers(cells: list[str]) -> int:
    return len(list(filter(_NUMBER.fullmatch, cells)))


def decoded(data: bytes) -> str:
    """Return the text in whichever encoding it has, without a byte-order mark."""
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), "utf-8")
    head = data[:400]
    if encoding == "utf-8" and head.count(0) > len(head) / 3 and head.strip(b"\0"):
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        # Digits and delimiters are the same in every legacy code page, so this guess changes no number.
        text = data.decode("cp1252" if encoding == "utf-8" else encoding, "replace")
    return unicodedata.normalize("NFC", text).replace("\ufeff", "")


def normalised(data: bytes) -> bytes:
    """Return the text as UTF-8, with plain line endings, spaces and minus signs."""
    if b"\0" in data[:400] or not data.isascii():
        data = decoded(data).replace("\u2212", "-").replace("\u00a0", " ").encode()
    if data.endswith((b"\x1a", b"\0")):
        data = data.rstrip(b"\x1a\0")
    if b"\0" in data:
        raise LavaWearError("it is a binary file, in no format that lava-wear reads. Export it as CSV.")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    for start in range(0, len(data) - MAX_LINE_BYTES, MAX_LINE_BYTES):
        if data.find(b"\n", start, start + MAX_LINE_BYTES) < 0:
            raise LavaWearError(f"it has a line longer than the limit of {MAX_LINE_BYTES >> 20} MiB.")
    return _with_lists_apart(_without_row_ends(without_arrows(data)))


def _with_lists_apart(data: bytes) -> bytes:
    """Give a column to each number of a cell such as 0.5,0.1,0.7, which OpenSim writes between tabs."""
    row = re.search(rb"(?m)^([^\t\n]*\t.*)\n([-\d.eE]+(?:\t[-+\d.eE]+(?:,[-+\d.eE]+)*)+)$", data[:20_000])
    if not row or not re.search(rb"\.\d+,-?\d+\.", row[2]) or row[1].count(b"\t") != row[2].count(b"\t"):
        return data
    is_quaternion, names = b"quaternion" in data[: row.start()].lower(), []
    for name, cell in zip(row[1].split(b"\t"), row[2].split(b"\t"), strict=True):
        parts = [b" %d" % (k + 1) for k in range(cell.count(b",") + 1)] if b"," in cell else [b""]
        parts = [b" quat %c" % axis for axis in b"wxyz"] if is_quaternion and len(parts) == 4 else parts
        names += [name + part for part in parts]
    return data[: row.start()] + b"\t".join(names) + data[row.end(1) :].replace(b",", b"\t")


def without_arrows(data: bytes) -> bytes:
    """Replace the arrow after each time stamp from Arduino's serial monitor by the row's own delimiter."""
    if not (rows := re.findall(rb"(?m)^[\d:.]{8,12} -> (.*)", data[:4000])):
        return data
    delimiter = next((mark for mark in (b";", b"\t", b",") if mark in rows[len(rows) // 2]), b" ")
    return data.replace(b" -> ", delimiter)


def _without_row_ends(data: bytes) -> bytes:
    """Remove the semicolon with which some loggers end each row of comma-separated values."""
    lines = data[:4000].split(b"\n")[:-1]
    marked = sum(line.endswith(b";") and line.count(b";") == 1 and b"," in line for line in lines)
    if 2 * marked > len(lines) > 1:
        return data.replace(b",;\n", b"\n").replace(b";\n", b"\n").removesuffix(b";")
    return data


def is_legacy(data: bytes) -> bool:
    """Return whether `normalised` has to guess the code page."""
    return b"\0" not in data[:400] and data.decode(errors="replace").encode() != data


def split_line(line: str, delimiter: str | None) -> list[str]:
    """Return the cells of one line. A `delimiter` of None means white space."""
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter or " ", skipinitialspace=True))
    except csv.Error:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def find_layout(data: bytes) -> Layout:
    """Return the layout of a text that has been through `normalised`."""
    lines = _first_lines(data)
    if not any(line.strip() for line in lines):
        raise LavaWearError("the file is empty.")
    delimiter = _find_delimiter([line for line in lines if line.strip()])
    rows = [(number, cells) for number, line in enumerate(lines) if any(cells := split_line(line, delimiter))]
    first = _first_data_row([cells for _, cells in rows])
    body = [cells for _, cells in rows[first:] if not is_comment(cells[0])]
    width = Counter(map(len, body)).most_common(1)[0][0]
    if width > MAX_COLUMNS:
        raise LavaWearError(
            f"it has {width:,} columns, past the limit of {MAX_COLUMNS:,}. Give one row per sample."
        )
    above = [(number, _as_names(cells, width, delimiter)) for number, cells in rows[:first]]
    header_rows = _header_rows(above, width)
    if header_rows and len(body[0]) > width and len(body[0]) == len(header_rows[-1][1]):
        width = len(body[0])  # slower channels end early, and their empty cells are not written
    body = [cells for cells in body[:200] if len(cells) >= width]
    columns = [[cells[index] for cells in body if cells[index] not in MISSING] for index in range(width)]
    text = frozenset(index for index, cells in enumerate(columns) if 2 * _count_numbers(cells) < len(cells))
    numbers = (cell for index, cells in enumerate(columns) if index not in text for cell in cells)
    named = {number for number, _ in header_rows}
    return Layout(
        delimiter=delimiter,
        decimal_comma=any("," in cell for cell in numbers),
        width=width,
        preamble=tuple(lines[number] for number, _ in rows[:first] if number not in named),
        header=_by_column([cells for _, cells in header_rows], width) if header_rows else None,
        first_line=rows[first][0],
        text_columns=text,
    )


def _first_lines(data: bytes) -> list[str]:
    """Return enough lines to show the layout. A few are enough if the rows of numbers start early."""
    head = data[: 3 * MAX_LINE_BYTES].split(b"\n", _SAMPLE_LINES)[:_SAMPLE_LINES]
    few = [line.decode(errors="replace") for line in head[:_FEW_LINES]]
    # A slower sensor may fill its cells only now and then, so empty cells call for the longer look.
    if all(
        _STARTS_WITH_NUMBER.match(line) and not _EMPTY_CELL.search(line)
        for line in few[_USUAL_PREAMBLE_LINES:]
    ):
        return few
    return [line.decode(errors="replace") for line in head]


def _find_delimiter(lines: list[str]) -> str | None:
    """Return the delimiter that leaves the fewest digits outside numbers."""
    late = [line[:2000] for line in lines[len(lines) // 2 :][-30:]]

    def digits_in_numbers(delimiter: str | None) -> int:
        cells = (cell for line in late for cell in split_line(line, delimiter))
        return len(re.sub(r"\D", "", "".join(filter(_NUMBER.fullmatch, cells))))

    present = [mark for mark in (";", "\t", "|") if 2 * sum(mark in line for line in late) >= len(late)]
    if 2 * sum("," in line for line in late) >= len(late):
        # In "1,5 2,5" both readings leave only numbers, and a space between digits is no part of a cell.
        present += [None, ","] if re.search(r"\d,\d+ +-?\d+,\d", late[0]) else [","]  # type: ignore[list-item]
    return max([*present, None], key=digits_in_numbers)


def _first_data_row(rows: list[list[str]]) -> int:
    counts = [0 if is_comment(cells[0]) else _count_numbers(cells[:100]) for cells in rows]
    if not any(counts):
        raise LavaWearError("it holds no rows of numbers.")
    usual = Counter(count for count in counts if count).most_common(1)[0][0]

    def is_data(index: int) -> bool:
        key, last = rows[index][0], rows[-1]
        is_fact = key[:1].isalpha() and is_number(last[0]) and len(rows[index]) == len(last) + 1
        return 2 * counts[index] > usual and not (is_fact and index + 2 < len(rows))

    # A preamble may hold numbers too, as in "Rate,100", but then a row of names follows it.
    start = 0
    for index in range(min(len(rows) - 1, 60)):
        named = counts[index] == 0 and sum(map(bool, rows[index])) >= max(2, usual)
        if (
            named
            and not is_comment(rows[index][0])
            and all(not is_data(k) or not is_number(rows[k][0]) for k in range(index))
            and any(is_data(k) for k in range(index, len(rows)))
        ):
            start = index
            break
    first = next(index for index in range(start, len(rows)) if is_data(index))
    # A short table of facts about the recording may come first. It has another width than the samples.
    for index in range(first + 1, min(first + 4, len(rows) - 1)):
        widths = {len(rows[k]) for k in (index, index + 1, len(rows) // 2)}
        if counts[index] == 0 and is_data(index + 1) and len(widths) == 1 and len(rows[first]) not in widths:
            first = index + 1
            break
    whole = rows[first]
    while first > 0 and _lacks_only_values(rows[first - 1], whole, is_top=first == 1):
        first -= 1
    if first + 2 < len(rows) and _is_start_and_rate(rows[first], rows[first + 1]):
        return first + 2
    if first + 1 < len(rows) and _numbers_its_channels(rows[first], rows[first + 1]):
        return first + 1
    return first


def _lacks_only_values(cells: list[str], below: list[str], is_top: bool) -> bool:
    """Return whether a row is like the row of samples below it, apart from cells that are missing."""
    filled = [(cell, under) for cell, under in zip(cells, below, strict=False) if cell not in MISSING]
    is_alike = [
        is_number(cell) if is_number(under) else re.sub(r"\d", "0", cell) == re.sub(r"\d", "0", under)
        for cell, under in filled
    ]
    names_its_column = is_top and cells[0] in MISSING and bool(filled) and len(set(cells)) == 2  # as in ",0"
    return len(cells) == len(below) > len(filled) and all(is_alike) and not names_its_column


def _is_start_and_rate(upper: list[str], lower: list[str]) -> bool:
    """Return whether two rows give every column the same Unix time, and then the same sampling rate."""
    return (
        len(set(upper)) == len(set(lower)) == 1
        and re.fullmatch(r"1\d{9}(\.\d+)?", upper[0]) is not None
        and re.fullmatch(r"[1-9]\d{0,3}(\.0+)?", lower[0]) is not None
    )


def _counts_up(cells: list[str]) -> bool:
    return any(cells == [str(first + k) for k in range(len(cells))] for first in (0, 1))


def _numbers_its_channels(cells: list[str], below: list[str]) -> bool:
    """Return whether a row is a header such as 0, 1, 2 or time, 1, 2, whose names are mostly numbers."""
    numbers = [cell for cell in cells if is_number(cell)]
    is_named = any(
        cell and not is_number(cell) and is_number(under) for cell, under in zip(cells, below, strict=False)
    )
    has_decimals = all(is_number(cell) and not cell.lstrip("+-").isdigit() for cell in below)
    is_long = len(numbers) > 2 + (numbers[:1] == ["1"])
    return _counts_up(numbers) and (is_long or ((is_named or has_decimals) and len(numbers) > 1))


def _header_rows(above: list[tuple[int, list[str]]], width: int) -> list[tuple[int, list[str]]]:
    """Return the last row above the data that names most columns, and its rows of groups and units."""
    full = [
        index
        for index, (_, cells) in enumerate(above)
        if 2 * sum(map(bool, cells[:width])) > width and len(set(cells)) > is_number(cells[0])
    ]
    full = [index for index in full if not _states_a_fact(above[index][1])]
    if not full:
        return []
    top = bottom = full[-1]

    def belongs(index: int) -> bool:
        cells = above[index][1]
        fits = len(cells) == len(above[full[-1]][1]) or len(cells) == width
        numbers = [cell for cell in cells if is_number(cell)]
        is_names = not numbers or (len(numbers) < len(cells) and _counts_up(numbers))
        return fits and sum(map(bool, cells)) > 1 and is_names and ":" not in cells[0]

    while top > 0 and belongs(top - 1) and width > 2:
        top -= 1
    while bottom + 1 < len(above) and belongs(bottom + 1):
        bottom += 1
    return above[top : bottom + 1]


def _as_names(cells: list[str], width: int, delimiter: str | None) -> list[str]:
    """Return the cells of a line above the data, so that each stands over its column if it is a header."""
    names = cells
    # The names may have other delimiters than the rows. White space also parts a name from its unit.
    if len(cells) > width if delimiter is None else sum(map(bool, cells)) == 1 and width > 2:
        names = re.findall(r"[^\s,;]+(?: [(\[][^)\]]*[)\]])?", " ".join(cells))
        if delimiter is not None and not any(meaning_of(name).axis for name in names):
            names = cells  # A title may have as many words by chance.
    if len(names) == width + 1 and names[-1] and re.fullmatch(r"(?i)[#%/;]+ ?(headers?)?", names[0]):
        return names[1:]
    return names if len(names) == width else cells


def _states_a_fact(cells: list[str]) -> bool:
    """Return whether a line such as "Range= 2 mV" or "# rate: 100" has a key and a value."""
    start = " ".join(cells) if cells[0] in _COMMENT_MARKS else cells[0]
    return re.search(r"=$|^[#%/]+[\w ()]*[:=]($|[\s=\d])", start) is not None


def _by_column(rows: list[list[str]], width: int) -> tuple[tuple[str, ...], ...]:
    rows = [[cells[0].lstrip("#%/ "), *cells[1:], *[""] * width][:width] for cells in rows]
    # A group's name stands only above its first column. The others have an axis, a number or the same unit.
    for place, (upper, lower) in enumerate(pairwise(rows)):
        for index in range(1, width):
            shares_unit = place + 2 < len(rows) and rows[-1][index] == rows[-1][index - 1] != ""
            if not upper[index] and (shares_unit or re.match(r"(?i)[xyzw]\b|\d+$", lower[index])):
                upper[index] = upper[index - 1]
    return tuple(tuple(filter(None, cells)) for cells in zip(*rows, strict=True))
