"""Wearable-sensor recordings to checked spiking networks for Lava and Loihi."""

from typing import Any

from lava_wear._support.installs import VERSION
from lava_wear._support.public_names import homes_of, imported
from lava_wear._support.registry import BUILT_IN

__version__ = VERSION

# Each of these registers recipes, kinds of model, front ends, chips or a target. They are imported on demand.
BUILT_IN += [
    "lava_wear.tasks.classification.recipes",
    "lava_wear.tasks.regression.recipes",
    "lava_wear.tasks.detection.recipes",
    "lava_wear.tasks.odometry.train",
    "lava_wear.targets.loihi2.package",
    "lava_wear.targets.loihi2.cost",
    "lava_wear.targets.c.folder",
    "lava_wear.papers.emg_dvs_fusion.recipes",
    "lava_wear.papers.emg_dvs_fusion.chips",
    "lava_wear.papers.emg_inhibition.recipes",
    "lava_wear.papers.emg_inhibition.chip",
    "lava_wear.papers.spikepr.recipes",
]

# Names are imported on first use, so that the command line starts without NumPy or Numba.
_HOMES = homes_of(__file__)
__all__ = sorted(set(_HOMES) - {"stages", "testing"})  # Those two are modules.


def __getattr__(name: str) -> Any:
    return imported(__name__, name, _HOMES)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
