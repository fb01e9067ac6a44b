"""Values on their way through stages, as C that has yet to be written.

Most stages treat each channel by itself. Such a stage only adds a statement to the loop that computes its
input, so a chain of them becomes one loop with no arrays in between.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, groupby

import numpy as np

from lava_wear._support.errors import LavaWearError
from lava_wear.targets.c.program import Program
from lava_wear.targets.c.text import INT32_MAX, loop, plus

_MOST_UNROLLED = 10
_ELEMENT = r"(\w+)\[([^]]+)\]"
_ARRAY = re.compile(r"int32_t \w+\[\d+\];")


@dataclass(frozen=True)
class Channels:
    """Neighbouring channels that one loop computes.

    Attributes:
        lines: The statements that leave the value of channel `i` in the variable `x`.
        low, high: The range of that value, whatever the samples.
        array, start: If the values only have to be read, the array that holds them and their place in it.
    """

    width: int
    lines: tuple[str, ...]
    low: int
    high: int
    array: str | None = None
    start: int = 0

    def __post_init__(self) -> None:
        if self.low < -INT32_MAX - 1 or self.high > INT32_MAX:
            raise LavaWearError(
                "a stage's values may pass 32 bits on full-scale input. Put a Gain with a lower limit "
                "before it."
            )

    @classmethod
    def of(cls, array: str, width: int, low: int, high: int, start: int = 0) -> "Channels":
        """Return the channels that an array holds."""
        return cls(width, (f"int32_t x = {array}[{plus('i', start)}];",), low, high, array, start)

    @property
    def largest(self) -> int:
        """The largest size of a value."""
        return max(-self.low, self.high)

    def then(self, lines: Iterable[str], low: int, high: int) -> "Channels":
        """Return these channels after further statements, which give the new range."""
        return Channels(self.width, (*self.lines, *lines), int(low), int(high))


@dataclass(frozen=True)
class Signal:
    """All channels at one point of a chain of stages. They have a new value every `period` samples."""

    groups: tuple[Channels, ...]
    period: int = 1

    @property
    def width(self) -> int:
        """The number of channels."""
        return sum(group.width for group in self.groups)

    @property
    def range(self) -> tuple[int, int]:
        """The lowest and the highest value of any channel."""
        return min(group.low for group in self.groups), max(group.high for group in self.groups)

    def placed(self) -> Iterator[tuple[Channels, slice]]:
        """Yield each group with its columns."""
        ends = accumulate(group.width for group in self.groups)
        for group, end in zip(self.groups, ends, strict=True):
            yield group, slice(end - group.width, end)

    def each(self, change: Callable[[Channels, slice], Channels]) -> "Signal":
        """Return the signal with a change to each group, which is told its columns."""
        return replace(self, groups=tuple(change(group, columns) for group, columns in self.placed()))


class Flow:
    """The statements of one chain of stages.

    Attributes:
        part: The part of the state in which stages now get their members.
        lines: By period, the statements that run once in so many samples.
    """

    def __init__(self, program: Program, part: str) -> None:
        self.program, self.part = program, part
        self.lines: dict[int, list[str]] = defaultdict(list)
        self._started: dict[tuple[int, str], str] = {}
        self._last_loops: dict[int, tuple[int, list[str]]] = {}

    def member(self, stem: str, *sizes: int, kind: str = "int32_t") -> str:
        """Return the expression for a new member of the state, which starts as zero."""
        return self.program.member(self.part, stem, *sizes, kind=kind)

    def is_first(self, period: int) -> str:
        """Return the variable that tells whether the statements of this period run for the first time."""
        if (period, self.part) not in self._started:
            flag, name = self.member("has_started", kind="bool"), self.program.unique("is_first")
            self.lines[period][:0] = [f"const bool {name} = !{flag};", f"{flag} = true;"]
            self._started[period, self.part] = name
        return self._started[period, self.part]

    def finish(self, signal: Signal, statement: Callable[[str], str]) -> None:
        """Write the signal's loops. Each ends with the `statement` for the channel's index."""
        for group, columns in signal.placed():
            body = [*group.lines, *statement(plus("i", columns.start)).splitlines()]
            self._add_loop(signal.period, group.width, body)

    def _add_loop(self, period: int, width: int, body: list[str]) -> None:
        """Write a loop, or join it to the one just before. A short loop spends much of its time on itself."""
        lines, (last_width, last_body) = self.lines[period], self._last_loops.get(period, (0, []))
        last, end = short_loop(last_width, last_body, period), len(lines)
        while end and _ARRAY.fullmatch(lines[end - 1]):
            end -= 1
        if width == last_width and lines[end - len(last) : end] == last and _can_join(last_body, body):
            del lines[end - len(last) : end]
            body = [*last_body, "", body[0].removeprefix("int32_t "), *body[1:]]
        lines += short_loop(width, body, period)
        self._last_loops[period] = width, body

    def stored(self, signal: Signal, stem: str = "values") -> Channels:
        """Return the signal in one array, so that it can be read more than once."""
        if len(signal.groups) == 1 and signal.groups[0].array is not None:
            return signal.groups[0]
        name = self.program.unique(stem)
        self.lines[signal.period].append(f"int32_t {name}[{signal.width}];")
        self.finish(signal, lambda index: f"{name}[{index}] = x;")
        return Channels.of(name, signal.width, *signal.range)

    def picked(self, signal: Signal, *picks: Sequence[int]) -> Iterator[tuple[Channels, ...]]:
        """Yield the channels that each of `picks` names, in runs that each come from one array."""
        groups = [self.stored(Signal((group,), signal.period)) for group in signal.groups]
        owners = np.repeat(np.arange(len(groups)), [group.width for group in groups])
        places = np.concatenate([np.arange(group.width) + group.start for group in groups])
        columns = np.array(picks).T
        for unused in sorted(set(owners) - set(owners[columns].ravel())):
            self.lines[signal.period].append(f"(void){groups[unused].array};")
        for own, rows in groupby(columns.tolist(), key=lambda row: owners[row].tolist()):
            run = places[list(rows)].T
            yield tuple(self._at(groups[owner], at) for owner, at in zip(own, run, strict=True))

    def _at(self, group: Channels, places: np.ndarray) -> Channels:
        assert group.array is not None
        if np.array_equal(places, places[0] + np.arange(len(places))):
            return Channels.of(group.array, len(places), group.low, group.high, int(places[0]))
        index = self.program.constant("columns", places)
        return Channels(len(places), (f"int32_t x = {group.array}[{index}];",), group.low, group.high)


def short_loop(width: int, body: list[str], period: int = 1) -> list[str]:
    """Return a loop over `i`.

    A short one that runs for every sample is worth the flash that unrolling takes.
    """
    hint = ["UNROLLED"] if period == 1 and 1 < width <= _MOST_UNROLLED else []
    return [*hint, *loop("i", width, body)]


def _can_join(first: list[str], second: list[str]) -> bool:
    """Return whether two bodies can share a loop.

    The second must declare only `x`, and may read of the first's results only those of the same round.
    """
    if not second[0].startswith("int32_t x =") or any("int" in line.partition("=")[0] for line in second[1:]):
        return False
    read = re.findall(_ELEMENT, " ".join(line.partition("=")[2] for line in second))
    written = re.findall(f"{_ELEMENT} = ", " ".join(first))
    return all(index == own for array, index in written for other, own in read if other == array)


def value_of(channels: Channels) -> str:
    """Return the expression for channel `i` of what `Flow.picked` or `Flow.stored` gave."""
    (line,) = channels.lines
    return line.removeprefix("int32_t x = ").removesuffix(";")
