"""Adapting a model to a new wearer."""

from typing import cast

from lava_wear._support.errors import LavaWearError, about, check_integer
from lava_wear._support.files import PathLike
from lava_wear.datasets.excerpts import excerpts_of
from lava_wear.datasets.labelled import Holdout
from lava_wear.io.hints import Columns, Units, make_hints
from lava_wear.model.input_check import check_each
from lava_wear.model.model import Model
from lava_wear.model.storage import as_model
from lava_wear.workflows.data import Data, DataSource, notes_of
from lava_wear.workflows.result_types import TrainedModel


def calibrate(
    model: Model | PathLike,
    data: Data,
    holdout: Holdout | None = None,
    seed: int = 0,
    *,
    rate_hz: float | None = None,
    columns: Columns | None = None,
    units: Units | None = None,
    pattern: str | None = None,
) -> TrainedModel:
    """Return a copy of a classifier whose last layer is fitted to a new wearer. It needs no torch.

    The copy's `provenance["calibration"]` has the accuracy on `data` before and after.

    Args:
        model: A model, its path, or a shipped model's name. It is not changed.
        data: A few repetitions of every class, in any form that `train` takes.
        holdout: The part that is left out, as "session=2" or {"subject": [2, 4]}.
        seed: The seed of all random choices.
        rate_hz: The sampling rate in Hz, in place of the one that a file states.
        columns: Which columns of a file hold which signal, as for `read`.
        units: The units of a file's signals, as for `read`.
        pattern: How the files' paths give their labels, subjects and sessions, as for `read_set`.
    """
    loaded, source = as_model(model), DataSource(data, holdout, make_hints(rate_hz, columns, units, pattern))
    check_integer("seed", seed, 0, 2**32 - 1)
    loaded.check_can_calibrate()
    examples, _ = source.parts(loaded.task, loaded.signals, (), "train")
    if not examples:
        raise LavaWearError("the holdout leaves nothing to calibrate on.")
    with about(source.name):
        check_each(examples, loaded.front_end.check)
        calibrated = loaded.calibrated(examples, seed)
    excerpts = excerpts_of([example.recording for example in examples])
    calibrated.provenance["excerpts"] = loaded.provenance.get("excerpts", "") + excerpts
    calibrated.provenance["calibrated_on"] = source.name
    calibrated.provenance["calibration"]["notes"] = list(notes_of(examples))
    return cast(TrainedModel, calibrated)
