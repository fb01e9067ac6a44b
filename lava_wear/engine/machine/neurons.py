"""One tick of each stock neuron. Arrays are flat, and `settings` holds the scalars that a docstring lists."""

import math

import numpy as np

from lava_wear.dynamics.alif import alif_step
from lava_wear.dynamics.arithmetic import DECAY_ONE, inner
from lava_wear.dynamics.lif import STATE_LIMIT, lif_step
from lava_wear.engine.machine.numbers import wrapped, wrapped_if

SUMS, RECTIFIES, SENDS_CHANGES, SUMS_ERROR, WRAPS, INPUT_GAIN, OUTPUT_GAIN = range(7)
"""The settings of `sigma_delta`."""
SIN, COS, THRESHOLD, IS_FIXED, DRIVE_GAIN, DECAY_GAIN, RESETS, AFTER_SPIKE = range(8)
"""The settings of `resonator`."""


@inner
def _is_reset(tick: int, settings: np.ndarray) -> bool:
    return settings[0] > 0 and tick % int(settings[0]) == settings[1]


@inner
def float_lif(
    tick: int, settings: np.ndarray, drive: np.ndarray, state: np.ndarray, own: np.ndarray, spikes: np.ndarray
) -> None:
    """The settings are the reset's interval, or 0, and its offset.

    The rows of `state` are u and v. Those of `own` are 1 - du, 1 - dv, the bias and the threshold.
    """
    size = len(spikes)
    if _is_reset(tick, settings):
        for n in range(len(state)):
            state[n] *= 0
    current, voltage = state[:size], state[size:]
    current_keep, voltage_keep, bias, threshold = own, own[size:], own[2 * size :], own[3 * size :]
    for n in range(size):
        current[n] = current[n] * current_keep[n] + drive[n]
        value = voltage[n] * voltage_keep[n] + current[n] + bias[n]
        spikes[n] = value > threshold[n]
        voltage[n] = 0.0 if value > threshold[n] else value


@inner
def fixed_lif(
    tick: int, settings: np.ndarray, drive: np.ndarray, state: np.ndarray, spikes: np.ndarray
) -> None:
    """The settings are the reset's interval and offset, what u and v keep of 4096, and the threshold.

    The rows of `state` are u, v, the bias, and room for the input and the spikes as integers.
    """
    size = len(spikes)
    if _is_reset(tick, settings):
        state[: 2 * size].fill(0)
    current, voltage, bias = state[:size], state[size : 2 * size], state[2 * size : 3 * size]
    whole, fired = state[3 * size : 4 * size], state[4 * size :]
    for n in range(size):
        whole[n] = np.int64(drive[n])
    keeps = np.int32(settings[2]), np.int32(settings[3])
    lif_step(whole, current, voltage, keeps[0], keeps[1], bias, np.int32(settings[4]), fired)
    for n in range(size):
        spikes[n] = fired[n]


@inner
def float_atrlif(
    _tick: int,
    settings: np.ndarray,
    drive: np.ndarray,
    state: np.ndarray,
    bias: np.ndarray,
    spikes: np.ndarray,
) -> None:
    """The settings are what i, v, theta and r keep in a tick, then theta_0 and theta_step.

    The rows of `state` are i, v, theta, r and s.
    """
    size, resting = len(spikes), settings[4]
    current, voltage, threshold, refractory = state, state[size:], state[2 * size :], state[3 * size :]
    for n in range(size):
        current[n] = settings[0] * current[n] + drive[n]
        voltage[n] = settings[1] * voltage[n] + current[n] + bias[n]
        threshold[n] = settings[2] * (threshold[n] - resting) + resting
        refractory[n] *= settings[3]
    _fire_atrlif(0.0, settings[5], state, spikes)


@inner
def fixed_atrlif(
    _tick: int,
    settings: np.ndarray,
    drive: np.ndarray,
    state: np.ndarray,
    bias: np.ndarray,
    spikes: np.ndarray,
) -> None:
    """The same in fixed point, where what is kept counts in 4,096ths."""
    size, resting = len(spikes), settings[4]
    current, voltage, threshold, refractory = state, state[size:], state[2 * size :], state[3 * size :]
    for n in range(size):
        raw = wrapped(np.trunc(current[n] * settings[0] / DECAY_ONE) + drive[n] * 64)
        current[n] = raw - 2 * STATE_LIMIT * ((raw > STATE_LIMIT) * 1 - (raw <= -STATE_LIMIT) * 1)
        total = wrapped(np.trunc(voltage[n] * settings[1] / DECAY_ONE) + current[n] + bias[n])
        voltage[n] = min(max(total, 1.0 - STATE_LIMIT), STATE_LIMIT - 1.0)
        threshold[n] = wrapped(np.trunc(wrapped(threshold[n] - resting) * settings[2] / DECAY_ONE) + resting)
        refractory[n] = np.trunc(refractory[n] * settings[3] / DECAY_ONE)
    _fire_atrlif(1.0, settings[5], state, spikes)


