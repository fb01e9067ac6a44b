"""A network as plain integers, in the units of a netx file. Nothing here executes."""

import math
from dataclasses import dataclass

import numpy as np

from lava_wear.errors import LavaWearError, check_integer

MAX_DECAY = 4096
MAX_THRESHOLD = (1 << 18) - 1
"""SLAYER writes this for a neuron that must never fire."""
MAX_WEIGHT = (1 << 15) - 1
MAX_BIAS = (1 << 15) - 1
MAX_DELAY = 62


@dataclass(frozen=True)
class Cuba:
    """The current-based leaky integrate-and-fire neuron.

    u = u * (1 - current_decay / 4096) + 64 * input
    v = v * (1 - voltage_decay / 4096) + u + 64 * bias
    spike where v > 64 * threshold, which sets v to 0
    """

    current_decay: int
    voltage_decay: int
    threshold: int

    def __post_init__(self) -> None:
        check_integer("the current decay", self.current_decay, 0, MAX_DECAY)
        check_integer("the voltage decay", self.voltage_decay, 0, MAX_DECAY)
        check_integer("the threshold", self.threshold, 0, MAX_THRESHOLD)


@dataclass(frozen=True, eq=False)
class Dense:
    """All-to-all synapses into one neuron a row.

        input[n](t) = sum_m weight[n, m] * spike[m](t - 1 - delay[n, m])

    Attributes:
        weight: (outputs, inputs).
        delay: In ticks: (outputs,), as SLAYER learns them, or (outputs, inputs).
        bias: (outputs,).
    """

    weight: np.ndarray
    neuron: Cuba
    delay: np.ndarray | None = None
    bias: np.ndarray | None = None

    def __post_init__(self) -> None:
        if np.ndim(self.weight) != 2 or np.size(self.weight) == 0:
            raise LavaWearError(f"weight must have shape (outputs, inputs), not {np.shape(self.weight)}.")
        shape = np.shape(self.weight)
        _freeze(self, "weight", -MAX_WEIGHT, MAX_WEIGHT, shape)
        _freeze(self, "delay", 0, MAX_WEIGHT, shape[:1], shape)
        _freeze(self, "bias", -MAX_BIAS, MAX_BIAS, shape[:1])

    @property
    def input_shape(self) -> tuple[int, ...]:
        return (self.weight.shape[1],)

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.weight.shape[0],)


Layer = Dense


@dataclass(frozen=True, eq=False)
class Network:
    """A chain of layers. Each takes one tick, and its delays, to pass a spike on."""

    layers: tuple[Layer, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "layers", tuple(self.layers))
        if not self.layers:
            raise LavaWearError("a network needs at least one layer.")
        for index, layer in enumerate(self.layers[1:], start=1):
            given, wanted = math.prod(self.layers[index - 1].shape), math.prod(layer.input_shape)
            if given != wanted:
                raise LavaWearError(f"layer {index} takes {wanted} inputs, but is given {given}.")

    @property
    def input_shape(self) -> tuple[int, ...]:
        return self.layers[0].input_shape

    @property
    def output_shape(self) -> tuple[int, ...]:
        return self.layers[-1].shape

    def __str__(self) -> str:
        """The shape in short, such as 16-128d-128d-5, where d marks delays."""
        sizes = [f"{layer.shape[0]}{'' if layer.delay is None else 'd'}" for layer in self.layers]
        return "-".join([str(self.input_shape[0]), *sizes])


def _freeze(layer: object, name: str, low: int, high: int, *shapes: tuple[int, ...]) -> None:
    """Check an array field, and replace it with a read-only int32 copy."""
    if getattr(layer, name) is None:
        return
    values = np.asarray(getattr(layer, name))
    if values.shape not in shapes:
        raise LavaWearError(f"{name} must have shape {' or '.join(map(str, shapes))}, not {values.shape}.")
    if values.dtype.kind not in "iuf" or not np.array_equal(values, np.round(values)):
        raise LavaWearError(f"{name} must hold whole numbers.")
    if values.min() < low or values.max() > high:
        raise LavaWearError(
            f"{name} runs from {values.min():g} to {values.max():g}, outside {low:,} to {high:,}."
        )
    frozen = values.astype(np.int32)
    frozen.flags.writeable = False
    object.__setattr__(layer, name, frozen)
