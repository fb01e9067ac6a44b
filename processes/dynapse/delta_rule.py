"""Synapses that learn by the delta rule, as a Process."""

import numpy as np
from lava.magma.core.model.py.model import PyLoihiProcessModel
from lava.magma.core.model.py.ports import PyInPort, PyOutPort
from lava.magma.core.model.py.type import LavaPyType
from lava.magma.core.process.ports.ports import InPort, OutPort
from lava.magma.core.process.variable import Var
from numpy.typing import ArrayLike
from typing_extensions import override

from lava_wear._support.errors import LavaWearError, check_positive
from lava_wear.dynamics.delta_rule import Rule, rule_step, weighted
from lava_wear.processes.base import StrictProcess, Windows, python_model


class DeltaRule(StrictProcess):
    """Spike counts on `s_in` reach `a_out` a tick later, through `weights` (outputs, inputs).

    `post_in` takes the neurons' spikes, and `teacher_in` the rate that each should have, in spikes a
    millisecond. A teacher below zero stops learning.

    Args:
        weights: The first weights (outputs, inputs).
        learning_rate: The change of a weight per millisecond, for an error and an input of 1.
        tau_s: The time constant in seconds over which rates are measured.
        max_weight: The largest weight.
        tick_s: The length of a timestep (tick) in seconds.
        window_ticks: If given, it runs for this many ticks, pauses for `gap_ticks`, and then starts afresh.
        gap_ticks: The silent ticks between windows.
        name: The Process's name.
    """

    def __init__(
        self,
        *,
        weights: ArrayLike,
        learning_rate: float = 5e-4,
        tau_s: float = 0.05,
        max_weight: float = 4.0,
        tick_s: float = 0.00025,
        window_ticks: int | None = None,
        gap_ticks: int = 0,
        name: str | None = None,
    ) -> None:
        values = np.array(weights, float)
        if values.ndim != 2 or not (values >= 0).all():
            raise LavaWearError("weights must have the shape (outputs, inputs), and none may be negative.")
        check_positive(tick_s=tick_s)
        constants = Rule(learning_rate, tau_s, max_weight).constants(tick_s)
        super().__init__(constants=constants, windows=Windows(window_ticks, gap_ticks), name=name)
        outputs, inputs = values.shape[:1], values.shape[1:]
        self.s_in, self.post_in, self.teacher_in = (
            InPort(shape=inputs),
            InPort(shape=outputs),
            InPort(shape=outputs),
        )
        self.a_out = OutPort(shape=outputs)
        self.weights = Var(shape=values.shape, init=values)
        self.x, self.y, self.pending = (
            Var(shape=inputs, init=0),
            Var(shape=outputs, init=0),
            Var(shape=outputs, init=0),
        )

    def read_weights(self) -> np.ndarray:
        """Return the weights. Call it at any time before `stop`."""
        return np.asarray(self.weights.get())


@python_model(DeltaRule, "floating_pt")
class PyDeltaRule(PyLoihiProcessModel):
    """The Python model of `DeltaRule`."""

    s_in = LavaPyType(PyInPort.VEC_DENSE, float)
    post_in = LavaPyType(PyInPort.VEC_DENSE, float)
    teacher_in = LavaPyType(PyInPort.VEC_DENSE, float)
    a_out = LavaPyType(PyOutPort.VEC_DENSE, float)
    weights: np.ndarray = LavaPyType(np.ndarray, float)
    x: np.ndarray = LavaPyType(np.ndarray, float)
    y: np.ndarray = LavaPyType(np.ndarray, float)
    pending: np.ndarray = LavaPyType(np.ndarray, float)

    @override
    def run_spk(self) -> None:
        self.a_out.send(self.pending)
        inputs, outputs, teacher = (
            port.recv().astype(float) for port in (self.s_in, self.post_in, self.teacher_in)
        )
        windows = self.proc_params["windows"]
        if windows.is_open(self.time_step):
            rule_step(inputs, outputs, teacher, self.weights, self.x, self.y, self.proc_params["constants"])
        if windows.closes(self.time_step):
            self.x[:], self.y[:] = 0, 0
        weighted(self.weights, inputs, self.pending)
