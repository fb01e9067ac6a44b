"""STDP fusion as a Process."""

import numpy as np
from lava.magma.core.decorator import implements, tag
from lava.magma.core.model.py.model import PyLoihiProcessModel
from lava.magma.core.model.py.ports import PyInPort, PyOutPort
from lava.magma.core.model.py.type import LavaPyType
from lava.magma.core.model.sub.model import AbstractSubProcessModel
from lava.magma.core.process.ports.ports import InPort, OutPort
from lava.magma.core.process.variable import Var
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol
from numpy.typing import ArrayLike

from lava_wear._support.errors import LavaWearError, check_integer, check_positive
from lava_wear.dynamics.stdp import NEURON_ROWS, WEIGHT_ONE, WEIGHT_STEPS, Stdp, stdp_step
from lava_wear.processes.base import StrictProcess, python_model
from lava_wear.processes.stock.fusion import StockFusion


class STDPFusion(StrictProcess):
    """Neurons with plastic conductance synapses, which take spikes on `s_in` and fire on `s_out`.

    A spike on `teacher_in` makes that neuron fire, and `w_out` carries the weights, from 0 to 255. Both may
    stay unconnected. docs/processes.md gives the equations.

    Args:
        shape: (outputs, inputs).
        tick_s: The length of a timestep (tick) in seconds.
        weights, learning_rate: One value, one per input or one per synapse. The defaults are the manuscript's
            for an accelerometer. For a gyro it has 0.3 and 0.005.
        plastic: Whether the weights learn.
        a_plus: The size of potentiation.
        a_minus: The size of depression.
        tau_plus_s: The time constant of potentiation, in seconds.
        tau_minus_s: The time constant of depression, in seconds.
        target_rate_hz: The firing rate in Hz at which learning stops, or None for no homeostasis.
        rate_tau_s: The time constant in seconds over which that rate is measured.
        max_conductance_us: The conductance of a weight of 1, in microsiemens.
        leak_conductance_us: The membrane's leak, in microsiemens.
        synapse_tau_s: The time constant in seconds with which a conductance closes.
        tau_s: The membrane's time constant in seconds.
        rest_mv: The resting potential in millivolts.
        threshold_mv: The threshold in millivolts.
        reversal_mv: The synapses' reversal potential in millivolts.
        name: The Process's name.
    """

    def __init__(
        self,
        *,
        shape: tuple[int, int],
        tick_s: float = 0.001,
        weights: ArrayLike = 0.5,
        learning_rate: ArrayLike = 0.01,
        plastic: bool = True,
        a_plus: float = 0.2,
        a_minus: float = 0.15,
        tau_plus_s: float = 0.020,
        tau_minus_s: float = 0.030,
        target_rate_hz: float | None = 15.0,
        rate_tau_s: float = 1.0,
        max_conductance_us: float = 10.0,
        leak_conductance_us: float = 5.0,
        synapse_tau_s: float = 0.005,
        tau_s: float = 0.020,
        rest_mv: float = -65.0,
        threshold_mv: float = -50.0,
        reversal_mv: float = 0.0,
        name: str | None = None,
    ) -> None:
        if not isinstance(shape, tuple) or len(shape) != 2:
            raise LavaWearError(f"shape must be (outputs, inputs), not {shape!r}.")
        for size in shape:
            check_integer("a size in shape", size, 1, 1 << 14)
        check_positive(tick_s=tick_s)
        window = (a_plus, a_minus, tau_plus_s, tau_minus_s, target_rate_hz, rate_tau_s)
        synapse = (max_conductance_us, leak_conductance_us, synapse_tau_s)
        rule = Stdp(*window, *synapse, tau_s, rest_mv, threshold_mv, reversal_mv)
        initial = np.rint(_for_each_synapse("weights", weights, shape, 1) * WEIGHT_ONE)
        rates = _for_each_synapse("learning_rate", learning_rate, shape, 100)
        super().__init__(rule=rule, learning_rates=rates, tick_s=tick_s, name=name)
        self.s_in = InPort(shape=shape[1:])
        self.teacher_in = InPort(shape=shape[:1])
        self.s_out = OutPort(shape=shape[:1])
        self.w_out = OutPort(shape=shape)
        self.weight_state = Var(shape=shape, init=initial)
        self.traces = Var(shape=shape[1:], init=0)
        self.neurons = Var(shape=(NEURON_ROWS, shape[0]), init=0)
        self.plastic = Var(shape=(1,), init=int(plastic))
        self._stock: StockFusion | None = None

    @property
    def stock_latency_ticks(self) -> int:
        """The ticks by which the spikes of its stock form lag those of its Python models."""
        return 1

    def read_weights(self) -> np.ndarray:
        """Return the weights, from 0 to 1 under every model. Call it at any time before `stop`."""
        if self._stock is not None:
            return np.asarray(self._stock.synapses.weights.get()) / WEIGHT_STEPS
        return np.asarray(self.weight_state.get()) / WEIGHT_ONE

    def freeze(self, frozen: bool = True) -> None:
        """Stop learning, or with False start it again. Call it before a run or between runs."""
        if self._stock is not None:
            self._stock.set_plastic(not frozen)
        elif self.runtime is None:
            self.plastic.init = int(not frozen)
        else:
            self.plastic.set(np.array([int(not frozen)]))


