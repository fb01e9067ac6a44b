"""Seeded random graphs of stock Processes. `observed` runs one on whichever runtime is in force."""

import numpy as np
from lava.magma.core.decorator import implements, requires
from lava.magma.core.model.py.model import PyLoihiProcessModel
from lava.magma.core.model.py.ports import PyInPort, PyOutPort
from lava.magma.core.model.py.type import LavaPyType
from lava.magma.core.process.ports.ports import InPort, OutPort
from lava.magma.core.process.process import AbstractProcess
from lava.magma.core.resources import CPU
from lava.magma.core.run_conditions import RunSteps
from lava.magma.core.run_configs import Loihi2SimCfg
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol
from lava.proc.atrlif.process import ATRLIF
from lava.proc.conv.process import Conv
from lava.proc.dense.process import DelayDense, Dense, LearningDense
from lava.proc.graded.process import GradedReluVec, GradedVec
from lava.proc.io import sink, source
from lava.proc.io.reset import Reset
from lava.proc.learning_rules.stdp_learning_rule import Loihi2FLearningRule
from lava.proc.lif.process import LIF, LIFReset
from lava.proc.monitor.process import Monitor
from lava.proc.prodneuron.process import ProdNeuron
from lava.proc.rf.process import RF
from lava.proc.rf_iz.process import RF_IZ
from lava.proc.sdn.process import ActivationMode, Delta, Sigma, SigmaDelta
from lava.proc.sparse.process import DelaySparse, Sparse
from scipy.sparse import csr_matrix

from lava_wear.processes import (
    AdaptiveEncoder,
    DeltaEncoder,
    DynamicThresholdLIF,
    LevelEncoder,
    PulseEncoder,
    SampleSink,
    SampleSource,
    STDPFusion,
)

TICKS = 40


class Apply(AbstractProcess):
    """It sends `function(values, tick)` of what it has just received."""

    def __init__(self, size, function, name=None):
        super().__init__(function=function, name=name)
        self.a_in, self.s_out = InPort(shape=(size,)), OutPort(shape=(size,))


@implements(proc=Apply, protocol=LoihiProtocol)
@requires(CPU)
class PyApply(PyLoihiProcessModel):
    a_in = LavaPyType(PyInPort.VEC_DENSE, np.int32)
    s_out = LavaPyType(PyOutPort.VEC_DENSE, np.int32)

    def run_spk(self):
        self.s_out.send(self.proc_params["function"](self.a_in.recv(), self.time_step))


class Noise(AbstractProcess):
    def __init__(self):
        super().__init__()
        self.s_out = OutPort(shape=(1,))


@implements(proc=Noise, protocol=LoihiProtocol)
@requires(CPU)
class PyNoise(PyLoihiProcessModel):
    s_out = LavaPyType(PyOutPort.VEC_DENSE, float)

    def run_spk(self):
        self.s_out.send(np.random.random(1))


class Graph:
    def __init__(self, seed, fixed):
        self.rng, self.fixed, self.processes = np.random.default_rng(seed), fixed, []

    def add(self, process, *sources):
        for port in sources:
            port.connect(process.in_ports.members[0] if len(process.in_ports.members) == 1 else process.s_in)
        self.processes.append(process)
        return process

    def spikes(self, *shape, largest=1):
        data = self.rng.integers(1, largest + 1, (*shape, 17)) * (self.rng.random((*shape, 17)) < 0.4)
        return self.add(source.RingBuffer(data=data)).s_out

    def weights(self, *shape):
        values = self.rng.normal(12, 40, shape) * (self.rng.random(shape) < 0.8)
        values.flat[0] = 60
        return values.astype(int) if self.fixed else values / 97

    def synapses(self, kind, port, outputs, graded=False):
        weights = self.weights(outputs, port.shape[0])
        options = {"num_message_bits": 16 * graded, "weight_exp": int(self.rng.integers(-2, 2))}
        if kind in (DelayDense, DelaySparse):
            delays = self.rng.integers(0, 4, weights.shape) * (weights != 0)
            options["delays"] = delays if kind is DelayDense else csr_matrix(delays)
        weights = csr_matrix(weights) if kind in (Sparse, DelaySparse) else weights
        return self.add(kind(weights=weights, **options), port).a_out

    def neurons(self, shape, *sources):
        du, dv = self.rng.integers(300, 4096, 2).tolist()
        options = {
            "du": du,
            "dv": dv,
            "vth": 80,
            "bias_mant": self.rng.integers(0, 200, shape),
            "bias_exp": 2,
        }
        if not self.fixed:
            options = {"du": du / 4096, "dv": dv / 4096, "vth": 0.8, "bias_mant": self.rng.random(shape) / 9}
        if self.rng.random() < 0.4:
            return self.add(LIFReset(shape=shape, reset_interval=8, reset_offset=3, **options), *sources)
        return self.add(LIF(shape=shape, **options), *sources)

    def record(self, port):
        self.add(sink.RingBuffer(shape=port.shape, buffer=TICKS), port)


