"""One Python source before compiled Processes, with the habits that must stop it from running ahead."""

import numpy as np
from lava.magma.core.model.py.model import PyLoihiProcessModel
from lava.magma.core.model.py.ports import PyOutPort
from lava.magma.core.model.py.type import LavaPyType
from lava.magma.core.process.ports.ports import OutPort
from lava.magma.core.process.process import AbstractProcess
from lava.magma.core.process.variable import Var
from lava.magma.core.run_conditions import RunSteps
from lava.magma.core.run_configs import Loihi2SimCfg
from lava.proc.lif.process import LIF
from lava.proc.monitor.process import Monitor

from lava_graphs.tutorials import python_model


class Wayward(AbstractProcess):
    """It sends the sine of the number of its messages so far, and has the `habit` at the tick `at`."""

    def __init__(self, habit, at):
        super().__init__(habit=habit, at=at, name="wayward")
        self.s_out, self.sent = OutPort(shape=(1,)), Var(shape=(1,), init=0)


@python_model(Wayward)
class PyWayward(PyLoihiProcessModel):
    s_out, sent = LavaPyType(PyOutPort.VEC_DENSE, float), LavaPyType(np.ndarray, float)

    def run_spk(self):
        habit, since = self.proc_params["habit"], self.time_step - self.proc_params["at"]
        count = 1
        if habit == "bursts" and 0 <= since < 65:  # One more than a channel holds.
            count = 65 if since == 0 else 0
        if habit == "skips" and since == 0:
            count = 0
        for _ in range(count):
            self.sent += 1
            self.s_out.send(np.sin(self.sent))
        self._req_pause = habit == "pauses" and since == 0

    def post_guard(self):
        return self.proc_params["habit"] == "manages" and self.time_step % self.proc_params["at"] == 0

    def run_post_mgmt(self):
        self.sent *= -1


def fed_by(habit, at, runs=(1, 70, 49)):
    """Return what the source has sent after each run, and the record of the voltage that it drives."""
    source, lif, monitor = Wayward(habit, at), LIF(shape=(1,), du=1, dv=0.1, vth=0.9), Monitor()
    source.s_out.connect(lif.a_in)
    monitor.probe(lif.v, sum(runs))
    try:
        sent = []
        for ticks in runs:
            lif.run(RunSteps(ticks), Loihi2SimCfg())
            sent.append(source.sent.get()[0])
        return sent, monitor.get_data()[lif.name]["v"][:, 0]
    finally:
        lif.stop()
