"""Every kind of model as one Process in a user's own graph."""

from pathlib import Path

import numpy as np
import pytest
from lava_jobs import hand_wired

import lava_wear as lw
from lava_wear.datasets.armband import simulate_session
from lava_wear.datasets.walk import simulate_walk
from lava_wear.targets.lava.isolation import Call, started

pytestmark = pytest.mark.lava
EMG = simulate_session(np.random.default_rng(0), cycles=1).emg


def hand_wired_on_stock_lava(*arguments):
    with started([Call("lava_jobs", "hand_wired", arguments)], 200) as results:
        return results()[0]


def test_raw_counts_from_a_stock_ring_buffer_give_the_labels_and_a_dropout_gives_none():
    model, emg = lw.load_model("emg-gestures"), EMG[200:320].copy()
    emg[40:80] = 0
    recording = lw.Recording(rate_hz=200, emg=emg)
    with pytest.warns(lw.LavaWearWarning, match="empty"):
        expected = model.predict(recording)
    found = hand_wired_on_stock_lava(model, recording, 3, "RingBuffer")
    np.testing.assert_array_equal(found["scores_out"].T[found["ends"]], expected.scores)
    assert [
        [*model.classes, "none"][int(k)] for k in found["label_out"][0, found["ends"]]
    ] == expected.labels.tolist()
    assert found["ports"] == ["emg_in"] and expected.labels[1] == "none" and expected.scores.any()


@pytest.mark.parametrize(
    ("source", "tag", "remedy"),
    [
        ("RingBuffer", "fixed_pt", "SampleSource"),
        ("SampleSource", None, "fixed_pt"),
        ("SampleSource", "floating_pt", "fixed_pt"),
    ],
)
def test_a_graph_that_would_change_the_result_is_refused(source, tag, remedy):
    recording = lw.Recording(rate_hz=200, emg=EMG[200:240] + 0.5)
    with lw.in_process():
        assert remedy in hand_wired(lw.load_model("emg-gestures"), recording, 1, source, tag)


def test_a_port_that_was_left_unconnected_is_named():
    from lava.magma.core.run_conditions import RunSteps

    process = lw.load_model("emg-gestures").to_process()
    with lw.in_process(), pytest.warns(lw.LavaWearWarning, match="nothing is connected to emg_in"):
        process.run(RunSteps(1), process.run_config())
        process.stop()
    with pytest.raises(lw.LavaWearError, match="windows must be a whole number from 1"):
        process.ticks_for(0)


def test_the_analogue_circuit_runs_under_the_same_configuration(lava_in_this_process):
    model, recording = lw.load_model("emg-inhibition"), lw.Recording(rate_hz=200, emg=EMG[200:280])
    scores = model.predict(recording).scores
    assert scores.any(axis=1).all()
    np.testing.assert_array_equal(model.predict(recording, "lava").scores, scores)


@pytest.mark.parametrize("name", ["spikepr-loihi", Path(__file__).parents[2] / "compatibility/v1/spikepr"])
def test_an_odometer_sends_velocity_and_position(name):
    model, recording = lw.load_model(name), simulate_walk(duration_s=8).recording.cut(slice(500, 760))
    expected = model.predict(recording)
    with lw.in_process():
        found = hand_wired(model, recording, round(2.6 / model.tick_s))
    assert found["ports"] == ["motion_in"] and np.abs(expected.velocity).min() > 0
    np.testing.assert_allclose(
        found["velocity_out"].T[-len(expected.velocity) :], expected.velocity, atol=1e-5
    )
    np.testing.assert_allclose(found["position"], expected.position[-1], atol=1e-5)
