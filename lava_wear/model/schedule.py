"""When a model's state is cleared, and when its result is read. Every target takes that from here."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lava_wear.network.graph import Network
from lava_wear.network.layers import Dense, Layer, bias_of, longest_delay
from lava_wear.network.neurons import MAX_DECAY
from lava_wear.network.reset import Reset


@dataclass(frozen=True)
class Continuous:
    """State is never cleared, and every tick gives a result."""


@dataclass(frozen=True)
class Windows:
    """The encoders and the network start each window from rest, and the read-out takes the sum of its output.

    Attributes:
        ticks: The ticks of input in one window.
        tail_ticks: The silent ticks after those, in which the last spikes reach the output.
    """

    ticks: int
    tail_ticks: int

    @property
    def counted_ticks(self) -> int:
        """The ticks over which the output is summed."""
        return self.ticks + self.tail_ticks

    def least_period(self, network: Network) -> int:
        """Return the fewest ticks from one window's start to the next that keep the windows apart."""
        return max(self._clearing_ticks(network))

    def resets(self, network: Network, period: int, start: int = 0) -> list[Reset]:
        """Return each layer's periodic reset, for windows that start at `start` and every `period` ticks on.

        A reset clears neurons, but leaves the spikes that are on their way through synapses. So the layers
        are cleared one after another, as each one drains. A network that does not come to rest is cleared all
        at once, at the window's start, and needs the `gate`.
        """
        times = self._clearing_ticks(network) if comes_to_rest(network) else [0] * len(network.layers)
        return [Reset(period, (start + time) % period) for time in times]

    def gate(self, network: Network, period: int, start: int = 0) -> np.ndarray | None:
        """Return on which ticks of a period the layers' spikes may pass, or None if they always may."""
        return None if comes_to_rest(network) else (np.arange(period) - start) % period < self.counted_ticks

    def _clearing_ticks(self, network: Network) -> list[int]:
        """Return when nothing more of a window can reach each layer."""
        longest = [
            max(longest_delay(part) for _, part in network.synapses_into(index))
            for index in range(len(network.layers))
        ]
        if not comes_to_rest(network):
            return [self.counted_ticks + 1 + max(longest)]
        times: list[int] = []
        for index, layer in enumerate(network.layers):
            sources = (source for source, _ in network.synapses_into(index))
            last_spike = max(self.counted_ticks if isinstance(s, str) else times[s] for s in sources)
            is_recurrent = isinstance(layer, Dense) and layer.recurrent is not None
            times.append(last_spike + 1 + longest[index] + 2 * is_recurrent)
        return times


class WindowCutter:
    """Cuts samples that arrive in chunks into windows of `length` samples, which start `step` apart."""

    def __init__(self, length: int, step: int | None = None) -> None:
        self._length, self._step = length, step or length
        self._waiting: list[np.ndarray] = []
        self._to_skip = 0

    @classmethod
    def trailing(cls, length: int, step: int, channels: int) -> "WindowCutter":
        """Return one that gives each `step` the window that ends with it. Before the start it holds NaN."""
        cutter = cls(length, step)
        cutter.push(np.full((length - step, channels), np.nan, np.float32))
        return cutter

    def push(self, new: np.ndarray) -> np.ndarray:
        """Return the windows (W, length, ...) that end among the `new` samples. They are read-only views."""
        samples = np.concatenate([*self._waiting, new]) if self._waiting else new
        usable = samples[self._to_skip :]
        windows = np.empty((0, self._length, *new.shape[1:]), new.dtype)
        if len(usable) >= self._length:
            windows = np.moveaxis(sliding_window_view(usable, self._length, axis=0)[:: self._step], -1, 1)
        used = self._to_skip + len(windows) * self._step
        self._waiting, self._to_skip = [samples[used:]], max(0, used - len(samples))
        return windows


def comes_to_rest(network: Network) -> bool:
    """Return whether each layer stays silent once it is cleared. Biases and most loops prevent that."""
    return not network.feedback and not any(map(_is_restless, network.layers))


def _is_restless(layer: Layer) -> bool:
    if bias_of(layer).any():
        return True
    if not isinstance(layer, Dense) or layer.recurrent is None:
        return False
    # Feedback dies out if no neuron excites one that excites another.
    excites = layer.recurrent > 0
    return getattr(layer.neuron, "current_decay", 0) != MAX_DECAY or bool((excites @ excites).any())
