"""The command `lava-wear cross-validate`."""

from typing import Annotated

from typer import Option

from lava_wear.cli import options
from lava_wear.cli.output import check_outputs, show_result


def cross_validate(
    recipe: options.Recipe,
    data: options.Data,
    by: Annotated[
        str, Option(metavar="FIELD", help="Hold out each subject, session or recording.")
    ] = "subject",
    folds: Annotated[
        int | None, Option(metavar="N", help="Deal those into N folds. Default: one each.")
    ] = None,
    target: options.Target = None,
    marks: options.Marks = None,
    epochs: options.Epochs = None,
    seed: options.Seed = 0,
    changes: options.Changes = None,
    rest: options.Rest = None,
    learn_rest: options.LearnRest = False,
    jobs: Annotated[
        int | None, Option(min=1, metavar="N", help="Folds at once. Default: one per core.")
    ] = None,
    rate: options.Rate = None,
    columns: options.Columns = None,
    units: options.Units = None,
    pattern: options.Pattern = None,
    as_json: options.Json = False,
    report: options.Report = None,
) -> None:
    """Train and score a recipe on every fold of a set, beside the baselines.

    Example: lava-wear cross-validate imu-always-on --data activities --by subject --folds 3
    """
    from lava_wear.workflows.cross_validate import cross_validate as run_folds

    check_outputs(report, inputs=[data])
    result = run_folds(
        recipe,
        data,
        by,
        folds,
        seed,
        rest=rest or (),
        learn_rest=learn_rest,
        jobs=jobs,
        rate_hz=rate,
        columns=columns,
        units=units,
        pattern=pattern,
        settings=options.parsed_settings(changes, epochs=epochs, target=target, marks=marks),
    )
    show_result(result, as_json, report)
