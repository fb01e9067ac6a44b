"""Each of NIR's linear nodes as a linear map. Shapes are in NIR's order: channels, height, width."""

import math
from dataclasses import dataclass, replace
from typing import Any

import nir
import numpy as np
from scipy import sparse

from lava_wear._support.errors import LavaWearError
from lava_wear.network.layers import MAX_GEOMETRY, MAX_NEURONS, check_weight_count, checked_sizes
from lava_wear.network.linear import Kernel, LinearMap
from lava_wear.network.nir.graph import Joint


@dataclass(frozen=True, eq=False)
class Operation:
    """What a node does: `weights` times its input, plus `bias`. Without weights it passes its input on."""

    shape: tuple[int, ...]
    weights: LinearMap | None = None
    bias: np.ndarray | None = None


def operation_of(node: Any, shape: tuple[int, ...]) -> Operation:
    """Return what a node that is no neuron does to input of this shape."""
    if isinstance(node, Joint | nir.Output | nir.Delay):
        return Operation(shape)
    if isinstance(node, nir.Flatten):
        return Operation((math.prod(shape),))
    if isinstance(node, nir.Scale):
        return Operation(shape, sparse.csr_array(sparse.diags(for_each(node.scale, shape))))
    if isinstance(node, nir.Linear | nir.Affine):
        return _dense(node, shape)
    if isinstance(node, nir.Conv1d | nir.Conv2d):
        kernel = _convolution(node, shape)
    elif isinstance(node, nir.SumPool2d | nir.AvgPool2d):
        kernel = _pooling(node, shape)
    else:
        raise LavaWearError(f"it is a {type(node).__name__}, which stock Loihi layers cannot express.")
    output_shape = checked_shape(kernel.output_shape[::-1])
    bias = getattr(node, "bias", None)
    if bias is None or not np.any(bias):
        return Operation(output_shape, kernel)
    return Operation(output_shape, kernel, for_each(np.reshape(bias, (-1, 1, 1)), output_shape))


def for_each(values: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Return a flat value for each element, given one for all, for each channel or for each element."""
    values = np.asarray(values, float)
    if values.size == math.prod(shape):
        return values.ravel()
    if values.size in (1, shape[0]):
        return np.repeat(values.ravel(), math.prod(shape) // values.size)
    return np.broadcast_to(values, shape).ravel()


def checked_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return `shape`, unless it is empty or holds more neurons than a network may."""
    if min(shape, default=0) < 1:
        raise LavaWearError(f"its shape {shape} is empty.")
    if math.prod(shape) > MAX_NEURONS:
        raise LavaWearError(f"its shape {shape} is past the limit of {MAX_NEURONS:,} neurons.")
    return shape


def _dense(node: Any, shape: tuple[int, ...]) -> Operation:
    weight = np.asarray(node.weight, float)
    if weight.ndim != 2 or weight.shape[1] != math.prod(shape):
        raise LavaWearError(
            f"its weights of shape {weight.shape} are inconsistent with its input of shape {shape}. If that "
            "has a batch or time axis, export the model with a sample that has neither."
        )
    bias = for_each(node.bias, weight.shape[:1]) if np.any(getattr(node, "bias", 0)) else None
    return Operation(weight.shape[:1], sparse.csr_array(weight), bias)


def _convolution(node: Any, shape: tuple[int, ...]) -> Kernel:
    """Return the node's kernel. A 1-D convolution becomes one over an image that is one pixel high."""
    weight, groups, axes = np.asarray(node.weight, float), int(node.groups), node.weight.ndim - 2
    channels = weight.shape[1] * groups
    if axes == 1:
        weight, shape = weight[:, :, None], (channels, 1, math.prod(shape) // channels)
    elif len(shape) != 3 and node.input_shape is not None:
        shape = (channels, *map(int, node.input_shape))
    if len(shape) != 3 or shape[0] != channels or len(weight) % groups:
        raise LavaWearError(f"its weights of shape {weight.shape} are inconsistent with its input {shape}.")
    stride, dilation = (_pair(key, getattr(node, key), 1, axes) for key in ("stride", "dilation"))
    if not isinstance(node.padding, str):
        padding = _pair("padding", node.padding, 0, axes)
    else:
        spare = np.array(dilation) * (np.array(weight.shape[:1:-1]) - 1) * (node.padding == "same")
        if (spare % 2).any():
            raise LavaWearError("it pads one side more than the other, which netx cannot. Use an odd kernel.")
        padding = tuple((spare // 2).tolist())
    kernel = Kernel(weight, shape[::-1], stride, padding, dilation, groups)
    return _regrouped(kernel, int(node.metadata.get("groups", 1)))


def _regrouped(kernel: Kernel, groups: int) -> Kernel:
    """Return the kernel in `groups` again. Our own files store a grouped convolution with zeros."""
    if groups == 1:
        return kernel
    channels = np.split(np.arange(kernel.input_shape[2]), groups)
    blocks = zip(np.split(kernel.weight, groups), channels, strict=True)
    weight = np.concatenate([block[:, own] for block, own in blocks])
    is_whole = np.count_nonzero(weight) == np.count_nonzero(kernel.weight)
    return replace(kernel, weight=weight, groups=groups) if is_whole else kernel


def _pooling(node: Any, shape: tuple[int, ...]) -> Kernel:
    if len(shape) != 3:
        raise LavaWearError(f"it pools an image, but its input has the shape {shape}.")
    size = _pair("kernel", node.kernel_size, 1)
    check_weight_count((shape[0], math.prod(size)))
    gain = 1 / math.prod(size) if isinstance(node, nir.AvgPool2d) else 1.0
    stride, padding = _pair("stride", node.stride, 1), _pair("padding", node.padding, 0)
    return Kernel(np.full((shape[0], 1, *size[::-1]), gain), shape[::-1], stride, padding, groups=shape[0])


def _pair(name: str, values: Any, plain: int, axes: int = 2) -> tuple[int, ...]:
    """Return the sizes along width and height. `plain` is the least size, and fills a missing axis."""
    sizes = (*np.broadcast_to(values, axes)[::-1].tolist(), plain)[:2]
    return checked_sizes(f"its {name}", sizes, (2,), plain, MAX_GEOMETRY)
