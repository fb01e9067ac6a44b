"""Small labelled sets of each kind of sensor, which are simulated from fixed seeds."""

from dataclasses import replace
from functools import cache

import numpy as np

import lava_wear as lw
from lava_wear.datasets.armband import simulate_session
from lava_wear.datasets.labelled import LabelledRecording


@cache
def wearer(seed, rate_hz=200, channels=8, cycles=2):
    """Four gestures with rest between them, as EMG, an IMU and a pressure sensor show them."""
    rng = np.random.default_rng(seed)
    arm = simulate_session(rng, cycles)
    rows = np.arange(round(arm.duration_s * rate_hz)) * 200 // rate_hz
    labels, time_s = arm.labels[rows], np.arange(len(rows))[:, None] / rate_hz
    kind = np.unique(labels, return_inverse=True)[1][:, None]
    swing = (labels != "none")[:, None] * np.sin(time_s * (5 + 2 * kind) + [0, 1, 2])
    return lw.Recording(
        rate_hz=rate_hz,
        labels=labels,
        emg=np.rint(
            arm.emg[rows, :channels] * (1 if rate_hz <= 200 else rng.normal(size=(len(rows), channels)))
        ),
        acc=[1, 2, 9.5] + (1 + kind / 2) * swing + rng.normal(0, 0.1, swing.shape),
        gyr=0.3 * swing[:, ::-1] + rng.normal(0, 0.02, swing.shape),
        extra={"pressure": [40, 7] + kind + swing[:, :2] + rng.normal(0, 0.2, (len(rows), 2))},
    )


def examples(count=2, first=0, **options):
    seeds = range(first, first + count)
    return [LabelledRecording(f"wearer {seed}", wearer(seed, **options), str(seed)) for seed in seeds]


def with_classes(recording, classes):
    """The recording with its gestures and its rest renamed to a model's classes."""
    gestures = np.array([name for name in classes if name not in ("none", "rest")])
    kind = np.unique(recording.labels, return_inverse=True)[1]
    rest = "rest" if "rest" in classes else "none"
    return replace(
        recording, labels=np.where(recording.labels == "none", rest, gestures[kind % len(gestures)])
    )
