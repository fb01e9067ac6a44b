"""The task of classification: reading its sets, and scoring a classifier on them."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from typing_extensions import override

from lava_wear._support.errors import LavaWearError, LavaWearWarning, check_positive, warn
from lava_wear.datasets.labelled import LabelledRecording, LabelledSet
from lava_wear.datasets.layouts import load_set
from lava_wear.io.hints import Hints
from lava_wear.model.front_end import check_windows
from lava_wear.model.recipe import REST_LABELS
from lava_wear.model.task import Task
from lava_wear.tasks.classification.classifier import Classifier
from lava_wear.tasks.classification.control import Control
from lava_wear.tasks.classification.control_scores import score_control
from lava_wear.tasks.classification.evaluation import ClassifierEvaluation
from lava_wear.tasks.classification.windows import find_repetitions, warn_of_short_recordings

_DURATIONS = 8


class Classification(Task):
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
    def evaluate(self, model: Any, test: Sequence[Any], training: Sequence[Any]) -> ClassifierEvaluation:
        return evaluate_classifier(model, test, training)

    @override
    def with_control(
        self, result: Any, model: Any, test: Sequence[Any], margin_s: float, **control: Any
    ) -> Any:
        check_positive(margin_s=margin_s, or_zero=True)
        Control(**control).step_samples(model.front_end)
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
                with warnings.catch_warnings():  # The windows have been warned of already, as a whole.
                    warnings.simplefilter("ignore", LavaWearWarning)
                    decided = model.predict(recording, **control)
                runs.append((recording, decided.end_s, decided.labels))
        rest = [*REST_LABELS, *model.rest, *model.scales.rest]
        return replace(result, control=score_control(runs, model.classes, rest, margin_s)) if runs else result


CLASSIFICATION = Classification()


def evaluate_classifier(
    model: Classifier, test: Sequence[LabelledRecording], training: Sequence[LabelledRecording] = ()
) -> ClassifierEvaluation:
    """Score `model` on `test`. The baselines need `training`."""
    seen = set(model.provenance.get("recordings", ()))
    if overlap := sum(item.digest in seen for item in test):
        warn(
            f"the model was trained on {overlap} of these {len(test)} recordings, so the score flatters it. "
            "Score other recordings, or choose them with --holdout (Python: holdout)."
        )
    front_end, classes = model.front_end, np.array(model.classes)
    windows, labels = _known_windows(model, test, report=True)
    warn_of_short_recordings(test, front_end)
    check_windows(front_end, windows)

    def predicted(samples: int) -> np.ndarray:
        return classes[model.scores(windows[:, :samples]).argmax(1)]

    step = max(1, front_end.window_samples // front_end.window_ticks)  # whole samples, and whole ticks
    steps = np.ceil(np.linspace(0, front_end.window_samples // step, _DURATIONS + 1)[1:])
    lengths = step * np.unique(steps.astype(int))
    guesses = {int(samples): predicted(samples) for samples in lengths}
    final = guesses[front_end.window_samples]
    baselines = {}
    if training:
        from lava_wear.tasks.classification.baselines import (
            baseline_accuracies,  # scikit-learn is slow to import
        )

        if len(set((fitted := _known_windows(model, training, report=False))[1])) > 1:
            baselines = baseline_accuracies(front_end, fitted, (windows, labels))
    return ClassifierEvaluation(
        accuracy=float(np.mean(final == labels)),
        windows=len(labels),
        classes=model.classes,
        confusion=[
            [int(np.sum((labels == true) & (final == guess))) for guess in classes] for true in classes
        ],
        by_duration=[
            (n / front_end.rate_hz, float(np.mean(guess == labels))) for n, guess in guesses.items()
        ],
        baselines=baselines,
    )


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
