"""The task of detection: telling each event of a recording, a short and fixed time after it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from typing_extensions import override

from lava_wear._support.errors import LavaWearError, about, check_positive, hidden_warnings, warn
from lava_wear.datasets.labelled import LabelledSet
from lava_wear.model.integer_stages import Peaks
from lava_wear.model.model import Readout
from lava_wear.model.source import LAG_TICKS
from lava_wear.model.stages import Parallel
from lava_wear.report.page import Plot
from lava_wear.signals.recording import Recording
from lava_wear.tasks.always_on.model import TaskModel
from lava_wear.tasks.always_on.results import TickResults
from lava_wear.tasks.always_on.task import Task
from lava_wear.tasks.always_on.ticks import Ticks
from lava_wear.tasks.detection.detections import Detections
from lava_wear.tasks.detection.marks import checked_marks, marks_of, matched

UNSCORED = "unscored"
"""The label of samples where events were not marked. They are neither learnt nor scored."""
_THRESHOLDS, _USUAL_THRESHOLD = np.arange(0.1, 0.81, 0.05), 0.3
_LEAST_MARKS = 5
_REFRACTORY_SHARE, _SHORT_INTERVALS = 0.6, 0.01
"""The refractory time is at most this share of an interval that is among the shortest in training."""
_NEAR_SHARE = 0.3
"""About this share of a batch lies near a mark, however rare the marks are."""


@dataclass(frozen=True)
class Detection(Task):
    """For each kind of mark, the network learns a bell-shaped pulse that peaks `delay_s` after it.

    Attributes:
        marks: The kinds to detect. The default is all in `Recording.marks`. A kind may also be the name of an
            extra signal that is 0 between events, or a label.
        tolerance_s: How far from its mark a detection may lie, and count.
        delay_s: How much of the signal after an event the model sees.
        width_s: The standard deviation of the pulse.
        wait_s: For how long a peak must stay the highest before it is told.
        refractory_s: The least time between two detections of one kind. Training shortens it if its marks
            come closer.
        thresholds: For each kind, the height that a peak must pass, where the pulse has the height 1.
        pauses_s: For each kind, the refractory time that is used.
    """

    marks: tuple[str, ...] = ()
    tolerance_s: float = 0.075
    delay_s: float = 0.1
    width_s: float = 0.03
    wait_s: float = 0.06
    refractory_s: float = 0.25
    tick_s: float = field(default=0.0, repr=False)
    thresholds: tuple[float, ...] = field(default=(), repr=False)
    pauses_s: tuple[float, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        check_positive(
            tolerance_s=self.tolerance_s, delay_s=self.delay_s, width_s=self.width_s, wait_s=self.wait_s
        )
        check_positive(refractory_s=self.refractory_s, or_zero=True)

    @property
    @override
    def signals(self) -> tuple[str, ...]:  # type: ignore[override]
        return self.marks

    @property
    @override
    def names(self) -> tuple[str, ...]:
        return self.marks

    @override
    def with_tolerance(self, tolerance_s: float) -> "Detection":
        return replace(self, tolerance_s=tolerance_s)

    @override
    def examples(self, data: LabelledSet) -> list[Any]:
        """A recording with no event needs an empty array of marks.

        One that says nothing of marks is left out.
        """
        kept, unmarked = list[Any](), list[Any]()
        for item in super().examples(data):
            recording = item.recording
            with about(item.name):
                checked_marks(recording, kinds := self.marks or tuple(recording.marks))
            is_marked = any(marks_of(recording, kind) is not None for kind in kinds)
            (kept if is_marked else unmarked).append(item)
        if unmarked and not kept:
            raise LavaWearError(
                f"{unmarked[0].name} has no marks. Give the events' times as "
                f"Recording(marks={{'beat': seconds}}), "
                "in a table NAME_marks.csv beside the file, or name their column with --marks "
                "(Python: marks)."
            )
        if unmarked:
            warn(
                f"left out for lack of {' and '.join(self.marks) or 'marks'}: "
                f"{', '.join(item.name for item in unmarked[:10])}."
            )
        return kept

    @override
    def fitted(self, recordings: Sequence[Recording], tick_s: float) -> "Detection":
        present = sorted({kind for recording in recordings for kind in recording.marks})
        if not self.marks and len({kind.casefold().strip() for kind in present}) < len(present):
            warn(f"some kinds of mark differ only in case or spaces, and are learnt apart: {present}.")
        task, refractory_s = replace(self, marks=tuple(dict.fromkeys(self.marks or present))), []
        for kind, each in zip(task.marks, zip(*map(task._marks, recordings), strict=True), strict=True):
            if (count := sum(map(len, each))) < _LEAST_MARKS:
                raise LavaWearError(
                    f"the recordings have {count or 'no'} marks of the kind {kind}, and training needs "
                    f"{_LEAST_MARKS}. Mark more, or choose among the kinds {', '.join(present)} with --marks "
                    "(Python: marks)."
                )
            intervals_s = np.concatenate([np.diff(own) for own in each])
            short_s = np.quantile(intervals_s, _SHORT_INTERVALS) if len(intervals_s) else np.inf
            if len(intervals_s) and np.median(intervals_s) < 2 * tick_s:
                raise LavaWearError(
                    f"the marks {kind} are mostly {np.median(intervals_s):.2g} s apart, and a tick lasts "
                    f"{tick_s:g} s. Check that they are in seconds, or shorten tick_s."
                )
            refractory_s.append(float(min(_REFRACTORY_SHARE * short_s, self.refractory_s)))
        thresholds = (_USUAL_THRESHOLD,) * len(task.marks)
        return replace(task, tick_s=tick_s, thresholds=thresholds, pauses_s=tuple(refractory_s))

    def _marks(self, recording: Recording) -> list[np.ndarray]:
        with hidden_warnings():  # `examples` has warned of them.
            return [own[self._is_scored(recording, own)] for own in checked_marks(recording, self.marks)]

    def _is_scored(self, recording: Recording, times_s: np.ndarray) -> np.ndarray:
        if recording.labels is None:
            return np.ones(len(times_s), bool)
        return recording.labels[self.rows_at(recording, times_s)] != UNSCORED

    @property
    def _delay_ticks(self) -> int:
        return max(LAG_TICKS + 1, round(self.delay_s / self.tick_s))

    @override
    def truth(self, recording: Recording, end_s: np.ndarray) -> np.ndarray:
        times_s, pulses = end_s - self._delay_ticks * self.tick_s, []
        for marks_s in self._marks(recording):
            padded = np.concatenate([[-np.inf], marks_s, [np.inf]])
            after = np.searchsorted(padded, times_s)
            nearest_s = np.minimum(times_s - padded[after - 1], padded[after] - times_s)
            pulses.append(np.exp(-0.5 * (nearest_s / max(self.width_s, self.tick_s)) ** 2))
        return np.where(self._is_scored(recording, times_s)[:, None], np.stack(pulses, axis=1), np.nan)

    @override
    def weights(self, truth: np.ndarray) -> np.ndarray:
        is_near = truth.max(axis=1) > 0.05
        return np.where(is_near, max(1.0, _NEAR_SHARE / max(is_near.mean(), 1e-6)), 1.0)

    @override
    def loss(self, outputs: Any, truth: Any) -> Any:
        """Between the pulses, any output below zero is right.

        A network that need not give 0 there spikes less.
        """
        errors = (outputs - truth).where((truth > 0.05) | (outputs > 0), 0.0)
        return 10 * (errors**2).mean()

    @override
    def score(self, outputs: np.ndarray, truth: np.ndarray) -> float:
        return super().score(np.maximum(outputs, 0), truth)

    @override
    def readout(self, names: tuple[str, ...], unit: float, tick_s: float) -> Readout:
        peaks = Peaks(
            tuple(round(unit * own) for own in self.thresholds),
            tuple(round(own / tick_s) for own in self.pauses_s),
            max(1, round(self.wait_s / tick_s)),
            self._delay_ticks,
        )
        meaning = (
            f"marks[k] is 0, or else tells an event of kind k: how many {Peaks.STEPS}ths of a tick "
            f"ago it was.",
            *(f"Kind {number} is {name}." for number, name in enumerate(names)),
        )
        return Readout(
            (Parallel(((), (peaks,))),), {"scores": len(names), "marks": len(names)}, meaning=meaning
        )

    @override
    def prediction(self, results: TickResults) -> Detections:
        return Detections.of(results, self.tick_s)

    @override
    def tuned(
        self, model: TaskModel, data: Ticks, outputs: np.ndarray, validation: np.ndarray
    ) -> "Detection":
        """Of the thresholds within one error of the fewest, take the one nearest to the usual."""
        is_aside = data.split(np.isin(np.arange(len(outputs)), validation))
        cases = [
            (own, self._marks(item.recording), aside)
            for item, own, aside in zip(data.items, data.split(outputs), is_aside, strict=True)
            if aside.any()
        ]
        errors = np.zeros((len(_THRESHOLDS), len(self.marks)))
        for row, threshold in zip(errors, _THRESHOLDS, strict=True):
            trial = replace(model, task=replace(self, thresholds=(threshold,) * len(self.marks)))
            for own, marks, aside in cases:
                found = trial.prediction_for(own)
                for number, kind in enumerate(self.marks):
                    true_s, given_s = (
                        times_s[aside[(times_s / self.tick_s).astype(int).clip(0, len(aside) - 1)]]
                        for times_s in (marks[number], found.times_s[found.labels == kind])
                    )
                    row[number] += (
                        len(true_s) + len(given_s) - 2 * len(matched(true_s, given_s, self.tolerance_s))
                    )
        good = [_THRESHOLDS[own <= own.min() + max(1, np.sqrt(own.min()))] for own in errors.T]
        return replace(
            self, thresholds=tuple(float(own[np.abs(own - _USUAL_THRESHOLD).argmin()]) for own in good)
        )

    @override
    def metrics(self, predictions: Sequence[Detections], recordings: Sequence[Recording]) -> dict[str, Any]:
        """All kinds and recordings are pooled.

        The timing error is the mean size of the matched pairs' errors.
        """
        counts = np.zeros((len(recordings), len(self.marks), 3), int)  # hits, marks and detections
        errors_s, delays_s, scored_s = list[float](), list[float](), 0.0
        for own, found, recording in zip(counts, predictions, recordings, strict=True):
            scored_s += self.tick_s * self._is_scored(recording, found.end_s).sum()
            for row, kind, marks_s in zip(own, self.marks, self._marks(recording), strict=True):
                given = np.flatnonzero((found.labels == kind) & self._is_scored(recording, found.times_s))
                true, hit = matched(marks_s, found.times_s[given], self.tolerance_s).T
                row[:] = len(hit), len(marks_s), len(given)
                errors_s += list(found.times_s[given[hit]] - marks_s[true])
                delays_s += list(found.decided_s[given[hit]] - marks_s[true])
        hits, marks, detections = counts.sum(axis=(0, 1)).tolist()
        if not marks:
            warn(
                f"these recordings have no marks of {', '.join(self.marks)}, so only the false alarms "
                f"mean anything."
            )
        return {
            "f1": _f1(counts.sum(axis=(0, 1))),
            "sensitivity": hits / max(marks, 1),
            "precision": hits / max(detections, 1),
            "timing_error_s": float(np.mean(np.abs(errors_s))) if hits else None,
            "false_alarms_per_hour": float(3600 * (detections - hits) / max(scored_s, self.tick_s)),
            "delay_s": float(np.median(delays_s)) if hits else None,
            "longest_delay_s": float(max(delays_s)) if hits else None,
            "worst_recording_f1": min((_f1(own) for own in counts.sum(axis=1) if own.any()), default=0.0),
            "f1_by_kind": {kind: _f1(own) for kind, own in zip(self.marks, counts.sum(axis=0), strict=True)},
            "marks": marks,
            "tolerance_s": self.tolerance_s,
        }

    @override
    def plots(self, predictions: Sequence[Detections], recordings: Sequence[Recording]) -> list[Plot]:
        caption = "The start of the first recording. A score peaks a fixed time after its event."
        return [predictions[0].plot(caption, self._marks(recordings[0]))]


def _f1(counts: np.ndarray) -> float:
    hits, marks, detections = counts.tolist()
    return 2 * hits / max(marks + detections, 1)
