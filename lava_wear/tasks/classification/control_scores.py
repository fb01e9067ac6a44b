"""How well a classifier's running decisions would control something."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from lava_wear._support.errors import warn
from lava_wear.signals.recording import Recording
from lava_wear.tasks.classification.control import NO_LABEL

_LEAST_STEADY_SHARE = 0.1


@dataclass(frozen=True)
class ControlScores:
    """Scores of the decisions on whole recordings. Each is None where the recordings cannot show it.

    A decision is steady if the end of its window lies more than `margin_s` from any change of the true label.

    Attributes:
        false_at_rest: The share of steady decisions at rest that name a gesture.
        right_in_gestures, rejected_in_gestures: The shares of steady decisions in gestures that are right, or
            "none".
        delay_s: The median time from the start of a gesture to the first decision that names it.
        missed: The share of gestures that no decision names.
        flicker_hz: How often a second the decision changes while it is steady.
        steady_at_rest, steady_in_gestures: The numbers of steady decisions, on which those shares rest.
        decisions_at_rest, false_decisions_at_rest: The numbers of all decisions at rest, steady or not, and
            of those among them that name a gesture.
    """

    margin_s: float
    false_at_rest: float | None
    right_in_gestures: float | None
    rejected_in_gestures: float | None
    delay_s: float | None
    missed: float | None
    flicker_hz: float | None
    steady_at_rest: int = 0
    steady_in_gestures: int = 0
    decisions_at_rest: int = 0
    false_decisions_at_rest: int = 0


def score_control(
    runs: Sequence[tuple[Recording, np.ndarray, np.ndarray]],
    classes: Collection[str],
    rest: Collection[str],
    margin_s: float,
) -> ControlScores:
    """Score each recording's decisions, given as their times and their labels.

    `rest` are the labels of rest.
    """
    resting = {label.casefold() for label in (NO_LABEL, *rest)}
    false, false_anywhere, right, rejected, missed = (list[bool]() for _ in range(5))
    delays_s: list[float] = []
    changes, steady_s = 0, 0.0
    for recording, times_s, decided in runs:
        assert recording.labels is not None and recording.rate_hz is not None
        truth, rate_hz = recording.labels, recording.rate_hz
        is_active = np.array([label.casefold() not in resting for label in decided.tolist()])
        for start, stop in pairwise([0, *np.flatnonzero(truth[1:] != truth[:-1]) + 1, len(truth)]):
            label, start_s, stop_s = str(truth[start]), start / rate_hz, stop / rate_hz
            inside = (times_s > start_s) & (times_s <= stop_s + 1e-9)
            steady = inside & (times_s > start_s + margin_s * (start > 0))
            steady &= times_s <= stop_s - margin_s * (stop < len(truth)) + 1e-9
            if not label or not inside.any() or not (label.casefold() in resting or label in classes):
                continue
            changes += int(np.count_nonzero(decided[steady][1:] != decided[steady][:-1]))
            steady_s += np.ptp(times_s[steady]) if steady.any() else 0.0
            if label.casefold() in resting:
                false += is_active[steady].tolist()
                false_anywhere += is_active[inside].tolist()
                continue
            right += (decided[steady] == label).tolist()
            rejected += (decided[steady] == NO_LABEL).tolist()
            found_s = times_s[inside & (decided == label)]
            missed.append(len(found_s) == 0)
            delays_s += list(found_s[:1] - start_s) if start > 0 else []
    is_flattering = bool(false) and np.mean(false) < 0.5 * np.mean(false_anywhere)
    if is_flattering and len(false) < _LEAST_STEADY_SHARE * len(false_anywhere):
        warn(
            f"a margin of {margin_s:g} s leaves only {len(false):,} of the {len(false_anywhere):,} "
            f"decisions at rest to score. With the margins, {sum(false_anywhere):,} name a gesture. Record "
            "longer rests, or lower the margin with --margin (Python: margin_s)."
        )
    return ControlScores(
        margin_s=margin_s,
        false_at_rest=_mean(false),
        right_in_gestures=_mean(right),
        rejected_in_gestures=_mean(rejected),
        delay_s=float(np.median(delays_s)) if delays_s else None,
        missed=_mean(missed),
        flicker_hz=changes / steady_s if steady_s else None,
        steady_at_rest=len(false),
        steady_in_gestures=len(right),
        decisions_at_rest=len(false_anywhere),
        false_decisions_at_rest=sum(false_anywhere),
    )


def _mean(values: Sequence[bool]) -> float | None:
    return float(np.mean(values)) if values else None
