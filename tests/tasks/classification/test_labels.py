"""What a training set's labels mean, and how much a figure rests on."""

import numpy as np
import pytest

import lava_wear as lw
from lava_wear.tasks.classification.control_scores import score_control
from lava_wear.tasks.classification.labels import class_names

QUICK = {"window_s": 0.4, "epochs": 1, "max_steps": 3, "progress": False}


def recording(labels, levels, seed=0):
    """Each class has a level of its own, for four seconds at a time."""
    noise = np.random.default_rng(seed).normal(0, 0.1, (3 * 200 * len(labels), 1))
    values = np.repeat(levels * 3, 200)[:, None] + noise
    return lw.Recording(rate_hz=50, extra={"x": values}, labels=np.repeat(np.array(labels * 3, object), 200))


@pytest.mark.lava_dl
@pytest.mark.parametrize("recipe", ["signal-mlp", "signal-always-on"])
def test_numbered_classes_sort_as_numbers_and_unlabelled_samples_can_be_rest(recipe):
    seen, unseen = (recording([10, 2, None, 1], [4, 3, 1, 2], seed) for seed in (0, 1))
    model = lw.train(recipe, seen, learn_rest=True, **QUICK | {"max_steps": 25})
    assert model.classes == ("1", "2", "10", "rest")
    out = model.predict(unseen)
    assert out.labels[np.searchsorted(out.end_s, [3, 7, 11, 15])].tolist() == ["10", "2", "rest", "1"]


@pytest.mark.lava_dl
def test_a_cut_of_a_training_recording_is_noticed_also_after_saving(tmp_path):
    seen = recording(["a", "b"], [1, 2])
    lw.train("signal-mlp", seen, out=tmp_path / "m.net", **QUICK)
    with pytest.warns(lw.LavaWearWarning, match="trained on 1 of these 1 recordings, or on parts"):
        lw.evaluate(tmp_path / "m.net", seen.cut(slice(333, 777)))
    assert lw.evaluate(tmp_path / "m.net", recording(["a", "b"], [1, 2], seed=1)).warnings == ()


def test_labels_that_are_nearly_alike_and_small_classes_are_told():
    with pytest.warns(lw.LavaWearWarning, match="'Walk' and 'walk ' differ only in case or spaces"):
        class_names(np.array(["walk ", "run", "Walk"]), np.full(3, 60.0))
    with pytest.warns(lw.LavaWearWarning, match="jump has only 8 s of data, and the usual class 100 s"):
        class_names(np.array(["walk", "run", "jump", "jump"]), np.array([100, 120, 5, 3.0]))


def test_a_margin_that_drops_nearly_all_rest_is_told_with_the_count_of_all_decisions():
    labels = np.tile(np.repeat(["fist", "rest"], [100, 105]), 10)[:-105]
    truth, times_s = (
        lw.Recording(rate_hz=100, emg=np.ones(len(labels)), labels=labels),
        np.arange(1, len(labels) + 1) / 100,
    )
    with pytest.warns(lw.LavaWearWarning, match="only 45 of the 945 decisions at rest.* 180 name a gesture"):
        scores = score_control([(truth, times_s - 0.005, np.roll(labels, 20))], ["fist"], ["rest"], 0.5)
    assert (scores.false_at_rest, scores.false_decisions_at_rest) == (0, 180)


@pytest.mark.parametrize("name", ["imu-activities", "emg-inhibition", "emg-wrist", "emg-wrist-robust"])
def test_a_shipped_classifier_has_a_fitted_confidence(name):
    assert lw.load_model(name).scales.is_fitted
