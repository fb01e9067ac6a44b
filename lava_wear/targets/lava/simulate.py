"""Running a network on a chosen backend."""

from collections.abc import Mapping

import numpy as np

from lava_wear._support.errors import LavaWearError, check_choice
from lava_wear._support.installs import require_lava, require_loihi
from lava_wear.engine.host_encoder import encode_inputs, without_encoders
from lava_wear.engine.simulator import Simulator
from lava_wear.network.graph import Network, check_network
from lava_wear.network.reset import Reset, chip_interval
from lava_wear.network.run import Result, Spikes, checked_inputs, fitted_to, ticks_in, warn_if_cut
from lava_wear.network.stock import staggered, stock_processes
from lava_wear.targets.lava.isolation import Call, patience_s, run_call

BACKENDS = ("engine", "lava", "loihi2")


def check_backend(backend: str) -> None:
    """Require a backend that exists and is installed."""
    check_choice("backend", backend, BACKENDS)
    if backend != "engine":
        require_lava(f"The {backend} backend")
    if backend == "loihi2":
        require_loihi()


def simulate(
    network: Network,
    spikes: Spikes,
    backend: str = "engine",
    *,
    record: bool = False,
    reset_interval: int | None = None,
    reset_offset: int = 0,
    timeout_s: float | None = None,
) -> Result:
    """Run `network` from rest on `spikes` (*input_shape, T). Every backend gives the same result.

    Args:
        network: The network to run.
        spikes: For a network with several inputs, a dictionary of such arrays by name, or a list in order.
        backend: "engine", "lava", or "loihi2", which has not yet run on a chip.
        record: Keep every layer's output.
        reset_interval: The period in ticks at which neurons are cleared, as in `netx.hdf5.Network`. The
            default is the network's own `reset_interval`.
        reset_offset: The tick within that period at which the first layer is cleared.
        timeout_s: Bounds a run on Lava. The default grows with the number of ticks.
    """
    check_backend(backend)
    check_network(network)
    network = fitted_to(network, spikes)
    inputs = checked_inputs(network, spikes)
    if backend == "engine" or ticks_in(inputs) == 0:
        simulator = Simulator(network, reset_interval=reset_interval, reset_offset=reset_offset)
        return simulator.run(inputs, record=record)
    reset = network.reset_of(reset_interval, reset_offset)
    warn_if_cut(network, inputs)
    call = network_call(
        without_encoders(network), encode_inputs(network, inputs), reset, record, backend == "loihi2"
    )
    return run_call(call, patience_s(ticks_in(inputs), timeout_s))


def network_call(
    network: Network,
    inputs: Mapping[str, np.ndarray],
    reset: Reset | None,
    record: bool,
    on_chip: bool = False,
) -> Call:
    """Return the call with which the worker runs a network as our own graph of stock Processes."""
    if on_chip and reset and (interval := chip_interval(reset.interval)) != reset.interval:
        raise LavaWearError(f"on Loihi 2 the reset interval is a power of two, such as {interval}.")
    arguments = (network, stock_processes(network, staggered(network, reset)), inputs, record, on_chip)
    return Call("lava_wear.targets.lava.graphs.network", "run_network", arguments)
