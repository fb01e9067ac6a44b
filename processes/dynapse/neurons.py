"""A population of DYNAP-SE neurons as a Process."""

from dataclasses import fields
from typing import Any

import numpy as np
from lava.magma.core.model.py.model import PyLoihiProcessModel
from lava.magma.core.model.py.ports import PyInPort, PyOutPort
from lava.magma.core.model.py.type import LavaPyType
from lava.magma.core.process.ports.ports import InPort, OutPort
from lava.magma.core.process.variable import Var
from typing_extensions import override

from lava_wear._support.errors import check_choice, check_positive
from lava_wear.dynamics.dpi import Dpi, dpi_step
from lava_wear.processes.base import StrictProcess, Windows, python_model, vector_size


class DpiNeurons(StrictProcess):
    """DYNAP-SE neurons, which take summed weights on four input ports and send spikes on `s_out`.

    docs/processes.md lists the `parameters`, and `seed` draws the background and the mismatch.
    With `window_ticks`, it runs that many ticks, is silent for `gap_ticks`, and starts afresh.

    Args:
        shape: (neurons,).
        tick_s: The length of a timestep (tick) in seconds.
        seed: The seed of the background spikes and the mismatch.
        window_ticks: If given, it runs for this many ticks, pauses for `gap_ticks`, and then starts afresh.
        gap_ticks: The silent ticks between windows.
        name: The Process's name.
        **parameters: The circuit's currents in pA, capacitances in pF and times in seconds.
    """

    def __init__(
        self,
        *,
        shape: tuple[int],
        tick_s: float = 0.00025,
        seed: int = 0,
        window_ticks: int | None = None,
        gap_ticks: int = 0,
        name: str | None = None,
        **parameters: Any,
    ) -> None:
        for key in parameters:
            check_choice("keyword", key, [field.name for field in fields(Dpi)])
        check_positive(tick_s=tick_s)
        size, neuron = vector_size(shape), Dpi(**parameters)
        initial = neuron.initial_state(size, seed)
        constants = neuron.constants(size, tick_s, seed)
        super().__init__(
            constants=constants, initial=initial, windows=Windows(window_ticks, gap_ticks), name=name
        )
        self.ampa_in, self.nmda_in = InPort(shape=shape), InPort(shape=shape)
        self.gaba_a_in, self.gaba_b_in = InPort(shape=shape), InPort(shape=shape)
        self.s_out = OutPort(shape=shape)
        self.state = Var(shape=initial.shape, init=initial)


@python_model(DpiNeurons, "floating_pt")
class PyDpiNeurons(PyLoihiProcessModel):
    """The Python model of `DpiNeurons`."""

    ampa_in = LavaPyType(PyInPort.VEC_DENSE, float)
    nmda_in = LavaPyType(PyInPort.VEC_DENSE, float)
    gaba_a_in = LavaPyType(PyInPort.VEC_DENSE, float)
    gaba_b_in = LavaPyType(PyInPort.VEC_DENSE, float)
    s_out = LavaPyType(PyOutPort.VEC_DENSE, float)
    state: np.ndarray = LavaPyType(np.ndarray, float)

    @override
    def run_spk(self) -> None:
        arriving = np.array(
            [port.recv() for port in (self.ampa_in, self.nmda_in, self.gaba_a_in, self.gaba_b_in)], float
        )
        spikes, windows = np.zeros(self.s_out.shape, np.uint8), self.proc_params["windows"]
        if windows.is_open(self.time_step):
            dpi_step(arriving, self.state, self.proc_params["constants"], spikes)
        if windows.closes(self.time_step):
            self.state[:] = self.proc_params["initial"]
        self.s_out.send(spikes)
