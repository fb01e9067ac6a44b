"""Training an always-on network of SLAYER's sigma-delta blocks, within a budget of synaptic operations.

A sigma-delta layer adds up the changes that it gets, so it computes what a plain layer of rectifiers would
compute on their sums. Training therefore gives the blocks those sums, on ticks that are drawn at random, and
needs no pass through time.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import torch
from lava.lib.dl.slayer.block import sigma_delta
from typing_extensions import override

from lava_wear.network.graph import Network
from lava_wear.network.layers import Dense
from lava_wear.network.neurons import Sigma, SigmaDelta
from lava_wear.training.convert import WEIGHT_SCALE, effective_weight
from lava_wear.training.trainer import DEVICE, Batches, Learner

GAIN = 0.5
"""A weight of 1 in SLAYER counts as this here, so that trained weights use most of their eight bits."""
_LARGEST_WEIGHT, _BIAS_UNIT, _PRUNING_STEPS = 254, 4096, 20
_THRESHOLDS = (0.0625, 0.125, 0.1875, 0.25, 0.375, 0.5, 0.75, 1.0, 2.0, 4.0, 8.0)
_PRUNED_SHARE = 0.5
"""After this share of training the choice of synapses is fixed, so that the others can settle."""


class SigmaDeltaModule(torch.nn.Module):
    """A hidden layer and a read-out, from features of size 1 (batch, inputs) to outputs (batch, outputs).

    The first layer keeps only the synapses that are worth their spikes: those with the largest weight for the
    rate of their input, up to `ops_per_s`. The others go on learning, and may come back.

    Args:
        rates_hz: How often each input spikes.
        input_unit: The sum of payloads that stands for a feature of 1.
        ops_per_s: The budget of the first layer.
    """

    def __init__(
        self, rates_hz: np.ndarray, hidden: int, outputs: int, input_unit: int, ops_per_s: float
    ) -> None:
        super().__init__()
        neuron = {"threshold": 0.0, "activation": torch.relu}
        self.hidden = sigma_delta.Dense(dict(neuron), len(rates_hz), hidden, weight_scale=1 / GAIN)
        self.read_out = sigma_delta.Output(dict(neuron), hidden, outputs, weight_scale=1 / GAIN)
        self.bias = torch.nn.Parameter(torch.full((hidden,), 0.1))
        self.rates_hz: torch.Tensor
        self.register_buffer("rates_hz", torch.tensor(rates_hz + 0.01 * rates_hz.mean() + 1e-6).float())
        self._ops_per_s, self.state_unit = ops_per_s, input_unit * WEIGHT_SCALE / GAIN
        self.kept: torch.Tensor
        self.register_buffer("kept", torch.ones(hidden, len(rates_hz)))
        self.steps: torch.Tensor
        self.register_buffer("steps", torch.zeros(()))

    @property
    def weights(self) -> list[torch.Tensor]:
        """The two layers' weights before they are rounded."""
        return [self.hidden.synapse.weight, self.read_out.synapse.weight]

    @torch.no_grad()
    def prune(self) -> None:
        """Choose the synapses that the budget pays for."""
        worth = self.weights[0].flatten(1) ** 2 / self.rates_hz
        order = worth.flatten().argsort(descending=True, stable=True)
        is_paid = self.rates_hz.expand_as(worth).flatten()[order].cumsum(0) <= self._ops_per_s
        self.kept.copy_(is_paid[order.argsort()].reshape(worth.shape))

    def cost(self) -> torch.Tensor:
        """Return the cost term: the size of the first layer's weights, each counted by its input's spikes."""
        return (self.weights[0].flatten(1).abs() * self.rates_hz / self.rates_hz.mean()).sum() * GAIN

    @override
    def forward(self, features: torch.Tensor, dropout: float = 0.0) -> torch.Tensor:
        first, last = self._rounded()
        hidden = self.activation(features @ first.T * GAIN + self.bias)
        return torch.nn.functional.dropout(hidden, dropout) @ last.T * GAIN

    def activation(self, drive: torch.Tensor) -> torch.Tensor:
        """Return what the hidden neurons make of a steady `drive`."""
        return self.hidden.neuron.activation(drive)

    @torch.no_grad()
    def outputs_for(self, features: np.ndarray) -> np.ndarray:
        """Return what `forward` does, for NumPy arrays."""
        return self(torch.from_numpy(features).to(DEVICE)).cpu().numpy()

    def _rounded(self) -> tuple[torch.Tensor, torch.Tensor]:
        first, last = (effective_weight(block.synapse).flatten(1) for block in (self.hidden, self.read_out))
        return first - (first * (1 - self.kept)).detach(), last

    def whole_weights(self) -> list[np.ndarray]:
        """Return the two layers' weights as integers."""
        return [np.rint(weight.detach().cpu().numpy() * WEIGHT_SCALE) for weight in self._rounded()]

    def networks(self) -> Iterator[tuple[Network, float]]:
        """Yield integer networks with ever higher thresholds, each with its score for an output of 1."""
        (first, last), steps = self.whole_weights(), self.state_unit / _BIAS_UNIT
        bias = np.rint(self.bias.detach().cpu().numpy() * steps)
        for threshold in _THRESHOLDS:
            hidden = Dense(first, SigmaDelta(max(1, round(threshold * steps))), bias=bias)
            yield Network((hidden, Dense(last, Sigma())), graded_input=True), self.state_unit / GAIN


def sigma_delta_learner(
    module: SigmaDeltaModule, batches: Batches, error: Callable[[Any, Any], Any], recipe: Any
) -> Learner:
    """Return what the training loop needs, given the task's `error` between outputs and their truth.

    The last epoch is kept. The learning rate ends at zero, so any better one before it was only luckier.
    """
    last_pruning = _PRUNED_SHARE * recipe.schedule.epochs * recipe.schedule.max_steps

    def pruned_batches(size: int, rng: np.random.Generator) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for batch in batches(size, rng):
            if module.steps % _PRUNING_STEPS == 0 and module.steps <= last_pruning:
                module.prune()
            module.steps += 1
            yield batch
            for weight in module.weights:
                weight.data.clamp_(-_LARGEST_WEIGHT / WEIGHT_SCALE, _LARGEST_WEIGHT / WEIGHT_SCALE)

    def loss(features: torch.Tensor, truth: torch.Tensor) -> torch.Tensor:
        smoothing = recipe.schedule.smoothing
        smoothed = (1 - smoothing) * truth + smoothing / truth.shape[1]
        return error(module(features, recipe.dropout), smoothed) + recipe.cost_weight * module.cost()

    rate, decay = recipe.schedule.learning_rate, recipe.schedule.weight_decay
    groups = [(weight, rate, decay) for weight in module.weights] + [(module.bias, rate * GAIN, 0.0)]
    return Learner(module, pruned_batches, loss, lambda: 0.0, groups, keeps_last=True)
