import json
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import lava_wear as lw
from lava_wear.datasets.armband import simulate_set
from lava_wear.model.recipe import TrainingRun
from lava_wear.model.registry import RECIPES
from lava_wear.tasks.classification.training_run import ClassifierTraining

pytestmark = pytest.mark.lava_dl


def small(name, epochs):
    recipe = RECIPES[name]
    architecture = replace(recipe.architecture, hidden=(16,), max_delay=5)
    return replace(
        recipe, architecture=architecture, schedule=replace(recipe.schedule, epochs=epochs, batch_size=8)
    )


def test_a_run_that_is_interrupted_ends_like_an_unbroken_one(tmp_path):
    train = partial(lw.train, small("emg-mlp", 4), lw.LabelledSet.of(simulate_set(sessions=1, cycles=3)))
    path, epochs = tmp_path / "a.net", []

    def interrupt(epoch):
        if epoch.number == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(out=path, progress=interrupt)
    resumed, unbroken = train(out=path, progress=lambda epoch: epochs.append(epoch.number)), train()
    assert epochs == [3, 4] and list(tmp_path.iterdir()) == [path]
    assert resumed.provenance["history"] == unbroken.provenance["history"]
    np.testing.assert_equal(
        *([vars(layer) for layer in model.network.layers] for model in (resumed, unbroken))
    )


def test_another_seed_or_other_data_never_shares_a_checkpoint(tmp_path):
    runs = [(simulate_set(0, 1, 2), 0), (simulate_set(0, 1, 2), 1), (simulate_set(1, 1, 2), 0)]
    trainings = [ClassifierTraining(RECIPES["emg-mlp"], items, TrainingRun(seed)) for items, seed in runs]
    assert len({training.checkpoint_for(tmp_path / "a") for training in trainings}) == 3


def test_delayed_delta_windows_stay_apart_on_lava():
    (item,) = simulate_set(sessions=1, cycles=2)
    model = lw.train(small("emg-mlp-paper", 2), item.recording)
    recording = lw.Recording(rate_hz=200, emg=item.recording.emg[200:400])
    scores = model.predict(recording).scores
    assert model.network.layers[0].delay.any() and scores.sum(axis=1).all()
    np.testing.assert_array_equal(model.predict(recording, "lava").scores, scores)


def test_slayer_itself_learns_without_the_discriminants():
    seen, unseen = lw.LabelledSet.of(simulate_set(cycles=3)).split(session=3)
    plain = {"hidden": [32], "pathway": False, "discriminant": False, "epochs": 3, "progress": False}
    untrained, trained = (lw.train("emg-mlp", seen, **plain, **own) for own in ({"learning_rate": 1e-12}, {}))
    before, after = (lw.evaluate(model, unseen).accuracy for model in (untrained, trained))
    assert before < 0.5 and after > 0.9


def test_the_command_learns_any_labels_and_channel_count(cli, tmp_path):
    (tmp_path / "set").mkdir()
    names = {"none": "none", "fist": "<b>$a$", "open": "=1+1", "pinch": "poing fermé", "point": "7"}
    for item in simulate_set(cycles=4):
        np.save(tmp_path / "set" / f"{item.name}_emg.npy", item.recording.emg[:, :6] * 1e-6)
        np.save(tmp_path / "set" / f"{item.name}_ann.npy", [names[label] for label in item.recording.labels])
    common = ("--data", "set", "--rate", 200, "--holdout", "session=3")
    assert cli("train", "emg-mlp", *common, "--out", "a.net", "--epochs", 3)[0] == 0
    result = json.loads(cli("evaluate", "a.net", *common, "--json", "--report", "a.html")[1])
    assert result["accuracy"] > 0.8 and result["warnings"] == []
    assert (
        "&lt;b&gt;$a$" in (tmp_path / "a.html").read_text() and "<b>" not in (tmp_path / "a.html").read_text()
    )
    cli("run", "a.net", "set/simulated_session3_emg.npy", "--rate", 200, "--out", "a.csv")
    assert ",'=1+1," in (tmp_path / "a.csv").read_text()
    assert "flatters" in cli("evaluate", "a.net", "--data", "set")[2]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.csv", "a.html", "a.net", "set"]


def test_the_demo_verifies_and_writes_its_report(cli, tmp_path):
    status, out, err = cli("demo", "--json")
    assert "warning" not in err
    result = json.loads(out)
    assert (status, result["mismatches"], result["lava_scores_equal"]) == (0, 0, True)
    assert min(result["spikes"]) > 0 and len(set(result["baselines"].values())) > 1
    assert result["accuracy_before_calibration"] + 0.2 < result["accuracy"] < 1
    assert "simulated" in (tmp_path / result["report"]).read_text()


def test_a_misspelt_recipe_is_offered_the_nearest_name():
    with pytest.raises(lw.LavaWearError, match=r"Did you mean imu-always-on\?$"):
        lw.train("imu_always_on", "anywhere")
