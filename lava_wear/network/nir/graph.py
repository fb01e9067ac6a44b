"""A NIR file as one flat graph of nodes, in the order in which a framework would step them."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nir
import numpy as np

from lava_wear._support import hdf5
from lava_wear._support.errors import LavaWearError
from lava_wear._support.files import PathLike
from lava_wear.network.metadata import check_version

NEURONS = (nir.CubaLIF, nir.CubaLI, nir.LIF, nir.LI, nir.IF, nir.I)
_PARAMETERS = "weight bias delay stride padding dilation tau_syn tau_mem r w_in v_leak v_threshold v_reset"

Edge = tuple[str, str]


@dataclass(frozen=True)
class Joint:
    """What a subgraph's input or output becomes: a node that passes its input on."""


@dataclass(frozen=True)
class FlatGraph:
    """A graph without subgraphs, whose nodes are named like "block.lif".

    Attributes:
        nodes: Each comes after all that feed it, except along `loops`.
        loops: The edges that lead back.
        tick_s: The tick that the file states, if any.
        ours: What lava-wear stored, if it wrote the file.
        was_edited: Whether the nodes are no longer those that lava-wear wrote.
        says_subtract: Whether its metadata speaks of a subtractive reset.
    """

    nodes: dict[str, Any]
    edges: list[Edge]
    loops: set[Edge]
    tick_s: float | None
    ours: dict[str, Any]
    was_edited: bool
    says_subtract: bool

    def of_type(self, kinds: Any) -> dict[str, Any]:
        """Return the nodes of these classes, by name."""
        return {name: node for name, node in self.nodes.items() if isinstance(node, kinds)}


def read_graph(path: PathLike) -> FlatGraph:
    """Return the graph in a NIR file."""
    with hdf5.opened(path, "a NIR graph") as file:
        if "node" not in file:
            raise LavaWearError("not a NIR graph: it has no 'node' group.")
        try:
            graph = nir.read(Path(path), type_check=False)
        except Exception as error:  # nir asserts, and raises many kinds of error
            raise LavaWearError(f"it has missing keys or inconsistent shapes ({error!r}).") from None
        if not isinstance(graph, nir.NIRGraph):
            raise LavaWearError("it holds one node, and no graph.")
        ours = dict(json.loads(graph.metadata.get("lava_wear", "{}")))
        if ours:
            check_version(ours["format_version"])
        nodes, edges = _flattened(graph)
        order, loops = _stepping_order(nodes, edges)
        return FlatGraph(
            {name: nodes[name] for name in order},
            edges,
            loops,
            float(graph.metadata["dt"]) if "dt" in graph.metadata else None,
            ours,
            "digest" in ours and ours["digest"] != graph_digest(nodes, edges),
            any(_says_subtract(getattr(node, "metadata", {})) for node in (graph, *nodes.values())),
        )


def graph_digest(nodes: Mapping[str, Any], edges: Sequence[Edge]) -> str:
    """Return a SHA-256 of the edges and of the nodes' parameters. Stored digests depend on this code."""
    digest = hashlib.sha256(json.dumps(sorted(edges)).encode())
    for name in sorted(nodes):
        for key in _PARAMETERS.split():
            values = np.asarray(getattr(nodes[name], key, ()))
            digest.update(values.astype("<f8" if values.dtype.kind in "iuf" else str).tobytes())
    return digest.hexdigest()


def _says_subtract(metadata: Mapping[str, Any]) -> bool:
    """Return whether metadata names a subtractive reset, in a value or in a key that is set."""
    return any(
        "subtract" in (value if isinstance(value, str) else key * bool(np.any(value))).casefold()
        for key, value in metadata.items()
        if key != "lava_wear"
    )


def _flattened(graph: nir.NIRGraph) -> tuple[dict[str, Any], list[Edge]]:
    nodes: dict[str, Any] = {}
    edges: list[Edge] = []
    ports: dict[tuple[str, type], list[str]] = {}
    for name, node in graph.nodes.items():
        if not isinstance(node, nir.NIRGraph):
            nodes[name] = node
            continue
        inner_nodes, inner_edges = _flattened(node)
        edges += [(f"{name}.{source}", f"{name}.{target}") for source, target in inner_edges]
        for inner_name, inner in inner_nodes.items():
            is_port = isinstance(inner, nir.Input | nir.Output)
            nodes[f"{name}.{inner_name}"] = Joint() if is_port else inner
            ports.setdefault((name, type(inner)), []).append(f"{name}.{inner_name}")

    def end(name: str, port: type) -> str:
        if len(found := [name] if name in nodes else ports.get((name, port), [])) != 1:
            raise LavaWearError(f"an edge names {name!r}, which is no node, and no subgraph with one port.")
        return found[0]

    edges += [(end(source, nir.Output), end(target, nir.Input)) for source, target in graph.edges]
    return nodes, list(dict.fromkeys(edges))


def _stepping_order(nodes: Mapping[str, Any], edges: Sequence[Edge]) -> tuple[list[str], set[Edge]]:
    """Return the nodes in the order of stepping, and the edges that close a loop."""
    targets: dict[str, list[str]] = {name: [] for name in nodes}
    for source, target in edges:
        if isinstance(nodes[target], nir.Input):
            raise LavaWearError(f"its edge from {source!r} leads into the input {target!r}.")
        targets[source].append(target)
    waiting = [name for name, node in nodes.items() if isinstance(node, nir.Input)]
    if not waiting:
        raise LavaWearError("it has no Input node.")
    entered: list[str] = []
    left: dict[str, None] = {}
    loops = set()
    while entered or waiting:
        if not entered:
            entered.append(waiting.pop())
        elif not targets[entered[-1]]:
            left[entered.pop()] = None
        elif (target := targets[entered[-1]].pop()) in entered:
            loops.add((entered[-1], target))
        elif target not in left:
            entered.append(target)
    if unused := nodes.keys() - left.keys():
        raise LavaWearError(f"no input reaches the node {min(unused)!r}. Connect it, or remove it.")
    return list(reversed(left)), loops
