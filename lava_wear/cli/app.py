"""The table of commands."""

from pathlib import Path
from typing import Annotated

import typer

from lava_wear._support.installs import VERSION
from lava_wear.cli import (
    calibrate,
    convert,
    cross_validate,
    data,
    demo,
    deploy,
    evaluate,
    fit,
    inspect,
    orient,
    radio,
    run,
    stream,
    sweep,
    train,
    verify,
)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"lava-wear {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
    plugin: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE.py",
            envvar="LAVA_WEAR_PLUGINS",
            help="A file that registers recipes, front ends or tasks.",
        ),
    ] = None,
) -> None:
    """Wearable-sensor recordings to checked spiking networks for Lava and Loihi.

    Start with: lava-wear demo

    Exit status: 0 done, 1 a check failed, 2 bad input or usage.
    """
    for path in plugin or ():
        from lava_wear.model.registry import load_plugin

        load_plugin(path)


for _command in (
    demo.demo,
    inspect.models,
    train.recipes,
    inspect.inspect,
    train.train,
    evaluate.evaluate,
    cross_validate.cross_validate,
    calibrate.calibrate,
    run.run,
    verify.verify,
    fit.fit,
    deploy.deploy,
    convert.convert,
    orient.orient,
    radio.pack,
    radio.unpack,
    stream.stream,
    sweep.sweep,
):
    app.command()(_command)
app.add_typer(data.app, name="data")
