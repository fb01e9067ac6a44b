"""Functions that tests call inside the Lava worker."""

import os
import time

import numpy as np


def through(name, settings, values, tag):
    """The output (outputs, T) of one of our Processes, fed `values` (inputs, T)."""
    from lava.proc.io.source import RingBuffer

    from lava_wear import processes
    from lava_wear.processes.graphs.runtime import run_graph
    from lava_wear.processes.probes.tap import Tap

    source, process = RingBuffer(data=values), getattr(processes, name)(**settings)
    source.s_out.connect(process.a_in)
    tap = Tap(process.s_out, values.shape[-1], dtype=float)
    run_graph(source, values.shape[-1], tag)
    return tap.by_tick_last


def refusal(name, settings):
    from lava_wear import processes

    try:
        getattr(processes, name)(**settings)
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    return "accepted"


def hang_with_a_running_graph(note):
    from lava.magma.core.run_conditions import RunContinuous
    from lava.magma.core.run_configs import Loihi2SimCfg
    from lava.proc.io.source import RingBuffer

    RingBuffer(data=np.zeros((2, 2))).run(RunContinuous(), Loihi2SimCfg(select_tag="fixed_pt"))
    note.write_text(str(os.getsid(0)))
    time.sleep(600)


def die():
    os._exit(1)


def from_stock_processes(name, settings, values):
    """As `through`, on the Process's SubProcessModel."""
    from lava.proc.io.source import RingBuffer

    from lava_wear import processes
    from lava_wear.processes.graphs.runtime import run_graph
    from lava_wear.processes.probes.tap import Tap

    source, process = RingBuffer(data=values), getattr(processes, name)(**settings)
    source.s_out.connect(process.a_in)
    tap = Tap(process.s_out, values.shape[-1])
    run_graph(source, values.shape[-1], stock=True)
    return tap.by_tick_last


def fusion_weights(tag):
    """The weights at the start, after learning, and after a frozen run, as a user would read them."""
    from lava.magma.core.run_conditions import RunSteps
    from lava.magma.core.run_configs import Loihi2SimCfg
    from lava.proc.io.source import RingBuffer

    from lava_wear.processes import STDPFusion

    fusion = STDPFusion(shape=(1, 2), weights=[0.9, 0.3], learning_rate=0.05)
    RingBuffer(data=np.int32([[1, 1, 1, 1] + [0] * 46, [0] * 12 + [1] + [0] * 37])).s_out.connect(fusion.s_in)
    seen = [fusion.read_weights()]
    for _ in range(2):
        fusion.run(RunSteps(200), Loihi2SimCfg(select_tag=tag))
        seen.append(fusion.read_weights())
        fusion.freeze()
    fusion.stop()
    return np.concatenate(seen)
