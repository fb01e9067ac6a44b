"""A classifier that is always on: its state is never cleared, and every tick gives an answer."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from typing_extensions import override

from lava_wear._support.errors import LavaWearError
from lava_wear._support.files import PathLike
from lava_wear.engine.simulator import Simulator
from lava_wear.model.front_end import without_nan
from lava_wear.model.registry import MODELS, restored_front_end, stored_front_end
from lava_wear.model.schedule import Continuous
from lava_wear.model.stages import run
from lava_wear.network.graph import INPUT, Network
from lava_wear.network.layers import Dense
from lava_wear.network.netx.files import write_network
from lava_wear.network.reading import parse_network
from lava_wear.network.run import Result
from lava_wear.report.page import Block
from lava_wear.report.training import cost_plot
from lava_wear.sensors.changes import ChangeFrontEnd
from lava_wear.signals.recording import Recording
from lava_wear.signals.resample import Resampler
from lava_wear.targets.lava.models import run_process
from lava_wear.tasks.classification.calibrate import calibrated_provenance, check_classes
from lava_wear.tasks.classification.classifier import Classifier, Scored, restored
from lava_wear.tasks.classification.control import Control, scales_of
from lava_wear.tasks.classification.evaluate import CLASSIFICATION
from lava_wear.tasks.classification.last_layer import fitted_read_out
from lava_wear.tasks.classification.ticks import LabelledTicks, settled
from lava_wear.tasks.classification.windows import Repetitions, set_validation_aside

TASK = "always-on-classifier"


@dataclass(frozen=True, eq=False, repr=False)
class AlwaysOnClassifier(Classifier):
    """The changes of its features drive sigma-delta neurons, and the scores are the sums of their output."""

    network: Network
    front_end: ChangeFrontEnd
    classes: tuple[str, ...]
    rest: tuple[str, ...] = ()
    provenance: dict[str, Any] = field(default_factory=dict)

    task = CLASSIFICATION

    def __post_init__(self) -> None:
        if (self.network.input_shape, self.network.output_shape) != (
            self.front_end.shape,
            (len(self.classes),),
        ):
            raise LavaWearError(f"the network {self.network} does not fit its features and its classes.")

    def __str__(self) -> str:
        return str(self.network)

    @property
    @override
    def voters(self) -> int:
        return len(self.classes)

    @property
    @override
    def schedule(self) -> Continuous:
        return Continuous()

    def scores_of_all(self, recordings: Sequence[np.ndarray]) -> np.ndarray:
        """Return the scores (ticks, classes) for each recording's counts in turn, each from rest."""
        return np.vstack([self._run(counts).output.T for counts in recordings])

    def ops_per_s(self, recordings: Sequence[np.ndarray]) -> float:
        """Return the synaptic operations for a second of the recordings' counts."""
        operations = sum(
            layer.synaptic_ops for counts in recordings for layer in self._run(counts).activity or ()
        )
        return operations * self.rate_hz / sum(map(len, recordings))

    def _run(self, counts: np.ndarray, record: bool = False) -> Result:
        return Simulator(self.network).run(self.front_end.spikes(counts[None])[0].T, record=record)

    @override
    def running(self, samples: np.ndarray, groups: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        (spikes,) = self.front_end.spikes(samples[None])
        result = Simulator(self.network).run(spikes.T, record=True)
        inputs = (spikes.T, *(result.layers or ())[:-1])
        operations = sum(
            np.count_nonzero(layer.weight, axis=0) @ (arriving != 0)
            for layer, arriving in zip(self._layers, inputs, strict=True)
        )
        return result.output.T, np.bincount(groups, operations, count)

    @property
    def _layers(self) -> list[Dense]:
        return [layer for layer in self.network.layers if isinstance(layer, Dense)]

    @override
    def calibrated(self, data: Sequence[Any], seed: int) -> "AlwaysOnClassifier":
        ticks = LabelledTicks.of(data, self.front_end, self.rest)
        check_classes(ticks.runs.labels, self.classes)
        adapted = replace(self, front_end=self.front_end.for_weaker_emg(np.vstack(ticks.counts)))
        spikes = [(adapted._run(counts, record=True).layers or ())[-2] for counts in ticks.counts]
        hidden = np.vstack([np.cumsum(own.T, axis=0, dtype=np.int32) for own in spikes])

        def fitted(runs: Repetitions) -> AlwaysOnClassifier:
            numbers, labels = settled(runs, self.front_end.window_ticks)
            layer = fitted_read_out(hidden[numbers].astype(float), np.searchsorted(self.classes, labels))
            return replace(adapted, network=Network((*self._layers[:-1], layer), graded_input=True))

        new, (numbers, labels) = fitted(ticks.runs), settled(ticks.runs, self.front_end.window_ticks)
        before, after = (model.accuracy_at(ticks, numbers, labels) for model in (self, new))
        provenance = calibrated_provenance(self, data, len(numbers), before, after)
        # A model is too sure of what it was fitted to, so a second one leaves a part out.
        seen, unseen = set_validation_aside(ticks.runs, np.random.default_rng(seed))
        provenance["control"] = fitted(seen).fitted_scales(ticks, unseen, ticks.runs, self.scales.rest)
        return replace(new, provenance=provenance)

    def accuracy_at(self, data: LabelledTicks, numbers: np.ndarray, labels: np.ndarray) -> float:
        """Return the share of the ticks with these `numbers` that get their `labels`."""
        guesses = self.scores_of_all(data.counts)[numbers].argmax(axis=1)
        return float(np.mean(np.array(self.classes)[guesses] == labels))

    @override
    def blocks(self) -> list[Block]:
        curve = self.provenance.get("cost_curve")
        return [
            *super().blocks(),
            *([cost_plot(curve, self.provenance["synaptic_ops_per_s"])] if curve else []),
        ]

    def fitted_scales(
        self, data: LabelledTicks, unseen: Repetitions, seen: Repetitions, rest: Collection[str]
    ) -> dict[str, Any]:
        """Return what `control.fitted_scales` does, from the steady ticks of the runs."""
        (numbers, labels), (known, known_labels) = (
            settled(runs.steady(1 / self.tick_s), self.front_end.window_ticks) for runs in (unseen, seen)
        )
        windows = (self.front_end.trailing().push(counts) for counts in data.counts)
        amplitudes = [
            self.front_end.amplitude(without_nan(batch)) for own in windows for batch in self.batches(own)
        ]
        scores = self.scores_of_all(data.counts)[numbers]
        return scales_of(self.classes, scores, labels, np.concatenate(amplitudes)[known], known_labels, rest)

    @override
    def step_samples(self, control: Control) -> int:
        return self.front_end.samples_per_tick * control.steps(self.tick_s, "ticks", 1)

    @override
    def times_s(self, numbers: np.ndarray, step: int) -> tuple[np.ndarray, np.ndarray]:
        return np.round(numbers * step / self.rate_hz, 9), np.round((numbers + 1) * step / self.rate_hz, 9)

    @override
    def scored(
        self, chunks: Iterable[Recording], step: int, backend: str = "engine", timeout_s: float | None = None
    ) -> Iterator[Scored]:
        front_end, source = self.front_end, self.front_end.sources[INPUT]
        pieces: Iterable[np.ndarray] = filter(len, front_end.stream(chunks))
        if backend != "engine":
            pieces = [np.concatenate(whole)] if (whole := list(pieces)) else []
        simulator, cutter, state = Simulator(self.network), self.front_end.trailing(), None
        each, done = step // front_end.samples_per_tick, 0
        for counts in pieces:
            if backend == "engine":
                (spikes,), state = run(source.windowed, counts[None], state)
                scores = simulator.run(spikes.T).output.T
            else:
                ticks = counts.reshape(-1, front_end.samples_per_tick, counts.shape[1])
                scores = run_process(self, ticks, ["scores"], backend, timeout_s)[0]
            wanted, done = np.s_[(-1 - done) % each :: each], done + len(scores)
            windows, scores = cutter.push(counts)[wanted], scores[wanted].astype(np.int64)
            yield from zip(self.batches(windows), self.batches(scores), strict=True)

    @override
    def warm_up(self) -> None:
        self._run(np.zeros((self.front_end.window_samples, sum(self.front_end.channels.values()))))
        Resampler(2.0, 1.0, 1).push(np.zeros((2, 1)))

    @override
    def save(self, path: PathLike) -> None:
        write_network(self.network, self.stored(TASK, **stored_front_end(self.front_end)), path)


def restore(path: Path, metadata: dict[str, Any]) -> AlwaysOnClassifier:
    """Open the model at `path`, whose metadata has been read."""
    front_end: Any = restored_front_end(metadata)
    return AlwaysOnClassifier(parse_network(path).network, front_end, *restored(metadata))


MODELS.own[TASK] = restore
