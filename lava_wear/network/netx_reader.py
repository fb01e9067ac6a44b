"""Reading netx HDF5 files, the way that lava-dl's stock loader understands them."""

import h5py
import numpy as np

from lava_wear import hdf5
from lava_wear.errors import LavaWearError, about
from lava_wear.files import PathLike
from lava_wear.network.model import Cuba, Dense, Network


def read_netx(path: PathLike) -> Network:
    """The network in a netx file, ours or not."""
    with hdf5.opened(path, "a netx model") as file:
        if not isinstance(file.get("layer"), h5py.Group):
            raise LavaWearError("not a netx model: it has no 'layer' group.")
        layers = []
        for index in range(len(file["layer"])):
            with about(f"layer {index}"):
                group = hdf5.member(file["layer"], str(index), h5py.Group)
                kind = hdf5.text(group, "type")
                if kind == "dense":
                    layers.append(_dense(group))
                elif kind != "input" or "neuron" in group:
                    raise LavaWearError(f"layers of type {kind!r} are not supported.")
        return Network(tuple(layers))


def _dense(group: h5py.Group) -> Dense:
    weight = np.trunc(hdf5.numbers(group, "weight"))
    outputs = int(np.prod(hdf5.numbers(group, "shape")))
    if weight.ndim == 1 and outputs > 0 and weight.size % outputs == 0:
        weight = weight.reshape(outputs, -1)
    if weight.ndim != 2 or len(weight) != outputs:
        raise LavaWearError(f"it has {outputs} neurons, but weights of shape {weight.shape}.")
    delay = np.trunc(hdf5.numbers(group, "delay")) if "delay" in group else None
    if delay is not None and delay.shape != (outputs,) and delay.shape in ((), weight.shape[1:]):
        delay = np.broadcast_to(delay, weight.shape)
    bias = np.trunc(hdf5.numbers(group, "bias")) if "bias" in group else None
    return Dense(weight, _neuron(hdf5.member(group, "neuron", h5py.Group)), delay, bias)


def _neuron(group: h5py.Group) -> Cuba:
    kind = hdf5.text(group, "type")
    if kind not in ("CUBA", "LOIHI"):
        raise LavaWearError(f"neurons of type {kind!r} are not supported.")
    return Cuba(_integer(group, "iDecay"), _integer(group, "vDecay"), _integer(group, "vThMant"))


def _integer(group: h5py.Group, key: str) -> int:
    values = hdf5.numbers(group, key)
    if values.size != 1 or values.item() != int(values.item()):
        raise LavaWearError(f"{key!r} must be one whole number.")
    return int(values.item())
