"""Where a wired graph runs: on Lava's CPU models, or on Loihi 2 through Intel's extension."""

from lava.magma.core import run_configs
from lava.magma.core.process.ports.ports import OutPort
from lava.magma.core.process.process import AbstractProcess
from lava.magma.core.process.variable import Var
from lava.magma.core.run_conditions import RunSteps

from lava_wear.errors import LavaWearError
from lava_wear.processes.probes.tap import Tap, VarTap


def run_graph(process: AbstractProcess, ticks: int, tag: str = "fixed_pt", stock: bool = False) -> None:
    """Run the graph that `process` belongs to, and stop it. `stock` prefers SubProcessModels."""
    _run(process, ticks, run_configs.Loihi2SimCfg(select_tag=tag, select_sub_proc_model=stock))


def _run(process: AbstractProcess, ticks: int, config: run_configs.RunConfig) -> None:
    try:
        process.run(RunSteps(num_steps=ticks), config)
    finally:
        process.stop()


class Cpu:
    """Everything is on the host, so ports connect directly."""

    def inward(self, port: OutPort, bits: int) -> OutPort:
        return port

    def outward(self, port: OutPort, bits: int) -> OutPort:
        return port

    def watch(self, var: Var, ticks: int) -> Tap | VarTap:
        return VarTap(var, ticks)

    def period(self, least_ticks: int) -> int:
        """The shortest reset interval that can be had."""
        return least_ticks

    def run(self, process: AbstractProcess, ticks: int) -> None:
        run_graph(process, ticks)


class Loihi2(Cpu):
    """Spikes cross between the host and the chip through adapters. This has not yet run on a chip."""

    def __init__(self) -> None:
        try:
            from lava.proc import embedded_io
        except ImportError:
            raise LavaWearError(
                "Intel's extension lacks lava.proc.embedded_io. Install lava-loihi."
            ) from None
        self._io = embedded_io

    def inward(self, port: OutPort, bits: int) -> OutPort:
        kind = self._io.spike.PyToN3ConvAdapter if len(port.shape) == 3 else self._io.spike.PyToNxAdapter
        port.connect((adapter := kind(shape=port.shape, num_message_bits=bits)).inp)
        return adapter.out

    def outward(self, port: OutPort, bits: int) -> OutPort:
        port.connect((adapter := self._io.spike.NxToPyAdapter(shape=port.shape, num_message_bits=bits)).inp)
        return adapter.out

    def watch(self, var: Var, ticks: int) -> Tap:
        (reader := self._io.state.Read(shape=var.shape)).connect_var(var)
        return Tap(reader.out, ticks)

    def period(self, least_ticks: int) -> int:
        return 1 << (least_ticks - 1).bit_length()

    def run(self, process: AbstractProcess, ticks: int) -> None:
        _run(process, ticks, run_configs.Loihi2HwCfg(select_tag="fixed_pt"))


def target(on_chip: bool) -> Cpu:
    return Loihi2() if on_chip else Cpu()
