"""A netx file, or a graph's folder of them, on Lava, exactly as a user of lava-dl would run it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from lava.lib.dl import netx
from lava.magma.core.process.ports.ports import OutPort
from lava.proc.io.source import RingBuffer

from lava_wear._support import hdf5
from lava_wear.network.folder import read_manifest
from lava_wear.network.graph import Network, Source
from lava_wear.network.reset import Reset
from lava_wear.network.run import Result, result_of, ticks_in
from lava_wear.processes.package.stock import reshaped
from lava_wear.processes.probes.tap import Tap, VarTap, ticks_last
from lava_wear.targets.lava.graphs.runtime import run_graph


def load(
    path: str, network: Network, inputs: Mapping[str, np.ndarray], reset: Reset | None = None
) -> list[Any]:
    """Load `path` with stock netx, feed it `inputs`, and return its blocks, one for each layer.

    `network` is what `path` holds. It only supplies what netx must be told, such as the input's shape.
    """
    ports: dict[Source, OutPort] = {
        name: RingBuffer(data=spikes.astype(np.int32)).s_out for name, spikes in inputs.items()
    }
    folder = Path(path).parent
    graph: dict[str, Any] = {"chains": [{"file": Path(path).name, "source": next(iter(inputs))}]}
    if Path(path).is_dir():
        folder, graph = Path(path), read_manifest(Path(path))["graph"]
    blocks: list[Any] = []
    for chain in graph["chains"]:
        first, depth = network.layers[len(blocks)], network.depths[len(blocks)]
        own_reset = reset and Reset(reset.interval, reset.offset + depth)
        loaded = _load(
            folder / chain["file"], first.input_shape, network.is_graded(chain["source"]), own_reset
        )
        entry = loaded.in_layer.neuron.a_in if loaded.in_layer.block == "Input" else loaded.inp
        reshaped(ports[chain["source"]], entry.shape).connect(entry)
        ports |= {len(blocks) + number: block.neuron.s_out for number, block in enumerate(loaded.layers)}
        blocks += loaded.layers
    for link in graph.get("links", ()):
        source, neurons = ports[link["source"]], blocks[link["target"]].neuron
        loaded = _load(folder / link["file"], source.shape, network.is_graded(link["source"]), None)
        reshaped(source, loaded.inp.shape).connect(loaded.inp)
        if loaded.in_layer.block == "ComplexDense":
            loaded.in_layer.real_synapse.a_out.connect(neurons.a_real_in)
            loaded.in_layer.imag_synapse.a_out.connect(neurons.a_imag_in)
        else:
            reshaped(loaded.in_layer.synapse.a_out, neurons.a_in.shape).connect(neurons.a_in)
    return blocks


def run_file(
    path: str, network: Network, inputs: Mapping[str, np.ndarray], reset: Reset | None = None
) -> Result:
    """Run `path` on stock netx, and return a result with every layer's spikes."""
    blocks, ticks = load(path, network, inputs, reset), ticks_in(inputs)
    taps = [Tap(block.neuron.s_out, ticks) for block in blocks]
    probes = {index: VarTap(blocks[index].neuron.v, ticks) for index in network.voltage_layers}
    run_graph(taps, ticks)
    voltages = {index: ticks_last(probe) for index, probe in probes.items()}
    return result_of(network, dict(enumerate(map(ticks_last, taps))), voltages, record=True)


def _load(path: Path, input_shape: tuple[int, ...], graded: bool, reset: Reset | None) -> netx.hdf5.Network:
    """Load one file with stock netx, without a last average layer, which netx lacks."""
    with h5py.File(path) as file:
        count = len(file["layer"])
        count -= hdf5.text(file[f"layer/{count - 1}"], "type") == "average"
    settings = {} if reset is None else {"reset_interval": reset.interval, "reset_offset": reset.offset}
    return netx.hdf5.Network(
        str(path), num_layers=count, input_shape=input_shape, input_message_bits=16 * graded, **settings
    )
