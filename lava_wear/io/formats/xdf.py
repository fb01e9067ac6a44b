"""XDF, in which LabRecorder stores the streams of the Lab Streaming Layer."""

import logging
from typing import Any

import numpy as np

from lava_wear._support.errors import LavaWearError
from lava_wear._support.installs import require_extra
from lava_wear.io.formats.channels import as_file, reading
from lava_wear.io.names import meaning_of
from lava_wear.io.tables.table import Table

SIGNATURE = b"XDF:"
_LONGEST_BRIDGE_S = 0.25


def read_xdf(data: bytes) -> Table:
    """Return its numeric streams on the clock of the fastest one.

    If it has one stream of markers, each sample gets the latest marker as its label.
    """
    require_extra("Reading XDF", "pyxdf", "formats")
    import pyxdf

    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    with as_file(data, "streams.xdf") as path, reading("XDF"):
        streams = [stream for stream in pyxdf.load_xdf(path)[0] if len(stream["time_stamps"])]
        numeric = [stream for stream in streams if not _holds_markers(stream)]
        markers = [stream for stream in streams if _holds_markers(stream)]
        if not numeric:
            raise LavaWearError("it holds no stream of numbers.")
        lead = max(numeric, key=lambda stream: len(stream["time_stamps"]))
        time_s, notes = lead["time_stamps"], []
        columns, names = [time_s - time_s[0]], ["time (s)"]
        for stream in numeric:
            own_s = stream["time_stamps"]
            columns += _at_times(time_s, own_s, stream["time_series"])
            names += _names(stream)
            if stream is not lead:
                notes.append(
                    f"the stream {stream['info']['name'][0]} was interpolated onto {lead['info']['name'][0]}"
                )
        if len(markers) == 1:
            texts = np.array(["", *(_text(row[0]) for row in markers[0]["time_series"])])
            columns.append(texts[np.searchsorted(markers[0]["time_stamps"], time_s + 1e-6)])
            names.append("label")
            notes.append(
                f"each marker of {markers[0]['info']['name'][0]} was read as the label until the next"
            )
        elif markers:
            notes.append(f"its {len(markers)} marker streams were left out")
        rate_hz = float(lead["info"]["nominal_srate"][0]) or None
    return Table(columns, tuple(names), rate_hz=rate_hz, keeps_unknown=True, notes=notes)


def _holds_markers(stream: dict[str, Any]) -> bool:
    is_text = not isinstance(stream["time_series"], np.ndarray)
    return is_text or (stream["info"]["type"][0] or "").casefold().startswith("marker")


def _text(marker: Any) -> str:
    return marker if isinstance(marker, str) else f"{marker:.15g}"


def _at_times(time_s: np.ndarray, own_s: np.ndarray, samples: np.ndarray) -> list[np.ndarray]:
    """Return each channel at `time_s`. It is NaN wherever the stream has no sample nearby."""
    after = np.searchsorted(own_s, time_s).clip(max=len(own_s) - 1)
    distance_s = np.minimum(np.abs(own_s[after] - time_s), np.abs(own_s[(after - 1).clip(0)] - time_s))
    is_near = distance_s <= max(_LONGEST_BRIDGE_S, 2 * np.median(np.diff(own_s, prepend=own_s[0])))
    return [
        np.where(is_near, np.interp(time_s, own_s, channel), np.nan) for channel in samples.T.astype(float)
    ]


def _names(stream: dict[str, Any]) -> list[str]:
    """Return the channels' names. One whose own label names no sensor also gets its stream's type."""
    kind, count = stream["info"]["type"][0] or "", stream["time_series"].shape[1]
    try:
        described = stream["info"]["desc"][0]["channels"][0]["channel"]
    except (KeyError, IndexError, TypeError):
        described = []
    names = []
    channels: list[dict[str, list[str]]] = described if len(described) == count else [{}] * count
    for number, channel in enumerate(channels, start=1):
        label, unit = ((channel.get(key) or [""])[0] or "" for key in ("label", "unit"))
        name = label if meaning_of(label).kind else f"{kind} {label or number}"
        names.append(f"{name} [{unit}]" if unit else name)
    return names
