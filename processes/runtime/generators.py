"""The global random generators of NumPy, Python and torch, of which a forked ProcessModel has its own."""

import dis
import inspect
import random
import site
import sys
import sysconfig
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, TypeGuard

import numpy as np

NUMPY, PYTHON, TORCH = "numpy", "random", "torch"
States = dict[str, Any]
"""The state of some of the three generators, each by the name of its library."""

_INSTALLED = (sysconfig.get_path("stdlib"), *site.getsitepackages())
_OWN_GENERATORS = ("default_rng", "Generator", "RandomState", "SeedSequence", "PCG64")


def _access(library: str) -> tuple[Callable[[], Any], Callable[[Any], None]]:
    """Return the functions that get and set a library's state."""
    if library == TORCH:
        return sys.modules[TORCH].get_rng_state, sys.modules[TORCH].set_rng_state
    return (
        (np.random.get_state, np.random.set_state) if library == NUMPY else (random.getstate, random.setstate)
    )


def _present(libraries: Iterable[str]) -> States:
    return {library: _access(library)[0]() for library in libraries}


def _put(states: States) -> None:
    for library, state in states.items():
        _access(library)[1](state)


@contextmanager
def forked(model: type, parameters: Iterable[Any]) -> Iterator[States]:
    """Let the block build a model, and afterwards fill in the states of the generators that it may use.

    As after a fork, it starts from the caller's NumPy and torch, and from a new seed in Python's `random`.
    """
    own: States = {}
    callers = _present([NUMPY, PYTHON, *([TORCH] if TORCH in sys.modules else [])])
    random.seed()
    first = _present(callers)
    try:
        yield own
        used = _libraries_reached(model, parameters)
        for library, state in _present(callers).items():
            if library in used or not _is_same(state, first[library]):
                own[library] = state
    finally:
        _put(callers)


def _is_same(first: Any, second: Any) -> bool:
    pairs = zip(first, second, strict=True) if isinstance(first, tuple) else [(first, second)]
    return all(np.array_equal(*pair) for pair in pairs)


class Lender:
    """Puts one model's states in the caller's place. That is slow, so they stay until others need theirs."""

    def __init__(self) -> None:
        self.owner: States = {}
        self._callers: States = {}

    def lend(self, own: States) -> None:
        """Take back what is lent, and put `own` in force. An empty one leaves the caller's."""
        self.owner.update(_present(self.owner))
        _put({library: state for library, state in self._callers.items() if library not in own})
        kept = {library: state for library, state in self._callers.items() if library in own}
        self.owner, self._callers = own, _present(own.keys() - kept.keys()) | kept
        _put(own)


def _libraries_reached(model: type, parameters: Iterable[Any]) -> set[str]:
    """Return those whose generator a model may use, by its own code or by the user's that it reaches."""
    methods = [method for _, method in inspect.getmembers(model, inspect.isfunction)]
    used = {NUMPY for method in methods if _names_a_global_generator(method.__code__)}
    waiting, seen = [model, *parameters], {}
    while waiting:
        value = waiting.pop()
        if id(value) in seen:
            continue
        seen[id(value)] = value
        used |= _libraries_of(value)
        waiting += _reached_from(value)
    return used


def _libraries_of(value: Any) -> set[str]:
    owner = getattr(value, "__self__", None) if inspect.isroutine(value) else None
    if isinstance(owner, np.random.RandomState):
        return {NUMPY}
    if isinstance(owner, random.Random) or value is random:
        return {PYTHON}
    if _is_users_function(value):
        imported = {
            own.argval.partition(".")[0]
            for own in _instructions(value.__code__)
            if own.opname == "IMPORT_NAME"
        }
        return imported & {PYTHON, TORCH} | ({NUMPY} if _names_a_global_generator(value.__code__) else set())
    module = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    return {TORCH} if str(module).partition(".")[0] == TORCH else set()


def _names_a_global_generator(code: CodeType) -> bool:
    """Return whether some code draws as in np.random.normal, and not as in default_rng or self.rng.random."""
    instructions = list(_instructions(code))
    for index, now in enumerate(instructions):
        if now.opcode not in dis.hasname or now.argval not in ("random", "rvs"):
            continue
        is_own_method = instructions[index - 1].opname == "LOAD_ATTR" and now.opname == "LOAD_METHOD"
        if now.argval == "rvs" or not (is_own_method or instructions[index + 1].argval in _OWN_GENERATORS):
            return True
    return False


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """Yield those of some code, and then those of its inner functions."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _reached_from(value: Any) -> Iterator[Any]:
    """Yield what a function, a class or an object refers to. Installed libraries are not searched."""
    if _is_users_function(value):
        names = {own.argval for own in _instructions(value.__code__) if own.opcode in dis.hasname}
        for used in (*(value.__globals__.get(name) for name in names), *_enclosed(value)):
            yield used
            if isinstance(used, ModuleType):
                yield from (vars(used).get(name) for name in names)
    elif isinstance(value, type):
        yield from (member for kind in value.__mro__ for member in vars(kind).values())
    elif isinstance(value, MethodType | staticmethod | classmethod):
        yield value.__func__
    elif isinstance(value, partial):
        yield value.func
    elif not type(value).__module__.startswith(("builtins", "numpy", "lava.", "lava_wear.")):
        yield type(value)


def _enclosed(function: FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # The variable has no value yet.
            yield cell.cell_contents


def _is_users_function(value: Any) -> TypeGuard[FunctionType]:
    return isinstance(value, FunctionType) and not value.__code__.co_filename.startswith(_INSTALLED)
