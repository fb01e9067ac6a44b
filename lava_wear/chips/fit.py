"""What every chip's check gives. All figures in it are estimates."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LayerFit:
    """`axons` is the most that enter one core, and `binds` the limit that keeps a core from taking more."""

    layer: str
    neurons: int
    synapse_bytes: int
    axons: int
    cores: int
    binds: str


@dataclass(frozen=True)
class Fit:
    """`problems` name the layer, the resource, the amount and the limit."""

    chip: str
    layers: tuple[LayerFit, ...]
    cores: int
    available_cores: int
    problems: tuple[str, ...]

    @property
    def fits(self) -> bool:
        return not self.problems


@dataclass(frozen=True)
class Cost:
    """Of one run. `basis` says where the constants come from."""

    operations: int
    energy_j: float
    time_s: float
    basis: str

    @property
    def energy_delay_js(self) -> float:
        return self.energy_j * self.time_s


def too_many_cores(chip: str, cores: int, available: int) -> list[str]:
    return [f"it needs {cores:,} cores, and {chip} has {available}."] * (cores > available)
