"""The steps that only move values: between ports, and into and out of ring buffers."""

import numpy as np

from lava_wear.dynamics.arithmetic import inner
from lava_wear.engine.machine.numbers import wrapped, wrapped_if


@inner
def copy(_tick: int, source: np.ndarray, target: np.ndarray) -> None:
    """Copy `source` to `target`, as far as both reach."""
    for n in range(min(len(source), len(target))):
        target[n] = source[n]


@inner
def copy_wrapped(_tick: int, source: np.ndarray, target: np.ndarray) -> None:
    """Fill `target` from `source`, with each value wrapped to 32 bits."""
    for n in range(len(target)):
        target[n] = wrapped(source[n])


@inner
def gather(
    _tick: int, source: np.ndarray, target: np.ndarray, order: np.ndarray, earlier: np.ndarray
) -> None:
    """Add one channel's values to those that came earlier. `order` is empty without a virtual port."""
    if len(order):
        for n in range(len(target)):
            target[n] = earlier[n] + source[order[n]]
    else:
        for n in range(len(target)):
            target[n] = earlier[n] + source[n]


@inner
def play(tick: int, ring: np.ndarray, values: np.ndarray) -> None:
    """Send this tick's values from a ring buffer."""
    copy(tick, ring[(tick - 1) * len(values) % len(ring) :], values)


@inner
def record(tick: int, values: np.ndarray, ring: np.ndarray) -> None:
    """Keep this tick's values in a ring buffer."""
    copy(tick, values, ring[(tick - 1) * len(values) % len(ring) :])


@inner
def record_once(tick: int, values: np.ndarray, kept: np.ndarray) -> None:
    """Keep this tick's values, unless the record is full."""
    copy(tick, values, kept[(tick - 1) * len(values) :])


@inner
def record_at_intervals(tick: int, settings: np.ndarray, values: np.ndarray, ring: np.ndarray) -> None:
    """The settings are the interval, its offset, the records so far, and whether they are integers."""
    if (tick - 1) % int(settings[0]) == settings[1]:
        kept = ring[int(settings[2]) * len(values) % len(ring) :]
        for n in range(len(values)):
            kept[n] = wrapped_if(settings[3], values[n])
        settings[2] += 1