@inner
def _fire_atrlif(wraps: float, threshold_step: float, state: np.ndarray, spikes: np.ndarray) -> None:
    size = len(spikes)
    voltage, threshold, refractory = state[size:], state[2 * size :], state[3 * size :]
    for n in range(size):
        state[4 * size + n] = spikes[n] = wrapped_if(wraps, voltage[n] - refractory[n]) >= threshold[n]
        if spikes[n]:
            refractory[n] = wrapped_if(wraps, refractory[n] + 2 * threshold[n])
            threshold[n] = wrapped_if(wraps, threshold[n] + threshold_step)


@inner
def resonator(
    _tick: int,
    settings: np.ndarray,
    real_drive: np.ndarray,
    imaginary_drive: np.ndarray,
    state: np.ndarray,
    spikes: np.ndarray,
) -> None:
    """Lava's RF, or with a voltage after a spike its RF_IZ. The rows of `state` are real and imag."""
    size, sin, cos, threshold = len(spikes), settings[SIN], settings[COS], settings[THRESHOLD]
    for n in range(size):
        real, imaginary = state[n], state[size + n]
        x = _turned(settings, cos * real) - _turned(settings, sin * imaginary)
        y = _turned(settings, sin * real) + _turned(settings, cos * imaginary)
        if settings[IS_FIXED]:
            x = min(
                max(x + wrapped(real_drive[n] * settings[DRIVE_GAIN]), 1.0 - STATE_LIMIT), STATE_LIMIT - 1.0
            )
            y = min(
                max(y + wrapped(imaginary_drive[n] * settings[DRIVE_GAIN]), 1.0 - STATE_LIMIT),
                STATE_LIMIT - 1.0,
            )
        else:
            x, y = x + real_drive[n], y + imaginary_drive[n]
        spikes[n] = y >= threshold if settings[RESETS] else x >= threshold and y >= 0 and imaginary < 0
        if settings[RESETS] and spikes[n]:
            x, y = 0.0, settings[AFTER_SPIKE]
        state[n], state[size + n] = x, y


@inner
def _turned(settings: np.ndarray, product: float) -> float:
    return np.trunc(product * settings[DECAY_GAIN]) if settings[IS_FIXED] else product


@inner
def trained_threshold(
    _tick: int, settings: np.ndarray, drive: np.ndarray, state: np.ndarray, spikes: np.ndarray
) -> None:
    """The settings are the four `keeps` of `alif_step`, the threshold and its step.

    The rows of `state` are the current, that function's state, the bias, and room as for `fixed_lif`.
    """
    size = len(spikes)
    current, others, bias = state[:size], state[size : 4 * size], state[4 * size : 5 * size]
    whole, fired = state[5 * size : 6 * size], state[6 * size :]
    for n in range(size):
        whole[n] = np.int64(np.rint(drive[n]))
    alif_step(whole, current, others, settings, bias, settings[4], settings[5], fired)
    for n in range(size):
        spikes[n] = fired[n]


@inner
def sigma_delta(
    _tick: int,
    settings: np.ndarray,
    drive: np.ndarray,
    state: np.ndarray,
    own: np.ndarray,
    spikes: np.ndarray,
) -> None:
    """Lava's Sigma, Delta and SigmaDelta.

    The rows of `state` are sigma, act, residue and error. Those of `own` are the bias and the threshold.
    """
    size, wraps = len(spikes), settings[WRAPS]
    total, sent, residue, error = state, state[size:], state[2 * size :], state[3 * size :]
    for n in range(size):
        value = wrapped_if(wraps, drive[n] * settings[INPUT_GAIN])
        if settings[SUMS]:
            total[n] = wrapped_if(wraps, value + total[n])
            value = wrapped_if(wraps, total[n] + own[n])
        if settings[RECTIFIES] and value < 0:
            value = 0.0
        if not settings[SENDS_CHANGES]:
            spikes[n] = value
            continue
        change = wrapped_if(wraps, value - sent[n] + residue[n])
        if settings[SUMS_ERROR]:
            error[n] = wrapped_if(wraps, error[n] + change)
        spike = change if abs(error[n] if settings[SUMS_ERROR] else change) >= own[size + n] else 0.0
        if settings[SUMS_ERROR] and spike != 0:
            error[n] = 0
        sent[n], residue[n] = value, change - spike
        spikes[n] = math.floor(spike * settings[OUTPUT_GAIN]) if wraps else spike


@inner
def graded(
    _tick: int,
    settings: np.ndarray,
    drive: np.ndarray,
    voltage: np.ndarray,
    threshold: np.ndarray,
    spikes: np.ndarray,
) -> None:
    """Lava's GradedVec, or if the one setting says so, its GradedReluVec."""
    for n in range(len(spikes)):
        value = wrapped(voltage[n] + drive[n])
        spikes[n] = value if (value if settings[0] else abs(value)) > threshold[n] else 0.0
        voltage[n] = 0


@inner
def product(
    _tick: int,
    settings: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    threshold: np.ndarray,
    spikes: np.ndarray,
) -> None:
    """Lava's ProdNeuron. The one setting is its shift."""
    for n in range(len(spikes)):
        value = np.int32(np.int64(first[n]) * np.int64(second[n])) >> np.int64(settings[0])
        spikes[n] = value if abs(value) > threshold[n] else 0
