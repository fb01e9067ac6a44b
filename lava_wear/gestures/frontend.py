"""The way from raw EMG to input spikes, as a model file stores it."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from lava_wear.dynamics.emg_encoders import INPUT_LIMIT, Delta, EmgEncoder, Levels, encode
from lava_wear.errors import LavaWearError, check_integer, check_positive
from lava_wear.signals.recording import Recording, require_recording
from lava_wear.signals.resample import resample_keeping_power

COUNTS_PER_RMS = 256
"""Calibration brings the RMS of the training data to this, which leaves room for peaks 128 times higher."""

_ENCODERS = {"delta": Delta, "levels": Levels}
_MAX_TICKS = 100_000


@dataclass(frozen=True)
class FrontEnd:
    """Resample, cut into windows, calibrate to 16-bit counts, and encode each window by itself.

    Attributes:
        ticks_per_sample: Above 1, straight lines join the samples.
        tail_ticks: Silence after a window, in which its last spikes reach the output.
        offset: For each channel, its mean in the training data.
        rms: Of the training data, over all channels.
        differences: Also encode each channel minus the one before it, around the band. Their amplitude
            shows how far two electrodes hear the same muscle.
    """

    encoder: EmgEncoder
    tick_s: float
    ticks_per_sample: int
    window_ticks: int
    tail_ticks: int
    offset: tuple[float, ...]
    rms: float
    differences: bool

    def __post_init__(self) -> None:
        check_positive(tick_s=self.tick_s, rms=self.rms)
        check_integer("window_ticks", self.window_ticks, 1, _MAX_TICKS)
        check_integer("tail_ticks", self.tail_ticks, 0, _MAX_TICKS)
        check_integer("ticks_per_sample", self.ticks_per_sample, 1, self.window_ticks)
        if self.window_ticks % self.ticks_per_sample or not np.isfinite(self.offset).all():
            raise LavaWearError("the window or the calibration is inconsistent.")

    @property
    def channels(self) -> int:
        return len(self.offset)

    @property
    def rate_hz(self) -> float:
        return round(1 / (self.tick_s * self.ticks_per_sample), 9)

    @property
    def window_samples(self) -> int:
        return self.window_ticks // self.ticks_per_sample

    @property
    def window_s(self) -> float:
        return round(self.window_ticks * self.tick_s, 9)

    @property
    def outputs(self) -> int:
        return self.channels * (1 + self.differences) * self.encoder.outputs_per_channel

    def __str__(self) -> str:
        return f"{self.channels} EMG channels at {self.rate_hz:g} Hz, in windows of {self.window_s:g} s"

    def samples(self, recording: Recording) -> np.ndarray:
        """The recording's EMG (N, C) at our rate, less the offset."""
        emg = checked_emg(recording, self.channels)
        assert recording.rate_hz is not None
        return resample_keeping_power(emg - self.offset, recording.rate_hz, self.rate_hz)

    def tile(self, recording: Recording) -> np.ndarray:
        """Windows (W, samples, C), back to back from the start. A remainder at the end is left out."""
        samples = self.samples(recording)
        count = len(samples) // self.window_samples
        if count == 0:
            raise LavaWearError(
                f"the recording lasts {recording.duration_s:g} s, shorter than one window of "
                f"{self.window_s:g} s. Record for longer, or check its rate."
            )
        return samples[: count * self.window_samples].reshape(count, self.window_samples, self.channels)

    def counts(self, windows: np.ndarray) -> np.ndarray:
        """The encoder's integer input (W, ticks, signals) for `windows` (W, samples, C)."""
        signals = windows * (COUNTS_PER_RMS / self.rms)
        if self.differences:
            signals = np.concatenate([signals, signals - np.roll(signals, 1, axis=2)], axis=2)
        if self.ticks_per_sample > 1:
            # Each line ends on its sample, so no tick depends on a later one.
            rise = np.diff(signals, axis=1, prepend=signals[:, :1])
            remaining = np.arange(self.ticks_per_sample)[::-1, None] / self.ticks_per_sample
            lines = signals[:, :, None] - rise[:, :, None] * remaining
            signals = lines.reshape(len(signals), -1, signals.shape[2])
        return np.clip(np.rint(signals), -INPUT_LIMIT, INPUT_LIMIT).astype(np.int32)

    def spikes(self, windows: np.ndarray) -> np.ndarray:
        """The network's input (W, ticks with the tail, outputs) for `windows` (W, samples, C)."""
        spikes = encode(self.encoder, self.counts(windows), self.tick_s)
        return np.pad(spikes, ((0, 0), (0, self.tail_ticks), (0, 0)))

    def to_json(self) -> dict[str, Any]:
        kind = next(name for name, cls in _ENCODERS.items() if isinstance(self.encoder, cls))
        return asdict(self) | {"encoder": {"kind": kind, **asdict(self.encoder)}}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "FrontEnd":
        settings = dict(stored["encoder"])
        encoder = _ENCODERS[settings.pop("kind")](**settings)
        fields: dict[str, Any] = {**stored, "encoder": encoder, "offset": tuple(stored["offset"])}
        return cls(**fields)


def checked_emg(recording: Recording, channels: int | None = None) -> np.ndarray:
    require_recording(recording)
    emg = recording.emg
    if emg is None:
        raise LavaWearError("the recording has no EMG.")
    if channels is not None and emg.shape[1] != channels:
        advice = "Give one row a sample." if len(emg) == channels else "Use a model trained on this device."
        raise LavaWearError(f"it has {emg.shape[1]} EMG channels, but the model takes {channels}. {advice}")
    if len(bad := np.argwhere(~np.isfinite(emg))):
        raise LavaWearError(
            f"the EMG holds NaN, infinite or empty values ({len(bad):,}), first at sample {bad[0, 0] + 1} of "
            f"channel {bad[0, 1] + 1}. Fill them in, or cut them out."
        )
    return emg
