"""NIR as other frameworks write it. The references are torch's own layers, snnTorch, and closed forms."""

import json
import re
import warnings

import nir
import numpy as np
import pytest
from networks import assert_same_and_lively
from nmnist import nmnist_digits

import lava_wear as lw
from lava_wear.network.nir.reader import import_nir

TWO = np.array([2, 2])


def lif(*shape, beta=0.9, threshold=1.0):
    """The fields that snnTorch writes."""
    ones = np.ones(shape)
    return nir.LIF(
        tau=1e-4 / (1 - beta) * ones, r=ones / (1 - beta), v_leak=0 * ones, v_threshold=threshold * ones
    )


def graph_of(nodes, edges):
    return nir.NIRGraph(nodes, [tuple(edge.split(">")) for edge in edges.split()], type_check=False)


def chain(path, shape, *nodes, **metadata):
    every = [nir.Input(np.array(shape)), *nodes, nir.Output(np.array([1]))]
    graph = graph_of(
        dict(zip("abcdefghijk", every, strict=False)),
        " ".join(f"{a}>{b}" for a, b in zip("abcdefghij", "bcdefghijk"[: len(nodes) + 1], strict=False)),
    )
    graph.metadata = metadata
    nir.write(path, graph)
    return path


def stepped(drive, beta, threshold=1.0):
    """The spikes (N, T) of leaky neurons that reset to zero."""
    voltage, spikes = np.zeros(len(drive)), np.zeros(drive.shape)
    for tick in range(drive.shape[1]):
        voltage = beta * voltage + drive[:, tick]
        spikes[:, tick] = voltage > threshold
        voltage *= 1 - spikes[:, tick]
    return spikes


def whole(rng, *shape):
    """Weights that quantise with no error, since the largest is 254 of their steps."""
    weight = 2 * rng.integers(-60, 127, shape)
    weight.flat[0] = 254
    return weight / 256


def test_the_nir_papers_cnn_reads_digits_and_fits(data):
    with pytest.warns(lw.LavaWearWarning):
        network = lw.read_network(data / "nir/cnn_sinabs.nir")
    digits = nmnist_digits(data / "nmnist-100.zip")
    right = sum(lw.simulate(network, spikes).output.sum(axis=1).argmax() == label for spikes, label in digits)
    assert str(network) == "34x34x2-16c5-16c3-8c6-256-10" and right >= 0.95 * len(digits)
    assert lw.chip_fit(network, "loihi2", digits[0][0]).fits


@pytest.mark.lava
def test_the_nir_papers_cnn_equals_lava(data):
    network, spikes = (
        import_nir(data / "nir/cnn_sinabs.nir").network,
        nmnist_digits(data / "nmnist-100.zip")[0][0],
    )
    assert_same_and_lively(
        *(lw.simulate(network, spikes[..., :80], b, record=True).layers for b in ("engine", "lava"))
    )


@pytest.mark.lava_dl
@pytest.mark.parametrize("order", ["conv pool", "pool conv", "conv conv", "scale pool"])
def test_linear_nodes_fold_to_what_torch_computes(tmp_path, order):
    import torch
    from torch.nn import functional

    rng = np.random.default_rng(0)
    x = rng.random((2, 9, 8, 20)) < 0.5
    values, nodes = torch.tensor(np.moveaxis(x, -1, 0)).double(), []
    for kind in order.split():
        weight, bias = rng.normal(size=(2, 2, 3, 2)), rng.normal(size=2)
        if kind == "conv":
            nodes.append(nir.Conv2d(tuple(values.shape[2:]), weight, 1, (1, 0), 1, 1, bias))
            values = functional.conv2d(values, torch.tensor(weight), torch.tensor(bias), padding=(1, 0))
        elif kind == "pool":
            nodes.append(nir.AvgPool2d(TWO, TWO, 0 * TWO))
            values = functional.avg_pool2d(values, 2)
        else:
            nodes.append(nir.Scale(np.broadcast_to(bias[:, None, None], (2, 9, 8))))
            values = values * torch.tensor(bias[:, None, None])
    imported = import_nir(chain(tmp_path / "a.nir", (2, 9, 8), *nodes))
    voltage = (
        lw.simulate(imported.network, x.transpose(2, 1, 0, 3)).voltage / 64 / imported.roundings[0].scale
    )
    expected = values.numpy().T
    assert voltage.shape == expected.shape
    assert np.abs(voltage[..., 1:] - expected[..., :-1]).max() < 0.03 * np.abs(expected).max()


