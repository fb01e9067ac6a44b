"""Pages about a network and its spikes."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from lava_wear.network.graph import Network
from lava_wear.network.layers import Input, kind_of, longest_delay
from lava_wear.report.page import Figure, Plot, Table

_MOST_ROWS, RASTER_TICKS = 256, 1000


def layer_table(network: Network) -> Table:
    """Return one row for each layer, and one for each link into it."""
    rows = []
    for index in range(len(network.layers)):
        for number, (source, part) in enumerate(network.synapses_into(index)):
            weights = "none" if isinstance(part, Input) else f"{part.weight.min()} to {part.weight.max()}"
            origin = source if isinstance(source, str) else f"layer {source}"
            shape, kind = "x".join(map(str, part.shape)), kind_of(part) + " link" * bool(number)
            rows.append(
                (index, kind, origin, shape, weights, longest_delay(part), None if number else part.neuron)
            )
    return Table(rows, ("layer", "kind", "from", "shape", "weights", "longest delay", "neuron"))


def rasters(inputs: Mapping[str, np.ndarray], layers: Callable[[], Sequence[np.ndarray]]) -> Plot:
    """Return a plot of the inputs' spikes, and of those that `layers` gives once it is drawn."""

    def draw(figure: Figure) -> None:
        named = {**inputs, **{f"layer {index}": layer for index, layer in enumerate(layers())}}
        figure.set_figheight(0.5 + 1.1 * len(named))
        axes = figure.subplots(len(named), sharex=True, squeeze=False)[:, 0]
        for axis, (name, values) in zip(axes, named.items(), strict=True):
            rows = values[..., :RASTER_TICKS].reshape(-1, min(values.shape[-1], RASTER_TICKS))
            shown = rows[np.linspace(0, len(rows) - 1, min(len(rows), _MOST_ROWS)).astype(int)]
            extent = (0, rows.shape[1], 0, len(rows))
            if np.mean(shown != 0) > 0.9 and len(np.unique(shown)) > 2:  # As spikes, it would be all black.
                axis.imshow(
                    shown, "viridis", aspect="auto", origin="lower", extent=extent, interpolation="nearest"
                )
            else:
                axis.imshow(shown != 0, "Greys", vmin=0, vmax=1, aspect="auto", origin="lower", extent=extent)
            axis.set_ylabel(name)
        axes[-1].set_xlabel("tick")

    caption = (
        f"Spikes on the engine, one row per neuron. At most {_MOST_ROWS} neurons and {RASTER_TICKS:,} ticks. "
        "A layer that has a value on every tick, such as a read-out, is in colour, and yellow is high."
    )
    return Plot(caption, draw)
