"""One tick of each kind of stock synapses.

`pending` has one row for each tick of delay, and its first is what the next tick sends. `work` is scratch.
"""

import math

import numpy as np

from lava_wear.dynamics.arithmetic import inner
from lava_wear.engine.machine.numbers import PAIRWISE_STACK, pairwise_sum, wrapped, wrapped_if

GRADED, FIXED, GAIN, NARROW, OUTPUTS, ORDER, NARROW_PRODUCTS, OVERFLOWED = range(8)
"""The settings. A fixed-point sum is multiplied by the gain, and what is narrow wraps at 32 bits.

A convolution sets the last one when a sum is too large for a float32 to hold exactly.
"""

IN_TURN, ACTIVE_PAIRWISE, FIRST_THEN_PAIRWISE, ALL_PAIRWISE, AS_CONVOLUTION, AS_FLOAT_CONVOLUTION = range(6)
"""The orders in which stock models add up floats, and what a convolution does to its sums.

In fixed point they wrap at 24 bits. In floats they are rounded to 32 bits if the model is narrow.
"""


@inner
def dense(
    _tick: int,
    settings: np.ndarray,
    spikes: np.ndarray,
    weights: np.ndarray,
    work: np.ndarray,
    pending: np.ndarray,
) -> None:
    """`weights` has one row for each input."""
    size = len(pending)
    if settings[ORDER] == ACTIVE_PAIRWISE:
        count = 0
        for source in range(len(spikes)):
            work[PAIRWISE_STACK + count] = weights[source]
            count += spikes[source] != 0
        pending[0] = pairwise_sum(work[PAIRWISE_STACK : PAIRWISE_STACK + count], work)
        return
    pending.fill(0)
    for source in range(len(spikes)):
        if spikes[source] != 0:
            value, row = spikes[source] if settings[GRADED] else 1.0, weights[source * size :]
            for target in range(size):
                pending[target] += value * row[target]
    if settings[FIXED] and (settings[GAIN] != 1 or settings[NARROW]):
        for target in range(size):
            pending[target] = _shifted(settings, pending[target])


@inner
def by_source(
    _tick: int,
    settings: np.ndarray,
    spikes: np.ndarray,
    starts: np.ndarray,
    targets: np.ndarray,
    weights: np.ndarray,
    work: np.ndarray,
    pending: np.ndarray,
) -> None:
    """Weights as a sparse matrix by columns, whose rows are the places in `pending`."""
    sums, narrow_products = work[: len(pending)], settings[NARROW_PRODUCTS]
    sums.fill(0)
    for source in range(len(spikes)):
        if spikes[source] != 0:
            value = spikes[source] if settings[GRADED] else 1.0
            for entry in range(starts[source], starts[source + 1]):
                sums[targets[entry]] += wrapped_if(narrow_products, value * weights[entry])
    outputs = int(settings[OUTPUTS])
    for place in range(len(pending)):
        if settings[ORDER] == AS_FLOAT_CONVOLUTION:
            pending[place] = np.float32(sums[place]) if settings[NARROW] else sums[place]
        elif settings[ORDER] == AS_CONVOLUTION:
            if abs(sums[place]) > 2**24:
                settings[OVERFLOWED] = 1
            whole = np.int64(sums[place]) if abs(sums[place]) < 2**31 else 0
            pending[place] = ((whole + (1 << 23)) & ((1 << 24) - 1)) - (1 << 23)
        else:
            later = pending[place + outputs] if place + outputs < len(pending) else 0.0
            pending[place] = wrapped(later + _shifted(settings, sums[place]))


@inner
def by_target(
    _tick: int,
    settings: np.ndarray,
    spikes: np.ndarray,
    starts: np.ndarray,
    sources: np.ndarray,
    weights: np.ndarray,
    work: np.ndarray,
    pending: np.ndarray,
) -> None:
    """Float weights as a sparse matrix by rows, added up in the order of the stock model."""
    outputs, order, terms = int(settings[OUTPUTS]), settings[ORDER], work[PAIRWISE_STACK:]
    terms.fill(0)
    for place in range(len(pending)):
        count, total = 0, 0.0
        for entry in range(starts[place], starts[place + 1]):
            source = sources[entry]
            if spikes[source] != 0:
                term = weights[entry] * spikes[source] if settings[GRADED] else weights[entry]
                slot = source if order == ALL_PAIRWISE else count
                terms[slot] = term
                count += 1
                total += term
        if count > 0 and order == ALL_PAIRWISE:
            total = pairwise_sum(terms[: len(spikes)], work)
            terms[: len(spikes)].fill(0)
        elif count > 0 and order == FIRST_THEN_PAIRWISE:
            total = terms[0] + pairwise_sum(terms[1:count], work)
        pending[place] = (pending[place + outputs] if place + outputs < len(pending) else 0.0) + total


@inner
def _shifted(settings: np.ndarray, total: float) -> float:
    narrow = settings[NARROW]
    return wrapped_if(narrow, math.floor(wrapped_if(narrow, total) * settings[GAIN]))
