"""Reading a recording from a file, a folder, an array or a frame."""

import io
import os
import re
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lava_wear._support.errors import Guess, LavaWearError, MissingRateError, about, warn
from lava_wear._support.files import check_readable
from lava_wear.io.formats import (
    aedat,
    c3d,
    edf,
    foreign,
    hdf5,
    json_samples,
    matlab,
    nmnist,
    prophesee,
    spreadsheets,
    wfdb,
    xdf,
)
from lava_wear.io.formats.channels import reading
from lava_wear.io.formats.named_arrays import from_arrays
from lava_wear.io.formats.npy import is_npy, parse_npy
from lava_wear.io.hints import Columns, Hints, Units, make_hints
from lava_wear.io.marks import MARK_TABLE, with_marks_beside
from lava_wear.io.names import VECTORS, meaning_of, sensor_in
from lava_wear.io.sidecars import SIDECAR, with_sidecars
from lava_wear.io.source import Source, files_in, read_bytes
from lava_wear.io.tables import devices, interleaved
from lava_wear.io.tables.events import ceolini_events, events_in
from lava_wear.io.tables.merge import SeveralDevicesError, merge, one_of_each
from lava_wear.io.tables.streams import Remarks, Stream, recognised, streams_of
from lava_wear.io.tables.table import Table, from_array, from_frame, from_text
from lava_wear.signals.joining import joined
from lava_wear.signals.recording import Recording, as_marks
from lava_wear.signals.units import infer_acc_unit

MAX_FILES, _MOST_SENSORS = 200, 12
_TABLE_NAME = re.compile(r".*\.(csv|tsv|txt)(\.gz)?", re.IGNORECASE)


def read(
    source: Any, rate_hz: float | None = None, *, columns: Columns | None = None, units: Units | None = None
) -> Recording:
    """Read a file, a folder with one file per sensor, a NumPy array or a pandas frame.

    What was inferred is in the result's `notes`. Each of its `faults` is also given as a warning.

    Args:
        source: A file, a folder with one file per sensor, an array (N, C) or a pandas frame.
        rate_hz: The sample rate, in place of the file's.
        columns: A name for every column, or the columns of each role by name or by number from 1,
            such as {"time": 1, "acc": ["ax", "ay", "az"]}.
        units: Such as {"acc": "g", "gyr": "deg/s", "time": "ms"}. A number is the size of one count.
    """
    return read_with(source, make_hints(rate_hz, columns, units))


def read_with(source: Any, hints: Hints) -> Recording:
    """Do what `read` does, with the user's overrides already checked and bundled."""
    if isinstance(source, str | os.PathLike):
        with about(source):
            check_readable(path := Path(source))
            recording = _read_folder(path, hints) if path.is_dir() else read_source(path, hints)
        prefix = f"{path.name}: "
    elif isinstance(source, np.ndarray) or hasattr(source, "columns"):
        table = from_array(source) if isinstance(source, np.ndarray) else from_frame(source)
        recording, prefix = read_table(table, hints), ""
    else:
        raise LavaWearError(f"expected a path, a NumPy array or a pandas frame, not {type(source).__name__}.")
    for message in (*guesses_in(recording), *recording.faults):
        warn(prefix + message)
    return recording


def guesses_in(recording: Recording) -> list[str]:
    """Return those of a recording's notes that call for a warning."""
    return [note for note in recording.notes if isinstance(note, Guess)]


def read_together(paths: list[Path], hints: Hints) -> Recording:
    """Read one file, or the files of several sensors that were started together, as one recording."""
    parts = [read_with(path, hints if len(paths) == 1 else replace(hints, columns=None)) for path in paths]
    return parts[0] if len(parts) == 1 else joined(parts)


def read_source(source: Source, hints: Hints) -> Recording:
    """Read one file, which may lie in a zip. Its contents decide the format."""
    data = read_bytes(source)
    found = _parsed(data, source, hints)
    if isinstance(found, Recording):
        return with_marks_beside(found, source)
    return with_marks_beside(read_table(found, hints, source.name, source.parent), source)  # type: ignore[arg-type]


def read_wearings(source: Source, hints: Hints) -> list[tuple[dict[str, object], Recording]]:
    """Read one file of a set. A table gives one recording for each subject and session that it names."""
    found = _parsed(read_bytes(source), source, hints)
    if isinstance(found, Recording):
        return [({}, with_marks_beside(found, source))]
    folder: Source = source.parent  # type: ignore[assignment]
    parts = interleaved.by_wearing(found)
    wearings = [(fields, read_table(part, hints, source.name, folder)) for fields, part in parts]
    return [(wearings[0][0], with_marks_beside(wearings[0][1], source))] if len(wearings) == 1 else wearings


