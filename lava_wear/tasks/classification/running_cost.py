"""What a classifier spends while it runs through whole recordings, and how late it answers."""

from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from lava_wear.datasets.labelled import LabelledRecording, labels_at
from lava_wear.model.front_end import FrontEnd, without_nan
from lava_wear.model.stages import Python, arithmetic
from lava_wear.tasks.classification.classifier import Classifier
from lava_wear.tasks.classification.control import Control


def running_cost(
    model: Classifier, items: Sequence[LabelledRecording], rest: Collection[str]
) -> dict[str, Any]:
    """Return the fields of an evaluation that tell cost and delay. The labels of `rest` mean no activity."""
    step, resting = model.step_samples(Control()), {label.casefold() for label in rest}
    step_s, delays_s = step / model.rate_hz, list[float]()
    operations, seconds = np.zeros(3), np.zeros(3)  # at rest, in activity, and without a label
    for item in items:
        samples = model.front_end.unchecked_samples(item.recording)
        labels = labels_at(item, len(samples), model.rate_hz)
        if len(samples) < step:
            continue
        names, truth = np.unique(labels[step - 1 :: step], return_inverse=True)
        groups = np.array([2 if not name else int(name.casefold() not in resting) for name in names])[truth]
        scores, spent = model.running(samples, groups, len(seconds))
        operations += spent
        seconds += step_s * np.bincount(groups, minlength=len(seconds))
        decided, ends = np.array(model.classes)[scores.argmax(axis=1)], step * np.arange(1, len(scores) + 1)
        for start, stop in pairwise([*np.flatnonzero(labels[1:] != labels[:-1]) + 1, len(labels)]):
            if labels[start] in model.classes:
                inside = np.s_[start // step : stop // step]
                right = ends[inside][decided[inside] == labels[start]]
                delays_s.append((right[0] - start) / model.rate_hz if len(right) else np.inf)

    def known(value: Any) -> float | None:
        return float(value) if np.isfinite(value) else None

    with np.errstate(invalid="ignore"):
        at_rest, active, _ = operations / seconds
        return {
            "synaptic_ops_per_s": known(operations.sum() / seconds.sum()),
            "rest_ops_per_s": known(at_rest),
            "active_ops_per_s": known(active),
            "delay_s": known(np.median(delays_s or [np.inf])),
        }


def front_end_ops_per_s(front_end: FrontEnd, window: np.ndarray) -> float | None:
    """Return about how much arithmetic its stages take, given any one `window` (1, samples, ...).

    It is None for a camera, and for a user's own Python.
    """
    total = 0
    for name, samples in front_end.parts(without_nan(window)).items():
        source = front_end.sources[name]
        if not source.is_sampled or any(isinstance(stage, Python) for stage in source.windowed):
            return None
        total += arithmetic(source.hold.stages, np.ones((*samples.shape[:2], source.channels)))
        total += arithmetic(source.windowed, samples)
    return total / front_end.window_s
