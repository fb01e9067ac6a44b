"""A model whose state is never cleared, and which gives a result on every tick."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from typing_extensions import Self, override

from lava_wear._support.errors import collected_warnings
from lava_wear._support.files import PathLike
from lava_wear.engine.simulator import Simulator
from lava_wear.model.model import Model, Readout, Record
from lava_wear.model.registry import MODELS, restored_front_end, restored_task, stored_front_end, stored_task
from lava_wear.model.schedule import Continuous
from lava_wear.network.graph import INPUT, Network
from lava_wear.network.metadata import sealed
from lava_wear.network.netx.files import write_network
from lava_wear.network.reading import parse_network
from lava_wear.network.run import Result
from lava_wear.report.page import Block
from lava_wear.report.training import cost_plot
from lava_wear.sensors.changes import ChangeFrontEnd
from lava_wear.sensors.trust import with_weights
from lava_wear.signals.recording import Recording, require_recording
from lava_wear.signals.resample import Resampler
from lava_wear.targets.lava.models import run_process, to_process
from lava_wear.targets.lava.simulate import check_backend
from lava_wear.tasks.always_on.results import TickResults, records_of

KIND = "always-on"


def scores_in(result: Result) -> np.ndarray:
    """Return the scores (ticks, outputs) of a run: what the last layer sends, or else its voltage."""
    return (result.output if result.voltage is None else result.voltage).T.astype(np.int64)


class AlwaysOn(Model):
    """The changes of its features drive one hidden layer, whose output the read-out adds up."""

    network: Network
    front_end: ChangeFrontEnd

    def __str__(self) -> str:
        return str(self.network)

    @property
    @override
    def schedule(self) -> Continuous:
        return Continuous()

    @override
    def to_process(self, name: str | None = None, *, on_chip: bool = False) -> Any:
        return to_process(self, name, on_chip)

    @override
    def with_trust(self, weights: Any = None, *, frozen: bool = False) -> Self:
        changed: Any = self  # Every subclass is a dataclass.
        front_end = with_weights(self.front_end, weights, frozen)
        return replace(changed, front_end=front_end, provenance=dict(self.provenance))

    def simulated(self, counts: np.ndarray, record: bool = False) -> Result:
        """Return the network's run from rest, for one recording's `counts` (N, channels)."""
        return Simulator(self.network).run(self.front_end.spikes(counts[None])[0].T, record=record)

    def scores_of_all(self, recordings: Sequence[np.ndarray]) -> np.ndarray:
        """Return the scores (ticks, outputs) for each recording's counts in turn, each from rest."""
        return np.vstack([scores_in(self.simulated(counts)) for counts in recordings])

    def ops_per_s(self, recordings: Sequence[np.ndarray]) -> float:
        """Return the synaptic operations for a second of the recordings' counts."""
        operations = sum(
            layer.synaptic_ops for counts in recordings for layer in self.simulated(counts).activity or ()
        )
        return operations * self.rate_hz / sum(map(len, recordings))

    def pieces(
        self, chunks: Iterable[Recording], backend: str = "engine", timeout_s: float | None = None
    ) -> Iterator[tuple[np.ndarray, dict[str, np.ndarray]]]:
        """Yield the next whole ticks as soon as `chunks` complete them: their counts, and their results."""
        front_end, readout = self.front_end, self.readout
        pieces = filter(len, front_end.stream(chunks))
        if backend == "engine":
            simulator, before, after = Simulator(self.network), None, None
            for counts in pieces:
                spikes, trust, before = front_end.sources[INPUT].step(counts, before)
                results, after = readout.results(scores_in(simulator.run(spikes.T)), after)
                yield counts, results | trust
        elif whole := list(pieces):
            counts = np.concatenate(whole)
            ticks = counts.reshape(-1, front_end.samples_per_tick, counts.shape[1])
            names = [*readout.outputs, "trust"] if self.trust else list(readout.outputs)
            found = run_process(self, ticks, names, backend, timeout_s)
            results = {name: own.astype(np.int64) for name, own in zip(names, found, strict=True)}
            yield counts, readout.with_values(results)

    @override
    def warm_up(self) -> None:
        silence = np.zeros((self.front_end.window_samples, sum(self.front_end.channels.values())))
        self.readout.results(scores_in(self.simulated(silence)))
        Resampler(2.0, 1.0, 1).push(np.zeros((2, 1)))

    @override
    def blocks(self) -> list[Block]:
        if not (curve := self.provenance.get("cost_curve")):
            return super().blocks()
        score = next(key for key in self.provenance if key.startswith("validation_"))
        return [*super().blocks(), cost_plot(curve, self.provenance["synaptic_ops_per_s"], score)]


