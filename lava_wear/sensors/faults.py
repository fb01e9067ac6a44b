"""The faults that training adds to recordings, so that a network learns to do without a bad source."""

import math

import numpy as np

from lava_wear.model.source import LARGEST
from lava_wear.sensors.changes import ChangeFrontEnd
from lava_wear.sensors.trust import sources_of

_SPAN_S, _BURST_S = 6.0, 0.3


def spoilt(
    front_end: ChangeFrontEnd, counts: np.ndarray, share: float, rng: np.random.Generator
) -> np.ndarray:
    """Return `counts` (N, channels) with a fault in one source for about that `share` of the time.

    A fault lasts some seconds, and is silence, a weak contact, noise or bursts of noise.
    """
    if not share:
        return counts
    sources = [list(own.columns) for own in sources_of(front_end)] or [[k] for k in range(counts.shape[1])]
    counts, sizes, span = counts.copy(), counts.std(axis=0), math.ceil(_SPAN_S * front_end.rate_hz)
    for start in range(0, len(counts), span):
        if rng.random() < share:
            columns = sources[rng.integers(len(sources))]
            place = np.s_[start : start + span, columns]
            counts[place] = _with_fault(counts[place], sizes[columns].mean(), front_end.rate_hz, rng)
    return np.clip(np.rint(counts), -LARGEST, LARGEST)


def _with_fault(samples: np.ndarray, size: float, rate_hz: float, rng: np.random.Generator) -> np.ndarray:
    """Return `samples` (N, channels) with one kind of fault, of a random strength. `size` is their RMS."""
    kind = rng.choice(("silence", "weak", "noise", "bursts"))
    if kind == "silence":
        return 0 * samples
    if kind == "weak":
        return samples * 2 ** rng.uniform(-4, -1)
    noise = rng.standard_normal(samples.shape) * size * 2 ** rng.uniform(-1.5, 2.5)
    if kind == "noise":
        return noise + samples * rng.integers(2)
    length = math.ceil(_BURST_S * rate_hz)
    is_on = np.repeat(rng.random(len(samples) // length + 1) < 0.3, length)[: len(samples), None]
    return samples + 2 * noise * is_on
