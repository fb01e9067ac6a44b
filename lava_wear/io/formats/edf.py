"""EDF and BDF, the European Data Format and its 24-bit form."""

import warnings
from dataclasses import replace

import numpy as np

from lava_wear._support.errors import LavaWearError
from lava_wear._support.installs import require_extra
from lava_wear.io.formats.channels import Channel, reading, table_of
from lava_wear.io.tables.table import Table


def is_edf(data: bytes) -> bool:
    """Return whether `data` starts like an EDF or a BDF file, with a version and later a date."""
    return data.startswith((b"0       ", b"\xffBIOSEMI")) and data[170:171] == data[173:174] == b"."


def read_edf(data: bytes) -> Table:
    """Return its signals. Annotations that have a duration become the labels, and the others marks."""
    require_extra("Reading EDF and BDF", "edfio", "formats")
    import edfio

    with reading("EDF"), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        file = (edfio.read_edf if data.startswith(b"0") else edfio.read_bdf)(data)
        if not getattr(file, "is_continuous", True):
            raise LavaWearError(
                "its records are not continuous (EDF+D). Split it at its gaps, as EDFbrowser can."
            )
        channels = [
            Channel(s.label, s.data, s.sampling_frequency, s.physical_dimension) for s in file.signals
        ]
        spans = [note for note in file.annotations if note.duration]
        marks = [(note.text, note.onset) for note in file.annotations if not note.duration]
    overlaps = 0
    if spans and channels:
        lead = max(channels, key=lambda channel: len(channel.values))
        labels, rate_hz = np.full(len(lead.values), "", object), lead.rate_hz or 0
        for note in sorted(spans, key=lambda note: -(note.duration or 0)):
            start, stop = (
                max(round(s * rate_hz), 0) for s in (note.onset, note.onset + (note.duration or 0))
            )
            overlaps += np.count_nonzero(~np.isin(labels[start:stop], ("", note.text))) > 1
            labels[start:stop] = note.text
        channels.append(Channel("label", labels.astype(str), rate_hz))
    notes = ["its annotations were read as labels"] * bool(spans)
    notes += [f"{len(marks):,} annotations have no duration, and were read as marks"] * bool(marks)
    table = replace(table_of(channels, notes, marks), has_own_clock=True)
    if overlaps:
        table.faults.append(f"{overlaps:,} annotations overlap a longer one. There the shorter is the label.")
    table.faults.extend(dict.fromkeys(str(warning.message) for warning in caught))
    return table
