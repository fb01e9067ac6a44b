"""Training and scoring one recipe on every fold of a set."""

import tempfile
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from typing_extensions import override

from lava_wear._support.errors import LavaWearError, check_integer, collected_warnings, warn
from lava_wear._support.pickling import portable_pickle
from lava_wear.datasets.folds import folds_of
from lava_wear.engine.simulator import available_cores
from lava_wear.io.hints import Columns, Units, make_hints
from lava_wear.model.recipe import Recipe, plain
from lava_wear.report.page import Block, Figure, Plot, Table
from lava_wear.report.progress import say
from lava_wear.report.summary import Summary
from lava_wear.signals.recording import as_labels
from lava_wear.workflows.data import Data, DataSource
from lava_wear.workflows.sweeps.one_run import BASELINE
from lava_wear.workflows.sweeps.plan import Run
from lava_wear.workflows.sweeps.runner import finished
from lava_wear.workflows.train import as_list, chosen_recipe


@dataclass(frozen=True)
class Fold:
    """One fold's result.

    Attributes:
        held_out: What it was scored on, as a `holdout`.
        score: The task's main metric.
        metrics: That and the other headline figures, by name.
        baselines: Each baseline's main metric, on the same fold.
    """

    held_out: str
    score: float
    metrics: dict[str, float]
    baselines: dict[str, float]


@dataclass(frozen=True, repr=False)
class CrossValidation(Summary):
    """A recipe's scores on each fold, beside the baselines'.

    Attributes:
        metric: The name of the task's main metric, such as "accuracy", "r2" or "f1".
    """

    name: str
    metric: str
    folds: list[Fold]
    warnings: tuple[str, ...] = ()

    @property
    def mean(self) -> float:
        """The mean of the folds' scores."""
        return float(np.mean([fold.score for fold in self.folds]))

    @property
    def std(self) -> float:
        """Their sample standard deviation."""
        return float(np.std([fold.score for fold in self.folds], ddof=1))

    @property
    def baselines(self) -> dict[str, float]:
        """The mean score of each baseline that every fold has."""
        names = [name for name in self.folds[0].baselines if all(name in own.baselines for own in self.folds)]
        return {name: float(np.mean([fold.baselines[name] for fold in self.folds])) for name in names}

    @property
    @override
    def title(self) -> str:
        return f"Cross-validation of {self.name}"

    @override
    def facts(self) -> dict[str, Any]:
        names = ("metric", "mean", "std", "baselines")
        return {name: getattr(self, name) for name in names} | {"folds": [asdict(own) for own in self.folds]}

    @override
    def blocks(self) -> list[Block]:
        names = ["spiking network", *self.baselines]
        table = np.array([[own.score, *(own.baselines[name] for name in names[1:])] for own in self.folds])
        titles = [own.held_out[:40] for own in self.folds]

        def draw(figure: Figure) -> None:
            axis = figure.subplots()
            for name, column, marker in zip(names, table.T, "osv^Dx" * len(names), strict=False):
                axis.plot(column, range(len(titles)), marker, label=name, fillstyle="none")
            axis.set_yticks(range(len(titles)), titles)
            axis.set(xlabel=self.metric, ylim=(len(titles) - 0.5, -0.5))
            axis.legend(loc="center left", bbox_to_anchor=(1, 0.5))

        rows = [(title, *row) for title, row in zip(titles, table.tolist(), strict=True)]
        rows += [
            ("mean", *table.mean(axis=0).tolist()),
            ("standard deviation", *table.std(axis=0, ddof=1).tolist()),
        ]
        return [
            Table(rows, (self.metric, *names)),
            Plot("Each fold's score.", draw, 1.5 + 0.25 * min(len(titles), 60)),
        ]


def cross_validate(
    recipe: str | Recipe,
    data: Data,
    by: str = "subject",
    folds: int | None = None,
    seed: int = 0,
    *,
    rest: Any = (),
    learn_rest: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    rate_hz: float | None = None,
    columns: Columns | None = None,
    units: Units | None = None,
    pattern: str | None = None,
    settings: Mapping[str, Any] | None = None,
    **more_settings: Any,
) -> CrossValidation:
    """Train a recipe once for each fold, and score it and the baselines on the part that was held out.

    A recording is never split. Any further keyword is a setting of the recipe, as for `train`.

    Args:
        recipe: A name such as "imu-always-on", or a recipe itself.
        data: A `LabelledSet`, a list of Recordings, or a path as `read_set` takes it.
        by: What a fold holds out: "subject", "session" or "recording".
        folds: How many folds to deal those into. With None, each is a fold of its own.
        seed: The seed of every training run.
        rest: As for `train`.
        learn_rest: As for `train`.
        jobs: The number of folds that run at once, each in a process of its own. The default is one for each
            core.
        scheduler: The address of a Dask cluster to run on, whose workers share this machine's temporary
            folder.
        progress: Whether to tell each finished fold on standard error.
        rate_hz: The sampling rate in Hz, in place of the one that a file states.
        columns: Which columns of a file hold which signal, as for `read`.
        units: The units of a file's signals, as for `read`.
        pattern: How the files' paths give their labels, subjects and sessions, as for `read_set`.
        settings: Settings by their dotted paths.
        **more_settings: Settings as keywords, such as `target="angle"`.

    Example:
        >>> result = cross_validate("imu-always-on", data, by="subject", folds=3)
        >>> print(result.mean, result.std, result.baselines)
    """
    name, chosen = chosen_recipe(
        recipe, {key: plain(own) for key, own in {**(settings or {}), **more_settings}.items()}
    )
    jobs = available_cores() if jobs is None else jobs
    check_integer("jobs", jobs, 1, 100_000)
    check_integer("seed", seed, 0, 2**32 - 1)
    source, tell = (
        DataSource(data, None, make_hints(rate_hz, columns, units, pattern)),
        say if progress else lambda _: None,
    )
    with collected_warnings() as warnings, tempfile.TemporaryDirectory() as temporary:
        whole = source.whole(chosen.task, chosen.signals)
        holdouts, outcomes = folds_of(whole, by, folds), {}
        (path := Path(temporary) / "set.pickle").write_bytes(portable_pickle((chosen, whole)))
        options = {
            "rest": tuple(as_labels(as_list(rest)).tolist()),
            "learn_rest": learn_rest,
            "is_pickled": True,
        }
        runs = {own: asdict(Run(name, {}, own, int(seed), str(path), 0, **options)) for own in holdouts}  # type: ignore[arg-type]
        for holdout, outcome in finished(runs, jobs, scheduler, tell):
            if "error" in outcome:
                raise LavaWearError(f"the fold {holdout} failed: {outcome['error']}")
            outcomes[holdout] = outcome
            tell(f"{len(outcomes)}/{len(runs)}: {holdout} is done")
        for message in dict.fromkeys(own for holdout in holdouts for own in outcomes[holdout]["warnings"]):
            warn(message)
    results = [_fold(holdout, outcomes[holdout]["scores"]) for holdout in holdouts]
    return CrossValidation(
        f"{name} on {source.name}", next(iter(results[0].metrics)), results, tuple(warnings)
    )


def _fold(holdout: str, scores: Mapping[str, float]) -> Fold:
    metrics, baselines = (
        {name.removeprefix(prefix): value for name, value in scores.items() if name.startswith(prefix)}
        for prefix in ("test_", BASELINE)
    )
    return Fold(holdout, next(iter(metrics.values())), metrics, baselines)
