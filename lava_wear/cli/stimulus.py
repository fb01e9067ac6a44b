"""The input spikes for a check of a model, from whatever the user gave."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from lava_wear.backends.stimulus import driving_input
from lava_wear.cli.output import say, say_notes
from lava_wear.errors import LavaWearError, about
from lava_wear.files import check_readable
from lava_wear.gestures.classifier import Classifier
from lava_wear.io.hints import Hints
from lava_wear.io.read import read_with
from lava_wear.io.source import is_npy, parse_npy, read_bytes
from lava_wear.models import load_model
from lava_wear.network.metadata import read_metadata
from lava_wear.network.model import Network
from lava_wear.network.run import checked_input
from lava_wear.signals.recording import Recording


def input_spikes(network: Network, model: Path, source: Path | None, hints: Hints, ticks: int) -> np.ndarray:
    """At most `ticks` of input: made up, from a recording for our models, or from a .npy of spikes."""
    if source is None:
        return driving_input(network, ticks)
    if read_metadata(model) is not None:
        classifier = load_model(model)
        recording = read_with(source, replace(hints, default_rate_hz=classifier.front_end.rate_hz))
        say_notes(recording.notes)
        with about(source):
            return recording_spikes(classifier, recording, ticks)
    with about(source):
        check_readable(source)
        if not is_npy(data := read_bytes(source)):
            raise LavaWearError(
                "a plain netx file has no encoder, so its input must be a .npy file of spikes."
            )
        spikes = checked_input(network, parse_npy(data))
        if spikes.shape[-1] == 0:
            raise LavaWearError("it has no ticks.")
    if spikes.shape[-1] > ticks:
        say(f"note: using the first {ticks:,} of {spikes.shape[-1]:,} ticks (set it with --ticks)")
    return spikes[..., :ticks]


def recording_spikes(model: Classifier, recording: Recording, ticks: int) -> np.ndarray:
    """Windows spread evenly over the recording, end to end, since its start is often rest."""
    front_end = model.front_end
    windows = front_end.tile(recording)
    count = min(len(windows), -(-ticks // (front_end.window_ticks + front_end.tail_ticks)))
    if count < len(windows):
        say(f"note: using {count} of {len(windows):,} windows, spread over the recording (more with --ticks)")
    spikes = front_end.spikes(windows[(2 * np.arange(count) + 1) * len(windows) // (2 * count)])
    return spikes.reshape(-1, spikes.shape[2]).T[:, :ticks]
