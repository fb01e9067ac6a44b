"""Reading netx HDF5 files, the way that lava-dl's stock loader understands them."""

import json
import math
from dataclasses import dataclass, field, replace

import h5py
import numpy as np

from lava_wear._support import hdf5
from lava_wear._support.errors import LavaWearError, about
from lava_wear._support.files import PathLike
from lava_wear.network.digest import network_digest
from lava_wear.network.graph import INPUT, Network
from lava_wear.network.layers import Conv, Dense, HostEncoder, Input, Layer, bias_of
from lava_wear.network.metadata import (
    DIGEST_KEY,
    ENCODER_KEY,
    GRADED_KEY,
    METADATA_KEY,
    RESET_KEY,
    SPARSE_KEY,
)
from lava_wear.network.netx.quirks import DELAYED_CONVOLUTION, Effect, Quirk, bias_shows_early
from lava_wear.network.neurons import KINDS, MAX_DECAY, Cuba, Neuron
from lava_wear.network.pooling import likely_input, pool_as_conv

MENDED_BY_CONVERT = "Run `lava-wear convert`."
ACCUMULATOR = Cuba(0, MAX_DECAY, 1 << 17)
"""What netx gives a dense layer that has no neuron."""


@dataclass(frozen=True, eq=False)
class Parsed:
    """A network that was read from a file, with the `quirks` that only the file shows.

    Attributes:
        bare: The layers that have no neuron in the file.
    """

    network: Network
    quirks: tuple[Quirk, ...]
    bare: tuple[int, ...]


def parse_netx(path: PathLike, input_shape: tuple[int, ...] | None = None) -> Parsed:
    """Return the chain in a netx file, with what stock netx would do differently from the file."""
    with hdf5.opened(path, "a netx model") as file:
        if not isinstance(file.get("layer"), h5py.Group):
            raise LavaWearError("not a netx model: it has no 'layer' group.")
        reader = _Reader(shape=None if input_shape is None else tuple(input_shape))
        for index in range(len(file["layer"])):
            with about(f"layer {len(reader.layers)}" + f" (layer/{index})" * (index != len(reader.layers))):
                reader.add(hdf5.member(file["layer"], str(index), h5py.Group))
        sparse = hdf5.numbers(file, SPARSE_KEY).tolist() if SPARSE_KEY in file else []
        layers = [
            replace(layer, sparse=True) if index in sparse and isinstance(layer, Dense) else layer
            for index, layer in enumerate(reader.layers)
        ]
        encoders = {}
        if ENCODER_KEY in file:
            encoders[INPUT] = HostEncoder.from_json(json.loads(hdf5.text(file, ENCODER_KEY)))
        interval = _integer(file, RESET_KEY) if RESET_KEY in file else None
        network = Network(
            tuple(layers), GRADED_KEY in file, reader.average, encoders=encoders, reset_interval=interval
        )
        if DIGEST_KEY in file and hdf5.text(file, DIGEST_KEY) != network_digest(network):
            cause = "its network is not the one that lava-wear wrote, so the file is damaged or was edited."
            remedy = f"Copy it again, or if you edited it, delete its key {DIGEST_KEY}."
            if METADATA_KEY in file:
                raise LavaWearError(f"{cause} {remedy}")
            reader.quirks.append(Quirk("surprises", f"{cause} {remedy}"))
        if DIGEST_KEY not in file and METADATA_KEY not in file:  # SLAYER wrote it, so a bias is a batch norm.
            reader.quirks += _early_biases(network)
        return Parsed(network, tuple(reader.quirks), tuple(reader.bare))


def _early_biases(network: Network) -> list[Quirk]:
    early = [
        str(k) for k, layer in enumerate(network.layers) if bias_shows_early(layer.neuron, bias_of(layer))
    ]
    if not early:
        return []
    text = (
        f"the bias of layer {', '.join(early)} acts from Lava's first tick, before any input has arrived, so "
        "some spikes differ from those of the trained blocks. To measure or mend that, give the blocks to "
        "lava_wear.export."
    )
    return [Quirk("surprises", text)]


