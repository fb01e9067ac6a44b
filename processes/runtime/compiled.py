"""The Processes of one domain that run as compiled code. Their models only hold variables for the caller."""

import sys
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from graphlib import CycleError
from types import FunctionType
from typing import Any

import numba
import numpy as np
from lava.magma.core.model.py.ports import AbstractPyIOPort, VarPortCmd

from lava_wear.engine.machine.table import run_table
from lava_wear.processes.runtime import plan_learning, plan_neurons, plan_own, plan_probes, plan_synapses
from lava_wear.processes.runtime.channels import sleep_on
from lava_wear.processes.runtime.keywords import is_stock
from lava_wear.processes.runtime.models import Member, is_plain, write_variable
from lava_wear.processes.runtime.plan import NotCompiledError, Plan, check_types
from lava_wear.processes.runtime.program import Probed, Program, Stage

_PLANS = plan_neurons.PLANS | plan_synapses.PLANS | plan_learning.PLANS | plan_own.PLANS | plan_probes.PLANS
_LONGEST_BLOCK_S = 0.05
"""Pause, stop and Ctrl-C are noticed between blocks."""


@dataclass(frozen=True)
class Choices:
    """The arguments of `in_process`."""

    compiled: bool
    exact: bool


class CompiledPart:
    """The compiled Processes. They are chosen before the first tick, and again when a variable requires it.

    Attributes:
        reasons: For each Process of the domain, why it is not compiled, or None if it is.
        is_closed: Whether it exchanges nothing with other code, so that it can run many ticks at once.
        source_queues: If the only Python model just feeds it, the queues between them. Otherwise none.
        served: For each Process, the VarPorts on which Python code may ask for its variables.
        probes: Whether any compiled Process reads a variable at the end of each tick.
    """

    def __init__(self, members: Sequence[Member], choices: Choices) -> None:
        self.reasons: dict[Member, str | None] = dict.fromkeys(members, "its graph has not run yet")
        self.is_closed, self._choices, self._tick, self._block = True, choices, 0, 8
        self.source_queues: list[deque[np.ndarray]] = []
        self.served: dict[Member, list[Any]] = {}
        self.probes, self._last_tick, self._is_alone = False, sys.maxsize, False
        self._plans: dict[Member, Plan] = {}
        self._program: Program | None = None
        self._hooks: list[Any] = []
        self._patches: dict[type, str | None] = {}
        self._is_stale = True

    def __contains__(self, member: Member) -> bool:
        return member in self._plans

    def where(self) -> str:
        """Return its name and tick, for errors."""
        return f"the compiled Processes at tick {self._tick}"

    def prepare(self) -> bool:
        """Compile, if that is due. Return whether it was."""
        if not self._is_stale and self._tick < self._last_tick:
            return False
        self.finish()
        for member in self._plans:
            self.store(member)
        self._plans, self._is_stale = {}, False
        candidates = list(self.reasons)
        while True:
            plans = {member: plan for member in candidates if (plan := self._planned(member)) is not None}
            try:
                probed = {
                    into: self._probed(own.model, port)
                    for own, plan in plans.items()
                    for port, into in plan.reads.items()
                }
                self._program = Program(plans, probed) if plans else None
                break
            except CycleError as error:
                self.reasons |= dict.fromkeys(error.args[1], "it lies on a loop with no delay")
                candidates = [member for member in plans if member not in error.args[1]]
        self._plans, self._hooks = plans, [plan.before for plan in plans.values() if plan.before]
        program = self._program
        self.is_closed = program is None or not (
            program.arrivals or program.stages[0].sends or program.slow_reads
        )
        answered = [own.port for own in probed.values() if len(own.port.csp_ports) == 2]
        self.served = {own: [p for p in own.model.var_ports if p not in answered] for own in self.reasons}
        self.probes = bool(probed)
        self._is_alone = self.is_closed and len(plans) == len(self.reasons) and not any(self.served.values())
        self.source_queues = self._queues_of_a_lone_source()
        self._last_tick = min((plan.last_tick for plan in plans.values()), default=sys.maxsize)
        return True

    def _queues_of_a_lone_source(self) -> list[deque[np.ndarray]]:
        program, python = self._program, [own.model for own in self.reasons if own not in self._plans]
        if program is None or len(python) != 1 or program.slow_reads or any(self.served.values()):
            return []
        channels = {end.channel for port in python[0].py_ports for end in port.csp_ports}
        inner = {channel for channel in channels if channel.outside is None}
        if inner != {port.channel for port in program.arrivals} or any(own.sends for own in program.stages):
            return []
        return [channel.queue for channel in inner]

    @property
    def ticks_left(self) -> int:
        """The number of ticks that it can run as it is compiled now."""
        return self._last_tick - self._tick

    def can_run_alone(self, ticks: int) -> bool:
        """Return whether the whole domain can run so many ticks in compiled code, as it is compiled now."""
        return self._is_alone and not self._is_stale and ticks <= self.ticks_left

    def run_block(self, most_ticks: int) -> int:
        """Run some whole ticks without returning to Python, and return how many."""
        assert self._program is not None
        ticks, start = min(most_ticks, self._block, self.ticks_left), time.perf_counter()
        for hook in self._hooks:
            hook(self._tick + 1, ticks)
        run_table(self._program.whole_tick, self._tick + 1, ticks)
        self._tick += ticks
        if ticks == self._block and time.perf_counter() - start < _LONGEST_BLOCK_S / 2:
            self._block = min(2 * self._block, plan_learning.MOST_TICKS)
        return ticks

    def catch_up(self, ticks: int) -> None:
        """Run whole ticks whose inputs are already waiting."""
        assert self._program is not None
        takes = {port: values for stage in self._program.stages for port, values in stage.takes}
        for _ in range(ticks):
            self._tick += 1
            for hook in self._hooks:
                hook(self._tick, 1)
            for port, values in takes.items():
                values[...] = port.recv()
            run_table(self._program.whole_tick, self._tick, 1)

    def spike(self) -> None:
        """Run one tick's spiking phase. Each stage runs as soon as the Python code before it has sent."""
        self._tick += 1
        if (program := self._program) is None:
            return
        for hook in self._hooks:
            hook(self._tick, 1)
        stages, arrived = program.stages, set[object]()
        while stages := [stage for stage in stages if not self._has_run(stage, arrived)]:
            missing = {port for stage in stages for port in stage.needs if port not in arrived}
            if all(any(port in missing and not port.channel.queue for port in own.needs) for own in stages):
                sleep_on([port for port in missing if not port.channel.queue])

    def _has_run(self, stage: Stage, arrived: set[object]) -> bool:
        """Take what has come for a stage, and run it if that is all that it needs."""
        for port, values in stage.takes:
            if port not in arrived:
                if not port.channel.queue:
                    return False
                values[...] = port.recv()
                arrived.add(port)
        if len(stage.table):
            run_table(stage.table, self._tick, 1)
        for port, values in stage.gives:
            port.send(values)
        return True

    def learn(self) -> None:
        """Run this tick's learning phase."""
        if self._program is not None and len(self._program.learning):
            run_table(self._program.learning, self._tick, 1)

    def probe(self) -> None:
        """Let the compiled probes read their variables, at the end of a tick."""
        assert self._program is not None
        for probed, into in self._program.slow_reads:
            self.store(probed.member, probed.name)
            into.values[:] = np.asarray(getattr(probed.member.model, probed.name), probed.dtype).ravel()
        run_table(self._program.probing, self._tick, 1)

    def finish(self) -> None:
        """Do what each plan needs at the end of a run, such as copying out a record."""
        for plan in self._plans.values():
            if plan.after is not None:
                plan.after()

    def store(self, member: Member, only: str | None = None) -> None:
        """Bring a model's variables up to date, or `only` that one."""
        if member not in self._plans:
            return
        member.model.time_step = self._tick
        for name, variable in self._plans[member].variables.items():
            if only is None or only == name:
                setattr(member.model, name, variable.read(getattr(member.model, name)))

    def set(self, member: Member, name: str, value: np.ndarray) -> None:
        """Do what `Var.set` does."""
        plan = self._plans.get(member)
        if plan is None or name not in plan.settable or self._is_stale:
            with self._changing(member):
                write_variable(member.model, name, value)
            return
        self.store(member, name)  # The value may cover only its start.
        write_variable(member.model, name, value)
        buffer, values = plan.settable[name]
        buffer.values[...] = values()

    @contextmanager
    def _changing(self, member: Member) -> Iterator[None]:
        """Let the block change a model's variables, and then take them over."""
        self.store(member)
        yield
        if member not in self._plans:
            return
        old, new = self._plans[member], self._planned(member)
        layouts = [plan and [buffer.values.shape for buffer in plan.buffers] for plan in (old, new)]
        if new is None or layouts[0] != layouts[1]:
            old.variables, self._is_stale = {}, True
            return
        for buffer, changed in zip(old.buffers, new.buffers, strict=True):
            # One with a parent is a part of another, or some other Process's output.
            if buffer.parent is None and buffer is not old.drawn:
                buffer.values[...] = changed.values

    def serve(self, member: Member, port: Any) -> None:
        """Answer one request on a VarPort of any of the domain's Processes."""
        if port.csp_ports[1].channel.queue[0].flat[0] == VarPortCmd.GET[0]:
            self.store(member, port.var_name)
            port.service()
        else:
            with self._changing(member):
                port.service()

    def _probed(self, model: Any, port_name: str) -> Probed:
        """Return the variable that a RefPort reads."""
        requests, answers = getattr(model, port_name).csp_ports
        for member in self.reasons:
            for port in member.model.var_ports:
                is_array = isinstance(getattr(member.model, port.var_name), np.ndarray)
                if requests.channel.dst_port in port.csp_ports and is_array and is_plain(port):
                    return Probed(member, port.var_name, port, np.dtype(answers.d_type))
        raise NotCompiledError(
            f"its port {port_name} reads no plain array of a Process that keeps the same ticks"
        )

    def _planned(self, member: Member) -> Plan | None:
        try:
            plan = self._plan_of(member.model)
        except NotCompiledError as error:
            self.reasons[member] = str(error)
            return None
        except (ValueError, TypeError, IndexError, ArithmeticError) as error:
            # The model itself then raises, at its own tick.
            self.reasons[member] = f"its parameters are inconsistent ({error})"
            return None
        self.reasons[member] = None
        return plan

    def _plan_of(self, model: Any) -> Plan:
        kind = type(model)
        if not self._choices.compiled or numba.config.DISABLE_JIT:
            raise NotCompiledError("compiling is switched off")
        if kind not in _PLANS:
            whose = "has no compiled form" if is_stock(kind) else "is Python code of its own"
            raise NotCompiledError(f"its model {kind.__name__} {whose}")
        if kind not in self._patches:
            self._patches[kind] = _patched_method(kind)
        if self._patches[kind]:
            raise NotCompiledError(f"the method {self._patches[kind]} of its model has been replaced")
        check_types(model)
        plan = _PLANS[kind](model)
        if self._tick >= plan.last_tick:
            raise NotCompiledError("its record is full")
        if self._choices.exact and not plan.is_exact:
            raise NotCompiledError(
                "its sums of floats would round otherwise in their last bits. To allow that, pass exact=False"
            )
        for port in plan.reads:
            self._probed(model, port)
        for name, port in vars(model).items():
            if (
                isinstance(port, AbstractPyIOPort)
                and port.csp_ports
                and name not in plan.inputs | plan.outputs
            ):
                raise NotCompiledError(f"its port {name} is connected, though its model never uses it")
        return plan


def _patched_method(kind: type) -> str | None:
    """Return the name of a method that someone has replaced on one of Lava's models or ours."""
    for base in kind.__mro__:
        for name, value in vars(base).items():
            if isinstance(value, FunctionType):
                module = value.__globals__.get("__name__", "")
            else:
                module = type(value).__module__ if callable(value) and not isinstance(value, type) else ""
            if module and not module.startswith(("lava.", "lava_wear.", "builtins")):
                return name
    return None
