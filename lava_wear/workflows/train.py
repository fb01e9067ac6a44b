"""Training any recipe."""

import glob
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np

from lava_wear._support.errors import LavaWearError, check_integer
from lava_wear._support.files import PathLike, check_writable
from lava_wear._support.installs import require_lava_dl
from lava_wear.datasets.excerpts import excerpts_of
from lava_wear.datasets.labelled import Holdout, holdout_text
from lava_wear.datasets.paired import NOTE as PAIRING_NOTE
from lava_wear.io.hints import Columns, Units, make_hints
from lava_wear.model.input_check import check_training_set
from lava_wear.model.model import Model
from lava_wear.model.recipe import REST_LABELS, Recipe, TrainingRun, plain, settings_of, with_settings
from lava_wear.model.registry import configured
from lava_wear.model.runs import checkpoints_used, has_checkpoint
from lava_wear.model.storage import as_model, locate
from lava_wear.network.folder import check_replaceable
from lava_wear.network.plan import Epoch, OnEpoch
from lava_wear.report.progress import progress_bar, say, say_notes
from lava_wear.signals.recording import as_labels
from lava_wear.tasks.classification.earlier_recipes import earlier_recipes
from lava_wear.tasks.classification.labels import learnt_rest, with_unlabelled_as_rest
from lava_wear.workflows.data import Data, DataSource, name_of, notes_of
from lava_wear.workflows.result_types import TrainedModel


def train(
    recipe: str | Recipe,
    data: Data,
    holdout: Holdout | None = None,
    seed: int = 0,
    *,
    out: PathLike | None = None,
    rest: Any = (),
    learn_rest: bool = False,
    blocks: Any = None,
    branches: Sequence[Model | PathLike] | Mapping[str, Model] = (),
    pair_with: Data | None = None,
    progress: bool | OnEpoch = True,
    rate_hz: float | None = None,
    columns: Columns | None = None,
    units: Units | None = None,
    pattern: str | None = None,
    settings: Mapping[str, Any] | None = None,
    **more_settings: Any,
) -> TrainedModel:
    """Train a model, and return it. Any further keyword is a setting of the recipe, such as `window_s=2.56`.

    A regression needs the setting `target`, which names the signal to learn.

    Args:
        recipe: A name such as "imu-mlp", which `lava-wear recipes` lists, or a recipe itself.
        data: A `LabelledSet`, a list of labelled Recordings, or a path as `read_set` takes it.
        holdout: The part that is not trained on, as "session=3" or {"subject": [2, 4]}.
        seed: The seed of all random choices.
        out: Also save the model here. A checkpoint is then kept beside it, and the same call resumes from it.
        rest: Further labels to leave out of training. The labels "none" and "rest" are left out by default.
        learn_rest: Learn rest as a class too, so that the model can stay quiet. `rest` then says which class
            it is.
        blocks: Your own SLAYER blocks, which are trained in place of the recipe's network. A function
            `blocks(inputs, classes)` that returns them is told the sizes.
        branches: For a fusion recipe, trained models to take as its branches, such as `fused.branches`.
        pair_with: Event clips to pair with the EMG, class by class.
        progress: Whether to show notes and epochs on standard error, or a function to call with each epoch.
        rate_hz: The sampling rate in Hz, in place of the one that a file states.
        columns: Which columns of a file hold which signal, as for `read`.
        units: The units of a file's signals, as for `read`.
        pattern: How the files' paths give their labels, subjects and sessions, as for `read_set`.
        settings: Settings by their dotted paths, such as {"imu.schedule.epochs": 10}.
        **more_settings: Settings as keywords, such as `epochs=10`.

    Example:
        >>> model = train("imu-mlp", data, holdout="subject=2,4", window_s=2.56)
    """
    if settings is not None and not isinstance(settings, Mapping):
        raise LavaWearError(f'settings must be a dictionary such as {{"epochs": 10}}, not {settings!r}.')
    if isinstance(data, np.ndarray) and data.dtype != object:
        raise LavaWearError(
            "train takes Recordings, and not bare arrays. Wrap the samples and their labels, as in "
            "Recording(rate_hz=50, acc=samples, labels=labels)."
        )
    changes = {name: plain(value) for name, value in {**(settings or {}), **more_settings}.items()}
    name, chosen = chosen_recipe(recipe, changes)
    check_integer("seed", seed, 0, 2**32 - 1)
    if blocks is not None and "blocks" not in chosen.options:
        raise LavaWearError(
            f"{name} cannot take your own blocks. Train each sensor's classifier with them instead."
        )
    branches = as_list(branches)
    if branches and "branches" not in chosen.options:
        raise LavaWearError(
            f"{name} is not a fusion recipe, so it takes no trained models as branches. "
            "Leave out --branch (Python: branches)."
        )
    if chosen.needs_torch:
        require_lava_dl("Training")
    source = DataSource(data, holdout, make_hints(rate_hz, columns, units, pattern), pair_with)
    path = None if out is None else Path(out)
    if path is not None and chosen.is_folder:
        check_replaceable(path)
    elif path is not None and not (path.is_dir() and blocks is not None):
        check_writable(path, [*source.paths, *(locate(b) for b in branches if not isinstance(b, Model))])
    more_rest = as_labels(as_list(rest)).tolist()
    skipped = ("",) if learn_rest else (*REST_LABELS, *more_rest)
    trained = [as_model(branch) for branch in branches]
    examples, _ = source.parts(chosen.task, chosen.signals, skipped, "train")
    if not examples:
        raise LavaWearError("there is nothing to train on. The set is empty, or the holdout takes all of it.")
    progress = progress if callable(progress) else bool(progress)
    tell = say if progress is True else lambda message: None
    if progress is True:
        say_notes(notes_of(examples))
    check_training_set(examples, chosen.signals)
    if learn_rest:
        examples = with_unlabelled_as_rest(examples, more_rest, tell)
    resting = learnt_rest(examples, more_rest, learn_rest, tell)
    run = TrainingRun(int(seed), skipped, path, None, trained, blocks, resting)
    if isinstance(recipe, str) and (begun := _begun_earlier(recipe, changes, examples, run)):
        tell("this run began with the recipe's earlier defaults, and carries on with those.")
        chosen = begun
    with _shown(progress, chosen) as on_epoch, _resumable(tell):
        model = chosen.train(examples, replace(run, on_epoch=on_epoch))
        model.provenance.update(
            recipe=name, settings=changes, data=source.name, holdout=holdout_text(holdout)
        )
        model.provenance["excerpts"] = excerpts_of([example.recording for example in examples])
        if pair_with is not None:
            model.provenance.update(paired_with=name_of(pair_with), caution=PAIRING_NOTE)
        if path is not None:
            model.save(path)
    return cast(TrainedModel, model)


