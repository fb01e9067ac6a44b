"""The recipe of always-on models, and one run of it, whatever the task."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from typing_extensions import override

from lava_wear._support.errors import LavaWearError, check_choice, check_integer, check_positive
from lava_wear.datasets.labelled import LabelledRecording
from lava_wear.model.recipe import Recipe, TrainingRun
from lava_wear.model.registry import stored_task
from lava_wear.model.runs import checkpoint_name, provenance
from lava_wear.network.plan import Epoch, Schedule
from lava_wear.sensors.always_on import AlwaysOnInput
from lava_wear.sensors.changes import QUANTA
from lava_wear.tasks.always_on.task import Task
from lava_wear.tasks.always_on.ticks import Ticks

_FIRST_LAYER_SHARE, _SPENT_SHARE = 0.7, 0.92
"""Of the budget: what the first layer may take, and what both may. The rest is for livelier recordings."""
_LEAST_DENSITY = 0.35
"""The encoder's threshold rises until the budget pays for this share of the first layer's synapses."""
_EPOCH_TICKS, _MEASURED_TICKS = 80_000, 40_000
_CURVE = (0.5, 1, 1.5, 2, 3, 5)
"""The factors on the encoder's threshold at which the report shows accuracy against cost."""


def usual_schedule(epochs: int = 30) -> Schedule:
    """Return the schedule of always-on recipes."""
    return Schedule(epochs, batch_size=256, learning_rate=0.01, weight_decay=0.02, max_steps=200)


@dataclass(frozen=True)
class AlwaysOnRecipe(Recipe):
    """Features whose changes drive one hidden layer, with an answer on every tick.

    Attributes:
        input: The front end's settings.
        task: What it learns to give. Its fields are settings too.
        hidden: The number of hidden neurons.
        max_ops_per_s: The budget: the most synaptic operations for a second of the training recordings.
        cost_weight: The weight of the cost term, which draws the synapses of busy inputs toward zero.
        dropout: The share of hidden neurons that each step of training leaves out.
        noise: The standard deviation of the noise that training adds to features of size 1.
        schedule: An epoch is `max_steps` batches of ticks, from newly varied recordings.
        neuron: The hidden neurons: "sigma-delta", or "dynamic-threshold", which send binary spikes.
        spike_threshold: For the latter, the threshold at rest, as a share of their usual drive.
        threshold_gain: The share of that by which each spike raises it. With 0 it is fixed.
    """

    input: AlwaysOnInput
    task: Task
    hidden: int = 128
    max_ops_per_s: float = 25_000.0
    cost_weight: float = 2e-5
    dropout: float = 0.3
    noise: float = 0.05
    schedule: Schedule = field(default_factory=usual_schedule)
    neuron: str = "sigma-delta"
    spike_threshold: float = 0.25
    threshold_gain: float = 0.5

    def __post_init__(self) -> None:
        check_integer("hidden", self.hidden, 1, 4096)
        check_positive(max_ops_per_s=self.max_ops_per_s)
        check_positive(cost_weight=self.cost_weight, noise=self.noise, or_zero=True)
        check_choice("neuron", self.neuron, ("sigma-delta", "dynamic-threshold"))
        if not (0.01 <= self.spike_threshold <= 0.75 and 0 <= self.threshold_gain <= 8):
            raise LavaWearError("spike_threshold lies from 0.01 to 0.75, and threshold_gain from 0 to 8.")
        if not 0 <= self.dropout < 1:
            raise LavaWearError(f"dropout lies from 0 to below 1, not {self.dropout!r}.")

    @property
    @override
    def signals(self) -> tuple[str, ...]:
        return self.input.signals

    @override
    def train(self, examples: Sequence[LabelledRecording], run: TrainingRun) -> Any:
        return AlwaysOnTraining(self, examples, run).train()


