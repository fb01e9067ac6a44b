"""A front end for an IMU, and for any other signal whose meaning lies in its level and its slow changes.

Two low-pass filters split each channel into a slow part and two bands of motion. Three kinds of spike follow:

- Motion: an `AdaptiveEncoder` for each signal, on each band and on its negative. Its threshold follows the
  signal's recent size, so the sway of a standing body shows as clearly as a stride. A second one with a
  nearly fixed threshold fires only on strong motion.
- Level: a `LevelEncoder` on the slow part, which for an accelerometer is the direction of gravity.
- Intensity: a `LevelEncoder` with logarithmic levels on the envelope of the motion.

Everything is scaled by the training data, so that the same settings suit any unit, range and mounting.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from typing_extensions import override

from lava_wear._support.errors import LavaWearError, check_integer, check_positive, warn
from lava_wear.dynamics.adaptive_encoder import Adaptive
from lava_wear.dynamics.emg_encoders import Levels
from lava_wear.model.input_check import warn_of_size
from lava_wear.model.registry import FRONT_ENDS
from lava_wear.model.stages import (
    Difference,
    Encode,
    Encoder,
    Length,
    Lookup,
    Parallel,
    Round,
    RunningMean,
    Scale,
    Select,
    Stage,
    run,
)
from lava_wear.sensors.sampled import SampledFrontEnd
from lava_wear.sensors.scales import VECTORS
from lava_wear.signals import quaternions
from lava_wear.signals.recording import Recording

COUNTS = 2048
"""The whole number that stands for the RMS of the training data's motion, and for the range of its levels."""

_KNOTS = 17
_EVEN_SHARE = 0.25
"""Levels follow the quantiles of the training data, but keep this much of an even spacing."""
_LOWEST_THRESHOLD, _SLIGHT_ADAPTATION = 0.004, 0.1
_FAINTEST, _STRONGEST = 0.008, 2.0
_LEVEL_MARGIN = 3.0


