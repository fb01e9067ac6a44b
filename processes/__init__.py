"""Lava Processes to wire into your own graphs. Importing one imports Lava, which needs Python 3.10."""

from typing import Any

from lava_wear._support.installs import require_lava
from lava_wear._support.public_names import homes_of, imported

# To find a Process's models, Lava runs every module beside it. Small packages keep that quick.
_HOMES = homes_of(__file__)
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        require_lava(f"lava_wear.processes.{name}")
    return imported(__name__, name, _HOMES)
