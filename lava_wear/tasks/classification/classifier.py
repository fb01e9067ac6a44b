"""What every classifier does: from a raw recording to a label for each window, whole or in chunks."""

import time
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from itertools import count
from typing import Any

import numpy as np
from typing_extensions import override

from lava_wear._support.errors import LavaWearError, collected_warnings, warn
from lava_wear.io.live.sources import wait_until
from lava_wear.model.front_end import check_windows
from lava_wear.model.model import Model, Readout, Record
from lava_wear.model.schedule import WindowCutter, Windows
from lava_wear.model.stages import Votes
from lava_wear.network.metadata import sealed
from lava_wear.signals.recording import Recording, require_recording
from lava_wear.signals.resample import Resampler
from lava_wear.targets.lava.models import run_process, to_process
from lava_wear.targets.lava.simulate import check_backend
from lava_wear.tasks.classification.control import NO_LABEL, Control, Decider, Scales
from lava_wear.tasks.classification.predictions import Predictions

_BATCH_VALUES = 1 << 23
_UNITS_CHECKED_S = 5.0
_BAR_WIDTH = 30
_DECIDED_AT_ONCE, _CHECKED_WINDOWS = 1024, 256
_USUAL_LOGIT_SCALE, _USUAL_EMG_AMPLITUDES = 20.0, (0.0, 2.0)
"""For a file with no scales: the logit of a class that always fires, and the intensities 0 and 1."""


