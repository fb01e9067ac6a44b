"""The public `Task`: what an always-on model is to give, and how that is learnt, read and scored."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from typing_extensions import Self, override

from lava_wear._support.errors import LavaWearError, about, hidden_warnings
from lava_wear._support.installs import start_method_left_open
from lava_wear._support.pickling import carry_along
from lava_wear.datasets.labelled import LabelledRecording, LabelledSet
from lava_wear.datasets.layouts import load_set
from lava_wear.io.hints import Hints
from lava_wear.model.model import Prediction, Readout
from lava_wear.model.recipe import TrainingRun
from lava_wear.model.source import LAG_TICKS
from lava_wear.model.stages import arithmetic
from lava_wear.model.task import Evaluation, Problem, warn_if_trained_on
from lava_wear.network.graph import INPUT, Network
from lava_wear.report.page import Plot
from lava_wear.sensors.changes import QUANTA
from lava_wear.signals.recording import Recording
from lava_wear.tasks.always_on.model import AlwaysOn, TaskModel
from lava_wear.tasks.always_on.results import TaskEvaluation, TickResults, traces
from lava_wear.tasks.always_on.ticks import Lesson, Ticks

_LEAST_TICKS, _MOST_BASELINE_TICKS = 20, 20_000


@dataclass(frozen=True)
class Task(Problem):
    """What an always-on model is to give on each tick. Derive a frozen dataclass from it, and write `truth`.

    Its fields are settings of `train`, and are saved with the model. Give a field `repr=False` if `fitted`
    fills it in. The other methods have defaults that suit any truth of about the size 1.

    Attributes:
        score_name: How reports name what `score` gives.

    Example:
        >>> @dataclass(frozen=True)
        ... class Effort(Task):
        ...     def truth(self, recording, end_s):
        ...         return recording.labels[self.rows_at(recording, end_s)] != "rest"
        >>> register_task("effort", Effort())
        >>> model = train("emg-effort", data)
    """

    score_name: ClassVar[str] = "r2"

    def __init_subclass__(cls) -> None:
        carry_along(cls.__module__)

    @property
    def names(self) -> tuple[str, ...]:
        """The name of each output. Without names, the outputs are numbered."""
        return ()

    def truth(self, recording: Recording, end_s: np.ndarray) -> np.ndarray:
        """Return what the network should give at these times: (N,) or (N, outputs), NaN if unknown."""
        raise LavaWearError(f"{type(self).__name__} needs a method truth(recording, end_s).")

    @staticmethod
    def rows_at(recording: Recording, end_s: np.ndarray) -> np.ndarray:
        """Return the index of the recording's last sample before each of these times."""
        rate_hz = recording.rate_hz or 1.0
        last = round(recording.duration_s * rate_hz) - 1
        return np.clip(np.ceil(end_s * rate_hz - 1e-6).astype(int) - 1, 0, last)

    def fitted(self, recordings: Sequence[Recording], tick_s: float) -> Self:
        """Return a copy that has taken what it needs from the training recordings, such as a scale."""
        return self

    def loss(self, outputs: Any, truth: Any) -> Any:
        """Return the loss of a batch. Both are torch tensors (batch, outputs)."""
        return ((outputs - truth) ** 2).mean()

    def weights(self, truth: np.ndarray) -> np.ndarray:
        """Return how often training draws each row of `truth`, relative to the others."""
        return np.ones(len(truth))

    def score(self, outputs: np.ndarray, truth: np.ndarray) -> float:
        """Return the figure by which epochs and baselines are chosen on the validation part.

        Higher is better.
        """
        return float(1 - np.mean((outputs - truth) ** 2) / (np.mean(truth.var(axis=0)) or 1.0))

    def readout(self, names: tuple[str, ...], unit: float, tick_s: float) -> Readout:
        """Return the way from the network's scores to the results. A score of `unit` is an output of 1."""
        return Readout.of_values(names, [1 / unit] * len(names), [0.0] * len(names))

    def tuned(self, model: TaskModel, data: Ticks, outputs: np.ndarray, validation: np.ndarray) -> Self:
        """Return a copy whose read-out suits `outputs` (ticks, outputs), judged on the `validation` ticks."""
        return self

    def prediction(self, results: TickResults) -> Prediction:
        """Return what `predict` gives for the read-out's results."""
        return results

    def metrics(self, predictions: Sequence[Any], recordings: Sequence[Recording]) -> dict[str, Any]:
        """Return the figures of `evaluate` by name. The first is the main one, and higher is better."""
        truth = np.vstack(
            [self._truth(*pair) for pair in zip(recordings, (own.end_s for own in predictions), strict=True)]
        )
        known = np.isfinite(truth).all(axis=1)
        if not known.any():
            raise LavaWearError("the truth is unknown throughout, so there is nothing to score.")
        return {
            self.score_name: self.score(np.vstack([own.values for own in predictions])[known], truth[known])
        }

    def baselines(self) -> dict[str, list[Any]]:
        """Return each baseline by name, as scikit-learn regressors of which the validation part picks one.

        They get the model's own features, and their outputs go through the same read-out.
        """
        from sklearn.ensemble import RandomForestRegressor  # It is slow to import.
        from sklearn.linear_model import Ridge

        return {
            "ridge regression": [Ridge(alpha) for alpha in (1.0, 30.0, 1e3, 3e4)],
            "random forest": [
                RandomForestRegressor(40, min_samples_leaf=leaf, max_features=0.2, random_state=0)
                for leaf in (3, 20)
            ],
        }

    def plots(self, predictions: Sequence[Any], recordings: Sequence[Recording]) -> list[Plot]:
        """Return the plots of the evaluation's report."""
        first = predictions[0]
        if "values" not in first.rows():
            return []
        lines = {"truth": self._truth(recordings[0], first.end_s), "model": first.values}
        return [traces("The first recording.", first.end_s, first.names, lines)]

    @override
    def read(self, path: Path, hints: Hints, part: str | None) -> LabelledSet:
        return LabelledSet.of(load_set(path, hints, needs_labels=False), path.resolve().name)

    @override
    def examples(self, data: LabelledSet) -> list[Any]:
        return [
            own
            if isinstance(own, LabelledRecording)
            else LabelledRecording(own.name, own.recording, own.subject)
            for own in data.members
        ]

    def lesson(self, data: Ticks, run: TrainingRun) -> Lesson:
        """Return the truth of every tick, with a part set aside for validation."""
        truths = []
        for item, count in zip(data.items, data.ticks, strict=True):
            with about(item.name):
                truths.append(self._truth(item.recording, data.front_end.tick_s * np.arange(1, count + 1)))
            truths[-1][:LAG_TICKS] = np.nan
        truth = np.vstack(truths)
        is_known = np.isfinite(truth).all(axis=1) & data.is_present
        if is_known.sum() < _LEAST_TICKS:
            raise LavaWearError(
                f"the truth is known on only {is_known.sum()} ticks of {data.front_end.tick_s:g} s, and "
                f"training needs {_LEAST_TICKS}. Give longer recordings, or check their rate. Several "
                f"outputs "
                "must be known at the same time."
            )
        if not np.ptp(truth[is_known], axis=0).any():
            raise LavaWearError("the truth is constant throughout, so there is nothing to learn.")
        is_aside = data.set_aside(is_known, np.random.default_rng(run.seed))
        training, validation = np.flatnonzero(is_known & ~is_aside), np.flatnonzero(is_known & is_aside)
        return Lesson(truth, training, validation, np.flatnonzero(is_known), LAG_TICKS)

    def model(self, network: Network, data: Ticks, lesson: Lesson, unit: float, run: TrainingRun) -> AlwaysOn:
        """Return the model that has a trained network."""
        return TaskModel(network, data.front_end, self, unit)

    def finished(self, model: Any, data: Ticks, lesson: Lesson, run: TrainingRun) -> Any:
        """Return the model with its read-out tuned on the validation part."""
        outputs = model.scores_of_all(data.counts) / model.unit
        return replace(model, task=self.tuned(model, data, outputs, lesson.validation))

    @override
    def evaluate(self, model: Any, test: Sequence[Any], training: Sequence[Any]) -> Evaluation:
        warn_if_trained_on(model.provenance, test)
        predictions, recordings = [], [item.recording for item in test]
        for item in test:
            with about(item.name):
                predictions.append(model.predict(item.recording))
        metrics = self.metrics(predictions, recordings)
        with hidden_warnings(), start_method_left_open():  # `predict` has warned of these recordings.
            data = Ticks.of(test, model.front_end)
            baselines = (
                self._baseline_metrics(model, Ticks.of(training, model.front_end), data) if training else {}
            )
        tick = np.nan_to_num(data.counts[0][None, : model.front_end.samples_per_tick])
        return TaskEvaluation(
            metrics,
            baselines,
            sum(recording.duration_s for recording in recordings),
            model.ops_per_s(data.counts),
            arithmetic(model.front_end.sources[INPUT].windowed, tick) / model.tick_s,
            self.plots(predictions, recordings),
        )

    def _baseline_metrics(self, model: TaskModel, training: Ticks, test: Ticks) -> dict[str, dict[str, Any]]:
        """Each is chosen and tuned on the validation part, and then learns from all the training data."""
        lesson, rng = self.lesson(training, TrainingRun()), np.random.default_rng(0)
        known, unknown = (own.exact_features() / np.float32(QUANTA) for own in (training, test))

        def fitted(learner: Any, ticks: np.ndarray) -> Any:
            if len(ticks) > _MOST_BASELINE_TICKS:
                chances = self.weights(lesson.truth[ticks]).astype(float)
                ticks = rng.choice(ticks, _MOST_BASELINE_TICKS, replace=False, p=chances / chances.sum())
            truth = lesson.truth[ticks]
            return learner.fit(known[ticks], truth if truth.shape[1] > 1 else truth[:, 0])

        def outputs(learner: Any, features: np.ndarray) -> np.ndarray:
            return learner.predict(features).reshape(len(features), -1)

        found, aside = {}, lesson.validation
        for name, learners in self.baselines().items():
            best = max(
                (fitted(learner, lesson.training) for learner in learners),
                key=lambda own: self.score(outputs(own, known[aside]), lesson.truth[aside]),
            )
            own = replace(model, task=self.tuned(model, training, outputs(best, known), aside))
            final = fitted(best, np.concatenate([lesson.training, aside]))
            predictions = [own.prediction_for(part) for part in test.split(outputs(final, unknown))]
            found[name] = self.metrics(predictions, [item.recording for item in test.items])
        return found

    def _truth(self, recording: Recording, end_s: np.ndarray) -> np.ndarray:
        truth = np.array(self.truth(recording, end_s), np.float32)
        if truth.ndim not in (1, 2) or len(truth) != len(end_s) or not truth.size:
            raise LavaWearError(
                f"{type(self).__name__}.truth must give a row for each of the {len(end_s):,} times, but gave "
                f"the shape {truth.shape}."
            )
        return truth.reshape(len(end_s), -1)
