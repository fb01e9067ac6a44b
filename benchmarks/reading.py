"""Reading large files beside pandas, live latency and memory, and the command's start-up."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import best_time_s, chosen, publish, time_and_memory

import lava_wear as lw
from lava_wear.datasets.armband import simulate_session
from lava_wear.datasets.motion import simulate_imu

STREAM = """
import subprocess, sys
command = [sys.executable, "-m", "lava_wear", "stream", "emg-gestures", "--rate", "200"]
with subprocess.Popen(command, stdin=subprocess.PIPE) as stream:
    block = open(sys.argv[1], "rb").read()
    for _ in range(60 * int(sys.argv[2])):
        stream.stdin.write(block)
"""


def files() -> None:
    minute, rows = simulate_imu(), []
    cells = [",".join(f"{v:.5f}" for v in row) for row in np.c_[minute.acc, minute.gyr, minute.mag].tolist()]
    with tempfile.TemporaryDirectory() as folder:
        for hours in (1, 3.2, 10):
            with (path := Path(folder) / "a.csv").open("w") as file:
                file.write("time (s),ax,ay,az,gx,gy,gz,mx,my,mz\n")
                file.writelines(f"{k / 100:.2f},{cells[k % 6000]}\n" for k in range(int(360_000 * hours)))
            ours, theirs = (best_time_s(lambda read=read: read(path), 3) for read in (lw.read, pd.read_csv))
            rows.append(
                (
                    hours,
                    f"{path.stat().st_size / 1e6:.0f}",
                    f"{ours:.2f}",
                    f"{theirs:.2f}",
                    f"{ours / theirs:.2f}",
                )
            )
    publish(
        "reading",
        ("hours of nine channels at 100 Hz", "MB", "`read`, s", "`pandas.read_csv`, s", "ratio"),
        rows,
    )


def live() -> None:
    emg = simulate_session(np.random.default_rng(0)).emg.astype(int)
    lines = [f"{','.join(map(str, row))}\n".encode() for row in emg.tolist()]
    command, waits = [sys.executable, "-m", "lava_wear", "stream", "emg-gestures", "--rate", "200"], []
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, bufsize=0
    ) as stream:
        answers = open(stream.stdout.fileno(), "rb", closefd=False)  # noqa: SIM115
        for window in range(1001):
            start = window * 40 % len(lines)
            stream.stdin.write(b"".join(lines[start : start + 39]))
            time.sleep(0.01)
            sent = time.perf_counter()
            stream.stdin.write(lines[start + 39])
            answers.readline()
            waits.append(1e3 * (time.perf_counter() - sent))
    rows = [
        (f"last sample to decision, {name}", f"{np.percentile(waits[1:], at):.2f} ms")
        for name, at in (("median", 50), ("99th percentile", 99))
    ]
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "minute.csv").write_bytes(b"".join(lines))
        rows += [
            (f"peak memory over {hours} h", f"{time_and_memory('-c', STREAM, path, hours)[1]:.0f} MB")
            for hours in (1, 10)
        ]
    publish("streaming", ("`stream emg-gestures`, through pipes", ""), rows)


def start_up() -> None:
    seconds = min(time_and_memory("-m", "lava_wear", "--help")[0] for _ in range(5))
    publish("start-up", ("command", "seconds"), [("`lava-wear --help`", f"{seconds:.2f}")])


if __name__ == "__main__":
    chosen({"files": files, "live": live, "start-up": start_up})
