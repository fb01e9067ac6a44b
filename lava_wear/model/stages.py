"""The stages of which front ends and read-outs are made. Each is its parameters and one step function.

A stage knows no target. It takes and gives arrays (batch, time, channels), and chunks of any length give the
result of the whole. It holds no state itself: `step` is given the state, which is None at rest.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from typing_extensions import override

from lava_wear._support.errors import LavaWearError
from lava_wear.dynamics.adaptive_encoder import Adaptive
from lava_wear.dynamics.emg_encoders import INPUT_LIMIT, Delta, Levels, Pulse

Stepped = tuple[np.ndarray, Any]
"""A stage's output, and the state with which to carry on."""

Encoder = Adaptive | Delta | Levels | Pulse


@dataclass(frozen=True)
class Stage(ABC):
    """One step on the way from samples to spikes, or from spikes to a result.

    Attributes:
        operations: About how many additions, multiplications and comparisons one value of its output takes.
    """

    operations: ClassVar[int] = 1

    @abstractmethod
    def step(self, x: np.ndarray, state: Any) -> Stepped:
        """Return the output for the next samples `x` (batch, time, channels), and the state after them."""


def run(stages: Sequence[Stage], x: np.ndarray, states: Sequence[Any] | None = None) -> Stepped:
    """Pass `x` through `stages` in turn, and return the output and their states. None starts from rest."""
    after = []
    for stage, state in zip(stages, states or [None] * len(stages), strict=True):
        x, state = stage.step(x, state)
        after.append(state)
    return x, after


def arithmetic(stages: Sequence[Stage], x: np.ndarray) -> int:
    """Return about how many operations `stages` take for `x`."""
    count = 0
    for stage in stages:
        if isinstance(stage, Parallel):
            count += sum(arithmetic(path, x) for path in stage.paths)
        x, _ = stage.step(x, None)
        count += stage.operations * x.size
    return count


@dataclass(frozen=True)
class Parallel(Stage):
    """Gives its input to each of several `paths` of stages, and puts their outputs side by side."""

    paths: tuple[tuple[Stage, ...], ...]

    operations = 0

    @override
    def step(self, x: np.ndarray, state: Any) -> Stepped:
        pairs = zip(self.paths, state or [None] * len(self.paths), strict=True)
        outputs, states = zip(*(run(path, x, own) for path, own in pairs), strict=True)
        return np.concatenate(outputs, axis=2), states


@dataclass(frozen=True)
class Select(Stage):
    """Keeps the channels `columns`, in that order. A channel may come more than once."""

    columns: tuple[int, ...]

    operations = 0

    @override
    def step(self, x: np.ndarray, state: Any) -> Stepped:
        return x.take(self.columns, axis=2), None


@dataclass(frozen=True)
class Difference(Stage):
    """y[k] = x[plus[k]] - x[minus[k]]."""

    plus: tuple[int, ...]
    minus: tuple[int, ...]

    @override
    def step(self, x: np.ndarray, state: Any) -> Stepped:
        return x.take(self.plus, axis=2) - x.take(self.minus, axis=2), None


@dataclass(frozen=True)
class Scale(Stage):
    """y = gain * x + offset. Each is one number, or one for each channel."""

    gain: float | tuple[float, ...] = 1.0
    offset: float | tuple[float, ...] = 0.0

    @override
    def step(self, x: np.ndarray, state: Any) -> Stepped:
        y = x * np.asarray(self.gain)
        return y + self.offset if np.any(self.offset) else y, None


@dataclass(frozen=True)
class Round(Stage):
    """Gives the nearest whole number from -limit to limit, as an encoder takes it."""

    limit: int = INPUT_LIMIT

    @override
    def step(self, x: np.ndarray, state: Any) -> Stepped:
        return np.clip(np.rint(x), -self.limit, self.limit).astype(np.int32), None


@dataclass(frozen=True)
class Length(Stage):
    """Gives one channel: the length of the vector of all channels."""

    @override
    def step(self, x: np.ndarray, state: Any) -> Stepped:
        return np.linalg.norm(x, axis=2, keepdims=True), None


