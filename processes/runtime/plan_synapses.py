"""Lava's stock synapses as compiled steps."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from lava.proc.conv import utils as conv_utils
from lava.proc.conv.models import PyConvModelFixed, PyConvModelFloat
from lava.proc.dense import models as dense
from lava.proc.sparse import models as sparse_models
from lava.utils.weightutils import clip_weights, determine_sign_mode, truncate_weights
from scipy import sparse

from lava_wear._support.errors import LavaWearError, warn
from lava_wear.engine.machine import steps, synapses
from lava_wear.engine.machine.memory import Buffer, Step
from lava_wear.engine.machine.numbers import PAIRWISE_STACK
from lava_wear.engine.machine.table import StepFunction
from lava_wear.network.graph import lava_order
from lava_wear.network.layers import MAX_DELAY
from lava_wear.network.linear import Kernel
from lava_wear.processes.runtime.plan import NotCompiledError, Plan, Variable, received_type, whole_number

_FLOAT_BITS = 24


def is_fixed(model: Any) -> bool:
    """Return whether a model of synapses works in fixed point."""
    return model.a_out._d_type is np.int32


def dense_plan(model: Any, weights: Buffer) -> Plan:
    """Return the plan of dense synapses whose weights, with one row for each input, are in that buffer."""
    in_blas = not is_fixed(model) and _is_graded(model)  # Its order of adding differs between machines.
    is_one_row = not is_fixed(model) and not in_blas and model.a_out.shape == (1,)
    plan = _plan(
        model, synapses.dense, [weights], synapses.ACTIVE_PAIRWISE if is_one_row else synapses.IN_TURN
    )
    plan.is_exact = not in_blas
    return plan


def _is_graded(model: Any) -> bool:
    return bool(model.num_message_bits.item() > 0)


def _plan(
    model: Any, function: StepFunction, matrix: list[Buffer], order: int, pending_name: str = "a_buff"
) -> Plan:
    """Synapses first send what the last tick left pending, and only then take in this tick's spikes."""
    plan, fixed, graded = Plan(), is_fixed(model), _is_graded(model)
    spikes = plan.input(model, "s_in", *([np.int32, np.int64] if fixed and graded else []))
    if graded and received_type(model.s_in).kind == "b" and len(model.s_in.csp_ports) > 1:
        raise NotCompiledError("its port s_in adds up booleans")
    output, stored = plan.output(model, "a_out"), getattr(model, pending_name)
    has_delays, is_conv = hasattr(model, "delays"), order == synapses.AS_CONVOLUTION
    pending = Buffer(stored.T if has_delays else stored)
    plan.variables[pending_name] = Variable(pending, has_delays)
    exponent = (
        whole_number("weight_exp", model.proc_params.get("weight_exp", 0), -16, 16)
        if fixed and not is_conv
        else 0
    )
    narrow = fixed and graded and received_type(model.s_in) == np.int32
    # DelayDense multiplies in 32 bits, but adds in 64.
    adds_wide = has_delays and not sparse.issparse(model.weights)
    settings = Buffer(
        [
            graded,
            fixed,
            2.0**exponent,
            narrow and not adds_wide,
            output.values.size,
            order,
            narrow and adds_wide,
            0,
        ]
    )
    if fixed and not (narrow or has_delays or is_conv):  # On its first tick the model widens this too.
        model.a_buff = stored.astype(np.int64)
    if not (fixed or has_delays) and sparse.issparse(getattr(model, "weights", None)):
        # Whole weights give whole sums, and a value that is set there later loses its fraction.
        kind = np.result_type(model.weights.dtype, received_type(model.s_in) if graded else int)
        model.a_buff = stored.astype(kind)
    work = Buffer(np.zeros(PAIRWISE_STACK + max(spikes.values.size + 1, pending.values.size)))
    plan.early.append(Step(steps.copy_wrapped if fixed else steps.copy, [pending, output]))
    plan.steps.append(Step(function, [settings, spikes, *matrix, work, pending]))
    return plan


def _quantise(model: Any) -> None:
    """A fixed-point model does this to its weights on its first tick."""
    if is_fixed(model) and not model.weights_set:
        if hasattr(model, "delays") and model.delays.max() > MAX_DELAY + 1:
            raise NotCompiledError("its delays are too long")
        sign_mode = model.proc_params.get("sign_mode") or determine_sign_mode(model.weights)
        clipped = clip_weights(model.weights, sign_mode, num_bits=8)
        model.weights = truncate_weights(clipped, sign_mode, model.proc_params.get("num_weight_bits", 8))
        model.weights_set = True
    if is_fixed(model) and model.weights.dtype.kind != "i":
        raise NotCompiledError("its weights are not integers")


def _dense(model: Any) -> Plan:
    _quantise(model)
    return dense_plan(model, Buffer(model.weights.T))


