"""Graphs in the manner of Lava's tutorials, and of what people add to them.

Each function takes the ticks that it must be able to record. It returns a function that runs so many ticks,
a function that gives the arrays to compare, and a Process of the graph.
"""

from itertools import pairwise

import numpy as np
from lava.magma.core.decorator import implements, requires, tag
from lava.magma.core.model.py.model import PyLoihiProcessModel
from lava.magma.core.model.py.neuron import LearningNeuronModelFloat
from lava.magma.core.model.py.ports import PyInPort, PyOutPort, PyRefPort
from lava.magma.core.model.py.type import LavaPyType
from lava.magma.core.model.sub.model import AbstractSubProcessModel
from lava.magma.core.process.ports.ports import InPort, OutPort, RefPort
from lava.magma.core.process.process import AbstractProcess
from lava.magma.core.process.variable import Var
from lava.magma.core.resources import CPU
from lava.magma.core.run_conditions import RunSteps
from lava.magma.core.run_configs import Loihi2SimCfg
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol
from lava.proc.atrlif.process import ATRLIF
from lava.proc.conv.process import Conv
from lava.proc.dense.process import Dense, LearningDense
from lava.proc.io import sink, source
from lava.proc.io.injector import Injector
from lava.proc.learning_rules.r_stdp_learning_rule import RewardModulatedSTDP
from lava.proc.learning_rules.stdp_learning_rule import Loihi2FLearningRule, STDPLoihi
from lava.proc.lif.models import AbstractPyLifModelFloat
from lava.proc.lif.process import LIF, LearningLIF
from lava.proc.monitor.process import Monitor
from lava.proc.rf.process import RF
from lava.proc.sparse.process import Sparse
from scipy.sparse import csr_matrix

SIZE = 100


def python_model(process):
    return lambda model: implements(proc=process, protocol=LoihiProtocol)(
        requires(CPU)(tag("floating_pt")(model))
    )


class Poisson(AbstractProcess):
    def __init__(self, size, seed=0):
        super().__init__(seed=seed)
        self.s_out = OutPort(shape=(size,))


@python_model(Poisson)
class PyPoisson(PyLoihiProcessModel):
    s_out = LavaPyType(PyOutPort.VEC_DENSE, bool)

    def __init__(self, proc_params):
        super().__init__(proc_params)
        self.rng = np.random.default_rng(proc_params["seed"])

    def run_spk(self):
        self.s_out.send(self.rng.random(self.s_out.shape) < 0.1)


class Leaky(AbstractProcess):
    """A neuron of the user's own."""

    def __init__(self, size):
        super().__init__()
        self.a_in, self.s_out, self.v = (
            InPort(shape=(size,)),
            OutPort(shape=(size,)),
            Var(shape=(size,), init=0),
        )


@python_model(Leaky)
class PyLeaky(PyLoihiProcessModel):
    a_in, s_out = LavaPyType(PyInPort.VEC_DENSE, float), LavaPyType(PyOutPort.VEC_DENSE, bool)
    v = LavaPyType(np.ndarray, float)

    def run_spk(self):
        self.v[:] = 0.9 * self.v + self.a_in.recv() + 0.12
        spikes = self.v > 1
        self.v[spikes] = 0
        self.s_out.send(spikes)


class Layer(AbstractProcess):
    def __init__(self, weights):
        super().__init__(weights=weights)
        self.s_in, self.s_out = InPort(shape=weights.shape[1:]), OutPort(shape=weights.shape[:1])
        self.v = Var(shape=weights.shape[:1], init=0)


@implements(proc=Layer, protocol=LoihiProtocol)
class SubLayer(AbstractSubProcessModel):
    def __init__(self, proc):
        self.dense, self.lif = Dense(weights=proc.proc_params["weights"]), lif(proc.s_out.shape[0])
        proc.s_in.connect(self.dense.s_in)
        self.dense.a_out.connect(self.lif.a_in)
        self.lif.s_out.connect(proc.s_out)
        proc.v.alias(self.lif.v)


class Images(AbstractProcess):
    """It turns one image after another into spikes, and takes the next in the management phase."""

    def __init__(self, images):
        super().__init__(images=images)
        self.s_out, self.v = OutPort(shape=images.shape[1:]), Var(shape=images.shape[1:], init=0)


@python_model(Images)
class PyImages(PyLoihiProcessModel):
    s_out, v, shown = LavaPyType(PyOutPort.VEC_DENSE, bool), LavaPyType(np.ndarray, float), 0

    def post_guard(self):
        return self.time_step % 32 == 0

    def run_post_mgmt(self):
        self.shown = (self.shown + 1) % len(self.proc_params["images"])

    def run_spk(self):
        self.v += self.proc_params["images"][self.shown]
        spikes = self.v > 1
        self.v[spikes] = 0
        self.s_out.send(spikes)


