"""One node of NIR neurons, with all that reaches it, as a population in Loihi's integers."""

from dataclasses import dataclass, replace
from typing import Any

import nir
import numpy as np

from lava_wear._support.errors import LavaWearError
from lava_wear.network.assembly.populations import Population, Projection, fewer_kinds
from lava_wear.network.layers import MAX_BIAS
from lava_wear.network.linear import scaled, values_of, with_values
from lava_wear.network.neurons import MAX_DECAY, MAX_THRESHOLD, Cuba, Neuron, Sigma
from lava_wear.network.nir.folding import Path, Signal
from lava_wear.network.nir.neurons import Convention, Step, reset_of
from lava_wear.network.nir.subtractive import most_self_links, with_self_inhibition

_LARGEST_WEIGHT, _LARGEST_THRESHOLD, _INPUT_SCALE = 254, 4095, 64.0
_VOLTAGE_PER_WEIGHT = 64


@dataclass(frozen=True)
class Rounding:
    """What quantisation changed in a layer, each as a share of the value's RMS.

    Attributes:
        scale: The integer that stands for a voltage of 1.
    """

    node: str
    scale: float
    weights: float
    decays: float
    biases: float
    threshold: float


@dataclass
class Quantiser:
    """Makes the populations of one graph.

    Attributes:
        exact: Whether the values are our own integers, which are kept as they are.
        notes: Where a population is approximate, beyond its rounding.
    """

    convention: Convention
    exact: bool
    subtracts: bool
    max_kinds: int | None
    notes: list[str]

    def population(
        self, name: str, node: Any, shape: tuple[int, ...], signal: Signal, may_be_input: bool
    ) -> tuple[Population, Rounding]:
        """Return a node's population. `may_be_input` says that it takes an input with no synapses."""
        step = _levelled(self.convention.step_of(node, shape), self.exact)
        if reset_of(node).any():
            self.notes.append(
                f"node {name!r} starts at its reset voltage, since NIR states no first voltage."
            )
        projections = [self._projection(path, step.gain) for path in signal.paths]
        constant = step.gain * (0 if signal.constant is None else signal.constant)
        threshold = 0.0 if step.threshold is None else float(step.threshold[0])
        sizes = [np.abs(values_of(p.weights)).max(initial=0) for p in projections]
        if not np.isfinite([*sizes, threshold, constant.sum(), step.leak.sum()]).all():
            raise LavaWearError("it holds NaN or infinity.")
        if self.subtracts and step.threshold is not None:
            decays_first = self.convention.framework == "snntorch"
            step, projections = with_self_inhibition(name, step, projections, constant, decays_first)
            bias, most_threshold = step.leak, _LARGEST_WEIGHT * most_self_links(len(constant))
            sizes.append(np.abs(constant).max())
        else:
            bias, most_threshold = self._bias(name, step, constant), _LARGEST_THRESHOLD
        losses = MAX_DECAY * np.stack([_evened(step.current_loss), _evened(step.voltage_loss)], axis=1)
        decays, kinds = fewer_kinds(np.rint(losses).astype(int), self.max_kinds)
        is_plain = np.allclose(step.gain, 1) and not bias.any() and len(projections) == len(decays) == 1
        is_input = may_be_input and is_plain and not isinstance(node, nir.I)
        limits = [
            (_LARGEST_WEIGHT, max(sizes)),
            (MAX_BIAS // 8, np.abs(bias).max()),
            (most_threshold, threshold),
        ]
        largest = min((limit / size for limit, size in limits if size), default=1.0)
        scale = 1.0 if self.exact else _INPUT_SCALE if is_input else largest
        rounded = [self._rounded(projection, scale) for projection in projections]
        whole_bias, whole_threshold = np.rint(bias * scale), round(threshold * scale)
        population = Population(
            name,
            f"node {name!r}",
            shape[::-1],
            [_neuron(node, pair, whole_threshold, bool(bias.any())) for pair in decays.tolist()],
            [] if is_input else rounded,
            kinds,
            whole_bias,
            latency_ticks=int(self.exact and not is_input),
            input_layer=signal.paths[0].source if is_input else None,
        )
        errors = (
            _error(_all_weights(projections) * scale, _all_weights(rounded)),
            0.0 if self.exact else _error(losses, decays[kinds]),
            _error(bias * scale, whole_bias),
            _error(np.array(threshold * scale), whole_threshold),
        )
        if not self.exact:
            self._note_units(population, scale)
        return population, Rounding(name, scale, *errors)

    def _note_units(self, population: Population, scale: float) -> None:
        """Say which integer stands for 1, where values and not spikes enter or leave the network."""
        neuron = population.neurons[0]
        if population.input_layer is not None:
            self.notes.append(
                f"{population.label} takes the input directly. Give it the framework's input times "
                f"{scale:g}, rounded to whole numbers."
            )
        if isinstance(neuron, Sigma) or neuron.never_fires:
            unit = scale if isinstance(neuron, Sigma) else scale * _VOLTAGE_PER_WEIGHT
            self.notes.append(
                f"{population.label} gives values and not spikes. Divide them by {unit:.6g} to get the "
                "framework's."
            )

    def _projection(self, path: Path, gain: np.ndarray) -> Projection:
        delay = path.delay
        if path.loops and not self.exact:  # a framework feeds back the spikes of the step before
            delay = np.ones((1, 1), int) if delay is None else np.maximum(delay, 1)
        return Projection(path.source, scaled(path.linear, gain), delay, path.is_sparse, not self.exact)

    def _rounded(self, projection: Projection, scale: float) -> Projection:
        """Round the weights to even numbers, which is all that eight bits with both signs can hold."""
        unit = 1 if self.exact else 2
        values = unit * np.rint(values_of(projection.weights) * scale / unit)
        return replace(projection, weights=with_values(projection.weights, values), derived=not self.exact)

    def _bias(self, name: str, step: Step, constant: np.ndarray) -> np.ndarray:
        if constant.any() and step.current_loss.min() < 1:
            self.notes.append(
                f"node {name!r}: Loihi adds a bias to the voltage, so it skips the current's first rise."
            )
        return step.leak + constant / np.maximum(step.current_loss, 1 / MAX_DECAY)


def _levelled(step: Step, exact: bool) -> Step:
    """Give all neurons one threshold, as Loihi needs, and scale each one's gain to make up for that."""
    if step.threshold is None:
        return step
    if not np.all(step.threshold >= (0 if exact else 1e-30)):
        raise LavaWearError("its threshold is not above the voltage to which it resets.")
    factor = step.threshold.max() / step.threshold if step.threshold.any() else 1.0
    return replace(step, gain=step.gain * factor, leak=step.leak * factor, threshold=step.threshold * factor)


def _evened(losses: np.ndarray) -> np.ndarray:
    """Return the losses' mean for all of them, if they differ by less than half a step of a decay."""
    return np.full(len(losses), losses.mean()) if np.ptp(losses) <= 0.5 / MAX_DECAY else losses


def _neuron(node: Any, decays: list[int], threshold: int, has_bias: bool) -> Neuron:
    if (
        isinstance(node, nir.I) and not has_bias
    ):  # Lava's Sigma takes no bias, but a LIF that never leaks does.
        return Sigma()
    if not hasattr(node, "v_threshold"):
        threshold = int(getattr(node, "metadata", {}).get("threshold", MAX_THRESHOLD))
    return Cuba(decays[0], decays[1], threshold)


def _all_weights(projections: list[Projection]) -> np.ndarray:
    return np.concatenate([values_of(projection.weights).ravel() for projection in projections])


def _error(wanted: np.ndarray, found: Any) -> float:
    size = np.linalg.norm(wanted)
    return round(float(np.linalg.norm(found - wanted) / size), 9) if size else 0.0
