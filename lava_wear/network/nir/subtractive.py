"""A subtractive reset from stock Processes: a neuron that inhibits itself.

Loihi's LIF sets its voltage to zero after a spike, but leaves its current alone. So the membrane moves into
the current, and the voltage only copies that on each tick. A synapse from the neuron to itself then takes the
threshold off. That leaves no state for a synaptic current, whose tail becomes delayed copies of the synapses,
and no place for a bias, which comes from a neuron that always fires.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from lava_wear._support.errors import LavaWearError
from lava_wear.network.assembly.populations import ALWAYS_ON, Projection
from lava_wear.network.layers import MAX_WEIGHTS
from lava_wear.network.linear import scaled
from lava_wear.network.nir.neurons import Step

_TAIL, _MOST_COPIES = 0.02, 40
_SELF_WEIGHTS = 1 << 22


def with_self_inhibition(
    name: str, step: Step, projections: list[Projection], constant: np.ndarray, decays_first: bool
) -> tuple[Step, list[Projection]]:
    """Return the step and the synapses that give the same spikes with a reset to zero.

    Args:
        name: The population's name.
        step: Its gain is in the weights and `constant` already, and its threshold is the same for all.
        projections: The weights into the population.
        constant: The constant input of each neuron.
        decays_first: Whether the threshold comes off after the next tick's decay, as in snnTorch.
    """
    assert step.threshold is not None
    size = len(step.gain)
    if size**2 > MAX_WEIGHTS:
        raise LavaWearError(
            f"it has {size:,} neurons, but a layer that inhibits itself can have at most "
            f"{math.isqrt(MAX_WEIGHTS):,}. Train it with a reset to zero."
        )
    if constant.any():
        projections = [*projections, Projection(ALWAYS_ON, sparse.csr_array(constant[:, None]), sparse=True)]
    found = [
        replace(p, weights=scaled(p.weights, gains), delay=_later(p.delay, ticks))
        for ticks, gains in enumerate(_tail(1 - step.current_loss))
        for p in projections
    ]
    if step.leak.any():
        found.append(Projection(ALWAYS_ON, sparse.csr_array(step.leak[:, None]), sparse=True))
    inhibition = -step.threshold * (1 if decays_first else 1 - step.voltage_loss)
    found.append(Projection(name, sparse.csr_array(sparse.diags(inhibition)), np.ones((1, 1), int), True))
    return replace(
        step, current_loss=step.voltage_loss, voltage_loss=np.ones(size), leak=0 * step.leak
    ), found


def most_self_links(size: int) -> int:
    """Return into how many eight-bit synapses the threshold may be split. A file stores each in full."""
    return min(max(_SELF_WEIGHTS // size**2, 1), 4)


def _tail(kept: np.ndarray) -> list[np.ndarray]:
    """Return the share of an input that a current holds after each tick. The last share is all the rest."""
    slowest = float(kept.max())
    copies = 1 if slowest <= _TAIL else math.inf if slowest >= 1 else math.log(_TAIL) / math.log(slowest)
    if copies > _MOST_COPIES:
        raise LavaWearError(
            f"its synaptic current keeps {slowest:.0%} a tick, which is too slow to go with a subtractive "
            "reset on stock Loihi neurons. Train it with a reset to zero."
        )
    shares = [kept**ticks for ticks in range(math.ceil(copies))]
    return [*shares[:-1], shares[-1] / (1 - kept)]


def _later(delay: np.ndarray | None, ticks: int) -> np.ndarray | None:
    return delay if not ticks else ticks + (np.zeros((1, 1), int) if delay is None else delay)
