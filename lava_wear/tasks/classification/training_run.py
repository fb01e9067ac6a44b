"""One run that trains a classifier, or the head of a fusion model."""

import math
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from typing_extensions import override

from lava_wear._support.errors import warn
from lava_wear.datasets.labelled import LabelledRecording
from lava_wear.model.front_end import FrontEnd, FrontEndSettings
from lava_wear.model.recipe import TrainingRun
from lava_wear.model.registry import stored_front_end
from lava_wear.model.runs import checkpoint_name, checkpoint_path, provenance
from lava_wear.network.graph import Network
from lava_wear.network.layers import Dense, Input
from lava_wear.network.plan import NetworkShape
from lava_wear.sensors.fused import FusedFrontEnd
from lava_wear.signals.recording import Recording
from lava_wear.tasks.classification.control import fitted_scales
from lava_wear.tasks.classification.fusion import Branches, Fusion
from lava_wear.tasks.classification.labels import class_names, class_numbers
from lava_wear.tasks.classification.last_layer import Discriminant, counts_in_time, fitted_layer
from lava_wear.tasks.classification.netx_classifier import NetxClassifier, last_spikes
from lava_wear.tasks.classification.pathway import amplitude_accuracy, can_take_pathway, with_discriminants
from lava_wear.tasks.classification.windows import (
    find_repetitions,
    set_validation_aside,
    warn_of_short_recordings,
)

MIN_STEPS_PER_EPOCH = 25
"""A small set is drawn from more than once an epoch, so that it needs no schedule of its own."""
_PLAIN_EPOCHS, _AUGMENTED_EPOCHS = 1, 2
"""What a discriminant is fitted to."""
_PATHWAY_HANDICAP = 0.08
"""The network chose its best epoch on the validation part, which flatters its score there."""

Examples = Sequence[LabelledRecording]


def fit_front_end(
    settings: FrontEndSettings, examples: Examples, rest: Sequence[str], tail_ticks: int
) -> FrontEnd:
    """Return the front end that `settings` make for the examples' labelled windows."""
    recordings = [item.recording for item in examples]
    rates = [recording.rate_hz for recording in recordings if recording.rate_hz]
    front_end = settings.fit(
        recordings, lambda rough: find_repetitions(examples, rough, rest).tiled()[0], tail_ticks
    )
    if rates and max(rates) > 1.05 * min(rates) and front_end.is_live:
        warn(
            f"the recordings' sampling rates differ, from {min(rates):g} to {max(rates):g} Hz. "
            f"All were resampled to {front_end.rate_hz:g} Hz."
        )
    return front_end


