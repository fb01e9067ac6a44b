"""Pages about gesture models."""

from typing import TYPE_CHECKING, Any

import numpy as np

from lava_wear.gestures.classifier import Classifier, Predictions
from lava_wear.gestures.evaluate import Evaluation
from lava_wear.report.page import Block, Plot, Table, percent
from lava_wear.signals.recording import Recording

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def model_table(model: Classifier) -> Table:
    front_end, provenance = model.front_end, model.provenance
    rows = [
        ("network", str(model.network)),
        ("input", str(front_end)),
        ("classes", ", ".join(model.classes)),
        *(
            (key, str(provenance[key]))
            for key in ("recipe", "data", "holdout", "seed")
            if provenance.get(key)
        ),
    ]
    if "validation_accuracy" in provenance:
        where = f"at epoch {provenance['best_epoch']}, on repetitions set aside from the training recordings"
        rows.append(("validation", f"{percent(provenance['validation_accuracy'])} {where}"))
    return Table(rows)


def learning_curves(history: list[dict[str, Any]]) -> Plot:
    def draw(figure: "Figure") -> None:
        epochs = [epoch["number"] for epoch in history]
        for axis, key in zip(figure.subplots(1, 2), ("loss", "validation_accuracy"), strict=True):
            axis.plot(epochs, [epoch[key] for epoch in history], marker=".")
            axis.set(xlabel="epoch", ylabel=key.replace("_", " "))

    return Plot("Training loss, and the integer network's accuracy on the validation part.", draw, 2.6)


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

    scores = {"spiking network (integer)": result.accuracy} | result.baselines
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
        signal, decisions = figure.subplots(2, sharex=True)
        emg = recording.signals["emg"]
        time_s = np.arange(len(emg)) * recording.duration_s / len(emg)
        step = max(1, len(emg) // 50_000)
        signal.plot(time_s[::step], emg[::step] / (6 * emg.std() or 1) + np.arange(emg.shape[1]) + 1, lw=0.3)
        signal.set_ylabel("EMG channel")
        for row, label in enumerate(result.classes):
            if recording.labels is not None:
                true = recording.labels[::step] == label
                decisions.fill_between(time_s[::step], row - 0.4, row + 0.4, where=true, color="0.85", lw=0)
            middle = (result.start_s + result.end_s)[result.labels == label] / 2
            decisions.plot(middle, np.full(len(middle), row), "|", color="C0")
        decisions.set_yticks(range(len(result.classes)), [label[:20] for label in result.classes])
        decisions.set_xlabel("time (s)")

    truth = "" if recording.labels is None else " Grey bands are the recording's own labels."
    counts = [(label, int(np.sum(result.labels == label))) for label in result.classes]
    return [
        f"{name}: {len(result.labels):,} windows in {recording.duration_s:.1f} s.",
        Table(counts, ("label", "windows")),
        Plot(f"The recording, and the label of each window.{truth}", draw, 4.5),
    ]
