"""Regression: values in the target's own unit, whatever its rate and its gaps."""

import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import mean_squared_error, r2_score
from targets import assert_every_target_agrees

import lava_wear as lw
from lava_wear.datasets.body import simulate_knee
from lava_wear.tasks.always_on.results import TickResults
from lava_wear.tasks.regression.task import Regression

QUICK = {"epochs": 2, "max_steps": 100, "progress": False}
KNEE = simulate_knee(9)
STORED = Path(__file__).parents[2] / "compatibility/v3/regression.net"


def with_two_targets(recording):
    """The angle, and a second target in a far smaller unit, with a tenth of the rate and a long gap."""
    angle = recording.extra["angle"][:, 0]
    slow = np.where(np.arange(len(angle)) % 10, np.nan, 1e-3 * (angle - 50) ** 2)
    slow[1000:1600] = np.nan
    return replace(recording, extra={"angle": angle, "torque": slow})


@pytest.fixture(scope="module")
def model():
    pytest.importorskip("lava.lib.dl")
    data = [with_two_targets(simulate_knee(seed)) for seed in range(3)]
    return lw.train("emg-regression", data, target=["angle", "torque"], **QUICK | {"epochs": 4})


def test_the_values_are_in_each_targets_unit_and_the_metrics_are_scikit_learns(model):
    angle = KNEE.extra["angle"][:, 0]
    test = replace(KNEE, extra={"angle": angle, "torque": 1e-3 * (angle - 50) ** 2})
    found, result = model.predict(lw.Recording(rate_hz=200, emg=KNEE.emg)), lw.evaluate(model, test)
    truth = np.hstack(list(test.extra.values()))[np.rint(200 * found.end_s).astype(int) - 1]
    assert found.values.shape == found.scores.shape == (1500, 2) and found.scores.dtype.kind == "i"
    assert result.r2 == pytest.approx(r2_score(truth, found.values))
    assert result.rmse == pytest.approx(mean_squared_error(truth, found.values) ** 0.5)
    assert result.r2_by_output["angle"] > 0.85 and result.r2_by_output["torque"] > 0.4
    assert abs(result.lag_s) <= 0.08 and 0 < result.synaptic_ops_per_s < 25_000


def test_the_baselines_stand_beside_it(model):
    result = lw.evaluate(model, with_two_targets(KNEE), baselines=with_two_targets(simulate_knee(0)))
    assert list(result.baselines) == ["ridge regression", "random forest"]
    assert all(own["r2_by_output"]["angle"] > 0.85 for own in result.baseline_metrics.values())
    assert json.dumps(result.to_json()) and "r2_by_output: torque" in repr(result)


def test_lava_can_still_be_imported_after_the_baselines():
    script = (
        "import multiprocessing as m, lava_wear as lw; from lava_wear.datasets.body import "
        "simulate_knee as k;"
        f"lw.evaluate({str(STORED)!r}, k(0, 4), baselines=k(1, 4)); m.set_start_method('fork')"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_stream_gives_the_rows_of_the_whole(model):
    records = list(model.stream(KNEE.cut(slice(k, k + 37)) for k in range(0, 6000, 37)))
    whole = model.predict(KNEE)
    assert [own["values"] for own in records] == whole.values.tolist()
    assert [own["end_s"] for own in records] == whole.end_s.tolist()


def test_every_target_gives_its_values(model, tmp_path):
    assert_every_target_agrees(model, KNEE.cut(slice(400)), tmp_path)


def test_a_slower_target_is_interpolated_and_its_gaps_stay():
    times_s = np.delete(np.arange(0.5, 9, 0.1), range(30, 50))
    recording = lw.Recording(rate_hz=100, emg=np.zeros(1000)).with_extra("ramp", 3 * times_s, times_s)
    sparse = np.full(1000, np.nan)
    sparse[np.rint(100 * times_s).astype(int)] = 3 * times_s
    task, end_s = Regression(("ramp",), (1,)), np.array([0.3, 1.23, 4.5, 7.77, 9.5])
    for own in (recording, replace(recording, extra={"ramp": sparse})):
        np.testing.assert_allclose(task.values_at(own, end_s)[:, 0], [np.nan, 3.66, np.nan, 23.28, np.nan])


@pytest.mark.parametrize("lag_s", [-0.2, 0.0, 0.32])
def test_the_lag_is_that_of_a_delayed_copy(lag_s):
    end_s, task = 0.04 * np.arange(1, 751), Regression(("angle",), (1,), (0.0,), (1.0,))
    values = 7 + task.values_at(KNEE, end_s - lag_s)
    assert task.metrics([TickResults(end_s, {"values": values}, ("angle",))], [KNEE])["lag_s"] == lag_s


@pytest.mark.lava_dl
@pytest.mark.parametrize(
    ("recipe", "changes", "settings", "cause"),
    [
        ("emg", {"extra": {"angle": np.full(6000, 7.0)}}, {"target": "angle"}, "is constant at 7"),
        ("emg", {"extra": {"angle": np.full(6000, np.nan)}}, {"target": "angle"}, "is all gaps"),
        ("emg", {}, {}, "as in target='angle'"),
        ("emg", {}, {"target": "angel"}, "angel"),
        (
            "emg",
            {"emg": np.hstack([KNEE.emg, KNEE.extra["angle"]])},
            {"target": "angle"},
            "channel 3 of emg is a copy",
        ),
        ("signal", {}, {"target": "angle"}, "cannot be its input"),
        ("signal", {}, {"target": "angle", "signals": ["emg", "angle"]}, "cannot be its input"),
    ],
)
def test_a_target_that_cannot_be_learnt_is_refused(recipe, changes, settings, cause):
    with pytest.raises(lw.LavaWearError, match=cause):
        lw.train(f"{recipe}-regression", replace(KNEE, **changes), **settings, **QUICK)


@pytest.mark.lava_dl
def test_the_commands_take_a_target_from_a_column_and_keep_it_from_the_inputs(cli, tmp_path):
    for subject in (1, 2):
        knee = simulate_knee(subject)
        columns = {
            "time (s)": np.arange(6000) / 200,
            "strain1": np.abs(knee.emg[:, 0]),
            "strain2": np.abs(knee.emg[:, 1]),
        }
        pd.DataFrame(columns | {"bend": knee.extra["angle"][:, 0]}).to_csv(
            f"subject{subject}.csv", index=False
        )
    data = ("--data", ".", "--holdout", "subject=2")
    options = ("--target", "bend", "--set", "signals=strain", "--epochs", 1, "--out", "m.net")
    assert cli("train", "signal-regression", *data, *options)[0] == 0
    assert lw.load_model("m.net").signals == ("strain",)
    scored = json.loads(cli("evaluate", "m.net", *data, "--json")[1])
    assert cli("run", "m.net", "subject2.csv", "--out", "out.tsv")[0] == 0
    table = pd.read_csv("out.tsv", sep="\t")
    assert (
        scored["r2"] == pytest.approx(r2_score(knee.extra["angle"][3::4], table["bend"]))
        and scored["r2"] > 0.7
    )
    lines = cli("stream", "m.net", "--replay", "subject2.csv", "--speed", 0)[1].splitlines()
    np.testing.assert_allclose([json.loads(line)["values"][0] for line in lines], table["bend"])
    status, _, error = cli("evaluate", "m.net", *data, "--tolerance", 0.1)
    assert status == 2 and "is for detectors" in error
