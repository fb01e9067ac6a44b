"""The progress display, on a terminal and in a log."""

import io
import sys
import time

import pytest

from lava_wear.report import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


def use_terminal(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "100")
    return terminal


def test_a_terminal_gets_a_bar_and_its_cursor_back_after_an_interrupt(monkeypatch):
    terminal = use_terminal(monkeypatch)
    with pytest.raises(KeyboardInterrupt), progress.progress_bar("epoch", 4) as advance:
        advance(3, "loss 0.250")
        raise KeyboardInterrupt
    shown, hide_cursor, show_cursor = terminal.getvalue(), "\x1b[?25l", "\x1b[?25h"
    assert all(part in shown for part in ("epoch", "75%", "3/4", "loss 0.250"))
    assert shown.rindex(show_cursor) > shown.rindex(hide_cursor)


def test_a_log_gets_ten_plain_lines(capsys):
    with progress.ticking(), progress.progress_bar("epoch", 40) as advance:
        for done in range(1, 41):
            advance(done, "fine")
    assert capsys.readouterr().err == "".join(f"epoch {done}/40: fine\n" for done in range(4, 41, 4))


def test_the_count_of_seconds_is_erased_before_a_message(monkeypatch):
    terminal = use_terminal(monkeypatch)
    monkeypatch.setattr(progress, "_QUIET_S", 0)
    monkeypatch.setattr(progress, "_REFRESH_S", 0.01)
    deadline = time.monotonic() + 20
    with progress.ticking():
        while "working" not in terminal.getvalue() and time.monotonic() < deadline:
            time.sleep(0.01)
        progress.say("done")
    *_, count, eraser, message = terminal.getvalue().partition("\n")[0].split("\r")
    assert count.startswith("working, ") and eraser.startswith(" " * len(count)) and message == "done"