class Counter(AbstractProcess):
    def __init__(self, size):
        super().__init__()
        self.s_in, self.counts = InPort(shape=(size,)), Var(shape=(size,), init=0)


@python_model(Counter)
class PyCounter(PyLoihiProcessModel):
    s_in, counts = LavaPyType(PyInPort.VEC_DENSE, float), LavaPyType(np.ndarray, float)

    def run_spk(self):
        self.counts += self.s_in.recv()


class Damper(AbstractProcess):
    """It halves another Process's variable on every tenth tick."""

    def __init__(self, size):
        super().__init__()
        self.other = RefPort(shape=(size,))


@python_model(Damper)
class PyDamper(PyLoihiProcessModel):
    other = LavaPyType(PyRefPort.VEC_DENSE, float)

    def post_guard(self):
        return self.time_step % 10 == 0

    def run_post_mgmt(self):
        self.other.write(self.other.read() / 2)
        self.other.wait()


class Rewarded(LearningLIF):
    pass


@python_model(Rewarded)
class PyRewarded(LearningNeuronModelFloat, AbstractPyLifModelFloat):
    s_out, vth = LavaPyType(PyOutPort.VEC_DENSE, float), LavaPyType(float, float)

    def spiking_activation(self):
        return self.v > self.vth

    def run_spk(self):
        super().run_spk()
        self.y1, self.y2 = 0.9 * self.y1 + 8 * self.s_out_buff, self.a_third_factor_in.recv()
        for port, values in (
            (self.s_out_bap, self.s_out_buff),
            (self.s_out_y1, self.y1),
            (self.s_out_y2, self.y2),
        ):
            port.send(values)
        self.s_out_y3.send(self.y3)


def weights(outputs, inputs, mean=0.04):
    return np.random.default_rng(outputs).normal(mean, 0.2, (outputs, inputs))


def lif(size, **more):
    return LIF(shape=(size,), **{"du": 0.5, "dv": 0.1, "vth": 1.0, **more})


def spikes(*shape, seed=0):
    return source.RingBuffer(data=(np.random.default_rng(seed).random((*shape, 97)) < 0.1).astype(int))


def chained(*processes):
    """Connect each one's first output to the next one's first input, and return the last."""
    for sender, receiver in pairwise(processes):
        port = next(getattr(sender, name) for name in ("s_out", "a_out", "out_port") if hasattr(sender, name))
        port.connect(
            next(getattr(receiver, n) for n in ("s_in", "a_in", "a_real_in") if hasattr(receiver, n))
        )
    return processes[-1]


def watched(process, ticks, *targets, select_tag="floating_pt", also=()):
    """What each graph returns, with a Monitor on each of the `targets`."""
    monitors = [Monitor() for _ in targets]
    for monitor, target in zip(monitors, targets, strict=True):
        monitor.probe(target, ticks)

    def results():
        records = [
            own for monitor in monitors for each in monitor.get_data().values() for own in each.values()
        ]
        return [*records, *(variable.get() for variable in also)]

    return lambda count: process.run(RunSteps(count), Loihi2SimCfg(select_tag=select_tag)), results, process


def a_tour_with_monitors(ticks):
    first = lif(3, bias_mant=np.array([0.15, 0.2, 0.3]))
    second = chained(first, Dense(weights=weights(2, 3, 0.6)), lif(2))
    return watched(first, ticks, first.v, second.v, second.s_out)


def a_classifier_of_images(ticks):
    images = Images(np.random.default_rng(0).random((5, 196)) / 4)
    counter = chained(images, Layer(weights(64, 196, 0.01)), Layer(weights(10, 64)), Counter(10))
    return watched(counter, ticks, also=[counter.counts])


def excitation_and_inhibition(ticks):
    neurons = lif(SIZE, bias_mant=np.linspace(0.05, 0.3, SIZE))
    chained(neurons, Dense(weights=weights(SIZE, SIZE, -0.02)), neurons)
    return watched(neurons, ticks, neurons.s_out)


def a_process_model_of_ones_own(ticks):
    neurons = chained(spikes(20), Dense(weights=weights(SIZE, 20)), Leaky(SIZE))
    return watched(neurons, ticks, also=[neurons.v])


def connected_processes(ticks):
    last = chained(lif(SIZE, bias_mant=0.3), Dense(weights=weights(50, SIZE)), lif(50))
    return watched(last, ticks, also=[last.v, last.u])


def hierarchical_processes(ticks):
    last = chained(spikes(20), Layer(weights(SIZE, 20)), Layer(weights(10, SIZE)))
    return watched(last, ticks, also=[last.v])


def remote_memory_access(ticks):
    neurons = chained(spikes(20), Dense(weights=weights(10, 20)), lif(10))
    Damper(10).other.connect_var(neurons.v)
    return watched(neurons, ticks, also=[neurons.v])


