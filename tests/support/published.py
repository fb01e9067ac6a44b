"""Networks of the shapes for which real core counts are published."""

from dataclasses import replace
from importlib import metadata

import numpy as np

import lava_wear as lw
from lava_wear.network.layers import Conv, Dense
from lava_wear.network.neurons import Cuba, SigmaDelta
from lava_wear.network.reading import parse_network

NEURON = Cuba(1024, 128, 80)


def _dense(outputs, inputs, delayed=False):
    return Dense(np.full((outputs, inputs), 2), NEURON, np.full(outputs, 62) if delayed else None)


def emg():
    return lw.Network([_dense(128, 16, True), _dense(128, 128, True), _dense(5, 128)])


def cnn():
    layers, shape = [], (40, 40, 2)
    for channels in (8, 16, 32):
        layers.append(Conv(np.full((channels, shape[2], 3, 3), 2), NEURON, shape, padding=(1, 1)))
        if channels < 32:
            layers.append(
                Conv(np.full((channels, 1, 2, 2), 88), NEURON, layers[-1].shape, (2, 2), groups=channels)
            )
        shape = layers[-1].shape
    return lw.Network([*layers, _dense(512, 3200), _dense(5, 512)])


def fused():
    return [lw.Network(emg().layers[:-1]), lw.Network(cnn().layers[:-1]), lw.Network([_dense(5, 640)])]


def pilotnet_path(kind):
    return metadata.distribution("lava-dl").locate_file(
        f"tests/lava/lib/dl/netx/gts/pilotnet_{kind}/network.net"
    )


def pilotnet(kind):
    """The sigma-delta one that took 61 cores has the LIF one's shape, less the input layer.

    The wheel's is smaller.
    """
    network = parse_network(pilotnet_path("lif")).network
    return (
        network
        if kind == "lif"
        else lw.Network([replace(layer, neuron=SigmaDelta(1)) for layer in network.layers[1:]], True)
    )
