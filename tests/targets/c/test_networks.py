"""Any plain network in C gives the engine's integers, on the host and on emulated cores."""

from dataclasses import replace

import numpy as np
import pytest
from c_programs import assert_passes_on_both_cores, flat, needs_compiler, needs_emulator, replayed, run
from networks import random_conv, random_mixed

import lava_wear as lw
from lava_wear.network.neurons import MAX_THRESHOLD

pytestmark = [needs_compiler, pytest.mark.filterwarnings("ignore::lava_wear.LavaWearWarning")]
FULL_SCALE = (1 << 23) - 1


def random_neuron(rng):
    decays = rng.choice([4096, 2048, 777, 300, 0], 2).tolist()
    return [
        lw.Cuba(*decays, int(rng.integers(30, 300))),
        lw.Cuba(*decays, int(rng.integers(30, 300))),
        lw.SigmaDelta(int(rng.integers(0, 3))),
        lw.Resonator(900, 3800, 60, resets=bool(rng.integers(2))),
    ][rng.integers(4)]


def random_matrix(rng, shape):
    """Sparse or full, with one sign or both, odd or even, small or large: the loader treats each apart."""
    low, high = [(-60, 128), (0, 256), (-4, 1), (-256, 255), (-3, 9)][rng.integers(5)]
    weight = rng.integers(low, high, shape) * (rng.random(shape) < rng.choice([0.2, 0.9]))
    return weight // 2 * 2 if rng.integers(2) else weight


def random_synapses(rng, neuron, shape):
    if neuron.is_complex:
        return {"weight": random_matrix(rng, shape), "imaginary": random_matrix(rng, shape)}
    delay = [None, None, rng.integers(0, 63, shape[0]), rng.integers(0, 5, shape)][rng.integers(4)]
    return {"weight": random_matrix(rng, shape), "delay": delay}


def random_graph(rng):
    """Two inputs, an image and any neurons, with links forward and back, a reset and several outputs."""
    image = random_conv(rng, (5, 4, 2), lw.Cuba(2048, 1024, 60))
    pool = lw.Conv(np.full((2, 1, 2, 2), 70), lw.Cuba(4096, 4096, 64), (4, 5, 2), (2, 2), groups=2)
    layers, sources, sizes = [image, pool], ["image", "image"], {"image": 40, "row": 7}
    sizes |= {0: np.prod(image.shape), 1: 8}
    for index in range(2, 6):
        neuron, sizes[index] = random_neuron(rng), int(rng.choice([3, 9, 35]))
        sources.append(["row", 0, 1, index - 1][rng.integers(4)] if index > 2 else "row")
        bias = None if neuron.is_complex or rng.integers(3) else rng.integers(-5, 20, sizes[index])
        layers.append(
            lw.Dense(
                neuron=neuron, bias=bias, **random_synapses(rng, neuron, (sizes[index], sizes[sources[-1]]))
            )
        )
    links = []
    for source, target in rng.integers(0, 6, (4, 2)).tolist():
        shape = (sizes[target], sizes[source])
        links.append(lw.Link(source, target, **random_synapses(rng, layers[target].neuron, shape)))
    outputs = {
        "all": list(range(6)),
        "picked": lw.Output((5, 2), (rng.integers(-1, 6, 4), rng.integers(-1, 6, 4))),
    }
    return lw.Network(
        layers,
        bool(rng.integers(2)),
        sources=sources,
        links=links,
        inputs={"image": (5, 4, 2), "row": (7,)},
        outputs=outputs,
        reset_interval=[None, 16][rng.integers(2)],
    )


def random_inputs(rng, network, largest):
    """Spikes with a long pause, in which the layers may come to rest."""
    inputs = {}
    for name, shape in network.input_shapes.items():
        values = rng.integers(-largest, largest + 1, (*shape, 200)) * (rng.random((*shape, 200)) < 0.3)
        values[..., 50:150] = 0
        inputs[name] = values if network.is_graded(name) else values != 0
    return inputs


def assert_equals_the_engine(network, inputs, folder):
    inputs = inputs if isinstance(inputs, dict) else {"input": inputs}
    lw.deploy(network, folder, inputs, target="c")
    result = lw.simulate(network, inputs)
    expected = np.hstack([flat(own) for own in result.outputs.values()])
    np.testing.assert_array_equal(
        replayed(folder, np.hstack([flat(own) for own in inputs.values()])), expected
    )
    assert len(np.unique(expected, axis=0)) > 1
    return result


def network_and_inputs(seed):
    rng = np.random.default_rng(seed)
    if seed % 3 == 0:
        return random_mixed(rng)
    network = random_graph(rng)
    return network, random_inputs(rng, network, rng.choice([20, 32767]))


@pytest.mark.parametrize("seed", range(9))
def test_a_random_network_gives_the_engines_integers(seed, tmp_path):
    assert_equals_the_engine(*network_and_inputs(seed), tmp_path / "c")


@needs_emulator
@pytest.mark.parametrize("seed", range(12, 16))
def test_a_random_network_gives_them_on_a_cortex_m0_and_m4(seed, tmp_path):
    network, inputs = network_and_inputs(seed)
    assert np.any(lw.deploy(network, tmp_path / "c", inputs, target="c").facts()["nonzero_outputs"])
    assert_passes_on_both_cores(tmp_path / "c")


