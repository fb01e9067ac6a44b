"""The errors and warnings that lava-wear raises on purpose."""

import math
import numbers
import sys
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches


class LavaWearError(Exception):
    """Base of every error that lava-wear raises on purpose. The message names the cause."""


class LavaWearWarning(UserWarning):
    """The work went ahead, but its result may not be what was meant."""


class MissingRateError(LavaWearError):
    """Neither the file nor the caller gave a sample rate."""


class UnknownUnitError(LavaWearError):
    """Neither the file, nor physics, nor the caller gave a unit."""


class Guess(str):
    """A reader's note of what it took from a file's values alone. It is given as a warning too."""


_collectors: ContextVar[tuple[list[str], ...]] = ContextVar("collectors", default=())


def warn(message: str) -> None:
    """Give a LavaWearWarning, which points at the line of the user's that led to it."""
    for collected in _collectors.get():
        if message not in collected:
            collected.append(message)
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_globals.get("__name__", "").startswith("lava_wear."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, LavaWearWarning, stacklevel=level)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Yield a list that receives each message of `warn` in the block. The warnings are still given."""
    collected: list[str] = []
    token = _collectors.set((*_collectors.get(), collected))
    try:
        yield collected
    finally:
        _collectors.reset(token)


@contextmanager
def hidden_warnings() -> Iterator[None]:
    """Drop the warnings of the block, as for a second pass over data that has been warned of already."""
    token = _collectors.set(())
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", LavaWearWarning)
            yield
    finally:
        _collectors.reset(token)


@contextmanager
def about(subject: object) -> Iterator[None]:
    """Start the message of any LavaWearError from the block with `subject`, such as a file's name."""
    try:
        yield
    except LavaWearError as error:
        raise type(error)(f"{subject}: {error}") from None


def did_you_mean(value: object, names: Collection[str]) -> str:
    """Return a question, after a space, that offers the nearest of `names`. It is empty if none is near."""
    close = get_close_matches(str(value), names, n=1)
    return f" Did you mean {close[0]}?" if close else ""


def check_choice(kind: str, value: object, choices: Collection[str]) -> None:
    """Require `value` to be one of `choices`. `kind` says what it is, such as a recipe."""
    if not isinstance(value, str) or value not in choices:
        raise LavaWearError(
            f"unknown {kind} {value!r}. Choose from: {', '.join(choices)}.{did_you_mean(value, choices)}"
        )


def check_positive(*, or_zero: bool = False, **values: object) -> None:
    """Require each named value to be a finite number above zero."""
    for name, value in values.items():
        number = float(value) if isinstance(value, numbers.Real) else math.nan
        if not math.isfinite(number) or number < 0 or (number == 0 and not or_zero):
            wanted = "zero or a positive number" if or_zero else "a positive number"
            raise LavaWearError(f"{name} must be {wanted}, not {value!r}.")


def check_integer(name: str, value: object, low: int, high: int) -> None:
    """Require `value` to be a whole number from `low` to `high`."""
    if not isinstance(value, numbers.Integral) or not low <= int(value) <= high:
        raise LavaWearError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}.")