@dataclass(frozen=True)
class Lookup(Stage):
    """Maps each channel's rising `knots` to evenly spaced values from 0 to `top`."""

    knots: tuple[tuple[float, ...], ...]
    top: float

    operations = 7

    @override
    def step(self, x: np.ndarray, state: Any) -> Stepped:
        values = np.linspace(0, self.top, len(self.knots[0]))
        return np.stack([np.interp(x[..., k], own, values) for k, own in enumerate(self.knots)], axis=2), None


@dataclass(frozen=True)
class Filter(Stage):
    """A linear filter, as the second-order `sections` (S, 6) that `scipy.signal.sosfilt` takes.

    A `settled` one starts as if its first sample had always been there, so that an offset does not ring.
    """

    sections: np.ndarray
    settled: bool = False

    @property
    def operations(self) -> int:  # type: ignore[override]
        """Each section has five multiplications and four additions."""
        return 9 * len(self.sections)

    @property
    def start(self) -> np.ndarray:
        """Its first state (S, 2), for a first sample of 1."""
        from scipy.signal import sosfilt_zi  # It is slow to import.

        return sosfilt_zi(self.sections) if self.settled else np.zeros((len(self.sections), 2))

    @override
    def step(self, x: np.ndarray, state: Any) -> Stepped:
        from scipy.signal import sosfilt  # It is slow to import.

        if state is None:
            state = self.start[:, None, :, None] * x[:, :1]
        return sosfilt(self.sections, x, axis=1, zi=state)


@dataclass(frozen=True)
class RunningMean(Stage):
    """The mean of the samples so far, of which each counts `keep` times as much as the next.

    Unlike a plain low-pass filter, it needs no time to settle. It starts as if it had seen `prior_samples`
    samples of the value `prior`.
    """

    keep: float
    prior: float = 0.0
    prior_samples: float = 0.0

    operations = 3

    @override
    def step(self, x: np.ndarray, state: Any) -> Stepped:
        from scipy.signal import lfilter  # It is slow to import.

        if state is None:
            state = (np.full_like(x[:, :1], self.prior_samples * self.prior, float), [self.prior_samples])
        sums, last_sums = lfilter([1], [1, -self.keep], x, axis=1, zi=state[0])
        counts, last_count = lfilter([1], [1, -self.keep], np.ones(x.shape[1]), zi=state[1])
        return sums / counts[:, None], (last_sums, last_count)


@dataclass(frozen=True)
class OwnRange(Stage):
    """Scales each channel so that its own RMS so far becomes `rms`.

    y = x * rms / sqrt(mean(x^2) + floor^2)
    """

    mean: RunningMean
    rms: float
    floor: float

    operations = 8

    @override
    def step(self, x: np.ndarray, state: Any) -> Stepped:
        power, state = self.mean.step(x**2, state)
        return x * self.rms / np.sqrt(power + self.floor**2), state


@dataclass(frozen=True)
class TickRms(Stage):
    """Gives the RMS of each run of `samples`, which make one tick. Its input is whole ticks."""

    samples: int

    @property
    def operations(self) -> int:  # type: ignore[override]
        """It squares and adds each sample."""
        return 2 * self.samples

    @override
    def step(self, x: np.ndarray, state: Any) -> Stepped:
        by_tick = x.reshape(len(x), -1, self.samples, x.shape[2])
        return np.sqrt(np.einsum("wtsc,wtsc->wtc", by_tick, by_tick) / self.samples), None


@dataclass(frozen=True)
class Stack(Stage):
    """Puts each run of `samples`, which make one tick, side by side. Its input is whole ticks."""

    samples: int

    @override
    def step(self, x: np.ndarray, state: Any) -> Stepped:
        return x.reshape(len(x), -1, self.samples * x.shape[2]), None


@dataclass(frozen=True)
class Interpolate(Stage):
    """Gives `ticks` values for each sample, on the straight line that ends at it."""

    ticks: int

    @override
    def step(self, x: np.ndarray, state: Any) -> Stepped:
        rise = np.diff(x, axis=1, prepend=x[:, :1] if state is None else state)
        remaining = np.arange(self.ticks)[::-1, None] / self.ticks
        lines = x[:, :, None] - rise[:, :, None] * remaining
        return lines.reshape(len(x), -1, x.shape[2]), x[:, -1:]


