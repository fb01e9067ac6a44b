"""The orientation estimator as a Lava graph. `dynamics.trust_loop` explains the wiring."""

import numpy as np
from lava.proc.dense.process import DelayDense
from lava.proc.io.source import RingBuffer

from lava_wear.dynamics.adaptive_encoder import Adaptive
from lava_wear.dynamics.trust_loop import Design
from lava_wear.processes.imu.attitude import HeldOrientation
from lava_wear.processes.imu.encoder import AdaptiveEncoder
from lava_wear.processes.imu.fusion import STDPFusion
from lava_wear.processes.imu.neuron import DynamicThresholdLIF
from lava_wear.processes.probes.tap import Tap
from lava_wear.targets.lava.graphs.runtime import run_graph


def estimate(
    design: Design, encoders: list[Adaptive], counts: list[np.ndarray], tick_s: float, fixed: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Spikes (T, 9), quaternions (T, 4) and weights (T, 2), for each encoder's input (T, 3)."""
    ticks = len(counts[0])
    held, spike_taps = HeldOrientation(design, tick_s), []
    for encoder, values, port in zip(encoders, counts, (held.gyr_in, held.acc_in, held.mag_in), strict=True):
        process = AdaptiveEncoder(tick_s=tick_s, **vars(encoder))
        RingBuffer(data=values.T).s_out.connect(process.a_in)
        process.s_out.connect(port)
        spike_taps.append(Tap(process.s_out, ticks))
    neurons = DynamicThresholdLIF(shape=(4,), tick_s=tick_s, **vars(design.neurons))
    fusion = STDPFusion(
        shape=(2, 2),
        tick_s=tick_s,
        weights=np.diag(design.initial_trust),
        learning_rate=np.diag(design.learning_rates),
        plastic=design.plastic,
        **vars(design.fusion),
    )
    held.evidence_out.connect(neurons.a_in)
    for port, late in ((fusion.s_in, [0, 0, 1, 1]), (fusion.teacher_in, [1, 1, 0, 0])):
        delays = np.tile(late, (2, 1)) * design.pairing_ticks(tick_s)
        relay = DelayDense(weights=np.tile(np.eye(2, dtype=int), 2), delays=delays)
        neurons.s_out.connect(relay.s_in)
        relay.a_out.connect(port)
    fusion.w_out.connect(held.weights_in)
    quat, weights = Tap(held.quat_out, ticks, dtype=float), Tap(fusion.w_out, ticks, dtype=float)
    run_graph([held], ticks, "fixed_pt" if fixed else "floating_pt")
    return (
        np.hstack([tap.record for tap in spike_taps]),
        quat.record.copy(),
        weights.record[:, [0, 1], [0, 1]],
    )
