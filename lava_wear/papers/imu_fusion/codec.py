"""A stream of radio frames: lossless for spikes, and able to carry on after frames are lost."""

import binascii
import struct
from dataclasses import dataclass

import numpy as np

from lava_wear._support.errors import LavaWearError
from lava_wear.papers.imu_fusion.frames import BadFrameError, Frame, read_frame, write_frame

FORMAT_VERSION = 1
FRAME_S = 0.05
KEY_EVERY = 10
MAX_CHANNELS = 64
MAX_VALUES = 1 << 29
_MAGIC = b"LWSP"
_HEADER = struct.Struct(">4sBBHQd")
_CHANNEL = struct.Struct(">?d")
_END, _ESCAPE = b"\xc0", b"\xdb"


@dataclass(frozen=True, eq=False)
class SpikeStream:
    """Graded spikes, and what a receiver must know of them.

    Attributes:
        spikes: (T, C) payloads, within 16 bits.
        quanta: (C,) the physical size of a payload of 1.
        levels: (C,) true where the payloads add up to a level, which must be restored after a gap.
        gaps: Pairs of the first lost tick and the first after it.
    """

    spikes: np.ndarray
    rate_hz: float
    quanta: tuple[float, ...]
    levels: tuple[bool, ...]
    gaps: tuple[tuple[int, int], ...] = ()


def frame_ticks(rate_hz: float) -> int:
    """Return how many ticks one radio frame covers at this sampling rate."""
    return min(max(1, round(FRAME_S * rate_hz)), 1000)


