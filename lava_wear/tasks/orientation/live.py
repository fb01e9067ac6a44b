"""The orientation estimator on live chunks."""

from collections.abc import Iterable, Iterator
from itertools import count

import numpy as np
from typing_extensions import override

from lava_wear._support.errors import LavaWearError, warn
from lava_wear.model.model import LiveEstimator, Record
from lava_wear.signals.quaternions import to_euler_deg
from lava_wear.signals.recording import Recording, at_one_rate
from lava_wear.tasks.orientation.cleaning import check_units
from lava_wear.tasks.orientation.estimate import OrientationTracker

AT_REST = Recording(rate_hz=100, gyr=np.zeros((300, 3)), acc=np.tile([0, 0, 9.8], (300, 1)))


class LiveOrientation(LiveEstimator):
    """The live estimator, which yields `time_s` and `quat` for each sample."""

    signals = ("gyr", "acc")

    @override
    def stream(self, chunks: Iterable[Recording]) -> Iterator[Record]:
        tracker, numbers = None, count()
        for chunk in motion_chunks(chunks):
            rate_hz, signals = chunk.rate_hz or 0, chunk.signals
            tracker = tracker or OrientationTracker(rate_hz)
            for quat in tracker.update(gyr=signals["gyr"], acc=signals["acc"], mag=chunk.mag).quat.tolist():
                yield {"time_s": round(next(numbers) / rate_hz, 6), "quat": quat}

    @override
    def describe(self, record: Record) -> str:
        angles = to_euler_deg(np.array(record["quat"]))
        return "{:.1f} s: roll {:6.1f}  pitch {:6.1f}  yaw {:6.1f}".format(record["time_s"], *angles)

    @override
    def warm_up(self) -> None:
        list(self.stream([AT_REST]))


def motion_chunks(chunks: Iterable[Recording]) -> Iterator[Recording]:
    """Yield chunks that must have a gyro and an accelerometer. The first one's units are checked."""
    missing: set[str] = set()
    for number, chunk in enumerate(at_one_rate(chunks)):
        if chunk.gyr is None or chunk.acc is None or chunk.rate_hz is None:
            raise LavaWearError("this needs a gyro and an accelerometer. Name their columns with --columns.")
        if number == 0 and chunk.duration_s > 1:
            check_units(chunk.gyr, chunk.acc, chunk.mag, chunk.rate_hz)
        for name in chunk.signals.keys() - missing:
            if not np.isfinite(chunk.signals[name]).all():
                missing.add(name)
                warn(f"{name} holds NaN or infinite values, which count as missing.")
        yield chunk
