"""A set of labelled recordings in memory, and its splits."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lava_wear._support.errors import LavaWearError, about, check_choice
from lava_wear.datasets.walk import Walk
from lava_wear.report.page import Block, Table
from lava_wear.report.summary import Summary
from lava_wear.signals.recording import Recording, as_labels, in_class_order, require_recording

FIELDS = ("subject", "session", "part", "repetition")
Holdout = str | Mapping[str, Any]
"""A rule such as "session=3" or "subject=1,2", or the same as {"subject": [1, 2]}."""


@dataclass(frozen=True, eq=False)
class LabelledRecording:
    """One member of a labelled set.

    Attributes:
        label: The label of the whole recording. Without it, the recording has one label per sample.
        origin: The digest of the recording that it was cut from.
    """

    name: str
    recording: Recording
    subject: str | None = None
    session: str | None = None
    part: str | None = None
    label: str | None = None
    origin: str | None = None
    repetition: str | None = None

    @property
    def digest(self) -> str:
        """A hash of the samples, whatever their name. Models store it, so it must not change."""
        if self.origin:
            return self.origin
        recording, digest = self.recording, hashlib.sha256()
        first = recording.events if recording.emg is None else recording.emg
        for values in recording.main_signals.values() if first is None else [first]:
            digest.update(np.ascontiguousarray(values).tobytes())
        return digest.hexdigest()[:12]

    @property
    def labels(self) -> list[str]:
        """The distinct labels that it has."""
        if self.label is not None or self.recording.labels is None:
            return [] if self.label is None else [self.label]
        return np.unique(self.recording.labels).tolist()


Member = LabelledRecording | Walk


class LabelledSet(Summary):
    """Recordings with their labels, and with the subject and session of each.

    It acts as a list of its recordings: `len(data)`, `data[0]` and `for recording in data` all work.

    Args:
        recordings: Each has `labels`, with one per sample, unless `labels` is given here.
        subjects, sessions: A number or a name for each recording, or one for all. `split` needs them.
        labels: One label for each whole recording, as for short clips or an event camera.

    Example:
        >>> recordings = [Recording(rate_hz=50, acc=acc, labels=labels) for acc, labels in arrays]
        >>> data = LabelledSet(recordings, subjects=[1, 2, 3])
        >>> seen, unseen = data.split(subject=3)
    """

    def __init__(
        self,
        recordings: Iterable[Recording],
        subjects: Any = None,
        sessions: Any = None,
        *,
        labels: Any = None,
    ) -> None:
        if not isinstance(recordings, Iterable) or isinstance(recordings, str | np.ndarray):
            raise LavaWearError(
                f"a LabelledSet takes a list of Recordings, not {type(recordings).__name__}. "
                "Wrap each array, "
                "as in [Recording(rate_hz=..., emg=..., labels=...)], or read files with read_set."
            )
        recordings = list(recordings)
        if not recordings:
            raise LavaWearError("a LabelledSet needs at least one recording.")
        columns = {"subjects": subjects, "sessions": sessions, "labels": labels}
        rows = zip(
            recordings, *(_for_each(*column, len(recordings)) for column in columns.items()), strict=True
        )
        self.name = "recordings in memory"
        self.members: tuple[Member, ...] = tuple(
            _member(f"recording {k}", *row) for k, row in enumerate(rows)
        )

    @classmethod
    def of(cls, members: Iterable[Member], name: str = "recordings in memory") -> "LabelledSet":
        """Return a set of members that a reader has made."""
        made = cls.__new__(cls)
        made.members, made.name = tuple(members), name
        return made

    def __len__(self) -> int:
        return len(self.members)

    def __getitem__(self, index: int) -> Recording:
        return self.members[index].recording

    def __iter__(self) -> Iterator[Recording]:
        return (member.recording for member in self.members)

    @property
    def recordings(self) -> list[Recording]:
        """The recordings, in their order."""
        return list(self)

    @property
    def subjects(self) -> list[str | None]:
        """The subject of each recording, as text."""
        return [member.subject for member in self.members]

    @property
    def sessions(self) -> list[str | None]:
        """The session of each recording, as text."""
        return [member.session for member in self.members]

    @property
    def classes(self) -> list[str]:
        """The distinct labels, sorted. Whole numbers are in the order of their values."""
        labelled = (member for member in self.members if isinstance(member, LabelledRecording))
        return in_class_order(label for member in labelled for label in member.labels if label)

    def split(
        self, *, subject: Any = None, session: Any = None, part: Any = None, repetition: Any = None
    ) -> tuple["LabelledSet", "LabelledSet"]:
        """Return the recordings that are kept, and then those that are held out.

        Name the held-out ones by a value or a list, as in `split(subject=[2, 4])` or `split(session=3)`.
        With several keywords, a recording is held out if it matches all of them.
        """
        rule = {
            field: value
            for field, value in zip(FIELDS, (subject, session, part, repetition), strict=True)
            if value is not None
        }
        if not rule:
            raise LavaWearError("say what to hold out, as in split(subject=[2, 4]) or split(session=3).")
        return self.split_by(rule)

    def split_by(self, holdout: Holdout | None) -> tuple["LabelledSet", "LabelledSet"]:
        """Do what `split` does, for a rule such as "session=3". None holds nothing out."""
        held = [holdout is not None] * len(self)
        for field, wanted in _parsed(holdout).items():
            found = [getattr(member, field, None) for member in self.members]
            if field == "recording":  # Those are counted from 1.
                found = [str(number + 1) for number in range(len(self))]
            if None in found:
                raise LavaWearError(
                    f"cannot tell the {field} of {self.members[found.index(None)].name}. "
                    "Give it to LabelledSet, "
                    "or put it in the name of the file or its folder, as in subject01_session03."
                )
            if missing := wanted - set(found):
                raise LavaWearError(
                    f"the data has no {field} {min(missing)}. It has: {', '.join(_in_order(found))}."
                )
            held = [so_far and value in wanted for so_far, value in zip(held, found, strict=True)]
        if holdout is not None and not any(held):
            raise LavaWearError(f"no recording matches {holdout_text(holdout)}.")
        kept = (member for member, is_held in zip(self.members, held, strict=True) if not is_held)
        rest = (member for member, is_held in zip(self.members, held, strict=True) if is_held)
        return LabelledSet.of(kept, self.name), LabelledSet.of(rest, self.name)

    @property
    def title(self) -> str:
        """The heading of its report."""
        return f"A labelled set: {self.name}"

    def facts(self) -> dict[str, Any]:
        """Return its size, signals, rates, subjects, sessions and classes."""
        signals = (
            name for recording in self for name in [*recording.signals, "events"] if recording.has(name)
        )
        return {
            "recordings": len(self),
            "duration_s": sum(recording.duration_s for recording in self),
            "signals": list(dict.fromkeys(signals)),
            "rates_hz": sorted({round(recording.rate_hz, 1) for recording in self if recording.rate_hz}),
            "subjects": _in_order(self.subjects),
            "sessions": _in_order(self.sessions),
            "repetitions": _in_order(getattr(member, "repetition", None) for member in self.members),
            "parts": _in_order(member.part for member in self.members),
            "classes": self.classes,
            "class_durations_s": self._class_durations_s(),
        }

    def _class_durations_s(self) -> dict[str, float]:
        durations: dict[str, float] = defaultdict(float)
        for member in (member for member in self.members if isinstance(member, LabelledRecording)):
            recording = member.recording
            if member.label is not None:
                durations[member.label] += recording.duration_s
            elif recording.labels is not None and recording.rate_hz:
                for label, count in zip(*np.unique(recording.labels, return_counts=True), strict=True):
                    durations[str(label)] += int(count) / recording.rate_hz
        return dict(sorted(durations.items()))

    def blocks(self) -> list[Block]:
        """Return the same as tables."""
        facts = self.facts()
        durations = [
            (label or "(no label)", f"{seconds:,.1f}")
            for label, seconds in facts.pop("class_durations_s").items()
        ]
        rows = [("recordings", f"{facts.pop('recordings'):,}, of {facts.pop('duration_s'):,.1f} s in all")]
        for name, values in facts.items():
            listed = ", ".join(map(str, values[:30])) + ", ..." * (len(values) > 30)
            rows += [(name.replace("rates_hz", "rates (Hz)"), listed)] if values else []
        return [Table(rows), *([Table(durations[:100], ("class", "seconds"))] if durations else [])]


def plain_name(value: object) -> str:
    """Return a subject or session as text, in which 3, 3.0 and "03" are the same."""
    text = str(as_labels([value])[0])
    return str(int(text)) if text.isdecimal() else text.casefold()


def holdout_text(holdout: Holdout | None) -> str | None:
    """Return a rule as the command line writes it."""
    if holdout is None or isinstance(holdout, str):
        return holdout
    return " ".join(f"{field}={','.join(_in_order(values))}" for field, values in _parsed(holdout).items())


def _parsed(holdout: Holdout | None) -> dict[str, set[str]]:
    if holdout is None:
        return {}
    if isinstance(holdout, str) and (parts := holdout.replace(" ", "").partition("="))[2]:
        holdout = {parts[0]: parts[2].split(",")}
    if not isinstance(holdout, Mapping) or not holdout:
        raise LavaWearError(f"cannot read the holdout {holdout!r}. Write it like session=3 or subject=1,2.")
    for field in holdout:
        check_choice("holdout field", field, (*FIELDS, "recording"))
    return {
        field: set(map(plain_name, values if _is_list(values) else [values]))
        for field, values in holdout.items()
    }


def _is_list(values: object) -> bool:
    return isinstance(values, Iterable) and not isinstance(values, str | bytes)


def _for_each(name: str, values: Any, count: int) -> Sequence[Any]:
    listed = list(values) if _is_list(values) else [values] * count
    if len(listed) != count or any(map(_is_list, listed)):
        raise LavaWearError(
            f"{name} must have one value for each of the {count:,} recordings, but has {len(listed):,}."
        )
    return listed


def _member(name: str, recording: Recording, subject: Any, session: Any, label: Any) -> LabelledRecording:
    with about(name):
        require_recording(recording)
        member = LabelledRecording(
            name, recording, *(None if v is None else plain_name(v) for v in (subject, session))
        )
        if label is not None:
            return replace(member, label=str(as_labels([label])[0]))
        if recording.signals or recording.labels is None:
            return member
        if len(member.labels) != 1:
            raise LavaWearError(
                "events have no samples to label. Give one label per recording, with labels=[...]."
            )
        return replace(member, label=member.labels[0])


def _in_order(values: Iterable[str | None]) -> list[str]:
    return sorted({value for value in values if value is not None}, key=lambda value: (len(value), value))


def labels_at(item: LabelledRecording, count: int, rate_hz: float) -> np.ndarray:
    """Return the labels of a recording's first `count` samples, once it is resampled to `rate_hz`."""
    recording = item.recording
    if recording.labels is None or recording.rate_hz is None or item.label is not None:
        return np.full(count, item.label)
    nearest = np.rint(np.arange(count) * recording.rate_hz / rate_hz).astype(int)
    return recording.labels[np.minimum(nearest, len(recording.labels) - 1)]
