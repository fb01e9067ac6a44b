"""A held orientation, which gyro spikes turn and accelerometer and magnetometer spikes correct.

Every tick, the gyro's payloads turn a frame of its own, in which the other two sensors are averaged. There,
gravity and the Earth's field stand still, and what moves is a disturbance or the gyro's drift. Twenty times a
second, a correction from that frame to East-North-Up is updated, and so is the gyro's bias.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lava_wear.dynamics import rotation as r
from lava_wear.dynamics.arithmetic import amount, divide, gain, kernel, next_dither, root, state_type, times
from lava_wear.dynamics.rotation import ONE, Quaternion, Vector, unscaled

CYCLE_S = 0.05
GYR_QUANTUM_RAD, ACC_QUANTUM, MAG_QUANTUM_UT = 2.0**-11, 2.0**-5, 2.0**-2
EVIDENCE_ONE = 1 << 10
"""The evidence current that just fires a neuron."""

# State units in 1 m/s^2, 1 uT, 1 rad/s of rate, and one cycle of a timer. The bias is a fraction, in rad/s.
_ACC, _MAG, _RATE, _CYCLE = 1 << 15, 1 << 12, 1 << 16, 1 << 8
_SECOND = round(_CYCLE / CYCLE_S)
_DEGREE_A_SECOND = round(math.radians(1) * _RATE)

_TURNED, _CORRECTION = 0, 4
(
    _BIAS,
    _LAST_TURN,
    _ACC_LEVEL,
    _MAG_LEVEL,
    _GYR_MEAN,
    _ACC_MEAN,
    _MAG_MEAN,
    _GRAVITY,
    _GRAVITY_SLOPE,
    _FIELD_RECENT,
    _FIELD_KNOWN,
    _GYR_RECENT,
    _ACC_RECENT,
    _ACC_AT_REST,
    _BIAS_LATELY,
    _BIAS_EARLIER,
    _AXES,
) = range(8, 8 + 3 * 17, 3)
(
    _PHASE,
    _CLOCK,
    _AGE,
    _FIELD_AGE,
    _STILL,
    _REST_SEEN,
    _HEADING_MEMORY,
    _ACC_SURPRISE,
    _MAG_SURPRISE,
    _STRANGE_FOR,
    STATE_SIZE,
) = range(_AXES + 9, _AXES + 20)


class AttitudeConstants(NamedTuple):
    cycle_ticks: int
    share: float
    rate_share: float
    half_tick_s: float
    cycle_s: float
    tilt_least: Any
    tilt_most: Any
    heading_memory: Any
    acc_tolerance: Any
    mag_tolerance: float
    bias_memory: Any
    trust: np.ndarray


@dataclass(frozen=True)
class Attitude:
    """Time constants are those of a fully trusted sensor, but for `wary_tilt_tau_s`.

    Attributes:
        acc_tolerance: The acceleration beside gravity, in m/s^2, above which the accelerometer surprises.
        mag_tolerance: The same for the magnetometer, as a share of the Earth's field.
        bias_tau_s: How slowly corrections in motion change the bias, once it has been seen at rest.
    """

    tilt_tau_s: float = 1.5
    wary_tilt_tau_s: float = 3.0
    heading_tau_s: float = 25.0
    acc_tolerance: float = 1.0
    mag_tolerance: float = 0.1
    bias_tau_s: float = 400.0

    def constants(self, tick_s: float, fixed: bool, trust: np.ndarray) -> AttitudeConstants:
        """`trust` (2, 256) gives the trust, from 0 to 1, for each eight-bit weight of the two synapses."""
        ticks = max(1, round(CYCLE_S / tick_s))
        cycle_s = ticks * tick_s
        return AttitudeConstants(
            cycle_ticks=ticks,
            share=gain(1 / ticks, fixed),
            rate_share=gain(GYR_QUANTUM_RAD * _RATE / cycle_s, fixed),
            half_tick_s=gain(tick_s / 2, fixed),
            cycle_s=gain(cycle_s, fixed),
            tilt_least=amount(math.sqrt(2) * cycle_s / self.wary_tilt_tau_s * ONE, fixed),
            tilt_most=amount(math.sqrt(2) * cycle_s / self.tilt_tau_s * ONE, fixed),
            heading_memory=amount(self.heading_tau_s / cycle_s * _CYCLE, fixed),
            acc_tolerance=amount(self.acc_tolerance * _ACC, fixed),
            mag_tolerance=gain(self.mag_tolerance, fixed),
            bias_memory=amount(self.bias_tau_s / cycle_s * _CYCLE, fixed),
            trust=np.rint(trust * ONE).astype(state_type(fixed)),
        )


def initial_state(fixed: bool) -> np.ndarray:
    state: np.ndarray = np.zeros(STATE_SIZE, state_type(fixed))
    state[[_TURNED, _CORRECTION, _AXES, _AXES + 4, _AXES + 8]] = ONE
    state[[_ACC_SURPRISE, _MAG_SURPRISE]] = EVIDENCE_ONE
    return state


def gyro_bias(state: np.ndarray) -> np.ndarray:
    """In rad/s."""
    return state[_BIAS : _BIAS + 3] / ONE


@kernel
def attitude_step(
    spikes: np.ndarray,
    weights: np.ndarray,
    s: np.ndarray,
    c: AttitudeConstants,
    quat: np.ndarray,
    evidence: np.ndarray,
) -> None:
    """Take the payloads (9,) of gyro, accelerometer and magnetometer, and the latter two's `weights`.

    It gives `quat` (4,) in fractions, and `evidence` (4,): currents for "as predicted" of both sensors, then
    for "surprising" of both.
    """
    dither = next_dither(s, _CLOCK)
    zero = s[_CLOCK] * 0
    gyr = (zero + spikes[0], zero + spikes[1], zero + spikes[2])
    for axis in range(3):
        s[_ACC_LEVEL + axis] = r.bounded(s[_ACC_LEVEL + axis] + spikes[3 + axis] * int(ACC_QUANTUM * _ACC))
        s[_MAG_LEVEL + axis] = r.bounded(s[_MAG_LEVEL + axis] + spikes[6 + axis] * int(MAG_QUANTUM_UT * _MAG))
    drift = r.scaled(r.vector_at(s, _BIAS), c.half_tick_s, dither)
    asked = r.minus(r.scaled(gyr, GYR_QUANTUM_RAD * ONE / 2, 0.5), drift)
    half = r.part(asked, divide(zero + ONE * ONE, max(r.length(asked), ONE)))  # two radians at the most
    # Turns about a moving axis do not add up. The last turn shows how the axis moves.
    coning = r.scaled(r.cross(r.vector_at(s, _LAST_TURN), half), 1365 / 8192, 0.5)
    r.store(s, _LAST_TURN, half)
    before = r.quaternion_at(s, _TURNED)
    turned = r.normalised(r.product(before, r.turn(r.plus(half, coning))))
    r.store(s, _TURNED, turned)

    first = s[_PHASE] == 0
    midway = turned if first else r.product(before, r.turn(r.scaled(half, 0.5, 0.5)))
    share = 1.0 if first else c.share
    r.store(s, _GYR_MEAN, r.plus(r.vector_at(s, _GYR_MEAN), r.scaled(gyr, c.rate_share, dither)))
    for level, mean in ((_ACC_LEVEL, _ACC_MEAN), (_MAG_LEVEL, _MAG_MEAN)):
        seen = r.scaled(r.rotated(midway, r.vector_at(s, level)), share, dither)
        r.store(s, mean, r.plus(r.vector_at(s, mean), seen))
    if first or s[_PHASE] == c.cycle_ticks:
        _cycle(s, c, c.trust[0, int(weights[0] + 0.5)], c.trust[1, int(weights[1] + 0.5)])
        for index in range(_GYR_MEAN, _MAG_MEAN + 3):
            s[index] = 0
        s[_PHASE] = 0
    s[_PHASE] += 1

    r.store(quat, 0, r.product(r.quaternion_at(s, _CORRECTION), turned))
    for sensor in range(2):
        surprise = s[_ACC_SURPRISE + sensor]
        evidence[sensor] = max(3 * EVIDENCE_ONE - 2 * surprise, 0)
        evidence[2 + sensor] = surprise


@kernel
def _cycle(s: np.ndarray, c: AttitudeConstants, acc_trust: Any, mag_trust: Any) -> None:
    rate = r.minus(r.vector_at(s, _GYR_MEAN), r.scaled(r.vector_at(s, _BIAS), _RATE / ONE, 0.5))
    at_rest = _learn_bias_at_rest(s)
    # With no rest to go by, the bias is learnt quickly at first.
    bias_memory = min(4 * _SECOND + divide(s[_AGE], 3) + 40 * s[_REST_SEEN], c.bias_memory)
    tilt = _correct_tilt(s, c, acc_trust)
    heading = _correct_heading(s, c, mag_trust, r.length(rate), bias_memory)
    correction = r.rotated(r.inverse(r.quaternion_at(s, _CORRECTION)), (tilt[0], tilt[1], heading))
    turned, zero = r.quaternion_at(s, _TURNED), bias_memory * 0
    for axis in range(3):
        # Corrections lag the drift, so they are blamed on where each axis has pointed lately.
        unit = (zero + ONE * (axis == 0), zero + ONE * (axis == 1), zero + ONE * (axis == 2))
        r.follow(s, _AXES + 3 * axis, r.rotated(turned, unit), c.tilt_least)
        if not at_rest and s[_AGE] > 3 * _SECOND:
            blame = unscaled(r.dot(r.vector_at(s, _AXES + 3 * axis), correction))
            blame = min(max(blame, -ONE // 400), ONE // 400)  # about 6 degrees a second
            s[_BIAS + axis] -= divide(2 * blame * _CYCLE, times(bias_memory, c.cycle_s, 0.5))
            s[_BIAS + axis] = min(max(s[_BIAS + axis], -ONE // 4), ONE // 4)


@kernel
def _learn_bias_at_rest(s: np.ndarray) -> bool:
    wobble = r.length(r.follow(s, _GYR_RECENT, r.vector_at(s, _GYR_MEAN), ONE // 8))
    shake = r.length(r.follow(s, _ACC_RECENT, r.vector_at(s, _ACC_LEVEL), ONE // 8 if s[_AGE] else ONE))
    recent = r.scaled(r.vector_at(s, _GYR_RECENT), ONE / _RATE, 0.5)
    turning = times(r.length(r.minus(recent, r.vector_at(s, _BIAS))), _RATE / ONE, 0.5)
    tilting = r.length(r.minus(r.vector_at(s, _ACC_RECENT), r.vector_at(s, _ACC_AT_REST)))
    if max(wobble, turning) > 3 * _DEGREE_A_SECOND or shake > _ACC * 3 // 4 or tilting > _ACC // 5:
        if s[_STILL] > 2 * _SECOND:  # motion starts gently, so the last second was no rest
            r.store(s, _BIAS, r.vector_at(s, _BIAS_EARLIER))
            s[_REST_SEEN] = max(s[_REST_SEEN] - min(s[_STILL] - 2 * _SECOND, 2 * _SECOND), 0)
        s[_STILL] = 0
        r.store(s, _ACC_AT_REST, r.vector_at(s, _ACC_RECENT))
        s[_REST_SEEN] -= divide(s[_REST_SEEN], 2048)
        return False
    s[_STILL] += _CYCLE if s[_STILL] < 4 * _SECOND else _CYCLE - _SECOND
    if s[_STILL] % _SECOND == 0:
        r.store(s, _BIAS_EARLIER, r.vector_at(s, _BIAS_LATELY))
        r.store(s, _BIAS_LATELY, r.vector_at(s, _BIAS))
    if s[_STILL] <= 2 * _SECOND:
        return False
    s[_REST_SEEN] = min(s[_REST_SEEN] + _CYCLE, 15 * _SECOND)
    r.follow(s, _BIAS, recent, _inverse_of(s[_REST_SEEN]))
    return True


@kernel
def _inverse_of(timer: Any) -> Any:
    """One cycle, as a fraction of `timer`."""
    return divide(timer * 0 + ONE * _CYCLE, max(timer, _CYCLE))


@kernel
def _surprise(error: Any, tolerance: Any) -> Any:
    return min(divide(error * EVIDENCE_ONE, max(tolerance, 1)), 4 * EVIDENCE_ONE)


@kernel
def _apply(s: np.ndarray, step: Quaternion) -> None:
    r.store(s, _CORRECTION, r.normalised(r.product(step, r.quaternion_at(s, _CORRECTION))))


@kernel
def _correct_tilt(s: np.ndarray, c: AttitudeConstants, trust: Any) -> Vector:
    """Returns half the turn that it made."""
    measured, gravity = r.vector_at(s, _ACC_MEAN), r.vector_at(s, _GRAVITY)
    if r.length(measured) < _ACC:  # falling, or dead
        s[_ACC_SURPRISE] = 4 * EVIDENCE_ONE
        return r.minus(gravity, gravity)
    s[_AGE] = r.bounded(s[_AGE] + _CYCLE)
    s[_ACC_SURPRISE] = _surprise(r.length(r.minus(measured, gravity)), c.acc_tolerance)
    if s[_AGE] < 3 * _SECOND:
        r.follow(s, _GRAVITY, measured, _inverse_of(s[_AGE]))
    else:
        # A second-order low-pass, since acceleration is the second derivative of a bounded position.
        step = c.tilt_least + unscaled((c.tilt_most - c.tilt_least) * trust)
        slope = r.vector_at(s, _GRAVITY_SLOPE)
        slope = r.plus(
            slope, r.part(r.minus(r.minus(measured, gravity), r.scaled(slope, 181 / 128, 0.5)), step)
        )
        r.store(s, _GRAVITY_SLOPE, slope)
        r.store(s, _GRAVITY, r.plus(gravity, r.part(slope, step)))
    turn = r.to_up(r.rotated(r.quaternion_at(s, _CORRECTION), r.vector_at(s, _GRAVITY)))
    _apply(s, turn)
    return turn[1], turn[2], turn[3]


@kernel
def _correct_heading(s: np.ndarray, c: AttitudeConstants, trust: Any, rate: Any, bias_memory: Any) -> Any:
    """Returns half the turn that it made."""
    measured = r.vector_at(s, _MAG_MEAN)
    east, north, up = r.rotated(r.quaternion_at(s, _CORRECTION), measured)
    level, zero = root(east * east + north * north), east * 0
    # The memory is the inverse of a Kalman filter's variance: it fades, and faster with a doubtful bias.
    memory, most = s[_HEADING_MEMORY], min(c.heading_memory, divide(bias_memory, 2))
    memory = min(memory - divide(divide(memory * memory, most) * _CYCLE, most), divide(s[_AGE], 2))
    s[_HEADING_MEMORY] = max(memory, 0)
    if level < _MAG or s[_AGE] == 0:  # there is no magnetometer, or it points at a pole
        s[_MAG_SURPRISE] = 4 * EVIDENCE_ONE
        return zero
    s[_FIELD_AGE] = r.bounded(s[_FIELD_AGE] + _CYCLE)
    young = _inverse_of(s[_FIELD_AGE])
    if s[_FIELD_AGE] <= 3 * _SECOND:
        trust = zero + ONE  # there is nothing yet to hold the field against
        r.follow(s, _FIELD_KNOWN, (zero, level, up), young)
    known = r.vector_at(s, _FIELD_KNOWN)
    tolerance = times(r.length(known), c.mag_tolerance, 0.5)
    wander = r.length(r.follow(s, _FIELD_RECENT, measured, max(young, ONE // 20)))
    strange = r.length(r.minus((zero, level, up), known))
    s[_MAG_SURPRISE] = _surprise(max(wander, strange), tolerance)
    # A strange field that stays put while the sensor turns is the field of a new place.
    if strange < tolerance:
        s[_STRANGE_FOR] = max(s[_STRANGE_FOR] - _CYCLE, 0)
        r.follow(s, _FIELD_KNOWN, (zero, level, up), ONE // 600)
    elif wander < tolerance and rate > 20 * _DEGREE_A_SECOND:
        s[_STRANGE_FOR] = min(s[_STRANGE_FOR] + _CYCLE, 15 * _SECOND)
        if s[_STRANGE_FOR] == 15 * _SECOND:
            r.follow(s, _FIELD_KNOWN, (zero, level, up), ONE // 300)
    weight = unscaled(trust * _CYCLE)
    if weight < 1:
        return zero
    s[_HEADING_MEMORY] += weight
    share = divide(weight * ONE, s[_HEADING_MEMORY])
    whole = r.to_up((east, zero, north))  # with north for z, its turn about y is ours about up
    sine = -whole[2] if whole[1] == 0 else whole[1]
    step = r.normalised((ONE - share + unscaled(whole[0] * share), zero, zero, unscaled(sine * share)))
    _apply(s, step)
    return step[3] if s[_FIELD_AGE] > 3 * _SECOND else zero
