"""SLAYER's CUBA and ALIF blocks, made quick on a CPU.

Each is a drop-in for the stock block of its name: the same arguments, parameters, spikes and gradients.
Those of `slayer.block.alif` have names that start with Alif.
"""

from typing import Any

import numpy as np
import torch
from lava.lib.dl.slayer.block import alif, cuba
from typing_extensions import override

from lava_wear.training import kernels
from lava_wear.training.convert import effective_weight
from lava_wear.training.layout import by_neuron, by_tick, is_compiled_for
from lava_wear.training.neuron import COMPILED


class _Compiled(torch.nn.Module):
    """It gives a stock block the compiled form of its neuron."""

    def __init__(self, neuron_params: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        super().__init__(neuron_params, *args, **kwargs)
        self.neuron.__class__ = COMPILED[type(self.neuron)]


class _Dense(_Compiled):
    @override
    def forward(self, x: torch.Tensor) -> torch.Tensor:
        options = (x.ndim != 3, self.count_log, self.neuron.persistent_state)
        # A delay draws its first values in its first stock pass.
        if not is_compiled_for(x) or any(options) or (self.delay is not None and not self.delay.init):
            return super().forward(x)
        if self.mask is not None:
            self.synapse.weight.data *= self.mask
        weight = effective_weight(self.synapse)
        spikes = self.neuron(torch.nn.functional.linear(x.transpose(1, 2), weight.flatten(1)).transpose(1, 2))
        if self.delay is None:
            return torch.nn.functional.pad(spikes.mT, (0, 0, 1, -1)).mT if self.delay_shift else spikes
        self.delay.clamp()
        return _Delayed.apply(spikes, self.delay.delay, int(self.delay_shift), self.delay.grad_scale)


class _Conv(_Compiled):
    @override
    def forward(self, x: torch.Tensor) -> torch.Tensor:
        if not _is_plain(self, x):
            return super().forward(x)
        synapse = self.synapse
        geometry = (synapse.stride[:2], synapse.padding[:2], synapse.dilation[:2], synapse.groups)
        return _fire(
            self, torch.conv2d(_as_images(x), effective_weight(synapse)[..., 0], None, *geometry), len(x)
        )


class Dense(_Dense, cuba.Dense):
    """SLAYER's dense CUBA block, with compiled passes on a CPU."""


class Conv(_Conv, cuba.Conv):
    """SLAYER's convolutional CUBA block, with compiled passes on a CPU."""


class AlifDense(_Dense, alif.Dense):
    """SLAYER's dense ALIF block, with compiled passes on a CPU."""


class AlifConv(_Conv, alif.Conv):
    """SLAYER's convolutional ALIF block, with compiled passes on a CPU."""


class Pool(_Compiled, cuba.Pool):
    """SLAYER's pooling CUBA block, with compiled passes on a CPU."""

    @override
    def forward(self, x: torch.Tensor) -> torch.Tensor:
        synapse, weight = self.synapse, effective_weight(self.synapse)
        size = synapse.kernel_size
        tiles = synapse.stride == size and not any(synapse.padding) and max(synapse.dilation) == 1
        if (
            not (_is_plain(self, x) and tiles and len(weight.unique()) == 1)
            or x.shape[2] % size[0]
            or x.shape[3] % size[1]
        ):
            return super().forward(x)
        sums = torch.nn.functional.avg_pool2d(_as_images(x), size[:2], divisor_override=1)
        return _fire(self, sums * weight.flatten()[0], len(x))


class Flatten(cuba.Flatten):
    """SLAYER's flatten block, which keeps the memory layout of the compiled passes."""

    @override
    def forward(self, x: torch.Tensor) -> torch.Tensor:
        if not is_compiled_for(x) or self.count_log:
            return super().forward(x)
        self.shape = [x.shape[1:-1].numel(), 1, 1]
        return x.movedim(-1, 1).flatten(2).mT


def _is_plain(block: _Compiled, x: torch.Tensor) -> bool:
    return is_compiled_for(x) and block.neuron.is_plain() and block.delay is None and not block.count_log


def _as_images(x: torch.Tensor) -> torch.Tensor:
    """Return every tick as an image, with channels last in memory. Between our blocks, this is a view."""
    return x.permute(0, 4, 2, 3, 1).contiguous().flatten(0, 1).permute(0, 3, 1, 2)


def _fire(block: _Compiled, images: torch.Tensor, batch: int) -> torch.Tensor:
    channels, height, width = images.shape[1:]
    drive = images.permute(0, 2, 3, 1).reshape(batch, -1, height * width * channels)
    spikes = block.neuron.fire(drive.mT, images.shape[1:]).mT
    spikes = torch.nn.functional.pad(spikes, (0, 0, 1, -1)) if block.delay_shift else spikes
    return spikes.reshape(batch, -1, height, width, channels).permute(0, 4, 2, 3, 1)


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
