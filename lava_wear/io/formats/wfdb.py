"""WFDB, PhysioNet's format: a header NAME.hea beside its files of samples."""

import re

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

    text = read_bytes(header)
    lines = [
        line.split() for line in text.decode(errors="replace").splitlines() if line.strip() and line[0] != "#"
    ]
    with as_file(text, "record.hea") as path:
        for name in {words[0] for words in lines[1:]}:
            beside = header.parent / name  # type: ignore[operator]
            if not re.fullmatch(r"[\w.-]+", name) or not beside.is_file():
                raise LavaWearError(f"its header names the file {name}, which does not lie beside it.")
            path.with_name(name).write_bytes(read_bytes(beside))
        with reading("WFDB"):
            record = wfdb.rdrecord(str(path.with_suffix("")))
            signals = zip(record.sig_name, record.p_signal.T, record.units, strict=True)
            channels = [
                Channel(name or "", values, float(record.fs), unit or "") for name, values, unit in signals
            ]
        annotations = header.parent / f"{header.name.rpartition('.')[0]}.atr"  # type: ignore[operator]
        if not annotations.is_file():
            return table_of(channels)
        path.with_suffix(".atr").write_bytes(read_bytes(annotations))
        with reading("WFDB annotation"):
            found = wfdb.rdann(str(path.with_suffix("")), "atr")
    marks = list(zip(map(str, found.symbol), (found.sample / (found.fs or record.fs)).tolist(), strict=True))
    if not (beats := [("beat", time_s) for symbol, time_s in marks if symbol in _BEATS]):
        return table_of(channels, marks=marks)
    others = ["annotations that are no beats, such as changes of rhythm, were left out"]
    return table_of(channels, others if len(beats) < len(marks) else (), beats)
