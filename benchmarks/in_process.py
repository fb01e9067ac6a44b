"""Hand-wired Lava graphs on stock Lava and under `lw.in_process()`, in one run. All input is simulated."""

import gc
import os
import subprocess
import sys
import tempfile
import threading
import time
import tracemalloc
from collections.abc import Callable
from contextlib import nullcontext

import numpy as np
import psutil
from common import chosen, publish
from lava.magma.core.process.process import AbstractProcess
from lava.magma.core.run_conditions import RunSteps
from lava.magma.core.run_configs import Loihi2SimCfg
from lava.proc.dense.process import Dense
from lava.proc.io import sink, source
from lava.proc.lif.process import LIF
from lava_graphs import Apply, tutorials

import lava_wear as lw

NEURONS, INPUTS = 100, 20
FIXED_POINT = Loihi2SimCfg(select_tag="fixed_pt")


def recurrent(python: bool = False) -> AbstractProcess:
    """Return the sink of 100 recurrent neurons, with or without a Python model before it."""
    rng = np.random.default_rng(0)
    spikes = source.RingBuffer(data=(rng.random((INPUTS, 500)) < 0.1).astype(int))
    forward = Dense(weights=2 * rng.integers(-10, 40, (NEURONS, INPUTS)))
    back = Dense(weights=2 * rng.integers(-12, 8, (NEURONS, NEURONS)))
    lif = LIF(shape=(NEURONS,), du=2048, dv=512, vth=300)
    out = sink.RingBuffer(shape=(NEURONS,), buffer=100)
    spikes.s_out.connect(forward.s_in)
    lif.a_in.connect_from([forward.a_out, back.a_out])
    lif.s_out.connect(back.s_in)
    if python:
        lif.s_out.connect((own := Apply(NEURONS, lambda values, _: values[::-1])).a_in)
    (own if python else lif).s_out.connect(out.a_in)
    return out


def timed(build: Callable, ticks: int) -> float:
    """Microseconds a tick, at best of three runs."""
    (run, _, process), times = build(4 * ticks), []
    for _ in range(4):
        start = time.perf_counter()
        run(ticks)
        times.append(time.perf_counter() - start)
    process.stop()
    return 1e6 * min(times[1:]) / ticks


def speed() -> None:
    rows, ratios = [], []
    for build in (*tutorials.TUTORIALS, *tutorials.OTHERS):
        expected, stock = tutorials.results_of(build), timed(build, 300)
        with lw.in_process() as session:
            found, ours = tutorials.results_of(build), timed(build, 5000)
        assert all(np.array_equal(*pair) for pair in zip(expected, found, strict=True))
        in_python = ", ".join(sorted({label.split()[0] for label in session.not_compiled}))
        name = build.__name__.replace("_", " ").replace("ones", "one's")
        ratios.append(stock / ours)
        rows.append((name, in_python, f"{stock:,.0f}", f"{ours:.1f}", f"{ratios[-1]:,.0f}"))
    for name, figure in (("median", np.median(ratios)), ("worst", min(ratios))):
        rows.append((f"**{name}**", "", "", "", f"**{figure:,.0f}**"))
    publish(
        "in-process", ("graph", "in Python", "stock Lava, µs per tick", "`in_process`", "times faster"), rows
    )


def first_tick(ours: bool) -> float:
    start = time.perf_counter()
    with lw.in_process() if ours else nullcontext():
        (out := recurrent()).run(RunSteps(1), FIXED_POINT)
        seconds = time.perf_counter() - start
        out.stop()
    return seconds


def start_up() -> None:
    def fresh(ours: bool, cache: str) -> list[str]:
        code = f"import in_process as b; print(b.first_tick({ours}), b.first_tick({ours}))"
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        output = subprocess.check_output([sys.executable, "-c", code], cwd=sys.path[0], env=environment)
        return [f"{float(value):.2f}" for value in output.split()[-2:]]

    with tempfile.TemporaryDirectory() as cache:
        cases = (
            ("stock Lava", False),
            ("`in_process`, cold cache", True),
            ("`in_process`, warm cache", True),
        )
        rows = [(name, *fresh(ours, cache)) for name, ours in cases]
    publish("in-process-start", ("seconds to the first tick", "in a new Python", "for a second graph"), rows)


def cycles() -> None:
    """Memory is what Python and NumPy hold. The resident size also counts what the allocator keeps free."""
    rows = []
    with lw.in_process():
        for cycle in range(1, 2101):
            if cycle == 50:
                tracemalloc.start()
            (out := recurrent(python=True)).run(RunSteps(5, blocking=cycle % 2 == 0), FIXED_POINT)
            out.stop()
            if cycle in (100, 1100, 2100):
                gc.collect()
                held_mb = tracemalloc.get_traced_memory()[0] / 1e6
                descriptors = psutil.Process().num_fds()
                rows.append((f"{cycle:,}", threading.active_count(), descriptors, f"{held_mb:.2f}"))
    header = ("graphs run and stopped", "threads", "descriptors", "MB held since the 50th")
    publish("in-process-cycles", header, rows)


if __name__ == "__main__":
    chosen({"speed": speed, "start": start_up, "cycles": cycles})
