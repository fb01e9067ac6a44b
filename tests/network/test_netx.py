import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import random_mixed, random_network, random_spikes

import lava_wear as lw
from lava_wear.network.layers import Conv, Dense
from lava_wear.network.neurons import Cuba
from lava_wear.network.reading import parse_network


@pytest.fixture
def path(tmp_path):
    lw.write_netx(random_network(np.random.default_rng(0)), tmp_path / "a.net")
    return tmp_path / "a.net"


@given(st.integers(0, 2**32 - 1))
def test_a_network_survives_its_file(tmp_path, seed):
    network = random_mixed(np.random.default_rng(seed))[0]
    lw.write_netx(network, tmp_path / "a.net")
    for written, read in zip(network.layers, parse_network(tmp_path / "a.net").network.layers, strict=True):
        np.testing.assert_equal(vars(read), vars(written))


@pytest.mark.lava_dl
def test_a_file_that_stock_slayer_exported_gives_slayers_spikes(tmp_path):
    from lava_wear.training.reference import run_stock, to_stock_blocks, torch

    rng = np.random.default_rng(1)
    network = random_network(rng, plain=True)
    spikes = random_spikes(rng, network, 220)
    x = torch.tensor(spikes[None]).float()
    with h5py.File(tmp_path / "stock.net", "w") as file:
        for index, block in enumerate(to_stock_blocks(network)):
            x = block(x)
            block.synapse.pre_hook_fx = block.neuron.quantize_8bit
            block.export_hdf5(file.create_group(f"layer/{index}"))
    output = lw.simulate(lw.read_netx(tmp_path / "stock.net"), spikes).output
    assert output.any()
    np.testing.assert_array_equal(output, run_stock(network, {"input": spikes})[-1])


@pytest.mark.parametrize(
    ("layer", "cause"),
    [
        (Dense([[0, 0]], Cuba(1, 1, 1)), "only zero weights"),
        (Dense([[0, -4]], Cuba(1, 1, 1)), "weights that netx changes"),
        (Dense([[2, 4]], Cuba(1, 1, 1), delay=[63]), "cuts to 62"),
    ],
)
def test_what_netx_would_change_is_refused_and_the_old_file_stays(path, layer, cause):
    before = path.read_bytes()
    with pytest.raises(lw.LavaWearError, match=f"layer 0.*{cause}"):
        lw.write_netx(lw.Network([layer]), path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("share", [0, 0.001, 0.3, 0.99])
def test_a_truncated_file_is_refused(path, share):
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(lw.LavaWearError, match=r"a\.net: .*(truncated|not an HDF5)"):
        lw.read_netx(path)


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("layer", None, "no 'layer' group"),
        ("layer/0/weight", None, "layer 0: the key 'weight' is missing"),
        ("layer/0/weight", np.ones((200, 3)), "weights of shape"),
        ("layer/0/weight", h5py.ExternalLink("other.net", "/x"), "is a link"),
        ("layer/0/neuron/vDecay", 5000, "voltage decay"),
        ("layer/0/neuron/type", "ADRF", "ADRF"),
        ("layer/0/type", "concat", "concat"),
        ("layer/0/type", "convT", "convT"),
        ("layer/0/neuron/iDecay", [1, 2, 3], "shared_param"),
        ("layer/0/shape", [-4], "none negative"),
    ],
)
def test_a_faulty_file_is_refused_by_name(path, key, value, cause):
    with h5py.File(path, "r+") as file:
        del file[key]
        if value is not None:
            file[key] = value
    with pytest.raises(lw.LavaWearError, match=cause):
        lw.read_netx(path)


def test_a_huge_declared_size_is_refused_before_it_is_allocated(path):
    with h5py.File(path, "r+") as file:
        del file["layer/0/weight"]
        file.create_dataset("layer/0/weight", (10**6, 10**6), "f8", chunks=(10, 10))
    with pytest.raises(lw.LavaWearError, match="past the limit"):
        lw.read_netx(path)


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("shape", [2, 10**6, 10**6], "past the limit"),
        ("shape", [3, 8, 8], "do not fit 3 input"),
        ("shape", [2, 9, 9], "states the shape"),
    ],
)
def test_a_convolution_that_does_not_fit_its_input_is_refused(tmp_path, key, value, cause):
    lw.write_netx(lw.Network([Conv(np.full((4, 2, 3, 3), 2), Cuba(0, 0, 9), (8, 8, 2))]), tmp_path / "a.net")
    with h5py.File(tmp_path / "a.net", "r+") as file:
        file[f"layer/0/{key}"][:] = value
    with pytest.raises(lw.LavaWearError, match=cause):
        lw.read_netx(tmp_path / "a.net")
