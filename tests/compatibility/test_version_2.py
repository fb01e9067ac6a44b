"""Files that version 2 of each format wrote, from simulated data, still mean the same. Never rewrite them."""

import json
import shutil
import zipfile
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from networks import assert_same_and_lively

import lava_wear as lw

STORED = Path(__file__).with_name("v2")
ARRAYS = dict(np.load(STORED / "arrays.npz"))


@pytest.mark.parametrize(("name", "key"), [("fusion", "fusion"), ("fusion/imu.net", "imu")])
def test_a_classifier_gives_the_scores_that_it_gave(name, key):
    recording = lw.Recording(rate_hz=50, acc=ARRAYS["acc"], extra={"pressure": ARRAYS["pressure"]})
    scores = lw.load_model(STORED / name).predict(recording).scores
    np.testing.assert_array_equal(scores, ARRAYS[key])
    assert scores.any()


@pytest.mark.parametrize("name", ["graph", "graph.nir"])
def test_a_graph_gives_the_spikes_that_it_gave(name):
    network = lw.read_network(STORED / name)
    outputs = lw.simulate(network, {key: ARRAYS[key] for key in ("image", "emg")}).outputs
    assert list(outputs) == ["last", "mixed"] and network.layers[1].sparse
    assert_same_and_lively([ARRAYS[key] for key in outputs], list(outputs.values()))


def test_resonators_behind_a_host_encoder_give_the_spikes_that_they_gave():
    with pytest.warns(lw.LavaWearWarning, match="encoder on the host"):
        network = lw.read_network(STORED / "resonators.net")
    assert_same_and_lively([ARRAYS["resonators"]], [lw.simulate(network, ARRAYS["values"]).output])


def test_a_stored_sweep_is_not_run_again(cli, tmp_path):
    for name in ("sweep.toml", "simulated.zip"):
        shutil.copy(STORED.with_name("v1") / name, tmp_path)
    shutil.copytree(STORED / "sweep-runs", tmp_path / "sweep-results/runs")
    status, out, progress = cli("sweep", "sweep.toml", "--json")
    assert status == 0 and "1 of 1 runs are stored" in progress
    assert json.loads(out)["runs"][0]["test_accuracy"] == 0.725


@pytest.mark.lava_dl
@pytest.mark.parametrize("kind", ["resnet", "mobilenet-v2", "mnasnet", "imunet"])
def test_a_comparator_gives_the_velocities_that_it_gave(kind, tmp_path):
    """Its weights repeat every few hundred values, so that the stored archive is small."""
    with zipfile.ZipFile(STORED / "comparators.zip") as archive:
        archive.extractall(
            tmp_path, [name for name in archive.namelist() if name.startswith((kind, "arrays"))]
        )
    arrays = np.load(tmp_path / "arrays.npz")
    velocities = lw.load_model(tmp_path / kind).velocities(arrays["windows"])
    np.testing.assert_allclose(velocities, arrays[kind], rtol=1e-3, atol=1e-4)
    assert np.ptp(velocities, axis=0).min() > 0.01


MODELS = STORED / "models"
RESULTS = np.load(MODELS / "arrays.npz")
SHIPPED = ["emg-gestures", "emg-wrist", "emg-inhibition", "imu-activities"]


def stored_recording(rate_hz):
    signals = {name: RESULTS[f"{rate_hz} {name}"] for name in ("emg", "acc", "gyr")}
    return lw.Recording(rate_hz=rate_hz, extra={"pressure": RESULTS[f"{rate_hz} pressure"]}, **signals)


@pytest.mark.filterwarnings("ignore::lava_wear.LavaWearWarning")  # The simulated input is not their device's.
@pytest.mark.parametrize(
    "name",
    [
        "wide-band.net",
        "delta.net",
        "odin.net",
        "adm",
        "imu.net",
        "recurrent.net",
        "insole.net",
        "emg-imu",
        *SHIPPED,
    ],
)
def test_every_front_end_gives_the_scores_that_it_gave_at_any_rate(name):
    import_module("insole")
    model = lw.load_model(name if name in SHIPPED else MODELS / name)
    for rate_hz in (1259.26, 200, 61.5):
        recording = stored_recording(rate_hz)
        if name in SHIPPED:
            recording = replace(recording, emg=np.tile(recording.emg, 3)[:, :8])
        found = model.predict(recording, step_s=model.window_s / 2)
        np.testing.assert_array_equal(found.scores, RESULTS[f"{rate_hz} {name} scores"])
        intensity = [] if found.intensity is None else found.intensity
        np.testing.assert_allclose(intensity, RESULTS[f"{rate_hz} {name} intensity"], atol=1e-9)
        assert found.scores.any()


def test_a_nir_file_gives_back_its_model():
    scores = lw.load_model(MODELS / "imu.nir").predict(stored_recording(200), step_s=0.5).scores
    np.testing.assert_array_equal(scores, RESULTS["200 imu.net scores"])


@pytest.mark.lava_dl
def test_the_checkpoint_of_a_run_on_resampled_data_resumes(tmp_path):
    shutil.copy(next(MODELS.glob("resumed.net.*.checkpoint")), tmp_path)
    recording, epochs = stored_recording(61.5), []
    labels = np.array(["a", "b"])[(np.arange(len(recording.acc)) / 61.5 // 1.5).astype(int) % 2]
    data = replace(recording, emg=None, extra={}, labels=labels)
    settings = {"window_s": 0.5, "epochs": 2, "hidden": 2, "votes": 1, "levels": 2}
    lw.train("imu-mlp", data, out=tmp_path / "resumed.net", progress=epochs.append, **settings)
    assert [epoch.number for epoch in epochs] == [2]
