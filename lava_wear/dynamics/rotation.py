"""Vectors and quaternions (w, x, y, z) as tuples, for compiled code in either arithmetic.

A fraction, such as a quaternion's component, counts in units of 1 / ONE. A vector may be in any unit.
"""

from typing import Any

import numpy as np

from lava_wear.dynamics.arithmetic import bounded, divide, kernel, root, times

ONE = 1 << 22
Vector = tuple[Any, Any, Any]
Quaternion = tuple[Any, Any, Any, Any]


@kernel
def unscaled(product: Any) -> Any:
    """A product with a fraction, back in the other factor's unit."""
    return times(product, 1 / ONE, 0.5)


@kernel
def vector_at(state: np.ndarray, at: int) -> Vector:
    return state[at] + 0, state[at + 1] + 0, state[at + 2] + 0  # adding widens an int32


@kernel
def quaternion_at(state: np.ndarray, at: int) -> Quaternion:
    return state[at] + 0, state[at + 1] + 0, state[at + 2] + 0, state[at + 3] + 0


@kernel
def store(state: np.ndarray, at: int, values: tuple[Any, ...]) -> None:
    for index in range(len(values)):
        state[at + index] = bounded(values[index])


@kernel
def plus(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@kernel
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@kernel
def scaled(a: Vector, factor: float, dither: float) -> Vector:
    return times(a[0], factor, dither), times(a[1], factor, dither), times(a[2], factor, dither)


@kernel
def part(a: Vector, fraction: Any) -> Vector:
    return unscaled(a[0] * fraction), unscaled(a[1] * fraction), unscaled(a[2] * fraction)


@kernel
def dot(a: Vector, b: Vector) -> Any:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def length(a: Vector) -> Any:
    return root(dot(a, a))


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    """`a` holds fractions."""
    return (
        unscaled(a[1] * b[2] - a[2] * b[1]),
        unscaled(a[2] * b[0] - a[0] * b[2]),
        unscaled(a[0] * b[1] - a[1] * b[0]),
    )


@kernel
def follow(state: np.ndarray, at: int, target: Vector, fraction: Any) -> Vector:
    """Move a stored vector by `fraction` of the way to `target`, and return how far off it was."""
    apart = minus(target, vector_at(state, at))
    store(state, at, plus(vector_at(state, at), part(apart, fraction)))
    return apart


@kernel
def product(a: Quaternion, b: Quaternion) -> Quaternion:
    return (
        unscaled(a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3]),
        unscaled(a[0] * b[1] + a[1] * b[0] + a[2] * b[3] - a[3] * b[2]),
        unscaled(a[0] * b[2] - a[1] * b[3] + a[2] * b[0] + a[3] * b[1]),
        unscaled(a[0] * b[3] + a[1] * b[2] - a[2] * b[1] + a[3] * b[0]),
    )


@kernel
def inverse(q: Quaternion) -> Quaternion:
    return q[0], -q[1], -q[2], -q[3]


@kernel
def rotated(q: Quaternion, v: Vector) -> Vector:
    axis = (q[1], q[2], q[3])
    twice = cross(axis, plus(v, v))
    return plus(plus(v, part(twice, q[0])), cross(axis, twice))


@kernel
def normalised(q: Quaternion) -> Quaternion:
    size = root(q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3])
    return (
        divide(q[0] * ONE, size),
        divide(q[1] * ONE, size),
        divide(q[2] * ONE, size),
        divide(q[3] * ONE, size),
    )


@kernel
def turn(half_angles: Vector) -> Quaternion:
    """The quaternion of half a rotation vector, by a series that is good to 1e-6 for a turn of one radian."""
    x = unscaled(dot(half_angles, half_angles))
    cosine = ONE - divide(unscaled(x * (ONE - divide(unscaled(x * (ONE - divide(x, 30))), 12))), 2)
    sinc = ONE - divide(unscaled(x * (ONE - divide(unscaled(x * (ONE - divide(x, 42))), 20))), 6)
    axis = part(half_angles, sinc)
    return cosine, axis[0], axis[1], axis[2]


@kernel
def to_up(v: Vector) -> Quaternion:
    """The shortest turn that points `v` along z."""
    w = length(v) + v[2]
    if w + abs(v[0]) + abs(v[1]) < 16:  # upside down, so any level axis will do
        return w * 0, w * 0 + ONE, w * 0, w * 0
    return normalised((w, v[1], -v[0], w * 0))
