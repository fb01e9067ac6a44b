"""Our own Processes as steps. Each calls the step function that its ProcessModel calls.

Their state is doubles in a float model, and integers in a fixed-point one. Constants are stored as doubles.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from lava_wear.dynamics.adaptive_encoder import EncoderConstants, encoder_step
from lava_wear.dynamics.arithmetic import inner
from lava_wear.dynamics.dynamic_threshold import ThresholdConstants, threshold_step
from lava_wear.dynamics.emg_encoders import (
    INPUT_LIMIT,
    DeltaConstants,
    LevelConstants,
    PulseConstants,
    delta_step,
    level_step,
    pulse_step,
)
from lava_wear.dynamics.stdp import WEIGHT_ONE, StdpConstants, stdp_step

ADAPTIVE, THRESHOLD, DELTA, LEVEL, PULSE = range(5)
KIND, FIXED, WINDOW, PERIOD = range(4)
"""The settings of `one_input`."""

_LARGEST_DOUBLE, _INT32_RANGE = float(np.finfo(float).max), 2.0**31


def _amount(state: np.ndarray, value: float) -> Any:
    """A constant in the state's units, which beside an integer state is an integer."""
    raise NotImplementedError


@overload(_amount, strict=False)
def _typed_amount(state: Any, value: Any) -> Callable[..., Any]:
    if isinstance(state.dtype, types.Integer):
        return lambda state, value: int(value)
    return lambda state, value: value


@inner
def one_input(
    tick: int,
    settings: np.ndarray,
    values: np.ndarray,
    sample: np.ndarray,
    state: np.ndarray,
    c: np.ndarray,
    spikes: np.ndarray,
    output: np.ndarray,
) -> None:
    """An encoder or the dynamic-threshold neuron. `c` has the fields of its constants, with arrays last."""
    kind, phase = settings[KIND], (tick - 1) % int(settings[PERIOD])
    for n in range(len(sample)):
        sample[n] = _as_received(values[n], kind >= DELTA, settings[FIXED] != 0)
    spikes.fill(0)
    rows = state.reshape(-1, len(sample))
    if phase >= settings[WINDOW]:
        pass
    elif kind == ADAPTIVE:
        baseline, reset = _amount(state, c[3]), _amount(state, c[4])
        adaptive = EncoderConstants(int(c[0]), c[1], c[2], baseline, reset, int(c[5]), c[6], c[7], c[8], c[9])
        encoder_step(sample, rows, adaptive, spikes)
    elif kind == THRESHOLD:
        threshold_step(sample, rows, ThresholdConstants(c[0], c[1], c[2], c[3]), spikes)
    elif kind == DELTA:
        delta_step(
            sample,
            rows,
            DeltaConstants(int(c[0]), _amount(state, c[1]), int(c[2]), int(c[3]), int(c[4]), int(c[5])),
            spikes,
        )
    elif kind == LEVEL:
        level_step(sample, rows, LevelConstants(int(c[0]), c[2:], _amount(state, c[1])), spikes)
    else:
        turn, damping = _amount(state, c[1]), _amount(state, c[2])
        pulse = PulseConstants(int(c[0]), turn, damping, _amount(state, c[3]), _amount(state, c[4]))
        pulse_step(sample, rows, pulse, spikes)
    if phase == settings[WINDOW] - 1:
        state.fill(0)
    for n in range(len(output)):
        output[n] = spikes[n]


@inner
def _as_received(value: float, is_emg: bool, fixed: bool) -> float:
    """An EMG encoder limits its input in fixed point, and the others replace what is not finite."""
    if not is_emg:
        value = 0.0 if np.isnan(value) else min(max(value, -_LARGEST_DOUBLE), _LARGEST_DOUBLE)
    if fixed and not abs(value) < _INT32_RANGE:
        value = -_INT32_RANGE
    return min(max(value, -INPUT_LIMIT), INPUT_LIMIT) if is_emg and fixed else value


@inner
def fusion(
    _tick: int,
    settings: np.ndarray,
    values: np.ndarray,
    teacher: np.ndarray,
    state: np.ndarray,
    c: np.ndarray,
    spikes: np.ndarray,
    output: np.ndarray,
) -> None:
    """Advance STDPFusion. The settings are its plasticity, its arithmetic and the steps of a sent weight.

    `state` has the weights, the traces and the neurons. `spikes` has room for the input, the teacher and the
    output. `output` gets the spikes, and then the weights.
    """
    inputs, outputs, count = len(values), len(teacher), len(values) * len(teacher)
    for n in range(inputs + outputs):
        spikes[n] = (values[n] if n < inputs else teacher[n - inputs]) != 0
    fired = spikes[inputs + outputs :]
    fired.fill(0)
    rates = c[8:].reshape(2, outputs, inputs)
    rate_step, threshold = _amount(state, c[3]), _amount(state, c[7])
    stdp_step(
        spikes[:inputs],
        spikes[inputs : inputs + outputs],
        settings[0] != 0,
        state[:count].reshape(outputs, inputs),
        state[count : count + inputs],
        state[count + inputs :].reshape(-1, outputs),
        StdpConstants(rates[0], rates[1], c[0], c[1], c[2], rate_step, c[4], c[5], c[6], threshold),
        fired,
    )
    for n in range(outputs):
        output[n] = fired[n]
    for n in range(count):
        weight = state[n] * (settings[2] / WEIGHT_ONE)
        output[outputs + n] = np.floor(weight + 0.5) if settings[1] else weight
