"""A held orientation, which gyro spikes turn and accelerometer and magnetometer spikes correct.

This is a conventional filter in floating point, and not a spiking network. It follows VQF (Laidig and Seel,
Information Fusion 91, 2023) in its main ideas: acceleration is averaged in a frame that does not turn, the
magnetometer corrects the heading but not the tilt, the bias is read off at rest, and a disturbed field is
told by its size and dip. Where VQF has fixed time constants, an error-state Kalman filter sets the gains
here.

A tilt error leaks gravity into the horizontal velocity, which a wearer cannot keep up. So the tilt is
corrected by measuring the mean velocity as zero.
"""

import math
from typing import Any

import numpy as np

from lava_wear.dynamics import rotation as r
from lava_wear.dynamics.arithmetic import inner, kernel
from lava_wear.dynamics.attitude_heading import observe_heading, rough_factor
from lava_wear.dynamics.attitude_settings import (
    ACC_QUANTUM,
    BEND,
    BIAS,
    EVIDENCE_ONE,
    GYR_QUANTUM_RAD,
    HEADING,
    LAG,
    LEAST_FIELD_UT,
    MAG_QUANTUM_UT,
    MEAN_VELOCITY,
    MOST_SURPRISE,
    SCALE,
    SETTLING_S,
    TILT,
    VELOCITY,
    Attitude,
    AttitudeConstants,
)
from lava_wear.dynamics.attitude_spikes import late_turn, ramped_acc
from lava_wear.dynamics.kalman import couple, forget, observe
from lava_wear.signals.units import G

_LEAST_ACC = 1.0
"""Below this many m/s^2, the sensor is falling or dead."""
_GRAVITY_TAU_S, _LOST_RAD = 2.0, 0.6
"""When the mean acceleration over this time is this far from the vertical, the filter starts afresh."""
_MOST_BIAS, _MOST_SCALE, _MOST_LAG_S = 0.25, 0.05, 0.06
_YOUNG_S = 30.0
"""A large bias shows within this time. Later, a drift has other causes."""
_SURE_DEVIATIONS, _DOUBT_GAIN = 3.0, 10.0
"""What a reading at rest misses by more than so many standard deviations adds to the bias's variance."""
_REST_TAU_S, _REST_BLOCK_S, _LONG_REST_S = 0.4, 0.5, 10.0


@kernel
def attitude_step(
    spikes: np.ndarray,
    weights: np.ndarray,
    s: Any,
    c: AttitudeConstants,
    quat: np.ndarray,
    evidence: np.ndarray,
) -> None:
    """Advance the record `s` by one sample.

    Args:
        spikes: (9,) payloads of the gyro, the accelerometer and the magnetometer.
        weights: (2,) the eight-bit weights of the last two.
        s: The filter's state, which is updated.
        c: The filter's constants.
        quat: Receives the orientation (4,).
        evidence: Receives four currents: "as predicted" for both sensors, and then "surprising" for both.
    """
    for axis in range(3):
        s.acc[axis] += spikes[3 + axis] * ACC_QUANTUM
        s.mag[axis] += spikes[6 + axis] * MAG_QUANTUM_UT
    measured = (spikes[0] * GYR_QUANTUM_RAD, spikes[1] * GYR_QUANTUM_RAD, spikes[2] * GYR_QUANTUM_RAD)
    misread = (measured[0] * s.scale[0], measured[1] * s.scale[1], measured[2] * s.scale[2])
    angles = r.minus(r.minus(measured, misread), r.scaled(r.vector(s.bias), c.tick_s))
    # Turns about a moving axis do not add up (coning). The last turn shows how the axis moves.
    coning = r.scaled(r.cross(r.vector(s.last_turn), angles), 1 / 12)
    r.store(s.last_turn, angles)
    half_turn = r.turn(r.scaled(r.plus(angles, coning), 0.5))
    midway = r.product(r.quaternion(s.pose), half_turn)
    r.store(s.pose, r.product(late_turn(s, measured, midway, c), r.product(midway, half_turn)))

    if s.age_s == 0:
        _start(s, c.parameters)
    else:
        share = 1 / c.cycle_ticks
        r.add_to(s.gyr_mean, r.scaled(measured, share / c.tick_s))
        r.add_to(s.world_acc, r.scaled(r.rotated(midway, ramped_acc(spikes, s, c)), share))
        # A magnetometer that lags sees the field of a moment ago, which has since swept on.
        sweep = r.rotated(midway, r.scaled(r.cross(angles, r.vector(s.mag)), share / c.tick_s))
        r.add_to(s.mag_sweep, sweep)
        r.add_to(
            s.world_mag,
            r.minus(r.scaled(r.rotated(midway, r.vector(s.mag)), share), r.scaled(sweep, s.mag_lag_s)),
        )
        s.phase += 1
    if s.phase == c.cycle_ticks:
        _cycle(s, c, c.trust[0, int(weights[0] + 0.5)], c.trust[1, int(weights[1] + 0.5)])
        _begin_cycle(s)

    r.store(quat, r.quaternion(s.pose))
    for sensor in range(2):
        evidence[sensor] = round(max(3 - 2 * s.surprise[sensor], 0.0) * EVIDENCE_ONE)
        evidence[2 + sensor] = round(s.surprise[sensor] * EVIDENCE_ONE)


