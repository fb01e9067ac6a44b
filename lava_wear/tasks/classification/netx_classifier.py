"""A classifier whose network is made of netx layers."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from typing_extensions import override

from lava_wear._support.errors import LavaWearError
from lava_wear._support.files import PathLike
from lava_wear.engine.simulator import run_windows
from lava_wear.model.front_end import FrontEnd
from lava_wear.model.registry import MODELS, restored_front_end, stored_front_end
from lava_wear.network.graph import Network, lava_order
from lava_wear.network.layers import Dense
from lava_wear.network.netx.files import write_network
from lava_wear.network.reading import parse_network
from lava_wear.tasks.classification.calibrate import calibrate
from lava_wear.tasks.classification.classifier import restored
from lava_wear.tasks.classification.evaluate import CLASSIFICATION
from lava_wear.tasks.classification.window_classifier import WindowClassifier

_TASKS = {"emg": "emg-classifier", "events": "event-classifier"}
"""By the kind of front end.

Version 1 tells the kind in this way alone. Any other kind's task is "classifier".
"""


class NetworkClassifier(WindowClassifier):
    """The part that one sensor's classifier and a fusion model share: `network` computes the scores."""

    network: Network

    task = CLASSIFICATION

    @property
    @override
    def voters(self) -> int:
        return math.prod(self.network.output_shape)

    @abstractmethod
    def hidden_spikes(self, windows: np.ndarray) -> np.ndarray:
        """Return the last layer's input (W, ticks, neurons) for the front end's `windows`."""

    @abstractmethod
    def with_last_layer(self, layer: Dense) -> "NetworkClassifier":
        """Return the model with another last layer."""

    @override
    def calibrated(self, data: Sequence[Any], seed: int) -> "NetworkClassifier":
        return calibrate(self, data, seed)

    def __str__(self) -> str:
        return str(self.network)

    def check_shapes(self) -> None:
        """Require the network to fit the front end and the classes."""
        if self.network.input_shapes != self.front_end.input_shapes:
            raise LavaWearError(
                f"the network {self.network} does not fit input of shape {self.front_end.shape}."
            )
        if not self.classes or math.prod(self.network.output_shape) % len(self.classes):
            raise LavaWearError(f"the network {self.network} does not fit {len(self.classes)} classes.")

    @override
    def output_counts(self, windows: np.ndarray) -> np.ndarray:
        return run_windows(self.network, self.front_end.network_input(windows))[0].sum(axis=1)


@dataclass(frozen=True, eq=False, repr=False)
class NetxClassifier(NetworkClassifier):
    """One front end, and one network behind it."""

    network: Network
    front_end: FrontEnd
    classes: tuple[str, ...]
    rest: tuple[str, ...] = ()
    provenance: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.check_shapes()

    def trunk(self) -> Network:
        """Return the network without its last layer, which must be a dense one behind a hidden layer."""
        *hidden, last = self.network.layers
        if not (self.network.is_chain and hidden and isinstance(last, Dense)):
            raise LavaWearError(f"this needs a chain with a hidden layer, and the network is {self.network}.")
        return Network(tuple(hidden), self.network.graded_input)

    @override
    def hidden_spikes(self, windows: np.ndarray) -> np.ndarray:
        return last_spikes(self._trunk, self.front_end.spikes(windows))

    @cached_property
    def _trunk(self) -> Network:
        return self.trunk()

    @override
    def with_last_layer(self, layer: Dense) -> "NetxClassifier":
        return replace(self, network=Network((*self._trunk.layers, layer), self.network.graded_input))

    @override
    def save(self, path: PathLike) -> None:
        front_end = stored_front_end(self.front_end)
        task = _TASKS.get(front_end["front_end_kind"], "classifier")
        write_network(self.network, self.stored(task, **front_end), path)


def last_spikes(trunk: Network, spikes: np.ndarray) -> np.ndarray:
    """Return a chain's output (W, T, neurons) in the order of a next layer's weights."""
    output, shape = run_windows(trunk, spikes)[0], trunk.output_shape
    return output if len(shape) == 1 else output[..., np.argsort(lava_order(shape))]


def restore(path: Path, metadata: dict[str, Any]) -> NetxClassifier:
    """Open the model at `path`, whose metadata has been read."""
    kinds = {task: kind for kind, task in _TASKS.items()}
    front_end = restored_front_end(metadata, kinds.get(metadata["task"]))
    return NetxClassifier(parse_network(path).network, front_end, *restored(metadata))


MODELS.own.update(dict.fromkeys(("classifier", *_TASKS.values()), restore))
