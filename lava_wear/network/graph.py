"""A network as plain data: its layers, and how they are wired. Nothing here executes."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from lava_wear._support.errors import LavaWearError, about, check_integer
from lava_wear.network.layers import (
    MAX_NEURONS,
    Conv,
    Dense,
    HostEncoder,
    Input,
    Layer,
    Sparse,
    bias_of,
    checked_sizes,
    kind_of,
    short_name,
)
from lava_wear.network.output import Output
from lava_wear.network.reset import Reset

INPUT, OUTPUT = "input", "output"
"""The names of a chain's only input and output."""

Source = int | str
"""Where spikes come from: a layer by its index, or one of the network's inputs by its name."""


@dataclass(frozen=True, eq=False)
class Link:
    """Further synapses into a layer, beside its own. Their input adds to that of the layer's own.

    A link makes a skip connection, a sum, a concatenation or feedback. Like all synapses it takes one tick.

    Attributes:
        source: The index of a layer, or the name of an input.
        target: The index of the layer whose neurons it drives. It may come before the source.
        weight: (target neurons, source neurons) as in `Dense`, or with four axes as in `Conv`.
        delay, sparse, imaginary: As in `Dense`.
        stride, padding, dilation, groups: As in `Conv`.
        exponent, port: For a circuit of graded neurons, as in `layers.Sparse`.
    """

    source: Source
    target: int
    weight: np.ndarray
    delay: np.ndarray | None = None
    sparse: bool = False
    stride: tuple[int, ...] = (1, 1)
    padding: tuple[int, ...] = (0, 0)
    dilation: tuple[int, ...] = (1, 1)
    groups: int = 1
    imaginary: np.ndarray | None = None
    exponent: int | None = field(default=None, kw_only=True)
    port: int = field(default=0, kw_only=True)

    @classmethod
    def like(cls, source: Source, target: int, layer: Layer) -> "Link":
        """Return a link with the synapses of `layer`. The layer's neurons and biases play no part."""
        if isinstance(layer, Dense):
            return cls(source, target, layer.weight, layer.delay, layer.sparse, imaginary=layer.imaginary)
        assert isinstance(layer, Conv), "an input layer has no synapses, and a circuit makes its own links"
        return cls(source, target, layer.weight, **layer.geometry)


