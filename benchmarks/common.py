"""Timing, and publishing tables and plots."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import figures
from matplotlib.figure import Figure

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests" / "support"))


def data_folder() -> Path:
    if not os.environ.get("LAVA_WEAR_DATA"):
        sys.exit("Set LAVA_WEAR_DATA to the folder of public recordings: see docs/data.md.")
    return Path(os.environ["LAVA_WEAR_DATA"])


def best_time_s(work: Callable[[], object], repeats: int = 5) -> float:
    """The shortest of `repeats` runs, after one that warms up."""
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def time_and_memory(*arguments: object) -> tuple[float, float]:
    """Seconds and peak megabytes of a fresh Python with these arguments."""
    # A child inherits its parent's peak, so a small process stands between us and it.
    launcher = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL);"
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", launcher, sys.executable, *map(str, arguments)]
    seconds, peak = map(float, subprocess.check_output(command).split())
    return seconds, peak / (1e6 if sys.platform == "darwin" else 1e3)


def publish(name: str, header: Sequence[object], rows: Sequence[Sequence[object]]) -> None:
    """Print a table. With --write, also keep it in figures.json, and renew the pages that show it."""
    table = [[str(value) for value in line] for line in (header, *rows)]
    print(f"{name}\n{figures.as_markdown(table)}", flush=True)
    if "--write" in sys.argv:
        figures.store(name, f"python benchmarks/{Path(sys.argv[0]).name}", table)
        figures.write_pages()


@contextmanager
def publish_plot(name: str, height_in: float = 3.2) -> Iterator[Figure]:
    """Yield a figure to draw on. With --write, it becomes docs/images/NAME.png."""
    yield (figure := Figure(figsize=(8, height_in), layout="constrained"))
    if "--write" in sys.argv:
        figure.savefig(figures.ROOT / "docs" / "images" / f"{name}.png", dpi=90)


def option(flag: str) -> str | None:
    """The value after `flag`. Both leave the command line."""
    if flag not in sys.argv[:-1]:
        return None
    sys.argv.pop(index := sys.argv.index(flag))
    return sys.argv.pop(index)


def chosen(parts: dict[str, Callable[[], None]]) -> None:
    """Run the parts that the command line names, or else all."""
    names = [name for name in sys.argv[1:] if name != "--write"] or list(parts)
    if unknown := set(names) - set(parts):
        sys.exit(f"Unknown part {min(unknown)}. Choose from: {', '.join(parts)}.")
    for name in names:
        parts[name]()
