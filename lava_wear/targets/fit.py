"""What every chip's check gives. All figures in it are estimates."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from lava_wear._support.registry import Registry
from lava_wear.network.graph import Network
from lava_wear.network.run import Activity


@dataclass(frozen=True)
class LayerFit:
    """One layer's use of a chip. `axons` is the most per core, and `binds` names the limit that is full."""

    layer: str
    neurons: int
    synapse_bytes: int
    axons: int
    cores: int
    binds: str


@dataclass(frozen=True)
class Fit:
    """A network's use of a chip. Each of its `problems` names a layer, a resource and the limit."""

    chip: str
    layers: tuple[LayerFit, ...]
    cores: int
    available_cores: int
    problems: tuple[str, ...]

    @property
    def fits(self) -> bool:
        """Whether the network breaks none of the chip's limits."""
        return not self.problems


@dataclass(frozen=True)
class Cost:
    """The estimated cost of one run.

    Attributes:
        operations: The number of synaptic operations.
        energy_j: The dynamic energy, which leaves out what the chip draws when it is idle.
        time_s: The time at the chip's full speed.
        basis: Where the constants come from.
        energy_range_j: The lowest and the highest likely energy, where the chip's model has a range.
        time_range_s: The same for the time.
        static_power_w: What the chip draws when it is idle, where that is known.
    """

    operations: int
    energy_j: float
    time_s: float
    basis: str
    energy_range_j: tuple[float, float] | None = None
    time_range_s: tuple[float, float] | None = None
    static_power_w: float | None = None

    @property
    def energy_delay_js(self) -> float:
        """The product of energy and time."""
        return self.energy_j * self.time_s


def too_many_cores(chip: str, cores: int, available: int) -> list[str]:
    """Return the problem that a network needs more cores than the chip has, if it does."""
    if cores <= available:
        return []
    return [f"it needs {cores:,} cores, and {chip} has {available}."]


@dataclass(frozen=True)
class Workload:
    """What a network did in a run of `ticks`: the spikes of each input by name, and each layer's activity."""

    input_spikes: Mapping[str, int]
    activity: Sequence[Activity]
    ticks: int


@dataclass(frozen=True)
class Chip:
    """A chip on which `chip_fit` can estimate.

    Attributes:
        estimate: Gives a network's fit, and its workload's cost if that is known.
        advice: What to do if a network does not fit.
        own_fit: For a model that runs on this chip as something other than its network, gives the fit and
            further figures. For any other model it gives None.
    """

    estimate: Callable[[Network, Workload], tuple[Fit, Cost | None]]
    advice: str = ""
    own_fit: Callable[[object], tuple[Fit, dict[str, float]] | None] = lambda model: None


CHIPS: Registry[Chip] = Registry("chip")
