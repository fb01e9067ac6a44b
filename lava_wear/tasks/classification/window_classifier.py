"""A classifier that runs each window from rest, and counts its output spikes."""

import time
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from typing_extensions import override

from lava_wear.engine.simulator import run_windows
from lava_wear.io.live.sources import wait_until
from lava_wear.model.model import Record
from lava_wear.model.schedule import WindowCutter, Windows
from lava_wear.network.graph import Network
from lava_wear.signals.recording import Recording
from lava_wear.signals.resample import Resampler
from lava_wear.targets.lava.models import run_process
from lava_wear.tasks.classification.classifier import Classifier, Scored
from lava_wear.tasks.classification.control import Control


class WindowClassifier(Classifier):
    """Each window's scores depend on that window alone."""

    @property
    @override
    def schedule(self) -> Windows:
        return Windows(self.front_end.window_ticks, self.front_end.tail_ticks)

    @abstractmethod
    def output_counts(self, windows: np.ndarray) -> np.ndarray:
        """Return each output neuron's spikes (W, outputs) on the engine, with each window run from rest."""

    def scores(
        self, windows: np.ndarray, backend: str = "engine", timeout_s: float | None = None
    ) -> np.ndarray:
        """Return each class's output spikes (W, classes) for the front end's `windows`."""
        if backend != "engine":
            return run_process(self, windows, ["scores"], backend, timeout_s)[0].astype(np.int64)
        return self.scores_of(np.concatenate([self.output_counts(batch) for batch in self.batches(windows)]))

    def scores_of(self, counts: np.ndarray) -> np.ndarray:
        """Return (W, classes), given each output neuron's spikes (W, outputs)."""
        return self.readout.results(counts)[0]["scores"]

    def accuracy_on(self, windows: np.ndarray, labels: np.ndarray) -> float:
        """Return the share of `windows` that get their `labels`."""
        return float(np.mean(np.array(self.classes)[self.scores(windows).argmax(axis=1)] == labels))

    @override
    def running(self, samples: np.ndarray, groups: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        windows = WindowCutter(self.front_end.window_samples).push(samples)
        if not isinstance(self.core, Network):
            return self.scores(windows), np.full(count, np.nan)
        scores, operations = np.zeros((len(windows), len(self.classes)), np.int64), np.zeros(count)
        for group in range(count):
            for rows in self.batches(np.flatnonzero(groups == group)):
                output, activity = run_windows(self.core, self.front_end.network_input(windows[rows]))
                scores[rows] = self.scores_of(output.sum(axis=1))
                operations[group] += sum(layer.synaptic_ops for layer in activity)
        return scores, operations

    @override
    def step_samples(self, control: Control) -> int:
        return control.steps(1 / self.rate_hz, "samples", self.front_end.window_samples)

    @override
    def times_s(self, numbers: np.ndarray, step: int) -> tuple[np.ndarray, np.ndarray]:
        start_s = numbers * step * self.window_s / self.front_end.window_samples
        return np.round(start_s, 9), np.round(start_s + self.window_s, 9)

    @override
    def scored(
        self, chunks: Iterable[Recording], step: int, backend: str = "engine", timeout_s: float | None = None
    ) -> Iterator[Scored]:
        cutter = WindowCutter(self.front_end.window_samples, step)
        pieces: Iterable[np.ndarray] = self.front_end.stream(chunks)
        if backend != "engine":  # Lava takes long to start, so it gets all windows at once.
            if len(windows := cutter.push(np.concatenate(list(pieces)))):
                yield Scored(windows, self.scores(windows, backend, timeout_s))
            return
        for samples in pieces:
            yield from (Scored(own, self.scores(own)) for own in self.batches(cutter.push(samples)))

    def replay(self, recording: Recording, speed: float = 1.0, **control: Any) -> Iterator[Record]:
        """Yield the same for a recording that plays at `speed` times real time. This works for events too."""
        if self.is_live:
            yield from super().replay(recording, speed, **control)
            return
        step = self.step_samples(Control(**control))
        windows, start = self.front_end.tile(recording, step), time.monotonic()

        def when_due() -> Iterator[Scored]:
            for number in range(len(windows)):
                wait_until(start, number * step / self.rate_hz + self.window_s, speed)
                yield Scored(windows[number : number + 1], self.scores(windows[number : number + 1]))

        yield from self.records(when_due(), step, Control(**control))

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
