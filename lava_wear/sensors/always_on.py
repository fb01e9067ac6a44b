"""The features of always-on models for EMG, an IMU and any other signal, and how training varies the signals.

EMG: each channel, its differences from its two next neighbours and in time, and at a high rate two more
bands. Their envelopes are smoothed over a short and a long time, and the features are the logarithms.

Motion and other signals: the level, the log envelopes of octave bands, and which way the signal and its slope
mostly point. An IMU adds the parts of its acceleration and of its turning that lie along gravity.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.ndimage import uniform_filter1d

from lava_wear._support.errors import LavaWearError, check_choice, check_positive, hidden_warnings
from lava_wear.datasets.labelled import LabelledRecording, labels_at
from lava_wear.model.front_end import absent
from lava_wear.model.integer_stages import (
    LOG_BITS,
    Absolute,
    Change,
    Dot,
    Fill,
    Gain,
    Gate,
    Logarithm,
    LowPass,
    TickSum,
    high_pass,
    shift_for,
)
from lava_wear.model.source import LAG_TICKS, LARGEST
from lava_wear.model.stages import Difference, Parallel, Select, Stage, Votes, run
from lava_wear.sensors.changes import FEATURE_LIMIT, QUANTA, ChangeFrontEnd, size_of
from lava_wear.sensors.faults import spoilt
from lava_wear.sensors.general import GeneralFrontEnd
from lava_wear.sensors.sampled import shared_channels
from lava_wear.sensors.scales import VECTORS, fitted_quantiser
from lava_wear.sensors.trust import with_stdp
from lava_wear.signals import quaternions
from lava_wear.signals.recording import Recording, is_extra

_SIZE = 1024
"""The RMS to which each signal is brought first. It leaves room for peaks 32 times as high."""
_GRAVITY_BITS = 11
_WIDE_BAND_HZ, _HIGHEST_HZ, _MOTION_HZ = 400.0, 2000.0, 50.0
_MOST_CALIBRATION_SAMPLES = 400_000
_GATE_S, _HIGHEST_GATE = 0.1, 0.7
"""The smoothing of the gate, and its highest threshold as a share of the weakest gesture."""
_RING_SIZES_S = 0.5
_VARIED_S = 8.0
"""The time over which a random gain or turn passes into the next."""

Stages = tuple[Stage, ...]


@dataclass(frozen=True)
class AlwaysOnInput:
    """A recipe's settings for a `ChangeFrontEnd`.

    Attributes:
        signals: The names of the signals to read. With none given, all extra signals.
        optional: Those of `signals` that are left out if the training data lacks them.
        tick_s: The time from one answer to the next.
        window_s: How long a label must have lasted before an answer is scored. The model itself has no
            windows.
        emg_smoothing_s: The time constants over which EMG's envelopes are smoothed, each twice.
        smoothing_s: The same for other signals. Every time constant is rounded to a power of two of ticks.
        emg_gate: If rest is learnt, EMG below this many times its size at rest counts as zero, and costs
            nothing.
        emg_floor, floor: An envelope below this share of its usual size hardly changes its feature, so the
            noise of rest costs few spikes.
        threshold: The least change that the encoder sends, as a share of a feature's usual size. A budget may
            raise it.
        adaptation: How far the threshold rises with the features' recent motion.
        gain_jitter, channel_jitter: In training, the standard deviation of the log of a gain on each signal,
            and on each channel of EMG.
        turn: Training turns the ring of electrodes at random. This is the standard deviation, in electrodes.
        turn_deg: Training also turns an IMU at random. This is the standard deviation about each axis.
        mirror: The share of training recordings in which an extra signal is turned upside down, as by a lead
            that is attached the other way round.
        trust: "stdp" adds an `STDPFusion` that shuts out a bad electrode or sensor. "fixed" trusts them all.
        faults: The share of the time for which training spoils an electrode or a sensor.
    """

    signals: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    tick_s: float = 0.08
    window_s: float = 2.56
    emg_smoothing_s: tuple[float, ...] = (0.05, 0.2)
    smoothing_s: tuple[float, ...] = (0.3, 1.2)
    emg_gate: float = 1.5
    emg_floor: float = 0.4
    floor: float = 0.02
    threshold: float = 0.2
    adaptation: float = 0.0
    gain_jitter: float = 0.15
    channel_jitter: float = 0.15
    turn: float = 0.15
    turn_deg: float = 12.0
    mirror: float = 0.0
    trust: str = "fixed"
    faults: float = 0.0

    def __post_init__(self) -> None:
        check_positive(tick_s=self.tick_s, window_s=self.window_s, threshold=self.threshold)
        check_positive(emg_floor=self.emg_floor, floor=self.floor)
        check_positive(adaptation=self.adaptation, turn=self.turn, turn_deg=self.turn_deg, or_zero=True)
        check_positive(emg_gate=self.emg_gate, mirror=self.mirror, or_zero=True)
        check_positive(gain_jitter=self.gain_jitter, channel_jitter=self.channel_jitter, or_zero=True)
        for time_s in (*(self.emg_smoothing_s or [None]), *(self.smoothing_s or [None])):
            check_positive(smoothing_s=time_s)
        check_choice("trust", self.trust, ("fixed", "stdp"))
        if not 0 <= self.faults <= 1:
            raise LavaWearError(f"faults is a share of the time, from 0 to 1, not {self.faults!r}.")

    def fit(
        self, items: Sequence[LabelledRecording], learnt_rest: Collection[str], truth: Collection[str] = ()
    ) -> ChangeFrontEnd:
        """Return the front end, with its scales calibrated on `items`.

        It reads none of the signals `truth`.
        """
        recordings = [item.recording for item in items]
        names = self._chosen_signals(recordings, truth)
        channels = {
            name: shared_channels(recordings, name) for name in sorted(names, key=lambda n: n != "emg")
        }
        window_ticks = max(LAG_TICKS + 1, round(self.window_s / self.tick_s))
        front_end = ChangeFrontEnd(
            channels, self.tick_s, self._samples_per_tick(recordings, names), window_ticks
        )
        front_end = replace(front_end, quantiser=fitted_quantiser(front_end, recordings))
        with hidden_warnings():  # Training warns of these recordings when it reads their labels.
            each = [front_end.unchecked_samples(recording) for recording in recordings]
        thinning = 1 + sum(map(len, each)) // _MOST_CALIBRATION_SAMPLES
        counts = np.concatenate([own[~absent(own)] for own in each[::thinning]])
        pairs = list(zip(items, each, strict=True))[::thinning]
        labels = np.concatenate(
            [labels_at(item, len(own), front_end.rate_hz)[~absent(own)] for item, own in pairs]
        )
        counts = counts[None, : len(counts) - len(counts) % front_end.samples_per_tick]
        if not counts.size or not np.ptp(counts, axis=1).any():
            raise LavaWearError("the signals are constant throughout, so there is nothing to learn from.")
        features = _Features(self, front_end, counts, labels, learnt_rest).stages()
        sizes = tuple(size_of(name, own) or 1.0 for name, own in front_end.by_signal(counts).items())
        threshold = max(1.0, round(self.threshold * QUANTA))
        front_end = replace(
            front_end, features_of=features, sizes=sizes, threshold=threshold, adaptation=self.adaptation
        )
        if self.trust == "fixed":
            return front_end
        return with_stdp(
            front_end,
            counts.astype(np.int32),
            lambda own: _Features(self, front_end, own, labels, ()).stages(),
        )

    def _chosen_signals(self, recordings: Sequence[Recording], truth: Collection[str]) -> list[str]:
        chosen = GeneralFrontEnd(self.signals, optional=self.optional).chosen_signals(recordings)
        if not (names := [name for name in chosen if name not in truth]) or set(truth) & set(self.signals):
            raise LavaWearError(
                f"{' and '.join(truth)} is what the model is to learn, so it cannot be its input. Give other "
                "signals, and name them with the setting signals."
            )
        for recording, name, answer in product(recordings, names, truth):
            if name in recording.signals and answer in recording.signals:
                _check_apart(name, recording.signals[name], answer, recording.signals[answer])
        return names

    def _samples_per_tick(self, recordings: Sequence[Recording], names: Sequence[str]) -> int:
        """EMG and other signals keep their rate, and an IMU is read at 50 Hz."""
        rate_hz = min(_HIGHEST_HZ, *(recording.rate_hz or 0 for recording in recordings))
        motion = max(1, round(self.tick_s * _MOTION_HZ))
        if set(names) <= set(VECTORS):
            return motion
        multiple = motion if set(names) & set(VECTORS) else 1
        return multiple * max(1, round(self.tick_s * rate_hz / multiple))

    def varied(self, front_end: ChangeFrontEnd, counts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return `counts` (N, channels) as another wearing might give them: with other gains, and turned."""

        def drifting(spread: float, size: int) -> np.ndarray:
            places = np.arange(len(counts)) / (_VARIED_S * front_end.rate_hz)
            knots = rng.normal(0, spread, (int(places[-1]) + 2, size)).astype(np.float32)
            before, share = places.astype(int), (places % 1).astype(np.float32)[:, None]
            return knots[before] * (1 - share) + knots[before + 1] * share

        parts, turns = front_end.by_signal(Fill().step(counts[None], None)[0][0].astype(np.float32)), None
        for name, own in parts.items():
            if name in VECTORS:
                if turns is None:
                    turns = quaternions.from_rotation_vector(drifting(np.radians(self.turn_deg), 3))
                own = quaternions.rotate(turns, own)
            if name == "emg":
                own = _turned_ring(own, drifting(self.turn, 1), front_end.rate_hz)
                own = own * np.exp(drifting(self.channel_jitter, own.shape[1]))
            if is_extra(name) and self.mirror and rng.random() < self.mirror:
                own = 2 * own.mean(axis=0) - own
            parts[name] = own if name == "acc" else own * np.exp(drifting(self.gain_jitter, 1))
        counts = np.clip(np.rint(np.hstack(list(parts.values()))), -LARGEST, LARGEST)
        return spoilt(front_end, counts, self.faults, rng)


