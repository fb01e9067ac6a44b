"""Writing netx HDF5 files that lava-dl's stock loader runs unchanged."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from itertools import count
from typing import Any

import h5py
import numpy as np

from lava_wear._support import hdf5
from lava_wear._support.files import PathLike
from lava_wear.network.digest import network_digest
from lava_wear.network.graph import Network
from lava_wear.network.layers import Conv, Dense
from lava_wear.network.metadata import (
    DIGEST_KEY,
    ENCODER_KEY,
    GRADED_KEY,
    RESET_KEY,
    SPARSE_KEY,
    put_metadata,
)


def write_chain(network: Network, metadata: Mapping[str, Any] | None, path: PathLike) -> None:
    """Write a chain as one netx file, with a model's `metadata` if there is any."""
    with hdf5.created(path) as file:
        numbers = count()

        def new_group(kind: str, shape: tuple[int, ...]) -> h5py.Group:
            group = file.create_group(f"layer/{next(numbers)}")
            group["type"], group["shape"] = np.array([kind.encode()], dtype="S10"), shape[::-1]
            return group

        if isinstance(network.layers[0], Conv):
            new_group("input", network.input_shape)
        for index, layer in enumerate(network.layers):
            if isinstance(layer, Dense):
                if index and len(network.shapes[index - 1]) > 1:
                    new_group("flatten", (1, 1, *layer.input_shape))
                group = new_group("dense" if layer.recurrent is None else "dense_rec", layer.shape)
                group["outFeatures"], group["inFeatures"] = layer.weight.shape
                if layer.imaginary is None:
                    _put(group, weight=layer.weight)
                else:
                    _put(group.create_group("weight"), real=layer.weight, imag=layer.imaginary)
                _put(group, weight_rec=layer.recurrent, delay=layer.delay, bias=layer.bias)
            elif isinstance(layer, Conv):
                _put_conv(group := new_group("conv", layer.shape), layer)
            else:
                group = new_group("input", layer.shape)
            group.create_group("neuron").update(layer.neuron.to_netx())
        put_metadata(file, metadata)
        if network.graded_input:
            file[GRADED_KEY] = True
        if sparse := [index for index, layer in enumerate(network.layers) if getattr(layer, "sparse", False)]:
            file[SPARSE_KEY] = sparse
        for encoder in network.encoders.values():
            file[ENCODER_KEY] = json.dumps(asdict(encoder))
        if network.reset_interval is not None:
            file[RESET_KEY] = network.reset_interval
        file[DIGEST_KEY] = network_digest(network)


def _put(group: h5py.Group, **arrays: np.ndarray | None) -> None:
    for key, values in arrays.items():
        if values is not None:
            # The checksum turns a flipped bit into an error, where it would be a changed weight.
            group.create_dataset(key, data=values, compression="gzip", shuffle=True, fletcher32=True)


def _put_conv(group: h5py.Group, layer: Conv) -> None:
    group["inChannels"], group["outChannels"] = layer.input_shape[2], layer.shape[2]
    group["kernelSize"], group["groups"] = layer.kernel[::-1], layer.groups
    for key in ("stride", "padding", "dilation"):
        group[key] = getattr(layer, key)[::-1]
    _put(group, weight=layer.weight, bias=layer.bias)
