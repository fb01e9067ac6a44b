"""lava-wear train"""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from lava_wear.cli import options
from lava_wear.cli.output import check_outputs, progress_bar, say, say_notes, show
from lava_wear.errors import check_choice
from lava_wear.installs import require_lava_dl
from lava_wear.report.page import Block

if TYPE_CHECKING:
    from lava_wear.gestures.classifier import Classifier
    from lava_wear.gestures.train import GestureTraining


def train(
    recipe: Annotated[str, Argument(metavar="RECIPE", help="emg-mlp or emg-mlp-paper.")],
    data: options.Data,
    out: Annotated[Path, Option(metavar="MODEL", help="The model file to write.")],
    holdout: options.Holdout = None,
    epochs: Annotated[
        int | None, Option(min=1, max=100_000, metavar="N", help="Default: the recipe's.")
    ] = None,
    seed: options.Seed = 0,
    rate: options.Rate = None,
    columns: options.Columns = None,
    units: options.Units = None,
    rest: Annotated[
        list[str] | None, Option(metavar="LABEL", help="A label that means no gesture, as none and rest do.")
    ] = None,
    learn_rest: Annotated[bool, Option("--learn-rest", help="Learn rest as a class too.")] = False,
    as_json: options.Json = False,
    report: options.Report = None,
) -> None:
    """Train a model. After Ctrl-C, the same command resumes.

    Example: lava-wear train emg-mlp --data recordings.zip --holdout session=3 --out emg.net
    """
    from lava_wear.datasets.labelled import load_set, split
    from lava_wear.gestures.recipes import RECIPES
    from lava_wear.gestures.train import GestureTraining
    from lava_wear.gestures.windows import REST_LABELS
    from lava_wear.io.hints import make_hints
    from lava_wear.report.gestures import learning_curves, model_table

    check_choice("recipe", recipe, RECIPES)
    require_lava_dl("Training")
    check_outputs(out, report, inputs=[data])
    chosen = RECIPES[recipe]
    chosen = replace(chosen, schedule=replace(chosen.schedule, epochs=epochs or chosen.schedule.epochs))
    items, _ = split(load_set(data, make_hints(rate, columns, units)), holdout)
    say_notes(note for item in items for note in item.recording.notes)
    training = GestureTraining(chosen, items, seed, ("",) if learn_rest else (*REST_LABELS, *(rest or ())))
    model = train_and_save(training, {"recipe": recipe, "data": data.resolve().name, "holdout": holdout}, out)
    blocks: list[Block] = [model_table(model), learning_curves(model.provenance["history"])]
    show(f"Training of {out.name}", blocks, {"model": str(out), **model.provenance}, as_json, report)


def train_and_save(training: "GestureTraining", origin: dict[str, str | None], out: Path) -> "Classifier":
    checkpoint = training.checkpoint_for(out)
    say(f"resuming from {checkpoint}" if checkpoint.exists() else "loading SLAYER")
    try:
        with progress_bar("epoch", training.epochs) as advance:
            model = training.run(
                origin,
                checkpoint,
                lambda e: advance(e.number, f"loss {e.loss:.3f}, validation {e.validation_accuracy:.1%}"),
            )
    except KeyboardInterrupt:
        say("stopped. Run the same command to resume." if checkpoint.exists() else "stopped.")
        raise Exit(130) from None
    model.save(out)
    checkpoint.unlink(missing_ok=True)
    say(f"wrote {out}")
    return model