def _check_apart(name: str, inputs: np.ndarray, answer: str, truth: np.ndarray) -> None:
    """Refuse an input channel that is a copy of the truth, as where one column was read as both."""
    for (number, column), own in product(enumerate(inputs.T, start=1), truth.T):
        is_known = np.isfinite(column) & np.isfinite(own)
        if np.array_equal(column[is_known], own[is_known]) and len(np.unique(own[is_known])) > 1:
            raise LavaWearError(
                f"channel {number} of {name} is a copy of {answer}, which the model is to learn. Leave that "
                f"column out of {name}."
            )


def _turned_ring(emg: np.ndarray, turns: np.ndarray, rate_hz: float) -> np.ndarray:
    """Return `emg` (N, channels) with each channel's size moved toward a neighbour's, by `turns` (N, 1)."""
    swings = emg - emg.mean(axis=0)
    sizes = uniform_filter1d(np.abs(swings), math.ceil(_RING_SIZES_S * rate_hz), axis=0).clip(1e-3)
    neighbours = np.where(turns > 0, np.roll(sizes, 1, axis=1), np.roll(sizes, -1, axis=1))
    return emg + swings * ((neighbours / sizes).clip(0.1, 10) ** np.abs(turns) - 1)


class _Features:
    """Builds the stages, and calibrates each on what those before it make of the training data."""

    def __init__(
        self,
        settings: AlwaysOnInput,
        front_end: ChangeFrontEnd,
        counts: np.ndarray,
        labels: np.ndarray,
        rest: Collection[str],
    ) -> None:
        self._settings, self._front_end, self._counts = settings, front_end, counts
        self._labels, self._rest = labels, {label.casefold() for label in rest}
        numbers = front_end.by_signal(np.arange(counts.shape[2]))
        self._columns = {name: tuple(own.tolist()) for name, own in numbers.items()}

    def stages(self) -> Stages:
        """Return the stages from counts to features."""
        paths = [self._emg()] if "emg" in self._columns else []
        if "acc" in self._columns:
            paths.append(self._imu())
        done = ("emg", "acc", "gyr") if "acc" in self._columns else ("emg",)
        paths += [self._other(name) for name in self._columns if name not in done]
        return (Parallel(tuple(paths)),) if len(paths) > 1 else paths[0]

    def _emg(self) -> Stages:
        rate_hz, columns = self._front_end.rate_hz, self._columns["emg"]
        ring, is_wide = tuple(range(len(columns))), rate_hz >= _WIDE_BAND_HZ
        swings = high_pass(LowPass(shift_for(0.016 if is_wide else 0.16, rate_hz)), len(ring))
        before = self._sized((Select(columns), Gain(factor=16, limit=1 << 20), *swings))
        signals: list[Stages] = [(), (Change(),)]
        signals += [(Difference(ring, ring[k:] + ring[:k]),) for k in (1, 2) if len(ring) > 2 * k - 1]
        if is_wide:
            signals += [2 * (LowPass(shift_for(0.002, rate_hz)),), (Change(), Change())]
        envelopes = (*before, Parallel(tuple(signals)), Absolute(), TickSum(self._front_end.samples_per_tick))
        settings, gate = self._settings, self._gate(envelopes, len(ring))
        logs = self._logs(envelopes, settings.emg_smoothing_s, settings.emg_floor, len(ring), gate)
        return (*envelopes, logs)

    def _gate(self, envelopes: Stages, channels: int) -> tuple[Stages, Gate] | None:
        """Return the stages that give the EMG's whole size, and a gate that is shut at its size at rest."""
        if not self._rest:
            return None
        each = self._front_end.samples_per_tick
        labels, size = self._labels[each - 1 :: each], (Votes(1, channels), *self._smoothing(_GATE_S))
        sizes = self._through((*envelopes, *size))[:, 0]
        medians = {label: np.median(sizes[labels == label]) for label in np.unique(labels) if label}
        resting = [medians.pop(label) for label in list(medians) if label.casefold() in self._rest]
        if not (resting and medians and self._settings.emg_gate):
            return None
        return size, Gate(
            int(min(self._settings.emg_gate * max(resting), _HIGHEST_GATE * min(medians.values())))
        )

    def _imu(self) -> Stages:
        """Gravity is the slow part of the acceleration. Its size sets the scale, so any unit will do."""
        samples = max(1, round(self._front_end.tick_s * _MOTION_HZ))
        thinned: Stages = (TickSum(self._front_end.samples_per_tick // samples),)
        thinned = thinned if samples < self._front_end.samples_per_tick else ()
        sensors = [
            self._sized((Select(self._columns[n]), *thinned)) for n in ("acc", "gyr") if n in self._columns
        ]
        axes, rate_hz = tuple(range(3 * len(sensors))), samples / self._front_end.tick_s
        gravity = tuple(range(len(axes), len(axes) + 3))
        with_gravity = Parallel(((), (Select(axes[:3]), LowPass(shift_for(0.6, rate_hz)))))
        vectors: list[Stage] = [Difference(axes[:3], gravity), *([Select(axes[3:])] if axes[3:] else [])]
        along = [(Parallel(((vector,), (Select(gravity),))), Dot(_GRAVITY_BITS)) for vector in vectors]
        motion = (with_gravity, Parallel((*((vector,) for vector in vectors), *along)))
        return self._motion((Parallel(tuple(sensors)),), motion, samples)

    def _other(self, name: str) -> Stages:
        columns, front_end = self._columns[name], self._front_end
        values = self._counts[0][:, columns]
        gain = _SIZE / np.maximum(values.std(axis=0), 1)
        before = (Select(columns), Gain.like(values.mean(axis=0), gain, LARGEST))
        motion = high_pass(LowPass(shift_for(0.6, front_end.rate_hz)), len(columns))
        return self._motion(before, motion, front_end.samples_per_tick)

    def _motion(self, before: Stages, motion: Stages, samples: int) -> Stages:
        """Return `before`, and the features of its levels and of its `motion`, with `samples` in a tick."""
        settings, rate_hz = self._settings, samples / self._front_end.tick_s
        width = self._through((*before, *motion)).shape[1]
        bands = (
            *motion,
            *_octaves(width, max(1, shift_for(0.16, rate_hz) + 1)),
            Absolute(),
            TickSum(samples),
        )
        logs = (*bands, self._logs((*before, *bands), settings.smoothing_s, settings.floor, 1))
        # A gain that saturates early is a sign that stays small in the noise of rest.
        signs = (*motion, Parallel(((), (Change(),))), Gain(factor=4, limit=256), TickSum(samples))
        signs += (Parallel(tuple(self._smoothing(t, settled=False) for t in settings.smoothing_s)),)
        times_s = (min(settings.smoothing_s) / 4, *settings.smoothing_s)
        levels = (TickSum(samples), Parallel(tuple(map(self._smoothing, times_s))))
        paths = [(*path, self._standard((*before, *path))) for path in (levels, signs)]
        return (*before, Parallel((*paths, logs)))

    def _logs(
        self,
        envelopes: Stages,
        times_s: Sequence[float],
        floor: float,
        group: int,
        gate: tuple[Stages, Gate] | None = None,
    ) -> Stage:
        """Return the stage from envelopes to their smooth logarithms. Each `group` of them shares a floor."""
        usual = self._through(envelopes).mean(axis=0).reshape(-1, group).mean(axis=1).repeat(group)
        logarithm = Logarithm(tuple(np.maximum(floor * usual, 1).astype(int).tolist()))
        paths = []
        for time_s in times_s:
            path = self._smoothing(time_s)
            path = (*path, logarithm) if gate is None else (Parallel((path, gate[0])), gate[1], logarithm)
            values = self._through((*envelopes, *path))
            spread = max(values.std(axis=0).mean(), (1 << LOG_BITS) / 8)
            paths.append(
                (*path, Gain.like(values.mean(axis=0), np.full(len(usual), QUANTA / spread), FEATURE_LIMIT))
            )
        return Parallel(tuple(paths))

    def _smoothing(self, time_s: float, settled: bool = True) -> Stages:
        return 2 * (LowPass(shift_for(time_s, 1 / self._front_end.tick_s), settled),)

    def _standard(self, stages: Stages) -> Stage:
        """Return the gain that gives each of the stages' outputs a mean of zero and the usual size."""
        values = self._through(stages)
        spread = np.maximum(values.std(axis=0), max(0.25 * values.std(axis=0).mean(), 1))
        return Gain.like(values.mean(axis=0), QUANTA / spread, FEATURE_LIMIT)

    def _sized(self, stages: Stages) -> Stages:
        """Return `stages` with one gain for all channels, which brings their RMS to the working size."""
        values = self._through(stages)
        gain = np.full(values.shape[1], _SIZE / max(np.sqrt(np.mean(values**2)), 1))
        return (*stages, Gain.like(0 * gain, gain, LARGEST))

    def _through(self, stages: Stages) -> np.ndarray:
        return run(stages, self._counts.astype(np.int32))[0][0].astype(float)


def _octaves(width: int, edges: int) -> Stages:
    """Return the stages that split `width` channels into bands, each an octave below the one before."""
    low_passes = Parallel(((), *(2 * (LowPass(shift),) for shift in range(1, edges + 1))))
    columns = tuple(range(width * (edges + 1)))
    return low_passes, Parallel(
        ((Difference(columns[:-width], columns[width:]),), (Select(columns[-width:]),))
    )
