"""C's builder for each kind of neuron. Each follows its step function in `dynamics`."""

import math
from dataclasses import dataclass

import numpy as np

from lava_wear._support.registry import Builders
from lava_wear.dynamics.arithmetic import DECAY_ONE, STATE_MAX
from lava_wear.dynamics.lif import STATE_SHIFT
from lava_wear.dynamics.sigma_delta import VALUE_SHIFT
from lava_wear.network.layers import Input, Layer, bias_of
from lava_wear.network.neurons import Alif, Cuba, GradedCuba, Resonator, Sigma, SigmaDelta
from lava_wear.targets.c.program import NETWORK, Program
from lava_wear.targets.c.text import block

C_NEURONS = Builders("C")
"""Each takes a neuron, its layer and a `LayerState`, and returns `NeuronCode`."""

_UNIT = 1 << STATE_SHIFT


@dataclass(frozen=True)
class NeuronCode:
    """One tick of neuron `n`, in C.

    Attributes:
        lines: Statements that declare `spike`, from `input`. Complex neurons have `imaginary_input` too.
        total_from: If given, `input` is the sum of all input so far, which starts at these values.
        is_busy: The condition under which the neuron may change or fire although no input comes.
        cleared: What a reset sets to zero.
        voltage: What an output that never fires gives.
    """

    lines: tuple[str, ...]
    total_from: np.ndarray | int | None = None
    is_busy: str = "true"
    cleared: tuple[str, ...] = ()
    voltage: str = "0"


@dataclass(frozen=True)
class LayerState:
    """It gives the neurons of one layer their variables and constants."""

    program: Program
    name: str
    layer: Layer

    def variable(self, stem: str) -> str:
        """Return the expression for a new variable of neuron `n`."""
        return f"{self.program.member(NETWORK, f'{self.name}_{stem}', math.prod(self.layer.shape))}[n]"

    def constant(self, stem: str, values: np.ndarray) -> str:
        """Return the expression for neuron `n`'s own value among `values`, which have the layer's shape."""
        by_channel = values.reshape(-1, values.shape[-1])
        if len(by_channel) > 1 and np.all(by_channel == by_channel[0]):
            return self.program.constant(f"{self.name}_{stem}", by_channel[0], f"n % {values.shape[-1]}")
        return self.program.constant(f"{self.name}_{stem}", values, "n")


def _current(
    neuron: Cuba | GradedCuba | Alif, layer: Layer, state: LayerState
) -> tuple[list[str], str, list[str]]:
    """Return the statements that advance the current, what then drives the voltage, and any variable."""
    bias = bias_of(layer)
    drive = f"add(current, {state.constant('biases', bias)} * (int32_t){_UNIT})" if bias.any() else "current"
    # A current that decays fully needs no memory.
    kept = [] if neuron.current_decay == DECAY_ONE else [state.variable("current")]
    before = f"{kept[0] if kept else 0}, {DECAY_ONE - neuron.current_decay}"
    arriving = f"input / {_UNIT}" if getattr(neuron, "takes_graded", False) else f"multiply(input, {_UNIT})"
    lines = [f"const int32_t current = next_current({before}, {arriving});"]
    return [*lines, *(f"{variable} = current;" for variable in kept)], drive, kept


def _leaky(lines: list[str], layer: Layer, variables: list[str], voltage: str) -> NeuronCode:
    """Return the code of neurons that rest once their `variables` have decayed to zero."""
    is_busy = "true" if bias_of(layer).any() else " || ".join(f"{own} != 0" for own in variables)
    return NeuronCode(tuple(lines), None, is_busy, tuple(variables), voltage)


@C_NEURONS.register(Cuba)
def _cuba(neuron: Cuba, layer: Layer, state: LayerState) -> NeuronCode:
    lines, drive, kept = _current(neuron, layer, state)
    voltage, keep = state.variable("voltage"), DECAY_ONE - neuron.voltage_decay
    lines.append(f"const int32_t spike = integrate(&{voltage}, {keep}, {drive}, {neuron.threshold * _UNIT});")
    return _leaky(lines, layer, [*kept, voltage], voltage)


