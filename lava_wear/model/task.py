"""The protocol of a task: the kind of problem that a model solves."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from lava_wear._support.errors import LavaWearError, warn
from lava_wear.datasets.excerpts import holds_any
from lava_wear.datasets.labelled import LabelledSet
from lava_wear.datasets.paired import NOTE as PAIRING_NOTE
from lava_wear.io.hints import Hints
from lava_wear.report.page import Block
from lava_wear.report.summary import Summary


@dataclass(frozen=True, repr=False, kw_only=True)
class Evaluation(Summary):
    """A model's scores on labelled recordings.

    Attributes:
        subject: The names of the model and the data, for the title.
        notes: What the readers inferred about the recordings.
    """

    subject: str = "Evaluation"
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def title(self) -> str:
        """The heading of its report."""
        return self.subject

    def facts(self) -> dict[str, Any]:
        """Return the scores and the notes."""
        return {name: value for name, value in asdict(self).items() if name not in ("subject", "warnings")}

    def cautions(self) -> list[Block]:
        """Return what a reader of the scores must know about the data."""
        return [f"Note: {note}." for note in self.notes if note == PAIRING_NOTE]

    @abstractmethod
    def headline(self) -> dict[str, float]:
        """Return the few figures by which a sweep compares runs."""


class Problem(ABC):
    """What the workflows need of any task: it reads its data and computes its metrics.

    The public `Task` derives from it, for always-on models.

    Attributes:
        needs_holdout: Whether a set has no test part unless the user names one.
        signals: The signals of a recording that hold its truth. They never reach a model's inputs.
    """

    needs_holdout = True
    signals: tuple[str, ...] = ()

    @abstractmethod
    def read(self, path: Path, hints: Hints, part: str | None) -> LabelledSet:
        """Read a set. Where it has lists of its own, `part` asks for "train" or "test" alone."""

    @abstractmethod
    def examples(self, data: LabelledSet) -> list[Any]:
        """Return the members of `data` as this task takes them, or say in an error what they lack."""

    @abstractmethod
    def evaluate(self, model: Any, test: Sequence[Any], training: Sequence[Any]) -> Evaluation:
        """Score `model` on the examples `test`. Baselines may be fitted to `training`, which may be empty."""

    def with_tolerance(self, tolerance_s: float) -> "Problem":
        """Return the task with another tolerance, if it detects events."""
        raise LavaWearError("tolerance_s (--tolerance) is for detectors of events. Leave it out.")

    def with_control(
        self, result: Any, model: Any, test: Sequence[Any], margin_s: float, **control: Any
    ) -> Any:
        """Return `result` with scores of the model's running decisions, if the task has such."""
        return result


def warn_if_trained_on(provenance: Mapping[str, Any], test: Sequence[Any]) -> None:
    """Warn if a model with this `provenance` has learnt from any of the examples `test`."""
    seen, excerpts = set(provenance.get("recordings", ())), provenance.get("excerpts", "")
    if overlap := sum(item.digest in seen or holds_any(item.recording, excerpts) for item in test):
        warn(
            f"the model was trained on {overlap} of these {len(test)} recordings, or on parts of them, "
            "so the score flatters it. Score other recordings, or choose them with --holdout "
            "(Python: holdout)."
        )
