"""A sweep's TOML file, as a list of runs."""

import hashlib
import sys
from dataclasses import dataclass, replace
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from lava_wear._support.errors import LavaWearError, about, check_choice, check_integer, hidden_warnings
from lava_wear._support.files import check_readable
from lava_wear.datasets.folds import GROUPINGS, folds_of
from lava_wear.io.hints import make_hints
from lava_wear.io.source import files_in, read_bytes
from lava_wear.io.tables.text import normalised
from lava_wear.model.recipe import Recipe
from lava_wear.model.registry import configured
from lava_wear.model.runs import digest_of
from lava_wear.tasks.classification.earlier_recipes import earlier_recipes
from lava_wear.workflows.data import DataSource

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

MAX_RUNS = 100_000
_TEXT_KEYS = ("pattern", "columns", "units")
_KEYS = (
    "recipe",
    "data",
    "folds",
    "seeds",
    "settings",
    "pair_with",
    "rest",
    "learn_rest",
    "rate",
    *_TEXT_KEYS,
)


@dataclass(frozen=True)
class Run:
    """One run of a sweep. `data_digest` covers the contents of its data, and of what that is paired with.

    With `is_pickled`, `data` is a temporary file that holds the recipe and the set, and baselines are scored
    too.
    """

    recipe: str
    settings: dict[str, Any]
    fold: str | None
    seed: int
    data: str
    data_bytes: int
    pair_with: str | None = None
    rest: tuple[str, ...] = ()
    rate_hz: float | None = None
    pattern: str | None = None
    data_digest: str | None = None
    learn_rest: bool = False
    columns: str | None = None
    units: str | None = None
    is_pickled: bool = False

    @property
    def key(self) -> str:
        """The name of its stored result.

        It changes with the data and the recipe's defaults, but not if the data moves.
        """
        return self._key(configured(self.recipe, self.settings))

    @property
    def earlier_keys(self) -> list[str]:
        """The names that earlier releases gave its result, with their default settings.

        Those of version 1 cover only the size of the data.
        """
        recipes = earlier_recipes(self.recipe, self.settings) or [configured(self.recipe, self.settings)]
        return [run._key(recipe) for run in (self, replace(self, data_digest=None)) for recipe in recipes]

    def _key(self, recipe: Recipe) -> str:
        named = replace(
            self, data=Path(self.data).name, pair_with=self.pair_with and Path(self.pair_with).name
        )
        return digest_of(named, recipe)[:16]


def _digest_of_files(*paths: Path) -> str:
    """Return a SHA-256 of the names and the contents of the files under `paths`."""
    digest = hashlib.sha256()
    for path in paths:
        with about(path):
            check_readable(path)
        for name in sorted(files_in(path)) if path.is_dir() else [""]:
            digest.update(f"{name} {(path / name).stat().st_size}".encode(errors="replace"))
            with (path / name).open("rb") as file:
                while block := file.read(1 << 22):
                    digest.update(block)
    return digest.hexdigest()


def read_plan(path: Path) -> list[Run]:
    """Return every combination as a run, checked before any is started. Paths are relative to the file."""
    with about(path):
        check_readable(path)
        try:
            plan = tomllib.loads(normalised(read_bytes(path)).decode())
        except (ValueError, RecursionError) as error:
            raise LavaWearError(f"it is not valid TOML: {error}.") from None
        for key in plan:
            check_choice("key", key, _KEYS)
        settings = plan.get("settings", {})
        if not isinstance(plan.get("data"), str) or "recipe" not in plan or not isinstance(settings, dict):
            raise LavaWearError(
                'it needs recipe = "NAME" and data = "PATH", and any settings under [settings].'
            )
        grid = dict(_flat(settings))
        recipes, folds, seeds = (
            _listed(plan.get(key, default))
            for key, default in (("recipe", None), ("folds", None), ("seeds", 0))
        )
        if not 0 < (count := prod(map(len, (recipes, folds, seeds, *grid.values())))) <= MAX_RUNS:
            raise LavaWearError(f"it makes {count:,} runs, and a sweep has 1 to {MAX_RUNS:,}.")
        for seed in seeds:
            check_integer("a seed", seed, 0, 2**32 - 1)
        shared, runs = _shared_fields(plan, path.parent), []
        for recipe, values in product(recipes, product(*grid.values())):
            chosen = dict(zip(grid, values, strict=True))
            if folds[0] in GROUPINGS and len(folds) == 1:
                folds = _folds_by(folds[0], configured(recipe, chosen), shared)
            if configured(recipe, chosen).task.needs_holdout and None in folds:
                raise LavaWearError('it needs folds to score on, such as folds = "subject" or ["session=3"].')
            runs += [
                Run(recipe, chosen, fold and str(fold), seed, **shared)
                for fold, seed in product(folds, seeds)
            ]
        return list({run.key: run for run in runs}.values())


def _folds_by(field: str, recipe: Recipe, shared: dict[str, Any]) -> list[str]:
    hints = make_hints(shared["rate_hz"], *(shared.get(key) for key in ("columns", "units", "pattern")))
    with hidden_warnings():  # Each run warns of the data itself.
        return folds_of(DataSource(shared["data"], None, hints).whole(recipe.task, recipe.signals), field)


def _shared_fields(plan: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Return the fields of `Run` that say which data to read, and how. All runs have the same."""
    with about(data := (folder / plan["data"]).resolve()):
        check_readable(data)
    if not isinstance(learn_rest := plan.get("learn_rest", False), bool):
        raise LavaWearError(f"learn_rest must be true or false, not {learn_rest!r}.")
    files = data.rglob("*") if data.is_dir() else [data]
    paired = [(folder / str(plan["pair_with"])).resolve()] if "pair_with" in plan else []
    texts = {key: str(plan[key]) for key in _TEXT_KEYS if key in plan}
    hints = make_hints(plan.get("rate"), texts.get("columns"), texts.get("units"), texts.get("pattern"))
    return {
        "data": str(data),
        "data_bytes": sum(file.stat().st_size for file in files if file.is_file()),
        "data_digest": _digest_of_files(data, *paired),
        "pair_with": str(paired[0]) if paired else None,
        "rest": tuple(map(str, _listed(plan.get("rest", [])))),
        "learn_rest": learn_rest,
        "rate_hz": hints.rate_hz,
        **texts,
    }


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _flat(table: dict[str, Any], prefix: str = "") -> list[tuple[str, list[Any]]]:
    """Return the settings by their dotted names, which TOML has turned into nested tables."""
    parts = (
        _flat(v, f"{prefix}{k}.") if isinstance(v, dict) else [(prefix + k, _listed(v))]
        for k, v in table.items()
    )
    return [pair for part in parts for pair in part]
