"""Stock netx's time a tick, without its start-up. It runs inside the Lava worker."""

import time

import numpy as np

import lava_wear as lw
from lava_wear.targets.lava.isolation import Call, started


def lava_tick_s(path: object, spikes: np.ndarray) -> float:
    with started([Call("lava_timing", "measure", (str(path), spikes))], 900) as results:
        return results()[0]


def measure(path: str, spikes: np.ndarray) -> float:
    from lava.magma.core.run_conditions import RunSteps
    from lava.magma.core.run_configs import Loihi2SimCfg

    from lava_wear.targets.lava.netx import load

    stored = lw.read_netx(path, input_shape=spikes.shape[:-1])
    network = load(path, stored, {"input": spikes})[0].neuron
    config = Loihi2SimCfg(select_tag="fixed_pt")
    network.run(RunSteps(num_steps=5), config)
    start = time.perf_counter()
    network.run(RunSteps(num_steps=spikes.shape[-1]), config)
    elapsed = time.perf_counter() - start
    network.stop()
    return elapsed / spikes.shape[-1]
