"""An orientation estimator as one circuit, from samples to the vectors of gravity and of the magnetic field.

It needs no quaternion, root or division. Each vector v is held in the sensor's frame, in two stages:

    v[n] = R[n] v[n - 1] + k * (target - v[n - 1])

R is the gyro's turn over one sample. The target is the reading for the first stage, and the first stage for
the second. That is a low-pass filter in a frame that does not turn, as in VQF (Laidig and Seel 2023). Two
plastic synapses set the gains k.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from lava_wear.circuits import arithmetic as a
from lava_wear.circuits.circuit import BASE, FLAG, PROBE, TEACHER, WEIGHTS, Circuit, Signal, total
from lava_wear.circuits.encoder import encoded
from lava_wear.dynamics.adaptive_encoder import Adaptive
from lava_wear.dynamics.arithmetic import leak
from lava_wear.dynamics.attitude_settings import ACC_QUANTUM, CYCLE_S, GYR_QUANTUM_RAD
from lava_wear.dynamics.stdp import WEIGHT_STEPS

SAMPLES, SPIKES, VECTORS, TRUST = "samples", "spikes", "vectors", "trust"
"""The names of its input (9,), and of its outputs (9,), (6,) and (2,)."""
LARGEST_TURN_RAD = 0.6
"""The most that it can follow about one axis in one sample."""

_ONE = 1 << 15
"""An angle of one radian, or a gain of 1, as a product neuron takes it."""
_FINE = _ONE * BASE
"""The same as a product neuron gives it."""
_QUANTUM = 1024
"""A payload of 1 in a held vector."""
_RATE = 1 << 18
"""One radian a second."""
_LEAST_PROBE_TICKS = 6
Vector = Sequence[Signal]


@dataclass(frozen=True)
class VectorFilter:
    """The parameters of the circuit. None depends on the sample rate.

    Attributes:
        gravity_tau_s, field_tau_s: Each stage's time constant, with full trust in the sensor and with none.
        acc_tolerance: The acceleration beside gravity, in m/s^2, above which the accelerometer surprises.
        mag_tolerance: The same for the magnetometer, as a share of the field.
        rest_rate, rest_tilt: The sensor rests while its rate, in rad/s, and the change of its acceleration
            over a second, in m/s^2, stay below these. These four thresholds apply to the sum over the three
            axes.
        rest_s: How long it has to rest before the gyro is taken to read its bias alone.
        bias_tau_s: The time over which the bias is learnt, in the first seconds of rest and after them.
    """

    gravity_tau_s: tuple[float, float] = (1.2, 2.0)
    field_tau_s: tuple[float, float] = (7.0, 60.0)
    acc_tolerance: float = 2.0
    mag_tolerance: float = 0.2
    rest_rate: float = 0.09
    rest_tilt: float = 0.5
    rest_s: float = 1.5
    bias_tau_s: tuple[float, float] = (0.7, 10.0)


def orientation_circuit(encoders: Sequence[Adaptive], settings: VectorFilter, tick_s: float) -> Circuit:
    """Return the estimator, for the encoders of the gyro, the accelerometer and the magnetometer."""
    circuit = Circuit()
    samples = circuit.input(SAMPLES, 9)
    gyr, acc, mag = (encoded(samples[3 * k : 3 * k + 3], encoders[k], tick_s, None) for k in range(3))
    circuit.output(SPIKES, [*gyr, *acc, *mag])

    bias = _gyro_bias(gyr, acc, settings, tick_s)
    turns = [
        a.clipped(spikes, LARGEST_TURN_RAD / GYR_QUANTUM_RAD) * (GYR_QUANTUM_RAD * _ONE) for spikes in gyr
    ]
    drifts = [a.conserved(rate, tick_s * _ONE / _RATE) for rate in bias]
    change = _rotation(
        [(turn - drift.stale(turn.stage)).relayed for turn, drift in zip(turns, drifts, strict=True)]
    )
    stage = max(entry.stage for row in change for entry in row)
    change = [[entry.at(stage) for entry in row] for row in change]

    count = a.clock(circuit, max(round(CYCLE_S / tick_s), _LEAST_PROBE_TICKS))
    weights = _held_weights(circuit, count)
    start = _running_mean_gain(circuit)
    vectors, errors = [], []
    for spikes, weight, taus_s in zip(
        (acc, mag), weights, (settings.gravity_tau_s, settings.field_tau_s), strict=True
    ):
        levels = [a.leaky_sum(payload).at(stage - 1).relayed for payload in spikes]
        # A sample is the mean over its interval, so the mean of two belongs to the moment between them.
        earlier = [level.previous.at(stage) for level in levels]
        held = [(now + before) * (_QUANTUM // 2) for now, before in zip(levels, earlier, strict=True)]
        most, least = (leak(tick_s, tau_s) * _FINE for tau_s in taus_s)
        steady = a.times(weight, (most - least) / WEIGHT_STEPS) + least
        first = _filter_stage(held, change, _larger(start, steady))
        second = _filter_stage(
            [v.previous for v in first], change, _larger(a.clipped(start, _FINE // 4) * 4, steady)
        )
        vectors += second
        errors.append(total(a.absolute((m - v.previous) * (1 / 4)) for m, v in zip(held, first, strict=True)))
    circuit.output(VECTORS, vectors)
    circuit.output(TRUST, [weight.stale(0) for weight in weights])

    field_size = total(a.absolute(v * (1 / 4)) for v in vectors[3:])
    tolerances: tuple[Signal | float, ...] = (
        settings.acc_tolerance / ACC_QUANTUM * _QUANTUM / 4,
        field_size * settings.mag_tolerance,
    )
    _teach(
        circuit, count, [circuit.flag(error - most) for error, most in zip(errors, tolerances, strict=True)]
    )
    return circuit


def _cross(u: Vector, v: Vector) -> list[Signal]:
    product = u[0].circuit.product
    return [product(u[k - 2], v[k - 1]) - product(u[k - 1], v[k - 2]) for k in range(3)]


def _rotation(turn: Vector) -> list[list[Signal]]:
    """Return R - I for a vector that stays put while the sensor turns, by Rodrigues' series."""
    product = turn[0].circuit.product
    outer = {(j, k): product(turn[j], turn[k]) for j in range(3) for k in range(j, 3)}
    halves = {pair: a.conserved(value, 1 / BASE / 2) for pair, value in outer.items()}
    squared = (total(outer[k, k] for k in range(3)).relayed * (1 / BASE)).relayed
    # Turns about a moving axis do not add up (coning). The last turn shows how the axis moves.
    coning = _cross([angle.previous for angle in turn], turn)
    sines = [
        turn[k] + a.conserved(coning[k] - product(turn[k], squared) * 2, 1 / BASE / 12) for k in range(3)
    ]

    def entry(row: int, column: int) -> Signal:
        if row == column:
            return -total(halves[k, k] for k in range(3) if k != row)
        sign = 1 if column == (row + 1) % 3 else -1
        return halves[min(row, column), max(row, column)] + sines[3 - row - column] * sign

    return [[entry(row, column) for column in range(3)] for row in range(3)]


