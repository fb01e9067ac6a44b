"""A circuit of graded neurons that is built from arithmetic on signals, and takes one sample per tick.

Every neuron reads, through synapses, what the neurons sent on the tick before. So a circuit is a pipeline,
and each signal has a stage: the ticks by which it lags the input. A weighted sum of signals costs nothing, as
synapses compute it. Only a neuron adds a stage. Signals of different stages are aligned by relays.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

BASE = 128
"""Weights are whole multiples of 1 / BASE."""
LARGEST_WEIGHT = 127 * BASE
FLAG = 1 << 21
"""The value of a flag that is set. Taken from a smaller signal, it silences a rectifier."""
PRODUCT_SHIFT = 9
RECTIFIERS, JUMPS, PRODUCTS = "rectifiers", "jumps", "products"
PROBE, TEACHER, WEIGHTS = "probe", "teacher", "weights"
"""The outputs that give plastic synapses their spikes, and the input that carries their weights."""
_LOOPS, _LARGE_CONSTANT = "loops", 4096


class Neuron(NamedTuple):
    """A place in a population, or in an input."""

    group: str
    number: int


Weights = dict[Neuron, float]


@dataclass(frozen=True, eq=False)
class Signal:
    """A weighted sum of neurons, plus a constant. It carries sample n on tick n + stage."""

    circuit: "Circuit"
    weights: Weights
    constant: float
    stage: int

    def __add__(self, other: "Signal | float") -> "Signal":
        if not isinstance(other, Signal):
            return replace(self, constant=self.constant + other)
        stage = max(self.stage, other.stage)
        first, second = self.at(stage), other.at(stage)
        weights = defaultdict(float, first.weights)
        for neuron, weight in second.weights.items():
            weights[neuron] += weight
        return Signal(self.circuit, dict(weights), first.constant + second.constant, stage)

    def __mul__(self, factor: float) -> "Signal":
        weights = {neuron: weight * factor for neuron, weight in self.weights.items() if factor}
        return Signal(self.circuit, weights, self.constant * factor, self.stage)

    def __neg__(self) -> "Signal":
        return self * -1

    def __sub__(self, other: "Signal | float") -> "Signal":
        return self + -other

    def __rsub__(self, other: float) -> "Signal":
        return -self + other

    __radd__, __rmul__ = __add__, __mul__

    @cached_property
    def relayed(self) -> "Signal":
        """The same values one stage later, rounded to whole numbers."""
        varying = replace(self, constant=0)
        return self.circuit.rectified(varying) - self.circuit.rectified(-varying) + self.constant

    @property
    def previous(self) -> "Signal":
        """The value for the previous sample. It needs no neuron, as the wire carried it a tick earlier."""
        return replace(self, stage=self.stage - 1)

    def at(self, stage: int) -> "Signal":
        """Return the same values at a later stage."""
        if not self.weights:
            return replace(self, stage=stage)
        assert stage >= self.stage, "a signal cannot be had before it is computed"
        return self if stage == self.stage else self.relayed.at(stage)

    def stale(self, stage: int) -> "Signal":
        """Return the same wire for use at another stage. This suits a value that changes slowly."""
        return replace(self, stage=stage)


class Circuit:
    """Collects neurons and synapses. `wiring.wired` turns it into a `Network`.

    Attributes:
        inputs: The size of each input, by name.
        drives: For each port of a population, the weights into each of its neurons.
        binary: For each output, whether it sends binary spikes.
        stages: For each output, the ticks by which it lags the input.
        primed: The voltage with which some rectifiers start. They feed themselves, and so are constants.
    """

    def __init__(self) -> None:
        self.inputs: dict[str, int] = {}
        self.drives: dict[tuple[str, int], list[Weights]] = defaultdict(list)
        self.binary: dict[str, bool] = {}
        self.stages: dict[str, int] = {}
        self.primed = (1, _LARGE_CONSTANT)
        self._loops: list[Signal | None] = []
        self._one, self._large = Neuron(RECTIFIERS, 0), Neuron(RECTIFIERS, 1)
        self.drives[RECTIFIERS, 0] = [{self._one: 1}, {self._large: 1}]

    def constant(self, value: float) -> Signal:
        """Return a signal that never changes."""
        return Signal(self, {}, value, 0)

    def running(self) -> Signal:
        """Return a signal that is 1 from the first sample on, and 0 before."""
        return Signal(self, {self._one: 1}, 0, 0)

    def input(self, name: str, size: int) -> list[Signal]:
        """Add an input, and return its signals. Their weights must be whole numbers."""
        self.inputs[name] = size
        return [Signal(self, {Neuron(name, number): 1}, 0, 0) for number in range(size)]

    def output(self, name: str, signals: Sequence[Signal], binary: bool = False) -> None:
        """Add a population that sends `signals`, or with `binary` a spike wherever one is positive."""
        stage = max(signal.stage for signal in signals)
        for signal in signals:
            self._neuron(name, signal.at(stage))
        self.binary[name], self.stages[name] = binary, stage + 1

    def loop(self, stage: int) -> Signal:
        """Return a signal that is defined later, by `close`, so that it can depend on its own past."""
        self._loops.append(None)
        return Signal(self, {Neuron(_LOOPS, len(self._loops) - 1): 1}, 0, stage)

    def close(self, loop: Signal, value: Signal) -> Signal:
        """Define `loop` as `value`, and return it."""
        (neuron,) = loop.weights
        self._loops[neuron.number] = value.at(loop.stage)
        return loop

    def rectified(self, signal: Signal) -> Signal:
        """Return max(signal, 0), rounded to a whole number, one stage later."""
        return self._neuron(RECTIFIERS, signal)

    def flag(self, signal: Signal) -> Signal:
        """Return FLAG where `signal` is positive and otherwise 0, one stage later."""
        return self._neuron(JUMPS, signal + FLAG) - self.rectified(signal)

    def product(self, first: Signal, second: Signal) -> Signal:
        """Return first * second / 256, one stage later. The full product has to fit 32 bits."""
        stage = max(first.stage, second.stage)
        first, second = first.at(stage), second.at(stage)
        # A product neuron rounds down. Taking its mirror image away cancels that bias.
        return self._neuron(PRODUCTS, first, second) - self._neuron(PRODUCTS, first, -second)

    def resolved(self, weights: Weights) -> Weights:
        """Return the weights from real neurons, with each loop replaced by its definition."""
        total: Weights = defaultdict(float)
        for neuron, weight in weights.items():
            parts = {neuron: 1.0}
            if neuron.group == _LOOPS:
                defined = self._loops[neuron.number]
                assert defined is not None, "a loop was never closed"
                parts = self.resolved(self._with_constant(defined))
            for part, share in parts.items():
                total[part] += weight * share
        return total

    def _neuron(self, group: str, *signals: Signal) -> Signal:
        for port, signal in enumerate(signals):
            self.drives[group, port].append(self._with_constant(signal))
        return Signal(self, {Neuron(group, len(self.drives[group, 0]) - 1): 1}, 0, signals[0].stage + 1)

    def _with_constant(self, signal: Signal) -> Weights:
        large, small = divmod(round(signal.constant), _LARGE_CONSTANT)
        weights = defaultdict(float, signal.weights)
        weights[self._large] += large
        weights[self._one] += small
        return dict(weights)


def total(signals: Iterable[Signal]) -> Signal:
    """Return the sum of one or more signals. Those of one stage are added first, and share their relays."""
    first, *rest = sorted(signals, key=lambda signal: signal.stage)
    return sum(rest, first)