@dataclass(frozen=True, eq=False, repr=False)
class TaskModel(AlwaysOn):
    """An always-on model for any `Task`, which says what its scores mean.

    Attributes:
        task: The task, with what it has fitted in training.
        unit: The score that stands for an output of 1.
    """

    network: Network
    front_end: ChangeFrontEnd
    task: Any
    unit: float
    provenance: dict[str, Any] = field(default_factory=dict)

    may_stay_silent = True

    @property
    def names(self) -> tuple[str, ...]:
        """The name of each output."""
        return tuple(self.task.names) or tuple(f"output{k + 1}" for k in range(self.network.output_shape[0]))

    @cached_property
    @override
    def readout(self) -> Readout:
        return self.task.readout(self.names, self.unit, self.tick_s)

    @property
    @override
    def output_text(self) -> str:
        return ", ".join(self.names)

    def predict(
        self, recording: Recording, backend: str = "engine", *, timeout_s: float | None = None
    ) -> Any:
        """Run the model through a recording, and return what its task makes of that.

        Args:
            recording: It is resampled to the model's rate. It needs no truth.
            backend: "engine", "lava", which runs `to_process()` on stock Lava, or "loihi2".
            timeout_s: Bounds a run on Lava.
        """
        check_backend(backend)
        require_recording(recording)
        with collected_warnings() as warnings:
            found = [results for _, results in self.pieces([recording], backend, timeout_s)]
            self.front_end.require_windows(len(found), recording)
        results = {name: np.concatenate([own[name] for own in found]) for name in found[0]}
        return self.task.prediction(replace(self.tick_results(results), warnings=tuple(warnings)))

    def tick_results(self, results: dict[str, np.ndarray], first: int = 0) -> TickResults:
        """Return the read-out's `results` with their times, for the ticks from the `first` on."""
        numbers = first + 1 + np.arange(len(results["scores"]))
        return TickResults(np.round(numbers * self.tick_s, 9), results, self.names, (), tuple(self.trust))

    def prediction_for(self, outputs: np.ndarray) -> Any:
        """Return what `predict` would give if the network had these `outputs`, as a baseline's are."""
        results, _ = self.readout.results(np.rint(outputs * self.unit).astype(np.int64))
        return self.task.prediction(self.tick_results(results))

    @override
    def stream(self, chunks: Iterable[Recording]) -> Iterator[Record]:
        done = 0
        for _, results in self.pieces(chunks):
            yield from records_of(self.task.prediction(self.tick_results(results, done)))
            done += len(results["scores"])

    @override
    def describe(self, record: Record) -> str:
        if "values" not in record:
            return "\n".join(f"{name}: {value}" for name, value in record.items())
        values = (
            f"{name[:20]:<20} {value:.4g}" for name, value in zip(self.names, record["values"], strict=True)
        )
        return "\n".join([f"{record['end_s']:.1f} s", *values, *self.describe_trust(record)])

    @override
    def save(self, path: PathLike) -> None:
        own = {"task": KIND, "unit": self.unit, "provenance": self.provenance}
        write_network(
            self.network, sealed(own | stored_task(self.task) | stored_front_end(self.front_end)), path
        )


def restore(path: Path, metadata: dict[str, Any]) -> TaskModel:
    """Open the model at `path`, whose metadata has been read."""
    front_end: Any = restored_front_end(metadata)
    network, task = parse_network(path).network, restored_task(metadata)
    return TaskModel(network, front_end, task, float(metadata["unit"]), dict(metadata["provenance"]))


MODELS.own[KIND] = restore