def frames_of(stream: SpikeStream) -> dict[int, bytes]:
    """Return the bytes that the radio sends for each frame, by its number."""
    spikes, ticks = stream.spikes, frame_ticks(stream.rate_hz)
    if not 1 <= spikes.shape[1] <= MAX_CHANNELS or spikes.size > MAX_VALUES:
        raise LavaWearError(
            f"a stream holds 1 to {MAX_CHANNELS} channels, and {MAX_VALUES:,} values at most."
        )
    if spikes.dtype.kind not in "iu" or np.abs(spikes.astype(np.int64)).max(initial=0) >> 16:
        raise LavaWearError("payloads must be whole numbers within 16 bits.")
    count = -(-len(spikes) // ticks)
    sent, last, totals = {}, -1, np.zeros(spikes.shape[1], np.int64)
    for number in range(count):
        block = spikes[number * ticks : (number + 1) * ticks].astype(np.int64)
        key = number % KEY_EVERY == 0
        if key or number == count - 1 or block.any():
            body = write_frame(
                Frame(number, number - last - 1, (totals * stream.levels).tolist() if key else None, block)
            )
            body += _checksum(body)
            sent[number], last = body.replace(_ESCAPE, b"\xdb\xdd").replace(_END, b"\xdb\xdc") + _END, number
            totals += block.sum(axis=0)
    return sent


def header_of(stream: SpikeStream) -> bytes:
    """Return the bytes with which a packed stream starts."""
    ticks, channels = stream.spikes.shape
    head = _HEADER.pack(_MAGIC, FORMAT_VERSION, channels, frame_ticks(stream.rate_hz), ticks, stream.rate_hz)
    head += b"".join(map(_CHANNEL.pack, stream.levels, stream.quanta))
    return head + binascii.crc32(head).to_bytes(4, "big")


def pack(stream: SpikeStream) -> bytes:
    """Return a whole stream as bytes: its header, and then its frames."""
    frames = frames_of(stream)
    return header_of(stream) + b"".join(frames.values())


def unpack(data: bytes) -> SpikeStream:
    """Decode a stream. Lost ticks have no spikes, and the next key frame corrects each channel's level."""
    stream, ticks, start = _read_header(data)
    spikes, levels = stream.spikes, np.array(stream.levels)
    count = -(-len(spikes) // ticks)
    expected, totals = 0, np.zeros(len(levels), np.int64)
    lost: list[tuple[int, int]] = []
    unsure: int | None = None  # the first frame after a gap, while only 16 bits tell its place
    for piece in data[start:].split(_END):
        if (frame := _checked_frame(piece, ticks, len(levels))) is None:
            continue
        number = expected + (frame.number - expected + 0x8000) % 0x10000 - 0x8000
        if frame.totals is not None:
            if number != frame.number and unsure is not None and frame.number >= expected:
                totals -= spikes[unsure * ticks : expected * ticks].sum(axis=0)
                spikes[unsure * ticks : expected * ticks] = 0
                lost, expected = [gap for gap in lost if gap[1] <= unsure], unsure
            number = frame.number
        if not expected <= number < count:
            continue  # a repeat, or one that came too late
        if number - frame.silent_before > expected:
            lost.append((expected, number - frame.silent_before))
            unsure = lost[-1][1] if unsure is None else unsure
        block = spikes[number * ticks : (number + 1) * ticks]
        block[:] = frame.spikes[: len(block)]
        if frame.totals is not None:
            block[0] += np.clip((np.array(frame.totals) - totals) * levels, -(1 << 20), 1 << 20).astype(
                np.int32
            )
            unsure = None
        totals += block.sum(axis=0)
        expected = number + 1
    if expected < count:
        lost.append((expected, count))
    gaps: list[tuple[int, int]] = []
    for first, after in lost:
        joined = bool(gaps) and gaps[-1][1] == first * ticks
        gaps.append((gaps.pop()[0] if joined else first * ticks, min(after * ticks, len(spikes))))
    return SpikeStream(spikes, stream.rate_hz, stream.quanta, stream.levels, tuple(gaps))


def radios(stream: SpikeStream) -> np.ndarray:
    """Return the radio that the recent spike rate selects for each frame: 0 BLE, 1 spike radio, 2 both."""
    ticks = frame_ticks(stream.rate_hz)
    counts = np.add.reduceat(np.count_nonzero(stream.spikes, axis=1), np.arange(0, len(stream.spikes), ticks))
    rates = (counts + np.append(0, counts[:-1])) * stream.rate_hz / (2 * ticks)
    return (rates >= 5).astype(int) + (rates > 30)


def _checksum(body: bytes) -> bytes:
    return binascii.crc_hqx(body, 0xFFFF).to_bytes(2, "big")


def _checked_frame(piece: bytes, ticks: int, channels: int) -> Frame | None:
    body = piece.replace(b"\xdb\xdc", _END).replace(b"\xdb\xdd", _ESCAPE)
    if not 4 < len(body) < 32 * channels * (ticks + 2) or _checksum(body[:-2]) != body[-2:]:
        return None
    try:
        return read_frame(body[:-2], ticks, channels)
    except BadFrameError:
        return None


def _read_header(data: bytes) -> tuple[SpikeStream, int, int]:
    """Return a stream with no spikes yet, the ticks per frame, and the offset of the first frame."""
    if not data.startswith(_MAGIC) or len(data) < _HEADER.size:
        raise LavaWearError("not a packed stream. Make one with `lava-wear pack`.")
    _, version, channels, ticks, length, rate_hz = _HEADER.unpack_from(data)
    if version > FORMAT_VERSION:
        raise LavaWearError(
            f"it has format version {version}, and this lava-wear reads {FORMAT_VERSION}. Upgrade it."
        )
    end = _HEADER.size + channels * _CHANNEL.size
    if binascii.crc32(data[:end]).to_bytes(4, "big") != data[end : end + 4]:
        raise LavaWearError("its header is truncated or damaged.")
    if not (
        1 <= channels <= MAX_CHANNELS
        and length * channels <= MAX_VALUES
        and 1 <= ticks <= 1000
        and 0 < rate_hz < 1e7
    ):
        raise LavaWearError(
            f"its header is past the limits of {MAX_CHANNELS} channels and {MAX_VALUES:,} values."
        )
    levels, quanta = zip(*_CHANNEL.iter_unpack(data[_HEADER.size : end]), strict=True)
    return SpikeStream(np.zeros((length, channels), np.int32), rate_hz, quanta, levels), ticks, end + 4
