"""A classifier's scores, and their page."""

from dataclasses import dataclass, field

import numpy as np
from typing_extensions import override

from lava_wear.model.task import Evaluation
from lava_wear.report.page import Block, Figure, Plot, Table, percent
from lava_wear.tasks.classification.control_scores import ControlScores


@dataclass(frozen=True, repr=False)
class ClassifierEvaluation(Evaluation):
    """Scores on the back-to-back windows that lie wholly inside one label, and the cost of whole recordings.

    An always-on model is scored on every tick that ends such a window, and `windows` counts those ticks.

    Attributes:
        accuracy: The share of those windows that is right, from 0 to 1.
        confusion: Windows, by true class (rows) and predicted class (columns).
        by_duration: Pairs of seconds and accuracy, when the network sees only the start of each window.
            For an always-on model, the seconds are those since the label began.
        baselines: The accuracy of non-spiking classifiers that were fitted to the training part.
        control: False activations at rest, the delay and flicker, from decisions on the whole recordings.
        synaptic_ops_per_s: Spikes that cross a synapse, for a second of the recordings. Windows do not
            overlap.
        rest_ops_per_s, active_ops_per_s: The same under the labels of rest, and under all other labels.
        front_end_ops_per_s: About how many arithmetic operations the stages before the network take.
        delay_s: The median time from a change of label to the first right answer. One that never comes counts
            as the latest.
        baseline_multiplications_per_s: What each baseline takes for back-to-back windows, without its
            features.
    """

    accuracy: float
    windows: int
    classes: tuple[str, ...]
    confusion: list[list[int]]
    by_duration: list[tuple[float, float]]
    baselines: dict[str, float]
    control: ControlScores | None = None
    synaptic_ops_per_s: float | None = None
    rest_ops_per_s: float | None = None
    active_ops_per_s: float | None = None
    front_end_ops_per_s: float | None = None
    delay_s: float | None = None
    baseline_multiplications_per_s: dict[str, float] = field(default_factory=dict)
    is_always_on: bool = False

    @property
    def accuracy_by_class(self) -> dict[str, float | None]:
        """The share of each class's windows that is right, or None where the data has none."""
        rows = enumerate(zip(self.classes, self.confusion, strict=True))
        return {name: row[own] / sum(row) if sum(row) else None for own, (name, row) in rows}

    @override
    def headline(self) -> dict[str, float]:
        cost = {} if self.synaptic_ops_per_s is None else {"synaptic_ops_per_s": self.synaptic_ops_per_s}
        return {"accuracy": self.accuracy, **cost}

    @override
    def blocks(self) -> list[Block]:
        return [*self.cautions(), *_blocks(self)]


def _blocks(result: ClassifierEvaluation) -> list[Block]:
    """Return the accuracy beside the baselines, the confusion matrix, and accuracy against duration."""
    unit, duration = (
        ("ticks", "time since the label began") if result.is_always_on else ("windows", "time seen")
    )

    def draw(figure: Figure) -> None:
        matrix, curve = figure.subplots(1, 2)
        counts = np.array(result.confusion)
        shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        matrix.imshow(shares, "Blues", vmin=0, vmax=1)
        names = [name[:20] for name in result.classes]
        matrix.set_xticks(range(len(names)), names, rotation=30, ha="right")
        matrix.set_yticks(range(len(names)), names)
        matrix.set(xlabel="predicted", ylabel="true")
        for (row, column), share in np.ndenumerate(shares if len(names) <= 12 else shares[:0]):
            matrix.text(column, row, f"{share:.0%}", ha="center", va="center", c="w" if share > 0.5 else "k")
        seconds, accuracy = np.array(result.by_duration).T
        curve.plot(1000 * seconds, 100 * accuracy, marker="o", label="spiking network")
        for index, (name, value) in enumerate(result.baselines.items(), start=1):
            curve.axhline(100 * value, color=f"C{index}", linestyle="--", label=f"{name}, whole window")
        curve.axhline(100 / len(names), color="grey", linestyle=":", label="chance")
        curve.set(xlabel=f"{duration} (ms)", ylabel="accuracy (%)", ylim=(0, 103))
        curve.legend()

    costs, operations = result.baseline_multiplications_per_s, result.synaptic_ops_per_s
    rows = [
        (
            "spiking network",
            percent(result.accuracy),
            f"{operations:,.0f} synaptic operations" if operations else "",
        )
    ]
    rows += [
        (name, percent(value), f"{costs[name]:,.0f} multiplications" if name in costs else "")
        for name, value in result.baselines.items()
    ]
    return [
        Table(rows, (f"{result.windows:,} {unit}", "accuracy", "each second")),
        _cost_table(result),
        Table(
            [
                (name, *row, "" if share is None else percent(share))
                for (name, share), row in zip(result.accuracy_by_class.items(), result.confusion, strict=True)
            ],
            ("true \\ predicted", *result.classes, "right"),
        ),
        Table(
            [("accuracy", *(percent(value) for _, value in result.by_duration))],
            ("ms seen", *(f"{1000 * seconds:g}" for seconds, _ in result.by_duration)),
        ),
        *([_control_table(result.control)] if result.control else []),
        Plot(f"Confusion, as a share of each true class, and accuracy against the {duration}.", draw, 3.6),
    ]


def _cost_table(result: ClassifierEvaluation) -> Table:
    figures = {
        "synaptic operations a second, at rest": result.rest_ops_per_s,
        "synaptic operations a second, in activity": result.active_ops_per_s,
        "arithmetic of the front end a second, about": result.front_end_ops_per_s,
        "median ms from a change of label to the right answer": result.delay_s and 1000 * result.delay_s,
    }
    rows = [(name, f"{value:,.0f}") for name, value in figures.items() if value is not None]
    return Table(rows, ("through the whole recordings", ""))


def _control_table(scores: ControlScores) -> Table:
    shares = {
        "false activations at rest": (scores.false_at_rest, scores.steady_at_rest),
        "right in gestures": (scores.right_in_gestures, scores.steady_in_gestures),
        "rejected in gestures": (scores.rejected_in_gestures, scores.steady_in_gestures),
    }
    if count := scores.decisions_at_rest:
        shares["false at rest, margins included"] = (scores.false_decisions_at_rest / count, count)
    rows = [
        (name, percent(share), f"{count:,}") for name, (share, count) in shares.items() if share is not None
    ]
    if scores.missed is not None:
        rows.append(("gestures never named", percent(scores.missed), ""))
    if scores.delay_s is not None:
        rows.append(("median delay from onset to decision", f"{1000 * scores.delay_s:.0f} ms", ""))
    if scores.flicker_hz is not None:
        rows.append(("flicker, in changes per second", f"{scores.flicker_hz:.2f}", ""))
    return Table(rows, (f"control, more than {scores.margin_s:g} s from a change", "", "of decisions"))
