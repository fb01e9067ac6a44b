"""The protocol of a recipe, and the changing of its settings by name."""

import json
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from lava_wear._support.errors import LavaWearError, did_you_mean
from lava_wear._support.pickling import carry_along
from lava_wear.model.model import Model
from lava_wear.model.task import Problem
from lava_wear.network.plan import OnEpoch

REST_LABELS = ("none", "rest", "")
NAMED_GROUPS = {"named_groups": True}
"""The metadata of a field that is a dictionary of groups of settings, such as a fusion recipe's branches."""


@dataclass(frozen=True)
class TrainingRun:
    """The options of one training run, apart from its recipe and its data.

    Attributes:
        rest: The labels that are not learnt.
        beside: The path that the model will have. Checkpoints are kept beside it. With None, none are kept.
        on_epoch: Called after each epoch.
        branches: Trained models that a fusion recipe takes in place of training those branches.
        blocks: The user's own SLAYER blocks, or a function that makes them.
        learnt_rest: The labels that are learnt as classes, but stand for rest.
    """

    seed: int = 0
    rest: tuple[str, ...] = REST_LABELS
    beside: Path | None = None
    on_epoch: OnEpoch | None = None
    branches: Sequence[Model] = ()
    blocks: Any = None
    learnt_rest: tuple[str, ...] = ()


@dataclass(frozen=True)
class Recipe(ABC):
    """A way to train a model. Every field of a subclass is a setting, or a group of them.

    Attributes:
        about: One line for the list of recipes.
        options: The optional arguments of `train` that it supports, out of "branches" and "blocks".
    """

    about: str = field(default="", kw_only=True, repr=False)

    needs_torch: ClassVar[bool] = True
    is_folder: ClassVar[bool] = False
    options: ClassVar[tuple[str, ...]] = ()

    if TYPE_CHECKING:

        @property
        def task(self) -> Problem:
            """What it trains a model for."""

    def __init_subclass__(cls) -> None:
        carry_along(cls.__module__)

    @property
    def signals(self) -> tuple[str, ...]:
        """The names of the signals that it may read."""
        return ()

    @abstractmethod
    def train(self, examples: Sequence[Any], run: TrainingRun) -> Model:
        """Return a model that is trained on the task's `examples`."""


def parts_of(settings: Any) -> dict[str, Any]:
    """Return a dataclass's settings by name. `NAMED_GROUPS` count as fields of their own."""
    parts: dict[str, Any] = {}
    for part in (part for part in fields(settings) if part.repr):
        value = getattr(settings, part.name)
        parts |= value if part.metadata == NAMED_GROUPS else {part.name: value}
    return parts


def settings_of(recipe: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each setting's dotted path, and its value."""
    for name, value in parts_of(recipe).items():
        if is_dataclass(value):
            yield from settings_of(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def with_settings(recipe: Recipe, settings: Mapping[str, Any], name: str) -> Recipe:
    """Return the recipe called `name` with some settings changed.

    A key is a setting's whole dotted path, or the last part of the paths of all settings that it changes.
    A value that is given as text is read as JSON.
    """
    known, changes = dict(settings_of(recipe)), dict[str, Any]()
    for key, value in settings.items():
        paths = [key] if key in known else _paths_ending_in(key, known, recipe)
        if not paths:
            hint = did_you_mean(key, {path.rpartition(".")[2] for path in known})
            raise LavaWearError(f"{name} has no setting {key!r}.{hint} It has: {', '.join(known)}.")
        changes |= {path: _like(known[path], plain(value), key) for path in paths}
    return _changed(recipe, changes)


def _paths_ending_in(key: str, known: Mapping[str, Any], recipe: Recipe) -> list[str]:
    """Return the settings that a short name changes.

    A fusion head has no layers to list, so a name such as `hidden` changes only the branches. A name such as
    `emg.hidden` changes only that branch.
    """
    group, _, last = str(key).partition(".")
    paths = [path for path in known if path.endswith(f".{key}")]
    paths = paths or [path for path in known if path.startswith(f"{group}.") and path.endswith(f".{last}")]
    own_fields = {own.name for own in fields(recipe)}
    of_branches = [path for path in paths if path.partition(".")[0] not in own_fields]
    if not of_branches:
        return paths
    return [path for path in paths if path in of_branches or known[path] != ()]


def plain(value: Any) -> Any:
    """Return a setting's value with NumPy's numbers and arrays turned into Python's."""
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _changed(part: Any, changes: Mapping[str, Any]) -> Any:
    """All changes to a group are made at once, since it may check one of its settings against another."""
    values = {}
    for name, present in parts_of(part).items():
        inner = {path.partition(".")[2]: v for path, v in changes.items() if path.startswith(f"{name}.")}
        values[name] = _changed(present, inner) if inner else changes.get(name, present)
    updates = {}
    for own in (own for own in fields(part) if own.repr):
        if own.metadata == NAMED_GROUPS:
            updates[own.name] = {name: values[name] for name in getattr(part, own.name)}
        else:
            updates[own.name] = values[own.name]
    return replace(part, **updates)


def _like(present: Any, value: Any, key: str) -> Any:
    """Return `value` in the type of the `present` one."""
    given = value
    if isinstance(value, str) and not isinstance(present, str):
        value = _parsed(value, isinstance(present, tuple))
    if present is None:  # An optional setting of a user's front end shows no type to follow.
        return given if value is None else value
    if isinstance(present, tuple) and type(value) in (list, int, float):
        items = value if isinstance(value, list) else [value]
        example = present[0] if present else next(iter(items), 0)
        return tuple(_like(example, item, key) for item in items)
    if type(value) is type(present) or (isinstance(present, float) and type(value) is int):
        return type(present)(value)
    if type(present) is int and isinstance(value, float) and value.is_integer():
        return int(value)
    raise LavaWearError(f"the setting {key} takes a value like {present!r}, not {given!r}.")


def _parsed(text: str, as_list: bool) -> Any:
    try:
        return json.loads(f"[{text.strip('[]()')}]" if as_list else text.lower())
    except ValueError:
        return [word.strip(" '\"") for word in text.strip("[]()").split(",")] if as_list else None
