"""The IMU-fusion manuscript's own network, to run and to train.

It is for study: use `orient` for orientation.
"""

from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from lava_wear._support.errors import LavaWearError, check_choice, check_integer, check_positive, warn
from lava_wear._support.installs import require_lava
from lava_wear.dynamics.decoder import (
    PopulationCode,
    PopulationDecoder,
    coloured_noise,
    convolve_spikes,
    temporal_kernels,
)
from lava_wear.papers.imu_fusion import layers
from lava_wear.papers.imu_fusion import power as epidermal
from lava_wear.papers.imu_fusion.layers import NEURONS, POPULATIONS, TICK_S
from lava_wear.signals import quaternions as q
from lava_wear.signals.recording import Recording
from lava_wear.tasks.orientation.estimate import checked_samples

if TYPE_CHECKING:
    from lava_wear.papers.imu_fusion.process.manuscript import ManuscriptProcess

_FAVOURED = {"roll": (1, 0), "pitch": (0, 1), "yaw": (None, 2)}
"""The accelerometer's and the gyro's axis that each population should come to prefer."""
_GRAVITY_TAU_S, _RIDGE, _FITTED_TICKS = 1.0, 0.01, 20


@dataclass(frozen=True, eq=False)
class ManuscriptRun:
    """What each layer did, with one row for each tick of 1 ms.

    Attributes:
        encoder_spikes, fusion_spikes, decoder_spikes: (T, channels), (T, 64) and (T, 64).
        kernels: (T, 3) the hidden layer, which estimates a quaternion's x, y and z.
        quat: (T, 4) the same after the population code.
    """

    encoder_spikes: np.ndarray
    fusion_spikes: np.ndarray
    decoder_spikes: np.ndarray
    kernels: np.ndarray
    quat: np.ndarray


