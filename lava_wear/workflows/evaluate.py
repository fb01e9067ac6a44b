"""Scoring any model."""

from dataclasses import replace
from typing import cast

from lava_wear._support.errors import LavaWearError, collected_warnings
from lava_wear._support.files import PathLike
from lava_wear.datasets.labelled import Holdout, holdout_text
from lava_wear.io.hints import Columns, Units, make_hints
from lava_wear.model.input_check import check_each
from lava_wear.model.model import Model, control_options
from lava_wear.model.storage import as_model, name_of_model
from lava_wear.workflows.data import Data, DataSource, notes_of
from lava_wear.workflows.result_types import ModelScores


def evaluate(
    model: Model | PathLike,
    data: Data,
    holdout: Holdout | None = None,
    *,
    baselines: bool | Data | None = True,
    pair_with: Data | None = None,
    rate_hz: float | None = None,
    columns: Columns | None = None,
    units: Units | None = None,
    pattern: str | None = None,
    step_s: float | None = None,
    vote: int = 1,
    min_confidence: float = 0.0,
    margin_s: float = 0.5,
    tolerance_s: float | None = None,
) -> ModelScores:
    """Score a model on labelled recordings, with its integer network on the engine.

    A classifier's result has `accuracy`, `confusion`, `by_duration`, `baselines` and `control`. An odometry
    model's has `errors` and `standing_still`. A regression's has `r2`, `rmse` and `lag_s`, and a detector's
    `f1`, `sensitivity` and `precision`.

    Args:
        model: A model, its path, or a shipped model's name.
        data: A `LabelledSet`, a list of labelled Recordings, or a path as `read_set` takes it.
        holdout: Score only this part, as "session=3" or {"subject": [2, 4]}.
        baselines: The data on which to train non-spiking baselines. With True, they train on the part of
            `data` outside the holdout, if there is one. With False, there are no baselines.
        pair_with: Event clips to pair with the EMG, class by class.
        rate_hz: The sampling rate in Hz, in place of the one that a file states.
        columns: Which columns of a file hold which signal, as for `read`.
        units: The units of a file's signals, as for `read`.
        pattern: How the files' paths give their labels, subjects and sessions, as for `read_set`.
        step_s: The time in seconds between the decisions that `control` scores. It does not change
            `accuracy`.
        vote: The number of latest windows that vote on each of those decisions.
        min_confidence: The confidence, from 0 to 1, below which a window is rejected in those decisions.
        margin_s: `control` leaves out the decisions that lie this close to a change of the true label.
        tolerance_s: For a detector, how far from its mark a detection may lie. The default is that of
            training.

    Example:
        >>> seen, unseen = data.split(session=3)
        >>> evaluate(train("emg-mlp", seen), unseen, baselines=seen).accuracy
    """
    loaded, hints = as_model(model), make_hints(rate_hz, columns, units, pattern)
    control = control_options(loaded, step_s, vote, min_confidence)
    source = DataSource(data, holdout, hints, pair_with)
    task = loaded.task if tolerance_s is None else loaded.task.with_tolerance(tolerance_s)
    with collected_warnings() as warnings:
        kept, held = source.parts(loaded.task, loaded.signals, loaded.rest, "test")
        test, training = (held, kept) if held else (kept, [])
        if not test:
            raise LavaWearError("the set is empty, so there is nothing to score.")
        check_each(test, loaded.front_end.check)
        if baselines is None or baselines is False:
            training = []
        elif baselines is not True:
            training, _ = DataSource(baselines, None, hints).parts(
                loaded.task, loaded.signals, loaded.rest, "train"
            )
        result = task.evaluate(loaded, test, training)
        result = loaded.task.with_control(result, loaded, test, margin_s, **control)
    subject = f"{name_of_model(model)} on {source.name}" + (f", {holdout_text(holdout)}" if holdout else "")
    result = replace(result, subject=subject, notes=notes_of([*kept, *held]), warnings=tuple(warnings))
    return cast(ModelScores, result)
