"""Windows that lie wholly inside one repetition of a gesture."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from lava_wear.datasets.labelled import Item
from lava_wear.errors import LavaWearError, about
from lava_wear.gestures.frontend import FrontEnd

REST_LABELS = ("none", "rest", "")


@dataclass(frozen=True, eq=False)
class Repetitions:
    """Unbroken runs of one label, each at least a window long.

    Attributes:
        samples: (N, C), all recordings end to end.
        start, stop: (R,) the rows of `samples` that each run covers.
        labels: (R,) text.
    """

    samples: np.ndarray
    window_samples: int
    start: np.ndarray
    stop: np.ndarray
    labels: np.ndarray

    def select(self, chosen: np.ndarray) -> "Repetitions":
        return replace(self, start=self.start[chosen], stop=self.stop[chosen], labels=self.labels[chosen])

    def owners(self) -> np.ndarray:
        """For each window of `tiled`, its repetition."""
        return np.repeat(np.arange(len(self.start)), (self.stop - self.start) // self.window_samples)

    def windows_at(self, starts: np.ndarray) -> np.ndarray:
        return self.samples[starts[:, None] + np.arange(self.window_samples)]

    def tiled(self) -> tuple[np.ndarray, np.ndarray]:
        """Windows (W, samples, C), back to back from the start of each repetition, and their labels."""
        owners = self.owners()
        position = np.arange(len(owners)) - np.searchsorted(owners, owners)
        return self.windows_at(self.start[owners] + position * self.window_samples), self.labels[owners]


def find_repetitions(items: Sequence[Item], front_end: FrontEnd, rest: Collection[str]) -> Repetitions:
    skipped = {label.casefold() for label in rest}
    pieces, runs, offset = [], [], 0
    for item in items:
        recording = item.recording
        assert recording.labels is not None and recording.rate_hz is not None
        with about(item.name):
            samples = front_end.samples(recording)
        nearest = np.rint(np.arange(len(samples)) * recording.rate_hz / front_end.rate_hz).astype(int)
        labels = recording.labels[np.minimum(nearest, len(recording.labels) - 1)]
        edges = [0, *np.flatnonzero(labels[1:] != labels[:-1]) + 1, len(labels)]
        runs += [
            (offset + start, offset + stop, labels[start])
            for start, stop in pairwise(edges)
            if stop - start >= front_end.window_samples and labels[start].casefold() not in skipped
        ]
        pieces.append(samples)
        offset += len(samples)
    if not runs:
        raise LavaWearError(f"no gesture in the data lasts a whole window of {front_end.window_s:g} s.")
    return Repetitions(
        np.concatenate(pieces), front_end.window_samples, *map(np.array, zip(*runs, strict=True))
    )
