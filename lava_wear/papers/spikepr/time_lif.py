"""SpikePR's leaky integrate-and-fire neuron, which runs along a window's time axis.

Arrays are float32 (batch, time, channels).
"""

import numpy as np
from numpy import float32

from lava_wear.dynamics.arithmetic import kernel


@kernel
def lif_along_time(
    potential: np.ndarray, decay: float32, threshold: float32, soft: bool, spikes: np.ndarray
) -> None:
    """p(t) = decay * p(t - 1) after its reset + input(t), and a spike where p > threshold.

    `potential` holds the input, and is overwritten with p.
    """
    for sample in range(len(potential)):
        for t in range(potential.shape[1]):
            now, before, fired = potential[sample, t], potential[sample, max(t - 1, 0)], spikes[sample, t]
            keep = decay if t else float32(0)
            for n in range(len(now)):
                left = before[n] if before[n] <= threshold else before[n] - threshold if soft else float32(0)
                fired[n] = now[n] + keep * left
            for n in range(len(now)):
                now[n] = fired[n]
                fired[n] = now[n] > threshold


@kernel
def lif_gradient(
    grad: np.ndarray, potential: np.ndarray, decay: float32, threshold: float32, soft: bool, out: np.ndarray
) -> None:
    """With the triangle surrogate max(0, 1 - |p / threshold - 1|), and no gradient through the reset."""
    last = potential.shape[1] - 1
    for sample in range(len(potential)):
        for t in range(last, -1, -1):
            p, given, own = potential[sample, t], grad[sample, t], out[sample, t]
            for n in range(len(p)):
                own[n] = given[n] * max(float32(0), float32(1) - abs(p[n] / threshold - float32(1)))
            if t < last:
                later = out[sample, t + 1]
                for n in range(len(p)):
                    own[n] += later[n] * (decay if soft or p[n] <= threshold else float32(0))
