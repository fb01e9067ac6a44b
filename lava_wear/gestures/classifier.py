"""A trained gesture model: from a raw recording to a label for each window."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lava_wear.backends.isolation import patience_s, run_graph
from lava_wear.backends.simulate import check_backend
from lava_wear.engine.simulator import run_windows
from lava_wear.errors import LavaWearError, warn
from lava_wear.files import PathLike
from lava_wear.gestures.frontend import FrontEnd
from lava_wear.network.model import Network
from lava_wear.network.netx_writer import write_model
from lava_wear.signals.recording import Recording

TASK = "emg-classifier"
_WINDOWS_AT_ONCE = 1024
_USUAL_RMS_RATIO = (1 / 50, 10)


@dataclass(frozen=True, eq=False)
class Predictions:
    """One row a window.

    Attributes:
        labels: (W,) the class with the highest score. Of equal ones, the first in `classes` wins.
        scores: (W, classes) output spikes.
    """

    start_s: np.ndarray
    end_s: np.ndarray
    labels: np.ndarray
    scores: np.ndarray
    classes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Classifier:
    """A network with its front end.

    Attributes:
        classes: The labels that it can give. Each owns an equal run of the output neurons.
        rest: The labels that meant "no gesture" in training, and that evaluation skips.
        provenance: How it was trained.
    """

    network: Network
    front_end: FrontEnd
    classes: tuple[str, ...]
    rest: tuple[str, ...] = ()
    provenance: dict[str, Any] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        if self.network.input_shape != (self.front_end.outputs,):
            raise LavaWearError(f"the network {self.network} does not fit {self.front_end.outputs} inputs.")
        if not self.classes or self.network.output_shape[0] % len(self.classes):
            raise LavaWearError(f"the network {self.network} does not fit {len(self.classes)} classes.")

    def predict(
        self, recording: Recording, backend: str = "engine", *, timeout_s: float | None = None
    ) -> Predictions:
        """Classify back-to-back windows, each from rest. `timeout_s` bounds a run on Lava."""
        check_backend(backend)
        windows = self.front_end.tile(recording)
        self.warn_of_units(windows)
        scores = self._scores(windows, backend, timeout_s)
        edges = np.round(np.arange(len(windows) + 1) * self.front_end.window_s, 9)
        labels = np.array(self.classes)[scores.argmax(axis=1)]
        return Predictions(edges[:-1], edges[1:], labels, scores, self.classes)

    def save(self, path: PathLike) -> None:
        metadata = {
            "task": TASK,
            "front_end": self.front_end.to_json(),
            "classes": self.classes,
            "rest": self.rest,
            "provenance": self.provenance,
        }
        write_model(self.network, metadata, path)

    def _scores(self, windows: np.ndarray, backend: str, timeout_s: float | None) -> np.ndarray:
        if backend == "engine":
            return engine_scores(self.network, self.front_end, len(self.classes), windows)
        return _by_class(lava_counts(self.network, self.front_end, windows, timeout_s), len(self.classes))

    def warn_of_units(self, windows: np.ndarray) -> None:
        ratio = float(windows.std(axis=(0, 1)).mean()) / self.front_end.rms
        if not _USUAL_RMS_RATIO[0] < ratio < _USUAL_RMS_RATIO[1]:
            warn(
                f"the EMG's amplitude is {ratio:.2g} times that of the model's training data. "
                "If it is in other units, the labels mean nothing: scale it, or train on this device."
            )


def restore(network: Network, metadata: dict[str, Any]) -> Classifier:
    classes, rest = (tuple(map(str, metadata[key])) for key in ("classes", "rest"))
    front_end = FrontEnd.from_json(metadata["front_end"])
    return Classifier(network, front_end, classes, rest, dict(metadata["provenance"]))


def engine_scores(network: Network, front_end: FrontEnd, classes: int, windows: np.ndarray) -> np.ndarray:
    """Output spikes (W, classes) for `windows` (W, samples, C)."""
    counts = [
        run_windows(network, front_end.spikes(windows[start : start + _WINDOWS_AT_ONCE]))[0].sum(axis=1)
        for start in range(0, len(windows), _WINDOWS_AT_ONCE)
    ]
    return _by_class(np.concatenate(counts), classes)


def lava_counts(
    network: Network, front_end: FrontEnd, windows: np.ndarray, timeout_s: float | None
) -> np.ndarray:
    """Spikes (W, outputs) of each output neuron, from the whole model as a Lava graph."""
    graph = (network, front_end.encoder, front_end.tick_s, front_end.counts(windows), front_end.tail_ticks)
    patience = patience_s(2 * len(windows) * front_end.window_ticks, timeout_s)
    return run_graph("classifier", "count_spikes", *graph, timeout_s=patience)


def _by_class(counts: np.ndarray, classes: int) -> np.ndarray:
    return counts.reshape(len(counts), classes, -1).sum(axis=2, dtype=np.int64)
