"""Odometry by a netx chain that runs without a break. Its read-out's voltage is the velocity."""

from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from typing_extensions import override

from lava_wear._support.errors import LavaWearError
from lava_wear._support.files import PathLike
from lava_wear.engine.simulator import Simulator
from lava_wear.model.registry import MODELS
from lava_wear.network.graph import OUTPUT, Network
from lava_wear.network.layers import Dense
from lava_wear.network.metadata import sealed
from lava_wear.network.netx.files import write_network
from lava_wear.network.reading import parse_network
from lava_wear.sensors.motion import CHANNELS, Framing
from lava_wear.tasks.odometry.evaluate import ODOMETRY
from lava_wear.tasks.odometry.odometer import Estimator, Odometer

TASK = "odometry"


@dataclass(frozen=True, eq=False, repr=False)
class ChainOdometer(Odometer):
    """A tick takes a stride of frames. The voltage at a window's last tick is the velocity at its middle."""

    network: Network
    framing: Framing
    speed_per_volt: float
    provenance: dict[str, Any] = field(default_factory=dict, repr=False)

    task = ODOMETRY

    def __post_init__(self) -> None:
        shapes = (self.network.input_shape, self.network.output_shape)
        if shapes != ((self.framing.stride * CHANNELS,), (2,)) or not self.network.reads_voltage:
            raise LavaWearError(f"the network {self.network} does not take its frames to a velocity.")

    def __str__(self) -> str:
        return str(self.network)

    @override
    def estimator(self) -> Estimator:
        simulator = Simulator(self.network)
        return lambda spikes: np.transpose(simulator.run(spikes.T).outputs[OUTPUT])

    def symmetric(self) -> "ChainOdometer":
        """Return two copies of the network, whose results are averaged. One sees the world turned by half.

        A network is never quite the same in all headings, and what it adds in all of them becomes drift. Here
        that cancels.
        """
        half_turn = np.tile([-1, -1, 1], 2 * self.framing.stride)
        layers = []
        for index, layer in enumerate(self.network.layers):
            assert isinstance(layer, Dense)
            weight = np.maximum(layer.weight, -254)  # -256 has no negative in eight bits
            if index == len(self.network.layers) - 1:
                layers.append(replace(layer, weight=np.hstack([weight, -weight])))
                continue
            both = np.kron(np.eye(2, dtype=int), weight) if index else np.vstack([weight, weight * half_turn])
            layers.append(
                replace(layer, weight=both, delay=None if layer.delay is None else np.tile(layer.delay, 2))
            )
        return replace(self, network=Network(tuple(layers), True), speed_per_volt=self.speed_per_volt / 2)

    @override
    def save(self, path: PathLike) -> None:
        own = {"framing": asdict(self.framing), "speed_per_volt": self.speed_per_volt}
        write_network(self.network, sealed({"task": TASK, **own, "provenance": self.provenance}), path)


def restore(path: Path, metadata: dict[str, Any]) -> ChainOdometer:
    """Open the model at `path`, whose metadata has been read."""
    framing = Framing(**metadata["framing"])
    return ChainOdometer(
        parse_network(path).network, framing, float(metadata["speed_per_volt"]), dict(metadata["provenance"])
    )


MODELS.own[TASK] = restore
