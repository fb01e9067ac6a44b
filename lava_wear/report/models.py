"""Pages about any trained model."""

from typing import TYPE_CHECKING, Any

from lava_wear.models import Model
from lava_wear.report.page import Plot, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def model_table(model: Model) -> Table:
    provenance = model.provenance
    rows = [("network", str(model)), *zip(("input", "output"), model.takes_and_gives, strict=True)]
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
    def draw(figure: "Figure") -> None:
        epochs = [epoch["number"] for epoch in history]
        for axis, key in zip(figure.subplots(1, 2), list(history[0])[1:], strict=True):
            axis.plot(epochs, [epoch[key] for epoch in history], marker=".")
            axis.set(xlabel="epoch", ylabel=_title(key))

    return Plot("Training loss, and the score on the validation part.", draw, 2.6)


def _title(key: str) -> str:
    return key.replace("rmse_m_s", "RMSE (m/s)").replace("_", " ")


def _text(value: object) -> str:
    return " ".join(f"{k}={v}" for k, v in value.items()) if isinstance(value, dict) else str(value)
