"""lava-wear evaluate"""

from dataclasses import asdict

from lava_wear.cli import options
from lava_wear.cli.output import check_outputs, say_notes, show


def evaluate(
    model: options.Model,
    data: options.Data,
    holdout: options.Holdout = None,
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
    from lava_wear.datasets.labelled import load_set, split
    from lava_wear.gestures.evaluate import evaluate as score
    from lava_wear.io.hints import make_hints
    from lava_wear.models import load_model, locate
    from lava_wear.report.gestures import evaluation_blocks

    classifier = load_model(model)
    check_outputs(report, inputs=[locate(model), data])
    kept, held = split(load_set(data, make_hints(rate, columns, units)), holdout)
    say_notes(note for item in (*kept, *held) for note in item.recording.notes)
    result = score(classifier, held, kept) if held else score(classifier, kept)
    title = f"{locate(model).name} on {data.resolve().name}" + (f", {holdout}" if holdout else "")
    show(title, evaluation_blocks(result), asdict(result), as_json, report)
