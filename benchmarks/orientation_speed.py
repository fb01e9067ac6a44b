"""The orientation engine's speed and memory, and how closely stock Processes follow our models."""

import numpy as np
from common import best_time_s, chosen, publish, time_and_memory

import lava_wear as lw
from lava_wear.backends.isolation import Call, started
from lava_wear.datasets.motion import simulate_imu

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
        "VQF": lambda: lw.orient(recording, "vqf"),
    }
    rows = [(name, f"{3600 / best_time_s(call, 3):,.0f}") for name, call in calls.items()]
    publish("imu-speed", ("`orient` on a simulated hour at 100 Hz", "times real time"), rows)
    rows = [(hours, *(f"{v:.0f}" for v in time_and_memory("-c", STREAM, hours))) for hours in (1, 10)]
    publish("imu-memory", ("hours through `OrientationTracker`", "seconds", "peak MB"), rows)


def stock() -> None:
    levels = (0.8, 1.2, 2.5, 5.0)
    current, rows = np.repeat(np.int32(np.array(levels)[:, None] * 1000), 1000, axis=1), []
    for gain in (0.05, 0.3):
        job = ("DynamicThresholdLIF", {"shape": (4,), "input_unit": 0.001, "gain": gain}, current)
        calls = [Call("lava_jobs", "through", (*job, tag)) for tag in ("floating_pt", "fixed_pt")]
        with started([*calls, Call("lava_jobs", "from_stock_processes", job)], 600) as results:
            for model, spikes in zip(("float", "fixed point", "stock Processes"), results(), strict=True):
                rows.append((f"gain {gain}, {model}", *spikes.sum(axis=1).astype(int)))
    publish(
        "imu-stock", ("`DynamicThresholdLIF`, spikes in 1 s", *(f"I = {level}" for level in levels)), rows
    )


if __name__ == "__main__":
    chosen({"speed": speed, "stock": stock})
