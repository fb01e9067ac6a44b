"""How the weights of STDP trust are shown."""

from collections.abc import Sequence

import numpy as np

from lava_wear.report.page import Block, Figure, Plot, Table

_MOST_POINTS = 4000


def trust_blocks(end_s: np.ndarray, weights: np.ndarray, names: Sequence[str], least: int) -> list[Block]:
    """Return a table of the sources that were shut, and a plot of all `weights` (ticks, sources).

    A source is shut while its weight is below `least`.
    """
    step, is_shut = 1 + len(end_s) // _MOST_POINTS, weights < least

    def draw(figure: Figure) -> None:
        axis, extent = figure.subplots(), (0, end_s[-1], len(names) - 0.5, -0.5)
        image = axis.imshow(
            weights[::step].T, "RdBu", aspect="auto", interpolation="nearest", vmin=0, vmax=255, extent=extent
        )
        axis.set_yticks(range(len(names)), [name[:20] for name in names])
        axis.set_xlabel("time (s)")
        figure.colorbar(image, label="weight", ticks=[0, least, 255])

    rows = [
        (name, f"{end_s[own.argmax()]:.1f}", f"{own.mean():.0%}")
        for name, own in zip(names, is_shut.T, strict=True)
        if own.any()
    ]
    table = Table(rows, ("shut source", "first at, s", "share of the time"))
    plot = Plot(f"Each source's weight. Below {least}, it is shut.", draw, 1.2 + 0.22 * len(names))
    return [table if rows else "No source was shut.", plot]
