"""A source and a sink that keep fractions. Under `fixed_pt`, Lava's ring buffers cut them off."""

import numpy as np
from lava.magma.core.model.py.model import PyLoihiProcessModel
from lava.magma.core.model.py.ports import PyOutPort
from lava.magma.core.model.py.type import LavaPyType
from lava.magma.core.process.ports.ports import InPort, OutPort
from numpy.typing import ArrayLike
from typing_extensions import override

from lava_wear._support.errors import LavaWearError, check_integer
from lava_wear.processes.base import StrictProcess, python_model
from lava_wear.processes.probes.tap import SinkModel, shared_array


class SampleSource(StrictProcess):
    """Sends `data` (*shape, ticks) on `s_out` as floats, one slice per tick, and then starts again.

    Args:
        data: The values (*shape, ticks).
        name: The Process's name.
    """

    def __init__(self, *, data: ArrayLike, name: str | None = None) -> None:
        values = np.array(data, float)
        if values.ndim < 2 or not values.size:
            raise LavaWearError(f"data must have the shape (channels, ticks), not {values.shape}.")
        super().__init__(data=values, name=name)
        self.s_out = OutPort(shape=values.shape[:-1])


@python_model(SampleSource)
class PySampleSource(PyLoihiProcessModel):
    """The Python model of `SampleSource`."""

    s_out = LavaPyType(PyOutPort.VEC_DENSE, float)

    @override
    def run_spk(self) -> None:
        data = self.proc_params["data"]
        self.s_out.send(data[..., (self.time_step - 1) % data.shape[-1]])


class SampleSink(StrictProcess):
    """Records the first `ticks` values that arrive on `a_in`, as floats.

    Args:
        shape: The shape of its input port.
        ticks: The number of ticks to record.
        name: The Process's name.
    """

    def __init__(self, *, shape: tuple[int, ...], ticks: int, name: str | None = None) -> None:
        check_integer("ticks", ticks, 1, 1 << 31)
        super().__init__(record=shared_array((ticks, *shape), float), name=name)
        self.a_in = InPort(shape=shape)

    def read(self) -> np.ndarray:
        """Return the record (*shape, ticks). It can be read during a pause, and after `stop`."""
        return np.moveaxis(self.proc_params["record"].copy(), 0, -1)


@python_model(SampleSink)
class PySampleSink(SinkModel):
    """The Python model of `SampleSink`."""
