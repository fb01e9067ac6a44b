"""The parameters and the state of the attitude filter, which is in `attitude`."""

from typing import NamedTuple

import numpy as np

CYCLE_S = 0.05
"""The time between two corrections."""
GYR_QUANTUM_RAD, ACC_QUANTUM, MAG_QUANTUM_UT = 2.0**-11, 2.0**-5, 2.0**-2
"""What a payload of 1 stands for."""
EVIDENCE_ONE = 1 << 10
"""The evidence current that just fires a neuron."""
MOST_SURPRISE = 4.0
"""In units of a sensor's tolerance."""
LEAST_FIELD_UT = 1.0
"""With a weaker horizontal field, the magnetometer is absent or points at a pole."""
SETTLING_S = 3.0
"""For this long after a start, the pose is fitted to all samples so far."""

VELOCITY, MEAN_VELOCITY, TILT, HEADING, BIAS, SCALE, BEND, LAG, ERRORS = 0, 2, 4, 6, 7, 10, 13, 14, 15
"""Where each error starts in the Kalman filter's state, and that state's size."""


class Attitude(NamedTuple):
    """The filter's parameters. None depends on the sample rate, and each noise is a standard deviation.

    `benchmarks/orientation_tuning.py` found most of the defaults.

    Attributes:
        gyro_noise: The random walk of the angle, in rad / sqrt(s).
        scale_noise: What each rad/s of turning adds to that.
        heading_walk: The factor on that random walk about the vertical.
        initial_bias: The gyro's bias before anything is known about it, in rad/s.
        initial_scale, initial_lag_s: The same for the error of its gain, and for the magnetometer's delay.
        bias_noise: The random walk of the bias, in rad/s / sqrt(s).
        drift_noise, drift_bias_noise: What each rad/s of lasting tilt correction adds to the two random
            walks.
        drift_tau_s, usual_drift: How long a correction has to last for that, and the rad/s that do not count.
        initial_tilt, initial_speed: The doubt about the tilt, in rad, and the velocity, in m/s, at the start.
        stride_s: After this long, the first estimate of gravity goes over from a mean to a fitted line.
        shake_noise: What each m/s^2 of recent acceleration adds to the next two.
        velocity_noise, wary_velocity_noise: How far the mean velocity strays from zero, in m/s * sqrt(s),
            with full trust in the accelerometer and with none.
        velocity_tau_s: The time over which that mean is taken.
        acc_tolerance: The acceleration beside gravity, in m/s^2, above which the accelerometer surprises.
        heading_noise: The magnetometer's noise, in rad * sqrt(s), with full trust.
        lag_noise: What each rad/s of turning adds to that.
        usual_heading_miss, miss_noise: Where the heading keeps missing the field by more than the first, in
            rad, each further radian adds the second to the random walk of the bias.
        rough_heading_miss: What the roughness of the field adds to that usual miss.
        least_mag_trust: The share of the trust which stays when the weight is 0.
        bend, bend_tau_s: How far the local field points away from north, in rad, and how long that lasts.
        roughness_gain: How much the last two noises grow where the field's size and dip vary.
        mag_tolerance: The change of the field, as a share of it, above which the magnetometer surprises.
        field_tau_s: The time over which the field of a place, and its roughness, are learnt.
        rest_rate, rest_wobble, rest_shake, rest_tilt: The sensor rests while its mean rate and that rate's
            quick change, in rad/s, and the quick and the slow change of its acceleration, in m/s^2, stay
            below these.
        rest_s: How long it has to rest before the gyro is taken to read its bias alone.
        rest_noise: The noise of that reading, in rad/s * sqrt(s).
        raw_drift: Before any rest, a lasting tilt correction of this many rad/s shows an uncalibrated gyro.
        raw_bias, raw_tilt: The doubt about its bias, in rad/s, and about the pose, in rad, from then on.
    """

    gyro_noise: float = 8.9e-05
    scale_noise: float = 0.0017
    heading_walk: float = 1.2
    initial_bias: float = 0.0013
    initial_scale: float = 0.0013
    initial_lag_s: float = 0.02
    bias_noise: float = 7.7e-06
    drift_noise: float = 0.22
    drift_bias_noise: float = 0.03
    drift_tau_s: float = 5.6
    usual_drift: float = 0.0032
    initial_tilt: float = 0.5
    initial_speed: float = 1.0
    stride_s: float = 2.7
    shake_noise: float = 0.016
    velocity_noise: float = 0.09
    wary_velocity_noise: float = 0.24
    velocity_tau_s: float = 0.076
    acc_tolerance: float = 0.35
    heading_noise: float = 0.14
    lag_noise: float = 0.024
    usual_heading_miss: float = 0.085
    rough_heading_miss: float = 2.2
    miss_noise: float = 0.034
    least_mag_trust: float = 0.011
    bend: float = 0.06
    bend_tau_s: float = 77.0
    roughness_gain: float = 7.8
    mag_tolerance: float = 0.19
    field_tau_s: float = 30.0
    rest_rate: float = 0.05
    rest_wobble: float = 0.1
    rest_shake: float = 0.75
    rest_tilt: float = 0.2
    rest_s: float = 2.0
    rest_noise: float = 0.00075
    raw_drift: float = 0.0085
    raw_bias: float = 0.025
    raw_tilt: float = 0.1


