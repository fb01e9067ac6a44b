"""Neurons with a dynamic threshold: SLAYER's ALIF blocks give the same spikes on every target."""

from dataclasses import replace

import numpy as np
import pytest
from c_programs import needs_compiler, replayed
from networks import assert_same_and_lively
from warm_lava import run_package

import lava_wear as lw

pytestmark = pytest.mark.filterwarnings("ignore::lava_wear.LavaWearWarning")
PARAMS = {
    "threshold": 1.25,
    "threshold_step": 0.5,
    "current_decay": 0.3,
    "voltage_decay": 0.25,
    "threshold_decay": 0.1,
    "refractory_decay": 0.4,
}


def random_network(seed, reset_interval=None):
    rng = np.random.default_rng(seed)

    def neuron():
        decays = rng.choice([4096, 2048, 777, 300], 4).tolist()
        return lw.Alif(*decays[:2], int(rng.integers(30, 200)), int(rng.integers(0, 150)), *decays[2:])

    # SLAYER can give a bias only to a current that forgets at once, or never.
    biased = replace(neuron(), current_decay=4096)
    first = lw.Dense(2 * rng.integers(-30, 60, (9, 12)), biased, bias=rng.integers(-5, 9, 9))
    last = lw.Dense(2 * rng.integers(-20, 90, (4, 9)), neuron())
    return lw.Network([first, last], reset_interval=reset_interval), rng.random((12, 64)) < 0.35


def test_the_spikes_under_a_steady_drive_are_those_worked_out_by_hand():
    # The voltage is 20. Each spike adds 4 to the threshold, and twice the threshold to a term that halves.
    neuron = lw.Alif(4096, 4096, threshold=8, threshold_step=4, threshold_decay=0, refractory_decay=2048)
    spikes = lw.simulate(lw.Network([lw.Dense([[20]], neuron)]), np.ones((1, 40))).output[0]
    # Tick 1: 20 >= 8. Tick 2: 20 >= 12 + 8. Then 16 + 16, 16 + 8, and 16 + 4 on tick 5. The threshold is then
    # 20, and the term of 36 * 64 state units is gone after twelve halvings.
    assert np.flatnonzero(spikes).tolist() == [1, 2, 5, 17]


@pytest.mark.lava_dl
@pytest.mark.parametrize(("seed", "reset_interval"), [(0, None), (1, 16)])
def test_the_engine_slayer_and_lavas_atrlif_agree(seed, reset_interval):
    checked = lw.verify(*random_network(seed, reset_interval))
    assert set(checked.executors) == {"engine", "SLAYER", "Lava"}
    assert checked.mismatches == 0 and min(checked.spikes) > 20


@needs_compiler
@pytest.mark.parametrize(("seed", "reset_interval"), [(2, None), (3, 16)])
def test_the_c_agrees(seed, reset_interval, tmp_path):
    network, spikes = random_network(seed, reset_interval)
    lw.deploy(network, tmp_path / "c", spikes, target="c")
    assert_same_and_lively([lw.simulate(network, spikes).output.T], [replayed(tmp_path / "c", spikes.T)])


@pytest.mark.lava
def test_a_package_builds_them_without_netx(tmp_path):
    network, spikes = random_network(4, 16)
    lw.deploy(network, tmp_path / "package", spikes)
    status, text = run_package(tmp_path / "package", "--cpu")
    assert status == 0 and "with 0 values" not in text
    assert "ATRLIF" in (tmp_path / "package" / "README.md").read_text()
    assert not lw.chip_fit(network, chip="loihi1").fits and lw.chip_fit(network).fits


def blocks_of(kind):
    from lava.lib.dl.slayer.block import alif, cuba

    if kind == "conv":
        return [
            alif.Conv(PARAMS, 2, 3, 3, weight_scale=4),
            alif.Flatten(),
            alif.Dense(PARAMS, 27, 5, weight_scale=5),
        ]
    first = {
        "delays": lambda: alif.Dense(PARAMS, 12, 9, weight_scale=4, delay=True),
        "recurrent": lambda: alif.Recurrent(dict(PARAMS), 12, 9, weight_scale=4),
        "own decays": lambda: alif.Dense(
            {**PARAMS, "shared_param": False, "threshold_decay": (0.05, 0.5)}, 12, 9, weight_scale=4
        ),
    }[kind]()
    plain = {name: PARAMS[name] for name in ("threshold", "current_decay", "voltage_decay")}
    return [first, cuba.Dense(plain, 9, 5, weight_scale=5)]


