"""Small networks of each kind that lava-dl's tutorials train, written in their manner."""

import torch
from lava.lib.dl import bootstrap, slayer

cuba, sigma_delta = slayer.block.cuba, slayer.block.sigma_delta
CUBA = {"threshold": 1.25, "current_decay": 0.25, "voltage_decay": 0.03, "tau_grad": 0.03}
FORGETFUL = {**CUBA, "current_decay": 1}


class Counting(torch.nn.Module):
    """It returns its last block's output, and each block's mean activity."""

    def __init__(self, *blocks):
        super().__init__()
        self.blocks = torch.nn.ModuleList(blocks)

    def forward(self, x):
        activity = []
        for block in self.blocks:
            x = block(x)
            activity.append(x.abs().mean().item())
        return x, torch.tensor(activity)


class Bootstrapped(torch.nn.Module):
    """It takes still images, and a mode for each block."""

    def __init__(self):
        super().__init__()
        kinds = bootstrap.block.cuba
        self.blocks = torch.nn.ModuleList(
            [
                kinds.Input(FORGETFUL, weight=1, bias=0),
                kinds.Dense(FORGETFUL, 36, 20, weight_norm=True, weight_scale=4),
                kinds.Dense(FORGETFUL, 20, 20, weight_norm=True, weight_scale=4),
                kinds.Affine(FORGETFUL, 20, 4, weight_norm=True, weight_scale=2),
            ]
        )

    def forward(self, images, mode):
        spikes = mode.base_mode != bootstrap.Mode.ANN
        x = slayer.utils.time.replicate(images, 16 if spikes else 1).flatten(1, 3)
        for block, own in zip(self.blocks, mode, strict=False):
            x = block(x, mode=own)
        return x.mean(dim=-1)


def spikes(*shape):
    return (torch.rand(2, *shape, 40) < 0.3).float()


def frames():
    return (torch.rand(2, 3, 9, 13, 1) + 0.05 * torch.randn(2, 3, 9, 13, 24).cumsum(-1)).clamp(-1, 1)


def pilotnet_sigma_delta():
    plain = {"threshold": 0.1, "activation": torch.nn.functional.relu, "requires_grad": True}
    normed = {**plain, "norm": slayer.neuron.norm.MeanOnlyBatchNorm}
    dropped, options = (
        {**normed, "dropout": slayer.neuron.Dropout(p=0.2)},
        {"weight_scale": 2, "weight_norm": True},
    )
    module = Counting(
        sigma_delta.Input(plain),
        sigma_delta.Conv(normed, 3, 4, 3, stride=2, **options),
        sigma_delta.Conv(normed, 4, 6, 3, padding=(1, 0), stride=(2, 1), **options),
        sigma_delta.Flatten(),
        sigma_delta.Dense(dropped, 48, 12, **options),
        sigma_delta.Output(dropped, 12, 1, **options),
    )
    for block in module.blocks[1:3]:  # Training moves the thresholds to any value.
        block.neuron.delta.threshold.data += 0.007
    return module, frames()


def pilotnet_lif():
    return Counting(
        cuba.Input(FORGETFUL, weight=1.5, bias=0.25),
        cuba.Conv(FORGETFUL, 3, 4, 3, stride=2, weight_scale=3, weight_norm=True),
        cuba.Flatten(),
        cuba.Dense(FORGETFUL, 96, 12, weight_scale=3, weight_norm=True),
        cuba.Affine(FORGETFUL, 12, 1, weight_norm=True),
    ), frames()


def n_mnist():
    dropped = {**CUBA, "dropout": slayer.neuron.Dropout(p=0.05), "requires_grad": True}
    return Counting(
        cuba.Dense(dropped, 32, 20, weight_norm=True, weight_scale=3, delay=True),
        cuba.Dense(dropped, 20, 20, weight_norm=True, weight_scale=3, delay=True),
        cuba.Dense(CUBA, 20, 5, weight_norm=True, weight_scale=3),
    ), spikes(32)


def resonators():
    neuron = {"threshold": 0.5, "period": 7, "decay": 0.1}
    return Counting(slayer.block.rf.Dense(neuron, 16, 12, 3), cuba.Dense(CUBA, 12, 4, 4)), spikes(16)


BUILDERS = {
    "oxford": lambda: (Counting(cuba.Dense(CUBA, 20, 24, 3), cuba.Dense(CUBA, 24, 20, 3)), spikes(20)),
    "xor": lambda: (
        Counting(cuba.Input(CUBA), cuba.Dense(CUBA, 2, 16, 3), cuba.Affine(CUBA, 16, 1)),
        2 * spikes(2),
    ),
    "n-mnist": n_mnist,
    "spoken digits": lambda: (
        Counting(cuba.Recurrent(dict(CUBA), 16, 12, 3), cuba.Dense(CUBA, 12, 4, 4)),
        spikes(16),
    ),
    "resonators": resonators,
    "pilotnet lif": pilotnet_lif,
    "pilotnet sigma-delta": pilotnet_sigma_delta,
    "bootstrap": lambda: (Bootstrapped(), torch.rand(2, 1, 6, 6)),
}
