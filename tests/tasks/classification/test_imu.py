"""A user's own arrays, through the Python API, to a checked network."""

import json
import zipfile
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lava_jobs import hand_wired
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import lava_wear as lw
from lava_wear.datasets.activities import simulate_activities
from lava_wear.engine.simulator import run_windows
from lava_wear.tasks.classification.last_layer import Discriminant, fitted_layer

pytestmark = pytest.mark.lava_dl
QUICK = {"epochs": 2, "hidden": [24], "window_s": 0.8, "tick_s": 0.02, "progress": False}


def people(**options):
    return lw.LabelledSet([simulate_activities(seed, **options) for seed in range(3)], subjects=[1, 2, 3])


@pytest.fixture(scope="module")
def model():
    return lw.train("imu-mlp", people(), holdout={"subject": 3}, **QUICK)


def test_arrays_become_a_verified_model_that_fits_loihi(model, tmp_path):
    seen, unseen = people().split(subject=3)
    result = lw.evaluate(model, unseen, baselines=seen)
    assert result.accuracy > 0.95 and result.windows == 120 and min(result.baselines.values()) > 0.9
    verification, fit = lw.verify(model, unseen[0], ticks=100), lw.chip_fit(model)
    assert verification.executors == ["engine", "SLAYER", "stock netx on Lava"]
    assert verification.mismatches == 0 and min(verification.spikes) > 100
    assert (fit.fits, fit.cores) == (True, 2)
    for summary in (model, seen, result, verification, fit, model.predict(unseen[0])):
        summary.report(tmp_path / "page.html")
        assert summary.title in repr(summary) and "<table>" in summary._repr_html_()
        assert json.loads(json.dumps(summary.to_json()))["warnings"] == []
    assert result.to_json()["accuracy"] == result.accuracy


def test_its_file_gives_the_same_scores(model, tmp_path):
    model.save(tmp_path / "a.net")
    recording = simulate_activities(7)
    np.testing.assert_array_equal(
        lw.load_model(tmp_path / "a.net").predict(recording).scores, model.predict(recording).scores
    )


@pytest.mark.parametrize("rate_hz", [20, 47.3, 400])
def test_it_takes_another_rate(model, rate_hz):
    assert lw.evaluate(model, simulate_activities(7, rate_hz)).accuracy > 0.9


@settings(max_examples=15)
@given(st.sampled_from([50, 31.0, 119.0]), st.lists(st.integers(0, 700), max_size=6))
def test_chunks_of_any_size_give_the_batch_result(model, rate_hz, cuts):
    recording = simulate_activities(7, rate_hz, bout_s=2, cycles=1)
    chunks = [recording.cut(slice(*span)) for span in pairwise([0, *sorted(cuts), None])]
    assert [record["scores"] for record in model.stream(chunks)] == model.predict(recording).scores.tolist()


def test_its_process_has_our_adaptive_encoder_and_the_engines_labels(model):
    recording = simulate_activities(7, bout_s=0.8, cycles=1)
    with lw.in_process():  # `predict` runs the same Process on stock Lava, below.
        found = hand_wired(model, recording, 4)
    expected = model.predict(recording)
    np.testing.assert_array_equal(model.predict(recording, "lava").scores, expected.scores)
    assert found["ports"] == ["acc_in", "gyr_in"] and {"AdaptiveEncoder", "LIFReset"} <= found["kinds"]
    np.testing.assert_array_equal(found["scores_out"].T[found["ends"]], expected.scores)
    assert found["label_out"][0, found["ends"]].tolist() == [0, 1, 2, 3] and found["label_out"][0, 0] == -1
    assert found["label"] == 3 and found["s_out"].sum() >= expected.scores.sum() > 0


def test_calibration_adapts_it_to_a_device_that_is_worn_on_its_side(model):
    first, later = (
        replace(r, acc=r.acc[:, [2, 1, 0]], gyr=r.gyr[:, [2, 1, 0]]) for r in map(simulate_activities, (7, 8))
    )
    assert (
        lw.evaluate(model, later).accuracy
        < 0.8
        < 0.95
        < lw.evaluate(lw.calibrate(model, first), later).accuracy
    )


def test_an_accelerometer_alone_in_any_unit_and_at_a_low_rate():
    data = [replace(r, acc=r.acc * 104.4, gyr=None) for r in people(rate_hz=20)]
    model = lw.train("imu-mlp", data[:2], **QUICK)
    assert model.signals == ("acc",) and lw.evaluate(model, data[2]).accuracy > 0.95
    with pytest.warns(lw.LavaWearWarning, match="acc is 0.009. times as large"):
        model.predict(simulate_activities(0, 20))


def test_a_missing_sensor_or_a_gap_is_named(model):
    recording = simulate_activities(7)
    with pytest.raises(lw.LavaWearError, match="has no gyr, and the model takes acc and gyr"):
        model.predict(replace(recording, gyr=None))
    recording.gyr[9, 1] = np.nan
    with pytest.warns(lw.LavaWearWarning, match=r"gyr holds NaN.*sample 10"):
        model.predict(recording)
    with pytest.warns(lw.LavaWearWarning, match="last known value"):
        assert len(list(model.stream([recording]))) == 120


ONE, TWO = simulate_activities(1, cycles=2), simulate_activities(2, cycles=2)


