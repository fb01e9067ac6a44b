"""Lava's two protocols: Processes that go through the phases of each tick together, and asynchronous ones."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from lava.magma.core.model.py.model import PyAsyncProcessModel, PyLoihiProcessModel
from lava.magma.runtime.mgmt_token_enums import MGMT_COMMAND

from lava_wear.processes.runtime.compiled import Choices, CompiledPart
from lava_wear.processes.runtime.models import Member, ServicePort
from lava_wear.processes.runtime.tasks import Scheduler, Task, current_task

_Phase, _Response = PyLoihiProcessModel.Phase, PyLoihiProcessModel.Response
_SPIKING, _BEFORE_LEARNING, _LEARNING, _AFTER_LEARNING, _HOST = (
    phase[0] for phase in (_Phase.SPK, _Phase.PRE_MGMT, _Phase.LRN, _Phase.POST_MGMT, _Phase.HOST)
)
_MOST_LEAD = 32
"""How many ticks a source may run ahead. A channel holds twice as many messages."""
_SERVING = {_BEFORE_LEARNING, _AFTER_LEARNING, _HOST}
_LATER_PHASES = (
    (_Response.REQ_PRE_LRN_MGMT[0], _BEFORE_LEARNING),
    (_Response.REQ_LEARNING[0], _LEARNING),
    (_Response.REQ_POST_LRN_MGMT[0], _AFTER_LEARNING),
)
_WISHES = {_Response.REQ_PAUSE[0]: "pause", _Response.REQ_STOP[0]: "stop"}
_ASYNC_WISHES = {
    PyAsyncProcessModel.Response.REQ_PAUSE[0]: "pause",
    PyAsyncProcessModel.Response.REQ_STOP[0]: "stop",
}


@dataclass
class Run:
    """One call of `run`.

    Attributes:
        command: "pause" or "stop", once the caller or a model has asked for it.
        wish: The command, if a model asked for it.
        unfinished: The number of domains that are still at work.
        begun: The most ticks that any domain has begun. On a pause, the other domains run up to that tick.
        awaited_by: The thread that is waiting for the run to end.
    """

    ticks: int
    unfinished: int
    command: str | None = None
    wish: str | None = None
    begun: int = 0
    awaited_by: threading.Thread | None = None


class TickedDomain:
    """Processes of the Loihi protocol. Those that can be compiled run as one part, beside the others."""

    def __init__(self, members: Sequence[Member], choices: Choices) -> None:
        self.members, self.compiled = members, CompiledPart(members, choices)
        self._phase, self._turn, self._busy, self._serves = _HOST, 0, 0, False
        self._responses: set[float] = set()
        self._lead, self._most_lead = 0, 0
        self._driver: Task

    def start(self, scheduler: Scheduler, run: Run) -> None:
        """Add the tasks of one run."""
        self._driver = scheduler.start(partial(self._drive, run), self.compiled.where)

    def run_alone(self, run: Run) -> bool:
        """Do a run that needs no task, and return whether it was one. This makes single steps quick."""
        if not self.compiled.can_run_alone(run.ticks):
            return False
        done = 0
        while done < run.ticks and run.command is None:
            done += self.compiled.run_block(run.ticks - done)
        self.compiled.finish()
        return True

    def _drive(self, run: Run) -> None:
        """Go from tick to tick. If a written variable changes what can be compiled, the tasks are renewed."""
        scheduler, compiled, done = self._driver.scheduler, self.compiled, 0
        tasks: dict[Member, Task] = {}
        stepped: list[Task] = []
        self._phase = _HOST
        while done < run.ticks and (run.command is None or (run.command == "pause" and done < run.begun)):
            if compiled.prepare() or not done:
                for member in self.members:
                    if member not in tasks and (member not in compiled or compiled.served[member]):
                        tasks[member] = scheduler.start(
                            partial(self._work, run, member, self._turn), member.where
                        )
                        tasks[member].own_random = member.own_random
                stepped = list(tasks.values())
                python = [task for member, task in tasks.items() if member not in compiled]
                self._serves = any(compiled.served.values())
            if not stepped and compiled.is_closed:
                done += compiled.run_block(run.ticks - done)
                self._driver.give_way()
                continue
            done += 1
            run.begun = max(run.begun, done)
            if compiled.source_queues:
                self._most_lead = min(_MOST_LEAD, run.ticks - done, compiled.ticks_left - 1)
            done += self._tick(python, stepped)
            if self._responses and (
                wishes := [own for key, own in _WISHES.items() if key in self._responses]
            ):
                run.command = run.wish = wishes[0]
        self._begin(_HOST, stepped)
        self._finish()
        compiled.finish()
        run.unfinished -= 1

    def _tick(self, python: list[Task], everyone: list[Task]) -> int:
        """Run a tick, and return how many more a source has added by running ahead.

        Only the phases that some model asks for take place. Compiled Processes join those that serve.
        """
        compiled, responses = self.compiled, self._responses
        responses.clear()
        self._begin(_SPIKING, python)
        if python:  # A source then has sent before the compiled part looks, which saves it a round.
            self._driver.give_way()
        lead, self._lead, self._most_lead = self._lead, 0, 0
        if lead:
            compiled.catch_up(lead)
        compiled.spike()
        self._finish()
        if compiled.probes and self._serves:  # A Monitor would ask for the last phase on every tick.
            responses.add(_Response.REQ_POST_LRN_MGMT[0])
        if not responses:
            compiled.learn()
        for request, phase in _LATER_PHASES if responses else ():
            if phase == _LEARNING:
                compiled.learn()
            if request in responses:
                self._begin(phase, everyone if phase in _SERVING else python)
                self._finish()
        if compiled.probes:
            compiled.probe()
        if not python:
            self._driver.give_way()
        return lead

    def _begin(self, phase: float, tasks: list[Task]) -> None:
        self._phase, self._turn, self._busy = phase, self._turn + 1, len(tasks)
        for task in tasks:
            task.wake()

    def _finish(self) -> None:
        while self._busy:
            self._driver.sleep()

    def _work(self, run: Run, member: Member, last_turn: int) -> None:
        """Do each phase once. In between, answer RefPorts, in the phases in which Lava does."""
        task, model = current_task(), member.model
        assert task is not None
        while True:
            is_compiled = member in self.compiled
            if last_turn != self._turn and (not is_compiled or self._phase in _SERVING):
                last_turn = self._turn
                if not is_compiled:
                    service, do_phase = model.process_to_service, model._cmd_handlers[self._phase]
                    service.last = 0.0
                    do_phase()
                    while self._lead < self._most_lead and not service.last and self._may_go_on(run):
                        self._lead += 1
                        do_phase()
                    if response := service.last:
                        self._responses.add(response)
                if self._serves:
                    self._serve(member, task)
                self._busy -= 1
                if not self._busy:
                    self._driver.wake()
            elif self._serves:
                self._serve(member, task)
            task.sleep()

    def _may_go_on(self, run: Run) -> bool:
        """Return whether a lone source has sent all that its tick needs, and may start the next at once."""
        return run.command is None and min(map(len, self.compiled.source_queues)) > self._lead

    def _serve(self, member: Member, task: Task) -> None:
        for port in self.compiled.served[member] if self._phase in _SERVING else ():
            for requests in port.csp_ports[1:]:
                while requests.is_ready():
                    self.compiled.serve(member, port)
                requests.waiter = task


class AsyncDomain:
    """Processes that each run their own loop, until that ends or they notice a command."""

    def __init__(self, members: Sequence[Member]) -> None:
        self.members = members

    def start(self, scheduler: Scheduler, run: Run) -> None:
        """Add the tasks of one run."""
        working = set(self.members)

        def work(member: Member) -> None:
            member.model.service_to_process = _Commands(run)
            member.model._cmd_handlers[MGMT_COMMAND.RUN[0]]()
            run.wish = _ASYNC_WISHES.get(member.model.process_to_service.last, run.wish)
            working.remove(member)
            if not working:
                run.command, run.unfinished = run.command or run.wish, run.unfinished - 1

        for member in self.members:
            scheduler.start(partial(work, member), member.where).own_random = member.own_random


@dataclass(frozen=True)
class _Commands(ServicePort):
    """A stand-in for the port on which an asynchronous model gets its ticks and looks for a command."""

    run: Run

    def recv(self) -> np.ndarray:
        return np.array([self.run.ticks], float)

    def probe(self) -> bool:
        if (task := current_task()) is not None:
            task.give_way()
        return self.run.command is not None

    def peek(self) -> np.ndarray:
        return MGMT_COMMAND.PAUSE if self.run.command == "pause" else MGMT_COMMAND.STOP
