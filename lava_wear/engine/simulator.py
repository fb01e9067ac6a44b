"""Running a whole network: as one stream that keeps its state, or as many windows. Both use all cores.

Threads are plain ones, around kernels that release the GIL. Numba's own pool would outlive the call, and Lava
forks, which is unsafe once such a pool exists.
"""

import math
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache

import numpy as np

from lava_wear.engine.events import ticks_first
from lava_wear.engine.stage import Stage, State, fresh_state, pack, run_each_window, run_ticks, spike_type
from lava_wear.network.model import Network
from lava_wear.network.run import Activity, Reset, Result, checked_input, output_of

_BLOCK_VALUES = 1 << 18
"""A layer hands the next this much at a time: enough to hide Python, and little enough to stay in cache."""
_LEAST_BLOCK_TICKS = 16
_UNWANTED = np.zeros((0, 0), np.int32)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Simulator:
    """Runs a network on the engine, and keeps its state from one call of `run` to the next.

    `reset_interval` and `reset_offset` mean what they mean to `netx.hdf5.Network`.
    """

    def __init__(self, network: Network, *, reset_interval: int | None = None, reset_offset: int = 0) -> None:
        self._network = network
        self._reset = None if reset_interval is None else Reset(reset_interval, reset_offset)
        self._stages = _stages_of(network)
        self._states = _fresh_states(network)
        self._tick = 0

    def run(self, spikes: np.ndarray, *, record: bool = False) -> Result:
        """Advance by the ticks of `spikes` (*input_shape, T). With `record`, keep every layer's output."""
        network, reset, last = self._network, self._reset, len(self._stages) - 1
        spikes = checked_input(network, spikes)
        ticks, sizes = spikes.shape[-1], [math.prod(shape) for shape in network.shapes]
        kept: dict[int, np.ndarray] = {
            index: np.empty((ticks, sizes[index]), spike_type(stage))
            for index, stage in enumerate(self._stages)
            if record or index == last
        }
        voltage = np.empty((ticks, sizes[last] * network.reads_voltage), np.int32)
        for state in self._states:
            state.counts[:] = 0
        step = max(_LEAST_BLOCK_TICKS, _ticks_per_block(network))
        starts = range(0, ticks, step)
        threads = max(1, min(available_cores(), len(starts), len(sizes)))
        # Threads take blocks in turn. Each follows the one before it through the layers, a layer behind.
        turns = [[threading.Semaphore(thread == 0) for _ in sizes] for thread in range(threads)]
        stopped = threading.Event()

        def work(thread: int) -> None:
            buffers: list[np.ndarray] = [
                np.empty((min(step, ticks), n), spike_type(s))
                for n, s in zip(sizes, self._stages, strict=True)
            ]
            for start in starts[thread::threads]:
                block = _input_block(network, spikes, start, min(step, ticks - start))
                for index, (stage, state) in enumerate(zip(self._stages, self._states, strict=True)):
                    inputs, block = (
                        block,
                        kept[index][start : start + step] if index in kept else buffers[index][: len(block)],
                    )
                    interval, phase = (reset.interval, reset.phase(index)) if reset else (0, 0)
                    trace = voltage[start : start + step] if index == last else _UNWANTED
                    while not turns[thread][index].acquire(timeout=0.1):
                        if stopped.is_set():
                            return
                    run_ticks(stage, state, inputs, self._tick + start, interval, phase, block, trace)
                    turns[(thread + 1) % threads][index].release()

        with ThreadPoolExecutor(threads) as pool:
            others = [pool.submit(work, thread) for thread in range(1, threads)]
            for other in others:
                other.add_done_callback(lambda done: stopped.set() if done.exception() else None)
            try:
                work(0)
                for other in others:
                    other.result()
            finally:
                stopped.set()
        self._tick += ticks
        layers = tuple(_ticks_last(values, network.shapes[index]) for index, values in kept.items())
        return Result(
            output_of(network, layers[-1]),
            layers if record else None,
            _activity([self._states]),
            _ticks_last(voltage, network.shapes[last]) if network.reads_voltage else None,
        )


def run_windows(
    network: Network, windows: np.ndarray, threads: int | None = None
) -> tuple[np.ndarray, tuple[Activity, ...]]:
    """The last layer's spikes (W, T, neurons) for `windows` (W, T, inputs), each run from rest.

    Inputs and neurons are flat, in Lava's order. Binary input holds only 0 and 1.
    """
    windows = np.ascontiguousarray(windows, dtype=_input_type(network))
    count, ticks, _ = windows.shape
    stages = _stages_of(network)
    output: np.ndarray = np.empty((count, ticks, math.prod(network.shapes[-1])), spike_type(stages[-1]))
    step = max(1, _ticks_per_block(network) // ticks)
    starts = range(0, count, step)
    threads = max(1, min(threads or available_cores(), len(starts)))

    def work(thread: int) -> list[State]:
        states = _fresh_states(network)
        for start in starts[thread::threads]:
            block = windows[start : start + step]
            for stage, state in zip(stages, states, strict=True):
                inputs, block = block, np.empty((len(block), ticks, len(state.voltage)), spike_type(stage))
                run_each_window(stage, state, inputs, block, _UNWANTED)
            output[start : start + step] = block
        return states

    with ThreadPoolExecutor(threads) as pool:
        others = [pool.submit(work, thread) for thread in range(1, threads)]
        return output, _activity([work(0), *(other.result() for other in others)])


@lru_cache(maxsize=4)
def _stages_of(network: Network) -> list[Stage]:
    return [pack(network, index) for index in range(len(network.layers))]


def _fresh_states(network: Network) -> list[State]:
    return [
        fresh_state(stage, layer.input_shape)
        for stage, layer in zip(_stages_of(network), network.layers, strict=True)
    ]


def _input_type(network: Network) -> type:
    return np.int32 if network.is_graded_into(0) else np.uint8


def _input_block(network: Network, spikes: np.ndarray, start: int, ticks: int) -> np.ndarray:
    block: np.ndarray = np.empty((ticks, math.prod(network.input_shape)), _input_type(network))
    if spikes.flags.c_contiguous and spikes.dtype.isnative and spikes.dtype.char not in "eg":
        ticks_first(spikes.reshape(block.shape[1], -1), start, block)
    else:
        part = np.moveaxis(spikes[..., start : start + ticks], -1, 0)
        block.reshape(part.shape)[...] = part if network.is_graded_into(0) else part != 0
    return block


def _ticks_last(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return np.moveaxis(values.reshape(len(values), *shape), 0, -1)


def _ticks_per_block(network: Network) -> int:
    return max(1, _BLOCK_VALUES // max(map(math.prod, network.shapes)))


def _activity(states_by_thread: list[list[State]]) -> tuple[Activity, ...]:
    totals = np.sum([[state.counts for state in states] for states in states_by_thread], axis=0)
    return tuple(Activity(*row) for row in totals.tolist())
