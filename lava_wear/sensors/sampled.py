"""The base of front ends for any evenly sampled signals, and of those that users write."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate
from typing import Any, TypeVar

import numpy as np
from typing_extensions import override

from lava_wear._support.errors import LavaWearError, check_integer, check_positive, warn
from lava_wear.model.front_end import MAX_TICKS, FrontEnd
from lava_wear.model.source import Quantiser, SpikeSource
from lava_wear.model.stages import Python, Stage, run
from lava_wear.network.graph import INPUT
from lava_wear.sensors.scales import fitted_quantiser
from lava_wear.signals.features import window_features
from lava_wear.signals.recording import Recording, is_extra, require_recording

_TICKS_S = (0.02, 0.01, 0.005, 0.002, 0.001)
_LEAST_TICKS = 50
_CHECKED_WINDOWS = 8
_LEAST_KEPT_VARIANCE = 0.25

Self = TypeVar("Self", bound="SampledFrontEnd")


@dataclass(frozen=True)
class SampledFrontEnd(FrontEnd):
    """Derive a frozen dataclass from this to encode your own sensor. Write `encode`, or list its `stages`.

    It reads the named signals, resamples them, and puts their channels side by side. A recipe holds an
    instance, and training calls `calibrated` to get the one that the model stores. Your fields are saved with
    the model, so they must be numbers, text, NumPy arrays or tuples of those. They are also settings of the
    recipe, unless they have `repr=False`.

    Attributes:
        signals: The names of the signals to read. With none given, all extra signals of the data.
        window_s: The length of a window. It is rounded down to whole ticks.
        tick_s: The length of a timestep. With 0, it is the longest of 20, 10, 5, 2 and 1 ms that gives a
            window at least 50 ticks.
        samples_per_tick: The sampling rate is this many times the tick rate.
        channels: The number of channels of each signal, which training fills in.
        tail_ticks: The silent ticks after each window, in which the last spikes cross the network. Training
            fills it in.
        quantiser: The scale of the 16-bit samples that a front end of stages takes. Training fills it in.

    Example:
        >>> @dataclass(frozen=True)
        ... class Pressure(SampledFrontEnd):
        ...     level: float = 0.0
        ...     def calibrated(self, windows):
        ...         return replace(self, level=float(np.median(windows)))
        ...     def encode(self, windows):
        ...         return windows > self.level
    """

    signals: tuple[str, ...] = ()
    window_s: float = 1.0
    tick_s: float = 0.0
    samples_per_tick: int = 1
    channels: tuple[int, ...] = field(default=(), repr=False)
    tail_ticks: int = field(default=0, repr=False)
    quantiser: Quantiser | None = field(default=None, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        own = vars(type(self))
        if "__dataclass_fields__" not in own and "__init__" in own:
            raise LavaWearError(
                f"{type(self).__name__} has an __init__ of its own, so training cannot copy it. Put "
                "@dataclass(frozen=True) above the class, and declare each parameter as a field."
            )
        signals = [self.signals] if isinstance(self.signals, str) else self.signals
        object.__setattr__(self, "signals", tuple(dict.fromkeys(signals)))
        check_positive(window_s=self.window_s)
        check_positive(tick_s=self.tick_s, or_zero=True)
        check_integer("samples_per_tick", self.samples_per_tick, 1, MAX_TICKS)
        check_integer("tail_ticks", self.tail_ticks, 0, MAX_TICKS)
        if self.tick_s and not 1 <= self.window_ticks <= MAX_TICKS:
            raise LavaWearError(
                f"a window of {self.window_s:g} s must hold 1 to {MAX_TICKS:,} ticks of {self.tick_s:g} s."
            )

    @property
    def stages(self) -> Sequence[Stage]:
        """The stages from a window's samples to its spikes. Unlike `encode`, they can be deployed."""
        raise LavaWearError(f"{type(self).__name__} must have a method encode, or a property stages.")

    def encode(self, windows: np.ndarray) -> np.ndarray:
        """Return spikes (W, ticks, inputs), as booleans or 0 and 1, for `windows` (W, samples, channels).

        A window's spikes must not depend on the other windows, or on chance. Otherwise a batch, a stream and
        the model's Process give different results.
        """
        return run(self.stages, windows)[0]

    def calibrated(self: Self, windows: np.ndarray) -> Self:
        """Return a copy whose fields are fitted to the training `windows` (W, samples, channels)."""
        return self

    @property
    def window_ticks(self) -> int:  # type: ignore[override]
        """The ticks in one window."""
        return math.floor(self.window_s / self.tick_s + 1e-6)

    @property
    @override
    def window_samples(self) -> int:
        return self.window_ticks * self.samples_per_tick

    @property
    @override
    def signal_channels(self) -> dict[str, int]:
        return dict(zip(self.signals, self.channels, strict=True))

    @property
    def signal_columns(self) -> dict[str, slice]:
        """For each signal, its columns in a sample."""
        stops = accumulate(self.channels)
        return {
            name: slice(stop - size, stop)
            for (name, size), stop in zip(self.signal_channels.items(), stops, strict=True)
        }

    def __str__(self) -> str:
        signals = signals_text(self.signal_channels)
        return f"{signals}, resampled to {self.rate_hz:g} Hz, in windows of {self.window_s:g} s"

    def columns_of(self, recording: Recording) -> np.ndarray:
        """Return the recording's signals side by side, (N, channels), at its own rate."""
        return columns_of(self.signal_channels, recording)

    @cached_property
    @override
    def sources(self) -> dict[str, SpikeSource]:
        noise = np.random.default_rng(0).normal(size=(1, self.window_samples, sum(self.channels)))
        with np.errstate(all="ignore"):  # Noise may be outside the sensor's range, as for a logarithm.
            shape = self._checked_spikes(noise).shape[2:]
        stages = (Python(self._checked_spikes),) if self._is_python else tuple(self.stages)
        source = SpikeSource(
            self.signal_channels, self.rate_hz, shape, lambda _: self.columns_of, windowed=stages
        )
        return {INPUT: replace(source, quantiser=self.quantiser)}

    @override
    def quantised(self: Self, recordings: Sequence[Recording]) -> Self:
        return self if self._is_python else replace(self, quantiser=fitted_quantiser(self, recordings))

    @property
    def _is_python(self) -> bool:
        return type(self).encode is not SampledFrontEnd.encode

    def _checked_spikes(self, windows: np.ndarray) -> np.ndarray:
        given_ticks = windows.shape[1] // self.samples_per_tick
        # `evaluate` also scores the first parts of windows. A user's code gets whole ones, in a copy.
        missing = max(0, self.window_samples - windows.shape[1])
        windows = np.pad(windows, ((0, 0), (0, missing), (0, 0)), mode="edge")
        spikes, ticks = np.asarray(self.encode(windows)), windows.shape[1] // self.samples_per_tick
        name = f"{type(self).__name__}.encode"
        if spikes.ndim < 3 or spikes.shape[:2] != (len(windows), ticks):
            raise LavaWearError(
                f"{name} must give the shape (windows, ticks, inputs), "
                f"here ({len(windows)}, {ticks}, inputs), but gave {spikes.shape}."
            )
        if spikes.dtype != bool and not ((spikes == 0) | (spikes == 1)).all():
            raise LavaWearError(
                f"{name} must give spikes of 0 and 1, but gave values from {spikes.min():g} to "
                f"{spikes.max():g}. Compare the values with a threshold."
            )
        return spikes.reshape(len(windows), ticks, -1).astype(np.uint8, copy=False)[:, :given_ticks]

    @override
    def features(self, windows: np.ndarray) -> dict[str, np.ndarray]:
        features = window_features(windows)
        return {"LDA on window features": features, "SVM on window features": features}

    # As part of a recipe, it is also its own settings.

    def fit(
        self: Self,
        recordings: Sequence[Recording],
        windows_of: Callable[[FrontEnd], np.ndarray],
        tail_ticks: int,
    ) -> Self:
        """Return the front end for these recordings, calibrated on their labelled windows."""
        signals = self.chosen_signals(recordings)
        tick_s = self.tick_s or next(
            (t for t in _TICKS_S if self.window_s / t >= _LEAST_TICKS - 1e-6), _TICKS_S[-1]
        )
        channels = tuple(shared_channels(recordings, name) for name in signals)
        rough = replace(self, signals=signals, tick_s=tick_s, channels=channels, tail_ticks=tail_ticks)
        rough = replace(rough, window_s=round(rough.window_ticks * tick_s, 9))
        reader = _Reader(signals, rough.window_s, tick_s, self.samples_per_tick, channels)
        windows = windows_of(reader)
        _warn_of_fast_signals(reader, max(recordings, key=lambda recording: recording.duration_s))
        fitted = rough.calibrated(windows.copy())
        if not isinstance(fitted, SampledFrontEnd):
            raise LavaWearError(
                f"{type(self).__name__}.calibrated must return a front end, as replace(self, ...) does."
            )
        fitted.to_json()  # A field that cannot be saved should fail before the training.
        _check_encoding(fitted, windows)
        return fitted

    def chosen_signals(self, recordings: Sequence[Recording]) -> tuple[str, ...]:
        """Return the names of the signals to train on."""
        if self.signals:
            return self.signals
        main = (name for recording in recordings for name in recording.main_signals)
        if not (found := tuple(dict.fromkeys(filter(is_extra, main)))):
            present = list(dict.fromkeys(name for recording in recordings for name in recording.signals))
            raise LavaWearError(
                "the recordings have no extra signal of a known kind. Give one as Recording(extra={...}) "
                f"or with --columns NAME=..., or name those to read, as in signals={present or ['acc']}."
            )
        return found

    def training_spikes(self, front_end: Any, windows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return the fitted `front_end`'s spikes for augmented windows."""
        return front_end.spikes(front_end.augmented(windows, rng))


class _Reader(SampledFrontEnd):
    """It only reads and resamples, since a front end cannot encode before it is calibrated."""

    def encode(self, windows: np.ndarray) -> np.ndarray:
        return windows[:, :: self.samples_per_tick] > 0


def _warn_of_fast_signals(front_end: SampledFrontEnd, recording: Recording) -> None:
    """Warn if resampling averages most of a signal away, as it does to a vibration or to raw EMG."""
    if not recording.rate_hz or recording.rate_hz <= front_end.rate_hz:
        return
    before, after = (
        np.nanvar(v, axis=0)
        for v in (front_end.columns_of(recording), front_end.unchecked_samples(recording))
    )
    for name, columns in front_end.signal_columns.items():
        if after[columns].sum() < _LEAST_KEPT_VARIANCE * before[columns].sum():
            tick_s = front_end.samples_per_tick / recording.rate_hz
            warn(
                f"resampling {name} from {recording.rate_hz:g} Hz to {front_end.rate_hz:g} Hz removes most "
                f"of its variance. If its fast changes matter, train with tick_s={tick_s:.3g}."
            )


def _check_encoding(front_end: SampledFrontEnd, windows: np.ndarray) -> None:
    """Try `encode` on the training windows, for the slips that would otherwise go unnoticed."""
    name = f"{type(front_end).__name__}.encode"
    some = windows[:: math.ceil(len(windows) / _CHECKED_WINDOWS)]
    together = front_end.spikes(some)
    if not np.array_equal(together, np.concatenate([front_end.spikes(window[None]) for window in some])):
        warn(
            f"{name} gives a window other spikes alone than in a batch, so predict, stream and the model's "
            "Process will disagree. Use no random numbers in it, and take statistics per window (axis=1) or "
            "in calibrated."
        )
    if not together.any() and not any(front_end.spikes(window[None]).any() for window in windows):
        raise LavaWearError(
            f"{name} gives no spikes for any training window. Check its thresholds against the data, "
            f"which lies from {windows.min():.4g} to {windows.max():.4g}."
        )


def columns_of(channels: Mapping[str, int], recording: Recording) -> np.ndarray:
    """Return those of a recording's signals that `channels` names side by side, at its own rate."""
    require_recording(recording)
    signals = recording.signals
    if "signal" in channels and tuple(signals) == recording.unrecognised:  # Stored models call them that.
        signals = {"signal": np.hstack(list(signals.values()))} | signals
    for name, size in channels.items():
        if name not in signals:
            raise LavaWearError(
                f"the recording has no {name}, and the model takes {' and '.join(channels)}. "
                f"{_how_to_give(name)} Or train a model without it, with the setting signals."
            )
        if name == "ecg" and size == 1 < signals[name].shape[1]:
            warn(
                "the model takes one lead of the ECG, and got the first. Choose one with --columns ecg=NAME."
            )
        elif (found := signals[name].shape[1]) != size:
            raise LavaWearError(f"{name} has {found} channels, but the model takes {size}.")
    return np.hstack([signals[name][:, :size] for name, size in channels.items()])


def signals_text(channels: Mapping[str, int]) -> str:
    """Return the signals with their numbers of channels, in words."""
    return " and ".join(f"{name} ({size} channel{'s' * (size > 1)})" for name, size in channels.items())


def shared_channels(recordings: Sequence[Recording], name: str) -> int:
    """Return the number of channels of the signal `name`, which all of the recordings must have alike."""
    if lacking := sum(name not in recording.signals for recording in recordings):
        present = dict.fromkeys(found for recording in recordings for found in recording.signals)
        share = (
            "the recordings have"
            if lacking == len(recordings)
            else f"{lacking:,} of the {len(recordings):,} recordings have"
        )
        raise LavaWearError(
            f"this recipe takes {name}, and {share} none. The data holds: {', '.join(present) or 'events'}. "
            f"{_how_to_give(name)} Or choose a recipe or a setting `signals` that suits the data."
        )
    widths = sorted({recording.signals[name].shape[1] for recording in recordings})
    if len(widths) > 1:
        raise LavaWearError(
            f"the recordings differ in their number of channels of {name}: {', '.join(map(str, widths))}."
        )
    return widths[0]


def _how_to_give(name: str) -> str:
    argument = f'extra={{"{name}": ...}}' if is_extra(name) else f"{name}=..."
    return f"Give it as Recording({argument}), or name its columns with --columns {name}=COLUMNS."