def _for_each_synapse(name: str, values: ArrayLike, shape: tuple[int, int], most: float) -> np.ndarray:
    try:
        spread = np.broadcast_to(np.asarray(values, float), shape)
    except ValueError:
        raise LavaWearError(f"{name} must be a number, or fit the shape {shape}.") from None
    if not ((spread >= 0) & (spread <= most)).all():
        raise LavaWearError(f"{name} must lie between 0 and {most}.")
    return spread


class _Model(PyLoihiProcessModel):
    s_in = LavaPyType(PyInPort.VEC_DENSE, float)
    teacher_in = LavaPyType(PyInPort.VEC_DENSE, float)
    s_out = LavaPyType(PyOutPort.VEC_DENSE, float)
    w_out = LavaPyType(PyOutPort.VEC_DENSE, float)
    weight_state = LavaPyType(np.ndarray, float)
    traces = LavaPyType(np.ndarray, float)
    neurons = LavaPyType(np.ndarray, float)
    plastic: np.ndarray = LavaPyType(np.ndarray, np.int32, precision=1)
    fixed = False

    def __init__(self, proc_params: dict) -> None:
        super().__init__(proc_params)
        self.constants = proc_params["rule"].constants(
            proc_params["learning_rates"], proc_params["tick_s"], self.fixed
        )

    def run_spk(self) -> None:
        inputs, teacher = ((port.recv() != 0).astype(np.int32) for port in (self.s_in, self.teacher_in))
        spikes = np.zeros(self.s_out.shape, np.int32)
        state = (self.weight_state, self.traces, self.neurons)
        stdp_step(inputs, teacher, bool(self.plastic[0]), *state, self.constants, spikes)
        self.s_out.send(spikes)
        weights = self.weight_state * (WEIGHT_STEPS / WEIGHT_ONE)
        self.w_out.send(np.floor(weights + 0.5) if self.fixed else weights)


@python_model(STDPFusion, "floating_pt")
class PyStdpFusionFloat(_Model):
    """The floating-point model of `STDPFusion`."""


@python_model(STDPFusion, "fixed_pt")
class PyStdpFusionFixed(_Model):
    """The fixed-point model of `STDPFusion`."""

    s_in = LavaPyType(PyInPort.VEC_DENSE, np.int32, precision=16)
    teacher_in = LavaPyType(PyInPort.VEC_DENSE, np.int32, precision=16)
    s_out = LavaPyType(PyOutPort.VEC_DENSE, np.int32, precision=1)
    w_out = LavaPyType(PyOutPort.VEC_DENSE, np.int32, precision=8)
    weight_state = LavaPyType(np.ndarray, np.int32, precision=24)
    traces = LavaPyType(np.ndarray, np.int32, precision=24)
    neurons = LavaPyType(np.ndarray, np.int32, precision=24)
    fixed = True


@implements(proc=STDPFusion, protocol=LoihiProtocol)
@tag("fixed_pt")
class SubStdpFusion(AbstractSubProcessModel):
    """A stock LearningDense into stock LIF neurons."""

    def __init__(self, proc: STDPFusion) -> None:
        if proc.w_out.out_connections:
            raise LavaWearError(
                "a synapse on Loihi cannot send its weight, so STDPFusion's stock form has no w_out. "
                "Leave that port unconnected and call read_weights(), or pass this Process in "
                "loihi_config(on_host=[...])."
            )
        rule, rates, tick_s = (proc.proc_params[name] for name in ("rule", "learning_rates", "tick_s"))
        proc._stock = stock = StockFusion(rule, proc.weight_state.init / WEIGHT_ONE, rates, tick_s)
        stock.set_plastic(bool(proc.plastic.init))
        for number, process in enumerate(stock.processes):
            setattr(self, f"part_{number}", process)
        proc.s_in.connect(stock.s_in)
        proc.teacher_in.connect(stock.teacher_in)
        stock.s_out.connect(proc.s_out)
