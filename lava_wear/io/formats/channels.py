"""Making one table from the named channels of a format such as EDF, where each has its own rate."""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lava_wear._support.errors import LavaWearError
from lava_wear.io.tables.table import Table


@dataclass(frozen=True, eq=False)
class Channel:
    """One signal's samples (N,), from time 0 on. `rate_hz` is None where the file states none."""

    name: str
    values: np.ndarray
    rate_hz: float | None
    unit: str = ""


def table_of(
    channels: Sequence[Channel], notes: Sequence[str] = (), marks: Iterable[tuple[str, float]] = ()
) -> Table:
    """Return the channels as columns. Slower ones are interpolated onto the clock of the fastest.

    Each of the `marks` is a kind and a time in seconds.
    """
    if not (channels := [channel for channel in channels if len(channel.values)]):
        raise LavaWearError("it holds no samples.")
    lead = max(channels, key=lambda channel: (channel.rate_hz or 0, len(channel.values)))
    columns, notes = [], list(notes)
    for channel in channels:
        if channel.rate_hz == lead.rate_hz and len(channel.values) == len(lead.values):
            columns.append(channel.values)
            continue
        if not (channel.rate_hz and lead.rate_hz):
            raise LavaWearError(
                f"{channel.name} and {lead.name} differ in length, and it does not state both rates."
            )
        places = np.arange(len(lead.values)) * (channel.rate_hz / lead.rate_hz)
        if channel.values.dtype.kind in "UO":
            columns.append(channel.values[np.minimum(places.astype(int), len(channel.values) - 1)])
            continue
        columns.append(np.interp(places, np.arange(len(channel.values)), channel.values))
        columns[-1][places > len(channel.values)] = np.nan
        notes.append(f"channels at {channel.rate_hz:g} Hz were interpolated to {lead.rate_hz:g} Hz")
    names = tuple(
        f"{channel.name} [{channel.unit}]" if channel.unit.strip() else channel.name for channel in channels
    )
    table = Table(columns, names, rate_hz=lead.rate_hz, is_container=True, notes=list(dict.fromkeys(notes)))
    for kind, time_s in marks:
        table.marks.setdefault(kind, []).append(time_s)
    return table


@contextmanager
def reading(kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into one plain error."""
    try:
        yield
    except (LavaWearError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # A panic in a library's Rust core is no Exception.
        raise LavaWearError(f"the {kind} file is truncated or damaged ({error}). Copy it again.") from None


@contextmanager
def as_file(data: bytes, name: str) -> Iterator[Path]:
    """Yield the path of a temporary file that holds `data`, for a library that takes only paths."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            (path := Path(folder) / name).write_bytes(data)
        except OSError as error:
            raise LavaWearError(
                f"cannot write a temporary file in {Path(folder).parent}: {error.strerror}."
            ) from None
        yield path
