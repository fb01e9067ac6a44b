"""Each place where SLAYER and netx part ways is rewritten, or refused with its layer and remedy."""

import json
import warnings

import h5py
import numpy as np
import pytest
from networks import assert_same_and_lively

import lava_wear as lw
from lava_wear.targets.lava.isolation import Call, started

pytestmark = [pytest.mark.lava_dl, pytest.mark.filterwarnings("ignore:torch.nn.utils.weight_norm")]
ADAPTATION = {"threshold_step": 0.1, "threshold_decay": 0.1, "refractory_decay": 0.1}
CUBA = {"threshold": 1.0, "current_decay": 0.5, "voltage_decay": 0.1}


@pytest.fixture(autouse=True)
def libraries():
    global torch, slayer, cuba
    from lava_wear.training.reference import torch

    torch.manual_seed(0)
    from lava.lib.dl import slayer
    from lava.lib.dl.slayer.block import cuba


def dense(inputs=12, outputs=8, params=None, **options):
    return cuba.Dense(CUBA | (params or {}), inputs, outputs, weight_scale=4, **options)


def through(blocks, shape, ticks=50):
    """The input and the last output, both in Lava's order."""
    from lava_wear.training.reference import from_slayer

    x = first = (torch.rand(1, *shape, ticks) < 0.4).float()
    for block in blocks:
        x = block(x)
    return from_slayer(first), from_slayer(x.detach())


def with_weights(values):
    block = dense(2, 1)
    block.synapse.weight.data = torch.tensor(values).reshape(1, 2, 1, 1, 1) / 64
    return [block]


def pooled_cnn():
    pool = cuba.Pool(dict(CUBA), 2, weight_scale=1.1)
    return [
        cuba.Conv(CUBA, 2, 3, (3, 2), weight_scale=6),
        pool,
        cuba.Flatten(),
        dense(3 * 4 * 3, 12, weight_norm=True),
    ]


def test_rewritten_models_run_in_stock_netx_as_they_do_in_slayer(tmp_path):
    models = [
        (pooled_cnn(), (2, 9, 6)),  # pooling of odd sizes, and the axis order of a non-square image
        ([dense(delay=True), cuba.Recurrent(dict(CUBA), 8, 6, weight_scale=4)], (12,)),
        ([dense(), cuba.Affine(CUBA, 8, 2, weight_scale=3)], (12,)),
        ([dense(), cuba.Affine(CUBA, 8, 2, weight_scale=3, dynamics=False)], (12,)),
    ]
    calls, expected = [], []
    for index, (blocks, shape) in enumerate(models):
        spikes, output = through(blocks, shape)
        network = lw.export(blocks, path := tmp_path / f"{index}.net")
        assert network.input_shape == shape[::-1]
        calls.append(
            Call(
                "lava_wear.targets.lava.netx",
                "run_file",
                (str(path), network, {"input": spikes}),
            )
        )
        expected.append(output)
    with started(calls, 300) as results:
        for output, found in zip(expected, results(), strict=True):
            layers, voltage = found.layers, found.voltage
            pair = ([output], layers[-1:]) if voltage is None else ([output[:, :-1] * 4096], [voltage[:, 1:]])
            assert_same_and_lively(*pair)


@pytest.mark.parametrize(
    ("build", "shape", "cause"),
    [
        (lambda: [cuba.Pool(dict(CUBA), 3, stride=1)], (2, 6, 6), "layer 0 .pool.*into the next"),
        (lambda: with_weights([0.0, 0.0]), (2,), "layer 0.*only zero weights"),
        (lambda: with_weights([0.0, -4.0]), (2,), "layer 0.*at least one above zero"),
        (
            lambda: [dense(params={"norm": slayer.neuron.norm.WgtScaleBatchNorm})],
            (12,),
            "layer 0.*batch norm.*current_decay=1",
        ),
        (lambda: [dense(params={"threshold": 70.0})], (12,), "layer 0.*tie"),
        (lambda: [dense(pre_hook_fx=None)], (12,), "layer 0.*not quantised"),
        (lambda: [cuba.Recurrent(dict(CUBA), 12, 4, delay=True)], (12,), "layer 0.*recurrent and has delays"),
        (
            lambda: [
                slayer.block.adrf.Dense({"threshold": 1, "period": 5, "decay": 0.1} | ADAPTATION, 12, 4)
            ],
            (12,),
            "layer 0.*ADRF.*Use CUBA",
        ),
    ],
)
def test_what_netx_would_change_is_refused(tmp_path, build, shape, cause):
    through(blocks := build(), shape, 5)
    with pytest.raises(lw.LavaWearError, match=cause):
        lw.export(blocks, tmp_path / "a.net", input_shape=shape)
    assert not list(tmp_path.iterdir())


def test_delays_are_refused_on_a_convolution_past_62_and_with_a_reset(tmp_path):
    conv, plain = cuba.Conv(CUBA, 2, 3, 3, delay=True), dense(delay=True)
    through([conv], (2, 5, 5)), through([plain], (12,))
    conv.delay.delay.data += 2
    plain.delay.delay.data += 2
    with pytest.raises(lw.LavaWearError, match=r"layer 0 \(conv\) has axonal delays.*delay=False"):
        lw.export([conv], tmp_path / "a.net")
    with pytest.raises(lw.LavaWearError, match=r"power of two(.|\n)*layer 0 has delays"):
        lw.export([plain], tmp_path / "a.net", reset_interval=100)
    plain.delay.max_delay = None
    plain.delay.delay.data += 70
    with pytest.raises(lw.LavaWearError, match="cuts to 62"):
        lw.export([plain], tmp_path / "a.net", strict=False)


