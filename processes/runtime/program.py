"""Joining the plans of many Processes into tables of steps, with channels only where Python code is met."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from typing import Any

import numpy as np

from lava_wear.engine.machine import steps
from lava_wear.engine.machine.memory import Buffer, Memory, Step
from lava_wear.processes.runtime.channels import Channel, ReceivePort, SendPort
from lava_wear.processes.runtime.models import Member
from lava_wear.processes.runtime.plan import Plan, received_type


@dataclass
class Stage:
    """The steps that can run once the channels in `needs` have brought this tick's values.

    Attributes:
        sends: The channels out of the compiled part that it then feeds, with their values.
        takes, gives: The ends of those two kinds of channel, each with a view of its buffer.
    """

    needs: frozenset[ReceivePort]
    steps: list[Step] = field(default_factory=list)
    sends: list[tuple[Channel, Buffer]] = field(default_factory=list)
    table: Any = None
    takes: list[tuple[ReceivePort, np.ndarray]] = field(default_factory=list)
    gives: list[tuple[SendPort, np.ndarray]] = field(default_factory=list)


@dataclass(frozen=True)
class Probed:
    """The variable behind a compiled RefPort: its Process, its name, its VarPort and that port's type."""

    member: Member
    name: str
    port: Any
    dtype: np.dtype


class Program:
    """The steps of many Processes, in order. It raises `graphlib.CycleError` for a loop with no delay.

    Attributes:
        stages: In an order in which they can run. Without Python code between them, there is one.
        arrivals: The buffer of each channel into the compiled part.
        slow_reads: The probed variables that compiled code does not hold, each with its probe's buffer.
        learning, probing, whole_tick: The tables of the later phases, and of a tick whose inputs have come.
    """

    def __init__(self, plans: Mapping[Member, Plan], probed: Mapping[Buffer, Probed]) -> None:
        self._senders = {
            port.channel: (member, buffer)
            for member, plan in plans.items()
            for name, buffer in plan.outputs.items()
            for port in getattr(member.model, name).csp_ports
        }
        self.arrivals: dict[ReceivePort, Buffer] = {}
        ports = {
            m: [p for name in plan.inputs for p in getattr(m.model, name).csp_ports]
            for m, plan in plans.items()
        }
        inner = {port.channel for own in ports.values() for port in own} & self._senders.keys()
        earlier = {
            member: [
                s for p in own if p.channel in inner and not plans[s := self._senders[p.channel][0]].early
            ]
            for member, own in ports.items()
        }
        first = Stage(frozenset(), [step for plan in plans.values() for step in plan.early])
        stages, stage_of = {first.needs: first}, dict[Member, Stage]()
        for member in TopologicalSorter(earlier).static_order():
            own = frozenset(port for port in ports[member] if port.channel not in inner)
            needs = own.union(*(stage_of[sender].needs for sender in earlier[member]))
            stage_of[member] = stage = stages.setdefault(needs, Stage(needs))
            for name, buffer in plans[member].inputs.items():
                stage.steps += self._receiving(getattr(member.model, name), buffer)
            stage.steps += plans[member].steps
        for channel, (member, buffer) in self._senders.items():
            if channel not in inner:
                (first if plans[member].early else stage_of[member]).sends.append((channel, buffer))
        self.stages = sorted(stages.values(), key=lambda stage: len(stage.needs))
        learning = [step for plan in plans.values() for step in plan.learning]
        self.slow_reads: list[tuple[Probed, Buffer]] = []
        probing = [step for into, own in probed.items() for step in self._reading(plans, own, into)]
        probing += [step for plan in plans.values() for step in plan.probing]
        spiking = [step for stage in self.stages for step in stage.steps]
        joining = (array for step in probing + spiking for array in step.arrays)
        self.memory = Memory(
            [*joining, *self.arrivals.values(), *(b for plan in plans.values() for b in plan.buffers)]
        )
        for stage in self.stages:
            stage.table = self.memory.table(stage.steps)
            stage.takes = [(port, self.arrivals[port].values.reshape(port.shape)) for port in stage.needs]
            stage.gives = [(own.src_port, buffer.values.reshape(own.shape)) for own, buffer in stage.sends]
        self.learning, self.probing = self.memory.table(learning), self.memory.table(probing)
        self.whole_tick = self.memory.table(spiking + learning + probing)

    def _reading(self, plans: Mapping[Member, Plan], probed: Probed, into: Buffer) -> list[Step]:
        """The step that copies a compiled variable for a probe. For any other, Python must do that."""
        variable = plans[probed.member].variables.get(probed.name) if probed.member in plans else None
        if variable is None or (probed.dtype.kind == "b" and probed.name == "y0"):  # y0 is derived from ty.
            self.slow_reads.append((probed, into))
            return []
        places = np.arange(into.values.size).reshape(variable.buffer.values.shape)
        order = Buffer(places.T.ravel() if variable.transposed else [], whole=True)
        return [Step(steps.gather, [variable.buffer, into, order, Buffer(np.zeros(into.values.size))])]

    def _receiving(self, port: Any, total: Buffer) -> list[Step]:
        """The steps that sum a port's channels. One channel with no virtual port needs none."""
        found, size = list[Step](), math.prod(port.shape)
        for csp_port in port.csp_ports:
            if csp_port.channel in self._senders:
                values = self._senders[csp_port.channel][1]
            else:
                values = self.arrivals[csp_port] = Buffer(np.zeros(size))
            order = port._transformer.transform(np.arange(size).reshape(csp_port.shape), csp_port).ravel()
            order = [] if np.array_equal(order, np.arange(size)) else order
            if len(port.csp_ports) == 1 and not len(order):
                total.parent = values
                return []
            found.append(
                Step(
                    steps.gather,
                    [values, total, Buffer(order, whole=True), total if found else Buffer(np.zeros(size))],
                )
            )
        if len(found) > 1 and received_type(port) == np.int32:
            found.append(Step(steps.copy_wrapped, [total, total]))
        return found
