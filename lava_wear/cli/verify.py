"""The command `lava-wear verify`."""

from typer import Exit

from lava_wear.cli import options
from lava_wear.cli.output import check_outputs, show_result
from lava_wear.report.progress import say, say_notes


def verify(
    model: options.Model,
    inputs: options.Stimulus = None,
    ticks: options.Ticks = None,
    input_shape: options.InputShape = None,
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
    from lava_wear.model.storage import locate
    from lava_wear.workflows.verify import verify as compare_executors

    check_outputs(report, inputs=[locate(model), *(inputs or ())])
    say("comparing the executors")
    result = compare_executors(
        model,
        inputs or None,
        ticks=ticks,
        input_shape=options.parsed_shape(input_shape),
        timeout_s=timeout,
        rate_hz=rate,
        columns=columns,
        units=units,
    )
    say_notes(result.stimulus.notes)
    show_result(result, as_json, report)
    if result.mismatches:
        raise Exit(1)
