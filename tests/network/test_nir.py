import json

import h5py
import nir
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import assert_same_and_lively, random_mixed

import lava_wear as lw
from lava_wear.datasets.armband import simulate_session
from lava_wear.network.layers import Dense
from lava_wear.network.neurons import SigmaDelta
from lava_wear.network.nir.reader import import_nir


@given(st.integers(0, 2**32 - 1), st.sampled_from([1e-3, 5e-3, 1e-4]))
def test_our_networks_round_trip_exactly(tmp_path, seed, tick_s):
    network, spikes = random_mixed(np.random.default_rng(seed))
    by_synapse = any(isinstance(layer, Dense) and np.ndim(layer.delay) == 2 for layer in network.layers)
    if isinstance(network.layers[0].neuron, SigmaDelta):
        with pytest.raises(lw.LavaWearError, match=r"layer \d.*NIR has no Sigma"):
            lw.write_nir(network, tmp_path / "a.nir", tick_s=tick_s)
        return
    lw.write_nir(network, tmp_path / "a.nir", tick_s=tick_s)
    imported = import_nir(tmp_path / "a.nir")
    assert not imported.all_notes
    assert_same_and_lively(
        *(lw.simulate(n, spikes, record=True).observed for n in (network, imported.network))
    )
    for written, read in zip(network.layers, imported.network.layers * (not by_synapse), strict=False):
        bias = getattr(written, "bias", None)
        np.testing.assert_equal(
            vars(read), vars(written) | ({"bias": None} if bias is not None and not bias.any() else {})
        )


def test_a_model_keeps_its_encoder_and_labels_and_opens_in_nir(cli):
    assert cli("convert", "emg-gestures", "a.nir")[0] == cli("convert", "a.nir", "b.net")[0] == 0
    assert lw.load_model("a.nir").classes == lw.load_model("emg-gestures").classes
    assert nir.read("a.nir").metadata["dt"] == 0.005
    recording = simulate_session(np.random.default_rng(0), cycles=1)
    before, after = (lw.load_model(name).predict(recording).scores for name in ("emg-gestures", "b.net"))
    assert before.any() and np.array_equal(before, after)


def euler(graph, x, tick_s):
    """The hidden layer of the Braille graph, stepped in floats straight from NIR's equations."""
    forward, lif, back = (graph.nodes[name] for name in ("fc1", "lif1.lif", "lif1.w_rec"))
    i, v, s = np.zeros((3, len(lif.r)))
    spikes = []
    for column in x.T:
        drive = forward.weight @ column + forward.bias + back.weight @ s + back.bias
        i = i + tick_s / lif.tau_syn * (lif.w_in * drive - i)
        v = v + tick_s / lif.tau_mem * (lif.v_leak - v + lif.r * i)
        spikes.append(s := v > lif.v_threshold)
        v = v * ~s
    return np.array(spikes).T


@pytest.mark.filterwarnings("ignore::lava_wear.LavaWearWarning")
def test_a_foreign_graph_fires_as_its_equations_say(data):
    path = data / "nir/braille_noDelay_bias_zero.nir"
    imported = import_nir(path)
    x = np.random.default_rng(0).random((12, 3000)) < 0.15
    expected = euler(nir.read(path, type_check=False), x, 1e-4).sum(axis=1)
    found = lw.simulate(imported.network, x, record=True).layers[0].sum(axis=1)
    assert imported.tick_s == pytest.approx(1e-4) and 0 < imported.roundings[0].weights < 0.05
    assert expected.sum() > 400 and np.abs(found - expected).sum() < 0.15 * expected.sum()


def test_the_command_reports_the_error_and_names_the_option(cli, data):
    status, out, _ = cli("convert", data / "nir/lif_norse.nir", "a.net", "--tick", 1e-4, "--json")
    assert status == 0 and 0 < json.loads(out)["quantisation_error"][0]["decays"] < 0.01
    status, _, err = cli("convert", path := data / "nir/braille_noDelay_noBias_subtract.nir", "b.net")
    assert status == 0 and "--reset" in err
    status, out, err = cli("convert", path, "c", "--reset", "subtract")
    assert status == 0 and "inhibit themselves" in out and "--reset" not in err


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("node/nodes/linear0/weight", None, "missing keys"),
        ("node/nodes/linear0/weight", np.ones((3, 3)), "inconsistent"),
        ("node/nodes/linear0/weight", h5py.ExternalLink("other.nir", "/x"), "is a link"),
        ("node/nodes/neurons0/v_reset", np.full(256, 1e9), "not above the voltage to which it resets"),
        ("node/nodes/neurons0/tau_mem", np.full(256, -1.0), "negative"),
        ("node/nodes/neurons0/r", np.full(256, np.nan), "NaN"),
        ("node/edges", np.array([[b"input", b"linear0"], [b"input", b"linear1"]]), "no input reaches"),
    ],
)
def test_a_faulty_graph_is_refused_by_name(tmp_path, key, value, cause):
    lw.write_nir(lw.load_model("emg-gestures").network, tmp_path / "a.nir", tick_s=1e-3)
    with h5py.File(tmp_path / "a.nir", "r+") as file:
        del file[key]
        if value is not None:
            file[key] = value
    with pytest.raises(lw.LavaWearError, match=cause):
        lw.read_nir(tmp_path / "a.nir")


@pytest.mark.parametrize("beta", [0.8, 0.9, 0.99])
def test_snntorchs_unstated_tick_is_recognised(tmp_path, beta):
    tau = np.full(2, 1e-4 / (1 - beta))
    neurons = nir.LIF(tau=tau, r=tau / 1e-4, v_leak=np.zeros(2), v_threshold=np.ones(2))
    nir.write(tmp_path / "a.nir", nir.NIRGraph.from_list(nir.Linear(np.eye(2)), neurons))
    with pytest.warns(lw.LavaWearWarning):
        assert lw.read_nir(tmp_path / "a.nir").layers[0].neuron.voltage_decay == round(4096 * (1 - beta))


def test_a_neuron_in_millivolts_fires_as_its_equation_does(tmp_path):
    import nir

    rest, reset, threshold, tau_s, tick_s = -65.0, -70.0, -50.0, 0.02, 1e-3
    weight, ones = np.array([[260.0, 0], [120, 200], [0, 330]]), np.ones(3)
    neurons = nir.LIF(
        tau=tau_s * ones, r=ones, v_leak=rest * ones, v_threshold=threshold * ones, v_reset=reset * ones
    )
    nir.write(tmp_path / "mv.nir", nir.NIRGraph.from_list(nir.Linear(weight), neurons))
    with pytest.warns(lw.LavaWearWarning, match="starts at its reset voltage"):
        network = lw.read_network(tmp_path / "mv.nir", tick_s=tick_s, reset="zero")
    spikes, voltage, counts = np.random.default_rng(0).random((2, 3000)) < 0.2, reset * ones, 0
    for tick in spikes.T:
        voltage += tick_s / tau_s * (rest - voltage + weight @ tick)
        counts, voltage = counts + (voltage > threshold), np.where(voltage > threshold, reset, voltage)
    assert counts.min() > 100
    np.testing.assert_allclose(lw.simulate(network, spikes).output.sum(axis=1), counts, rtol=0.02)