def _filter_stage(target: Vector, change: Sequence[Vector], gain: Signal) -> list[Signal]:
    """Return v[n] = v[n - 1] + change @ v[n - 1] + gain * (target - v[n - 1])."""
    circuit, stage = gain.circuit, change[0][0].stage
    held, gain = [circuit.loop(stage + 1) for _ in range(3)], gain.at(stage)
    for axis in range(3):
        turned = [
            circuit.product(v.previous * (1 / BASE), entry)
            for v, entry in zip(held, change[axis], strict=True)
        ]
        pulled = circuit.product((target[axis] - held[axis].previous) * (1 / BASE), gain)
        circuit.close(held[axis], total([held[axis].previous.relayed, *turned, pulled]))
    return held


def _running_mean_gain(circuit: Circuit) -> Signal:
    """Return about 1 / n on sample n, from k[n] = k[n - 1] - k[n - 1]^2.

    With it, a filter starts as a plain mean.
    """
    first = a.first_sample(circuit)
    gain = circuit.loop(first.stage + 1)
    operand = gain.previous * (1 / BASE)
    circuit.close(gain, circuit.rectified(gain.previous + first) - circuit.product(operand, operand))
    return gain + first


def _larger(start: Signal, steady: Signal) -> Signal:
    """Return the larger of two gains, as a product neuron takes it."""
    steady = steady.stale(start.stage)
    larger = steady.relayed + start.circuit.rectified(start - steady)
    return a.carried(larger)


