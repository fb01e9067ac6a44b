import json
from dataclasses import replace

import numpy as np
import pytest
from crossbar_events import run_events

import lava_wear as lw
from lava_wear.datasets.armband import simulate_set
from lava_wear.datasets.camera import simulate_clip, simulate_clips
from lava_wear.datasets.paired import pair_by_class
from lava_wear.model.recipe import REST_LABELS
from lava_wear.network.layers import Dense
from lava_wear.network.neurons import Cuba
from lava_wear.papers.emg_dvs_fusion import chips as crossbar
from lava_wear.sensors.events import EventFrontEnd
from lava_wear.signals.events import make_events


@pytest.fixture(scope="module")
def pairs():
    return [
        lw.LabelledSet.of(pair_by_class(simulate_set(seed, 1, 3), simulate_clips(seed, 2), REST_LABELS))
        for seed in (0, 1)
    ]


def test_events_land_on_their_tick_pixel_and_polarity():
    events = make_events([0.0, 0.025, 0.199], [60, 66, 66], [90, 90, 80], [0, 1, 1])
    front_end = EventFrontEnd((128, 128), 2, 40, False, 0.02, 10, 3)
    spikes = front_end.spikes(front_end.tile(lw.Recording(events=events))).reshape(13, 40, 40, 2)
    assert np.argwhere(spikes).tolist() == [[0, 17, 20, 0], [1, 20, 20, 1], [9, 20, 15, 1]]


def test_an_empty_window_and_an_event_off_the_sensor_are_reported():
    model, events = lw.load_model("dvs-objects"), simulate_clip("open", np.random.default_rng(0), 0.6).events
    with pytest.warns(lw.LavaWearWarning, match="1 of 3 windows are empty"):
        assert model.predict(lw.Recording(events=events[np.abs(events["t"] - 0.3) > 0.1])).labels[1] == "none"
    events["x"][5] = 200
    with pytest.raises(lw.LavaWearError, match="off the model's 128 x 128 sensor"):
        model.predict(lw.Recording(events=events))


def test_the_shipped_model_holds_up_on_the_session_that_it_never_saw(cli, data):
    result = json.loads(
        cli("evaluate", "dvs-objects", "--data", data / "dvs128-objects/session1", "--json")[1]
    )
    assert result["accuracy"] == pytest.approx(0.830, abs=0.001) and result["warnings"] == []


@pytest.mark.lava_dl
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("dvs-cnn", {"convolutions": [4, 4], "hidden": [32], "tick_s": 0.04}),
        ("dvs-mlp", {"hidden": [80], "tick_s": 0.04}),
    ],
)
def test_event_recipes_learn_simulated_hands(pairs, name, settings):
    still = {"shift": 0, "zoom": 0, "turn_deg": 0, "epochs": 4, "warm_up_steps": 10}
    assert lw.evaluate(lw.train(name, pairs[0], **settings, **still), pairs[1]).accuracy > 0.7


@pytest.mark.lava_dl
def test_the_papers_fusion_trains_with_its_neuron_and_its_tick(pairs):
    small = {"side": 8, "events.hidden": [16], "emg.hidden": [12], "window_s": 0.05}
    model = lw.train("fusion-paper", pairs[0], settings=small, epochs=1, max_steps=2, progress=False)
    assert model.front_end.tick_s == 0.001 and model.trained.sizes == {"emg": 12, "events": 16}
    assert model.branches["events"].network.layers[0].neuron == Cuba(1024, 128, 80)
    assert model.predict(pairs[1][0]).scores.any()


@pytest.mark.lava_dl
def test_the_crossbar_recipes_learn_and_fit_their_chips(cli, pairs):
    settings = {"epochs": 2, "batch_size": 16, "tick_s": 0.004, "shift": 0, "zoom": 0, "turn_deg": 0}
    model = lw.train("fusion-odin", pairs[0], **settings)
    assert lw.evaluate(model, pairs[1]).accuracy > 0.7
    model.save("fused")
    for name, chip, cores in (
        ("fused", "odin", 5),
        ("fused/emg.net", "odin", 1),
        ("fused/events.net", "morphic", 4),
    ):
        result = json.loads(cli("fit", name, "--chip", chip, "--json", "--ticks", 50)[1])
        assert (result["fits"], result["cores"]) == (True, cores)
    assert (
        cli("fit", "fused/emg.net", "--chip", "morphic")[0]
        == cli("fit", "emg-gestures", "--chip", "odin")[0]
        == 1
    )


def test_a_crossbar_at_full_speed_draws_the_papers_power():
    for chip, milliwatts in ((crossbar.ODIN, 0.315), (crossbar.MORPHIC, 3.3)):
        cost = crossbar.cost(chip, chip.cores, spikes=1000)
        assert cost.operations == 1000 * chip.neurons and 1e3 * cost.energy_j / cost.time_s == pytest.approx(
            milliwatts
        )


def test_a_crossbar_fires_within_a_tick_where_a_clocked_neuron_cannot():
    network = lw.Network([Dense([[3, 3, -4]], Cuba(4096, 0, 5))])
    assert run_events(network, np.ones((1, 3))).sum() == 1
    assert lw.simulate(network, [[1, 0]] * 3).output.sum() == 0


@pytest.mark.lava
def test_the_fused_model_is_one_lava_graph_with_the_engines_scores(pairs):
    model, recording = lw.load_model("emg-dvs-fusion"), pairs[0][0]
    recording = replace(recording, emg=recording.emg[:120])
    scores = model.predict(recording).scores
    assert scores.sum(axis=1).all()
    np.testing.assert_array_equal(model.predict(recording, "lava").scores, scores)


def test_both_branches_first_spikes_reach_the_head_together():
    model = lw.load_model("emg-dvs-fusion")
    delays = model.head.delay[0]
    assert model.head.input_shape == (768,) and model.trained.latencies == {"emg": 1, "events": 6}
    assert set(delays[:256] + 1) == set(delays[256:] + 6) == {6}


def test_the_command_takes_two_files_in_either_order_and_refuses_two_that_do_not_overlap(cli, pairs):
    recording = pairs[0][0]
    np.save("arm.npy", recording.emg), np.save("eye.npy", events := recording.events.copy())
    events["t"] += 100.5
    np.save("late.npy", events)
    expected = lw.load_model("emg-dvs-fusion").predict(recording).scores.tolist()
    for files in (("arm.npy", "eye.npy"), ("eye.npy", "arm.npy")):
        assert (
            json.loads(cli("run", "emg-dvs-fusion", *files, "--rate", 200, "--json")[1])["scores"] == expected
        )
    status, _, err = cli("run", "emg-dvs-fusion", "arm.npy", "late.npy", "--rate", 200)
    assert status == 2 and "do not overlap" in err


def test_a_model_folder_replaces_only_a_model(tmp_path):
    model = lw.load_model("emg-inhibition")
    model.save(tmp_path / "mine"), model.save(tmp_path / "mine")
    (tmp_path / "mine/notes.txt").write_text("keep")
    with pytest.raises(lw.LavaWearError, match=r"notes\.txt"):
        model.save(tmp_path / "mine")
    assert [path.name for path in tmp_path.iterdir()] == ["mine"] and (tmp_path / "mine/notes.txt").exists()
