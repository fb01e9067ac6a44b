"""Event-camera accuracy, and Table 1 of Ceolini et al. (2020).

With the real set, `python benchmarks/events.py table1 --data PATH` trains everything on its three folds.
"""

from collections import defaultdict
from pathlib import Path

import numpy as np
from common import chosen, data_folder, option, publish, publish_plot
from crossbar_events import run_events
from gesture_twins import fit, twin_of
from torch import nn

import lava_wear as lw
from lava_wear.datasets.labelled import LabelledRecording
from lava_wear.engine.simulator import run_windows
from lava_wear.model.recipe import REST_LABELS, TrainingRun
from lava_wear.model.registry import RECIPES, configured
from lava_wear.targets.fit import CHIPS, Workload
from lava_wear.tasks.classification.evaluate import CLASSIFICATION
from lava_wear.tasks.classification.evaluate import evaluate_classifier as evaluate
from lava_wear.tasks.classification.fusion import Fusion
from lava_wear.tasks.classification.train import FusionRecipe
from lava_wear.tasks.classification.training_run import HeadTraining
from lava_wear.tasks.classification.windows import find_repetitions
from lava_wear.training.trainer import seeded
from lava_wear.workflows.data import DataSource

SHARES = (0.1, 0.3, 0.5, 0.7, 1.0)
SENSORS = ("EMG", "events", "fusion")
PAPER = {"Loihi, simulated": (55.7, 92.1, 96.0), "ODIN + MorphIC, simulated": (53.6, 85.2, 89.4)}
REAL = option("--data")


def parts_of(path: Path, holdout: str, pair_with: Path | None = None) -> tuple[list, list]:
    return DataSource(path, holdout, pair_with=pair_with).parts(CLASSIFICATION, (), REST_LABELS, "train")


def single() -> None:
    objects, held = parts_of(data_folder() / "dvs128-objects", "session=1")
    result = evaluate(lw.load_model("dvs-objects"), held, objects)
    rows = [
        (
            "`dvs-objects`, session 1",
            f"{result.accuracy:.1%}",
            "",
            f"{result.baselines['SVM on event counts']:.1%}",
            f"{result.synaptic_ops_per_s:,.0f}",
        )
    ]
    signs, held = parts_of(data_folder() / "sign-events", "part=test")
    plain = {"from_twin": False, "cost_weight": 0.0, "firing": 0.1, "learning_rate": 0.1}
    recipes = {
        "`dvs-cnn`, sign-events": RECIPES["dvs-cnn"],
        "the same, from random weights and with no cost term": configured("dvs-cnn", plain),
        "`dvs-mlp`, sign-events": RECIPES["dvs-mlp"],
    }
    for name, recipe in recipes.items():
        result, (twin, data) = (
            evaluate(recipe.train(signs, TrainingRun()), held, signs),
            twin_of(recipe, signs),
        )
        windows, labels = find_repetitions(held, data.front_end, ()).tiled()
        twins = np.mean(data.names[twin.scores(windows).argmax(1)] == labels)
        shares = (result.accuracy, twins, result.baselines["SVM on event counts"])
        rows.append((name, *(f"{share:.1%}" for share in shares), f"{result.synaptic_ops_per_s:,.0f}"))
        print(rows[-1], flush=True)
    publish("events", ("200 ms windows", "spiking", "non-spiking twin", "SVM", "synaptic operations/s"), rows)


def by_duration(score: object, windows: np.ndarray, targets: np.ndarray) -> list[float]:
    return [
        np.mean(score(windows[:, : round(share * windows.shape[1])]).argmax(1) == targets) for share in SHARES
    ]


