"""What `deploy` hands to a target: the parts of a model, a test input, and what lava-wear gives for it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lava_wear._support.errors import LavaWearError, check_integer, hidden_warnings
from lava_wear.circuits.orientation import SAMPLES, VECTORS
from lava_wear.circuits.wiring import wired
from lava_wear.engine.circuit import run_circuit
from lava_wear.engine.host_encoder import encode_inputs, without_encoders
from lava_wear.engine.simulator import Simulator
from lava_wear.io.hints import Hints
from lava_wear.model.model import Model, Readout
from lava_wear.model.schedule import Continuous, WindowCutter, Windows
from lava_wear.model.source import SpikeSource
from lava_wear.network.graph import Network
from lava_wear.network.netx.quirks import find_quirks
from lava_wear.network.run import ticks_in
from lava_wear.signals.recording import Recording, from_signals
from lava_wear.targets.deployment import Deployment, Target, as_code
from lava_wear.tasks.orientation.estimate import checked_samples, orient
from lava_wear.tasks.orientation.stock import Attitude, circuit_at, count_stages, input_counts
from lava_wear.workflows.subject import (
    ESTIMATOR,
    Stimulus,
    Subject,
    motion_for,
    motion_text,
    names_orientation,
    stimulated,
    subject_of,
    warn_of_changes,
)

_USUAL_TICKS, _LEAST_TICKS = 200, 20
_MADE_UP_SIZES = np.geomspace(1e-6, 1e6, 13)
_USUAL_MOTION = {"acc": (0.0, 0.0, 9.8), "gyr": 0.0}
"""The signals whose unit is known, each with its value at rest."""

Prepared = tuple[Deployment, Stimulus, Subject | None]
"""A deployment, its test input, and what it was made from. The orientation estimator has no `Subject`."""


def deployment_of(
    given: Any,
    recording: Any,
    hints: Hints,
    ticks: int | None,
    target: Target,
    input_shape: tuple[int, ...] | None,
    usual_ticks: int = _USUAL_TICKS,
) -> Prepared:
    """Return the deployment of a model, a plain network or the orientation estimator."""
    if names_orientation(given):
        return _orientation_deployment(
            motion_for(given, recording, hints), _USUAL_TICKS if ticks is None else ticks
        )
    subject = subject_of(given, input_shape)
    for quirk in (*subject.quirks, *find_quirks(subject.network)):
        if quirk.stops_loading and target.chip is not None:
            raise LavaWearError(f"stock netx cannot load this network: {quirk.message}")
    warn_of_changes(subject)
    inputs = sum(map(math.prod, subject.network.input_shapes.values()))
    usual_ticks = min(usual_ticks, max(_LEAST_TICKS, target.most_test_values // inputs))
    return _model_deployment(subject, recording, hints, ticks, usual_ticks)


def _model_deployment(
    subject: Subject, recording: Any, hints: Hints, ticks: int | None, usual_ticks: int
) -> Prepared:
    model = subject.model and subject.model.for_loihi
    schedule = model.schedule if model else Continuous()
    window = schedule.counted_ticks if isinstance(schedule, Windows) else 1
    ticks = window * max(2, usual_ticks // window) if ticks is None else ticks
    subject, stimulus = stimulated(subject, recording, hints, ticks)
    network, notes = without_encoders(subject.network), [f"Test input: {as_code(stimulus.source)}."]
    spikes, samples, results = encode_inputs(subject.network, stimulus.inputs), None, dict[str, np.ndarray]()
    if model is not None:
        notes.append(f"The model takes {as_code(model.input_text)} and gives {as_code(model.output_text)}.")
        if recording is None and model.is_live:
            spikes, samples, results = _made_up_test(model, -(-ticks // window))
        elif stimulus.recording is not None:
            spikes, samples, results = _test_on(model, stimulus.recording, -(-ticks_in(spikes) // window))
    if model is not subject.model:
        notes.append(
            "Loihi lacks this model's neurons, so this is its form from stock ones. The scores are those of "
            "`model.for_loihi`, and differ from the model's own."
        )
    spikes = {name: _whole(v if network.is_graded(name) else v != 0, window) for name, v in spikes.items()}
    original = None if subject.network.encoders else subject.path
    layers = _on_the_engine(network, spikes, window if isinstance(schedule, Windows) else ticks_in(spikes))
    deployment = Deployment(subject.name, network, spikes, layers, original=original, notes=tuple(notes))
    if subject.network.encoders:
        deployment = replace(deployment, encoders=subject.network.encoders, real_inputs=stimulus.inputs)
    if model is not None:
        parts: dict[str, Any] = {
            "sources": model.front_end.sources,
            "readout": model.readout,
            "tick_s": model.tick_s,
        }
        deployment = replace(deployment, schedule=schedule, samples=samples, results=results, **parts)
    return deployment, stimulus, subject


def _orientation_deployment(recording: Recording, ticks: int) -> Prepared:
    """The estimator is the one that is made of stock Processes."""
    check_integer("ticks", ticks, 2, 10**7)
    (samples, rate_hz, _), run = checked_samples(recording), motion_text(recording, ticks)
    network = wired(circuit := circuit_at(rate_hz))
    network = replace(network, outputs={VECTORS: network.named_outputs[VECTORS]})
    counts = input_counts(samples[:ticks], rate_hz, circuit)[
        :, : len(samples[:ticks]) + circuit.stages[VECTORS]
    ]
    signals = {"gyr": 3, "acc": 3, "mag": 3}
    source = SpikeSource(
        signals,
        rate_hz,
        (9,),
        lambda _: lambda chunk: checked_samples(chunk)[0],
        windowed=count_stages(rate_hz),
    )
    notes = (
        f"Test input: {run}.",
        "`mag` is in µT, and zeros stand for no magnetometer. `quat` holds quaternions w, x, y, z from the "
        f"sensor to East-North-Up. The circuit is built for {rate_hz:g} Hz, and for no other rate.",
        "`orient` fills in missing samples by rules of its own, so with those its result differs a little.",
    )
    deployment = Deployment(
        ESTIMATOR,
        network,
        {SAMPLES: counts},
        {network.output_layers[0]: run_circuit(network, counts).output},
        {SAMPLES: source},
        readout=Readout((Attitude(),), {"quat": 4}),
        samples=samples[:ticks],
        results={"quat": orient(recording, "loihi").quat[:ticks]},
        tick_s=1 / rate_hz,
        latency_ticks=circuit.stages[VECTORS],
        notes=notes,
    )
    return deployment, Stimulus({SAMPLES: counts}, run, recording.notes, recording), None


Test = tuple[dict[str, np.ndarray], np.ndarray | None, dict[str, np.ndarray]]
"""The network's input, the samples that a device feeds in for it, and the results of `predict`."""


