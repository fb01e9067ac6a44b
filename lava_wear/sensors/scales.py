"""Choosing the scale of the 16-bit samples that a device feeds a model."""

from collections.abc import Sequence

import numpy as np

from lava_wear._support.errors import LavaWearError, hidden_warnings
from lava_wear.model.front_end import FrontEnd
from lava_wear.model.source import LARGEST, Quantiser
from lava_wear.model.stream import fed_in
from lava_wear.network.graph import INPUT
from lava_wear.signals.recording import Recording

VECTORS = ("acc", "gyr", "mag")
"""The signals whose three channels are axes of the device."""

_LEAST_PEAKS = {"acc": 16.0, "gyr": 2.0}
"""In m/s^2 and rad/s. Any wearer reaches these, however gentle the training data is."""
_VECTOR_HEADROOM, _HEADROOM = 4, 32
"""The range is this many times the training data's peak. Other signals need more, for drift and for gain."""
_PEAK_QUANTILE, _USUAL_QUANTILE, _MOST_SAMPLES = 0.999, 0.99, 20_000
_MOST_REACH = 256
"""The range is at most this many times a usual swing, which is then 64 steps or more."""


def fitted_quantiser(
    front_end: FrontEnd, recordings: Sequence[Recording], keep_counts: bool = True
) -> Quantiser:
    """Return a quantiser that holds the recordings with room to spare.

    With `keep_counts`, a signal that is whole numbers within 16 bits already, as an ADC's are, stays as it
    is.
    """
    with hidden_warnings():  # Training has warned of these recordings already.
        each = [fed_in(front_end.sources, recording)[INPUT] for recording in recordings]
    each = [values[:: 1 + len(values) // _MOST_SAMPLES] for values in each]
    zeros, reaches, first = [], [], 0
    for name, size in front_end.signal_channels.items():
        own, first = [values[:, first : first + size] for values in each], first + size
        known = [[kept for values in own if len(kept := _known(values[:, k]))] for k in range(size)]
        if not all(known):
            raise LavaWearError(
                f"channel {known.index([]) + 1} of {name} has no value that is a number. Leave that channel "
                "out."
            )
        zero, reach = np.array([_range_of(name, pieces) for pieces in known]).T
        if name == "emg" or name in VECTORS:  # Their channels are compared with each other.
            reach = np.full(size, reach.max())
        together = _known(np.vstack(own))
        if keep_counts and not np.any(together % 1) and np.abs(together).max() <= LARGEST:
            zero, reach = np.zeros(size), np.full(size, LARGEST)
        zeros.append(zero)
        reaches.append(reach)
    return Quantiser.covering(np.concatenate(zeros), np.concatenate(reaches))


def _known(values: np.ndarray) -> np.ndarray:
    return values[~np.isnan(values)]


def _range_of(name: str, pieces: Sequence[np.ndarray]) -> tuple[float, float]:
    """Return the middle and the reach of a range for one channel, given its values in each recording.

    Where an artefact or the recordings' offsets would make the steps too coarse, the range leaves those out.
    """
    zero = 0.0 if name in VECTORS else float(np.median(np.concatenate(pieces)))
    peak = max(np.quantile(np.abs(values - zero), _PEAK_QUANTILE) for values in pieces)
    swings = np.concatenate([values - (0 if name in VECTORS else np.median(values)) for values in pieces])
    coarsest = _MOST_REACH * np.quantile(np.abs(swings), _USUAL_QUANTILE) or np.inf
    reach = min((_VECTOR_HEADROOM if name in VECTORS else _HEADROOM) * peak, coarsest)
    return zero, max(float(reach), _VECTOR_HEADROOM * _LEAST_PEAKS.get(name, 0))
