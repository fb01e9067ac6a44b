"""The recipe of always-on classifiers, and one run of it."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from typing_extensions import override

from lava_wear._support.errors import LavaWearError, check_integer, check_positive
from lava_wear.datasets.labelled import LabelledRecording
from lava_wear.model.recipe import Recipe, TrainingRun
from lava_wear.model.runs import checkpoint_name, provenance
from lava_wear.network.plan import Schedule
from lava_wear.sensors.always_on import AlwaysOnInput
from lava_wear.sensors.changes import PAYLOAD_STEP, QUANTA
from lava_wear.tasks.classification.always_on import AlwaysOnClassifier
from lava_wear.tasks.classification.evaluate import CLASSIFICATION
from lava_wear.tasks.classification.ticks import LabelledTicks, settled
from lava_wear.tasks.classification.windows import Repetitions, class_names, set_validation_aside

_FIRST_LAYER_SHARE, _SPENT_SHARE = 0.7, 0.92
"""Of the budget: what the first layer may take, and what both may. The rest is for livelier recordings."""
_SPARED_SHARE = 0.15
_LEAST_DENSITY = 0.35
"""The encoder's threshold rises until the budget pays for this share of the first layer's synapses."""
_HIDDEN_THRESHOLDS = (0.0625, 0.125, 0.1875, 0.25, 0.375, 0.5, 0.75, 1.0, 2.0, 4.0, 8.0)
_EPOCH_TICKS, _MEASURED_TICKS = 80_000, 40_000
_CURVE = (0.5, 1, 1.5, 2, 3, 5)
"""The factors on the encoder's threshold at which the report shows accuracy against cost."""


def _usual_schedule() -> Schedule:
    return Schedule(
        epochs=30, batch_size=256, learning_rate=0.01, weight_decay=0.02, max_steps=200, smoothing=0.05
    )


@dataclass(frozen=True)
class AlwaysOnRecipe(Recipe):
    """Features whose changes drive one hidden layer of sigma-delta neurons, with an answer on every tick.

    Attributes:
        input: The front end's settings.
        hidden: The number of hidden neurons.
        max_ops_per_s: The budget: the most synaptic operations for a second of the training recordings.
        cost_weight: The weight of the cost term, which draws the synapses of busy inputs toward zero.
        dropout: The share of hidden neurons that each step of training leaves out.
        noise: The standard deviation of the noise that training adds to features of size 1.
        schedule: An epoch is `max_steps` batches of ticks, from newly varied recordings.
    """

    input: AlwaysOnInput
    hidden: int = 128
    max_ops_per_s: float = 25_000.0
    cost_weight: float = 2e-5
    dropout: float = 0.3
    noise: float = 0.05
    schedule: Schedule = field(default_factory=_usual_schedule)

    task = CLASSIFICATION

    def __post_init__(self) -> None:
        check_integer("hidden", self.hidden, 1, 4096)
        check_positive(max_ops_per_s=self.max_ops_per_s)
        check_positive(cost_weight=self.cost_weight, noise=self.noise, or_zero=True)
        if not 0 <= self.dropout < 1:
            raise LavaWearError(f"dropout lies from 0 to below 1, not {self.dropout!r}.")

    @property
    @override
    def signals(self) -> tuple[str, ...]:
        return self.input.signals

    @override
    def train(self, examples: Sequence[LabelledRecording], run: TrainingRun) -> AlwaysOnClassifier:
        return AlwaysOnTraining(self, examples, run).train()


