"""The analog channels of C3D, the format of motion-capture systems."""

import io
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from lava_wear._support.errors import LavaWearError
from lava_wear._support.installs import require_extra
from lava_wear.io.formats.channels import Channel, reading, table_of
from lava_wear.io.tables.table import Table


def is_c3d(data: bytes) -> bool:
    """Return whether `data` has a C3D header, which points at a block that names a processor."""
    return (
        len(data) > 512
        and data[1] == 0x50
        and data[(data[0] - 1) * 512 + 3 :][:1] in (b"T", b"U", b"V")
        and b"\0" in data[:512]
    )


def read_c3d(data: bytes) -> Table:
    """Return its analog channels, with its events as marks. The markers' positions are left out."""
    require_extra("Reading C3D", "c3d", "formats")
    import c3d

    with reading("C3D"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        reader = c3d.Reader(io.BytesIO(data))
        if not reader.analog_used:
            raise LavaWearError("it holds only the positions of markers, and no analog channel.")
        values = np.hstack([analog for _, _, analog in reader.read_frames()])
        stated = reader.get("ANALOG:UNITS")
        units = [*([] if stated is None else np.ravel(stated.string_array)), *[""] * len(values)]
        channels = [
            Channel(str(name).strip(), samples, float(reader.analog_rate), str(unit).strip())
            for name, samples, unit in zip(reader.analog_labels, values, units, strict=False)
        ]
        marks = list(_events(reader))
    return table_of(channels, marks=marks)


def _events(reader: Any) -> Iterator[tuple[str, float]]:
    """Yield each event's kind, such as "Left Foot Strike", and its time from the file's first frame.

    The file counts time from frame 1, in minutes and seconds. Older files have their events in the header.
    """
    start_s = (reader.first_frame - 1) / reader.point_rate
    if (times := reader.get("EVENT:TIMES")) is None or not times.bytes:
        yield from ((str(label).strip(), float(time_s) - start_s) for time_s, label in reader.header.events)
        return
    times_s = np.reshape(times.float_array, (-1, 2)) @ [60, 1]
    texts = (reader.get(f"EVENT:{name}") for name in ("CONTEXTS", "LABELS"))
    contexts, labels = (
        [*([] if own is None else np.ravel(own.string_array)), *[""] * len(times_s)] for own in texts
    )
    used = reader.get("EVENT:USED")
    for context, label, time_s in zip(contexts, labels, times_s[: used and used.int16_value], strict=False):
        yield " ".join(f"{context} {label}".split()) or "event", float(time_s) - start_s
