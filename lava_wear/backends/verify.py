"""Comparing executors spike for spike."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lava_wear.backends.isolation import Call, patience_s, started
from lava_wear.engine.simulator import Simulator
from lava_wear.installs import has_lava, has_lava_dl
from lava_wear.network.model import Network
from lava_wear.network.quirks import find_quirks

_HOW_TO_INSTALL = 'Under Python 3.10, install lava-wear with its extra: pip install ".[train]"'


@dataclass(frozen=True)
class Difference:
    """The neuron is an index into the layer's flattened shape. All three count from 0."""

    layer: int
    neuron: int
    tick: int
    expected: int
    found: int

    def __str__(self) -> str:
        return (
            f"layer {self.layer}, neuron {self.neuron}, tick {self.tick}: {self.found}, not {self.expected}"
        )


@dataclass(frozen=True)
class Comparison:
    """One executor against the engine, with the number of differing outputs in each layer."""

    executor: str
    mismatches: tuple[int, ...]
    first: Difference | None


@dataclass(frozen=True, eq=False)
class Verification:
    """`layers` holds the engine's outputs, and `skipped` says what was not compared, and why."""

    layers: tuple[np.ndarray, ...]
    comparisons: tuple[Comparison, ...]
    skipped: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def mismatches(self) -> int:
        return sum(sum(comparison.mismatches) for comparison in self.comparisons)

    @property
    def spikes(self) -> list[int]:
        return [int(np.count_nonzero(layer)) for layer in self.layers]


def compare(executor: str, expected: Sequence[np.ndarray], found: Sequence[np.ndarray]) -> Comparison:
    """The first difference is the earliest tick of the earliest layer, since the rest follow from it."""
    counts, first = [], None
    for index, pair in enumerate(zip(expected, found, strict=True)):
        ours, theirs = (layer.reshape(-1, layer.shape[-1]) for layer in pair)
        differs = ours != theirs
        counts.append(int(differs.sum()))
        if first is None and counts[-1]:
            tick = int(differs.any(axis=0).argmax())
            neuron = int(differs[:, tick].argmax())
            first = Difference(index, neuron, tick, int(ours[neuron, tick]), int(theirs[neuron, tick]))
    return Comparison(executor, tuple(counts), first)


def verify(network: Network, path: Path, spikes: np.ndarray, timeout_s: float | None = None) -> Verification:
    """Run `network`, which was read from `path`, on each executor that is installed."""
    layers = Simulator(network).run(spikes, record=True).layers or ()
    patience = patience_s(spikes.shape[-1], timeout_s)
    outputs, skipped = {}, []
    if has_lava_dl():
        stock = Call("lava_wear.processes.stock.netx", "run_file", (str(path.resolve()), spikes))
        with started([stock], patience) as results:
            from lava_wear.training.convert import run_stock, why_not_slayer

            if reason := why_not_slayer(network):
                skipped.append(f"SLAYER: {reason}")
            else:
                outputs["SLAYER"] = run_stock(network, spikes)
            outputs["stock netx on Lava"] = results()[0]
    elif has_lava():
        ours = Call("lava_wear.processes.graphs.chain", "run_network", (network, spikes, None, True))
        with started([ours], patience) as results:
            outputs["Lava"] = results()[0]
        skipped.append(f"SLAYER and the stock netx loader: lava-dl is not installed. {_HOW_TO_INSTALL}")
    else:
        skipped.append(f"SLAYER and Lava: they are not installed, so only the engine ran. {_HOW_TO_INSTALL}")
    silent = [
        f"layer {index} never fired on this input, so its agreement shows little."
        for index, layer in enumerate(layers)
        if not layer.any()
    ]
    comparisons = tuple(compare(name, layers, found) for name, found in outputs.items())
    return Verification(layers, comparisons, tuple(skipped), (*find_quirks(network), *silent))
