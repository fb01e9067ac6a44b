"""What an always-on model gives on each tick, and its scores on a task."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from typing_extensions import override

from lava_wear.model.model import Prediction, Record
from lava_wear.model.task import Evaluation
from lava_wear.model.trust_stages import LEAST_TRUSTED
from lava_wear.report.page import Block, Figure, Plot, Table
from lava_wear.report.trust import trust_blocks

MOST_POINTS, MOST_PANELS = 20_000, 6


@dataclass(frozen=True, eq=False, repr=False)
class TickResults(Prediction):
    """One row for each tick.

    Attributes:
        end_s: (N,) the end of each tick, from the start of the recording.
        results: The read-out's arrays by name. Each can also be read as an attribute, such as `values`, which
            are the scores in the unit of the truth.
        names: The name of each output.
        sources: With trust="stdp", the name of each column of the result `trust`.
    """

    end_s: np.ndarray
    results: Mapping[str, np.ndarray]
    names: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    sources: tuple[str, ...] = ()

    @property
    def scores(self) -> np.ndarray:
        """(N, outputs) the sums in the network's output neurons. Every target gives these integers."""
        return self.results["scores"]

    def __getattr__(self, name: str) -> np.ndarray:
        if name not in vars(self).get("results", ()):
            raise AttributeError(f"these results have no {name!r}")
        return self.results[name]

    @property
    @override
    def title(self) -> str:
        return "Values"

    @override
    def arrays(self) -> dict[str, np.ndarray]:
        return {"end_s": self.end_s, **self.results}

    @override
    def columns(self) -> dict[str, np.ndarray]:
        columns = {"end_s": self.end_s}
        for result in sorted(self.results, key=lambda name: name != "values"):
            names = self.names if self.results[result].shape[1] == len(self.names) else None
            names = self.sources if result == "trust" else names
            for number, column in enumerate(self.results[result].T):
                name = names[number] if names else str(number + 1)
                columns[name if result == "values" and name != "end_s" else f"{result}_{name}"] = column
        return columns

    @override
    def facts(self) -> dict[str, Any]:
        return {**self.arrays(), "names": self.names}

    @override
    def blocks(self) -> list[Block]:
        shown = self.results.get("values", self.scores)
        rows = [
            (name, own.min(), own.mean(), own.max())
            for name, own in zip(self.names, shown.T * 1.0, strict=True)
        ]
        return [
            f"{len(self.end_s):,} ticks in {self.end_s[-1]:.1f} s.",
            Table(rows, ("output", "least", "mean", "most")),
            traces("Each output against time.", self.end_s, self.names, {"model": shown}),
            *self.trust_blocks(),
        ]

    def trust_blocks(self) -> list[Block]:
        """Return what a report shows of the weights of trust, if there are any."""
        return trust_blocks(self.end_s, self.trust, self.sources, LEAST_TRUSTED) if self.sources else []


def records_of(prediction: Prediction) -> Iterator[Record]:
    """Yield each row of a prediction as plain values."""
    arrays = {name: values.tolist() for name, values in prediction.arrays().items()}
    for row in zip(*arrays.values(), strict=True):
        yield dict(zip(arrays, row, strict=True))


def panels(
    caption: str, names: Sequence[str], draw_panel: Callable[[Any, int], None], panel_height: float
) -> Plot:
    """Return a plot against time with a panel for each of the first outputs.

    `draw_panel` gets the panel's axes and the number of its output.
    """
    shown = names[:MOST_PANELS]

    def draw(figure: Figure) -> None:
        axes = figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
        for number, (axis, name) in enumerate(zip(axes, shown, strict=True)):
            draw_panel(axis, number)
            axis.set_ylabel(name[:20])
        axes[0].legend(loc="center left", bbox_to_anchor=(1, 0.5))
        axes[-1].set_xlabel("time (s)")

    return Plot(caption, draw, 1.2 + panel_height * len(shown))


def traces(caption: str, time_s: np.ndarray, names: Sequence[str], lines: Mapping[str, np.ndarray]) -> Plot:
    """Return a plot with a panel for each output, which shows that column of each of `lines`."""
    step = 1 + len(time_s) // MOST_POINTS

    def draw_panel(axis: Any, column: int) -> None:
        for label, values in lines.items():
            color = "0.6" if label == "truth" else "C0"
            axis.plot(time_s[::step], values[::step, column], label=label, color=color)

    return panels(caption, names, draw_panel, 1.6)


@dataclass(frozen=True, repr=False)
class TaskEvaluation(Evaluation):
    """An always-on model's scores on its task.

    Attributes:
        metrics: The task's figures by name. Each can also be read as an attribute, such as `r2` or `f1`.
        baseline_metrics: The same for each baseline.
        seconds: How much recording the figures rest on.
        synaptic_ops_per_s: Spikes that cross a synapse, for a second of the recordings.
        front_end_ops_per_s: About how many arithmetic operations the stages before the network take.
    """

    metrics: dict[str, Any]
    baseline_metrics: dict[str, dict[str, Any]]
    seconds: float
    synaptic_ops_per_s: float
    front_end_ops_per_s: float
    plots: Sequence[Plot] = field(default=(), compare=False)

    def __getattr__(self, name: str) -> Any:
        metrics = vars(self).get("metrics", {})
        if name not in metrics:
            raise AttributeError(f"this evaluation has no {name!r}. Its metrics are: {', '.join(metrics)}.")
        return metrics[name]

    @property
    def baselines(self) -> dict[str, float]:
        """The first metric of each baseline."""
        return {name: next(iter(own.values())) for name, own in self.baseline_metrics.items()}

    @override
    def headline(self) -> dict[str, float]:
        first = next(iter(self.metrics))
        return {first: self.metrics[first], "synaptic_ops_per_s": self.synaptic_ops_per_s}

    @override
    def facts(self) -> dict[str, Any]:
        names = (
            "baselines",
            "baseline_metrics",
            "seconds",
            "synaptic_ops_per_s",
            "front_end_ops_per_s",
            "notes",
        )
        return self.metrics | {name: getattr(self, name) for name in names}

    @override
    def blocks(self) -> list[Block]:
        columns = {"spiking network": self.metrics, **self.baseline_metrics}
        flat = [_flat(own) for own in columns.values()]
        rows = [(name, *(own.get(name) for own in flat)) for name in flat[0]]
        costs = [
            ("synaptic operations a second", round(self.synaptic_ops_per_s)),
            ("arithmetic of the front end a second, about", round(self.front_end_ops_per_s)),
        ]
        return [Table(rows, (f"{self.seconds:,.0f} s of recordings", *columns)), Table(costs), *self.plots]


def _flat(metrics: Mapping[str, Any]) -> dict[str, Any]:
    """A metric that is a dictionary gets a row for each entry, unless there is only one."""
    flat = {}
    for name, value in metrics.items():
        if not isinstance(value, Mapping):
            flat[name] = value
        elif len(value) > 1:
            flat |= {f"{name}: {key}": own for key, own in value.items()}
    return flat
