"""Running a `Network` as stock Lava Processes. This needs lava-nc alone."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from lava.proc.io.source import RingBuffer

from lava_wear.network.graph import Network
from lava_wear.network.run import Result, result_of, ticks_in
from lava_wear.processes.package.stock import build
from lava_wear.processes.probes.tap import Tap
from lava_wear.targets.lava.graphs.runtime import target


def run_network(
    network: Network,
    stock: Mapping[str, Any],
    inputs: Mapping[str, np.ndarray],
    record: bool,
    on_chip: bool = False,
) -> Result:
    """Run the `stock` Processes of a network on checked `inputs`.

    With `record`, keep every layer's spikes.
    """
    place, ticks = target(on_chip), ticks_in(inputs)
    ports = {
        name: RingBuffer(data=(spikes if network.is_graded(name) else spikes != 0).astype(np.int32)).s_out
        for name, spikes in inputs.items()
    }
    layers, _ = build(stock, ports, place.inward)
    taps = {
        index: Tap(place.outward(layers[index].s_out, 24 * network.is_graded(index)), ticks)
        for index in (range(len(layers)) if record else network.output_layers)
    }
    probes = {index: place.watch(layers[index].v, ticks) for index in network.voltage_layers}
    place.run(list(taps.values()), ticks)
    spikes_by_layer = {index: place.read(tap) for index, tap in taps.items()}
    return result_of(network, spikes_by_layer, {index: place.read(p) for index, p in probes.items()}, record)
