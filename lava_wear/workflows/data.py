"""Labelled data as the workflows take it: a set in memory or a path, and the rule that splits it."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lava_wear._support.errors import LavaWearError
from lava_wear._support.files import PathLike
from lava_wear.datasets.labelled import Holdout, LabelledSet
from lava_wear.datasets.layouts import UnlabelledError, has_label_table, load_set
from lava_wear.datasets.paired import pair_by_class
from lava_wear.datasets.walks import holds_walks, load_walks
from lava_wear.io.hints import Columns, Hints, Units, make_hints
from lava_wear.io.read import read_with
from lava_wear.model.task import Problem
from lava_wear.signals.recording import Recording

Data = LabelledSet | PathLike | Recording | Sequence[Recording]


def read_set(
    path: PathLike,
    rate_hz: float | None = None,
    *,
    columns: Columns | None = None,
    units: Units | None = None,
    pattern: str | None = None,
) -> LabelledSet:
    """Read labelled recordings from a folder, a zip or one file. docs/data.md describes the layouts.

    Args:
        path: The folder, the zip or the file.
        rate_hz: The sampling rate in Hz, in place of the one that a file states.
        columns: Which columns of a file hold which signal, as for `read`.
        units: The units of a file's signals, as for `read`.
        pattern: How the end of each file's path gives its fields, as in
            "S{subject}/{label}_{repetition}.csv". The fields are label, subject, session, repetition and
            part, and * stands for anything. Without it, words such as subject3 and session_2 in the paths are
            used.
    """
    if not isinstance(path, str | os.PathLike):
        raise LavaWearError(
            f"read_set takes a path, not {type(path).__name__}. For arrays, make a LabelledSet."
        )
    return _read_set(Path(path), make_hints(rate_hz, columns, units, pattern))


def _read_set(path: Path, hints: Hints) -> LabelledSet:
    return LabelledSet.of(
        load_walks(path) if holds_walks(path) else load_set(path, hints, needs_labels=None),
        path.resolve().name,
    )


def recording_or_set(path: Path, hints: Hints) -> Recording | LabelledSet:
    """Read a folder or a zip as one device's sensors if it can be that, and otherwise as a labelled set."""
    if not path.is_dir() and path.suffix.lower() != ".zip":
        return read_with(path, hints)
    if hints.pattern or holds_walks(path):
        return _read_set(path, hints)
    if has_label_table(path):
        with suppress(UnlabelledError):
            return _read_set(path, hints)
    try:
        return read_with(path, hints)
    except LavaWearError as error:
        try:
            return _read_set(path, hints)
        except UnlabelledError:
            raise error from None


@dataclass(frozen=True)
class DataSource:
    """What the user gave as data.

    Attributes:
        pair_with: A set of event clips, to be paired with the EMG in `data` class by class.
    """

    data: Data
    holdout: Holdout | None = None
    hints: Hints = field(default_factory=Hints)
    pair_with: Data | None = None

    @property
    def name(self) -> str:
        """How reports name it."""
        return name_of(self.data)

    @property
    def paths(self) -> list[PathLike]:
        """The files and folders that it reads."""
        return [data for data in (self.data, self.pair_with) if isinstance(data, str | os.PathLike)]

    def whole(self, task: Problem, signals: Sequence[str], part: str | None = None) -> LabelledSet:
        """Return the set, for a model that reads `signals`.

        Of a set with lists of its own, `part` names one.
        """
        return _as_set(self.data, task, self.hints.expecting(signals, task.signals), part)

    def parts(
        self, task: Problem, signals: Sequence[str], rest: Sequence[str], part: str
    ) -> tuple[list[Any], list[Any]]:
        """Return the task's examples that are kept, and those that are held out.

        Args:
            task: The task whose kind of examples is read.
            signals: What the model reads, so that a table's columns can be found by their names.
            rest: The labels that are not paired.
            part: Which of a set's own lists to read without a holdout, "train" or "test".
        """
        whole = self.whole(task, signals, None if self.holdout else part)
        kept, held = (task.examples(half) for half in whole.split_by(self.holdout))
        if self.pair_with is None:
            return kept, held
        clips = task.examples(_as_set(self.pair_with, task, Hints(), None))
        unseen = [clip for clip in clips if clip.part == "test"]
        if held and not unseen:
            unseen = clips[4::5]
        seen = [clip for clip in clips if clip not in unseen] or clips
        return pair_by_class(kept, seen, rest), pair_by_class(held, unseen, rest) if held else []


def name_of(data: Data) -> str:
    """Return how reports name a set."""
    if isinstance(data, str | os.PathLike):
        return Path(data).resolve().name
    return getattr(data, "name", "recordings in memory")


def notes_of(examples: Sequence[Any]) -> tuple[str, ...]:
    """Return what the readers inferred about the examples, each note once."""
    return tuple(dict.fromkeys(note for example in examples for note in example.recording.notes))


def _as_set(data: Data, task: Problem, hints: Hints, part: str | None) -> LabelledSet:
    if isinstance(data, str | os.PathLike):
        return task.read(Path(data), hints, part)
    if hints.rate_hz or hints.columns or hints.units or hints.pattern:
        raise LavaWearError(
            "rate_hz, columns, units and pattern say how to read files, and this data is in memory already."
        )
    if isinstance(data, LabelledSet):
        return data
    return LabelledSet([data] if isinstance(data, Recording) else data)