class AttitudeConstants(NamedTuple):
    """The parameters at one sample rate. `trust` (2, 256) is the trust, 0 to 1, for each eight-bit weight."""

    parameters: Attitude
    tick_s: float
    cycle_ticks: int
    trust: np.ndarray


def attitude_constants(parameters: Attitude, tick_s: float, trust: np.ndarray) -> AttitudeConstants:
    """Return the constants for a tick of `tick_s`."""
    as_floats = Attitude(*map(float, parameters))
    return AttitudeConstants(as_floats, tick_s, max(1, round(CYCLE_S / tick_s)), np.array(trust, float))


_SHAPES: dict[str, tuple[int, ...]] = {
    # The estimate, in SI units. The world's frame is East-North-Up.
    "pose": (4,),
    "bias": (3,),
    "velocity": (2,),
    "mean_velocity": (2,),
    "scale": (3,),
    "bend": (),
    "mag_lag_s": (),
    "covariance": (ERRORS, ERRORS),
    "errors": (ERRORS,),
    "work": (ERRORS,),
    # The readings that the spikes add up to, and their means over this cycle.
    "acc": (3,),
    "mag": (3,),
    "acc_silent_ticks": (3,),
    "usual_payload": (),
    "last_turn": (3,),
    "gyr_mean": (3,),
    "world_acc": (3,),
    "world_mag": (3,),
    "mag_sweep": (3,),
    "world_rates": (3, 3),
    "world_axes": (3, 3),
    "silent_axes": (3, 3),
    "silent_ticks": (3,),
    "phase": (),
    # What the last seconds were like.
    "age_s": (),
    "gravity": (3,),
    "drift": (3,),
    "shake": (),
    "start_sums": (4, 3),
    "heading_miss": (),
    "rest_seen": (),
    "is_raw": (),
    "surprise": (2,),
    "field_age_s": (),
    "recent_field": (3,),
    "known_field": (3,),
    "roughness": (),
    "still_s": (),
    "recent_gyr": (3,),
    "recent_acc": (3,),
    "acc_at_rest": (3,),
    "rest_mean": (3,),
    "rest_pending": (3,),
}
STATE = np.dtype([(name, np.float64, shape) for name, shape in _SHAPES.items()])
"""The filter's state as one record of floats."""


def initial_state() -> np.ndarray:
    """Return an array that holds one record, as it is before the first sample."""
    state = np.zeros(1, STATE)
    state["pose"][0, 0] = 1.0
    state["surprise"] = 1.0
    return state
