"""Numbers, names and users' text as C source."""

import re
import textwrap
from collections.abc import Iterable

import numpy as np

from lava_wear._support.errors import LavaWearError

INT32_MAX = (1 << 31) - 1
WIDTH = 100
_TYPES = ("int8", "uint8", "int16", "uint16", "int32", "int64")
_LONGEST_NAME, _LONGEST_STRING = 40, 4095
_TAKEN_NAMES = """
    arduino assert clip complex ctype errno features fenv float inttypes iso646 limits locale malloc math
    memory newlib setjmp signal stdarg stdbool stddef stdint stdio stdlib string strings tgmath time unistd
    wchar wctype alloca endian reent
"""
"""A header with one of these names would hide the system's, or the test's."""


def check_name(name: object) -> None:
    """Require a name with which every identifier and file of the C can start."""
    pattern = r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*"
    if not isinstance(name, str) or not re.fullmatch(pattern, name) or len(name) > _LONGEST_NAME:
        raise LavaWearError(
            f"{name!r} cannot start the names in C. Use at most {_LONGEST_NAME} English letters and digits, "
            "with a letter first and single underscores between words, as in wrist_gestures."
        )
    if name.lower() in _TAKEN_NAMES.split():
        raise LavaWearError(f"{name}.h would hide another header of that name. Use {name}_model instead.")


def type_for(low: int, high: int) -> str:
    """Return the narrowest type that holds `low` and `high`."""
    return next(f"{name}_t" for name in _TYPES if np.iinfo(name).min <= low and high <= np.iinfo(name).max)


def numbers(values: Iterable[int]) -> str:
    """Return the indented lines of an array's initialiser."""
    lines, line = [], "   "
    for value in values:
        word = " INT32_MIN," if value < -INT32_MAX else f" {value},"
        if len(line) + len(word) > WIDTH:
            lines.append(line)
            line = "   "
        line += word
    return "\n".join([*lines, line])


def string(text: str) -> str:
    """Return a string literal of the UTF-8 bytes of `text`."""
    encoded = text.encode("utf-8", "replace")
    if b"\0" in encoded or len(encoded) > _LONGEST_STRING:
        raise LavaWearError(
            f"the name {text[:40]!r} is too long for C, or holds a null character. Rename it in the data."
        )
    is_plain = re.compile(r'[^"?\\]').fullmatch  # Two question marks would start a trigraph.
    characters = (chr(b) if 32 <= b < 127 and is_plain(chr(b)) else f"\\{b:03o}" for b in encoded)
    return f'"{"".join(characters)}"'


def in_comment(text: str) -> str:
    """Return `text` on one line, with nothing that could end a comment or start another."""
    return re.sub(r"[^ -~]|[*?\\]", "_", " ".join(text.split()))


def comment(text: str) -> list[str]:
    """Return the lines of a comment."""
    lines = textwrap.wrap(text, WIDTH - 6)
    return f"/* {(chr(10) + ' * ').join(lines)} */".splitlines()


def block(head: str, body: Iterable[str]) -> list[str]:
    """Return the lines of `head` with `body` in braces."""
    return [f"{head} {{".lstrip(), *(f"    {line}" if line else "" for line in body), "}"]


def loop(index: str, count: int | str, body: Iterable[str]) -> list[str]:
    """Return the lines of a loop in which `index` counts from 0."""
    return block(f"for (int32_t {index} = 0; {index} < {count}; {index}++)", body)


def plus(expression: str, number: int) -> str:
    """Return `expression` with a constant added."""
    return f"{expression} {'-' if number < 0 else '+'} {abs(number)}" if number else expression
