import numpy as np
import pytest

pytestmark = pytest.mark.lava_dl


def stock_and_ours(seed, **options):
    import torch

    from lava_wear.training.blocks import Dense, cuba

    rng = np.random.default_rng(seed)
    params = {
        "threshold": rng.uniform(0.5, 2),
        "current_decay": rng.choice([0.25, 1.0, 0.1]),
        "voltage_decay": rng.choice([0.03, 0.5]),
        "tau_grad": rng.choice([0.03, 1]),
        "scale_grad": rng.choice([1, 3]),
    }
    x = torch.tensor(rng.random((3, 20, 60)) < 0.3).float()
    outcomes = []
    for kind in (cuba.Dense, Dense):
        torch.manual_seed(seed)
        blocks = torch.nn.Sequential(*(kind(params, n, 30, weight_scale=3, **options) for n in (20, 30)))
        blocks(x)
        for block in blocks:
            if block.delay is not None:
                block.delay.delay.data = torch.rand(30) * 12
        spikes = blocks(x)
        (spikes * torch.randn(spikes.shape)).sum().backward()
        outcomes.append(
            (spikes.detach(), {n: p.grad for n, p in blocks.named_parameters() if p.requires_grad})
        )
    return outcomes


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("options", [{}, {"delay": True}, {"weight_norm": True}, {"delay_shift": False}])
def test_spikes_and_gradients_are_those_of_stock_slayer(seed, options):
    (expected, stock), (found, ours) = stock_and_ours(seed, **options)
    assert 0 < expected.mean() < 1
    np.testing.assert_array_equal(found, expected)
    assert ours.keys() == stock.keys()
    for name, gradient in stock.items():
        assert gradient.abs().max() > 0
        np.testing.assert_allclose(
            ours[name], gradient, atol=2e-3 * float(gradient.abs().max()), err_msg=name
        )


def test_the_compiled_pass_is_the_one_that_runs_on_a_cpu():
    import torch

    from lava_wear.training.neuron import Neuron

    drive = torch.rand(2, 3, 10, requires_grad=True)
    assert Neuron(1.0, 0.5, 0.5)(drive).grad_fn.name() == "_SpikesBackward"
    assert Neuron(1.0, 0.5, 0.5, persistent_state=True)(drive).grad_fn.name() != "_SpikesBackward"


@pytest.mark.parametrize("delay_shift", [True, False])
def test_a_convolutional_chain_has_the_spikes_and_gradients_of_stock_slayer(delay_shift):
    from lava_wear.training import blocks as ours
    from lava_wear.training.blocks import cuba, torch

    params, outcomes = {"threshold": 1.0, "current_decay": 0.5, "voltage_decay": 0.1}, []
    for family in (cuba, ours):
        torch.manual_seed(0)
        options = {"weight_scale": 4, "delay_shift": delay_shift}
        chain = torch.nn.Sequential(
            family.Conv(params, 2, 4, (3, 2), padding=(1, 0), **options),
            family.Pool(dict(params), 2, weight_scale=1.1, delay_shift=delay_shift),
            family.Conv(params, 4, 6, 2, groups=2, **options),
            family.Flatten(),
            family.Dense(params, 36, 10, mask=(torch.rand(10, 36) < 0.7).float(), **options),
        )
        spikes = chain((torch.rand(3, 2, 8, 7, 25) < 0.3).float())
        (spikes * torch.randn(spikes.shape)).sum().backward()
        outcomes.append([spikes.detach(), *(p.grad for p in chain.parameters() if p.requires_grad)])
    assert 0 < outcomes[0][0].mean() < 1 and torch.equal(outcomes[0][0], outcomes[1][0])
    for expected, found in zip(*outcomes, strict=True):
        assert expected.abs().max() > 0
        np.testing.assert_allclose(found, expected, atol=2e-3 * float(expected.abs().max()))
