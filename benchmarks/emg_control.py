"""Wide-band EMG, control and calibration, each beside an LDA on time-domain features in the same run."""

import time
from dataclasses import replace

import numpy as np
from common import chosen, data_folder, publish
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import lava_wear as lw
from lava_wear.tasks.classification.control import Control, Decider
from lava_wear.tasks.classification.control_scores import ControlScores, score_control
from lava_wear.tasks.classification.windows import find_repetitions

LDA = "LDA on time-domain features"
RULE = {"step_s": 0.05, "vote": 5, "min_confidence": 0.8}


def wide_band() -> None:
    """The LDA is fitted twice: to the front end's filtered windows, and to the raw ones."""
    data, rows = lw.read_set(data_folder() / "3dc.zip", 1000), []
    for subject in sorted(set(data.subjects)):
        training, test = data.split(subject=subject)[1].split(part="test")
        start = time.perf_counter()
        model = lw.train("emg-mlp", training, window_s=0.25, progress=False)
        seconds, result = time.perf_counter() - start, lw.evaluate(model, test, baselines=training)
        raw = replace(model.front_end, mains_hz=(), high_pass_hz=0.0)
        windows, labels = find_repetitions(test.members, raw, ()).tiled()
        unfiltered = fitted_lda(raw, training).score(raw.features(windows)[LDA], labels)
        rows.append((f"person {subject}", result.accuracy, unfiltered, result.baselines[LDA], seconds))
    rows.append(("mean", *np.mean([row[1:] for row in rows], axis=0)))
    table = [
        (name, *(f"{value:.1%}" for value in values), f"{seconds:.0f}") for name, *values, seconds in rows
    ]
    publish(
        "emg-3dc", ("3DC, 250 ms", "`emg-mlp`", "LDA", "LDA after our filters", "seconds to train"), table
    )


def fitted_lda(
    front_end: object, data: lw.LabelledSet, rest: tuple[str, ...] = ()
) -> LinearDiscriminantAnalysis:
    windows, labels = find_repetitions(data.members, front_end, rest).tiled()
    return LinearDiscriminantAnalysis().fit(front_end.features(windows)[LDA], labels)


def lda_control(model: object, training: lw.LabelledSet, test: lw.LabelledSet) -> ControlScores:
    """The LDA's own probabilities go through the same rejection and vote."""
    lda, runs = fitted_lda(model.front_end, training), []
    stand_in = replace(model, provenance={"control": {"logit_per_spike": 1.0, "amplitudes": None}})
    for recording in test:
        windows = model.front_end.tile(recording, model.step_samples(Control(**RULE)))
        logits = lda.decision_function(model.front_end.features(windows)[LDA])
        labels = Decider(stand_in, Control(**RULE)).decide(windows, logits).labels
        runs.append((recording, model.window_s + RULE["step_s"] * np.arange(len(labels)), labels))
    return score_control(runs, model.classes, ["0"], margin_s=1.0)


def control() -> None:
    training, test = lw.read_set(data_folder() / "myo-readings", 200).split(session=3)
    model = lw.train("emg-mlp", training, learn_rest=True, rest="0", progress=False)
    found = {
        "`emg-mlp`": lw.evaluate(model, test, baselines=False, margin_s=1.0, **RULE).control,
        "LDA": lda_control(model, training, test),
    }
    rows = [
        (
            name,
            f"{s.false_at_rest:.2%}",
            f"{s.right_in_gestures:.1%}",
            f"{s.rejected_in_gestures:.1%}",
            f"{s.delay_s:.2f}",
            f"{s.flicker_hz:.2f}",
        )
        for name, s in found.items()
    ]
    header = ("false at rest", "right in gestures", "rejected in gestures", "delay, s", "changes per second")
    publish("emg-control", ("myo-readings, session 3", *header), rows)


def calibrated(model: object, wearer: lw.Recording) -> list[float]:
    """The accuracy on the last three cycles: before, of an LDA on the first two, and after.

    Then the seconds.
    """
    labels = wearer.labels
    cut = (
        np.flatnonzero((labels[1:] != labels[:-1]) & (labels[:-1] != "none"))[2 * len(model.classes) - 1] + 1
    )
    first, later = (lw.LabelledSet([wearer.cut(rows)]) for rows in (slice(cut), slice(cut, None)))
    start = time.perf_counter()
    adapted = lw.calibrate(model, first)
    seconds, before = time.perf_counter() - start, lw.evaluate(model, later, baselines=first)
    windows, truth = find_repetitions(later.members, model.front_end, model.rest).tiled()
    known, known_truth = find_repetitions(first.members, model.front_end, model.rest).tiled()
    plain = LinearDiscriminantAnalysis().fit(model.front_end.features(known)["SVM on log-RMS"], known_truth)
    on_rms = plain.score(model.front_end.features(windows)["SVM on log-RMS"], truth)
    return [before.accuracy, on_rms, before.baselines[LDA], adapted.accuracy_on(windows, truth), seconds]


def calibration() -> None:
    data = lw.read_set(data_folder() / "ceolini-emg.zip", 200)
    others, unseen = data.split(subject=list(range(15, 22)))
    cases = {
        "seen in other sessions": (lw.load_model("emg-gestures"), data),
        "never seen": (lw.train("emg-mlp", others, progress=False), unseen),
    }
    rows = []
    for name, (model, wearers) in cases.items():
        found = np.array([calibrated(model, wearer) for wearer in wearers.split(session=3)[1]])
        *means, seconds = found.mean(axis=0)
        rows.append(
            (f"{len(found)}, {name}", *(f"{v:.1%}" for v in (*means, found[:, 3].min())), f"{seconds:.1f}")
        )
    header = (
        "before",
        "LDA on log-RMS",
        "LDA on time-domain features",
        "after",
        "worst wearer, after",
        "seconds",
    )
    publish("calibration", ("wearers", *header), rows)


if __name__ == "__main__":
    chosen({"3dc": wide_band, "control": control, "calibration": calibration})
