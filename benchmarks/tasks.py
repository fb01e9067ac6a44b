"""Detection and regression on held-out recordings, beside a ridge regression and a forest.

With `--models FOLDER`, each trained model is kept there and reused. The shipped ecg-beats is a copy of
signal-detection-mitbih.net.
"""

from dataclasses import replace

import numpy as np
from always_on import trained
from common import chosen, publish
from task_sets import heel_strikes, knees, mitbih, walking_speeds

import lava_wear as lw
from lava_wear.datasets.folds import folds_of

BASELINES = ("ridge regression", "forest")


def beats() -> None:
    training, test = mitbih()
    model = trained("signal-detection", "mitbih", training)
    result, rows = lw.evaluate(model, test, baselines=training), []
    for name, own in {"`signal-detection`": result.metrics, **result.baseline_metrics}.items():
        shares = (f"{own[key]:.4f}" for key in ("f1", "sensitivity", "precision", "worst_recording_f1"))
        times = (f"{1000 * own[key]:.0f}" for key in ("timing_error_s", "delay_s", "longest_delay_s"))
        rows.append((name, *shares, *times, f"{own['false_alarms_per_hour']:.0f}"))
    header = ("F1", "sensitivity", "precision", "worst record's F1", "timing error, ms", "known after, ms")
    publish("beats", ("within 75 ms", *header, "at the latest, ms", "false alarms an hour"), rows)
    scores = {own: lw.evaluate(model, record).f1 for own, record in zip(test.subjects, test, strict=True)}
    worst, wide = min(scores, key=scores.get), lw.evaluate(model, test, tolerance_s=0.15).f1
    figures = (f"{result.synaptic_ops_per_s:,.0f}", f"{wide:.4f}", worst, model.provenance["core_seconds"])
    publish(
        "beats-cost",
        ("synaptic operations/s", "F1 within 150 ms", "worst record", "seconds to train"),
        [figures],
    )


def steps() -> None:
    rows = []
    for title, place in (("the left foot", "lf"), ("the lower back", "lb")):
        result = lw.cross_validate("imu-detection", heel_strikes(place), folds=3, jobs=1, tolerance_s=0.05)
        each = ", ".join(f"{fold.score:.3f}" for fold in result.folds)
        operations = np.mean([fold.metrics["synaptic_ops_per_s"] for fold in result.folds])
        others = (f"{score:.3f}" for score in result.baselines.values())
        rows.append((title, f"**{result.mean:.3f}** ({each})", *others, f"{operations:,.0f}"))
    publish("steps", ("F1 within 50 ms, from", "`imu-detection`", *BASELINES, "synaptic operations/s"), rows)


def row_of(title: str, results: list) -> tuple:
    """The medians over the results."""
    r2, *others = np.median([[own.r2, *own.baselines.values()] for own in results], axis=0)
    rmse, lag_s, operations = np.median(
        [[own.rmse, own.lag_s, own.synaptic_ops_per_s] for own in results], axis=0
    )
    print(title, np.round([own.r2 for own in results], 3), flush=True)
    return (
        title,
        f"**{r2:.3f}**",
        *(f"{own:.3f}" for own in others),
        f"{rmse:.3g}",
        f"{1000 * lag_s:.0f}",
        f"{operations:,.0f}",
    )


def values() -> None:
    data, within, unseen = knees(), [], []
    for person, recording in zip(data.subjects, data, strict=True):
        split = round(0.6 * len(recording.emg))
        later = np.where(np.arange(len(recording.emg))[:, None] < split, np.nan, recording.extra["angle"])
        first, last = recording.cut(slice(split)), replace(recording, extra={"angle": later})
        model = trained("emg-regression", f"knee-{person}", first, target="angle")
        within.append(lw.evaluate(model, last, baselines=first))
    for holdout in folds_of(data, "subject"):
        others, person = data.split_by(holdout)
        model = trained("emg-regression", f"knee-without-{holdout}", others, target="angle")
        unseen.append(lw.evaluate(model, person, baselines=others))
    training, test = walking_speeds()
    speed = lw.evaluate(
        trained("imu-regression", "speed", training, target="speed"), test, baselines=training
    )
    rows = [
        row_of("knee angle in degrees, within a person", within),
        row_of("knee angle in degrees, for an unseen person", unseen),
        row_of("walking speed in m/s, for OxIOD's unseen walker", [speed]),
    ]
    publish("values", ("R²", "ours", *BASELINES, "RMSE", "lag, ms", "synaptic operations/s"), rows)


if __name__ == "__main__":
    chosen({"beats": beats, "steps": steps, "values": values})