def test_a_skip_through_a_subgraph_meets_on_the_same_tick(tmp_path):
    rng = np.random.default_rng(0)
    first, second, skip = whole(rng, 6, 5), whole(rng, 4, 6), whole(rng, 4, 5)
    ends = {"in": nir.Input(np.array([5])), "out": nir.Output(np.array([4]))}
    inner = graph_of(
        ends | {"out": nir.Output(np.array([6])), "w": nir.Linear(first), "n": lif(6, beta=0.0)},
        "in>w w>n n>out",
    )
    nodes = ends | {"block": inner, "w": nir.Linear(second), "skip": nir.Linear(skip), "n": lif(4, beta=0.0)}
    nir.write(tmp_path / "a.nir", graph_of(nodes, "in>block block>w in>skip w>n skip>n n>out"))
    x = rng.random((5, 200)) < 0.4
    network = import_nir(tmp_path / "a.nir").network
    expected = stepped(second @ stepped(first @ x, 0) + skip @ x, 0)
    assert network.names == ("block.n", "n")
    assert_same_and_lively([expected[:, :-2]], [lw.simulate(network, x).output[:, 2:]])


def test_each_neuron_keeps_its_time_constant_and_threshold(tmp_path):
    betas, thresholds = np.array([0.5, 0.75, 0.5, 0.875]), np.array([1.0, 2.0, 2.0, 1.0])
    weight = np.full((4, 1), 0.53)
    network = import_nir(
        chain(tmp_path / "a.nir", (1,), nir.Linear(weight), lif(4, beta=betas, threshold=thresholds))
    ).network
    expected = stepped(weight @ np.ones((1, 100)), betas, thresholds)
    assert [layer.neuron.voltage_decay for layer in network.layers] == [512, 1024, 2048]
    assert_same_and_lively([expected[:, :-1]], [lw.simulate(network, np.ones((1, 100))).output[:, 1:]])


def test_too_many_time_constants_are_clustered_and_that_is_told(tmp_path):
    rng = np.random.default_rng(0)
    nodes = [
        node
        for _ in range(2)
        for node in (nir.Linear(whole(rng, 50, 50)), lif(50, beta=rng.uniform(0.5, 0.9, 50)))
    ]
    imported = import_nir(chain(tmp_path / "a.nir", (50,), *nodes))
    assert len(imported.network.layers) == 16 and any("max_kinds" in note for note in imported.notes)
    assert 0.01 < imported.roundings[0].decays < 0.06


@pytest.mark.lava_dl
@pytest.mark.parametrize("alpha", [None, 0.6])
def test_a_subtractive_reset_fires_as_snntorch_does(tmp_path, alpha):
    import snntorch
    import torch

    rng = np.random.default_rng(0)
    weight, bias, x = (
        whole(rng, 20, 8) / (4 if alpha else 2),
        rng.uniform(-0.05, 0.1, 20),
        rng.random((8, 400)) < 0.4,
    )
    cell, node, ones = snntorch.Leaky(0.9, init_hidden=True), lif(20), np.ones(20)
    if alpha:
        cell = snntorch.Synaptic(alpha, 0.9, init_hidden=True)
        node = nir.CubaLIF(
            1e-4 / (1 - alpha) * ones, node.tau, node.r, 0 * ones, ones, w_in=ones / (1 - alpha)
        )
    expected = sum(cell(torch.tensor(weight @ column + bias).float()).numpy() for column in x.T)
    path = chain(tmp_path / "a.nir", (8,), nir.Affine(weight, bias), node)
    subtracting, zeroing = (import_nir(path, reset=reset).network for reset in ("subtract", "zero"))
    assert np.abs(lw.simulate(subtracting, x).output.sum(axis=1) - expected).sum() < 0.02 * expected.sum()
    assert lw.simulate(zeroing, x).output.sum() < 0.9 * expected.sum()
    if not alpha:
        lw.write_netx(subtracting, tmp_path / "graph")
        assert lw.verify(tmp_path / "graph", x[:, :60]).mismatches == 0


