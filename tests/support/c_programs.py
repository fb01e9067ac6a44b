"""Building and running a folder that `deploy(target="c")` wrote."""

import io
import shutil
import subprocess

import numpy as np
import pytest

from lava_wear.targets.c.microcontrollers import can_emulate

SANITISED = "CFLAGS=-O0 -fsanitize=address,undefined -fno-sanitize-recover=all"
CORES = ("cortex-m0", "cortex-m4")

needs_compiler = pytest.mark.skipif(
    not all(map(shutil.which, ("cc", "make"))), reason="needs a C compiler and make"
)
needs_emulator = pytest.mark.skipif(
    not can_emulate(), reason="needs gcc-arm-none-eabi, libnewlib-arm-none-eabi and qemu-system-arm"
)


def run(*command, folder=None, given="", fails=False):
    done = subprocess.run(
        list(map(str, command)), cwd=folder, input=given, capture_output=True, text=True, timeout=300
    )
    assert (done.returncode != 0) == fails, done.stdout + done.stderr
    return done.stdout + done.stderr


def replayed(folder, samples):
    """The rows that the C gives for `samples` (N, channels), under strict warnings and the sanitizers."""
    run("make", "build/replay", SANITISED, folder=folder)
    text = "\n".join(",".join(map(str, row)) for row in np.asarray(samples, int).tolist())
    return np.loadtxt(io.StringIO(run(folder / "build/replay", given=text)), int, delimiter=",", ndmin=2)


def assert_passes_on_both_cores(folder):
    printed = run("make", "-s", *(f"check-{core}" for core in CORES), folder=folder)
    assert printed.count("Passed") == len(CORES)


def flat(values):
    """(*shape, T) as a row for each tick."""
    return values.reshape(-1, values.shape[-1]).T
