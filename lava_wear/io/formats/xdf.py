"""XDF, in which LabRecorder stores the streams of the Lab Streaming Layer."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from lava_wear._support.errors import LavaWearError
from lava_wear._support.installs import require_extra
from lava_wear.io.formats.channels import as_file, reading
from lava_wear.io.names import meaning_of
from lava_wear.io.tables.table import Table

SIGNATURE = b"XDF:"
_LONGEST_BRIDGE_S, _RESET_S = 0.25, 1.0


def read_xdf(data: bytes) -> Table:
    """Return its numeric streams on the clock of the fastest one.

    If it has one stream of markers, each sample gets the latest marker as its label.
    """
    require_extra("Reading XDF", "pyxdf", "formats")
    import pyxdf

    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    with as_file(data, "streams.xdf") as path, reading("XDF"):
        # The library's dejittering hides dropouts, and its clocks fail on a reset.
        loaded, _ = pyxdf.load_xdf(path, synchronize_clocks=False, dejitter_timestamps=False)
        streams = [own | {"time_stamps": _synchronised(own)} for own in loaded if len(own["time_stamps"])]
        numeric = [stream for stream in streams if not _holds_markers(stream)]
        markers = [stream for stream in streams if _holds_markers(stream)]
        if not numeric:
            raise LavaWearError("it holds no stream of numbers.")
        lead = max(numeric, key=lambda stream: len(stream["time_stamps"]))
        time_s, notes, faults = lead["time_stamps"], [], []
        columns, names = [time_s - time_s[0]], ["time (s)"]
        if not _ends_whole(data):
            faults.append("it is cut short or damaged, so its last samples are missing.")
        for stream in numeric:
            own_s = stream["time_stamps"]
            names += _names(stream)
            if stream is lead:
                columns += list(stream["time_series"].T.astype(float))
                continue
            columns += _at_times(time_s, np.maximum.accumulate(own_s), stream["time_series"])
            own, other = stream["info"]["name"][0], lead["info"]["name"][0]
            notes.append(f"the stream {own} was interpolated onto {other}")
            if outside := np.count_nonzero((own_s < time_s[0] - 1) | (own_s > time_s[-1] + 1)):
                faults.append(f"{outside:,} samples of {own} lie before or after {other}, and were left out.")
        if len(markers) == 1:
            texts = np.array(["", *(_text(row[0]) for row in markers[0]["time_series"])])
            columns.append(texts[np.searchsorted(markers[0]["time_stamps"], time_s + 1e-6)])
            names.append("label")
            notes.append(f"each marker of {markers[0]['info']['name'][0]} is the label until the next")
        elif markers:
            notes.append(f"its {len(markers)} marker streams were left out")
        rate_hz = float(lead["info"]["nominal_srate"][0]) or None
    table = Table(columns, tuple(names), rate_hz=rate_hz, is_container=True, is_in_order=True)
    return replace(table, notes=notes, faults=faults)


def _ends_whole(data: bytes) -> bool:
    """Return whether the chunks fill the file. Each starts with the size of its length, and that length."""
    place = len(SIGNATURE)
    while place < len(data) and (size := data[place]) in (1, 4, 8):
        place += 1 + size + int.from_bytes(data[place + 1 : place + 1 + size], "little")
    return place == len(data)


def _synchronised(stream: dict[str, Any]) -> np.ndarray:
    """Return a stream's times on the recorder's clock. Between resets, a line is fitted to the offsets."""
    from scipy.stats import theilslopes

    stamps, offsets = stream["time_stamps"], np.c_[stream["clock_times"], stream["clock_values"]]
    if not len(offsets):
        return stamps
    steps = np.diff(offsets, axis=0)
    spans = np.split(offsets, np.flatnonzero((steps[:, 0] < 0) | (np.abs(steps[:, 1]) > _RESET_S)) + 1)
    parts = np.split(stamps, np.flatnonzero(np.diff(stamps) < -_RESET_S) + 1)
    synchronised = []
    for number, part in enumerate(parts):
        distances = [np.abs(part - part.clip(span[0, 0], span[-1, 0])) for span in spans]
        nearest = np.full(len(part), number) if len(parts) == len(spans) else np.argmin(distances, axis=0)
        times_s = part.copy()
        for which in np.unique(nearest):
            at_s, offset_s = spans[which][:: len(spans[which]) // 500 + 1].T
            drift = theilslopes(offset_s, at_s)[0] if np.ptp(at_s) else 0.0
            own = nearest == which
            times_s[own] += np.median(offset_s - drift * (at_s - at_s[0])) + drift * (part[own] - at_s[0])
        synchronised.append(times_s)
    return np.concatenate(synchronised)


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
        name = label if meaning_of(label).kind else f"{kind or stream['info']['name'][0]} {label or number}"
        names.append(f"{name} [{unit}]" if unit else name)
    return names
