"""Event-camera accuracy, and Table 1 of Ceolini et al. (2020).

With the real set, `python benchmarks/events.py table1 --data PATH` trains everything on its three folds.
"""

from collections import defaultdict
from pathlib import Path

import numpy as np
from common import chosen, data_folder, option, publish, publish_plot
from gesture_twins import fit, twin_of
from torch import nn

import lava_wear as lw
from lava_wear.chips import crossbar
from lava_wear.chips.deployment import Part, deploy
from lava_wear.datasets.item import Item
from lava_wear.engine.simulator import run_windows
from lava_wear.gestures.evaluate import evaluate
from lava_wear.gestures.fusion import Fusion
from lava_wear.gestures.recipes import RECIPES, FusionRecipe
from lava_wear.gestures.train import HeadTraining, train_gestures
from lava_wear.gestures.windows import REST_LABELS, find_repetitions
from lava_wear.jobs import Data
from lava_wear.training.trainer import seeded

SHARES = (0.1, 0.3, 0.5, 0.7, 1.0)
SENSORS = ("EMG", "events", "fusion")
PAPER = {"Loihi, simulated": (55.7, 92.1, 96.0), "ODIN + MorphIC, simulated": (53.6, 85.2, 89.4)}
REAL = option("--data")


def single() -> None:
    objects, held = Data(data_folder() / "dvs128-objects", "session=1").items(())
    result = evaluate(lw.load_model("dvs-objects"), held, objects)
    rows = [
        (
            "`dvs-objects`, session 1",
            f"{result.accuracy:.1%}",
            "",
            f"{result.baselines['SVM on event counts']:.1%}",
        )
    ]
    signs, held = Data(data_folder() / "sign-events", "part=test").items(())
    branch = lw.load_model("emg-dvs-fusion").front_end.models[1]  # dvs-cnn, trained on the same clips
    for name, model in (("dvs-cnn", branch), ("dvs-mlp", train_gestures(RECIPES["dvs-mlp"], signs))):
        twin, data = twin_of(RECIPES[name], signs)
        windows, labels = find_repetitions(held, data.front_end, ()).tiled()
        result, plain = (
            evaluate(model, held, signs),
            np.mean(data.names[twin.scores(windows).argmax(1)] == labels),
        )
        rows.append(
            (
                f"`{name}`, sign-events",
                f"{result.accuracy:.1%}",
                f"{plain:.1%}",
                f"{result.baselines['SVM on event counts']:.1%}",
            )
        )
    publish("events", ("200 ms windows", "spiking", "non-spiking twin", "SVM"), rows)


def by_duration(score: object, windows: np.ndarray, targets: np.ndarray) -> list[float]:
    return [
        np.mean(score(windows[:, : round(share * windows.shape[1])]).argmax(1) == targets) for share in SHARES
    ]


