"""How far an estimate lies from a reference. Quaternions are (N, 4), and NaN in the reference is skipped."""

from dataclasses import dataclass

import numpy as np

from lava_wear._support.errors import LavaWearError
from lava_wear.signals import quaternions as q

_RAPID_RAD_S = 1.0


@dataclass(frozen=True)
class Scores:
    """Root mean square errors in degrees.

    Attributes:
        euler_deg: Over roll, pitch and yaw. It swells where the pitch nears 90 degrees.
        response_index: The correlation of the two angular velocities, where the reference turns rapidly.
    """

    total_deg: float
    heading_deg: float
    inclination_deg: float
    euler_deg: float
    response_index: float | None


def errors_deg(estimate: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Return the total, heading and inclination error (N, 3), as Laidig et al. (2021) define them."""
    w, _, _, z = np.abs(q.normalised(q.multiply(estimate, q.conjugate(reference)))).T
    halves = (np.arccos(np.minimum(w, 1)), np.arctan2(z, w), np.arccos(np.minimum(np.hypot(w, z), 1)))
    return 2 * np.degrees(np.stack(halves, axis=1))


def score(
    estimate: np.ndarray, reference: np.ndarray, rate_hz: float, where: np.ndarray | None = None
) -> Scores:
    """Return the errors of `estimate` against `reference`, both (N, 4), over the samples in `where`."""
    scored = np.isfinite(reference).all(axis=1) & (True if where is None else where)
    if not scored.any():
        raise LavaWearError("the reference orientation has no sample to score against.")
    total, heading, inclination = np.sqrt(np.mean(errors_deg(estimate, reference)[scored] ** 2, axis=0))
    euler = (q.to_euler_deg(estimate) - q.to_euler_deg(reference))[scored]
    span = max(1, round(0.02 * rate_hz))  # an optical reference is too noisy to differentiate by sample
    ours, theirs = (
        q.to_rotation_vector(q.multiply(q.conjugate(poses[:-span]), poses[span:])) * rate_hz / span
        for poses in (estimate, reference)
    )
    rapid = scored[span:] & (np.linalg.norm(theirs, axis=1) > _RAPID_RAD_S)
    varied = rapid.sum() > 10 and ours[rapid].std() > 0
    return Scores(
        float(total),
        float(heading),
        float(inclination),
        float(np.sqrt(np.mean(((euler + 180) % 360 - 180) ** 2))),
        float(np.corrcoef(ours[rapid].ravel(), theirs[rapid].ravel())[0, 1]) if varied else None,
    )
