"""The bytes of a file, wherever it lies, with a bound on how many."""

import gzip
import io
import math
import zipfile
import zlib
from pathlib import Path
from typing import IO

import numpy as np

from lava_wear.errors import LavaWearError

MAX_FILE_BYTES = 4 << 30
"""After unpacking. Ten hours of nine channels at 1 kHz come to about 3 GiB of text."""

Source = Path | zipfile.Path


def read_bytes(source: Source) -> bytes:
    """The contents of a file or a zip's member, unpacked if they are gzipped."""
    try:
        with source.open("rb") as file:
            data = _bounded(file)
        return _bounded(gzip.GzipFile(fileobj=io.BytesIO(data))) if data.startswith(b"\x1f\x8b") else data
    except (OSError, EOFError, RuntimeError, NotImplementedError, zlib.error, zipfile.BadZipFile) as error:
        raise LavaWearError(f"cannot be read: {getattr(error, 'strerror', None) or error}.") from None


def _bounded(file: IO[bytes] | gzip.GzipFile) -> bytes:
    data = io.BytesIO()
    while block := file.read(1 << 24):
        data.write(block)
        if data.tell() > MAX_FILE_BYTES:
            raise LavaWearError(f"it is larger than the limit of {MAX_FILE_BYTES >> 30} GiB. Split it.")
    return data.getvalue()


def is_npy(data: bytes) -> bool:
    return data.startswith(b"\x93NUMPY")


def parse_npy(data: bytes) -> np.ndarray:
    """The array in a .npy file, without unpickling, and without trusting the size that its header states."""
    file = io.BytesIO(data)
    try:
        first = np.lib.format.read_magic(file) == (1, 0)
        read_header = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
        shape, fortran, dtype = read_header(file)
    except Exception as error:  # the header is Python source, and its parser raises many kinds of error
        raise LavaWearError(f"not a readable .npy file ({error}).") from None
    if dtype.hasobject:
        raise LavaWearError("it holds pickled objects, which are never loaded. Save plain numbers or text.")
    count = math.prod(shape)
    if min(shape, default=0) < 0 or not dtype.itemsize or count * dtype.itemsize > len(data) - file.tell():
        raise LavaWearError(f"it is truncated: its header promises an array of shape {shape}.")
    values = np.frombuffer(data, dtype, count, offset=file.tell())
    return values.reshape(shape, order="F" if fortran else "C")
