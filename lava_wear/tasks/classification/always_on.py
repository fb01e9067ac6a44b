"""A classifier that is always on: its state is never cleared, and every tick gives an answer."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from typing_extensions import override

from lava_wear._support.errors import LavaWearError
from lava_wear._support.files import PathLike
from lava_wear.engine.simulator import Simulator
from lava_wear.model.front_end import without_nan
from lava_wear.model.recipe import TrainingRun
from lava_wear.model.registry import MODELS, TASKS, restored_front_end, stored_front_end
from lava_wear.network.graph import Network
from lava_wear.network.layers import Dense
from lava_wear.network.netx.files import write_network
from lava_wear.network.neurons import MAX_DECAY, Cuba
from lava_wear.network.reading import parse_network
from lava_wear.sensors.changes import ChangeFrontEnd
from lava_wear.signals.recording import Recording
from lava_wear.tasks.always_on.model import AlwaysOn, scores_in
from lava_wear.tasks.always_on.task import Task
from lava_wear.tasks.always_on.ticks import Lesson, Ticks
from lava_wear.tasks.classification.calibrate import calibrated_provenance, check_classes
from lava_wear.tasks.classification.classifier import Classifier, Scored, restored
from lava_wear.tasks.classification.control import Control, scales_of
from lava_wear.tasks.classification.evaluate import CLASSIFICATION, Classification
from lava_wear.tasks.classification.labels import class_names, class_numbers
from lava_wear.tasks.classification.last_layer import read_out_weights
from lava_wear.tasks.classification.ticks import label_runs, settled
from lava_wear.tasks.classification.windows import Repetitions, set_validation_aside

TASK = "always-on-classifier"
_SPARED_SHARE = 0.15


@dataclass(frozen=True, eq=False, repr=False)
class AlwaysOnClassifier(AlwaysOn, Classifier):
    """An always-on model whose highest score names a class."""

    network: Network
    front_end: ChangeFrontEnd
    classes: tuple[str, ...]
    rest: tuple[str, ...] = ()
    provenance: dict[str, Any] = field(default_factory=dict)

    task = CLASSIFICATION

    def __post_init__(self) -> None:
        if (self.network.input_shape, self.network.output_shape) != (
            self.front_end.shape,
            (len(self.classes),),
        ):
            raise LavaWearError(f"the network {self.network} does not fit its features and its classes.")

    @property
    @override
    def voters(self) -> int:
        return len(self.classes)

    @override
    def running(self, samples: np.ndarray, groups: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        (spikes,) = self.front_end.spikes(samples[None])
        result = Simulator(self.network).run(spikes.T, record=True)
        inputs = (spikes.T, *(result.layers or ())[:-1])
        operations = sum(
            np.count_nonzero(layer.weight, axis=0) @ (arriving != 0)
            for layer, arriving in zip(self._layers, inputs, strict=True)
        )
        return scores_in(result), np.bincount(groups, operations, count)

    @property
    def _layers(self) -> list[Dense]:
        return [layer for layer in self.network.layers if isinstance(layer, Dense)]

    @override
    def calibrated(self, data: Sequence[Any], seed: int) -> "AlwaysOnClassifier":
        from scipy.signal import lfilter  # It is slow to import.

        runs = label_runs(ticks := Ticks.of(data, self.front_end), self.rest)
        check_classes(runs.labels, self.classes)
        adapted = replace(self, front_end=self.front_end.for_weaker_emg(np.vstack(ticks.counts)))
        spikes = [(adapted.simulated(counts, record=True).layers or ())[-2] for counts in ticks.counts]
        neuron = self._layers[-1].neuron
        keep = 1 - neuron.voltage_decay / MAX_DECAY if isinstance(neuron, Cuba) else 1
        hidden = np.vstack([lfilter([1.0], [1.0, -keep], own.T, axis=0) for own in spikes])

        def fitted(part: Repetitions) -> AlwaysOnClassifier:
            numbers, labels = settled(part, self.front_end.window_ticks)
            layer = Dense(read_out_weights(hidden[numbers], class_numbers(self.classes, labels)), neuron)
            return replace(adapted, network=Network((*self._layers[:-1], layer), graded_input=True))

        new, (numbers, labels) = fitted(runs), settled(runs, self.front_end.window_ticks)
        before, after = (model.accuracy_at(ticks, numbers, labels) for model in (self, new))
        provenance = calibrated_provenance(self, data, len(numbers), before, after)
        # A model is too sure of what it was fitted to, so a second one leaves a part out.
        seen, unseen = set_validation_aside(runs, np.random.default_rng(seed))
        provenance["control"] = fitted(seen).fitted_scales(ticks, unseen, runs, self.scales.rest)
        return replace(new, provenance=provenance)

    def accuracy_at(self, data: Ticks, numbers: np.ndarray, labels: np.ndarray) -> float:
        """Return the share of the ticks with these `numbers` that get their `labels`."""
        guesses = self.scores_of_all(data.counts)[numbers].argmax(axis=1)
        return float(np.mean(np.array(self.classes)[guesses] == labels))

    def fitted_scales(
        self, data: Ticks, unseen: Repetitions, seen: Repetitions, rest: Collection[str]
    ) -> dict[str, Any]:
        """Return what `control.fitted_scales` does, from the steady ticks of the runs."""
        (numbers, labels), (known, known_labels) = (
            settled(runs.steady(1 / self.tick_s), self.front_end.window_ticks) for runs in (unseen, seen)
        )
        windows = (self.front_end.trailing().push(counts) for counts in data.counts)
        amplitudes = [
            self.front_end.amplitude(without_nan(batch)) for own in windows for batch in self.batches(own)
        ]
        scores = self.scores_of_all(data.counts)[numbers]
        return scales_of(self.classes, scores, labels, np.concatenate(amplitudes)[known], known_labels, rest)

    @override
    def step_samples(self, control: Control) -> int:
        return self.front_end.samples_per_tick * control.steps(self.tick_s, "ticks", 1)

    @override
    def times_s(self, numbers: np.ndarray, step: int) -> tuple[np.ndarray, np.ndarray]:
        return np.round(numbers * step / self.rate_hz, 9), np.round((numbers + 1) * step / self.rate_hz, 9)

    @override
    def scored(
        self, chunks: Iterable[Recording], step: int, backend: str = "engine", timeout_s: float | None = None
    ) -> Iterator[Scored]:
        cutter, each, done = self.front_end.trailing(), step // self.front_end.samples_per_tick, 0
        for counts, results in self.pieces(chunks, backend, timeout_s):
            wanted, done = np.s_[(-1 - done) % each :: each], done + len(results["scores"])
            parts = [cutter.push(counts), *results.values()]  # Any weights of trust follow the scores.
            batches = [self.batches(part[wanted]) for part in parts]
            yield from (Scored(*batch) for batch in zip(*batches, strict=True))

    @override
    def save(self, path: PathLike) -> None:
        write_network(self.network, self.stored(TASK, **stored_front_end(self.front_end)), path)


@dataclass(frozen=True)
class TickClassification(Classification, Task):
    """Classification as a `Task`. Its truth is a 1 in the column of each tick's class."""

    score_name = "accuracy"

    @override
    def lesson(self, data: Ticks, run: TrainingRun) -> Lesson:
        runs, window = label_runs(data, run.rest), data.front_end.window_ticks
        classes = class_names(runs.labels, (runs.stop - runs.start) * data.front_end.tick_s)
        seen, unseen = set_validation_aside(runs, np.random.default_rng(run.seed))
        truth, (numbers, labels) = np.zeros((sum(data.ticks), len(classes)), np.float32), settled(runs, 1)
        truth[numbers, class_numbers(classes, labels)] = 1

        def learnt(part: Repetitions) -> np.ndarray:
            """Early in a run, the features still show what came before. Of a short run, half is learnt."""
            return settled(part, np.minimum(window, part.stop - part.start) // 2 + 1)[0]

        can_spare = np.sum(unseen.stop - unseen.start) <= _SPARED_SHARE * len(numbers)
        everything = None if can_spare else learnt(runs)
        return Lesson(truth, learnt(seen), settled(unseen, window)[0], everything, 0, classes)

    @override
    def model(self, network: Network, data: Ticks, lesson: Lesson, unit: float, run: TrainingRun) -> AlwaysOn:
        return AlwaysOnClassifier(network, data.front_end, lesson.classes, run.rest)

    @override
    def finished(self, model: Any, data: Ticks, lesson: Lesson, run: TrainingRun) -> AlwaysOn:
        seen, unseen = set_validation_aside(label_runs(data, run.rest), np.random.default_rng(run.seed))
        model.provenance["control"] = model.fitted_scales(data, unseen, seen, run.learnt_rest)
        return model

    @override
    def loss(self, outputs: Any, truth: Any) -> Any:
        return -(truth * outputs.log_softmax(1)).sum(1).mean()

    @override
    def weights(self, truth: np.ndarray) -> np.ndarray:
        """A rare class is drawn more often than it occurs, but not as often as a common one."""
        return (truth @ truth.sum(axis=0)) ** -0.5

    @override
    def score(self, outputs: np.ndarray, truth: np.ndarray) -> float:
        return float(np.mean(outputs.argmax(axis=1) == truth.argmax(axis=1)))


def restore(path: Path, metadata: dict[str, Any]) -> AlwaysOnClassifier:
    """Open the model at `path`, whose metadata has been read."""
    front_end: Any = restored_front_end(metadata)
    return AlwaysOnClassifier(parse_network(path).network, front_end, *restored(metadata))


MODELS.own[TASK] = restore
TASKS.own["classification"] = TickClassification
