"""Running a model on a live source."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from lava_wear._support.errors import LavaWearError
from lava_wear.io.hints import Hints
from lava_wear.io.live import sources
from lava_wear.io.live.rows import read_lines
from lava_wear.model.model import LiveEstimator, Record
from lava_wear.report.progress import say, say_notes
from lava_wear.signals.recording import Recording
from lava_wear.workflows.subject import hints_for, read_for


def stream(
    estimator: LiveEstimator,
    hints: Hints,
    lsl: str | None,
    replay: Sequence[Path],
    speed: float,
    **control: Any,
) -> Iterator[Record]:
    """Yield the results for a replay of files, for an LSL stream, or else for lines on standard input."""
    estimator.warm_up()
    if replay:
        recording = read_for(estimator, list(replay), hints)
        say_notes(recording.notes)
        return estimator.replay(recording, speed, **control)
    if not estimator.is_live:
        raise LavaWearError("a model that takes events runs live only with --replay.")
    hints, is_emg = hints_for(estimator, hints), estimator.signals == ("emg",)
    if lsl:
        chunks = sources.from_lsl(lsl, hints, is_emg, say)
    else:
        hints = replace(hints, default_rate_hz=estimator.assumed_rate_hz)
        chunks = read_lines(sources.blocks_of(sys.stdin.fileno(), say), hints, is_emg)
    return estimator.stream(_noted(chunks), **control)


def _noted(chunks: Iterator[Recording]) -> Iterator[Recording]:
    for chunk in chunks:
        say_notes(chunk.notes)
        yield chunk
