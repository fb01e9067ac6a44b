"""Code and settings that users write give the results of stock Lava, which the expected values come from."""

import importlib.resources
import random
import threading
import warnings
from itertools import pairwise

import numpy as np
import pytest
from numpy.random import randint
from scipy.sparse import csr_matrix

import lava_wear as lw

pytestmark = [pytest.mark.lava, pytest.mark.lava_in_process]
pytest.importorskip("lava.magma")

from lava.magma.core.run_conditions import RunContinuous, RunSteps  # noqa: E402
from lava.magma.core.run_configs import Loihi2SimCfg  # noqa: E402
from lava.proc.conv.process import Conv  # noqa: E402
from lava.proc.dense.process import DelayDense, Dense, LearningDense  # noqa: E402
from lava.proc.io import sink, source  # noqa: E402
from lava.proc.io.extractor import Extractor  # noqa: E402
from lava.proc.io.injector import Injector  # noqa: E402
from lava.proc.learning_rules.stdp_learning_rule import Loihi2FLearningRule  # noqa: E402
from lava.proc.lif.models import PyLifModelFloat  # noqa: E402
from lava.proc.lif.process import LIF  # noqa: E402
from lava.proc.monitor.process import Monitor  # noqa: E402
from lava.proc.sparse.process import Sparse  # noqa: E402
from lava_graphs import Apply  # noqa: E402
from lava_graphs.habits import Diary, Scaling, Selecting, Writer  # noqa: E402

FLOAT, FIXED = Loihi2SimCfg(select_tag="floating_pt"), Loihi2SimCfg(select_tag="fixed_pt")


def recorded(ports, ticks, config=FLOAT):
    """Return the sum of what some ports send."""
    out = sink.RingBuffer(shape=ports[0].shape, buffer=ticks)
    out.a_in.connect_from(ports)
    with out:
        out.run(RunSteps(ticks), config)
        return out.data.get()


def fed(synapses, values):
    source.RingBuffer(data=np.array(values)[..., None]).s_out.connect(synapses.s_in)
    return synapses


class Counter:
    def __init__(self):
        self.count = np.zeros(1)

    def __call__(self, _values, _tick):
        self.count += 1
        return self.count


def test_each_model_changes_only_its_own_copy_of_a_parameter():
    shared = Counter()
    found = recorded([Apply(1, shared).s_out, Apply(1, shared).s_out], 3)
    assert found.tolist() == [[2, 4, 6]] and shared.count == 0


def draw():
    return randint(1000, size=1)


def test_a_model_that_draws_through_a_helper_has_its_own_generator():
    np.random.seed(1)
    found = recorded([Apply(1, lambda *_: draw()).s_out for _ in range(2)], 3)
    np.testing.assert_array_equal(found[0], 2 * randint(1000, size=3))


def python_draw(_values, tick):
    if tick == 1:
        random.seed(5)
    return np.array([random.randrange(1000)])


def torch_draw(_values, tick):
    import torch

    if tick == 1:
        torch.manual_seed(5)
    return torch.randint(1000, (1,)).numpy()


@pytest.mark.parametrize("draw", [python_draw, torch_draw])
def test_two_models_that_seed_a_global_generator_each_get_its_whole_stream(draw):
    torch = pytest.importorskip("torch")
    alone = np.ravel([draw(None, tick) for tick in range(1, 6)])
    before = random.getstate(), torch.get_rng_state().tolist()
    assert recorded([Apply(1, draw).s_out, Apply(1, draw).s_out], 5)[0].tolist() == (2 * alone).tolist()
    assert (random.getstate(), torch.get_rng_state().tolist()) == before


def test_a_fraction_that_is_set_among_whole_sums_is_lost_as_on_stock_lava():
    synapses = fed(Sparse(weights=csr_matrix(np.array([[2, 0], [0, 3]]))), [1, 1])
    with synapses:
        synapses.run(RunSteps(1), FLOAT)
        synapses.a_buff.set(np.array([0.5, 1.75]))
        assert synapses.a_buff.get().tolist() == [0, 1]


