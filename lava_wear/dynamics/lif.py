"""Loihi's current-based leaky integrate-and-fire neuron, bit for bit as Lava's fixed-point model has it."""

import numpy as np
from numpy import int32

from lava_wear.dynamics.arithmetic import DECAY_ONE, divide, kernel

STATE_LIMIT = 1 << 23
STATE_SHIFT = 6
"""Weights, biases and thresholds count in units of 64 state units."""


@kernel
def decayed(state: int32, keep: int32) -> int32:
    """State * keep / 4096, rounded toward zero as on the chip."""
    # The product needs 37 bits. Taken in two halves it stays in 32, and twice as many fit in a vector.
    # Numba widens every intermediate result, and the casts let LLVM narrow them again.
    size = int32(abs(state))
    high = int32(int32(size >> 12) * keep)
    low = int32(int32(int32(size & 4095) * keep) >> 12)
    kept = int32(high + low)
    return int32(-kept) if state < 0 else kept


@kernel
def lif_step(
    activation: np.ndarray,
    current: np.ndarray,
    voltage: np.ndarray,
    current_keep: int32,
    voltage_keep: int32,
    bias: np.ndarray,
    threshold: int32,
    spikes: np.ndarray,
) -> int32:
    """Advance N neurons by a tick, and return how many of them overflowed. Arrays are (N,).

        current = wrap(current * current_keep / 4096 + 64 * activation)
        voltage = saturate(voltage * voltage_keep / 4096 + current + bias)
        spike where voltage > threshold, which sets the voltage to 0

    `bias` and `threshold` are in state units.
    """
    overflows = int32(0)
    for n in range(len(current)):
        raw = int32(decayed(current[n], current_keep) + int32(activation[n] << STATE_SHIFT))
        # Lava wraps once at the most, and its range is (-2^23, 2^23], unlike two's complement.
        u = int32(raw - 2 * STATE_LIMIT) if raw > STATE_LIMIT else raw
        u = int32(raw + 2 * STATE_LIMIT) if raw <= -STATE_LIMIT else u
        unbounded = int32(int32(decayed(voltage[n], voltage_keep) + u) + bias[n])
        v = min(max(unbounded, int32(1 - STATE_LIMIT)), int32(STATE_LIMIT - 1))
        fired = v > threshold
        current[n] = u
        voltage[n] = int32(0) if fired else v
        spikes[n] = fired
        overflows = int32(overflows + int32((u != raw) | (v != unbounded)))
    return overflows


@kernel
def lif_from_currents(
    drive: np.ndarray,
    state: np.ndarray,
    current_keep: int32,
    voltage_keep: int32,
    threshold: int32,
    spikes: np.ndarray,
) -> None:
    """Turn `drive` (T, N) in state units, which is finer than a synapse's, into `spikes` (T, N).

    `state` holds the current, the voltage and a row of zeros.
    """
    current, voltage, zeros = state[0], state[1], state[2]
    for t in range(len(drive)):
        for n in range(len(current)):
            current[n] = decayed(current[n], current_keep) + drive[t, n]
        lif_step(zeros, current, voltage, int32(DECAY_ONE), voltage_keep, zeros, threshold, spikes[t])


@kernel
def graded_lif_step(
    activation: np.ndarray,
    current: np.ndarray,
    voltage: np.ndarray,
    keeps: tuple[int32, int32],
    bias: np.ndarray,
    threshold: int32,
    is_graded: tuple[bool, bool],
    spikes: np.ndarray,
) -> int32:
    """Do what `lif_step` does for `neurons.GradedCuba`. `is_graded` is of its input, and of its spikes."""
    current_keep = keeps[0]
    if is_graded[0]:  # This input is finer than `lif_step` takes, so it goes straight into the current.
        for n in range(len(current)):
            current[n] = decayed(current[n], current_keep) + divide(activation[n], 1 << STATE_SHIFT)
            activation[n] = 0
        current_keep = int32(DECAY_ONE)
    overflows = lif_step(
        activation, current, voltage, current_keep, keeps[1], bias, int32(STATE_LIMIT), spikes
    )
    for n in range(len(current)):
        if voltage[n] > threshold:
            spikes[n], voltage[n] = voltage[n] if is_graded[1] else 1, 0
    return overflows
