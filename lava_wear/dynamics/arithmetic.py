"""Arithmetic that lets one step function serve a float model and a fixed-point one."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit, types
from numba.extending import overload

DECAY_ONE = 4096
"""Loihi's decay constants are twelve-bit fractions."""

# With _nrt off, Numba counts no references. In a function that runs once a tick on a few dozen values,
# counting them costs more than the arithmetic. Such a function cannot allocate.
kernel = njit(cache=True, nogil=True, error_model="numpy", _nrt=False)


def divide(numerator: Any, denominator: Any) -> Any:
    """The quotient: exact for a float numerator, rounded toward zero for an integer one."""
    raise NotImplementedError("only compiled code can call this")


@overload(divide, strict=False)
def _divide(numerator: Any, denominator: Any) -> Callable[..., Any]:
    if isinstance(numerator, types.Integer):
        return lambda numerator, denominator: np.sign(numerator) * (abs(numerator) // denominator)
    return lambda numerator, denominator: numerator / denominator
