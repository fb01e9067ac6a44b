"""What goes into a run of a network and what comes out, whichever executor runs it."""

from dataclasses import dataclass

import numpy as np

from lava_wear.errors import LavaWearError, check_integer
from lava_wear.network.model import Network

_MAX_TICKS = 1 << 40


@dataclass(frozen=True)
class Reset:
    """netx's periodic reset, which clears neurons but not the spikes on their way through delays.

    Layer i is cleared at the start of each tick t (from 0) with t % interval == (offset + i) % interval.
    An offset of 1 clears each layer just as a new sample's first spike reaches it.
    """

    interval: int
    offset: int = 0

    def __post_init__(self) -> None:
        check_integer("reset_interval", self.interval, 1, _MAX_TICKS)
        check_integer("reset_offset", self.offset, 0, _MAX_TICKS)

    def phase(self, layer: int) -> int:
        return (self.offset + layer) % self.interval


@dataclass(frozen=True)
class Activity:
    """What one layer did. An operation is a spike crossing a synapse whose weight is not zero."""

    spikes: int
    synaptic_ops: int
    overflows: int
    """Neuron updates in which the current wrapped or the voltage saturated."""


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of a run.

    Attributes:
        output: (*output_shape, T), what a Lava sink on the last layer would hold.
        layers: Every layer's output, (*shape, T), if it was recorded.
        activity: Counts for each layer. Only the engine counts.
    """

    output: np.ndarray
    layers: tuple[np.ndarray, ...] | None = None
    activity: tuple[Activity, ...] | None = None


def checked_input(network: Network, spikes: object) -> np.ndarray:
    """`spikes` as an array (*input_shape, T) of whole numbers."""
    values = np.asarray(spikes)
    if values.ndim < 2 or values.shape[:-1] != network.input_shape:
        wanted = ", ".join(map(str, network.input_shape))
        raise LavaWearError(f"the input must have shape ({wanted}, ticks), not {values.shape}.")
    if values.dtype.kind not in "biuf":
        raise LavaWearError(f"the input must hold numbers, not {values.dtype}.")
    if values.dtype.kind == "f":
        for start in range(0, values.shape[-1], 256):  # in blocks, so that no second copy is held
            block = values[..., start : start + 256]
            if not np.isfinite(block).all() or (block != np.trunc(block)).any():
                raise LavaWearError("the input holds NaN, infinity or fractions. Spikes are whole numbers.")
    return values
