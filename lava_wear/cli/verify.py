"""lava-wear verify"""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from lava_wear.cli import options
from lava_wear.cli.output import check_outputs, say, show
from lava_wear.errors import warn

if TYPE_CHECKING:
    from lava_wear.backends.verify import Verification


def verify(
    model: options.Model,
    source: Annotated[
        Path | None,
        Argument(metavar="[INPUT]", help="A recording, or a .npy of spikes for a plain netx file."),
    ] = None,
    ticks: Annotated[int, Option(min=2, max=10**7, metavar="N", help="The most ticks to compare.")] = 1000,
    rate: options.Rate = None,
    columns: options.Columns = None,
    units: options.Units = None,
    timeout: options.Timeout = None,
    as_json: options.Json = False,
    report: options.Report = None,
) -> None:
    """Check that SLAYER, the engine and stock netx on Lava give the same spikes.

    Without INPUT it makes one that drives every layer. It exits with 1 if any spike differs.

    Example: lava-wear verify emg.net arm.npy
    """
    from lava_wear.backends.verify import verify as compare_executors
    from lava_wear.cli.stimulus import input_spikes
    from lava_wear.io.hints import make_hints
    from lava_wear.models import locate
    from lava_wear.network.netx_reader import read_netx
    from lava_wear.report.networks import verification_blocks

    path = locate(model)
    network = read_netx(path)
    check_outputs(report, inputs=[path, source])
    spikes = input_spikes(network, path, source, make_hints(rate, columns, units), ticks)
    say(f"comparing {spikes.shape[-1]:,} ticks of {network}")
    result = compare_executors(network, path, spikes, timeout)
    for message in result.warnings:
        warn(message)
    show(
        f"Verification of {path.name}", verification_blocks(result, spikes), summary(result), as_json, report
    )
    if result.mismatches:
        raise Exit(1)


def summary(result: "Verification") -> dict[str, Any]:
    return {
        "mismatches": result.mismatches,
        "ticks": result.layers[0].shape[-1],
        "spikes": result.spikes,
        "executors": ["engine", *(comparison.executor for comparison in result.comparisons)],
        "comparisons": [asdict(comparison) for comparison in result.comparisons],
        "skipped": result.skipped,
    }
