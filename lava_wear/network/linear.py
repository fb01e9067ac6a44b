"""Linear maps between populations of neurons: a convolution's kernel, or else a sparse matrix.

A matrix has a row for each output and a column for each input, both flat in SLAYER's order of channels,
height and width. Maps are composed as matrices, and `as_kernel` finds the convolution in the result again.
"""

import math
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from scipy import sparse

from lava_wear._support.errors import LavaWearError
from lava_wear.network.layers import MAX_GEOMETRY, MAX_WEIGHTS, Conv


@dataclass(frozen=True, eq=False)
class Kernel:
    """A convolution with real weights. The fields are those of `Conv`."""

    weight: np.ndarray
    input_shape: tuple[int, ...]
    stride: tuple[int, ...] = (1, 1)
    padding: tuple[int, ...] = (0, 0)
    dilation: tuple[int, ...] = (1, 1)
    groups: int = 1

    @classmethod
    def of(cls, layer: Conv) -> "Kernel":
        """Return the kernel of a layer."""
        return cls(layer.weight, layer.input_shape, **layer.geometry)

    @property
    def output_shape(self) -> tuple[int, ...]:
        """The width, height and channels that it gives."""
        reach = (
            step * (size - 1) + 1 for step, size in zip(self.dilation, self.weight.shape[:1:-1], strict=True)
        )
        sides = zip(self.input_shape, self.padding, reach, self.stride, strict=False)
        return (*((size + 2 * pad - span) // step + 1 for size, pad, span, step in sides), len(self.weight))

    def ungrouped(self) -> "Kernel":
        """Return the same map in one group, with zeros between what were groups."""
        outputs, inputs = self.weight.shape[:2]
        weight = np.zeros((outputs, inputs * self.groups, *self.weight.shape[2:]))
        first = np.arange(outputs) // (outputs // self.groups) * inputs
        weight[np.arange(outputs)[:, None], first[:, None] + np.arange(inputs)] = self.weight
        return replace(self, weight=weight, groups=1)

    def matrix(self) -> sparse.csr_array:
        """Return the same map as a matrix."""
        (width, height, outputs), (in_width, in_height, inputs) = self.output_shape, self.input_shape
        if (count := np.count_nonzero(self.weight) * width * height) > MAX_WEIGHTS:
            raise LavaWearError(f"folding it takes {count:,} weights, past the limit of {MAX_WEIGHTS:,}.")
        target, source, tap_y, tap_x = (index[:, None, None] for index in np.nonzero(self.weight))
        y, x = np.ogrid[:height, :width]
        in_y = y * self.stride[1] + tap_y * self.dilation[1] - self.padding[1]
        in_x = x * self.stride[0] + tap_x * self.dilation[0] - self.padding[0]
        inside = (in_y >= 0) & (in_y < in_height) & (in_x >= 0) & (in_x < in_width)
        channel = source + target // (outputs // self.groups) * self.weight.shape[1]
        rows, columns = (target * height + y) * width + x, (channel * in_height + in_y) * in_width + in_x
        values = np.broadcast_to(self.weight[self.weight != 0][:, None, None], inside.shape)
        shape = (width * height * outputs, in_width * in_height * inputs)
        return sparse.csr_array((values[inside].astype(float), (rows[inside], columns[inside])), shape)


LinearMap: TypeAlias = Kernel | sparse.csr_array


def matrix_of(linear: LinearMap) -> sparse.csr_array:
    """Return any map as a matrix."""
    return linear.matrix() if isinstance(linear, Kernel) else linear


def identity(size: int) -> sparse.csr_array:
    """Return the map that changes nothing."""
    return sparse.csr_array(sparse.identity(size))


def composed(second: LinearMap, first: LinearMap) -> sparse.csr_array:
    """Return the map that applies `first` and then `second`."""
    after, before = matrix_of(second), matrix_of(first)
    products = int(np.diff(before.indptr)[after.indices].sum(dtype=np.int64))
    if (count := min(products, after.shape[0] * before.shape[1])) > MAX_WEIGHTS:
        raise LavaWearError(f"folding it takes {count:,} weights, past the limit of {MAX_WEIGHTS:,}.")
    return after @ before


def values_of(linear: LinearMap) -> np.ndarray:
    """Return its weights. Of a matrix, only those that are stored."""
    return linear.weight if isinstance(linear, Kernel) else linear.data


def with_values(linear: LinearMap, values: np.ndarray) -> LinearMap:
    """Return the map with other weights in the places of `values_of`."""
    if isinstance(linear, Kernel):
        return replace(linear, weight=values)
    return sparse.csr_array((values, linear.indices, linear.indptr), linear.shape)


def scaled(linear: LinearMap, gains: np.ndarray) -> LinearMap:
    """Return the map with each output times its gain. A kernel stays one if each channel has one gain."""
    if isinstance(linear, Kernel):
        by_channel = gains.reshape(len(linear.weight), -1)
        if np.allclose(by_channel, by_channel[:, :1], rtol=1e-6, atol=0):
            return replace(linear, weight=linear.weight * by_channel[:, 0, None, None, None])
    matrix = matrix_of(linear)
    return with_values(matrix, matrix.data * np.repeat(gains, np.diff(matrix.indptr)))


def as_kernel(
    linear: LinearMap, input_shape: tuple[int, ...], output_shape: tuple[int, ...]
) -> Kernel | None:
    """Return the convolution from `input_shape` to `output_shape` that a map equals, if there is one."""
    if isinstance(linear, Kernel):
        return linear
    entries = linear.tocoo()
    if len(input_shape) != 3 or len(output_shape) != 3 or not entries.data.any():
        return None
    kept = entries.data != 0
    target, y, x = np.unravel_index(entries.row[kept], output_shape[::-1])
    source, in_y, in_x = np.unravel_index(entries.col[kept], input_shape[::-1])
    axes = [
        _geometry(x, in_x, output_shape[0], input_shape[0]),
        _geometry(y, in_y, output_shape[1], input_shape[1]),
    ]
    stride, padding, size = zip(*axes, strict=True)
    depthwise = 1 < input_shape[2] == output_shape[2] <= MAX_GEOMETRY and np.array_equal(target, source)
    shape = (output_shape[2], 1 if depthwise else input_shape[2], *size[::-1])
    if max(*size, *padding) > MAX_GEOMETRY or math.prod(shape) > MAX_WEIGHTS:
        return None
    weight = np.zeros(shape)
    taps = (in_y - stride[1] * y + padding[1], in_x - stride[0] * x + padding[0])
    weight[target, 0 if depthwise else source, taps[0], taps[1]] = entries.data[kept]
    kernel = Kernel(weight, input_shape, stride, padding, groups=output_shape[2] if depthwise else 1)
    # A matrix that is no convolution would give a kernel with far more synapses than it has itself.
    if np.count_nonzero(weight) * math.prod(output_shape[:2]) > 16 * len(target):
        return None
    return kernel if abs(kernel.matrix() - linear).max() <= 1e-9 * np.abs(weight).max() else None


def _geometry(
    outputs: np.ndarray, inputs: np.ndarray, output_size: int, input_size: int
) -> tuple[int, int, int]:
    """Return the stride, padding and size along one axis of the smallest kernel that joins the places."""
    outputs, inputs = np.divmod(np.unique(outputs * input_size + inputs), input_size)
    stride = min(
        range(1, min(input_size, MAX_GEOMETRY) + 1), key=lambda step: np.ptp(inputs - step * outputs)
    )
    offsets = inputs - stride * outputs
    padding = max(0, -int(offsets.min()))
    size = int(offsets.max()) + padding + 1
    # Zeros before the kernel, with as much more padding, give more outputs. Zeros after it give fewer.
    room = input_size + 2 * padding - size
    before, after = max(0, (output_size - 1) * stride - room), max(0, room - (output_size * stride - 1))
    return stride, padding + before, size + before + after
