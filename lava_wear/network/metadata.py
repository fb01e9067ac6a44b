"""The one group that we add to a netx file. The stock loader ignores it."""

import json
from collections.abc import Mapping
from typing import Any

import h5py

from lava_wear._support import hdf5
from lava_wear._support.errors import LavaWearError
from lava_wear._support.files import PathLike
from lava_wear.network.digest import metadata_digest

FORMAT_VERSION = 3
_GROUP, _SEAL = "lava_wear", "model_digest"
GRADED_KEY = f"{_GROUP}/graded_input"
SPARSE_KEY = f"{_GROUP}/sparse_layers"
ENCODER_KEY = f"{_GROUP}/encoder"
DIGEST_KEY = f"{_GROUP}/digest"
RESET_KEY = f"{_GROUP}/reset_interval"
METADATA_KEY = f"{_GROUP}/metadata"


def put_metadata(file: h5py.File, metadata: Mapping[str, Any] | None) -> None:
    """Store the format version in an open netx file, and a model's metadata if there is any."""
    file[f"{_GROUP}/format_version"] = FORMAT_VERSION
    if metadata is not None:
        file[METADATA_KEY] = json.dumps(metadata, allow_nan=False)


def check_version(version: object) -> None:
    """Require a format version that this release reads."""
    if version not in range(1, FORMAT_VERSION + 1):
        raise LavaWearError(
            f"it has format version {version}, and this lava-wear reads 1 to {FORMAT_VERSION}. "
            "Upgrade lava-wear."
        )


def read_metadata(path: PathLike) -> dict[str, Any] | None:
    """Return the model's metadata in a netx file, or None for a plain netx file."""
    with hdf5.opened(path, "a netx model") as file:
        if _GROUP not in file:
            return None
        group = hdf5.member(file, _GROUP, h5py.Group)
        check_version(hdf5.numbers(group, "format_version").item())
        if "metadata" not in group:
            return None
        metadata = json.loads(hdf5.text(group, "metadata"))
        if not isinstance(metadata, dict):
            raise LavaWearError("its metadata is damaged.")
        return metadata


def sealed(metadata: Mapping[str, Any]) -> dict[str, Any]:
    """Return a model's metadata with a digest of its front end and its read-out."""
    return {**metadata, _SEAL: {"keys": list(metadata), "sha256": metadata_digest(metadata)}}


def check_seal(metadata: Mapping[str, Any]) -> None:
    """Require the metadata to be what `sealed` gave. Versions 1 and 2 have no such digest."""
    if _SEAL not in metadata:
        return
    if metadata_digest({key: metadata[key] for key in metadata[_SEAL]["keys"]}) != metadata[_SEAL]["sha256"]:
        raise LavaWearError(
            "its front end or its read-out is not the one that lava-wear wrote, so it is damaged or was "
            f"edited. Copy it again, or if you edited its metadata, delete the entry {_SEAL} there."
        )
