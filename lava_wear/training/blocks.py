"""SLAYER's dense block, made quick on a CPU."""

from typing import Any

import numpy as np
import torch
from lava.lib.dl.slayer.block import cuba

from lava_wear.training import kernels
from lava_wear.training.layout import by_neuron, by_tick, is_compiled_for
from lava_wear.training.neuron import Neuron


class Dense(cuba.Dense):
    """A drop-in `slayer.block.cuba.Dense`: the same arguments, parameters, spikes, gradients and export."""

    def __init__(self, neuron_params: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        super().__init__(neuron_params, *args, **kwargs)
        self.neuron = Neuron(**neuron_params)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        options = (self.mask is not None, self.count_log, self.neuron.persistent_state)
        # A delay draws its first values in its first stock pass.
        if not is_compiled_for(x) or any(options) or (self.delay is not None and not self.delay.init):
            return super().forward(x)
        if self.synapse.weight_norm_enabled:
            weight = torch._weight_norm(self.synapse.weight_v, self.synapse.weight_g, 0)
        else:
            weight = self.synapse.weight
        if self.synapse.pre_hook_fx is not None:
            weight = self.synapse.pre_hook_fx(weight)
        spikes = self.neuron(torch.nn.functional.linear(x.transpose(1, 2), weight.flatten(1)).transpose(1, 2))
        if self.delay is None:
            return torch.nn.functional.pad(spikes.mT, (0, 0, 1, -1)).mT if self.delay_shift else spikes
        self.delay.clamp()
        return _Delayed.apply(spikes, self.delay.delay, int(self.delay_shift), self.delay.grad_scale)


class _Delayed(torch.autograd.Function):
    """The block's step of one tick and its learnt delay, as a single shift."""

    @staticmethod
    def forward(
        context: Any, spikes: torch.Tensor, delay: torch.Tensor, step: int, grad_scale: float
    ) -> torch.Tensor:
        context.by = delay.detach().numpy().astype(np.int32) + np.int32(step)
        context.grad_scale = grad_scale
        delayed = _shifted(by_tick(spikes), context.by)
        context.save_for_backward(delayed)
        return delayed

    @staticmethod
    def backward(context: Any, grad_delayed: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor, None, None]:
        grad = by_tick(grad_delayed)
        grad_delay = np.zeros(grad.shape[2], np.float32)
        kernels.delay_gradient(grad, by_tick(context.saved_tensors[0]), grad_delay)
        return _shifted(grad, -context.by), torch.from_numpy(grad_delay) * context.grad_scale, None, None


def _shifted(values: np.ndarray, by: np.ndarray) -> torch.Tensor:
    out = np.empty_like(values)
    kernels.shift(values, by, out)
    return by_neuron(out)
