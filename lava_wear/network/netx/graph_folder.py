"""A graph as a folder of stock netx files. The manifest says how they are wired.

Each run of layers that follow one another is one file. Each link is a file of one layer, of which only the
synapses are used.
"""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from lava_wear._support.errors import LavaWearError, about
from lava_wear._support.files import PathLike
from lava_wear.network.digest import network_digest
from lava_wear.network.folder import MANIFEST, read_manifest, writing_folder
from lava_wear.network.graph import Link, Network, Source
from lava_wear.network.layers import HostEncoder, Input, Layer
from lava_wear.network.netx.reader import Parsed, parse_netx
from lava_wear.network.netx.writer import write_chain
from lava_wear.network.output import Output


def chains_of(network: Network) -> list[range]:
    """Return the indices of the layers, cut into runs in which each layer follows the one before."""
    starts = [index for index in range(len(network.layers)) if index == 0 or not network.follows(index)]
    return [
        range(start, stop) for start, stop in zip(starts, [*starts[1:], len(network.layers)], strict=True)
    ]


def write_graph(network: Network, metadata: Mapping[str, Any] | None, path: PathLike) -> None:
    """Write a graph's folder, with a model's `metadata` if there is any."""
    files: dict[str, Network] = {}
    chains: list[dict[str, Any]] = []
    links: list[dict[str, Any]] = []

    def add(name: str, layers: tuple[Layer, ...], source: Source) -> dict[str, Any]:
        files[name] = Network(layers, network.is_graded(source) and not isinstance(layers[0], Input))
        return {"file": name, "source": source if isinstance(source, str) else int(source)}

    for run in chains_of(network):
        layers = network.layers[run.start : run.stop]
        chains.append(add(f"chain{len(chains)}.net", layers, network.source_of(run.start)))
    for target in range(len(network.layers)):
        for source, synapses in network.synapses_into(target)[1:]:
            links.append(add(f"link{len(links)}.net", (synapses,), source) | {"target": target})
    graph = {
        "inputs": network.input_shapes,
        "graded_input": bool(network.graded_input),
        "chains": chains,
        "links": links,
        "outputs": {
            name: {
                "layers": list(map(int, output.layers)),
                "picks": [pick.tolist() for pick in output.picks],
                "scale": output.scale,
            }
            for name, output in network.named_outputs.items()
        },
        "names": network.names,
        "encoders": {name: asdict(encoder) for name, encoder in network.encoders.items()},
        "reset_interval": network.reset_interval,
        "digest": network_digest(network),
    }
    with writing_folder(path, {**(metadata or {}), "graph": graph}, list(files)) as folder:
        for name, chain in files.items():
            write_chain(chain, None, folder / name)


def parse_graph(folder: Path) -> Parsed:
    """Return the graph in a folder."""
    manifest = read_manifest(folder)
    with about(folder):
        if "graph" not in manifest:
            raise LavaWearError("it holds a model with a layout of its own. Open it with load_model.")
        try:
            network = _wired(folder, manifest["graph"], manifest["networks"])
            is_whole = network_digest(network) == manifest["graph"]["digest"]
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise LavaWearError(f"its {MANIFEST} is damaged ({error!r}). Copy the folder again.") from None
        if not is_whole:
            raise LavaWearError(
                "its network is not the one that lava-wear wrote, so a file in it is damaged or was edited. "
                "Copy the folder again."
            )
    return Parsed(network, (), ())


def _wired(folder: Path, graph: dict[str, Any], files: list[str]) -> Network:
    def layers_in(entry: dict[str, Any]) -> tuple[Layer, ...]:
        if entry["file"] not in files:
            raise LavaWearError(f"its manifest wires {entry['file']!r}, which is none of its networks.")
        return parse_netx(folder / entry["file"]).network.layers

    layers: list[Layer] = []
    sources: list[Source] = []
    for entry in graph["chains"]:
        chain = layers_in(entry)
        sources += [entry["source"], *range(len(layers), len(layers) + len(chain) - 1)]
        layers += chain
    links = []
    for entry in graph["links"]:
        (synapses,) = layers_in(entry)
        if isinstance(synapses, Input):
            raise LavaWearError(f"{entry['file']} has no synapses.")
        links.append(Link.like(entry["source"], entry["target"], synapses))
    outputs = {
        name: Output(tuple(output["layers"]), tuple(map(np.array, output["picks"])), float(output["scale"]))
        for name, output in graph["outputs"].items()
    }
    return Network(
        tuple(layers),
        graph["graded_input"],
        sources=tuple(sources),
        links=tuple(links),
        inputs={name: tuple(shape) for name, shape in graph["inputs"].items()},
        outputs=outputs,
        names=tuple(graph["names"]),
        encoders={name: HostEncoder.from_json(stored) for name, stored in graph["encoders"].items()},
        reset_interval=graph.get("reset_interval"),
    )
