"""Careful reading of HDF5 files that come from elsewhere, and safe writing."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

import h5py
import numpy as np

from lava_wear._support.errors import LavaWearError, about
from lava_wear._support.files import PathLike, check_readable, replacing

MAX_VALUES = 1 << 27
"""The most numbers in one file: over a hundred times the synapses of PilotNet."""
MAX_OBJECTS = 100_000


@contextmanager
def opened(path: PathLike, kind: str, named: bool = True) -> Iterator[h5py.File]:
    """Open a file that holds only its own data, in bounded amounts. If `named`, errors start with it."""
    with about(path) if named else nullcontext():
        check_readable(Path(path))
        if not Path(path).is_file() or not h5py.is_hdf5(path):
            raise LavaWearError(f"not {kind}: it is not an HDF5 file.")
        try:
            with h5py.File(path, "r") as file:
                _check_contents(file)
                yield file
        except BlockingIOError:
            raise LavaWearError("another program has it open for writing. Close it there.") from None
        except (OSError, KeyError, RuntimeError, ValueError, TypeError) as error:
            raise LavaWearError(f"the file is truncated or damaged ({error}). Copy it again.") from None


@contextmanager
def created(path: PathLike) -> Iterator[h5py.File]:
    """Yield a new file, which is built in memory and then takes the place of `path`.

    When a disk fills up under it, the HDF5 library crashes the interpreter. A plain write only raises an
    error.
    """
    with replacing(path) as temporary:
        with h5py.File(contents := io.BytesIO(), "w") as file:
            yield file
            with about(f"cannot write {path}, since it could not be read again"):
                _check_contents(file)
        temporary.write_bytes(contents.getbuffer())


def _check_contents(file: h5py.File) -> None:
    groups, objects, values = [file], 0, 0
    while groups:
        group = groups.pop()
        for name in group:
            objects += 1  # also ends a cycle of hard links
            if objects > MAX_OBJECTS:
                raise LavaWearError(f"it holds more than the limit of {MAX_OBJECTS:,} objects.")
            if not isinstance(group.get(name, getlink=True), h5py.HardLink):
                raise LavaWearError(f"{name!r} is a link. Only a self-contained file is read.")
            item = group[name]
            if isinstance(item, h5py.Group):
                groups.append(item)
            elif isinstance(item, h5py.Dataset):
                if item.is_virtual or item.external:
                    raise LavaWearError(f"{item.name} links to another file, which is not followed.")
                values += (item.size or 0) * max(1, item.dtype.itemsize // 8)
    if values > MAX_VALUES:
        raise LavaWearError(f"it declares {values:,} values, past the limit of {MAX_VALUES:,}.")


def member(group: h5py.Group, key: str, kind: type) -> h5py.HLObject:
    """Return `group[key]`, which must be a dataset or a group, as `kind` says."""
    if not isinstance(group.get(key), kind):
        raise LavaWearError(f"the key {key!r} is missing.")
    return group[key]


def numbers(group: h5py.Group, key: str) -> np.ndarray:
    """Return the dataset `key`, which must hold finite numbers."""
    values = np.asarray(member(group, key, h5py.Dataset)[()])
    if values.dtype.kind not in "biuf" or values.size == 0 or not np.isfinite(values).all():
        raise LavaWearError(f"{key!r} must hold finite numbers.")
    return values


def text(group: h5py.Group, key: str) -> str:
    """Return the dataset `key`, which must hold one string."""
    values = np.ravel(member(group, key, h5py.Dataset)[()])
    if values.size != 1 or not isinstance(values[0], bytes):
        raise LavaWearError(f"{key!r} must hold text.")
    return values[0].decode("utf-8", "replace")
