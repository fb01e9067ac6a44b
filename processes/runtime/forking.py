"""What a ProcessModel gets on stock Lava because it is forked: its own parameters."""

import copy
import io
import pickle
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
from lava.magma.core.process.process import ProcessParameters

_SHARED_MODULES = (
    "multiprocessing",
    "_ctypes",
    "mmap",
    "lava.magma.core.process",
    "lava_wear.processes.runtime",
)
"""Objects whose classes come from these are shared between processes, or are parts of the graph."""


def own_parameters(parameters: ProcessParameters, is_known: bool) -> ProcessParameters:
    """Return a copy of a Process's parameters, which its model may change without anyone else seeing it.

    A model that `is_known`, because it is Lava's or ours, changes nothing but its learning rule.
    """
    values = dict(parameters._parameters)
    for name, value in values.items():
        if not is_known or name == "learning_rule":
            values[name] = _own_copy(value)
    own = copy.copy(parameters)
    own._parameters = values
    return own


def _own_copy(value: Any) -> Any:
    """Copy a value, but keep those parts of it that a fork would also share, such as shared memory."""
    shared: list[Any] = []

    class Pickler(pickle.Pickler):
        def persistent_id(self, part: Any) -> int | None:
            if not _is_shared(part):
                return None
            shared.append(part)
            return len(shared) - 1

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, number: Any) -> Any:
            return shared[number]

    stream = io.BytesIO()
    try:
        Pickler(stream).dump(value)
        stream.seek(0)
        return Unpickler(stream).load()
    except Exception:  # It holds something that cannot be copied, such as an open file or a lock.
        return value


def _is_shared(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        while isinstance(value.base, np.ndarray):
            value = value.base
        return not isinstance(value.base, bytes | None)
    if isinstance(value, type | FunctionType | ModuleType):
        return True
    return any(kind.__module__.startswith(_SHARED_MODULES) for kind in type(value).__mro__)
