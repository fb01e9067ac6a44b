"""The spiking estimator on the engine, as a sender and a receiver. A radio may lie between them."""

from dataclasses import replace

import numpy as np

from lava_wear.dynamics import adaptive_encoder
from lava_wear.dynamics.adaptive_encoder import Adaptive, encoder_run
from lava_wear.dynamics.arithmetic import STATE_MAX, state_type
from lava_wear.dynamics.stdp import WEIGHT_STEPS
from lava_wear.dynamics.trust_loop import Design, loop_run, prepare
from lava_wear.signals.quaternions import normalised

_COUNTS_PER_QUANTUM = 256


def encoders_for(design: Design, tick_s: float) -> list[Adaptive]:
    """Return the three encoders, each with an input unit that fixed point converts without rounding."""
    pairs = ((design.gyr, tick_s), (design.acc, 1), (design.mag, 1))
    return [replace(e, input_unit=e.payload_unit / _COUNTS_PER_QUANTUM / span) for e, span in pairs]


def to_counts(samples: np.ndarray, encoder: Adaptive, fixed: bool) -> np.ndarray:
    """Return samples in the units and the type that the encoder's model takes."""
    counts = np.clip(samples / encoder.input_unit, -STATE_MAX, STATE_MAX)
    return np.ascontiguousarray(np.rint(counts) if fixed else counts, state_type(fixed))


def to_orientation(quat: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return unit quaternions, and weights from 0 to 1, given both in state units."""
    return normalised(quat.astype(float)), weights / WEIGHT_STEPS


class Sender:
    """Encodes samples as spikes. It keeps its state between calls."""

    def __init__(self, design: Design, tick_s: float, fixed: bool) -> None:
        self._encoders, self._fixed = encoders_for(design, tick_s), fixed
        self._constants = [encoder.constants(tick_s, fixed) for encoder in self._encoders]
        self._states: np.ndarray = np.zeros((3, adaptive_encoder.STATE_ROWS, 3), state_type(fixed))

    def encode(self, samples: np.ndarray) -> np.ndarray:
        """Return payloads (N, 9) for finite `samples` (N, 9): gyro, accelerometer, magnetometer."""
        spikes = np.empty((3, len(samples), 3), np.int32)
        for index, values in enumerate(np.hsplit(samples, 3)):
            counts = to_counts(values, self._encoders[index], self._fixed)
            encoder_run(counts, self._states[index], self._constants[index], spikes[index])
        return np.hstack(tuple(spikes))


class Receiver:
    """Turns spikes into orientations. It keeps its state between calls."""

    def __init__(self, design: Design, tick_s: float, fixed: bool) -> None:
        self._constants, self._state = prepare(design, tick_s, fixed)

    @property
    def gyro_bias(self) -> np.ndarray:
        """The present estimate of the gyro's bias, in rad/s."""
        return self._state.attitude["bias"][0].copy()

    @property
    def read_bias_at_rest(self) -> bool:
        """Whether it found the bias while the sensor lay still, before it could do harm."""
        return bool(self._state.attitude["rest_seen"][0] and not self._state.attitude["is_raw"][0])

    def decode(self, spikes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return quaternions (N, 4), and the weights (N, 2) of the accelerometer and the magnetometer."""
        quat, weights = np.empty((len(spikes), 4)), np.empty((len(spikes), 2))
        spikes = np.ascontiguousarray(spikes, np.int32)
        loop_run(spikes, self._state, self._constants, quat, weights)
        return to_orientation(quat, weights)
