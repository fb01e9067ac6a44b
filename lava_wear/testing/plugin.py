"""A pytest plug-in that runs Lava graphs in the test's own process. It does nothing unless it is asked."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import pytest

_MARKER = "lava_in_process"
_SESSION = pytest.StashKey[Any]()


def pytest_addoption(parser: pytest.Parser) -> None:
    """Add --lava-in-process."""
    parser.addoption(
        "--lava-in-process", action="store_true", help="run every test in lava_wear.in_process()"
    )


def pytest_configure(config: pytest.Config) -> None:
    """Add the marker."""
    config.addinivalue_line(
        "markers", f"{_MARKER}(on=True): run the test in lava_wear.in_process(), or with False on stock Lava"
    )


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_protocol(item: pytest.Item) -> Iterator[None]:
    """Wrap a test together with the set-up and tear-down of its fixtures."""
    marker = item.get_closest_marker(_MARKER)
    is_on = item.config.getoption("lava_in_process")
    if marker is not None:
        is_on = marker.args[0] if marker.args else marker.kwargs.get("on", True)
    with _in_process() if is_on else nullcontext() as session:
        item.config.stash[_SESSION] = session
        yield


@pytest.hookimpl(hookwrapper=True)
def pytest_fixture_setup(fixturedef: Any, request: pytest.FixtureRequest) -> Iterator[None]:
    """Keep a graph running after the present test, if its fixture serves later tests too."""
    session = request.config.stash.get(_SESSION, None)
    with nullcontext() if session is None or fixturedef.scope == "function" else session.sparing():
        yield


def _in_process() -> AbstractContextManager[Any]:
    from lava_wear._support.installs import has_lava
    from lava_wear.targets.lava.in_process import in_process

    return in_process() if has_lava() else nullcontext()
