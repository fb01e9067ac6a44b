"""Networks as lava-dl's users write them go all the way to a package, or are told why not."""

import re
import warnings

import h5py
import numpy as np
import pytest
from c_programs import needs_compiler, replayed
from networks import assert_same_and_lively
from warm_lava import run_package

import lava_wear as lw

pytestmark = [pytest.mark.lava_dl, pytest.mark.filterwarnings("ignore")]
KINDS = ["oxford", "xor", "n-mnist", "spoken digits", "resonators", "pilotnet lif", "bootstrap"]


@pytest.fixture(autouse=True)
def libraries():
    global torch, slayer, bootstrap, nets, cuba
    from lava_wear.training.reference import torch

    torch.manual_seed(0)
    import tutorial_networks as nets
    from tutorial_networks import bootstrap, cuba, slayer


def in_lava_order(x):
    return np.moveaxis(x[0].detach().numpy().T, 0, -1)


def exported(module, path, **options):
    """The network as its file gives it back, and all that export warned of."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        lw.export(module, path, **options)
    return lw.read_network(path), " ".join(str(own.message) for own in said)


def assert_gives(network, x, expected, lag):
    """The network's output is the module's, in SLAYER's unit and `lag` ticks later."""
    result = lw.simulate(network, in_lava_order(x))
    found = next(iter(result.outputs.values()))[..., lag:] / result.output_unit
    np.testing.assert_array_equal(found, in_lava_order(expected)[..., : found.shape[-1]])
    assert np.ptp(found) > 0


@pytest.mark.parametrize("kind", [*KINDS, "pilotnet sigma-delta"])
def test_each_kind_is_exported_verified_fitted_and_deployed(kind, tmp_path):
    module, x = nets.BUILDERS[kind]()
    if kind != "bootstrap":
        module(x)  # This draws the delays, and moves the batch norms.
    network, _ = exported(module, tmp_path / "a.net", example=x)
    assert network.is_chain and lw.chip_fit(network).fits
    checked = lw.verify(tmp_path / "a.net", module=module if kind in KINDS else None, ticks=24)
    assert "stock netx on Lava" in checked.executors and checked.mismatches == 0 and min(checked.spikes) > 0
    lw.deploy(tmp_path / "a.net", tmp_path / "package", ticks=24)
    assert run_package(tmp_path / "package", "--cpu")[0] == 0


@pytest.mark.parametrize("as_list", [False, True])
def test_a_bootstrap_network_gives_its_mean_output(as_list, tmp_path):
    module, images = nets.BUILDERS["bootstrap"]()
    expected = module(images, bootstrap.routine.LayerMode(0, bootstrap.Mode.SNN))[0].detach()
    given, shape = (list(module.blocks), (36,)) if as_list else (module, (1, 6, 6))
    network, said = exported(given, tmp_path / "a.net", input_shape=shape)
    voltage = lw.simulate(network, np.tile(images[0].reshape(36, 1), 17)).voltage
    assert ("still input for 16 ticks" in said) != as_list
    assert expected.all() and np.array_equal(voltage[:, 1:].mean(axis=1) / 4096, expected)


def test_pilotnets_error_is_told_in_the_unit_of_its_output(tmp_path):
    module, x = nets.pilotnet_sigma_delta()
    for _ in range(10):
        module(x)
    network, said = exported(module, tmp_path / "a.net", example=x[:1])
    result, expected = lw.simulate(network, in_lava_order(x)), module.eval()(x)[0][0].detach().numpy()
    errors = result.output[:, 4:] / result.output_unit - expected[:, :-4]
    told = re.search(r"your example, .* off by (\S+) \(RMS\) and at most (\S+),", said)
    assert result.output_unit == 262_144 and 0 < np.abs(errors).max() < 0.3
    np.testing.assert_allclose(
        np.array(told.groups(), float), [np.sqrt(np.mean(errors**2)), np.abs(errors).max()], 0.01
    )


def test_sigma_delta_blocks_with_their_defaults_are_exact(tmp_path):
    kinds, neuron = nets.sigma_delta, {"threshold": 0.125, "activation": torch.relu}
    module = torch.nn.Sequential(
        kinds.Input(neuron), kinds.Dense(neuron, 8, 12, 2), kinds.Output(neuron, 12, 2)
    )
    x = torch.randn(1, 8, 40).cumsum(-1) / 8
    network, said = exported(module, tmp_path / "a.net", example=x)
    assert_gives(network, x, module(x), lag=2)
    assert "answers 2 ticks later" in said and lw.verify(network, module=module, ticks=20).mismatches == 0


def test_a_difference_that_only_the_example_shows_is_refused(tmp_path):
    block = cuba.Dense({**nets.CUBA, "current_decay": 0.05, "voltage_decay": 0}, 4, 3)
    block.synapse.weight.data[:, :2], block.synapse.weight.data[:, 2:] = -3, 3
    x = torch.zeros(2, 4, 120)
    x[1, :2, :50] = x[1, 2:, 50:] = 1
    with pytest.raises(lw.LavaWearError, match=r"of your example\. A state passes the chip's 24 bits"):
        lw.export([block], tmp_path / "a.net", example=x)
    assert "against the module's" in exported([block], tmp_path / "a.net", example=x, strict=False)[1]


