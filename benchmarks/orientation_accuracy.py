"""Orientation errors on the BROAD trials and on a walk, and what each part of the estimator is worth."""

from collections.abc import Callable
from dataclasses import astuple, replace

import numpy as np
from common import chosen, data_folder, publish, publish_plot
from disturbances import recovery_s, with_taps
from orientation_lstm import lstm_estimates
from orientation_trials import (
    TUNED_FIXED_WEIGHTS,
    TUNED_VQF,
    designed_with,
    rate_coded,
    rescaled,
    scored,
    spiking,
    trials,
    vqf_with,
)
from phone_trials import phone_trials
from scipy.spatial.transform import Rotation

import lava_wear as lw
from lava_wear.dynamics.decoder import PopulationCode, convolve_spikes
from lava_wear.dynamics.trust_loop import Design
from lava_wear.papers.imu_fusion import codec
from lava_wear.papers.imu_fusion import power as epidermal
from lava_wear.papers.imu_fusion.radio import RAW_BITS_PER_S, receive, to_stream
from lava_wear.signals import quaternions as q

Variant = Callable[[lw.Recording], tuple[np.ndarray, float]]


def method(name: str, **options: object) -> Variant:
    return lambda recording: ((e := lw.orient(recording, name, **options)).quat, e.event_fraction)


def designed(design: Design) -> Variant:
    return lambda recording: spiking(recording, design)


def lstm(recordings: list[lw.Recording]) -> Variant:
    halves = (recordings[::2], recordings[1::2])
    found = {
        id(recording): quat
        for training, test in (halves, halves[::-1])
        for recording, quat in zip(test, lstm_estimates(training, test), strict=True)
    }
    return lambda recording: (found[id(recording)], 1.0)


def measured(variant: Variant, recordings: list[lw.Recording]) -> np.ndarray:
    """For each trial, the five scores and the share of spikes."""
    return np.array([(*astuple(scored((out := variant(r))[0], r)), out[1]) for r in recordings], float)


METHODS = {
    "spiking": method("spiking"),
    "spiking, fixed point": method("spiking", fixed_point=True),
    "loihi": method("loihi"),
    "VQF": method("vqf"),
    "VQF, tuned": vqf_with(TUNED_VQF),
    "EKF": method("ekf"),
    "complementary": method("complementary"),
}


def methods() -> None:
    for averaged, table in ((1, "imu-286"), (3, "imu-95")):
        recordings, rows = list(trials(averaged).values()), []
        for name, variant in (METHODS | {"LSTM on the complementary filter": lstm(recordings)}).items():
            values = measured(variant, recordings)
            *angles, index, share = np.nanmean(values, axis=0)
            errors = (angles[0], values[1::2, 0].mean(), *angles[1:])
            rows.append((name, *(f"{e:.2f}" for e in errors), f"{index:.3f}", f"{share:.0%}"))
        header = (
            "total",
            "total, untuned half",
            "heading",
            "inclination",
            "Euler",
            "response index",
            "spikes",
        )
        publish(table, (f"{recordings[0].rate_hz:.0f} Hz", *header), rows)


def untuned() -> None:
    """Total errors on the halves of the two sets that the tuning did not see."""
    phone = dict(list(phone_trials().items())[1::2])
    groups = {
        "BROAD, 286 Hz": list(trials().values())[1::2],
        "BROAD, 95 Hz": list(trials(3).values())[1::2],
        "phone, undisturbed": [r for name, r in phone.items() if "NoDist" in name],
        "phone, disturbed": [r for name, r in phone.items() if "NoDist" not in name],
        "phone, raw gyro": list(phone_trials(gyro="gyroscope").values())[1::2],
    }
    fixed = designed(replace(designed_with(TUNED_FIXED_WEIGHTS), plastic=False))
    variants = {"spiking": METHODS["spiking"], "spiking, the best fixed weights": fixed}
    variants |= {name: METHODS[name] for name in ("loihi", "VQF", "VQF, tuned")}
    rows = [
        (name, *(f"{measured(variant, group)[:, 0].mean():.2f}" for group in groups.values()))
        for name, variant in variants.items()
    ]
    publish(
        "imu-untuned", ("total error", *(f"{name} ({len(group)})" for name, group in groups.items())), rows
    )


def on_devices(seed: int) -> Design:
    rng = np.random.default_rng(seed)
    trust = np.stack([epidermal.stored_weights(row, rng) for row in Design().trust])
    return Design(trust=trust, learning_rates=tuple(epidermal.update_gains(2, rng)))