def _parsed(data: bytes, source: Source, hints: Hints) -> Recording | Table:
    foreign.refuse_if_known(data, source.name)
    if data.startswith((hdf5.SIGNATURE, hdf5.MATLAB_SIGNATURE)):
        return from_arrays(hdf5.hdf5_arrays(data), hints)
    if data.startswith(matlab.SIGNATURE):
        return from_arrays(matlab.matlab_arrays(data), hints)
    if data.startswith(b"PK\x03\x04"):
        return _from_zip(data, hints)
    if is_npy(data):
        return _read_npy(parse_npy(data), source, hints)
    if (header := wfdb.header_of(source)) is not None:
        return wfdb.read_wfdb(header)
    readers: tuple[tuple[bool, Callable[[bytes], Recording | Table]], ...] = (
        (aedat.is_aedat(data), aedat.read_aedat),
        (prophesee.is_prophesee(data, source.name), prophesee.read_prophesee),
        (edf.is_edf(data), edf.read_edf),
        (data.startswith(xdf.SIGNATURE), xdf.read_xdf),
        (data.startswith(spreadsheets.PARQUET_SIGNATURE), spreadsheets.read_parquet),
        (c3d.is_c3d(data), c3d.read_c3d),
        (nmnist.is_nmnist(data, source.name), nmnist.read_nmnist),
        (json_samples.is_json(data), json_samples.read_json),
    )
    found = next((reader for fits, reader in readers if fits), from_text)(data)
    return found if isinstance(found, Recording) else with_sidecars(found, source)


def _from_zip(data: bytes, hints: Hints) -> Recording | Table:
    """Read a zip as a workbook, as NumPy's npz, or else as a folder."""
    with reading("zip"):
        archive = zipfile.ZipFile(io.BytesIO(data))
    names = archive.namelist()
    if "xl/workbook.xml" in names:
        return _from_sheets(spreadsheets.sheets_of(data), hints)
    if names and all(name.endswith(".npy") and "/" not in name for name in names):
        return from_arrays(
            {name[:-4]: parse_npy(read_bytes(zipfile.Path(archive, name))) for name in names}, hints
        )
    archive.filename = "archive.zip"
    return _read_folder(zipfile.Path(archive), hints)


def _from_sheets(sheets: Mapping[str, bytes], hints: Hints) -> Recording | Table:
    """Read a workbook with one sheet per sensor as a folder. Of any other, read the largest sheet."""
    sensors = [sensor for name in sheets if (sensor := sensor_in(name))]
    if hints.columns is None and len(set(sensors)) == len(sensors) > 1:
        return _from_sensors({name: partial(from_text, text) for name, text in sheets.items()}, None, hints)
    name = max(sheets, key=lambda name: len(sheets[name]))
    notes = [f"of its {len(sheets)} sheets, the largest was read: {name}"] if len(sheets) > 1 else []
    return replace(from_text(sheets[name]), notes=notes)


def tables_in(folder: Path) -> list[Path]:
    """Return the text tables under a folder, in the order of their paths."""
    return [folder / name for name in _table_names(folder)]


def _table_names(folder: Source) -> list[str]:
    found = []
    for name in files_in(folder):
        if _TABLE_NAME.fullmatch(name) and not MARK_TABLE.fullmatch(name) and not SIDECAR.fullmatch(name):
            found.append(name)
        if len(found) > MAX_FILES:
            raise SeveralDevicesError(f"it holds more than {MAX_FILES} tables. Name one recording in it.")
    return sorted(found)


def read_table(table: Table, hints: Hints, name: str = "", folder: Source | None = None) -> Recording:
    """Return the recording in a table. If the table has a file, `name` and `folder` are that file's."""
    if events := events_in(table, hints):
        return events
    if hints.columns is None and (known := devices.oxiod_recording(table, hints.rate_hz)):
        return known
    remarks = Remarks()
    if hints.columns is None and (parts := interleaved.by_sensor(table)):
        remarks.notes.append(f"its rows were sorted by their sensor: {', '.join(parts)}")
    else:
        parts = {name: interleaved.of_first_device(table)}
    streams = [stream for own, part in parts.items() for stream in streams_of(part, own, hints, remarks)]
    recording = merge(streams, hints, remarks, _acc_sign(streams, folder, [table], hints, remarks))
    return replace(recording, marks=as_marks(table.marks)) if table.marks else recording


