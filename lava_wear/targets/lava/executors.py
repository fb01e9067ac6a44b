"""Running one network on every executor that is installed, to compare them with the engine."""

import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from lava_wear._support.installs import has_lava, has_lava_dl
from lava_wear.engine.host_encoder import encode_inputs, without_encoders
from lava_wear.network.graph import Network
from lava_wear.network.layers import MAX_GEOMETRY
from lava_wear.network.netx.files import write_netx
from lava_wear.network.netx.quirks import Quirk
from lava_wear.network.run import ticks_in
from lava_wear.targets.lava.isolation import Call, patience_s, started
from lava_wear.targets.lava.simulate import network_call

_HOW_TO_INSTALL = 'Under Python 3.10, install lava-wear with its extra: pip install ".[train]"'


def run_other_executors(
    network: Network,
    path: Path | None,
    inputs: Mapping[str, np.ndarray],
    quirks: Sequence[Quirk],
    timeout_s: float | None,
) -> tuple[dict[str, Sequence[np.ndarray]], list[str]]:
    """Return what each executor shows of every layer, by the executor's name, and why others did not run.

    Stock netx loads `path`, or without one a temporary file of the network.
    """
    if not has_lava():
        return {}, [f"SLAYER and Lava: they are not installed, so only the engine ran. {_HOW_TO_INSTALL}"]
    loads = not any(quirk.stops_loading for quirk in quirks)
    if path is None:
        loads = all(quirk.effect == "surprises" for quirk in quirks)
    loads = loads and all(layer.neuron.netx_types for layer in network.layers)
    network, inputs, reset = without_encoders(network), encode_inputs(network, inputs), network.reset_of()
    calls, skipped = {}, []
    with tempfile.TemporaryDirectory() as folder:
        if has_lava_dl() and loads:
            if path is None:
                write_netx(network, path := Path(folder, "network.net"))
            arguments = (str(path.resolve()), network, inputs, reset)
            calls["stock netx on Lava"] = Call("lava_wear.targets.lava.netx", "run_file", arguments)
        elif all(getattr(layer, "groups", 1) <= MAX_GEOMETRY for layer in network.layers):
            calls["Lava"] = network_call(network, inputs, reset, record=True)
        if not has_lava_dl():
            skipped.append(f"SLAYER and the stock netx loader: lava-dl is not installed. {_HOW_TO_INSTALL}")
        elif not loads:
            skipped.append("the stock netx loader: it cannot load this network as it is.")
        if has_lava_dl():  # The worker imports SLAYER for netx anyway, so this process need not.
            calls["SLAYER"] = Call("lava_wear.training.reference", "run_if_possible", (network, inputs))
        with started(list(calls.values()), patience_s(ticks_in(inputs), timeout_s)) as results:
            found = dict(zip(calls, results(), strict=True))
    outputs: dict[str, Sequence[np.ndarray]] = {}
    if isinstance(on_slayer := found.pop("SLAYER", None), str):
        skipped.append(f"SLAYER: {on_slayer}")
    elif on_slayer is not None:
        outputs["SLAYER"] = on_slayer
    return outputs | {name: result.observed for name, result in found.items()}, skipped
