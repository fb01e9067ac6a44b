"""Lava's Monitor and Read as compiled steps."""

from collections.abc import Callable
from typing import Any

import numpy as np
from lava.proc.io import sink
from lava.proc.monitor.models import PyMonitorModel

from lava_wear.engine.machine import steps
from lava_wear.engine.machine.memory import Buffer, Step
from lava_wear.processes.runtime.plan import NotCompiledError, Plan, Variable, whole_number
from lava_wear.processes.runtime.plan_neurons import by_tick

_LONGEST = (1 << 31) - 1


def _monitor(model: Any) -> Plan:
    """On the tick after its record is full, the model itself takes over, and raises as on stock Lava."""
    plan, given = Plan(), model.proc_params
    for port, name in zip(given["InPorts"][: given["n_in_ports"]], given["VarsData2"], strict=False):
        plan.steps.append(_recording(plan, model, name, plan.input(model, port)))
    for port, name in zip(given["RefPorts"][: given["n_ref_ports"]], given["VarsData1"], strict=False):
        plan.probing.append(_recording(plan, model, name, plan.read(model, port)))
    return plan


def _recording(plan: Plan, model: Any, name: str, values: Buffer) -> Step:
    """Add one of a Monitor's records to its plan, and return the step that fills it."""
    record = getattr(model, name)
    if record[0].size != values.values.size:
        raise NotCompiledError("its record does not have the shape of what it probes")
    plan.variables[name] = Variable(Buffer(record))
    plan.last_tick = min(plan.last_tick, len(record))
    return Step(steps.record_once, [values, plan.variables[name].buffer])


def _read(model: Any) -> Plan:
    data = Variable(by_tick(model.data), transposed=True)
    plan = Plan(variables={"data": data})
    timing = [
        whole_number("interval", model.interval, 1, _LONGEST),
        whole_number("offset", model.offset, 0, _LONGEST),
    ]
    settings = Buffer([*timing, model.counter, model.data.dtype == np.int32])
    plan.probing.append(Step(steps.record_at_intervals, [settings, plan.read(model, "state"), data.buffer]))
    plan.after = lambda: setattr(model, "counter", int(settings.values[2]))
    return plan


PLANS: dict[type, Callable[[Any], Plan]] = {
    PyMonitorModel: _monitor,
    sink.PyReadFixed: _read,
    sink.PyReadFloat: _read,
}
