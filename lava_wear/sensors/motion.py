"""The front end of odometry: angular rate and acceleration in the world's frame, as graded spikes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from typing_extensions import override

from lava_wear._support.errors import LavaWearError, check_integer, check_positive
from lava_wear.model.front_end import FrontEnd
from lava_wear.model.source import Reader, SpikeSource
from lava_wear.model.stages import Round, Scale, Stack, Stage
from lava_wear.network.graph import INPUT
from lava_wear.signals import quaternions as q
from lava_wear.signals.recording import Recording
from lava_wear.signals.units import G

CHANNELS = 6
COUNTS = (24.0,) * 3 + (16.0,) * 3
"""In a graded spike, for 1 rad/s and for 1 m/s^2."""
_MOST_COUNTS = 127
_LIMITS = np.repeat([40.0, 160.0], 3)


@dataclass(frozen=True)
class Framing:
    """Frames at `rate_hz`, in windows of `window` frames that start every `stride` frames."""

    rate_hz: float
    window: int
    stride: int

    def __post_init__(self) -> None:
        check_positive(rate_hz=self.rate_hz)
        check_integer("window", self.window, 8, 10_000)
        check_integer("stride", self.stride, 1, self.window)
        if self.window % self.stride:
            raise LavaWearError("the window must be a whole number of strides.")


def world_frames(gyr: np.ndarray, acc: np.ndarray, orientation: np.ndarray) -> np.ndarray:
    """Return angular rate, and acceleration less gravity, (N, 6). What is missing or impossible is 0."""
    with np.errstate(all="ignore"):
        unit = q.normalised(orientation)
        frames = np.hstack([q.rotate(unit, gyr), q.rotate(unit, acc) - [0, 0, G]])
    return np.where(np.abs(frames) < _LIMITS, frames, 0.0)


def graded_stages(stride: int) -> tuple[Stage, ...]:
    """Return the stages from frames to the graded spikes of ticks that take `stride` frames each."""
    return Scale(COUNTS), Round(_MOST_COUNTS), Stack(stride)


class MotionFrontEnd(FrontEnd):
    """A sample is one frame, and a tick takes a stride of them. The network runs without a break.

    `new_tracker` makes an orientation estimator for a sampling rate. It serves recordings that have no
    orientation of their own. A network that is not of spiking neurons takes the frames without `is_graded`.
    """

    needs_si_units = True

    def __init__(self, framing: Framing, new_tracker: Callable[[float], Any], is_graded: bool) -> None:
        self.framing, self._new_tracker, self._is_graded = framing, new_tracker, is_graded
        self.tick_s, self.tail_ticks = framing.stride / framing.rate_hz, 0
        self.window_ticks = framing.window // framing.stride

    @property
    @override
    def window_samples(self) -> int:
        return self.framing.window

    def __str__(self) -> str:
        return "a gyro and an accelerometer, at any rate"

    @cached_property
    @override
    def sources(self) -> dict[str, SpikeSource]:
        stride, rate_hz = self.framing.stride, self.framing.rate_hz
        stages = graded_stages(stride) if self._is_graded else (Stack(stride),)
        source = SpikeSource(
            {"motion": CHANNELS}, rate_hz, (stride * CHANNELS,), self._new_reader, windowed=stages
        )
        return {INPUT: replace(source, row_samples=stride)}

    @property
    @override
    def signal_channels(self) -> dict[str, int]:
        return {"gyr": 3, "acc": 3}

    def _new_reader(self, rate_hz: float) -> Reader:
        tracker = self._new_tracker(rate_hz)

        def read(chunk: Recording) -> np.ndarray:
            gyr, acc, orientation = chunk.signals["gyr"], chunk.signals["acc"], chunk.orientation
            if orientation is None:
                orientation = tracker.update(gyr=gyr, acc=acc, mag=chunk.mag).quat
            return world_frames(gyr, acc, orientation)

        return read
