"""A sink whose record is read at once. Lava's own hands its buffer over one number at a time."""

import math
import mmap

import numpy as np
from lava.magma.core.model.py.model import PyLoihiProcessModel
from lava.magma.core.model.py.ports import PyInPort, PyOutPort, PyRefPort
from lava.magma.core.model.py.type import LavaPyType
from lava.magma.core.process.ports.ports import InPort, OutPort, RefPort
from lava.magma.core.process.variable import Var
from typing_extensions import override

from lava_wear.processes.base import StrictProcess, python_model


def shared_array(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """Return zeros in memory that is shared with the ProcessModels, which Lava forks."""
    return np.ndarray(shape, dtype, mmap.mmap(-1, max(1, math.prod(shape) * np.dtype(dtype).itemsize)))


class Tap(StrictProcess):
    """Records what `port` sends on each of `ticks`."""

    def __init__(self, port: OutPort, ticks: int, dtype: type = np.int32) -> None:
        self.record = shared_array((ticks, *port.shape), dtype)
        super().__init__(record=self.record)
        self.a_in = InPort(shape=port.shape)
        port.connect(self.a_in)


class SinkModel(PyLoihiProcessModel):
    """Puts what arrives on `a_in` into its Process's `record`, until that is full."""

    a_in = LavaPyType(PyInPort.VEC_DENSE, float)

    @override
    def run_spk(self) -> None:
        values, record = self.a_in.recv(), self.proc_params["record"]
        if self.time_step <= len(record):
            record[self.time_step - 1] = values


@python_model(Tap, "floating_pt", "fixed_pt")
class PyTap(SinkModel):
    """The Python model of `Tap`."""


class VarTap(StrictProcess):
    """Records a variable at the end of each of `ticks`, and sends on `s_out` its value of the tick before."""

    def __init__(self, var: Var, ticks: int = 0) -> None:
        self.record = shared_array((ticks, *var.shape), np.int32)
        super().__init__(record=self.record)
        self.state, self.s_out = RefPort(shape=var.shape), OutPort(shape=var.shape)
        self.value = Var(shape=var.shape, init=0)
        self.state.connect_var(var)


@python_model(VarTap)
class PyVarTap(PyLoihiProcessModel):
    """The Python model of `VarTap`."""

    state = LavaPyType(PyRefPort.VEC_DENSE, np.int32)
    s_out = LavaPyType(PyOutPort.VEC_DENSE, np.int32)
    value = LavaPyType(np.ndarray, np.int32)

    @override
    def run_spk(self) -> None:
        self.s_out.send(self.value)

    @override
    def post_guard(self) -> bool:
        return True

    @override
    def run_post_mgmt(self) -> None:
        self.value, record = self.state.read(), self.proc_params["record"]
        if self.time_step <= len(record):
            record[self.time_step - 1] = self.value


def ticks_last(tap: Tap | VarTap) -> np.ndarray:
    """Return a copy of the record, with the ticks on its last axis."""
    return np.moveaxis(tap.record.copy(), 0, -1)
