"""Scoring a track against the true path. Errors are of the horizontal vector, as in the paper's equations."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, astuple, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from typing_extensions import override

from lava_wear._support.errors import LavaWearError, warn
from lava_wear.datasets.labelled import LabelledSet, Member
from lava_wear.datasets.walk import Walk
from lava_wear.datasets.walks import load_walks
from lava_wear.io.hints import Hints
from lava_wear.model.task import Evaluation, Problem
from lava_wear.report.page import Block, Table
from lava_wear.signals.recording import Recording
from lava_wear.tasks.odometry.odometer import Odometer
from lava_wear.tasks.odometry.readout import Track

RTE_S, VELOCITY_S = 60.0, 1.0


@dataclass(frozen=True)
class Errors:
    """The RMS error of the velocity, the absolute trajectory error, and the relative one over a minute."""

    velocity_rmse_m_s: float
    ate_m: float
    rte_m: float


@dataclass(frozen=True, repr=False)
class WalkEvaluation(Evaluation):
    """Means over the walks, by orientation (reference or device) and by walkers (all, seen or unseen)."""

    walks: int
    errors: dict[str, dict[str, Errors]]
    standing_still: dict[str, Errors]

    @override
    def headline(self) -> dict[str, float]:
        return asdict(self.errors["reference"]["all"])

    def blocks(self) -> list[Block]:
        """Return a table of the errors, beside those of standing still."""
        named = {f"{source} orientation": groups for source, groups in self.errors.items()}
        rows = [
            (name, walkers, *(f"{value:.3f}" for value in vars(errors).values()))
            for name, groups in (named | {"standing still": self.standing_still}).items()
            for walkers, errors in groups.items()
        ]
        return [
            Table(
                rows,
                (
                    f"{self.walks} walk" + "s" * (self.walks != 1),
                    "walkers",
                    "velocity RMSE (m/s)",
                    "ATE (m)",
                    "RTE over 60 s (m)",
                ),
            )
        ]


class Odometry(Problem):
    """The velocity and position of a walker are estimated. A set of walks may have its own test list."""

    needs_holdout = False

    @override
    def read(self, path: Path, hints: Hints, part: str | None) -> LabelledSet:
        return LabelledSet.of(load_walks(path, part), path.resolve().name)

    @override
    def examples(self, data: LabelledSet) -> list[Any]:
        return list(map(_as_walk, data.members))

    @override
    def evaluate(self, model: Any, test: Sequence[Any], training: Sequence[Any]) -> WalkEvaluation:
        return evaluate_walks(model, test)


ODOMETRY = Odometry()


def _as_walk(member: Member) -> Walk:
    if isinstance(member, Walk):
        return member
    recording, position = member.recording, member.recording.extra.get("position")
    if position is None or position.shape[1] < 2 or recording.orientation is None:
        raise LavaWearError(
            f"{member.name} is no walk with a true path. It needs gyr, acc, an orientation, and the position "
            'in metres, in the same frame, as extra={"position": ...}.'
        )
    return Walk(
        member.name, recording, position[:, :2], (recording.orientation,), member.subject, member.session
    )


def position_at(walk: Walk, time_s: np.ndarray) -> np.ndarray:
    """Return the true position (..., 2) at these times."""
    samples = time_s * (walk.recording.rate_hz or 0) - 0.5
    return np.stack([np.interp(samples, np.arange(len(axis)), axis) for axis in walk.position.T], axis=-1)


def velocity_at(walk: Walk, time_s: np.ndarray, span_s: float = VELOCITY_S) -> np.ndarray:
    """Return the true mean velocity (..., 2) over `span_s` around these times."""
    return (position_at(walk, time_s + span_s / 2) - position_at(walk, time_s - span_s / 2)) / span_s


def errors_of(track: Track, walk: Walk) -> Errors:
    """Return a track's errors. A walk shorter than a minute has its RTE scaled up from half its length."""

    def rms(vectors: np.ndarray) -> float:
        return float(np.sqrt(np.mean(np.sum(vectors**2, axis=1))))

    apart = track.position - position_at(walk, track.time_s)
    span = min(int(np.searchsorted(track.time_s, track.time_s[0] + RTE_S - 1e-6)), max(1, len(apart) // 2))
    relative = (
        rms(apart[span:] - apart[:-span]) * RTE_S / (track.time_s[span] - track.time_s[0])
        if len(apart) > 1
        else 0.0
    )
    return Errors(
        rms(track.velocity - velocity_at(walk, track.time_s)), rms(apart - apart[0]), float(relative)
    )


def evaluate_walks(model: Odometer, walks: Sequence[Walk]) -> WalkEvaluation:
    """Score `model` on `walks`, with the reference orientation and with the device's own."""
    if overlap := sum(walk.digest in model.provenance.get("recordings", ()) for walk in walks):
        warn(f"the model was trained on {overlap} of these {len(walks)} walks, so the score flatters it.")
    seen = np.array([walk.subject in model.provenance.get("subjects", ()) for walk in walks])
    groups = {
        name: chosen
        for name, chosen in {"all": seen | True, "seen": seen, "unseen": ~seen}.items()
        if chosen.any()
    }

    def by_group(track_of: Callable[[int], Track]) -> dict[str, Errors]:
        table = np.array([astuple(errors_of(track_of(index), walk)) for index, walk in enumerate(walks)])
        return {name: Errors(*table[chosen].mean(axis=0).tolist()) for name, chosen in groups.items()}

    inputs: dict[str, Callable[[Walk], Recording]] = {
        "reference": Walk.with_reference,
        "device": lambda walk: walk.recording,
    }
    tracks = {
        name: [model.predict(recording_of(walk)) for walk in walks] for name, recording_of in inputs.items()
    }
    still = [Track(track.time_s, 0 * track.velocity, 0 * track.position) for track in tracks["device"]]
    errors = {name: by_group(found.__getitem__) for name, found in tracks.items()}
    return WalkEvaluation(len(walks), errors, by_group(still.__getitem__))
