"""A whole classifier as one graph: samples, encoder, network, spike counts."""

from itertools import accumulate

import numpy as np
from lava.proc.io.source import RingBuffer

from lava_wear.dynamics.emg_encoders import Delta, EmgEncoder
from lava_wear.errors import LavaWearError
from lava_wear.network.model import Network
from lava_wear.network.run import Reset
from lava_wear.processes.emg.encoders import DeltaEncoder, LevelEncoder
from lava_wear.processes.graphs.chain import wire
from lava_wear.processes.graphs.runtime import run_graph
from lava_wear.processes.probes.tap import Tap


def resets_between_windows(network: Network, ticks: int) -> list[Reset]:
    """A reset for each layer, such that nothing of a window of `ticks` reaches the next.

    A reset leaves the spikes that are on their way through delays. So each layer is cleared only once
    the last spike from the layer before it has arrived, and then it has no cause to fire again.
    """
    if any(layer.bias is not None and layer.bias.any() for layer in network.layers):
        raise LavaWearError("a network with biases never rests, so Lava cannot keep its windows apart.")
    waits = (1 if layer.delay is None else 1 + int(layer.delay.max()) for layer in network.layers)
    times = list(accumulate(waits, initial=ticks))[1:]
    return [Reset(times[-1], time) for time in times]


def count_spikes(
    network: Network, encoder: EmgEncoder, tick_s: float, windows: np.ndarray, tail_ticks: int
) -> np.ndarray:
    """The spikes (W, outputs) of each output neuron, for the encoder's input `windows` (W, T, C)."""
    count, ticks, channels = windows.shape
    resets = resets_between_windows(network, ticks + tail_ticks)
    period = resets[0].interval
    source = RingBuffer(data=np.pad(windows, ((0, 0), (0, period - ticks), (0, 0))).reshape(-1, channels).T)
    kind = DeltaEncoder if isinstance(encoder, Delta) else LevelEncoder
    process = kind(
        shape=(channels,), tick_s=tick_s, window_ticks=ticks, gap_ticks=period - ticks, **vars(encoder)
    )
    source.s_out.connect(process.a_in)
    counter = Tap(wire(network, process.s_out, resets)[-1], count, period, ticks + tail_ticks)
    run_graph(source, count * period)
    return counter.record.copy()