def _test_on(model: Model, recording: Recording, rows: int) -> Test:
    """Return the test on the first `rows` windows of a recording, or without windows on its first ticks."""
    schedule, readout, front_end = model.schedule, model.readout, model.front_end
    predicted = model.predict(recording).rows()
    names = [name for name in predicted if name in (*readout.sizes, "trust")]
    results = {name: predicted[name][: max(0, rows - readout.skipped_rows)] for name in names}
    pieces, length = list[np.ndarray](), round(rows * model.tick_s * front_end.rate_hz)
    if isinstance(schedule, Windows):
        length = rows * front_end.window_samples
    with hidden_warnings():  # `predict` has warned of this recording.
        for piece in front_end.stream([recording]):
            if sum(map(len, pieces)) >= length:
                break
            pieces.append(piece)
        samples = model.quantise(recording)[:length] if model.is_live else None
    start = np.concatenate(pieces)[:length]
    windows = (
        WindowCutter(front_end.window_samples).push(start) if isinstance(schedule, Windows) else start[None]
    )
    return model.ticks_last(windows), samples, results


def _made_up_test(model: Model, rows: int) -> Test:
    """Return the test on noise that swells and fades, of the size at which the input spikes change most."""
    rng, front_end = np.random.default_rng(0), model.front_end
    rate_hz = max(source.rate_hz for source in front_end.sources.values())
    duration_s = (
        rows * front_end.window_s if isinstance(model.schedule, Windows) else rows * model.tick_s
    ) + front_end.window_s
    time_s = np.arange(math.ceil(duration_s * rate_hz))[:, None] / rate_hz
    noise = {
        name: rng.normal(size=(len(time_s), size))
        * np.sin(rng.uniform(1, 3, size) * time_s / front_end.window_s)
        for name, size in front_end.signal_channels.items()
    }

    def made_up(size: float) -> Recording:
        signals = {name: (1 if name in _USUAL_MOTION else size) * values for name, values in noise.items()}
        return from_signals(
            rate_hz, {name: values + _USUAL_MOTION.get(name, 0) for name, values in signals.items()}
        )

    def changes(size: float) -> tuple[bool, int]:
        recording = made_up(size)
        inputs, has_16_bits = (
            model.network_input(recording).values(),
            model.quantise(recording).dtype == np.int16,
        )
        return has_16_bits, sum(
            int(np.count_nonzero(spikes[..., 1:] != spikes[..., :-1])) for spikes in inputs
        )

    with hidden_warnings():
        return _test_on(model, made_up(max(_MADE_UP_SIZES, key=changes)), rows)


def _whole(spikes: np.ndarray, window: int) -> np.ndarray:
    """Return `spikes` (*shape, T) with silence up to the end of the last window."""
    return np.pad(spikes, [(0, 0)] * (spikes.ndim - 1) + [(0, -spikes.shape[-1] % window)])


def _on_the_engine(network: Network, spikes: Mapping[str, np.ndarray], window: int) -> dict[int, np.ndarray]:
    """Return each output layer (*shape, T), with every `window` ticks run from rest."""
    runs = [
        Simulator(network).run(
            {name: v[..., start : start + window] for name, v in spikes.items()}, record=True
        )
        for start in range(0, ticks_in(spikes), window)
    ]
    return {k: np.concatenate([one.observed[k] for one in runs], axis=-1) for k in network.output_layers}
