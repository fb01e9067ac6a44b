"""Odometry by a non-spiking network, to compare the spiking ones with. It runs in torch."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from typing_extensions import override

from lava_wear._support import hdf5
from lava_wear._support.files import PathLike
from lava_wear._support.installs import require_lava_dl
from lava_wear.model.registry import MODELS
from lava_wear.papers.spikepr.designs import Comparator
from lava_wear.papers.spikepr.windowed import WEIGHTS_FILE, SlidingOdometer
from lava_wear.sensors.motion import Framing

TASK = "comparator-odometry"


@dataclass(frozen=True, eq=False, repr=False)
class ComparatorOdometer(SlidingOdometer):
    """A trained ResNet, MobileNetV2, MnasNet or IMUNet. `weights` is its torch state, by name."""

    design: Comparator
    weights: dict[str, np.ndarray]
    framing: Framing
    provenance: dict[str, Any] = field(default_factory=dict, repr=False)

    def __str__(self) -> str:
        return f"{self.framing.window}x6-{self.design.kind}-2"

    @cached_property
    def _function(self) -> Callable[[np.ndarray], np.ndarray]:
        require_lava_dl("A non-spiking odometry model")
        from lava_wear.papers.spikepr.comparator_modules import velocity_function

        return velocity_function(self.design.kind, self.framing.window, self.weights)

    @override
    def velocities(self, windows: np.ndarray) -> np.ndarray:
        return self._function(windows)

    @override
    def save(self, path: PathLike) -> None:
        self._write_folder(path, TASK, self.weights)


def restore(path: Path, manifest: dict[str, Any]) -> ComparatorOdometer:
    """Open the model in the folder `path`, whose manifest has been read."""
    with hdf5.opened(path / WEIGHTS_FILE, "a model's weights") as file:
        weights = {name: hdf5.numbers(file, name) for name in file}
    design, framing = Comparator(**manifest["design"]), Framing(**manifest["framing"])
    return ComparatorOdometer(design, weights, framing, dict(manifest["provenance"]))


MODELS.own[TASK] = restore
