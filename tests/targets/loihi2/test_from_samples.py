"""The main job: raw samples go into a package, and predict's scores come out."""

import zipfile
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from networks import RESTLESS, with_network
from warm_lava import run_package

import lava_wear as lw
from lava_wear.datasets.motion import simulate_imu
from lava_wear.datasets.walk import simulate_walk
from lava_wear.dynamics.adaptive_encoder import MODES, Adaptive
from lava_wear.processes.package import host
from lava_wear.targets.loihi2.stages import described
from lava_wear.tasks.classification.evaluate import Classification

pytestmark = [pytest.mark.lava, pytest.mark.filterwarnings("ignore::lava_wear.LavaWearWarning")]
STORED = Path(__file__).parents[2] / "compatibility"
ARRAYS = np.load(STORED / "v2/models/arrays.npz")
MADE_UP = lw.Recording(
    rate_hz=200,
    extra={"pressure": ARRAYS["200 pressure"]},
    **{name: ARRAYS[f"200 {name}"] for name in ("emg", "acc", "gyr")},
)
SMALL = {"epochs": 1, "max_steps": 10, "hidden": 16, "votes": 2}


def through(folder, values, option="--samples", chip=False):
    """Return what a package writes for a user's own input."""
    np.save(given := folder.parent / "given.npy", values)
    arguments = (option, given, "--out", folder.parent / "out.npz")
    status, text = (
        run_package(folder, *arguments, chip=True) if chip else run_package(folder, "--cpu", *arguments)
    )
    assert status == 0, text
    return np.load(folder.parent / "out.npz")


def assert_same_results(found, expected):
    np.testing.assert_array_equal(found["scores"], expected.scores)
    np.testing.assert_array_equal(found["labels"], expected.labels)
    assert len(np.unique(expected.scores, axis=0)) > 1


@pytest.fixture(scope="module")
def real(data):
    """A wrist's flexion and rest from a Myo, beside a phone's sitting and walking from HAPT."""
    myo = lw.read_set(data / "myo-readings", 200).recordings
    arm = next(recording for recording in myo if "1" in recording.labels).cut(slice(4000))
    with zipfile.ZipFile(data / "hapt.zip") as archive:
        acc, gyr = (np.loadtxt(archive.open(f"RawData/{n}_exp01_user01.txt")) for n in ("acc", "gyro"))
    rows = np.arange(4000) // 4 + np.where(arm.labels == "1", 9700, 1400)
    return replace(arm, acc=9.80665 * acc[rows], gyr=gyr[rows], extra={"phone": acc[rows]})


RECIPES = {
    "emg-mlp": SMALL,
    "emg-mlp-paper": SMALL | {"weight_scale": 3, "window_s": 0.05},
    "emg-odin": {"epochs": 1, "max_steps": 10, "hidden": 16, "window_s": 0.1},
    "emg-inhibition": {"epochs": 1, "window_s": 0.03},
    "emg-inhibition-adm": {"epochs": 1, "window_s": 0.03},
    "imu-mlp": SMALL | {"window_s": 0.5, "tick_s": 0.02},
    "signal-mlp": SMALL | {"window_s": 0.5, "tick_s": 0.02},
    "emg-imu-fusion": SMALL | {"window_s": 0.5},
} | {
    f"{sensor}-always-on": {"epochs": 1, "max_steps": 10, "window_s": 0.4}
    for sensor in ("emg", "imu", "signal", "emg-imu")
}


def test_every_recipe_that_classifies_samples_is_tried():
    own = {name: recipe for name, recipe in lw.recipes().items() if not name.startswith("insole")}
    classifiers = {name for name, recipe in own.items() if isinstance(recipe.task, Classification)}
    assert "emg-inhibition" in classifiers
    assert {name for name in classifiers if "events" not in own[name].signals} <= set(RECIPES)


@pytest.mark.lava_dl
@pytest.mark.parametrize("recipe", RECIPES)
def test_a_model_that_was_trained_on_a_real_recording_gives_its_scores(recipe, real, tmp_path):
    lw.train(recipe, real, out=tmp_path / "model", learn_rest=True, progress=False, **RECIPES[recipe])
    model = lw.load_model(tmp_path / "model")
    lw.deploy(model, folder := tmp_path / "package")
    change = np.flatnonzero(real.labels == "1")[0] + 60
    clip = real.cut(slice(change, change + round(3.5 * model.window_s * 200)))
    samples = model.quantise(clip)
    rows = int(clip.duration_s * model.rate_hz + 1e-6)
    whole_ticks = model.front_end.samples_per_tick if "always-on" in recipe else 1
    assert samples.dtype == np.int16 and len(samples) == rows - rows % whole_ticks
    assert_same_results(through(folder, samples), model.for_loihi.predict(clip))


