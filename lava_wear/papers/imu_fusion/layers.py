"""The spiking layers of the IMU-fusion manuscript, with its constants. Each connection takes one tick.

adaptive encoders -> 64 fusion neurons with STDP -> 64 dynamic-threshold neurons
"""

import numpy as np

from lava_wear.dynamics import adaptive_encoder, dynamic_threshold, stdp
from lava_wear.dynamics.adaptive_encoder import Adaptive, encoder_run
from lava_wear.dynamics.arithmetic import kernel, leak
from lava_wear.dynamics.dynamic_threshold import DynamicThreshold, ThresholdConstants, threshold_step
from lava_wear.dynamics.stdp import WEIGHT_ONE, Stdp, StdpConstants, stdp_step

TICK_S, NEURONS = 0.001, 64
POPULATIONS = {"roll": slice(0, 22), "pitch": slice(22, 43), "yaw": slice(43, 64)}
ENCODERS = {"acc": Adaptive("leaky", 0.8, 0.020), "gyr": Adaptive("leaky", 0.5, 0.050, slope_s=0.02)}
INITIAL_WEIGHTS, LEARNING_RATES = (0.5, 0.3), (0.01, 0.005)
"""For the accelerometer's and the gyro's synapses."""
FUSION = Stdp(leak_conductance_us=1.5)
"""The manuscript gives no leak. With this one, a single encoder neuron can make a fusion neuron fire."""
DECODER = DynamicThreshold()
SPIKE_CURRENT = 1.1 * DECODER.threshold / leak(TICK_S, DECODER.tau_s)
"""A fusion spike lifts its decoder neuron just past the resting threshold. The manuscript gives no value."""


def encode(signals: np.ndarray) -> np.ndarray:
    """Return the spikes (T, C) for `signals` (T, C), of which the first half is the accelerometer's."""
    spikes = []
    for values, encoder in zip(np.hsplit(signals, 2), ENCODERS.values(), strict=True):
        state = np.zeros((adaptive_encoder.STATE_ROWS, values.shape[1]))
        spikes.append(np.zeros(values.shape, np.int32))
        encoder_run(np.ascontiguousarray(values), state, encoder.constants(TICK_S, fixed=False), spikes[-1])
    return np.hstack(spikes)


def run_layers(
    spikes: np.ndarray, weights: np.ndarray, learning_rates: np.ndarray | None, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the fusion and the decoder neurons' spikes (T, 64), and the weights (64, C) at the end.

    Args:
        spikes: (T, C) from the encoders.
        weights: The synapses' weights, which learn in place.
        learning_rates: (64, C), or None for no learning.
        noise: (T, 64) of current for the decoder neurons, or (1, 64) for a constant.
    """
    fused, decoded = np.zeros((2, len(spikes), NEURONS), np.int8)
    rates = np.zeros(weights.shape) if learning_rates is None else learning_rates
    constants = (FUSION.constants(rates, TICK_S, fixed=False), DECODER.constants(TICK_S, fixed=False))
    held = np.rint(weights * WEIGHT_ONE)
    states = (
        np.zeros(spikes.shape[1]),
        np.zeros((stdp.NEURON_ROWS, NEURONS)),
        np.zeros((dynamic_threshold.STATE_ROWS, NEURONS)),
    )
    late = np.vstack([np.zeros_like(spikes[:1]), spikes[:-1]])
    scratch = (np.zeros(NEURONS, np.int8), np.zeros(NEURONS))
    _run(late, noise, learning_rates is not None, held, *states, *constants, *scratch, fused, decoded)
    return fused, decoded, held / WEIGHT_ONE


@kernel
def _run(
    inputs: np.ndarray,
    noise: np.ndarray,
    plastic: bool,
    weights: np.ndarray,
    traces: np.ndarray,
    fusion_state: np.ndarray,
    decoder_state: np.ndarray,
    fusion: StdpConstants,
    decoder: ThresholdConstants,
    no_teacher: np.ndarray,
    current: np.ndarray,
    fused: np.ndarray,
    decoded: np.ndarray,
) -> None:
    for tick in range(len(inputs)):
        stdp_step(inputs[tick], no_teacher, plastic, weights, traces, fusion_state, fusion, fused[tick])
        for neuron in range(NEURONS):
            arrived = fused[tick - 1, neuron] if tick else 0
            current[neuron] = arrived * SPIKE_CURRENT + noise[tick % len(noise), neuron]
        threshold_step(current, decoder_state, decoder, decoded[tick])
