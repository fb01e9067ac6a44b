"""Tables that hold several sensors, devices or people, with a column that says which each row is."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from lava_wear.io.names import sensor_in, words_of
from lava_wear.io.tables.table import Table

_SOURCE = re.compile(r"(sensor|device|imu|node)( (name|type|id))?|type|(mac )?address|mac")
_MOST_SOURCES = 32
_FIELD = re.compile(r"(?:(?P<subject>subject|participant|user)|(?P<session>session))( (id|number|no))?")
_LEAST_ROWS = 20


def by_sensor(table: Table) -> dict[str, Table]:
    """Return one table for each sensor that a column names, such as ACC and GYR, or else nothing."""
    for sources in _source_columns(table):
        names = [name for name in dict.fromkeys(sources.tolist()) if sensor_in(_as_file_name(name))]
        if names:
            return {_as_file_name(name): _rows(table, sources == name) for name in names}
    return {}


def of_first_device(table: Table) -> Table:
    """Return only the first device's rows if several devices take turns, and otherwise the whole table."""
    for sources in _source_columns(table):
        if np.mean(sources[1:] != sources[:-1]) > 0.05:
            fault = (
                f"its rows come from {len(set(sources))} devices, and only those of {sources[0]} were read. "
                "For the others, split the file."
            )
            return replace(_rows(table, sources == sources[0]), faults=[*table.faults, fault])
    return table


def by_wearing(table: Table) -> list[tuple[dict[str, object], Table]]:
    """Cut a table wherever its column for the subject or the session changes, and give each part's values.

    A table without such a column is one part, and so is one in which they change every few rows.
    """
    matches = [_FIELD.fullmatch(" ".join(words_of(name))) for name in table.names or ()]
    cells = {
        "subject" if match["subject"] else "session": table.columns[index]
        for index, match in enumerate(matches)
        if match and not table.is_empty(index)
    }
    if not cells:
        return [({}, table)]
    changes = np.any([values[1:] != values[:-1] for values in cells.values()], axis=0)
    edges = [0, *np.flatnonzero(changes) + 1, len(changes) + 1]
    if np.median(np.diff(edges)) < _LEAST_ROWS:
        return [({}, table)]
    return [
        ({field: values[start] for field, values in cells.items()}, _rows(table, slice(start, stop)))
        for start, stop in pairwise(edges)
    ]


def _source_columns(table: Table) -> list[np.ndarray]:
    """Return the columns whose name and few distinct values suggest that they give each row's source."""
    named = [k for k, name in enumerate(table.names or ()) if _SOURCE.fullmatch(" ".join(words_of(name)))]
    texts = [table.columns[k].astype(str) for k in named if _is_identifier(table, k)]
    return [cells for cells in texts if 1 < len(set(cells)) <= min(_MOST_SOURCES, len(cells) / 5)]


def _is_identifier(table: Table, column: int) -> bool:
    """Numbers under a name as plain as "sensor" may be its readings."""
    assert table.names is not None
    return table.is_text(column) or words_of(table.names[column])[-1] in ("id", "address", "type")


def _as_file_name(source: str) -> str:
    return source.replace(".", " ")  # As in android.sensor.gyroscope, where no part is an extension.


def _rows(table: Table, chosen: np.ndarray | slice) -> Table:
    lines = table.lines and np.array(table.lines)[chosen].tolist()
    return replace(table, columns=[values[chosen] for values in table.columns], lines=lines)
