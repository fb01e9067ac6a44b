"""SLAYER's CUBA neuron with graded spikes, which no stock Process has. It needs only Lava and NumPy."""

from typing import Any

import numpy as np
from lava.magma.core.decorator import implements, requires, tag
from lava.magma.core.model.py.model import PyLoihiProcessModel
from lava.magma.core.model.py.ports import PyInPort, PyOutPort
from lava.magma.core.model.py.type import LavaPyType
from lava.magma.core.process.ports.ports import InPort, OutPort
from lava.magma.core.process.process import AbstractProcess
from lava.magma.core.process.variable import Var
from lava.magma.core.resources import CPU
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol

_LIMIT = 1 << 23


class GradedCubaLIF(AbstractProcess):
    """It runs on the host. Its settings are a `bias`, a `reset` and the fields of a `GradedCuba`."""

    def __init__(self, *, shape: tuple[int, ...], **settings: Any) -> None:
        super().__init__(**settings)
        self.a_in, self.s_out = InPort(shape=shape), OutPort(shape=shape)
        self.u, self.v = Var(shape=shape, init=0), Var(shape=shape, init=0)


def _shifted(values: np.ndarray, bits: int) -> np.ndarray:
    """Return values / 2^bits, rounded toward zero."""
    return np.sign(values) * (np.abs(values) >> bits)


@implements(proc=GradedCubaLIF, protocol=LoihiProtocol)
@requires(CPU)
@tag("fixed_pt")
class PyGradedCubaLIF(PyLoihiProcessModel):
    """The fixed-point model. Its current wraps and its voltage saturates, as those of Lava's LIF do."""

    a_in = LavaPyType(PyInPort.VEC_DENSE, np.int32, precision=32)
    s_out = LavaPyType(PyOutPort.VEC_DENSE, np.int32, precision=24)
    u: np.ndarray = LavaPyType(np.ndarray, np.int32, precision=24)
    v: np.ndarray = LavaPyType(np.ndarray, np.int32, precision=24)

    def run_spk(self) -> None:
        """Advance by a tick."""
        p, activation = self.proc_params, self.a_in.recv().astype(np.int64)
        if p["reset"] and (self.time_step - 1) % p["reset"][0] == p["reset"][1]:
            self.u[:] = self.v[:] = 0
        u = _shifted(self.u.astype(np.int64) * (4096 - p["current_decay"]), 12)
        u += _shifted(activation, 6) if p["takes_graded"] else 64 * activation
        u += 2 * _LIMIT * ((u <= -_LIMIT).astype(int) - (u > _LIMIT))
        v = _shifted(self.v.astype(np.int64) * (4096 - p["voltage_decay"]), 12) + u + 64 * p["bias"]
        v = np.clip(v, 1 - _LIMIT, _LIMIT - 1)
        fires = v > 64 * p["threshold"]
        self.u[:], self.v[:] = u, v * ~fires
        self.s_out.send((fires * (v if p["sends_graded"] else 1)).astype(np.int32))
