"""Always-on classifiers: accuracy, cost and delay on held-out recordings, and what training adds.

With `--models FOLDER`, each trained model is kept there and reused. The shipped ones are copies of
emg-always-on-myo-rest-3.net and imu-always-on-hapt.net.
"""

import time
import warnings
from pathlib import Path

import numpy as np
from common import chosen, data_folder, option, publish
from motion_sets import HAPT_TEST_USERS, hapt, lis_alphabet
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import lava_wear as lw
from lava_wear.datasets.labelled import labels_at
from lava_wear.tasks.always_on.ticks import Ticks
from lava_wear.tasks.classification.ticks import label_runs, settled
from lava_wear.tasks.classification.windows import find_repetitions

MODELS = option("--models")
RULE = {"step_s": 0.05, "vote": 5, "min_confidence": 0.8, "margin_s": 1.0}
WITH_REST = {"rest": "0", "learn_rest": True}
warnings.simplefilter("ignore", lw.LavaWearWarning)


def trained(recipe: str, name: str, training: lw.LabelledSet, **settings: object) -> object:
    path = MODELS and Path(MODELS) / f"{recipe}-{name}.net"
    if path and path.exists():
        return lw.load_model(path)
    start = time.process_time()
    model = lw.train(recipe, training, progress=False, **settings)
    model.provenance["core_seconds"] = round(time.process_time() - start)
    if path:
        model.save(path)
    return model


def sessions(name: str, held: int) -> tuple[lw.LabelledSet, lw.LabelledSet]:
    return lw.read_set(data_folder() / name, 200).split(session=held)


def scored(recipe: str, name: str, parts: tuple, **settings: object) -> list[float]:
    """The accuracy, the best baseline's, the operations, the delay, and the seconds of training."""
    model = trained(recipe, name, parts[0], **settings)
    result = lw.evaluate(model, parts[1], baselines=parts[0])
    figures = (
        result.accuracy,
        max(result.baselines.values()),
        result.synaptic_ops_per_s,
        result.front_end_ops_per_s,
    )
    print(name, figures, result.delay_s, flush=True)
    return [*figures, result.delay_s or np.nan, model.provenance["core_seconds"]]


def table(name: str, cases: dict[str, list[list[float]]]) -> None:
    rows = []
    for case, folds in cases.items():
        accuracy, baseline, operations, arithmetic, delay_s, seconds = np.mean(folds, axis=0)
        each = f" ({', '.join(f'{100 * fold[0]:.1f}' for fold in folds)})" * (len(folds) > 1)
        delay = "" if np.isnan(delay_s) else f"{1000 * delay_s:,.0f}"
        costs = (f"{operations:,.0f}", f"{arithmetic:,.0f}")
        rows.append((case, f"**{accuracy:.1%}**{each}", f"{baseline:.1%}", *costs, delay, f"{seconds:.0f}"))
    header = ("accuracy", "best baseline", "synaptic operations/s", "front end, operations/s", "delay, ms")
    publish(name, ("held out", *header, "seconds to train"), rows)


def emg() -> None:
    def folds(name: str, file: str, **settings: object) -> list[list[float]]:
        return [scored("emg-always-on", f"{name}-{k}", sessions(file, k), **settings) for k in (1, 2, 3)]

    wide = lw.read_set(data_folder() / "3dc.zip", 1000)
    people = {k: wide.split(subject=k)[1].split(part="test") for k in sorted(set(wide.subjects))}
    cases = {
        "Ceolini, each session": folds("ceolini", "ceolini-emg.zip"),
        "myo-readings, gestures alone": folds("myo", "myo-readings", rest="0"),
        "myo-readings, with rest as a class": folds("myo-rest", "myo-readings", **WITH_REST),
        "3DC at 1 kHz, each person": [
            scored("emg-always-on", f"3dc-{k}", parts) for k, parts in people.items()
        ],
    }
    table("always-on-emg", cases)


def motion() -> None:
    six, twelve = (hapt(transitions=both).split(subject=HAPT_TEST_USERS) for both in (False, True))
    letters = lis_alphabet().split(session=range(21, 31))
    cases = {
        "HAPT, six activities": [scored("imu-always-on", "hapt", six)],
        "HAPT, with its six transitions, 1.28 s": [scored("imu-always-on", "hapt-12", twelve, window_s=1.28)],
        "LIS letters, IMU alone": [scored("imu-always-on", "lis", letters, window_s=2.0)],
        "LIS letters, EMG and IMU": [scored("emg-imu-always-on", "lis", letters, window_s=2.0)],
    }
    table("always-on-motion", cases)