class AlwaysOnTraining:
    """One run, with its data checked and prepared before torch is imported."""

    def __init__(
        self, recipe: AlwaysOnRecipe, examples: Sequence[LabelledRecording], run: TrainingRun
    ) -> None:
        self._recipe, self._run, self._digests = recipe, run, [item.digest for item in examples]
        self.front_end = recipe.input.fit(examples, run.learnt_rest)
        self.data = LabelledTicks.of(examples, self.front_end, run.rest)
        self.classes = class_names(self.data.runs.labels)
        rng = np.random.default_rng(run.seed)
        self._training, self._held_back = set_validation_aside(self.data.runs, rng)
        self._measured = [self.data.counts[k] for k in self._some_recordings(_MEASURED_TICKS, rng)]
        while (
            self._rates_hz().sum() * recipe.hidden * _LEAST_DENSITY
            > _FIRST_LAYER_SHARE * recipe.max_ops_per_s
        ):
            if self.front_end.threshold >= 2 * QUANTA:
                break
            self.front_end = replace(self.front_end, threshold=self.front_end.threshold + 1)
        self.validation = settled(self._held_back, self.front_end.window_ticks)

    def _some_recordings(self, ticks: int, rng: np.random.Generator) -> np.ndarray:
        """Return the indices of random recordings that have about that many ticks."""
        order = rng.permutation(len(self.data.ticks))
        return order[: 1 + np.searchsorted(np.cumsum(np.array(self.data.ticks)[order]), ticks)]

    def _rates_hz(self) -> np.ndarray:
        spikes = np.vstack([self.front_end.spikes(counts[None])[0] != 0 for counts in self._measured])
        return spikes.mean(axis=0) / self.front_end.tick_s

    def _batches(
        self, by_tick: np.ndarray, size: int, rng: np.random.Generator
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield one epoch of features as the network would know them, with their class indices.

        `by_tick` has the class index of every tick, or -1 for one that is not learnt.
        """
        each, targets_of = [], np.split(by_tick, np.cumsum(self.data.ticks))
        learnt = [own >= 0 for own in targets_of]
        chosen = self._some_recordings(_EPOCH_TICKS, rng)
        chosen = chosen if any(learnt[k].any() for k in chosen) else np.arange(len(self.data.ticks))
        for k in chosen:
            varied = self._recipe.input.varied(self.front_end, self.data.counts[k], rng)
            each.append((self.front_end.held(varied)[learnt[k]], targets_of[k][learnt[k]]))
        features, targets = (np.concatenate(part) for part in zip(*each, strict=True))
        # A rare class is drawn more often than it occurs, but not as often as a common one.
        chances = np.bincount(targets)[targets] ** -0.5
        for rows in rng.choice(
            len(targets), (self._recipe.schedule.max_steps, size), p=chances / chances.sum()
        ):
            noise = self._recipe.noise * rng.standard_normal((size, features.shape[1]), np.float32)
            yield (features[rows] / np.float32(QUANTA) + noise), targets[rows]

    def train(self) -> AlwaysOnClassifier:
        """Train, and return the model of the best epoch.

        With few repetitions, the validation part is too large to do without. A second model then learns from
        all the data, and keeps the first one's validation figures and confidence.
        """
        run, runs = self._run, self.data.runs
        model, history = self._fitted(self._training, self.validation)
        curve = [self._point(model, factor) for factor in _CURVE]
        origin = provenance(run.seed, history, self._digests, "validation_accuracy")
        origin |= {"validation_accuracy": curve[_CURVE.index(1)][1], "cost_curve": curve}
        origin["control"] = model.fitted_scales(self.data, self._held_back, self._training, run.learnt_rest)
        if np.sum(self._held_back.stop - self._held_back.start) > _SPARED_SHARE * np.sum(
            runs.stop - runs.start
        ):
            model, origin["learnt_validation_part_too"] = self._fitted(runs, None)[0], True
        return replace(model, provenance=origin | {"synaptic_ops_per_s": model.ops_per_s(self._measured)})

    def _fitted(
        self, runs: Repetitions, validation: tuple[np.ndarray, np.ndarray] | None
    ) -> tuple[AlwaysOnClassifier, list[Any]]:
        """Return a model that has learnt `runs`, and its epochs.

        Without `validation`, the last epoch counts.
        """
        from lava_wear.training.sigma_delta import SigmaDeltaModule, classifier_learner
        from lava_wear.training.trainer import seeded, train

        recipe, run, unit = self._recipe, self._run, QUANTA * PAYLOAD_STEP
        # Early in a run, the features still show what came before. Of a short run, half is learnt.
        numbers, labels = settled(
            runs, np.minimum(self.front_end.window_ticks, runs.stop - runs.start) // 2 + 1
        )
        targets = np.full(sum(self.data.ticks), -1)
        targets[numbers] = np.searchsorted(self.classes, labels)
        with seeded(run.seed):
            budget = _FIRST_LAYER_SHARE * recipe.max_ops_per_s
            module = SigmaDeltaModule(self._rates_hz(), recipe.hidden, len(self.classes), unit, budget)
        if validation is not None:
            held = np.vstack([self.front_end.held(counts) for counts in self.data.counts])[validation[0]]
            validation = (held / np.float32(QUANTA), np.searchsorted(self.classes, validation[1]))
        learner = classifier_learner(module, partial(self._batches, targets), validation, recipe)
        identity = (recipe, run.seed, self._digests, self.front_end.to_json(), zlib.crc32(targets.tobytes()))
        path, on_epoch = checkpoint_name(run.beside, *identity), run.on_epoch if validation else None
        history = train(learner, recipe.schedule, run.seed, path, on_epoch)
        for threshold in _HIDDEN_THRESHOLDS:
            model = AlwaysOnClassifier(
                module.network(threshold), self.front_end, tuple(self.classes.tolist()), run.rest
            )
            if (spent := model.ops_per_s(self._measured)) <= _SPENT_SHARE * recipe.max_ops_per_s:
                break
        if not 0 < spent <= recipe.max_ops_per_s:
            raise LavaWearError(
                f"max_ops_per_s={recipe.max_ops_per_s:g} is too little for this data. Raise it, or lengthen "
                "tick_s."
            )
        return model, history

    def _point(self, model: AlwaysOnClassifier, factor: float) -> tuple[float, float]:
        """Return the integer network's cost and validation accuracy, at another encoder threshold."""
        other = replace(
            model, front_end=replace(self.front_end, threshold=max(1, factor * self.front_end.threshold))
        )
        return other.ops_per_s(self._measured), other.accuracy_at(self.data, *self.validation)
