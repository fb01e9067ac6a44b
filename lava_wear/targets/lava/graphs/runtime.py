"""Where a wired graph runs: on Lava's CPU models, or on Loihi 2 through Intel's extension."""

from collections.abc import Sequence

import numpy as np
from lava.magma.core import run_configs
from lava.magma.core.process.ports.ports import OutPort
from lava.magma.core.process.process import AbstractProcess
from lava.magma.core.process.variable import Var
from lava.magma.core.run_conditions import RunSteps
from typing_extensions import override

from lava_wear._support.errors import LavaWearError
from lava_wear.processes.package.stock import adapted, signed
from lava_wear.processes.probes.tap import Tap, VarTap, ticks_last
from lava_wear.processes.stock.config import loihi_config


def run_graph(processes: Sequence[AbstractProcess], ticks: int, tag: str = "fixed_pt") -> None:
    """Run the graph that `processes` belong to on the CPU models with this `tag`, and stop it."""
    _run(processes, ticks, run_configs.Loihi2SimCfg(select_tag=tag))


def _run(processes: Sequence[AbstractProcess], ticks: int, config: run_configs.RunConfig) -> None:
    """Lava runs only what is connected to one Process, so unconnected parts are run one after another."""
    for process in processes:
        if process.runtime is None:
            try:
                process.run(RunSteps(num_steps=ticks), config)
            finally:
                process.stop()


class Cpu:
    """Everything is on the host, so ports connect directly."""

    is_chip, reader_delay_ticks = False, 1

    def inward(self, port: OutPort, bits: int, into_convolution: bool = False) -> OutPort:
        """Return a port on the chip's side that carries the host's `port`. Binary spikes have 0 `bits`."""
        return port

    def outward(self, port: OutPort, bits: int) -> OutPort:
        """Return a port on the host's side that carries the chip's `port`."""
        return port

    def watch(self, var: Var, ticks: int) -> Tap | VarTap:
        """Return a recorder of a variable's value at the end of each of `ticks`."""
        return VarTap(var, ticks)

    def reader(self, var: Var) -> OutPort:
        """Return a port that carries a variable's values, `reader_delay_ticks` late."""
        return VarTap(var).s_out

    def config(self, on_host: Sequence[AbstractProcess] = ()) -> run_configs.RunConfig:
        """Return the run configuration. The Processes in `on_host` keep their Python models."""
        return loihi_config(on_chip=self.is_chip, on_host=on_host)

    def run(
        self, processes: Sequence[AbstractProcess], ticks: int, on_host: Sequence[AbstractProcess] = ()
    ) -> None:
        """Run the graph of `processes` for `ticks`, and stop it. `on_host` is as for `config`."""
        _run(processes, ticks, self.config(on_host))

    def read(self, tap: Tap | VarTap) -> np.ndarray:
        """Return what a recorder holds, with time as the last axis."""
        return ticks_last(tap)


class Loihi2(Cpu):
    """Spikes cross between the host and the chip through adapters. This has not yet run on a chip."""

    is_chip, reader_delay_ticks = True, 0

    def __init__(self) -> None:
        try:
            from lava.proc import embedded_io
        except ImportError:
            raise LavaWearError(
                "Intel's extension lacks lava.proc.embedded_io. Install lava-loihi."
            ) from None
        self._io = embedded_io

    @override
    def inward(self, port: OutPort, bits: int, into_convolution: bool = False) -> OutPort:
        spike = self._io.spike
        return adapted(port, spike.PyToN3ConvAdapter if into_convolution else spike.PyToNxAdapter, bits)

    @override
    def outward(self, port: OutPort, bits: int) -> OutPort:
        return adapted(port, self._io.spike.NxToPyAdapter, bits)

    @override
    def watch(self, var: Var, ticks: int) -> Tap:
        return Tap(self.reader(var), ticks)

    @override
    def reader(self, var: Var) -> OutPort:
        kind = self._io.state.ReadConv if len(var.shape) == 3 else self._io.state.Read
        reader = kind(shape=var.shape)
        reader.connect_var(var)
        return reader.out

    def read(self, tap: Tap | VarTap) -> np.ndarray:
        """The chip gives 24 raw bits, of which the highest is the sign."""
        return signed(ticks_last(tap))


def target(on_chip: bool) -> Cpu:
    """Return the place on which a graph runs."""
    return Loihi2() if on_chip else Cpu()
