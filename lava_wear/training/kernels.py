"""Compiled passes over time for SLAYER's CUBA and ALIF neurons and its axonal delay.

Arrays are float32 (batch, ticks, neurons). With neurons last the inner loops vectorise, where SLAYER's own
layout strides through memory. The forward pass repeats SLAYER's roundings, so the spikes are the same.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy import float32, int32

from lava_wear.dynamics.arithmetic import kernel


@intrinsic
def _power_of_two(_: Any, exponent: Any) -> tuple[Any, Callable[..., Any]]:
    """Return 2.0 ** exponent for a whole exponent, by writing its bits, which vectorises."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        whole = arguments[0].type
        bits = builder.shl(builder.add(arguments[0], whole(127)), whole(23))
        return builder.bitcast(bits, context.get_value_type(types.float32))

    return types.float32(types.int32), code


@kernel
def _fading(distance: float32) -> float32:
    """Return 2 ** -distance to seven digits. Numba's own exp does not vectorise.

    It stops at 2 ** -60, since smaller gradients become subnormal numbers, which slow every later step.
    """
    held = min(distance, float32(60))
    whole = np.floor(held + float32(0.5))
    x = (whole - held) * float32(np.log(2))
    series = float32(1 / 120) + x * float32(1 / 720)
    series = float32(1 / 6) + x * (float32(1 / 24) + x * series)
    series = float32(1) + x * (float32(1) + x * (float32(1 / 2) + x * series))
    return series * _power_of_two(int32(-whole))


@kernel
def cuba_forward(
    drive: np.ndarray,
    current_keep: float,
    voltage_keep: float,
    scale: float32,
    threshold: float32,
    state: np.ndarray,
    voltage: np.ndarray,
    spikes: np.ndarray,
) -> None:
    """Fill `voltage` and `spikes`. `scale`, a power of two, turns SLAYER's units into whole numbers.

    `state` is float64 scratch, (2, neurons). SLAYER neither wraps nor saturates, so its state can outgrow 32
    bits. Doubles hold it exactly, and unlike 64-bit integers they vectorise on every processor.
    """
    u, v = state[0], state[1]
    unit = float32(1) / scale
    for sample in range(drive.shape[0]):
        state[:] = 0
        for t in range(drive.shape[1]):
            z, out_voltage, out_spikes = drive[sample, t], voltage[sample, t], spikes[sample, t]
            for n in range(len(z)):
                u[n] = np.trunc(u[n] * current_keep) + np.trunc(z[n] * scale)
            for n in range(len(z)):
                total = np.trunc(v[n] * voltage_keep) + float32(u[n])
                out_voltage[n] = value = float32(total) * unit
                v[n] = 0.0 if value >= threshold else total
            for n in range(len(z)):
                out_spikes[n] = out_voltage[n] >= threshold


@kernel
def alif_forward(
    drive: np.ndarray,
    keeps: np.ndarray,
    scale: float32,
    threshold: float,
    threshold_step: float,
    state: np.ndarray,
    margin: np.ndarray,
    spikes: np.ndarray,
) -> None:
    """Fill `spikes`, and `margin` with how far each voltage is above the point at which it fires.

    `keeps` are those of `neurons.Alif`, as fractions, and the thresholds are in whole numbers. `state` is
    float64 scratch, (4, neurons).
    """
    u, v, rise, refractory = state[0], state[1], state[2], state[3]
    current_keep, voltage_keep, rise_keep, refractory_keep = keeps[0], keeps[1], keeps[2], keeps[3]
    unit = float32(1) / scale
    for sample in range(drive.shape[0]):
        state[:] = 0
        for t in range(drive.shape[1]):
            z, out_margin, out_spikes = drive[sample, t], margin[sample, t], spikes[sample, t]
            for n in range(len(z)):
                u[n] = np.trunc(u[n] * current_keep) + np.trunc(z[n] * scale)
                v[n] = np.trunc(v[n] * voltage_keep) + float32(u[n])
            for n in range(len(z)):
                risen, held_back = np.trunc(rise[n] * rise_keep), np.trunc(refractory[n] * refractory_keep)
                above = float32(v[n]) - (threshold + risen + held_back)
                rise[n] = risen + (threshold_step if above >= 0 else 0.0)
                refractory[n] = held_back + (2 * (threshold + risen) if above >= 0 else 0.0)
                out_margin[n] = float32(above) * unit
            for n in range(len(z)):
                out_spikes[n] = out_margin[n] >= 0


@kernel
def cuba_backward(
    grad_spikes: np.ndarray,
    voltage: np.ndarray,
    threshold: float32,
    halving: float32,
    gain: float32,
    current_keep: float32,
    voltage_keep: float32,
    state: np.ndarray,
    grad_drive: np.ndarray,
) -> None:
    """Fill `grad_drive`. As in SLAYER, neither the reset nor an adaptive threshold has a gradient.

    The surrogate gradient is gain * 2 ** (-halving * |voltage - threshold|).
    """
    u, v = state[0], state[1]
    for sample in range(grad_spikes.shape[0]):
        state[:] = 0
        for t in range(grad_spikes.shape[1] - 1, -1, -1):
            grad, reached, out = grad_spikes[sample, t], voltage[sample, t], grad_drive[sample, t]
            for n in range(len(grad)):
                out[n] = gain * _fading(abs(reached[n] - threshold) * halving) * grad[n]
            for n in range(len(grad)):
                v[n] = voltage_keep * v[n] + out[n]
                out[n] = u[n] = current_keep * u[n] + v[n]


@kernel
def shift(values: np.ndarray, by: np.ndarray, out: np.ndarray) -> None:
    """Set out[t, n] to values[t - by[n], n], and to 0 where that lies outside the sample."""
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
