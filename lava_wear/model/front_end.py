"""The first part of every model: from a recording to evenly spaced samples, and from those to spikes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any, Protocol

import numpy as np

from lava_wear._support.errors import LavaWearError
from lava_wear._support.pickling import carry_along
from lava_wear.model.input_check import InputCheck
from lava_wear.model.schedule import WindowCutter
from lava_wear.model.source import SpikeSource
from lava_wear.model.stream import SampleStream
from lava_wear.network.graph import INPUT
from lava_wear.signals.recording import Recording

MAX_TICKS = 100_000
_ARRAY = "numpy_array"


class FrontEnd(ABC):
    """What training has calibrated for a sensor. Its `sources` say, as data, how a recording becomes spikes.

    To write one for your own sensor, derive from `SampledFrontEnd`, which fills most of this in.

    Attributes:
        tick_s: The length of one timestep (tick) of the network.
        window_ticks: The ticks in one window.
        tail_ticks: The silent ticks after a window, in which its last spikes reach the output.
    """

    tick_s: float
    window_ticks: int
    tail_ticks: int

    needs_si_units = False
    """Whether it computes with physics, and does not just learn whatever units its training data has."""

    def __init_subclass__(cls) -> None:
        carry_along(cls.__module__)

    @property
    @abstractmethod
    def sources(self) -> Mapping[str, SpikeSource]:
        """What feeds each of the network's inputs, by the input's name."""

    @property
    def window_samples(self) -> int:
        """The samples in one window. Either it or `window_ticks` is a multiple of the other."""
        return self.window_ticks

    @property
    def rate_hz(self) -> float:
        """The sampling rate to which recordings are brought."""
        return round(self.window_samples / (self.window_ticks * self.tick_s), 9)

    @property
    def window_s(self) -> float:
        """The length of one window."""
        return round(self.window_ticks * self.tick_s, 9)

    @property
    def signal_channels(self) -> Mapping[str, int]:
        """The signals that it reads, in the order of their columns in a sample, each with its channels."""
        return {name: size for source in self.sources.values() for name, size in source.signals.items()}

    @property
    def input_shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of one tick of each of the network's inputs, by name."""
        return {name: source.shape for name, source in self.sources.items()}

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one tick of the first input, which is usually the only one."""
        return next(iter(self.input_shapes.values()))

    @property
    def is_live(self) -> bool:
        """Whether it takes a recording in chunks, which a camera's events do not come in."""
        return all(source.is_sampled for source in self.sources.values())

    def branch(self, name: str) -> "FrontEnd":
        """Return the front end of the source `name` alone."""
        return self

    def joined(self, samples: Mapping[str, np.ndarray]) -> np.ndarray:
        """Return the sources' samples as one array, with a row for each of our samples."""
        return samples[INPUT]

    def parts(self, windows: np.ndarray) -> dict[str, np.ndarray]:
        """Return each source's own part of `windows`."""
        return {INPUT: windows}

    def stream(self, chunks: Iterable[Recording]) -> Iterator[np.ndarray]:
        """Yield the samples at `rate_hz`, as soon as `chunks` complete them. Warn of doubtful ones."""
        check = InputCheck(self)
        return check.samples(map(self.joined, SampleStream(self.sources).through(check.chunks(chunks))))

    def check(self, recording: Recording) -> None:
        """Raise an error if it cannot take a recording, and warn of what is doubtful in it."""
        for _ in self.stream([recording]):
            pass

    def samples(self, recording: Recording) -> np.ndarray:
        """Return a whole recording with one row per sample, at `rate_hz`."""
        return np.concatenate(list(self.stream([recording])))

    def unchecked_samples(self, recording: Recording) -> np.ndarray:
        """Return the same without comparing it with the training data, which a set is checked for once."""
        return np.concatenate(list(map(self.joined, SampleStream(self.sources).through([recording]))))

    def tile(self, recording: Recording, step: int | None = None) -> np.ndarray:
        """Return windows (W, samples, ...) that start `step` samples apart, or else back to back."""
        windows = WindowCutter(self.window_samples, step).push(self.samples(recording))
        self.require_windows(len(windows), recording)
        return windows

    def require_windows(self, count: int, recording: Recording) -> None:
        """Raise an error if the recording gave no window."""
        if count == 0:
            has_windows = not any(source.sends_changes for source in self.sources.values())
            unit, length_s = ("window", self.window_s) if has_windows else ("tick", self.tick_s)
            raise LavaWearError(
                f"the recording lasts {recording.duration_s:g} s, shorter than one {unit} of "
                f"{length_s:g} s. Record for longer, or check its rate."
            )

    def network_input(self, windows: np.ndarray) -> dict[str, np.ndarray]:
        """Return each input's flat spikes (W, ticks with the tail, inputs) for `windows`."""
        return {
            name: self.with_tail(self.sources[name].encode(own)) for name, own in self.parts(windows).items()
        }

    def spikes(self, windows: np.ndarray) -> np.ndarray:
        """Return the same for the first input, which is usually the only one."""
        return next(iter(self.network_input(windows).values()))

    def with_tail(self, spikes: np.ndarray) -> np.ndarray:
        """Return `spikes` (W, ticks, inputs) with the silent ticks after each window."""
        return np.pad(spikes, ((0, 0), (0, self.tail_ticks), (0, 0)))

    def empty(self, windows: np.ndarray) -> np.ndarray:
        """Return which windows hold nothing to classify."""
        flat = self.sources[INPUT].flat
        return np.zeros(len(windows), bool) if flat is None else np.ptp(windows, axis=1).max(axis=1) <= flat

    def features(self, windows: np.ndarray) -> dict[str, np.ndarray]:
        """Return the input (W, features) of each baseline, by a name that starts with LDA, SVM or MLP."""
        return {}

    def amplitude(self, windows: np.ndarray) -> np.ndarray:
        """Return how strong each window is (W,), in any unit. The intensity of a decision comes from this."""
        return windows.std(axis=1).mean(axis=1)

    def augmented(self, windows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return `windows` with the random changes that another wearing of the sensor might bring."""
        return windows

    def warn_of(self, windows: np.ndarray) -> None:  # noqa: B027
        """Warn if the windows look unlike those of training, as they do in other units."""

    def to_json(self) -> dict[str, Any]:
        """Return what a model's file must hold to restore the front end. By default, these are its fields."""
        values = asdict(self)  # type: ignore[call-overload]
        values.pop("quantiser", None)  # The registry stores it.
        return {name: stored_value(value, f"{type(self).__name__}.{name}") for name, value in values.items()}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "FrontEnd":
        """Return the front end that `to_json` described."""
        return cls(**{name: restored_value(value) for name, value in stored.items()})

    def quantised(self, recordings: Sequence[Recording]) -> "FrontEnd":
        """Return a copy that takes 16-bit samples, on a scale that suits the training `recordings`."""
        return self


class FrontEndSettings(Protocol):
    """The part of a recipe that makes its front end from the training data."""

    @property
    def signals(self) -> tuple[str, ...]:
        """The names of the signals that it may read."""

    def fit(
        self, recordings: Sequence[Recording], windows_of: Callable[[FrontEnd], np.ndarray], tail_ticks: int
    ) -> FrontEnd:
        """Return the front end for these recordings, with a tail of at least `tail_ticks`.

        `windows_of` gives the labelled windows that a front end cuts from them, to calibrate on.
        """

    def training_spikes(self, front_end: Any, windows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return the front end's spikes for a batch of training windows, with augmentation."""


def absent(samples: np.ndarray) -> np.ndarray:
    """Return where a sensor is absent, for `samples` whose last axis is their channels."""
    return np.isnan(samples[..., 0]) if samples.dtype.kind == "f" else np.zeros(samples.shape, bool)


def without_nan(windows: np.ndarray) -> np.ndarray:
    """Return `windows` with zeros where the sensor is absent."""
    return np.nan_to_num(windows) if absent(windows).any() else windows


def nothing_in(front_end: FrontEnd, windows: np.ndarray) -> np.ndarray:
    """Return which windows get no label: those that are empty, or lack the sensor throughout.

    An always-on model answers for the present, so there it is the latest samples that must not lack it.
    """
    latest = max(source.answered_samples for source in front_end.sources.values())
    lacking = absent(windows[:, -latest:]).any(axis=1) if latest else absent(windows).all(axis=1)
    return lacking | front_end.empty(without_nan(windows))


def stored_value(value: Any, name: str) -> Any:
    """Return the value of the field `name` in a form that JSON can hold."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return {_ARRAY: value.tolist(), "dtype": value.dtype.name}
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, list | tuple):
        return [stored_value(item, name) for item in value]
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        return {key: stored_value(item, name) for key, item in value.items()}
    if value is None or isinstance(value, str | int | float):
        return value
    raise LavaWearError(
        f"{name} holds a value of the type {type(value).__name__}, which cannot be saved with a model. "
        "Use numbers, text, NumPy arrays, or tuples of those."
    )


def restored_value(value: Any) -> Any:
    """Undo `stored_value`. Lists become tuples."""
    if isinstance(value, dict) and _ARRAY in value:
        return np.array(value[_ARRAY], value["dtype"])
    if isinstance(value, dict):
        return {key: restored_value(item) for key, item in value.items()}
    return tuple(map(restored_value, value)) if isinstance(value, list) else value
