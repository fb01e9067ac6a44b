"""Running a network on a chosen backend."""

import numpy as np

from lava_wear.backends.isolation import patience_s, run_graph
from lava_wear.engine.simulator import Simulator
from lava_wear.errors import LavaWearError, check_choice
from lava_wear.installs import require_lava
from lava_wear.network.model import Network
from lava_wear.network.run import Reset, Result, checked_input

BACKENDS = ("engine", "lava")


def check_backend(backend: str) -> None:
    check_choice("backend", backend, BACKENDS)
    if backend != "engine":
        require_lava(f"The {backend} backend")


def simulate(
    network: Network,
    spikes: np.ndarray,
    backend: str = "engine",
    *,
    record: bool = False,
    reset_interval: int | None = None,
    reset_offset: int = 0,
    timeout_s: float | None = None,
) -> Result:
    """Run `network` from rest on `spikes` (*input_shape, T). Every backend gives the same result.

    Args:
        record: Keep every layer's output.
        reset_interval, reset_offset: The periodic reset, as `netx.hdf5.Network` has it.
        timeout_s: Bounds a run on Lava. The default grows with the number of ticks.
    """
    check_backend(backend)
    if not isinstance(network, Network):
        raise LavaWearError(
            f"expected a Network, not {type(network).__name__}. Get one from read_netx(path)."
        )
    spikes = checked_input(network, spikes)
    if backend == "engine" or spikes.shape[-1] == 0:
        simulator = Simulator(network, reset_interval=reset_interval, reset_offset=reset_offset)
        return simulator.run(spikes, record=record)
    reset = None if reset_interval is None else Reset(reset_interval, reset_offset)
    patience = patience_s(spikes.shape[-1], timeout_s)
    layers = run_graph("chain", "run_network", network, spikes, reset, record, timeout_s=patience)
    return Result(layers[-1], tuple(layers) if record else None)
