"""The way from a camera's events to input spikes, as a model file stores it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from typing_extensions import override

from lava_wear._support.errors import LavaWearError, check_integer, check_positive
from lava_wear.dynamics.arithmetic import kernel
from lava_wear.model.front_end import MAX_TICKS, FrontEnd
from lava_wear.model.registry import FRONT_ENDS
from lava_wear.model.source import SpikeSource
from lava_wear.model.stages import Python
from lava_wear.network.graph import INPUT
from lava_wear.signals.events import MAX_SIDE
from lava_wear.signals.recording import Recording, require_recording

_SENSORS = ((40, 40), (128, 128), (240, 180), (320, 240), (346, 260), (640, 480), (1280, 720))
_MOST_TICKS = 20_000_000
_MOST_WEIGHT = 8.0


@dataclass(frozen=True)
class Jitter:
    """Random changes to each training window. Each is the most that is drawn.

    Attributes:
        shift: In pixels of the crop.
        zoom: The log of a scale.
        thinning: The share of events that is dropped.
    """

    shift: float = 0.0
    zoom: float = 0.0
    turn_deg: float = 0.0
    thinning: float = 0.0
    mirror: bool = False


@dataclass(frozen=True)
class EventFrontEnd(FrontEnd):
    """Down-sample, crop around each window's median event, and bin to ticks. A sample is one tick's events.

    Attributes:
        sensor: Its width and height.
        downsample: Sensor pixels along the side of one of the crop's.
        subsampled: Merge the polarities, and give four interleaved images of half the side, in turn.
        events_per_s: With 0, a tick's events at one pixel are one spike, and the rest are lost. Otherwise
            they wait for the following ticks, and each window's events are weighted as if this many came in a
            second. So neither bursts nor the brightness of the scene change the input much.
    """

    sensor: tuple[int, int]
    downsample: int
    side: int
    subsampled: bool
    tick_s: float
    window_ticks: int
    tail_ticks: int
    events_per_s: float = 0.0

    def __post_init__(self) -> None:
        check_positive(tick_s=self.tick_s)
        check_integer("window_ticks", self.window_ticks, 1, MAX_TICKS)
        check_integer("tail_ticks", self.tail_ticks, 0, MAX_TICKS)
        for name, value in (
            ("downsample", self.downsample),
            ("side", self.side),
            *zip("wh", self.sensor, strict=True),
        ):
            check_integer(name, value, 1, MAX_SIDE)
        if self.side % 4:
            raise LavaWearError(f"side must be a multiple of 4, not {self.side}.")

    @property
    @override
    def shape(self) -> tuple[int, ...]:
        return (self.side**2,) if self.subsampled else (self.side, self.side, 2)

    def __str__(self) -> str:
        return f"events of a {self.sensor[0]} x {self.sensor[1]} camera, in windows of {self.window_s:g} s"

    @cached_property
    @override
    def sources(self) -> dict[str, SpikeSource]:
        crop = (Python(self.binned),)  # It needs a whole window, to find the median event.
        source = SpikeSource(
            {"events": 3}, self.rate_hz, self.shape, lambda _: self._by_tick, windowed=crop, is_sampled=False
        )
        return {INPUT: source}

    def _by_tick(self, recording: Recording) -> np.ndarray:
        """Return each tick's events. Time runs from 0, or from the first event if that comes much later."""
        t = checked_events(recording)["t"]
        if recording.signals:
            if len(t) and (t[0] >= recording.duration_s or t[-1] < 0):
                raise LavaWearError(
                    f"the samples (0 to {recording.duration_s:g} s) and the events ({t[0]:g} to {t[-1]:g} "
                    "s) do not "
                    "overlap in time. Subtract the moment at which the samples start from the events' times."
                )
            return self.ticks(recording, 0.0, int(recording.duration_s / self.tick_s + 1e-6))
        if not len(t):
            raise LavaWearError("the recording has no events.")
        start_s = 0.0 if 0 <= t[0] < self.window_s else t[0]
        return self.ticks(recording, start_s, int((t[-1] - start_s) / self.tick_s + 1e-6) + 1)

    def ticks(self, recording: Recording, start_s: float, count: int) -> np.ndarray:
        """Return `count` arrays, one for each tick, with a row of x, y and polarity for each event."""
        events = checked_events(recording)
        if count > _MOST_TICKS:
            raise LavaWearError(
                f"the events span {count * self.tick_s:,.0f} s. Check their time's unit, or split them."
            )
        if (off := (events["x"] >= self.sensor[0]) | (events["y"] >= self.sensor[1])).any():
            raise LavaWearError(
                f"{off.sum():,} events lie off the model's {self.sensor[0]} x {self.sensor[1]} sensor, "
                "the first at "
                f"x = {events['x'][off.argmax()]}, y = {events['y'][off.argmax()]}. Train on this camera."
            )
        rows = np.stack([events["x"], events["y"], events["p"]], axis=1)
        edges = np.searchsorted(events["t"], start_s + (np.arange(count + 1) - 1e-6) * self.tick_s).tolist()
        return np.fromiter((rows[edges[k] : edges[k + 1]] for k in range(count)), object, count)

    @override
    def empty(self, windows: np.ndarray) -> np.ndarray:
        return np.array([not any(map(len, window)) for window in windows], bool)

    def binned(
        self, windows: np.ndarray, jitter: Jitter | None = None, rng: np.random.Generator | None = None
    ) -> np.ndarray:
        """Return the flat spikes (W, ticks, inputs) of each window's crop, after the random `jitter`."""
        out = np.zeros((len(windows), windows.shape[1], math.prod(self.shape)), np.uint8)
        for spikes, window in zip(out, windows, strict=True):
            ticks, places = self._places(window, jitter, rng)
            if not self.events_per_s:
                spikes[ticks, places] = 1
            elif len(ticks):
                weight = min(self.events_per_s * len(window) * self.tick_s / len(ticks), _MOST_WEIGHT)
                _queued(ticks, places, weight, np.zeros(spikes.shape[1]), spikes)
        return out

    def amplitude(self, windows: np.ndarray) -> np.ndarray:
        """Return each window's number of events."""
        return np.array([sum(map(len, window)) for window in windows], float)

    def frames(
        self, windows: np.ndarray, jitter: Jitter | None = None, rng: np.random.Generator | None = None
    ) -> np.ndarray:
        """Return each window's count of events at each input, (W, inputs)."""
        size = math.prod(self.shape)
        return np.array(
            [np.bincount(self._places(w, jitter, rng)[1], minlength=size) for w in windows], np.float32
        )

    @override
    def features(self, windows: np.ndarray) -> dict[str, np.ndarray]:
        counts = np.log1p(self.frames(windows)).reshape(len(windows), self.side // 2, 2, self.side // 2, -1)
        coarse = counts.mean(axis=(2, 4)).reshape(len(windows), -1)
        return {"MLP on event counts": coarse, "SVM on event counts": coarse}

    def _places(
        self, window: np.ndarray, jitter: Jitter | None, rng: np.random.Generator | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the tick and the flat input index of each event in the crop."""
        rows = np.concatenate(list(window))
        tick = np.repeat(np.arange(len(window)), [len(part) for part in window])
        if not len(rows):
            return tick, tick
        whole = np.array(self.sensor) <= self.side * self.downsample
        centre = np.where(whole, np.array(self.sensor) // 2, np.rint(np.median(rows[:, :2], axis=0)))
        place, kept = (rows[:, :2] + 0.5 - centre) / self.downsample, np.ones(len(rows), bool)
        if jitter is not None and rng is not None:
            angle, scale = (
                np.radians(rng.uniform(-1, 1) * jitter.turn_deg),
                np.exp(rng.uniform(-1, 1) * jitter.zoom),
            )
            turn = scale * np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
            turn[:, 0] *= rng.choice([-1, 1]) if jitter.mirror else 1
            place = place @ turn + rng.uniform(-1, 1, 2) * jitter.shift
            kept = rng.random(len(rows)) >= rng.uniform(0, jitter.thinning)
        x, y = np.floor(place + self.side / 2).astype(int).T
        kept &= (x >= 0) & (x < self.side) & (y >= 0) & (y < self.side)
        half = self.side // 2
        flat = (
            ((x % 2 * 2 + y % 2) * half + x // 2) * half + y // 2
            if self.subsampled
            else (x * self.side + y) * 2 + rows[:, 2]
        )
        return tick[kept], flat[kept]


@kernel
def _queued(
    ticks: np.ndarray, places: np.ndarray, weight: float, waiting: np.ndarray, spikes: np.ndarray
) -> None:
    """Let each input send one spike a tick for as long as events are `waiting` there."""
    event = 0
    for tick in range(len(spikes)):
        while event < len(ticks) and ticks[event] == tick:
            waiting[places[event]] += weight
            event += 1
        for place in range(len(waiting)):
            spikes[tick, place] = waiting[place] >= 0.5
            waiting[place] -= spikes[tick, place]


@dataclass(frozen=True)
class EventInput:
    """A recipe's settings for an `EventFrontEnd`.

    Attributes:
        downsample: With 0, the crop takes in most events.
        density: Above 0, events are queued and weighted so that this share of the inputs would spike on a
            tick.
    """

    tick_s: float = 0.02
    window_s: float = 0.2
    side: int = 40
    downsample: int = 0
    subsampled: bool = False
    jitter: Jitter = Jitter()
    density: float = 0.0

    signals = ("events",)

    def fit(
        self, recordings: Sequence[Recording], windows_of: Callable[[FrontEnd], np.ndarray], tail_ticks: int
    ) -> EventFrontEnd:
        """Return the front end for the smallest known camera that holds all events."""
        events = [found for recording in recordings if len(found := checked_events(recording))]
        if not events:
            raise LavaWearError("the recordings have no events.")
        check_positive(tick_s=self.tick_s, window_s=self.window_s, side=self.side)
        width, height = (int(max(found[axis].max() for found in events)) + 1 for axis in "xy")
        sensor = next(((w, h) for w, h in _SENSORS if w >= width and h >= height), (width, height))
        spread = np.median([max(found["x"].std(), found["y"].std()) for found in events])
        downsample = self.downsample or int(
            np.clip(round(3.2 * spread / self.side), 1, -(-max(sensor) // self.side))
        )
        ticks = round(self.window_s / self.tick_s)
        check_positive(density=self.density, or_zero=True)
        front_end = EventFrontEnd(
            sensor, downsample, self.side, self.subsampled, self.tick_s, ticks, tail_ticks
        )
        return replace(front_end, events_per_s=self.density * math.prod(front_end.shape) / self.tick_s)

    def training_spikes(self, front_end: Any, windows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return the spikes of windows that are shifted, zoomed, turned and thinned at random."""
        return front_end.with_tail(front_end.binned(windows, self.jitter, rng))


def checked_events(recording: Recording) -> np.ndarray:
    """Return the recording's events, which it must have."""
    require_recording(recording)
    if recording.events is None:
        raise LavaWearError("the recording has no events, and the model takes an event camera's.")
    return recording.events


FRONT_ENDS.own["events"] = EventFrontEnd