def overflowing():
    """Full-scale input into every kind of neuron, so that currents, sums and a convolution wrap."""
    rng = np.random.default_rng(0)
    weight = 2 * rng.integers(-60, 128, (6, 32))
    neurons = [lw.Cuba(300, 100, 100_000), lw.Cuba(0, 0, MAX_THRESHOLD), lw.SigmaDelta(1), lw.Sigma()]
    layers = [lw.Dense(weight // (1 + k % 2 * 3), neuron) for k, neuron in enumerate(neurons)]
    layers.append(lw.Dense(weight, lw.Resonator(900, 3900, 1000), imaginary=weight[::-1]))
    layers.append(lw.Conv(2 * rng.integers(-60, 128, (3, 2, 2, 2)), lw.SigmaDelta(1), (4, 4, 2)))
    outputs = {str(index): index for index in range(6)}
    network = lw.Network(layers, True, sources=["input"] * 6, inputs={"input": (4, 4, 2)}, outputs=outputs)
    return network, rng.choice([-FULL_SCALE - 1, 0, FULL_SCALE, 4000], (4, 4, 2, 120))


def test_full_scale_input_overflows_as_it_does_on_the_engine(tmp_path):
    result = assert_equals_the_engine(*overflowing(), tmp_path / "c")
    assert all(layer.overflows for layer in result.activity)


@needs_emulator
def test_it_overflows_in_the_same_way_on_both_cores(tmp_path):
    network, inputs = overflowing()
    lw.deploy(network, tmp_path / "c", inputs, target="c")
    assert_passes_on_both_cores(tmp_path / "c")


@pytest.mark.parametrize(
    "encoder", [lw.HostEncoder(lw.Cuba(2048, 512, 90), 48, 9, 1), lw.HostEncoder(None, 40, 3)]
)
def test_an_input_block_takes_real_values_in_32ths(encoder, tmp_path):
    rng = np.random.default_rng(0)
    layer = lw.Dense(2 * rng.integers(-20, 60, (4, 6)), lw.Cuba(2048, 512, 150))
    network = lw.Network([layer], encoder.neuron is None, encoders={"input": encoder})
    values = rng.normal(0.5, 2, (6, 80))
    lw.deploy(network, tmp_path / "c", values, target="c")
    expected = flat(lw.simulate(network, values).output)
    np.testing.assert_array_equal(replayed(tmp_path / "c", np.rint(32 * values.T)), expected)
    assert 0.05 < expected.mean() < 0.95 and "Passed" in run("make", "check", folder=tmp_path / "c")


def test_an_average_comes_as_its_sum_and_the_header_gives_the_factor(tmp_path):
    rng = np.random.default_rng(0)
    layer = lw.Conv(2 * rng.integers(-20, 50, (4, 1, 2, 2)), lw.Cuba(4096, 1024, 60), (3, 4, 1))
    network, spikes = lw.Network([layer], average=4), rng.random((3, 4, 1, 40)) < 0.4
    lw.deploy(network, tmp_path / "c", spikes, target="c")
    expected = lw.simulate(network, spikes).output.T
    np.testing.assert_allclose(replayed(tmp_path / "c", flat(spikes)) / 6, expected)
    assert expected.std() > 0.1 and "multiplied by 0.1666666667" in (tmp_path / "c/src/model.h").read_text()


@pytest.mark.parametrize("name", ["dvs-objects", "spikepr-loihi"])
def test_the_network_of_a_shipped_model_gives_the_engines_integers(name, tmp_path):
    package = lw.deploy(network := lw.read_network(name), tmp_path / "c", target="c", ticks=30)
    expected = flat(next(iter(lw.simulate(network, package.stimulus.inputs).outputs.values())))
    np.testing.assert_array_equal(replayed(tmp_path / "c", flat(package.stimulus.inputs["input"])), expected)
    assert expected.any()


def test_a_network_from_another_frameworks_nir_file(data, tmp_path):
    network = lw.read_nir(data / "nir/braille_noDelay_bias_zero.nir", tick_s=1e-4, framework="snntorch")
    assert_equals_the_engine(network, np.random.default_rng(0).random((12, 100)) < 0.2, tmp_path / "c")


def test_a_tiny_sparse_matrix_builds_without_warnings_at_o3(tmp_path):
    weight = np.full((20, 3), 40)
    weight[2:, 0] = 0
    lw.deploy(lw.Network([lw.Dense(weight, lw.Cuba(4096, 512, 50))]), tmp_path / "c", target="c")
    assert "Passed" in run("make", "check", "CFLAGS=-O3", folder=tmp_path / "c")


def test_the_check_fails_when_the_c_differs(tmp_path):
    network, spikes = random_mixed(np.random.default_rng(3))
    lw.deploy(network, tmp_path / "right", spikes, target="c")
    last = replace(network.layers[-1], weight=-network.layers[-1].weight)
    lw.deploy(replace(network, layers=(*network.layers[:-1], last)), tmp_path / "wrong", spikes, target="c")
    (tmp_path / "wrong/extras/clip.h").write_bytes((tmp_path / "right/extras/clip.h").read_bytes())
    assert "FAILED: scores[" in run("make", "check", folder=tmp_path / "wrong", fails=True)


@needs_emulator
def test_the_work_follows_the_spikes():
    rng = np.random.default_rng(0)
    layers = [
        lw.Dense(2 * rng.integers(-30, 40, shape), lw.Cuba(4096, 4096, 900))
        for shape in ((200, 50), (2, 200))
    ]
    silent, few, many = (
        lw.chip_fit(lw.Network(layers), "cortex-m4", rng.random((50, 40)) < share).instructions_per_tick
        for share in (0, 0.2, 0.6)
    )
    assert silent < 1000 and few > 10 * silent and 2.5 < (many - few) / (20 * 200) < 5
