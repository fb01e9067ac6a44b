"""The adaptive encoder as a Process."""

import math

import numpy as np
from lava.magma.core.decorator import implements, tag
from lava.magma.core.model.py.ports import PyInPort, PyOutPort
from lava.magma.core.model.py.type import LavaPyType
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol
from lava.proc.sdn.process import ActivationMode, Delta, SigmaDelta

from lava_wear._support.errors import check_choice
from lava_wear.circuits.circuit import Circuit
from lava_wear.circuits.encoder import encoder_circuit
from lava_wear.dynamics.adaptive_encoder import Adaptive
from lava_wear.processes.base import StepModel, StepProcess, Windows, python_model
from lava_wear.processes.stock import circuit

_SENSORS = {"acc": (0.8, 0.020, 0.0), "gyr": (0.5, 0.050, 0.02)}


class AdaptiveEncoder(StepProcess):
    """Encodes a sensor's axes on `a_in` as spikes on `s_out`. docs/processes.md gives the equations.

    Args:
        shape: (channels,), the size of the input port.
        tick_s: The length of a timestep (tick) in seconds.
        sensor: "acc" or "gyr", which sets the defaults of `threshold`, `tau_s` and `slope_s`.
        mode: "leaky" for binary spikes. "integral" or "change" for signed ones that conserve charge.
        threshold: The threshold at rest, in the signal's unit.
        tau_s: The membrane's time constant in seconds, in the mode "leaky".
        adaptation: How far the threshold rises with the signal's recent size.
        adaptation_hz: The rate in Hz at which that rise is forgotten.
        slope_s: How far the threshold rises with the signal's slope, in seconds.
        reset: The voltage after a spike, as a share of the threshold.
        refractory_s: The time in seconds after a spike in which it cannot fire.
        weight: A gain on the input.
        quantum: What a payload of 1 stands for. The default is a sixteenth of the threshold.
        input_unit: What an input of 1 stands for. The fixed-point model takes whole numbers.
        window_ticks, gap_ticks: It encodes for `window_ticks`, rests for `gap_ticks`, and starts afresh.
        name: The Process's name.
    """

    def __init__(
        self,
        *,
        shape: tuple[int] = (3,),
        tick_s: float = 0.001,
        sensor: str = "acc",
        mode: str = "leaky",
        threshold: float | None = None,
        tau_s: float | None = None,
        adaptation: float = 0.05,
        adaptation_hz: float = 0.1,
        slope_s: float | None = None,
        reset: float = -0.2,
        refractory_s: float = 0.005,
        weight: float = 1.0,
        quantum: float | None = None,
        input_unit: float = 1.0,
        window_ticks: int | None = None,
        gap_ticks: int = 0,
        name: str | None = None,
    ) -> None:
        check_choice("sensor", sensor, _SENSORS)
        pairs = zip((threshold, tau_s, slope_s), _SENSORS[sensor], strict=True)
        threshold, tau_s, slope_s = (default if given is None else given for given, default in pairs)
        encoder = Adaptive(
            mode,
            threshold,
            tau_s,
            adaptation,
            adaptation_hz,
            slope_s,
            reset,
            refractory_s,
            weight,
            quantum,
            input_unit,
        )
        super().__init__(encoder, shape, tick_s, Windows(window_ticks, gap_ticks), name)

    @property
    def stock_latency_ticks(self) -> int:
        """The ticks by which the spikes of its stock form lag those of its Python models."""
        return self._circuit().stages["s_out"] if self._sigma_delta_threshold() is None else 0

    def _circuit(self) -> Circuit:
        encoder, tick_s, windows = (self.proc_params[name] for name in ("dynamics", "tick_s", "windows"))
        window = (windows.window_ticks, windows.period_ticks) if windows.has_end else None
        return encoder_circuit(encoder, tick_s, self.a_in.size, window)

    def _sigma_delta_threshold(self) -> int | None:
        """Return the threshold in input counts if a stock sigma-delta neuron does the same, or else None."""
        encoder, tick_s = self.proc_params["dynamics"], self.proc_params["tick_s"]
        count = encoder.weight * encoder.input_unit * (tick_s if encoder.mode == "integral" else 1)
        varies = encoder.adaptation or encoder.slope_s or round(encoder.refractory_s / tick_s)
        is_plain = encoder.mode != "leaky" and not varies and not self.proc_params["windows"].has_end
        if is_plain and math.isclose(count, encoder.payload_unit):
            return math.ceil(encoder.threshold / count - 1e-9)
        return None


@python_model(AdaptiveEncoder, "floating_pt")
class PyAdaptiveEncoderFloat(StepModel):
    """The floating-point model of `AdaptiveEncoder`."""


@python_model(AdaptiveEncoder, "fixed_pt")
class PyAdaptiveEncoderFixed(StepModel):
    """The fixed-point model of `AdaptiveEncoder`."""

    a_in = LavaPyType(PyInPort.VEC_DENSE, np.int32, precision=24)
    s_out = LavaPyType(PyOutPort.VEC_DENSE, np.int32, precision=16)
    state = LavaPyType(np.ndarray, np.int32, precision=24)
    fixed = True


@implements(proc=AdaptiveEncoder, protocol=LoihiProtocol)
@tag("fixed_pt")
class SubAdaptiveEncoder(circuit.CircuitModel):
    """A circuit of stock graded neurons, or one stock sigma-delta neuron per axis where that is exact."""

    def __init__(self, proc: AdaptiveEncoder) -> None:
        if (threshold := proc._sigma_delta_threshold()) is None:
            self.connect(proc, proc._circuit())
            return
        if proc.proc_params["dynamics"].mode == "integral":
            self.neurons = SigmaDelta(shape=proc.a_in.shape, vth=threshold, act_mode=ActivationMode.UNIT)
        else:
            self.neurons = Delta(shape=proc.a_in.shape, vth=threshold)
        proc.a_in.connect(self.neurons.a_in)
        self.neurons.s_out.connect(proc.s_out)
