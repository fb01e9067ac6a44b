"""SLAYER's pooling as a depthwise convolution, which netx can load."""

import numpy as np

from lava_wear._support.errors import LavaWearError, check_integer
from lava_wear.network.layers import MAX_GEOMETRY, Conv
from lava_wear.network.neurons import Neuron

Pair = tuple[int, ...]


def pool_as_conv(
    weight: np.ndarray,
    neuron: Neuron,
    input_shape: tuple[int, ...],
    stride: Pair,
    padding: Pair,
    dilation: Pair,
) -> Conv:
    """Return a pooling as a convolution. `weight` is (height, width), and the pairs are (width, height).

    SLAYER appends size % kernel zeros to each axis. Here both ends are padded, and the kernel starts with as
    many zeros. SLAYER also stacks the channels along the height, so some geometries mix them.
    """
    if len(input_shape) != 3 or weight.ndim != 2:
        raise LavaWearError(f"pooling needs an image, and is given the shape {input_shape}.")
    for step in (*stride, *dilation):
        check_integer("a stride or dilation", step, 1, MAX_GEOMETRY)
    channels, kernel = input_shape[2], weight.shape[::-1]
    extra = [input_shape[axis] % kernel[axis] for axis in range(2)]
    reach = [dilation[axis] * (kernel[axis] - 1) + 1 for axis in range(2)]
    if max(reach) > MAX_GEOMETRY or channels * reach[0] * reach[1] > 1 << 24:
        raise LavaWearError(
            f"its kernel is past the limit of {MAX_GEOMETRY} pixels, or has too many channels."
        )
    if channels > 1 and (padding[1] or reach[1] > stride[1] or (input_shape[1] + extra[1]) % stride[1]):
        raise LavaWearError(
            "SLAYER lets this pooling run from one channel into the next. Use no padding, a stride equal to "
            "the kernel, and a height that it divides, or else a strided Conv block."
        )
    for axis in range(2):
        room = input_shape[axis] + 2 * padding[axis] - reach[axis]
        if (room + extra[axis]) // stride[axis] == room // stride[axis]:
            extra[axis] = 0
    spread = np.zeros((reach[1] + extra[1], reach[0] + extra[0]))
    spread[extra[1] :: dilation[1], extra[0] :: dilation[0]] = weight
    padded = (padding[0] + extra[0], padding[1] + extra[1])
    return Conv(np.tile(spread, (channels, 1, 1, 1)), neuron, input_shape, stride, padded, groups=channels)


def likely_input(output: Pair, channels: int, reach: Pair, stride: Pair, padding: Pair) -> tuple[int, ...]:
    """Return an input shape that gives `output`. Of several, it is the one that the stride divides."""
    least = [(output[k] - 1) * stride[k] + reach[k] - 2 * padding[k] for k in range(2)]
    return (*(size + -size % max(step, 1) for size, step in zip(least, stride, strict=True)), channels)
