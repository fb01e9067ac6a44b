"""Reading a recording from a file."""

from pathlib import Path

import numpy as np

from lava_wear.errors import LavaWearError, about, check_positive
from lava_wear.files import PathLike, check_readable
from lava_wear.io.columns import choose_rate, to_recording
from lava_wear.io.source import Source, is_npy, parse_npy, read_bytes
from lava_wear.io.text import parse_table
from lava_wear.signals.recording import Recording

MAX_CHANNELS = 1024


def read(path: PathLike, rate_hz: float | None = None) -> Recording:
    """Read a table or a .npy file with one row a sample. `rate_hz` overrides what the file says."""
    return read_file(path, rate_hz)


def read_file(path: PathLike, rate_hz: float | None, default_rate_hz: float | None = None) -> Recording:
    with about(path):
        check_readable(Path(path))
        return read_source(Path(path), rate_hz, default_rate_hz)


def read_source(source: Source, rate_hz: float | None, default_rate_hz: float | None) -> Recording:
    if rate_hz is not None:
        check_positive(rate_hz=rate_hz)
    if source.is_dir():
        raise LavaWearError("it is a folder. Name one recording in it.")
    data = read_bytes(source)
    if not is_npy(data):
        return to_recording(parse_table(data), rate_hz, default_rate_hz)
    emg = parse_npy(data)
    if emg.dtype.kind not in "iuf":
        raise LavaWearError(f"it holds values of type {emg.dtype}, not samples.")
    if emg.ndim == 2 and emg.shape[1] > MAX_CHANNELS:
        raise LavaWearError(
            f"its shape is {emg.shape}, and the limit is {MAX_CHANNELS:,} channels. "
            "If each row is a channel, save the transpose."
        )
    notes: list[str] = []
    rate_hz = choose_rate(rate_hz, None, default_rate_hz, notes)
    return Recording(rate_hz=rate_hz, emg=emg, labels=_labels_beside(source), notes=tuple(notes))


def _labels_beside(source: Source) -> np.ndarray | None:
    """The labels in NAME_ann.npy, for NAME_emg.npy."""
    if not source.name.endswith("_emg.npy"):
        return None
    folder: Source = source.parent  # type: ignore[assignment]
    beside = folder / f"{source.name.removesuffix('_emg.npy')}_ann.npy"
    if not beside.exists():
        return None
    with about(f"its labels in {beside.name}"):
        return parse_npy(read_bytes(beside))
