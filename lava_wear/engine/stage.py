"""One layer, run over a block of ticks."""

import math
from typing import NamedTuple

import numpy as np

from lava_wear.dynamics.arithmetic import DECAY_ONE, kernel
from lava_wear.dynamics.lif import STATE_SHIFT, lif_step
from lava_wear.engine.dense import DenseSynapses, dense_accept, dense_deliver, pack_dense
from lava_wear.engine.events import find_events
from lava_wear.network.lowering import lower
from lava_wear.network.model import Layer


class Neurons(NamedTuple):
    current_keep: np.int32
    voltage_keep: np.int32
    threshold: np.int32
    bias: np.ndarray


class Stage(NamedTuple):
    """A layer's constants. Threads share them."""

    synapses: DenseSynapses
    neurons: Neurons


class State(NamedTuple):
    """All that changes as a layer runs."""

    current: np.ndarray
    voltage: np.ndarray
    pending: np.ndarray
    activation: np.ndarray
    events: np.ndarray
    scratch: np.ndarray
    counts: np.ndarray  # spikes, synaptic operations, overflows


def pack(layer: Layer) -> Stage:
    bias = np.zeros(layer.shape) if layer.bias is None else layer.bias
    neurons = Neurons(
        current_keep=np.int32(DECAY_ONE - layer.neuron.current_decay),
        voltage_keep=np.int32(DECAY_ONE - layer.neuron.voltage_decay),
        threshold=np.int32(layer.neuron.threshold << STATE_SHIFT),
        bias=bias.astype(np.int32) << STATE_SHIFT,
    )
    return Stage(pack_dense(lower(layer)), neurons)


def fresh_state(layer: Layer, stage: Stage) -> State:
    size = math.prod(layer.shape)
    return State(
        current=np.zeros(size, np.int32),
        voltage=np.zeros(size, np.int32),
        pending=np.zeros((stage.synapses.slots, size), np.int32),
        activation=np.zeros(size, np.int32),
        events=np.zeros(math.prod(layer.input_shape), np.uint32),
        scratch=np.zeros(stage.synapses.slots, np.int32),
        counts=np.zeros(3, np.int64),
    )


@kernel
def run_ticks(
    stage: Stage,
    state: State,
    inputs: np.ndarray,
    first_tick: int,
    reset_interval: int,
    reset_phase: int,
    spikes: np.ndarray,
) -> None:
    """Turn `inputs` (T, inputs) into `spikes` (T, neurons), carrying on from `state`."""
    n = stage.neurons
    operations = overflows = 0
    for t in range(len(inputs)):
        tick = first_tick + t
        if reset_interval and tick % reset_interval == reset_phase:
            state.current[:] = 0
            state.voltage[:] = 0
        dense_deliver(stage.synapses, state.pending, tick, state.activation)
        count = find_events(inputs[t], state.events)
        operations += dense_accept(stage.synapses, state.events, count, state.pending, tick, state.scratch)
        overflows += lif_step(
            state.activation,
            state.current,
            state.voltage,
            n.current_keep,
            n.voltage_keep,
            n.bias,
            n.threshold,
            spikes[t],
        )
    fired = 0
    for spike in spikes.flat:
        fired += spike != 0
    state.counts[0] += fired
    state.counts[1] += operations
    state.counts[2] += overflows


@kernel
def run_each_window(stage: Stage, state: State, inputs: np.ndarray, spikes: np.ndarray) -> None:
    """Turn `inputs` (W, T, inputs) into `spikes` (W, T, neurons), each window from rest."""
    for window in range(len(inputs)):
        state.current[:] = 0
        state.voltage[:] = 0
        state.pending[:] = 0
        run_ticks(stage, state, inputs[window], 0, 0, 0, spikes[window])