@inner
def _begin_cycle(s: Any) -> None:
    s.phase = 0.0
    for total in (s.gyr_mean, s.world_acc, s.world_mag, s.mag_sweep):
        total.fill(0.0)
    s.world_axes.fill(0.0)
    s.world_rates.fill(0.0)


@inner
def _start(s: Any, p: Attitude) -> None:
    """Take the pose from the first reading that shows gravity."""
    acc = r.vector(s.acc)
    if r.length(acc) < _LEAST_ACC:
        return
    for axis in range(3):
        forget(s.covariance, BIAS + axis, p.initial_bias**2)
        forget(s.covariance, SCALE + axis, p.initial_scale**2)
    _level(s, p, r.rotated(r.quaternion(s.pose), acc))
    east, north, _ = r.rotated(r.quaternion(s.pose), r.vector(s.mag))
    if math.hypot(east, north) >= LEAST_FIELD_UT:
        _turn_world(s, r.turn((0.0, 0.0, math.atan2(east, north))))
    r.store(s.recent_acc, acc)


@inner
def _level(s: Any, p: Attitude, world_acc: r.Vector) -> None:
    """Take `world_acc` as the vertical, and reset the uncertainty of everything but the bias."""
    _turn_world(s, r.to_up(world_acc))
    r.store(s.gravity, (0.0, 0.0, G))
    s.velocity.fill(0.0)
    s.mean_velocity.fill(0.0)
    s.drift.fill(0.0)
    s.start_sums.fill(0.0)
    s.age_s, s.field_age_s = 1e-9, 0.0
    for axis in range(2):
        forget(s.covariance, TILT + axis, p.initial_tilt**2)
        forget(s.covariance, VELOCITY + axis, p.initial_speed**2)
        forget(s.covariance, MEAN_VELOCITY + axis, 0.0)
        couple(s.covariance, MEAN_VELOCITY + axis, VELOCITY + axis, 1.0)


@inner
def _turn_world(s: Any, turn: r.Quaternion) -> None:
    r.store(s.pose, r.normalised(r.product(turn, r.quaternion(s.pose))))
    r.store(s.gravity, r.rotated(turn, r.vector(s.gravity)))
    r.store(s.recent_field, r.rotated(turn, r.vector(s.recent_field)))
    for row in range(len(s.start_sums) if s.age_s <= SETTLING_S else 0):
        r.store(s.start_sums[row], r.rotated(turn, r.vector(s.start_sums[row])))


@inner
def _cycle(s: Any, c: AttitudeConstants, acc_trust: float, mag_trust: float) -> None:
    p, cycle_s = c.parameters, c.cycle_ticks * c.tick_s
    s.age_s += cycle_s
    rate = r.length(r.minus(r.vector(s.gyr_mean), r.vector(s.bias)))
    _predict(s, p, cycle_s, rate)
    s.errors.fill(0.0)
    _observe_velocity(s, p, cycle_s, acc_trust)
    if s.age_s > SETTLING_S:
        correction = (s.errors[TILT] / cycle_s, s.errors[TILT + 1] / cycle_s, 0.0)
        r.follow(s.drift, correction, cycle_s / p.drift_tau_s)
    _observe_rest(s, p, cycle_s)
    observe_heading(s, p, cycle_s, mag_trust, rate)
    if s.age_s <= SETTLING_S:
        _settle(s, p, cycle_s)
        forget(s.covariance, LAG, p.initial_lag_s**2)
        return

    _turn_world(s, r.turn((s.errors[TILT], s.errors[TILT + 1], s.errors[HEADING])))
    s.bend += s.errors[BEND]
    s.mag_lag_s = min(max(s.mag_lag_s + s.errors[LAG], -_MOST_LAG_S), _MOST_LAG_S)
    for axis in range(2):
        s.velocity[axis] += s.errors[VELOCITY + axis]
        s.mean_velocity[axis] += s.errors[MEAN_VELOCITY + axis]
    for axis in range(3):
        s.bias[axis] = min(max(s.bias[axis] + s.errors[BIAS + axis], -_MOST_BIAS), _MOST_BIAS)
        s.scale[axis] = min(max(s.scale[axis] + s.errors[SCALE + axis], -_MOST_SCALE), _MOST_SCALE)
    if math.atan2(math.hypot(s.gravity[0], s.gravity[1]), s.gravity[2]) > _LOST_RAD and s.age_s > SETTLING_S:
        _level(s, p, r.vector(s.gravity))
    _notice_raw_gyro(s, p)


