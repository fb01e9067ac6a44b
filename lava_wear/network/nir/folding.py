"""Folding all that lies between a NIR graph's neurons into one linear map and one delay for each path."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import nir
import numpy as np

from lava_wear._support.errors import LavaWearError, about
from lava_wear.network.layers import MAX_NEURONS, MAX_WEIGHT
from lava_wear.network.linear import LinearMap, composed, identity, matrix_of, scaled
from lava_wear.network.nir.graph import NEURONS, FlatGraph
from lava_wear.network.nir.synapses import Operation, checked_shape, for_each, operation_of


@dataclass(frozen=True, eq=False)
class Path:
    """One way from an input or from neurons to a node.

    Attributes:
        weights: None while it only passes values on.
        before, after: The delays in ticks of each of the source's values, and of each of its own.
        is_sparse: Whether it has passed no dense matrix.
        loops: Whether it has passed an edge that leads back.
    """

    source: str
    size: int
    weights: LinearMap | None = None
    before: np.ndarray | None = None
    after: np.ndarray | None = None
    is_sparse: bool = True
    loops: bool = False

    @property
    def linear(self) -> LinearMap:
        """Its weights, even if it has none."""
        return identity(self.size) if self.weights is None else self.weights

    @property
    def delay(self) -> np.ndarray | None:
        """Its whole delay, which broadcasts to (targets, sources)."""
        if self.before is None:
            return None if self.after is None else self.after[:, None]
        return self.before[None] + (0 if self.after is None else self.after[:, None])


@dataclass(frozen=True, eq=False)
class Signal:
    """The sum of some paths and a constant."""

    paths: list[Path]
    constant: np.ndarray | None = None


@dataclass
class Folding:
    """Works out the signal that reaches each node of `graph`.

    Attributes:
        skips_alignment: Whether to pass over the delays that lava-wear wrote for the tick of a synapse.
        shapes: The shape of each node's output, in NIR's order.
        notes: Where a delay was rounded.
    """

    graph: FlatGraph
    tick_s: float
    skips_alignment: bool
    shapes: dict[str, tuple[int, ...]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    _sources: dict[str, list[str]] = field(default_factory=dict)
    _operations: dict[str, Operation] = field(default_factory=dict)
    _signals: dict[str, Signal | None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for source, target in self.graph.edges:
            self._sources.setdefault(target, []).append(source)
        total = 0
        for name, node in self.graph.nodes.items():
            with about_node(name):
                self.shapes[name] = self._shape_of(name)
                total += math.prod(self.shapes[name]) * isinstance(node, (nir.Input, *NEURONS))
                if total > MAX_NEURONS:
                    raise LavaWearError(f"it takes the graph past the limit of {MAX_NEURONS:,} neurons.")

    def arriving(self, name: str) -> Signal:
        """Return the sum of what all edges bring to a node."""
        sources = self._sources[name]
        if len({math.prod(self.shapes[source]) for source in sources}) > 1:
            shapes = " and ".join(str(self.shapes[source]) for source in sources)
            raise LavaWearError(f"node {name!r} sums inputs of the inconsistent shapes {shapes}.")
        paths, constants = [], []
        for source in sources:
            signal, loops = self._leaving(source), (source, name) in self.graph.loops
            paths += [replace(path, loops=path.loops or loops) for path in signal.paths]
            constants += [] if signal.constant is None else [signal.constant]
        merged = paths if self.skips_alignment else _merged(paths)
        return Signal(merged, np.sum(constants, axis=0) if constants else None)

    def _shape_of(self, name: str) -> tuple[int, ...]:
        node = self.graph.nodes[name]
        if isinstance(node, nir.Input):
            shape = [int(size) for size in np.ravel(node.input_type["input"])]
            while len(shape) not in (1, 3) and shape[:1] == [1]:  # a batch of one
                shape.pop(0)
            return checked_shape(tuple(shape))
        given = max((self.shapes[source] for source in self._sources[name] if source in self.shapes), key=len)
        if isinstance(node, NEURONS):
            own = np.shape(node.r)
            takes_own = math.prod(own) == math.prod(given) and (self.skips_alignment or len(own) == 3)
            return own if takes_own else given
        self._operations[name] = operation_of(node, given)
        return self._operations[name].shape

    def _leaving(self, name: str) -> Signal:
        node = self.graph.nodes[name]
        if isinstance(node, (nir.Input, *NEURONS)):
            return Signal([Path(name, math.prod(self.shapes[name]))])
        if name not in self._signals:
            self._signals[name] = None
            arriving = self.arriving(name)
            with about_node(name):
                is_delay = isinstance(node, nir.Delay)
                self._signals[name] = (self._delayed if is_delay else self._mapped)(name, arriving)
        if (signal := self._signals[name]) is None:
            raise LavaWearError(f"node {name!r} lies on a loop with no neurons, which synapses cannot form.")
        return signal

    def _delayed(self, name: str, signal: Signal) -> Signal:
        node = self.graph.nodes[name]
        if self.skips_alignment and node.metadata.get("alignment"):
            return signal
        wanted = for_each(node.delay, self.shapes[name]) / self.tick_s
        ticks = np.rint(wanted)
        if not ((ticks >= 0) & (ticks <= MAX_WEIGHT)).all():
            raise LavaWearError(f"its delays must lie between 0 and {MAX_WEIGHT:,} ticks.")
        if not np.allclose(wanted, ticks, rtol=0, atol=0.01):
            self.notes.append(
                f"node {name!r}: its delays were rounded to whole ticks of {self.tick_s:g} s. If that tick "
                "is wrong, pass tick_s (convert --tick)."
            )
        paths = []
        for path in signal.paths:
            earlier = path.before if path.weights is None else path.after
            total = ticks.astype(int) + (0 if earlier is None else earlier)
            paths.append(replace(path, before=total) if path.weights is None else replace(path, after=total))
        return replace(signal, paths=paths)

    def _mapped(self, name: str, signal: Signal) -> Signal:
        operation = self._operations[name]
        if (weights := operation.weights) is None:
            return signal
        is_dense = isinstance(self.graph.nodes[name], nir.Linear | nir.Affine)
        paths = [
            replace(
                part,
                weights=weights if part.weights is None else composed(weights, part.weights),
                after=None if part.after is None else np.full(math.prod(operation.shape), part.after[0]),
                is_sparse=part.is_sparse and not is_dense,
            )
            for path in signal.paths
            for part in _with_one_delay(path)
        ]
        if signal.constant is None:
            return Signal(paths, operation.bias)
        passed = matrix_of(weights) @ signal.constant
        return Signal(paths, passed if operation.bias is None else passed + operation.bias)


@contextmanager
def about_node(name: str) -> Iterator[None]:
    """Name the node in each error, and make one of whatever NumPy raises on its values."""
    with about(f"node {name!r}"), np.errstate(all="ignore"):
        try:
            yield
        except LavaWearError:
            raise
        except (ValueError, TypeError, IndexError, OverflowError, ZeroDivisionError) as error:
            raise LavaWearError(f"its shapes or values are inconsistent ({error}).") from None


def _with_one_delay(path: Path) -> list[Path]:
    """Split a path into one path for each delay, so that a matrix can mix its values."""
    if path.after is None or not np.ptp(path.after):
        return [path]
    return [
        replace(path, weights=scaled(path.linear, path.after == ticks), after=np.full(len(path.after), ticks))
        for ticks in np.unique(path.after)
    ]


def _merged(paths: list[Path]) -> list[Path]:
    """Merge the paths that have the same source and the same delays."""
    merged: dict[object, Path] = {}
    for path in paths:
        delays = (None if ticks is None else ticks.tobytes() for ticks in (path.before, path.after))
        if (other := merged.get(key := (path.source, path.loops, *delays))) is not None:
            weights = matrix_of(other.linear) + matrix_of(path.linear)
            merged[key] = replace(path, weights=weights, is_sparse=path.is_sparse and other.is_sparse)
        else:
            merged[key] = path
    return list(merged.values())
