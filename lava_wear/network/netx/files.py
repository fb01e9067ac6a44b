"""Writing a network as netx: one file for a chain, and a folder of them for a graph."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py

from lava_wear._support.errors import LavaWearError
from lava_wear._support.files import PathLike, partial_beside
from lava_wear.network.folder import MANIFEST, check_replaceable, read_manifest
from lava_wear.network.graph import Network
from lava_wear.network.netx.graph_folder import write_graph
from lava_wear.network.netx.quirks import find_quirks
from lava_wear.network.netx.writer import write_chain


def write_netx(network: Network, path: PathLike) -> None:
    """Write a chain as a netx file, or a graph as a folder of them. What netx would change is refused.

    Args:
        network: A `Network`.
        path: Where to write it.
    """
    write_network(network, None, path)


def write_network(network: Network, metadata: Mapping[str, Any] | None, path: PathLike) -> None:
    """Do what `write_netx` does, and store a model's `metadata` too."""
    if not isinstance(network, Network):
        raise LavaWearError(f"expected a Network, not {type(network).__name__}. For a model, call its save.")
    if refusals := [quirk.message for quirk in find_quirks(network) if quirk.effect != "surprises"]:
        raise LavaWearError("\n".join(refusals))
    write, target = write_chain if network.is_chain else write_graph, Path(path)
    if not _holds_the_other_form(target, network.is_chain):
        write(network, metadata, path)
        return
    with partial_beside(target) as new:
        write(network, metadata, new)
        shutil.rmtree(target) if target.is_dir() else target.unlink()
        new.rename(target)


def _holds_the_other_form(path: Path, is_chain: bool) -> bool:
    """Return whether `path` holds a graph where we write a chain, or a chain where we write a graph."""
    if path.is_symlink():
        return False
    if is_chain:
        if not (path / MANIFEST).is_file() or "graph" not in read_manifest(path):
            return False
        check_replaceable(path)
        return True
    if not (path.is_file() and h5py.is_hdf5(path)):
        return False
    with h5py.File(path) as file:
        return "layer" in file
