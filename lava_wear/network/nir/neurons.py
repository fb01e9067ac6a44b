"""What one step does to a NIR neuron. Frameworks write NIR's fields in their own ways, and state no tick."""

import math
from dataclasses import dataclass
from typing import Any

import nir
import numpy as np

from lava_wear._support.errors import LavaWearError, check_choice, check_positive
from lava_wear.network.nir.graph import NEURONS, FlatGraph
from lava_wear.network.nir.synapses import for_each

FRAMEWORK_TICKS = {"snntorch": 1e-4, "norse": 1e-6, "sinabs": 1.0}
"""A step in the units of each one's time constants. Norse multiplies them by its step of 1 ms."""
_NAMES = {"snntorch": "snnTorch", "norse": "Norse", "sinabs": "Sinabs"}
_LONGEST_NORSE_TAU = 2e-4
_LEAST_GAIN = 0.01


@dataclass(frozen=True, eq=False)
class Step:
    """One step of each neuron of a node.

    current = current * (1 - current_loss) + gain * input
    voltage = voltage * (1 - voltage_loss) + current + leak
    """

    current_loss: np.ndarray
    voltage_loss: np.ndarray
    gain: np.ndarray
    leak: np.ndarray
    threshold: np.ndarray | None = None


@dataclass(frozen=True)
class Convention:
    """How to step a file's neurons.

    Attributes:
        framework: A key of `FRAMEWORK_TICKS`, or "nir" for forward Euler on NIR's own equations.
        integrates_per_step: Whether r is the gain of one step in IF and I neurons, and not of a second.
        notes: What was guessed.
    """

    framework: str
    tick_s: float
    integrates_per_step: bool
    notes: tuple[str, ...]

    def step_of(self, node: Any, shape: tuple[int, ...]) -> Step:
        """Return one step of a node. Without a node it is a read-out that forgets at once."""
        ones = np.ones(math.prod(shape))
        if node is None:
            return Step(ones, ones, ones, 0 * ones)
        # Loihi's LIF resets to zero, so every voltage is counted from the reset.
        r, reset = for_each(node.r, shape), for_each(reset_of(node), shape)
        threshold = for_each(node.v_threshold, shape) - reset if hasattr(node, "v_threshold") else None
        if isinstance(node, nir.IF | nir.I):
            gain = r if self.integrates_per_step else r * self.tick_s
            return Step(ones, 0 * ones, gain, 0 * ones, threshold)
        tau = for_each(_membrane_tau(node), shape)
        voltage = self._loss(tau)
        # snnTorch writes tau and r as infinity for a neuron that never leaks.
        gain = np.where(np.isposinf(tau) & np.isposinf(r), 1.0, r * voltage)
        current = self._loss(for_each(node.tau_syn, shape)) if hasattr(node, "tau_syn") else ones
        if hasattr(node, "tau_syn") and self.framework != "norse":  # Norse adds its input to the current
            gain = gain * for_each(node.w_in, shape) * current
        return Step(current, voltage, gain, (for_each(node.v_leak, shape) - reset) * voltage, threshold)

    def _loss(self, tau: np.ndarray) -> np.ndarray:
        loss = -np.expm1(-self.tick_s / tau) if self.framework == "sinabs" else self.tick_s / tau
        if not ((loss >= 0) & (loss < 1.001)).all():
            raise LavaWearError(
                f"a time constant is negative, or shorter than the tick of {self.tick_s:g} s. Pass a shorter "
                "tick_s (convert --tick), or none."
            )
        return np.minimum(loss, 1)


def convention_of(graph: FlatGraph, tick_s: float | None, framework: str | None) -> Convention:
    """Return the convention from what the user says, then what the file states, and then its values."""
    neurons, notes = list(graph.of_type(NEURONS).values()), []
    leaky = [node for node in neurons if not isinstance(node, nir.IF | nir.I)]
    gains = [np.max(node.r) for node in neurons if isinstance(node, nir.IF | nir.I)]
    tick_s, given = graph.tick_s if tick_s is None else tick_s, framework
    if tick_s is not None:
        check_positive(tick_s=tick_s)
    if framework is not None:
        check_choice("framework", framework, ("nir", *FRAMEWORK_TICKS))
    else:
        likely = _likely_framework(leaky) if graph.tick_s is None else None
        framework = likely if likely and tick_s in (None, FRAMEWORK_TICKS[likely]) else "nir"
    if framework != "nir" and given is None and (tick_s is None or framework != "snntorch"):
        notes.append(
            f"its values look like {_NAMES[framework]}'s, so its neurons are stepped as there, with a tick "
            f"of {FRAMEWORK_TICKS[framework]:g} in the units of its time constants. If that is wrong, pass "
            "framework and tick_s (convert --framework, --tick)."
        )
    if tick_s is None and (tick_s := FRAMEWORK_TICKS.get(framework)) is None:
        tick_s = _likely_tick_s(leaky)
        notes.append(
            f"the graph states no tick, so {tick_s:g} s was assumed. Set it with tick_s (convert --tick)."
        )
    per_step = framework != "nir"
    if given is None and not per_step and gains and max(gains) * tick_s < _LEAST_GAIN:
        # Frameworks step these without the tick, and write r = 1. By the equation, r would be 1 / tick.
        per_step = graph.tick_s is None
        taken, other = ("step", "nir") if per_step else ("second", "sinabs")
        notes.append(
            f"r in its integrating neurons was taken as the gain of a {taken}. Sinabs and Norse mean a step, "
            f"and NIR a second. For the other, pass framework={other!r} (convert --framework)."
        )
    return Convention(framework, tick_s, per_step, tuple(notes))


def reset_of(node: Any) -> np.ndarray:
    """Return the voltage to which a node's spikes set it. A node that does not say resets to zero."""
    reset = getattr(node, "v_reset", None)
    return np.asarray(0.0 if reset is None else reset)


def _membrane_tau(node: Any) -> np.ndarray:
    return np.asarray(node.tau_mem if hasattr(node, "tau_mem") else node.tau)


def _likely_framework(leaky: list[Any]) -> str | None:
    if not leaky:
        return None
    taus = [_membrane_tau(node) for node in leaky]
    pairs = zip(taus, leaky, strict=True)
    if all(np.allclose(tau, FRAMEWORK_TICKS["snntorch"] * node.r, rtol=1e-3, atol=0) for tau, node in pairs):
        return "snntorch"
    if not all(np.all(node.r == 1) for node in leaky):
        return None
    shortest = min(np.min(tau) for tau in taus)
    if FRAMEWORK_TICKS["norse"] <= shortest * 1.001 < _LONGEST_NORSE_TAU:
        return "norse"
    return "sinabs" if shortest >= 1 and not any(hasattr(node, "tau_syn") for node in leaky) else None


def _likely_tick_s(leaky: list[Any]) -> float:
    """Return the largest power of ten, up to 1 ms, in which no neuron loses more than half."""
    taus = [np.min(value) for node in leaky for key, value in vars(node).items() if "tau" in key]
    shortest = min((tau for tau in taus if 0 < tau < 1), default=1)
    return min(1e-3, 10.0 ** math.floor(math.log10(shortest / 1.999)))
