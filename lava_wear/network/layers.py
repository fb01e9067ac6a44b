"""Layers as plain integers, in the units of a netx file. Nothing here executes.

Shapes are in Lava's order, (width, height, channels). Weights are in SLAYER's, as the file has them.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from lava_wear._support.errors import LavaWearError, check_integer
from lava_wear.network.neurons import MAX_DECAY, Cuba, Neuron

MAX_WEIGHT = (1 << 15) - 1
MAX_BIAS = (1 << 15) - 1
MAX_DELAY = 62
MAX_GEOMETRY = 127
"""Lava keeps a convolution's kernel size, stride, padding, dilation and groups in eight bits."""
MAX_NEURONS = 1 << 24
"""In a whole network: sixteen times what a Loihi 2 chip holds."""
MAX_WEIGHTS = 1 << 26
"""In one matrix, zeros included, since a netx file stores those too."""


@dataclass(frozen=True, eq=False)
class Input:
    """Neurons that take the network's input values directly, on the same tick.

    Attributes:
        shape: (neurons,) or (width, height, channels).
        neuron: The parameters that the layer's neurons share.
    """

    shape: tuple[int, ...]
    neuron: Neuron

    def __post_init__(self) -> None:
        _check_neuron(self.neuron)
        object.__setattr__(self, "shape", checked_sizes("shape", self.shape, (1, 2, 3), 1, MAX_NEURONS))

    @property
    def input_shape(self) -> tuple[int, ...]:
        """The shape of the layer's input, without time."""
        return self.shape


class _Matrix:
    """A layer whose weights are (outputs, inputs)."""

    weight: Any

    @property
    def input_shape(self) -> tuple[int, ...]:
        """The shape of the layer's input, without time."""
        return (self.weight.shape[1],)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the layer's neurons."""
        return (self.weight.shape[0],)


@dataclass(frozen=True, eq=False)
class Dense(_Matrix):
    """All-to-all synapses into one neuron per row. An image arrives flattened as (channels, height, width).

        input[n](t) = sum_m weight[n, m] * spike[m](t - 1 - delay[n, m])

    Attributes:
        weight: (outputs, inputs), as an array or a SciPy sparse matrix.
        neuron: The parameters that the layer's neurons share.
        delay: In ticks: (outputs,), as SLAYER learns them, or (outputs, inputs).
        bias: (outputs,).
        recurrent: (outputs, outputs), from the layer's own spikes of the tick before.
        sparse: Only the weights that are not zero are synapses, and Lava runs them in a `Sparse` Process. A
            sparse matrix as `weight` sets it.
        imaginary: For `Resonator` neurons, the imaginary part of the weights.
    """

    weight: np.ndarray
    neuron: Neuron
    delay: np.ndarray | None = None
    bias: np.ndarray | None = None
    recurrent: np.ndarray | None = None
    sparse: bool = False
    imaginary: np.ndarray | None = None

    def __post_init__(self) -> None:
        _check_neuron(self.neuron)
        if hasattr(self.weight, "toarray"):
            check_weight_count(self.weight.shape)
            object.__setattr__(self, "weight", self.weight.toarray())
            object.__setattr__(self, "sparse", True)
        if np.ndim(self.weight) != 2 or np.size(self.weight) == 0:
            raise LavaWearError(f"weight must have shape (outputs, inputs), not {np.shape(self.weight)}.")
        shape = np.shape(self.weight)
        _freeze(self, "weight", -MAX_WEIGHT, MAX_WEIGHT, shape)
        _freeze(self, "delay", 0, MAX_WEIGHT, shape[:1], shape)
        _freeze(self, "bias", -MAX_BIAS, MAX_BIAS, shape[:1])
        _freeze(self, "recurrent", -MAX_WEIGHT, MAX_WEIGHT, (shape[0], shape[0]))
        _freeze(self, "imaginary", -MAX_WEIGHT, MAX_WEIGHT, shape)
        if self.neuron.is_complex != (self.imaginary is not None):
            raise LavaWearError("resonate-and-fire neurons need imaginary weights, and no others take them.")
        if self.imaginary is not None and (longest_delay(self) or bias_of(self).any()):
            raise LavaWearError(
                "in netx, resonate-and-fire neurons have no delays and no biases. Train without."
            )
        if self.recurrent is not None and self.delay is not None:
            raise LavaWearError(
                "it is recurrent and has delays, where netx drops the weights' exponent and delays the "
                "feedback too. Train it with delay=False, and put the delays on a dense layer."
            )
        if self.recurrent is not None and not self.neuron.can_be_recurrent:
            raise LavaWearError("only CUBA neurons can be recurrent.")


