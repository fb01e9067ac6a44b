"""The command `lava-wear train`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from lava_wear.cli import options
from lava_wear.cli.output import check_outputs, show
from lava_wear.report.progress import say


def train(
    recipe: options.Recipe,
    data: options.Data,
    out: Annotated[Path, Option(metavar="MODEL", help="The model to write.")],
    holdout: options.Holdout = None,
    target: options.Target = None,
    marks: options.Marks = None,
    epochs: options.Epochs = None,
    seed: options.Seed = 0,
    changes: options.Changes = None,
    rest: options.Rest = None,
    learn_rest: options.LearnRest = False,
    pair_with: options.PairWith = None,
    branch: Annotated[
        list[str] | None, Option(metavar="MODEL", help="For fusion: a trained model to use as a branch.")
    ] = None,
    rate: options.Rate = None,
    columns: options.Columns = None,
    units: options.Units = None,
    pattern: options.Pattern = None,
    as_json: options.Json = False,
    report: options.Report = None,
) -> None:
    """Train a model. After Ctrl-C, the same command resumes.

    Example: lava-wear train emg-mlp --data recordings.zip --holdout session=3 --out emg.net
    """
    from lava_wear.workflows.train import train as train_model

    settings = options.parsed_settings(changes, epochs=epochs, target=target, marks=marks)
    check_outputs(report, inputs=[data, out, *(branch or ())])
    try:
        model = train_model(
            recipe,
            data,
            holdout,
            seed,
            out=out,
            rest=rest or (),
            learn_rest=learn_rest,
            branches=branch or (),
            pair_with=pair_with,
            rate_hz=rate,
            columns=columns,
            units=units,
            pattern=pattern,
            settings=settings,
        )
    except KeyboardInterrupt:
        raise Exit(130) from None
    say(f"wrote {out}")
    show(f"Training of {out.name}", model.blocks(), {"model": str(out), **model.provenance}, as_json, report)


def recipes(
    name: Annotated[str | None, Argument(metavar="[RECIPE]", help="Show this one's settings.")] = None,
    as_json: options.Json = False,
) -> None:
    """List the recipes, or the settings of one.

    Example: lava-wear recipes dvs-cnn
    """
    from lava_wear.model import registry
    from lava_wear.model.recipe import settings_of
    from lava_wear.report.page import Table

    rows = [(key, recipe.about) for key, recipe in registry.recipes().items()]
    if name:
        rows = list(settings_of(registry.configured(name)))
    show(name or "Recipes", [Table([(key, str(value)) for key, value in rows])], dict(rows), as_json)
