"""A SLAYER module as an integer `Network`. The structure is what its `forward` does."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import islice, product
from typing import Any

import numpy as np
import torch
from lava.lib.dl import slayer

from lava_wear._support.errors import LavaWearError, about
from lava_wear.network.assembly.assemble import Assembly, assemble
from lava_wear.network.assembly.populations import (
    OutputSum,
    Population,
    Projection,
    output_sum,
    whole_of,
    with_bias_neuron,
)
from lava_wear.network.graph import INPUT, OUTPUT, Network
from lava_wear.network.layers import MAX_DELAY, HostEncoder
from lava_wear.network.linear import Kernel, composed
from lava_wear.network.netx.quirks import DELAYED_CONVOLUTION
from lava_wear.network.neurons import Sigma, SigmaDelta
from lava_wear.network.pooling import likely_input
from lava_wear.training.forward import (
    Call,
    Chain,
    input_names,
    kind_of_block,
    returned_tensors,
    run_forward,
    watched,
)
from lava_wear.training.from_blocks import (
    CONVOLUTIONS,
    BlockReader,
    Sources,
    Synapses,
    check_ready,
    is_identity,
    later,
)
from lava_wear.training.from_neurons import Change
from lava_wear.training.tracing import Linear, Opaque, Tracer

_TRACED_VALUES, _FEWEST_TICKS, _MOST_TICKS = 1 << 17, 8, 70
_MOST_GUESSES = 30
SPIKES_OF = "spikes of "
"""This starts the name of an output that `forward` does not return itself."""

Shapes = Mapping[str, tuple[int, ...]]
"""Each input's shape by name, in Lava's order."""


@dataclass(frozen=True)
class Options:
    """The choices that `export` documents. `ticks` is None unless `forward` needs a certain number.

    Attributes:
        is_still: Whether `forward` takes its input without a time axis, and repeats it for those ticks.
        exact_bias: As for `BlockReader`.
    """

    encode_on_host: bool = True
    max_kinds: int | None = None
    graded_input: bool = False
    ticks: int | None = None
    is_still: bool = False
    exact_bias: bool = False


@dataclass(eq=False)
class Translation:
    """A module's graph, as populations and projections.

    Attributes:
        inputs: The shapes that `forward` takes. The network may take the same values flat.
        outputs: Those of the tensors that `forward` returns which are outputs of the network, by name.
        changes: Where Lava would compute something else than the module does.
        cautions: What the caller of the network must know.
        late: By the name of a convolution, its neurons' axonal delays, which the next synapses have taken on.
    """

    inputs: dict[str, tuple[int, ...]]
    options: Options
    calls: dict[str, Call] = field(default_factory=dict)
    populations: list[Population] = field(default_factory=list)
    encoders: dict[str, HostEncoder] = field(default_factory=dict)
    outputs: dict[str, OutputSum] = field(default_factory=dict)
    changes: list[Change] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    starts_with_flatten: bool = False
    late: dict[str, np.ndarray] = field(default_factory=dict)

    def assembled(self) -> Assembly:
        """Return the network. An image that only dense layers take is flat, as it is in a netx file."""
        shapes, graded = dict(self.inputs), self.options.graded_input
        for name, shape in self.inputs.items():
            takers = [(p, q) for p in self.populations for q in p.projections if q.source == name]
            graded |= any(isinstance(population.neurons[0], SigmaDelta | Sigma) for population, _ in takers)
            if takers and not any(
                isinstance(projection.weights, Kernel) or projection.sparse for _, projection in takers
            ):
                shapes[name] = (math.prod(shape),)
        outputs = self.outputs if len(self.outputs) > 1 else {OUTPUT: next(iter(self.outputs.values()))}
        return assemble(
            shapes,
            with_bias_neuron(shapes, self.populations),
            outputs,
            graded_input=graded,
            encoders=self.encoders,
        )


class ForwardError(LavaWearError):
    """The module's own `forward` failed on the input that it was given."""


def to_network(blocks: Iterable[Any], input_shape: tuple[int, ...]) -> Network:
    """Return the network of our own recipes' blocks, which keep to what netx runs.

    The shape is in Lava's order.
    """
    return translate(Chain(blocks), {INPUT: input_shape}, Options(ticks=2)).assembled().network


