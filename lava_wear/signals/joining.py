"""Joining the recordings of different sensors into one."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from lava_wear._support.errors import LavaWearError
from lava_wear.signals.recording import Recording, from_signals


def joined(parts: Sequence[Recording]) -> Recording:
    """Join parts that started together, at the highest rate and for as long as the shortest lasts."""
    names = Counter(name for part in parts for name in [*part.main_signals, "events"] if part.has(name))
    if repeated := [name for name, count in names.items() if count > 1]:
        raise LavaWearError(
            f"several of the files hold {repeated[0]}. Give one recording at a time, "
            "as one file or as one file "
            "for each sensor."
        )
    sampled = sorted((part for part in parts if part.signals), key=lambda part: -(part.rate_hz or 0))
    rate_hz, notes = sampled[0].rate_hz or 1, [note for part in parts for note in part.notes]
    count = round(min(part.duration_s for part in sampled) * rate_hz)
    signals, labels = {}, None
    unrecognised = []
    for number, part in reversed(list(enumerate(sampled, start=1))):
        places = np.arange(count) * ((part.rate_hz or 1) / rate_hz)
        for own, values in part.signals.items():
            is_taken = own not in part.main_signals and (own in signals or own in names)
            name = f"{own}_of_file_{number}" if is_taken else own
            unrecognised += [name] * (own in part.unrecognised)
            signals[name] = np.stack([np.interp(places, np.arange(len(values)), c) for c in values.T], axis=1)
        labels = labels if part.labels is None else part.labels[places.astype(int)]
    if len(sampled) > 1:
        notes.append(
            f"the files were taken to start together, and their first {count / rate_hz:g} s were joined"
        )
    events = next((part.events for part in parts if part.events is not None), None)
    marks = {kind: times_s for part in parts for kind, times_s in part.marks.items()}
    return from_signals(
        rate_hz,
        signals,
        events=events,
        labels=labels,
        marks=marks,
        unrecognised=tuple(unrecognised),
        notes=tuple(notes),
    )
