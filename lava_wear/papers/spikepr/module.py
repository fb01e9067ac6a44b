"""The paper's network as a torch module, to train."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch import nn
from typing_extensions import override

from lava_wear.papers.spikepr.designs import WindowNet
from lava_wear.papers.spikepr.time_lif import lif_along_time, lif_gradient
from lava_wear.training.trainer import Batches, Learner


class _TimeLif(torch.autograd.Function):
    """On images (batch, channels, 1, time) whose channels come last in memory."""

    @staticmethod
    def forward(context: Any, drive: torch.Tensor, design: WindowNet) -> torch.Tensor:
        context.potential = np.array(drive.detach()[:, :, 0].mT.cpu().numpy(), order="C")
        context.constants = (np.float32(design.decay), np.float32(design.threshold), design.reset == "soft")
        lif_along_time(context.potential, *context.constants, spikes := np.empty_like(context.potential))
        return torch.from_numpy(spikes)[:, None].permute(0, 3, 1, 2).to(drive.device)

    @staticmethod
    def backward(context: Any, grad: torch.Tensor) -> tuple[torch.Tensor, None]:
        given = grad[:, :, 0].mT.contiguous().cpu().numpy()
        lif_gradient(given, context.potential, *context.constants, out := np.empty_like(given))
        return torch.from_numpy(out)[:, None].permute(0, 3, 1, 2).to(grad.device), None


class WindowModule(nn.Module):
    """From windows (batch, frames, 6) to velocities (batch, 2)."""

    def __init__(self, design: WindowNet, frames: int) -> None:
        super().__init__()
        self.design, self.convolutions, self.norms = design, nn.ModuleList(), nn.ModuleList()
        for inputs, outputs in pairwise((6, *design.channels)):
            self.convolutions.append(
                nn.Conv2d(inputs, outputs, (1, design.kernel), padding=(0, design.kernel // 2), bias=False)
            )
            self.norms.append(norm := nn.BatchNorm2d(outputs))
            nn.init.constant_(norm.weight, design.threshold)  # the event-based norm scales to the threshold
        sizes = ((frames >> len(design.channels)) * design.channels[-1], *design.head)
        cells = ((nn.Linear(a, b), nn.ReLU(), nn.Dropout(design.dropout)) for a, b in pairwise(sizes))
        self.head = nn.Sequential(*(part for cell in cells for part in cell), nn.Linear(sizes[-1], 2))

    @override
    def forward(self, windows: torch.Tensor) -> torch.Tensor:
        x = windows[:, None].permute(0, 3, 1, 2)
        for convolution, norm in zip(self.convolutions, self.norms, strict=True):
            x = norm(convolution(x))
            x = nn.functional.max_pool2d(
                x.relu() if self.design.reset == "relu" else _TimeLif.apply(x, self.design), (1, 2)
            )
        return self.head(x.permute(0, 2, 3, 1).flatten(1))

    @torch.no_grad()
    def folded(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return each layer's weights and biases, with the batch norms folded in."""
        layers = []
        for convolution, norm in zip(self.convolutions, self.norms, strict=True):
            scale = norm.weight / (norm.running_var + norm.eps).sqrt()
            layers.append(
                (convolution.weight.flatten(1) * scale[:, None], norm.bias - norm.running_mean * scale)
            )
        layers += [(part.weight, part.bias) for part in self.head if isinstance(part, nn.Linear)]
        return [(weight.cpu().numpy().copy(), bias.cpu().numpy().copy()) for weight, bias in layers]


def window_learner(module: nn.Module, batches: Batches, validate: Callable[[], float]) -> Learner:
    """Return a learner that fits `module` to velocities by the mean squared error."""
    return Learner(
        module, batches, lambda windows, velocity: nn.functional.mse_loss(module(windows), velocity), validate
    )
