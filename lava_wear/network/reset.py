"""The periodic reset of a network's neurons."""

from dataclasses import dataclass

from lava_wear._support.errors import check_integer

_MAX_TICKS = 1 << 40


@dataclass(frozen=True)
class Reset:
    """netx's periodic reset, which clears neurons but not the spikes on their way through delays.

    Layer i is cleared at the start of each tick t (from 0) with t % interval == (offset + i) % interval.
    An offset of 1 clears each layer just as a new sample's first spike reaches it. In a graph, i is
    the layer's depth.
    """

    interval: int
    offset: int = 0

    def __post_init__(self) -> None:
        check_integer("reset_interval", self.interval, 1, _MAX_TICKS)
        check_integer("reset_offset", self.offset, 0, _MAX_TICKS)

    def phase(self, depth: int) -> int:
        """Return the tick within each interval at which a layer of that depth is cleared."""
        return (self.offset + depth) % self.interval


def chip_interval(least_ticks: int) -> int:
    """Return the shortest reset interval on Loihi 2, where it is a power of two."""
    return 1 << (least_ticks - 1).bit_length()
