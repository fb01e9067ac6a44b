"""What `in_process` does beyond giving Lava's values: errors, control, its report and its plug-in."""

import gc
import logging
import subprocess
import sys
import threading
import traceback
import weakref

import numpy as np
import psutil
import pytest

import lava_wear as lw

pytestmark = [pytest.mark.lava, pytest.mark.lava_in_process]


@pytest.fixture(autouse=True)
def libraries():
    global Apply, LIF, Dense, RunSteps, RunContinuous, FLOAT, source, sink
    from lava.magma.core.run_conditions import RunContinuous, RunSteps
    from lava.magma.core.run_configs import Loihi2SimCfg
    from lava.proc.dense.process import Dense
    from lava.proc.io import sink, source
    from lava.proc.lif.process import LIF
    from lava_graphs import Apply

    FLOAT = Loihi2SimCfg(select_tag="floating_pt")


def counter(**options):
    """Its voltage is the number of ticks so far."""
    return LIF(shape=(1,), bias_mant=1, vth=1e15, **options)


def test_an_exception_arrives_with_its_traceback_process_and_tick():
    def fragile(values, tick):
        return values if tick != 3 else {}["no such key"]

    (lif := counter()).s_out.connect(Apply(1, fragile, name="mine").a_in)
    with pytest.raises(RuntimeError, match="Apply 'mine' at tick 3 raised KeyError: 'no such key'") as caught:
        lif.run(RunSteps(10), FLOAT)
    assert isinstance(caught.value.__cause__, KeyError)
    assert traceback.extract_tb(caught.value.__traceback__)[-1].name == "fragile"
    lif.stop()


def test_an_exception_in_the_background_arrives_at_wait():
    (process := Apply(1, lambda values, tick: 1 / 0)).run(RunContinuous(), FLOAT)
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        process.wait()


@pytest.mark.parametrize("second", ["LIF", "Apply"])
def test_a_deadlock_names_who_waits_for_whom(second):
    a, b = counter(name="a"), counter(name="b") if second == "LIF" else Apply(1, lambda v, _: v, name="b")
    a.s_out.connect(b.a_in)
    b.s_out.connect(a.a_in)
    with pytest.raises(lw.LavaWearError, match="deadlocked") as caught:
        a.run(RunSteps(2), FLOAT)
    assert f"LIF 'a'.a_in waits for {second} 'b'.s_out" in str(caught.value)
    assert f"{second} 'b'.a_in waits for LIF 'a'.s_out" in str(caught.value)


def test_a_swallowed_keyword_gets_a_warning():
    with pytest.warns(lw.LavaWearWarning, match="'vthr', which Lava ignores. Did you mean 'vth'"):
        (lif := LIF(shape=(1,), vthr=3)).run(RunSteps(1), FLOAT)
    lif.stop()


def test_a_keyword_of_a_related_process_gets_a_warning_but_one_of_another_model_does_not():
    with pytest.warns(lw.LavaWearWarning, match="'delays', which Lava ignores") as caught:
        (dense := Dense(weights=np.eye(1), delays=2, weight_exp=1)).run(RunSteps(1), FLOAT)
    dense.stop()
    assert len(caught) == 1


def test_a_subclass_of_a_stock_model_runs_its_own_code():
    from lava.magma.core.run_configs import Loihi2SimCfg
    from lava.proc.lif.models import PyLifModelFloat

    class Doubling(PyLifModelFloat):
        def subthr_dynamics(self, activation_in):
            self.v[:] = 2 * self.v + 1

    (lif := counter(name="odd")).s_out.connect(Dense(weights=np.ones((1, 1)), name="plain").s_in)
    with lw.in_process() as session, lif:
        lif.run(RunSteps(5), Loihi2SimCfg(select_tag="floating_pt", exception_proc_model_map={LIF: Doubling}))
        assert lif.v.get() == 31
    assert session.compiled == ["Dense 'plain'"]
    assert session.not_compiled == {"LIF 'odd'": "its model Doubling is Python code of its own"}


def test_a_continuous_run_pauses_on_a_whole_tick_and_goes_on():
    lif = counter()
    with lif:
        lif.run(RunContinuous(), FLOAT)
        with pytest.warns(lw.LavaWearWarning, match="while its graph runs"):
            assert lif.v.get() is None
        lif.pause()
        before = lif.v.get()
        lif.run(RunSteps(2500))
        assert lif.v.get() == before + 2500
    with pytest.raises(lw.LavaWearError, match="was stopped"):
        lif.run(RunSteps(1))


