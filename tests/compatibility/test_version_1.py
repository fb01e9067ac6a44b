"""Files that version 1 of each format wrote, from simulated data, still mean the same. Never rewrite them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import lava_wear as lw
from lava_wear.papers.imu_fusion.codec import unpack

STORED = Path(__file__).with_name("v1")
INPUTS, OUTPUTS = (dict(np.load(STORED / name)) for name in ("inputs.npz", "outputs.npz"))


def recording(rate_hz, *signals):
    return lw.Recording(rate_hz=rate_hz, **{name: INPUTS[name] for name in signals})


@pytest.mark.parametrize(
    ("name", "signals"),
    [
        ("fusion", ["emg", "events"]),
        ("fusion/emg.net", ["emg"]),
        ("fusion/events.net", ["events"]),
        ("inhibition", ["emg"]),
    ],
)
def test_a_classifier_gives_the_scores_that_it_gave(name, signals):
    scores = lw.load_model(STORED / name).predict(recording(200, *signals)).scores
    np.testing.assert_array_equal(scores, OUTPUTS[name.replace("/", " ")])
    assert scores.any()


@pytest.mark.parametrize("name", ["chain.net", "spikepr"])
def test_an_odometer_gives_the_velocity_that_it_gave(name):
    velocity = lw.load_model(STORED / name).predict(recording(100, "acc", "gyr", "orientation")).velocity
    np.testing.assert_allclose(velocity, OUTPUTS[name], atol=1e-4)
    assert velocity.any()


@pytest.mark.filterwarnings("ignore::lava_wear.LavaWearWarning")  # the simulated input is not their device's
@pytest.mark.parametrize(
    ("file", "rate_hz", "signals"),
    [
        ("emg-gestures.net", 200, ["emg"]),
        ("emg-inhibition", 200, ["emg"]),
        ("dvs-objects.net", 200, ["events"]),
        ("emg-dvs-fusion", 200, ["emg", "events"]),
        ("spikepr-loihi.net", 100, ["acc", "gyr", "orientation"]),
    ],
)
def test_a_shipped_models_first_file_gives_what_it_gave_and_its_name_takes_the_same_input(
    file, rate_hz, signals
):
    expected = np.load(STORED / "shipped/outputs.npz")[name := Path(file).stem]
    inputs = INPUTS | {"emg": np.tile(INPUTS["emg"], 2)}  # for eight channels
    given = lw.Recording(rate_hz=rate_hz, **{signal: inputs[signal] for signal in signals})
    first, today = (lw.load_model(model) for model in (STORED / "shipped" / file, name))
    field = "velocity" if "gyr" in signals else "scores"
    np.testing.assert_array_equal(getattr(first.predict(given), field), expected)
    assert expected.any() and getattr(today.predict(given), field).shape == expected.shape
    assert (today.signals, today.output_text) == (first.signals, first.output_text)


def test_a_nir_file_gives_back_its_model(cli):
    assert cli("convert", STORED / "emg.nir", "emg.net")[0] == 0
    np.testing.assert_array_equal(
        lw.load_model("emg.net").predict(recording(200, "emg")).scores, OUTPUTS["fusion emg.net"]
    )


def test_a_packed_stream_gives_its_spikes():
    stream = unpack((STORED / "imu.lws").read_bytes())
    np.testing.assert_array_equal(stream.spikes, OUTPUTS["imu.lws"])
    assert stream.spikes.any() and not stream.gaps


@pytest.mark.lava_dl
def test_a_checkpoint_resumes(cli, tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    settings = ("--epochs", 2, "--set", "hidden=4", "--set", "votes=1")
    status, _, progress = cli(
        "train", "emg-mlp", "--data", "simulated.zip", *settings, "--out", "resumed.net"
    )
    assert status == 0 and "epoch 2/2" in progress and "epoch 1/2" not in progress


def test_a_stored_sweep_is_not_run_again(cli, tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    status, out, progress = cli("sweep", "sweep.toml", "--json")
    assert (
        status == 0
        and "1 of 1 runs are stored" in progress
        and json.loads(out)["runs"][0]["test_accuracy"] > 0
    )
