"""One layer, run over a block of ticks. Numba compiles it once for each pairing of synapses and neurons."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numba.extending import overload

from lava_wear.dynamics.arithmetic import kernel
from lava_wear.engine.conv import ConvSynapses, conv_accept, conv_deliver, pack_conv
from lava_wear.engine.dense import DenseSynapses, dense_accept, dense_deliver, dense_feed_back, pack_dense
from lava_wear.engine.events import count_events, find_events
from lava_wear.engine.neurons import ENGINE, NeuronStep
from lava_wear.network.graph import Network, Source
from lava_wear.network.layers import Conv, Dense, Layer, longest_delay
from lava_wear.network.lowering import lower

SPIKES, OPERATIONS, OVERFLOWS = range(3)
_LAST_EVENT, _RESTING = range(2)
_STEPS: dict[type, Callable[..., int]] = {}


class NoSynapses(NamedTuple):
    """It marks an input layer, whose neurons take their input directly."""

    size: int


class Packed(NamedTuple):
    """A layer's constants. Threads share them."""

    synapses: NoSynapses | DenseSynapses | ConvSynapses
    neurons: Any  # the constants of `neurons.NeuronStep`
    size: int  # of the input, which for complex neurons has a real and an imaginary half
    memory: int  # the ticks for which a spike stays in the synapses, or -1 if the layer never rests
    voltage_rows: int


class State(NamedTuple):
    """All that changes as a layer runs. A graded neuron keeps its sum in `current`."""

    current: np.ndarray
    voltage: np.ndarray
    pending: np.ndarray
    activation: np.ndarray
    events: np.ndarray
    scratch: np.ndarray
    rest: np.ndarray
    counts: np.ndarray


def pack_synapses(
    network: Network, source: Source, layer: Layer
) -> NoSynapses | DenseSynapses | ConvSynapses:
    """Return the synapses of `layer` in the engine's form, for the spikes of `source`."""
    if isinstance(layer, Dense):
        return pack_dense(lower(layer), network.shape_of(source))
    if isinstance(layer, Conv):
        return pack_conv(layer, network.is_graded(source))
    return NoSynapses(math.prod(layer.shape))


def pack(layer: Layer, synapses: NoSynapses | DenseSynapses | ConvSynapses) -> Packed:
    """Return the layer's neurons behind `synapses`."""
    stepped: NeuronStep = ENGINE.build(layer.neuron, layer)
    _STEPS[type(stepped.constants)] = stepped.step
    can_rest = stepped.can_rest and not isinstance(synapses, NoSynapses)
    size = math.prod(layer.shape) * (2 if layer.neuron.is_complex else 1)
    memory = 1 + longest_delay(layer) if can_rest else -1
    return Packed(synapses, stepped.constants, size, memory, stepped.voltage_rows)


def fresh_state(stage: Packed, input_shape: tuple[int, ...]) -> State:
    """Return the state of a stage at rest."""
    size, synapses = stage.size, stage.synapses
    slots = synapses.slots if isinstance(synapses, DenseSynapses) else 1
    pending = np.zeros((slots, size), np.int32)
    if isinstance(synapses, ConvSynapses):
        pending = np.zeros((1, synapses.size), synapses.vectors.dtype)
    return State(
        current=np.zeros(size, np.int32),
        voltage=np.zeros(stage.voltage_rows * size, np.int32),
        pending=pending,
        activation=np.zeros(size, np.int32),
        events=np.zeros(max(size, math.prod(input_shape)) + 1, np.uint32),
        scratch=np.zeros(slots, np.int32),
        rest=np.zeros(2, np.int64),
        counts=np.zeros(3, np.int64),
    )


def _by_type(**implementations: Callable[..., Any]) -> Callable[..., Any]:
    """For compiled code, a function that the class of its first argument picks."""

    def generic(*arguments: Any) -> Any:
        raise NotImplementedError

    @overload(generic, strict=False, jit_options={"_nrt": False, "error_model": "numpy"})
    def pick(part: Any, state: Any, row: Any, out: Any, tick: Any) -> Callable[..., Any]:
        return implementations[part.instance_class.__name__]

    return generic


def _step(c: Any, state: State, out: np.ndarray) -> int:
    """For compiled code, the step function that belongs to the constants `c`."""
    raise NotImplementedError


@overload(_step, strict=False, jit_options={"_nrt": False, "error_model": "numpy"})
def _pick_step(c: Any, state: Any, out: Any) -> Callable[..., int]:
    return _STEPS[c.instance_class]