@inner
def _notice_raw_gyro(s: Any, p: Attitude) -> None:
    """Once the gyro shows a bias far beyond what was expected, learn the bias and the pose afresh."""
    if s.is_raw or s.rest_seen or s.age_s > _YOUNG_S:
        return
    if r.length(r.vector(s.drift)) > p.raw_drift:
        s.is_raw = 1.0
        for axis in range(3):
            s.covariance[BIAS + axis, BIAS + axis] += p.raw_bias**2
            s.covariance[TILT + axis, TILT + axis] += p.raw_tilt**2


@inner
def _settle(s: Any, p: Attitude, cycle_s: float) -> None:
    """Fit the pose to all samples so far. A start in motion can be too far off for the linear filter.

    The acceleration's integral is a line whose slope is gravity, plus the wearer's bounded velocity.
    """
    integral, summed, moment, field = s.start_sums[0], s.start_sums[1], s.start_sums[2], s.start_sums[3]
    r.add_to(integral, r.scaled(r.vector(s.world_acc), cycle_s))
    r.add_to(summed, r.vector(integral))
    r.add_to(moment, r.scaled(r.vector(integral), s.age_s))
    r.add_to(field, r.vector(s.world_mag))
    points = s.age_s / cycle_s + 1
    spread = s.age_s * (s.age_s + 2 * cycle_s) / 12 * points
    slope = r.scaled(r.minus(r.vector(moment), r.scaled(r.vector(summed), s.age_s / 2)), 1 / spread)
    # Over less than a stride, the plain mean is the better guess.
    share = s.age_s / (s.age_s + p.stride_s)
    gravity = r.plus(r.scaled(slope, share), r.scaled(r.vector(integral), (1 - share) / s.age_s))
    if r.length(gravity) >= _LEAST_ACC:
        _turn_world(s, r.to_up(gravity))
    if math.hypot(field[0], field[1]) >= LEAST_FIELD_UT * points:
        _turn_world(s, r.turn((0.0, 0.0, math.atan2(field[0], field[1]))))
        r.store(s.known_field, r.scaled(r.vector(field), cycle_s / max(s.field_age_s, cycle_s)))
    r.store(s.gravity, (0.0, 0.0, G))
    for axis in range(2):
        s.mean_velocity[axis] = s.velocity[axis] = integral[axis] - summed[axis] / points
    for axis in range(3):
        s.bias[axis] += s.errors[BIAS + axis] * (s.rest_seen > 0)


