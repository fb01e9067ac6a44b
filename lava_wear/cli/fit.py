"""The command `lava-wear fit`."""

from typing import Annotated

from typer import Exit, Option

from lava_wear.cli import options
from lava_wear.cli.output import check_outputs, show_result
from lava_wear.report.progress import say_notes


def fit(
    model: options.Model,
    inputs: options.Stimulus = None,
    chip: Annotated[
        str, Option(metavar="NAME", help="loihi1, loihi2, odin, morphic, dynapse, cortex-m4 or cortex-m0.")
    ] = "loihi2",
    ticks: options.Ticks = None,
    input_shape: options.InputShape = None,
    rate: options.Rate = None,
    columns: options.Columns = None,
    units: options.Units = None,
    as_json: options.Json = False,
    report: options.Report = None,
) -> None:
    """Estimate whether a network fits a chip, and its energy and time. It exits with 1 if it does not fit.

    For a microcontroller, it compiles the model as C, and gives its flash, RAM and instructions.

    Example: lava-wear fit emg.net arm.npy --chip loihi1 --report fit.html
    """
    from lava_wear.model.storage import locate
    from lava_wear.workflows.chip_fit import chip_fit
    from lava_wear.workflows.subject import names_orientation

    check_outputs(report, inputs=[*([] if names_orientation(model) else [locate(model)]), *(inputs or ())])
    result = chip_fit(
        model,
        chip,
        inputs or None,
        ticks=ticks,
        input_shape=options.parsed_shape(input_shape),
        rate_hz=rate,
        columns=columns,
        units=units,
    )
    say_notes(result.stimulus.notes if result.stimulus else ())
    show_result(result, as_json, report)
    if not result.fits:
        raise Exit(1)
