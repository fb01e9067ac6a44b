"""Running a whole network: as one stream that keeps its state, or as many windows on all cores."""

import math
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from lava_wear.engine.stage import State, fresh_state, pack, run_each_window, run_ticks
from lava_wear.network.model import Network
from lava_wear.network.run import Activity, Reset, Result, checked_input

_BLOCK_BYTES = 1 << 18
"""A layer hands the next this much at a time: enough to hide Python, and little enough to stay in cache."""


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Simulator:
    """Runs a network on the engine, and keeps its state from one call of `run` to the next.

    `reset_interval` and `reset_offset` mean what they mean to `netx.hdf5.Network`.
    """

    def __init__(self, network: Network, *, reset_interval: int | None = None, reset_offset: int = 0) -> None:
        self._network = network
        self._reset = None if reset_interval is None else Reset(reset_interval, reset_offset)
        self._stages = [pack(layer) for layer in network.layers]
        self._states = list(map(fresh_state, network.layers, self._stages))
        self._tick = 0

    def run(self, spikes: np.ndarray, *, record: bool = False) -> Result:
        """Advance by the ticks of `spikes` (*input_shape, T). With `record`, keep every layer's output."""
        network, reset = self._network, self._reset
        spikes = checked_input(network, spikes)
        ticks = spikes.shape[-1]
        kept = {
            index: np.empty((ticks, math.prod(layer.shape)), np.uint8)
            for index, layer in enumerate(network.layers)
            if record or index == len(network.layers) - 1
        }
        for state in self._states:
            state.counts[:] = 0
        step = _ticks_per_block(network)
        for start in range(0, ticks, step):
            block = np.ascontiguousarray(spikes[..., start : start + step].T != 0).view(np.uint8)
            for index, (stage, state) in enumerate(zip(self._stages, self._states, strict=True)):
                inputs, block = block, np.empty((len(block), len(state.voltage)), np.uint8)
                interval, phase = (reset.interval, reset.phase(index)) if reset else (0, 0)
                run_ticks(stage, state, inputs, self._tick + start, interval, phase, block)
                if index in kept:
                    kept[index][start : start + step] = block
        self._tick += ticks
        layers = tuple(values.T for values in kept.values())
        return Result(layers[-1].astype(np.int32), layers if record else None, _activity([self._states]))


def run_windows(
    network: Network, windows: np.ndarray, threads: int | None = None
) -> tuple[np.ndarray, tuple[Activity, ...]]:
    """Output spikes (W, T, outputs) for binary `windows` (W, T, inputs), each run from rest."""
    windows = np.ascontiguousarray(windows, dtype=np.uint8)
    count, ticks, _ = windows.shape
    stages = [pack(layer) for layer in network.layers]
    output = np.empty((count, ticks, math.prod(network.output_shape)), np.uint8)
    step = max(1, _ticks_per_block(network) // ticks)
    starts = range(0, count, step)
    threads = max(1, min(threads or available_cores(), len(starts)))

    def work(thread: int) -> list[State]:
        states = list(map(fresh_state, network.layers, stages))
        for start in starts[thread::threads]:
            block = windows[start : start + step]
            for stage, state in zip(stages, states, strict=True):
                inputs, block = block, np.empty((len(block), ticks, len(state.voltage)), np.uint8)
                run_each_window(stage, state, inputs, block)
            output[start : start + step] = block
        return states

    # Plain threads around kernels that release the GIL. Numba's own pool would outlive the call,
    # and Lava forks, which is unsafe once such a pool exists.
    with ThreadPoolExecutor(threads) as pool:
        return output, _activity(list(pool.map(work, range(threads))))


def _ticks_per_block(network: Network) -> int:
    return max(1, _BLOCK_BYTES // max(math.prod(layer.shape) for layer in network.layers))


def _activity(states_by_thread: list[list[State]]) -> tuple[Activity, ...]:
    totals = np.sum([[state.counts for state in states] for states in states_by_thread], axis=0)
    return tuple(Activity(*row) for row in totals.tolist())
