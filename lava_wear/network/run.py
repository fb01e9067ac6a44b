"""What goes into a run of a network and what comes out, whichever executor runs it."""

import math
from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lava_wear._support.errors import LavaWearError, about, warn
from lava_wear.network.graph import INPUT, Network
from lava_wear.network.layers import Conv

_MAX_INPUT = 1 << 23

Spikes = np.ndarray | Sequence[Any] | Mapping[str, np.ndarray]
"""A network's input (*shape, T). Several inputs come as a dictionary by name, or as a list in their order."""


@dataclass(frozen=True)
class Activity:
    """What one layer did. An operation is a spike crossing a synapse whose weight is not zero."""

    spikes: int
    synaptic_ops: int
    overflows: int
    """Neuron updates in which the state or a graded spike outgrew its bits."""


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of a run. Time is the last axis of every array.

    Attributes:
        output: (*output_shape, T), what a Lava sink on the last layer would hold. In a graph, its first
            output.
        layers: Every layer's spikes, (*shape, T), if they were recorded.
        activity: Counts for each layer. Only the engine counts.
        voltage: The voltage of that output's neurons, if they never fire. 4,096 is SLAYER's 1.
        outputs: Every output by name: its spikes, or its voltage if its neurons never fire.
        voltages: By index, the voltage of each output layer that never fires.
        output_unit: The integer in the first output that stands for SLAYER's 1: see `Network.output_unit`.
    """

    output: np.ndarray
    layers: tuple[np.ndarray, ...] | None = None
    activity: tuple[Activity, ...] | None = None
    voltage: np.ndarray | None = None
    outputs: Mapping[str, np.ndarray] = field(default_factory=dict, repr=False)
    voltages: Mapping[int, np.ndarray] = field(default_factory=dict, repr=False)
    output_unit: int = 1

    @property
    def observed(self) -> tuple[np.ndarray, ...]:
        """What shows of each recorded layer: its spikes, or the voltage of an output that never fires."""
        return tuple(self.voltages.get(index, spikes) for index, spikes in enumerate(self.layers or ()))


def result_of(
    network: Network,
    spikes: Mapping[int, np.ndarray],
    voltages: Mapping[int, np.ndarray],
    record: bool,
    activity: tuple[Activity, ...] | None = None,
) -> Result:
    """Put a result together from the spikes and voltages of the layers that were kept, by index."""
    output = _averaged(network, network.first_output.of(spikes))
    outputs = {}
    for name, wanted in network.named_outputs.items():
        if wanted.layers[0] in voltages:
            outputs[name] = wanted.of(voltages)
        else:
            outputs[name] = (
                output if wanted is network.first_output else _averaged(network, wanted.of(spikes))
            )
    layers = tuple(spikes[index] for index in range(len(network.layers))) if record else None
    voltage = next(iter(outputs.values())) if network.reads_voltage else None
    return Result(output, layers, activity, voltage, outputs, voltages, network.output_unit)


def _averaged(network: Network, output: np.ndarray) -> np.ndarray:
    if network.average is None:
        return output if output.dtype.kind == "f" else output.astype(np.int32, copy=False)
    in_slayer_order = np.moveaxis(output.T, 0, -1)
    run = math.prod(output.shape[:-1]) // network.average
    return in_slayer_order.reshape(network.average, run, output.shape[-1]).mean(axis=1)


def fitted_to(network: Network, spikes: Spikes) -> Network:
    """Return a chain for the size of `spikes`, if it starts with a strided convolution that takes it too.

    A netx file does not store that size, and several give the same output.
    """
    first = network.layers[0]
    if network.is_chain and isinstance(first, Conv):
        (values,) = _by_name(network, spikes).values()
        with suppress(LavaWearError):
            shape = _as_array(values).shape[:-1]
            if (
                shape != first.input_shape
                and (other := replace(first, input_shape=shape)).shape == first.shape
            ):
                return replace(network, layers=(other, *network.layers[1:]), inputs=None, sources=None)
    return network


def checked_inputs(network: Network, spikes: Spikes) -> dict[str, np.ndarray]:
    """Return each of the network's inputs by name, as an array (*shape, T) that it can take."""
    inputs = {}
    for name, values in _by_name(network, spikes).items():
        with about(f"input {name!r}") if len(network.input_shapes) > 1 else nullcontext():
            inputs[name] = _checked(_as_array(values), network.input_shapes[name])
            if name in network.encoders:
                if not np.isfinite(inputs[name]).all():
                    raise LavaWearError("the input holds NaN or infinity.")
            else:
                _check_spikes(inputs[name], network.is_graded(name))
    if len({values.shape[-1] for values in inputs.values()}) > 1:
        lengths = ", ".join(f"{name} has {values.shape[-1]:,}" for name, values in inputs.items())
        raise LavaWearError(f"the inputs differ in their number of ticks: {lengths}.")
    return inputs


def warn_if_cut(network: Network, inputs: Mapping[str, np.ndarray]) -> None:
    """Warn of values other than 0 and 1 on a checked input that takes binary spikes."""
    for name, values in inputs.items():
        if network.is_graded(name) or name in network.encoders or values.dtype == bool or not values.size:
            continue
        if values.max() > 1 or (values.dtype.kind != "u" and values.min() < 0):
            warn(
                f"the {'input' if name == INPUT else f'input {name!r}'} holds values other than 0 and 1, "
                "and each counts as 1, since the network takes binary spikes. To keep them, read it with "
                "input_message_bits=16, or build it with graded_input=True."
            )


def ticks_in(inputs: Mapping[str, np.ndarray]) -> int:
    """Return the number of ticks of checked inputs."""
    return next(iter(inputs.values())).shape[-1]


def _by_name(network: Network, spikes: Spikes) -> dict[str, Any]:
    names = list(network.input_shapes)
    if isinstance(spikes, Mapping) and set(spikes) == set(names):
        return {name: spikes[name] for name in names}
    if len(names) == 1 and not isinstance(spikes, Mapping):
        return {names[0]: spikes}
    if isinstance(spikes, list | tuple) and len(spikes) == len(names):
        return dict(zip(names, spikes, strict=True))
    raise LavaWearError(
        f"the network's inputs are {', '.join(names)}. Give a dictionary with an array for each of these, "
        "or a list in that order."
    )


def _as_array(values: Any) -> np.ndarray:
    try:
        return np.asarray(values)
    except (ValueError, TypeError, RuntimeError) as error:  # as for a tensor with gradients, or on a GPU
        raise LavaWearError(f"the input cannot be made a NumPy array: {error}") from None


def _checked(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    if values.ndim < 2 or values.shape[:-1] != shape:
        wanted = ", ".join(map(str, shape))
        order = " Lava's order is width, height, channels." * (len(shape) == 3)
        raise LavaWearError(f"the input must have shape ({wanted}, ticks), not {values.shape}.{order}")
    if values.dtype.kind not in "biuf":
        raise LavaWearError(f"the input must hold numbers, not {values.dtype}.")
    return values


def _check_spikes(values: np.ndarray, graded: bool) -> None:
    if values.dtype.kind == "f":
        for start in range(0, values.shape[-1], 256):  # in blocks, so that no second copy is held
            block = values[..., start : start + 256]
            if not np.isfinite(block).all() or (block != np.trunc(block)).any():
                raise LavaWearError("the input holds NaN, infinity or fractions. Spikes are whole numbers.")
    wide = values.size and values.dtype.itemsize > 2 and graded
    if wide and not -_MAX_INPUT <= values.min() <= values.max() < _MAX_INPUT:
        raise LavaWearError("the input holds values past the 24 bits of a graded spike.")
