"""Builds a network of stock Lava Processes from its description. It needs only Lava and NumPy."""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any

import numpy as np
from lava.proc.io.source import RingBuffer
from lava.proc.prodneuron.process import ProdNeuron

Port = Any
Adapt = Callable[[Port, int, bool], Port]
"""It gives the chip's port for one on the host, the bits of a spike and whether a convolution follows."""


def build(
    network: Mapping[str, Any],
    inputs: Mapping[str, Port],
    adapt: Adapt | None = None,
    gate: np.ndarray | None = None,
) -> tuple[list[Any], list[Any]]:
    """Return the Process of each layer's neurons, and those of the synapses. All are connected.

    Args:
        network: The description, with its `layers` and its `synapses`.
        inputs: The port that feeds each input, by name.
        adapt: Puts an adapter between an input and the chip.
        gate: For each tick of a period, whether the layers' spikes reach other synapses.
    """
    layers, synapses = [made(layer["process"]) for layer in network["layers"]], []
    senders: dict[Any, Port] = dict(inputs)
    for index, (neurons, layer) in enumerate(zip(layers, network["layers"], strict=True)):
        for name, values in layer["start"].items():
            getattr(neurons, name).init = values
        for name, reset in layer["cleared"].items():
            made(reset).connect_var(getattr(neurons, name))
        is_gated = gate is not None and any(entry["source"] == index for entry in network["synapses"])
        senders[index] = gated(neurons.s_out, np.asarray(gate)) if is_gated else neurons.s_out
    for entry in network["synapses"]:
        port = reshaped(senders[entry["source"]], entry["shape"])
        if adapt is not None and entry["source"] in inputs:
            port = adapt(port, entry["bits"], entry["process"] is not None and len(entry["shape"]) == 3)
        if entry["process"] is not None:
            synapses.append(process := made(entry["process"]))
            port.connect(process.s_in)
            port = process.a_out
            if entry["teacher"] is not None:
                layers[entry["teacher"]].s_out.connect(process.s_in_bap)
        receiver = getattr(layers[entry["target"]], entry["port"])
        reshaped(port, receiver.shape).connect(receiver)
    return layers, synapses


def made(value: Any) -> Any:
    """Return the object that a description of a call stands for. Any other value stays as it is."""
    if not isinstance(value, Mapping):
        return value
    module, _, name = value["call"].rpartition(".")
    arguments = {key: made(argument) for key, argument in value["arguments"].items()}
    if module == "graded_cuba" and __package__:  # In a deployed package, that file lies beside this one.
        module = f"..host.{module}"
    return getattr(import_module(module, __package__), name)(**arguments)


def gated(port: Port, is_open: np.ndarray) -> Port:
    """Return a port that carries the spikes of `port` only on the open ticks of each period."""
    product = ProdNeuron(shape=port.shape, vth=0, exp=0)
    port.connect(product.a_in1)
    RingBuffer(data=np.tile(is_open.astype(np.int32), (*port.shape, 1))).s_out.connect(product.a_in2)
    return product.s_out


def reshaped(port: Port, shape: tuple[int, ...]) -> Port:
    """Return `port` in another shape of the same size. Values keep SLAYER's order, as in netx's flatten."""
    if port.shape == shape:
        return port
    port = (port.transpose() if len(port.shape) > 1 else port).reshape(shape[::-1])
    return port.transpose() if len(shape) > 1 else port


def adapted(port: Port, kind: Any, bits: int) -> Port:
    """Return `port` behind an adapter.

    Intel's examples give one the number of bits only for graded spikes.
    """
    adapter = kind(shape=port.shape, num_message_bits=bits) if bits else kind(shape=port.shape)
    port.connect(adapter.inp)
    return adapter.out


def signed(raw: np.ndarray) -> np.ndarray:
    """Return 24 raw bits as signed numbers. Numbers that have their sign already stay as they are."""
    return (raw.astype(np.int32) << 8) >> 8
