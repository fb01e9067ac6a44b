import json
from dataclasses import replace

import numpy as np
import pytest
from delta_search import search
from encoding import encode

import lava_wear as lw
from lava_wear.datasets.armband import simulate_set
from lava_wear.dynamics.delta_rule import Rule, rule_step
from lava_wear.dynamics.dpi import MEMBRANE, Dpi, dpi_step
from lava_wear.dynamics.emg_encoders import Delta, Pulse
from lava_wear.model.storage import locate
from lava_wear.papers.emg_inhibition.circuit import Circuit, run_circuit
from lava_wear.papers.emg_inhibition.recipes import bleeding
from lava_wear.targets.lava.isolation import Call, started
from lava_wear.tasks.classification.windows import Repetitions

TICK_S = 0.00025
QUIET = Dpi(background_hz=0.0)


@pytest.mark.parametrize("inhibited", [False, True])
def test_the_circuit_fires_as_brian_2_does_on_the_same_equations(inhibited):
    pytest.importorskip("brian2")
    from brian_model import b, build

    b.prefs.codegen.target = "numpy"
    rng, tick_s = np.random.default_rng(0), 2.5e-5
    circuit = Circuit(inhibited, inhibited, inhibited, neuron=QUIET)
    weights = rng.uniform(0, 1, (8, 16)) * np.geomspace(0.02, 0.6, 8)[:, None]
    spikes = rng.random((6000, 16)) < 1200 * tick_s
    network, counter = build(circuit, weights, spikes, tick_s)
    network.run(6000 * tick_s * b.second)
    expected = np.array(counter.count)
    assert expected.sum() > 40
    np.testing.assert_allclose(run_circuit(circuit, weights, spikes[None], tick_s)[0], expected, atol=1)
    coarse = spikes.reshape(1, -1, 10, 16).sum(axis=2)
    np.testing.assert_allclose(run_circuit(circuit, weights, coarse, TICK_S)[0], expected, atol=2, rtol=0.1)


def test_the_membrane_settles_at_its_closed_form():
    neuron = replace(QUIET, constant_pa=305.0, gain_pa=10.0)
    state, constants = neuron.initial_state(1, 0), neuron.constants(1, TICK_S, 0)
    for _ in range(2000):
        dpi_step(np.zeros((4, 1)), state, constants, np.zeros(1, np.uint8))
    assert state[MEMBRANE, 0] == pytest.approx(10 / 5 * (305 - 5))


def test_the_base_network_saturates_and_the_full_one_does_not():
    spikes = np.random.default_rng(0).poisson(np.array([2000, 8000])[:, None, None] * TICK_S, (2, 4000, 16))
    base, full = (
        run_circuit(c, np.full((8, 16), 0.05), spikes, TICK_S).mean(axis=1)
        for c in (Circuit(False, False, False), Circuit())
    )
    assert base[0] > 0.85 * base[1] > 240
    assert 0 < full[0] < 0.7 * full[1] < 160


def test_mismatch_makes_equal_neurons_differ():
    spikes = np.ones((1, 2000, 16))
    counts = [
        run_circuit(Circuit(neuron=replace(QUIET, mismatch=m)), np.full((8, 16), 0.2), spikes, TICK_S)
        for m in (0.0, 0.2)
    ]
    assert counts[0].std() == 0 < counts[0].mean() and counts[1].std() > 2


def test_the_delta_rule_moves_at_the_rate_of_its_equation():
    weights, x, y = np.ones((2, 1)), np.full(1, 4.0), np.array([0.0, 4.0])  # steady, at one spike a tick
    for _ in range(400):
        rule_step(np.ones(1), np.array([0, 1]), np.array([0.1, 3.0]), weights, x, y, Rule().constants(TICK_S))
    np.testing.assert_allclose(weights[:, 0] - 1, 5e-4 * np.array([0.1, -1]) * 4 * 100)