def plastic(rule, ticks):
    synapses = LearningDense(weights=np.full((2, 4), 0.5), learning_rule=rule)
    neurons = chained(spikes(4), synapses, lif(2))
    neurons.s_out.connect(synapses.s_in_bap)
    return watched(neurons, ticks, synapses.weights, synapses.x1, synapses.y1, neurons.s_out)


def stdp(ticks):
    return plastic(STDPLoihi(1, A_plus=0.25, A_minus=-0.25, tau_plus=10, tau_minus=10, t_epoch=4), ticks)


def a_learning_rule_of_ones_own(ticks):
    traces = {"x1_impulse": 16, "x1_tau": 10, "y1_impulse": 16, "y1_tau": 10}
    return plastic(Loihi2FLearningRule(dw="2^-3*x1*y0 - 2^-4*y1*x0 - 2^-3*u0*w", t_epoch=2, **traces), ticks)


def three_factor_learning(ticks):
    rule = RewardModulatedSTDP(0.125, 2, -2, 10, 10, 16, 16, 0.5, t_epoch=2)
    synapses = LearningDense(weights=np.full((2, 4), 0.5), learning_rule=rule)
    neurons = chained(spikes(4), synapses, Rewarded(shape=(2,), du=0.5, dv=0.1, vth=1.0, learning_rule=rule))
    chained(spikes(2, seed=1), Dense(weights=np.eye(2))).a_out.connect(neurons.a_third_factor_in)
    for name in ("bap", "y1", "y2", "y3"):
        getattr(neurons, f"s_out_{name}").connect(getattr(synapses, f"s_in_{name}"))
    return watched(neurons, ticks, synapses.weights, synapses.tag_1, synapses.x1, neurons.s_out_y1, neurons.v)


def adaptive_neurons(ticks):
    neurons = chained(spikes(20), Dense(weights=20 * weights(10, 20)), ATRLIF(shape=(10,), bias_mant=1.0))
    return watched(neurons, ticks, neurons.v, neurons.theta, neurons.s_out)


def resonators(ticks):
    neurons = chained(
        spikes(20), Dense(weights=weights(10, 20)), RF(shape=(10,), period=11, alpha=0.07, vth=0.3)
    )
    return watched(neurons, ticks, neurons.real, neurons.s_out)


def a_float_convolution(ticks):
    kernel = np.rint(64 * weights(4, 18)).reshape(4, 3, 3, 2) / 64
    conv = Conv(weight=kernel, input_shape=(12, 12, 2))
    neurons = chained(spikes(12, 12, 2), conv, LIF(shape=conv.a_out.shape, du=0.5, dv=0.1, vth=1.0))
    return watched(neurons, ticks, also=[neurons.v])


def a_neural_field(ticks):
    distances = np.abs(np.subtract.outer(np.arange(SIZE), np.arange(SIZE)))
    lateral = csr_matrix(np.where(distances < 12, 0.3 * np.exp(-(distances**2) / 8) - 0.08, 0))
    field = chained(Poisson(SIZE), Sparse(weights=csr_matrix(0.6 * np.eye(SIZE))), lif(SIZE))
    chained(field, Sparse(weights=lateral), field)
    return watched(field, ticks, field.s_out)


def a_poisson_source(ticks):
    record = sink.RingBuffer(shape=(SIZE,), buffer=20)
    chained(Poisson(20), Dense(weights=weights(SIZE, 20)), lif(SIZE), record)
    return watched(record, ticks, also=[record.data])


def an_injector(ticks):
    injector, rng = Injector(shape=(20,)), np.random.default_rng(0)
    neurons = chained(injector, Dense(weights=weights(SIZE, 20)), lif(SIZE))

    def run(count):
        neurons.run(RunSteps(count, blocking=False), Loihi2SimCfg())
        for row in rng.random((count, 20)) < 0.1:
            injector.send(row)
        neurons.wait()

    return run, lambda: [neurons.v.get()], neurons


def step_get_and_set(ticks):
    neurons, seen, drive, config = lif(10), [], np.linspace(0.1, 0.4, 10), Loihi2SimCfg()
    chained(neurons, Dense(weights=weights(10, 10)), neurons)

    def run(count):
        for _ in range(count):
            neurons.run(RunSteps(1), config)
            seen.append(neurons.v.get())
            neurons.bias_mant.set(drive - 0.1 * seen[-1])

    return run, lambda: [np.array(seen)], neurons


TUTORIALS = (
    a_tour_with_monitors,
    a_classifier_of_images,
    excitation_and_inhibition,
    a_process_model_of_ones_own,
    connected_processes,
    hierarchical_processes,
    remote_memory_access,
    stdp,
    a_learning_rule_of_ones_own,
    three_factor_learning,
    adaptive_neurons,
)
OTHERS = (resonators, a_float_convolution, a_neural_field, a_poisson_source, an_injector, step_get_and_set)


def results_of(build, ticks=40):
    run, results, process = build(ticks)
    try:
        run(ticks // 2)
        run(ticks - ticks // 2)
        return results()
    finally:
        process.stop()
