"""Pages about gesture models."""

from typing import TYPE_CHECKING

import numpy as np

from lava_wear.gestures.evaluate import Evaluation
from lava_wear.gestures.model import Predictions
from lava_wear.report.page import Block, Plot, Table, percent
from lava_wear.signals.recording import Recording

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def evaluation_blocks(result: Evaluation) -> list[Block]:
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
        Plot("Confusion, as a share of each true class, and accuracy from the start of a window.", draw, 3.6),
    ]


def prediction_blocks(name: str, recording: Recording, result: Predictions) -> list[Block]:
    def draw(figure: "Figure") -> None:
        sensors = [values for values in (recording.emg, recording.events) if values is not None]
        *signals, decisions = figure.subplots(len(sensors) + 1, sharex=True)
        time_s, step = np.zeros(0), 1
        if (emg := recording.emg) is not None:
            time_s, step = np.arange(len(emg)) * recording.duration_s / len(emg), max(1, len(emg) // 50_000)
            signals[0].plot(
                time_s[::step], emg[::step] / (6 * emg.std() or 1) + np.arange(emg.shape[1]) + 1, lw=0.3
            )
            signals[0].set_ylabel("EMG channel")
        if recording.events is not None:
            t = recording.events["t"]
            signals[-1].hist(t - (t[:1] if emg is None else 0), 300, (0, result.end_s[-1]))
            signals[-1].set_ylabel("events")
        for row, label in enumerate(result.classes):
            if recording.labels is not None:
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
        f"{name}: {len(result.labels):,} windows in {recording.duration_s:.1f} s.",
        Table(counts, ("label", "windows")),
        Plot(f"The recording, and the label of each window.{truth}", draw, 4.5),
    ]