@C_NEURONS.register(GradedCuba)
def _graded_cuba(neuron: GradedCuba, layer: Layer, state: LayerState) -> NeuronCode:
    lines, drive, kept = _current(neuron, layer, state)
    voltage, keep = state.variable("voltage"), DECAY_ONE - neuron.voltage_decay
    payload = "reached" if neuron.sends_graded else 1
    lines += [
        f"const int32_t reached = clip(add(decayed({voltage}, {keep}), {drive}), {STATE_MAX});",
        f"const int32_t spike = reached > {neuron.threshold * _UNIT} ? {payload} : 0;",
        f"{voltage} = spike != 0 ? 0 : reached;",
    ]
    return _leaky(lines, layer, [*kept, voltage], voltage)


@C_NEURONS.register(Alif)
def _alif(neuron: Alif, layer: Layer, state: LayerState) -> NeuronCode:
    lines, drive, kept = _current(neuron, layer, state)
    voltage, rise, refractory = map(state.variable, ("voltage", "rise", "refractory"))
    _, voltage_keep, rise_keep, refractory_keep = neuron.keeps
    fire = [f"{refractory} += 2 * threshold;", f"{rise} += {neuron.threshold_step * _UNIT};"]
    lines += [
        f"{voltage} = clip(add(decayed({voltage}, {voltage_keep}), {drive}), {STATE_MAX});",
        f"{rise} = decayed({rise}, {rise_keep});",
        f"{refractory} = decayed({refractory}, {refractory_keep});",
        f"const int32_t threshold = {neuron.threshold * _UNIT} + {rise};",
        f"const int32_t spike = {voltage} >= threshold + {refractory};",
        *block("if (spike != 0)", fire),
    ]
    return _leaky(lines, layer, [*kept, voltage, rise, refractory], voltage)


@C_NEURONS.register(SigmaDelta)
def _sigma_delta(neuron: SigmaDelta, layer: Layer, state: LayerState) -> NeuronCode:
    is_input = isinstance(layer, Input)
    value = f"multiply(input, {1 << VALUE_SHIFT})" if is_input else "input > 0 ? input : 0"
    threshold = max(1, neuron.threshold << VALUE_SHIFT)
    line = f"const int32_t spike = delta(&{state.variable('sent')}, {value}, {threshold});"
    return NeuronCode((line,), None if is_input else bias_of(layer).ravel() << VALUE_SHIFT, "false")


@C_NEURONS.register(Sigma)
def _sigma(neuron: Sigma, layer: Layer, state: LayerState) -> NeuronCode:
    return NeuronCode(("const int32_t spike = input;",), total_from=0)


@C_NEURONS.register(Resonator)
def _resonator(neuron: Resonator, layer: Layer, state: LayerState) -> NeuronCode:
    real, imaginary = state.variable("real"), state.variable("imaginary")
    sin, cos, unit = neuron.sin_decay, neuron.cos_decay, 1 << STATE_SHIFT
    threshold = neuron.threshold * unit
    fires = f"y >= {threshold}" if neuron.resets else f"x >= {threshold} && y >= 0 && {imaginary} < 0"
    lines = [
        f"const int32_t turned_x = decayed({real}, {cos}) - decayed({imaginary}, {sin});",
        f"const int32_t turned_y = decayed({real}, {sin}) + decayed({imaginary}, {cos});",
        f"const int32_t x = clip_wide(turned_x + (int64_t)input * {unit}, {STATE_MAX});",
        f"const int32_t y = clip_wide(turned_y + (int64_t)imaginary_input * {unit}, {STATE_MAX});",
        f"const int32_t spike = {fires};",
        f"{real} = x;",
        f"{imaginary} = y;",
    ]
    if neuron.resets:
        lines += block("if (spike != 0)", [f"{real} = 0;", f"{imaginary} = {threshold - 1};"])
    return NeuronCode(tuple(lines))
