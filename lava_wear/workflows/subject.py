"""The network that `verify` and `chip_fit` look at, with input from whatever the user gave."""

import math
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from lava_wear._support.errors import LavaWearError, about, check_integer, warn
from lava_wear._support.files import check_readable
from lava_wear.datasets.motion import simulate_imu
from lava_wear.engine.stimulus import driving_input
from lava_wear.io.formats.npy import is_npy, parse_npy
from lava_wear.io.hints import Hints
from lava_wear.io.read import read_together
from lava_wear.io.source import read_bytes
from lava_wear.model.model import Model
from lava_wear.model.storage import (
    has_own_layout,
    locate,
    metadata_of,
    name_of_model,
    network_of,
    open_model,
)
from lava_wear.network.graph import Network
from lava_wear.network.netx.quirks import Quirk, find_quirks
from lava_wear.network.reading import is_nir, parse_network
from lava_wear.network.run import checked_inputs, fitted_to, ticks_in
from lava_wear.signals.recording import Recording
from lava_wear.tasks.orientation.estimate import checked_samples
from lava_wear.tasks.orientation.report import Orientation

ESTIMATOR = "the orientation estimator"
_USUAL_UPDATES = 1 << 22
MADE_UP = "made-up input (give a recording for a real one)"


@dataclass(frozen=True, eq=False)
class Subject:
    """A network, and where it came from.

    Attributes:
        model: The model that it belongs to, if any.
        path: The netx file or the graph's folder that holds exactly this network, if any.
        quirks: The quirks of the file that it was read from.
    """

    name: str
    network: Network
    model: Model | None = None
    path: Path | None = None
    quirks: tuple[Quirk, ...] = ()


@dataclass(frozen=True, eq=False)
class Stimulus:
    """The network's input (*shape, T) by name, what it is in a few words, and where it came from."""

    inputs: dict[str, np.ndarray]
    source: str
    notes: tuple[str, ...] = ()
    recording: Recording | None = None


def subject_of(given: Any, input_shape: tuple[int, ...] | None = None) -> Subject:
    """Return the subject for a model, a Network, the path of either, or a shipped model's name."""
    if hasattr(given, "forward") and not isinstance(given, Model):
        raise LavaWearError("this is a torch module. Make a network of it first, with export(module, path).")
    name = name_of_model(given)
    if isinstance(given, Network):
        return Subject(name, given)
    if isinstance(given, Model):
        return Subject(name, network_of(given, name), given)
    path = locate(given)
    model = None if metadata_of(path) is None else open_model(path)
    if model is not None and has_own_layout(path):
        return Subject(name, network_of(model, name), model)
    parsed = parse_network(path, input_shape)
    return Subject(name, parsed.network, model, None if is_nir(path) else path, parsed.quirks)


def warn_of_changes(subject: Subject) -> None:
    """Warn of what was guessed in reading the subject's file, and of what netx would change or fail on."""
    own = [quirk for quirk in find_quirks(subject.network) if quirk.effect != "surprises"]
    for quirk in (*subject.quirks, *own):
        warn(quirk.message)


def stimulated(subject: Subject, given: Any, hints: Hints, ticks: int | None) -> tuple[Subject, Stimulus]:
    """Return at most `ticks` of input, and the subject fitted to its shape.

    Args:
        subject: The network that takes the input.
        given: A Recording, spikes, one or more paths of either, or None for a made-up input.
        hints: How to read files.
        ticks: The most ticks of input to take.
    """
    network = subject.network
    if ticks is None:
        ticks = min(max(_USUAL_UPDATES // sum(map(math.prod, network.shapes)), 50), 1000)
    check_integer("ticks", ticks, 2, 10**7)
    if given is None:
        return subject, Stimulus(driving_input(network, ticks), MADE_UP)
    paths = _paths_in(given)
    source = ", ".join(path.name for path in paths) or "data in memory"
    notes: tuple[str, ...] = ()
    if paths and subject.model is not None:
        given = read_for(subject.model, paths, replace(hints, default_rate_hz=subject.model.rate_hz))
    with about(", ".join(map(str, paths)) or source):
        if isinstance(given, Recording):
            if subject.model is None:
                raise LavaWearError(
                    "a plain network has no encoder, so its input must be spikes and not a recording."
                )
            spikes, notes = subject.model.network_input(given, ticks), given.notes
        else:
            spikes = _stored_spikes(paths, network) if paths else given
        network = fitted_to(network, spikes)
        inputs = checked_inputs(network, spikes)
        if ticks_in(inputs) == 0:
            raise LavaWearError("it has no ticks.")
    if ticks_in(inputs) > ticks and not isinstance(given, Recording):
        notes += (f"using the first {ticks:,} of {ticks_in(inputs):,} ticks (set it with --ticks)",)
    inputs = {name: values[..., :ticks] for name, values in inputs.items()}
    return replace(subject, network=network), Stimulus(
        inputs, source, notes, given if isinstance(given, Recording) else None
    )


def read_for(model: Any, paths: list[Path], hints: Hints) -> Recording:
    """Read files as one recording. Columns that are named after the model's signals count as those."""
    return read_together(paths, hints_for(model, hints))


def hints_for(model: Any, hints: Hints) -> Hints:
    """Return `hints` with the signals that a model or a live estimator reads."""
    return hints.expecting(model.signals, model.task.signals if isinstance(model, Model) else ())


def _paths_in(given: Any) -> list[Path]:
    items = given if isinstance(given, list | tuple) else [given]
    return [Path(item) for item in items if isinstance(item, str | os.PathLike)]


def _stored_spikes(paths: list[Path], network: Network) -> dict[str, np.ndarray]:
    for path in paths:
        check_readable(path)
    contents = [read_bytes(path) for path in paths]
    if len(paths) != len(network.input_shapes) or not all(map(is_npy, contents)):
        each = f" for each of {', '.join(network.input_shapes)}" if len(network.input_shapes) > 1 else ""
        raise LavaWearError(
            f"a plain network has no encoder, so its input must be one .npy file of spikes{each}."
        )
    return dict(zip(network.input_shapes, map(parse_npy, contents), strict=True))


def names_orientation(given: Any) -> bool:
    """Return whether `given` is a result of `orient`, or the word "orientation" and no file's name."""
    is_word = isinstance(given, str) and given == "orientation" and not Path(given).exists()
    return is_word or isinstance(given, Orientation)


def motion_for(given: Any, recording: Any, hints: Hints) -> Recording:
    """Return the recording on which to try the orientation estimator. Without one, motion is simulated."""
    if recording is None:
        return simulate_imu(
            rate_hz=given.rate_hz if isinstance(given, Orientation) else hints.rate_hz or 100.0, duration_s=20
        )
    if isinstance(recording, Recording):
        return recording
    return read_together([Path(path) for path in np.atleast_1d(recording)], hints)


def motion_text(recording: Recording, ticks: int | None) -> str:
    """Return what the orientation estimator is tried on, in a few words."""
    source = "simulated motion" if "it is simulated" in recording.notes else "the recording"
    return f"{len(checked_samples(recording)[0][:ticks]):,} samples of {source}"
