"""Taps on a simulated IMU, and how soon an estimate recovers from a disturbance."""

from dataclasses import replace

import numpy as np

from lava_wear.signals import quaternions as q
from lava_wear.signals.recording import Recording
from lava_wear.signals.units import G
from lava_wear.tasks.orientation.metrics import errors_deg

RECOVERED_DEG = 5.0


def with_taps(recording: Recording, times_s: list[float], seed: int = 0) -> Recording:
    """Return an IMU's recording with a simulated tap on its housing at each of `times_s`.

    The housing rings at 60 Hz for some 20 ms, with peaks of 8 g and 30 rad/s, about a random axis. It ends
    where it began, but a sensor samples that ringing too slowly to see so.
    """
    assert recording.gyr is not None and recording.acc is not None and recording.rate_hz is not None
    rng, gyr, acc = np.random.default_rng(seed), recording.gyr.copy(), recording.acc.copy()
    for tap_s in times_s:
        age_s = np.maximum(np.arange(len(gyr)) / recording.rate_hz - tap_s - rng.uniform(0, 0.01), 0)[:, None]
        # This is the rate of change of a damped sine, so that its integral is zero.
        ringing = (age_s > 0) * np.real(
            (1 + 1j / (2 * np.pi * 60 * 0.02)) * np.exp(age_s * (2j * np.pi * 60 - 1 / 0.02))
        )
        gyr += 30 * ringing * q.normalised(rng.normal(size=3))
        acc += 8 * G * ringing * q.normalised(rng.normal(size=3))
    return replace(recording, gyr=gyr, acc=acc, notes=(*recording.notes, "its taps are simulated"))


def recovery_s(estimate: np.ndarray, reference: np.ndarray, rate_hz: float, ended_s: float) -> float:
    """Return the time after a disturbance until the error is below 5 degrees, or infinity if it never is."""
    start = round(ended_s * rate_hz)
    recovered = np.flatnonzero(errors_deg(estimate[start:], reference[start:])[:, 0] < RECOVERED_DEG)
    return float(recovered[0] / rate_hz) if len(recovered) else np.inf