def _gyro_bias(gyr: Vector, acc: Vector, settings: VectorFilter, tick_s: float) -> list[Signal]:
    """Return the gyro's mean rate while it rests."""
    circuit, quick, slow = gyr[0].circuit, leak(tick_s, 0.25), leak(tick_s, 0.5)
    # Payloads are clipped to little more than rest allows, so that the filters stay in range.
    turns = [a.clipped(spikes, max(4, 0.5 * tick_s / GYR_QUANTUM_RAD)) for spikes in gyr]
    to_rate = GYR_QUANTUM_RAD / tick_s * _RATE
    activity = a.leaky_sum(a.times(total(map(a.absolute, turns)), to_rate * quick), quick)
    first = a.first_sample(circuit)
    changes = [a.leaky_sum(a.unless(first, spikes) * BASE, leak(tick_s, 1.0)) for spikes in acc]
    tilting = a.clipped(total(map(a.absolute, changes)), FLAG // 2)
    moving = circuit.flag(
        circuit.rectified(a.clipped(activity, FLAG // 2) - settings.rest_rate * _RATE)
        + circuit.rectified(tilting - settings.rest_tilt / ACC_QUANTUM * BASE)
    )
    longest = FLAG // 2
    still_ticks = circuit.loop(moving.stage + 1)
    counted = still_ticks.previous + 1 - moving
    circuit.close(still_ticks, circuit.rectified(counted) - circuit.rectified(counted - longest))
    restless = circuit.flag(settings.rest_s / tick_s - still_ticks)
    # The quick gain is used until this much rest has been seen in all.
    rested, enough = circuit.loop(restless.stage + 2), 5 * settings.bias_tau_s[0] / tick_s
    counted = rested.previous + circuit.rectified(1 - restless)
    circuit.close(rested, circuit.rectified(counted) - circuit.rectified(counted - longest))
    settled = circuit.flag(rested - enough)

    biases = []
    for turn in turns:
        # Motion starts gently. Two stages of smoothing keep its start out until the detector has seen it.
        rate = a.leaky_sum(a.conserved(a.leaky_sum(a.times(turn, to_rate * slow), slow), slow), slow)
        bias = circuit.loop(rate.stage)
        apart = a.unless(restless.stale(rate.stage), rate - bias)
        early = a.unless(settled.stale(apart.stage), apart)
        fast, lasting = (leak(tick_s, tau_s) for tau_s in settings.bias_tau_s)
        learnt = a.leaky_sum(a.conserved(apart, lasting) + a.conserved(early, fast - lasting))
        biases.append(circuit.close(bias, learnt.stale(bias.stage)))
    return biases


def _held_weights(circuit: Circuit, count: Signal) -> list[Signal]:
    """Send a probe spike through the plastic synapses once a cycle, and hold the weights that come out."""
    probe = (a.is_positive(count - 1) - a.is_positive(count - 2)).relayed  # as late as the teacher's spikes
    circuit.output(PROBE, [probe], binary=True)
    # The probe's own neuron and the plastic synapse each take a tick.
    arrives = circuit.flag(probe.relayed.stale(0)).stale(0)
    return [a.leaky_sum(weight, restart=arrives) for weight in circuit.input(WEIGHTS, 2)]


def _teach(circuit: Circuit, count: Signal, surprised: Vector) -> None:
    """Fire each synapse's neuron just before the probe if its sensor surprises, and just after it if not."""
    before = a.is_positive(count) - a.is_positive(count - 1)
    after = a.is_positive(count - 2) - a.is_positive(count - 3)
    flags = [flag.stale(before.stage) for flag in surprised]
    spikes = [circuit.rectified(before - FLAG + flag) + circuit.rectified(after - flag) for flag in flags]
    circuit.output(TEACHER, spikes, binary=True)
