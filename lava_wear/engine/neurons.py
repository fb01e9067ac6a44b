"""The engine's builder for each kind of neuron: its constants, and its step function."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lava_wear._support.registry import Builders
from lava_wear.dynamics.alif import ALIF_ROWS, alif_step
from lava_wear.dynamics.arithmetic import DECAY_ONE
from lava_wear.dynamics.lif import STATE_SHIFT, graded_lif_step, lif_step
from lava_wear.dynamics.resonator import resonator_step
from lava_wear.dynamics.sigma_delta import VALUE_SHIFT, sigma_delta_step, sigma_step
from lava_wear.network.layers import Input, Layer, bias_of
from lava_wear.network.neurons import Alif, Cuba, GradedCuba, Resonator, Sigma, SigmaDelta

ENGINE = Builders("the engine")
"""Each takes a neuron and its layer, and returns `NeuronStep`."""


@dataclass(frozen=True)
class NeuronStep:
    """A layer's neurons as the engine runs them.

    Attributes:
        constants: A NamedTuple of numbers and arrays, whose class belongs to this `step` alone.
        step: A function (constants, state, out) that Numba can compile. It reads the input from
            `state.activation`, keeps what it must in `state.current` and `state.voltage`, writes the spikes
            to `out`, and returns the number of overflows.
        can_rest: Whether ticks can be skipped once no input comes, and binary neurons have decayed to zero.
        voltage_rows: The values that each neuron keeps in `state.voltage`, one row after another.
    """

    constants: Any
    step: Callable[[Any, Any, np.ndarray], int]
    can_rest: bool = False
    voltage_rows: int = 1


class CubaNeurons(NamedTuple):
    """The parameters of a layer of CUBA neurons, as the engine's kernel takes them."""

    current_keep: np.int32
    voltage_keep: np.int32
    threshold: np.int32
    bias: np.ndarray


class GradedCubaNeurons(NamedTuple):
    """The same for CUBA neurons whose input or spikes are graded."""

    keeps: tuple[np.int32, np.int32]
    bias: np.ndarray
    threshold: np.int32
    is_graded: tuple[bool, bool]


class AlifNeurons(NamedTuple):
    """The parameters of a layer of adaptive neurons, as the engine's kernel takes them."""

    keeps: np.ndarray
    bias: np.ndarray
    threshold: np.int32
    threshold_step: np.int32


class GradedNeurons(NamedTuple):
    """The parameters of a layer of sigma-delta neurons, as the engine's kernel takes them."""

    is_input: bool
    threshold: np.int32
    bias: np.ndarray


class ResonatorNeurons(NamedTuple):
    """The parameters of a layer of resonate-and-fire neurons, as the engine's kernel takes them."""

    sin_decay: int
    cos_decay: int
    threshold: int
    resets: bool


class SigmaNeurons(NamedTuple):
    """A layer of sums has no parameters but its size."""

    size: int


@ENGINE.register(Cuba)
def _cuba(neuron: Cuba, layer: Layer) -> NeuronStep:
    bias = bias_of(layer).ravel()
    constants = CubaNeurons(
        np.int32(DECAY_ONE - neuron.current_decay),
        np.int32(DECAY_ONE - neuron.voltage_decay),
        np.int32(neuron.threshold << STATE_SHIFT),
        bias << STATE_SHIFT,
    )
    return NeuronStep(constants, _step_cuba, can_rest=not bias.any())


def _step_cuba(c: CubaNeurons, state: Any, out: np.ndarray) -> int:
    return lif_step(
        state.activation,
        state.current,
        state.voltage,
        c.current_keep,
        c.voltage_keep,
        c.bias,
        c.threshold,
        out,
    )


@ENGINE.register(GradedCuba)
def _graded_cuba(neuron: GradedCuba, layer: Layer) -> NeuronStep:
    keeps = np.int32(DECAY_ONE - neuron.current_decay), np.int32(DECAY_ONE - neuron.voltage_decay)
    bias, threshold = bias_of(layer).ravel() << STATE_SHIFT, np.int32(neuron.threshold << STATE_SHIFT)
    is_graded = neuron.takes_graded, neuron.sends_graded
    return NeuronStep(GradedCubaNeurons(keeps, bias, threshold, is_graded), _step_graded_cuba)


def _step_graded_cuba(c: GradedCubaNeurons, state: Any, out: np.ndarray) -> int:
    return graded_lif_step(
        state.activation, state.current, state.voltage, c.keeps, c.bias, c.threshold, c.is_graded, out
    )


def alif_constants(neuron: Alif, bias: np.ndarray) -> AlifNeurons:
    """Return the constants of `alif_step` for neurons with this `bias`, in the unit of the weights."""
    thresholds = (np.int32(own << STATE_SHIFT) for own in (neuron.threshold, neuron.threshold_step))
    return AlifNeurons(np.array(neuron.keeps, np.int32), bias.ravel() << STATE_SHIFT, *thresholds)


@ENGINE.register(Alif)
def _alif(neuron: Alif, layer: Layer) -> NeuronStep:
    bias = bias_of(layer)
    return NeuronStep(alif_constants(neuron, bias), _step_alif, not bias.any(), ALIF_ROWS)


def _step_alif(c: AlifNeurons, state: Any, out: np.ndarray) -> int:
    return alif_step(
        state.activation, state.current, state.voltage, c.keeps, c.bias, c.threshold, c.threshold_step, out
    )


@ENGINE.register(SigmaDelta)
def _sigma_delta(neuron: SigmaDelta, layer: Layer) -> NeuronStep:
    threshold, bias = np.int32(neuron.threshold << VALUE_SHIFT), bias_of(layer).ravel() << VALUE_SHIFT
    return NeuronStep(
        GradedNeurons(isinstance(layer, Input), threshold, bias), _step_sigma_delta, can_rest=True
    )


def _step_sigma_delta(c: GradedNeurons, state: Any, out: np.ndarray) -> int:
    return sigma_delta_step(
        state.activation, state.current, state.voltage, c.bias, c.threshold, c.is_input, out
    )


@ENGINE.register(Sigma)
def _sigma(neuron: Sigma, layer: Layer) -> NeuronStep:
    return NeuronStep(SigmaNeurons(math.prod(layer.shape)), _step_sigma)


def _step_sigma(c: SigmaNeurons, state: Any, out: np.ndarray) -> int:
    return sigma_step(state.activation, state.current, out)


@ENGINE.register(Resonator)
def _resonator(neuron: Resonator, layer: Layer) -> NeuronStep:
    threshold = int(neuron.threshold) << STATE_SHIFT
    constants = ResonatorNeurons(int(neuron.sin_decay), int(neuron.cos_decay), threshold, bool(neuron.resets))
    return NeuronStep(constants, _step_resonator)


def _step_resonator(c: ResonatorNeurons, state: Any, out: np.ndarray) -> int:
    return resonator_step(
        state.activation, state.current, state.voltage, c.sin_decay, c.cos_decay, c.threshold, c.resets, out
    )
