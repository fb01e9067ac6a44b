"""What a classifier makes of a recording."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from typing_extensions import override

from lava_wear.model.model import Prediction
from lava_wear.model.trust_stages import LEAST_TRUSTED
from lava_wear.report.page import Block, Figure, Plot, Table
from lava_wear.report.trust import trust_blocks
from lava_wear.signals.recording import Recording

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 50_000


@dataclass(frozen=True, eq=False, repr=False)
class Predictions(Prediction):
    """One row per window, or per tick of an always-on model.

    Attributes:
        labels: (W,) the class with the highest score, and of equal ones the first in `classes`. A window
            with no events, or with flat EMG, is "none", and so is one that was rejected. A vote comes after
            that.
        confidence: (W,) the estimated probability that the window's best class is right.
        intensity: (W,) from 0 to 1, how strong the window is for its label. It is 0 at rest and for "none".
        scores: (W, classes) output spikes, or the sums in an always-on model's output neurons.
        recording: What was classified, for the report.
        trust: With trust="stdp", (W, sources) each source's weight from 0 to 255. Below 128, it is shut.
        sources: The names of those sources.
    """

    start_s: np.ndarray
    end_s: np.ndarray
    labels: np.ndarray
    scores: np.ndarray
    classes: tuple[str, ...]
    recording: Recording
    warnings: tuple[str, ...] = ()
    confidence: np.ndarray | None = None
    intensity: np.ndarray | None = None
    trust: np.ndarray | None = None
    sources: tuple[str, ...] = ()

    @property
    @override
    def title(self) -> str:
        return "Labels"

    @override
    def blocks(self) -> list[Block]:
        if self.trust is None:
            return _blocks(self)
        return [*_blocks(self), *trust_blocks(self.end_s, self.trust, self.sources, LEAST_TRUSTED)]

    @override
    def arrays(self) -> dict[str, np.ndarray]:
        found = {"start_s": self.start_s, "end_s": self.end_s, "labels": self.labels, "scores": self.scores}
        return found | self._control() | ({} if self.trust is None else {"trust": self.trust})

    @override
    def columns(self) -> dict[str, np.ndarray]:
        scores = {f"score_{name}": column for name, column in zip(self.classes, self.scores.T, strict=True)}
        weights = np.zeros(0) if self.trust is None else self.trust.T
        return {
            "start_s": self.start_s,
            "end_s": self.end_s,
            "label": self.labels,
            **scores,
            **self._control(),
            **{f"trust_{name}": column for name, column in zip(self.sources, weights, strict=True)},
        }

    def _control(self) -> dict[str, np.ndarray]:
        found = {"confidence": self.confidence, "intensity": self.intensity}
        return {name: values for name, values in found.items() if values is not None}

    @override
    def facts(self) -> dict[str, Any]:
        return {**self.arrays(), "classes": self.classes}


def _blocks(result: Predictions) -> list[Block]:
    """Return how often each label occurs, and a plot of the recording above its labels."""
    recording = result.recording
    sampled = {name: values for name, values in recording.main_signals.items() if name != "orientation"}
    panels = len(sampled) + (recording.events is not None)

    def draw(figure: Figure) -> None:
        *signals, decisions = figure.subplots(panels + 1, sharex=True, squeeze=False)[:, 0]
        samples = round(recording.duration_s * (recording.rate_hz or 0))
        time_s, step = np.arange(samples) / (recording.rate_hz or 1), max(1, samples // _MOST_POINTS)
        for axis, (name, values) in zip(signals, sampled.items(), strict=False):
            _draw_channels(axis, name, time_s[::step], values[::step])
        if recording.events is not None:
            t = recording.events["t"]
            signals[-1].hist(t - (0 if sampled else t[:1]), 300, (0, result.end_s[-1]))
            signals[-1].set_ylabel("events")
        for row, label in enumerate(result.classes):
            if recording.labels is not None and sampled:
                true = recording.labels[::step] == label
                decisions.fill_between(time_s[::step], row - 0.4, row + 0.4, where=true, color="0.85", lw=0)
            middle = (result.start_s + result.end_s)[result.labels == label] / 2
            decisions.plot(middle, np.full(len(middle), row), "|", color="C0")
        decisions.set_yticks(range(len(result.classes)), [label[:20] for label in result.classes])
        decisions.set_xlabel("time (s)")

    truth = "" if recording.labels is None else " Grey bands are the recording's own labels."
    counts = [
        (label, int(np.sum(result.labels == label)))
        for label in dict.fromkeys([*result.classes, *result.labels.tolist()])
    ]
    return [
        f"{len(result.labels):,} decisions in {recording.duration_s:.1f} s.",
        Table(counts, ("label", "decisions")),
        Plot(f"The recording, and the label of each decision.{truth}", draw, 2.5 + 1.5 * panels),
    ]


def _draw_channels(axis: "Axes", name: str, time_s: np.ndarray, values: np.ndarray) -> None:
    centred = np.nan_to_num(values) - np.nan_to_num(values).mean(axis=0)
    axis.plot(time_s, centred / (6 * centred.std() or 1) + np.arange(values.shape[1]) + 1, lw=0.4)
    axis.set_ylabel(f"{name} channel")
    axis.locator_params(axis="y", integer=True)
