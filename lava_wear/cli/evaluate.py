"""lava-wear evaluate"""

from dataclasses import asdict

from lava_wear.cli import options
from lava_wear.cli.output import check_outputs, say_notes, show


def evaluate(
    model: options.Model,
    data: options.Data,
    holdout: options.Holdout = None,
    pair_with: options.PairWith = None,
    rate: options.Rate = None,
    columns: options.Columns = None,
    units: options.Units = None,
    as_json: options.Json = False,
    report: options.Report = None,
) -> None:
    """Score a model on labelled recordings.

    With --holdout it scores that part, beside non-spiking baselines that are fitted to the rest.

    Example: lava-wear evaluate emg.net --data recordings.zip --holdout session=3
    """
    from lava_wear.datasets.paired import NOTE
    from lava_wear.io.hints import make_hints
    from lava_wear.jobs import Data, score_model
    from lava_wear.models import load_model, locate
    from lava_wear.odometry.model import Odometer
    from lava_wear.report.gestures import evaluation_blocks
    from lava_wear.report.odometry import walk_evaluation_blocks

    loaded = load_model(model)
    check_outputs(report, inputs=[locate(model), data])
    result, notes = score_model(loaded, Data(data, holdout, make_hints(rate, columns, units), pair_with))
    say_notes(note for note in notes if note != NOTE)
    title = f"{locate(model).name} on {data.resolve().name}" + (f", {holdout}" if holdout else "")
    describe = walk_evaluation_blocks if isinstance(loaded, Odometer) else evaluation_blocks
    blocks = [f"Note: {NOTE}."] * (NOTE in notes) + describe(result)
    show(title, blocks, asdict(result) | {"notes": list(dict.fromkeys(notes))}, as_json, report)
