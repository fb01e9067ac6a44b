"""Event cameras' own files: AEDAT 2.0 and 4, and Prophesee's EVT and DAT. Time starts at the first event."""

import re
import tempfile
from pathlib import Path

import numpy as np

from lava_wear.errors import LavaWearError
from lava_wear.signals.events import make_events, unwrapped_s
from lava_wear.signals.recording import Recording

_AEDAT_HEADER = re.compile(rb"(?:#[^\x00-\x08\n]{0,100000}\n)+")
_PROPHESEE_HEADER = re.compile(rb"(?:% [^\x00-\x08\n]{0,1000}\n)+")
_PROPHESEE_MARK = re.compile(
    rb"^% (?:evt (\d\.\d)|format EVT(\d+)|Data file containing|Version 2)", re.MULTILINE
)


def is_event_file(data: bytes, name: str) -> bool:
    prophesee = data.startswith(b"% ") and (
        _PROPHESEE_MARK.search(data[:2000]) or name.lower().endswith((".raw", ".dat"))
    )
    return data.startswith(b"#!AER-DAT") or bool(prophesee)


def read_event_file(data: bytes) -> Recording:
    faults: list[str] = []
    read = _aedat4 if data.startswith(b"#!AER-DAT4") else _aedat2 if data.startswith(b"#") else _prophesee
    microseconds, x, y, p = read(data, faults)
    if not len(x):
        raise LavaWearError("it holds no events.")
    seconds = unwrapped_s(
        microseconds.astype(np.int64) - int(microseconds[0]), 1e-6, faults, may_restart=True
    )
    return Recording(events=make_events(seconds - seconds.min(), x, y, p), faults=tuple(faults))


def _whole(body: bytes, size: int, faults: list[str]) -> bytes:
    if len(body) % size:
        faults.append("it is truncated inside its last event, which was left out.")
    return body[: len(body) - len(body) % size]


def _aedat2(data: bytes, faults: list[str]) -> tuple[np.ndarray, ...]:
    """No kept library reads both layouts of this version."""
    if not data.startswith(b"#!AER-DAT2.0"):
        raise LavaWearError(f"it is AEDAT {data[9:12].decode(errors='replace')}. Convert it to 2.0 or 4.")
    if not (match := _AEDAT_HEADER.match(data)):
        raise LavaWearError("it is truncated inside its header.")
    end = re.search(rb"#End Of ASCII Header\r?\n", match[0])
    header = match[0][: end.end() if end else None]
    address, stamps = np.frombuffer(_whole(data[len(header) :], 8, faults), ">u4").reshape(-1, 2).T
    chip = re.search(rb"AEChip:(.*)", header)
    davis = re.search(rb"davis\D*(\d+)?", chip[1].rpartition(b".")[2], re.IGNORECASE) if chip else None
    if not davis and (not address.size or np.mean(address >> 16 > 0) < 0.5):
        kept = address >> 15 == 0  # the rest are synchronisation marks
        address = address[kept]
        return stamps[kept], 127 - (address >> 1 & 127), address >> 8 & 127, address & 1
    if chip and not davis:
        raise LavaWearError(
            f"its chip is {chip[1].strip().decode(errors='replace')}. DVS128 and DAVIS are read."
        )
    kept = (address >> 31 == 0) & (address >> 10 & 1 == 0)  # the rest are frames, IMU samples and marks
    address = address[kept]
    return stamps[kept], address >> 12 & 1023, address >> 22 & 511, address >> 11 & 1


def _aedat4(data: bytes, faults: list[str]) -> tuple[np.ndarray, ...]:
    import aedat

    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "events.aedat4").write_bytes(data)
        try:
            packets = [packet for packet in aedat.Decoder(path) if "events" in packet]
        except KeyboardInterrupt:
            raise
        except BaseException as error:  # a panic in its Rust core is no Exception
            raise LavaWearError(f"the AEDAT4 file is truncated or damaged ({error}).") from None
    if len({packet["stream_id"] for packet in packets}) > 1:
        raise LavaWearError("it holds the events of several cameras. Export one of them.")
    return _columns(np.concatenate([packet["events"] for packet in packets]) if packets else None)


def _prophesee(data: bytes, faults: list[str]) -> tuple[np.ndarray, ...]:
    from expelliarmus import Wizard

    if not (match := _PROPHESEE_HEADER.match(data)):
        raise LavaWearError("it is truncated inside its header.")
    version = re.search(rb"^% (?:evt |format EVT)([\d.]+)", match[0], re.MULTILINE)
    kinds = {b"2": "evt2", b"2.0": "evt2", b"3": "evt3", b"3.0": "evt3"}
    if not (
        kind := kinds.get(version[1]) if version else "dat" if _PROPHESEE_MARK.search(match[0]) else None
    ):
        raise LavaWearError("its header names no format that is read: EVT 2.0, EVT 3.0 or DAT.")
    start = match.end() + 2 * (kind == "dat")  # DAT has a type and a size before its events
    body = _whole(data[start:], {"dat": 8, "evt2": 4, "evt3": 2}[kind], faults)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / ("events.dat" if kind == "dat" else "events.raw")).write_bytes(
            data[:start] + body
        )
        try:
            events = Wizard(kind).read(path) if body else None
        except (RuntimeError, ValueError) as error:
            raise LavaWearError(f"the {kind.upper()} file is damaged ({error}).") from None
    return _columns(events)


def _columns(events: np.ndarray | None) -> tuple[np.ndarray, ...]:
    return tuple(np.zeros(0, int) if events is None else events[name] for name in "txyp")