def chosen_recipe(recipe: str | Recipe, changes: Mapping[str, Any]) -> tuple[str, Recipe]:
    """Return the name of a recipe that is given by name or as itself, and the recipe with these settings."""
    if isinstance(recipe, Recipe):
        return type(recipe).__name__, with_settings(recipe, changes, type(recipe).__name__)
    return recipe, configured(recipe, changes)


def as_list(given: Any) -> list[Any]:
    """Return an argument that may be None, one value, or any collection of values as a list."""
    if isinstance(given, Mapping):
        return list(given.values())
    if isinstance(given, Iterable) and not isinstance(given, str | bytes):
        return list(given)
    return [] if given is None else [given]


def _begun_earlier(
    name: str, changes: Mapping[str, Any], examples: Sequence[Any], run: TrainingRun
) -> Recipe | None:
    """Return the recipe with an earlier release's defaults, if this very run has a checkpoint under those."""
    if run.beside is None or not any(
        run.beside.resolve().parent.glob(f"{glob.escape(run.beside.resolve().name)}.*.checkpoint")
    ):
        return None
    for earlier in earlier_recipes(name, changes):
        if has_checkpoint(partial(earlier.train, examples, run)):
            return earlier
    return None


@contextmanager
def _shown(progress: bool | OnEpoch, recipe: Recipe) -> Iterator[OnEpoch | None]:
    """Yield what to call after each epoch. A fusion recipe counts the epochs of all its parts together."""
    if progress is not True:
        yield progress or None
        return
    done = 0
    with progress_bar(
        "epoch", sum(value for name, value in settings_of(recipe) if name.endswith("epochs"))
    ) as advance:

        def on_epoch(epoch: Epoch) -> None:
            nonlocal done
            done = max(done + 1, epoch.number)
            advance(done, f"loss {epoch.loss:.3f}, validation {abs(epoch.score):.3f}")

        yield on_epoch


@contextmanager
def _resumable(tell: Callable[[str], None]) -> Iterator[None]:
    """Keep the checkpoints of the block if it is interrupted, and delete them once it has finished."""
    with checkpoints_used(lambda path: tell(f"resuming from {path}")) as used:
        try:
            yield
        except KeyboardInterrupt:
            tell(
                "stopped. Run the same command to resume."
                if any(path.exists() for path in used)
                else "stopped."
            )
            raise
    for path in used:
        path.unlink(missing_ok=True)
