"""The command `lava-wear calibrate`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from lava_wear.cli import options
from lava_wear.cli.output import check_outputs, show
from lava_wear.report.page import Block, Table, percent
from lava_wear.report.progress import say, say_notes


def calibrate(
    model: options.Model,
    data: options.Data,
    out: Annotated[Path, Option(metavar="MODEL", help="The new model to write.")],
    holdout: options.Holdout = None,
    seed: options.Seed = 0,
    rate: options.Rate = None,
    columns: options.Columns = None,
    units: options.Units = None,
    pattern: options.Pattern = None,
    as_json: options.Json = False,
) -> None:
    """Adapt a classifier to a new wearer or sensor position, from a few repetitions of every gesture.

    Example: lava-wear calibrate emg-gestures --data mine/ --out mine.net
    """
    from lava_wear.model.storage import locate
    from lava_wear.workflows.calibrate import calibrate as adapt

    path = locate(model)
    check_outputs(None if path.is_dir() and out.resolve() != path.resolve() else out, inputs=[path, data])
    new = adapt(model, data, holdout, seed, rate_hz=rate, columns=columns, units=units, pattern=pattern)
    figures = new.provenance["calibration"]
    say_notes(figures["notes"])
    new.save(out)
    say(f"wrote {out}")
    rows = [(when, percent(figures[f"training_accuracy_{when}"])) for when in ("before", "after")]
    blocks: list[Block] = [
        Table(rows, (f"{figures['windows']:,} calibration windows", "accuracy")),
        "The second figure is measured on the calibration data itself. "
        "Score other repetitions with `lava-wear evaluate`.",
    ]
    show(out.name, blocks, {"model": str(out), **figures}, as_json)