class Classifier(Model):
    """A model that names the class of each window.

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
        return Readout((Votes(len(self.classes), self.voters),), {"scores": len(self.classes)}, self.classes)

    @property
    @override
    def schedule(self) -> Windows:
        return Windows(self.front_end.window_ticks, self.front_end.tail_ticks)

    @override
    def to_process(self, name: str | None = None, *, on_chip: bool = False) -> Any:
        return to_process(self, name, on_chip)

    @abstractmethod
    def output_counts(self, windows: np.ndarray) -> np.ndarray:
        """Return each output neuron's spikes (W, outputs) on the engine, with each window run from rest."""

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

    def scores(
        self, windows: np.ndarray, backend: str = "engine", timeout_s: float | None = None
    ) -> np.ndarray:
        """Return each class's output spikes (W, classes) for the front end's `windows`."""
        if backend != "engine":
            return run_process(self, windows, ["scores"], backend, timeout_s)[0].astype(np.int64)
        return self.scores_of(np.concatenate([self.output_counts(batch) for batch in self.batches(windows)]))

    def batches(self, windows: np.ndarray) -> list[np.ndarray]:
        """Cut `windows` into batches whose spikes take a bounded amount of memory."""
        return in_batches(windows, self.front_end.window_ticks * int(np.prod(self.front_end.shape)))

    def scores_of(self, counts: np.ndarray) -> np.ndarray:
        """Return (W, classes), given each output neuron's spikes (W, outputs)."""
        return self.readout.results(counts)[0]["scores"]

    def accuracy_on(self, windows: np.ndarray, labels: np.ndarray) -> float:
        """Return the share of `windows` that get their `labels`."""
        return float(np.mean(np.array(self.classes)[self.scores(windows).argmax(axis=1)] == labels))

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
        """Classify each window of a recording. The network starts every window from rest.

        Args:
            recording: It is resampled to the model's rate.
            backend: "engine", "lava", which runs `to_process()` on stock Lava, or "loihi2".
            timeout_s: Bounds a run on Lava.
            step_s: The time from one window's start to the next. By default, windows are back to back.
            vote: Give the most frequent label of this many latest windows.
            min_confidence: From 0 to 1. A window whose confidence is lower gets the label "none".

        Example:
            >>> model.predict(recording, step_s=0.05, vote=5, min_confidence=0.8).labels
        """
        check_backend(backend)
        require_recording(recording)
        control, front_end = Control(step_s, vote, min_confidence), self.front_end
        with collected_warnings() as warnings:
            step, decider = control.step_samples(front_end), Decider(self, control)
            batches = (
                self._windows([recording], step) if backend == "engine" else [front_end.tile(recording, step)]
            )
            # The units are checked on windows from all over the recording.
            thinning = 1 + int(recording.duration_s * self.rate_hz / step / _CHECKED_WINDOWS)
            decided, some = [], []
            for windows in batches:
                decided.append(decider.decide(windows, self.scores(windows, backend, timeout_s)))
                some.append(windows[::thinning].copy())
            front_end.require_windows(len(decided), recording)
            check_windows(front_end, np.concatenate(some))
            labels, scores, confidence, intensity = (
                np.concatenate(part) for part in zip(*decided, strict=True)
            )
            if empty := int(np.count_nonzero(confidence == 0)):
                warn(f"{empty:,} of {len(scores):,} windows are empty, and have the label {NO_LABEL}.")
        start_s, end_s = self._times_s(np.arange(len(scores)), step)
        known = None if self.scales.amplitudes is None else intensity
        return Predictions(
            start_s, end_s, labels, scores, self.classes, recording, tuple(warnings), confidence, known
        )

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
        `predict` with the same options.
        """
        if not self.is_live:
            raise LavaWearError(
                f"a model that takes {self.front_end} cannot run on chunks. Replay a whole recording."
            )
        control = Control(step_s, vote, min_confidence)
        step = control.step_samples(self.front_end)
        yield from self._records(self._windows(chunks, step), step, control)

    def replay(self, recording: Recording, speed: float = 1.0, **control: Any) -> Iterator[Record]:
        """Yield the same for a recording that plays at `speed` times real time. This works for events too."""
        if self.is_live:
            yield from super().replay(recording, speed, **control)
            return
        step = Control(**control).step_samples(self.front_end)
        windows, start = self.front_end.tile(recording, step), time.monotonic()

        def when_due() -> Iterator[np.ndarray]:
            for number in range(len(windows)):
                wait_until(start, number * step / self.rate_hz + self.window_s, speed)
                yield windows[number : number + 1]

        yield from self._records(when_due(), step, Control(**control))

    @override
    def warm_up(self) -> None:
        if self.is_live:
            resting = {
                name: np.repeat(
                    source.hold.step(np.array([[source.hold.first]]), None)[0][0],
                    self.front_end.window_samples * source.row_samples,
                    axis=0,
                )
                for name, source in self.front_end.sources.items()
            }
            self.scores(self.front_end.joined(resting)[None])
            Resampler(2.0, 1.0, 1).push(np.zeros((2, 1)))

    @override
    def describe(self, record: Record) -> str:
        most = max(1, *record["scores"])
        bars = (
            f"{name[:20]:<20} {'#' * (_BAR_WIDTH * score // most):<{_BAR_WIDTH}} {score}"
            for name, score in zip(self.classes, record["scores"], strict=True)
        )
        return "\n".join(
            [f"{record['end_s']:.1f} s: {record['label']} ({record['confidence']:.0%} sure)", *bars]
        )

    def stored(self, task: str, **own: Any) -> dict[str, Any]:
        """Return what every classifier's metadata holds, with the entries of its `own` kind."""
        return sealed(
            {"task": task, "classes": self.classes, "rest": self.rest, "provenance": self.provenance, **own}
        )

    def _windows(self, chunks: Iterable[Recording], step: int) -> Iterator[np.ndarray]:
        """Yield batches of windows, as soon as `chunks` complete them."""
        cutter = WindowCutter(self.front_end.window_samples, step)
        for samples in self.front_end.stream(chunks):
            yield from in_batches(cutter.push(samples), _BATCH_VALUES // _DECIDED_AT_ONCE)

    def _records(self, batches: Iterable[np.ndarray], step: int, control: Control) -> Iterator[Record]:
        decider, numbers, first_windows = Decider(self, control), count(), list[np.ndarray]()
        for windows in batches:
            if len(first_windows) * step < _UNITS_CHECKED_S * self.rate_hz:
                first_windows += list(windows)
                if len(first_windows) * step >= _UNITS_CHECKED_S * self.rate_hz:
                    check_windows(self.front_end, np.array(first_windows))
            decided = decider.decide(windows, self.scores(windows))
            for label, scores, confidence, intensity in zip(*decided, strict=True):
                start_s, end_s = self._times_s(np.array(next(numbers)), step)
                yield {
                    "start_s": float(start_s),
                    "end_s": float(end_s),
                    "label": str(label),
                    "scores": scores.tolist(),
                    "confidence": float(confidence),
                    "intensity": None if np.isnan(intensity) else float(intensity),
                }

    def _times_s(self, numbers: np.ndarray, step: int) -> tuple[np.ndarray, np.ndarray]:
        start_s = numbers * step * self.window_s / self.front_end.window_samples
        return np.round(start_s, 9), np.round(start_s + self.window_s, 9)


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