@inner
def _predict(s: Any, p: Attitude, cycle_s: float, rate: float) -> None:
    """Advance the velocity and the covariance by one cycle."""
    covariance, smoothing = s.covariance, -math.expm1(-cycle_s / p.velocity_tau_s)
    for axis in range(3):
        for world_axis in range(3):
            couple(covariance, TILT + world_axis, BIAS + axis, -s.world_axes[axis, world_axis] * cycle_s)
            couple(covariance, TILT + world_axis, SCALE + axis, -s.world_rates[axis, world_axis] * cycle_s)
    couple(covariance, VELOCITY, TILT + 1, G * cycle_s)
    couple(covariance, VELOCITY + 1, TILT, -G * cycle_s)
    for axis in range(2):
        s.velocity[axis] += s.world_acc[axis] * cycle_s
        s.mean_velocity[axis] += (s.velocity[axis] - s.mean_velocity[axis]) * smoothing
        couple(covariance, MEAN_VELOCITY + axis, MEAN_VELOCITY + axis, -smoothing)
        couple(covariance, MEAN_VELOCITY + axis, VELOCITY + axis, smoothing)

    # Corrections that keep pointing one way show that the gyro is worse than was assumed.
    drift = max(r.length(r.vector(s.drift)) - p.usual_drift, 0.0)
    walk = p.gyro_noise**2 + (p.scale_noise * rate) ** 2 + (p.drift_noise * drift) ** 2
    usual_miss = p.usual_heading_miss + p.rough_heading_miss * s.roughness
    astray = max(abs(s.heading_miss) - usual_miss, 0.0) * p.miss_noise
    for axis in range(3):
        covariance[TILT + axis, TILT + axis] += walk * cycle_s * (p.heading_walk**2 if axis == 2 else 1)
        covariance[BIAS + axis, BIAS + axis] += (
            p.bias_noise**2 + (p.drift_bias_noise * drift) ** 2
        ) * cycle_s
        for other in range(3):
            vertical = s.world_axes[axis, 2] * s.world_axes[other, 2]
            covariance[BIAS + axis, BIAS + other] += astray**2 * vertical * cycle_s
    fading = cycle_s / p.bend_tau_s
    s.bend -= s.bend * fading
    couple(covariance, BEND, BEND, -fading)
    covariance[BEND, BEND] += 2 * fading * p.bend**2 * rough_factor(s, p)


@inner
def _observe_velocity(s: Any, p: Attitude, cycle_s: float, trust: float) -> None:
    acc = r.vector(s.world_acc)
    if r.length(acc) < _LEAST_ACC:
        s.surprise[0] = MOST_SURPRISE
        return
    shake = r.follow(s.gravity, acc, cycle_s / _GRAVITY_TAU_S)
    s.surprise[0] = min(shake / p.acc_tolerance, MOST_SURPRISE)
    s.shake += (shake - s.shake) * cycle_s / min(s.age_s, _GRAVITY_TAU_S)
    noise = (
        p.wary_velocity_noise + (p.velocity_noise - p.wary_velocity_noise) * trust + p.shake_noise * s.shake
    )
    for axis in range(2):
        sensitivity = ((MEAN_VELOCITY + axis, 1.0),)
        observe(s.covariance, s.errors, sensitivity, -s.mean_velocity[axis], noise**2 / cycle_s, 0, s.work)


@inner
def _observe_rest(s: Any, p: Attitude, cycle_s: float) -> None:
    """At rest the gyro reads its bias.

    Motion starts gently, so each block counts only if the next is still too.
    """
    wobble = r.follow(s.recent_gyr, r.vector(s.gyr_mean), cycle_s / _REST_TAU_S)
    shake = r.follow(s.recent_acc, r.vector(s.acc), cycle_s / _REST_TAU_S)
    turning = r.length(r.minus(r.vector(s.recent_gyr), r.vector(s.bias)))
    tilting = r.length(r.minus(r.vector(s.recent_acc), r.vector(s.acc_at_rest)))
    # Before the first rest the bias is unknown, so a steady rate may be twice as large.
    if (
        wobble > p.rest_wobble
        or turning > p.rest_rate * (2 - s.rest_seen)
        or shake > p.rest_shake
        or tilting > p.rest_tilt
    ):
        r.store(s.acc_at_rest, r.vector(s.recent_acc))
        s.still_s = 0.0
        return
    s.still_s += cycle_s
    r.follow(s.rest_mean, r.vector(s.gyr_mean), cycle_s / min(s.still_s, _LONG_REST_S))
    if s.still_s % _REST_BLOCK_S >= cycle_s:
        return
    if s.still_s >= p.rest_s:
        variance = p.rest_noise**2 / _REST_BLOCK_S
        for axis in range(3):
            residual = s.rest_pending[axis] - s.bias[axis]
            if not s.rest_seen or s.still_s > _LONG_REST_S:  # Then a far larger bias is believed.
                excess = max(residual**2 - _SURE_DEVIATIONS**2 * variance, 0.0)
                s.covariance[BIAS + axis, BIAS + axis] += excess * _DOUBT_GAIN
            observe(s.covariance, s.errors, ((BIAS + axis, 1.0),), residual, variance, 0, s.work)
        s.rest_seen = 1.0
    r.store(s.rest_pending, r.vector(s.rest_mean))
