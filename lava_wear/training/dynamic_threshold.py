"""Training an always-on network whose hidden neurons have a dynamic threshold, and send binary spikes.

Their current never decays, so it is the sum of the changes that they get, as in a sigma-delta layer. Their
refractory term follows that current, and the read-out forgets at the same rate. So the read-out's voltage
follows the neurons' steady firing rates, and training can use those in place of a pass through time, as
Hunsberger and Eliasmith (2015) do. Zambrano and Bohte (2016) code signals with such adaptive neurons.
"""

from collections.abc import Iterator

import numpy as np
import torch
from typing_extensions import override

from lava_wear.network.graph import Network
from lava_wear.network.layers import Dense
from lava_wear.network.neurons import MAX_DECAY, MAX_THRESHOLD, Alif, Cuba
from lava_wear.training.convert import WEIGHT_SCALE, neuron_params
from lava_wear.training.neuron import AlifNeuron
from lava_wear.training.sigma_delta import GAIN, SigmaDeltaModule

_SPIKE_DECAY, _RISE_DECAY = 1024, 512
"""How quickly the refractory term and the read-out forget a spike, and how quickly a threshold falls back."""
_LARGEST_DRIVE, _KNOTS, _TRIED_PER_KNOT, _SETTLING_TICKS = 12.0, 48, 8, 200
_LARGEST_BIAS = 4095
_THRIFT = (1.0, 1.25, 1.5, 2.0, 3.0, 4.0, 8.0)
"""The factors on the thresholds that are tried in turn, until the spikes fit the budget."""


class DynamicThresholdModule(SigmaDeltaModule):
    """The same two layers, with the firing rates of SLAYER's ALIF neuron as the hidden activation.

    Args:
        threshold: The threshold at rest, as a share of the usual drive.
        threshold_gain: The share of that by which each spike raises it. With 0 it is fixed.
    """

    def __init__(self, *arguments: object, threshold: float, threshold_gain: float) -> None:
        super().__init__(*arguments)  # type: ignore[arg-type]
        self._threshold, self._threshold_gain = threshold, threshold_gain
        counts = self._recent_spikes(1.0)
        self._spike_size = 1 / float(np.interp(1.0, np.linspace(0, _LARGEST_DRIVE, _KNOTS + 1), counts))
        self.curve: torch.Tensor
        self.register_buffer("curve", torch.tensor(counts * self._spike_size).float(), persistent=False)

    def _neuron(self, factor: float) -> Alif:
        threshold = factor * self._threshold * self.state_unit
        step = round(self._threshold_gain * threshold)
        return Alif(0, MAX_DECAY, max(1, round(threshold)), step, _RISE_DECAY, _SPIKE_DECAY)

    @torch.no_grad()
    def _recent_spikes(self, factor: float) -> np.ndarray:
        """Return the spikes that the read-out remembers, on average, for evenly spaced steady drives."""
        around_knots = np.arange((_KNOTS + 1) * _TRIED_PER_KNOT) / _TRIED_PER_KNOT - 0.5
        changes = torch.zeros(1, len(around_knots), 2 * _SETTLING_TICKS)
        changes[0, :, 0] = torch.tensor(
            around_knots * _LARGEST_DRIVE / _KNOTS * self.state_unit / WEIGHT_SCALE
        )
        spikes = AlifNeuron(**neuron_params(self._neuron(factor)))(changes)[0, :, _SETTLING_TICKS:]
        counts = spikes.reshape(_KNOTS + 1, -1).mean(1).numpy() * MAX_DECAY / _SPIKE_DECAY
        counts[0] = 0
        return counts

    @override
    def activation(self, drive: torch.Tensor) -> torch.Tensor:
        place = (drive * (_KNOTS / _LARGEST_DRIVE)).clamp(0, _KNOTS - 1e-3)
        knot = place.long()
        mean = torch.lerp(self.curve[knot], self.curve[knot + 1], place - knot)
        if not torch.is_grad_enabled():
            return mean
        # Spikes come whole, so the read-out's voltage ripples by about one of them.
        return mean + (torch.rand_like(mean) - 0.5) * (2 * mean.detach()).clamp(max=self._spike_size)

    @override
    def networks(self) -> Iterator[tuple[Network, float]]:
        first, last = self.whole_weights()
        bias = np.rint(self.bias.detach().cpu().numpy() * self.state_unit).clip(-_LARGEST_BIAS, _LARGEST_BIAS)
        read_out = Dense(last, Cuba(MAX_DECAY, _SPIKE_DECAY, MAX_THRESHOLD))
        for factor in _THRIFT:
            network = Network((Dense(first, self._neuron(factor), bias=bias), read_out), graded_input=True)
            fewer = self._recent_spikes(factor).sum() / self._recent_spikes(1.0).sum()
            yield network, float(fewer * WEIGHT_SCALE**2 / GAIN / self._spike_size)