class AlwaysOnTraining:
    """One run, with its data checked and prepared before torch is imported."""

    def __init__(
        self, recipe: AlwaysOnRecipe, examples: Sequence[LabelledRecording], run: TrainingRun
    ) -> None:
        self._recipe, self._run, self._digests = recipe, run, [item.digest for item in examples]
        self.task = recipe.task.fitted([item.recording for item in examples], recipe.input.tick_s)
        self.front_end = recipe.input.fit(examples, run.learnt_rest, self.task.signals)
        if recipe.neuron == "dynamic-threshold":  # Its current drops no remainder, and needs the room.
            self.front_end = replace(self.front_end, payload_step=1)
        self.data = Ticks.of(examples, self.front_end)
        self.lesson, rng = self.task.lesson(self.data, run), np.random.default_rng(run.seed)
        if run.beside is not None:
            stored_task(self.task)  # A model that cannot be saved should fail before it is trained.
        self._measured = [self.data.counts[k] for k in self._some_recordings(_MEASURED_TICKS, rng)]
        while (
            self._rates_hz().sum() * recipe.hidden * _LEAST_DENSITY
            > _FIRST_LAYER_SHARE * recipe.max_ops_per_s
        ):
            if self.front_end.threshold >= 2 * QUANTA:
                break
            self.front_end = replace(self.front_end, threshold=self.front_end.threshold + 1)
        self.data = replace(self.data, front_end=self.front_end)

    def _some_recordings(self, ticks: int, rng: np.random.Generator) -> np.ndarray:
        """Return the indices of random recordings that have about that many ticks."""
        order = rng.permutation(len(self.data.ticks))
        return order[: 1 + np.searchsorted(np.cumsum(np.array(self.data.ticks)[order]), ticks)]

    def _rates_hz(self) -> np.ndarray:
        spikes = np.vstack([self.front_end.spikes(counts[None])[0] != 0 for counts in self._measured])
        return spikes.mean(axis=0) / self.front_end.tick_s

    def _batches(
        self, is_learnt: np.ndarray, size: int, rng: np.random.Generator
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield one epoch of features as the network would know them, with their truth."""
        data, each, lead = self.data, [], self.lesson.lead_ticks
        learnt, truths = [np.flatnonzero(own) for own in data.split(is_learnt)], data.split(self.lesson.truth)
        chosen = [k for k in self._some_recordings(_EPOCH_TICKS, rng) if len(learnt[k])]
        for k in chosen or np.flatnonzero(list(map(len, learnt))):
            varied = self._recipe.input.varied(self.front_end, data.counts[k], rng)
            each.append((self.front_end.held(varied)[learnt[k] - lead], truths[k][learnt[k]]))
        features, truth = (np.concatenate(part) for part in zip(*each, strict=True))
        chances = self.task.weights(truth).astype(float)
        for rows in rng.choice(
            len(truth), (self._recipe.schedule.max_steps, size), p=chances / chances.sum()
        ):
            noise = self._recipe.noise * rng.standard_normal((size, features.shape[1]), np.float32)
            yield (features[rows] / np.float32(QUANTA) + noise), truth[rows]

    def train(self) -> Any:
        """Train, and return the model.

        If the validation part is too large to do without, a second network then learns from all the data. It
        keeps the first one's validation figures and read-out.
        """
        lesson, metric = self.lesson, f"validation_{self.task.score_name}"
        model, history, unit = self._fitted(lesson.training, lesson.validation)
        curve = [self._point(model, factor, unit) for factor in _CURVE]
        origin = provenance(self._run.seed, history, self._digests, metric, kept=history[-1])
        origin |= {metric: curve[_CURVE.index(1)][1], "cost_curve": curve}
        model = self.task.finished(replace(model, provenance=origin), self.data, lesson, self._run)
        if lesson.everything is not None:
            model = replace(model, network=self._fitted(lesson.everything, None)[0].network)
            model.provenance["learnt_validation_part_too"] = True
        model.provenance["synaptic_ops_per_s"] = model.ops_per_s(self._measured)
        return model

    def _fitted(self, ticks: np.ndarray, validation: np.ndarray | None) -> tuple[Any, list[Epoch], float]:
        """Return a model that has learnt these `ticks`, its epochs, and its score for an output of 1."""
        from lava_wear.training.sigma_delta import sigma_delta_learner
        from lava_wear.training.trainer import seeded, train

        recipe, run, task, lesson = self._recipe, self._run, self.task, self.lesson
        is_learnt = np.isin(np.arange(len(lesson.truth)), ticks)
        with seeded(run.seed):
            module = self._new_module()
        learner = sigma_delta_learner(module, partial(self._batches, is_learnt), task.loss, recipe)
        if validation is not None:
            features = self.data.features()[validation - lesson.lead_ticks] / np.float32(QUANTA)
            truth = lesson.truth[validation]
            learner = replace(learner, validate=lambda: task.score(module.outputs_for(features), truth))
        checksum = zlib.crc32(lesson.truth[ticks].tobytes() + ticks.tobytes())
        path = checkpoint_name(
            run.beside, recipe, run.seed, self._digests, self.front_end.to_json(), checksum
        )
        history = train(
            learner, recipe.schedule, run.seed, path, None if validation is None else run.on_epoch
        )
        for network, unit in module.networks():
            model = task.model(network, self.data, lesson, unit, run)
            if (spent := model.ops_per_s(self._measured)) <= _SPENT_SHARE * recipe.max_ops_per_s:
                break
        if not 0 < spent <= recipe.max_ops_per_s:
            raise LavaWearError(
                f"max_ops_per_s={recipe.max_ops_per_s:g} is too little for this data. Raise it, or lengthen "
                "tick_s."
            )
        return model, history, unit

    def _new_module(self) -> Any:
        from lava_wear.training.dynamic_threshold import DynamicThresholdModule
        from lava_wear.training.sigma_delta import SigmaDeltaModule

        recipe, outputs = self._recipe, self.lesson.truth.shape[1]
        unit, budget = QUANTA * self.front_end.payload_step, _FIRST_LAYER_SHARE * recipe.max_ops_per_s
        if recipe.neuron == "sigma-delta":
            return SigmaDeltaModule(self._rates_hz(), recipe.hidden, outputs, unit, budget)
        neuron = {"threshold": recipe.spike_threshold, "threshold_gain": recipe.threshold_gain}
        return DynamicThresholdModule(self._rates_hz(), recipe.hidden, outputs, unit, budget, **neuron)

    def _point(self, model: Any, factor: float, unit: float) -> tuple[float, float]:
        """Return the integer network's cost and validation score, at another threshold in the encoder."""
        threshold, aside = max(1, factor * self.front_end.threshold), self.lesson.validation
        other = replace(model, front_end=replace(self.front_end, threshold=threshold))
        outputs = other.scores_of_all(self.data.counts)[aside] / unit
        return other.ops_per_s(self._measured), self.task.score(outputs, self.lesson.truth[aside])
