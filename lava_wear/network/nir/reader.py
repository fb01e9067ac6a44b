"""Reading NIR graphs: one step of the framework a tick, quantised to Loihi's integers."""

import math
from dataclasses import dataclass, replace
from typing import Any

import nir

from lava_wear._support.errors import LavaWearError, about, check_choice, check_integer, warn
from lava_wear._support.files import PathLike
from lava_wear.network.assembly.assemble import TooManyKindsError, assemble
from lava_wear.network.assembly.populations import (
    OutputSum,
    Population,
    output_sum,
    whole_of,
    with_bias_neuron,
)
from lava_wear.network.graph import OUTPUT, Network
from lava_wear.network.layers import MAX_NEURONS, Dense
from lava_wear.network.linear import Kernel, matrix_of
from lava_wear.network.netx.quirks import find_quirks
from lava_wear.network.nir.folding import Folding, Signal, about_node
from lava_wear.network.nir.graph import NEURONS, FlatGraph, read_graph
from lava_wear.network.nir.neurons import Convention, convention_of
from lava_wear.network.nir.quantise import Quantiser, Rounding

_FIRING = (nir.CubaLIF, nir.LIF, nir.IF)
_FALLBACK_KINDS = 8


@dataclass(frozen=True, eq=False)
class Imported:
    """A NIR file's network.

    Attributes:
        metadata: The model's, if lava-wear wrote a model.
        notes: What was guessed, and where the network is approximate beyond its rounding.
    """

    network: Network
    tick_s: float
    roundings: tuple[Rounding, ...]
    metadata: dict[str, Any] | None
    notes: tuple[str, ...]

    @property
    def all_notes(self) -> list[str]:
        """The notes, and the largest error of quantisation."""
        error = max(max(r.weights, r.decays, r.biases, r.threshold) for r in self.roundings)
        text = (
            f"quantisation changed the graph's values by up to {error:.2%}. `lava-wear convert` lists them."
        )
        return [*self.notes, text] if error else [*self.notes]


def read_nir(
    path: PathLike,
    *,
    tick_s: float | None = None,
    reset: str | None = None,
    framework: str | None = None,
    max_kinds: int | None = None,
) -> Network:
    """Return the graph in a NIR file, quantised. It warns of the error, and of whatever it had to guess.

    Args:
        path: The NIR file.
        tick_s: One step, in the units of the file's time constants. It defaults to the file's, or a guess.
        reset: What a spike does to the voltage, which NIR cannot say: "zero", or "subtract" the threshold.
        framework: Whose way to step the neurons: "snntorch", "norse", "sinabs", or "nir" for its equations.
        max_kinds: The most layers into which a node is split where its time constants differ.
    """
    imported = import_nir(path, tick_s, reset, framework, max_kinds)
    for message in (*imported.all_notes, *(quirk.message for quirk in find_quirks(imported.network))):
        warn(message)
    return imported.network


def import_nir(
    path: PathLike,
    tick_s: float | None = None,
    reset: str | None = None,
    framework: str | None = None,
    max_kinds: int | None = None,
) -> Imported:
    """Do what `read_nir` does, and return what it would warn of."""
    if reset is not None:
        check_choice("reset", reset, ("zero", "subtract"))
    if max_kinds is not None:
        check_integer("max_kinds", max_kinds, 1, MAX_NEURONS)
    graph = read_graph(path)
    with about(path):
        convention = convention_of(graph, tick_s, framework)
        notes = [*convention.notes, *_edit_notes(graph), *_reset_notes(graph, convention, reset)]
        is_ours = bool(graph.ours) and not graph.was_edited and convention.framework == "nir"
        exact = is_ours and convention.tick_s == graph.tick_s and reset != "subtract"
        folding = Folding(graph, convention.tick_s, exact)
        quantiser = Quantiser(convention, exact, reset == "subtract", max_kinds, notes)
        try:
            network, roundings = _network(folding, quantiser)
        except TooManyKindsError:
            if max_kinds is not None:
                raise
            notes.append(
                "its neurons have too many different time constants to give each a layer, so each node's are "
                f"grouped into {_FALLBACK_KINDS} kinds. Set that number with max_kinds (convert --max-kinds)."
            )
            network, roundings = _network(folding, replace(quantiser, max_kinds=_FALLBACK_KINDS))
    metadata = graph.ours.get("metadata") if exact else None
    return Imported(network, convention.tick_s, roundings, metadata, tuple(dict.fromkeys(notes)))


def _edit_notes(graph: FlatGraph) -> list[str]:
    cause = "its graph is not the one that lava-wear wrote, so the file is damaged or was edited."
    if graph.was_edited and graph.ours.get("metadata"):
        raise LavaWearError(f"{cause} Copy it again, or if you edited it, delete its metadata 'lava_wear'.")
    return [f"{cause} It is quantised afresh."] if graph.was_edited else []


