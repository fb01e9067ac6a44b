"""A `Network` as stock Lava Processes. This needs lava-nc alone."""

from collections.abc import Sequence

import numpy as np
from lava.magma.core.process.ports.ports import OutPort
from lava.proc.dense.process import DelayDense, Dense
from lava.proc.io.source import RingBuffer
from lava.proc.lif.process import LIF, LIFReset

from lava_wear.dynamics.lif import STATE_SHIFT
from lava_wear.network.lowering import Synapses, lower
from lava_wear.network.model import Layer, Network
from lava_wear.network.run import Reset
from lava_wear.processes.graphs.runtime import run_graph
from lava_wear.processes.probes.tap import Tap


def wire(network: Network, port: OutPort, resets: Sequence[Reset | None]) -> list[OutPort]:
    """Feed the network from `port`, and return each layer's output. Layer i is cleared by resets[i]."""
    outputs = []
    for layer, reset in zip(network.layers, resets, strict=True):
        synapses, neurons = _synapses(lower(layer)), _neurons(layer, reset)
        port.connect(synapses.s_in)
        synapses.a_out.connect(neurons.a_in)
        port = neurons.s_out
        outputs.append(port)
    return outputs


def run_network(network: Network, spikes: np.ndarray, reset: Reset | None, record: bool) -> list[np.ndarray]:
    """The output (*shape, T) of every layer, or without `record` of the last."""
    source = RingBuffer(data=(spikes != 0).astype(np.int32))
    resets = [reset and Reset(reset.interval, reset.phase(index)) for index in range(len(network.layers))]
    ports = wire(network, source.s_out, resets)
    taps = [Tap(port, spikes.shape[-1]) for port in (ports if record else ports[-1:])]
    run_graph(source, spikes.shape[-1])
    return [tap.by_tick_last for tap in taps]


def _synapses(synapses: Synapses) -> Dense:
    weights = synapses.mantissa.astype(int)
    settings = {"weights": weights, "weight_exp": synapses.exponent}
    if synapses.delay is None or not synapses.delay.any():
        return Dense(**settings)
    delays = np.broadcast_to(synapses.delay.reshape(len(weights), -1), weights.shape)
    return DelayDense(delays=delays.astype(int), **settings)


def _neurons(layer: Layer, reset: Reset | None) -> LIF:
    settings = {
        "shape": layer.shape,
        "du": layer.neuron.current_decay - 1,  # the neuron adds the 1 back
        "dv": layer.neuron.voltage_decay,
        "vth": layer.neuron.threshold,
        "bias_mant": 0 if layer.bias is None else layer.bias,
        "bias_exp": STATE_SHIFT,
    }
    if reset is None:
        return LIF(**settings)
    # Lava counts ticks from 1.
    return LIFReset(reset_interval=reset.interval, reset_offset=reset.offset + 1, **settings)