def test_a_reset_with_offset_1_gives_each_sample_as_slayer_does_from_rest(tmp_path):
    blocks = [dense(), dense(8, 5)]
    runs = [through(blocks, (12,), 32) for _ in range(3)]
    network = lw.export(blocks, tmp_path / "a.net", reset_interval=32)
    found = lw.simulate(
        network, np.hstack([spikes for spikes, _ in runs]), reset_interval=32, reset_offset=1
    ).output
    assert_same_and_lively(
        [output[:, 2:] for _, output in runs], [part[:, 2:] for part in np.hsplit(found, 3)]
    )


def test_a_loaded_checkpoint_needs_no_forward_pass_and_is_left_as_it_was(tmp_path):
    trained, fresh = torch.nn.Sequential(*pooled_cnn()), torch.nn.Sequential(*pooled_cnn())
    spikes, output = through(trained, (2, 9, 6))
    fresh.load_state_dict(trained.state_dict())
    with pytest.raises(lw.LavaWearError, match="input_shape"):
        lw.export(fresh, tmp_path / "a.net")
    lw.export(fresh, tmp_path / "a.net", input_shape=(2, 9, 6))
    assert_same_and_lively([output], [lw.simulate(lw.read_netx(tmp_path / "a.net"), spikes).output])
    assert fresh.training and fresh[0].neuron.shape is None and fresh[3].synapse.weight_norm_enabled


def test_a_voltage_exactly_at_the_threshold_fires_in_neither(tmp_path):
    blocks = with_weights([64.0, 66.0])
    x = torch.tensor([[[1.0, 0, 0, 0], [0, 0, 0, 0]]])
    blocks[0].neuron.voltage_decay.data.fill_(4096)
    assert not blocks[0](x).any() and blocks[0](x.flip(1)).any()
    network = lw.export(blocks, tmp_path / "a.net")
    assert [lw.simulate(network, spikes[0].numpy()).output.sum() for spikes in (x, x.flip(1))] == [0, 1]


def test_a_leading_flatten_says_which_order_it_takes(tmp_path):
    spikes, output = through(blocks := [cuba.Flatten(), dense()], (2, 3, 2))
    with pytest.warns(lw.LavaWearWarning, match="channels, height, width"):
        network = lw.export(blocks, tmp_path / "a.net")
    assert_same_and_lively(
        [output], [lw.simulate(network, spikes.transpose(2, 1, 0, 3).reshape(12, -1)).output]
    )


def test_a_block_with_a_forward_pass_of_its_own_is_caught(tmp_path):
    class Doubled(cuba.Dense):
        def forward(self, x):
            return super().forward(2 * x)

    with pytest.raises(lw.LavaWearError, match=r"layer 1 \(dense\) gives other output"):
        lw.export([dense(), Doubled(CUBA, 8, 4, weight_scale=3)], tmp_path / "a.net")


def test_sigma_delta_blocks_export(tmp_path):
    params, family = {"threshold": 0.125, "activation": torch.relu}, slayer.block.sigma_delta
    with pytest.warns(lw.LavaWearWarning, match="input_message_bits=16"):
        network = lw.export(
            [family.Dense(params, 6, 5, delay_shift=True), family.Output(params, 5, 2)], tmp_path / "a.net"
        )
    with pytest.warns(lw.LavaWearWarning, match="input_message_bits=16"):
        assert lw.read_netx(tmp_path / "a.net").graded_input and str(network) == "6-5-2"


def stock_export(blocks, path):
    with h5py.File(path, "w") as file:
        for index, block in enumerate(blocks):
            block.export_hdf5(file.create_group(f"layer/{index}"))


def test_convert_mends_a_stock_export_and_refuses_what_it_cannot(cli):
    blocks = [*pooled_cnn(), cuba.Affine(CUBA, 12, 2, weight_scale=3, dynamics=False)]
    spikes, output = through(blocks, (2, 9, 6))
    stock_export(blocks, "old.net")
    assert cli("convert", "old.net", "new.net")[0] == 0
    with pytest.warns(lw.LavaWearWarning, match="never fires"):
        network = lw.read_netx("new.net")
    assert_same_and_lively([output[:, :-1] * 4096], [lw.simulate(network, spikes).voltage[:, 1:]])
    result = json.loads(cli("verify", "new.net", "--ticks", 60, "--json")[1])
    assert (result["mismatches"], len(result["executors"])) == (0, 3) and min(result["spikes"]) > 0

    through([conv := cuba.Conv(CUBA, 2, 3, 3, delay=True)], (2, 5, 5))
    conv.delay.delay.data += 2
    stock_export([conv], "delayed.net")
    status, _, err = cli("convert", "delayed.net", "other.net")
    assert status == 2 and "axonal delays" in err
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        lw.read_netx("delayed.net")
    assert any("ignores on convolutions" in str(warning.message) for warning in caught)