@pytest.mark.parametrize("kind", RESTLESS)
@pytest.mark.parametrize("chip", [False, True])
def test_a_network_that_remembers_starts_every_window_from_rest(kind, chip, tmp_path):
    model, clip = (
        with_network(lw.load_model(STORED / "v2/models/recurrent.net"), kind),
        MADE_UP.cut(slice(200, 500)),
    )
    package = lw.deploy(model, folder := tmp_path / "package", clip, ticks=3 * model.schedule.counted_ticks)
    np.testing.assert_array_equal(np.load(folder / "expected.npz")["scores"], model.predict(clip).scores)
    status, text = run_package(folder, chip=True) if chip else run_package(folder, "--cpu")
    assert status == 0 and "Passed" in text and package.results["scores"].all()


@pytest.mark.parametrize("name", ["wide-band.net", "emg-imu"])
def test_a_model_of_an_earlier_release_takes_floats_with_missing_samples(name, tmp_path):
    model = lw.load_model(STORED / "v2/models" / name)
    emg = MADE_UP.emg.copy()
    emg[30:33, 1], emg[70:210] = np.nan, np.nan
    clip = replace(MADE_UP, emg=emg).cut(slice(300))
    lw.deploy(model, folder := tmp_path / "package")
    assert_same_results(through(folder, model.quantise(clip)), expected := model.predict(clip))
    assert ("none" in expected.labels) == (name == "wide-band.net")


def test_a_users_python_stage_gives_a_package_that_starts_from_spikes_and_says_so(tmp_path):
    import_module("insole")
    model, clip = lw.load_model(STORED / "v2/models/insole.net"), MADE_UP.cut(slice(200, 450))
    package = lw.deploy(model, folder := tmp_path / "package")
    assert (
        "starts from spikes" in " ".join(package.notes) and "--spikes" in (folder / "README.md").read_text()
    )
    assert_same_results(through(folder, model.encode(clip), "--spikes"), model.predict(clip))
    status, text = run_package(
        folder, "--cpu", "--samples", tmp_path / "given.npy", "--out", tmp_path / "o.npz"
    )
    assert status == 2 and "Give them with --spikes" in text and not (tmp_path / "o.npz").exists()


@dataclass(frozen=True)
class Sole(lw.SampledFrontEnd):
    """A sensor from outside that is made of stages."""

    @property
    def stages(self):
        levels = lw.stages.Levels((200, 500, 900), tau_s=0.05)
        return [lw.stages.Scale(16.0), lw.stages.Round(), lw.stages.Encode(((levels, 2),), self.tick_s)]


@pytest.mark.lava_dl
def test_a_users_sensor_that_is_made_of_stages_reaches_the_package_and_bad_samples_are_refused(tmp_path):
    labelled = replace(MADE_UP, labels=np.arange(1200) // 300 % 2)
    model = lw.train(lw.ClassifierRecipe(Sole(window_s=0.3, tick_s=0.02)), labelled, progress=False, **SMALL)
    lw.deploy(model, folder := tmp_path / "package")
    clip = MADE_UP.cut(slice(200, 400))
    assert_same_results(through(folder, samples := model.quantise(clip)), model.predict(clip))
    for values, cause in ((samples.T, "(rows, 2)"), (samples / 7, "takes counts"), (samples[:3], "15 rows")):
        np.save(given := tmp_path / "given.npy", values)
        status, text = run_package(folder, "--cpu", "--samples", given, "--out", tmp_path / "bad.npz")
        assert status == 2 and cause in text


def test_an_odometer_gives_its_track(tmp_path):
    model, walk = lw.load_model("spikepr-loihi"), simulate_walk(duration_s=8).recording.cut(slice(500, 760))
    lw.deploy(model, folder := tmp_path / "package")
    found, expected = through(folder, model.quantise(walk)), model.predict(walk)
    np.testing.assert_array_equal(found["velocity"], expected.velocity)
    np.testing.assert_allclose(found["position"], expected.position, atol=1e-12)
    assert expected.velocity.all()


def test_the_orientation_estimator_gives_its_quaternions(tmp_path, cli):
    motion = simulate_imu(rate_hz=25, duration_s=12).cut(slice(150, 230))
    assert cli("deploy", "orientation", "--rate", 25, "--ticks", 30, "--out", "package")[0] == 0
    assert run_package(tmp_path / "package", chip=True)[0] == 0
    found = through(tmp_path / "package", np.hstack([motion.gyr, motion.acc, motion.mag]))["quat"]
    np.testing.assert_allclose(found, expected := lw.orient(motion, "loihi").quat, atol=1e-12)
    assert np.ptp(expected, axis=0).min() > 0.01


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("seed", range(3))
def test_the_packages_adaptive_encoder_is_the_engines(mode, seed):
    rng = np.random.default_rng(seed)
    settings = {
        "adaptation": rng.uniform(0, 1),
        "slope_s": rng.uniform(0, 0.004),
        "refractory_s": 0.01 * seed,
    }
    stage = lw.stages.Encode(((Adaptive(mode, rng.uniform(5, 50), 0.05, **settings), 4),), 0.01)
    x = rng.normal(0, 60, (2, 300, 4)).cumsum(axis=1).astype(int)
    expected = lw.stages.run([stage], x)[0]
    np.testing.assert_array_equal(host.run(described([stage]), x), expected)
    assert 10 < np.count_nonzero(expected) < expected.size
