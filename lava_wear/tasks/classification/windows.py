"""Windows that lie wholly inside one repetition of a gesture."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from lava_wear._support.errors import LavaWearError, about, warn
from lava_wear.datasets.labelled import LabelledRecording, labels_at
from lava_wear.model.front_end import FrontEnd, absent

VALIDATION_SHARE = 0.1
_LONGEST_EDGE_S = 0.8


@dataclass(frozen=True, eq=False)
class Repetitions:
    """Unbroken runs of one label, each at least a window long.

    Attributes:
        samples: (N, ...), all recordings end to end.
        start, stop: (R,) the rows of `samples` that each run covers.
        labels: (R,) text.
    """

    samples: np.ndarray
    window_samples: int
    start: np.ndarray
    stop: np.ndarray
    labels: np.ndarray

    def select(self, chosen: np.ndarray) -> "Repetitions":
        """Return only the `chosen` runs."""
        return replace(self, start=self.start[chosen], stop=self.stop[chosen], labels=self.labels[chosen])

    def owners(self) -> np.ndarray:
        """Return, for each window of `tiled`, the index of its repetition."""
        return np.repeat(np.arange(len(self.start)), (self.stop - self.start) // self.window_samples)

    def windows_at(self, starts: np.ndarray) -> np.ndarray:
        """Return the windows (W, samples, ...) that begin at the rows `starts`."""
        return self.samples[starts[:, None] + np.arange(self.window_samples)]

    def steady(self, rate_hz: float) -> "Repetitions":
        """Return the runs without their edges, where the labels often lead or lag the muscles."""
        lengths = self.stop - self.start
        edges = np.minimum(
            np.minimum(lengths // 6, round(_LONGEST_EDGE_S * rate_hz)), (lengths - self.window_samples) // 2
        )
        return replace(self, start=self.start + edges, stop=self.stop - edges)

    def balanced(
        self, classes: Sequence[str], count: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return `count` windows from inside the runs, of every class equally often, and their classes."""
        targets, owners = np.arange(count) % len(classes), self.owners()
        chosen = np.empty(count, int)
        for index, name in enumerate(classes):
            chosen[targets == index] = rng.choice(
                owners[self.labels[owners] == name], np.sum(targets == index)
            )
        return self.windows_at(
            rng.integers(self.start[chosen], self.stop[chosen] - self.window_samples + 1)
        ), targets

    def tiled(self) -> tuple[np.ndarray, np.ndarray]:
        """Cut each repetition into back-to-back windows (W, samples, ...). Return them and their labels."""
        owners = self.owners()
        position = np.arange(len(owners)) - np.searchsorted(owners, owners)
        return self.windows_at(self.start[owners] + position * self.window_samples), self.labels[owners]


def find_repetitions(
    items: Sequence[LabelledRecording], front_end: FrontEnd, rest: Collection[str]
) -> Repetitions:
    """Return every run of one label that lasts a window or more, except those of the labels in `rest`."""
    skipped, longest = {"", *(label.casefold() for label in rest)}, 0
    pieces, runs, offset, lost = [], [], 0, 0
    for item in items:
        with about(item.name):
            samples = front_end.unchecked_samples(item.recording)
        labels = labels_at(item, len(samples), front_end.rate_hz)
        each = [absent(own)[0] for own in front_end.parts(samples[None]).values()]
        is_absent = np.all(
            [own.reshape(len(samples), len(own) // max(1, len(samples))).any(axis=1) for own in each], axis=0
        )
        lost += sum(label.casefold() not in skipped for label in labels[is_absent].tolist())
        labels = np.where(is_absent, "", labels)
        edges = [0, *np.flatnonzero(labels[1:] != labels[:-1]) + 1, len(labels)]
        for start, stop in pairwise(edges if len(labels) else ()):
            if labels[start].casefold() not in skipped:
                longest = max(longest, stop - start)
                runs += (
                    [(offset + start, offset + stop, labels[start])]
                    if stop - start >= front_end.window_samples
                    else []
                )
        pieces.append(samples)
        offset += len(samples)
    if lost and not longest:
        raise LavaWearError("the sensor is absent wherever the data has a label. Check its values and units.")
    if lost:
        warn(
            f"{lost / front_end.rate_hz:.3g} s of labelled data are left out, as the sensor is absent there."
        )
    if not longest:
        raise LavaWearError(
            "the data is empty, or all of it is labelled as rest. Label the gestures, "
            "or learn rest with learn_rest."
        )
    if not runs:
        raise LavaWearError(
            f"no gesture in the data lasts a whole window of {front_end.window_s:g} s. The longest lasts "
            f"{longest / front_end.rate_hz:.3g} s. Train with a shorter window_s, or check the sampling rate."
        )
    return Repetitions(
        np.concatenate(pieces), front_end.window_samples, *map(np.array, zip(*runs, strict=True))
    )


def warn_of_short_recordings(items: Sequence[LabelledRecording], front_end: FrontEnd) -> None:
    """Warn of the recordings that `find_repetitions` can take nothing from."""
    least_s = front_end.window_s - 0.5 / front_end.rate_hz
    if short := [
        item.name for item in items if item.recording.signals and item.recording.duration_s < least_s
    ]:
        warn(
            f"{len(short):,} of the {len(items):,} recordings, such as {short[0]}, "
            "are shorter than one window of "
            f"{front_end.window_s:g} s, and were left out. A shorter window_s would use them."
        )


def set_validation_aside(runs: Repetitions, rng: np.random.Generator) -> tuple[Repetitions, Repetitions]:
    """Return the training part and the validation part.

    The second takes whole repetitions of each gesture, since windows of one repetition are nearly alike.
    """
    training, validation = np.ones((2, len(runs.labels)), dtype=bool)
    cut = runs.stop.copy()
    for label in np.unique(runs.labels):
        own = np.flatnonzero(runs.labels == label)
        if len(own) > 1:
            validation[own] = False
            aside = rng.choice(own, max(1, round(VALIDATION_SHARE * len(own))), replace=False)
            training[aside], validation[aside] = False, True
            continue
        # A gesture that was held once gives up its end.
        windows = int(runs.stop[own[0]] - runs.start[own[0]]) // runs.window_samples
        if windows < 2:
            raise LavaWearError(
                f"the gesture {label} lasts one window in all. Record more of it, or shorten window_s."
            )
        cut[own] -= max(1, round(VALIDATION_SHARE * windows)) * runs.window_samples
    ends = replace(runs, start=np.where(cut < runs.stop, cut, runs.start))
    return replace(runs, stop=cut).select(training), ends.select(validation)
