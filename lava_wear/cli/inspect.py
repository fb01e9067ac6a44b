"""The commands `lava-wear inspect` and `lava-wear models`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from lava_wear._support.errors import warn
from lava_wear.cli import options
from lava_wear.cli.output import check_outputs, show
from lava_wear.report.page import Block, Table
from lava_wear.report.progress import say_notes


def models(as_json: options.Json = False) -> None:
    """List the shipped models.

    Example: lava-wear models
    """
    from lava_wear.model.storage import open_model, shipped_models

    loaded = {name: open_model(path) for name, path in shipped_models().items()}
    header = ("name", "network", "input", "output")
    rows = [(name, str(model), model.input_text, model.output_text) for name, model in loaded.items()]
    show(
        "Models",
        [Table(rows, header)],
        {"models": [dict(zip(header, r, strict=True)) for r in rows]},
        as_json,
    )


def inspect(
    file: Annotated[Path, Argument(metavar="FILE", help="A recording, a labelled set or a model.")],
    rate: options.Rate = None,
    columns: options.Columns = None,
    units: options.Units = None,
    pattern: options.Pattern = None,
    as_json: options.Json = False,
    report: options.Report = None,
) -> None:
    """Show what was understood of a recording, a labelled set or a model.

    Example: lava-wear inspect walk.csv --report walk.html
    """
    from lava_wear.datasets.labelled import LabelledSet
    from lava_wear.io.hints import make_hints
    from lava_wear.report.recordings import describe, recording_blocks
    from lava_wear.workflows.data import notes_of, recording_or_set

    check_outputs(report, inputs=[file])
    if _is_model(file):
        show(file.name, *_model(file), as_json, report)
    elif isinstance(found := recording_or_set(file, make_hints(rate, columns, units, pattern)), LabelledSet):
        say_notes(notes := notes_of(found.members))
        show(found.title, found.blocks(), {"kind": "set", **found.facts(), "notes": notes}, as_json, report)
    else:
        show(file.name, recording_blocks(found), describe(found), as_json, report)


def _is_model(file: Path) -> bool:
    import h5py

    from lava_wear._support import hdf5
    from lava_wear.model.storage import shipped_models
    from lava_wear.network.folder import MANIFEST

    if file.is_file() and h5py.is_hdf5(file):
        with hdf5.opened(file, "a recording or a model") as contents:
            return "layer" in contents or ("node" in contents and "version" in contents)
    return (
        file.suffix == ".net"
        or (file / MANIFEST).is_file()
        or (not file.exists() and str(file) in shipped_models())
    )


def _model(file: Path) -> tuple[list[Block], dict[str, Any]]:
    from lava_wear.model.storage import locate, metadata_of, open_model
    from lava_wear.network.netx.quirks import find_quirks
    from lava_wear.network.reading import is_nir
    from lava_wear.report.networks import layer_table
    from lava_wear.workflows.subject import subject_of

    path = locate(file)
    metadata = metadata_of(path)
    model = None if metadata is None else open_model(path)
    blocks: list[Block] = [] if model is None else model.blocks()
    if model is not None and model.network is None:
        return blocks, {"kind": "model", "network": "", **(metadata or {})}
    subject = subject_of(path)
    for quirk in (*subject.quirks, *find_quirks(subject.network)):
        warn(quirk.message)
    blocks += [
        f"{path.name}: a {'NIR graph' if is_nir(path) else 'netx network'}, {subject.network}.",
        layer_table(subject.network),
    ]
    return blocks, {"kind": "model", "network": str(subject.network), **(metadata or {})}
