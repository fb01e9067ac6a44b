"""Progress on standard error: a bar in a terminal, and a few lines in a notebook or a log."""

import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress

from lava_wear._support.errors import Guess
from lava_wear.report.text import printable

_QUIET_S, _REFRESH_S = 2.0, 1.0


class _Ticker:
    """A line on the terminal that counts the seconds of a long command. Other output clears it first."""

    def __init__(self) -> None:
        self.lock, self.is_shown, self.pauses = threading.RLock(), False, 0

    def run(self, done: threading.Event) -> None:
        start = time.monotonic()
        while not done.wait(_REFRESH_S):
            with self.lock:
                if not self.pauses and (elapsed_s := time.monotonic() - start) >= _QUIET_S:
                    _write(f"\rworking, {elapsed_s:.0f} s")
                    self.is_shown = True

    def clear(self) -> None:
        with self.lock:
            if self.is_shown:
                _write("\r" + " " * 24 + "\r")
            self.is_shown = False


_ticker = _Ticker()


def _write(text: str) -> None:
    """Progress that cannot be shown is no reason to stop the work."""
    if sys.stderr is not None:
        with suppress(OSError):
            sys.stderr.write(text)
            sys.stderr.flush()


@contextmanager
def ticking() -> Iterator[None]:
    """On a terminal, show that the block is at work once it has taken a few seconds."""
    done = threading.Event()
    if sys.stderr is not None and sys.stderr.isatty():
        threading.Thread(target=_ticker.run, args=(done,), daemon=True).start()
    try:
        yield
    finally:
        done.set()
        _ticker.clear()


@contextmanager
def own_screen() -> Iterator[None]:
    """Keep that line away while the block writes to the terminal."""
    with _ticker.lock:
        _ticker.pauses += 1
        _ticker.clear()
    try:
        yield
    finally:
        _ticker.pauses -= 1


def say(message: str) -> None:
    """Print one line on standard error."""
    with own_screen():
        _write(printable(message) + "\n")


def say_notes(notes: Iterable[str]) -> None:
    """Print the first ten distinct notes, apart from the guesses, which were warned of."""
    distinct = list(dict.fromkeys(note for note in notes if not isinstance(note, Guess)))
    for note in distinct[:10]:
        say(f"note: {note}")
    if len(distinct) > 10:
        say(f"note: and {len(distinct) - 10} more")


@contextmanager
def progress_bar(description: str, total: int) -> Iterator[Callable[[int, str], None]]:
    """Yield a function that takes the steps done and a remark. In a log, it prints about ten lines."""
    if sys.stderr is None or not sys.stderr.isatty():

        def log(done: int, remark: str) -> None:
            if done == total or done % max(1, total // 10) == 0:
                say(f"{description} {done}/{total}: {remark}")

        yield log
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with own_screen(), Progress(*columns, "{task.fields[remark]}", console=Console(stderr=True)) as bar:
        task = bar.add_task(description, total=total, remark="")
        yield lambda done, remark: bar.update(task, completed=done, remark=remark)
