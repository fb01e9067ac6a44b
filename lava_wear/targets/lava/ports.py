"""The input ports of a model's Process. Nothing here imports Lava."""

from collections import Counter
from collections.abc import Mapping
from itertools import accumulate

import numpy as np

from lava_wear._support.registry import Builders
from lava_wear.model.front_end import FrontEnd
from lava_wear.model.source import SpikeSource

CORES = Builders("Lava")
"""For what a model has in place of a `Network`. Each takes that, the input ports by name and the `Timetable`.

It returns the port of its output.
"""


def ports_of(front_end: FrontEnd) -> dict[str, dict[str, tuple[int, ...]]]:
    """Return for each source the shape of each of its ports, by the port's name.

    Sources that read the same signal tell their ports apart by their own names.
    """
    readers = Counter(signal for source in front_end.sources.values() for signal in source.signals)
    ports = {}
    for name, source in front_end.sources.items():
        prefix = f"{name}_" if any(readers[signal] > 1 for signal in source.signals) else ""
        per_tick = round(source.rate_hz * front_end.tick_s)
        samples = (per_tick,) if per_tick > 1 else ()
        ports[name] = {
            f"{prefix}{signal}_in": (*samples, size) if source.is_sampled else source.shape
            for signal, size in source.signals.items()
        }
    return ports


def ticks_per_sample(source: SpikeSource, tick_s: float) -> int:
    """Return for how many ticks a port holds one sample."""
    return max(1, round(1 / (source.rate_hz * tick_s)))


def port_values(front_end: FrontEnd, parts: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return what each port takes (*shape, ticks), for each source's windows (W, samples, ...) in a row.

    A camera's crop needs a whole window, and a port has no room for events. So its port takes binned spikes.
    """
    values = {}
    for name, shapes in ports_of(front_end).items():
        source, windows = front_end.sources[name], parts[name]
        if source.is_sampled:
            held = np.repeat(windows, ticks_per_sample(source, front_end.tick_s), axis=1)
            columns = np.split(held, list(accumulate(source.signals.values()))[:-1], axis=2)
        else:
            columns = [source.encode(windows)]
        for (port, shape), own in zip(shapes.items(), columns, strict=True):
            values[port] = np.moveaxis(own.reshape(-1, *shape), 0, -1)
    return values