def test_the_reset_is_asked_for_and_never_taken_from_the_name(tmp_path):
    said = []
    for name in ("subtract.nir", "zero.nir"):
        said.append(import_nir(chain(tmp_path / name, (1,), nir.Linear(np.ones((1, 1))), lif(1))).notes)
    assert said[0] == said[1] and 'reset="subtract"' in said[0][-1]
    assert not import_nir(tmp_path / "zero.nir", 1e-4, "zero").notes
    with pytest.raises(lw.LavaWearError, match='reset="subtract"'):
        import_nir(chain(tmp_path / "a.nir", (1,), nir.Linear(np.ones((1, 1))), lif(1), reset="subtract"))


@pytest.mark.parametrize(
    ("tau", "decay", "name"), [(1e-5, 410, "Norse"), (20.0, 200, "Sinabs"), (0.02, 205, "no tick")]
)
def test_a_guess_at_the_tick_is_told(tmp_path, tau, decay, name):
    neurons = nir.LIF(tau=np.full(1, tau), r=np.ones(1), v_leak=np.zeros(1), v_threshold=np.ones(1))
    imported = import_nir(chain(tmp_path / "a.nir", (1,), nir.Linear(np.ones((1, 1))), neurons))
    assert imported.network.layers[0].neuron.voltage_decay == decay and name in imported.notes[0]


@pytest.mark.parametrize("r", [9.0, 11.0, 1000.0])
def test_an_integrator_follows_its_equation_where_the_tick_is_stated(tmp_path, r):
    path = chain(
        tmp_path / "a.nir",
        (1,),
        nir.Linear(np.full((1, 1), 20.0)),
        nir.IF(np.full(1, r), np.ones(1)),
        dt=1e-3,
    )
    (layer,) = import_nir(path).network.layers
    assert layer.weight[0, 0] / layer.neuron.threshold == pytest.approx(20 * r * 1e-3, rel=0.03)


