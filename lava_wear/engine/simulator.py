"""Running a whole network: as one stream that keeps its state, or as many windows. Both use all cores.

Threads are plain ones, around kernels that release the GIL. Numba's own pool would outlive the call, and Lava
forks, which is unsafe once such a pool exists.
"""

import math
import os
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from lava_wear.engine.events import ticks_first
from lava_wear.engine.host_encoder import HostEncoders
from lava_wear.engine.runner import UNWANTED, LayerRunner, run_block
from lava_wear.network.graph import Network, Source, check_network
from lava_wear.network.run import Activity, Result, Spikes, checked_inputs, result_of, ticks_in, warn_if_cut

_BLOCK_VALUES = 1 << 18
"""A layer hands the next this much at a time: enough to hide Python, and little enough to stay in cache."""
_LEAST_BLOCK_TICKS = 16


def available_cores() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Simulator:
    """Runs a network on the engine, and keeps its state from one call of `run` to the next.

    `reset_interval` and `reset_offset` mean what they mean to `netx.hdf5.Network`.

    Args:
        network: A `Network`.
        reset_interval: The period in ticks at which neurons are cleared. The default is the network's own.
        reset_offset: The tick within that period at which the first layer is cleared.
    """

    def __init__(self, network: Network, *, reset_interval: int | None = None, reset_offset: int = 0) -> None:
        check_network(network)
        self._network = network
        self._reset = network.reset_of(reset_interval, reset_offset)
        self._runners = _runners_of(network)
        self._encoders = HostEncoders(network)
        self._tick = 0

    def run(self, spikes: Spikes, *, record: bool = False) -> Result:
        """Advance by the ticks of `spikes` (*input_shape, T). With `record`, keep every layer's output.

        A network with several inputs takes a dictionary of such arrays by name, or a list in their order.
        """
        network, runners = self._network, self._runners
        inputs = checked_inputs(network, spikes)
        warn_if_cut(network, inputs)
        inputs, ticks = self._encoders.run(inputs), ticks_in(inputs)
        kept: dict[int, np.ndarray] = {
            index: np.empty((ticks, runners[index].size), runners[index].dtype)
            for index in (range(len(runners)) if record else network.output_layers)
        }
        voltages = {
            index: np.empty((ticks, runners[index].size), np.int32) for index in network.voltage_layers
        }
        step = max(_LEAST_BLOCK_TICKS, _ticks_per_block(network))
        starts = range(0, ticks, step)
        threads = 1 if network.feedback else max(1, min(available_cores(), len(starts), len(runners)))
        # Threads take blocks in turn. Each follows the one before it through the layers, a layer behind.
        turns = [[threading.Semaphore(thread == 0) for _ in runners] for thread in range(threads)]
        stopped = threading.Event()

        def work(thread: int) -> None:
            buffers: list[np.ndarray] = [np.empty((min(step, ticks), r.size), r.dtype) for r in runners]
            for start in starts[thread::threads]:
                span, count, tick = np.s_[start : start + step], min(step, ticks - start), self._tick + start
                blocks: dict[Source, np.ndarray] = {
                    name: _input_block(values, network.is_graded(name), start, count)
                    for name, values in inputs.items()
                }
                for index, buffer in enumerate(buffers):
                    blocks[index] = kept[index][span] if index in kept else buffer[:count]
                traces = {index: values[span] for index, values in voltages.items()}
                if network.feedback:
                    run_block(network, runners, blocks, tick, self._reset, traces)
                    continue
                for index, runner in enumerate(runners):
                    while not turns[thread][index].acquire(timeout=0.1):
                        if stopped.is_set():
                            return
                    runner.run(blocks, tick, self._reset, blocks[index], traces.get(index, UNWANTED))
                    turns[(thread + 1) % threads][index].release()

        _on_threads(work, threads, stopped)
        self._tick += ticks
        spikes_by_layer, voltages_by_layer = (
            {index: _ticks_last(values, network.shapes[index]) for index, values in found.items()}
            for found in (kept, voltages)
        )
        return result_of(network, spikes_by_layer, voltages_by_layer, record, _activity([runners]))


