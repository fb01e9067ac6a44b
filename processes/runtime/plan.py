"""What compiling one ProcessModel gives, and the checks that every kind of model shares."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from lava_wear.engine.machine.memory import Buffer, Step
from lava_wear.processes.runtime.models import is_plain


class NotCompiledError(Exception):
    """Compiled code would not give exactly the model's result. The message says why."""


@dataclass(frozen=True)
class Variable:
    """Where compiled code keeps a variable that it changes. A `transposed` one has its last axis first."""

    buffer: Buffer
    transposed: bool = False

    def read(self, like: np.ndarray) -> np.ndarray:
        """Return a copy with the shape and type of `like`."""
        values = self.buffer.values.T if self.transposed else self.buffer.values
        return np.array(values, like.dtype, order="C").reshape(like.shape)


@dataclass
class Plan:
    """One Process as compiled steps.

    Attributes:
        inputs, outputs: The buffers of its ports, by name.
        settable: For the variables that can be set with no new plan, the buffer and what gives its values.
        early: Steps that send without waiting for any input. A Process that has them sends nothing later.
        steps: Those that need its inputs.
        learning: Those of the learning phase.
        reads: By the name of a RefPort, the buffer that gets its variable's value at the end of each tick.
        probing: The steps after that.
        last_tick: The last tick on which the steps do what the model would.
        is_exact: False if its sums of floats may round otherwise than the model's.
        before: Called with the first tick and the number of ticks, before these run.
        after: Called at the end of each run.
        drawn: The buffer that `before` fills. It is kept when a variable changes.
    """

    inputs: dict[str, Buffer] = field(default_factory=dict)
    outputs: dict[str, Buffer] = field(default_factory=dict)
    variables: dict[str, Variable] = field(default_factory=dict)
    settable: dict[str, tuple[Buffer, Callable[[], Any]]] = field(default_factory=dict)
    early: list[Step] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)
    learning: list[Step] = field(default_factory=list)
    reads: dict[str, Buffer] = field(default_factory=dict)
    probing: list[Step] = field(default_factory=list)
    last_tick: int = sys.maxsize
    is_exact: bool = True
    before: Callable[[int, int], None] | None = None
    after: Callable[[], None] | None = None
    drawn: Buffer | None = None

    def input(self, model: Any, name: str, *types: type) -> Buffer:
        """Add an input port. With `types`, what it receives must be of one of them."""
        port = getattr(model, name)
        if port.csp_ports and (found := received_type(port)) not in (
            types or (bool, np.int32, np.int64, float)
        ):
            raise NotCompiledError(f"its port {name} receives {found} values")
        self.inputs[name] = Buffer(np.zeros(port.shape).ravel())
        return self.inputs[name]

    def read(self, model: Any, name: str) -> Buffer:
        """Add a RefPort that only reads."""
        port = getattr(model, name)
        if not port.csp_ports or not is_plain(port):
            raise NotCompiledError(f"its port {name} is not connected straight to a variable")
        self.reads[name] = Buffer(np.zeros(port.shape).ravel())
        return self.reads[name]

    def output(self, model: Any, name: str) -> Buffer:
        """Add an output port."""
        self.outputs[name] = Buffer(np.zeros(getattr(model, name).shape).ravel())
        return self.outputs[name]

    def state(
        self, model: Any, names: tuple[str, ...], size: int, more: Any = (), whole: bool = False
    ) -> Buffer:
        """Add variables as the rows of one buffer, with `more` rows after them. One that is None is zeros."""
        rows = [each(0 if (value := getattr(model, name, None)) is None else value, size) for name in names]
        buffer = Buffer(np.concatenate([*rows, *more]), whole)
        for row, name in enumerate(names):
            if (value := getattr(model, name, None)) is None:
                continue
            if np.size(value) != size or not (
                value.dtype == model_type(model, name) or (whole and value.dtype == int)
            ):
                raise NotCompiledError(f"its variable {name} was given another shape or type")
            self.variables[name] = Variable(buffer.part(row * size, (size,)))
            self.settable[name] = buffer.part(row * size, value.shape), partial(getattr, model, name)
        return buffer

    def parameters(self, shape: tuple[int, ...], **rows: Callable[[], Any]) -> Buffer:
        """Add a row for each variable that is named. Its function gives values that broadcast to `shape`."""
        buffer = Buffer([np.full(shape, values()).ravel() for values in rows.values()])
        for row, (name, values) in enumerate(rows.items()):
            self.settable[name] = buffer.part(row * math.prod(shape), shape), values
        return buffer

    def joined(self, model: Any, names: tuple[str, ...], whole: bool = False) -> Buffer:
        """Add variables of any sizes, one after another in one buffer."""
        values = [np.ravel(getattr(model, name)) for name in names]
        buffer, start = Buffer(np.concatenate(values), whole), 0
        for name, own in zip(names, values, strict=True):
            self.variables[name] = Variable(buffer.part(start, own.shape))
            start += own.size
        return buffer

    @property
    def buffers(self) -> list[Buffer]:
        """All buffers of its steps and ports, in a fixed order."""
        steps = (*self.early, *self.steps, *self.learning, *self.probing)
        arrays = [array for step in steps for array in step.arrays]
        arrays += [variable.buffer for variable in self.variables.values()]
        return [*arrays, *self.outputs.values(), *(buffer for buffer, _ in self.settable.values())]


def check_types(model: Any) -> None:
    """Refuse arrays whose type would change the model's arithmetic.

    Sparse weights keep the type that the user gave them, and a RefPort gives its own type to what it writes.
    """
    for name in model.var_id_to_var_map.values():
        value, declared = getattr(model, name), getattr(type(model), name)
        if not isinstance(value, np.ndarray | csr_matrix) or declared.cls not in (np.ndarray, csr_matrix):
            continue
        wanted, is_whole = np.dtype(declared.d_type), value.dtype in (np.int32, np.int64)
        if isinstance(value, csr_matrix):  # A fixed-point model converts its weights itself.
            is_usable = wanted.kind == "i" or is_whole or value.dtype == wanted
        else:
            is_usable = value.dtype == wanted or (is_whole and (wanted.kind == "i" or name == "a_buff"))
        if not is_usable:
            raise NotCompiledError(f"its variable {name} holds {value.dtype} values")


def received_type(port: Any) -> np.dtype:
    """Return the type of what an input port's `recv` gives: that of its zeros plus every channel's values."""
    return np.result_type(port._d_type, *(csp_port.d_type for csp_port in port.csp_ports))


def model_type(model: Any, name: str) -> np.dtype:
    """Return the type that a model declares for a variable."""
    return np.dtype(getattr(type(model), name).d_type)


def each(values: Any, size: int) -> np.ndarray:
    """Return one value for each neuron, given one for all or one for each."""
    if np.size(values) not in (1, size):
        raise NotCompiledError("a parameter has neither one value nor one for each neuron")
    return np.full(size, np.ravel(values))


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    """Return a parameter that must be one integer from `low` to `high`."""
    if (
        np.size(value) != 1
        or np.asarray(value).dtype.kind not in "iu"
        or not low <= np.ravel(value)[0] <= high
    ):
        raise NotCompiledError(f"its {name} is not one integer from {low} to {high}")
    return int(np.ravel(value)[0])
