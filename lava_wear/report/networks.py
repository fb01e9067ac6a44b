"""Pages about a network and its spikes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from lava_wear.backends.verify import Verification
from lava_wear.network.model import Network
from lava_wear.report.page import Block, Plot, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS, _MOST_TICKS = 256, 1000


def layer_table(network: Network) -> Table:
    rows = [
        (
            index,
            layer.shape[0],
            f"{layer.weight.min()} to {layer.weight.max()}",
            "none" if layer.delay is None else f"up to {layer.delay.max()}",
            f"{layer.neuron.current_decay}, {layer.neuron.voltage_decay}",
            layer.neuron.threshold,
        )
        for index, layer in enumerate(network.layers)
    ]
    return Table(rows, ("layer", "neurons", "weights", "delays", "decays (u, v)", "threshold"))


def rasters(spikes: np.ndarray, layers: Sequence[np.ndarray]) -> Plot:
    named = {"input": spikes} | {f"layer {index}": layer for index, layer in enumerate(layers)}

    def draw(figure: "Figure") -> None:
        axes = figure.subplots(len(named), sharex=True, squeeze=False)[:, 0]
        for axis, (name, values) in zip(axes, named.items(), strict=True):
            rows = values[..., :_MOST_TICKS].reshape(-1, min(values.shape[-1], _MOST_TICKS))
            shown = rows[:: -(-len(rows) // _MOST_ROWS)] != 0
            extent = (0, rows.shape[1], 0, len(rows))
            axis.imshow(shown, "Greys", vmin=0, vmax=1, aspect="auto", origin="lower", extent=extent)
            axis.set_ylabel(name)
        axes[-1].set_xlabel("tick")

    caption = (
        f"Spikes on the engine, one row a neuron. At most {_MOST_ROWS} neurons and {_MOST_TICKS:,} ticks."
    )
    return Plot(caption, draw, 0.5 + 1.1 * len(named))


def verification_blocks(result: Verification, spikes: np.ndarray) -> list[Block]:
    rows = [
        (index, count, *(comparison.mismatches[index] for comparison in result.comparisons))
        for index, count in enumerate(result.spikes)
    ]
    header = ("layer", "spikes on the engine", *(f"mismatches: {c.executor}" for c in result.comparisons))
    blocks: list[Block] = [Table(rows, header)]
    blocks += [
        f"{c.executor} first differs from the engine at {c.first}." for c in result.comparisons if c.first
    ]
    if result.comparisons and not result.mismatches:
        names = " and ".join(comparison.executor for comparison in result.comparisons)
        blocks.append(f"The engine agrees with {names} on every spike of {spikes.shape[-1]:,} ticks.")
    return [
        *blocks,
        *(f"Not compared with {reason}" for reason in result.skipped),
        rasters(spikes, result.layers),
    ]
