"""Which optional parts are installed, found without importing them."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import util
from pathlib import Path

from lava_wear._support.errors import LavaWearError

VERSION = "0.2.0"


def version_of(distribution: str) -> str | None:
    """Return the installed version of a distribution, or None."""
    from importlib import metadata  # slow to import, and `--help` needs none of it

    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return None


def has_lava() -> bool:
    """Return whether lava-nc is installed."""
    return version_of("lava-nc") is not None


def has_lava_dl() -> bool:
    """Return whether lava-dl is installed."""
    return version_of("lava-dl") is not None


def has_loihi_extension() -> bool:
    """Return whether Intel's extension for Loihi is installed, by the module that Lava looks for."""
    spec = util.find_spec("lava")
    folders = spec and spec.submodule_search_locations
    return any(any(Path(folder, "utils").glob("loihi2_profiler*")) for folder in folders or ())


def require_lava(purpose: str) -> None:
    """Raise an error that says how to install lava-nc, if `purpose` lacks it."""
    if not has_lava():
        raise LavaWearError(_advice(purpose, "lava-nc", "pip install ."))


def require_lava_dl(purpose: str) -> None:
    """Raise an error that says how to install lava-dl, if `purpose` lacks it."""
    if not has_lava_dl():
        raise LavaWearError(_advice(purpose, "lava-dl", 'pip install ".[train]"'))


def require_loihi() -> None:
    """Raise an error that says what is missing, unless Intel's extension for Loihi is installed."""
    if not has_loihi_extension():
        raise LavaWearError(
            "the loihi2 backend needs Intel's Lava extension for Loihi (lava-loihi) and access to a chip, "
            "and the extension is not installed. Intel gives it to members of its research community, the "
            "INRC. The engine and lava backends give the chip's arithmetic on a CPU."
        )


def require_extra(purpose: str, distribution: str, extra: str) -> None:
    """Raise an error that names the `extra` to install, if `distribution` is missing."""
    if version_of(distribution) is None:
        raise LavaWearError(
            f'{purpose} needs {distribution}. In the lava-wear checkout, run: pip install ".[{extra}]"'
        )


def _advice(purpose: str, distribution: str, command: str) -> str:
    return (
        f"{purpose} needs {distribution}, which runs only on Python 3.10 (this is "
        f"{sys.version_info.major}.{sys.version_info.minor}). "
        f"Under Python 3.10, in the lava-wear checkout, run: {command}"
    )


@contextmanager
def start_method_left_open() -> Iterator[None]:
    """Undo a choice of how processes start, which scikit-learn's forests make in passing.

    Lava makes that choice when it is imported, and fails if it has been made already.
    """
    import multiprocessing  # It is slow to import.

    was_open = multiprocessing.get_start_method(allow_none=True) is None
    try:
        yield
    finally:
        if was_open:
            multiprocessing.set_start_method(None, force=True)
