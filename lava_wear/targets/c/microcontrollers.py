"""A model's use of a microcontroller: memory from the compiler, and instructions from an emulator."""

import re
import shutil
import subprocess
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from lava_wear._support.errors import LavaWearError

COMPILER, EMULATOR = "arm-none-eabi-gcc", "qemu-system-arm"
EMULATED_BYTES = 2 << 20
"""The most flash or RAM that the emulated boards have for a model, beside its test."""
_PATIENCE_S = 600


@dataclass(frozen=True)
class Microcontroller:
    """A core, with the memory of a chip that wearables often use."""

    core: str
    chip: str
    flash_bytes: int
    ram_bytes: int


MICROCONTROLLERS = {
    "cortex-m0": Microcontroller("cortex-m0", "nRF51822", 256 << 10, 16 << 10),
    "cortex-m4": Microcontroller("cortex-m4", "nRF52832", 512 << 10, 64 << 10),
}


@dataclass(frozen=True)
class Memory:
    """What a model takes, in bytes.

    Attributes:
        flash: Its code and constants, with what it calls of the compiler's own library.
        state: Its state and one result.
        stack: The deepest chain of its calls.
    """

    flash: int
    state: int
    stack: int


def require_compiler() -> None:
    """Raise an error if there is no compiler for ARM."""
    if shutil.which(COMPILER) is None:
        raise LavaWearError(
            f"the fit on a microcontroller comes from {COMPILER}, which is not on PATH. On Debian and "
            "Ubuntu, install gcc-arm-none-eabi and libnewlib-arm-none-eabi."
        )


def can_emulate() -> bool:
    """Return whether the tools are there to run a folder's check on an emulator."""
    return all(map(shutil.which, (COMPILER, EMULATOR, "make")))


def memory_of(folder: Path, name: str, core: str) -> Memory:
    """Compile the model `name` of a deployed folder at -O2, and link nothing but what its functions need."""
    (build := folder / "build").mkdir(exist_ok=True)
    (build / "state.c").write_text(
        f'#include "{name}.h"\n{name}_state state;\n{name}_result result;\n', "utf-8"
    )
    compiler = [COMPILER, "-std=c99", "-O2", f"-mcpu={core}", "-mthumb", "-I../src"]
    sections = ["-ffunction-sections", "-fdata-sections", "-fcallgraph-info=su"]
    _run([*compiler, *sections, "-c", f"../src/{name}.c", "-o", "code.o"], build)
    _run([*compiler, "-c", "state.c"], build)
    kept = ",".join(["-Wl", "--gc-sections", f"--entry={name}_step", f"-u{name}_init", f"-u{name}_classes"])
    _run([*compiler, "-nostartfiles", "--specs=nano.specs", kept, "code.o", "-o", "alone.elf"], build)
    sizes = _run([COMPILER.replace("gcc", "size"), "alone.elf", "state.o"], build).splitlines()[1:]
    (text, data, _), (_, _, state) = ([int(word) for word in line.split()[:3]] for line in sizes)
    return Memory(text + data, state, deepest_stack((build / "code.ci").read_text("utf-8")))


def deepest_stack(call_graph: str) -> int:
    """Return the most bytes of stack along any chain of calls in what GCC's -fcallgraph-info wrote."""
    nodes = re.findall(r'node: \{ title: "([^"]+)" label: "[^"]*?\\n(\d+) bytes', call_graph)
    frames, callees = {name: int(size) for name, size in nodes}, defaultdict(set)
    for caller, callee in re.findall(r'sourcename: "([^"]+)" targetname: "([^"]+)"', call_graph):
        callees[caller].add(callee)

    def depth(function: str) -> int:
        return frames.get(function, 0) + max(map(depth, callees[function]), default=0)

    return max(map(depth, frames))


def instructions_of(folder: Path, core: str) -> tuple[int, int]:
    """Run a deployed folder's check on the emulator. Return the mean and the most instructions of a tick."""
    printed = _run(["make", "--silent", f"check-{core}", "ARM_CFLAGS=-O2"], folder)
    ((mean, worst),) = re.findall(r"(\d+) on average, and (\d+) at most", printed)
    return int(mean), int(worst)


def _run(command: list[str], folder: Path) -> str:
    try:
        done = subprocess.run(
            command, cwd=folder, capture_output=True, stdin=subprocess.DEVNULL, text=True, timeout=_PATIENCE_S
        )
    except subprocess.TimeoutExpired:
        raise LavaWearError(f"{command[0]} took more than {_PATIENCE_S} s. Try fewer ticks.") from None
    if done.returncode:
        raise LavaWearError(f"{command[0]} failed, and said: {(done.stdout + done.stderr).strip()[-1000:]}")
    return done.stdout + done.stderr
