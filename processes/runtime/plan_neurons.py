"""Lava's stock neurons and ring buffers as compiled steps."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from lava.proc.graded import models as graded
from lava.proc.io import sink, source
from lava.proc.lif import models as lif
from lava.proc.prodneuron.models import PyProdNeuronModelFixed
from lava.proc.sdn import models as sdn
from lava.proc.sdn.process import ActivationMode

from lava_wear.engine.machine import neurons, steps
from lava_wear.engine.machine.memory import Buffer, Step
from lava_wear.processes.runtime.plan import NotCompiledError, Plan, Variable, each, model_type, whole_number

_ONE, _LARGEST = 4096, (1 << 31) - 1


def _reset(model: Any) -> list[int]:
    if not hasattr(model, "reset_interval"):
        return [0, 0]
    return [whole_number("reset_interval", model.reset_interval, 1, _LARGEST), model.reset_offset]


def _for_each(model: Any, values: Any) -> np.ndarray:
    """A parameter may broadcast over the neurons' shape."""
    return np.broadcast_to(values, model.s_out.shape).ravel()


def _float_lif(model: Any) -> Plan:
    plan, size = Plan(), math.prod(model.s_out.shape)
    own = [_for_each(model, value) for value in (1 - model.du, 1 - model.dv, model.bias_mant, model.vth)]
    arrays = [
        Buffer(_reset(model)),
        plan.input(model, "a_in"),
        plan.state(model, ("u", "v"), size),
        Buffer(own),
    ]
    plan.steps.append(Step(neurons.float_lif, [*arrays, plan.output(model, "s_out")]))
    return plan


def _fixed_lif(model: Any) -> Plan:
    """Lava scales the threshold on the first tick alone, so a later change of it has no effect."""
    plan, size = Plan(), math.prod(model.s_out.shape)
    keeps = [
        _ONE - 1 - whole_number("du", model.du, -1, _ONE - 1),
        _ONE - whole_number("dv", model.dv, 0, _ONE),
    ]
    threshold = model.effective_vth if model.isthrscaled else np.left_shift(model.vth, model.vth_shift)
    settings = Buffer([*_reset(model), *keeps, whole_number("scaled vth", threshold, -_LARGEST, _LARGEST)])
    drive = plan.input(model, "a_in", np.int32, np.int64)
    model.scale_bias()
    more = [_for_each(model, model.effective_bias), np.zeros(2 * size)]
    state = plan.state(model, ("u", "v"), size, more, whole=True)
    plan.steps.append(Step(neurons.fixed_lif, [settings, drive, state, plan.output(model, "s_out")]))
    if not model.isthrscaled:
        model.scale_threshold()
    return plan


def _sigma_delta(model: Any, sums: bool, sends_changes: bool) -> Plan:
    plan, size = Plan(), math.prod(model.s_out.shape)
    fixed = model.s_out._d_type is np.int32
    input_shift = output_shift = 0
    if fixed and sends_changes:
        output_shift = whole_number("state_exp", model.state_exp, 0, 15)
        input_shift = 0 if sums else output_shift + whole_number("spike_exp", model.spike_exp, 0, 15)
    mode = model.act_mode if sums and sends_changes else ActivationMode.UNIT
    if mode not in (ActivationMode.UNIT, ActivationMode.RELU):
        raise NotCompiledError("its act_mode is unknown")
    switches = [
        sums,
        mode == ActivationMode.RELU,
        sends_changes,
        sends_changes and bool(model.cum_error),
        fixed,
    ]
    own = [
        _for_each(model, model.bias if sums and sends_changes else 0),
        _for_each(model, getattr(model, "vth", 0)),
    ]
    arrays = [
        Buffer([*switches, 2.0**input_shift, 2.0**-output_shift]),
        plan.input(model, "a_in", np.int32 if fixed else float),
        plan.state(model, ("sigma", "act", "residue", "error"), size),
        Buffer(own),
    ]
    plan.steps.append(Step(neurons.sigma_delta, [*arrays, plan.output(model, "s_out")]))
    return plan


def _graded(model: Any, rectifies: bool) -> Plan:
    plan, size = Plan(), math.prod(model.s_out.shape)
    arrays = [Buffer(rectifies), plan.input(model, "a_in", np.int32), plan.state(model, ("v",), size)]
    plan.steps.append(
        Step(neurons.graded, [*arrays, Buffer(each(model.vth, size)), plan.output(model, "s_out")])
    )
    return plan


def _product(model: Any) -> Plan:
    plan, size = Plan(), math.prod(model.s_out.shape)
    inputs = [plan.input(model, name, np.int32) for name in ("a_in1", "a_in2")]
    arrays = [Buffer(whole_number("exp", model.exp, 0, 31)), *inputs, Buffer(each(model.vth, size))]
    plan.steps.append(Step(neurons.product, [*arrays, plan.output(model, "s_out")]))
    return plan


def _by_tick(data: np.ndarray) -> Buffer:
    return Buffer(data.reshape(-1, data.shape[-1]).T)


def played(model: Any, data: np.ndarray) -> Plan:
    """Return the plan of a model that sends `data` (*shape, T) on `s_out`, round and round."""
    plan = Plan()
    plan.early.append(
        Step(steps.play, [_by_tick(data.astype(model.s_out._d_type)), plan.output(model, "s_out")])
    )
    return plan


def _sink(model: Any) -> Plan:
    data = Variable(_by_tick(model.data), transposed=True)
    plan = Plan(variables={"data": data})
    values = plan.input(model, "a_in", *([np.int32] if model_type(model, "data") == np.int32 else []))
    plan.steps.append(Step(steps.record, [values, data.buffer]))
    return plan


PLANS: dict[type, Callable[[Any], Plan]] = {
    lif.PyLifModelFloat: _float_lif,
    lif.PyLifResetModelFloat: _float_lif,
    lif.PyLearningLifModelFloat: _float_lif,
    lif.PyLifModelBitAcc: _fixed_lif,
    lif.PyLifResetModelBitAcc: _fixed_lif,
    lif.PyLearningLIFModelFixed: _fixed_lif,
    sdn.PySigmaModelFloat: partial(_sigma_delta, sums=True, sends_changes=False),
    sdn.PySigmaModelFixed: partial(_sigma_delta, sums=True, sends_changes=False),
    sdn.PyDeltaModelFloat: partial(_sigma_delta, sums=False, sends_changes=True),
    sdn.PyDeltaModelFixed: partial(_sigma_delta, sums=False, sends_changes=True),
    sdn.PySigmaDeltaModelFloat: partial(_sigma_delta, sums=True, sends_changes=True),
    sdn.PySigmaDeltaModelFixed: partial(_sigma_delta, sums=True, sends_changes=True),
    graded.PyGradedVecModelFixed: partial(_graded, rectifies=False),
    graded.PyGradedReluVecModelFixed: partial(_graded, rectifies=True),
    PyProdNeuronModelFixed: _product,
    source.PySendModelFloat: lambda model: played(model, model.data),
    source.PySendModelFixed: lambda model: played(model, model.data),
    sink.PyReceiveModelFloat: _sink,
    sink.PyReceiveModelFixed: _sink,
}
