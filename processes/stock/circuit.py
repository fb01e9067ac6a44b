"""A circuit of graded neurons as stock Processes."""

from lava.magma.core.model.sub.model import AbstractSubProcessModel
from lava.magma.core.process.process import AbstractProcess
from lava.proc.lif.process import LIF

from lava_wear.circuits.circuit import Circuit
from lava_wear.circuits.wiring import wired
from lava_wear.dynamics.arithmetic import DECAY_ONE
from lava_wear.network.stock import stock_processes
from lava_wear.processes.package.stock import build


def relay(size: int) -> LIF:
    """Return neurons with no memory, which fire on every tick on which their input is positive."""
    return LIF(shape=(size,), du=DECAY_ONE - 1, dv=DECAY_ONE, vth=0)


class CircuitModel(AbstractSubProcessModel):
    """A SubProcessModel that is one circuit, from a Process's `a_in` to its `s_out`."""

    def connect(self, proc: AbstractProcess, circuit: Circuit) -> None:
        """Build the circuit, and put it between the ports of `proc`."""
        network = wired(circuit)
        layers, synapses = build(stock_processes(network), {"a_in": proc.a_in})
        for number, process in enumerate([*layers, *synapses]):  # Lava finds only what the model holds.
            setattr(self, f"part_{number}", process)
        layers[network.first_output.layers[0]].s_out.connect(proc.s_out)
