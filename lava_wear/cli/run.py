"""lava-wear run"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from lava_wear.cli import options
from lava_wear.cli.output import check_outputs, say, say_notes, show
from lava_wear.errors import about
from lava_wear.report.page import Block


def run(
    model: options.Model,
    inputs: Annotated[list[Path], Argument(metavar="INPUT...", help="Recordings.")],
    out: Annotated[Path | None, Option(metavar="FILE.csv", help="Write one row a window.")] = None,
    backend: Annotated[str, Option(metavar="NAME", help="engine or lava.")] = "engine",
    rate: options.Rate = None,
    columns: options.Columns = None,
    units: options.Units = None,
    timeout: options.Timeout = None,
    as_json: options.Json = False,
    report: options.Report = None,
) -> None:
    """Run a model on recordings.

    Example: lava-wear run emg-gestures arm.npy --rate 200 --out gestures.csv
    """
    from lava_wear.backends.simulate import check_backend
    from lava_wear.io.read import read
    from lava_wear.io.write import write_csv
    from lava_wear.models import load_model, locate
    from lava_wear.report.gestures import prediction_blocks

    check_backend(backend)
    classifier = load_model(model)
    check_outputs(out, report, inputs=[locate(model), *inputs])
    blocks: list[Block] = []
    windows = []
    for path in inputs:
        recording = read(path, rate, columns=columns, units=units)
        say_notes(recording.notes)
        with about(path):
            result = classifier.predict(recording, backend, timeout_s=timeout)
        blocks += prediction_blocks(path.name, recording, result)
        fields = (result.start_s, result.end_s, result.labels, result.scores)
        windows += [(str(path), *row) for row in zip(*(field.tolist() for field in fields), strict=True)]
    if out is not None:
        header = ("file", "start_s", "end_s", "label", *(f"score_{name}" for name in classifier.classes))
        rows = (header, *((*row[:-1], *row[-1]) for row in windows))
        write_csv(out, (row if len(inputs) > 1 else row[1:] for row in rows))
        say(f"wrote {out}")
    data = dict(
        zip(("files", "start_s", "end_s", "labels", "scores"), zip(*windows, strict=True), strict=True)
    )
    show(
        f"Gestures from {locate(model).name}",
        blocks,
        {"classes": classifier.classes, **data},
        as_json,
        report,
    )
