"""Putting our runtime in the place of Lava's for a while."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest.mock import patch

from lava.magma.compiler.channels.pypychannel import CspSelector
from lava.magma.compiler.compiler_graphs import ProcGroupDiGraphs
from lava.magma.core.process import process as lava_process
from lava.magma.core.process.process import AbstractProcess
from lava.proc.io import extractor

from lava_wear.processes.runtime.channels import CALLER, Channel, select
from lava_wear.processes.runtime.compiled import Choices
from lava_wear.processes.runtime.leftovers import Leftovers
from lava_wear.processes.runtime.runtime import InProcessRuntime

_FOUND_MODELS: dict[type, list[type]] = {}
_find_models = ProcGroupDiGraphs._find_proc_models


class Session:
    """The object that `in_process` yields. It describes the graph that was started last."""

    def __init__(self, choices: Choices) -> None:
        self._choices, self._leftovers = choices, Leftovers()
        self._running: list[InProcessRuntime] = []
        self._last: InProcessRuntime | None = None
        self._last_reasons: dict[str, str | None] = {}

    @property
    def compiled(self) -> list[str]:
        """The Processes that run as compiled code, each by its class and name."""
        return [label for label, reason in self._reasons().items() if reason is None]

    @property
    def not_compiled(self) -> dict[str, str]:
        """The other Processes, each with the reason."""
        return {label: reason for label, reason in self._reasons().items() if reason is not None}

    def __str__(self) -> str:
        lines = [f"{label}: compiled" for label in self.compiled]
        lines += [f"{label}: in Python, because {reason}" for label, reason in self.not_compiled.items()]
        return "\n".join(lines) or "No graph has been started."

    def new_runtime(self, executable: Any, actors: Any, loglevel: int) -> InProcessRuntime:
        """Take the place of Lava's `Runtime`."""
        self._last = InProcessRuntime(executable, actors, loglevel, self._choices, self._forget)
        self._running.append(self._last)
        return self._last

    def halt(self) -> None:
        """Stop every graph that still runs in the background."""
        with ExitStack() as stack:
            while self._running:
                stack.callback(self._running.pop().stop_if_running)

    @contextmanager
    def sparing(self) -> Iterator[None]:
        """Let the graphs that are started in this block run on after the session."""
        earlier = list(self._running)
        try:
            yield
        finally:
            self._running = [runtime for runtime in self._running if runtime in earlier]

    def _reasons(self) -> dict[str, str | None]:
        if self._last is None:
            return self._last_reasons
        return {member.label: reason for member, reason in self._last.reasons().items()}

    def _forget(self, runtime: InProcessRuntime) -> None:
        if runtime is self._last:
            self._last_reasons, self._last = self._reasons(), None
        self._leftovers.drop(runtime.processes)
        if runtime in self._running:
            self._running.remove(runtime)


@contextmanager
def opened(choices: Choices) -> Iterator[Session]:
    """Give every graph that is started in the block our runtime, and then put Lava's back."""
    session = Session(choices)
    with (
        patch.object(lava_process, "Runtime", session.new_runtime),
        patch.object(ProcGroupDiGraphs, "_find_proc_models", staticmethod(_models_of)),
        patch.object(CspSelector, "select", select),
        patch.multiple(extractor, MultiProcessing=_NoProcesses, PyPyChannel=_wire),
    ):
        try:
            yield session
        finally:
            session.halt()


class _NoProcesses:
    """A VarWire would start a process to manage the memory of its channel."""

    def start(self) -> None:
        """There is nothing to start."""

    def stop(self) -> None:
        """There is nothing to stop."""


def _wire(shape: tuple[int, ...], dtype: type, size: int, **_: object) -> Channel:
    return Channel(("src", "dst"), ("a VarWire", CALLER), shape, dtype, size)


def _models_of(proc: AbstractProcess) -> list[type]:
    """Return a Process's models. To find them, Lava runs every file in the Process's folder again.

    Beside a script or a notebook it can use none that it finds there. For Lava's own Processes and ours,
    one search is enough.
    """
    kind, module = type(proc), sys.modules.get(proc.__module__)
    is_script = module is not None and not module.__package__
    if is_script and (own := ProcGroupDiGraphs._find_proc_models_in_module(proc, module)):
        return list(own)
    if not kind.__module__.startswith(("lava.", "lava_wear.")):
        return list(_find_models(proc))
    if kind not in _FOUND_MODELS:
        _FOUND_MODELS[kind] = _find_models(proc)
    return list(_FOUND_MODELS[kind])
