"""The orientation engine's speed and memory, and how closely stock Processes follow our models."""

from itertools import product

import numpy as np
from common import best_time_s, chosen, publish, time_and_memory

import lava_wear as lw
from lava_wear import processes
from lava_wear.datasets.motion import simulate_imu
from lava_wear.dynamics.adaptive_encoder import MODES
from lava_wear.tasks.orientation.stock import circuit_at

STREAM = """
import sys, lava_wear as lw
from lava_wear.datasets.motion import simulate_imu
minute, tracker = simulate_imu(), lw.OrientationTracker(100)
for _ in range(60 * int(sys.argv[1])):
    tracker.update(gyr=minute.gyr, acc=minute.acc, mag=minute.mag)
"""


def speed() -> None:
    recording = simulate_imu(duration_s=3600)
    calls = {
        "spiking": lambda: lw.orient(recording),
        "spiking, fixed point": lambda: lw.orient(recording, fixed_point=True),
        "loihi": lambda: lw.orient(recording, "loihi"),
        "VQF": lambda: lw.orient(recording, "vqf"),
    }
    rows = [
        (name, f"{3600 / best_time_s(call, 1 if name == 'loihi' else 3):,.0f}")
        for name, call in calls.items()
    ]
    publish("imu-speed", ("`orient` on a simulated hour at 100 Hz", "times real time"), rows)
    rows = [(hours, *(f"{v:.0f}" for v in time_and_memory("-c", STREAM, hours))) for hours in (1, 10)]
    publish("imu-memory", ("hours through `OrientationTracker`", "seconds", "peak MB"), rows)


def stock() -> None:
    """The largest difference in spike counts from the fixed-point model, over 4 s of simulated input."""
    from stock_forms import spikes_of

    rng, time_s = np.random.default_rng(0), np.arange(4000) / 1000
    sway = np.array([[1], [0.3], [0]]) + np.array([[0], [0.6], [1]]) * np.sin(np.outer([6, 4, 13], time_s))
    sweeps = {
        "DynamicThresholdLIF": [
            ({"shape": (1,), "input_unit": 0.001, "gain": gain}, {"a_in": np.full((1, 4000), current)})
            for gain, current in product((0, 0.05, 0.3, 1), (700, 1200, 2500, 5000, 20_000))
        ],
        "AdaptiveEncoder": [
            (
                {"input_unit": 0.001, "mode": mode, "sensor": sensor, "adaptation": gain},
                {"a_in": np.rint(size * sway)},
            )
            for mode, sensor, gain, size in product(MODES, ("acc", "gyr"), (0, 0.05, 0.2), (10_000, 40_000))
        ],
        "STDPFusion": [
            (
                {"shape": (1, 6), "weights": weight, "learning_rate": rate},
                {"s_in": rng.random((6, 4000)) < hz / 1000},
            )
            for weight, rate, hz in product((0.3, 0.5, 0.9), (0, 0.005, 0.01, 0.05), (15, 30, 60, 150))
        ],
    }
    rows = []
    for name, cases in sweeps.items():
        counts = np.array(
            [[np.count_nonzero(spikes_of(name, *case, stock)[0]) for stock in (0, 1)] for case in cases]
        )
        apart = np.abs(counts[:, 1] / counts[:, 0] - 1)
        late = [getattr(processes, name)(**settings).stock_latency_ticks for settings, _ in cases]
        rows.append(
            (
                f"`{name}`",
                len(cases),
                f"{np.median(apart):.1%}",
                f"{apart.max():.1%}",
                f"{min(late)} to {max(late)}",
            )
        )
    publish("imu-stock", ("stock form", "cases", "median difference", "largest", "ticks of latency"), rows)
    fits = {rate_hz: lw.chip_fit("orientation", rate_hz=rate_hz) for rate_hz in (100, 286)}
    rows = [
        (
            f"{rate_hz} Hz",
            sum(layer.neurons for layer in fit.layers),
            fit.cores,
            fit.figures["ticks_per_sample"],
            circuit_at(rate_hz).stages["vectors"],
        )
        for rate_hz, fit in fits.items()
    ]
    publish(
        "imu-loihi",
        ('`method="loihi"`', "neurons", "cores, estimate", "ticks per sample", "ticks of latency"),
        rows,
    )


if __name__ == "__main__":
    chosen({"speed": speed, "stock": stock})