class ClassifierTraining:
    """One run, with its data checked and prepared before torch is imported."""

    _frozen: tuple[int, ...] = ()
    """Checksums of the weights that the run builds on."""

    def __init__(self, recipe: Any, examples: Examples, run: TrainingRun) -> None:
        design = recipe.architecture
        # All others train without the silent ticks, so those must cover the whole latency.
        latency = 0 if isinstance(design, NetworkShape) and not design.firing else design.latency_ticks
        self._prepare(recipe, fit_front_end(recipe.input, examples, run.rest, latency), examples, run)
        if run.beside is not None:
            stored_front_end(self.front_end)  # a model that cannot be saved should fail before it is trained

    def _prepare(self, recipe: Any, front_end: FrontEnd, examples: Examples, run: TrainingRun) -> None:
        self.recipe, self._run = recipe, run
        self._recordings = [item.recording for item in examples]
        self.front_end = front_end.quantised(self._recordings)
        repetitions = find_repetitions(examples, front_end, run.rest)
        warn_of_short_recordings(examples, front_end)
        _warn_of_lost_labels(examples, [*repetitions.labels, *run.rest], front_end.window_s)
        self.names = class_names(
            repetitions.labels, (repetitions.stop - repetitions.start) / front_end.rate_hz
        )
        self._training, self._held_back = set_validation_aside(repetitions, np.random.default_rng(run.seed))
        self._repetitions, self.validation = repetitions, self._held_back.tiled()
        self._digests = [item.digest for item in examples]
        self.shape, self.classes = front_end.shape, len(self.names)

    def checkpoint_for(self, model: Path | None) -> Path | None:
        """Return the path of this run's checkpoint beside `model`."""
        runs, front_end = self._training, self.front_end
        identity = [self.recipe, self._run.seed, self._digests, self.shape, front_end.rate_hz, self._frozen]
        identity += [runs.labels.tolist(), runs.start.tolist()]
        if not set(front_end.signal_channels) <= {"emg", "events"} and runs.samples.dtype.kind == "f":
            identity.append(
                checksum_of(self._recordings, front_end)
            )  # beside EMG, a digest covers no other signal
        as_text = tuple(sorted(self.names))
        if self.names != as_text and model is not None and checkpoint_path(model, *identity).exists():
            self.names = as_text  # An earlier release began this run, and it put 10 before 2.
        return checkpoint_name(model, *identity, *([] if self.names == as_text else [self.names]))

    def windows(self, size: int, rng: np.random.Generator) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield one epoch of windows from random places inside repetitions, with their class indices."""
        runs = self._training
        owners = runs.owners()
        owners = rng.permutation(
            np.resize(rng.permutation(owners), max(len(owners), MIN_STEPS_PER_EPOCH * size))
        )
        for batch in np.array_split(owners, len(owners) // size)[: self.recipe.schedule.max_steps]:
            starts = rng.integers(runs.start[batch], runs.stop[batch] - runs.window_samples + 1)
            yield runs.windows_at(starts), class_numbers(self.names, runs.labels[batch])

    def batches(self, size: int, rng: np.random.Generator) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the same as augmented spikes."""
        for windows, targets in self.windows(size, rng):
            yield self.recipe.input.training_spikes(self.front_end, windows, rng), targets

    def model(self, network: Network) -> Any:
        """Return the classifier that has `network`."""
        return NetxClassifier(network, self.front_end, self.names, self._run.rest)

    def validate(self, network: Network) -> float:
        """Return the integer network's accuracy on the validation part."""
        return self.model(network).accuracy_on(*self.validation)

    def train(self) -> Any:
        """Train, and return the model of the best epoch."""
        from lava_wear.training.classifiers import train_classifier
        from lava_wear.training.own_blocks import OwnBlocks

        run, design = self._run, self.recipe.architecture
        train: Callable[..., Any] = train_classifier if isinstance(design, NetworkShape) else design.train
        if run.blocks is not None:
            own = OwnBlocks(run.blocks, self.shape, self.classes, run.seed)
            train, self._frozen = own.train, own.checksums
            self.front_end = replace(self.front_end, tail_ticks=own.latency_ticks)  # type: ignore[type-var]
        checkpoint = self.checkpoint_for(run.beside)
        network, history = train(self, design, self.recipe.schedule, run.seed, checkpoint, run.on_epoch)
        origin = provenance(run.seed, history, self._digests, "validation_accuracy")
        if self.recipe.discriminant and (fitted := self._with_discriminant(network)) is not None:
            accuracy, standard_error = self.validate(fitted), 0.5 / math.sqrt(len(self.validation[1]))
            if accuracy >= origin["validation_accuracy"] - standard_error:
                network, origin = fitted, origin | {"validation_accuracy": accuracy, "discriminant": True}
        model = self._with_scales(replace(self.model(network), provenance=origin))
        return (
            self._with_pathway(model)
            if getattr(self.recipe, "pathway", False) and run.blocks is None
            else model
        )

    def _with_scales(self, model: Any) -> Any:
        scales = fitted_scales(model, self._held_back, self._training, self._run.learnt_rest)
        return replace(model, provenance=model.provenance | {"control": scales})

    def _with_pathway(self, model: NetxClassifier) -> NetxClassifier:
        """Build the discriminants in, unless that of the amplitudes is far worse than the network."""
        if not can_take_pathway(model):
            return model
        alone = amplitude_accuracy(model, self._training, self._held_back, self._run.seed)
        if alone < model.provenance["validation_accuracy"] - _PATHWAY_HANDICAP:
            return model
        trial = self._with_scales(with_discriminants(model, self._training, self._run.seed, widen=True))
        found = trial.provenance | {
            "pathway": True,
            "validation_accuracy": trial.accuracy_on(*self.validation),
        }
        # With few repetitions each one counts, so the final discriminants learn from the validation part too.
        return replace(
            with_discriminants(model, self._repetitions, self._run.seed, widen=True), provenance=found
        )

    def plain_spikes(self, windows: np.ndarray) -> np.ndarray:
        """Return what `batches` would yield for these windows, without augmentation."""
        return self.front_end.spikes(windows)

    def _with_discriminant(self, network: Network) -> Network | None:
        """Return the network with a discriminant as its last layer, or None if none can be fitted."""
        *hidden, last = network.layers
        if not network.is_chain or not isinstance(last, Dense) or len(last.weight) % self.classes:
            return None
        rng, size = np.random.default_rng(self._run.seed), self.recipe.schedule.batch_size
        plain = (pair for _ in range(_PLAIN_EPOCHS) for pair in self.windows(size, rng))
        augmented = (pair for _ in range(_AUGMENTED_EPOCHS) for pair in self.batches(size, rng))
        counts, targets, trunk = [], [], Network(tuple(hidden), network.graded_input) if hidden else None
        for spikes, own in chain(((self.plain_spikes(windows), own) for windows, own in plain), augmented):
            if trunk is not None:
                spikes = last_spikes(trunk, spikes)
            counts.append(counts_in_time(spikes))
            targets.append(own)
        features, classes = np.concatenate(counts), np.concatenate(targets)
        if len(np.unique(classes)) < self.classes or not np.ptp(features, axis=0).any():
            return None
        votes, ticks = len(last.weight) // self.classes, self.front_end.window_ticks
        logits = Discriminant.fit(features, classes, "auto").logits(features)
        return replace(network, layers=(*hidden, fitted_layer(features, logits, votes, ticks)))


