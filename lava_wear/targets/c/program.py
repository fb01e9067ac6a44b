"""The parts of one model's C, which the builders add to: tables, state and functions."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from importlib import resources

import numpy as np
from numpy.typing import ArrayLike

from lava_wear.targets.c.text import block, comment, loop, numbers, type_for

RUNNING, FEATURES, NETWORK = "running", "features", "network"
"""The parts of the state. A model with windows clears the last two after each window."""


class Program:
    """It gathers one model's C. All that it declares is `static`, so two models cannot clash.

    Attributes:
        name: What the public names start with.
        members: For each part of the state, the declarations of its members.
        starts: For each part, the statements that bring it from zeros to its state at rest.
        reports: The arrays of the state that each result shows too, by its name for them, with their sizes.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        self.members: dict[str, list[str]] = defaultdict(list)
        self.starts: dict[str, list[str]] = defaultdict(list)
        self.reports: dict[str, tuple[str, int]] = {}
        self._tables: dict[tuple[int, ...], str] = {}
        self._definitions: list[str] = []
        self._uses = Counter[str]()

    def unique(self, stem: str) -> str:
        """Return `stem`, with a number from its second use on."""
        self._uses[stem] += 1
        return stem if self._uses[stem] == 1 else f"{stem}_{self._uses[stem]}"

    def table(self, stem: str, values: ArrayLike) -> str:
        """Return the name of a constant array of the narrowest type. Equal arrays are stored once."""
        flat = tuple(np.ravel(values).astype(np.int64).tolist())
        if flat not in self._tables:
            self._tables[flat] = self.unique(stem)
        return self._tables[flat]

    def constant(self, stem: str, values: ArrayLike, index: str = "i") -> str:
        """Return the expression for values[index], which is a plain number if all are equal."""
        distinct = np.unique(values)
        return str(int(distinct[0])) if len(distinct) == 1 else f"{self.table(stem, values)}[{index}]"

    def member(self, part: str, stem: str, *sizes: int, kind: str = "int32_t", first: ArrayLike = 0) -> str:
        """Return the expression for a new member of the state, whose values at rest are `first`."""
        name = self.unique(stem)
        self.members[part].append(f"{kind} {name}{''.join(f'[{size}]' for size in sizes)};")
        expression = f"state->{part}.{name}"
        if np.any(first):
            value = self.constant(f"first_{name}", first)
            assignment = [f"{expression}{'[i]' * len(sizes)} = {value};"]
            self.starts[part] += loop("i", sizes[0], assignment) if sizes else assignment
        return expression

    def function(
        self, stem: str, about: str, body: Iterable[str], parameters: Iterable[str] = (), kind: str = "void"
    ) -> str:
        """Define a function of the state and of further `parameters`, and return its name."""
        name, body = self.unique(stem), list(body)
        if not any(re.search(r"\bstate\b", line) for line in body):
            body.insert(0, "(void)state;")
        head = f"static {kind} {name}({', '.join([f'{self.name}_state *state', *parameters])})"
        self._definitions.append("\n".join([*comment(about), head, *block("", body)]))
        return name

    def source(self, public: str) -> str:
        """Return the helpers, tables and functions that the `public` functions need, and then those."""
        tables = [
            f"static const {type_for(min(values), max(values))} {name}[{len(values)}] = {{\n"
            f"{numbers(values)}\n}};"
            for values, name in self._tables.items()
        ]
        code = "\n\n".join([*self._definitions, public])
        return "\n\n".join([*_helpers_of(code), *tables, code])


def _helpers_of(code: str) -> list[str]:
    """Return the functions of arithmetic.c that `code` calls. There, each comes after those that it calls."""
    text = resources.files(__package__).joinpath("templates/arithmetic.c").read_text("utf-8")
    needed: list[str] = []
    for helper in reversed(re.split(r"(?<=\n\})\n\n", text.strip())):
        (name,) = re.findall(r"static inline \w+ (\w+)\(", helper)
        if any(re.search(rf"\b{name}\(", caller) for caller in (code, *needed)):
            needed.insert(0, helper)
    return needed
