"""File access that fails with a plain message and never leaves half a file."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from lava_wear._support.errors import LavaWearError

PathLike = str | os.PathLike[str]


def check_readable(path: Path) -> None:
    """Require `path` to exist and to be readable."""
    if not path.exists():
        raise LavaWearError("no such file.")
    if not os.access(path, os.R_OK):
        raise LavaWearError("no permission to read it.")


def check_writable(path: Path, inputs: Iterable[PathLike] = ()) -> None:
    """Fail now, ahead of long work, if `path` cannot be written or would overwrite an input."""
    inputs = list(inputs)
    if path.is_dir():
        raise LavaWearError(f"{path} is a folder. Name a file to write.")
    if path.exists() and not path.is_file():
        raise LavaWearError(f"{path} is not a regular file. Name a file to write.")
    if not path.parent.is_dir():
        raise LavaWearError(f"cannot write {path}: the folder {path.parent} does not exist.")
    if not os.access(path.parent, os.W_OK):
        raise LavaWearError(f"cannot write {path}: no permission to write in {path.parent}.")
    if any(path.resolve() == Path(source).resolve() for source in inputs):
        raise LavaWearError(f"{path} is already in use by this command. Name another file to write.")
    for folder in (Path(source) for source in inputs if Path(source).resolve() in path.resolve().parents):
        is_model = path.suffix == ".net" and not (folder / "manifest.json").exists()
        if path.exists() and not is_model and path.suffix not in (".html", ".jsonl"):
            raise LavaWearError(f"{path} is part of the input {folder}. Name another file to write.")


def make_folder(path: Path) -> None:
    """Make a folder and its parents, unless they exist."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise LavaWearError(f"cannot make the folder {path}: {error.strerror}.") from None


@contextmanager
def partial_beside(target: Path) -> Iterator[Path]:
    """Yield a free name beside `target` for work in progress. What is left under it is then removed."""
    with _writing_in(target.parent):
        path = target.with_name(f".{secrets.token_hex(6)}.partial")
        try:
            yield path
        finally:
            _remove(path)


@contextmanager
def _writing_in(folder: Path) -> Iterator[None]:
    """Hold a shared lock on a folder. Whoever finds it free first clears what killed runs have left there."""
    with ExitStack() as stack:
        with suppress(ImportError, OSError):  # Where there are no locks, nothing is cleared.
            import fcntl

            stack.callback(os.close, handle := os.open(folder, os.O_RDONLY))
            with suppress(BlockingIOError):
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
                for path in folder.glob(f".{'[0-9a-f]' * 12}.partial"):
                    _remove(path)
            fcntl.flock(handle, fcntl.LOCK_SH)
        yield


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        with suppress(OSError):
            path.unlink()


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary name, which takes the place of `path` only if the block succeeds."""
    check_writable(Path(path))
    target = Path(path).resolve()
    try:
        with partial_beside(target) as temporary:
            yield temporary
            with temporary.open("r+b") as file:
                os.fsync(file.fileno())
            temporary.replace(target)
    except OSError as error:
        raise LavaWearError(f"cannot write {path}: {error.strerror or error}.") from None


@contextmanager
def replacing_folder(path: PathLike) -> Iterator[Path]:
    """Yield a new folder to fill, which takes the place of the folder `path` only if the block succeeds."""
    target = Path(path).resolve()
    with partial_beside(target) as new, partial_beside(target) as old:
        try:
            new.mkdir()
            yield new
            if target.exists():
                target.rename(old)
            new.rename(target)
        except OSError as error:
            raise LavaWearError(f"cannot write {path}: {error.strerror or error}.") from None
        finally:
            if old.exists() and not target.exists():
                old.rename(target)
