"""Writing NIR graphs. One forward Euler step of the stated tick gives back each integer layer."""

import io
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import nir
import numpy as np

from lava_wear._support.errors import LavaWearError, about, check_positive
from lava_wear._support.files import PathLike, replacing
from lava_wear._support.registry import Builders
from lava_wear.network.graph import Network, Source, check_network, lava_order
from lava_wear.network.layers import Conv, Dense, Input, Layer, bias_of
from lava_wear.network.linear import Kernel
from lava_wear.network.metadata import FORMAT_VERSION
from lava_wear.network.neurons import MAX_DECAY, Cuba, Sigma
from lava_wear.network.nir.graph import Edge, graph_digest
from lava_wear.network.output import Output

NIR = Builders("NIR")
"""Each takes a neuron, its layer and the tick, and returns a NIR node."""

_LEAST_LOSS = 2.0**-20
"""NIR has no neuron that never leaks. This loss a tick rounds back to none."""


def write_nir(network: Network, path: PathLike, *, tick_s: float) -> None:
    """Write a NIR file, in which a tick lasts `tick_s` and weights and thresholds keep their integers.

    Args:
        network: A `Network`.
        path: Where to write it.
        tick_s: The length of a timestep (tick) in seconds.
    """
    write_nir_model(network, None, path, tick_s)


def write_nir_model(
    network: Network, metadata: Mapping[str, Any] | None, path: PathLike, tick_s: float
) -> None:
    """Do what `write_nir` does, and store a model's `metadata` too."""
    check_network(network)
    check_positive(tick_s=tick_s)
    if network.average is not None:
        raise LavaWearError("NIR has no average layer. Remove it, and average on the host.")
    if network.encoders:
        raise LavaWearError("NIR has no encoder on the host. Export the module without its Input block.")
    inputs, outputs = _node_names("input", network.input_shapes), _node_names("output", network.named_outputs)
    writer = _Writer(network, tick_s, {name: node for node, name in inputs.items()}, _lags(network))
    for node, name in inputs.items():
        writer.nodes[node] = nir.Input(np.array(network.input_shapes[name][::-1]))
    for index in range(len(network.layers)):
        with about(f"layer {index}"):
            writer.add_layer(index)
    for node, name in outputs.items():
        writer.add_output(node, network.named_outputs[name])
    ours = {
        "format_version": FORMAT_VERSION,
        "graded_input": network.graded_input,
        "metadata": metadata,
        "inputs": inputs,
        "outputs": outputs,
        "names": network.names,
        "sparse": writer.sparse,
        "reset_interval": network.reset_interval,
        "digest": graph_digest(writer.nodes, writer.edges),
    }
    stored = {"dt": tick_s, "lava_wear": json.dumps(ours)}
    # nir's own check of shapes takes every kernel to be square.
    graph = nir.NIRGraph(writer.nodes, writer.edges, metadata=stored, type_check=False)
    nir.write(contents := io.BytesIO(), graph)  # In memory, as HDF5 crashes when the disk is full.
    with replacing(path) as temporary:
        temporary.write_bytes(contents.getbuffer())


@dataclass
class _Writer:
    """Collects the nodes and edges. `lags` holds how much sooner each layer fires in NIR than in Lava."""

    network: Network
    tick_s: float
    inputs: dict[str, str]
    lags: dict[Source, int]
    nodes: dict[str, Any] = field(default_factory=dict)
    edges: list[Edge] = field(default_factory=list)
    sparse: list[tuple[Source, int]] = field(default_factory=list)

    def add_layer(self, index: int) -> None:
        layer, target = self.network.layers[index], f"neurons{index}"
        self.nodes[target] = NIR.build(layer.neuron, layer, self.tick_s)
        for source, part in self.network.synapses_into(index):
            wait = self.lags[source] + (not isinstance(part, Input)) - self.lags[index]
            if isinstance(part, Dense) and part.sparse:
                self.sparse.append((self.inputs[source] if isinstance(source, str) else int(source), index))
            for nodes in _synapses(part, self.tick_s):
                if wait:
                    delay = np.full(part.shape[::-1], wait * self.tick_s)
                    nodes["alignment"] = nir.Delay(delay, metadata={"alignment": 1})
                self.add_path(source, nodes, target, str(index))
        if isinstance(layer, Dense) and layer.recurrent is not None:
            self.add_path(index, {"recurrent": nir.Linear(layer.recurrent.astype(float))}, target, str(index))

    def add_output(self, name: str, output: Output) -> None:
        shapes = [self.network.shapes[index] for index in output.layers]
        if len(shapes) == 1 and not output.picks and output.scale == 1:
            self.nodes[name] = nir.Output(np.array(shapes[0][::-1]))
            self.add_path(output.layers[0], {}, name, "")
            return
        starts = np.cumsum([0, *map(math.prod, shapes)])
        picks = output.picks or (np.arange(starts[-1]).reshape(shapes[0] if len(shapes) == 1 else -1),)
        weight = np.zeros((picks[0].size, starts[-1] + 1))  # the last column is for nothing
        for pick in picks:
            weight[np.arange(pick.size), pick.T.ravel()] += output.scale
        self.nodes[name] = nir.Output(np.array(picks[0].shape[::-1]))
        for index, start, shape in zip(output.layers, starts, shapes, strict=False):
            own = weight[:, start + np.argsort(lava_order(shape))]
            self.add_path(index, {"linear": nir.Linear(own)}, name, f"_{name}")

    def add_path(self, source: Source, nodes: dict[str, Any], target: str, suffix: str) -> None:
        """Lead from a source through `nodes`, whose names get the suffix, to the node `target`."""
        if "linear" in nodes and len(shape := self.network.shape_of(source)) > 1:
            nodes = {"flatten": nir.Flatten({"input": np.array(shape[::-1])}, start_dim=0)} | nodes
        last = self.inputs[source] if isinstance(source, str) else f"neurons{source}"
        for kind, node in nodes.items():
            name = f"{kind}{suffix}"
            name += f"_{len(self.nodes)}" * (name in self.nodes)
            self.nodes[name] = node
            self.edges.append((last, name))
            last = name
        self.edges.append((last, target))


