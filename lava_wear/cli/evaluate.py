"""The command `lava-wear evaluate`."""

from typing import Annotated

from typer import Option

from lava_wear.cli import options
from lava_wear.cli.output import check_outputs, show_result
from lava_wear.report.progress import say_notes


def evaluate(
    model: options.Model,
    data: options.Data,
    holdout: options.Holdout = None,
    pair_with: options.PairWith = None,
    step: options.Step = None,
    vote: options.Vote = 1,
    min_confidence: options.MinConfidence = 0.0,
    margin: Annotated[
        float,
        Option(metavar="SECONDS", help="The control scores skip decisions this near a change of label."),
    ] = 0.5,
    tolerance: Annotated[
        float | None, Option(metavar="SECONDS", help="For a detector: how near a detection must be.")
    ] = None,
    rate: options.Rate = None,
    columns: options.Columns = None,
    units: options.Units = None,
    pattern: options.Pattern = None,
    as_json: options.Json = False,
    report: options.Report = None,
) -> None:
    """Score a model on labelled recordings.

    With --holdout it scores that part, beside non-spiking baselines that are fitted to the rest.

    Example: lava-wear evaluate emg.net --data recordings.zip --holdout session=3
    """
    from lava_wear.datasets.paired import NOTE
    from lava_wear.model.storage import locate
    from lava_wear.workflows.evaluate import evaluate as score

    check_outputs(report, inputs=[locate(model), data])
    result = score(
        model,
        data,
        holdout,
        pair_with=pair_with,
        rate_hz=rate,
        columns=columns,
        units=units,
        pattern=pattern,
        step_s=step,
        vote=vote,
        margin_s=margin,
        tolerance_s=tolerance,
        min_confidence=min_confidence,
    )
    say_notes(note for note in result.notes if note != NOTE)
    show_result(result, as_json, report)
