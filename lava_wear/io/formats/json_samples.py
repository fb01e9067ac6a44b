"""Samples in JSON or JSON lines: Edge Impulse's format, and any that holds lists of numbers or records."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from lava_wear._support.errors import LavaWearError
from lava_wear.io.formats.channels import Channel, table_of
from lava_wear.io.names import kind_of, words_of
from lava_wear.io.tables.preamble import stated_rate
from lava_wear.io.tables.table import Table
from lava_wear.io.tables.text import decoded, is_number

_LEAST_SAMPLES = 5
_NAMES_KEY = re.compile(r"columns|channels|fields|sensors|header|(column|channel)?_?names", re.IGNORECASE)


def is_json(data: bytes) -> bool:
    """Return whether `data` starts like a JSON object or list, and is not a table below one line of JSON."""
    head, tail = (
        part.translate(None, b"\0\xef\xbb\xbf\xfe\xff\x1a").strip() for part in (data[:400], data[-400:])
    )
    if re.match(rb'\{\s*"|\[\s*[\[{]', head):
        return tail[-1:] in b"]}" or b"\n" not in data.strip() or b'":' in tail.rpartition(b"\n")[2]
    return re.match(rb"\[\s*-?\d", head) is not None and data.count(b"[") == 1 and tail.endswith(b"]")


def read_json(data: bytes) -> Table:
    """Return every series in the file. Each is named by the keys that lead to it."""
    try:
        channels = list(_series(_parsed(decoded(data)), "", None))
    except json.JSONDecodeError as error:
        raise LavaWearError(
            f"its JSON is cut short or not valid on line {error.lineno}: {error.msg}."
        ) from None
    except (ValueError, TypeError, OverflowError, RecursionError):
        raise LavaWearError(
            "a list in it has rows of different lengths, or values that are not numbers."
        ) from None
    if not channels:
        raise LavaWearError("it holds no list of samples.")
    return table_of(channels)


def _parsed(text: str) -> Any:
    """Return the one value in `text`, or a list of its values if it has one on each line."""
    decoder, values, position = json.JSONDecoder(), [], 0
    space = re.compile(r"[\s\x1a]*")
    while (position := space.match(text, position).end()) < len(text):  # type: ignore[union-attr]
        value, position = decoder.raw_decode(text, position)
        values.append(value)
    return values[0] if len(values) == 1 else values


def _series(node: Any, name: str, rate_hz: float | None, unit: str = "") -> Iterator[Channel]:
    if isinstance(node, dict) and len(node) >= 20 and all(map(str.isdigit, node)):
        node = list(node.values())  # Pandas writes a column as an object, with row numbers for keys.
    if isinstance(node, dict):
        yield from _in_object(node, name, rate_hz, unit)
    elif isinstance(node, list) and node and isinstance(node[0], dict):
        if len(node) >= _LEAST_SAMPLES:
            records = [record for record in node if isinstance(record, dict)]
            keys = dict.fromkeys(key for record in records for key in record)
            columns = {key: [record.get(key) for record in records] for key in keys}
            yield from _in_object(columns, name, rate_hz, unit)
    elif isinstance(node, list) and node:
        yield from _in_list(node, name, rate_hz, unit)


def _in_object(node: dict[str, Any], name: str, rate_hz: float | None, unit: str) -> Iterator[Channel]:
    rate_hz = stated_rate(_facts(node)) or rate_hz
    unit = next((node[key] for key in ("unit", "units") if isinstance(node.get(key), str)), unit)
    rows = next((node[key] for key in ("values", "data", "rows", "samples") if key in node), None)
    header = next((value for key, value in node.items() if _NAMES_KEY.fullmatch(key)), None)
    if isinstance(header, list) and isinstance(rows, list) and rows and not isinstance(rows[0], dict):
        yield from _under_header(header, rows, name, rate_hz, unit)
        return
    for key, value in node.items():
        # The innermost key that names a quantity says it best.
        yield from _series(value, key if kind_of(words_of(key)) else f"{name} {key}".strip(), rate_hz, unit)


def _facts(node: dict[str, Any]) -> list[str]:
    """Return an object's plain values as "key: value", with those of inner objects that hold no samples."""
    facts = [f"{key}: {value}" for key, value in node.items() if isinstance(value, int | float | str)]
    for inner in node.values():
        if isinstance(inner, dict) and not any(isinstance(value, list | dict) for value in inner.values()):
            facts += _facts(inner)[:100]
    return facts


def _under_header(
    header: list[Any], rows: list[Any], name: str, rate_hz: float | None, unit: str
) -> Iterator[Channel]:
    """Yield the columns of `rows`. An entry of `header` is a name, or an object with a name and a unit."""
    cells = np.array(rows, object).reshape(len(rows), -1)
    for entry, column in zip(header, cells.T if cells.shape[1] == len(header) else cells, strict=True):
        own = entry if isinstance(entry, dict) else {"name": entry}
        title = str(own.get("name", ""))
        title = title if kind_of(words_of(title)) or not kind_of(words_of(name)) else f"{name} {title}"
        own_unit = str(own.get("units") or own.get("unit") or unit).replace("N/A", "")
        yield from _in_list(column.tolist(), title, rate_hz, own_unit)


def _in_list(cells: list[Any], name: str, rate_hz: float | None, unit: str) -> Iterator[Channel]:
    first = next((cell for cell in cells if cell is not None), None)
    if isinstance(first, list):
        if kind_of(words_of(name)) == "orientation":  # Nothing says which of its numbers is w.
            return
        values = np.array([[None] * len(first) if row is None else row for row in cells], float)
        values = values.T if values.ndim == 2 and values.shape[1] > max(len(values), 64) else values
        if values.ndim == 2 and len(values) >= _LEAST_SAMPLES:
            yield from (Channel(f"{name} {k + 1}".strip(), v, rate_hz, unit) for k, v in enumerate(values.T))
    elif isinstance(first, dict):
        yield from _series([cell or {} for cell in cells], name, rate_hz, unit)
    elif len(cells) >= _LEAST_SAMPLES:
        is_text = any(isinstance(cell, str) and not is_number(cell) for cell in cells)
        values = np.array(["" if c is None else c for c in cells], str) if is_text else np.array(cells, float)
        yield Channel(name, values, rate_hz, unit)
