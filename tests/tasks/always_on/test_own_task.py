"""A task from outside the package trains, is saved, is scored, and reaches every target."""

from dataclasses import dataclass

import numpy as np
import pytest
from effort import Straight
from targets import assert_every_target_agrees

import lava_wear as lw
from lava_wear.datasets.body import simulate_knee
from lava_wear.model.registry import TASKS

pytestmark = pytest.mark.lava_dl
QUICK = {"epochs": 2, "max_steps": 100, "progress": False}


def test_it_goes_all_the_way(tmp_path, monkeypatch, lava_in_this_process):
    data = lw.LabelledSet([simulate_knee(seed) for seed in range(3)], subjects=[1, 2, 3])
    lw.train("emg-straight", data, "subject=3", out=tmp_path / "own.net", share=0.3, **QUICK)
    model = lw.load_model(tmp_path / "own.net")
    limit_deg = np.quantile(np.vstack([own.extra["angle"] for own in data.recordings[:2]]), 0.3)
    assert model.task == Straight(0.3, limit_deg) and model.signals == ("emg",)
    found, result = model.predict(data[2]), lw.evaluate(model, data, "subject=3")
    is_straight = data[2].extra["angle"][np.rint(200 * found.end_s).astype(int) - 1] < limit_deg
    assert result.agreement == np.mean((found.values > 0) == is_straight) > 0.85
    assert list(found.columns()) == ["end_s", "logit", "scores_logit"]
    result.report(tmp_path / "own.html")
    assert "agreement" in (tmp_path / "own.html").read_text() and "validation agreement" in repr(model)
    assert_every_target_agrees(model, data[2].cut(slice(400)), tmp_path)
    monkeypatch.delitem(TASKS.added, "straight")
    with pytest.raises(lw.LavaWearError, match=r"needs the task 'straight' \(the class effort.Straight\)"):
        lw.load_model(tmp_path / "own.net")


@dataclass(frozen=True)
class Short(lw.Task):
    def truth(self, recording, end_s):
        return end_s[1:]


def test_what_is_no_task_is_refused():
    for given, name, cause in (
        (lw.Task, "x", "is no task"),
        (3, "x", "is no task"),
        (Short, "mlp", "itself"),
    ):
        with pytest.raises(lw.LavaWearError, match=cause):
            lw.register_task(name, given)
    assert "mlp" not in TASKS.added
    recipe = lw.recipes()["emg-straight"]
    with pytest.raises(lw.LavaWearError, match=r"Short\.truth must give a row for each of the 1,500 times"):
        lw.train(type(recipe)(recipe.input, Short()), simulate_knee(0), **QUICK)
