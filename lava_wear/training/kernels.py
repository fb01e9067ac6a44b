"""Compiled passes over time for SLAYER's CUBA neuron and axonal delay.

Arrays are float32 (batch, ticks, neurons). With neurons last the inner loops vectorise, where SLAYER's own
layout strides through memory. The forward pass repeats SLAYER's roundings, so the spikes are the same.
"""

import numpy as np
from numpy import float32, int64

from lava_wear.dynamics.arithmetic import DECAY_ONE, kernel


@kernel
def _decayed(state: int64, keep: int64) -> int64:
    # SLAYER neither wraps nor saturates, so its state can outgrow the 32 bits of the chip's step function.
    product = state * keep
    return (product + ((product >> 63) & (DECAY_ONE - 1))) >> 12


@kernel
def cuba_forward(
    drive: np.ndarray,
    current_keep: int,
    voltage_keep: int,
    scale: float32,
    threshold: float32,
    state: np.ndarray,
    voltage: np.ndarray,
    spikes: np.ndarray,
) -> None:
    """`scale`, a power of two, turns SLAYER's units into integers. `state` is int64 scratch, (2, neurons)."""
    u, v = state[0], state[1]
    unit = float32(1) / scale
    for sample in range(drive.shape[0]):
        state[:] = 0
        for t in range(drive.shape[1]):
            z, out_voltage, out_spikes = drive[sample, t], voltage[sample, t], spikes[sample, t]
            for n in range(len(z)):
                u[n] = _decayed(u[n], current_keep) + int64(z[n] * scale)
                total = _decayed(v[n], voltage_keep) + int64(float32(u[n]))
                value = float32(total) * unit
                fired = value >= threshold
                v[n] = 0 if fired else total
                out_voltage[n] = value
                out_spikes[n] = fired


@kernel
def cuba_backward(
    grad_spikes: np.ndarray,
    surrogate: np.ndarray,
    gain: float32,
    current_keep: float32,
    voltage_keep: float32,
    state: np.ndarray,
) -> None:
    """Overwrite `surrogate` with the gradient of the drive. As in SLAYER, the reset has no gradient."""
    u, v = state[0], state[1]
    for sample in range(grad_spikes.shape[0]):
        state[:] = 0
        for t in range(grad_spikes.shape[1] - 1, -1, -1):
            grad, slope = grad_spikes[sample, t], surrogate[sample, t]
            for n in range(len(grad)):
                v[n] = voltage_keep * v[n] + gain * slope[n] * grad[n]
                u[n] = current_keep * u[n] + v[n]
                slope[n] = u[n]


@kernel
def shift(values: np.ndarray, by: np.ndarray, out: np.ndarray) -> None:
    """out[t, n] = values[t - by[n], n], and 0 where that lies outside the sample."""
    ticks, size = values.shape[1:]
    early = late = 0
    for n in range(size):
        early, late = max(early, -by[n]), max(late, by[n])
    for sample in range(values.shape[0]):
        source = values[sample]
        for t in range(ticks):
            row = out[sample, t]
            if late <= t < ticks - early:
                for n in range(size):
                    row[n] = source[np.uint64(t - by[n]), n]
            else:
                for n in range(size):
                    then = t - by[n]
                    row[n] = source[np.uint64(min(max(then, 0), ticks - 1)), n] * (0 <= then < ticks)


@kernel
def delay_gradient(grad: np.ndarray, delayed: np.ndarray, total: np.ndarray) -> None:
    """Add sum(grad[t] * (delayed[t - 1] - delayed[t])) to `total` (neurons,)."""
    for sample in range(grad.shape[0]):
        for n in range(len(total)):
            total[n] -= grad[sample, 0, n] * delayed[sample, 0, n]
        for t in range(1, grad.shape[1]):
            slope, before, now = grad[sample, t], delayed[sample, t - 1], delayed[sample, t]
            for n in range(len(total)):
                total[n] += slope[n] * (before[n] - now[n])