def test_a_variable_that_leaves_the_compiled_range_hands_over_to_the_model():
    from lava.magma.core.run_configs import Loihi2SimCfg

    found = []
    for compiled in (True, False):
        source.RingBuffer(data=np.array([[3, 0, 1]])).s_out.connect(
            (lif := LIF(shape=(1,), du=100, vth=9999)).a_in
        )
        with lw.in_process(compiled=compiled) as session, lif:
            for du in (4096, 50, 50):
                lif.run(RunSteps(4), Loihi2SimCfg(select_tag="fixed_pt"))
                found.append((lif.u.get().item(), lif.v.get().item()))
                lif.du.set(np.array([du]))
    assert found[:3] == found[3:] and found[0] > (0, 0) and not session.compiled


def test_pipes_carry_values_and_never_hang_a_lone_thread():
    from lava.proc.io.extractor import Extractor
    from lava.proc.io.injector import Injector

    injector, dense, extractor = Injector(shape=(1,)), Dense(weights=np.array([[2.0]])), Extractor(shape=(1,))
    injector.out_port.connect(dense.s_in)
    dense.a_out.connect(extractor.in_port)
    with injector:
        injector.run(RunContinuous(), type(FLOAT)())
        received = []
        for value in (1, 0, 1, 1):
            received.append(extractor.receive().item())
            injector.send(np.array([value]))
    assert received == [0, 2, 0, 2]
    with pytest.raises(lw.LavaWearError, match="not running"):
        for _ in range(3):
            extractor.receive()


def test_each_model_draws_from_its_own_copy_of_the_global_generator():
    from lava_graphs import Noise

    np.random.seed(3)
    first, second, out = Noise(), Noise(), sink.RingBuffer(shape=(1,), buffer=4)
    out.a_in.connect_from([first.s_out, second.s_out])
    with out:
        out.run(RunSteps(4), FLOAT)
        np.testing.assert_array_equal(out.data.get()[0], 2 * np.random.random(4))


@pytest.mark.lava_in_process(False)
def test_runs_leave_nothing_behind_and_lava_as_it_was():
    from lava.magma.core.process import process
    from lava.magma.runtime.runtime import Runtime

    def resources():
        own = psutil.Process()
        return threading.active_count(), own.num_fds(), len(own.children()), len(logging.getLogger().handlers)

    gc.collect()
    before, graphs = resources(), []
    with lw.in_process():
        for cycle in range(30):
            (lif := counter()).s_out.connect(Apply(1, lambda values, _: values).a_in)
            lif.run(RunSteps(3, blocking=cycle % 2 == 0), FLOAT)
            lif.stop()
            graphs.append(weakref.ref(lif))
    del lif
    gc.collect()
    assert resources() == before and process.Runtime is Runtime
    assert not any(graph() for graph in graphs)


@pytest.mark.lava_in_process(False)
def test_the_plug_in_is_off_unless_asked_for(tmp_path):
    (tmp_path / "test_mine.py").write_text(
        "import sys\n"
        "def test_heavy_imports():\n"
        "    print('IMPORTED', sorted({'numpy', 'numba', 'lava', 'greenlet'} & set(sys.modules)))\n"
    )
    command = [sys.executable, "-m", "pytest", "-s", "-p", "no:hypothesispytest", "test_mine.py"]
    assert "IMPORTED []" in subprocess.check_output(command, cwd=tmp_path, text=True)
    assert "'greenlet', 'lava'" in subprocess.check_output(
        [*command, "--lava-in-process"], cwd=tmp_path, text=True
    )


def test_a_thread_may_wait_on_a_var_wire_before_the_graph_runs():
    import threading
    import time

    from lava.magma.core.run_conditions import RunSteps
    from lava.magma.core.run_configs import Loihi2SimCfg
    from lava.proc.io.extractor import VarWire
    from lava.proc.lif.process import LIF

    seen = []
    with lw.in_process():
        wire = VarWire(buffer_size=2)
        wire.connect_var(LIF(shape=(1,), bias_mant=1, vth=100).v)
        reader = threading.Thread(
            target=lambda: seen.extend(wire.receive()[0] for _ in range(8)), daemon=True
        )
        reader.start()
        time.sleep(0.2)
        wire.run(RunSteps(8), Loihi2SimCfg())
        reader.join(20)
    assert seen == list(range(1, 9))


def test_a_source_that_runs_ahead_pauses_everything_on_its_own_tick():
    from lava_graphs.sources import fed_by

    sent, voltage = fed_by("pauses", 11, runs=(50,))
    assert sent == [11]
    assert np.flatnonzero(voltage).max() == 10


def test_a_source_that_skips_a_tick_is_a_deadlock_on_that_tick():
    from lava_graphs.sources import fed_by

    with pytest.raises(lw.LavaWearError, match=r"at tick 11: .* waits for Wayward"):
        fed_by("skips", 11)
