"""The inhibition paper's own conditions: its Table II, and its figures 5, 6 and 7."""

from dataclasses import dataclass

import numpy as np
from common import chosen, publish, publish_plot
from inhibition import ADM, CIRCUITS, PFM, TICK_S, parts, roshambo

from lava_wear.dynamics.delta_rule import Rule
from lava_wear.papers.emg_inhibition.circuit import Circuit, rasters, run_circuit
from lava_wear.papers.emg_inhibition.recipes import InhibitionRecipe

PAPER = ("27.3%", "47.1%", "73.3%", "82.5%", "89.0%")
SATURATING_WEIGHT, PASSES, SEEDS = 1.0, 3, 5


@dataclass(frozen=True)
class Conditions:
    """How the circuit is taught. A pass shows each class's training windows equally often."""

    first_weight: float = ADM.first_weight
    keep_state: bool = False
    rate_decays: bool = False
    passes: int = PASSES


CONDITIONS = {
    "weak first weights, state cleared": Conditions(),
    "weak first weights, state kept": Conditions(keep_state=True),
    "saturating first weights, state cleared": Conditions(SATURATING_WEIGHT),
    "**saturating first weights, state kept**": Conditions(SATURATING_WEIGHT, True),
    "the same, with a decaying learning rate": Conditions(SATURATING_WEIGHT, True, True),
    "the same, for 15 passes": Conditions(SATURATING_WEIGHT, True, True, 15),
}


def trial(
    recipe: InhibitionRecipe, circuit: Circuit, conditions: Conditions, items: list, seed: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Teach on a shuffled 80%. Return the other windows' labels, the answers, and the weights over time."""
    front_end, (windows, labels), (test, truth) = parts(recipe, items, None, seed)
    names, targets = np.unique(labels, return_inverse=True)
    rng, spikes = np.random.default_rng(seed), front_end.spikes(windows)
    weights = conditions.first_weight * rng.uniform(0.8, 1.2, (8, 16))
    teachers, course = recipe.teacher * (np.arange(8) // 2 == targets[:, None]), [weights.copy()]
    for number in range(conditions.passes):
        share = (1 - number / conditions.passes) ** 2 if conditions.rate_decays else 1
        rule = Rule(share * recipe.rule.learning_rate).constants(TICK_S)
        each = np.bincount(targets).max()
        drawn = [np.resize(rng.permutation(np.flatnonzero(targets == k)), each) for k in range(len(names))]
        for order in np.array_split(rng.permutation(np.concatenate(drawn)), 2):
            run_circuit(
                circuit, weights, spikes[order], TICK_S, (teachers[order], rule), conditions.keep_state
            )
            course.append(weights.copy())
    order = rng.permutation(len(truth))
    counts = run_circuit(circuit, weights, front_end.spikes(test[order]), TICK_S, None, conditions.keep_state)
    answers = counts[:, : 2 * len(names)].reshape(len(counts), -1, 2).sum(axis=2).argmax(axis=1)
    return truth[order], names[answers], np.array(course)


def subject_3_session_3() -> list:
    """Return the recording on which the paper compares its configurations."""
    return [item for item in roshambo() if (item.subject, item.session) == ("3", "3")]


def table2() -> None:
    """Score the five configurations under each of the conditions."""
    items, rows = subject_3_session_3(), []
    for name, conditions in CONDITIONS.items():
        cells = []
        for circuit in CIRCUITS.values():
            trials = [trial(ADM, circuit, conditions, items, seed) for seed in range(SEEDS)]
            cells.append(f"{np.mean([np.mean(truth == answers) for truth, answers, _ in trials]):.1%}")
        rows.append((name, *cells))
    publish("inhibition-conditions", ("ADM, mean of 5 splits", *CIRCUITS), [*rows, ("the paper's", *PAPER)])


def figure5() -> None:
    """Draw each population's spikes under Poisson input at 1,000 Hz."""
    spikes = np.random.default_rng(0).poisson(1000 * TICK_S, (round(0.5 / TICK_S), 16))
    excitatory, feed_forward, inhibitory = rasters(Circuit(), np.full((8, 16), 0.2), spikes, TICK_S)
    shown = {"input": spikes, "FF": feed_forward, "I": inhibitory, "E": excitatory}
    with publish_plot("inhibition-populations", 4.2) as figure:
        for axis, (name, own) in zip(figure.subplots(4, sharex=True), shown.items(), strict=True):
            axis.eventplot([1000 * TICK_S * np.flatnonzero(row) for row in own.T], color="k", lw=0.5)
            axis.set(ylabel=f"{name}\n{own.mean() / TICK_S:,.0f} Hz", yticks=[])
        axis.set_xlabel("time (ms)")


def figure6() -> None:
    """Give the share of each gesture's windows that is recognised, for each subject and session."""
    items, rows = roshambo(), []
    groups = [(subject, session) for subject in "234" for session in ("1", "2", "3", "all")]
    for name, recipe in (("ADM", ADM), ("PFM", PFM)):
        rates: dict[str, list[str]] = {}
        for subject, session in groups:
            own = [item for item in items if item.subject == subject and session in (item.session, "all")]
            trials = [
                trial(recipe, Circuit(), Conditions(rate_decays=True), own, seed)[:2] for seed in range(3)
            ]
            truth, answers = (np.concatenate(side) for side in zip(*trials, strict=True))
            for gesture in np.unique(truth):
                rates.setdefault(gesture, []).append(f"{np.mean(answers[truth == gesture] == gesture):.2f}")
        rows += [(f"{name}, {gesture}", *values) for gesture, values in rates.items()]
    publish("inhibition-classes", ("subject.session", *(".".join(group) for group in groups)), rows)


def figure7() -> None:
    """Draw how the weights change in each configuration, from a saturating start."""
    items, conditions = subject_3_session_3(), Conditions(SATURATING_WEIGHT, True, passes=10)
    with publish_plot("inhibition-weights", 2.6) as figure:
        axes = figure.subplots(1, len(CIRCUITS), sharey=True)
        for axis, (name, circuit) in zip(axes, CIRCUITS.items(), strict=True):
            course = trial(ADM, circuit, conditions, items, 0)[2][:, :6]
            axis.plot(np.arange(len(course)) / 2, course.reshape(len(course), -1), lw=0.4)
            axis.set(title=name, xlabel="passes")
        axes[0].set_ylabel("weight from input to E")


if __name__ == "__main__":
    chosen({"table2": table2, "figure5": figure5, "figure6": figure6, "figure7": figure7})
