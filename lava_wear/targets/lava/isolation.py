"""Lava runs in a worker process, with a time-out.

In the caller's process Lava would force `fork` on every user of multiprocessing, fork beside running
threads, leak descriptors, and hang for good on an exception inside a ProcessModel.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from lava_wear._support.errors import LavaWearError, check_positive
from lava_wear._support.pickling import portable_pickle

_START_UP_S = 120.0
_SLOWEST_TICK_S = 0.25


class Call(NamedTuple):
    """A function to call in the worker. It goes by name, since importing it would import Lava here."""

    module: str
    name: str
    arguments: tuple[Any, ...]


def patience_s(ticks: int, timeout_s: float | None) -> float:
    """Return the caller's time-out, or by default one that only a run that hangs would reach."""
    if timeout_s is None:
        return _START_UP_S + ticks * _SLOWEST_TICK_S
    check_positive(timeout_s=timeout_s)
    return timeout_s


@contextmanager
def started(calls: Sequence[Call], timeout_s: float) -> Iterator[Callable[[], list[Any]]]:
    """Start `calls`, and yield a function that waits for their results. Nothing outlives the block."""
    if os.name != "posix":
        raise LavaWearError("the Lava backend needs Linux or macOS. On Windows, use WSL or the engine.")
    deadline = time.monotonic() + timeout_s
    with ExitStack() as stack:
        # These files have no name, so nobody else can put a pickle in them.
        request, reply, log = (stack.enter_context(tempfile.TemporaryFile()) for _ in range(3))
        pickle.dump(sys.path, request)
        request.write(portable_pickle([tuple(call) for call in calls]))
        request.seek(0)
        descriptors = (request.fileno(), reply.fileno())
        worker = subprocess.Popen(
            [sys.executable, str(Path(__file__).with_name("worker.py")), *map(str, descriptors)],
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            pass_fds=descriptors,
            start_new_session=True,
            env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        )
        stack.enter_context(worker)  # closes its standard input, which stops it, and waits

        def results() -> list[Any]:
            try:
                worker.wait(max(0.0, deadline - time.monotonic()))
            except subprocess.TimeoutExpired:
                raise LavaWearError(
                    f"Lava did not finish in {timeout_s:g} s, and was stopped. Give it a shorter input or "
                    "more time (--timeout, or timeout_s), or use the engine."
                ) from None
            reply.seek(0)
            try:
                values, error = pickle.load(reply)
            except (EOFError, pickle.UnpicklingError):
                log.seek(0)
                last = log.read().decode(errors="replace").strip().rpartition("\n")[2]
                raise LavaWearError(f"Lava's process died, perhaps for lack of memory. {last}") from None
            if error is not None:
                raise LavaWearError(error)
            return values

        yield results


def run_call(call: Call, timeout_s: float) -> Any:
    """Return the result of one call in the worker."""
    with started([call], timeout_s) as results:
        return results()[0]
