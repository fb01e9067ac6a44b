"""Digests of everything in a model that decides its results. Stored digests depend on this code."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import astuple
from typing import Any

import numpy as np

from lava_wear.network.graph import Network
from lava_wear.network.layers import Conv, Dense, Layer


def network_digest(network: Network) -> str:
    """Return a SHA-256 of the neurons, synapses and wiring. Names play no part."""
    digest = hashlib.sha256()

    def add(*values: object) -> None:
        for value in values:
            if isinstance(value, np.ndarray):
                digest.update(repr(value.shape).encode() + value.astype("<i4").tobytes())
            else:
                digest.update(json.dumps(value, default=int).encode())

    inputs = list(network.input_shapes)
    add(bool(network.graded_input), list(network.input_shapes.values()))
    for index, layer in enumerate(network.layers):
        add(type(layer.neuron).__name__, astuple(layer.neuron), layer.shape)
        for source, part in network.synapses_into(index):
            add(-1 - inputs.index(source) if isinstance(source, str) else source, *_synapses(part))
    for output in network.named_outputs.values():
        add(output.layers, *output.picks, float(output.scale))
    add([astuple(network.encoders[name]) if name in network.encoders else None for name in inputs])
    if network.reset_interval is not None:
        add(network.reset_interval)
    return digest.hexdigest()


def metadata_digest(metadata: Mapping[str, Any]) -> str:
    """Return a SHA-256 of a model's front end and read-out. Of its provenance, only the scales count."""
    settings = {**metadata, "provenance": metadata.get("provenance", {}).get("control")}
    # Through JSON and back, so that it is the same before the model is saved and after it is loaded.
    return hashlib.sha256(json.dumps(json.loads(json.dumps(settings)), sort_keys=True).encode()).hexdigest()


def _synapses(layer: Layer) -> tuple[object, ...]:
    if isinstance(layer, Dense):
        return layer.weight, layer.delay, layer.bias, layer.recurrent, layer.imaginary
    if isinstance(layer, Conv):
        return layer.weight, layer.bias, layer.input_shape, *layer.geometry.values()
    return ()
