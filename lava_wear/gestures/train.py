"""Training a gesture model from labelled recordings."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from lava_wear.datasets.labelled import Item
from lava_wear.errors import LavaWearError, about, warn
from lava_wear.gestures.classifier import Classifier, engine_scores
from lava_wear.gestures.frontend import FrontEnd, checked_emg
from lava_wear.gestures.recipes import Recipe
from lava_wear.gestures.windows import REST_LABELS, Repetitions, find_repetitions
from lava_wear.installs import version_of
from lava_wear.network.model import Network

if TYPE_CHECKING:
    from lava_wear.training.trainer import Epoch

VALIDATION_SHARE = 0.1
MIN_STEPS_PER_EPOCH = 25
"""A small set is drawn from more than once an epoch, so that it needs no schedule of its own."""


class GestureTraining:
    """One run, with its data checked and prepared before torch is imported."""

    def __init__(
        self, recipe: Recipe, items: Sequence[Item], seed: int = 0, rest: Sequence[str] = REST_LABELS
    ) -> None:
        if not items:
            raise LavaWearError("the holdout leaves nothing to train on.")
        self._recipe, self._items, self._seed, self._rest = recipe, items, seed, tuple(rest)
        uncalibrated = _front_end(recipe, items)
        repetitions = find_repetitions(items, uncalibrated, rest)
        self._names = np.unique(repetitions.labels)
        if len(self._names) < 2:
            raise LavaWearError(
                f"training needs two gestures or more, and the data has only {self._names[0]}."
            )
        _warn_of_lost_labels(items, [*self._names, *rest], recipe.window_s)
        self.front_end = _calibrated(uncalibrated, repetitions.tiled()[0])
        repetitions = replace(repetitions, samples=repetitions.samples - self.front_end.offset)
        self._training, validation = _set_validation_aside(repetitions, np.random.default_rng(seed))
        self._validation = validation.tiled()
        self.epochs = recipe.schedule.epochs
        self.inputs, self.classes = self.front_end.outputs, len(self._names)

    def checkpoint_for(self, model_path: Path) -> Path:
        """A name that only this recipe, data and seed share, so that no other run resumes from it."""
        digest = hashlib.sha256(repr((self._recipe, self._seed, self._training.labels.tolist())).encode())
        for values in (self._training.samples, self._training.start, self._training.stop):
            digest.update(np.ascontiguousarray(values).data)
        return model_path.with_name(f"{model_path.name}.{digest.hexdigest()[:8]}.checkpoint")

    def batches(self, size: int, rng: np.random.Generator) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        runs, noise = self._training, self._recipe.augmentation
        owners = runs.owners()
        owners = rng.permutation(
            np.resize(rng.permutation(owners), max(len(owners), MIN_STEPS_PER_EPOCH * size))
        )
        for batch in np.array_split(owners, len(owners) // size):
            windows = runs.windows_at(
                rng.integers(runs.start[batch], runs.stop[batch] - runs.window_samples + 1)
            )
            windows *= rng.lognormal(0, noise.gain, (len(batch), 1, 1))
            windows *= rng.lognormal(0, noise.channel_gain, (len(batch), 1, windows.shape[2]))
            yield self.front_end.spikes(windows), np.searchsorted(self._names, runs.labels[batch])

    def validate(self, network: Network) -> float:
        windows, labels = self._validation
        scores = engine_scores(network, self.front_end, self.classes, windows)
        return float(np.mean(self._names[scores.argmax(axis=1)] == labels))

    def run(
        self,
        origin: dict[str, str | None],
        checkpoint: Path | None = None,
        on_epoch: Callable[["Epoch"], None] = lambda epoch: None,
    ) -> Classifier:
        """Train. `origin` names the recipe, the data and the holdout, for the model's provenance."""
        from lava_wear.training.trainer import train

        recipe = self._recipe
        trained = train(self, recipe.architecture, recipe.schedule, self._seed, checkpoint, on_epoch)
        provenance = {
            **origin,
            "seed": self._seed,
            "epochs": recipe.schedule.epochs,
            "best_epoch": trained.best.number,
            "validation_accuracy": trained.best.validation_accuracy,
            "history": [asdict(epoch) for epoch in trained.history],
            "recordings": [item.digest for item in self._items],
            "versions": {name: version_of(name) for name in ("lava-wear", "lava-dl", "torch", "numpy")},
        }
        return Classifier(
            trained.network, self.front_end, tuple(self._names.tolist()), self._rest, provenance
        )


def _front_end(recipe: Recipe, items: Sequence[Item]) -> FrontEnd:
    widths = {}
    for item in items:
        with about(item.name):
            widths[checked_emg(item.recording).shape[1]] = item.name
    if len(widths) > 1:
        found = ", ".join(f"{name} has {width}" for width, name in widths.items())
        raise LavaWearError(f"the recordings differ in their number of channels: {found}.")
    (channels,) = widths
    window_ticks = round(recipe.window_s / recipe.tick_s)
    # The lowest rate that keeps every sample, unless the tick is too long for that.
    most = 1.01 / (recipe.tick_s * max(item.recording.rate_hz or 0 for item in items))
    ticks_per_sample = max((k for k in range(1, int(most) + 1) if window_ticks % k == 0), default=1)
    return FrontEnd(
        encoder=recipe.encoder,
        tick_s=recipe.tick_s,
        ticks_per_sample=ticks_per_sample,
        window_ticks=window_ticks,
        tail_ticks=recipe.tail_ticks,
        offset=(0.0,) * channels,
        rms=1.0,
        differences=recipe.differences and channels > 1,
    )


def _calibrated(front_end: FrontEnd, windows: np.ndarray) -> FrontEnd:
    offset = windows.mean(axis=(0, 1))
    if not np.ptp(windows, axis=(0, 1)).any():
        raise LavaWearError("the EMG is constant in every gesture, so there is nothing to learn from.")
    return replace(front_end, offset=tuple(offset.tolist()), rms=float((windows - offset).std()))


def _warn_of_lost_labels(items: Sequence[Item], expected: Sequence[str], window_s: float) -> None:
    present = {str(label) for item in items for label in np.unique(np.asarray(item.recording.labels))}
    known = {label.casefold() for label in expected}
    if lost := sorted(label for label in present if label.casefold() not in known):
        warn(f"not learnt, as they never last a window of {window_s:g} s: {', '.join(lost[:10])}.")


def _set_validation_aside(runs: Repetitions, rng: np.random.Generator) -> tuple[Repetitions, Repetitions]:
    """Take whole repetitions of each gesture, since windows of one repetition are nearly alike."""
    training, validation = np.ones((2, len(runs.labels)), dtype=bool)
    cut = runs.stop.copy()
    for label in np.unique(runs.labels):
        own = np.flatnonzero(runs.labels == label)
        if len(own) > 1:
            validation[own] = False
            aside = rng.choice(own, max(1, round(VALIDATION_SHARE * len(own))), replace=False)
            training[aside], validation[aside] = False, True
            continue
        # A gesture that was held once gives up its end.
        windows = int(runs.stop[own[0]] - runs.start[own[0]]) // runs.window_samples
        if windows < 2:
            raise LavaWearError(f"the gesture {label} lasts one window in all. Record more of it.")
        cut[own] -= max(1, round(VALIDATION_SHARE * windows)) * runs.window_samples
    ends = replace(runs, start=np.where(cut < runs.stop, cut, runs.start))
    return replace(runs, stop=cut).select(training), ends.select(validation)
