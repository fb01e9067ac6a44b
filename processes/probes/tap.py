"""A sink whose record is read at once. Lava's own hands its buffer over one number at a time."""

import math
import mmap

import numpy as np
from lava.magma.core.decorator import implements, requires, tag
from lava.magma.core.model.py.model import PyLoihiProcessModel
from lava.magma.core.model.py.ports import PyInPort
from lava.magma.core.model.py.type import LavaPyType
from lava.magma.core.process.ports.ports import InPort, OutPort
from lava.magma.core.resources import CPU
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol

from lava_wear.processes.base import StrictProcess


class Tap(StrictProcess):
    """Records `port` in `rows` rows. Each is the sum over the first `counted` ticks of its `period`."""

    def __init__(
        self, port: OutPort, rows: int, period: int = 1, counted: int = 1, dtype: type = np.int32
    ) -> None:
        # Lava forks its models, so they and we share an anonymous mapping.
        memory = mmap.mmap(-1, max(1, rows * math.prod(port.shape) * np.dtype(dtype).itemsize))
        self.record: np.ndarray = np.ndarray((rows, *port.shape), dtype, memory)
        super().__init__(record=self.record, period=period, counted=counted)
        self.a_in = InPort(shape=port.shape)
        port.connect(self.a_in)

    @property
    def by_tick_last(self) -> np.ndarray:
        """A copy of the record, in Lava's axis order."""
        return np.moveaxis(self.record.copy(), 0, -1)


@implements(proc=Tap, protocol=LoihiProtocol)
@requires(CPU)
@tag("floating_pt", "fixed_pt")
class PyTap(PyLoihiProcessModel):
    a_in = LavaPyType(PyInPort.VEC_DENSE, float)

    def run_spk(self) -> None:
        values, record = self.a_in.recv(), self.proc_params["record"]
        row, phase = divmod(self.time_step - 1, self.proc_params["period"])
        if phase < self.proc_params["counted"] and row < len(record):
            record[row] += values.astype(record.dtype)