@pytest.mark.lava_dl
@pytest.mark.parametrize("kind", ["conv", "delays", "recurrent", "own decays"])
def test_stock_blocks_export_exactly(kind, tmp_path):
    import torch

    torch.manual_seed(1)
    module = torch.nn.Sequential(*blocks_of(kind))
    x = (torch.rand(1, *((2, 5, 5) if kind == "conv" else (12,)), 80) < 0.4).float()
    expected = module(x)[0].detach().numpy()
    lw.export(module, tmp_path / "out", example=x)
    found = lw.simulate(lw.read_network(tmp_path / "out"), np.moveaxis(x[0].numpy().T, 0, -1)).output
    assert_same_and_lively([expected], [found])


@pytest.mark.lava_dl
def test_a_file_that_slayer_wrote_is_read(tmp_path):
    import h5py
    import torch

    torch.manual_seed(0)
    block, x = blocks_of("delays")[0], (torch.rand(1, 12, 60) < 0.4).float()
    expected = block(x)[0].detach().numpy()
    with h5py.File(tmp_path / "alif.net", "w") as file:
        block.export_hdf5(file.create_group("layer/0"))
    with pytest.warns(lw.LavaWearWarning, match="only lava-wear can load"):
        network = lw.read_network(tmp_path / "alif.net")
    assert_same_and_lively([expected], [lw.simulate(network, x[0].numpy()).output])


@pytest.mark.lava_dl
@pytest.mark.parametrize("name", ["Dense", "Conv"])
def test_the_compiled_blocks_give_slayers_spikes_and_gradients(name):
    import torch
    from lava.lib.dl.slayer.block import alif

    from lava_wear.training import blocks

    found = []
    for kind in (getattr(alif, name), getattr(blocks, f"Alif{name}")):
        torch.manual_seed(0)
        block = kind(PARAMS, *((20, 30) if name == "Dense" else (2, 4, 3)), weight_scale=4)
        spikes = block((torch.rand(3, *((20,) if name == "Dense" else (2, 6, 6)), 70) < 0.4).float())
        (spikes * torch.randn(spikes.shape)).sum().backward()
        found.append((spikes.detach().numpy(), block.synapse.weight.grad.numpy()))
    assert_same_and_lively([found[0][0]], [found[1][0]])
    np.testing.assert_allclose(found[1][1], found[0][1], atol=2e-3 * np.abs(found[0][1]).max())


def on_lava(layer, drive, config):
    from lava.magma.core.run_conditions import RunSteps
    from lava.proc.io import sink, source

    from lava_wear.processes import DynamicThresholdLIF

    neurons = DynamicThresholdLIF(shape=layer.shape, trained=layer.neuron, bias=layer.bias)
    record = sink.RingBuffer(shape=layer.shape, buffer=drive.shape[1])
    source.RingBuffer(data=drive).s_out.connect(neurons.a_in)
    neurons.s_out.connect(record.a_in)
    record.run(RunSteps(drive.shape[1]), config)
    spikes = record.data.get()
    record.stop()
    return spikes, neurons.stock_latency_ticks


@pytest.mark.lava
@pytest.mark.parametrize("form", ["fixed_pt", "floating_pt", "uncompiled", "stock"])
def test_our_process_runs_a_trained_layer(form):
    from lava.magma.core.run_configs import Loihi2SimCfg

    from lava_wear.processes import loihi_config

    layer = replace(random_network(0)[0].layers[0], neuron=lw.Alif(1024, 2048, 150, 60, 512, 1024))
    spikes = np.random.default_rng(0).random((12, 400)) < 0.3
    expected = lw.simulate(lw.Network([layer]), spikes).output
    drive = layer.weight @ np.pad(spikes, ((0, 0), (1, 0)))[:, :-1]
    config = (
        loihi_config() if form == "stock" else Loihi2SimCfg(select_tag=form.replace("uncompiled", "fixed_pt"))
    )
    with lw.in_process(compiled=form != "uncompiled"):
        found, late = on_lava(layer, drive, config)
    if form != "stock":
        assert_same_and_lively([expected], [found])
        return
    found, expected = found[:, late:], expected[:, :-late]
    # Its rounding moves single spikes, so the counts in every 22 ticks are compared.
    counts = [own[:, :374].reshape(9, -1, 22).sum(axis=2) for own in (found, expected)]
    assert found.sum() == pytest.approx(expected.sum(), rel=0.02) and np.abs(np.subtract(*counts)).max() <= 1
