"""The dynamic-threshold neuron as a Process."""

import numpy as np
from lava.magma.core.decorator import implements, tag
from lava.magma.core.model.py.ports import PyInPort, PyOutPort
from lava.magma.core.model.py.type import LavaPyType
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol

from lava_wear.circuits.circuit import Circuit
from lava_wear.circuits.neurons import dynamic_threshold_circuit
from lava_wear.dynamics.dynamic_threshold import DynamicThreshold
from lava_wear.processes.base import StepModel, StepProcess, Windows, python_model
from lava_wear.processes.stock import circuit


class DynamicThresholdLIF(StepProcess):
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
        neuron = DynamicThreshold(threshold, gain, tau_s, threshold_tau_s, input_unit)
        super().__init__(neuron, shape, tick_s, Windows(None, 0), name)

    @property
    def stock_latency_ticks(self) -> int:
        """The ticks by which the spikes of its stock form lag those of its Python models."""
        return self._circuit().stages["s_out"]

    def _circuit(self) -> Circuit:
        return dynamic_threshold_circuit(
            self.proc_params["dynamics"], self.proc_params["tick_s"], self.a_in.size
        )


@python_model(DynamicThresholdLIF, "floating_pt")
class PyDynamicThresholdFloat(StepModel):
    """The floating-point model of `DynamicThresholdLIF`."""


@python_model(DynamicThresholdLIF, "fixed_pt")
class PyDynamicThresholdFixed(StepModel):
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
