import json
import shutil

import numpy as np
import pytest

import lava_wear as lw
from lava_wear.datasets.armband import simulate_session
from lava_wear.model.storage import locate
from lava_wear.tasks.classification.pathway import _trust

NAMES = {"none": "none", "fist": "elle", "open": "index", "pinch": "pinky", "point": "thumb"}


def write(folder, seed, names=NAMES, channels=8):
    """Four simulated gestures under the model's labels, and a fifth that is the first on a turned band."""
    recording = simulate_session(np.random.default_rng(0), cycles=4)
    part = np.s_[seed * 4800 : (seed + 1) * 4800]
    emg, labels = recording.emg[part], np.array([names[label] for label in recording.labels[part]])
    extra = recording.labels[part] == "fist"
    folder.mkdir()
    np.save(folder / "me_emg.npy", np.vstack([emg, np.roll(emg[extra], 3, axis=1)])[:, :channels])
    np.save(folder / "me_ann.npy", [*labels, *["yo"] * extra.sum()])


def test_two_repetitions_adapt_the_read_out_alone(cli, tmp_path):
    write(tmp_path / "first", 0), write(tmp_path / "later", 1)
    assert cli("calibrate", "emg-gestures", "--data", "first", "--out", "mine.net")[0] == 0
    before, after = (
        json.loads(cli("evaluate", m, "--data", "later", "--json")[1])["accuracy"]
        for m in ("emg-gestures", "mine.net")
    )
    assert before < 0.5 < 0.9 < after
    old, new = lw.read_netx(locate("emg-gestures")), lw.read_netx("mine.net")
    assert [np.array_equal(a.weight, b.weight) for a, b in zip(old.layers, new.layers, strict=True)] == [
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("changes", "out", "cause"),
    [
        ({"names": NAMES | {"open": "none"}}, "b.net", "lacks index"),
        ({"names": NAMES | {"open": "wave"}}, "b.net", "label 'wave'"),
        ({"channels": 6}, "b.net", "6 EMG channels"),
        ({}, "a.net", "already in use"),
    ],
)
def test_unfit_data_is_refused_and_the_model_stays(cli, tmp_path, changes, out, cause):
    write(tmp_path / "set", 0, **changes)
    shutil.copy(locate("emg-gestures"), "a.net")
    status, _, err = cli("calibrate", "a.net", "--data", "set", "--out", out)
    assert status == 2 and cause in err and not (tmp_path / "b.net").exists()
    assert (tmp_path / "a.net").read_bytes() == locate("emg-gestures").read_bytes()


@pytest.mark.parametrize("true_factor", [0.0, 0.3, 1.0])
def test_the_old_classifier_counts_as_far_as_it_is_right(true_factor):
    rng = np.random.default_rng(0)
    logits = rng.normal(0, 3, (20_000, 4))
    targets = (true_factor * logits + rng.gumbel(size=logits.shape)).argmax(axis=1)
    assert _trust(logits, targets) == pytest.approx(true_factor)
