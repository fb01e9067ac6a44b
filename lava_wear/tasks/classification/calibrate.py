"""Adapting a classifier's last layer to a new wearer, from a few labelled repetitions. It needs no torch."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lava_wear._support.errors import LavaWearError
from lava_wear.datasets.labelled import LabelledRecording
from lava_wear.tasks.classification.classifier import Classifier
from lava_wear.tasks.classification.control import fitted_scales
from lava_wear.tasks.classification.pathway import with_discriminants
from lava_wear.tasks.classification.window_classifier import WindowClassifier
from lava_wear.tasks.classification.windows import find_repetitions, set_validation_aside


def calibrate(model: WindowClassifier, items: Sequence[LabelledRecording], seed: int) -> Any:
    """Return the model with discriminants of `items` built in, and its confidence scaled anew."""
    runs = find_repetitions(items, model.front_end, model.rest)
    check_classes(runs.labels, model.classes)
    tiled = runs.tiled()
    new = with_discriminants(model, runs, seed, widen=False)
    before, after = model.accuracy_on(*tiled), new.accuracy_on(*tiled)
    provenance = calibrated_provenance(model, items, len(tiled[1]), before, after)
    if min(np.sum(tiled[1] == name) for name in model.classes) > 1:
        # A model is too sure of what it was fitted to, so a second one leaves a part out.
        seen, unseen = set_validation_aside(runs, np.random.default_rng(seed))
        provenance["control"] = fitted_scales(
            with_discriminants(model, seen, seed, widen=False), unseen, runs, model.scales.rest
        )
    else:
        provenance["control"] = fitted_scales(new, runs, runs, model.scales.rest) | {"is_fitted": False}
    return replace(new, provenance=provenance)


def check_classes(labels: np.ndarray, classes: Sequence[str]) -> None:
    """Require the `labels` of a calibration to be exactly the model's `classes`."""
    if unknown := sorted(set(labels.tolist()) - set(classes)):
        raise LavaWearError(
            f"the data has the label {unknown[0]!r}, and the model knows only {', '.join(classes)}."
        )
    if missing := sorted(set(classes) - set(labels.tolist())):
        raise LavaWearError(
            f"the data lacks {', '.join(missing)}. Calibration needs a repetition of every class."
        )


def calibrated_provenance(
    model: Classifier, items: Sequence[LabelledRecording], windows: int, before: float, after: float
) -> dict[str, Any]:
    """Return the model's provenance, with the calibration in place of what it outdates."""
    outdated = ("validation", "cost_curve", "synaptic_ops")
    provenance = {key: value for key, value in model.provenance.items() if not key.startswith(outdated)}
    provenance["recordings"] = [*provenance.get("recordings", ()), *(item.digest for item in items)]
    accuracies = {"training_accuracy_before": before, "training_accuracy_after": after}
    return provenance | {"calibration": {"windows": windows, **accuracies}}
