"""From scores to decisions that can control something: confidence, rejection, a vote and an intensity.

The order is that of LibEMG (Eddy et al. 2023): a doubtful window is rejected first, and the vote counts
rejections too.
"""

from collections import Counter, deque
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lava_wear._support.errors import LavaWearError, check_integer, check_positive, warn
from lava_wear.model.front_end import nothing_in, without_nan
from lava_wear.tasks.classification.windows import Repetitions

NO_LABEL = "none"
_AMPLITUDE_PERCENTILES = (5, 95)
_MOST_GAIN = 50.0


@dataclass(frozen=True)
class Control:
    """How decisions are made. The defaults give one for each back-to-back window, and reject none.

    Attributes:
        step_s: The time from one window's start to the next.
        vote: Give the most frequent label of this many latest windows. Of equally frequent ones, the latest
            wins.
        min_confidence: A window whose confidence is lower gets the label "none".
    """

    step_s: float | None = None
    vote: int = 1
    min_confidence: float = 0.0

    def __post_init__(self) -> None:
        if self.step_s is not None:
            check_positive(step_s=self.step_s)
        check_integer("vote", self.vote, 1, 100_000)
        check_positive(min_confidence=self.min_confidence, or_zero=True)
        if self.min_confidence > 1:
            raise LavaWearError(
                f"min_confidence lies from 0 to 1, as in 0.8, and is {self.min_confidence!r}."
            )

    def steps(self, unit_s: float, units: str, default: int) -> int:
        """Return the step in whole `units` of `unit_s`, and warn if that changes it."""
        if self.step_s is None:
            return default
        step = max(1, round(self.step_s / unit_s))
        if abs(step * unit_s - self.step_s) > 0.01 * self.step_s:
            warn(
                f"this model steps in whole {units} of {unit_s:g} s, so step_s is {step * unit_s:g} s and "
                f"not {self.step_s:g} s."
            )
        return step


@dataclass(frozen=True)
class Scales:
    """What turns a model's scores into confidences, and its windows' amplitudes into intensities.

    Attributes:
        logit_per_spike: The confidence is the largest of softmax(logit_per_spike * scores).
        amplitudes: For each class, the amplitudes that count as the intensities 0 and 1.
        rest: The learnt classes that mean no gesture. Their intensity is 0.
        is_fitted: Whether these come from the model's own data, and are no guess.
    """

    logit_per_spike: float
    amplitudes: Sequence[Sequence[float]] | None
    rest: Sequence[str] = ()
    is_fitted: bool = True


def fitted_scales(
    model: Any, unseen: Repetitions, seen: Repetitions, rest: Collection[str]
) -> dict[str, Any]:
    """Return the fields of `Scales`, for a model's provenance.

    Only the steady part of each repetition counts.

    Args:
        model: The classifier.
        unseen: Repetitions that the model did not learn from, to calibrate the confidence on.
        seen: Repetitions of every class, for the range of the intensity.
        rest: Labels that mean no gesture.
    """
    (windows, labels), (known, known_labels) = (runs.steady(model.rate_hz).tiled() for runs in (unseen, seen))
    amplitudes = model.front_end.amplitude(without_nan(known))
    return scales_of(model.classes, model.scores(windows), labels, amplitudes, known_labels, rest)


def scales_of(
    classes: Sequence[str],
    scores: np.ndarray,
    labels: np.ndarray,
    amplitudes: np.ndarray,
    amplitude_labels: np.ndarray,
    rest: Collection[str],
) -> dict[str, Any]:
    """Return the fields of `Scales`, from unseen `scores` and from `amplitudes` of every class."""
    ranges = [
        np.percentile(amplitudes[amplitude_labels == name], _AMPLITUDE_PERCENTILES).tolist()
        for name in classes
    ]
    resting = {label.casefold() for label in rest}
    return {
        "logit_per_spike": temperature(scores, np.array([classes.index(label) for label in labels])),
        "amplitudes": ranges,
        "rest": [name for name in classes if name.casefold() in resting],
    }


def temperature(scores: np.ndarray, targets: np.ndarray) -> float:
    """Return the factor on `scores` at which the mean confidence equals the accuracy.

    This is temperature scaling (Guo et al. 2017). Their likelihood would let a few mislabelled windows make
    the model unsure of all. One error more is counted, so that a few windows which are all right do not make
    it certain.
    """
    accuracy = np.sum(scores.argmax(axis=1) == targets) / (len(targets) + 1)
    factors = np.geomspace(0.01, _MOST_GAIN, 200) / (float(scores.std(axis=1).mean()) or 1.0)
    means = np.array([confidence_of(scores, factor).mean() for factor in factors])
    return float(factors[np.abs(means - accuracy).argmin()])


def confidence_of(scores: np.ndarray, logit_per_spike: float) -> np.ndarray:
    """Return the largest of softmax(logit_per_spike * scores) for each row."""
    return 1 / np.exp((scores - scores.max(axis=1, keepdims=True)) * logit_per_spike).sum(axis=1)


class Decisions(NamedTuple):
    """One value for each window. `intensity` is NaN for a model that has no scale for it."""

    labels: np.ndarray
    scores: np.ndarray
    confidence: np.ndarray
    intensity: np.ndarray


class Decider:
    """Decides on windows in their order. It remembers the latest, so chunks give the result of the whole."""

    def __init__(self, model: Any, control: Control) -> None:
        self._model, self._control, self._scales = model, control, model.scales
        self._latest: deque[str] = deque(maxlen=control.vote)
        if control.min_confidence and not self._scales.is_fitted:
            warn(
                "this model's file holds no calibration of its confidence, so a usual one is guessed. "
                "Train or calibrate it again to fit one."
            )

    def decide(self, windows: np.ndarray, scores: np.ndarray) -> Decisions:
        """Return the decisions for the next `windows`, which have these `scores`."""
        model = self._model
        empty = nothing_in(model.front_end, windows)
        confidence = np.where(empty, 0.0, confidence_of(scores, self._scales.logit_per_spike))
        rejected = empty | (confidence < self._control.min_confidence)
        best = np.where(rejected, NO_LABEL, np.array(model.classes)[scores.argmax(axis=1)])
        labels = np.array([self._voted(label) for label in best.tolist()])
        return Decisions(labels, scores, confidence, self._intensity(windows, labels))

    def _voted(self, label: str) -> str:
        self._latest.appendleft(label)
        return Counter(self._latest).most_common(1)[0][0]

    def _intensity(self, windows: np.ndarray, labels: np.ndarray) -> np.ndarray:
        if self._scales.amplitudes is None:
            return np.full(len(labels), np.nan)
        ranges: Mapping[str, Sequence[float]] = dict(
            zip(self._model.classes, self._scales.amplitudes, strict=True)
        )
        low, high = np.array([ranges.get(label, (0.0, 1.0)) for label in labels]).T
        shares = np.clip(
            (self._model.front_end.amplitude(without_nan(windows)) - low) / np.maximum(high - low, 1e-30),
            0,
            1,
        )
        return np.where(np.isin(labels, [NO_LABEL, *self._scales.rest]), 0.0, shares)
