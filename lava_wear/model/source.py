"""One sensor's way from a recording to the network's input, as data."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lava_wear.model.stages import Hold, Scale, Stage, run
from lava_wear.model.trust_stages import Trust
from lava_wear.signals.recording import Recording

MISSING = -32768
"""Among 16-bit samples, the value that marks a missing one."""
LARGEST = 32767
WIDEST = 999_999
"""Counts may pass 16 bits, as they do under an offset that training never saw.

Past this, a value is absurd.
"""
LAG_TICKS = 2
"""From a change of the input to the scores of an always-on network, which has two layers of synapses."""
_ABSENT_AFTER_S = 0.1
_PIECE_VALUES = 1 << 16

Reader = Callable[[Recording], np.ndarray]


@dataclass(frozen=True)
class Quantiser:
    """How a device's 16-bit counts stand for values: value = count * unit + zero, for each channel."""

    unit: tuple[float, ...]
    zero: tuple[float, ...]

    @classmethod
    def covering(cls, zero: np.ndarray, reach: np.ndarray) -> "Quantiser":
        """Return the finest one whose range is `zero` plus or minus `reach`. Its units are powers of two."""
        unit = 2.0 ** np.ceil(np.log2(np.where(reach > 0, reach, LARGEST) / LARGEST))
        return cls(tuple(unit.tolist()), tuple((np.rint(zero / unit) * unit).tolist()))

    def counts(self, values: np.ndarray) -> np.ndarray:
        """Return the nearest counts, as floats. NaN stays NaN."""
        return np.clip(np.rint((values - self.zero) / self.unit), -WIDEST, WIDEST)


@dataclass(frozen=True, eq=False)
class SpikeSource:
    """A recording is resampled and quantised, which gives what a device feeds in. The stages follow.

    Attributes:
        signals: The signals that it reads, each with its number of channels, in the order of their columns.
        rate_hz: The rate to which they are resampled.
        shape: The shape of one tick of the network's input.
        new_reader: Gives, for a recording's rate, a function from each chunk to its samples (N, channels).
        running: The stages whose state is never cleared.
        windowed: The stages after those, whose state the schedule clears.
        row_samples: The samples that belong together, as those of one tick do.
        band_limited: How it resamples: see `Resampler`.
        resting: Each channel's value with no signal, which stands in before the first known one.
        largest: Without a `quantiser`, the size past which a value is absurd, and counts as missing.
        quantiser: None if the stages take the values as they are.
        flat: If no channel varies by more than this in a window, the window is empty.
        is_sampled: False for a camera, where a sample is an array of one tick's events.
        recent_samples: If it sends changes, the latest samples that count as its window. Otherwise 0.
    """

    signals: Mapping[str, int]
    rate_hz: float
    shape: tuple[int, ...]
    new_reader: Callable[[float], Reader]
    running: tuple[Stage, ...] = ()
    windowed: tuple[Stage, ...] = ()
    row_samples: int = 1
    band_limited: bool = False
    resting: tuple[float, ...] | float = 0.0
    largest: float = 1e15
    quantiser: Quantiser | None = None
    flat: float | None = None
    is_sampled: bool = True
    recent_samples: int = 0

    @property
    def sends_changes(self) -> bool:
        """Whether its stages take counts, and send changes that the network adds up.

        None of those may be held back, so its stages start with `Fill`, and go on while it is absent.
        """
        return self.recent_samples > 0

    @property
    def answered_samples(self) -> int:
        """If it sends changes, a tick's answer needs the sensor in this many latest samples."""
        return (LAG_TICKS + 1) * self.row_samples if self.sends_changes else 0

    @property
    def trust(self) -> Trust | None:
        """Its stage of STDP trust, if it has one. Every target reports that stage's weights."""
        return next((stage for stage in self.windowed if isinstance(stage, Trust)), None)

    @property
    def channels(self) -> int:
        """The number of columns in a sample."""
        return sum(self.signals.values())

    @cached_property
    def hold(self) -> Hold:
        """The one stage from what a device feeds in to the samples from which windows are cut."""
        first, longest = (
            np.broadcast_to(self.resting, self.channels),
            math.ceil(_ABSENT_AFTER_S * self.rate_hz),
        )
        if self.quantiser is None:
            return Hold(tuple(first.tolist()), longest, self.running)
        values = [] if self.sends_changes else [Scale(self.quantiser.unit, self.quantiser.zero)]
        return Hold(tuple(self.quantiser.counts(first).tolist()), longest, (*values, *self.running))

    def marked(self, values: np.ndarray) -> np.ndarray:
        """Return `values` with NaN for each that is infinite or absurd."""
        if self.quantiser is None:
            usable = np.abs(values) <= self.largest
        else:
            usable = np.abs(values - self.quantiser.zero) <= np.multiply(self.quantiser.unit, WIDEST)
        return values if usable.all() else np.where(usable, values, np.nan)

    def fed_in(self, values: np.ndarray) -> np.ndarray:
        """Return what a device feeds in for `values` (N, channels) at `rate_hz`.

        For stages that take counts, those saturate at 16 bits.
        """
        counts = values if self.quantiser is None else self.quantiser.counts(values)
        return np.clip(counts, -LARGEST, LARGEST) if self.sends_changes else counts

    def encode(self, windows: np.ndarray) -> np.ndarray:
        """Return the flat input (W, ticks, inputs) for `windows` (W, samples, ...), each from rest."""
        if self.sends_changes:
            return np.concatenate(list(self._in_pieces(windows)), axis=1)
        if not self.is_sampled or not np.isnan(windows[..., 0]).any():
            return run(self.windowed, windows)[0]
        spikes = run(self.windowed, np.nan_to_num(windows))[0]
        return spikes * self.sending(windows, spikes.shape[1])[..., None]

    def step(self, samples: np.ndarray, state: Any) -> tuple[np.ndarray, dict[str, np.ndarray], Any]:
        """Return the spikes for the next `samples` (N, channels), any trust by that name, and the state."""
        x, reported, after = samples[None], {}, []
        for stage, own in zip(self.windowed, state or [None] * len(self.windowed), strict=True):
            x, own = stage.step(x, own)
            after.append(own)
            if isinstance(stage, Trust):
                reported["trust"] = x[0, :, -len(stage.names) :].astype(np.int64)
        return x[0], reported, after

    def _in_pieces(self, windows: np.ndarray) -> Iterator[np.ndarray]:
        """Its one window may be a whole recording, whose features would take many times its memory."""
        length, state = self.row_samples * (1 + _PIECE_VALUES // (self.row_samples * self.channels)), None
        for start in range(0, windows.shape[1], length):
            spikes, state = run(self.windowed, windows[:, start : start + length], state)
            yield spikes

    def sending(self, samples: np.ndarray, ticks: int) -> np.ndarray:
        """Return on which `ticks` it may send spikes for `samples` (W, N, channels).

        An absent sensor may not.
        """
        present = np.repeat(~np.isnan(samples[..., 0]), max(1, ticks // samples.shape[1]), axis=1)
        return present.reshape(len(samples), ticks, -1).all(axis=2) | self.sends_changes
