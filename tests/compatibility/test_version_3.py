"""Files that version 3 of each format wrote, from simulated data, still mean the same. Never rewrite them."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from networks import assert_same_and_lively
from warm_lava import run_package

import lava_wear as lw

pytestmark = pytest.mark.filterwarnings("ignore::lava_wear.LavaWearWarning")
STORED = Path(__file__).with_name("v3")
RESULTS, INPUTS = np.load(STORED / "results.npz"), STORED.with_name("v2")


@pytest.mark.parametrize("name", ["emg-imu", "always-on.net"])
def test_a_model_with_a_quantiser_gives_the_scores_that_it_gave(name):
    arrays = np.load(INPUTS / "models/arrays.npz")
    recording = lw.Recording(rate_hz=200, **{key: arrays[f"200 {key}"] for key in ("emg", "acc", "gyr")})
    assert_same_and_lively([RESULTS[name]], [lw.load_model(STORED / name).predict(recording).scores])


@pytest.mark.parametrize("name", ["graph", "graph.nir"])
def test_a_graph_with_a_reset_gives_the_spikes_that_it_gave(name):
    network, arrays = lw.read_network(STORED / name), np.load(INPUTS / "arrays.npz")
    output = lw.simulate(network, {key: arrays[key] for key in ("image", "emg")}).output
    assert_same_and_lively([RESULTS["graph"]], [output])
    assert network.reset_interval == 8


@pytest.mark.lava
def test_a_package_of_version_2_runs_and_can_be_replaced(tmp_path):
    shutil.unpack_archive(STORED.with_name("package-v2.zip"), folder := tmp_path / "package")
    status, text = run_package(folder, "--cpu")
    assert status == 0 and "Passed: all 60 ticks" in text
    assert lw.deploy(lw.load_model(folder / "network.net"), folder).results["scores"].any()


def test_a_regression_and_a_detector_give_what_they_gave():
    stored = np.load(STORED / "tasks.npz")
    values = (
        lw.load_model(STORED / "regression.net").predict(lw.Recording(rate_hz=200, emg=stored["emg"])).values
    )
    heart = lw.Recording(rate_hz=250, extra={"ecg": stored["ecg"]})
    np.testing.assert_allclose(values, stored["values"], rtol=1e-12)
    assert (
        lw.load_model(STORED / "detection.net").predict(heart).times_s.tolist()
        == stored["times_s"].tolist()
        != []
    )


def test_a_model_with_trust_and_a_dynamic_threshold_gives_what_it_gave():
    stored, model = np.load(STORED / "trust.npz"), lw.load_model(STORED / "trust.net")
    out = model.predict(lw.Recording(rate_hz=200, emg=stored["emg"]))
    assert_same_and_lively([stored["scores"], stored["trust"]], [out.scores, out.trust])
    assert model.trust["emg 2"] == 40


def test_a_folder_of_c_of_version_1_can_be_replaced(tmp_path):
    shutil.unpack_archive(STORED.with_name("c-v1.zip"), folder := tmp_path / "c")
    lw.deploy(STORED / "detection.net", folder, target="c", name="beats")
    assert sorted(path.name for path in (folder / "src").iterdir()) == ["beats.c", "beats.h"]
