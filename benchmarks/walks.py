"""SpikePR and its Loihi form on OxIOD, beside non-spiking networks and standing still."""

import time
from dataclasses import astuple, replace

import numpy as np
from common import best_time_s, chosen, data_folder, publish, publish_plot, time_and_memory
from numpy.lib.stride_tricks import sliding_window_view

import lava_wear as lw
from lava_wear.datasets.walk import simulate_walk
from lava_wear.datasets.walks import load_walks
from lava_wear.model.registry import RECIPES, configured
from lava_wear.papers.spikepr.windowed import WindowOdometer
from lava_wear.sensors.motion import world_frames
from lava_wear.tasks.odometry.evaluate import errors_of, evaluate_walks
from lava_wear.tasks.odometry.readout import Track
from lava_wear.tasks.odometry.train import WalkTraining

UNSEEN, STEPS = ("2", "3", "4"), 600
MULTIPLY_J, ADD_J = 4.6e-12, 0.9e-12
STREAM = """
import sys, lava_wear as lw
from lava_wear.datasets.walk import simulate_walk
minute = simulate_walk().recording
for _ in lw.load_model("spikepr-loihi").stream([minute] * 60 * int(sys.argv[1])): pass
"""


def window_work(model: WindowOdometer, windows: np.ndarray) -> tuple[float, float, float]:
    """Multiplications and additions a window, and the share of the convolutions' outputs that are 0."""
    outputs, blocks = model.activations(windows), len(model.design.channels)
    spiking, multiplies, additions = model.design.reset != "relu", 0.0, 0.0
    for index, (weight, _) in enumerate(model.layers):
        dense = weight.shape[1] * outputs[index][0].size
        if spiking and 0 < index <= blocks:
            before = outputs[index - 1]
            additions += dense * np.maximum(before[:, ::2], before[:, 1::2]).mean()
        else:
            multiplies += dense
        multiplies += outputs[index][0].size * (spiking and index < blocks)  # each neuron's decay
    return multiplies, additions, float(np.mean(np.concatenate([o.ravel() for o in outputs[:blocks]]) == 0))


