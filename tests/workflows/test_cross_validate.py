"""Cross-validation holds every recording out once, and whole."""

import json
from importlib import import_module

import numpy as np
import pytest

import lava_wear as lw
from lava_wear.datasets.body import simulate_knee
from lava_wear.datasets.folds import folds_of
from lava_wear.datasets.simulated import write_recording
from lava_wear.workflows.sweeps.plan import read_plan

QUICK = {"epochs": 1, "max_steps": 60}
KNEES = [simulate_knee(seed, 15) for seed in range(5)]


@pytest.mark.parametrize("by", ["subject", "session", "recording"])
@pytest.mark.parametrize("count", [None, 2])
def test_each_is_held_out_once_and_never_lies_on_both_sides(by, count):
    data = lw.LabelledSet(
        [*KNEES, KNEES[0]], [10, 2, 2, 3, 3, 10], ["day one", "b", "c,d", "b", "b", "day one"]
    )
    held_out = []
    for holdout in folds_of(data, by, count):
        kept, held = data.split_by(holdout)
        field = "digest" if by == "recording" else by
        assert {getattr(own, field) for own in kept.members}.isdisjoint(
            getattr(own, field) for own in held.members
        )
        held_out += [own.name for own in held.members]
    assert sorted(held_out) == [own.name for own in data.members]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"by": "window"}, "Choose from"),
        ({"by": "session"}, "cannot tell the session"),
        ({"folds": 9}, "from 2 to 2"),
    ],
)
def test_folds_that_cannot_be_made_are_refused(options, cause):
    with pytest.raises(lw.LavaWearError, match=cause):
        lw.cross_validate("emg-regression", lw.LabelledSet(KNEES[:2], [1, 2]), target="angle", **options)


@pytest.mark.lava_dl
def test_a_fold_has_the_scores_that_train_and_evaluate_give(tmp_path):
    data = lw.LabelledSet(KNEES[:3], [1, 2, 3])
    result = lw.cross_validate("emg-regression", data, folds=2, target="angle", progress=False, **QUICK)
    model = lw.train("emg-regression", data, "subject=2", target="angle", progress=False, **QUICK)
    direct, scores = lw.evaluate(model, data, "subject=2"), [fold.score for fold in result.folds]
    assert [fold.held_out for fold in result.folds] == ["subject=1,3", "subject=2"] and result.metric == "r2"
    assert scores[1] == pytest.approx(direct.r2, abs=1e-3) and result.folds[1].baselines == pytest.approx(
        direct.baselines,
        abs=1e-4,  # Sums of floats depend on the number of threads.
    )
    assert (result.mean, result.std) == (np.mean(scores), np.std(scores, ddof=1)) and result.mean > 0.5
    result.report(tmp_path / "folds.html")


@pytest.mark.lava_dl
def test_the_command_carries_a_users_task_and_a_sweep_takes_folds_by_subject(cli, tmp_path):
    import_module("effort")
    for subject in (1, 2):
        write_recording(tmp_path / f"knees/subject{subject}.csv", KNEES[subject])
    arguments = ("--data", "knees", "--epochs", 1, "--set", "max_steps=60", "--json")
    status, printed, error = cli("cross-validate", "emg-straight", *arguments)
    assert status == 0 and json.loads(printed)["mean"] > 0.8, error
    (tmp_path / "plan.toml").write_text('recipe = "emg-straight"\ndata = "knees"\nfolds = "subject"\n')
    assert [run.fold for run in read_plan(tmp_path / "plan.toml")] == ["subject=1", "subject=2"]
