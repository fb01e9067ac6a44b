"""Training a user's own SLAYER blocks in place of a recipe's network."""

import math
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch

from lava_wear._support.errors import LavaWearError, about
from lava_wear.network.graph import INPUT, Network
from lava_wear.network.plan import Epoch, OnEpoch, Schedule
from lava_wear.training.classifiers import TrainingData, count_loss, in_slayer_shape
from lava_wear.training.compare import check_translation
from lava_wear.training.forward import as_module, first_tensor
from lava_wear.training.neuron import COMPILED
from lava_wear.training.state import borrowed, clear_state
from lava_wear.training.trainer import Learner, seeded, train
from lava_wear.training.translate import Options, translate

_LEAST_RATE = 0.1
_ADAM_RATE = 1e-3


class OwnBlocks:
    """The blocks, checked against the front end and the classes. They are trained in place.

    `blocks` is a module, a list of blocks, or a function of the input's shape and the number of classes that
    returns either. The function gets the number of inputs, or (channels, height, width) for an image.
    """

    def __init__(self, blocks: Any, shape: tuple[int, ...], classes: int, seed: int) -> None:
        self._shape, inputs = shape, shape[0] if len(shape) == 1 else shape[::-1]
        with seeded(seed):
            if callable(blocks) and not isinstance(blocks, torch.nn.Module):
                blocks = blocks(inputs, classes)
            self.module = as_module(blocks)
            try:
                with torch.no_grad():  # this also gives the blocks their shapes, and draws their delays
                    self.module.eval()(torch.zeros(1, *shape[::-1], 2))
            except (RuntimeError, AssertionError) as error:
                raise LavaWearError(
                    f"the blocks do not take the front end's {inputs} inputs ({error}). Pass a function, "
                    "as in "
                    "blocks=lambda inputs, classes: [...], to be told the size."
                ) from None
        network = self.network(compared=True)
        if any(not layer.neuron.is_cleared_by_reset or layer.neuron.never_fires for layer in network.layers):
            raise LavaWearError(
                "a classifier counts spikes, so its blocks must all have CUBA or ALIF neurons that fire."
            )
        if len(network.output_shape) > 1 or network.output_shape[0] % classes:
            raise LavaWearError(
                f"the blocks have {math.prod(network.output_shape)} outputs, "
                f"and the data has {classes} classes. "
                "End them with a dense block that has the same number of neurons for each class."
            )
        self.latency_ticks = max(network.depths) + 1
        self.checksums = tuple(
            zlib.crc32(value.cpu().numpy().tobytes()) for value in self.module.state_dict().values()
        )

    def network(self, compared: bool = False) -> Network:
        """Return the blocks as they are now, as integers. What Lava would run differently is refused.

        If `compared`, the network is also held against `forward`.
        """
        with about("the blocks cannot be deployed"), borrowed(self.module):
            translation = translate(self.module, {INPUT: self._shape}, Options())
            assembly = translation.assembled()
            if changes := [*(change.text for change in translation.changes), *assembly.changes]:
                raise LavaWearError("\n".join(changes))
            if translation.encoders:
                raise LavaWearError("the front end makes the spikes, so leave the Input block out.")
            if compared and (layer := check_translation(self.module, translation, assembly).first_difference):
                raise LavaWearError(
                    f"{layer.label} gives other output in forward than in Lava. Use stock blocks."
                )
            return assembly.network

    def train(
        self,
        data: TrainingData,
        design: Any,
        schedule: Schedule,
        seed: int,
        checkpoint: Path | None,
        on_epoch: OnEpoch | None,
    ) -> tuple[Network, list[Epoch]]:
        """Train as `train_classifier` does.

        `design` only says what the schedule's learning rate is relative to.
        """

        def loss(spikes: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
            clear_state(self.module)  # each window starts from rest, as it will when deployed
            output = first_tensor(self.module(in_slayer_shape(spikes, self._shape)))
            return count_loss(output, targets, data.classes, schedule.logit_scale, _LEAST_RATE)

        groups = self._groups(schedule, relative=getattr(design, "firing", 0) > 0)
        learner = Learner(self.module, data.batches, loss, lambda: data.validate(self.network()), groups)
        with _compiled_neurons(self.module):
            history = train(learner, schedule, seed, checkpoint, on_epoch)
        clear_state(self.module)
        return self.network(compared=True), history

    @torch.no_grad()
    def _groups(self, schedule: Schedule, relative: bool) -> list[tuple[torch.Tensor, float, float]]:
        groups: list[tuple[torch.Tensor, float, float]] = []
        for name, parameter in self.module.named_parameters():
            if not parameter.requires_grad:
                continue
            if name.endswith("delay"):
                groups.append((parameter, schedule.delay_learning_rate, 0.0))
            elif parameter.ndim > 1:
                size = (
                    float(parameter.square().mean().sqrt()) / math.sqrt(1 + parameter[0].numel() / 64)
                    if relative
                    else 1.0
                )
                groups.append((parameter, schedule.learning_rate * size, schedule.weight_decay))
            else:
                groups.append((parameter, _ADAM_RATE, 0.0))
        return groups


@contextmanager
def _compiled_neurons(module: torch.nn.Module) -> Iterator[None]:
    """Let stock neurons use our compiled passes, which give the same spikes and gradients."""
    neurons = [(part, type(part)) for part in module.modules() if type(part) in COMPILED]
    for neuron, stock in neurons:
        neuron.__class__ = COMPILED[stock]
    try:
        yield
    finally:
        for neuron, stock in neurons:
            neuron.__class__ = stock
