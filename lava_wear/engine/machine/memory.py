"""The arrays of compiled steps, laid out in two blocks of memory."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lava_wear.engine.machine.table import StepFunction, compiled_step

_ALIGNMENT = 16


class Buffer:
    """An array of doubles, or with `whole` of 32-bit integers. It may be a part of a `parent`."""

    def __init__(self, values: Any, whole: bool = False) -> None:
        self.values = np.array(values, np.int32 if whole else float, order="C", ndmin=1)
        self.whole, self.start = whole, 0
        self.parent: Buffer | None = None

    def part(self, start: int, shape: tuple[int, ...]) -> "Buffer":
        """Return the values of this shape from the flat index `start` on, which share this one's memory."""
        part = Buffer(np.zeros(shape), self.whole)
        part.parent, part.start = self, start
        return part


@dataclass(frozen=True)
class Step:
    """A step function, and the arrays that it takes after the tick."""

    function: StepFunction
    arrays: Sequence[Buffer]


class Memory:
    """The memory of some buffers. Once it is made, each buffer's `values` are a view of a part of it."""

    def __init__(self, buffers: Iterable[Buffer]) -> None:
        self._starts: dict[Buffer, int] = {}
        self._sizes = {False: 0, True: 0}
        for buffer in buffers:
            self._place(buffer)
        self._reals, self._whole = np.zeros(self._sizes[False]), np.zeros(self._sizes[True], np.int32)
        for buffer in self._starts:
            self._bind(buffer)

    def table(self, steps: Sequence[Step]) -> np.ndarray:
        """Return steps in the form that `run_table` takes. They hold addresses in this memory."""
        most_arrays = max((len(step.arrays) for step in steps), default=0)
        table = np.zeros((len(steps), 1 + 2 * most_arrays), np.int64)
        for row, step in zip(table, steps, strict=True):
            row[0] = compiled_step(step.function, tuple(array.values.dtype for array in step.arrays)).address
            for number, array in enumerate(step.arrays):
                assert array in self._starts
                row[1 + 2 * number : 3 + 2 * number] = array.values.ctypes.data, array.values.size
        return table

    def _place(self, buffer: Buffer) -> int:
        if buffer not in self._starts and buffer.parent is not None:
            self._starts[buffer] = self._place(buffer.parent) + buffer.start
        elif buffer not in self._starts:
            self._starts[buffer] = self._sizes[buffer.whole]
            self._sizes[buffer.whole] += -(-buffer.values.size // _ALIGNMENT) * _ALIGNMENT
        return self._starts[buffer]

    def _bind(self, buffer: Buffer) -> None:
        start, memory = self._starts[buffer], self._whole if buffer.whole else self._reals
        view = memory[start : start + buffer.values.size].reshape(buffer.values.shape)
        if buffer.parent is None:
            view[...] = buffer.values
        buffer.values = view
