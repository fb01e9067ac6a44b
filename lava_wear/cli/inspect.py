"""lava-wear inspect, and lava-wear models"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from lava_wear.cli import options
from lava_wear.cli.output import show
from lava_wear.errors import MissingRateError, warn
from lava_wear.report.page import Block, Table


def models(as_json: options.Json = False) -> None:
    """List the shipped models.

    Example: lava-wear models
    """
    from lava_wear.models import load_model, shipped_models

    loaded = {name: load_model(path) for name, path in shipped_models().items()}
    header = ("name", "network", "input", "classes")
    rows = [(name, str(m.network), str(m.front_end), ", ".join(m.classes)) for name, m in loaded.items()]
    show(
        "Models",
        [Table(rows, header)],
        {"models": [dict(zip(header, r, strict=True)) for r in rows]},
        as_json,
    )


def inspect(
    file: Annotated[Path, Argument(metavar="FILE", help="A recording, a model, or a shipped model's name.")],
    rate: options.Rate = None,
    as_json: options.Json = False,
) -> None:
    """Show what was understood of a recording or a model.

    Example: lava-wear inspect arm.csv
    """
    import h5py

    from lava_wear.models import shipped_models

    is_model = (
        file.suffix == ".net" or str(file) in shipped_models() or (file.is_file() and h5py.is_hdf5(file))
    )
    show(file.name, *(_model(file) if is_model else _recording(file, rate)), as_json)


def _model(file: Path) -> tuple[list[Block], dict[str, Any]]:
    from lava_wear.models import load_model, locate
    from lava_wear.network.metadata import read_metadata
    from lava_wear.network.netx_reader import read_netx
    from lava_wear.network.quirks import find_quirks
    from lava_wear.report.gestures import model_table
    from lava_wear.report.networks import layer_table

    path = locate(file)
    network, metadata = read_netx(path), read_metadata(path)
    for quirk in find_quirks(network):
        warn(quirk)
    head = f"A plain netx network, {network}." if metadata is None else model_table(load_model(path))
    return [head, layer_table(network)], {"kind": "model", "network": str(network), **(metadata or {})}


def _recording(file: Path, rate_hz: float | None) -> tuple[list[Block], dict[str, Any]]:
    import numpy as np

    from lava_wear.io.read import read

    try:
        recording, timed = read(file, rate_hz), True
    except MissingRateError as error:
        recording, timed = read(file, 1.0), False
        warn(str(error))
    signals = recording.signals
    data = {
        "kind": "recording",
        "rate_hz": recording.rate_hz if timed else None,
        "duration_s": recording.duration_s if timed else None,
        "samples": max(map(len, signals.values()), default=0),
        "channels": {name: values.shape[1] for name, values in signals.items()},
        "labels": None if recording.labels is None else np.unique(recording.labels).tolist(),
        "notes": recording.notes,
    }
    rows: list[tuple[str, object]] = [
        (key, data[key]) for key in ("rate_hz", "duration_s", "samples") if data[key]
    ]
    rows += [(name, f"{values.shape[1]} channels") for name, values in signals.items()]
    if recording.labels is not None:
        rows.append(("labels", ", ".join(np.unique(recording.labels)[:30])))
    return [Table(rows + [("note", note) for note in recording.notes])], data
