"""Choosing the scale of the 16-bit samples that a device feeds a model."""

from collections.abc import Sequence

import numpy as np

from lava_wear._support.errors import hidden_warnings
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
_PEAK_QUANTILE, _MOST_SAMPLES = 0.999, 20_000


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
    each = [known for values in each if len(known := values[~np.isnan(values).any(axis=1)])]
    zeros, reaches, first = [], [], 0
    for name, size in front_end.signal_channels.items():
        own = [values[:, first : first + size] for values in each]
        together, first = np.vstack(own), first + size
        zero = np.zeros(size) if name in VECTORS else np.median(together, axis=0)
        peak = max(np.quantile(np.abs(values - zero), _PEAK_QUANTILE) for values in own)
        reach = (_VECTOR_HEADROOM if name in VECTORS else _HEADROOM) * max(peak, _LEAST_PEAKS.get(name, 0))
        if keep_counts and not np.any(together % 1) and np.abs(together).max() <= LARGEST:
            zero, reach = np.zeros(size), LARGEST
        zeros.append(zero)
        reaches.append(np.full(size, reach))
    return Quantiser.covering(np.concatenate(zeros), np.concatenate(reaches))
