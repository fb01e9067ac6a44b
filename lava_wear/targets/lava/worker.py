"""The worker process that `isolation` starts. It runs the calls, and stops all that Lava started.

It leads its own process group. Its standard input closes when the caller gives up or dies.
"""

import contextlib
import ctypes
import gc
import os
import pickle
import resource
import select
import signal
import sys
import traceback
from functools import partial
from importlib import import_module

_GRACE_S = 5
_PR_SET_CHILD_SUBREAPER = 36


def main(request: int, reply: int) -> None:
    """Serve one request in a child process, and stop all that it started when it ends."""
    if sys.platform == "linux":  # so that orphans become ours to reap
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    finished, signal_finished = os.pipe()
    if (child := os.fork()) == 0:
        try:
            _work(request, reply)
        finally:
            os.write(signal_finished, b".")
            os._exit(0)
    while not select.select([sys.stdin, finished], [], [], 0.2)[0] and not os.waitpid(child, os.WNOHANG)[0]:
        pass
    # Python's resource tracker ignores SIGTERM, and so lives on to free Lava's shared memory.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    signal.signal(signal.SIGALRM, lambda *_: os.killpg(0, signal.SIGKILL))
    os.killpg(0, signal.SIGTERM)
    signal.alarm(_GRACE_S)
    with contextlib.suppress(ChildProcessError):
        while True:
            os.wait()


def _work(request: int, reply: int) -> None:
    # Every channel of a graph costs descriptors, in every Process.
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 1 << 16), most))
    try:
        with os.fdopen(request, "rb") as file:
            sys.path[:] = pickle.load(file)
            # Imports make little garbage, and searching for it takes a tenth of their time.
            gc.disable()
            calls = pickle.load(file)
        functions = [
            partial(getattr(import_module(module), name), *arguments) for module, name, arguments in calls
        ]
        gc.freeze()
        gc.enable()
        results = [function() for function in functions]
        outcome: tuple[list[object], str | None] = (results, None)
    except Exception as error:
        traceback.print_exc()
        ours = type(error).__module__ == "lava_wear._support.errors"
        outcome = ([], str(error) if ours else f"Lava failed with {type(error).__name__}: {error}")
    with os.fdopen(reply, "wb") as file:
        pickle.dump(outcome, file)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
