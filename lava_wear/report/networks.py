"""Pages about a network and its spikes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from lava_wear.backends.verify import Verification
from lava_wear.chips.fit import Cost, Fit
from lava_wear.network.model import Input, Network, kind_of, longest_delay
from lava_wear.report.page import Block, Plot, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS, _MOST_TICKS = 256, 1000


def layer_table(network: Network) -> Table:
    rows = [
        (
            index,
            kind_of(layer),
            "x".join(map(str, layer.shape)),
            "none" if isinstance(layer, Input) else f"{layer.weight.min()} to {layer.weight.max()}",
            longest_delay(layer),
            layer.neuron,
        )
        for index, layer in enumerate(network.layers)
    ]
    return Table(rows, ("layer", "kind", "shape", "weights", "longest delay", "neuron"))


def rasters(spikes: np.ndarray, layers: Sequence[np.ndarray]) -> Plot:
    named = {"input": spikes} | {f"layer {index}": layer for index, layer in enumerate(layers)}

    def draw(figure: "Figure") -> None:
        axes = figure.subplots(len(named), sharex=True, squeeze=False)[:, 0]
        for axis, (name, values) in zip(axes, named.items(), strict=True):
            rows = values[..., :_MOST_TICKS].reshape(-1, min(values.shape[-1], _MOST_TICKS))
            shown = rows[np.linspace(0, len(rows) - 1, min(len(rows), _MOST_ROWS)).astype(int)] != 0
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


def fit_blocks(fit: Fit, cost: Cost | None, run: str) -> list[Block]:
    """`run` says what the cost is of."""
    rows = [
        (r.layer, r.neurons, f"{r.synapse_bytes / 1024:,.1f}", r.axons, r.cores, r.binds) for r in fit.layers
    ]
    verdict = "fits" if fit.fits else "does NOT fit"
    telling = fit.fits or fit.cores > fit.available_cores
    cores = f", with {fit.cores:,} of {fit.available_cores} cores" * telling
    blocks: list[Block] = [
        f"By our estimate it {verdict} {fit.chip}{cores}.",
        *(f"Cause: {problem}" for problem in fit.problems),
        Table(
            rows,
            ("layer", "neurons", "synapse KiB", "axons into a core", "cores (estimate)", "limit that binds"),
        ),
    ]
    if cost is not None:
        figures = [
            ("synaptic operations", cost.operations),
            ("energy (estimate)", f"{1e6 * cost.energy_j:,.2f} uJ"),
            ("time (estimate)", f"{1e3 * cost.time_s:,.2f} ms"),
            ("energy-delay product (estimate)", f"{1e6 * cost.energy_delay_js:.4g} uJ s"),
        ]
        blocks += [f"For {run}, from {cost.basis}:", Table(figures)]
    return blocks