def run_windows(
    network: Network, windows: np.ndarray | Mapping[str, np.ndarray], threads: int | None = None
) -> tuple[np.ndarray, tuple[Activity, ...]]:
    """Return the first output (W, T, neurons) for `windows` (W, T, inputs), each run from rest.

    Inputs and neurons are flat, in Lava's order. Binary input holds only 0 and 1. Several inputs come by
    name.
    """
    given = windows if isinstance(windows, Mapping) else {next(iter(network.input_shapes)): windows}
    inputs: dict[str, np.ndarray] = {
        name: np.ascontiguousarray(v, _input_type(network.is_graded(name))) for name, v in given.items()
    }
    count, ticks, _ = next(iter(inputs.values())).shape
    step = max(1, _ticks_per_block(network) // ticks)
    starts = range(0, count, step)
    threads = max(1, min(threads or available_cores(), len(starts)))
    runners = [_runners_of(network) for _ in range(threads)]
    dtype = runners[0][-1].dtype if network.is_chain else np.int32
    size = runners[0][-1].size if network.is_chain else math.prod(network.output_shape)
    output: np.ndarray = np.empty((count, ticks, size), dtype)

    def work(thread: int) -> None:
        for start in starts[thread::threads]:
            if network.is_chain and all(runner.is_fused for runner in runners[thread]):
                (block,) = (values[start : start + step] for values in inputs.values())
                for runner in runners[thread]:
                    block = runner.run_windows(block)
                output[start : start + step] = block
                continue
            for window in range(start, min(start + step, count)):
                own = {name: values[window] for name, values in inputs.items()}
                output[window] = _from_rest(network, runners[thread], own, ticks)

    _on_threads(work, threads, threading.Event())
    return output, _activity(runners)


def _from_rest(
    network: Network, runners: list[LayerRunner], inputs: dict[str, np.ndarray], ticks: int
) -> np.ndarray:
    blocks: dict[Source, np.ndarray] = dict(inputs.items())
    for index, runner in enumerate(runners):
        runner.clear()
        blocks[index] = np.empty((ticks, runner.size), runner.dtype)
    run_block(network, runners, blocks, 0, None, {})
    return (
        network.first_output.of({index: blocks[index].T for index in network.output_layers})
        .reshape(-1, ticks)
        .T
    )


def _on_threads(work: Callable[[int], None], threads: int, stopped: threading.Event) -> None:
    """Call `work` with each thread's number. `stopped` is set as soon as one of them fails."""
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


def _runners_of(network: Network) -> list[LayerRunner]:
    return [LayerRunner(network, index) for index in range(len(network.layers))]


def _input_type(graded: bool) -> type:
    return np.int32 if graded else np.uint8


def _input_block(spikes: np.ndarray, graded: bool, start: int, ticks: int) -> np.ndarray:
    block: np.ndarray = np.empty((ticks, math.prod(spikes.shape[:-1])), _input_type(graded))
    if spikes.flags.c_contiguous and spikes.dtype.isnative and spikes.dtype.char not in "eg":
        ticks_first(spikes.reshape(block.shape[1], -1), start, block)
    else:
        part = np.moveaxis(spikes[..., start : start + ticks], -1, 0)
        block.reshape(part.shape)[...] = part if graded else part != 0
    return block


def _ticks_last(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return np.moveaxis(values.reshape(len(values), *shape), 0, -1)


def _ticks_per_block(network: Network) -> int:
    return max(1, _BLOCK_VALUES // max(map(math.prod, network.shapes)))


def _activity(runners_by_thread: list[list[LayerRunner]]) -> tuple[Activity, ...]:
    totals = np.sum([[runner.take_counts() for runner in runners] for runners in runners_by_thread], axis=0)
    return tuple(Activity(*row) for row in totals.tolist())
