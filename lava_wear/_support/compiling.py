"""Numba's compiler, with a cache on disk wherever one can be kept."""

import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

from numba import njit
from numba.core.ccallback import CFunc

Function = TypeVar("Function", bound=Callable[..., Any])


_SHARED_FOLDERS = tuple(Path(__file__).parents[1] / name for name in ("dynamics", "engine"))
"""These hold the compiled functions that are called from other files."""


@lru_cache
def _checksum(folders: tuple[Path, ...]) -> int:
    paths = sorted(path for folder in folders for path in folder.rglob("*.py"))
    return zlib.crc32(b"".join(path.read_bytes() for path in paths))


def compiler(**options: Any) -> Callable[[Function], Function]:
    """Return a decorator that compiles with Numba's `options`.

    With nowhere to write, as in a read-only container or on a full disk, the code is compiled anew in each
    run.
    """

    def decorate(function: Function) -> Function:
        try:
            compiled = njit(cache=True, **options)(function)
        except RuntimeError:
            return njit(**options)(function)
        if cache := getattr(compiled, "_cache", None):  # There is none while NUMBA_DISABLE_JIT is set.
            _make_safe(cache)
            compiled.compile = _in_an_existing_folder()(compiled.compile)
        return compiled

    return decorate


def c_function(function: Callable[..., Any], signature: Any, **options: Any) -> Any:
    """Compile `function` now, with the same cache. The result has the `address` of its machine code."""
    compiled: Any = CFunc(function, (signature.args, signature.return_type), locals={}, options=options)
    with suppress(RuntimeError):  # There is nowhere to keep a cache.
        compiled.enable_caching()
        _make_safe(compiled._cache)
    compiled.compile()
    return compiled


@contextmanager
def _in_an_existing_folder() -> Iterator[None]:
    """Numba cannot compile once the working folder has been deleted, as a temporary one may have been."""
    with ExitStack() as stack:
        try:
            Path.cwd()
        except FileNotFoundError:
            stack.callback(os.close, deleted := os.open(os.curdir, os.O_RDONLY))
            stack.callback(os.fchdir, deleted)
            os.chdir(os.sep)
        yield


def _make_safe(cache: Any) -> None:
    """Let a function's cache survive a full disk, and notice a change in the functions that it calls.

    Numba watches only the function's own file, so after an upgrade it could run the others as they were.
    """
    index, save = cache._cache_file, cache.save_overload
    index._source_stamp = (index._source_stamp, _checksum(_SHARED_FOLDERS))

    def save_if_possible(*arguments: Any) -> None:
        with suppress(OSError):
            save(*arguments)

    cache.save_overload = save_if_possible