@pytest.mark.parametrize(("hz", "band"), [(10, 0), (400, 1)])
@pytest.mark.parametrize("kind", [float, int])
def test_pulse_frequency_follows_the_amplitude_in_its_band(hz, band, kind):
    wave = (500 * np.sin(2 * np.pi * hz * np.arange(8000) * TICK_S / 4)).astype(kind)
    rates = encode(Pulse(1000.0), np.tile(wave, 4)[None, :, None], TICK_S / 4).mean(axis=1)[0] * 4 / TICK_S
    assert (
        rates[band] == pytest.approx(4000 * 0.5 * 2 / np.pi, rel=0.05)
        and rates[1 - band] < 0.06 * rates[band]
    )


def test_a_slow_signal_is_rebuilt_and_the_search_finds_a_threshold_that_can_follow_it():
    wave = 10 * np.sin(2 * np.pi * 5 * np.arange(800) * TICK_S)[None, :, None]
    (error, best), *_, (worst, _) = search(wave, TICK_S, [0.001, 0.3, 8], [64_000])
    assert best.threshold == 0.3 and error < 0.4 and worst > 3


def test_only_quiet_windows_at_the_ends_count_as_bleeding():
    levels = np.repeat([1, 1, 1, 1, 1, 1.2, 9, 9, 1, 9, 9, 2, 1, 1, 1], 10)[:, None]
    runs = Repetitions(levels, 10, np.array([50]), np.array([120]), np.array(["a"]))
    assert bleeding(runs).tolist() == [True, False, False, False, False, False, True]


@pytest.mark.lava
@pytest.mark.parametrize("encoder", [Delta(12.0, 8000.0, counts=True), Pulse(700.0)])
def test_lava_learns_and_fires_exactly_as_the_engine_does(encoder):
    rng = np.random.default_rng(0)
    windows = np.repeat(rng.normal(0, 256, (2, 50, 8)), 4, axis=1).astype(np.int32)
    circuit, weights = Circuit(neuron=Dpi(mismatch=0.1, background_hz=200.0)), rng.uniform(0, 1, (8, 16))
    teacher = 0.1 * (rng.random((2, 8)) < 0.5)
    with started(
        [Call("lava_jobs", "taught_circuit", (circuit, weights, encoder, windows, TICK_S, teacher))], 120
    ) as results:
        ((counts, learnt),) = results()
    first = weights.copy()
    expected = run_circuit(
        circuit, weights, encode(encoder, windows, TICK_S), TICK_S, (teacher, Rule().constants(TICK_S))
    )
    assert expected.sum() > 20 and not np.array_equal(first, weights)
    np.testing.assert_array_equal(counts, expected)
    np.testing.assert_array_equal(learnt, weights)


def test_a_taught_model_survives_its_folder_and_fits_both_chips(cli):
    *training, test = simulate_set(cycles=2)
    model = lw.train("emg-inhibition", lw.LabelledSet.of(training), epochs=2)
    model.save("taught")
    np.testing.assert_array_equal(
        lw.load_model("taught").predict(test.recording).scores, model.predict(test.recording).scores
    )
    truth = test.recording.labels[::40]
    for name in ("taught", "taught/loihi.net"):
        assert np.mean((lw.load_model(name).predict(test.recording).labels == truth)[truth != "none"]) > 0.7
    result = json.loads(cli("fit", "taught", "--chip", "dynapse", "--json")[1])
    assert (result["fits"], result["cores"]) == (True, 3) and max(
        row["axons"] for row in result["layers"]
    ) <= 64
    assert cli("fit", "emg-gestures", "--chip", "dynapse")[0] == 1


@pytest.mark.lava
def test_the_loihi_form_gives_the_engines_scores_on_lava():
    model = lw.load_model(locate("emg-inhibition") / "loihi.net")
    recording = lw.Recording(rate_hz=200, emg=simulate_set(sessions=1, cycles=1)[0].recording.emg[200:280])
    scores = model.predict(recording).scores
    assert scores.any(axis=1).all()
    np.testing.assert_array_equal(model.predict(recording, "lava").scores, scores)


def test_the_shipped_model_holds_up_on_the_session_that_it_never_saw(cli, data):
    options = ("--data", data / "roshambo.zip", "--rate", 200, "--holdout", "session=3", "--json")
    result = json.loads(cli("evaluate", "emg-inhibition", *options)[1])
    assert result["accuracy"] == pytest.approx(0.742, abs=0.001) and result["warnings"] == []
