"""SLAYER's adaptive LIF neuron, bit for bit as it and Lava's fixed-point ATRLIF have it."""

import numpy as np
from numpy import int32

from lava_wear.dynamics.arithmetic import kernel
from lava_wear.dynamics.lif import STATE_LIMIT, decayed, lif_step

ALIF_ROWS = 3
"""The rows of state beside the current: the voltage, the threshold's rise, and the refractory term."""


@kernel
def alif_step(
    activation: np.ndarray,
    current: np.ndarray,
    state: np.ndarray,
    keeps: np.ndarray,
    bias: np.ndarray,
    threshold: int32,
    threshold_step: int32,
    spikes: np.ndarray,
) -> int32:
    """Advance N neurons of `neurons.Alif` by a tick, and return how many of them overflowed.

    `state` is flat, (ALIF_ROWS * N,). `keeps` has what stays of the current and of each row, in 4,096ths.
    `bias` and the thresholds are in state units.
    """
    count = len(current)
    voltage, rise, refractory = state[:count], state[count : 2 * count], state[2 * count :]
    # The current and the voltage are those of a CUBA neuron that never fires.
    overflows = lif_step(activation, current, voltage, keeps[0], keeps[1], bias, int32(STATE_LIMIT), spikes)
    for n in range(count):
        risen, held_back = decayed(rise[n], keeps[2]), decayed(refractory[n], keeps[3])
        now = int32(threshold + risen)
        fired = voltage[n] >= int32(now + held_back)
        rise[n] = int32(risen + threshold_step) if fired else risen
        refractory[n] = int32(held_back + 2 * now) if fired else held_back
        spikes[n] = fired
    return overflows
