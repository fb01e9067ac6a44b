import os
import sys
import time

import numpy as np
import psutil
import pytest
from networks import random_network, random_spikes

import lava_wear as lw
from lava_wear.targets.lava.isolation import Call, started

pytestmark = pytest.mark.lava


def members_of(session):
    def session_of(pid):
        try:
            return os.getsid(pid)
        except ProcessLookupError:
            return None

    return [pid for pid in psutil.pids() if session_of(pid) == session]


def test_a_run_leaves_no_child_and_no_descriptor():
    rng = np.random.default_rng(3)
    network = random_network(rng, widest=12)
    spikes = random_spikes(rng, network)
    expected = lw.simulate(network, spikes).output
    me = psutil.Process()
    before = me.num_fds(), me.children(recursive=True)
    np.testing.assert_array_equal(lw.simulate(network, spikes, "lava").output, expected)
    assert expected.any()
    assert (me.num_fds(), me.children(recursive=True)) == before


def test_leaving_early_stops_every_process_of_a_running_graph(tmp_path):
    note = tmp_path / "session"
    with started([Call("lava_jobs", "hang_with_a_running_graph", (note,))], 600):
        for _ in range(1200):
            if note.exists() and note.read_text():
                break
            time.sleep(0.1)
        assert len(members_of(int(note.read_text()))) > 2
    assert members_of(int(note.read_text())) == []


def test_a_hang_ends_in_a_time_out():
    with (
        pytest.raises(lw.LavaWearError, match="did not finish in"),
        started([Call("time", "sleep", (600,))], 0.5) as results,
    ):
        results()


@pytest.mark.parametrize(
    ("call", "cause"), [(Call("lava_jobs", "die", ()), "died"), (Call("math", "sqrt", (-1,)), "ValueError")]
)
def test_a_failure_in_the_worker_is_reported(call, cause):
    with pytest.raises(lw.LavaWearError, match=cause), started([call], 60) as results:
        results()


def test_a_missing_lava_says_what_to_install(monkeypatch):
    monkeypatch.setattr(sys.modules["lava_wear._support.installs"], "version_of", lambda name: None)
    with pytest.raises(lw.LavaWearError, match=r"Python 3\.10"):
        lw.simulate(random_network(np.random.default_rng(0)), np.zeros((1, 1)), "lava")