def _reset_notes(graph: FlatGraph, convention: Convention, reset: str | None) -> list[str]:
    firing, notes = graph.of_type(_FIRING).values(), []
    option = 'reset="subtract" or reset="zero" (convert --reset)'
    if graph.says_subtract and reset is None:
        raise LavaWearError(
            "its metadata says that it has a subtractive reset, for which each Loihi neuron must inhibit "
            f"itself. Pass {option}."
        )
    if firing and reset is None and not graph.ours:
        notes.append(
            "NIR cannot say which reset the neurons were trained with, so they reset to zero. By default "
            f"snnTorch and Sinabs subtract the threshold, and then fire more than these. Pass {option}."
        )
    rests = any(
        isinstance(node, nir.CubaLIF) or any(target == name for _, target in graph.loops)
        for name, node in graph.of_type(_FIRING).items()
    )
    if rests and convention.framework == "snntorch" and reset != "subtract":
        notes.append(
            "with a reset to zero, snnTorch's Synaptic, RLeaky and RSynaptic also drop their input for one "
            "step after a spike. Loihi's stock LIF does not, so busy neurons fire more here. Train them with "
            "snnTorch's default reset."
        )
    may_be_sinabs = convention.framework == "nir" and convention.integrates_per_step
    if firing and (convention.framework == "sinabs" or may_be_sinabs):
        notes.append(
            "by default Sinabs sends several spikes in one step, and a Loihi neuron sends one, so busy "
            "neurons fire less here. Train with spike_fn=SingleSpike."
        )
    return notes


def _network(folding: Folding, quantiser: Quantiser) -> tuple[Network, tuple[Rounding, ...]]:
    graph, ours = folding.graph, folding.graph.ours if quantiser.exact else {}
    inputs, nodes = graph.of_type(nir.Input), graph.of_type(NEURONS)
    if quantiser.exact:  # in the order of the layers
        nodes = dict(sorted(nodes.items(), key=lambda item: (len(item[0]), item[0])))
    if not (ends := list(ours.get("outputs", graph.of_type(nir.Output)))):
        raise LavaWearError("it has no Output node.")
    signals = {name: folding.arriving(name) for name in (*nodes, *ends)}
    sums = {name: _on_the_host(folding, name, signals[name], quantiser.exact) for name in ends}
    nodes |= {name: None for name in ends if sums[name] is None}  # weights at the end get a read-out
    sources = [path.source for name in nodes for path in signals[name].paths]
    if silent := [s for s in sources if s in nodes and not isinstance(nodes[s], _FIRING) and not ours]:
        raise LavaWearError(
            f"node {silent[0]!r} passes its voltage on, and Loihi's neurons send only spikes. Make it the "
            "last node, or if it is a synaptic current, join it with the next neurons as a CubaLIF."
        )
    populations, roundings = {}, []
    for name, node in nodes.items():
        first = signals[name].paths[0]
        is_direct = first.source in inputs and first.weights is None and first.delay is None
        may_be_input = is_direct and (quantiser.exact or sources.count(first.source) == 1)
        with about_node(name):
            populations[name], rounding = quantiser.population(
                name, node, folding.shapes[name], signals[name], may_be_input
            )
        roundings.append(rounding)
    outputs = {name: sums[name] or whole_of(populations[name]) for name in ends}
    listed = list(populations.values())
    shapes = {name: _input_shape(folding, name, listed) for name in ours.get("inputs", inputs)}
    listed = with_bias_neuron(shapes, listed)
    assembly = assemble(
        shapes,
        listed,
        outputs if len(ends) > 1 or ours else {OUTPUT: outputs[ends[0]]},
        graded_input=bool(graph.ours.get("graded_input")),
    )
    quantiser.notes += [*folding.notes, *assembly.changes]
    return _as_written(assembly.network, ours) if ours else assembly.network, tuple(roundings)


def _on_the_host(folding: Folding, name: str, signal: Signal, exact: bool) -> OutputSum | None:
    """Return an output that only gathers spikes as a sum on the host, or None if it needs neurons."""
    nodes = folding.graph.nodes
    if signal.constant is not None or any(
        path.delay is not None or path.loops or isinstance(nodes[path.source], nir.Input)
        for path in signal.paths
    ):
        return None
    if not exact and any(path.weights is not None for path in signal.paths):
        return None
    shape = tuple(nodes[name].output_type["output"].tolist()) if exact else folding.shapes[name]
    return output_sum(shape[::-1], [(path.source, matrix_of(path.linear)) for path in signal.paths])


def _input_shape(folding: Folding, name: str, populations: list[Population]) -> tuple[int, ...]:
    """Return an input's shape in Lava's order. An image that only dense layers take is flat."""
    shape, takers = (
        folding.shapes[name][::-1],
        [q for p in populations for q in p.projections if q.source == name],
    )
    if folding.skips_alignment or not takers:
        return shape
    if kernels := [q.weights for q in takers if isinstance(q.weights, Kernel)]:
        return kernels[0].input_shape
    if len(shape) == 2 and any(q.sparse for q in takers):  # as for a convolution along one axis
        return (shape[0], 1, shape[1])
    return shape if len(shape) == 3 and any(q.sparse for q in takers) else (math.prod(shape),)


def _as_written(network: Network, ours: dict[str, Any]) -> Network:
    """Put back the names of our own network, and which of its matrices are sparse."""
    inputs, outputs = ours.get("inputs", {}), ours.get("outputs", {})
    sparse = {(inputs.get(source, source), target) for source, target in ours.get("sparse", [])}
    sources = [inputs.get(source, source) for source in map(network.source_of, range(len(network.layers)))]
    links = [replace(link, source=inputs.get(link.source, link.source)) for link in network.links]
    return replace(
        network,
        layers=tuple(
            replace(layer, sparse=(sources[index], index) in sparse) if isinstance(layer, Dense) else layer
            for index, layer in enumerate(network.layers)
        ),
        sources=network.sources and tuple(sources),
        links=tuple(replace(link, sparse=(link.source, link.target) in sparse) for link in links),
        inputs={inputs.get(name, name): shape for name, shape in network.input_shapes.items()},
        outputs=network.outputs and {outputs.get(name, name): o for name, o in network.named_outputs.items()},
        names=tuple(ours.get("names", ())),
        reset_interval=ours.get("reset_interval"),
    )
