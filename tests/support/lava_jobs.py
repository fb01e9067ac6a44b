"""Functions that tests call inside the Lava worker."""

import os
import time

import numpy as np


def through(name, settings, values, tag):
    """The output (outputs, T) of one of our Processes, fed `values` (inputs, T)."""
    from lava.proc.io.source import RingBuffer

    from lava_wear import processes
    from lava_wear.processes.probes.tap import Tap, ticks_last
    from lava_wear.targets.lava.graphs.runtime import run_graph

    source, process = RingBuffer(data=values), getattr(processes, name)(**settings)
    source.s_out.connect(process.a_in)
    tap = Tap(process.s_out, values.shape[-1], dtype=float)
    run_graph([source], values.shape[-1], tag)
    return ticks_last(tap)


def refusal(name, settings):
    from lava_wear import processes

    try:
        getattr(processes, name)(**settings)
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    return "accepted"


def hang_with_a_running_graph(note):
    from lava.magma.core.run_conditions import RunContinuous
    from lava.magma.core.run_configs import Loihi2SimCfg
    from lava.proc.io.source import RingBuffer

    RingBuffer(data=np.zeros((2, 2))).run(RunContinuous(), Loihi2SimCfg(select_tag="fixed_pt"))
    note.write_text(str(os.getsid(0)))
    time.sleep(600)


def die():
    os._exit(1)


def from_stock_processes(name, settings, values):
    """As `through`, on the Process's SubProcessModel."""
    from lava.proc.io.source import RingBuffer

    from lava_wear import processes
    from lava_wear.processes.probes.tap import Tap, ticks_last
    from lava_wear.targets.lava.graphs.runtime import Cpu

    source, process = RingBuffer(data=values), getattr(processes, name)(**settings)
    source.s_out.connect(process.a_in)
    tap = Tap(process.s_out, values.shape[-1])
    Cpu().run([source], values.shape[-1])
    return ticks_last(tap)


def fusion_weights(tag):
    """The weights at the start, after learning, and after a frozen run, as a user would read them."""
    from lava.magma.core.run_conditions import RunSteps
    from lava.magma.core.run_configs import Loihi2SimCfg
    from lava.proc.io.source import RingBuffer

    from lava_wear.processes import STDPFusion

    fusion = STDPFusion(shape=(1, 2), weights=[0.9, 0.3], learning_rate=0.05)
    RingBuffer(data=np.int32([[1, 1, 1, 1] + [0] * 46, [0] * 12 + [1] + [0] * 37])).s_out.connect(fusion.s_in)
    seen = [fusion.read_weights()]
    for _ in range(2):
        fusion.run(RunSteps(200), Loihi2SimCfg(select_tag=tag))
        seen.append(fusion.read_weights())
        fusion.freeze()
    fusion.stop()
    return np.concatenate(seen)


def with_stand_in_extension(network, spikes, reset):
    """Run the loihi2 graph with a stand-in for the extension. Return the result, and what it used."""
    from extension import install

    from lava_wear import LavaWearError
    from lava_wear.targets.lava.graphs.network import run_network
    from lava_wear.targets.lava.simulate import network_call

    used = install()
    try:
        return run_network(
            *network_call(network, {"input": spikes}, reset, True, on_chip=True).arguments
        ), used
    except LavaWearError as error:
        return str(error), used


def model_with_stand_in_extension(model, recording, output):
    """Run a model's Process as for the chip. Return the output after each window, and what it used."""
    from extension import install

    from lava_wear.targets.lava.graphs.model import run_model
    from lava_wear.targets.lava.ports import port_values

    used, pieces = install(), model.front_end.tile(recording)
    if output == "velocity":
        pieces = model.front_end.samples(recording).reshape(-1, model.framing.stride, 6)
    return run_model(model, port_values(model.front_end, {"input": pieces}), len(pieces), [output], True)[
        0
    ], used


def stand_in_without_adapter():
    """Return what the stand-in says of a host Process that feeds the chip directly."""
    import numpy as np
    from extension import install
    from lava.magma.core import run_configs
    from lava.proc.dense.process import Dense
    from lava.proc.io.source import RingBuffer

    install()
    RingBuffer(data=np.ones((1, 2))).s_out.connect((dense := Dense(weights=np.ones((1, 1)))).s_in)
    try:
        dense.compile(run_configs.Loihi2HwCfg())
    except AssertionError as error:
        return str(error)


def taught_circuit(circuit, weights, encoder, windows, tick_s, teacher):
    """Each E neuron's spikes in each window, and the weights after learning."""
    from lava.magma.core.run_conditions import RunSteps
    from lava.magma.core.run_configs import Loihi2SimCfg
    from lava.proc.io.source import RingBuffer

    from lava_wear.papers.emg_inhibition.graph import wire_circuit
    from lava_wear.processes.emg.encoders import encoder_process
    from lava_wear.processes.probes.tap import Tap

    count, ticks, channels = windows.shape
    source = RingBuffer(data=np.pad(windows, ((0, 0), (0, 1), (0, 0))).reshape(-1, channels).T)
    source.s_out.connect((inputs := encoder_process(encoder, channels, tick_s, ticks, 1)).a_in)
    spikes, learnt = wire_circuit(circuit, weights, inputs.s_out, tick_s, ticks, teacher)
    counter = Tap(spikes, count * (ticks + 1))
    source.run(RunSteps(count * (ticks + 1)), Loihi2SimCfg(select_tag="fixed_pt"))
    result = counter.record.reshape(count, ticks + 1, -1)[:, :ticks].sum(axis=1), learnt.read_weights()
    source.stop()
    return result


def hand_wired(model, recording, windows, source="SampleSource", tag="fixed_pt"):
    """The model's Process between a user's own source and sinks.

    Gives each port's record, and the variables.
    """
    from lava.magma.core.run_conditions import RunSteps
    from lava.magma.core.run_configs import Loihi2SimCfg
    from lava.proc.io.source import RingBuffer

    from lava_wear import LavaWearError
    from lava_wear.processes import SampleSink, SampleSource

    process = model.to_process()
    ticks = process.ticks_for(windows)
    for name, data in process.inputs(recording).items():
        sender = (SampleSource if source == "SampleSource" else RingBuffer)(data=data)
        sender.s_out.connect(getattr(process, name))
    sinks = {port.name: SampleSink(shape=port.shape, ticks=ticks) for port in process.out_ports}
    for name, sink in sinks.items():
        getattr(process, name).connect(sink.a_in)
    try:
        sender.run(RunSteps(ticks), Loihi2SimCfg(select_tag=tag))
    except LavaWearError as error:
        return str(error)
    found = {var.name: var.get() for var in process.vars} | {
        name: sink.read() for name, sink in sinks.items()
    }
    sender.stop()
    ends = np.s_[process.latency_ticks - 1 :: process.period_ticks]
    kinds = {type(part).__name__ for part in process.procs}
    return found | {"ends": ends, "kinds": kinds, "ports": process.in_ports.member_names}