def _node_names(kind: str, names: Mapping[str, Any]) -> dict[str, str]:
    """Return the names of inputs or outputs, by the names of their nodes."""
    if len(names) == 1:
        return {kind: next(iter(names))}
    return {f"{kind}_{name}" if name.isidentifier() else f"{kind}{k}": name for k, name in enumerate(names)}


def _lags(network: Network) -> dict[Source, int]:
    """Return how much sooner each layer fires in NIR, where a synapse takes no time, than in Lava."""
    lags: dict[Source, int] = dict.fromkeys(network.input_shapes, 0)
    for index, layer in enumerate(network.layers):
        shortest = min(lags[source] for source, _ in network.synapses_into(index) if source in lags)
        lags[index] = shortest + (not isinstance(layer, Input))
    # Frameworks differ in which edge of a longer loop they delay, so there each synapse states its tick.
    if any(link.source != link.target for link in network.feedback):
        return dict.fromkeys(lags, 0)
    return lags


def _synapses(layer: Layer, tick_s: float) -> list[dict[str, Any]]:
    """Return the nodes of each path by name. Where delays differ, each delay has its own path."""
    if isinstance(layer, Conv):
        # nir miscounts the input channels of a grouped convolution, so the groups are written out.
        weight = Kernel.of(layer).ungrouped().weight
        pairs = (pair[::-1] for pair in (layer.stride, layer.padding, layer.dilation))
        node = nir.Conv2d(layer.input_shape[1::-1], weight, *pairs, 1, np.zeros(len(weight)))
        node.metadata["groups"] = layer.groups
        return [{"conv": node}]
    if not isinstance(layer, Dense):
        return [{}]
    linear = {"linear": nir.Linear(layer.weight.astype(float))}
    if layer.delay is None:
        return [linear]
    if layer.delay.ndim == 1:
        return [linear | {"delay": nir.Delay(layer.delay * tick_s)}]
    if (layer.delay == layer.delay[0]).all():
        return [{"delay": nir.Delay(layer.delay[0] * tick_s)} | linear]
    return [
        {
            "linear": nir.Linear(np.where(layer.delay == ticks, layer.weight, 0.0)),
            "delay": nir.Delay(np.full(layer.shape, ticks * tick_s)),
        }
        for ticks in np.unique(layer.delay)
    ]


@NIR.register(Sigma)
def _integrators(neuron: Sigma, layer: Layer, tick_s: float) -> Any:
    return nir.I(np.ones(layer.shape[::-1]) / tick_s)


@NIR.register(Cuba)
def _cuba_neurons(neuron: Cuba, layer: Layer, tick_s: float) -> Any:
    ones = np.ones(layer.shape[::-1])
    current, voltage = (max(d / MAX_DECAY, _LEAST_LOSS) for d in (neuron.current_decay, neuron.voltage_decay))
    settings = {
        "tau_syn": ones * tick_s / current,
        "tau_mem": ones * tick_s / voltage,
        "r": ones / voltage,
        "w_in": ones / current,
        "v_leak": bias_of(layer).T / voltage,
    }
    if neuron.never_fires:
        return nir.CubaLI(**settings, metadata={"threshold": neuron.threshold})
    return nir.CubaLIF(**settings, v_threshold=ones * neuron.threshold, v_reset=0 * ones)