def _compressed(matrix: Any) -> list[Buffer]:
    return [Buffer(matrix.indptr, whole=True), Buffer(matrix.indices, whole=True), Buffer(matrix.data)]


def _sparse_or_delayed(model: Any) -> Plan:
    """With delays, the matrix has all targets once for each tick of delay."""
    _quantise(model)
    matrix, has_delays = model.weights, hasattr(model, "delays")
    if has_delays:
        matrix = model.get_delay_wgts_mat(model.weights, model.delays, model.a_buff.shape[-1] - 1)
    if is_fixed(model):
        return _plan(model, synapses.by_source, _compressed(sparse.csc_matrix(matrix)), synapses.IN_TURN)
    order = synapses.IN_TURN if has_delays or _is_graded(model) else synapses.FIRST_THEN_PAIRWISE
    if not sparse.issparse(matrix):
        order = synapses.ALL_PAIRWISE
    if not np.isfinite((matrix := sparse.csr_matrix(matrix)).data).all():
        raise NotCompiledError("its weights are not finite")
    return _plan(model, synapses.by_target, _compressed(matrix), order)


def _convolution(model: Any) -> Plan:
    """Lava's kernel is (outputs, width, height, inputs), and is flipped, as in a true convolution."""
    _check_geometry(model)
    weight = model.weight[:, ::-1, ::-1].transpose(0, 3, 2, 1)
    stride, padding, dilation = (
        tuple(values.tolist()) for values in (model.stride, model.padding, model.dilation)
    )
    is_narrow = not is_fixed(model) and conv_utils.TORCH_IS_AVAILABLE  # torch works in 32 bits
    weight = weight.astype(np.float32).astype(float) if is_narrow else weight
    kernel = Kernel(weight, model.s_in.shape, stride, padding, dilation, int(model.groups[0]))
    try:
        matrix = kernel.matrix()[lava_order(model.a_out.shape)].tocsc()[:, lava_order(model.s_in.shape)]
    except LavaWearError:
        raise NotCompiledError("it has too many synapses to unfold") from None
    order = synapses.AS_CONVOLUTION if is_fixed(model) else synapses.AS_FLOAT_CONVOLUTION
    plan = _plan(model, synapses.by_source, _compressed(matrix), order, "a_buf")
    settings = plan.steps[0].arrays[0]
    if is_fixed(model):
        plan.after = partial(_warn_of_overflow, settings)
    else:
        settings.values[synapses.NARROW] = is_narrow
        plan.is_exact = not _is_graded(model) and _sums_never_round(weight)
    return plan


def _sums_never_round(kernel: np.ndarray) -> bool:
    """Return whether 32-bit floats hold every sum of a kernel's weights, in whatever order."""
    _, exponent = np.frexp(np.abs(kernel).sum(axis=(1, 2, 3)).max())
    return bool(np.all(np.ldexp(kernel, _FLOAT_BITS - exponent) % 1 == 0))


def _check_geometry(model: Any) -> None:
    """The stride and the like are variables, so they can be set to values that fit no port."""
    sizes = (model.kernel_size, model.stride, model.padding, model.dilation)
    if (
        min(*model.stride, *model.dilation, *model.groups, *(model.padding + 1)) < 1
        or tuple(model.kernel_size) != model.weight.shape[1:3]
        or model.weight.shape[3] * int(model.groups[0]) != model.s_in.shape[2]
    ):
        raise NotCompiledError("its kernel does not fit its input")
    kernel, stride, padding, dilation = (values.astype(int) for values in sizes)
    outputs = (model.s_in.shape[:2] + 2 * padding - dilation * (kernel - 1) - 1) // stride + 1
    if tuple(outputs) != model.a_out.shape[:2]:
        raise NotCompiledError("its kernel does not fit its output")


def _warn_of_overflow(settings: Buffer) -> None:
    if settings.values[synapses.OVERFLOWED]:
        settings.values[synapses.OVERFLOWED] = 0
        warn(
            "the sums of a Conv overflowed 24 bits. Where torch is installed, stock Lava rounds such sums, "
            "so its results may differ. Lower the input or the weights, or use in_process(compiled=False)."
        )


PLANS: dict[type, Callable[[Any], Plan]] = {
    dense.PyDenseModelFloat: _dense,
    dense.PyDenseModelBitAcc: _dense,
    dense.PyDelayDenseModelFloat: _sparse_or_delayed,
    dense.PyDelayDenseModelBitAcc: _sparse_or_delayed,
    sparse_models.PySparseModelFloat: _sparse_or_delayed,
    sparse_models.PySparseModelBitAcc: _sparse_or_delayed,
    sparse_models.PyDelaySparseModelFloat: _sparse_or_delayed,
    sparse_models.PyDelaySparseModelBitAcc: _sparse_or_delayed,
    PyConvModelFixed: _convolution,
    PyConvModelFloat: _convolution,
}
