"""The engine against stock Lava and stock SLAYER."""

from importlib import metadata

import h5py
import numpy as np
import pytest
from networks import assert_same_and_lively, random_mixed, random_network, random_spikes

import lava_wear as lw
from lava_wear.engine.stimulus import driving_input
from lava_wear.network.layers import Dense
from lava_wear.network.netx.quirks import find_quirks
from lava_wear.network.neurons import Cuba, SigmaDelta
from lava_wear.network.reading import parse_network
from lava_wear.network.reset import Reset
from lava_wear.targets.lava.isolation import Call, started
from lava_wear.targets.lava.simulate import network_call
from lava_wear.testing import assert_same_spikes


def on_engine(network, spikes, reset=None):
    settings = {} if reset is None else {"reset_interval": reset.interval, "reset_offset": reset.offset}
    return lw.simulate(network, spikes, record=True, **settings)


def random_cases(seeds):
    for seed in seeds:
        rng = np.random.default_rng(seed)
        network = random_network(rng, widest=24)
        yield network, random_spikes(rng, network, 130), Reset(32, seed % 5) if seed % 2 else None


def overflowing_case():
    weight = np.repeat([[254], [-256], [120], [-30]], 60, axis=1)
    network = lw.Network([Dense(weight, Cuba(0, 100, 100_000))])
    return network, np.ones((60, 120), np.uint8), None


@pytest.mark.lava_dl
def test_random_networks_match_the_stock_netx_loader(tmp_path):
    cases, calls = [*random_cases(range(5)), overflowing_case()], []
    for index, (network, spikes, reset) in enumerate(cases):
        lw.write_netx(network, path := tmp_path / f"{index}.net")
        calls.append(
            Call("lava_wear.targets.lava.netx", "run_file", (str(path), network, {"input": spikes}, reset))
        )
    with started(calls, 300) as results:
        for case, found in zip(cases, results(), strict=True):
            assert_same_and_lively(on_engine(*case).layers, found.layers)
    assert on_engine(*cases[-1]).activity[0].overflows > 0


@pytest.mark.lava_dl
def test_weights_that_netx_changes_are_changed_alike_and_reported(tmp_path):
    rng = np.random.default_rng(0)
    spikes = (rng.random((6, 60)) < 0.5).astype(np.uint8)
    calls, networks = [], []
    for index, values in enumerate([(0, -4), (-3, -64), (1, 255), (-255, 253), (-400, 300), (-7, 5)]):
        weight = rng.choice(values, (5, 6))
        lw.write_netx(
            lw.Network([Dense(np.full((5, 6), 2), Cuba(2048, 512, 300), bias=[150] * 5)]),
            path := tmp_path / f"{index}.net",
        )
        with h5py.File(path, "r+") as file:
            file["layer/0/weight"][...] = weight
        networks.append(parse_network(path).network)
        calls.append(
            Call("lava_wear.targets.lava.netx", "run_file", (str(path), networks[-1], {"input": spikes}))
        )
    with started(calls, 300) as results:
        for network, found in zip(networks, results(), strict=True):
            assert_same_and_lively(on_engine(network, spikes).layers, found.layers)
    assert [bool(find_quirks(network)) for network in networks] == [True, True, False, True, True, False]


@pytest.mark.lava
def test_random_networks_match_our_own_lava_graph():
    cases = [*random_cases(range(10, 13)), overflowing_case()]
    calls = [network_call(network, {"input": spikes}, reset, True) for network, spikes, reset in cases]
    with started(calls, 300) as results:
        for case, found in zip(cases, results(), strict=True):
            assert_same_and_lively(on_engine(*case).layers, found.layers)


@pytest.mark.lava_dl
@pytest.mark.parametrize("seed", range(20))
def test_random_networks_match_stock_slayer(seed):
    from lava_wear.training.reference import run_stock

    rng = np.random.default_rng(seed)
    network = random_network(rng, plain=True)
    spikes = random_spikes(rng, network, 220)
    assert_same_and_lively(on_engine(network, spikes).layers, run_stock(network, {"input": spikes}))


def assert_as_on_engine(network, spikes, reset, found):
    result = on_engine(network, spikes, reset)
    assert_same_and_lively(result.observed, found.observed)