def steady_ops_per_s(model: object, test: lw.LabelledSet) -> np.ndarray:
    """The cost at rest and in gestures, more than a second from any change of label."""
    operations, seconds, step = np.zeros(3), np.zeros(3), model.front_end.samples_per_tick
    step = step if hasattr(model, "ops_per_s") else model.front_end.window_samples
    for item in test.members:
        samples = model.front_end.samples(item.recording)
        labels = labels_at(item, len(samples), model.rate_hz)
        groups = (labels != "0").astype(int)
        for change in np.flatnonzero(labels[1:] != labels[:-1]):
            groups[max(0, change - 200) : change + 200] = 2
        operations += model.running(samples, groups[step - 1 :: step], 3)[1]
        seconds += np.bincount(groups[step - 1 :: step], minlength=3) * step / model.rate_hz
    return (operations / seconds)[:2]


def control() -> None:
    (training, test), rows = sessions("myo-readings", 3), []
    always_on = [("emg-always-on", without) for without in ((), ("emg_gate",), ("cost_weight",))]
    for recipe, without in (*always_on, ("emg-mlp", ())):
        name = "-".join(("myo-rest-3", *without))
        model = trained(recipe, name, training, **WITH_REST, **dict.fromkeys(without, 0.0))
        title = "".join((f"`{recipe}`", *(f" with `{setting}=0`" for setting in without)))
        result = lw.evaluate(model, test, **RULE)
        shares = (f"{result.control.false_at_rest:.2%}", f"{result.control.right_in_gestures:.1%}")
        costs = (result.rest_ops_per_s, result.active_ops_per_s, *steady_ops_per_s(model, test))
        rows.append((title, *shares, f"{result.control.delay_s:.2f}", *(f"{cost:,.0f}" for cost in costs)))
    header = ("false at rest", "right in gestures", "delay, s", "operations/s at rest", "in gestures")
    publish(
        "always-on-control",
        ("myo-readings, session 3", *header, "at steady rest", "in steady gestures"),
        rows,
    )


def linear_inputs(model: object, data: lw.LabelledSet) -> tuple[np.ndarray, np.ndarray]:
    """Each scored decision's input and label. The input is the sums of changes, or the counts of spikes."""
    front_end = model.front_end
    if hasattr(model, "ops_per_s"):
        runs = label_runs(ticks := Ticks.of(data.members, front_end), model.rest)
        runs = runs.select(runs.stop - runs.start >= front_end.window_ticks)
        numbers, labels = settled(runs, front_end.window_ticks)
        return ticks.features()[numbers].astype(float), labels
    windows, labels = find_repetitions(data.members, front_end, model.rest).tiled()
    return np.vstack([front_end.spikes(batch).sum(axis=1) for batch in model.batches(windows)]), labels


def ablations() -> None:
    cases = {
        "ceolini-3": ("Ceolini, session 3", "emg", sessions("ceolini-emg.zip", 3), {}),
        "myo-rest-3": ("myo-readings with rest, session 3", "emg", sessions("myo-readings", 3), WITH_REST),
        "hapt": ("HAPT", "imu", hapt().split(subject=HAPT_TEST_USERS), {}),
    }
    rows = []
    for name, (title, sensor, (training, test), settings) in cases.items():
        for recipe in (f"{sensor}-always-on", f"{sensor}-mlp"):
            model = trained(recipe, name, training, **settings)
            frozen = trained(recipe, f"{name}-untrained", training, learning_rate=1e-12, epochs=1, **settings)
            linear = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto").fit(
                *linear_inputs(model, training)
            )
            result = lw.evaluate(model, test)
            scores = [lw.evaluate(own, test).accuracy for own in (frozen, lw.calibrate(frozen, training))]
            scores = [result.accuracy, *scores, linear.score(*linear_inputs(model, test))]
            rows.append(
                (
                    title,
                    f"`{recipe}`",
                    *(f"{score:.1%}" for score in scores),
                    f"{result.synaptic_ops_per_s:,.0f}",
                )
            )
            print(rows[-1], flush=True)
    header = (
        "trained",
        "untrained",
        "untrained, last layer fitted",
        "linear read-out",
        "operations/s, trained",
    )
    publish("ablations", ("held out", "recipe", *header), rows)


if __name__ == "__main__":
    chosen({"emg": emg, "motion": motion, "control": control, "ablations": ablations})
