"""One-dimensional forms of the non-spiking networks that the SpikePR paper compares itself with.

They follow ResNet-18 (He et al. 2016), MobileNetV2 (Sandler et al. 2018), MnasNet-B1 (Tan et al. 2019) and
IMUNet (Zeinali et al. 2022). Each takes windows (batch, frames, 6) to velocities (batch, 2). Inside, a
window is an image of height 1, for which torch's convolutions are the quickest on a CPU.
"""

from collections.abc import Callable, Mapping
from itertools import pairwise

import numpy as np
import torch
from torch import nn

from lava_wear._support.errors import LavaWearError

# For each stage: the expansion, the kernel, the channels, the number of blocks and the first stride.
_MOBILENET_STAGES = (
    (1, 3, 16, 1, 1),
    (6, 3, 24, 2, 2),
    (6, 3, 32, 3, 2),
    (6, 3, 64, 4, 2),
    (6, 3, 96, 3, 1),
    (6, 3, 160, 3, 2),
    (6, 3, 320, 1, 1),
)
_MNASNET_STAGES = (
    (1, 3, 16, 1, 1),
    (3, 3, 24, 3, 2),
    (3, 5, 40, 3, 2),
    (6, 5, 80, 3, 2),
    (6, 3, 96, 2, 1),
    (6, 5, 192, 4, 2),
    (6, 3, 320, 1, 1),
)
_OUTPUT_SCALE = 0.1  # It keeps the first steps of a wide read-out from overshooting a walking speed.


def _normed(inputs: int, outputs: int, size: int, stride: int = 1, groups: int = 1) -> nn.Sequential:
    convolution = nn.Conv2d(
        inputs, outputs, (1, size), (1, stride), (0, size // 2), groups=groups, bias=False
    )
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs))


class _Residual(nn.Module):
    """The sum of a path and a shortcut, which is a pointwise convolution where the shape changes."""

    def __init__(self, path: list[nn.Module], inputs: int, outputs: int, stride: int) -> None:
        super().__init__()
        self.path = nn.Sequential(*path)
        keeps_shape = inputs == outputs and stride == 1
        self.shortcut = nn.Identity() if keeps_shape else _normed(inputs, outputs, 1, stride)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self.path(x) + self.shortcut(x)


def _stem() -> list[nn.Module]:
    return [_normed(6, 64, 7, 2), nn.ReLU(), nn.MaxPool2d((1, 3), (1, 2), (0, 1))]


def _resnet() -> list[nn.Module]:
    layers = _stem()
    for inputs, outputs in pairwise((64, 64, 64, 128, 128, 256, 256, 512, 512)):
        stride = outputs // inputs
        path = [_normed(inputs, outputs, 3, stride), nn.ReLU(), _normed(outputs, outputs, 3)]
        layers += [_Residual(path, inputs, outputs, stride), nn.ReLU()]
    return layers


def _inverted_residuals(stages: tuple[tuple[int, ...], ...], activation: type[nn.Module]) -> list[nn.Module]:
    layers, inputs = [_normed(6, 32, 3, 2), activation()], 32
    for expansion, size, outputs, blocks, first_stride in stages:
        for stride in (first_stride, *[1] * (blocks - 1)):
            wide = expansion * inputs
            path: list[nn.Module] = [_normed(inputs, wide, 1), activation()] if expansion > 1 else []
            path += [_normed(wide, wide, size, stride, groups=wide), activation(), _normed(wide, outputs, 1)]
            layers += [_Residual(path, inputs, outputs, 1)] if (inputs, stride) == (outputs, 1) else path
            inputs = outputs
    return [*layers, _normed(inputs, 1280, 1), activation(), nn.AdaptiveAvgPool2d(1)]


def _imunet() -> list[nn.Module]:
    layers = _stem()
    for inputs, outputs in pairwise((64, 64, 64, 64, 64, 128, 128, 256, 256, 512, 512, 1024, 1024)):
        stride = outputs // inputs
        depthwise, pointwise = _normed(inputs, inputs, 3, stride, groups=inputs), _normed(inputs, outputs, 1)
        layers += [_Residual([depthwise, nn.ELU(), pointwise, nn.ELU()], inputs, outputs, stride), nn.ELU()]
    return [*layers, nn.Conv2d(1024, 400, (1, 2)), nn.BatchNorm2d(400), nn.ELU()]


_BODIES: dict[str, Callable[[], list[nn.Module]]] = {
    "resnet": _resnet,
    "mobilenet-v2": lambda: _inverted_residuals(_MOBILENET_STAGES, nn.ReLU6),
    "mnasnet": lambda: _inverted_residuals(_MNASNET_STAGES, nn.ReLU),
    "imunet": _imunet,
}


class ComparatorModule(nn.Module):
    """The network called `kind`, for windows of `frames`."""

    def __init__(self, kind: str, frames: int) -> None:
        super().__init__()
        self.body = nn.Sequential(*_BODIES[kind](), nn.Flatten()).eval()
        try:
            with torch.no_grad():
                features = self.body(torch.zeros(1, 6, 1, frames)).shape[1]
        except RuntimeError:
            raise LavaWearError(f"a window of {frames} frames is too short for {kind}. Use 200.") from None
        self.head = nn.Linear(features, 2)
        nn.init.zeros_(self.head.weight)
        self.body.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def forward(self, windows: torch.Tensor) -> torch.Tensor:
        """Return the velocities (batch, 2) for `windows` (batch, frames, 6)."""
        return _OUTPUT_SCALE * self.head(self.body(windows[:, None].permute(0, 3, 1, 2)))

    def arrays(self) -> dict[str, np.ndarray]:
        """Return a copy of the weights and the batch norms' statistics, by name."""
        return {name: value.cpu().numpy().copy() for name, value in self.state_dict().items()}


def velocity_function(
    kind: str, frames: int, weights: Mapping[str, np.ndarray]
) -> Callable[[np.ndarray], np.ndarray]:
    """Return a trained network as a function from windows (K, 6, frames) to velocities (K, 2)."""
    with torch.random.fork_rng(devices=[]):
        module = ComparatorModule(kind, frames)
    try:
        module.load_state_dict({name: torch.tensor(values) for name, values in weights.items()})
    except RuntimeError:
        raise LavaWearError(f"its weights are not those of {kind}. Copy the model again.") from None
    module.eval()

    @torch.no_grad()
    def velocities(windows: np.ndarray) -> np.ndarray:
        return module(torch.tensor(windows).float().mT.contiguous()).numpy()

    return velocities