@pytest.mark.parametrize(
    ("recordings", "note"),
    [
        ([ONE, replace(TWO, gyr=None)], "1 of the 2 recordings have no gyr"),
        ([ONE, simulate_activities(2, 100, cycles=2)], "from 50 to 100 Hz. All were resampled to 50 Hz"),
        (
            [ONE, TWO.cut(slice(20))],
            "1 of the 2 recordings, such as recording 1, are shorter than one window",
        ),
    ],
)
def test_an_uneven_set_trains_with_a_warning(recordings, note):
    with pytest.warns(lw.LavaWearWarning, match=note):
        lw.train("imu-mlp", recordings, **QUICK | {"epochs": 1, "max_steps": 1})


@pytest.mark.parametrize(
    ("recipe", "recordings", "changes", "cause"),
    [
        ("imu-mlp", [ONE, replace(TWO, acc=None)], {}, "takes acc, and 1 of the 2 recordings have none"),
        (
            "emg-imu-fusion",
            [ONE],
            {"hidden": []},
            "takes emg, and the recordings have none. The data holds: acc, gyr",
        ),
        ("imu-mlp", [ONE.cut(slice(400))], {}, "two classes or more, and the data has only lie"),
        ("imu-mlp", [ONE], {"window_s": 10}, "The longest lasts 8 s. Train with a shorter window_s"),
        ("imu-mlp", [ONE], {"window": 1}, "no setting 'window'.*input.window_s"),
        ("signal-mlp", [ONE], {}, "no extra signal"),
    ],
)
def test_an_unfit_set_is_refused_before_training(recipe, recordings, changes, cause):
    with pytest.raises(lw.LavaWearError, match=cause):
        lw.train(recipe, recordings, **QUICK | changes)


def test_a_users_own_blocks_are_trained_and_deployed_as_they_run():
    from lava_wear.training.blocks import cuba, torch

    neuron, made = {"threshold": 1.0, "current_decay": 1.0, "voltage_decay": 0.3}, []

    def blocks(inputs, classes):
        made.extend(
            [
                cuba.Dense(neuron, inputs, 20, weight_norm=True, delay=True),
                cuba.Recurrent(dict(neuron), 20, 12, weight_scale=2),
                cuba.Dense(neuron, 12, classes, weight_scale=2),
            ]
        )
        return made

    model = lw.train("imu-mlp", [ONE], blocks=blocks, **QUICK | {"window_s": 0.4, "epochs": 3})
    assert str(model).endswith("-20d-12r-4") and lw.evaluate(model, TWO).accuracy > 0.7
    recording = simulate_activities(7, bout_s=0.4, cycles=1)
    spikes = torch.from_numpy(model.front_end.spikes(model.front_end.tile(recording))).float().mT
    scores = model.predict(recording).scores
    assert scores.any() and type(made[0].neuron) is cuba.cuba.Neuron
    np.testing.assert_array_equal(torch.nn.Sequential(*made)(spikes).sum(-1).detach(), scores)
    with lw.in_process():
        found = hand_wired(model, recording, len(scores))
    np.testing.assert_array_equal(found["scores_out"].T[found["ends"]], scores)
    with pytest.raises(lw.LavaWearError, match=f"front end's {spikes.shape[1]} inputs"):
        lw.train("imu-mlp", [ONE], blocks=[cuba.Dense(neuron, 5, 4)], **QUICK)


def test_the_shipped_model_names_a_test_users_activities(data):
    with zipfile.ZipFile(data / "hapt.zip") as archive:
        acc, gyr = (np.loadtxt(archive.open(f"RawData/{name}_exp03_user02.txt")) for name in ("acc", "gyro"))
        intervals = np.loadtxt(archive.open("RawData/labels.txt"), int)
    names, labels = (
        ["walking", "upstairs", "downstairs", "sitting", "standing", "lying"],
        np.full(len(acc), "none", "U10"),
    )
    for _, _, activity, first, last in intervals[(intervals[:, 0] == 3) & (intervals[:, 2] <= 6)]:
        labels[first - 1 : last] = names[activity - 1]
    recording = lw.Recording(rate_hz=50, acc=9.80665 * acc, gyr=gyr, labels=labels)
    result = lw.evaluate("imu-activities", [recording])
    assert result.windows > 70 and result.accuracy > 0.95


def test_a_discriminant_read_out_follows_scikit_learns():
    rng = np.random.default_rng(0)
    targets = np.arange(300) % 3
    rates = rng.uniform(0.2, 0.4, (3, 20))[targets] * rng.uniform(0.6, 1.4, (300, 1))
    spikes = (rng.random((300, 100, 20)) < rates[:, None]).astype(np.uint8)
    counts = spikes[:, :-1].sum(axis=1, dtype=float)
    expected = (
        LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto").fit(counts, targets).predict(counts)
    )
    logits = Discriminant.fit(counts, targets, "auto").logits(counts)
    votes = run_windows(lw.Network([fitted_layer(counts, logits, 4, 100)]), spikes)[0].sum(axis=1)
    assert np.mean(votes.reshape(300, 3, 4).sum(axis=2).argmax(axis=1) == expected) > 0.95


def test_branches_agree_on_a_window_that_is_no_whole_number_of_ticks():
    emg = np.random.default_rng(0).normal(0, 20, (len(ONE.labels), 2))
    model = lw.train(
        "emg-imu-fusion", [replace(ONE, emg=emg)], **QUICK | {"window_s": 0.75, "epochs": 1, "max_steps": 2}
    )
    assert [branch.window_s for branch in model.branches.values()] == pytest.approx([0.74, 0.74])
