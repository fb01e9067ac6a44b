"""Tables and plots about how a model was trained."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lava_wear.report.page import Figure, Plot, Table


def provenance_table(first_rows: list[tuple[str, str]], provenance: dict[str, Any]) -> Table:
    """Return `first_rows`, and then how a model was trained."""
    rows = list(first_rows)
    keys = ("recipe", "settings", "data", "paired_with", "holdout", "seed", "calibrated_on", "caution")
    rows += [(key.replace("_", " "), _text(provenance[key])) for key in keys if provenance.get(key)]
    where = f"at epoch {provenance.get('best_epoch')}, on a part set aside from the training data"
    rows += [
        (_title(key), f"{value:.3f} {where}")
        for key, value in provenance.items()
        if key.startswith("validation_")
    ]
    return Table(rows)


def learning_curves(history: list[dict[str, Any]]) -> Plot:
    """Return a plot of the loss and the validation score of each epoch."""

    def draw(figure: Figure) -> None:
        epochs = [epoch["number"] for epoch in history]
        for axis, key in zip(figure.subplots(1, 2), list(history[0])[1:], strict=True):
            axis.plot(epochs, [epoch[key] for epoch in history], marker=".")
            axis.set(xlabel="epoch", ylabel=_title(key))

    return Plot("Training loss, and the score on the validation part.", draw, 2.6)


def _title(key: str) -> str:
    return key.replace("rmse_m_s", "RMSE (m/s)").replace("_", " ")


def _text(value: object) -> str:
    return " ".join(f"{k}={v}" for k, v in value.items()) if isinstance(value, dict) else str(value)


def cost_plot(curve: Sequence[Sequence[float]], chosen_ops_per_s: float, score: str) -> Plot:
    """Return a plot of accuracy against cost, from pairs of operations a second and that `score`."""

    def draw(figure: Figure) -> None:
        operations, accuracy = np.array(curve).T
        axis = figure.subplots()
        axis.plot(operations, accuracy, marker="o", label="with other thresholds in the encoder")
        axis.axvline(chosen_ops_per_s, color="C1", linestyle="--", label="this model")
        axis.set(xlabel="synaptic operations a second", ylabel=_title(score), xlim=(0, None))
        axis.legend()

    return Plot("Accuracy against cost, for the same integer network.", draw, 3.2)
