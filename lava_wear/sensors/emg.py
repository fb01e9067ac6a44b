"""The way from raw EMG to input spikes, as a model file stores it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from typing_extensions import override

from lava_wear._support.errors import LavaWearError, check_integer, check_positive, warn
from lava_wear.dynamics.emg_encoders import Delta, EmgEncoder, Levels, Pulse
from lava_wear.dynamics.emg_filters import Bands, Mains, sections_of
from lava_wear.model.front_end import MAX_TICKS, FrontEnd
from lava_wear.model.input_check import warn_of_size
from lava_wear.model.registry import FRONT_ENDS
from lava_wear.model.source import Quantiser, Reader, SpikeSource
from lava_wear.model.stages import (
    Difference,
    Encode,
    Filter,
    Interpolate,
    OwnRange,
    Parallel,
    Round,
    RunningMean,
    Scale,
    Stage,
    TickRms,
)
from lava_wear.network.graph import INPUT
from lava_wear.sensors.scales import fitted_quantiser
from lava_wear.signals.features import hudgins_features, log_covariances
from lava_wear.signals.recording import Recording

COUNTS_PER_RMS = 256
"""Calibration brings the RMS of the training data to this, which leaves room for peaks 128 times higher."""

_ENCODERS = {"delta": Delta, "levels": Levels, "pulse": Pulse}
_PRIOR_S, _LEAST_RANGE = 1.0, 0.1
_FLAT, _USUAL_OFFSET = 1e-3, 0.5
_ABSURD = 1e7
_BAND_GAIN = 2.0
"""A band holds about a quarter of the power. This brings it into the range of the same levels."""
_WEARING_JITTER = 0.15
"""Effort varies more than the few repetitions of a calibration show."""


@dataclass(frozen=True)
class EmgFrontEnd(FrontEnd):
    """Resample, cut into windows, calibrate to 16-bit counts, and encode each window by itself.

    Attributes:
        ticks_per_sample: Above 1, straight lines join the samples.
        offset: For each channel, its mean in the training data.
        rms: Of the training data, over all channels.
        differences: Also encode each channel minus the one before it, around the band. Their amplitude
            shows how far two electrodes hear the same muscle.
        own_range_s: Above 0, each channel is scaled by its own RMS so far, which forgets over this time.
        samples_per_tick: Above 1, the encoder takes the RMS of each tick's samples.
        mains_hz, high_pass_hz: A notch at each of the first, and a high-pass at the second. They run on
            through the whole recording.
        band_edges_hz: Also encode the amplitude of each channel in the frequency bands that meet here.
        quantiser: The scale of its 16-bit samples.
    """

    encoder: EmgEncoder
    tick_s: float
    ticks_per_sample: int
    window_ticks: int
    tail_ticks: int
    offset: tuple[float, ...]
    rms: float
    differences: bool
    own_range_s: float = 0.0
    samples_per_tick: int = 1
    mains_hz: tuple[float, ...] = ()
    high_pass_hz: float = 0.0
    band_edges_hz: tuple[float, ...] = ()
    quantiser: Quantiser | None = None

    def __post_init__(self) -> None:
        check_positive(tick_s=self.tick_s, rms=self.rms)
        check_positive(own_range_s=self.own_range_s, or_zero=True)
        check_integer("window_ticks", self.window_ticks, 1, MAX_TICKS)
        check_integer("tail_ticks", self.tail_ticks, 0, MAX_TICKS)
        check_integer("ticks_per_sample", self.ticks_per_sample, 1, self.window_ticks)
        check_integer("samples_per_tick", self.samples_per_tick, 1, MAX_TICKS)
        if self.window_ticks % self.ticks_per_sample or not np.isfinite(self.offset).all():
            raise LavaWearError("the window or the calibration is inconsistent.")

    @property
    def channels(self) -> int:
        """The number of EMG channels."""
        return len(self.offset)

    @property
    def levels(self) -> int:
        """The amplitude levels of each signal, or 0 with another encoder."""
        return len(self.encoder.levels) if isinstance(self.encoder, Levels) else 0

    @property
    @override
    def window_samples(self) -> int:
        return self.window_ticks * self.samples_per_tick // self.ticks_per_sample

    def __str__(self) -> str:
        channels = "1 EMG channel" if self.channels == 1 else f"{self.channels} EMG channels"
        return f"{channels} (resampled to {self.rate_hz:g} Hz), in windows of {self.window_s:g} s"

    @cached_property
    @override
    def sources(self) -> dict[str, SpikeSource]:
        bands = sections_of(Bands(self.band_edges_hz), self.rate_hz) if self.band_edges_hz else []
        signals = self.channels * (1 + self.differences + len(bands))
        source = SpikeSource(
            {"emg": self.channels},
            self.rate_hz,
            (signals * self.encoder.outputs_per_channel,),
            self._new_reader,
            running=self._running_stages(),
            windowed=(*self._amplitudes(bands), Round(), Encode(((self.encoder, signals),), self.tick_s)),
            band_limited=True,
            resting=self.offset,
            largest=_ABSURD * self.rms,
            quantiser=self.quantiser,
            flat=_FLAT * self.rms,  # A resting arm is never that still, but a dropout is.
        )
        return {INPUT: source}

    def _running_stages(self) -> tuple[Stage, ...]:
        stages: list[Stage] = [Scale(offset=tuple(-value for value in self.offset))]
        if self.mains_hz or self.high_pass_hz:
            (sections,) = sections_of(Mains(self.mains_hz, self.high_pass_hz), self.rate_hz)
            stages.append(Filter(sections, settled=True))
        if self.own_range_s:  # It starts as if it had seen a little of the training data.
            keep = math.exp(-1 / (self.own_range_s * self.rate_hz))
            power = RunningMean(keep, self.rms**2, _PRIOR_S * self.rate_hz)
            stages.append(OwnRange(power, self.rms, _LEAST_RANGE * self.rms))
        return tuple(stages)

    def _amplitudes(self, bands: Sequence[np.ndarray]) -> list[Stage]:
        """Return the stages that give each tick's signals, in calibrated counts."""
        ring = tuple(range(self.channels))
        paths: list[tuple[Stage, ...]] = [()]
        if self.differences:
            paths.append((Difference(ring, ring[-1:] + ring[:-1]),))
        paths += [(Filter(sections), Scale(_BAND_GAIN)) for sections in bands]
        stages = [Scale(COUNTS_PER_RMS / self.rms), Parallel(tuple(paths))]
        if self.samples_per_tick > 1:
            stages.append(TickRms(self.samples_per_tick))
        if self.ticks_per_sample > 1:
            stages.append(Interpolate(self.ticks_per_sample))
        return stages

    def _new_reader(self, rate_hz: float) -> Reader:
        if self.band_edges_hz and rate_hz < 0.8 * self.rate_hz:
            warn(
                f"the model learnt from frequency bands at {self.rate_hz:g} Hz, and EMG at {rate_hz:g} Hz "
                "lacks the higher ones, so the labels are poor. Check the rate, or train on this device."
            )
        return partial(checked_emg, channels=self.channels)

    @override
    def quantised(self, recordings: Sequence[Recording]) -> "EmgFrontEnd":
        # A front end that finds its own range is meant for other gains, which whole counts would not resolve.
        return replace(self, quantiser=fitted_quantiser(self, recordings, keep_counts=not self.own_range_s))

    @override
    def augmented(self, windows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return with_random_gains(windows, _WEARING_JITTER, _WEARING_JITTER, rng)

    @override
    def features(self, windows: np.ndarray) -> dict[str, np.ndarray]:
        return emg_features(windows, self.rms)

    def amplitude(self, windows: np.ndarray) -> np.ndarray:
        """Return each window's mean absolute value, over the RMS of the training data."""
        return np.abs(windows).mean(axis=(1, 2)) / self.rms

    @override
    def warn_of(self, windows: np.ndarray) -> None:
        if (offset := float(np.abs(windows.mean(axis=(0, 1))).max()) / self.rms) > _USUAL_OFFSET:
            warn(
                f"the EMG has an offset of {offset:.2g} times the RMS of the model's training data, "
                "so the labels mean nothing. Subtract each channel's mean."
            )
        ratio = float(windows.std(axis=(0, 1)).mean()) / self.rms
        warn_of_size("emg", ratio)

    @override
    def to_json(self) -> dict[str, Any]:
        kind = next(name for name, cls in _ENCODERS.items() if isinstance(self.encoder, cls))
        return super().to_json() | {"encoder": {"kind": kind, **asdict(self.encoder)}}

    @classmethod
    @override
    def from_json(cls, stored: Mapping[str, Any]) -> "EmgFrontEnd":
        settings = dict(stored["encoder"])
        encoder = _ENCODERS[settings.pop("kind")](**settings)
        fields: dict[str, Any] = {name: tuple(v) if isinstance(v, list) else v for name, v in stored.items()}
        return cls(**fields | {"encoder": encoder})


def with_random_gains(
    windows: np.ndarray, gain_jitter: float, channel_jitter: float, rng: np.random.Generator
) -> np.ndarray:
    """Return `windows` with a log-normal gain on each window, and another on each of its channels."""
    windows = windows * rng.lognormal(0, gain_jitter, (len(windows), 1, 1))
    return windows * rng.lognormal(0, channel_jitter, (len(windows), 1, windows.shape[2]))


def emg_features(windows: np.ndarray, usual_rms: float) -> dict[str, np.ndarray]:
    """Return the baselines' features. The first are those of Ceolini et al.'s (2020) non-spiking network."""
    rms = np.sqrt(np.mean(windows**2, axis=1))
    both = np.hstack([np.abs(windows).mean(axis=1), rms])
    log_rms = np.log(rms + 1e-3 * usual_rms)
    return {
        "MLP on MAV and RMS": both,
        "SVM on log-RMS": log_rms,
        "LDA on time-domain features": np.hstack([log_rms, hudgins_features(windows)]),
        "SVM on log-covariances": log_covariances(windows, (0.03 * usual_rms) ** 2),
    }


def checked_emg(recording: Recording, channels: int) -> np.ndarray:
    """Return the recording's EMG, which must have the model's number of `channels`."""
    emg = recording.emg
    if emg is None:
        raise LavaWearError("the recording has no EMG.")
    if emg.shape[1] != channels:
        advice = "Give one row per sample." if len(emg) == channels else "Use a model trained on this device."
        raise LavaWearError(f"it has {emg.shape[1]} EMG channels, but the model takes {channels}. {advice}")
    return emg


FRONT_ENDS.own["emg"] = EmgFrontEnd
