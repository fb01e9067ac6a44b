"""The dynamic-threshold neuron as a Process."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from lava.magma.core.decorator import implements, tag
from lava.magma.core.model.py.ports import PyInPort, PyOutPort
from lava.magma.core.model.py.type import LavaPyType
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol
from numpy.typing import ArrayLike

from lava_wear._support.errors import LavaWearError
from lava_wear.circuits.circuit import Circuit
from lava_wear.circuits.neurons import alif_circuit, dynamic_threshold_circuit
from lava_wear.dynamics.alif import ALIF_ROWS, alif_step
from lava_wear.dynamics.dynamic_threshold import DynamicThreshold
from lava_wear.engine.neurons import AlifNeurons, alif_constants
from lava_wear.network.neurons import Alif
from lava_wear.processes.base import StepModel, StepProcess, Windows, python_model, vector_size
from lava_wear.processes.stock import circuit


@dataclass(frozen=True, eq=False)
class Trained:
    """A layer of `Alif` neurons as the dynamics of a `StepProcess`. Its first row of state is the current."""

    neuron: Alif
    bias: np.ndarray

    state_rows: ClassVar[int] = 1 + ALIF_ROWS
    outputs_per_channel: ClassVar[int] = 1

    @classmethod
    def of(cls, neuron: Alif, bias: ArrayLike, size: int) -> "Trained":
        """Return `size` such neurons, and refuse a bias that does not suit them."""
        values = np.ravel(bias)
        if len(values) not in (1, size) or values.dtype.kind not in "iu":
            raise LavaWearError(f"bias must be one whole number, or {size} of them.")
        return cls(neuron, np.broadcast_to(values, size).astype(np.int32))

    def constants(self, _tick_s: float, _fixed: bool) -> AlifNeurons:
        """Return the constants that `step` takes. They are whole numbers under every model."""
        return alif_constants(self.neuron, self.bias)

    def step(self, values: np.ndarray, state: np.ndarray, c: AlifNeurons, spikes: np.ndarray) -> None:
        """Advance by a tick."""
        whole = state.astype(np.int32)
        alif_step(np.rint(values).astype(np.int32), whole[0], whole[1:].ravel(), *c, spikes)
        state[:] = whole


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
        trained: A network's `Alif` neuron, to run in place of the one that the other arguments describe.
            Every model then takes whole numbers, and the Python models give exactly the trained spikes.
        bias: With `trained`, the layer's bias: one whole number, or one for each neuron.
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
        trained: Alif | None = None,
        bias: ArrayLike = 0,
    ) -> None:
        neuron: Any = DynamicThreshold(threshold, gain, tau_s, threshold_tau_s, input_unit)
        if trained is None and np.any(bias):
            raise LavaWearError("bias belongs to a trained neuron. Pass trained too, or add it to the input.")
        if trained is not None:
            if neuron != DynamicThreshold() or not isinstance(trained, Alif):
                raise LavaWearError(
                    "trained takes a lava_wear.Alif, which has all the neuron's parameters. Pass only that."
                )
            neuron = Trained.of(trained, bias, vector_size(shape))
        super().__init__(neuron, shape, tick_s, Windows(None, 0), name)

    @property
    def stock_latency_ticks(self) -> int:
        """The ticks by which the spikes of its stock form lag those of its Python models."""
        return self._circuit().stages["s_out"]

    def _circuit(self) -> Circuit:
        if isinstance(dynamics := self.proc_params["dynamics"], Trained):
            return alif_circuit(dynamics.neuron, dynamics.bias)
        return dynamic_threshold_circuit(dynamics, self.proc_params["tick_s"], self.a_in.size)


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
