"""Recognising a cut of a recording, from the hashes of short excerpts that a model keeps."""

from collections.abc import Sequence

import numpy as np

from lava_wear.signals.recording import Recording

_ROWS, _MOST_EXCERPTS, _DIGITS = 16, 1000, 12
_SPACING_S = 2.0
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def excerpts_of(recordings: Sequence[Recording]) -> str:
    """Return the hashes of excerpts from all over the recordings, as one text. Models store it."""
    spacing_s = max(_SPACING_S, sum(own.duration_s for own in recordings) / _MOST_EXCERPTS)
    chosen: list[int] = []
    for recording in recordings:
        for values in list(recording.main_signals.values())[:1]:
            step = max(1, round(spacing_s * (recording.rate_hz or 0)))
            for start in range(min(step, len(values)) // 2, len(values) - _ROWS + 1, step):
                rows = values[start : start + _ROWS]
                # Other recordings may be as quiet or as regular by chance.
                if np.isfinite(rows).all() and len(np.unique(rows, axis=0)) > 0.75 * _ROWS:
                    chosen.append(int(_hashes(rows)[0]))
    return "".join(f"{own:0{_DIGITS}x}" for own in chosen[:: 1 + len(chosen) // (2 * _MOST_EXCERPTS)])


def holds_any(recording: Recording, excerpts: str) -> bool:
    """Return whether one of a recording's signals holds any of the `excerpts`."""
    known = np.array(
        [int(excerpts[k : k + _DIGITS], 16) for k in range(0, len(excerpts), _DIGITS)], np.uint64
    )
    signals = recording.main_signals.values() if len(known) else ()
    return any(np.isin(known, _hashes(values)).any() for values in signals if len(values) >= _ROWS)


def _hashes(values: np.ndarray) -> np.ndarray:
    """Return a hash of each run of `_ROWS` rows. Stored models depend on it, so it must not change."""
    rows = np.zeros(len(values), np.uint64)
    for column in values.T:
        rows = _mixed(rows ^ np.ascontiguousarray(column).view(np.uint64))
    count = len(rows) - _ROWS + 1
    hashes = np.zeros(count, np.uint64)
    for first in range(_ROWS):
        hashes = _mixed(hashes ^ rows[first : first + count])
    return hashes >> np.uint64(64 - 4 * _DIGITS)


def _mixed(bits: np.ndarray) -> np.ndarray:
    return (bits ^ (bits >> np.uint64(32))) * _MIXER