def test_a_convolutions_delays_move_into_the_dense_layer_after_it(tmp_path):
    conv, x = cuba.Conv(nets.CUBA, 2, 3, (3, 2), weight_scale=4, delay=True), nets.spikes(2, 5, 4)
    module = torch.nn.Sequential(conv, cuba.Flatten(), cuba.Dense(nets.CUBA, 27, 5, 4, delay=True))
    module(x)
    conv.delay.delay.data, module[2].delay.delay.data = torch.tensor([0, 7.5, 3]), torch.arange(5.0)
    network, _ = exported(module, tmp_path / "a.net", example=x)
    assert_gives(network, x, module(x), lag=0)
    checked = lw.verify(tmp_path / "a.net", module=module, ticks=30)
    assert "stock netx on Lava" in checked.executors and checked.mismatches == 0


@pytest.mark.parametrize(("norm", "scale"), [("MeanOnlyBatchNorm", 4), ("WgtScaleBatchNorm", 1)])
def test_a_batch_norm_is_exact_if_the_current_has_no_memory(norm, scale, tmp_path):
    neuron, x = {**nets.FORGETFUL, "norm": getattr(slayer.neuron.norm, norm)}, nets.spikes(12)
    module = torch.nn.Sequential(
        cuba.Dense(neuron, 12, 10, scale, delay=True), cuba.Dense(neuron, 10, 6, scale)
    )
    for _ in range(30):
        module(x)
    module[0].delay.delay.data = torch.arange(10.0) % 3
    network, _ = exported(module, tmp_path / "a", example=x)
    assert_gives(network, x, module.eval()(x), lag=0)
    assert norm == "MeanOnlyBatchNorm" or module[0].neuron.norm.weight_exp < 0
    assert lw.verify(tmp_path / "a", module=module, ticks=30).mismatches == 0


def test_a_stock_files_bias_gets_a_note_and_ours_does_not(tmp_path):
    block = cuba.Dense({**nets.CUBA, "norm": slayer.neuron.norm.MeanOnlyBatchNorm}, 12, 10, 3)
    for _ in range(10):
        block(nets.spikes(12))
    with h5py.File(tmp_path / "stock.net", "w") as file:
        block.export_hdf5(file.create_group("layer/0"))
    with pytest.warns(lw.LavaWearWarning, match="bias of layer 0 .* differ from those of the trained blocks"):
        lw.write_netx(lw.read_netx(tmp_path / "stock.net"), tmp_path / "ours.net")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        lw.read_netx(tmp_path / "ours.net")


def test_synapses_and_neurons_outside_blocks_export(tmp_path):
    class Bare(torch.nn.Module):
        def __init__(self):
            super().__init__()
            self.first, self.second = (slayer.neuron.cuba.Neuron(**nets.CUBA) for _ in range(2))
            rounded = {"pre_hook_fx": self.first.quantize_8bit, "weight_scale": 4}
            self.conv = slayer.synapse.Conv(2, 3, 3, **rounded)
            self.dense, self.skip = (
                slayer.synapse.Dense(27, 5, **rounded),
                slayer.synapse.Dense(50, 5, **rounded),
            )

        def forward(self, x):
            hidden = self.first(self.conv(x)).flatten(1, 3)
            return self.second(self.dense(hidden) - self.skip(x.flatten(1, 3)))

    module, x = Bare(), nets.spikes(2, 5, 5)
    network, _ = exported(module, tmp_path / "a", example=x)
    assert isinstance(network.layers[0], lw.Conv)
    assert_gives(network, x, module(x), lag=2)
    assert lw.verify(tmp_path / "a", module=module, ticks=30).mismatches == 0


@needs_compiler
@pytest.mark.parametrize("last", ["graded", "binary", "affine"])
def test_graded_cuba_spikes_are_exact_everywhere_but_on_a_chip(last, tmp_path):
    graded, x = {**nets.CUBA, "graded_spike": True}, nets.spikes(12)
    end = (
        cuba.Affine(nets.CUBA, 8, 3)
        if last == "affine"
        else cuba.Dense(graded if last == "graded" else nets.CUBA, 8, 3, 2)
    )
    module = torch.nn.Sequential(cuba.Dense(graded, 12, 10, 3), cuba.Dense(graded, 10, 8, 2), end)
    network, _ = exported(module, tmp_path / "a.net", example=x)
    assert_gives(network, x, module(x), lag=last == "affine")
    assert "no public Process runs on the chip" in lw.chip_fit(network).problems[0]
    lw.deploy(network, tmp_path / "c", in_lava_order(x), target="c")
    (expected,) = lw.simulate(network, in_lava_order(x)).outputs.values()
    assert_same_and_lively([expected.T], [replayed(tmp_path / "c", in_lava_order(x).T)])
    if last == "graded":
        checked = lw.verify(tmp_path / "a.net", module=module, ticks=30)
        assert "Lava" in checked.executors and checked.mismatches == 0
        lw.deploy(lw.Network(network.layers, reset_interval=16), tmp_path / "package", in_lava_order(x))
        assert run_package(tmp_path / "package", "--cpu")[0] == 0


def test_the_advice_for_a_decay_in_each_neuron_works(tmp_path):
    from lava.proc.lif.process import LIF

    block = cuba.Dense({**nets.CUBA, "shared_param": False}, 8, 130, 3)
    block(nets.spikes(8))
    block.neuron.voltage_decay.data = 100.0 + 5 * torch.arange(130)
    fit = lw.chip_fit(lw.export([block], tmp_path / "a"))
    assert LIF(shape=(130,)).dv.shape == (1,) and fit.cores == 130 and "memory" not in fit.advice[0]
    kinds = int(re.search(r"max_kinds=(\d+)", fit.advice[0])[1])
    assert lw.chip_fit(lw.export([block], tmp_path / "a", max_kinds=kinds)).fits
