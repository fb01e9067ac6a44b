"""A simulated IMU, for demos and tests. Its true orientation is known exactly."""

import numpy as np

from lava_wear.signals import quaternions as q
from lava_wear.signals.recording import Recording
from lava_wear.signals.units import G

EARTH_FIELD_UT = np.array([0.0, 20.0, -45.0])


def simulate_imu(
    seed: int = 0,
    rate_hz: float = 100.0,
    duration_s: float = 60.0,
    bias_deg_s: float = 0.5,
    magnet_s: tuple[float, float] | None = None,
) -> Recording:
    """A sensor that rests for five seconds in a random pose, and then sways and makes full turns.

    Between the two times of `magnet_s`, a magnet adds 40 uT toward east.
    """
    rng = np.random.default_rng(seed)
    start, phases = q.normalised(rng.normal(size=4)), rng.uniform(0, 2 * np.pi, 3)

    def pose(time_s: np.ndarray) -> np.ndarray:
        moving = np.maximum(time_s - 5, 0)[:, None]
        ramp = 1 - np.exp(-(moving**2))
        sway = q.from_rotation_vector(0.7 * ramp * np.sin(moving * [1.1, 1.9, 0.7] + phases))
        return q.multiply(q.multiply(q.from_rotation_vector(ramp * moving * [0, 0.2, 0.6]), sway), start)

    time_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    turns = q.to_rotation_vector(q.multiply(q.conjugate(pose(time_s - 1 / rate_hz)), pose(time_s)))
    to_sensor = q.conjugate(pose(time_s - 0.5 / rate_hz))  # a sample is the mean over its interval
    field = np.tile(EARTH_FIELD_UT, (len(time_s), 1))
    if magnet_s is not None:
        field[(magnet_s[0] <= time_s) & (time_s < magnet_s[1]), 0] += 40
    noise = rng.normal(size=(3, len(time_s), 3))
    return Recording(
        rate_hz=rate_hz,
        gyr=turns * rate_hz + np.radians(bias_deg_s) * np.array([1, -0.6, 0.8]) + 0.002 * noise[0],
        acc=q.rotate(to_sensor, np.array([0, 0, G])) + 0.03 * noise[1],
        mag=q.rotate(to_sensor, field) + 0.4 * noise[2],
        orientation=pose(time_s),
        notes=("it is simulated",),
    )
