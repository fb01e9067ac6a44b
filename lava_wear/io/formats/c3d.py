"""The analog channels of C3D, the format of motion-capture systems."""

import io
import warnings
from collections.abc import Iterator
from dataclasses import replace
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
        count = reader.analog_used
        offsets = _listed(reader, "OFFSET", "uint16" if reader.analog_format_unsigned else "int16", 0)
        scales, general = _listed(reader, "SCALE", "float", 1.0), reader.get("ANALOG:GEN_SCALE")
        # The library knows only the first 255 of each.
        transform = (1.0 if general is None else general.float_value, scales[:count], offsets[:count])
        reader.get_analog_transform_parameters = lambda: (transform[0], *map(np.array, transform[1:]))
        values = np.hstack([analog for _, _, analog in reader.read_frames()])
        names, units = (_listed(reader, name, "string", "") for name in ("LABELS", "UNITS"))
        channels = [
            Channel(name.strip() or f"channel {k + 1}", samples, float(reader.analog_rate), unit.strip())
            for k, (samples, name, unit) in enumerate(zip(values, names, units, strict=False))
        ]
        notes = [f"the positions of its {reader.point_used} markers were left out"] * bool(reader.point_used)
        table = table_of(channels, notes, list(_events(reader)))
        return replace(table, has_own_clock=True, promised_rows=reader.analog_sample_count)


def _listed(reader: Any, name: str, kind: str, default: Any) -> list[Any]:
    """Return a parameter for each analog channel. After each 255, it goes on as NAME2, NAME3 and so on."""
    values: list[Any] = []
    for part in range(1, reader.analog_used // 255 + 2):
        stated = reader.get(f"ANALOG:{name}{part if part > 1 else ''}")
        values += np.ravel(getattr(stated, f"{kind}_array")).tolist() if stated and stated.bytes else []
    return values + [default] * reader.analog_used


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
