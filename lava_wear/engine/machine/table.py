"""Running a table of steps. Each row holds the address of a step's code, and then those of its arrays.

Each kind of step is compiled on its own when a graph first needs it. One function for all kinds would make
every user wait for code that their graph never runs.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from lava_wear._support.compiling import c_function
from lava_wear.dynamics.arithmetic import kernel

StepFunction = Callable[..., None]
"""An `inner` function of the tick and then of flat arrays, which hold doubles or 32-bit integers."""

_SIGNATURE = types.void(types.int64, types.CPointer(types.int64))


@cache
def compiled_step(function: StepFunction, dtypes: tuple[np.dtype, ...]) -> Any:
    """Return the machine code of a step for arrays of these types. Its `address` goes into a table."""
    examples = tuple(dtype.type(0) for dtype in dtypes)

    def step(tick: int, row: Any) -> None:
        function(tick, *_arrays(row, examples))

    # Numba names a cache file after the function, and processes that compile at once must not share one.
    step.__qualname__ = f"{function.__name__}_{''.join(dtype.char for dtype in dtypes)}"
    return c_function(step, _SIGNATURE, error_model="numpy", _nrt=False)


@kernel
def run_table(table: np.ndarray, first_tick: int, ticks: int) -> None:
    """Run every row of `table` on each of these ticks."""
    start, row_bytes = np.int64(table.ctypes.data), table.strides[0]
    for tick in range(first_tick, first_tick + ticks):
        for index in range(len(table)):
            _call(table[index, 0], tick, start + index * row_bytes + table.itemsize)


@intrinsic
def _arrays(_typing: Any, row: Any, examples: Any) -> tuple[Any, Callable[..., Any]]:
    """Return a step's arrays, each of the type of its example. `row` holds the address and size of each."""
    kinds = [types.Array(number, 1, "C") for number in examples]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        entries = [builder.load(cgutils.gep(builder, arguments[0], k)) for k in range(2 * len(kinds))]
        arrays = []
        for kind, address, size in zip(kinds, entries[::2], entries[1::2], strict=True):
            array, stride = context.make_array(kind)(context, builder), size.type(kind.dtype.bitwidth // 8)
            data = builder.inttoptr(address, array.data.type)
            context.populate_array(
                array, data=data, shape=[size], strides=[stride], itemsize=stride, meminfo=None
            )
            arrays.append(array._getvalue())
        return context.make_tuple(builder, signature.return_type, arrays)

    return types.Tuple(kinds)(row, examples), generate


@intrinsic
def _call(_typing: Any, code: Any, tick: Any, row: Any) -> tuple[Any, Callable[..., Any]]:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        tick_type, row_type = (context.get_value_type(kind) for kind in _SIGNATURE.args)
        step_type = ir.FunctionType(ir.VoidType(), [tick_type, row_type])
        step = builder.inttoptr(arguments[0], step_type.as_pointer())
        builder.call(step, [arguments[1], builder.inttoptr(arguments[2], row_type)])
        return context.get_dummy_value()

    return types.void(types.int64, types.int64, types.int64), generate
