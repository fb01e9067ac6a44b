"""What every odometry model does: from a raw recording to velocity and position, whole or in chunks."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from typing_extensions import override

from lava_wear._support.errors import LavaWearError, warn
from lava_wear.model.model import Model, Readout, Record
from lava_wear.model.schedule import Continuous
from lava_wear.sensors.motion import CHANNELS, Framing, MotionFrontEnd
from lava_wear.signals.recording import Recording, require_recording
from lava_wear.targets.lava.models import run_process, to_process
from lava_wear.targets.lava.simulate import check_backend
from lava_wear.tasks.odometry.readout import Track, Walking, window_middles_s
from lava_wear.tasks.orientation.cleaning import check_units
from lava_wear.tasks.orientation.estimate import OrientationTracker
from lava_wear.tasks.orientation.live import AT_REST, motion_chunks

Estimator = Callable[[np.ndarray], np.ndarray]
"""From the network's next input (ticks, inputs) to its output (ticks, 2)."""


class Odometer(Model):
    """A model that tracks a walk from an IMU. Its network's output times `speed_per_volt` is the velocity."""

    framing: Framing

    speed_per_volt: float

    @property
    @override
    def readout(self) -> Readout:
        stages, outputs = (Walking(self.framing, self.speed_per_volt),), {"velocity": 2, "position": 2}
        return Readout(stages, outputs, takes_samples=True, skipped_rows=self.front_end.window_ticks - 1)

    @property
    @override
    def schedule(self) -> Continuous:
        return Continuous()

    @override
    def to_process(self, name: str | None = None, *, on_chip: bool = False) -> Any:
        return to_process(self, name, on_chip)

    @abstractmethod
    def estimator(self) -> Estimator:
        """Return the network on the engine, at rest."""

    @cached_property
    def front_end(self) -> MotionFrontEnd:  # type: ignore[override]
        """Without an orientation in the recording, it takes the spiking estimator's."""
        return MotionFrontEnd(self.framing, OrientationTracker, self.network is not None)

    @property
    def rate_hz(self) -> float:
        """The rate of the phones that it was designed for. It takes any."""
        return 100.0

    @property
    @override
    def output_text(self) -> str:
        return f"velocity and position every {self.tick_s:g} s"

    def predict(
        self, recording: Recording, backend: str = "engine", *, timeout_s: float | None = None
    ) -> Track:
        """Track a walk. The orientation is the recording's, or else the spiking estimator's.

        Args:
            recording: A Recording with `gyr` (N, 3) in rad/s and `acc` (N, 3) in m/s².
            backend: "engine", "lava", which runs `to_process()` on stock Lava, or "loihi2".
            timeout_s: Bounds a run on Lava.
        """
        check_backend(backend)
        self.check_recording(recording)
        if backend != "engine":
            ticks = self.front_end.samples(recording).reshape(-1, self.framing.stride, CHANNELS)
            outputs = run_process(self, ticks, ("velocity", "position"), backend, timeout_s)
            velocity, position = (values[self.readout.skipped_rows :] for values in outputs)
            return Track(window_middles_s(self.framing, np.arange(len(velocity))), velocity, position)
        parts = [track.arrays() for track in self._tracks([recording])]
        return Track(**{name: np.concatenate([part[name] for part in parts]) for name in parts[0]})

    def stream(self, chunks: Iterable[Recording]) -> Iterator[Record]:
        """Yield `time_s`, `velocity` and `position` for each stride, as soon as `chunks` complete it."""
        for track in self._tracks(motion_chunks(chunks)):
            columns = {name: values.tolist() for name, values in track.arrays().items()}
            yield from (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))

    @override
    def warm_up(self) -> None:
        list(self.stream([AT_REST]))

    @override
    def describe(self, record: Record) -> str:
        return "{:.1f} s: x {:.2f} m  y {:.2f} m".format(record["time_s"], *record["position"])

    def _tracks(self, chunks: Iterable[Recording]) -> Iterator[Track]:
        estimate, readout, state = self.estimator(), self.readout, None
        made = -readout.skipped_rows
        for frames in filter(len, self.front_end.stream(chunks)):
            output = estimate(self.front_end.spikes(frames[None])[0])
            results, state = readout.results(np.hstack([output, frames.reshape(len(output), -1)]), state)
            numbers, made = made + np.arange(len(output)), made + len(output)
            shown = {name: values[numbers >= 0] for name, values in results.items()}
            yield Track(window_middles_s(self.framing, numbers[numbers >= 0]), **shown)

    @override
    def check_recording(self, recording: Recording) -> None:
        require_recording(recording)
        if recording.gyr is None or recording.acc is None or recording.rate_hz is None:
            lacking = "gyro (gyr)" if recording.gyr is None else "accelerometer (acc)"
            raise LavaWearError(
                f"a track needs a gyro and an accelerometer, and the recording has no {lacking}. "
                "If each sensor has its own file, give their folder."
            )
        if recording.duration_s < self.front_end.window_s - 1e-9:
            raise LavaWearError(
                f"the walk lasts {recording.duration_s:g} s, "
                f"shorter than one window of {self.front_end.window_s:g} s."
            )
        check_units(recording.gyr, recording.acc, recording.mag, recording.rate_hz)
        for name in ("gyr", "acc", "orientation"):
            if name in recording.signals and (bad := np.isnan(recording.signals[name]).any(axis=1).sum()):
                warn(f"{name} is missing in {bad:,} samples, which count as no motion.")
