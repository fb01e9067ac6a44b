"""A new sensor in one file outside the package gets everything that ours get."""

import json
import os
import subprocess
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import insole
import numpy as np
import pandas as pd
import pytest

import lava_wear as lw
from lava_wear.datasets.activities import simulate_activities
from lava_wear.datasets.armband import simulate_session

pytestmark = pytest.mark.lava_dl
LOADS = {"heel": [80, 30, 5, 5], "toe": [5, 5, 40, 90], "flat": [50, 50, 50, 50]}


def session(seed):
    labels = np.repeat(list(LOADS) * 3, 160)
    pressure = np.array([LOADS[label] for label in labels]) + np.random.default_rng(seed).normal(
        0, 6, (len(labels), 4)
    )
    return lw.Recording(rate_hz=100, extra={"pressure": pressure.round(2)}, labels=labels)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("insole")
    (folder / "set").mkdir()
    for number in (1, 2):
        recording = session(number)
        table = pd.DataFrame(
            recording.extra["pressure"], columns=[f"Pressure {k} (kPa)" for k in (1, 2, 3, 4)]
        )
        table.assign(time_s=table.index / 100, label=recording.labels).to_csv(
            folder / f"set/session{number}.csv", index=False
        )
    lw.train("insole-mlp", folder / "set", "session=2", out=folder / "insole.net", progress=False)
    return folder


def command(folder, *arguments, **options):
    return subprocess.run(
        [sys.executable, "-m", "lava_wear", *map(str, arguments)],
        cwd=folder,
        capture_output=True,
        text=True,
        **options,
    )


def test_it_trains_saves_loads_verifies_and_reports(folder):
    model, test = lw.load_model(folder / "insole.net"), session(2)
    result = lw.evaluate(model, folder / "set", "session=2")
    assert result.accuracy == 1 and result.windows == 36 and model.front_end.floor < 0
    result.report(folder / "page.html")
    assert "heel" in (folder / "page.html").read_text()
    verification = lw.verify(model, test, ticks=100)
    assert (
        verification.mismatches == 0 and len(verification.comparisons) == 2 and min(verification.spikes) > 0
    )
    assert lw.chip_fit(model).fits


def test_its_process_waits_for_each_window_and_gives_the_engines_scores(folder):
    model, recording = lw.load_model(folder / "insole.net"), session(2).cut(slice(120, 360))
    scores = model.predict(recording).scores
    assert len(set(scores.argmax(axis=1))) == 3
    np.testing.assert_array_equal(model.predict(recording, "lava").scores, scores)


def test_the_command_streams_it_from_standard_input(folder):
    done = command(
        folder,
        "--plugin",
        insole.__file__,
        "stream",
        "insole.net",
        input=(folder / "set/session2.csv").read_text(),
    )
    expected = lw.load_model(folder / "insole.net").predict(session(2)).scores.tolist()
    assert [json.loads(line)["scores"] for line in done.stdout.splitlines()] == expected


def test_a_sweep_carries_it_into_its_workers(folder):
    (folder / "plan.toml").write_text(
        'recipe = "insole-mlp"\ndata = "set"\nfolds = ["session=2"]\n'
        'columns = "pressure=1-4,time=5,label=6"\nrest = "flat"\nlearn_rest = true\n[settings]\nsteps = 2'
    )
    (run,) = lw.sweep(folder / "plan.toml").runs
    assert (run["error"], run["steps"], run["test_accuracy"]) == (None, 2, 1)


def test_a_model_names_the_front_end_that_it_lacks_and_an_entry_point_brings_it(folder, tmp_path):
    done = command(folder, "inspect", "insole.net")
    assert done.returncode == 2 and "needs the front end 'insole' (the class insole.Insole)" in done.stderr
    (info := tmp_path / "insole-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: insole\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[lava_wear.plugins]\nbroken = no_such_module\ninsole = insole\n")
    paths = os.pathsep.join(map(str, (tmp_path, Path(insole.__file__).parent)))
    done = command(folder, "inspect", "insole.net", env=os.environ | {"PYTHONPATH": paths})
    assert done.returncode == 0 and "pressure (4 channels)" in done.stdout and "plug-in broken" in done.stderr


def test_slips_in_a_front_end_are_named(tmp_path):
    @dataclass(frozen=True)
    class Raw(lw.SampledFrontEnd):
        def encode(self, windows):
            return windows

    @dataclass(frozen=True)
    class Unnamed(insole.Insole):
        pass

    with pytest.raises(lw.LavaWearError, match=r"Raw\.encode must give spikes of 0 and 1"):
        lw.train(lw.ClassifierRecipe(Raw()), session(1))
    with pytest.raises(lw.LavaWearError, match="register_front_end"):
        lw.train(lw.ClassifierRecipe(Unnamed()), session(1), out=tmp_path / "a.net")
    with pytest.raises(lw.LavaWearError, match="Choose another name"):
        lw.register_recipe("emg-mlp", insole.RECIPE)


def three_sensors(seed):
    """Each class differs from the first in one sensor, so only all three tell them all apart."""
    arm, body, foot = (
        simulate_session(np.random.default_rng(seed)),
        simulate_activities(seed, 200),
        session(seed),
    )
    classes = {
        "base": ("fist", "walk", "heel"),
        "hand": ("open", "walk", "heel"),
        "body": ("fist", "run", "heel"),
        "foot": ("fist", "walk", "toe"),
    }
    return [
        lw.Recording(
            rate_hz=200,
            emg=arm.emg[arm.labels == gesture][start : start + 160],
            acc=body.acc[body.labels == activity][start : start + 160],
            extra={"pressure": foot.extra["pressure"][foot.labels == load][start : start + 160]},
            labels=[name] * 160,
        )
        for name, (gesture, activity, load) in classes.items()
        for start in (0, 160, 320)
    ]


def test_it_fuses_with_two_of_our_front_ends(tmp_path, lava_in_this_process):
    branches = lw.recipes()["emg-imu-fusion"].branches | {"foot": insole.RECIPE}
    recipe, data = lw.FusionRecipe(branches), [*three_sensors(1), *three_sensors(2)]
    lw.train(recipe, data, out=tmp_path / "fused", hidden=24, window_s=0.4, epochs=4, progress=False)
    model, test = lw.load_model(tmp_path / "fused"), three_sensors(3)
    assert (
        lw.evaluate(model, test).accuracy
        > 0.85
        > 0.65
        > max(lw.evaluate(b, test).accuracy for b in model.branches.values())
    )
    assert list(model.network.input_shapes) == ["emg", "imu", "foot"] and lw.chip_fit(model).cores == 4
    verification = lw.verify(model, test[0])
    assert (
        verification.mismatches == 0 and len(verification.comparisons) == 2 and min(verification.spikes) > 0
    )
    scores = model.predict(test[0]).scores
    assert [
        r["scores"] for r in model.stream([test[0].cut(slice(33)), test[0].cut(slice(33, None))])
    ] == scores.tolist()
    with pytest.warns(lw.LavaWearWarning, match="no acc, so the model decides from emg and foot alone"):
        partial = [
            model.predict(replace(test[0], acc=None), backend).scores for backend in ("engine", "lava")
        ]
    np.testing.assert_array_equal(*partial)
    assert partial[0].any() and not np.array_equal(partial[0], scores)
    assert lw.evaluate(lw.calibrate(model, three_sensors(4)), test).accuracy > 0.85
