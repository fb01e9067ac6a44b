"""Writing netx HDF5 files that lava-dl's stock loader runs unchanged."""

from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np

from lava_wear.errors import LavaWearError
from lava_wear.files import PathLike, replacing
from lava_wear.network.metadata import put_metadata
from lava_wear.network.model import Dense, Network
from lava_wear.network.quirks import find_quirks


def write_netx(network: Network, path: PathLike) -> None:
    """Write a netx file, or refuse a network that the stock loader would change."""
    write_model(network, None, path)


def write_model(network: Network, metadata: Mapping[str, Any] | None, path: PathLike) -> None:
    if quirks := find_quirks(network):
        raise LavaWearError("\n".join(quirks))
    with replacing(path) as temporary, h5py.File(temporary, "w") as file:
        for index, layer in enumerate(network.layers):
            _put_dense(file.create_group(f"layer/{index}"), layer)
        put_metadata(file, metadata)


def _put_dense(group: h5py.Group, layer: Dense) -> None:
    group["type"] = np.array([b"dense"], dtype="S10")
    group["shape"] = layer.shape
    group["outFeatures"], group["inFeatures"] = layer.weight.shape
    for key, values in (("weight", layer.weight), ("delay", layer.delay), ("bias", layer.bias)):
        if values is not None:
            # The checksum turns a flipped bit into an error, where it would be a changed weight.
            group.create_dataset(key, data=values, compression="gzip", shuffle=True, fletcher32=True)
    group["neuron/type"] = "CUBA"
    group["neuron/iDecay"] = layer.neuron.current_decay
    group["neuron/vDecay"] = layer.neuron.voltage_decay
    group["neuron/vThMant"] = layer.neuron.threshold
    group["neuron/refDelay"] = 1
    group["neuron/gradedSpike"] = False
