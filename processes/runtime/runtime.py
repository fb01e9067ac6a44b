"""The object that Lava's Processes hold as their runtime."""

import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from typing import Any

import numpy as np
from lava.magma.compiler.executable import Executable
from lava.magma.core.run_conditions import AbstractRunCondition, RunContinuous, RunSteps
from lava.magma.runtime.message_infrastructure.factory import ActorType
from lava.magma.runtime.mgmt_token_enums import MGMT_COMMAND
from lava.magma.runtime.runtime import Runtime
from lava.magma.runtime.runtime_services.runtime_service import AsyncPyRuntimeService, LoihiPyRuntimeService

from lava_wear._support.errors import LavaWearError, warn
from lava_wear.processes.runtime.channels import Outside
from lava_wear.processes.runtime.compiled import Choices
from lava_wear.processes.runtime.domains import AsyncDomain, Run, TickedDomain
from lava_wear.processes.runtime.keywords import warn_of_unknown_keywords
from lava_wear.processes.runtime.models import Member, build_members, read_variable
from lava_wear.processes.runtime.tasks import Scheduler


class InProcessRuntime(Runtime):
    """Runs one graph. A blocking run uses the caller's thread, and any other run gets a thread of its own."""

    _executable: Any

    _is_running: bool
    num_steps: int

    def __init__(
        self,
        executable: Executable,
        actors: ActorType,
        loglevel: int,
        choices: Choices,
        on_stop: Callable[["InProcessRuntime"], None],
    ) -> None:
        super().__init__(executable, actors, loglevel)
        self._choices, self._on_stop = choices, on_stop
        self.outside = Outside(threading.Event(), self._check_alive)
        self._members: dict[int, Member] = {}
        self._domains: list[TickedDomain | AsyncDomain] = []
        self._ticked: dict[Member, TickedDomain] = {}
        self._current = Run(0, 0)
        self._thread: threading.Thread | None = None
        self._worker: int | None = None
        self._error: BaseException | None = None

    def __del__(self) -> None:
        """Nothing needs freeing: a thread that is still running holds the runtime."""

    def initialize(self, node_cfg_idx: int = 0) -> None:
        """Build the models."""
        for process in self._executable.proc_builders:
            warn_of_unknown_keywords(process)
        self._members = build_members(self._executable, self.outside)
        for service in self._executable.runtime_service_builders.values():
            members = [self._members[number] for number in service._model_ids]
            if service.rs_class is LoihiPyRuntimeService:
                self._domains.append(domain := TickedDomain(members, self._choices))
                self._ticked |= dict.fromkeys(members, domain)
            elif service.rs_class is AsyncPyRuntimeService:
                self._domains.append(AsyncDomain(members))
            else:
                raise LavaWearError(
                    f"{members[0].label} needs {service.rs_class.__name__}, but in_process supports only the "
                    "Loihi protocol and the asynchronous one. Run this graph outside in_process."
                )
        self._is_initialized = True

    @property
    def processes(self) -> list[Any]:
        """The graph's Processes, until it is stopped."""
        return list(self._executable.process_list)

    def reasons(self) -> dict[Member, str | None]:
        """Return, for each Process, why it is not compiled, or None if it is."""
        found: dict[Member, str | None] = dict.fromkeys(self._members.values(), "it is asynchronous")
        return found | {member: domain.compiled.reasons[member] for member, domain in self._ticked.items()}

    def start(self, run_condition: AbstractRunCondition) -> None:
        """Run, after any earlier run has ended."""
        is_counted = isinstance(run_condition, RunSteps)
        if not is_counted and not isinstance(run_condition, RunContinuous):
            raise ValueError(f"expected RunSteps or RunContinuous, not {type(run_condition).__name__}.")
        if self._is_running and self.num_steps == sys.maxsize and self._current.command is None:
            raise LavaWearError("the graph is running continuously. Call pause() before you run it again.")
        if is_counted and run_condition.num_steps < 0:
            raise LavaWearError(f"num_steps must not be negative, but it is {run_condition.num_steps}.")
        self.wait()
        if not self._is_initialized:
            raise LavaWearError("this graph was stopped, and Lava cannot run it again. Build a new graph.")
        self.num_steps = int(run_condition.num_steps) if is_counted else sys.maxsize
        self._current = Run(self.num_steps, len(self._domains))
        self._is_started = self._is_running = True
        if is_counted and run_condition.blocking:
            self._execute()
            self.wait()
        else:
            self._thread = threading.Thread(target=self._execute, name="lava-wear in_process", daemon=True)
            self._thread.start()

    def wait(self) -> None:
        """Return when the run has ended, and raise what went wrong in it."""
        if self._thread is not None:
            self._current.awaited_by = threading.current_thread()
            self._thread.join()
        if self._is_running:
            self.outside.let_readers_catch_up()
        has_paused = self._is_running and self._current.command == "pause"
        self._thread, self._is_running = None, False
        error, self._error = self._error, None
        if error is not None:
            with suppress(Exception):  # The first error is the one to report.
                self._release()
            raise error
        if self._current.wish == "stop":
            self._release()
        for member in self._members.values() if has_paused else ():
            member.obey(MGMT_COMMAND.PAUSE)

    def pause(self) -> None:
        """End the run after its present tick."""
        self._end("pause")

    def stop(self) -> None:
        """End the run, and free the graph."""
        try:
            self._end("stop")
        finally:
            if self._worker is None:
                self._release()

    def stop_if_running(self) -> None:
        """Stop a run that is still at work in the background. One that has ended keeps its variables."""
        if self._thread is not None and self._thread.is_alive():
            self.stop()

    def get_var(self, var_id: int, idx: Any = None) -> np.ndarray | None:
        """Return a variable's value. As on stock Lava, that is None while the graph runs."""
        if (found := self._variable(var_id, "read")) is None:
            return None
        member, name, domain = found
        if domain is not None:
            domain.compiled.store(member, name)
        value = read_variable(member.model, name, self._executable.node_configs[0].var_models[var_id].shape)
        return value[idx] if idx else value

    def set_var(self, var_id: int, value: np.ndarray, idx: Any = None) -> None:
        """Set a variable. As on stock Lava, that does nothing while the graph runs."""
        if (found := self._variable(var_id, "set")) is None:
            return
        member, name, domain = found
        if domain is None:
            raise RuntimeError(f"Lava cannot set a variable of {member.label}, which is asynchronous.")
        domain.compiled.set(member, name, value[idx] if idx else value)

    def _variable(self, var_id: int, verb: str) -> tuple[Member, str, TickedDomain | None] | None:
        if self._is_running:
            warn(f"a Var cannot be {verb} while its graph runs. Call wait() or pause() first.")
            return None
        if self._is_initialized and var_id not in self._executable.node_configs[0].var_models:
            self.stop()
            raise AssertionError(f"the Var with the id {var_id} is not a variable of its ProcessModel.")
        if not self._is_started:
            raise RuntimeError(f"Runtime has not started: a Var can be {verb} only between run() and stop().")
        member = self._members[self._executable.node_configs[0].var_models[var_id].proc_id]
        return member, member.model.var_id_to_var_map[var_id], self._ticked.get(member)

    def _end(self, command: str) -> None:
        if self._is_running:
            self._current.command = command
            if self._worker != threading.get_ident():  # a model, or the garbage collector, may be calling
                self.wait()

    def _execute(self) -> None:
        run, first = self._current, self._domains[0]
        self._worker = threading.get_ident()
        try:
            if not (len(self._domains) == 1 and isinstance(first, TickedDomain) and first.run_alone(run)):
                self._take_turns(run)
        except BaseException as error:  # such as Ctrl-C, which leaves the graph in the middle of a tick
            self._error = error
        finally:
            self._worker = None

    def _take_turns(self, run: Run) -> None:
        with closing(Scheduler(self.outside.news)) as scheduler:
            for domain in self._domains:
                domain.start(scheduler, run)
            scheduler.run(lambda: run.command == "stop" or not self._others_can_act())
            if scheduler.failures:
                self._error = _failure(scheduler.failures)
            elif run.unfinished and run.command != "stop":
                self._error = self._deadlock(scheduler)

    def _others_can_act(self) -> bool:
        """Return whether a thread other than this one might still use a pipe."""
        idle = (threading.current_thread(), self._current.awaited_by)
        return any(thread not in idle and self.outside.can_act(thread) for thread in threading.enumerate())

    def _deadlock(self, scheduler: Scheduler) -> LavaWearError | None:
        blocked = [task for task in scheduler.tasks if task.waits_for]
        if self._current.command == "pause" and all(
            isinstance(domain, AsyncDomain) for domain in self._domains
        ):
            return None  # those that noticed the command have left the others waiting
        waits = sorted(f"{task.where()}: {port}" for task in blocked for port in task.waits_for)
        remedy = (
            "A loop needs a Process that sends before it receives, such as Dense. "
            "A RefPort is answered only in the management phases. "
            "An Injector needs one send() for each tick, after run() is called with blocking=False."
        )
        return LavaWearError("\n".join(["the graph is deadlocked.", *waits, remedy]))

    def _check_alive(self, wait: str) -> None:
        """Raise if the caller is waiting on a pipe that neither a run nor another thread will serve."""
        is_at_work = self._is_initialized and self._others_can_act()
        if self._error is not None:
            self.wait()
        if not is_at_work:
            raise LavaWearError(
                f"{wait} The graph is not running, so this wait would never end. Run it for more ticks."
            )

    def _release(self) -> None:
        members = self._members.values()
        if self._is_initialized:
            self._on_stop(self)
        self._is_initialized = self._is_started = self._is_running = False
        self._members, self._domains, self._ticked, self._executable = {}, [], {}, None
        with ExitStack() as stack:
            for member in members:
                stack.callback(member.obey, MGMT_COMMAND.STOP)


def _failure(failures: list[tuple[str, Exception]]) -> RuntimeError:
    """Stock Lava raises a RuntimeError that starts with this count, and programs look for that."""
    lines = [f"{where} raised {type(error).__name__}: {error}" for where, error in failures]
    error = RuntimeError("\n".join([f"{len(failures)} Exception(s) occurred.", *lines]))
    error.__cause__ = failures[0][1]
    return error.with_traceback(failures[0][1].__traceback__)