@dataclass
class _Reader:
    """Reads a file's layers one by one. `shape` is that of the next layer's input, if it is known."""

    shape: tuple[int, ...] | None
    layers: list[Layer] = field(default_factory=list)
    quirks: list[Quirk] = field(default_factory=list)
    bare: list[int] = field(default_factory=list)
    average: int | None = None
    flattened: bool = False
    kind: str = ""

    def note(self, effect: Effect, text: str) -> None:
        self.quirks.append(Quirk(effect, f"layer {len(self.layers)} ({self.kind}) {text}"))

    def add(self, group: h5py.Group) -> None:
        self.kind = kind = hdf5.text(group, "type")
        if self.average is not None:
            raise LavaWearError("an average layer is supported only at the end.")
        if kind == "flatten":
            self.flattened = True
        elif kind == "average":
            self.average = math.prod(_sizes(group, "shape"))
        elif kind == "input" and "neuron" not in group:
            if "shape" in group and not self.layers:
                self.shape = _sizes(group, "shape")
        elif kind in ("input", "dense", "dense_rec", "conv", "pool"):
            build = self.input if kind == "input" else self.dense if "dense" in kind else self.conv
            self.layers.append(layer := build(group))
            self.shape, self.flattened = layer.shape, False
        else:
            raise LavaWearError(
                f"layers of type {kind!r} are not supported. Use input, dense, dense_rec, conv, pool, "
                "flatten and average."
            )

    def input(self, group: h5py.Group) -> Input:
        weight, bias = (_values(group, key) for key in ("weight", "bias"))
        if (weight is not None and (weight != 64).any()) or (bias is not None and bias.any()):
            shown = [default if v is None else v.flat[0] for v, default in ((weight, 64), (bias, 0))]
            self.note(
                "surprises",
                "has a weight and bias that netx leaves to the caller. Give it {:g} * x + {:g}.".format(
                    *shown
                ),
            )
        neuron = self.neuron(group)
        if not neuron.can_be_input:
            raise LavaWearError("an input layer must have CUBA or sigma-delta neurons.")
        return Input(_sizes(group, "shape"), neuron)

    def dense(self, group: h5py.Group) -> Dense:
        outputs = math.prod(_sizes(group, "shape"))
        is_complex = isinstance(group.get("weight"), h5py.Group)
        weight = _weight(group, "weight/real" if is_complex else "weight")
        if weight.ndim == 1 and outputs > 0 and weight.size % outputs == 0:
            weight = weight.reshape(outputs, -1)
        if weight.ndim != 2 or len(weight) != outputs:
            raise LavaWearError(f"it has {outputs} neurons, but weights of shape {weight.shape}.")
        delay = _values(group, "delay")
        if delay is not None and delay.shape != (outputs,) and delay.shape in ((), weight.shape[1:]):
            delay = np.broadcast_to(delay, weight.shape)
        axes = len(self.shape or ())
        if self.layers and axes != (3 if self.flattened else 1):
            self.note("fails", f"has a flatten layer missing or spare before it. {MENDED_BY_CONVERT}")
        if not self.layers and self.flattened and sum(size > 1 for size in self.shape or ()) != 1:
            self.note("surprises", "takes flat input. Flatten in SLAYER's order: channels, height, width.")
        if "neuron" not in group:
            self.bare.append(len(self.layers))
            self.note("surprises", f"has no neuron, so netx sums it over time. {MENDED_BY_CONVERT}")
        neuron = self.neuron(group) if "neuron" in group else ACCUMULATOR
        recurrent = _weight(group, "weight_rec") if self.kind == "dense_rec" else None
        if not is_complex:
            return Dense(weight, neuron, delay, _values(group, "bias"), recurrent)
        if any((values := _values(group, key)) is not None and values.any() for key in ("delay", "bias")):
            self.note("changes", "has delays or biases, which netx ignores on resonate-and-fire neurons.")
        return Dense(weight, neuron, imaginary=_weight(group, "weight/imag").reshape(weight.shape))

    def conv(self, group: h5py.Group) -> Conv:
        shape, weight, neuron = _sizes(group, "shape"), _weight(group, "weight"), self.neuron(group)
        if len(shape) != 3 or weight.ndim < 4 or weight.size != math.prod(weight.shape[:4]):
            raise LavaWearError(
                f"its shape {shape} or its weights' shape {weight.shape} is no convolution's."
            )
        weight = weight.reshape(weight.shape[:4])
        stride, padding, dilation = (_pair(group, key) for key in ("stride", "padding", "dilation"))
        groups = shape[2] if self.kind == "pool" else _integer(group, "groups")
        if self.shape is None:
            reach = tuple(d * (k - 1) + 1 for d, k in zip(dilation, weight.shape[:1:-1], strict=True))
            self.shape = likely_input(shape, weight.shape[1] * groups, reach, stride, padding)
            self.note(
                "surprises", f"does not state its input's shape. Load it with input_shape={self.shape}."
            )
        if (delay := _values(group, "delay")) is not None and delay.any():
            self.note(
                "changes",
                DELAYED_CONVOLUTION,
            )
        if self.kind == "pool":
            self.note("fails", f"is of a type that netx cannot load. {MENDED_BY_CONVERT}")
            layer = pool_as_conv(weight[0, 0], neuron, self.shape, stride, padding, dilation)
        else:
            layer = Conv(
                weight, neuron, self.shape, stride, padding, dilation, groups, _values(group, "bias")
            )
        if layer.shape != shape:
            raise LavaWearError(f"it states the shape {shape}, but its input and kernel give {layer.shape}.")
        return layer

    def neuron(self, layer: h5py.Group) -> Neuron:
        group = hdf5.member(layer, "neuron", h5py.Group)
        kind = hdf5.text(group, "type")
        if kind not in KINDS:
            raise LavaWearError(
                f"neurons of type {kind!r} are not supported. Use CUBA, ALIF, "
                "sigma-delta or resonate-and-fire neurons."
            )
        if "messageBits" in group:
            raise LavaWearError("its neuron has the key 'messageBits', which is not supported. Remove it.")
        ignored = {
            "gradedSpike": (0, "sends binary spikes. Train it with graded_spike=False"),
            "weight_exp": (0, "drops the batch norm's scale. Train it with MeanOnlyBatchNorm, or none"),
            "wgtExp": (0, "does not scale the weights. Fold the exponent into them"),
            "refDelay": (1, "has no refractory time. Train it without one"),
        }
        for key, (harmless, remedy) in ignored.items():
            if key in group and (hdf5.numbers(group, key) != harmless).any():
                self.note("changes", f"has the key {key}, which netx never reads, so it {remedy}.")
        neuron = KINDS[kind].from_netx(_StoredNeuron(group, kind, self))
        is_rectifier = neuron.can_be_input and self.kind != "input" and "activation" in group
        if kind == "SDNN" and is_rectifier and hdf5.text(group, "activation").lower() != "relu":
            self.note("changes", "has an activation that netx replaces with ReLU. Train it with ReLU.")
        return neuron


