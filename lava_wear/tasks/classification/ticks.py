"""Labelled recordings as an always-on model sees them: with a label for each tick."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from lava_wear._support.errors import LavaWearError, about
from lava_wear.datasets.labelled import LabelledRecording, labels_at
from lava_wear.model.front_end import absent
from lava_wear.sensors.changes import ChangeFrontEnd
from lava_wear.tasks.classification.windows import Repetitions


@dataclass(frozen=True, eq=False)
class LabelledTicks:
    """Recordings, and the runs of one label in them. Ticks are numbered through all recordings in turn.

    Attributes:
        counts: Each recording's samples (N, channels), as its front end takes them.
        ticks: The number of ticks in each.
        runs: The runs of every label that is not skipped.
    """

    counts: list[np.ndarray]
    ticks: list[int]
    runs: Repetitions

    @classmethod
    def of(
        cls, items: Sequence[LabelledRecording], front_end: ChangeFrontEnd, skipped: Collection[str]
    ) -> "LabelledTicks":
        """Read `items`. A tick has the label of its last sample."""
        counts, runs, first = [], [], 0
        left_out, each = {"", *(label.casefold() for label in skipped)}, front_end.samples_per_tick
        for item in items:
            with about(item.name):
                samples = front_end.samples(item.recording)
            if not len(samples):
                continue
            labels = np.where(absent(samples), "", labels_at(item, len(samples), front_end.rate_hz))[
                each - 1 :: each
            ]
            edges = pairwise([0, *np.flatnonzero(labels[1:] != labels[:-1]) + 1, len(labels)])
            runs += [
                (first + a, first + b, labels[a]) for a, b in edges if labels[a].casefold() not in left_out
            ]
            counts.append(samples.astype(np.float32))
            first += len(labels)
        if not runs:
            raise LavaWearError(
                "the data is empty, or all of it is labelled as rest. Label the gestures, or learn rest "
                "with learn_rest."
            )
        repetitions = Repetitions(np.arange(first), 1, *map(np.array, zip(*runs, strict=True)))
        return cls(counts, [len(own) // each for own in counts], repetitions)


def settled(runs: Repetitions, ticks: int | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the numbers and the labels of the ticks whose last `ticks` lie inside one run.

    A run that is shorter gives its last tick.
    """
    numbers, labels = replace(runs, start=np.minimum(runs.start + ticks, runs.stop) - 1).tiled()
    return numbers[:, 0], labels