def ablations() -> None:
    variants = {
        "full": METHODS["spiking"],
        "fixed threshold": designed(rescaled(adaptation=0)),
        "no plasticity, tuned anew": designed(replace(designed_with(TUNED_FIXED_WEIGHTS), plastic=False)),
        "rate-coded: every value on every tick": rate_coded,
        "weights on 200-state devices with variation": designed(on_devices(0)),
        "population read-out": method("spiking", readout="population"),
    }
    magnet, rows = ["magnet" in name for name in trials(3)], []
    for name, variant in variants.items():
        values = measured(variant, list(trials(3).values()))
        total, *_, index, share = np.nanmean(values, axis=0)
        power_mw = 1e3 * epidermal.estimate_power(round(share * 9 * 95), 0, 0, 1.0).total_w
        errors = (f"{total:.2f}", f"{values[magnet, 0].mean():.2f}")
        rows.append((name, *errors, f"{index:.3f}", f"{share:.0%}", f"{power_mw:.3f}"))
    publish(
        "imu-ablations",
        ("95 Hz", "total", "total, 4 magnet trials", "response index", "spikes", "mW, estimate"),
        rows,
    )


def curve() -> None:
    recordings = list(trials(3).values())
    points = np.array(
        [measured(designed(rescaled(k, k)), recordings).mean(0) for k in 2.0 ** np.arange(-2, 5)]
    )
    reference = measured(METHODS["VQF"], recordings)[:, 0].mean()
    with publish_plot("orientation-curve") as figure:
        axis = figure.subplots()
        axis.plot(100 * points[:, -1], points[:, 0], "o-", label="spiking, thresholds times 16 to 1/4")
        axis.plot(100 * points[2, -1], points[2, 0], "k*", ms=12, label="default")
        axis.axhline(reference, color="C1", ls="--", label="VQF, on all raw values")
        axis.set(xlabel="spikes / raw values (%)", ylabel="total RMSE (deg)", yscale="log")
        axis.set_yticks(ticks := [2, 3, 5, 10, 20, 50], map(str, ticks))
        axis.legend()


def recovery() -> None:
    """Real undisturbed trials, with a simulated fault for a while from 60 s."""
    faults = {"mag": (10.0, [30.0, 0, 30.0]), "gyr": (0.2, [1.5, 0, 0])}
    rows = []
    for name, variant in METHODS.items():
        cells = []
        for signal, (lasting_s, offset) in faults.items():
            times = []
            for recording in (r for trial, r in trials(3).items() if "undisturbed" in trial):
                values = getattr(recording, signal).copy()
                values[round(60 * recording.rate_hz) : round((60 + lasting_s) * recording.rate_hz)] += offset
                quat = variant(replace(recording, **{signal: values}))[0]
                times.append(recovery_s(quat, recording.orientation, recording.rate_hz, 60 + lasting_s))
            cells.append(f"{np.median(times):.1f}")
        tapped = [
            with_taps(r, [60.0], seed)
            for seed, (trial, r) in enumerate(trials(3).items())
            if "undisturbed" in trial
        ]
        times = [recovery_s(variant(r)[0], r.orientation, r.rate_hz, 60.1) for r in tapped]
        rows.append((name, *cells, f"{np.median(times):.1f}"))
    publish(
        "imu-recovery", ("median seconds to under 5°", "42 µT for 10 s", "a false turn of 17°", "a tap"), rows
    )


