"""A netx file on Lava, exactly as a user of lava-dl would run it."""

import numpy as np
from lava.lib.dl import netx
from lava.proc.io.source import RingBuffer

from lava_wear.network.run import Reset
from lava_wear.processes.graphs.runtime import run_graph
from lava_wear.processes.probes.tap import Tap


def load(path: str, spikes: np.ndarray, reset: Reset | None = None) -> netx.hdf5.Network:
    """The file's network, fed with `spikes`."""
    settings = {} if reset is None else {"reset_interval": reset.interval, "reset_offset": reset.offset}
    network = netx.hdf5.Network(net_config=path, **settings)
    source = RingBuffer(data=spikes.astype(np.int32))
    source.s_out.connect(network.inp)
    return network


def run_file(path: str, spikes: np.ndarray, reset: Reset | None = None) -> list[np.ndarray]:
    """Every layer's output (*shape, T)."""
    network = load(path, spikes, reset)
    taps = [Tap(layer.neuron.s_out, spikes.shape[-1]) for layer in network.layers]
    run_graph(network, spikes.shape[-1])
    return [tap.by_tick_last for tap in taps]