def spiking(graph):
    """Every kind of synapses, with sums, skips and feedback. Some layers are one neuron, or very wide."""
    rng, kinds = graph.rng, [Dense, DelayDense, Sparse, DelaySparse]
    ports, layers = [graph.spikes(int(rng.choice([30, 300])))], []
    for kind in rng.permutation(4):
        size = int(rng.choice([1, 5, 20]))
        # Stock Lava adds three floats in an order that changes from run to run, so no port gets as many.
        skips = [graph.synapses(kinds[rng.integers(4)], ports[0], size)] if layers or graph.fixed else []
        layers.append(graph.neurons((size,), graph.synapses(kinds[kind], ports[-1], size), *skips))
        ports.append(layers[-1].s_out)
        graph.record(ports[-1])
    graph.synapses(Dense, ports[-1], layers[0].a_in.shape[0]).connect(layers[0].a_in)
    return layers[0]


def graded(graph):
    rng, kinds = graph.rng, [Sparse, DelayDense, DelaySparse, *[Dense] * graph.fixed]
    scaling = {"vth": 3, "spike_exp": 0, "state_exp": 6 * graph.fixed}
    port = graph.add(Delta(shape=(9,), cum_error=True, **scaling), graph.spikes(9, largest=60)).s_out
    for mode in (ActivationMode.RELU, ActivationMode.UNIT):
        layer = SigmaDelta(shape=(9,), act_mode=mode, bias=2, cum_error=bool(rng.integers(2)), **scaling)
        port = graph.add(layer, graph.synapses(kinds[rng.integers(len(kinds))], port, 9, graded=True)).s_out
    graph.record(graph.add(Sigma(shape=(9,)), port).s_out)
    if graph.fixed:
        product = graph.add(ProdNeuron(shape=(9,), vth=2, exp=3))
        graph.add(GradedVec(shape=(9,), vth=5), port).s_out.connect(product.a_in1)
        graph.add(GradedReluVec(shape=(9,), vth=5), graph.spikes(9, largest=1 << 28)).s_out.connect(
            product.a_in2
        )
        graph.record(product.s_out)


def convolving(graph):
    """With virtual ports on both sides."""
    image = graph.spikes(4, 7, 6).transpose((2, 1, 0))
    conv = Conv(
        weight=graph.weights(6, 3, 2, 2),
        input_shape=image.shape,
        stride=(2, 1),
        padding=1,
        dilation=(1, 2),
        groups=2,
    )
    layer = graph.neurons(conv.a_out.shape, graph.add(conv, image).a_out)
    graph.record(graph.neurons((5,), graph.synapses(Dense, layer.s_out.transpose().flatten(), 5)).s_out)


def resonating(graph):
    """ATRLIF and both resonators, under each kind of probe."""
    rng, spikes, unit = graph.rng, graph.spikes(30), 40 if graph.fixed else 0.5
    decays = {f"delta_{name}": float(rng.uniform(0.05, 0.6)) for name in ("i", "v", "theta", "r")}
    adaptive = ATRLIF(shape=(6,), theta_0=2 * unit, theta=2 * unit, theta_step=unit, bias_mant=2, **decays)
    graph.record(graph.add(adaptive, graph.synapses(Dense, spikes, 6)).s_out)
    for kind in (RF, RF_IZ):
        bits = {"state_exp": 6, "decay_bits": 12} if graph.fixed else {}
        period, alpha = float(rng.uniform(5, 15)), float(rng.uniform(0.02, 0.2))
        layer = graph.add(kind(shape=(6,), period=period, alpha=alpha, vth=unit, **bits))
        graph.synapses(Dense, spikes, 6).connect(layer.a_real_in)
        graph.synapses(Sparse, adaptive.s_out, 6).connect(layer.a_imag_in)
        graph.record(layer.s_out)
    graph.add(sink.Read(buffer=5, interval=3, offset=1)).connect_var(layer.real)
    graph.add(Monitor()).probe(adaptive.theta, TICKS)
    graph.add(Monitor()).probe(adaptive.s_out, TICKS)


