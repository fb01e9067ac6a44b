"""Pages about a sweep."""

from typing import Any

import numpy as np

from lava_wear.report.page import Block, Figure, Plot, Table


def sweep_rows(outcomes: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Return one flat row for each run, all with the same keys."""
    rows = [
        {
            "recipe": o["run"]["recipe"],
            **o["run"]["settings"],
            "fold": o["run"]["fold"],
            "seed": o["run"]["seed"],
            **o.get("scores", {}),
        }
        for o in outcomes
    ]
    keys = dict.fromkeys(key for row in rows for key in row)
    return [keys | row | {"error": o.get("error")} for row, o in zip(rows, outcomes, strict=True)]


def sweep_blocks(outcomes: list[dict[str, Any]]) -> list[Block]:
    """Return the mean scores of each setting, a plot of all runs, and the failures."""
    groups: dict[str, list[dict[str, float]]] = {}
    for outcome in (outcome for outcome in outcomes if "scores" in outcome):
        settings = (f"{key}={value}" for key, value in outcome["run"]["settings"].items())
        groups.setdefault(" ".join([outcome["run"]["recipe"], *settings]), []).append(outcome["scores"])
    names = list(dict.fromkeys(name for found in groups.values() for name in found[0]))

    def values(found: list[dict[str, float]], name: str) -> np.ndarray:
        return np.array([scores.get(name, np.nan) for scores in found])

    def draw(figure: Figure) -> None:
        for axis, name in zip(figure.subplots(1, 2, sharey=True), names, strict=False):
            for row, found in enumerate(groups.values()):
                axis.plot(values(found, name), [row] * len(found), "o", color="C0", alpha=0.6)
            axis.set_yticks(range(len(groups)), [label[:60] for label in groups])
            axis.set(xlabel=name.replace("_", " "), ylim=(len(groups) - 0.5, -0.5))

    rows = [
        (label, len(found), *(f"{values(found, n).mean():.3f} ± {values(found, n).std():.3f}" for n in names))
        for label, found in groups.items()
    ]
    failures = [
        f"Failed: {o['run']['recipe']} {o['run']['settings']}, {o['run']['fold']}, "
        f"seed {o['run']['seed']}: {o['error']}"
        for o in outcomes
        if "error" in o
    ]
    summary: list[Block] = [
        Table(rows, ("mean ± SD over folds and seeds", "runs", *(name.replace("_", " ") for name in names))),
        "Choose settings by the validation column. Choosing by the test column would inflate it.",
        Plot("Each point is one run.", draw, 1 + 0.3 * min(len(groups), 60)),
    ]
    return [*(summary if groups else ()), *failures]