@dataclass(frozen=True)
class Encode(Stage):
    """Turns whole numbers into spikes.

    Each of the `encoders` comes with the number of channels that it takes.
    """

    encoders: tuple[tuple[Encoder, int], ...]
    tick_s: float

    @property
    def operations(self) -> int:  # type: ignore[override]
        """An encoder takes about a dozen operations for each of its channels."""
        outputs = sum(channels * encoder.outputs_per_channel for encoder, channels in self.encoders)
        return math.ceil(12 * sum(channels for _, channels in self.encoders) / outputs)

    @cached_property
    def constants(self) -> list[Any]:
        """Each encoder's constants, in fixed point."""
        return [encoder.constants(self.tick_s, fixed=True) for encoder, _ in self.encoders]

    @override
    def step(self, x: np.ndarray, state: Any) -> Stepped:
        if (channels := sum(size for _, size in self.encoders)) != x.shape[2]:
            raise LavaWearError(
                f"the encoders of Encode take {channels} channels in all, but the stage before gives "
                f"{x.shape[2]}. Correct their numbers of channels."
            )
        if state is None:
            state = [
                np.zeros((len(x), encoder.state_rows, size), np.int32) for encoder, size in self.encoders
            ]
        is_signed = any(getattr(encoder, "mode", "leaky") != "leaky" for encoder, _ in self.encoders)
        outputs, first = [], 0
        for (encoder, size), own, constants in zip(self.encoders, state, self.constants, strict=True):
            shape = (*x.shape[:2], size * encoder.outputs_per_channel)
            outputs.append(np.empty(shape, np.int32 if is_signed else np.uint8))
            encoder.run(
                np.ascontiguousarray(x[..., first : first + size], np.int32), own, constants, outputs[-1]
            )
            first += size
        return np.concatenate(outputs, axis=2), state


@dataclass(frozen=True)
class Python(Stage):
    """Any Python `function` of whole windows, such as a user's `encode`. It cannot leave Python."""

    function: Callable[[np.ndarray], np.ndarray]

    @override
    def step(self, x: np.ndarray, state: Any) -> Stepped:
        return self.function(x), None


@dataclass(frozen=True)
class Hold(Stage):
    """The rule for missing samples, which are NaN: each counts as the last known value of its channel.

    `stages` run on those values, which are `first` until one is known. A sensor is absent until its first
    known value, and whenever none has come for more than `longest` samples. There the output is NaN.
    """

    first: tuple[float, ...]
    longest: int
    stages: tuple[Stage, ...] = ()

    @override
    def step(self, x: np.ndarray, state: Any) -> Stepped:
        last, waited, inner = state or (np.tile(self.first, (len(x), 1, 1)), self.longest, None)
        known = ~np.isnan(x)
        if known.all():
            y, inner = run(self.stages, x, inner)
            return y, (x[:, -1:].copy(), 0, inner)
        numbers = np.arange(1, x.shape[1] + 1)[:, None]
        latest = np.maximum.accumulate(np.where(known, numbers, 0), axis=1)
        held = np.take_along_axis(np.concatenate([last, x], axis=1), latest, axis=1)
        newest = latest.max(axis=2, keepdims=True)
        waits = np.where(newest > 0, numbers - newest, numbers + waited)
        y, inner = run(self.stages, held, inner)
        return np.where(waits > self.longest, np.nan, y), (held[:, -1:], waits[:, -1:], inner)


@dataclass(frozen=True)
class Votes(Stage):
    """Gives each class's score: the sum over its equal run of the first `neurons` channels."""

    classes: int
    neurons: int

    @override
    def step(self, x: np.ndarray, state: Any) -> Stepped:
        by_class = x[..., : self.neurons].reshape(*x.shape[:2], self.classes, -1)
        return by_class.sum(axis=3, dtype=np.int64), None
