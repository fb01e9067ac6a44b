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
