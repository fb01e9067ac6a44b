"""The orientation estimator after its encoders: the held orientation, and the loop that learns whom to trust.

    spikes -> attitude -> evidence -> 4 dynamic-threshold neurons -> delays -> STDP -> weights -> attitude

Each sensor has a neuron that fires while it reads as the gyro predicts, and one for when it surprises.
The first reaches the sensor's synapse before it makes the fusion neuron fire, which strengthens the synapse.
The second makes the fusion neuron fire first, which weakens it.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lava_wear.dynamics import attitude_settings, dynamic_threshold, stdp
from lava_wear.dynamics.adaptive_encoder import Adaptive
from lava_wear.dynamics.arithmetic import kernel, state_type
from lava_wear.dynamics.attitude import attitude_step
from lava_wear.dynamics.attitude_settings import (
    ACC_QUANTUM,
    EVIDENCE_ONE,
    GYR_QUANTUM_RAD,
    MAG_QUANTUM_UT,
    Attitude,
    AttitudeConstants,
    attitude_constants,
)
from lava_wear.dynamics.dynamic_threshold import DynamicThreshold, ThresholdConstants, threshold_step
from lava_wear.dynamics.stdp import WEIGHT_ONE, WEIGHT_STEPS, Stdp, StdpConstants, stdp_step, synapse_weight

PAIRING_S = 0.02
"""The time between the two spikes of a pair."""


def signed_encoder(mode: str, quantum: float, threshold: float, adaptation: float) -> Adaptive:
    """Return an encoder of the kind that the estimators use."""
    return Adaptive(mode, threshold, 0.1, adaptation, adaptation_hz=1.0, refractory_s=0.0, quantum=quantum)


@dataclass(frozen=True, eq=False)
class Design:
    """Every parameter of the estimator. None depends on the sample rate.

    Attributes:
        learning_rates: Of the accelerometer's and the magnetometer's synapse.
        trust: (2, 256), the trust for each eight-bit weight. A device model bends it.
    """

    gyr: Adaptive = field(default=signed_encoder("integral", GYR_QUANTUM_RAD, 0.0025, 0.00035))
    acc: Adaptive = field(default=signed_encoder("change", ACC_QUANTUM, 0.17, 0.13))
    mag: Adaptive = field(default=signed_encoder("change", MAG_QUANTUM_UT, 1.3, 0.2))
    attitude: Attitude = field(default_factory=Attitude)
    neurons: DynamicThreshold = field(default=DynamicThreshold(1.0, tau_s=0.25, input_unit=1 / EVIDENCE_ONE))
    fusion: Stdp = field(default=Stdp(a_minus=0.3, target_rate_hz=None, max_conductance_us=1.0))
    learning_rates: tuple[float, float] = (1.0, 1.0)
    plastic: bool = True
    initial_trust: tuple[float, float] = (0.5, 0.5)
    trust: np.ndarray = field(default_factory=lambda: np.tile(np.linspace(0, 1, WEIGHT_STEPS + 1), (2, 1)))

    def pairing_ticks(self, tick_s: float) -> int:
        """Return the number of ticks between the spikes that STDP pairs."""
        return max(1, round(PAIRING_S / tick_s))


class LoopConstants(NamedTuple):
    """The parameters in the form and the units that the step function takes."""

    attitude: AttitudeConstants
    neurons: ThresholdConstants
    fusion: StdpConstants
    plastic: bool


class LoopState(NamedTuple):
    """The arrays that the estimator's loop changes from tick to tick."""

    attitude: np.ndarray
    neurons: np.ndarray
    history: np.ndarray  # (pairing ticks + 1, 4) the neurons' spikes, the latest first
    weights: np.ndarray
    traces: np.ndarray
    fusion: np.ndarray
    evidence: np.ndarray  # scratch, in whole numbers
    currents: np.ndarray  # scratch: the evidence in the neurons' own type
    pairs: np.ndarray  # scratch: the fusion's inputs, teacher and spikes


def prepare(design: Design, tick_s: float, fixed: bool) -> tuple[LoopConstants, LoopState]:
    """Return the loop's constants and its state at rest."""
    kind = state_type(fixed)
    constants = LoopConstants(
        attitude_constants(design.attitude, tick_s, design.trust),
        design.neurons.constants(tick_s, fixed),
        design.fusion.constants(np.diag(design.learning_rates), tick_s, fixed),
        design.plastic,
    )
    return constants, LoopState(
        attitude=attitude_settings.initial_state(),
        neurons=np.zeros((dynamic_threshold.STATE_ROWS, 4), kind),
        history=np.zeros((design.pairing_ticks(tick_s) + 1, 4), np.int32),
        weights=np.rint(np.diag(design.initial_trust) * WEIGHT_ONE).astype(kind),
        traces=np.zeros(2, kind),
        fusion=np.zeros((stdp.NEURON_ROWS, 2), kind),
        evidence=np.zeros(4, np.int32),
        currents=np.zeros(4, kind),
        pairs=np.zeros((3, 2), np.int32),
    )


@kernel
def loop_run(
    spikes: np.ndarray, s: LoopState, c: LoopConstants, quat: np.ndarray, weights: np.ndarray
) -> None:
    """Turn `spikes` (T, 9) into `quat` (T, 4) and `weights` (T, 2)."""
    now, late = s.history[0], s.history[-1]
    inputs, teacher, outputs = s.pairs[0], s.pairs[1], s.pairs[2]
    for tick in range(len(spikes)):
        for sensor in range(2):
            inputs[sensor] = now[sensor] + late[2 + sensor]
            teacher[sensor] = late[sensor] + now[2 + sensor]
        stdp_step(inputs, teacher, c.plastic, s.weights, s.traces, s.fusion, c.fusion, outputs)
        for sensor in range(2):
            weights[tick, sensor] = synapse_weight(s.weights[sensor, sensor])
        attitude_step(spikes[tick], weights[tick], s.attitude[0], c.attitude, quat[tick], s.evidence)
        for age in range(len(s.history) - 1, 0, -1):
            for n in range(4):
                s.history[age, n] = s.history[age - 1, n]
        for n in range(4):
            s.currents[n] = s.evidence[n]
        threshold_step(s.currents, s.neurons, c.neurons, now)