class ManuscriptNetwork:
    """Adaptive encoders, 64 fusion neurons with STDP, and a three-layer decoder.

    Args:
        symmetry: What makes the fusion neurons differ. With "populations", the roll, pitch and yaw neurons
            start with random weights that favour their own axes. With "none", all 64 are the same, and stay
            so.
        as_written: Remove gravity and encode only positive values, as the manuscript does. Otherwise gravity
            is kept, and each axis has a second encoder neuron for negative values.
        noise: The standard deviation of the decoder's coloured noise. The manuscript has 0.1.
        device: "memristor" or "oect" holds the weights in a model of that device, with its variation.
        seed: For the weights, the noise and the devices.

    Attributes:
        weights: (64, channels) from 0 to 1.
        readout: (3, 64) from the decoder neurons to the roll, pitch and yaw kernels.
        populations: The neurons of "roll", "pitch" and "yaw".

    Example:
        >>> network = ManuscriptNetwork().train([walk])
        >>> spikes = network.run(another_walk).fusion_spikes
    """

    populations = POPULATIONS

    def __init__(
        self,
        *,
        symmetry: str = "populations",
        as_written: bool = False,
        noise: float = 0.0,
        device: str | None = None,
        seed: int = 0,
    ) -> None:
        check_choice("symmetry", symmetry, ("populations", "none"))
        if device is not None:
            check_choice("device", device, ("memristor", "oect"))
        check_positive(noise=noise, or_zero=True)
        check_integer("seed", seed, 0, 2**32 - 1)
        self._as_written, self._noise, self._device, self._seed = as_written, noise, device, seed
        rng, each = np.random.default_rng(seed), 3 if as_written else 6
        self.weights = np.tile(np.repeat(layers.INITIAL_WEIGHTS, each), (NEURONS, 1))
        self.readout = np.zeros((3, NEURONS))
        for row, (name, neurons) in enumerate(POPULATIONS.items()):
            self.readout[row, neurons] = 1 / NEURONS / temporal_kernels(TICK_S)[:, row].sum()
            if symmetry == "populations":
                favoured = np.concatenate([np.arange(each) % 3 == axis for axis in _FAVOURED[name]])
                self.weights[neurons] *= rng.uniform(
                    favoured, 1.5 + favoured / 2, self.weights[neurons].shape
                )
        self._learning_rates = np.tile(np.repeat(layers.LEARNING_RATES, each), (NEURONS, 1))
        if device == "oect":
            self._learning_rates *= epidermal.update_gains(self.weights.size, rng).reshape(self.weights.shape)

    def inputs(self, recording: Recording) -> dict[str, np.ndarray]:
        """Return a recording at the 1 ms tick, as an array (channels, T) for each port of the Process."""
        samples, rate_hz, faults = checked_samples(recording)
        if len(samples) < 2:
            raise LavaWearError("the recording needs at least two samples.")
        for fault in faults:
            warn(fault)
        samples = _at_ticks(samples[:, :6], rate_hz)
        gyr, acc = samples[:, :3], samples[:, 3:]
        if self._as_written:
            acc = acc - _slow_mean(acc)
        else:
            gyr, acc = (np.maximum(np.hstack([values, -values]), 0) for values in (gyr, acc))
        ticks = len(samples) if self._noise else 1
        noise = self._noise * coloured_noise(ticks, NEURONS, TICK_S, self._seed)
        return {"acc_in": acc.T, "gyr_in": gyr.T, "noise_in": noise.T}

    def run(self, recording: Recording) -> ManuscriptRun:
        """Return what each layer does on a recording, with the weights held."""
        encoded, noise = self._encoded(recording)
        fused, decoded, _ = layers.run_layers(encoded, self._held_weights(), None, noise)
        kernels = convolve_spikes(decoded, self.readout, TICK_S)
        quat = PopulationDecoder(PopulationCode(), 1 / TICK_S).update(kernels)
        return ManuscriptRun(encoded, fused, decoded, kernels, quat)

    def train(self, recordings: Recording | Iterable[Recording], stdp: bool = True) -> "ManuscriptNetwork":
        """Return a trained copy. Unless `stdp` is off, it learns from every recording, with no labels.

        The read-out is then fitted, by ridge regression, to those that have a reference orientation.
        """
        given = [recordings] if isinstance(recordings, Recording) else list(recordings)
        if not given:
            raise LavaWearError("train needs at least one recording.")
        trained = copy(self)
        for recording in given if stdp else ():
            encoded, noise = self._encoded(recording)
            trained.weights = layers.run_layers(encoded, trained.weights, self._learning_rates, noise)[2]
        if referenced := [recording for recording in given if recording.orientation is not None]:
            trained.readout = trained._fitted_readout(referenced)
        return trained

    def to_process(self, plastic: bool = False) -> "ManuscriptProcess":
        """Return the network as one Lava Process. With `plastic`, it goes on learning as it runs."""
        require_lava("to_process")
        from lava_wear.papers.imu_fusion.process.manuscript import ManuscriptProcess

        return ManuscriptProcess(self._held_weights(), self._learning_rates, self.readout, plastic)

    def _encoded(self, recording: Recording) -> tuple[np.ndarray, np.ndarray]:
        ports = self.inputs(recording)
        return layers.encode(np.vstack([ports["acc_in"], ports["gyr_in"]]).T), np.ascontiguousarray(
            ports["noise_in"].T
        )

    def _held_weights(self) -> np.ndarray:
        if self._device == "memristor":
            return epidermal.stored_weights(self.weights, np.random.default_rng(self._seed))
        return epidermal.oect_weights(self.weights) if self._device == "oect" else self.weights

    def _fitted_readout(self, recordings: list[Recording]) -> np.ndarray:
        products, moments, kernels = (
            np.zeros((3, NEURONS, NEURONS)),
            np.zeros((3, NEURONS)),
            temporal_kernels(TICK_S),
        )
        for recording in recordings:
            spikes = self.run(recording).decoder_spikes
            targets = reference_targets(recording)
            ticks = np.arange(len(kernels), len(spikes), _FITTED_TICKS)
            ticks = ticks[np.isfinite(targets[ticks]).all(axis=1)]
            features = np.zeros((3, len(ticks), NEURONS))
            for lag, values in enumerate(kernels):
                features += values[:, None, None] * spikes[ticks - lag]
            products += features.transpose(0, 2, 1) @ features
            moments += np.einsum("atn,ta->an", features, targets[ticks])
        ridge = _RIDGE * np.trace(products, axis1=1, axis2=2) / NEURONS + 1e-9
        return np.linalg.solve(products + ridge[:, None, None] * np.eye(NEURONS), moments[..., None])[..., 0]


def reference_targets(recording: Recording) -> np.ndarray:
    """Return the kernels' targets (T, 3): x and y of the tilt's quaternion, and z of the heading's."""
    assert recording.orientation is not None and recording.rate_hz is not None
    pose = recording.orientation
    tilt = q.to_up(q.rotate(q.conjugate(pose), np.array([0.0, 0.0, 1.0])))
    heading = q.multiply(pose, q.conjugate(tilt))
    return _at_ticks(
        np.column_stack([tilt[:, 1:3], heading[:, 3] * np.sign(heading[:, 0])]), recording.rate_hz
    )


def _at_ticks(values: np.ndarray, rate_hz: float) -> np.ndarray:
    known_s = np.arange(len(values)) / rate_hz
    return np.stack(
        [np.interp(np.arange(0, known_s[-1], TICK_S), known_s, axis) for axis in values.T], axis=1
    )


def _slow_mean(values: np.ndarray) -> np.ndarray:
    from scipy.signal import lfilter  # It is slow to import.

    kept = np.exp(-TICK_S / _GRAVITY_TAU_S)
    return lfilter([1 - kept], [1, -kept], values, axis=0, zi=kept * values[:1])[0]
