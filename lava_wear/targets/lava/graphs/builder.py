"""Wiring a model's stages, network and read-out into its Process."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from lava.magma.core.process.ports.ports import InPort, OutPort
from lava.magma.core.process.variable import Var

from lava_wear._support.errors import LavaWearError
from lava_wear._support.registry import Builders
from lava_wear.dynamics.adaptive_encoder import Adaptive
from lava_wear.dynamics.emg_encoders import Delta, Levels, Pulse
from lava_wear.dynamics.stdp import WEIGHT_STEPS
from lava_wear.model.front_end import nothing_in
from lava_wear.model.model import Model
from lava_wear.model.schedule import WindowCutter, Windows
from lava_wear.model.stages import Encode, Encoder, Stage, run
from lava_wear.model.trust_stages import Trust
from lava_wear.network.graph import Network
from lava_wear.network.layers import bias_of
from lava_wear.network.neurons import Alif
from lava_wear.network.reset import chip_interval
from lava_wear.network.stock import stock_processes
from lava_wear.processes.emg.encoders import encoder_process
from lava_wear.processes.host.step import HostStep, host_step
from lava_wear.processes.imu.encoder import AdaptiveEncoder
from lava_wear.processes.imu.fusion import STDPFusion
from lava_wear.processes.imu.neuron import DynamicThresholdLIF
from lava_wear.processes.package.stock import build, signed
from lava_wear.targets.lava.ports import CORES, ports_of, ticks_per_sample
from lava_wear.targets.lava.steps import (
    Dealer,
    Feeder,
    TickReader,
    Timetable,
    WindowReader,
    needs_whole_windows,
)

ENCODERS = Builders("Lava")
"""Each takes an encoder, its channels, the tick and the window or None, and returns its Process."""


@ENCODERS.register(Adaptive)
def _adaptive(encoder: Adaptive, channels: int, tick_s: float, window_ticks: int | None) -> AdaptiveEncoder:
    return AdaptiveEncoder(shape=(channels,), tick_s=tick_s, window_ticks=window_ticks, **vars(encoder))


for _kind in (Delta, Levels, Pulse):
    ENCODERS.register(_kind)(encoder_process)


class Builder:
    """Adds a model's ports and parts to its Process.

    Encoders and trust become Processes, and other stages host steps.
    """

    def __init__(self, process: Any, model: Model, is_prepared: bool) -> None:
        self._process, self._model, self._place = process, model, process._place
        self.steps: list[HostStep] = []
        self._weights: OutPort | None = None
        if self._place.is_chip and not isinstance(model.core, Network):
            raise LavaWearError(
                f"Loihi cannot run the neurons of this model ({model}). Use the loihi.net in its folder, or "
                "train a recipe that makes a netx network."
            )
        self._table = table = self._timetable() if isinstance(model.schedule, Windows) else None
        shapes, lanes = model.front_end.input_shapes, 1 if table is None else table.lanes
        fed = [self._feed(name, ports, is_prepared) for name, ports in ports_of(model.front_end).items()]
        dealer = Dealer([len(spikes) for spikes, _, _ in fed], list(shapes.values()), table)
        arriving = [port for spikes, flags, _ in fed for port in (*spikes, flags)]
        dtype = float if isinstance(model.core, Stage) else np.int32
        dealt = iter(self._host(dealer, arriving, lanes * list(shapes.values()), dtype))
        outputs = [self._core({name: next(dealt) for name in shapes}, lane) for lane in range(lanes)]
        if table is None:
            self._read_ticks(outputs[0], *fed[0][1:])
        else:
            self._read_windows(outputs, [flags for _, flags, _ in fed], table)

    def _timetable(self) -> Timetable:
        model, windows = self._model, self._model.schedule
        assert isinstance(windows, Windows)
        waits = any(
            s.is_sampled and needs_whole_windows(s.windowed) for s in model.front_end.sources.values()
        )
        wait_ticks = windows.ticks if waits else 0
        if not isinstance(model.core, Network):
            return Timetable(windows, windows.counted_ticks + 1, wait_ticks, is_staggered=False)
        least = windows.least_period(model.core)
        if self._place.is_chip:
            return Timetable(windows, chip_interval(least), wait_ticks, is_staggered=False)
        return Timetable(windows, least + -least % windows.ticks, wait_ticks, is_staggered=True)

    def _feed(
        self, name: str, shapes: Mapping[str, tuple[int, ...]], is_prepared: bool
    ) -> tuple[list[OutPort], OutPort, OutPort]:
        """Add a source's ports and stages.

        Return the ports of its spikes, of its flags and of its samples.
        """
        front_end, table = self._model.front_end, self._table
        source, branch = front_end.sources[name], front_end.branch(name)
        stages = source.windowed if source.is_sampled else ()
        encoders: Sequence[tuple[Encoder, int]] = ()
        if source.sends_changes:
            stages = stages[:-1]  # A gain follows its encoder.
            trailing = WindowCutter.trailing(source.recent_samples, source.row_samples, source.channels)
        if stages and isinstance(last := stages[-1], Encode):
            stages, encoders = stages[:-1], last.encoders
        widths = [channels for _, channels in encoders] or [math.prod(source.shape)]
        if (trust := source.trust) is not None:
            stages, after_trust = stages[: stages.index(trust)], stages[stages.index(trust) + 1 :]
            widths = [*widths, len(trust.names), 1]

        def is_empty(window: np.ndarray) -> bool:
            if table is None:
                return source.sends_changes and bool(nothing_in(branch, trailing.push(window[0]))[0])
            return bool(nothing_in(branch, window)[0]) if source.is_sampled else not window.any()

        held = ticks_per_sample(source, front_end.tick_s)
        feeder = Feeder(source, stages, widths, held, table, is_empty, is_prepared)
        ports = [self._add(port, InPort(shape=shape)) for port, shape in shapes.items()]
        sizes = [(size,) for size in (*widths, 2, sum(port.size for port in ports))]
        *spikes, flags, samples = self._host(feeder, ports, sizes, np.int32 if encoders else float)
        if trust is not None:
            weights = self._learn_trust(trust, *spikes[1:])
            spikes = self._host(_stepping(*after_trust), [spikes[0], weights], [source.shape])
        for number, (encoder, channels) in enumerate(encoders):
            process = ENCODERS.build(encoder, channels, front_end.tick_s, table and table.windows.ticks)
            spikes[number].connect(process.a_in)
            spikes[number] = process.s_out
        if source.sends_changes:
            spikes = self._host(_stepping(source.windowed[-1]), spikes, [source.shape])
        return spikes, flags, samples

    def _learn_trust(self, trust: Trust, spikes: OutPort, teacher: OutPort) -> OutPort:
        """Add the `STDPFusion`, and return the port of its weights."""
        self._process.fusion = fusion = STDPFusion(
            shape=(1, len(trust.names)),
            tick_s=trust.tick_s,
            weights=np.divide(trust.weights, WEIGHT_STEPS),
            learning_rate=1.0,
            plastic=trust.is_plastic,
            **vars(trust.rule),
        )
        spikes.connect(fusion.s_in)
        teacher.connect(fusion.teacher_in)
        (weights,) = self._host(_stepping(), [fusion.w_out], [spikes.shape])
        self._weights = weights
        return weights

    def _core(self, inputs: Mapping[str, OutPort], lane: int) -> OutPort:
        """Add one copy of the network, and return the port of its output."""
        network, table, resets, gate = self._model.core, self._table, None, None
        if isinstance(network, Stage):
            (port,) = inputs.values()
            shape = network.step(np.zeros((1, 1, port.size)), None)[0].shape[2:]
            return self._host(_stepping(network), [port], [shape], float)[0]
        if not isinstance(network, Network):
            return CORES.build(network, inputs, table)
        if table is not None:
            start = table.start(lane) % table.period
            resets = table.windows.resets(network, table.period, start)
            gate = table.windows.gate(network, table.period, start)
        if gate is not None and self._place.is_chip:
            raise LavaWearError(
                "a network with biases or loops never rests, so a chip cannot keep its windows apart."
            )
        stock = stock_processes(network, resets)
        if table is None and not self._place.is_chip:
            _use_own_neurons(network, stock["layers"])
        layers, _ = build(stock, inputs, self._place.inward, gate)
        self._process.layers = self._process.layers or layers
        output = network.first_output
        if network.reads_voltage:
            self._process.latency_ticks += self._place.reader_delay_ticks
            ports = [self._place.reader(layers[index].v) for index in output.layers]
        else:
            ports = [self._place.outward(layers[k].s_out, 24 * network.is_graded(k)) for k in output.layers]
            if len(ports) == 1 and not output.picks and not network.is_graded(output.layers[0]):
                return ports[0]

        def gather(_: int, *raw: np.ndarray) -> list[np.ndarray]:
            return [
                output.of({k: signed(v)[..., None] for k, v in zip(output.layers, raw, strict=True)})[..., 0]
            ]

        return self._host(gather, ports, [network.output_shape])[0]

    def _read_windows(self, outputs: list[OutPort], flags: list[OutPort], table: Timetable) -> None:
        process, readout = self._process, self._model.readout
        process.window_ticks = process.period_ticks = table.windows.ticks
        process.latency_ticks, process.lanes = table.latency_ticks, table.lanes
        shapes = [outputs[0].shape, (len(readout.classes),), (1,)]
        self._host(WindowReader(readout, table), [*outputs, *flags], shapes)
        self._send(("s", "scores", "label"))

    def _read_ticks(self, output: OutPort, flags: OutPort, samples: OutPort) -> None:
        readout = self._model.readout
        reader = TickReader(readout, self._process.latency_ticks - 1)
        sizes = {"s": output.shape, "scores": (len(readout.classes),), "label": (1,)}
        if not readout.classes:
            sizes = {name: (size,) for name, size in readout.sizes.items()}
            self._process.proc_params["fractions"].extend(f"{name}_out" for name in sizes)
        ports = [output, flags, samples]
        if self._weights is not None:
            sizes["trust"] = self._weights.shape
            ports.append(self._weights)
        self._host(reader, ports, list(sizes.values()), np.int32 if readout.classes else float)
        self._send(sizes)

    def _host(
        self, step: Any, inputs: Sequence[Any], shapes: Sequence[tuple[int, ...]], dtype: type = np.int32
    ) -> list[OutPort]:
        """Add a Process that calls `step` on each tick, and return its output ports."""
        self.steps.append(process := host_step(step, [port.shape for port in inputs], shapes, dtype))
        for port, receiver in zip(inputs, process.receivers, strict=True):
            port.connect(receiver)
        return list(process.senders)

    def _send(self, names: Iterable[str]) -> None:
        """Give the Process a port `name`_out and a variable `name` for each output of the last host step."""
        for name, port, latest in zip(names, self.steps[-1].senders, self.steps[-1].latest, strict=True):
            port.connect(self._add(f"{name}_out", OutPort(shape=port.shape)))
            self._add(name, Var(shape=port.shape, init=0)).alias(latest)

    def _add(self, name: str, member: Any) -> Any:
        """Lava registers a port or a variable under the name of the attribute that holds it."""
        setattr(self._process, name, member)
        return member


def _use_own_neurons(network: Network, described: list[dict[str, Any]]) -> None:
    """In the description of each flat layer of `Alif` neurons, put our own Process in place of `ATRLIF`."""
    for layer, description in zip(network.layers, described, strict=True):
        if isinstance(layer.neuron, Alif) and len(layer.shape) == 1:
            description["process"] = DynamicThresholdLIF(
                shape=(layer.shape[0],), trained=layer.neuron, bias=bias_of(layer)
            )


def _stepping(*stages: Stage) -> Callable[..., np.ndarray]:
    """Return a host step that runs `stages` on each tick's inputs, which it puts side by side."""
    state = None

    def step(_: int, *ports: np.ndarray) -> np.ndarray:
        nonlocal state
        output, state = run(stages, np.concatenate(ports, axis=None)[None, None], state)
        return output[0]

    return step