def _pass_on(part: NoSynapses, state: State, row: np.ndarray, out: np.ndarray, tick: int) -> None:
    for n in range(len(row)):
        state.activation[n] = row[n]


def _take_dense(part: DenseSynapses, state: State, row: np.ndarray, out: np.ndarray, tick: int) -> int:
    count = find_events(row, state.events)
    operations = dense_accept(part, row, state.events, count, state.pending, tick, state.scratch)
    if part.feedback.size:
        count = find_events(out, state.events)
        operations += dense_feed_back(part, state.events, count, state.pending, state.activation)
    return operations


_deliver = _by_type(
    NoSynapses=_pass_on,
    DenseSynapses=lambda part, state, row, out, tick: dense_deliver(
        part, state.pending, tick, state.activation
    ),
    ConvSynapses=lambda part, state, row, out, tick: conv_deliver(part, state.pending[0], state.activation),
)
_take = _by_type(
    NoSynapses=lambda part, state, row, out, tick: 0,
    DenseSynapses=_take_dense,
    ConvSynapses=lambda part, state, row, out, tick: conv_accept(
        part, row, state.events, find_events(row, state.events), state.pending[0]
    ),
)


@kernel
def run_ticks(
    stage: Packed,
    state: State,
    inputs: np.ndarray,
    first_tick: int,
    reset_interval: int,
    reset_phase: int,
    spikes: np.ndarray,
    voltages: np.ndarray,
) -> None:
    """Turn `inputs` (T, inputs) into `spikes` (T, neurons), carrying on from `state`.

    `voltages` is (T, neurons), or empty if they are not wanted.
    """
    binary = spikes.itemsize == 1
    for t in range(len(inputs)):
        tick, row, out = first_tick + t, inputs[t], spikes[t]
        if reset_interval and tick % reset_interval == reset_phase:
            state.current[:] = 0
            state.voltage[:] = 0
        # With no input, a graded neuron has nothing new to send, and a CUBA neuron at zero stays there.
        if stage.memory < 0 or tick - state.rest[_LAST_EVENT] <= stage.memory:
            state.rest[_RESTING] = False
        elif not state.rest[_RESTING]:
            state.rest[_RESTING] = not binary or not (
                count_events(state.current) or count_events(state.voltage)
            )
        fired = 0
        if state.rest[_RESTING]:
            out[:] = 0
            if stage.memory > 1:  # the ring of delays still turns
                state.pending[tick & (len(state.pending) - 1)] = 0
        else:
            _deliver(stage.synapses, state, row, out, tick)
            state.counts[OVERFLOWS] += _step(stage.neurons, state, out)
            fired = count_events(out)
        for n in range(voltages.shape[1]):
            voltages[t, n] = state.voltage[n]
        operations = _take(stage.synapses, state, row, out, tick)
        if operations:
            state.rest[_LAST_EVENT] = tick
        state.counts[SPIKES] += fired
        state.counts[OPERATIONS] += operations


@kernel
def run_synapses(
    synapses: DenseSynapses | ConvSynapses, state: State, inputs: np.ndarray, first_tick: int, out: np.ndarray
) -> None:
    """Take in `inputs` (T, inputs), and put into `out` (T, neurons) what arrives one tick after each."""
    for t in range(len(inputs)):
        row = inputs[t]
        state.counts[OPERATIONS] += _take(synapses, state, row, row, first_tick + t)
        _deliver(synapses, state, row, row, first_tick + t + 1)
        for n in range(out.shape[1]):
            out[t, n] = state.activation[n]


@kernel
def run_each_window(
    stage: Packed, state: State, inputs: np.ndarray, spikes: np.ndarray, unwanted: np.ndarray
) -> None:
    """Turn `inputs` (W, T, inputs) into `spikes` (W, T, neurons), each window from rest."""
    for window in range(len(inputs)):
        state.current[:] = 0
        state.voltage[:] = 0
        state.pending[:] = 0
        state.rest[:] = 0
        run_ticks(
            stage, state, inputs[window], np.int64(0), np.int64(0), np.int64(0), spikes[window], unwanted
        )


def loop_for(stage: Packed) -> Callable[..., None]:
    """Return `run_ticks`.

    For a user's neurons it is compiled anew, as a cache could not be read without them.
    """
    is_ours = type(stage.neurons).__module__.startswith("lava_wear.")
    return run_ticks if is_ours else _uncached_loop()


@cache
def _uncached_loop() -> Callable[..., None]:
    return njit(nogil=True, error_model="numpy")(run_ticks.py_func)
