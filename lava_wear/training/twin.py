"""A spiking classifier's twin: the same layers with rectifiers, on the firing rates of the same input.

It learns quickly, and without the noise of spikes. A spiking network that starts from its weights needs fewer
spikes for the same accuracy. This is the known hybrid of conversion and training with spikes.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch.nn import functional
from typing_extensions import override

from lava_wear.network.plan import Schedule
from lava_wear.training.blocks import Conv, Dense, Pool
from lava_wear.training.trainer import Batches, Learner, seeded, train

_LEARNING_RATE = 3e-3
_INPUT_RMS = 0.3


class Twin(torch.nn.Module):
    """It has a weight for each synapse of `blocks`, and like them no biases.

    It takes firing rates, on a scale that the `example` of spikes sets.
    """

    def __init__(self, blocks: Sequence[Any], classes: int, example: torch.Tensor) -> None:
        super().__init__()
        self._blocks, self._classes = list(blocks), classes
        self._gain = _INPUT_RMS / (float(example.mean(-1).square().mean().sqrt()) or 1.0)
        self._learning = [block for block in blocks if isinstance(block, Conv | Dense)]
        self.weights = torch.nn.ParameterList(
            torch.nn.init.kaiming_uniform_(torch.empty_like(block.synapse.weight), nonlinearity="linear")
            for block in self._learning
        )

    @override
    def forward(self, spikes: torch.Tensor) -> torch.Tensor:
        """Return the logits (batch, classes) for the `spikes` that the blocks take."""
        x, weights = self._gain * spikes.mean(-1), iter(self.weights)
        for block in self._blocks:
            if isinstance(block, Pool):
                x = functional.max_pool2d(x, 2)
            elif isinstance(block, Conv):
                x = functional.conv2d(x.relu(), next(weights)[..., 0], padding=1)
            elif isinstance(block, Dense):
                weight = next(weights) if block.mask is None else next(weights) * block.mask
                x = functional.linear(x.relu().flatten(1), weight.flatten(1))
        return x.reshape(len(x), self._classes, -1).mean(2)

    @torch.no_grad()
    def hand_over(self) -> None:
        """Give the blocks these weights, at the size that their own have."""
        for block, weight in zip(self._learning, self.weights, strict=True):
            block.synapse.weight.copy_(weight * block.synapse.weight.std() / weight.std())


def start_from_twin(
    blocks: Sequence[Any], classes: int, batches: Batches, prepared: Any, schedule: Schedule, seed: int
) -> None:
    """Train the twin of `blocks` on their schedule, and give them its weights. `prepared` shapes a batch."""
    example, _ = next(iter(batches(schedule.batch_size, np.random.default_rng(seed))))
    with seeded(seed):
        twin = Twin(blocks, classes, prepared(torch.from_numpy(example)))

    def loss(spikes: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
        return functional.cross_entropy(twin(prepared(spikes)), targets, label_smoothing=schedule.smoothing)

    learner = Learner(twin, batches, loss, validate=lambda: 0.0, keeps_last=True)
    train(learner, replace(schedule, learning_rate=_LEARNING_RATE, stop_after=0, patience=0), seed)
    twin.hand_over()
