"""Our own Processes as compiled steps."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from lava_wear.engine.machine import neurons, own, steps
from lava_wear.engine.machine.memory import Buffer, Step
from lava_wear.processes.emg import encoders
from lava_wear.processes.imu import encoder, fusion, neuron
from lava_wear.processes.probes.samples import PySampleSink, PySampleSource
from lava_wear.processes.runtime.plan import Plan, Variable
from lava_wear.processes.runtime.plan_neurons import played


def _constants(model: Any) -> Buffer:
    """Return a model's constants in one buffer: first the scalars, and then the arrays."""
    return Buffer(np.concatenate([np.ravel(field) for field in sorted(model.constants, key=np.ndim)]))


def _one_input(model: Any, kind: int) -> Plan:
    plan, channels = Plan(), model.a_in.shape[0]
    arrays = [
        Buffer([kind, model.fixed, model.windows.window_ticks, model.windows.period_ticks]),
        plan.input(model, "a_in", np.int32, float),
        Buffer(np.zeros(channels), model.fixed),
        plan.state(model, ("state",), model.state.size, whole=model.fixed),
        _constants(model),
        Buffer(np.zeros(model.s_out.shape), whole=True),
        plan.output(model, "s_out"),
    ]
    plan.steps.append(Step(own.one_input, arrays))
    return plan


def _dynamic_threshold(model: Any) -> Plan:
    if not isinstance(model.dynamics, neuron.Trained):
        return _one_input(model, own.THRESHOLD)
    plan, c = Plan(), model.constants
    state = Buffer(np.concatenate([model.state.ravel(), c.bias, 0 * c.bias, 0 * c.bias]), whole=True)
    plan.variables["state"] = Variable(state.part(0, (model.state.size,)))
    arrays = [Buffer([*c.keeps, c.threshold, c.threshold_step], whole=True), plan.input(model, "a_in"), state]
    plan.steps.append(Step(neurons.trained_threshold, [*arrays, plan.output(model, "s_out")]))
    return plan


def _fusion(model: Any) -> Plan:
    plan, (outputs, inputs) = Plan(), model.weight_state.shape
    sent = Buffer(np.zeros(outputs + outputs * inputs))
    plan.outputs = {"s_out": sent.part(0, (outputs,)), "w_out": sent.part(outputs, (outputs * inputs,))}
    arrays = [
        Buffer([model.plastic[0], model.fixed, fusion.WEIGHT_STEPS]),
        plan.input(model, "s_in"),
        plan.input(model, "teacher_in"),
        plan.joined(model, ("weight_state", "traces", "neurons"), model.fixed),
        _constants(model),
        Buffer(np.zeros(inputs + 2 * outputs), whole=True),
        sent,
    ]
    plan.steps.append(Step(own.fusion, arrays))
    return plan


def _sample_sink(model: Any) -> Plan:
    """Its record is no Var, so it is copied out after each run."""
    record, plan = model.proc_params["record"], Plan()
    kept = Variable(Buffer(record.reshape(len(record), math.prod(model.a_in.shape))))
    plan.steps.append(Step(steps.record_once, [plan.input(model, "a_in"), kept.buffer]))
    plan.after = lambda: np.copyto(record, kept.read(record))
    return plan


PLANS: dict[type, Callable[[Any], Plan]] = {
    encoder.PyAdaptiveEncoderFloat: partial(_one_input, kind=own.ADAPTIVE),
    encoder.PyAdaptiveEncoderFixed: partial(_one_input, kind=own.ADAPTIVE),
    neuron.PyDynamicThresholdFloat: _dynamic_threshold,
    neuron.PyDynamicThresholdFixed: _dynamic_threshold,
    encoders.PyDeltaEncoderFloat: partial(_one_input, kind=own.DELTA),
    encoders.PyDeltaEncoderFixed: partial(_one_input, kind=own.DELTA),
    encoders.PyLevelEncoderFloat: partial(_one_input, kind=own.LEVEL),
    encoders.PyLevelEncoderFixed: partial(_one_input, kind=own.LEVEL),
    encoders.PyPulseEncoderFloat: partial(_one_input, kind=own.PULSE),
    encoders.PyPulseEncoderFixed: partial(_one_input, kind=own.PULSE),
    fusion.PyStdpFusionFloat: _fusion,
    fusion.PyStdpFusionFixed: _fusion,
    PySampleSource: lambda model: played(model, model.proc_params["data"]),
    PySampleSink: _sample_sink,
}
