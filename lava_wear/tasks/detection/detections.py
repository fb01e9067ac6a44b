"""What a detector makes of a recording."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from typing_extensions import override

from lava_wear.model.integer_stages import Peaks
from lava_wear.model.model import Prediction
from lava_wear.report.page import Block, Plot, Table
from lava_wear.tasks.always_on.results import TickResults, panels

_PLOTTED_S = 20.0


@dataclass(frozen=True, eq=False, repr=False)
class Detections(Prediction):
    """One row for each detection, in the order in which they became known.

    Attributes:
        times_s: When each event happened, from the start of the recording.
        labels: The kind of each.
        decided_s: When each was known.
        ticks: What the model gave on every tick.
    """

    times_s: np.ndarray
    labels: np.ndarray
    decided_s: np.ndarray
    ticks: TickResults

    @classmethod
    def of(cls, ticks: TickResults, tick_s: float) -> "Detections":
        """Return the detections that the read-out's `marks` hold."""
        rows, kinds = np.nonzero(ticks.results["marks"])
        ago_s = ticks.results["marks"][rows, kinds] * tick_s / Peaks.STEPS
        return cls(
            np.round(ticks.end_s[rows] - ago_s, 9), np.array(ticks.names)[kinds], ticks.end_s[rows], ticks
        )

    @property
    def scores(self) -> np.ndarray:
        """(ticks, kinds) the network's integers, which peak a fixed time after each event."""
        return self.ticks.scores

    @property
    def end_s(self) -> np.ndarray:
        """The end of each tick of `scores`."""
        return self.ticks.end_s

    @property
    def warnings(self) -> tuple[str, ...]:  # type: ignore[override]
        """What was warned of while it was made."""
        return self.ticks.warnings

    @property
    @override
    def title(self) -> str:
        return "Detections"

    @override
    def rows(self) -> dict[str, np.ndarray]:
        return self.ticks.arrays()

    @override
    def arrays(self) -> dict[str, np.ndarray]:
        found = {"times_s": self.times_s, "labels": self.labels, "decided_s": self.decided_s}
        if self.ticks.sources:
            found["trust"] = self.ticks.trust[np.searchsorted(self.end_s, self.decided_s)]
        return found

    @override
    def columns(self) -> dict[str, np.ndarray]:
        return {"time_s": self.times_s, "label": self.labels, "decided_s": self.decided_s}

    @override
    def blocks(self) -> list[Block]:
        duration_s, names = float(self.end_s[-1]), self.ticks.names
        counts = [int(np.sum(self.labels == name)) for name in names]
        rows = [(name, count, 60 * count / duration_s) for name, count in zip(names, counts, strict=True)]
        return [
            f"{len(self.labels):,} detections in {duration_s:.1f} s.",
            Table(rows, ("kind", "detections", "a minute")),
            self.plot("The start of the recording: each kind's score, and its detections."),
            *self.ticks.trust_blocks(),
        ]

    def plot(self, caption: str, marks: list[np.ndarray] | None = None) -> Plot:
        """Return a plot of the first seconds, with the true `marks` of each kind if they are known."""
        names, shown = self.ticks.names, self.end_s <= _PLOTTED_S

        def draw_panel(axis: Any, number: int) -> None:
            times_s, scores = self.times_s[self.labels == names[number]], self.scores[shown, number]
            axis.plot(self.end_s[shown], scores, lw=0.8, label="score")
            axis.plot(times_s, np.full(len(times_s), scores.max()), "v", label="detected")
            if marks is not None:
                axis.vlines(marks[number], scores.min(), scores.max(), "0.7", zorder=0, label="true")
            axis.set_xlim(0, self.end_s[shown][-1])

        return panels(caption, names, draw_panel, 1.5)
