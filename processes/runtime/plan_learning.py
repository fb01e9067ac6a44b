"""Lava's LearningDense as compiled steps. In fixed point it draws the model's own random numbers."""

from collections.abc import Callable
from typing import Any

import numpy as np
from lava.magma.core.learning.constants import FACTOR_TO_WIDTH_DICT, W_ACCUMULATOR_U, W_S_MANT, GradedSpikeCfg
from lava.magma.core.learning.learning_rule import Loihi2FLearningRule, Loihi3FLearningRule
from lava.proc.dense.models import PyLearningDenseModelBitApproximate, PyLearningDenseModelFloat
from lava.utils.weightutils import SignMode, truncate_weights

from lava_wear.engine.machine import learning, steps
from lava_wear.engine.machine.memory import Buffer, Step
from lava_wear.processes.runtime.plan import NotCompiledError, Plan, Variable, whole_number
from lava_wear.processes.runtime.plan_synapses import dense_plan, is_fixed

MOST_TICKS = 1024
"""The most ticks in one block. The random numbers of a block are drawn at once."""

_TRACES, _VARIABLES = learning.SOURCES[:5], ("weights", "tag_1", "tag_2")
_TARGETS = ("dw", "dt", "dd")
_FLOAT_EXPONENT = -7
_WEIGHT_LIMITS = {SignMode.MIXED: (-256, 255), SignMode.EXCITATORY: (0, 255), SignMode.INHIBITORY: (-255, 0)}


def _learning_dense(model: Any) -> Plan:
    rule, fixed, (outputs, inputs) = model._learning_rule, is_fixed(model), model._shape
    if model._graded_spike_cfg != GradedSpikeCfg.USE_REGULAR_IMPULSE:
        raise NotCompiledError("its graded spikes set its traces")
    if (
        not isinstance(rule, Loihi2FLearningRule | Loihi3FLearningRule)
        or model.sign_mode not in _WEIGHT_LIMITS
    ):
        raise NotCompiledError("its learning rule or its sign mode is of another kind")
    times = np.concatenate([model.tx, model.ty])
    if (
        model.x0.any()
        or (model.y0 != (model.ty > 0)).any()
        or not 0 <= times.min() <= times.max() <= rule.t_epoch
    ):
        raise NotCompiledError("its record of the latest spikes was overwritten")
    settings, tables = Buffer(_settings(model)), _tables(model)
    if fixed and not model.weights_set:
        model.weights = truncate_weights(model.weights, model.sign_mode, model.num_weight_bits)
        model.weights_set = True
    variables = Buffer([getattr(model, name).T for name in _VARIABLES])
    parts = [variables.part(k * inputs * outputs, (inputs, outputs)) for k in range(len(_VARIABLES))]
    plan = dense_plan(model, parts[0])
    plan.variables |= {name: Variable(part, True) for name, part in zip(_VARIABLES, parts, strict=True)}
    traces, spike_times = plan.joined(model, _TRACES), plan.joined(model, ("tx", "ty"))
    plan.variables["y0"] = plan.variables["ty"]  # Read as booleans, it says whether ty is above 0.
    draws = Buffer(np.zeros(learning.DRAWS * (MOST_TICKS if fixed else 1) + 1))
    spikes = [plan.inputs["s_in"], plan.input(model, "s_in_bap")]
    plan.steps.append(Step(learning.note_spikes, [settings, draws, *spikes, spike_times, traces]))
    for name in _TRACES[2:] if isinstance(rule, Loihi3FLearningRule) else ():
        values = plan.input(model, f"s_in_{name}", *([np.int32, np.int64] if fixed else []))
        plan.steps.append(Step(steps.copy, [values, plan.variables[name].buffer]))
    history = Buffer(np.zeros((rule.t_epoch + 1, traces.values.size)))
    plan.learning.append(
        Step(learning.learn, [settings, draws, *tables, spike_times, traces, history, variables])
    )
    if fixed:
        plan.drawn = draws
        plan.before = lambda first_tick, ticks: _draw(model, settings.values, draws.values, first_tick, ticks)
    return plan