@dataclass(frozen=True)
class GeneralFrontEnd(SampledFrontEnd):
    """Encodes an IMU, or any other sampled signals, as spikes for motion, level and intensity.

    Attributes:
        signals: The names of the signals to read. With none given, it reads all extra signals.
        window_s: The length of a window in seconds.
        tick_s: The length of a tick in seconds. With 0, it is chosen to suit the window.
        samples_per_tick: The sampling rate is this many times the tick rate.
        channels: The number of channels of each signal, which training fills in.
        tail_ticks: The silent ticks after each window, in which the last spikes cross the network. Training
            fills it in.
        optional: Those of `signals` that are left out if the training data lacks them.
        fast_ticks, slow_ticks: The time constants of the two low-pass filters.
        adaptation: The shares of a signal's recent RMS at which the adaptive thresholds settle.
        adaptation_ticks: The time constant with which they follow it.
        thresholds: The thresholds for strong motion, as shares of the RMS of the training data's motion.
        levels, intensities: The number of outputs for each channel's level, and for its intensity.
        envelope_ticks: The time constant of the envelope.
        turn_deg: Training turns the device at random. This is the standard deviation about each axis.
        gain_jitter, pace_jitter: Training also scales the motion and its speed at random. These are the
            standard deviations of the logarithms of the two factors.
        motion_rms: The RMS of each sensor's motion, which training fills in.
        level_knots: The quantiles of each channel's level, which training fills in.
        sizes: The size of each sensor's signal, which training fills in.
    """

    optional: tuple[str, ...] = ()
    fast_ticks: float = 2.0
    slow_ticks: float = 12.5
    adaptation: tuple[float, ...] = (0.5,)
    adaptation_ticks: float = 16.0
    thresholds: tuple[float, ...] = (0.4,)
    levels: int = 24
    intensities: int = 8
    envelope_ticks: float = 7.5
    turn_deg: float = 12.0
    gain_jitter: float = 0.1
    pace_jitter: float = 0.15
    motion_rms: tuple[float, ...] = field(default=(), repr=False)
    level_knots: tuple[tuple[float, ...], ...] = field(default=(), repr=False)
    sizes: tuple[float, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_positive(
            fast_ticks=self.fast_ticks, slow_ticks=self.slow_ticks, envelope_ticks=self.envelope_ticks
        )
        check_positive(adaptation_ticks=self.adaptation_ticks)
        check_positive(turn_deg=self.turn_deg, or_zero=True)
        check_positive(gain_jitter=self.gain_jitter, pace_jitter=self.pace_jitter, or_zero=True)
        for share in (*self.adaptation, *self.thresholds):
            check_positive(threshold=share)
        check_integer("levels", self.levels, 1, 256)
        check_integer("intensities", self.intensities, 1, 256)
        if self.samples_per_tick != 1:
            raise LavaWearError(
                "this front end takes one sample per tick. For a higher rate, shorten tick_s."
            )

    def chosen_signals(self, recordings: Sequence[Recording]) -> tuple[str, ...]:
        """An optional signal is used only if every recording has it."""
        chosen = []
        for name in super().chosen_signals(recordings):
            lacking = sum(name not in recording.signals for recording in recordings)
            if name not in self.optional or not lacking or self.signals == (name,):
                chosen.append(name)
            elif lacking < len(recordings):
                warn(
                    f"{lacking:,} of the {len(recordings):,} recordings have no {name}, "
                    "so the model does not use it."
                )
        return tuple(chosen)

    def calibrated(self, windows: np.ndarray) -> "GeneralFrontEnd":
        """Measure the RMS of each channel's motion, and the spread of its slow part."""
        if not np.ptp(windows, axis=(0, 1)).any():
            raise LavaWearError("the signals are constant throughout, so there is nothing to learn from.")
        signals = run([self._with_lengths], windows)[0]
        slow = run([_low_pass(self.slow_ticks)], signals)[0]
        power = np.mean((signals - slow) ** 2, axis=(0, 1))
        for number, columns in enumerate(self._vector_columns):  # axes share a scale, as the device may turn
            power[columns] = power[windows.shape[2] + number] = power[columns].mean()
        quantiles = np.quantile(slow, np.linspace(0.002, 0.998, _KNOTS), axis=(0, 1))
        size = np.abs(signals).max(axis=(0, 1))
        least = np.where(size > 0, 1e-6 * size, 1.0)  # so that a dead channel divides by something
        even = np.linspace(quantiles[0] - least, quantiles[-1] + least, _KNOTS)
        knots = (1 - _EVEN_SHARE) * quantiles + _EVEN_SHARE * even
        return replace(
            self,
            motion_rms=tuple(np.maximum(np.sqrt(power), least).tolist()),
            level_knots=tuple(map(tuple, knots.T.tolist())),
            sizes=tuple(self._sizes_of(windows)),
        )

    @property
    @override
    def stages(self) -> Sequence[Stage]:
        width, scale = len(self.motion_rms), tuple((COUNTS / np.array(self.motion_rms)).tolist())
        signal, fast, slow = (tuple(range(k * width, (k + 1) * width)) for k in range(3))
        # The high band, the middle band, and their negatives.
        bands = (Difference(signal + fast + fast + slow, fast + slow + signal + fast), Scale(4 * scale))
        level = (Select(slow), Lookup(self.level_knots, COUNTS))
        intensity = (Difference(signal, slow), Scale(scale))
        groups = [channels for channels in self._channels_by_signal for _ in self.adaptation]
        groups += [list(range(width))] * len(self.thresholds)
        columns = [band * width + channel for channels in groups for band in range(4) for channel in channels]
        return (
            self._with_lengths,
            Parallel(((), (_low_pass(self.fast_ticks),), (_low_pass(self.slow_ticks),))),
            Parallel((bands, level, intensity)),
            Round(),
            Select((*columns, *range(4 * width, 6 * width))),
            Encode(self._encoders, self.tick_s),
        )

    @property
    def _encoders(self) -> tuple[tuple[Encoder, int], ...]:
        width = len(self.motion_rms)
        motion = [
            self._motion_encoder(_LOWEST_THRESHOLD, share, 4 * len(channels))
            for channels in self._channels_by_signal
            for share in self.adaptation
        ]
        motion += [
            self._motion_encoder(share, _SLIGHT_ADAPTATION * share, 4 * width) for share in self.thresholds
        ]
        level = Levels(tuple((np.arange(self.levels) + 0.5) * COUNTS / self.levels))
        intensity = Levels(
            tuple(COUNTS * np.geomspace(_FAINTEST, _STRONGEST, self.intensities)),
            self.envelope_ticks * self.tick_s,
        )
        return (*motion, (level, width), (intensity, width))

    def augmented(self, windows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Change each window's pace, turn the device, and scale the motion about its mean."""
        count, last = len(windows), windows.shape[1] - 1
        places = (np.arange(last + 1) - last / 2) * rng.lognormal(0, self.pace_jitter, (count, 1)) + last / 2
        places = np.clip(last - np.abs(last - np.abs(places)), 0, last)  # mirrored at both ends
        before, rows = places.astype(int), np.arange(count)[:, None]
        share = (places - before)[..., None]
        windows = windows[rows, before] * (1 - share) + windows[rows, np.minimum(before + 1, last)] * share
        turns = quaternions.from_rotation_vector(rng.normal(0, np.radians(self.turn_deg), (count, 1, 3)))
        matrices = quaternions.rotate(turns, np.eye(3))
        for columns in self._vector_columns:
            windows[..., columns] = windows[..., columns] @ matrices
        mean = windows.mean(axis=1, keepdims=True)
        return mean + (windows - mean) * rng.lognormal(0, self.gain_jitter, (count, 1, 1))

    @override
    def features(self, windows: np.ndarray) -> dict[str, np.ndarray]:
        return super().features(run([self._with_lengths], windows)[0])

    @override
    def warn_of(self, windows: np.ndarray) -> None:
        for name, usual, found in zip(self.signals, self.sizes, self._sizes_of(windows), strict=True):
            if usual:
                warn_of_size(name, found / usual, self._least_level(name) / usual / _LEVEL_MARGIN)

    def _least_level(self, name: str) -> float:
        """Return how close to zero an extra signal came in training, as the RMS over its channels."""
        if name in VECTORS:
            return 0.0
        knots = np.array(self.level_knots[self.signal_columns[name]])
        return float(np.sqrt(np.mean(np.clip(0, knots[:, 0], knots[:, -1]) ** 2)))

    @property
    def _vector_columns(self) -> list[slice]:
        return [columns for name, columns in self.signal_columns.items() if name in VECTORS]

    @property
    def _channels_by_signal(self) -> list[list[int]]:
        """Each signal's channels, and its length if it is a vector."""
        groups, length = [], sum(self.channels)
        for name, columns in self.signal_columns.items():
            groups.append(list(range(columns.start, columns.stop)))
            if name in VECTORS:
                groups[-1].append(length)
                length += 1
        return groups

    def _motion_encoder(self, threshold: float, share: float, columns: int) -> tuple[Adaptive, int]:
        """Its threshold settles at `share` of its inputs' RMS above `threshold`."""
        adaptation_hz = 1 / (self.adaptation_ticks * self.tick_s)
        encoder = Adaptive(
            "leaky",
            threshold * COUNTS,
            tau_s=self.tick_s,
            adaptation=share * adaptation_hz / math.sqrt(columns),
            adaptation_hz=adaptation_hz,
            reset=0.0,
            refractory_s=0.0,
            quantum=threshold * COUNTS,
        )
        return encoder, columns

    def _sizes_of(self, windows: np.ndarray) -> list[float]:
        return [float(np.sqrt(np.mean(windows[..., own] ** 2))) for own in self.signal_columns.values()]

    @property
    def _with_lengths(self) -> Stage:
        """Each vector's length is one more channel. It does not depend on how the device is worn."""
        lengths = ((Select(tuple(range(own.start, own.stop))), Length()) for own in self._vector_columns)
        return Parallel(((), *lengths))


def _low_pass(time_constant_ticks: float) -> RunningMean:
    return RunningMean(math.exp(-1 / time_constant_ticks))


FRONT_ENDS.own["general"] = GeneralFrontEnd
