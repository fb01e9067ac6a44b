"""The engine against stock Lava and stock SLAYER."""

import h5py
import numpy as np
import pytest
from networks import assert_same_and_lively, random_network, random_spikes

import lava_wear as lw
from lava_wear.backends.isolation import Call, started
from lava_wear.network.model import Cuba, Dense
from lava_wear.network.quirks import find_quirks
from lava_wear.network.run import Reset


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
    cases, calls = [*random_cases(range(10)), overflowing_case()], []
    for index, (network, spikes, reset) in enumerate(cases):
        lw.write_netx(network, path := tmp_path / f"{index}.net")
        calls.append(Call("lava_wear.processes.stock.netx", "run_file", (str(path), spikes, reset)))
    with started(calls, 300) as results:
        for case, found in zip(cases, results(), strict=True):
            assert_same_and_lively(on_engine(*case).layers, found)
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
        networks.append(lw.read_netx(path))
        calls.append(Call("lava_wear.processes.stock.netx", "run_file", (str(path), spikes)))
    with started(calls, 300) as results:
        for network, found in zip(networks, results(), strict=True):
            assert_same_and_lively(on_engine(network, spikes).layers, found)
    assert [bool(find_quirks(network)) for network in networks] == [True, True, False, True, True, False]


@pytest.mark.lava
def test_random_networks_match_our_own_lava_graph():
    cases = [*random_cases(range(10, 15)), overflowing_case()]
    calls = [Call("lava_wear.processes.graphs.chain", "run_network", (*case, True)) for case in cases]
    with started(calls, 300) as results:
        for case, found in zip(cases, results(), strict=True):
            assert_same_and_lively(on_engine(*case).layers, found)


@pytest.mark.lava_dl
@pytest.mark.parametrize("seed", range(20))
def test_random_networks_match_stock_slayer(seed):
    from lava_wear.training.convert import run_stock

    rng = np.random.default_rng(seed)
    network = random_network(rng, plain=True)
    spikes = random_spikes(rng, network, 220)
    assert_same_and_lively(on_engine(network, spikes).layers, run_stock(network, spikes))
