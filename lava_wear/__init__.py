"""Wearable-sensor recordings to checked spiking networks for Lava and Loihi."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lava_wear.errors import LavaWearError, LavaWearWarning

if TYPE_CHECKING:
    from lava_wear.backends.simulate import simulate
    from lava_wear.engine.simulator import Simulator
    from lava_wear.io.read import read
    from lava_wear.models import load_model
    from lava_wear.network.model import Network
    from lava_wear.network.netx_reader import read_netx
    from lava_wear.network.netx_writer import write_netx
    from lava_wear.orientation.estimate import OrientationTracker, orient
    from lava_wear.signals.recording import Recording

__version__ = "0.1.0"

__all__ = [
    "LavaWearError",
    "LavaWearWarning",
    "Network",
    "OrientationTracker",
    "Recording",
    "Simulator",
    "load_model",
    "orient",
    "read",
    "read_netx",
    "simulate",
    "write_netx",
]

# Names are imported on first use, so that the command line starts without NumPy or Numba.
_HOMES = {
    "Network": "network.model",
    "OrientationTracker": "orientation.estimate",
    "Recording": "signals.recording",
    "Simulator": "engine.simulator",
    "load_model": "models",
    "orient": "orientation.estimate",
    "read": "io.read",
    "read_netx": "network.netx_reader",
    "simulate": "backends.simulate",
    "write_netx": "network.netx_writer",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'lava_wear' has no attribute {name!r}")
    return getattr(import_module(f"lava_wear.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
