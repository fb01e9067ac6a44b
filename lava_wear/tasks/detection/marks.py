"""A recording's marks as detection takes them, and their matching with detections."""

from collections.abc import Sequence

import numpy as np

from lava_wear._support.errors import LavaWearError, warn
from lava_wear.signals.recording import Recording

_MOST_OUTSIDE = 0.5


def marks_of(recording: Recording, kind: str) -> np.ndarray | None:
    """Return the times of one kind of mark, or None if the recording says nothing of that kind.

    They are in its `marks`, or else at the rises of an extra signal of that name, or where that label starts.
    """
    if kind in recording.marks:
        return recording.marks[kind]
    if kind in recording.extra:
        is_on = np.nan_to_num(recording.extra[kind]).any(axis=1)
        if is_on.mean() > 0.9:
            raise LavaWearError(
                f"{kind} is hardly ever 0, so it is no column of marks. Such a column is 0 or empty, except "
                "at each event."
            )
    elif recording.labels is not None and kind in recording.labels:
        is_on = recording.labels == kind
    else:
        return None
    return np.flatnonzero(np.diff(is_on.astype(int), prepend=0) > 0) / (recording.rate_hz or 1)


def checked_marks(recording: Recording, kinds: Sequence[str]) -> list[np.ndarray]:
    """Return the times of each kind that lie inside the recording. Marks in another unit are refused."""
    found, duration_s, rate_hz = [], recording.duration_s, recording.rate_hz or 1
    for kind in kinds:
        times_s = np.zeros(0) if (own := marks_of(recording, kind)) is None else own
        is_inside = (times_s >= 0) & (times_s <= duration_s)
        if len(times_s) and 1 - is_inside.mean() > _MOST_OUTSIDE:
            units = {"samples": rate_hz, "milliseconds": 1000}
            fitting = [
                f"If they are in {unit}, divide them by {size:g}."
                for unit, size in units.items()
                if times_s[0] >= 0 and times_s[-1] <= size * duration_s
            ]
            raise LavaWearError(
                f"the marks {kind} run from {times_s[0]:g} to {times_s[-1]:g}, mostly outside the "
                f"recording of "
                f"{duration_s:g} s. Marks are seconds from its first sample. "
                + (" ".join(fitting) or "Subtract the time at which it starts.")
            )
        if not is_inside.all():
            warn(
                f"{np.sum(~is_inside):,} of the {len(times_s):,} marks {kind} lie outside the recording of "
                f"{duration_s:g} s, and are left out."
            )
        found.append(times_s[is_inside])
    return found


def matched(marks_s: np.ndarray, detections_s: np.ndarray, tolerance_s: float) -> np.ndarray:
    """Return as many pairs as there can be, one to one, as (pairs, 2) indices. Both arrays are sorted."""
    pairs, mark, found, reach_s = [], 0, 0, tolerance_s + 1e-9
    while mark < len(marks_s) and found < len(detections_s):
        error_s = detections_s[found] - marks_s[mark]
        if abs(error_s) > reach_s:
            mark, found = (mark + 1, found) if error_s > 0 else (mark, found + 1)
            continue
        next_s = detections_s[found + 1] if found + 1 < len(detections_s) else np.inf
        is_needed = mark + 1 < len(marks_s) and marks_s[mark + 1] - next_s <= reach_s
        if (
            abs(next_s - marks_s[mark]) < abs(error_s) and not is_needed
        ):  # The next one suits this mark better.
            found += 1
            continue
        pairs.append((mark, found))
        mark, found = mark + 1, found + 1
    return np.array(pairs, int).reshape(-1, 2)