def radio() -> None:
    def packed(recording: lw.Recording) -> tuple[np.ndarray, float]:
        data = codec.pack(to_stream(lw.orient(recording)))
        return receive(codec.unpack(data)).quat, 8 * len(data) / recording.duration_s

    def quaternions(recording: lw.Recording) -> tuple[np.ndarray, float]:
        sent = np.round(lw.orient(recording, "vqf").quat * 32767)
        step = recording.rate_hz / 20
        return sent[np.ceil(np.arange(len(sent)) // step * step).astype(int)], 20 * 4 * 16

    variants = {
        "raw, 9 x 16 bits at 100 Hz, with VQF at the receiver": lambda r: (
            METHODS["VQF"](r)[0],
            RAW_BITS_PER_S,
        ),
        "packed spikes, with framing and checksums": packed,
        "VQF on the node, 4 x 16 bits at 20 Hz, held": quaternions,
    }
    rows = []
    for name, variant in variants.items():
        total, *_, bits = measured(variant, list(trials(3).values())).mean(axis=0)
        rows.append((name, f"{bits:,.0f}", f"{1 - bits / RAW_BITS_PER_S:.0%}", f"{total:.2f}"))
    publish("imu-radio", ("95 Hz", "bits per second", "saved", "total error at the receiver"), rows)


def decoder() -> None:
    rng = np.random.default_rng(0)
    poses = np.repeat(q.from_rotation_vector(rng.uniform(-0.8, 0.8, (20, 3))), 3000, axis=0)
    rows = []
    for code in (PopulationCode(), PopulationCode(window_s=0.2), PopulationCode(256, window_s=0.2)):
        turned = q.to_rotation_vector(q.multiply(code.through(poses, 1000), q.conjugate(poses)))
        rms = np.degrees(np.sqrt(np.mean(np.sum(turned.reshape(20, -1, 3)[:, 500:] ** 2, axis=2))))
        rows.append((f"population code, {code.neurons} neurons, {1e3 * code.window_s:.0f} ms", f"{rms:.1f}°"))
    steady = convolve_spikes(rng.random((100_000, 64)) < 0.05, np.ones((3, 64)), 0.001)[500:]
    noise = ", ".join(f"{value:.0%}" for value in steady.std(axis=0) / np.abs(steady.mean(axis=0)))
    rows.append(("roll, pitch and yaw kernels, on 64 Poisson inputs at 50 Hz", f"{noise} of the value"))
    publish("imu-decoder", ("steady simulated input", "RMS error"), rows)


def gait() -> None:
    """Each sensor's mounting and heading are fitted to the first half, and the second half is scored."""
    vicon = np.genfromtxt(
        next((data_folder() / "gait/vicon").iterdir()), delimiter=",", skip_header=5, names=True
    )
    nodes = {"Pelvis": "RPV", "L_UpLeg": "LTH", "L_LowLeg2": "LSK", "L_Foot": "LFT"}
    nodes |= {"R_UpLeg": "RTH", "R_LowLeg2": "RSK", "R_Foot": "RFT"}
    truth = {
        n: Rotation.from_quat(np.stack([vicon[f"q{s}_{k}"] for k in (2, 3, 4, 1)], 1))
        for n, s in nodes.items()
    }
    recordings = {n: lw.read(next((data_folder() / "gait/imu").glob(f"*-{n}.csv"))) for n in nodes}
    chain = [f"{side}_{part}" for side in "LR" for part in ("UpLeg", "LowLeg2", "Foot")]
    joints = list(zip(["Pelvis", *chain[:2], "Pelvis", *chain[3:5]], chain, strict=True))
    half, rows = len(vicon) // 2, []

    def aligned(quat: np.ndarray, target: Rotation) -> Rotation:
        poses = Rotation.from_quat(np.roll(quat, -1, axis=1))
        turned = (Rotation.from_euler("z", angle, degrees=True) * poses for angle in range(360))
        fits = (pose * (pose[:half].inv() * target[:half]).mean() for pose in turned)
        return min(fits, key=lambda fit: np.mean((fit[:half].inv() * target[:half]).magnitude() ** 2))

    for name in ("spiking", "loihi", "VQF", "VQF, tuned", "EKF"):
        found = {n: aligned(METHODS[name](recordings[n])[0], truth[n]) for n in nodes}
        errors = [((found[a].inv() * found[b]).inv() * truth[a].inv() * truth[b])[half:] for a, b in joints]
        rms = [np.degrees(np.sqrt(np.mean(e.magnitude() ** 2))) for e in errors]
        rows.append((name, *(f"{value:.1f}" for value in (*rms, np.mean(rms)))))
    names = [f"{side} {joint}" for side in ("left", "right") for joint in ("hip", "knee", "ankle")]
    publish("imu-gait", ("joint RMSE against Vicon", *names, "mean"), rows)
    magnet = trials(3)["30_disturbed_stationary_magnet_C"]
    with publish_plot("orientation-weights", 4) as figure:
        cases = (
            (magnet, "mag", "a magnet trial", None),
            (recordings["R_Foot"], "acc", "a foot, walking", (3, 7)),
        )
        for (top, bottom), (recording, signal, title, span) in zip(
            figure.subplots(2, 2).T, cases, strict=True
        ):
            result = lw.orient(recording)
            top.plot(result.time_s, np.linalg.norm(getattr(recording, signal), axis=1), "k", lw=0.6)
            top.set(title=title, ylabel=f"size of {signal}", xlim=span)
            bottom.legend(bottom.plot(result.time_s, result.trust), ("acc", "mag"))
            bottom.set(xlabel="time (s)", ylabel="learnt weight", xlim=span)


if __name__ == "__main__":
    chosen(
        {part.__name__: part for part in (methods, untuned, ablations, curve, recovery, radio, decoder, gait)}
    )