def spiking_rows(model: Fusion, test: list[LabelledRecording], chips: tuple[str, ...]) -> list[list[float]]:
    """For each sensor and both: accuracy at each duration, then operations, energy and time a window."""
    branches = model.front_end
    windows, labels = find_repetitions(test, branches, model.rest).tiled()
    targets, some = np.searchsorted(model.classes, labels), windows[:: max(1, len(windows) // 100)]

    rows = []
    own_windows = [
        *zip(branches.parts(windows).values(), branches.parts(some).values(), strict=True),
        (windows, some),
    ]
    for scorer, (own, sample), chip in zip(
        (*model.branches.values(), model), own_windows, chips, strict=True
    ):
        inputs = scorer.front_end.network_input(sample)
        count, ticks, _ = next(iter(inputs.values())).shape
        spikes = {name: int(values.sum()) for name, values in inputs.items()}
        cost = CHIPS[chip].estimate(
            scorer.network, Workload(spikes, run_windows(scorer.network, inputs)[1], count * ticks)
        )[1]
        each = np.array([cost.operations, cost.energy_j, cost.time_s]) / count
        rows.append([*by_duration(scorer.scores, own, targets), *each])
    return rows


def twin_rows(
    recipe: FusionRecipe, model: Fusion, training: list[LabelledRecording], test: list[LabelledRecording]
) -> list[list[float]]:
    branches = model.front_end
    twins = [twin_of(part, training)[0] for part in recipe.branches.values()]

    def joined(windows: np.ndarray, rng: np.random.Generator | None) -> np.ndarray:
        return np.hstack(
            [
                twin.hidden(part, rng)
                for twin, part in zip(twins, branches.parts(windows).values(), strict=True)
            ]
        )

    with seeded(0):
        head = nn.Sequential(nn.Identity(), nn.Linear(model.head.input_shape[0], len(model.classes)))
    data = HeadTraining(recipe, model.trained, training, TrainingRun())
    fused = fit(head, joined, data, recipe.schedule, sum(twin.multiplies for twin in twins))
    windows, labels = find_repetitions(test, branches, model.rest).tiled()
    targets, inputs = np.searchsorted(model.classes, labels), (*branches.parts(windows).values(), windows)
    return [
        [*by_duration(t.scores, own, targets), t.multiplies, np.nan, np.nan]
        for t, own in zip((*twins, fused), inputs, strict=True)
    ]


def table1() -> None:
    folds = (
        [parts_of(Path(REAL), f"session={session}") for session in "123"]
        if REAL
        else [
            parts_of(data_folder() / "ceolini-emg.zip", "session=3", pair_with=data_folder() / "sign-events")
        ]
    )
    found = defaultdict(list)
    for training, test in folds:
        for system, name, chips in (
            ("Loihi, simulated", "fusion", ("loihi1",) * 3),
            ("ODIN + MorphIC, simulated", "fusion-odin", ("odin", "morphic", "odin")),
        ):
            shipped = name == "fusion" and not REAL
            model = (
                lw.load_model("emg-dvs-fusion") if shipped else RECIPES[name].train(training, TrainingRun())
            )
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
    draw_costs({system: np.mean(found[system], axis=0)[:, -3:] for system in PAPER})


def draw_costs(costs: dict[str, np.ndarray]) -> None:
    """Draw the paper's figure 6, from each system's operations, energy and time for each sensor."""
    titles = ("energy-delay product (µJ s)", "synaptic operations", "µJ s per million operations")
    with publish_plot("events-costs") as figure:
        axes = figure.subplots(1, 3)
        for number, (system, table) in enumerate(costs.items()):
            operations, product = table[:, 0], 1e6 * table[:, 1] * table[:, 2]
            for axis, values in zip(axes, (product, operations, 1e6 * product / operations), strict=True):
                axis.bar(np.arange(3) + 0.4 * number - 0.2, values, 0.4, label=system, log=True)
        for axis, title in zip(axes, titles, strict=True):
            axis.set_title(title, fontsize=10)
            axis.set_xticks(range(3), SENSORS)
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
        figure.suptitle("Estimates for one window")


def mlp_fusion() -> None:
    """Train the paper's other system for Loihi, which has spiking MLPs alone."""
    training, test = parts_of(data_folder() / "ceolini-emg.zip", "session=3", data_folder() / "sign-events")
    emg = lw.load_model("emg-dvs-fusion").branches["emg"]  # Both recipes have this branch.
    model = RECIPES["fusion-mlp"].train(training, TrainingRun(branches=[emg]))
    scores = [f"{row[len(SHARES) - 1]:.1%}" for row in spiking_rows(model, test, ("loihi1",) * 3)]
    rows = [
        ("`fusion-mlp`, on constructed pairs", *scores),
        ("the paper's, on its set", "50.3%", "83.1%", "83.4%"),
    ]
    publish("fusion-mlp", ("spiking MLPs", *SENSORS), rows)


def paper_networks() -> None:
    """Train the paper's exact networks to the end. The CNN learns once, as the fusion's branch."""
    training, test = parts_of(data_folder() / "ceolini-emg.zip", "session=3", data_folder() / "sign-events")
    signs, held = parts_of(data_folder() / "sign-events", "part=test")
    cnn = RECIPES["dvs-cnn-paper"].train(signs, TrainingRun())
    rows = [("`dvs-cnn-paper`, sign-events", "", f"{evaluate(cnn, held).accuracy:.1%}", "")]
    print(*rows, flush=True)
    model = RECIPES["fusion-paper"].train(training, TrainingRun(branches=[cnn]))
    emg, fused = (f"{evaluate(part, test).accuracy:.1%}" for part in (model.branches["emg"], model))
    rows += [("`fusion-paper`, on constructed pairs", emg, "", fused)]
    rows += [("the paper's, on its set", *(f"{value}%" for value in PAPER["Loihi, simulated"]))]
    publish("events-paper", ("the paper's networks, at a 1 ms tick", *SENSORS), rows)


def blanked() -> None:
    model = lw.load_model("emg-dvs-fusion")
    _, test = parts_of(
        data_folder() / "ceolini-emg.zip", "session=3", pair_with=data_folder() / "sign-events"
    )
    windows, labels = find_repetitions(test, model.front_end, model.rest).tiled()
    targets, rows = np.searchsorted(model.classes, labels), []
    for k, blank in enumerate(("events", "emg")):
        changed = windows.copy()
        if blank == "emg":
            changed["emg"] = -np.array(model.branches["emg"].front_end.offset)
        else:
            changed["events"].fill(np.zeros((0, 3), np.int16))
        name = list(model.branches)[k]
        alone = model.branches[name].scores(model.front_end.parts(windows)[name])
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
        training, test = parts_of(data_folder() / "ceolini-emg.zip", f"session={session}")
        model = RECIPES["emg-odin"].train(training, TrainingRun())
        windows, labels = find_repetitions(test, model.front_end, model.rest).tiled()
        unclocked = np.array(
            [run_events(model.network, s).sum(axis=0) for s in model.front_end.spikes(windows)]
        )
        for row, scores in zip(rows, (model.scores(windows), unclocked), strict=True):
            row.append(np.mean(np.array(model.classes)[scores.argmax(1)] == labels))
    table = [(name, *(f"{v:.1%}" for v in (*values, np.mean(values)))) for name, *values in rows]
    publish("emg-odin", ("ceolini-emg.zip", "session 1", "session 2", "session 3", "mean"), table)


if __name__ == "__main__":
    chosen(
        {
            "single": single,
            "table1": table1,
            "mlp": mlp_fusion,
            "paper": paper_networks,
            "blanked": blanked,
            "odin": odin,
        }
    )