@dataclass
class _StoredNeuron:
    """It implements `neurons.StoredNeuron`."""

    group: h5py.Group
    type: str
    reader: _Reader

    def note_change(self, text: str) -> None:
        self.reader.note("changes", text)

    def __contains__(self, key: str) -> bool:
        return key in self.group

    def integer(self, key: str) -> int:
        return _integer(self.group, key)

    def numbers(self, key: str) -> np.ndarray:
        return hdf5.numbers(self.group, key)


def _weight(group: h5py.Group, key: str) -> np.ndarray:
    if isinstance(group.get(key), h5py.Group):
        raise LavaWearError("netx takes complex weights only in a dense layer.")
    return np.trunc(hdf5.numbers(group, key).astype(float))


def _values(group: h5py.Group, key: str) -> np.ndarray | None:
    return np.trunc(hdf5.numbers(group, key).astype(float)) if key in group else None


def _sizes(group: h5py.Group, key: str) -> tuple[int, ...]:
    """Return the sizes under `key` in Lava's order, which is the reverse of the file's."""
    values = np.ravel(hdf5.numbers(group, key))
    if len(values) > 3 or (values % 1).any() or values.min() < 0:
        raise LavaWearError(f"{key!r} must hold up to three whole numbers, none negative.")
    return tuple(map(int, values[::-1]))


def _pair(group: h5py.Group, key: str) -> tuple[int, ...]:
    if len(sizes := _sizes(group, key)) > 2:
        raise LavaWearError(f"{key!r} must hold one or two numbers.")
    return (sizes * 2)[:2]


def _integer(group: h5py.Group, key: str) -> int:
    values = hdf5.numbers(group, key)
    if values.size != 1 or values.item() != int(values.item()):
        raise LavaWearError(f"{key!r} must be one whole number, shared by the layer (shared_param=True).")
    return int(values.item())
