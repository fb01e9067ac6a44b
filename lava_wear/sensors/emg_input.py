"""A recipe's settings for EMG, from which training makes the front end that suits the device."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lava_wear._support.errors import LavaWearError, check_positive
from lava_wear.dynamics.emg_encoders import EmgEncoder
from lava_wear.model.front_end import FrontEnd
from lava_wear.sensors.emg import EmgFrontEnd, with_random_gains
from lava_wear.sensors.sampled import shared_channels
from lava_wear.signals.recording import Recording

WIDE_BAND_HZ = 400.0
"""Below this sampling rate, filters would take too much of the band. Such armbands filter for themselves."""
_TURNED_SHARE = 0.25


@dataclass(frozen=True)
class EmgInput:
    """A recipe's settings for an `EmgFrontEnd`. The encoder's constants are in calibrated counts.

    Attributes:
        gain_jitter: In training, the standard deviation of the log of a gain on the whole window.
        channel_jitter: The same for each channel, as between two wearings of a band.
        tick_rms: Encode the RMS of all samples in a tick, and not just one of them. It suits long ticks.
        mains_hz, high_pass_hz, band_edges_hz: As in `EmgFrontEnd`. They apply from a sampling rate of 400 Hz
            on, and then every sample is used. Edges that the rate cannot carry are left out.
        turn: In a quarter of the training windows, the ring of electrodes is turned at random. This is the
            standard deviation, in electrodes. Set it to 0 if the electrodes do not lie in a ring.
    """

    encoder: EmgEncoder
    tick_s: float
    tail_ticks: int
    differences: bool = False
    own_range_s: float = 0.0
    window_s: float = 0.2
    gain_jitter: float = 0.0
    channel_jitter: float = 0.0
    tick_rms: bool = False
    mains_hz: tuple[float, ...] = ()
    high_pass_hz: float = 0.0
    band_edges_hz: tuple[float, ...] = ()
    turn: float = 0.0

    signals = ("emg",)

    def fit(
        self, recordings: Sequence[Recording], windows_of: Callable[[FrontEnd], np.ndarray], tail_ticks: int
    ) -> EmgFrontEnd:
        """Return the front end, calibrated to the offset and the RMS of the labelled windows."""
        front_end = self._uncalibrated(recordings, max(self.tail_ticks, tail_ticks))
        windows = windows_of(front_end)
        if not np.ptp(windows, axis=(0, 1)).any():
            raise LavaWearError("the EMG is constant in every gesture, so there is nothing to learn from.")
        offset = np.zeros(front_end.channels) if front_end.high_pass_hz else windows.mean(axis=(0, 1))
        rms = float((windows - offset).std())
        return replace(front_end, offset=tuple(offset.tolist()), rms=rms, own_range_s=self.own_range_s)

    def training_spikes(self, front_end: Any, windows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return the spikes of windows with random gains, some of them from a turned ring."""
        if self.turn:
            turns = rng.normal(0, self.turn, len(windows)) * (rng.random(len(windows)) < _TURNED_SHARE)
            windows = turned(windows, turns)
        return front_end.spikes(with_random_gains(windows, self.gain_jitter, self.channel_jitter, rng))

    def _uncalibrated(self, recordings: Sequence[Recording], tail_ticks: int) -> EmgFrontEnd:
        check_positive(tick_s=self.tick_s, window_s=self.window_s)
        channels, ticks = shared_channels(recordings, "emg"), round(self.window_s / self.tick_s)
        rates = [recording.rate_hz or 0 for recording in recordings]
        samples_in_a_tick = self.tick_s * max(rates)
        # The lowest rate that keeps every sample, unless the tick is too long for that.
        divisors = (k for k in range(1, int(1.01 / samples_in_a_tick) + 1) if ticks % k == 0)
        front_end = EmgFrontEnd(
            self.encoder,
            self.tick_s,
            ticks_per_sample=max(divisors, default=1),
            window_ticks=ticks,
            tail_ticks=tail_ticks,
            offset=(0.0,) * channels,
            rms=1.0,
            differences=self.differences and channels > 1,
            samples_per_tick=max(1, round(samples_in_a_tick)) if self.tick_rms else 1,
        )
        if min(rates) < WIDE_BAND_HZ or not (self.mains_hz or self.high_pass_hz or self.band_edges_hz):
            return front_end
        samples_per_tick = max(1, round(self.tick_s * min(rates)))
        edges_hz = tuple(hz for hz in self.band_edges_hz if hz < 0.4 * samples_per_tick / self.tick_s)
        filters = {"mains_hz": self.mains_hz, "high_pass_hz": self.high_pass_hz, "band_edges_hz": edges_hz}
        return replace(front_end, samples_per_tick=samples_per_tick, **filters)  # type: ignore[arg-type]


def turned(windows: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """Return `windows` (W, samples, C) as if each one's ring had turned by `turns` (W,) electrodes.

    Whole electrodes move the channels round. For the fraction, each channel's amplitude moves toward its
    neighbour's. Mixing the signals themselves would make neighbours more alike than they are.
    """
    channels, whole = np.arange(windows.shape[2]), np.rint(turns).astype(int)[:, None]
    moved = np.take_along_axis(windows, ((channels - whole) % len(channels))[:, None], axis=2)
    sizes, part = moved.std(axis=1) + 1e-12, turns[:, None] - whole
    neighbours = np.where(part > 0, np.roll(sizes, 1, axis=1), np.roll(sizes, -1, axis=1))
    return moved * ((neighbours / sizes).clip(0.1, 10) ** np.abs(part))[:, None]
