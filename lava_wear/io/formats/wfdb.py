"""WFDB, PhysioNet's format: a header NAME.hea beside its files of samples."""

import re
from dataclasses import replace
from pathlib import Path

from lava_wear._support.errors import LavaWearError
from lava_wear._support.installs import require_extra
from lava_wear.io.formats.channels import Channel, as_file, reading, table_of
from lava_wear.io.source import Source, read_bytes
from lava_wear.io.tables.table import Table

_BEATS = frozenset("NLRBAaJSVrFejnE/fQ?")
"""PhysioNet's symbols for heartbeats, of whatever kind."""


def header_of(source: Source) -> Source | None:
    """Return the header of the record that `source` belongs to, if it belongs to one."""
    stem, _, suffix = source.name.rpartition(".")
    header = source.parent / f"{stem}.hea"  # type: ignore[operator]
    return header if suffix.lower() in ("hea", "dat") and header.is_file() else None


def read_wfdb(header: Source) -> Table:
    """Return a record's signals in their physical units, with the annotations in NAME.atr as marks."""
    require_extra("Reading WFDB", "wfdb", "formats")
    import wfdb

    with as_file(text := read_bytes(header), "record.hea") as path:
        _copy_files(text, header, path)
        with reading("WFDB"):
            record = wfdb.rdrecord(str(path.with_suffix("")), smooth_frames=False)  # Smoothing would average.
            signals = zip(
                record.sig_name, record.e_p_signal, record.samps_per_frame, record.units, strict=True
            )
            channels = [
                Channel(name or "", values, float(record.fs * per_frame), unit or "")
                for name, values, per_frame, unit in signals
            ]
        annotations = header.parent / f"{header.name.rpartition('.')[0]}.atr"  # type: ignore[operator]
        marks: list[tuple[str, float]] = []
        if annotations.is_file():
            path.with_suffix(".atr").write_bytes(read_bytes(annotations))
            with reading("WFDB annotation"):
                found = wfdb.rdann(str(path.with_suffix("")), "atr")
            marks = list(zip(map(str, found.symbol), found.sample / (found.fs or record.fs), strict=True))
    beats = [("beat", time_s) for symbol, time_s in marks if symbol in _BEATS]
    notes = [f"{len(beats or marks):,} marks were read from its .atr file"] * bool(marks)
    if 0 < len(beats) < len(marks):
        notes.append("annotations that are no beats, such as changes of rhythm, were left out")
    return replace(table_of(channels, notes, beats or marks), has_own_clock=True)


def _copy_files(text: bytes, header: Source, path: Path, may_have_segments: bool = True) -> None:
    """Copy the files that a header names beside `path`. A record of segments names their headers."""
    first, *lines = [
        words
        for line in text.decode(errors="replace").splitlines()
        if (words := line.partition("#")[0].split())
    ] or [[""]]
    has_segments = "/" in first[0] and may_have_segments
    for name in {words[0] + ".hea" * has_segments for words in lines if words[0] != "~"}:
        beside = header.parent / name  # type: ignore[operator]
        if not re.fullmatch(r"[\w.-]+", name) or not beside.is_file():
            raise LavaWearError(f"its header names the file {name}, which does not lie beside it.")
        path.with_name(name).write_bytes(data := read_bytes(beside))
        if has_segments:
            _copy_files(data, header, path, may_have_segments=False)
