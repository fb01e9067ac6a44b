"""The task of classification: reading its sets, and scoring a classifier on them."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from typing_extensions import override

from lava_wear._support.errors import LavaWearError, check_positive, hidden_warnings, warn
from lava_wear.datasets.labelled import LabelledRecording, LabelledSet
from lava_wear.datasets.layouts import load_set
from lava_wear.io.hints import Hints
from lava_wear.model.recipe import REST_LABELS
from lava_wear.model.task import Evaluation, Problem, warn_if_trained_on
from lava_wear.tasks.always_on.ticks import Ticks
from lava_wear.tasks.classification.classifier import Classifier
from lava_wear.tasks.classification.control import Control
from lava_wear.tasks.classification.control_scores import score_control
from lava_wear.tasks.classification.evaluation import ClassifierEvaluation
from lava_wear.tasks.classification.running_cost import front_end_ops_per_s, running_cost
from lava_wear.tasks.classification.ticks import label_runs, settled
from lava_wear.tasks.classification.window_classifier import WindowClassifier
from lava_wear.tasks.classification.windows import find_repetitions, warn_of_short_recordings

_DURATIONS = 8
Curve = list[tuple[float, float]]


class Classification(Problem):
    """Each window of a recording gets one of a few labels."""

    @override
    def read(self, path: Path, hints: Hints, part: str | None) -> LabelledSet:
        return LabelledSet.of(load_set(path, hints), path.resolve().name)

    @override
    def examples(self, data: LabelledSet) -> list[Any]:
        for member in data.members:
            if not isinstance(member, LabelledRecording) or not member.labels:
                raise LavaWearError(
                    f"{member.name} has no labels. Give one per sample with Recording(labels=...), "
                    "or one per recording with LabelledSet(labels=...)."
                )
        return list(data.members)

    @override
    def evaluate(self, model: Any, test: Sequence[Any], training: Sequence[Any]) -> Evaluation:
        return evaluate_classifier(model, test, training)

    @override
    def with_control(
        self, result: Any, model: Any, test: Sequence[Any], margin_s: float, **control: Any
    ) -> Any:
        check_positive(margin_s=margin_s, or_zero=True)
        model.step_samples(Control(**control))
        runs = []
        for item in test:
            recording = item.recording
            if item.label is not None and recording.signals:
                recording = replace(
                    recording, labels=np.full(len(next(iter(recording.signals.values()))), item.label)
                )
            if (
                recording.signals
                and recording.labels is not None
                and recording.duration_s >= model.window_s + 1 / model.rate_hz
            ):
                with hidden_warnings():  # The windows have been warned of already, as a whole.
                    decided = model.predict(recording, **control)
                runs.append((recording, decided.end_s, decided.labels))
        return (
            replace(result, control=score_control(runs, model.classes, _rest_of(model), margin_s))
            if runs
            else result
        )


CLASSIFICATION = Classification()


def evaluate_classifier(
    model: Classifier, test: Sequence[LabelledRecording], training: Sequence[LabelledRecording] = ()
) -> ClassifierEvaluation:
    """Score `model` on `test`. The baselines need `training`."""
    warn_if_trained_on(model.provenance, test)
    front_end, classes = model.front_end, model.classes
    windows, window_labels = _known_windows(model, test, report=True)
    if isinstance(model, WindowClassifier):
        warn_of_short_recordings(test, front_end)
        labels, (guesses, by_duration) = window_labels, _on_windows(model, windows, window_labels)
    else:
        labels, guesses, by_duration = _on_ticks(model, test)
    baselines, multiplications = dict[str, float](), dict[str, float]()
    with hidden_warnings():  # These recordings have been warned of.
        cost = running_cost(model, test, _rest_of(model))
    if training:
        from lava_wear.tasks.classification.baselines import baseline_scores  # scikit-learn is slow to import

        if len(set((fitted := _known_windows(model, training, report=False))[1])) > 1:
            baselines, multiplications = baseline_scores(front_end, fitted, (windows, window_labels))
    return ClassifierEvaluation(
        accuracy=float(np.mean(guesses == labels)),
        windows=len(labels),
        classes=classes,
        confusion=[
            [int(np.sum((labels == true) & (guesses == guess))) for guess in classes] for true in classes
        ],
        by_duration=by_duration,
        baselines=baselines,
        baseline_multiplications_per_s=multiplications,
        front_end_ops_per_s=front_end_ops_per_s(front_end, windows[:1]),
        is_always_on=not isinstance(model, WindowClassifier),
        **cost,
    )


def _on_windows(model: WindowClassifier, windows: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, Curve]:
    """Return each window's label, and the accuracy when the network sees only the start of each."""
    front_end, by_duration = model.front_end, []
    step = max(1, front_end.window_samples // front_end.window_ticks)  # whole samples, and whole ticks
    steps = np.ceil(np.linspace(0, front_end.window_samples // step, _DURATIONS + 1)[1:])
    for samples in (step * np.unique(steps.astype(int))).tolist():
        guesses = np.array(model.classes)[model.scores(windows[:, :samples]).argmax(1)]
        by_duration.append((samples / front_end.rate_hz, float(np.mean(guesses == labels))))
    return guesses, by_duration


def _on_ticks(model: Any, items: Sequence[LabelledRecording]) -> tuple[np.ndarray, np.ndarray, Curve]:
    """Return the true and the given labels of the settled ticks, and the accuracy by a label's age."""
    with hidden_warnings():
        runs = label_runs(data := Ticks.of(items, model.front_end), model.rest)
    runs, ticks = runs.select(np.isin(runs.labels, model.classes)), model.front_end.window_ticks
    guesses, by_duration = np.array(model.classes)[model.scores_of_all(data.counts).argmax(axis=1)], []
    for age in np.unique(np.ceil(np.linspace(0, 4 * ticks, _DURATIONS + 1)[1:]).astype(int)).tolist():
        if len((long := runs.select(runs.stop - runs.start >= age)).labels):
            by_duration.append(
                (age * model.tick_s, float(np.mean(guesses[long.start + age - 1] == long.labels)))
            )
    numbers, labels = settled(runs.select(runs.stop - runs.start >= ticks), ticks)
    return labels, guesses[numbers], by_duration


def _rest_of(model: Classifier) -> list[str]:
    return [*REST_LABELS, *model.rest, *model.scales.rest]


def _known_windows(
    model: Classifier, items: Sequence[LabelledRecording], report: bool
) -> tuple[np.ndarray, np.ndarray]:
    windows, labels = find_repetitions(items, model.front_end, model.rest).tiled()
    known = np.isin(labels, model.classes)
    unknown = ", ".join(np.unique(labels[~known])[:10])
    if not known.any():
        raise LavaWearError(
            f"the data has the labels {unknown}, but the model knows {', '.join(model.classes)}."
        )
    if unknown and report:
        warn(
            f"{np.sum(~known):,} windows are not scored, as the model does not know their labels: {unknown}."
        )
    return windows[known], labels[known]
