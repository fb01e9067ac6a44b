"""The dynamic-threshold neuron as a Process."""

import numpy as np
from lava.magma.core.decorator import implements, requires, tag
from lava.magma.core.model.py.ports import PyInPort, PyOutPort
from lava.magma.core.model.py.type import LavaPyType
from lava.magma.core.process.ports.ports import InPort, OutPort
from lava.magma.core.process.variable import Var
from lava.magma.core.resources import CPU
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol

from lava_wear._support.errors import check_positive
from lava_wear.circuits.circuit import Circuit
from lava_wear.circuits.neurons import dynamic_threshold_circuit
from lava_wear.dynamics.dynamic_threshold import STATE_ROWS, DynamicThreshold, threshold_step
from lava_wear.processes.base import StepModel, StrictProcess, vector_size
from lava_wear.processes.stock import circuit


class DynamicThresholdLIF(StrictProcess):
    """Turns currents on `a_in` into binary spikes on `s_out`. docs/processes.md gives the equations.

    Args:
        shape: (neurons,).
        tick_s: The length of a timestep (tick) in seconds.
        threshold: The threshold at rest, in the current's unit.
        gain: The share by which each spike raises the threshold.
        tau_s: The membrane's time constant in seconds.
        threshold_tau_s: The time constant in seconds with which the threshold falls back.
        input_unit: What an input of 1 stands for. The fixed-point model takes whole numbers.
        name: The Process's name.
    """

    def __init__(
        self,
        *,
        shape: tuple[int],
        tick_s: float = 0.001,
        threshold: float = 0.6,
        gain: float = 0.05,
        tau_s: float = 0.025,
        threshold_tau_s: float = 0.050,
        input_unit: float = 1.0,
        name: str | None = None,
    ) -> None:
        size = vector_size(shape)
        check_positive(tick_s=tick_s)
        neuron = DynamicThreshold(threshold, gain, tau_s, threshold_tau_s, input_unit)
        super().__init__(dynamics=neuron, tick_s=tick_s, name=name)
        self.a_in = InPort(shape=shape)
        self.s_out = OutPort(shape=shape)
        self.state = Var(shape=(STATE_ROWS, size), init=0)

    @property
    def stock_latency_ticks(self) -> int:
        """The ticks by which the spikes of its stock form lag those of its Python models."""
        return self._circuit().stages["s_out"]

    def _circuit(self) -> Circuit:
        return dynamic_threshold_circuit(
            self.proc_params["dynamics"], self.proc_params["tick_s"], self.a_in.size
        )


class _Model(StepModel):
    step = staticmethod(threshold_step)


@implements(proc=DynamicThresholdLIF, protocol=LoihiProtocol)
@requires(CPU)
@tag("floating_pt")
class PyDynamicThresholdFloat(_Model):
    """The floating-point model of `DynamicThresholdLIF`."""

    a_in = LavaPyType(PyInPort.VEC_DENSE, float)
    s_out = LavaPyType(PyOutPort.VEC_DENSE, float)
    state = LavaPyType(np.ndarray, float)
    fixed = False


@implements(proc=DynamicThresholdLIF, protocol=LoihiProtocol)
@requires(CPU)
@tag("fixed_pt")
class PyDynamicThresholdFixed(_Model):
    """The fixed-point model of `DynamicThresholdLIF`."""

    a_in = LavaPyType(PyInPort.VEC_DENSE, np.int32, precision=24)
    s_out = LavaPyType(PyOutPort.VEC_DENSE, np.int32, precision=1)
    state = LavaPyType(np.ndarray, np.int32, precision=24)
    fixed = True


@implements(proc=DynamicThresholdLIF, protocol=LoihiProtocol)
@tag("fixed_pt")
class SubDynamicThreshold(circuit.CircuitModel):
    """A circuit of stock graded neurons, which answers `stock_latency_ticks` later than the other models."""

    def __init__(self, proc: DynamicThresholdLIF) -> None:
        self.connect(proc, proc._circuit())
