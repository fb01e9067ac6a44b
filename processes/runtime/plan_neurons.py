"""Lava's stock neurons and ring buffers as compiled steps."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from lava.proc.atrlif import models as atrlif
from lava.proc.graded import models as graded
from lava.proc.io import sink, source
from lava.proc.lif import models as lif
from lava.proc.prodneuron.models import PyProdNeuronModelFixed
from lava.proc.rf import models as rf
from lava.proc.rf_iz import models as rf_iz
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
    return np.full(model.s_out.shape, values).ravel()


def _float_lif(model: Any) -> Plan:
    plan, size = Plan(), math.prod(model.s_out.shape)
    arrays = [
        Buffer(_reset(model)),
        plan.input(model, "a_in"),
        plan.state(model, ("u", "v"), size),
        plan.parameters(
            model.s_out.shape,
            du=lambda: 1 - model.du,
            dv=lambda: 1 - model.dv,
            bias_mant=lambda: model.bias_mant,
            vth=lambda: model.vth,
        ),
    ]
    plan.steps.append(Step(neurons.float_lif, [*arrays, plan.output(model, "s_out")]))
    return plan


def _scaled_bias(model: Any) -> np.ndarray:
    model.scale_bias()
    return np.asarray(model.effective_bias)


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
    more = [_for_each(model, _scaled_bias(model)), np.zeros(2 * size)]
    state = plan.state(model, ("u", "v"), size, more, whole=True)
    plan.settable["bias_mant"] = state.part(2 * size, model.s_out.shape), partial(_scaled_bias, model)
    plan.steps.append(Step(neurons.fixed_lif, [settings, drive, state, plan.output(model, "s_out")]))
    if not model.isthrscaled:
        model.scale_threshold()
    return plan


def _one_each(model: Any, *names: str) -> list[Any]:
    """Return parameters of which the whole Process has one."""
    if any(np.size(getattr(model, name)) != 1 for name in names):
        raise NotCompiledError(f"its neurons differ in {' or '.join(names)}")
    return [np.ravel(getattr(model, name))[0].item() for name in names]


def _atrlif(model: Any, fixed: bool) -> Plan:
    plan, size = Plan(), math.prod(model.s_out.shape)
    decays = _one_each(model, "delta_i", "delta_v", "delta_theta", "delta_r")
    keeps, bias = [1 - decay for decay in decays], model.bias_mant
    if fixed:
        if not all(0 <= decay <= 1 for decay in decays[1:]) or not (
            isinstance(decays[0], float) or decays[0] == 1
        ):
            raise NotCompiledError("its decays are not fractions, so Lava's products overflow")
        keeps = [_ONE - (decays[0] * _ONE + 1), *(int(_ONE - decay * _ONE) for decay in decays[1:])]
        bias = _scaled_bias(model)
        if not model.isthrscaled:
            model.scale_threshold()
    arrays = [
        Buffer([*keeps, *_one_each(model, "theta_0", "theta_step")]),
        plan.input(model, "a_in", *([np.int32] if fixed else [])),
        plan.state(model, ("i", "v", "theta", "r", "s"), size),
        Buffer(_for_each(model, bias)),
        plan.output(model, "s_out"),
    ]
    plan.steps.append(Step(neurons.fixed_atrlif if fixed else neurons.float_atrlif, arrays))
    return plan


def _resonator(model: Any, fixed: bool, resets: bool) -> Plan:
    plan, (sin, cos, threshold) = Plan(), _one_each(model, "sin_decay", "cos_decay", "vth")
    gains = [1.0, 1.0]
    if fixed:
        sin, cos = (whole_number("decay", own, -(1 << 24), 1 << 24) for own in (sin, cos))
        gains[0] = 2.0 ** whole_number("state_exp", model.state_exp, 0, 16)
        gains[1] = 2.0 ** -whole_number("decay_bits", model.decay_bits, 0, 24)
    arrays = [
        Buffer([sin, cos, threshold, fixed, *gains, resets, threshold - (1 if fixed else 1e-5)]),
        *(plan.input(model, name, *([np.int32] if fixed else [])) for name in ("a_real_in", "a_imag_in")),
        plan.state(model, ("real", "imag"), math.prod(model.s_out.shape)),
        plan.output(model, "s_out"),
    ]
    plan.steps.append(Step(neurons.resonator, arrays))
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


def by_tick(data: np.ndarray) -> Buffer:
    """Return `data` (*shape, T) with a row for each tick."""
    return Buffer(data.reshape(-1, data.shape[-1]).T)


def played(model: Any, data: np.ndarray) -> Plan:
    """Return the plan of a model that sends `data` (*shape, T) on `s_out`, round and round."""
    plan = Plan()
    plan.early.append(
        Step(steps.play, [by_tick(data.astype(model.s_out._d_type)), plan.output(model, "s_out")])
    )
    return plan


def _sink(model: Any) -> Plan:
    data = Variable(by_tick(model.data), transposed=True)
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
    atrlif.PyATRLIFModelFloat: partial(_atrlif, fixed=False),
    atrlif.PyATRLIFModelFixed: partial(_atrlif, fixed=True),
    rf.PyRFModelFloat: partial(_resonator, fixed=False, resets=False),
    rf.PyRFModelFixed: partial(_resonator, fixed=True, resets=False),
    rf_iz.PyRF_IZModelFloat: partial(_resonator, fixed=False, resets=True),
    rf_iz.PyRF_IZModelFixed: partial(_resonator, fixed=True, resets=True),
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