@pytest.mark.parametrize(
    ("name", "value"), [("du", 0.5), ("dv", 0.25), ("vth", 2.5), ("bias_mant", [3.0, 0.5])]
)
def test_a_parameter_that_is_set_between_steps_acts_as_in_the_model_itself(name, value):
    found = []
    for compiled, is_set in ((True, True), (False, True), (False, False)):
        with lw.in_process(compiled=compiled):
            lif = LIF(shape=(2,), du=0.1, dv=0.1, vth=50.0, bias_mant=1.0, u=1.0)
            lif.run(RunSteps(2), FLOAT)
            if is_set:
                getattr(lif, name).set(np.array(value, ndmin=1))
            lif.run(RunSteps(3), FLOAT)
            found.append(lif.v.get().tolist())
    assert found[0] == found[1] != found[2]


def test_a_monitor_that_is_full_raises_on_the_next_tick():
    lif = LIF(shape=(2,), bias_mant=1.0)
    Monitor().probe(lif.v, 30)
    lif.run(RunSteps(30), FLOAT)
    with pytest.raises(RuntimeError, match=r"Monitor.* tick 31 raised IndexError"):
        lif.run(RunSteps(5), FLOAT)


def test_a_float_convolution_is_compiled_when_its_last_bits_may_differ():
    rng, found = np.random.default_rng(0), {}
    kernel, image = rng.normal(size=(3, 3, 3, 2)), rng.normal(size=(6, 6, 2))
    for exact in (True, False):
        with lw.in_process(exact=exact) as session:
            conv = fed(Conv(weight=kernel, input_shape=(6, 6, 2), num_message_bits=16), image)
            found[exact] = recorded([conv.a_out], 2)[..., 1]
        assert ["exact=False" in reason for reason in session.not_compiled.values()] == [True] * exact
    largest_sum = np.abs(image).max() * np.abs(kernel).sum(axis=(1, 2, 3)).max()
    assert np.abs(found[True]).max() > 1
    np.testing.assert_allclose(found[False], found[True], rtol=0, atol=1e-6 * largest_sum)


def test_a_models_own_start_pause_and_stop_are_called(tmp_path):
    with (diary := Diary(tmp_path / "diary")):
        diary.run(RunSteps(5), FLOAT)
    assert (tmp_path / "diary").read_text() == "start tick pause"


def test_setting_a_variable_has_lavas_side_effects():
    with (process := Scaling()):
        process.run(RunSteps(1), FLOAT)
        process.factor.set(np.array([4]))
        with pytest.warns(lw.LavaWearWarning, match="Fortran order"):
            process.matrix.set(np.arange(6).reshape(2, 3))
        process.run(RunSteps(1))
        assert process.matrix.get().tolist() == [[0, 2, 4], [1, 3, 5]] and process.product.get() == 1 << 32


def test_a_patched_stock_model_runs_the_patch(monkeypatch):
    monkeypatch.setattr(PyLifModelFloat, "spiking_activation", lambda self: self.v > 1)
    assert recorded([LIF(shape=(1,), bias_mant=1, vth=100).s_out], 4).tolist() == [[0, 1, 0, 1]]


def test_a_model_may_wait_with_a_selector():
    chain = [Selecting() for _ in range(4)]
    for later, earlier in pairwise(chain):
        earlier.s_out.connect(later.a_in)
    LIF(shape=(1,), bias_mant=1, vth=1).s_out.connect(chain[-1].a_in)
    assert recorded([chain[0].s_out], 4).tolist() == [[0, 1, 0, 1]]


def test_sparse_weights_in_single_precision_are_added_in_it():
    synapses = Sparse(weights=csr_matrix(np.array([[1, 1e-9]], np.float32)))
    assert recorded([fed(synapses, [1, 1]).a_out], 2).tolist() == [[0, 1]]


def test_delayed_dense_synapses_add_in_64_bits():
    synapses = DelayDense(weights=np.full((1, 4), 200), delays=0, weight_exp=-8, num_message_bits=24)
    assert recorded([fed(synapses, [1 << 22] * 4).a_out], 2, FIXED).tolist() == [[0, 800 << 14]]


