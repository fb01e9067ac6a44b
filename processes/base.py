"""What our Processes share."""

from collections.abc import Callable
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
from typing_extensions import override

from lava_wear._support.errors import LavaWearError, check_integer, check_positive

_MAX_SIZE, _MAX_TICKS = 1 << 24, 1 << 31


class StrictProcess(AbstractProcess):
    """A Process whose constructor names every keyword, so that a misspelt one is an error."""

    # Lava's destructor reads this, even when the constructor refused its arguments.
    _runtime = None

    def _find_attr_by_type(self, cls: type) -> dict[str, object]:
        """Lava's own search for ports and variables reads every property, and some of ours take long."""
        return {name: value for name, value in sorted(vars(self).items()) if isinstance(value, cls)}


class Windows:
    """Windows of `window_ticks` in which a Process works, with gaps between. None is one endless window."""

    def __init__(self, window_ticks: int | None, gap_ticks: int) -> None:
        self.window_ticks = _MAX_TICKS if window_ticks is None else window_ticks
        check_integer("window_ticks", self.window_ticks, 1, _MAX_TICKS)
        check_integer("gap_ticks", gap_ticks, 0, _MAX_TICKS)
        self.has_end = window_ticks is not None
        self.period_ticks = self.window_ticks + gap_ticks

    def is_open(self, time_step: int) -> bool:
        """Return whether Lava's `time_step`, which counts from 1, lies inside a window."""
        return (time_step - 1) % self.period_ticks < self.window_ticks

    def closes(self, time_step: int) -> bool:
        """Return whether Lava's `time_step` is the last of a window."""
        return (time_step - 1) % self.period_ticks == self.window_ticks - 1


def vector_size(shape: object) -> int:
    """Return the size of a one-dimensional shape, and refuse any other."""
    if not isinstance(shape, tuple) or len(shape) != 1:
        raise LavaWearError(f"shape must be a tuple of one size, such as (8,), not {shape!r}.")
    check_integer("the size in shape", shape[0], 1, _MAX_SIZE)
    return int(shape[0])


def python_model(process: type, *tags: str) -> Callable[[Any], Any]:
    """Return a decorator that makes a class a model of `process`, on a CPU and under Loihi's protocol.

    A model without `tags` suits any run configuration.
    """

    def decorate(model: type) -> type:
        return implements(proc=process, protocol=LoihiProtocol)(requires(CPU)(tag(*tags)(model)))

    return decorate


class StepProcess(StrictProcess):
    """An encoder or a neuron, whose `dynamics` turn a value per channel on `a_in` into spikes on `s_out`."""

    def __init__(
        self, dynamics: Any, shape: tuple[int], tick_s: float, windows: Windows, name: str | None
    ) -> None:
        channels = vector_size(shape)
        check_positive(tick_s=tick_s)
        super().__init__(dynamics=dynamics, tick_s=tick_s, windows=windows, name=name)
        self.a_in = InPort(shape=shape)
        self.s_out = OutPort(shape=(channels * dynamics.outputs_per_channel,))
        self.state = Var(shape=(dynamics.state_rows, channels), init=0)


class StepModel(PyLoihiProcessModel):
    """Calls the step function of a `StepProcess` once per tick. A fixed-point model has other types."""

    a_in = LavaPyType(PyInPort.VEC_DENSE, float)
    s_out = LavaPyType(PyOutPort.VEC_DENSE, float)
    state = LavaPyType(np.ndarray, float)
    fixed = False
    spike_type: type = np.int32

    def __init__(self, proc_params: dict) -> None:
        super().__init__(proc_params)
        self.dynamics, self.windows = proc_params["dynamics"], proc_params["windows"]
        self.constants = self.dynamics.constants(proc_params["tick_s"], self.fixed)

    def received(self) -> np.ndarray:
        """Return this tick's input, as the step function takes it."""
        return np.nan_to_num(self.a_in.recv()).astype(self.state.dtype)

    @override
    def run_spk(self) -> None:
        values = self.received()
        spikes: np.ndarray = np.zeros(self.s_out.shape, self.spike_type)
        if self.windows.is_open(self.time_step):
            self.dynamics.step(values, self.state, self.constants, spikes)
        if self.windows.closes(self.time_step):
            self.state[:] = 0
        self.s_out.send(spikes)
