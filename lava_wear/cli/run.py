"""The command `lava-wear run`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from lava_wear._support.errors import about
from lava_wear.cli import options
from lava_wear.cli.output import check_outputs, show
from lava_wear.report.page import Block, Heading
from lava_wear.report.progress import say, say_notes


def run(
    model: options.Model,
    inputs: Annotated[
        list[Path],
        Argument(metavar="INPUT...", help="Recordings. For fusion, one file, or one for each sensor."),
    ],
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Write one row per result, as .csv, .tsv or .json.")
    ] = None,
    backend: options.Backend = "engine",
    step: options.Step = None,
    vote: options.Vote = 1,
    min_confidence: options.MinConfidence = 0.0,
    rate: options.Rate = None,
    columns: options.Columns = None,
    units: options.Units = None,
    timeout: options.Timeout = None,
    as_json: options.Json = False,
    report: options.Report = None,
) -> None:
    """Run a model on recordings, and give its labels, values, detections or positions.

    Example: lava-wear run emg-gestures arm.npy --rate 200 --out gestures.csv
    """
    import numpy as np

    from lava_wear.io.hints import make_hints
    from lava_wear.io.write import check_table_name, write_table
    from lava_wear.model.model import control_options
    from lava_wear.model.storage import locate, open_model
    from lava_wear.targets.lava.simulate import check_backend
    from lava_wear.workflows.subject import read_for

    check_backend(backend)
    check_table_name(out)
    loaded = open_model(model)
    check_outputs(out, report, inputs=[locate(model), *inputs])
    control = control_options(loaded, step, vote, min_confidence)
    caution = loaded.provenance.get("caution")
    blocks: list[Block] = [f"Note on this model: {caution}."] if caution else []
    results, files = [], []
    for group in [inputs] if loaded.sensors > 1 else [[path] for path in inputs]:
        recording = read_for(loaded, group, make_hints(rate, columns, units))
        say_notes(recording.notes)
        with about(", ".join(map(str, group))):
            results.append(result := loaded.predict(recording, backend, timeout_s=timeout, **control))
        blocks += [Heading(group[0].name), *result.blocks()]
        files += [str(group[0])] * len(next(iter(result.arrays().values())))

    def joined(tables: list[dict[str, np.ndarray]]) -> dict[str, Any]:
        return {name: np.concatenate([table[name] for table in tables]).tolist() for name in tables[0]}

    if out is not None:
        table = ({"file": files} if len(results) > 1 else {}) | joined(
            [result.columns() for result in results]
        )
        write_table(out, [list(table), *zip(*table.values(), strict=True)])
        say(f"wrote {out}")
    data = results[0].facts() | joined([result.arrays() for result in results]) | {"files": files}
    show(f"{results[0].title} from {locate(model).name}", blocks, data, as_json, report)
