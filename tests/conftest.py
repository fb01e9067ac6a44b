import os
import signal
import sys
from importlib import import_module
from pathlib import Path

import pytest
import records
import warm_lava
from hypothesis import HealthCheck, settings

import lava_wear as lw
from lava_wear._support.installs import has_lava, has_lava_dl

# Test workers share the cores, and torch's idle threads spin.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# A shell starts a background job with Ctrl-C ignored, and the commands under test would inherit that.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=60,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--renew-records", action="store_true", help="Rewrite tests/support/records.json.")


def pytest_runtest_setup(item):
    if item.get_closest_marker("lava") and not has_lava():
        pytest.skip("needs lava-nc, on Python 3.10")
    if item.get_closest_marker("lava_dl") and not has_lava_dl():
        pytest.skip("needs the train extra, on Python 3.10")


@pytest.fixture(autouse=True)
def warm_workers(request, monkeypatch):
    """Start Lava's workers with Lava imported already, except in the tests of how they start and end."""
    if request.path.name != "test_isolation.py":
        warm_lava.use_for_workers(monkeypatch)


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("LAVA_WEAR_DATA"):
        pytest.skip("set LAVA_WEAR_DATA to the folder of public recordings")
    return Path(os.environ["LAVA_WEAR_DATA"])


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Run the command in this process, in an empty folder. Returns the status, stdout and stderr."""
    from lava_wear.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["lava-wear", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def lava_in_this_process(monkeypatch):
    """Make `backend="lava"` run its graph on the in-process runtime, which saves starting a worker."""

    def run_call(call, timeout_s):
        with lw.in_process():
            return getattr(import_module(call.module), call.name)(*call.arguments)

    monkeypatch.setattr("lava_wear.targets.lava.models.run_call", run_call)


@pytest.fixture
def recorded(request, recwarn):
    """Compare values, and the figures in the test's warnings, with their record: see support/records.py.

    Sums of 32-bit floats differ between processors, so those need a wider `tolerance`.
    """

    def compare(*, scale=1e-3, tolerance=1e-6, **values):
        values["warnings"] = [str(own.message) for own in recwarn if own.category is lw.LavaWearWarning]
        renew = request.config.getoption("--renew-records")
        records.check(request.node.name, values, scale, tolerance, renew)

    return compare
