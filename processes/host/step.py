"""A Process that calls a function on every tick, between receiving and sending. It adds no latency."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
from lava.magma.core.model.py.model import PyLoihiProcessModel
from lava.magma.core.model.py.ports import PyInPort, PyOutPort
from lava.magma.core.model.py.type import LavaPyType
from lava.magma.core.process.ports.ports import InPort, OutPort
from lava.magma.core.process.variable import Var

from lava_wear.processes.base import StrictProcess, python_model


class HostStep(StrictProcess):
    """A Process that `host_step` makes. `latest` holds a variable with each output's last value.

    Attributes:
        on_compile: Called with whether the run configuration chose fixed point. The compiler's choice of a
            model is the last moment at which an error does not hang Lava.
    """

    on_compile: Callable[[bool], None] | None = None

    def __init__(
        self, step: Callable[..., Any], inputs: Sequence[tuple[int, ...]], outputs: Sequence[tuple[int, ...]]
    ) -> None:
        super().__init__(step=step, inputs=len(inputs), outputs=len(outputs))
        self.receivers = [InPort(shape=shape) for shape in inputs]
        self.senders = [OutPort(shape=shape) for shape in outputs]
        self.latest = [Var(shape=shape, init=0) for shape in outputs]
        for prefix, members in (("in", self.receivers), ("out", self.senders), ("latest", self.latest)):
            for number, member in enumerate(members):
                setattr(self, f"{prefix}{number}", member)

    def __setattr__(self, name: str, value: object) -> None:
        if name == "_model_class" and value is not None and self.on_compile is not None:
            self.on_compile("fixed_pt" in getattr(value, "tags", ()))
        super().__setattr__(name, value)


class _StepModel(PyLoihiProcessModel):
    def run_spk(self) -> None:
        params = self.proc_params
        values = [getattr(self, f"in{number}").recv() for number in range(params["inputs"])]
        for number, result in enumerate(params["step"](self.time_step - 1, *values)):
            latest = getattr(self, f"latest{number}")
            latest[...] = result
            getattr(self, f"out{number}").send(latest)


def host_step(
    step: Callable[..., Any],
    inputs: Sequence[tuple[int, ...]],
    outputs: Sequence[tuple[int, ...]],
    dtype: type,
) -> HostStep:
    """Return a Process with ports of these shapes.

    `step` takes the tick and the inputs, and returns the outputs.
    """
    return _process_class(len(inputs), len(outputs), dtype)(step, inputs, outputs)


@cache
def _process_class(inputs: int, outputs: int, dtype: type) -> type[HostStep]:
    """A ProcessModel must declare each port in its class, and Lava looks for it in the Process's module."""
    name = f"HostStep{inputs}To{outputs}{np.dtype(dtype).name.title()}"
    process = type(name, (HostStep,), {"__module__": __name__})
    members = {f"in{number}": LavaPyType(PyInPort.VEC_DENSE, float) for number in range(inputs)}
    members |= {f"out{number}": LavaPyType(PyOutPort.VEC_DENSE, dtype) for number in range(outputs)}
    members |= {f"latest{number}": LavaPyType(np.ndarray, dtype) for number in range(outputs)}
    # Both compute alike. The float one comes first, so that it is chosen whenever the stock ones are.
    for arithmetic in ("floating_pt", "fixed_pt"):
        model = type(f"Py{name}_{arithmetic}", (_StepModel,), {"__module__": __name__, **members})
        model = python_model(process, arithmetic)(model)
        globals()[model.__name__] = model
    return process