@dataclass(frozen=True, eq=False)
class Network:
    """Layers of integer neurons. With only `layers` given, it is a chain in which each feeds the next.

    Every synapse takes one tick, and its delay, to pass a spike on. Where a source's shape is not the one
    that the synapses take, it is reshaped in SLAYER's order of channels, height and width.

    Attributes:
        layers: The layers, in an order in which each comes after its source.
        graded_input: Synapses multiply by the inputs' values. Otherwise all but 0 count as 1.
        average: The output is the mean over each of this many equal runs of the last layer's neurons.
        sources: For each layer, what feeds its own synapses: an input's name or an earlier layer's index.
        links: Further synapses, from any source into any layer.
        inputs: Each input's shape by name. Give it to set their order, or if the synapses do not show it.
        outputs: By name, a layer's index, a list of them, or an `Output`. The default is the last layer.
        names: A name for each layer, which messages show.
        encoders: By an input's name, a `HostEncoder` in front of it. That input then takes real values.
        reset_interval: The length in ticks of one sample, if the neurons are cleared between samples. Each
            layer is cleared just as a new sample's first spike reaches it.

    Example:
        >>> neuron = Cuba(current_decay=4096, voltage_decay=512, threshold=100)
        >>> layers = [Dense(np.full((4, 8), 40), neuron), Dense(np.full((2, 4), 60), neuron)]
        >>> residual = Network(layers, links=[Link("input", 1, np.full((2, 8), 10))])
    """

    layers: tuple[Layer, ...]
    graded_input: bool = False
    average: int | None = None
    sources: tuple[Source, ...] | None = field(default=None, kw_only=True)
    links: tuple[Link, ...] = field(default=(), kw_only=True)
    inputs: Mapping[str, tuple[int, ...]] | None = field(default=None, kw_only=True)
    outputs: Mapping[str, Any] | None = field(default=None, kw_only=True)
    names: tuple[str, ...] = field(default=(), kw_only=True)
    encoders: Mapping[str, HostEncoder] = field(default_factory=dict, kw_only=True)
    reset_interval: int | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        for name in ("layers", "links", "names", "sources"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, tuple(getattr(self, name)))
        if not self.layers or not all(isinstance(layer, Layer) for layer in self.layers):
            raise LavaWearError("a network needs at least one layer, and each is an Input, Dense or Conv.")
        for name, values in (("sources", self.sources), ("names", self.names or None)):
            if values is not None and len(values) != len(self.layers):
                raise LavaWearError(f"it has {len(self.layers)} layers, but {len(values)} {name}.")
        self._check_types()
        self._check_ends()
        if (total := sum(map(math.prod, (*self.input_shapes.values(), *self.shapes)))) > MAX_NEURONS:
            raise LavaWearError(f"it has {total:,} neurons and inputs, past the limit of {MAX_NEURONS:,}.")
        for index, synapses in enumerate(self._synapses):
            with about(f"layer {index}"):
                self._check_layer(index, synapses)
        for name, output in self.named_outputs.items():
            with about(f"output {name!r}"):
                self._check_output(output)
        if self.reset_interval is not None:
            Reset(self.reset_interval)
        if self.average is not None:
            check_integer("the size of the average", self.average, 1, MAX_NEURONS)
            if math.prod(self.shapes[-1]) % self.average or not self.is_chain:
                raise LavaWearError(f"the last layer cannot be averaged in {self.average} equal runs.")

    @property
    def shapes(self) -> list[tuple[int, ...]]:
        """The shape of each layer's neurons."""
        return [layer.shape for layer in self.layers]

    @cached_property
    def input_shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of each input, by name."""
        shapes = {
            name: checked_sizes(f"input {name!r}", shape, (1, 2, 3), 1, MAX_NEURONS)
            for name, shape in (self.inputs or {}).items()
        }
        for index, layer in enumerate(self.layers):
            if isinstance(source := self.source_of(index), str):
                shapes.setdefault(source, layer.input_shape)
        for link in self.links:
            if isinstance(link.source, str) and link.source not in shapes:
                if len(np.shape(link.weight)) != 2:
                    raise LavaWearError(
                        f"the shape of the input {link.source!r} is unknown. Give it in inputs."
                    )
                shapes[link.source] = np.shape(link.weight)[1:]
        return shapes

    @property
    def input_shape(self) -> tuple[int, ...]:
        """The shape of the first input, which in a chain is the only one."""
        return next(iter(self.input_shapes.values()))

    @cached_property
    def named_outputs(self) -> dict[str, Output]:
        """Each output, by name."""
        given = self.outputs or {OUTPUT: len(self.layers) - 1}
        return {
            name: value if isinstance(value, Output) else Output(tuple(np.ravel(value).tolist()))
            for name, value in given.items()
        }

    @property
    def first_output(self) -> Output:
        """The output that `Result.output` holds."""
        return next(iter(self.named_outputs.values()))

    @property
    def output_shape(self) -> tuple[int, ...]:
        """The shape of the first output, which in a chain is the only one."""
        output = self.first_output
        if self.average is not None:
            return (self.average,)
        if output.picks:
            return output.picks[0].shape
        if len(output.layers) == 1:
            return self.shapes[output.layers[0]]
        return (sum(math.prod(self.shapes[index]) for index in output.layers),)

    @cached_property
    def output_layers(self) -> tuple[int, ...]:
        """The indices of the layers that some output reads."""
        return tuple(sorted({index for output in self.named_outputs.values() for index in output.layers}))

    @cached_property
    def voltage_layers(self) -> tuple[int, ...]:
        """The output layers whose result is their voltage, since they never fire."""
        return tuple(index for index in self.output_layers if self.layers[index].neuron.never_fires)

    @property
    def reads_voltage(self) -> bool:
        """Whether the first output is a voltage and not spikes."""
        return self.first_output.layers[0] in self.voltage_layers

    @property
    def output_unit(self) -> int:
        """What to divide the first output by to get SLAYER's value, for blocks with the usual scale=64.

        It is 1 for spikes, 4,096 for a voltage or graded spikes, and 262,144 for an Output block's sums.
        """
        neuron = self.layers[self.first_output.layers[0]].neuron
        return 1 if neuron.is_binary and not neuron.never_fires else neuron.slayer_unit

    @cached_property
    def is_chain(self) -> bool:
        """Whether one netx file can hold it."""
        last = len(self.layers) - 1
        ends_plainly = [(o.layers, len(o.picks), o.scale) for o in self.named_outputs.values()] == [
            ((last,), 0, 1)
        ]
        one_input = list(self.input_shapes.values()) == [self.layers[0].input_shape]
        return not self.links and ends_plainly and one_input and all(map(self.follows, range(1, last + 1)))

    def follows(self, index: int) -> bool:
        """Return whether layer `index` takes the layer before it, as the next layer of a netx file would."""
        return self.source_of(index) == index - 1 and _takes(self.layers[index], self.shapes[index - 1])

    def source_of(self, index: int) -> Source:
        """Return what feeds the own synapses of layer `index`."""
        if self.sources is not None:
            return self.sources[index]
        return index - 1 if index else next(iter(self.inputs or [INPUT]))

    def shape_of(self, source: Source) -> tuple[int, ...]:
        """Return the shape of an input or a layer."""
        return self.input_shapes[source] if isinstance(source, str) else self.layers[source].shape

    def synapses_into(self, index: int) -> list[tuple[Source, Layer]]:
        """Return each source of layer `index` with its synapses: the layer's own first, and then its links.

        A link's synapses come as a layer with the target's neuron.
        """
        return self._synapses[index]

    def is_graded(self, source: Source) -> bool:
        """Return whether the values of a source count, and not only their being other than 0."""
        if not isinstance(source, str):
            return not self.layers[source].neuron.is_binary
        takers = (layer for index, layer in enumerate(self.layers) if self.source_of(index) == source)
        return self.graded_input or any(isinstance(layer, Input) for layer in takers)

    def is_graded_into(self, index: int) -> bool:
        """Return whether the values that reach layer `index` through its own synapses are graded."""
        return self.is_graded(self.source_of(index))

    def reset_of(self, interval: int | None = None, offset: int = 0) -> Reset | None:
        """Return the reset that a caller asks for, or without an `interval` the network's own."""
        if interval is not None:
            return Reset(interval, offset)
        return None if self.reset_interval is None else Reset(self.reset_interval, 1)

    @cached_property
    def depths(self) -> list[int]:
        """For each layer, the most layers that lie between it and an input. Feedback does not count."""
        depths: list[int] = []
        for index in range(len(self.layers)):
            before = [s for s, _ in self.synapses_into(index) if not isinstance(s, str) and s < index]
            depths.append(max((depths[source] + 1 for source in before), default=0))
        return depths

    @property
    def feedback(self) -> list[Link]:
        """The links that lead back to their own layer or an earlier one."""
        return [
            link for link in self.links if not isinstance(link.source, str) and link.source >= link.target
        ]

    def label(self, index: int) -> str:
        """Return how messages name a layer, such as "layer 2 (dense)" or "layer 2 (dense, fc3)"."""
        name = f", {self.names[index]}" if self.names and self.names[index] else ""
        return f"layer {index} ({kind_of(self.layers[index])}{name})"

    def __str__(self) -> str:
        """Return the shape in short, such as 40x40x2-8c3-2p-128d-5.

        A graph names its inputs and what feeds each run.
        """
        sizes = {name: "x".join(map(str, shape)) for name, shape in self.input_shapes.items()}
        if self.is_chain:
            names = (short_name(layer) for layer in self.layers if not isinstance(layer, Input))
            return "-".join([*sizes.values(), *names])
        runs: list[str] = []
        for index, layer in enumerate(self.layers):
            sources = [source for source, _ in self.synapses_into(index)]
            if sources != [index - 1]:
                fed_by = (f"{s}:{sizes[s]}" if isinstance(s, str) else f"L{s}" for s in sources)
                runs.append(f"({' + '.join(fed_by)})")
            if not isinstance(layer, Input):
                runs[-1] += f"-{short_name(layer)}"
        return ", ".join(runs)

    @cached_property
    def _synapses(self) -> list[list[tuple[Source, Layer]]]:
        found = [[(self.source_of(index), layer)] for index, layer in enumerate(self.layers)]
        for link in self.links:
            with about(f"the link from {link.source!r} into layer {link.target}"):
                found[link.target].append((link.source, self._as_layer(link)))
        return found

    def _as_layer(self, link: Link) -> Layer:
        neuron = self.layers[link.target].neuron
        if link.exponent is not None:
            return Sparse(link.weight, neuron, link.exponent, link.port)
        if len(np.shape(link.weight)) != 4:
            return Dense(link.weight, neuron, link.delay, sparse=link.sparse, imaginary=link.imaginary)
        if link.delay is not None or link in self.feedback:
            raise LavaWearError("in Lava a convolution can neither have delays nor feed back. Make it dense.")
        if len(shape := self.shape_of(link.source)) != 3:
            raise LavaWearError(f"it convolves, but its source of shape {shape} is no image. Make it dense.")
        return Conv(link.weight, neuron, shape, link.stride, link.padding, link.dilation, link.groups)

    def _check_types(self) -> None:
        if not all(isinstance(link, Link) for link in self.links):
            raise LavaWearError("each of links must be a Link(source, target, weight).")
        for kind, example in (("inputs", '{"emg": (16,)}'), ("outputs", '{"gesture": 2}')):
            given = getattr(self, kind)
            is_named = isinstance(given, Mapping) and all(isinstance(name, str) for name in given)
            if given is not None and not is_named:
                raise LavaWearError(f"{kind} must be a dictionary by name, such as {example}.")

    def _check_ends(self) -> None:
        last = len(self.layers) - 1
        for index in range(last + 1):
            source = self.source_of(index)
            is_earlier_layer = isinstance(source, numbers.Integral) and 0 <= source < index
            if not isinstance(source, str) and not is_earlier_layer:
                raise LavaWearError(
                    f"layer {index} has the source {source!r}, which is neither an input's name nor an "
                    "earlier layer. For feedback, add a Link."
                )
        for link in self.links:
            check_integer("a link's target", link.target, 0, last)
            if not isinstance(link.source, str):
                check_integer("a link's source", link.source, 0, last)
        used = {self.source_of(index) for index in range(last + 1)} | {link.source for link in self.links}
        # A layer may be named after the input that it takes. Any other layer's name would make a new input.
        own_inputs = {name for index, name in enumerate(self.names) if self.source_of(index) == name}
        if mistaken := used.intersection(self.names) - own_inputs - set(self.inputs or [INPUT]):
            name = str(min(mistaken))
            raise LavaWearError(
                f"the source {name!r} is a layer's name, but a name as a source means an input. Give that "
                f"layer's index, {self.names.index(name)}, or list the input in inputs."
            )
        if unused := [name for name in (*(self.inputs or ()), *self.encoders) if name not in used]:
            raise LavaWearError(f"the input {unused[0]!r} feeds no layer.")

    def _check_layer(self, index: int, synapses: list[tuple[Source, Layer]]) -> None:
        layer = self.layers[index]
        if not layer.neuron.takes_bias and bias_of(layer).any():
            raise LavaWearError(f"a {type(layer.neuron).__name__.lower()} output has no bias in Lava.")
        if isinstance(layer, Dense) and layer.recurrent is not None and len(synapses) > 1:
            raise LavaWearError("it is recurrent and has links. Give its recurrence as one more Link.")
        if isinstance(layer, Input) and (len(synapses) > 1 or not isinstance(self.source_of(index), str)):
            raise LavaWearError("an input layer must come first, with nothing but an input before it.")
        for source, part in synapses:
            given = self.shape_of(source)
            may_reshape = self.sources is not None and not isinstance(part, Input)
            if not (_takes(part, given) or (may_reshape and math.prod(given) == math.prod(part.input_shape))):
                raise LavaWearError(f"it takes input of shape {part.input_shape}, but is given {given}.")
            if math.prod(part.shape) != math.prod(layer.shape):
                raise LavaWearError(f"it has the shape {layer.shape}, but a link gives it {part.shape}.")

    def _check_output(self, output: Output) -> None:
        for index in output.layers or (-1,):
            check_integer("its layer", index, 0, len(self.layers) - 1)
        if len({self.layers[index].neuron.never_fires for index in output.layers}) > 1:
            raise LavaWearError("it mixes spikes with the voltages of layers that never fire.")
        size = sum(math.prod(self.shapes[index]) for index in output.layers)
        for pick in output.picks:
            fits = pick.dtype.kind in "iu" and pick.size and pick.ndim and pick.shape == output.picks[0].shape
            if not fits or pick.min() < -1 or pick.max() >= size:
                raise LavaWearError(f"its picks must have one shape, and hold indices from -1 to {size - 1}.")


def check_network(given: object) -> None:
    """Require a `Network`, where a user may have given a path or a model."""
    if not isinstance(given, Network):
        raise LavaWearError(
            f"expected a Network, not {type(given).__name__}. Get one from read_network(path)."
        )


def lava_order(shape: Sequence[int]) -> np.ndarray:
    """Return, for each neuron in Lava's flat order, its place in SLAYER's. `shape` is Lava's."""
    return np.arange(math.prod(shape)).reshape(tuple(shape)[::-1]).T.ravel()


def reordering(given: tuple[int, ...], wanted: tuple[int, ...]) -> np.ndarray | None:
    """Return the indices that reshape, in SLAYER's order, values which are flat in Lava's."""
    return None if given == wanted else np.argsort(lava_order(given))[lava_order(wanted)]


def _takes(layer: Layer, given: tuple[int, ...]) -> bool:
    return layer.input_shape == ((math.prod(given),) if isinstance(layer, Dense) else given)
