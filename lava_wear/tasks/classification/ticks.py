"""The labels of the ticks of an always-on classifier."""

from collections.abc import Collection
from dataclasses import replace
from itertools import pairwise

import numpy as np

from lava_wear._support.errors import LavaWearError
from lava_wear.datasets.labelled import labels_at
from lava_wear.tasks.always_on.ticks import Ticks
from lava_wear.tasks.classification.windows import Repetitions


def label_runs(data: Ticks, skipped: Collection[str]) -> Repetitions:
    """Return the runs of ticks that have one label, unless it is `skipped`. A tick has its last sample's."""
    runs, first, front_end = [], 0, data.front_end
    left_out, each = {"", *(label.casefold() for label in skipped)}, front_end.samples_per_tick
    for item, counts, is_present in zip(data.items, data.counts, data.split(data.is_present), strict=True):
        labels = np.where(is_present, labels_at(item, len(counts), front_end.rate_hz)[each - 1 :: each], "")
        edges = pairwise([0, *np.flatnonzero(labels[1:] != labels[:-1]) + 1, len(labels)])
        runs += [(first + a, first + b, labels[a]) for a, b in edges if labels[a].casefold() not in left_out]
        first += len(labels)
    if not runs:
        raise LavaWearError(
            "the data is empty, or all of it is labelled as rest. Label the gestures, or learn rest "
            "with learn_rest."
        )
    return Repetitions(np.arange(first), 1, *map(np.array, zip(*runs, strict=True)))


def settled(runs: Repetitions, ticks: int | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the numbers and the labels of the ticks whose last `ticks` lie inside one run.

    A run that is shorter gives its last tick.
    """
    numbers, labels = replace(runs, start=np.minimum(runs.start + ticks, runs.stop) - 1).tiled()
    return numbers[:, 0], labels