def test_weights_that_were_overwritten_with_integers_go_on_learning_fractions():
    rule = Loihi2FLearningRule(dw="2^-2 * x0", t_epoch=1)
    synapses = fed(LearningDense(weights=np.zeros((1, 1)), learning_rule=rule), [1])
    Writer(np.array([[3]])).ref.connect_var(synapses.weights)
    with synapses:
        synapses.run(RunSteps(3), FLOAT)
        assert synapses.weights.get() == 3.5


def test_a_convolution_whose_padding_no_longer_fits_raises():
    conv = Conv(weight=np.ones((1, 2, 2, 1), int), input_shape=(3, 3, 1))
    conv.a_out.connect(sink.RingBuffer(shape=conv.a_out.shape, buffer=1).a_in)
    conv.run(RunSteps(1), FIXED)
    conv.padding.set(np.array([1, 1]))
    with pytest.raises(RuntimeError, match="has the shape"):
        conv.run(RunSteps(2))


def test_a_convolution_that_overflows_warns():
    conv = Conv(weight=np.full((1, 1, 1, 1), 127), input_shape=(1, 1, 1), num_message_bits=24)
    with pytest.warns(lw.LavaWearWarning, match="overflowed 24 bits"):
        recorded([fed(conv, [[[1 << 20]]]).a_out], 2, FIXED)


def test_a_compiled_process_takes_values_from_a_pipe():
    lif = LIF(shape=(1,), du=1, vth=100)
    lif.a_in.flag_external_pipe()
    with lif:
        lif.run(RunSteps(2, blocking=False), FLOAT)
        for value in (3.0, 4.0):
            threading.Event().wait(0.02)
            lif.a_in.external_pipe_csp_send_port.send(np.array([value]))
        lif.wait()
        assert lif.v.get() == 7


def piped():
    injector, dense, extractor = Injector(shape=(1,)), Dense(weights=np.eye(1)), Extractor(shape=(1,))
    injector.out_port.connect(dense.s_in)
    dense.a_out.connect(extractor.in_port)
    return injector, extractor


def test_a_caller_and_a_graph_that_wait_for_each_other_get_an_error():
    injector, extractor = piped()
    injector.run(RunContinuous(), Loihi2SimCfg())
    with pytest.raises(lw.LavaWearError, match="waits for the caller"):
        for _ in range(3):
            extractor.receive()


def test_the_threads_of_a_notebook_do_not_hide_a_deadlock():
    done = threading.Event()
    type("Heartbeat", (threading.Thread,), {"__module__": "ipykernel.heartbeat"})(
        target=done.wait, args=(10,)
    ).start()
    with pytest.raises(lw.LavaWearError, match="blocking=False"):
        piped()[0].run(RunSteps(2), Loihi2SimCfg())
    assert threading.active_count() > 1
    done.set()


def test_the_files_beside_a_script_are_not_run(tmp_path, monkeypatch):
    (tmp_path / "my_script.py").write_text(importlib.resources.read_text("lava_graphs", "habits.py"))
    (tmp_path / "other_script.py").write_text("raise RuntimeError")
    monkeypatch.syspath_prepend(tmp_path)
    diary = importlib.import_module("my_script").Diary(tmp_path / "diary")
    with warnings.catch_warnings(), diary:
        warnings.simplefilter("error")
        diary.run(RunSteps(1), FLOAT)


@pytest.fixture(scope="class")
def running():
    injector, extractor = piped()
    with injector:
        injector.run(RunContinuous(), Loihi2SimCfg())
        injector.send(np.ones(1))
        extractor.receive()
        yield injector, extractor


class TestAGraphInASharedFixture:
    @pytest.mark.parametrize("test", ["first", "second"])
    def test_it_runs_on_for_every_test(self, running, test):
        injector, extractor = running
        injector.send(np.ones(1))
        assert extractor.receive() == 1
