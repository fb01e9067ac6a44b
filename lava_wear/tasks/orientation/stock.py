"""The estimator that is made of stock Processes alone. The host feeds it samples, and reads two vectors."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from typing_extensions import override

from lava_wear.circuits.circuit import Circuit
from lava_wear.circuits.orientation import (
    LARGEST_TURN_RAD,
    SPIKES,
    TRUST,
    VECTORS,
    VectorFilter,
    orientation_circuit,
)
from lava_wear.circuits.wiring import wired
from lava_wear.dynamics.adaptive_encoder import Adaptive
from lava_wear.dynamics.arithmetic import STATE_MAX
from lava_wear.dynamics.attitude_settings import ACC_QUANTUM, GYR_QUANTUM_RAD, MAG_QUANTUM_UT
from lava_wear.dynamics.stdp import WEIGHT_STEPS
from lava_wear.dynamics.trust_loop import Design, signed_encoder
from lava_wear.engine.circuit import run_circuit
from lava_wear.model.stages import Round, Scale, Stage, Stepped, run
from lava_wear.signals import quaternions as q
from lava_wear.targets.lava.simulate import simulate
from lava_wear.targets.loihi2.stages import PACKAGE, as_fields
from lava_wear.tasks.orientation.report import Orientation
from lava_wear.tasks.orientation.spiking import encoders_for

_ENCODERS = Design(
    gyr=signed_encoder("integral", GYR_QUANTUM_RAD, GYR_QUANTUM_RAD, 0.0),
    acc=signed_encoder("change", ACC_QUANTUM, 0.1, 0.02),
    mag=signed_encoder("change", MAG_QUANTUM_UT, 1.25, 0.03),
)
"""Unlike the default method, the circuit does not fill in between spikes, so it needs more of them."""


def circuit_at(rate_hz: float) -> Circuit:
    """Return the estimator's circuit for a sample rate."""
    return orientation_circuit(_encoders(rate_hz), VectorFilter(), 1 / rate_hz)


def count_stages(rate_hz: float) -> tuple[Stage, ...]:
    """Return the stages from samples of the gyro, the accelerometer and the magnetometer to whole numbers."""
    return Scale(tuple(1 / encoder.input_unit for encoder in _encoders(rate_hz) for _ in range(3))), Round(
        STATE_MAX
    )


def padded(samples: np.ndarray, circuit: Circuit) -> np.ndarray:
    """Return `samples` (N, 9), with the last one repeated until its result has come out of the circuit."""
    return np.pad(samples, ((0, max(circuit.stages.values())), (0, 0)), mode="edge")


def input_counts(samples: np.ndarray, rate_hz: float, circuit: Circuit) -> np.ndarray:
    """Return the circuit's input (9, ticks) for `samples` (N, 9)."""
    return run(count_stages(rate_hz), padded(samples, circuit)[None])[0][0].T


def estimate(samples: np.ndarray, rate_hz: float, backend: str, timeout_s: float | None) -> Orientation:
    """Run the circuit on clean `samples` (N, 9), on the engine, on Lava or on Loihi 2."""
    circuit, faults = circuit_at(rate_hz), []
    # The circuit shows a pose from its second sample on, which then serves for the first one too.
    counts = input_counts(samples if len(samples) > 1 else np.repeat(samples, 2, axis=0), rate_hz, circuit)
    if np.abs(samples[:, :3]).max() > LARGEST_TURN_RAD * rate_hz:
        faults.append(
            f"gyr turns more than {LARGEST_TURN_RAD} rad in a sample, which the loihi method cannot follow. "
            "Record at a higher rate, or use the default method."
        )
    if backend == "engine":
        outputs = run_circuit(wired(circuit), counts).outputs
    else:
        outputs = simulate(wired(circuit), counts, backend, timeout_s=timeout_s).outputs
    spikes, vectors, trust = (
        outputs[name].T[circuit.stages[name] :][: max(2, len(samples))] for name in (SPIKES, VECTORS, TRUST)
    )
    quat, kept = from_vectors(vectors[:, :3], vectors[:, 3:]), slice(len(samples))
    weights = trust[kept] / WEIGHT_STEPS
    return Orientation(quat[kept], rate_hz, spikes=spikes[kept], trust=weights, faults=tuple(faults))


def from_vectors(up: np.ndarray, field: np.ndarray) -> np.ndarray:
    """Return quaternions (N, 4) from the vertical and the field (N, 3), both in the sensor's frame.

    Samples before the first known vertical use that one. With no field, only the tilt is returned.
    """
    known = np.flatnonzero(up.any(axis=1))
    if len(known) == 0:
        return np.tile([1.0, 0, 0, 0], (len(up), 1))
    rows = known[np.maximum(np.searchsorted(known, np.arange(len(up)), side="right") - 1, 0)]
    up, field = up[rows].astype(float), field[rows].astype(float)
    tilt = q.to_up(up)
    east, north, _ = q.rotate(tilt, field).T
    heading = q.from_rotation_vector(np.arctan2(east, north)[:, None] * [0, 0, 1])
    return q.continuous(q.multiply(heading, tilt))


@dataclass(frozen=True)
class Attitude(Stage):
    """`from_vectors` as a read-out. It takes a whole recording at once."""

    @override
    def step(self, x: np.ndarray, state: Any) -> Stepped:
        return from_vectors(x[0, :, :3], x[0, :, 3:])[None], None


PACKAGE.register(Attitude)(as_fields)


def _encoders(rate_hz: float) -> list[Adaptive]:
    return encoders_for(_ENCODERS, 1 / rate_hz)