class HeadTraining(ClassifierTraining):
    """The run that trains a fusion model's head."""

    front_end: FusedFrontEnd

    def __init__(self, recipe: Any, branches: Branches, examples: Examples, run: TrainingRun) -> None:
        self._prepare(recipe, branches.front_end, examples, run)
        self._branches, self.shape = branches, (sum(branches.sizes.values()),)
        layers = (
            layer
            for trunk in branches.trunks.values()
            for layer in trunk.layers
            if not isinstance(layer, Input)
        )
        self._frozen = tuple(zlib.crc32(layer.weight.astype("<i2").tobytes()) for layer in layers)
        self._digests += [
            digest for model in branches.models.values() for digest in model.provenance.get("recordings", ())
        ]

    def batches(self, size: int, rng: np.random.Generator) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the branches' hidden spikes. In some windows one branch is blank."""
        front_end, recipes = self.front_end, self.recipe.branches
        share = 2 * self.recipe.blanking / len(recipes)
        lowest_chances = np.linspace(0, 1 - share, len(recipes))
        for windows, targets in self.windows(size, rng):
            inputs = {
                name: recipes[name].input.training_spikes(front_end.branches[name], own, rng)
                for name, own in front_end.parts(windows).items()
            }
            inputs = {
                name: front_end.with_tail(own[:, : front_end.window_ticks]) for name, own in inputs.items()
            }
            hidden, chance = list(self._branches.hidden_spikes(inputs).values()), rng.random(len(targets))
            for spikes, lowest in zip(hidden, lowest_chances, strict=True):
                spikes[(lowest <= chance) & (chance < lowest + share)] = 0
            yield np.concatenate(hidden, axis=2), targets

    @override
    def plain_spikes(self, windows: np.ndarray) -> np.ndarray:
        hidden = self._branches.hidden_spikes(self.front_end.network_input(windows))
        return np.concatenate(list(hidden.values()), axis=2)

    @override
    def model(self, network: Network) -> Fusion:
        (head,) = network.layers
        assert isinstance(head, Dense)
        return Fusion(self._branches.aligned(head), self._branches, self.names, self._run.rest)


def checksum_of(recordings: Sequence[Recording], front_end: Any) -> int:
    """Return a checksum of the signals' means over each sample. Stored names depend on its very rounding."""
    checksum = 0
    for recording in recordings:
        values, step = front_end.columns_of(recording), (recording.rate_hz or 0) / front_end.rate_hz
        if not math.isclose(step, 1):
            sums = np.cumsum(np.pad(values, ((1, 0), (0, 0))), axis=0)
            edges = np.arange(int(len(values) / step + 1e-9) + 1) * step
            whole = np.floor(edges + 1e-9).astype(int)
            below, above = sums[whole], sums[np.minimum(whole + 1, len(values))]
            values = np.diff(below + (above - below) * np.maximum(edges - whole, 0)[:, None], axis=0) / step
        checksum = zlib.crc32(values.tobytes(), checksum)
    return checksum


def _warn_of_lost_labels(examples: Examples, expected: Sequence[str], window_s: float) -> None:
    known = {label.casefold() for label in expected}
    if lost := sorted({label for item in examples for label in item.labels if label.casefold() not in known}):
        warn(f"not learnt, as they never last a window of {window_s:g} s: {', '.join(lost[:10])}.")
