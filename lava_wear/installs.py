"""Which optional parts are installed, found without importing them."""

import sys
from importlib import metadata, util
from pathlib import Path

from lava_wear.errors import LavaWearError


def version_of(distribution: str) -> str | None:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return None


def has_lava() -> bool:
    return version_of("lava-nc") is not None


def has_lava_dl() -> bool:
    return version_of("lava-dl") is not None


def has_loihi_extension() -> bool:
    """It adds modules to the `lava` namespace. Lava's own check looks for this one."""
    spec = util.find_spec("lava")
    folders = spec and spec.submodule_search_locations
    return any(any(Path(folder, "utils").glob("loihi2_profiler*")) for folder in folders or ())


def require_lava(purpose: str) -> None:
    if not has_lava():
        raise LavaWearError(_advice(purpose, "lava-nc", "pip install ."))


def require_lava_dl(purpose: str) -> None:
    if not has_lava_dl():
        raise LavaWearError(_advice(purpose, "lava-dl", 'pip install ".[train]"'))


def require_extra(purpose: str, distribution: str, extra: str) -> None:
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