def _acc_sign(
    streams: list[Stream], folder: Source | None, tables: list[Table], hints: Hints, remarks: Remarks
) -> float:
    moving = [stream for stream in streams if stream.signal.kind in ("acc", "linear", "gravity")]
    if hints.units.get("acc", 1) < 0 or not moving:
        return 1.0
    if not any(table.names for table in tables):  # Only its columns' names show an Apple device.
        return 1.0
    shown = (infer_acc_unit(stream.values, stream.rate_hz) for stream in moving)
    unit = hints.usual_units.get("acc") or next(filter(None, shown), None)
    return devices.acc_sign(folder, tables, unit, remarks.notes)


def _read_folder(folder: Source, hints: Hints) -> Recording:
    names = _table_names(folder) or [name for name in files_in(folder) if name.endswith(".hea")]
    if not names and len(every := list(files_in(folder))) == 1 and isinstance(folder, Path):
        names = every
    if len(names) == 1:
        with about(names[0]):
            return read_source(folder / names[0], hints)
    return read_sensors({name: folder / name for name in names}, hints)


def read_sensors(files: Mapping[str, Source], hints: Hints) -> Recording:
    """Read the text tables of one device's sensors, given by name, as one recording."""
    if hints.columns is not None:
        raise LavaWearError("--columns applies to one file, and this is a folder of several.")
    readers = {name: partial(_text_table, path) for name, path in files.items()}
    named = (path for path in files.values() if sensor_in(path.name))
    beside = next(named, next(iter(files.values()), None))
    return _from_sensors(readers, beside and beside.parent, hints)  # type: ignore[arg-type]


def _text_table(source: Source) -> Table:
    return with_sidecars(from_text(read_bytes(source)), source)


def _from_sensors(
    readers: Mapping[str, Callable[[], Table]], folder: Source | None, hints: Hints
) -> Recording:
    """Merge those tables that hold a sensor's samples. `folder` is where the device's other files lie."""
    remarks, streams, skipped = Remarks(), [], []
    tables: list[Table] = []
    for name, read_one in readers.items():
        own, file_name = Remarks(), name.rpartition("/")[2]
        promising = sensor_in(file_name) is not None
        try:
            with about(name):
                table = read_one()
                named = any(meaning_of(n, file_name).kind in (*VECTORS, "emg") for n in table.names or ())
                promising = named or (promising and table.names is None)
                found = streams_of(table, file_name, hints, own) if promising else []
        except LavaWearError as error:
            if isinstance(error, MissingRateError) or (promising and "it has no columns" not in str(error)):
                raise
            found = []
        if not recognised(found):
            skipped.append(name)
            continue
        streams += [replace(stream, origin=name) for stream in found]
        if len(tables) > _MOST_SENSORS:
            one_of_each(streams, Remarks())  # This refuses a whole set of recordings, before all are read.
        tables.append(table)
        remarks.notes.extend(own.notes)
        remarks.faults.extend(f"{name}: {fault}" for fault in own.faults)
    if not streams:
        raise LavaWearError("it holds no table whose columns name a sensor. Name one recording in it.")
    if skipped:
        remarks.notes.append(f"files with no sensor's samples were left out: {', '.join(skipped)}")
    return merge(streams, hints, remarks, _acc_sign(streams, folder, tables, hints, remarks))


def _read_npy(array: np.ndarray, source: Source, hints: Hints) -> Recording:
    """Read an array as events or as a table. NAME_emg.npy is all EMG, and has its labels in NAME_ann.npy."""
    if array.ndim == 2 and len(array) == 4 < array.shape[1]:
        if source.name.endswith("_dvs.npy"):
            return Recording(events=ceolini_events(array), notes=("time starts at its first backward jump",))
        if events := events_in(from_array(array.T), hints):
            return events
    if array.ndim == 2 and array.shape[1] > max(1024, len(array)):
        raise LavaWearError(f"its shape is {array.shape}. If each row is a channel, save the transpose.")
    table, is_named = from_array(array), source.name.endswith("_emg.npy")
    is_emg = is_named or (hints.expects_emg and not sensor_in(source.name) and not events_in(table, hints))
    if is_emg and hints.columns is None and table.names is None:
        hints = replace(hints, columns={"emg": f"1-{len(table.columns)}"})
    recording = read_table(table, hints, source.name)
    folder: Source = source.parent  # type: ignore[assignment]
    beside = folder / f"{source.name.removesuffix('_emg.npy')}_ann.npy"
    if not is_named or not beside.exists():
        return recording
    with about(f"its labels in {beside.name}"):
        return replace(recording, labels=parse_npy(read_bytes(beside)))