def spiking_rows(model: Fusion, test: list[Item], chips: tuple[str, ...]) -> list[list[float]]:
    """For each sensor and both: accuracy at each duration, then operations, energy and time a window."""
    branches = model.front_end
    windows, labels = find_repetitions(test, branches, model.rest).tiled()
    targets, some = np.searchsorted(model.classes, labels), windows[:: max(1, len(windows) // 100)]

    def part(network: lw.Network, spikes: np.ndarray) -> Part:
        return Part(
            "", network, int(spikes.sum()), run_windows(network, spikes)[1], spikes.shape[0] * spikes.shape[1]
        )

    inputs = [
        front.spikes(p)
        for front, p in zip((branches.emg, branches.events), branches.parts(some), strict=True)
    ]
    deployed = [
        [part(branch.network, spikes)] for branch, spikes in zip(branches.models, inputs, strict=True)
    ]
    deployed.append([*map(part, branches.trunks, inputs), part(model.head, branches.spikes(some))])
    rows = []
    for scorer, own, parts, chip in zip(
        (*branches.models, model), (*branches.parts(windows), windows), deployed, chips, strict=True
    ):
        cost = deploy(chip, parts)[1]
        each = np.array([cost.operations, cost.energy_j, cost.time_s]) / len(some)
        rows.append([*by_duration(scorer.scores, own, targets), *each])
    return rows


def twin_rows(
    recipe: FusionRecipe, model: Fusion, training: list[Item], test: list[Item]
) -> list[list[float]]:
    branches = model.front_end
    twins = [twin_of(part, training)[0] for part in (recipe.emg, recipe.events)]

    def joined(windows: np.ndarray, rng: np.random.Generator | None) -> np.ndarray:
        return np.hstack(
            [twin.hidden(part, rng) for twin, part in zip(twins, branches.parts(windows), strict=True)]
        )

    with seeded(0):
        head = nn.Sequential(nn.Identity(), nn.Linear(branches.shape[0], len(model.classes)))
    data = HeadTraining(recipe, branches, training, 0, REST_LABELS)
    fused = fit(head, joined, data, recipe.schedule, sum(twin.multiplies for twin in twins))
    windows, labels = find_repetitions(test, branches, model.rest).tiled()
    targets, inputs = np.searchsorted(model.classes, labels), (*branches.parts(windows), windows)
    return [
        [*by_duration(t.scores, own, targets), t.multiplies, np.nan, np.nan]
        for t, own in zip((*twins, fused), inputs, strict=True)
    ]


def table1() -> None:
    folds = (
        [Data(Path(REAL), f"session={session}") for session in "123"]
        if REAL
        else [Data(data_folder() / "ceolini-emg.zip", "session=3", pair_with=data_folder() / "sign-events")]
    )
    found = defaultdict(list)
    for data in folds:
        training, test = data.items(REST_LABELS)
        for system, name, chips in (
            ("Loihi, simulated", "fusion", ("loihi1",) * 3),
            ("ODIN + MorphIC, simulated", "fusion-odin", ("odin", "morphic", "odin")),
        ):
            shipped = name == "fusion" and not REAL
            model = lw.load_model("emg-dvs-fusion") if shipped else train_gestures(RECIPES[name], training)
            found[system].append(spiking_rows(model, test, chips))
            found[f"non-spiking {'CNN' if name == 'fusion' else 'MLP'}"].append(
                twin_rows(RECIPES[name], model, training, test)
            )
    rows = []
    with publish_plot("events-duration") as figure:
        axes = figure.subplots(1, 3, sharey=True)
        for system, results in found.items():
            for k, (*accuracy, operations, energy_j, time_s) in enumerate(np.mean(results, axis=0)):
                costs = [
                    "" if np.isnan(v) else f"{v:,.3g}" if v < 1000 else f"{v:,.0f}"
                    for v in (1e6 * energy_j, 1e3 * time_s, 1e6 * energy_j * time_s)
                ]
                paper = f"{PAPER[system][k]}%" if system in PAPER else ""
                rows.append((system, SENSORS[k], f"{accuracy[-1]:.1%}", f"{operations:,.0f}", *costs, paper))
                axes[k].plot(200 * np.array(SHARES), 100 * np.array(accuracy), ".-", label=system)
                axes[k].set(
                    title=SENSORS[k], xlabel="stimulus duration (ms)", ylabel="accuracy (%)" * (k == 0)
                )
        axes[2].legend(fontsize=8)
        figure.suptitle("The set of Ceolini et al." if REAL else "Constructed pairs of EMG and events")
    header = (
        "system",
        "sensor",
        "accuracy",
        "operations",
        "µJ, estimate",
        "ms, estimate",
        "µJ s, estimate",
        "the paper's accuracy, on its own set",
    )
    publish("table1", header, rows)


def blanked() -> None:
    model = lw.load_model("emg-dvs-fusion")
    _, test = Data(
        data_folder() / "ceolini-emg.zip", "session=3", pair_with=data_folder() / "sign-events"
    ).items(REST_LABELS)
    windows, labels = find_repetitions(test, model.front_end, model.rest).tiled()
    targets, rows = np.searchsorted(model.classes, labels), []
    for k, blank in enumerate(("events", "emg")):
        changed = windows.copy()
        if blank == "emg":
            changed["emg"] = -np.array(model.front_end.emg.offset)
        else:
            changed["events"].fill(np.zeros((0, 3), np.int16))
        alone = model.front_end.models[k].scores(model.front_end.parts(windows)[k])
        rows.append(
            (SENSORS[k], *(f"{np.mean(s.argmax(1) == targets):.1%}" for s in (alone, model.scores(changed))))
        )
    publish(
        "fusion-blanked",
        ("constructed pairs", "its branch alone", "fusion, with the other sensor blank"),
        rows,
    )


def odin() -> None:
    rows = [["`emg-odin`, clocked at 1 ms"], ["`emg-odin`, spike by spike as on the chip"]]
    for session in "123":
        training, test = Data(data_folder() / "ceolini-emg.zip", f"session={session}").items(())
        model = train_gestures(RECIPES["emg-odin"], training)
        windows, labels = find_repetitions(test, model.front_end, model.rest).tiled()
        unclocked = np.array(
            [crossbar.run_events(model.network, s).sum(axis=0) for s in model.front_end.spikes(windows)]
        )
        for row, scores in zip(rows, (model.scores(windows), unclocked), strict=True):
            row.append(np.mean(np.array(model.classes)[scores.argmax(1)] == labels))
    table = [(name, *(f"{v:.1%}" for v in (*values, np.mean(values)))) for name, *values in rows]
    publish("emg-odin", ("ceolini-emg.zip", "session 1", "session 2", "session 3", "mean"), table)


if __name__ == "__main__":
    chosen({"single": single, "table1": table1, "blanked": blanked, "odin": odin})
