"""A whole model as one hierarchical Process: front end, network and read-out."""

from collections.abc import Mapping, Sequence

import numpy as np
from lava.magma.compiler.compiler_graphs import find_processes
from lava.magma.core.decorator import implements
from lava.magma.core.model.sub.model import AbstractSubProcessModel
from lava.magma.core.process.process import AbstractProcess
from lava.magma.core.run_configs import RunConfig
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol
from lava.proc.io import sink, source

from lava_wear._support.errors import LavaWearError, check_integer, hidden_warnings, warn
from lava_wear.model.model import Model
from lava_wear.model.schedule import WindowCutter
from lava_wear.model.stream import fed_in
from lava_wear.processes.base import StrictProcess
from lava_wear.processes.probes.samples import SampleSource
from lava_wear.processes.probes.tap import Tap
from lava_wear.signals.recording import Recording
from lava_wear.targets.lava.graphs.builder import Builder
from lava_wear.targets.lava.graphs.runtime import target
from lava_wear.targets.lava.ports import port_values


class ModelProcess(StrictProcess):
    """What `model.to_process()` returns. Its ports depend on the model: see docs/processes.md.

    Attributes:
        window_ticks: The ticks of samples for each result: a classifier's window, and otherwise 1.
        period_ticks: From one result to the next. It equals `window_ticks`, as the ports are read on every
            tick.
        lanes: The copies of the network, which take the windows in turn.
        latency_ticks: The ticks that must have run for the first window's result to show.
        layers: The Process of each layer's neurons in the first lane, for probes.
        fusion: With trust="stdp", its `STDPFusion`, whose weights can be read and frozen between runs.
    """

    def __init__(self, model: Model, name: str | None, on_chip: bool, is_prepared: bool = False) -> None:
        super().__init__(name=name)
        self._source_model, self._place = model, target(on_chip)
        self.layers: list[AbstractProcess] = []
        self.fusion: AbstractProcess | None = None
        self.window_ticks = self.period_ticks = self.latency_ticks = self.lanes = 1
        self.proc_params["fractions"] = []
        self._steps = Builder(self, model, is_prepared).steps
        self._steps[0].on_compile = self._check_configuration

    def _post_init(self) -> None:
        """Lava calls this after the constructor. Only then do the ports know their Process."""
        super()._post_init()
        inner = sorted(set(find_processes(self._steps[0])) - {self}, key=lambda process: process.id)
        self.register_sub_procs({f"{type(process).__name__}_{process.id}": process for process in inner})

    def inputs(self, recording: Recording) -> dict[str, np.ndarray]:
        """Return a recording as one array (*port shape, ticks) for each input port, by the port's name.

        It is resampled to the model's rate, and a classifier's is cut after its last whole window.
        """
        model, parts = self._source_model, {}
        model.check_recording(recording)
        model.front_end.check(recording)
        with hidden_warnings():
            given = fed_in(model.front_end.sources, recording)
        for name, samples in given.items():
            source = model.front_end.sources[name]
            if source.quantiser is not None:
                samples = samples * source.quantiser.unit + source.quantiser.zero
            parts[name] = WindowCutter(round(self.window_ticks * model.tick_s * source.rate_hz)).push(samples)
            model.front_end.require_windows(len(parts[name]), recording)
        return port_values(model.front_end, parts)

    def ticks_for(self, windows: int) -> int:
        """Return the number of ticks after which the result of that many windows shows."""
        check_integer("windows", windows, 1, 2**31)
        return (windows - 1) * self.period_ticks + self.latency_ticks

    def run_config(self) -> RunConfig:
        """Return a run configuration for it. Its encoders stay on the host, where they are exact."""
        return self._place.config(on_host=list(self.procs))

    def _check_configuration(self, is_fixed_point: bool) -> None:
        """Refuse the configurations and connections with which Lava would silently give a wrong result."""
        if not is_fixed_point:
            raise LavaWearError(
                "a model's Process holds integers, which mean something else to Lava's float models. "
                'Run it with Loihi2SimCfg(select_tag="fixed_pt"), which process.run_config() returns.'
            )
        for port in self.in_ports:
            if not port.in_connections:
                warn(
                    f"nothing is connected to {port.name}, so the model reads zeros there. Connect a source. "
                    "To switch off a branch of a fusion model, send it NaN."
                )
            for sender in (other.process for other in port.get_src_ports()):
                if type(sender) is source.RingBuffer and np.any(np.asarray(sender.data.init) % 1):
                    raise LavaWearError(
                        f"in fixed point, the RingBuffer on {port.name} would cut its samples to whole "
                        "numbers. Use lava_wear.processes.SampleSource(data=...) in its place."
                    )
        for name in self.proc_params["fractions"]:
            if any(type(other.process) is sink.RingBuffer for other in getattr(self, name).get_dst_ports()):
                raise LavaWearError(
                    f"in fixed point, the RingBuffer on {name} would cut its values to whole numbers. "
                    "Use lava_wear.processes.SampleSink(shape=..., ticks=...) in its place."
                )


@implements(proc=ModelProcess, protocol=LoihiProtocol)
class SubModelProcess(AbstractSubProcessModel):
    """The Process has wired its parts already, as those of netx do, so that users can probe them."""

    def __init__(self, proc: ModelProcess) -> None:
        pass


def run_model(
    model: Model, values: Mapping[str, np.ndarray], count: int, outputs: Sequence[str], on_chip: bool
) -> list[np.ndarray]:
    """Run the model's Process on each port's `values`, and return the first `count` results of its `outputs`.

    Windows may overlap, so the samples have been through the running stages already.
    """
    process = ModelProcess(model, None, on_chip, is_prepared=True)
    for name, data in values.items():
        SampleSource(data=data).s_out.connect(getattr(process, name))
    taps = [Tap(getattr(process, f"{name}_out"), process.ticks_for(count), dtype=float) for name in outputs]
    process._place.run([process], process.ticks_for(count), on_host=list(process.procs))
    return [tap.record[process.latency_ticks - 1 :: process.period_ticks].copy() for tap in taps]
