"""A classifier of several sensors: the last hidden layers of one classifier for each, joined by one head."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
from typing_extensions import override

from lava_wear._support.errors import LavaWearError, about
from lava_wear._support.files import PathLike
from lava_wear.model.registry import MODELS
from lava_wear.network.folder import writing_folder
from lava_wear.network.graph import Link, Network, Source
from lava_wear.network.layers import Dense, Layer
from lava_wear.network.metadata import check_seal, read_metadata
from lava_wear.network.netx.files import write_netx
from lava_wear.network.reading import parse_network
from lava_wear.sensors.fused import FusedFrontEnd
from lava_wear.tasks.classification import netx_classifier
from lava_wear.tasks.classification.classifier import restored
from lava_wear.tasks.classification.netx_classifier import NetworkClassifier, NetxClassifier, last_spikes

TASK = "fusion-classifier"
HEAD = "head"
_VERSION_1_BRANCHES = ("emg", "events")


class Branches:
    """Trained classifiers by name, without their last layers."""

    def __init__(self, models: Mapping[str, NetxClassifier]) -> None:
        self.models, self.trunks = dict(models), dict[str, Network]()
        for name, model in models.items():
            with about(f"the branch {name}"):
                self.trunks[name] = model.trunk()
        self.latencies = {name: len(trunk.layers) for name, trunk in self.trunks.items()}
        self.sizes = {name: math.prod(trunk.output_shape) for name, trunk in self.trunks.items()}
        front_ends = {name: model.front_end for name, model in models.items()}
        self.front_end = FusedFrontEnd(front_ends, tail_ticks=max(self.latencies.values()) + 1)

    def hidden_spikes(self, inputs: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Return each branch's last hidden spikes, with its latency taken out.

        The last tick is the head's.
        """
        hidden = {}
        for name, trunk in self.trunks.items():
            spikes = last_spikes(trunk, inputs[name])
            hidden[name] = spikes[:, self.latencies[name] :][:, : self.front_end.window_ticks + 1]
        return hidden

    def aligned(self, head: Dense) -> Dense:
        """Return `head` with the delays that make the shallower branches wait for the deepest."""
        latencies = np.array(list(self.latencies.values()))
        waits = np.repeat(latencies.max() - latencies, list(self.sizes.values()))
        return replace(head, delay=np.broadcast_to(waits, head.weight.shape) if waits.any() else None)

    def under(self, head: Dense) -> Network:
        """Return the graph of all branches and `head`, whose inputs are their neurons side by side."""
        if head.input_shape != (sum(self.sizes.values()),):
            raise LavaWearError(f"a head of {head.input_shape[0]} inputs does not fit its branches.")
        layers: list[Layer] = []
        sources: list[Source] = []
        names, ends, parts = [], [], []
        for (name, trunk), stop in zip(self.trunks.items(), accumulate(self.sizes.values()), strict=True):
            sources += [name, *range(len(layers), len(layers) + len(trunk.layers) - 1)]
            layers += trunk.layers
            names += [name] * len(trunk.layers)
            ends.append(len(layers) - 1)
            columns = np.s_[:, stop - self.sizes[name] : stop]
            delay = None if head.delay is None else head.delay[columns][:, 0]
            parts.append(
                replace(
                    head,
                    weight=head.weight[columns],
                    delay=delay if delay is not None and delay.any() else None,
                )
            )
        return Network(
            (*layers, parts[0]),
            any(trunk.graded_input for trunk in self.trunks.values()),
            sources=(*sources, ends[0]),
            links=tuple(
                Link.like(end, len(layers), part) for end, part in zip(ends[1:], parts[1:], strict=True)
            ),
            names=(*names, HEAD),
        )


@dataclass(frozen=True, eq=False, repr=False)
class Fusion(NetworkClassifier):
    """Its `network` is an ordinary graph, with one input for each branch."""

    head: Dense
    trained: Branches
    classes: tuple[str, ...]
    rest: tuple[str, ...] = ()
    provenance: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.check_shapes()

    @cached_property
    def network(self) -> Network:  # type: ignore[override]
        """The branches without their own last layers, and the head."""
        return self.trained.under(self.head)

    @property
    def front_end(self) -> FusedFrontEnd:  # type: ignore[override]
        """The branches' front ends as one."""
        return self.trained.front_end

    @property
    def branches(self) -> dict[str, NetxClassifier]:
        """Each sensor's own classifier, by name."""
        return self.trained.models

    def __str__(self) -> str:
        return f"({' + '.join(map(str, self.trained.trunks.values()))})-{self.head.shape[0]}"

    @override
    def hidden_spikes(self, windows: np.ndarray) -> np.ndarray:
        return np.concatenate(
            list(self.trained.hidden_spikes(self.front_end.network_input(windows)).values()), axis=2
        )

    @override
    def with_last_layer(self, layer: Dense) -> "Fusion":
        return replace(self, head=self.trained.aligned(layer))

    @override
    def save(self, path: PathLike) -> None:
        manifest = self.stored(TASK, branches=list(self.branches))
        with writing_folder(path, manifest, [f"{name}.net" for name in (*self.branches, HEAD)]) as folder:
            for name, model in self.branches.items():
                model.save(folder / f"{name}.net")
            write_netx(Network((self.head,)), folder / f"{HEAD}.net")


def restore(path: Path, manifest: dict[str, Any]) -> Fusion:
    """Open the model in the folder `path`, whose manifest has been read."""
    models = {}
    for name in manifest.get("branches", _VERSION_1_BRANCHES):
        if (file := f"{name}.net") not in manifest["networks"]:
            raise LavaWearError(f"its manifest has the branch {name!r}, but no such network.")
        check_seal(metadata := read_metadata(path / file) or {})
        models[name] = netx_classifier.restore(path / file, metadata)
    (head,) = parse_network(path / f"{HEAD}.net").network.layers
    if not isinstance(head, Dense):
        raise LavaWearError("its head is no dense layer.")
    return Fusion(head, Branches(models), *restored(manifest))


MODELS.own[TASK] = restore
