"""The estimator's held orientation as a Process. It is a Kalman filter, so it runs on the host in floats."""

import numpy as np
from lava.magma.core.model.py.model import PyLoihiProcessModel
from lava.magma.core.model.py.ports import PyInPort, PyOutPort
from lava.magma.core.model.py.type import LavaPyType
from lava.magma.core.process.ports.ports import InPort, OutPort
from lava.magma.core.process.variable import Var

from lava_wear.dynamics.attitude import attitude_step
from lava_wear.dynamics.attitude_settings import STATE, attitude_constants, initial_state
from lava_wear.dynamics.trust_loop import Design
from lava_wear.processes.base import StrictProcess, python_model


class HeldOrientation(StrictProcess):
    """See `dynamics.attitude.attitude_step`. The diagonal of `weights_in` is the trust in each sensor."""

    def __init__(self, design: Design, tick_s: float) -> None:
        super().__init__(design=design, tick_s=tick_s)
        self.gyr_in, self.acc_in, self.mag_in = InPort(shape=(3,)), InPort(shape=(3,)), InPort(shape=(3,))
        self.weights_in = InPort(shape=(2, 2))
        self.quat_out, self.evidence_out = OutPort(shape=(4,)), OutPort(shape=(4,))
        state = initial_state().view(np.float64)
        self.state = Var(shape=state.shape, init=state)


@python_model(HeldOrientation, "floating_pt", "fixed_pt")
class PyHeldOrientation(PyLoihiProcessModel):
    """Calls the attitude filter once a tick."""

    gyr_in = LavaPyType(PyInPort.VEC_DENSE, np.int32, precision=16)
    acc_in = LavaPyType(PyInPort.VEC_DENSE, np.int32, precision=16)
    mag_in = LavaPyType(PyInPort.VEC_DENSE, np.int32, precision=16)
    weights_in = LavaPyType(PyInPort.VEC_DENSE, float)
    quat_out = LavaPyType(PyOutPort.VEC_DENSE, float)
    evidence_out = LavaPyType(PyOutPort.VEC_DENSE, np.int32, precision=16)
    state = LavaPyType(np.ndarray, float)

    def __init__(self, proc_params: dict) -> None:
        super().__init__(proc_params)
        design = proc_params["design"]
        self.constants = attitude_constants(design.attitude, proc_params["tick_s"], design.trust)

    def run_spk(self) -> None:
        """Take one sample's spikes and the weights, and send the orientation and the evidence."""
        spikes = np.concatenate([port.recv() for port in (self.gyr_in, self.acc_in, self.mag_in)])
        weights = np.diag(self.weights_in.recv()).astype(float)
        quat, evidence = np.zeros(4), np.zeros(4, np.int32)
        record = self.state.view(STATE)[0]
        attitude_step(spikes.astype(np.int32), weights, record, self.constants, quat, evidence)
        self.quat_out.send(quat)
        self.evidence_out.send(evidence)
