"""A plain network keeps its periodic reset, in its files and wherever it runs."""

from dataclasses import replace

import numpy as np
import pytest
from warm_lava import run_package

import lava_wear as lw

RNG, SLOW = np.random.default_rng(0), lw.Cuba(200, 80, 300)
LAYERS = [lw.Dense(2 * RNG.integers(0, 12, (8, 16)), SLOW), lw.Dense(2 * RNG.integers(0, 30, (4, 8)), SLOW)]
CHAIN = lw.Network(LAYERS, reset_interval=16)
SPIKES = np.tile(RNG.random((16, 16)) < 0.2, 5)


def counts_of(output):
    """Return the spikes of each of four equal samples, which reach the output two ticks late."""
    return [int(output[:, 2 + 16 * k : 18 + 16 * k].sum()) for k in range(4)]


@pytest.mark.parametrize("form", ["chain.net", "graph", "chain.nir"])
def test_equal_samples_give_equal_spikes_after_a_file(form, tmp_path):
    network = replace(CHAIN, outputs={"last": 1, "first": 0}) if form == "graph" else CHAIN
    if form.endswith(".nir"):
        lw.write_nir(network, tmp_path / form, tick_s=0.001)
    else:
        lw.write_netx(network, tmp_path / form)
    alone = int(lw.simulate(lw.Network(LAYERS), SPIKES[:, :18]).output.sum())
    assert counts_of(lw.simulate(lw.read_network(tmp_path / form), SPIKES).output) == [alone] * 4
    assert 0 < alone < counts_of(lw.simulate(lw.Network(LAYERS), SPIKES).output)[1]


@pytest.mark.lava_dl
def test_export_stores_it_and_verify_and_deploy_honour_it(tmp_path):
    from lava_wear.training.reference import to_stock_blocks

    blocks = to_stock_blocks(CHAIN)
    lw.export(blocks, path := tmp_path / "a.net", input_shape=(16,), reset_interval=16)
    checked = lw.verify(path, SPIKES, module=blocks)
    assert checked.mismatches == 0 and len(checked.executors) == 4
    package = lw.deploy(path, tmp_path / "package", SPIKES)
    assert len({*counts_of(checked.layers[1]), *counts_of(package.expected["layer1"])}) == 1
    assert checked.spikes[1] and run_package(tmp_path / "package", "--cpu")[0] == 0


def test_is_graded_into_says_what_reaches_a_layer():
    layers = [lw.Dense(np.ones((2, 2)), neuron) for neuron in (lw.SigmaDelta(1), SLOW, SLOW)]
    assert [lw.Network(layers).is_graded_into(index) for index in range(3)] == [False, True, False]
