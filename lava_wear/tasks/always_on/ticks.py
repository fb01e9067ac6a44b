"""Recordings as an always-on model sees them, and what it is to learn on each of their ticks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lava_wear._support.errors import about
from lava_wear.datasets.labelled import LabelledRecording
from lava_wear.model.front_end import absent
from lava_wear.sensors.changes import ChangeFrontEnd

_VALIDATION_SHARE, _LEAST_GROUPS = 0.2, 4


@dataclass(frozen=True, eq=False)
class Ticks:
    """Recordings, whose ticks are numbered through all of them in turn.

    Attributes:
        counts: Each recording's samples (N, channels), as the front end takes them.
    """

    items: list[LabelledRecording]
    counts: list[np.ndarray]
    front_end: ChangeFrontEnd

    @classmethod
    def of(cls, items: Sequence[LabelledRecording], front_end: ChangeFrontEnd) -> "Ticks":
        """Read `items`. One that is shorter than a tick is left out."""
        kept, counts = [], []
        for item in items:
            with about(item.name):
                samples = front_end.unchecked_samples(item.recording)
            if len(samples):
                kept.append(item)
                counts.append(samples.astype(np.float32))
        return cls(kept, counts, front_end)

    @property
    def ticks(self) -> list[int]:
        """The number of ticks in each recording."""
        return [len(own) // self.front_end.samples_per_tick for own in self.counts]

    @property
    def is_present(self) -> np.ndarray:
        """For every tick, whether the sensor was there at its end."""
        each = self.front_end.samples_per_tick
        return ~np.concatenate([absent(own)[each - 1 :: each] for own in self.counts])

    def split(self, values: np.ndarray) -> list[np.ndarray]:
        """Return each recording's own part of `values`, which has a row for every tick."""
        return np.split(values, np.cumsum(self.ticks)[:-1])

    def features(self) -> np.ndarray:
        """Return the features of every tick as the network knows them, in quanta."""
        return np.vstack([self.front_end.held(counts) for counts in self.counts])

    def exact_features(self) -> np.ndarray:
        """Return the same without the encoder's threshold."""
        return replace(self, front_end=replace(self.front_end, threshold=1.0, adaptation=0.0)).features()

    def set_aside(self, is_known: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return which ticks make the validation part.

        It takes whole subjects, or else whole recordings. With too few of those, it takes the end of each.
        """
        known = self.split(is_known)
        for groups in ([item.subject for item in self.items], list(range(len(self.items)))):
            names = list(dict.fromkeys(name for name, own in zip(groups, known, strict=True) if own.any()))
            if len(names) >= _LEAST_GROUPS and None not in names:
                aside = [
                    names[k] for k in rng.permutation(len(names))[: round(_VALIDATION_SHARE * len(names))]
                ]
                return np.repeat([name in aside for name in groups], self.ticks)
        return np.concatenate([np.cumsum(own) > (1 - _VALIDATION_SHARE) * own.sum() for own in known])


@dataclass(frozen=True, eq=False)
class Lesson:
    """What a network is to learn.

    Attributes:
        truth: (ticks, outputs), what it should give at the end of each tick.
        training, validation: The numbers of the ticks that it learns from, and of those that score it.
        everything: The ticks that a second run learns from, or None if the validation part can be spared.
        lead_ticks: By how much its answers must anticipate, to make up for the ticks that they take.
        classes: For classification, the class of each column of the truth.
    """

    truth: np.ndarray
    training: np.ndarray
    validation: np.ndarray
    everything: np.ndarray | None
    lead_ticks: int
    classes: tuple[str, ...] = ()
