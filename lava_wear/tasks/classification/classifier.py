"""What every classifier does: from a raw recording to a label for each window, whole or in chunks."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from typing_extensions import override

from lava_wear._support.errors import LavaWearError, collected_warnings, warn
from lava_wear.model.model import Model, Readout, Record
from lava_wear.model.stages import Votes
from lava_wear.network.metadata import sealed
from lava_wear.signals.recording import Recording, require_recording
from lava_wear.targets.lava.models import to_process
from lava_wear.targets.lava.simulate import check_backend
from lava_wear.tasks.classification.control import NO_LABEL, Control, Decider, Scales
from lava_wear.tasks.classification.predictions import Predictions

_BATCH_VALUES = 1 << 23
_BAR_WIDTH = 30
_DECIDED_AT_ONCE = 1024
_USUAL_LOGIT_SCALE, _USUAL_EMG_AMPLITUDES = 20.0, (0.0, 2.0)
"""For a file with no scales: the logit of a class that always fires, and the intensities 0 and 1."""


class Scored(NamedTuple):
    """The windows (W, samples, ...) that end at some decisions, their scores, and any weights of trust."""

    windows: np.ndarray
    scores: np.ndarray
    trust: np.ndarray | None = None


class Classifier(Model):
    """A model that names a class again and again: for each window, or on every tick.

    Attributes:
        classes: The labels that it can give, in the order of the scores.
    """

    classes: tuple[str, ...]
    takes_control = True

    @property
    @abstractmethod
    def voters(self) -> int:
        """The number of output neurons, of which each class owns an equal run."""

    @property
    @override
    def readout(self) -> Readout:
        votes, factor = Votes(len(self.classes), self.voters), self.scales.logit_per_spike
        meaning = f"Python's confidence is the largest value of softmax({factor:.6g} x scores)."
        return Readout((votes,), {"scores": len(self.classes)}, self.classes, meaning=(meaning,))

    @override
    def to_process(self, name: str | None = None, *, on_chip: bool = False) -> Any:
        return to_process(self, name, on_chip)

    @property
    @override
    def output_text(self) -> str:
        return ", ".join(self.classes)

    @property
    def window_s(self) -> float:
        """The length of one window."""
        return self.front_end.window_s

    @property
    def assumed_rate_hz(self) -> float | None:
        """An armband's rate is known, but other sensors were resampled from any rate."""
        return self.rate_hz if self.signals == ("emg",) or "events" in self.signals else None

    @abstractmethod
    def step_samples(self, control: Control) -> int:
        """Return the samples from one decision to the next."""

    @abstractmethod
    def times_s(self, numbers: np.ndarray, step: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the start and the end of the time that each of these decisions stands for."""

    @abstractmethod
    def scored(
        self, chunks: Iterable[Recording], step: int, backend: str = "engine", timeout_s: float | None = None
    ) -> Iterator[Scored]:
        """Yield the scores every `step` samples in batches, as soon as `chunks` complete them."""

    @abstractmethod
    def running(self, samples: np.ndarray, groups: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the scores of back-to-back decisions on one recording's `samples`, and what they cost.

        `groups` puts each decision into one of `count` groups, and the cost is each group's synaptic
        operations. It is NaN for a model that runs no `Network`.
        """

    def batches(self, windows: np.ndarray) -> list[np.ndarray]:
        """Cut `windows` into batches whose spikes and samples take a bounded amount of memory."""
        spikes = self.front_end.window_ticks * int(np.prod(self.front_end.shape))
        return in_batches(windows, max(spikes, _BATCH_VALUES // _DECIDED_AT_ONCE))

    @property
    def scales(self) -> Scales:
        """What turns its scores into confidences, and amplitudes into intensities."""
        if "control" in self.provenance:
            return Scales(**self.provenance["control"])
        most_spikes = self.front_end.window_ticks * self.voters / len(self.classes)
        ranges = [_USUAL_EMG_AMPLITUDES] * len(self.classes) if self.signals[0] == "emg" else None
        return Scales(_USUAL_LOGIT_SCALE / most_spikes, ranges, is_fitted=False)

    def predict(
        self,
        recording: Recording,
        backend: str = "engine",
        *,
        timeout_s: float | None = None,
        step_s: float | None = None,
        vote: int = 1,
        min_confidence: float = 0.0,
    ) -> Predictions:
        """Classify a recording: each of its windows from rest, or with an always-on model every tick.

        Args:
            recording: It is resampled to the model's rate.
            backend: "engine", "lava", which runs `to_process()` on stock Lava, or "loihi2".
            timeout_s: Bounds a run on Lava.
            step_s: The time from one decision to the next. The default is a window, or a tick.
            vote: Give the most frequent label of this many latest windows.
            min_confidence: From 0 to 1. A window whose confidence is lower gets the label "none".

        Example:
            >>> model.predict(recording, step_s=0.05, vote=5, min_confidence=0.8).labels
        """
        check_backend(backend)
        require_recording(recording)
        control, front_end = Control(step_s, vote, min_confidence), self.front_end
        with collected_warnings() as warnings:
            step, decider = self.step_samples(control), Decider(self, control)
            decided, weights = [], []
            for windows, scores, trust in self.scored([recording], step, backend, timeout_s):
                decided.append(decider.decide(windows, scores))
                weights += [] if trust is None else [trust]
            front_end.require_windows(len(decided), recording)
            labels, scores, confidence, intensity = (
                np.concatenate(part) for part in zip(*decided, strict=True)
            )
            # An always-on model's first ticks have no answer yet, which is no fault of the recording.
            too_early = max(own.answered_samples - 1 for own in front_end.sources.values()) // step
            if empty := int(np.count_nonzero(confidence[max(too_early, 0) :] == 0)):
                warn(f"{empty:,} of {len(scores):,} windows are empty, and have the label {NO_LABEL}.")
        start_s, end_s = self.times_s(np.arange(len(scores)), step)
        known = None if self.scales.amplitudes is None else intensity
        found = Predictions(
            start_s, end_s, labels, scores, self.classes, recording, tuple(warnings), confidence, known
        )
        return replace(found, trust=np.concatenate(weights), sources=tuple(self.trust)) if weights else found

    def stream(
        self,
        chunks: Iterable[Recording],
        *,
        step_s: float | None = None,
        vote: int = 1,
        min_confidence: float = 0.0,
    ) -> Iterator[Record]:
        """Yield one dictionary for each window, as soon as `chunks` complete it.

        It has `start_s`, `end_s`, `label`, `scores`, `confidence` and `intensity`, which equal those of
        `predict` with the same options. A model with trust="stdp" adds `trust`.
        """
        if not self.is_live:
            raise LavaWearError(
                f"a model that takes {self.front_end} cannot run on chunks. Replay a whole recording."
            )
        control = Control(step_s, vote, min_confidence)
        step = self.step_samples(control)
        yield from self.records(self.scored(chunks, step), step, control)

    @override
    def describe(self, record: Record) -> str:
        most = max(1, *record["scores"])
        bars = (
            f"{name[:20]:<20} {'#' * (_BAR_WIDTH * max(score, 0) // most):<{_BAR_WIDTH}} {score}"
            for name, score in zip(self.classes, record["scores"], strict=True)
        )
        head = f"{record['end_s']:.1f} s: {record['label']} ({record['confidence']:.0%} sure)"
        return "\n".join([head, *bars, *self.describe_trust(record)])

    def stored(self, task: str, **own: Any) -> dict[str, Any]:
        """Return what every classifier's metadata holds, with the entries of its `own` kind."""
        return sealed(
            {"task": task, "classes": self.classes, "rest": self.rest, "provenance": self.provenance, **own}
        )

    def records(self, batches: Iterable[Scored], step: int, control: Control) -> Iterator[Record]:
        """Yield the decision on each window as `stream` gives it."""
        decider, numbers = Decider(self, control), count()
        for windows, scores, trust in batches:
            decided = decider.decide(windows, scores)
            for index, (label, row, confidence, intensity) in enumerate(zip(*decided, strict=True)):
                start_s, end_s = self.times_s(np.array(next(numbers)), step)
                yield {
                    "start_s": float(start_s),
                    "end_s": float(end_s),
                    "label": str(label),
                    "scores": row.tolist(),
                    "confidence": float(confidence),
                    "intensity": None if np.isnan(intensity) else float(intensity),
                    **({} if trust is None else {"trust": trust[index].tolist()}),
                }


def restored(metadata: Mapping[str, Any]) -> tuple[tuple[str, ...], tuple[str, ...], dict[str, Any]]:
    """Return the classes, the labels of rest and the provenance that `Classifier.stored` gave."""
    return (
        tuple(map(str, metadata["classes"])),
        tuple(map(str, metadata["rest"])),
        dict(metadata["provenance"]),
    )


def in_batches(windows: np.ndarray, values_per_window: int) -> list[np.ndarray]:
    """Cut `windows` into batches whose spikes take a bounded amount of memory."""
    step = max(1, _BATCH_VALUES // values_per_window)
    return [windows[start : start + step] for start in range(0, len(windows), step)]
