"""The command `lava-wear deploy`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from lava_wear.cli import options
from lava_wear.cli.output import show_result
from lava_wear.report.progress import say_notes


def deploy(
    model: options.Model,
    out: Annotated[Path, Option(metavar="FOLDER", help="The folder to write.")],
    inputs: options.Stimulus = None,
    target: Annotated[str, Option(metavar="NAME", help="What to write it for: loihi2 or c.")] = "loihi2",
    name: Annotated[str, Option(metavar="WORD", help="For C: what all names start with.")] = "model",
    ticks: options.Ticks = None,
    input_shape: options.InputShape = None,
    rate: options.Rate = None,
    columns: options.Columns = None,
    units: options.Units = None,
    as_json: options.Json = False,
) -> None:
    """Write a folder that runs a model from raw samples to results: on Loihi 2, or as C on a microcontroller.

    MODEL may also be a plain network, or the word orientation. INPUT is the test input. Without it, one is
    made up.

    Example: lava-wear deploy emg.net arm.npy --out package
    """
    from lava_wear.workflows.deploy import deploy as write_package

    result = write_package(
        model,
        out,
        inputs or None,
        target=target,
        name=name,
        ticks=ticks,
        input_shape=options.parsed_shape(input_shape),
        rate_hz=rate,
        columns=columns,
        units=units,
    )
    say_notes(result.stimulus.notes)
    show_result(result, as_json)
