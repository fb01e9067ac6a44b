"""Recipes, front ends and kinds of model by name. Ours are imported only when they are asked for."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from importlib import util
from pathlib import Path
from typing import Any

from lava_wear._support.errors import LavaWearError
from lava_wear._support.pickling import carry_along
from lava_wear._support.registry import Registry
from lava_wear.model.front_end import FrontEnd, restored_value, stored_value
from lava_wear.model.model import Model
from lava_wear.model.recipe import Recipe, with_settings
from lava_wear.model.source import Quantiser
from lava_wear.network.graph import INPUT

RECIPES: Registry[Recipe] = Registry("recipe")
FRONT_ENDS: Registry[type[FrontEnd]] = Registry("front end")
TASKS: Registry[type] = Registry("task")
MODELS: Registry[Callable[[Path, dict[str, Any]], Model]] = Registry("kind of model")
"""By the `task` that a model's file states, the function that opens it, given its path and its metadata."""

_names: dict[type, str] = {}  # It also keeps a class that a notebook has defined again.


def register_recipe(name: str, recipe: Recipe) -> None:
    """Make a recipe known to `train`, sweeps and the commands.

    A later call with the same name replaces it.

    Args:
        name: The name by which it is asked for.
        recipe: A `ClassifierRecipe` or a `FusionRecipe`.
    """
    if not isinstance(recipe, Recipe):
        raise LavaWearError(f"expected a recipe, such as ClassifierRecipe(...), not {type(recipe).__name__}.")
    RECIPES.add(name, recipe)


def register_front_end(name: str, front_end: type[FrontEnd]) -> None:
    """Make a class of front end known, so that models which use it can be saved and loaded.

    A model's file stores `name`, so keep it the same from one version of your code to the next.

    Args:
        name: The name under which models store it.
        front_end: A class that derives from `SampledFrontEnd`.
    """
    if not (isinstance(front_end, type) and issubclass(front_end, FrontEnd)):
        raise LavaWearError(
            "expected a class that derives from lava_wear.SampledFrontEnd, and not an instance."
        )
    FRONT_ENDS.add(name, front_end)
    _names[front_end] = name


def register_task_kind(name: str, task: type) -> None:
    """Make the class of an always-on task known, so that its models can be saved and loaded."""
    TASKS.add(name, task)
    _names[task] = name


def recipes() -> dict[str, Recipe]:
    """Return every recipe by name: ours, then those that were registered by a call or an entry point."""
    return RECIPES.all()


def configured(name: str, settings: Mapping[str, Any] | None = None) -> Recipe:
    """Return the recipe called `name`, with `settings` changed."""
    return with_settings(RECIPES[name], settings or {}, name)


def stored_front_end(front_end: FrontEnd) -> dict[str, Any]:
    """Return the keys under which a model's metadata holds its front end."""
    kind = type(front_end)
    name = ({own: name for name, own in FRONT_ENDS.own.items()} | _names).get(kind)
    if name is None:
        raise LavaWearError(
            f"the front end {kind.__name__} has no name to be saved under. "
            f'Call lava_wear.register_front_end("my-sensor", {kind.__name__}) first.'
        )
    quantiser = front_end.sources[INPUT].quantiser
    return {
        "quantiser": quantiser and asdict(quantiser),
        "front_end_kind": name,
        "front_end_class": f"{kind.__module__}.{kind.__name__}",
        "front_end": front_end.to_json(),
    }


def restored_front_end(stored: Mapping[str, Any], default_kind: str | None = None) -> FrontEnd:
    """Return the front end that `stored_front_end` described.

    Version 1 names no kind, so it needs a default.
    """
    name = stored.get("front_end_kind", default_kind)
    if (kind := FRONT_ENDS.get(name)) is None:
        raise LavaWearError(_unregistered("front end", name, stored["front_end_class"]))
    front_end: Any = kind.from_json(stored["front_end"])
    if scale := stored.get("quantiser"):
        front_end = replace(front_end, quantiser=Quantiser(tuple(scale["unit"]), tuple(scale["zero"])))
    return front_end


def stored_task(task: Any) -> dict[str, Any]:
    """Return the keys under which a model's metadata holds its always-on task."""
    kind = type(task)
    if (name := ({own: name for name, own in TASKS.own.items()} | _names).get(kind)) is None:
        raise LavaWearError(
            f"the task {kind.__name__} has no name to be saved under. "
            f'Call lava_wear.register_task("my-task", {kind.__name__}) first.'
        )
    values = {key: stored_value(value, f"{kind.__name__}.{key}") for key, value in asdict(task).items()}
    return {"task_kind": name, "task_class": f"{kind.__module__}.{kind.__name__}", "task_fields": values}


def restored_task(stored: Mapping[str, Any]) -> Any:
    """Return the task that `stored_task` described."""
    if (kind := TASKS.get(stored["task_kind"])) is None:
        raise LavaWearError(_unregistered("task", stored["task_kind"], stored["task_class"]))
    return kind(**{key: restored_value(value) for key, value in stored["task_fields"].items()})


def _unregistered(what: str, name: str, class_name: str) -> str:
    return (
        f"it needs the {what} {name!r} (the class {class_name}), which is not registered. Import the file "
        "that registers it, pass that file as `lava-wear --plugin FILE.py`, or install its package."
    )


def registrations() -> tuple[dict[str, Recipe], dict[str, type[FrontEnd]], dict[str, type]]:
    """Return what was registered from outside, for `register_all` in another process."""
    return dict(RECIPES.added), dict(FRONT_ENDS.added), dict(TASKS.added)


def register_all(
    recipes: Mapping[str, Recipe], front_ends: Mapping[str, type[FrontEnd]], tasks: Mapping[str, type]
) -> None:
    """Register what `registrations` gave."""
    for name, recipe in recipes.items():
        register_recipe(name, recipe)
    for name, front_end in front_ends.items():
        register_front_end(name, front_end)
    for name, task in tasks.items():
        register_task_kind(name, task)


def load_plugin(path: Path) -> None:
    """Run a Python file that registers recipes or front ends. It may import the files beside it."""
    spec = util.spec_from_file_location(f"lava_wear_plugin_{path.stem}", path)
    if not path.is_file() or spec is None or spec.loader is None:
        raise LavaWearError(f"the plug-in {path} is not a Python file.")
    sys.modules[spec.name] = module = util.module_from_spec(spec)
    sys.path.append(str(path.resolve().parent))
    carry_along(spec.name)
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        raise LavaWearError(f"the plug-in {path} failed with {type(error).__name__}: {error}") from None
