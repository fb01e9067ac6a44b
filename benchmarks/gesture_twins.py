"""The non-spiking networks of Ceolini et al. (2020), on event-count frames in place of a camera's."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import nn

from lava_wear.datasets.labelled import LabelledRecording
from lava_wear.model.recipe import TrainingRun
from lava_wear.network.plan import Schedule
from lava_wear.tasks.classification.train import ClassifierRecipe
from lava_wear.tasks.classification.training_run import ClassifierTraining
from lava_wear.training.classifiers import separate_mask
from lava_wear.training.trainer import Learner, seeded, train

Features = Callable[[np.ndarray, np.random.Generator | None], np.ndarray]


@dataclass(frozen=True)
class Twin:
    """`features` turns windows into the input, with augmentation if it is given a generator."""

    layers: nn.Sequential
    features: Features
    multiplies: int

    @torch.no_grad()
    def hidden(self, windows: np.ndarray, rng: np.random.Generator | None = None) -> np.ndarray:
        return self.layers[:-1](torch.from_numpy(self.features(windows, rng))).numpy()

    @torch.no_grad()
    def scores(self, windows: np.ndarray) -> np.ndarray:
        return self.layers(torch.from_numpy(self.features(windows, None))).numpy()


class _Masked(nn.Linear):
    def __init__(self, inputs: int, outputs: int, parts: int) -> None:
        super().__init__(inputs, outputs)
        self.mask = separate_mask(outputs, inputs, parts, False)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return nn.functional.linear(x, self.weight * self.mask, self.bias)


def fit(
    layers: nn.Sequential, features: Features, data: ClassifierTraining, schedule: Schedule, extra: int = 0
) -> Twin:
    """Train with the spiking recipe's optimiser, windows, steps and validation part."""
    rate = 3e-3 if schedule.optimiser == "muon" else 1e-3

    def batches(size: int, rng: np.random.Generator) -> object:
        return ((features(windows, rng), targets) for windows, targets in data.windows(size, rng))

    def validate() -> float:
        return float(np.mean(data.names[twin.scores(data.validation[0]).argmax(1)] == data.validation[1]))

    x, multiplies = torch.from_numpy(features(data.validation[0][:1], None)), extra
    for layer in layers:
        x = layer(x)
        if hasattr(layer, "weight"):
            multiplies += int(getattr(layer, "mask", layer.weight).count_nonzero()) * x[0, 0].numel()
    twin = Twin(layers, features, multiplies)
    learner = Learner(
        layers,
        batches,
        lambda x, y: nn.functional.cross_entropy(layers(x), y, label_smoothing=schedule.smoothing),
        validate,
    )
    train(learner, replace(schedule, learning_rate=rate), 0)
    return twin


def twin_of(recipe: ClassifierRecipe, items: Sequence[LabelledRecording]) -> tuple[Twin, ClassifierTraining]:
    data, design = ClassifierTraining(recipe, items, TrainingRun()), recipe.architecture
    front_end = data.front_end

    def features(windows: np.ndarray, rng: np.random.Generator | None) -> np.ndarray:
        if not hasattr(front_end, "frames"):
            return (front_end.features(windows)["MLP on MAV and RMS"] / front_end.rms).astype(np.float32)
        frames = np.log1p(front_end.frames(windows, recipe.input.jitter, rng)).reshape(-1, *front_end.shape)
        return frames.transpose(0, *range(frames.ndim - 1, 0, -1))

    with seeded(0):
        layers, shape = nn.Sequential(), features(data.validation[0][:1], None).shape[1:]
        for index, channels in enumerate(getattr(design, "convolutions", ())):
            layers.extend(
                [nn.MaxPool2d(2)] * bool(index) + [nn.Conv2d(shape[0], channels, 3, padding=1), nn.ReLU()]
            )
            shape = (channels, *(size // (2 if index else 1) for size in shape[1:]))
        layers.append(nn.Flatten())
        inputs = int(np.prod(shape))
        for size in design.hidden:
            layers.extend(
                [
                    _Masked(inputs, size, design.votes) if design.separate else nn.Linear(inputs, size),
                    nn.ReLU(),
                ]
            )
            inputs = size
        layers.append(nn.Linear(inputs, data.classes))
    return fit(layers, features, data, recipe.schedule), data
