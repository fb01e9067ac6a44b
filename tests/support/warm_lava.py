"""Python scripts that start with stock Lava already imported, which saves each of them about seven seconds.

One server imports Lava and lava-dl, but nothing of lava-wear's, and forks a new process for each script.
"""

import atexit
import gc
import json
import os
import runpy
import select
import signal
import socket
import subprocess
import sys
import tempfile
import traceback
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

# Lava's compiler imports pandas on its first run, through networkx.
PRELOADED = ("lava.lib.dl.netx", "pandas")


class WarmProcess:
    """As much of `subprocess.Popen` as the tests need, for the command `python SCRIPT ARGUMENTS`.

    The script leads its own process group, reads from a pipe, and writes to the file `stdout`.
    Descriptors in `pass_fds` get new numbers, which replace the old ones among the arguments.
    """

    def __init__(self, command, stdout, pass_fds=(), **_):
        self.command = [str(part) for part in command[1:]]
        script_stdin, self.stdin = os.pipe()
        self.status, script_status = os.pipe()
        self.returncode = None
        request = json.dumps([self.command, [str(number) for number in pass_fds], str(Path.cwd())])
        descriptors = [script_stdin, stdout.fileno(), script_status, *pass_fds]
        socket.send_fds(_server(), [request.encode()], descriptors)
        os.close(script_stdin)
        os.close(script_status)
        self.pid = int(os.read(self.status, 16))

    def wait(self, timeout=None):
        if self.returncode is None:
            if not select.select([self.status], [], [], timeout)[0]:
                raise subprocess.TimeoutExpired(self.command, timeout)
            self.returncode = int(os.read(self.status, 16) or -1)
        return self.returncode

    def __enter__(self):
        return self

    def __exit__(self, *_):
        os.close(self.stdin)
        try:
            self.wait(30)
        except subprocess.TimeoutExpired:
            os.killpg(self.pid, signal.SIGKILL)
        finally:
            os.close(self.status)


def use_for_workers(monkeypatch):
    """Start the Lava backend's workers from the warm server until the test ends."""
    if sys.platform == "linux":  # On macOS, a fork after importing torch is not safe.
        stand_in = SimpleNamespace(**{**vars(subprocess), "Popen": WarmProcess})
        monkeypatch.setattr("lava_wear.targets.lava.isolation.subprocess", stand_in)


def run_package(folder, *options, chip=False):
    """Return the exit status and the output of a package's run.py, which cannot import lava-wear.

    With `chip`, a stand-in takes the place of Intel's extension.
    """
    launcher = Path(__file__).with_name("run_package.py")
    command = [sys.executable, launcher, "stand-in" if chip else "stock", folder / "run.py", *options]
    start = WarmProcess if sys.platform == "linux" else subprocess.Popen
    with tempfile.TemporaryFile("w+") as output:
        with start(command, stdout=output, stderr=output) as process:
            status = process.wait(240)
        output.seek(0)
        return status, output.read()


@cache
def _server():
    """Start the server, and return the socket to it. The server ends when that socket is closed."""
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    with theirs:
        silent = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        server = subprocess.Popen([sys.executable, __file__], stdin=theirs, **silent)
    atexit.register(server.wait)
    atexit.register(ours.close)
    return ours


def _serve():
    gc.disable()
    for name in PRELOADED:
        with suppress(ImportError):
            import_module(name)
    gc.freeze()
    gc.enable()
    requests = socket.socket(fileno=os.dup(0))
    while True:
        request, descriptors, _, _ = socket.recv_fds(requests, 1 << 16, 16)
        with suppress(ChildProcessError):
            os.waitpid(-1, os.WNOHANG)  # the script before
        if not request:
            return
        if os.fork() == 0:
            requests.close()
            _run_script(*json.loads(request), *descriptors)
        for descriptor in descriptors:
            os.close(descriptor)


def _run_script(command, old_numbers, folder, stdin, output, status, *passed):
    os.setsid()
    os.write(status, str(os.getpid()).encode().rjust(16))
    os.chdir(folder)
    for source, target in ((stdin, 0), (output, 1), (output, 2)):
        os.dup2(source, target)
    new_numbers = dict(zip(old_numbers, map(str, passed), strict=True))
    sys.argv = [new_numbers.get(part, part) for part in command]
    code = 1
    try:
        runpy.run_path(sys.argv[0], run_name="__main__")
        code = 0
    except SystemExit as stop:
        code = stop.code or 0
    except Exception:
        traceback.print_exc()
    finally:
        sys.stdout.flush()
        os.write(status, str(code).encode())
        os._exit(0)


if __name__ == "__main__":
    _serve()
