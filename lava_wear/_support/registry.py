"""Tables through which a lower package reaches what a higher one, or a plug-in, has registered."""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any, Generic, TypeVar

from lava_wear._support.errors import LavaWearError, check_choice, warn

ENTRY_POINT_GROUP = "lava_wear.plugins"

BUILT_IN: list[str] = []
"""The modules that register our own parts, which `lava_wear` lists.

Each is imported when a name is missing.
"""

Value = TypeVar("Value")
Builder = TypeVar("Builder", bound=Callable[..., Any])


class Registry(Generic[Value]):
    """Things of one kind by name, such as recipes.

    Attributes:
        own: What lava-wear's own modules have registered so far.
        added: What users and installed plug-ins have registered.
    """

    def __init__(self, kind: str) -> None:
        self._kind = kind
        self.own: dict[str, Value] = {}
        self.added: dict[str, Value] = {}

    def add(self, name: str, value: Value) -> None:
        """Register a user's `value`, under a name that is none of ours."""
        if not isinstance(name, str) or not name:
            raise LavaWearError(f"a {self._kind}'s name must be text, not {name!r}.")
        if self._find_own(name) is not None:
            raise LavaWearError(f"lava-wear has a {self._kind} called {name!r} itself. Choose another name.")
        self.added[name] = value

    def get(self, name: str) -> Value | None:
        """Return what has this name, or None."""
        if name not in self.added and self._find_own(name) is None:
            _load_entry_points()
        return self.own.get(name, self.added.get(name))

    def __getitem__(self, name: str) -> Value:
        """Return what has this name, or say in an error which names there are."""
        if not isinstance(name, str) or self.get(name) is None:
            check_choice(self._kind, name, self.all())
        return (self.own | self.added)[name]

    def all(self) -> dict[str, Value]:
        """Return everything by name, with ours first."""
        for module in BUILT_IN:
            import_module(module)
        _load_entry_points()
        return self.own | self.added

    def _find_own(self, name: str) -> Value | None:
        for module in BUILT_IN:
            if name in self.own:
                break
            import_module(module)
        return self.own.get(name)


class Builders:
    """A target's builders: one function for each kind of neuron or stage that it can run."""

    def __init__(self, target: str) -> None:
        self._target = target
        self._builders: dict[type, Callable[..., Any]] = {}

    def register(self, kind: type) -> Callable[[Builder], Builder]:
        """Return a decorator that makes a function the builder of the class `kind` and its subclasses."""

        def decorate(builder: Builder) -> Builder:
            self._builders[kind] = builder
            return builder

        return decorate

    def has(self, part: object) -> bool:
        """Return whether there is a builder for `part`."""
        return any(kind in self._builders for kind in type(part).__mro__)

    def build(self, part: object, *arguments: Any) -> Any:
        """Call the builder for `part`, or refuse it by name."""
        for kind in type(part).__mro__:
            if kind in self._builders:
                return self._builders[kind](part, *arguments)
        known = ", ".join(kind.__name__ for kind in self._builders)
        raise LavaWearError(f"{self._target} has no {type(part).__name__}. It has only: {known}.")


@cache
def _load_entry_points() -> None:
    from importlib import metadata  # It is slow to import.

    for entry in metadata.entry_points(group=ENTRY_POINT_GROUP):
        try:
            if callable(loaded := entry.load()):
                loaded()
        except Exception as error:  # One broken package must not take the others with it.
            warn(f"the plug-in {entry.name} ({entry.value}) failed with {type(error).__name__}: {error}")
