"""A classifier's scores, and their page."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from typing_extensions import override

from lava_wear.model.task import Evaluation
from lava_wear.report.page import Block, Plot, Table, percent
from lava_wear.tasks.classification.control_scores import ControlScores

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class ClassifierEvaluation(Evaluation):
    """Scores on the back-to-back windows that lie wholly inside one label.

    Attributes:
        accuracy: The share of those windows that is right, from 0 to 1.
        confusion: Windows, by true class (rows) and predicted class (columns).
        by_duration: Pairs of seconds and accuracy, when the network sees only the start of each window.
        baselines: The accuracy of non-spiking classifiers that were fitted to the training part.
        control: False activations at rest, the delay and flicker, from decisions on the whole recordings.
    """

    accuracy: float
    windows: int
    classes: tuple[str, ...]
    confusion: list[list[int]]
    by_duration: list[tuple[float, float]]
    baselines: dict[str, float]
    control: ControlScores | None = None

    @override
    def headline(self) -> dict[str, float]:
        return {"accuracy": self.accuracy}

    @override
    def blocks(self) -> list[Block]:
        return [*self.cautions(), *_blocks(self)]


def _blocks(result: ClassifierEvaluation) -> list[Block]:
    """Return the accuracy beside the baselines, the confusion matrix, and accuracy against duration."""

    def draw(figure: "Figure") -> None:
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
        curve.set(xlabel="stimulus duration (ms)", ylabel="accuracy (%)", ylim=(0, 103))
        curve.legend()

    scores = {"spiking network": result.accuracy} | result.baselines
    return [
        Table(
            [(name, percent(value)) for name, value in scores.items()],
            (f"{result.windows:,} windows", "accuracy"),
        ),
        Table(
            [(name, *row) for name, row in zip(result.classes, result.confusion, strict=True)],
            ("true \\ predicted", *result.classes),
        ),
        Table(
            [("accuracy", *(percent(value) for _, value in result.by_duration))],
            ("ms seen", *(f"{1000 * seconds:g}" for seconds, _ in result.by_duration)),
        ),
        *([_control_table(result.control)] if result.control else []),
        Plot("Confusion, as a share of each true class, and accuracy from the start of a window.", draw, 3.6),
    ]


def _control_table(scores: ControlScores) -> Table:
    shares = {
        "false activations at rest": scores.false_at_rest,
        "right in gestures": scores.right_in_gestures,
        "rejected in gestures": scores.rejected_in_gestures,
        "gestures never named": scores.missed,
    }
    rows = [(name, percent(share)) for name, share in shares.items() if share is not None]
    if scores.delay_s is not None:
        rows.append(("median delay from onset to decision", f"{1000 * scores.delay_s:.0f} ms"))
    if scores.flicker_hz is not None:
        rows.append(("flicker, in changes per second", f"{scores.flicker_hz:.2f}"))
    return Table(rows, (f"control, more than {scores.margin_s:g} s from a change", ""))
