"""One radio frame of graded spikes, as bits. docs/formats.md gives the layout."""

from dataclasses import dataclass

import numpy as np

_LONGEST_CODE = 40
MAX_ORDER = 15


class BadFrameError(Exception):
    """The bits do not form a valid frame."""


@dataclass(frozen=True, eq=False)
class Frame:
    """The spikes of a few ticks.

    Attributes:
        number: In full on a key frame, and otherwise its low 16 bits.
        silent_before: The run of frames just before it that had no spikes, and were not sent.
        totals: On a key frame, each channel's sum of payloads before it.
        spikes: (ticks, channels) payloads.
    """

    number: int
    silent_before: int
    totals: list[int] | None
    spikes: np.ndarray


def golomb(value: int, order: int = 0) -> str:
    """Return the bits of `value` in the exponential-Golomb code of that `order`."""
    digits = f"{value + (1 << order):b}"
    return "0" * (len(digits) - order - 1) + digits


def _best_order(values: list[int]) -> int:
    guess = min(MAX_ORDER - 1, (sum(values) // len(values)).bit_length())
    orders = range(max(0, guess - 2), guess + 1)
    return min(orders, key=lambda k: sum(2 * (value + (1 << k)).bit_length() - k for value in values))


def write_frame(frame: Frame) -> bytes:
    """Return one frame as bytes."""
    bits = [
        f"{frame.number & 0xFFFF:016b}",
        golomb(frame.silent_before),
        "0" if frame.totals is None else "1",
    ]
    if frame.totals is not None:
        bits += [golomb(frame.number >> 16), *(golomb(2 * abs(t) - (t < 0), 8) for t in frame.totals)]
    active = frame.spikes.any(axis=0)
    bits += ["1" if on else "0" for on in active]
    if active.any():
        ticks, ranks = (index.tolist() for index in np.nonzero(frame.spikes[:, active]))
        payloads = frame.spikes[:, active][ticks, ranks].tolist()
        waits = np.diff(ticks, prepend=0).tolist()
        time_order = _best_order(waits)
        orders = [_best_order((np.abs(c[c != 0]) - 1).tolist()) for c in frame.spikes.T[active]]
        bits += [f"{time_order:04b}", golomb(len(ticks) - 1, 3), *(golomb(order, 1) for order in orders)]
        last = -1
        for wait, rank, payload in zip(waits, ranks, payloads, strict=True):
            step = rank - (-1 if wait else last) - 1
            bits += [
                golomb(wait, time_order),
                golomb(step),
                "01"[payload < 0],
                golomb(abs(payload) - 1, orders[rank]),
            ]
            last = rank
    text = "".join(bits)
    size = -(-len(text) // 8)
    return int(text.ljust(8 * size, "0"), 2).to_bytes(size, "big")


class _Bits:
    def __init__(self, data: bytes) -> None:
        self.text, self.at = f"{int.from_bytes(data, 'big'):0{8 * len(data)}b}", 0

    def take(self, count: int) -> int:
        """Read the next `count` bits as a number."""
        self.at += count
        if self.at > len(self.text):
            raise BadFrameError
        return int(self.text[self.at - count : self.at], 2)

    def golomb(self, order: int = 0) -> int:
        one = self.text.find("1", self.at, self.at + _LONGEST_CODE)
        if one < 0 or order > MAX_ORDER:
            raise BadFrameError
        zeros, self.at = one - self.at, one
        return self.take(zeros + order + 1) - (1 << order)


def read_frame(data: bytes, ticks: int, channels: int) -> Frame:
    """Return the frame that `write_frame` turned into `data`."""
    bits = _Bits(data)
    number, silent_before, totals = bits.take(16), bits.golomb(), None
    if bits.take(1):
        number += bits.golomb() << 16
        totals = [
            -(code + 1) // 2 if code % 2 else code // 2 for code in (bits.golomb(8) for _ in range(channels))
        ]
    active = [channel for channel in range(channels) if bits.take(1)]
    spikes = np.zeros((ticks, channels), np.int32)
    if active:
        time_order, count = bits.take(4), bits.golomb(3) + 1
        orders = [bits.golomb(1) for _ in active]
        tick, rank = 0, -1
        for _ in range(count):
            wait = bits.golomb(time_order)
            tick, rank = tick + wait, (-1 if wait else rank) + bits.golomb() + 1
            if tick >= ticks or rank >= len(active):
                raise BadFrameError
            negative, size = bits.take(1), bits.golomb(orders[rank]) + 1
            if size >> 16:
                raise BadFrameError
            spikes[tick, active[rank]] = -size if negative else size
    if len(bits.text) - bits.at > 7:
        raise BadFrameError
    return Frame(number, silent_before, totals, spikes)