@torch.no_grad()
def translate(module: torch.nn.Module, shapes: Shapes, options: Options) -> Translation:
    """Run `forward` on silent input of these shapes, and return what it computes."""
    size = sum(map(math.prod, shapes.values()))
    tracer = Tracer(options.ticks or min(max(_TRACED_VALUES // size, _FEWEST_TICKS), _MOST_TICKS))
    calls, arriving, returned = _traced(module, shapes, tracer, options.is_still)
    while tracer.is_too_short:
        if options.ticks or tracer.ticks == _MOST_TICKS:
            remedy = "Shorten that delay." if tracer.ticks > MAX_DELAY else "Give a longer example."
            raise LavaWearError(
                f"its forward delays spikes by {tracer.ticks} ticks or more, and a synapse in Lava delays "
                f"them by at most {MAX_DELAY}. {remedy}"
            )
        tracer = Tracer(min(2 * tracer.ticks, _MOST_TICKS))
        calls, arriving, returned = _traced(module, shapes, tracer, options.is_still)
    t = Translation(dict(shapes), options, starts_with_flatten=bool(calls) and calls[0].kind == "flatten")
    renamed: dict[str, str] = {}  # an Input block on the host is part of its input
    bare: dict[str, Synapses] = {}
    for call in calls:
        if call.kind == "input" and not call.has_neurons and call.block.delay_shift:
            t.cautions.append(f"{call.label} only delays the input, so netx runs one tick ahead of SLAYER.")
        if call not in arriving:
            continue
        with about(call.label):
            (value, input_shape), shape = arriving[call], tracer.shapes[call.name][::-1]
            sources = {(renamed.get(s, s), d): m for (s, d), m in _sources(tracer, call, value).items()}
            if call.kind != "input":
                _check_sources(t, call, _sources(tracer, call, value), calls)
            if call.kind == "synapse":
                bare[call.name] = Synapses(call.block, input_shape, shape, sources)
                continue
            is_flat = call.kind in ("dense", "recurrent", "affine", "output")  # even on an image
            shape = shape[-1:] if is_flat else shape
            reader = BlockReader(call, shape, options.max_kinds, t.changes, options.exact_bias)
            if call.kind == "input":
                _add_input_block(t, reader, _sources(tracer, call, value), renamed)
            elif call.kind == "neuron":
                _add_population(t, reader, _through_bare_synapses(reader, sources, bare), calls)
            else:
                synapse = call.block.input_synapse if call.kind == "recurrent" else call.block.synapse
                _add_population(
                    t, reader, reader.projections(Synapses(synapse, input_shape, shape, sources)), calls
                )
            t.calls[call.name] = call
    if not t.populations:
        raise LavaWearError(
            "its forward calls no SLAYER block with synapses, so there is nothing to export. Blocks in a "
            "plain Python list are not part of a module: keep them in a torch.nn.ModuleList."
        )
    _add_outputs(t, tracer, returned)
    _move_delays_of_convolutions(t)
    return t


def guessed_shapes(module: torch.nn.Module) -> Iterator[Shapes]:
    """Yield input shapes that `forward` might take: those that its blocks take."""
    shapes: list[tuple[int, ...]] = []
    for block in (part for part in module.modules() if kind_of_block(part)):
        synapse: Any = getattr(block, "input_synapse", getattr(block, "synapse", block))
        synapse, kind = getattr(synapse, "real", synapse), kind_of_block(block)
        output = getattr(getattr(block, "neuron", None), "shape", None)
        if kind in ("conv", "pool") and output is not None:
            stride, padding, dilation, kernel = (
                tuple(getattr(synapse, key)[1::-1])
                for key in ("stride", "padding", "dilation", "kernel_size")
            )
            reach = tuple(step * (size - 1) + 1 for step, size in zip(dilation, kernel, strict=True))
            shapes.append(
                likely_input(
                    output[::-1], output[0] if kind == "pool" else synapse.in_channels, reach, stride, padding
                )
            )
        elif kind == "input" and (known := output or getattr(block, "input_shape", None)):
            shapes.append(tuple(known)[::-1])
        elif isinstance(synapse, slayer.synapse.Dense):
            image = (*synapse.kernel_size[1::-1], synapse.in_channels)
            shapes += [image] if max(image[:2]) > 1 else [image[2:], image]
    names = input_names(module)
    for chosen in islice(product(dict.fromkeys(shapes), repeat=len(names)), _MOST_GUESSES):
        yield dict(zip(names, chosen, strict=True))


def _traced(
    module: torch.nn.Module, shapes: Shapes, tracer: Tracer, is_still: bool
) -> tuple[list[Call], dict[Call, tuple[Linear | Opaque, tuple[int, ...]]], dict[str, torch.Tensor]]:
    """Return the calls, the last input of each with its shape, and what `forward` returned."""
    arriving: dict[Call, tuple[Linear | Opaque, tuple[int, ...]]] = {}
    given: dict[Call, torch.Tensor] = {}

    def before(call: Call, x: Any) -> None:
        with about(call.label):
            check_ready(call)
        given[call] = x
        if call.has_neurons or call.kind == "synapse":
            tracer.paused = True
            arriving[call] = tracer.value_of(x), tuple(x.shape[1:-1])[::-1]

    def after(call: Call, output: torch.Tensor) -> torch.Tensor:
        if call in arriving:
            tracer.mark(output, call.name, call.ticks)
            tracer.paused = False
        elif call.kind == "input":  # netx has no such layer, so its tick is left out
            return given[call]
        return output

    like = next(module.parameters(), torch.zeros(1))
    inputs = {name: like.new_zeros(1, *shape[::-1], tracer.ticks) for name, shape in shapes.items()}
    for name, tensor in inputs.items():
        tracer.mark(tensor, name)
    with watched(module, shapes, tracer.ticks, before, after) as calls:
        try:
            with tracer:
                returned = returned_tensors(run_forward(module, inputs, is_still))
        except LavaWearError:
            raise
        except Exception as error:
            given_shapes = ", ".join(str(tuple(tensor.shape)) for tensor in inputs.values())
            raise ForwardError(
                f"its forward failed on input of shape {given_shapes}, with {type(error).__name__}: {error}. "
                "Pass input_shape=(channels, height, width) or (neurons,), "
                "or an input that it takes as example."
            ) from error
    return calls, arriving, returned


def _sources(tracer: Tracer, call: Call, value: Linear | Opaque) -> Sources:
    if isinstance(value, Opaque):
        raise LavaWearError(
            f"forward passes its input through {value.operation!r}, which export cannot turn into synapses. "
            "Between blocks, use only sums, gains, means, slices, concatenation, reshaping and delays. "
            "Replace max pooling with a Pool block. To export only the blocks, as a chain, pass them as a "
            "list."
        )
    if call.ticks != tracer.ticks:
        raise LavaWearError(
            f"it runs for {call.ticks} ticks of an input's {tracer.ticks}, "
            "and Lava runs every layer on each tick."
        )
    return tracer.maps_of(value, tracer.ticks - 1)


def _check_sources(t: Translation, call: Call, sources: Sources, calls: list[Call]) -> None:
    for other in calls:
        if other.kind == "affine" and any(source == other.name for source, _ in sources):
            raise LavaWearError(f"it takes {other.label}, which never fires in netx, so that must come last.")
        if other.kind == "synapse" and call.kind != "neuron" and any(s == other.name for s, _ in sources):
            raise LavaWearError(f"it takes the sums of {other.label}. Put a SLAYER neuron between the two.")
    for source, _ in sources:
        if source in t.encoders:
            raise LavaWearError(
                f"it takes {source!r} as spikes, and an Input block takes it as values. Use two inputs."
            )


def _through_bare_synapses(
    reader: BlockReader, sources: Sources, bare: Mapping[str, Synapses]
) -> list[Projection]:
    """Return the synapses of neurons that stand outside a block. Direct spikes have a weight of 1."""
    projections = []
    for (source, ticks), matrix in sources.items():
        own = [Projection(source, reader.call.neuron.w_scale * matrix, sparse=True, derived=True)]
        if source in bare:
            own = reader.projections(bare[source])
            if not is_identity(matrix):
                own = [replace(q, weights=composed(matrix, q.weights), derived=True) for q in own]
        projections += [later(q, np.array([[ticks]])) if ticks else q for q in own]
    return projections


def _add_population(
    t: Translation, reader: BlockReader, projections: list[Projection], calls: list[Call]
) -> None:
    graded = {call.name for call in calls if call.has_neurons and call.unit != 1}
    takes_graded = [projection.source in graded for projection in projections]
    if any(takes_graded) and not all(takes_graded) and reader.call.unit == 1:
        raise LavaWearError("it takes both graded and binary spikes. Give it only one of the two kinds.")
    t.populations.append(reader.population(projections, any(takes_graded)))


def _move_delays_of_convolutions(t: Translation) -> None:
    """Lava's convolution has no delays, so hand its axonal ones to the dense synapses after it."""
    in_outputs = {source for output in t.outputs.values() for source, _ in output.terms}
    for name, call in t.calls.items():
        if call.kind not in CONVOLUTIONS or (delays := call.axonal_delays()) is None or not delays.any():
            continue
        takers = [q for p in t.populations for q in p.projections if q.source == name]
        if name in in_outputs or any(q.sparse or q.imaginary is not None for q in takers):
            t.changes.append(Change(f"{call.label} {DELAYED_CONVOLUTION}"))
            continue
        t.late[name] = ticks = np.repeat(delays, math.prod(call.neuron.shape) // len(delays))
        t.populations = [
            replace(p, projections=[later(q, ticks[None]) if q in takers else q for q in p.projections])
            for p in t.populations
        ]


def _add_input_block(t: Translation, reader: BlockReader, sources: Sources, renamed: dict[str, str]) -> None:
    """Add an Input block. Its scaling runs on the host, and so do CUBA neurons unless the chip was asked for.

    Neurons that do not run on the host become an input layer.
    """
    call, ((source, delay), matrix) = reader.call, next(iter(sources.items()), (("", 0), None))
    is_taken = source in t.encoders or any(q.source == source for p in t.populations for q in p.projections)
    if len(sources) != 1 or source not in t.inputs or is_taken or delay or not is_identity(matrix):
        raise LavaWearError(
            "an Input block must take one of forward's arguments unchanged, and no other block may take "
            "that argument. Slice or scale the values before you call the module."
        )
    t.encoders[source] = encoder = reader.encoder(with_neurons=t.options.encode_on_host)
    if encoder.neuron is not None:
        renamed[call.name] = source
        return
    (neuron,), _ = reader.neurons()
    latency = int(neuron.is_binary and call.block.delay_shift)
    t.populations.append(
        Population(
            call.name, call.label, t.inputs[source], [neuron], latency_ticks=latency, input_layer=source
        )
    )
    if not t.options.encode_on_host:
        t.cautions.append(
            f"{call.label} has a weight and bias that netx never applies. "
            f"Give it the whole numbers {encoder.weight} * x + {encoder.bias}."
            + " It then runs one tick ahead of SLAYER."
            * latency
        )


def _add_outputs(t: Translation, tracer: Tracer, returned: dict[str, torch.Tensor]) -> None:
    """Add an output for each result of `forward`.

    A result without a time axis, such as a count, is left to the host. Its spikes become an output if they
    would otherwise lead nowhere.
    """
    populations = {population.name: population for population in t.populations}
    series = {
        name for name, tensor in returned.items() if tensor.ndim > 2 and tensor.shape[-1] == tracer.ticks
    }
    used = {q.source for p in t.populations for q in p.projections if q.source != p.name}
    used = used.union(*(tracer.sources_of(tracer.value_of(returned[name])) for name in series))
    for name, tensor in returned.items():
        value = tracer.value_of(tensor)
        if name not in series:
            for source in sorted(tracer.sources_of(value) & populations.keys() - used) if series else ():
                t.outputs[SPIKES_OF + source] = whole_of(populations[source])
                t.cautions.append(
                    f"the result {name!r} is not spikes over time, so the network gives the spikes of "
                    f"{populations[source].label} in its place."
                )
        elif isinstance(value, Linear) and (output := _output_sum(tracer, value, populations)):
            t.outputs[name] = output
        elif not tracer.sources_of(value) <= t.inputs.keys():
            how = (
                f"with {value.operation!r}"
                if isinstance(value, Opaque)
                else "with delays, inputs or unequal gains"
            )
            text = (
                f"forward makes its result {name!r} {how}, and the network gives only the spikes before that."
            )
            t.changes.append(Change(f"{text} Return those, and do the rest on the host."))
    if t.outputs:
        return
    sources = [tracer.sources_of(tracer.value_of(tensor)) for tensor in returned.values()]
    wanted = set().union(*sources[:1], *(others - used for others in sources[1:]))
    last = [population for population in t.populations if population.name in wanted] or t.populations[-1:]
    t.outputs = {SPIKES_OF + population.name: whole_of(population) for population in last}
    if all(change.is_accepted for change in t.changes):
        labels = " and ".join(population.label for population in last)
        t.cautions.append(
            f"forward returns no spikes over time, so the network's output is that of {labels}."
        )


def _output_sum(tracer: Tracer, value: Linear, populations: Mapping[str, Population]) -> OutputSum | None:
    """Return the value as an output, or None unless it adds up undelayed spikes with one gain."""
    maps = tracer.maps_of(value, tracer.ticks - 1)
    if not maps or any(delay or source not in populations for source, delay in maps):
        return None
    shape = tuple(value.terms[0][0].shape[1:-1])[::-1]
    output = output_sum(shape, [(source, matrix) for (source, _), matrix in maps.items()])
    if output is None:
        return None
    # A dense block on an image gives (neurons, 1, 1), and its layer is flat.
    source, neurons = output.terms[0]
    whole = populations[source].shape
    is_whole = len(output.terms) == len(whole) == 1 and np.array_equal(neurons, np.arange(whole[0]))
    return replace(output, shape=whole) if is_whole else output
