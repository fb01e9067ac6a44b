"""Packages run on stock Lava, where lava-wear cannot be imported."""

import json
from pathlib import Path

import numpy as np
import pytest
from warm_lava import run_package

import lava_wear as lw
from lava_wear.datasets.walk import simulate_walk
from lava_wear.targets.lava.isolation import Call, started

pytestmark = pytest.mark.filterwarnings("ignore:layer . is:lava_wear.LavaWearWarning")
STORED = Path(__file__).parents[2] / "compatibility" / "v1"
INPUTS = dict(np.load(STORED / "inputs.npz"))
NEURON = lw.Cuba(2048, 512, 60)


def small_network():
    return lw.Network([lw.Dense(2 * np.random.default_rng(0).integers(-20, 40, (4, 6)), NEURON)])


@pytest.mark.lava_dl
@pytest.mark.parametrize(
    ("model", "ticks"),
    [("emg-gestures", 88), (STORED / "fusion", 54), ("imu-activities", 131), ("spikepr-loihi", 40)],
)
def test_a_models_package_passes_and_fails_at_the_tick_that_was_changed(model, ticks, tmp_path):
    package = lw.deploy(model, folder := tmp_path / "package", ticks=ticks)
    ((name, expected),) = package.expected.items()
    assert expected.any()
    # The last tick is changed, so naming it shows that every tick before it agreed.
    expected[..., -1] += 1
    np.savez(folder / "expected.npz", **{name: expected})
    status, text = run_package(folder, "--cpu")
    assert status == 1 and f"at tick {expected.shape[-1] - 1}, in {name}" in text


@pytest.mark.lava_dl
def test_a_graph_passes_on_the_cpu_and_on_the_stand_in(tmp_path):
    rng = np.random.default_rng(1)

    def weights(*shape):
        return 2 * rng.integers(-20, 40, shape)

    network = lw.Network(
        [lw.Conv(weights(2, 1, 3, 3), NEURON, (4, 5, 1)), lw.Dense(weights(3, 12), NEURON)],
        links=[lw.Link("input", 1, weights(3, 20))],
    )
    assert lw.deploy(network, tmp_path / "a", ticks=30).expected["layer1"].any()
    for status, text in (run_package(tmp_path / "a", "--cpu"), run_package(tmp_path / "a", chip=True)):
        assert status == 0 and "Passed: all 30 ticks" in text


@pytest.mark.lava_dl
def test_a_voltage_is_read_from_the_stand_in_with_its_sign(tmp_path):
    package = lw.deploy(STORED / "chain.net", tmp_path / "a", ticks=30)
    assert min(values.min() for values in package.expected.values()) < 0
    assert run_package(tmp_path / "a", chip=True)[0] == 0


@pytest.mark.lava_dl
def test_the_profiler_is_attached_and_a_missing_extension_is_named(tmp_path):
    lw.deploy(small_network(), folder := tmp_path / "a", ticks=20)
    script = folder / "run.py"
    script.write_text(script.read_text().replace("10_000", "50"))
    status, text = run_package(folder, "--profile", chip=True)
    assert status == 0 and "12.0 us per tick" in text and "0.2500 W dynamic" in text
    status, text = run_package(folder)
    assert status == 2 and "add --cpu" in text


@pytest.mark.filterwarnings("ignore::lava_wear.LavaWearWarning")
@pytest.mark.parametrize("name", ["emg-gestures", STORED / "fusion"])
def test_the_expected_spikes_give_the_models_scores(name, tmp_path):
    model = lw.load_model(name)
    emg = np.tile(INPUTS["emg"], 2) if name == "emg-gestures" else INPUTS["emg"]
    recording = lw.Recording(rate_hz=200, emg=emg, events=INPUTS["events"])
    scores = model.predict(recording).scores
    package = lw.deploy(model, tmp_path / "a", recording, ticks=len(scores) * model.schedule.counted_ticks)
    (spikes,) = package.expected.values()
    counts = spikes.reshape(len(spikes), len(scores), -1)[..., : model.schedule.counted_ticks].sum(axis=-1)
    np.testing.assert_array_equal(model.scores_of(counts.T), scores)
    assert scores.any()


def test_only_an_earlier_package_is_replaced(cli, tmp_path):
    lw.write_netx(small_network(), "a.net")
    for _ in range(2):
        status, out, _ = cli("deploy", "a.net", "--out", "package", "--json")
        assert status == 0 and json.loads(out)["nonzero_outputs"] > 0
    assert (tmp_path / "package/network.net").read_bytes() == (tmp_path / "a.net").read_bytes()
    (tmp_path / "package/notes.txt").write_text("mine")
    status, _, error = cli("deploy", "a.net", "--out", "package")
    assert status == 2 and "notes.txt" in error and (tmp_path / "package/notes.txt").exists()


@pytest.mark.parametrize("command", [("fit",), ("deploy", "--out", "package")])
def test_a_model_without_a_network_says_why(command, cli, tmp_path):
    status, _, error = cli(command[0], STORED / "spikepr", *command[1:])
    assert status == 2 and "not ones that Loihi runs" in error and not (tmp_path / "package").exists()


@pytest.mark.lava
def test_models_count_spikes_and_watch_voltages_through_the_stand_in():
    classifier, emg = (
        lw.load_model(STORED / "fusion/emg.net"),
        lw.Recording(rate_hz=200, emg=INPUTS["emg"][:120]),
    )
    odometer, walk = lw.load_model(STORED / "chain.net"), simulate_walk(duration_s=2.4).recording
    calls = [
        Call("lava_jobs", "model_with_stand_in_extension", (classifier, emg, "scores")),
        Call("lava_jobs", "model_with_stand_in_extension", (odometer, walk, "velocity")),
        Call("lava_jobs", "stand_in_without_adapter", ()),
    ]
    with started(calls, 120) as results:
        (scores, counting), (velocity, watching), refusal = results()
    np.testing.assert_array_equal(scores, classifier.predict(emg).scores)
    expected = odometer.predict(walk).velocity
    np.testing.assert_allclose(velocity[-len(expected) :], expected)
    assert scores.any() and expected.any() and "feeds Dense directly" in refusal
    assert (counting[:2], watching[:2]) == (["PyToNxAdapter", "NxToPyAdapter"], ["PyToNxAdapter", "Read"])