@pytest.mark.parametrize(
    ("shape", "nodes", "cause"),
    [
        ((10**8, 1, 1), [nir.SumPool2d(TWO, TWO, TWO), lif(1)], "past the limit"),
        ((4000, 1, 1), [nir.SumPool2d(TWO, TWO // 2, 60 * TWO), lif(1)], "past the limit"),
        (
            (1,),
            [nir.LI(np.ones(1), np.ones(1), np.zeros(1)), nir.Linear(np.ones((1, 1))), lif(1)],
            "'b' passes its voltage",
        ),
        ((1,), [nir.Threshold(np.ones(1))], "'b'.*Threshold"),
        ((32, 4), [nir.Linear(np.ones((2, 4))), lif(2)], "'b'.*batch"),
    ],
)
def test_what_has_no_stock_form_is_refused_by_name(tmp_path, shape, nodes, cause):
    with pytest.raises(lw.LavaWearError, match=cause):
        lw.read_nir(chain(tmp_path / "a.nir", shape, *nodes))


def test_a_damaged_model_in_nir_is_noticed(cli):
    import h5py

    cli("convert", "emg-gestures", "a.nir")
    with h5py.File("a.nir", "r+") as file:
        file["node/nodes/linear0/weight"][0, 0] += 2
    with pytest.raises(lw.LavaWearError, match="damaged or was edited"):
        lw.load_model("a.nir")


def test_every_command_takes_nir_and_a_graphs_folder(cli, tmp_path):
    chain(tmp_path / "a.nir", (3,), nir.Affine(np.eye(3) / 2, np.full(3, 0.1)), lif(3))
    assert (
        cli("convert", "a.nir", "graph", "--reset", "subtract")[0] == cli("convert", "graph", "b.nir")[0] == 0
    )
    for name in ("a.nir", "graph", "b.nir"):
        assert cli("inspect", name)[0] == 0 and json.loads(cli("fit", name, "--json")[1])["cores"] >= 1
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        outputs = [
            lw.simulate(lw.read_network(name), np.eye(3)[:, [0, 1] * 20]).output
            for name in ("graph", "b.nir")
        ]
    assert_same_and_lively(outputs[:1], outputs[1:])


def integrating(*shape):
    """Neurons that forget at once, and fire on any input above one half."""
    return lif(*shape, beta=0, threshold=0.5)


def test_spikes_of_different_depths_are_added_at_the_same_step(tmp_path):
    nodes = {"in": nir.Input(np.array([2])), "out": nir.Output(np.array([2]))}
    nodes |= {"a": nir.Linear(np.eye(2)), "first": integrating(2)}
    nodes |= {"b": nir.Linear(np.eye(2)), "second": integrating(2)}
    nir.write(tmp_path / "a.nir", graph_of(nodes, "in>a a>first first>b b>second first>out second>out"))
    x = np.random.default_rng(0).random((2, 20)) < 0.4
    found = lw.simulate(import_nir(tmp_path / "a.nir").network, x).output
    assert_same_and_lively([2 * x[:, :-2]], [found[:, 2:]])


def test_a_skip_around_large_convolutions_passes_through_relays(tmp_path):
    shape = (2, 40, 40)

    def conv(gain):
        return nir.Conv2d(shape[1:], gain * np.eye(2)[..., None, None], 1, 0, 1, 1, np.zeros(2))

    nodes = {"in": nir.Input(np.array(shape)), "out": nir.Output(np.array(shape))}
    nodes |= {"a": conv(1), "first": integrating(*shape), "b": conv(0.3), "skip": conv(0.3)}
    nodes["both"] = integrating(*shape)  # It fires only if both paths arrive together.
    nir.write(tmp_path / "a.nir", graph_of(nodes, "in>a a>first first>b b>both in>skip skip>both both>out"))
    network = import_nir(tmp_path / "a.nir").network
    assert all(isinstance(part, lw.Conv) for k in range(3) for _, part in network.synapses_into(k))
    x = np.random.default_rng(0).random((*shape[::-1], 12)) < 0.3
    assert_same_and_lively([x[..., :-2]], [lw.simulate(network, x).output[..., 2:]])


@pytest.mark.parametrize("bias", [0, 0.25])
def test_an_integrator_takes_a_bias_and_tells_its_unit(tmp_path, bias):
    synapses, integrator = nir.Affine(np.full((1, 1), 0.5), np.full(1, bias)), nir.I(np.full(1, 1e3))
    imported = import_nir(chain(tmp_path / "a.nir", [1], synapses, integrator, dt=1e-3))
    unit = float(re.search(r"Divide them by (\S+)", " ".join(imported.notes))[1])
    values = lw.simulate(imported.network, np.ones((1, 10))).outputs["output"][0] / unit
    np.testing.assert_allclose(np.diff(values), 0.5 + bias, rtol=0.01)


def test_a_rounded_delay_is_told(tmp_path):
    nodes = (nir.Linear(np.eye(2)), nir.Delay(np.full(2, 1.4e-4)), lif(2))
    imported = import_nir(chain(tmp_path / "a.nir", [2], *nodes))
    assert imported.network.layers[0].delay.tolist() == [1, 1]
    assert any("rounded to whole ticks" in note for note in imported.notes)


def test_an_input_layer_that_shares_its_input_returns_as_it_was(tmp_path):
    neuron = lw.Cuba(4096, 100, 1)
    layers = [lw.Input((3,), neuron), lw.Dense(np.full((2, 3), 2), lw.Cuba(4096, 4096, 5))]
    network = lw.Network(layers, links=[lw.Link("input", 1, np.full((2, 3), 2))])
    lw.write_nir(network, tmp_path / "a.nir", tick_s=1e-3)
    x = np.random.default_rng(0).integers(0, 2, (3, 30))
    back = import_nir(tmp_path / "a.nir").network
    assert_same_and_lively(*(lw.simulate(each, x, record=True).layers for each in (network, back)))


def test_a_fit_and_a_package_tell_what_was_guessed(tmp_path):
    path = chain(tmp_path / "a.nir", [2], nir.Linear(np.eye(2) / 2), lif(2))
    with pytest.warns(lw.LavaWearWarning):
        results = lw.chip_fit(path, ticks=20), lw.deploy(path, tmp_path / "package", ticks=20)
    assert all(any("which reset" in text for text in result.warnings) for result in results)