@dataclass(frozen=True, eq=False)
class Conv:
    """A cross-correlation of the spikes of the tick before, as torch's conv2d has it.

    Attributes:
        weight: (output channels, input channels / groups, height, width).
        neuron: The parameters that the layer's neurons share.
        input_shape: (width, height, channels) of the input.
        stride, padding, dilation: Each along (width, height).
        groups: The number of groups into which the channels are split.
        bias: (output channels,), or the layer's shape.
    """

    weight: np.ndarray
    neuron: Neuron
    input_shape: tuple[int, ...]
    stride: tuple[int, ...] = (1, 1)
    padding: tuple[int, ...] = (0, 0)
    dilation: tuple[int, ...] = (1, 1)
    groups: int = 1
    bias: np.ndarray | None = None

    def __post_init__(self) -> None:
        _check_neuron(self.neuron)
        if self.neuron.is_complex:
            raise LavaWearError("in netx, only a dense layer has resonate-and-fire neurons.")
        if np.ndim(self.weight) != 4 or np.size(self.weight) == 0:
            raise LavaWearError(f"a convolution's weight must have four axes, not {np.shape(self.weight)}.")
        _freeze(self, "weight", -MAX_WEIGHT, MAX_WEIGHT, np.shape(self.weight))
        object.__setattr__(
            self, "input_shape", checked_sizes("its input", self.input_shape, (3,), 1, MAX_NEURONS)
        )
        for name, least in (("stride", 1), ("padding", 0), ("dilation", 1)):
            object.__setattr__(
                self, name, checked_sizes(name, getattr(self, name), (2,), least, MAX_GEOMETRY)
            )
        checked_sizes("the kernel", self.kernel, (2,), 1, MAX_GEOMETRY)
        check_integer("groups", self.groups, 1, MAX_NEURONS)
        outputs, inputs = self.weight.shape[:2]
        if inputs * self.groups != self.input_shape[2] or outputs % self.groups:
            raise LavaWearError(
                f"weights of shape {self.weight.shape} in {self.groups} groups do not fit "
                f"{self.input_shape[2]} input channels."
            )
        if min(self.shape) < 1:
            raise LavaWearError(f"its kernel is larger than its input of shape {self.input_shape}.")
        swept = ((self.input_shape[k] + 2 * self.padding[k]) // self.stride[k] + 1 for k in range(2))
        if math.prod(swept) * outputs > 2 * MAX_NEURONS:
            raise LavaWearError(f"its input and channels are past the limit of {MAX_NEURONS:,} neurons.")
        _freeze(self, "bias", -MAX_BIAS, MAX_BIAS, (outputs,), self.shape)

    @property
    def kernel(self) -> tuple[int, ...]:
        """The kernel's width and height."""
        return self.weight.shape[:1:-1]

    @property
    def geometry(self) -> dict[str, Any]:
        """The stride, padding, dilation and groups by name. Stored digests depend on their order."""
        return {name: getattr(self, name) for name in ("stride", "padding", "dilation", "groups")}

    @property
    def reach(self) -> tuple[int, ...]:
        """The width and height of input that one neuron sees."""
        return tuple(step * (size - 1) + 1 for step, size in zip(self.dilation, self.kernel, strict=True))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the layer's neurons."""
        spare = (self.input_shape[k] + 2 * self.padding[k] - self.reach[k] for k in range(2))
        return (*(room // step + 1 for room, step in zip(spare, self.stride, strict=True)), len(self.weight))


@dataclass(frozen=True)
class PairRule:
    """dw = (x1 at each postsynaptic spike - 2 * y1 at each presynaptic spike) / 2^shift.

    The postsynaptic spikes are those of the layer `teacher`. A spike adds `impulse` to its trace, x1 or y1,
    which decays over `tau_ticks`. Traces and weights are whole numbers, rounded at random from `seed`.
    """

    teacher: int
    impulse: int = 64
    tau_ticks: int = 2
    shift: int = 2
    seed: int = 0


@dataclass(frozen=True, eq=False)
class Sparse(_Matrix):
    """Synapses as Loihi holds them, for circuits of graded neurons. A netx file cannot hold this layer.

        input[n](t) = floor(sum_m weight[n, m] * spike[m](t - 1) * 2^exponent)

    Attributes:
        weight: (outputs, inputs), a SciPy sparse matrix of eight-bit numbers.
        port: Which of the neurons' inputs the sum goes to.
        learning: The rule by which the weights change, if they do.
    """

    weight: Any
    neuron: Neuron
    exponent: int
    port: int = 0
    learning: PairRule | None = None


Layer = Input | Dense | Conv | Sparse


@dataclass(frozen=True)
class HostEncoder:
    """SLAYER's Input block. It runs on the host, and turns real values into one of a network's inputs.

    drive = (round(32 * x) / 32) * weight + bias, with x limited to the range from -4 to 3.97

    Attributes:
        neuron: The neurons that take the drive. With None the drive itself, rounded, is the network's input.
        weight, bias: In 64ths, as the weights of a layer are.
        delay_ticks: By how much its spikes are late: 0, or 1 for SLAYER's `delay_shift`.
    """

    neuron: Cuba | None
    weight: int = 64
    bias: int = 0
    delay_ticks: int = 0

    def __post_init__(self) -> None:
        check_integer("an encoder's weight", self.weight, -256, 256)
        check_integer("an encoder's bias", self.bias, -256, 256)
        check_integer("an encoder's delay", self.delay_ticks, 0, 1)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "HostEncoder":
        """Return the encoder of which `dataclasses.asdict` gave `stored`."""
        fields: dict[str, Any] = stored | {"neuron": stored["neuron"] and Cuba(**stored["neuron"])}
        return cls(**fields)


def check_weight_count(shape: tuple[int, ...]) -> None:
    """Require a matrix of this shape to be within the limit. Call it before the matrix is allocated."""
    if math.prod(shape) > MAX_WEIGHTS:
        size = " x ".join(f"{side:,}" for side in shape)
        raise LavaWearError(
            f"it needs a matrix of {size} weights, past the limit of {MAX_WEIGHTS:,}. "
            "Use fewer neurons in it or in the layer before it."
        )


def kind_of(layer: Layer) -> str:
    """Return the word by which messages name the layer: input, dense, recurrent or conv."""
    recurrent = isinstance(layer, Dense) and layer.recurrent is not None
    return "recurrent" if recurrent else type(layer).__name__.lower()


def bias_of(layer: Layer) -> np.ndarray:
    """Return the bias of every neuron, in the layer's shape."""
    bias = layer.bias if isinstance(layer, Dense | Conv) else None
    return np.broadcast_to(np.int32(0) if bias is None else bias, layer.shape)


def longest_delay(layer: Layer) -> int:
    """Return the layer's longest delay in ticks."""
    return int(layer.delay.max()) if isinstance(layer, Dense) and layer.delay is not None else 0


def short_name(layer: Dense | Conv | Sparse) -> str:
    """Return the layer in short: 128d has delays, 64r is recurrent, 8c3 convolves and 2p pools."""
    if isinstance(layer, Sparse):
        return str(layer.shape[0])
    if isinstance(layer, Dense):
        return f"{layer.shape[0]}{'d' * (layer.delay is not None)}{'r' * (layer.recurrent is not None)}"
    size = "x".join(map(str, dict.fromkeys(layer.kernel)))
    pools = layer.groups == layer.shape[2] > 1 and layer.stride == layer.kernel
    return f"{size}p" if pools else f"{layer.shape[2]}c{size}"


def real_parts(layer: Layer) -> list[Layer]:
    """Return the layer itself, or for complex weights one real layer for each part, as Lava holds them."""
    if not isinstance(layer, Dense) or layer.imaginary is None:
        return [layer]
    stand_in = Cuba(MAX_DECAY, MAX_DECAY, 0)
    return [Dense(weight, stand_in, sparse=layer.sparse) for weight in (layer.weight, layer.imaginary)]


def checked_sizes(
    name: str, values: tuple[int, ...], counts: tuple[int, ...], low: int, high: int
) -> tuple[int, ...]:
    """Return `values` as a tuple of ints from `low` to `high`, whose length must be one of `counts`."""
    if np.ndim(values) != 1 or len(values) not in counts:
        raise LavaWearError(f"{name} must be a tuple of {' or '.join(map(str, counts))} sizes, not {values}.")
    for value in values:
        check_integer(f"each size of {name}", value, low, high)
    return tuple(map(int, values))


def _check_neuron(neuron: object) -> None:
    if not isinstance(neuron, Neuron):
        raise LavaWearError(
            f"a layer's neuron must be a Cuba, Alif, SigmaDelta, Sigma or Resonator, "
            f"not {type(neuron).__name__}."
        )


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