@pytest.mark.lava_dl
def test_random_mixed_networks_match_the_stock_loader_and_our_graph(tmp_path):
    cases, calls = [], []
    # The odd seeds run in the stock loader, and the even ones in our graph. Each set has all three kinds of
    # layer, with binary and graded neurons, and biases, delays, recurrence, groups, read-outs and resets.
    for seed in (9, 11, 27, 59, 75, 4, 6, 34, 72):
        network, spikes = random_mixed(np.random.default_rng(seed))
        cases.append((network, spikes, reset := Reset(16, seed) if seed % 3 == 0 else None))
        lw.write_netx(network, path := tmp_path / f"{seed}.net")
        arguments = (str(path), network, {"input": spikes}, reset)
        stock = Call("lava_wear.targets.lava.netx", "run_file", arguments)
        ours = network_call(parse_network(path).network, {"input": spikes}, reset, True)
        calls.append(stock if seed % 2 else ours)
    with started(calls, 300) as results:
        for case, found in zip(cases, results(), strict=True):
            assert_as_on_engine(*case, found)


@pytest.mark.lava_dl
@pytest.mark.parametrize("seed", range(30))
def test_random_mixed_networks_match_stock_slayer(seed):
    from lava_wear.training.reference import run_stock, why_not_slayer

    rng = np.random.default_rng(seed)
    while True:
        network, spikes = random_mixed(rng)
        result = on_engine(network, spikes)
        if not why_not_slayer(network) and not any(a.overflows for a in result.activity):
            break
    assert_same_and_lively(result.observed, run_stock(network, {"input": spikes}))


@pytest.mark.lava_dl
def test_every_netx_file_in_the_lava_dl_wheel_matches_stock_lava():
    files = [file.locate() for file in metadata.files("lava-dl") if file.suffix == ".net"]
    assert len(files) == 6
    cases, calls = [], []
    for path in files:
        network = parse_network(path).network
        # Lava's convolutions are slow, so those networks run only until the input has passed every layer.
        convolves = any(isinstance(layer, lw.Conv) for layer in network.layers)
        spikes = driving_input(network, len(network.layers) + 3 if convolves else 60)["input"]
        if "ntidigits" in path.name:
            spikes = np.load(path.with_name("input.npy"))[:, 300:450]
        cases.append((network, spikes, None))
        calls.append(
            Call(
                "lava_wear.targets.lava.netx",
                "run_file",
                (str(path), network, {"input": spikes}),
            )
        )
    with started(calls, 600) as results:
        for case, found in zip(cases, results(), strict=True):
            assert_as_on_engine(*case, found)


@pytest.mark.lava_dl
def test_the_outputs_recorded_in_the_wheel_are_reproduced():
    folder = metadata.distribution("lava-dl").locate_file("tests/lava/lib/dl/netx/gts")
    network = parse_network(folder / "pilotnet_sdnn/network.net").network
    expected = np.load(folder / "pilotnet_sdnn/output.npy")
    spikes = np.repeat(np.load(folder / "pilotnet_sdnn/input.npy"), expected.shape[1], axis=-1)
    assert_same_spikes(lw.simulate(network, spikes), expected)


@pytest.mark.lava
def test_the_loihi2_graph_runs_with_stand_ins_for_the_extension():
    network, spikes = random_mixed(np.random.default_rng(4))
    network = lw.Network(network.layers[:-1], network.graded_input)
    calls = [Call("lava_jobs", "with_stand_in_extension", (network, spikes, Reset(n, 1))) for n in (16, 12)]
    with started(calls, 120) as results:
        (found, adapters), (refusal, _) = results()
    assert_as_on_engine(network, spikes, Reset(16, 1), found)
    # Its first layer is an Input block, so the image does not enter a convolution.
    assert isinstance(network.layers[0], lw.Input)
    assert adapters == ["PyToNxAdapter", *["NxToPyAdapter"] * len(network.layers), "Loihi2HwCfg"]
    assert "power of two" in refusal
    with pytest.raises(lw.LavaWearError, match="extension is not installed"):
        lw.simulate(network, spikes, "loihi2")


@pytest.mark.lava
def test_our_graph_keeps_odd_weights_of_both_signs():
    layer = Dense([[201, -3], [199, -3]], Cuba(4096, 4096, 200), recurrent=[[0, -1], [3, 0]])
    network, spikes = lw.Network([layer]), np.tile([[1], [0]], 8)
    lw.testing.assert_same_spikes(lw.simulate(network, spikes, "lava"), lw.simulate(network, spikes))


@pytest.mark.lava
def test_the_chips_raw_bits_get_their_sign_back():
    network = lw.Network([Dense([[64]], SigmaDelta(1))], graded_input=True)
    spikes = np.array([[200, 0, -100, 0, 0]])
    with started([Call("lava_jobs", "with_stand_in_extension", (network, spikes, None))], 120) as results:
        ((found, _),) = results()
    lw.testing.assert_same_spikes(found, lw.simulate(network, spikes))
    assert found.output.min() < 0