def _settings(model: Any) -> list[float]:
    """With a time constant of 0, Lava's traces are 0 in fixed point, and NaN in floats."""
    rule, fixed = model._learning_rule, is_fixed(model)
    taus = np.concatenate([model._x_taus, model._y_taus])
    decays = np.where(taus != 0, np.exp(-1 / np.where(taus != 0, taus, 1)), 0 if fixed else np.nan)
    if fixed:
        impulses = [
            *model._x_impulses_int,
            *model._y_impulses_int,
            *model._x_impulses_frac,
            *model._y_impulses_frac,
        ]
    else:
        impulses = [*model._x_impulses, *model._y_impulses, *[0] * len(_TRACES)]
    limits = np.array([*_WEIGHT_LIMITS[model.sign_mode], -257, 255, 0, 255], float)
    if not fixed:  # only the limits at 0 hold
        limits[limits != 0] *= np.inf
    decimation = 0 if rule.decimate_exponent is None else 2**rule.decimate_exponent
    epoch = whole_number("t_epoch", rule.t_epoch, 1, 1 << 12)
    keeps_y = isinstance(rule, Loihi2FLearningRule)
    return [fixed, model._shape[1], epoch, decimation, keeps_y, False, *impulses, *decays, *limits]


def _tables(model: Any) -> list[Buffer]:
    """The rule's products and their factors."""
    products: list[list[float]] = []
    factors: list[list[float]] = []
    fixed, taus = is_fixed(model), dict(zip(_TRACES, [*model._x_taus, *model._y_taus], strict=True))
    for target, series in model._learning_rule.active_product_series.items():
        for product in series.products:
            first, width = len(factors), W_S_MANT
            for factor in product.factors:
                source, bits = factor.state_var, FACTOR_TO_WIDTH_DICT[factor.state_var]
                if not fixed and (source in learning.DEPENDENCIES or taus.get(source) == 0):
                    raise NotCompiledError(
                        f"its rule has the factor {source}, which gives no number in floats"
                    )
                takes_sign = factor.is_sgn and source != "C" and (not fixed or source in "wtd")
                constant = factor.const if factor.has_const() else 0
                factors.append([learning.SOURCES.index(source), constant, takes_sign, fixed * 2**bits])
                width += bits
            scale = product.s_mantissa * (1 if fixed else 2.0 ** (product.s_exp + _FLOAT_EXPONENT))
            places = [_TARGETS.index(target), learning.DEPENDENCIES.index(product.dependency)]
            products.append(
                [*places, scale, max(0, width - W_ACCUMULATOR_U), product.s_exp, first, len(factors)]
            )
    return [Buffer(products), Buffer(factors)]


def _draw(model: Any, settings: np.ndarray, draws: np.ndarray, first_tick: int, ticks: int) -> None:
    """Lava advances the traces' generators twice a tick, and that of the rounding once an epoch."""
    table, epoch = draws[: ticks * learning.DRAWS].reshape(ticks, -1), int(settings[learning.EPOCH])
    draws[-1] = first_tick
    columns = ((learning.X_DECAY, learning.X_IMPULSE), (learning.Y_DECAY, learning.Y_IMPULSE))
    for source, (decay, impulse) in zip((model._x_random, model._y_random), columns, strict=True):
        table[:, decay] = source._rng_trace_decay.random(2 * ticks)[1::2]
        impulses = source._rng_impulse_addition.integers(0, 128, 2 * ticks)
        table[:, impulse], table[:, learning.POST_IMPULSE] = impulses[1::2], impulses[::2]
    epoch_ends = table[-first_tick % epoch :: epoch]
    epoch_ends[:, learning.ROUNDING] = model._conn_var_random._rng.random(len(epoch_ends))


PLANS: dict[type, Callable[[Any], Plan]] = {
    PyLearningDenseModelFloat: _learning_dense,
    PyLearningDenseModelBitApproximate: _learning_dense,
}