def learning(graph):
    rng, size = graph.rng, int(graph.rng.choice([1, 6]))
    rule = Loihi2FLearningRule(
        dw="2^-2*y0*x1 - 2^-1*x0*y1 - 2^-7*y0*x2*y2 + u1*t",
        dt="x0*(y1 + 2)*2^-3 - u1*sgn(w - 10)",
        **{f"{trace}_tau": int(rng.integers(2, 20)) for trace in ("x1", "x2", "y1", "y2")},
        **{f"{trace}_impulse": float(rng.uniform(5, 30)) for trace in ("x1", "x2", "y1", "y2")},
        t_epoch=int(rng.choice([1, 3, 4])),
        rng_seed=int(rng.integers(100)),
    )
    plastic = graph.add(LearningDense(weights=graph.weights(size, 12), learning_rule=rule), graph.spikes(12))
    layer = graph.neurons((size,), plastic.a_out)
    layer.s_out.connect(plastic.s_in_bap)
    graph.record(layer.s_out)


def mixed(graph):
    """Python code inside a tick's path and on a loop, a Monitor, and a RefPort that writes."""
    first = spiking(graph)
    size = first.s_out.shape[0]
    flipped = graph.add(Apply(size, lambda spikes, tick: 90 * (spikes[::-1] + tick % 2)), first.s_out)
    second = graph.neurons((size,), flipped.s_out)
    noisy = graph.add(Apply(size, lambda spikes, _: np.roll(spikes, 1)), second.s_out)
    graph.synapses(Dense, noisy.s_out, size).connect(second.a_in)
    graph.add(Monitor()).probe(first.v, TICKS)
    graph.add(Reset(interval=7, reset_value=1)).connect_var(first.u)
    graph.record(second.s_out)


def ours(graph):
    """Our own Processes, on samples with fractions."""
    samples = graph.add(SampleSource(data=graph.rng.normal(0, 300 if graph.fixed else 3, (4, 23)))).s_out
    windows, unit = {"window_ticks": 9, "gap_ticks": 2}, 100 if graph.fixed else 1
    encoders = [
        AdaptiveEncoder(shape=(4,), sensor="acc"),
        DynamicThresholdLIF(shape=(4,)),
        DeltaEncoder(shape=(4,), threshold=unit, counts=True, **windows),
        LevelEncoder(shape=(4,), levels=[unit, 2 * unit], tau_s=0.01, **windows),
        PulseEncoder(shape=(4,), full_scale=3 * unit),
    ]
    for encoder in encoders:
        graph.record(graph.add(encoder, samples).s_out)
    fusion = graph.add(STDPFusion(shape=(2, 8)), encoders[2].s_out)
    graph.spikes(2).connect(fusion.teacher_in)
    graph.record(fusion.s_out)
    fusion.w_out.connect(graph.add(SampleSink(shape=(2, 8), ticks=TICKS - 3)).a_in)


def observed(build, seed, fixed):
    """Every variable of every Process, after each of three runs. Some are set in between."""
    graph, found = Graph(seed, fixed), {}
    build(graph)
    first = graph.processes[0]
    try:
        for run, ticks in enumerate((TICKS // 2 - 1, 1, TICKS // 2)):
            first.run(RunSteps(ticks), Loihi2SimCfg(select_tag="fixed_pt" if fixed else "floating_pt"))
            for number, process in enumerate(graph.processes):
                for name in _compared(process) if run else ():
                    found[run, number, type(process).__name__, name] = getattr(process, name).get()
                if run == 0 and isinstance(process, LIF):
                    process.v.set(process.v.get() // 2)
                    process.bias_mant.set(process.bias_mant.get() * 2)
                if run == 0 and isinstance(process, ATRLIF):
                    process.r.set(process.r.get() // 2)
                if run == 0 and type(process) is Dense and process.weights.shape[1] < 50:
                    process.weights.set(-process.weights.get())
    finally:
        first.stop()
    for number, process in enumerate(graph.processes):
        if isinstance(process, SampleSink):
            found["stopped", number, "SampleSink", "read"] = process.read()
    return found


def _compared(process):
    """The variables that a run changes. Stock Lava reads them value by value, so constants are left out."""
    names = ["u", "v", "a_buff", "a_buf", "sigma", "act", "residue", "error", "var_read_0"]
    names += ["i", "r", "real", "imag", "out_read_0", *["theta"] * isinstance(process, ATRLIF)]
    names += ["x0", "x1", "x2", "y0", "y1", "y2", "y3", "tx", "ty", "tag_1", "state", "weight_state"]
    names += ["weights"] * isinstance(process, LearningDense) + ["data"] * isinstance(
        process, sink.RingBuffer | sink.Read
    )
    return [name for name in names if name in process.vars.member_names]