def equal_budget() -> None:
    """Train every recipe on the same steps and the same seconds of signal, and test on three new walkers."""
    walks = load_walks(data_folder() / "oxiod")
    test = [walk for walk in walks if walk.subject in UNSEEN]
    training, rows = [walk for walk in walks if walk.subject not in UNSEEN], []
    budget = {"epochs": STEPS // 100, "max_steps": 100, "patience": 0, "warm_up_steps": 50}
    recipes = {
        f"`{name}`": configured(name, budget | {"batch_size": 11 if name == "spikepr-loihi" else 33})
        for name in RECIPES
    }
    recipes["ReLU twin of `spikepr`"] = configured("spikepr", budget | {"batch_size": 33, "reset": "relu"})
    for name, recipe in recipes.items():
        start = time.process_time()
        model = WalkTraining(recipe, training).run()
        seconds = time.process_time() - start
        if name != "`spikepr-loihi`":  # Two velocities per second are enough, and five times as quick.
            model = replace(model, framing=replace(model.framing, stride=50))
        tracks = [model.predict(walk.with_reference()) for walk in test]
        rows.append((name, *mean_errors(tracks, test), f"{seconds:.0f}"))
        print(rows[-1], flush=True)
    still = [Track(track.time_s, 0 * track.velocity, 0 * track.position) for track in tracks]
    rows.append(("standing still", *mean_errors(still, test), ""))
    header = (f"{len(test)} walks of {len(UNSEEN)} unseen walkers", "m/s", "ATE", "RTE", "seconds to train")
    publish("walks-equal", header, rows)


def mean_errors(tracks: list[Track], walks: list) -> list[str]:
    """Return each error's mean and standard deviation over the walks."""
    table = np.array([astuple(errors_of(track, walk)) for track, walk in zip(tracks, walks, strict=True)])
    digits = (3, 2, 2)
    return [f"{own.mean():.{n}f} ± {own.std():.{n}f}" for own, n in zip(table.T, digits, strict=True)]


def shipped() -> None:
    """Score the shipped model on the test walks, with each source of orientation."""
    test, model = load_walks(data_folder() / "oxiod", "test"), lw.load_model("spikepr-loihi")
    result = evaluate_walks(model, test)
    bare = [replace(w, recording=replace(w.recording, orientation=own_orientation(w))) for w in test]
    named = {
        "Vicon's orientation": result.errors["reference"],
        "the phone's own": result.errors["device"],
        "our spiking estimator's": evaluate_walks(model, bare).errors["device"],
        "standing still": result.standing_still,
    }
    header = [f"{metric}, {group}" for group in ("seen", "unseen") for metric in ("m/s", "ATE", "RTE")]
    rows = [
        (name, *(f"{v:.3f}" if v < 1 else f"{v:.2f}" for g in ("seen", "unseen") for v in astuple(e[g])))
        for name, e in named.items()
    ]
    publish("walks-shipped", ("`spikepr-loihi`", *header), rows)


def own_orientation(walk: object) -> np.ndarray:
    """Turned once about the vertical, to agree with the reference over the first ten seconds."""
    from lava_wear.signals import quaternions as q

    quat = lw.orient(walk.recording).quat
    apart = q.continuous(q.multiply(walk.references[1], q.conjugate(quat))[:1000]).mean(axis=0)
    return q.multiply(q.normalised(apart * [1, 0, 0, 1]), quat)


def energy() -> None:
    """Count the operations of `spikepr`, its twin and the shipped chain, as in the paper's figure 4."""
    training, test = (load_walks(data_folder() / "oxiod", part) for part in ("train", "test"))
    recording, chain = test[0].with_reference(), lw.load_model("spikepr-loihi")
    frames = world_frames(recording.gyr, recording.acc, recording.orientation)
    windows, rows = sliding_window_view(frames, 200, axis=0)[::50], []
    metrics = lw.chip_fit(chain, recording=recording, ticks=3000).neurobench
    operations, neurons = metrics["SynapticOperations"], sum(shape[0] for shape in chain.network.shapes)
    per_tick = (operations["Effective_MACs"] / 3000 + 2 * neurons, operations["Effective_ACs"] / 3000)
    work = {"`spikepr-loihi`": (chain.tick_s, *per_tick, metrics["ActivationSparsity"])}
    for name, reset in (("`spikepr`", "soft"), ("its ReLU twin", "relu")):
        settings = {"reset": reset, "epochs": 6, "max_steps": 100, "batch_size": 33, "patience": 0}
        model = WalkTraining(configured("spikepr", settings), training).run()
        work[name] = (model.tick_s, *window_work(model, windows))
    for name, (tick_s, multiplies, additions, sparsity) in work.items():
        counts = (f"{count / tick_s / 1e6:,.2f}" for count in (multiplies, additions))
        micro_joules = 1e6 * (multiplies * MULTIPLY_J + additions * ADD_J) / tick_s
        rows.append((name, f"{sparsity:.0%}", *counts, f"{micro_joules:,.1f}"))
    header = ("one second of walking", "sparsity", "million products", "million additions", "µJ, estimate")
    publish("walks-energy", header, rows)


def ablations() -> None:
    training, rows = load_walks(data_folder() / "oxiod", "train"), []
    changes = {
        "decay": (0.0, 0.25, 0.75, 1.0),
        "threshold": (0.25, 0.75, 1.0),
        "reset": ("hard",),
        "head": ([256], [256, 128]),
    }
    for settings in ({}, *({key: value} for key, values in changes.items() for value in values)):
        model = WalkTraining(
            configured("spikepr", settings | {"epochs": 3, "max_steps": 100, "patience": 0}), training
        ).run()
        label = "".join(f"`{key}={value}`".replace(" ", "") for key, value in settings.items()) or "defaults"
        rows.append((label, f"{model.provenance['validation_rmse_m_s']:.3f}"))
    publish("walks-ablations", ("`spikepr`, 300 steps, one seed", "validation RMSE, m/s"), rows)


def speed() -> None:
    model, walk = lw.load_model("spikepr-loihi"), simulate_walk(duration_s=3600).recording
    inputs = {
        "with its own orientation": walk,
        "through the spiking estimator": replace(walk, orientation=None),
    }
    rows = [
        (name, f"{3600 / best_time_s(lambda r=r: model.predict(r), 2):,.0f} times real time")
        for name, r in inputs.items()
    ]
    rows += [
        (f"{hours} h, streamed", f"{time_and_memory('-c', STREAM, hours)[1]:.0f} MB at the peak")
        for hours in (1, 10)
    ]
    publish("walks-speed", ("`spikepr-loihi` on a simulated walk", ""), rows)


def picture() -> None:
    walk = load_walks(data_folder() / "oxiod", "test")[0]
    track = lw.load_model("spikepr-loihi").predict(walk.with_reference())
    with publish_plot("walk") as figure:
        for axis, end_s in zip(figure.subplots(1, 2), (30, track.time_s[-1]), strict=True):
            axis.plot(
                *(walk.position[100 : int(100 * end_s)] - walk.position[100]).T, "k", lw=0.8, label="Vicon"
            )
            axis.plot(*track.position[track.time_s <= end_s].T, lw=1, label="spikepr-loihi")
            axis.set(title=f"the first {end_s:.0f} s of a test walk", xlabel="x (m)", ylabel="y (m)")
            axis.set_aspect("equal", "datalim")
        axis.legend()


if __name__ == "__main__":
    chosen(
        {
            "equal": equal_budget,
            "shipped": shipped,
            "energy": energy,
            "ablations": ablations,
            "speed": speed,
            "picture": picture,
        }
    )
