from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import random_conv, random_mixed, random_network, random_spikes, reference

import lava_wear as lw
from lava_wear.engine import simulator
from lava_wear.engine.simulator import run_windows
from lava_wear.network.layers import Dense
from lava_wear.network.neurons import MAX_THRESHOLD, Cuba
from lava_wear.testing import assert_same_spikes

seeds = st.integers(0, 2**32 - 1)


@given(seeds)
def test_spikes_and_counts_follow_the_equations(seed):
    rng = np.random.default_rng(seed)
    network = random_network(rng)
    spikes = random_spikes(rng, network)
    result = lw.simulate(network, spikes, record=True)
    layers, operations = reference(network, spikes)
    assert layers[0].any()
    for found, expected in zip(result.layers, layers, strict=True):
        np.testing.assert_array_equal(found, expected)
    assert [activity.spikes for activity in result.activity] == [layer.sum() for layer in layers]
    assert [activity.synaptic_ops for activity in result.activity] == operations


@given(seeds, st.lists(st.integers(0, 150), max_size=5), st.sampled_from([None, 32]))
def test_chunks_give_the_result_of_one_run(seed, cuts, interval):
    rng = np.random.default_rng(seed)
    network = random_network(rng)
    spikes = random_spikes(rng, network)
    simulator = lw.Simulator(network, reset_interval=interval)
    chunks = [simulator.run(chunk, record=True).layers for chunk in np.split(spikes, sorted(cuts), axis=1)]
    whole = lw.simulate(network, spikes, record=True, reset_interval=interval).layers
    assert whole[0].any()
    for index, layer in enumerate(whole):
        np.testing.assert_array_equal(np.hstack([chunk[index] for chunk in chunks]), layer)


@pytest.mark.parametrize("threads", [1, 2, 3])
def test_each_window_runs_from_rest_on_any_number_of_threads(threads):
    rng = np.random.default_rng(3)
    network = random_network(rng)
    windows = np.stack([random_spikes(rng, network, 300).T for _ in range(70)])
    output, activity = run_windows(network, windows, threads)
    np.testing.assert_array_equal(output, [lw.simulate(network, window.T).output.T for window in windows])
    assert activity[-1].spikes == output.sum() > 0


def test_a_voltage_at_the_threshold_does_not_fire():
    network = lw.Network([Dense([[10], [12]], Cuba(4096, 4096, 10))])
    assert lw.simulate(network, [[1, 0]]).output.tolist() == [[0, 0], [0, 1]]


@pytest.mark.parametrize(
    ("spikes", "cause"), [(np.zeros((3, 5)), "shape"), (np.full((1, 5), np.nan), "NaN"), ([["a"]], "numbers")]
)
def test_bad_input_is_named(spikes, cause):
    with pytest.raises(lw.LavaWearError, match=cause):
        lw.simulate(lw.Network([Dense([[10]], Cuba(0, 0, 1))]), spikes)


@given(seeds, st.integers(1, 89))
def test_mixed_networks_give_one_result_in_chunks_and_in_any_memory_order(seed, cut):
    network, spikes = random_mixed(np.random.default_rng(seed))
    simulator, whole = lw.Simulator(network), lw.simulate(network, spikes, record=True)
    chunks = [
        simulator.run(np.asfortranarray(part), record=True) for part in np.split(spikes, [cut], axis=-1)
    ]
    for index, layer in enumerate(whole.layers):
        np.testing.assert_array_equal(np.concatenate([chunk.layers[index] for chunk in chunks], -1), layer)


@given(seeds)
def test_a_convolution_counts_the_operations_of_its_dense_form(seed):
    rng = np.random.default_rng(seed)
    layer = random_conv(rng, (7, 5, 6), Cuba(4096, 4096, MAX_THRESHOLD))
    ones = lw.Network([replace(layer, weight=(layer.weight != 0) * 1, bias=None)])
    spikes = np.pad(rng.random((7, 5, 6, 3)) < 0.4, [(0, 0)] * 3 + [(0, 1)])
    counted = lw.simulate(lw.Network([layer]), spikes).activity[0].synaptic_ops
    assert counted == lw.simulate(ones, spikes).voltage.sum() // 64 > 0


def test_layers_on_several_threads_give_the_result_of_one(monkeypatch):
    network, spikes = random_mixed(np.random.default_rng(1))
    expected = lw.simulate(network, spikes, record=True, reset_interval=32)
    monkeypatch.setattr(simulator, "_BLOCK_VALUES", 1)
    monkeypatch.setattr(simulator, "available_cores", lambda: 3)
    assert_same_spikes(found := lw.simulate(network, spikes, record=True, reset_interval=32), expected)
    assert found.activity == expected.activity
