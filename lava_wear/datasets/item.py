"""One member of a labelled set."""

import hashlib
from dataclasses import dataclass

import numpy as np

from lava_wear.signals.recording import Recording


@dataclass(frozen=True, eq=False)
class Item:
    """`label` covers the whole recording. Without it, the recording has a label a sample.

    `origin` is the digest of the recording that it was cut from.
    """

    name: str
    recording: Recording
    subject: str | None = None
    session: str | None = None
    part: str | None = None
    label: str | None = None
    origin: str | None = None

    @property
    def digest(self) -> str:
        """Tells the same samples under another name."""
        values = self.recording.events if self.recording.emg is None else self.recording.emg
        return self.origin or hashlib.sha256(np.ascontiguousarray(values).tobytes()).hexdigest()[:12]
