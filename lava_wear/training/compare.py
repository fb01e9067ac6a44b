"""Holding a network against the `forward` of the module that it was made from."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import torch
from lava.lib.dl import slayer

from lava_wear._support.errors import LavaWearError
from lava_wear.engine.simulator import Simulator
from lava_wear.engine.stimulus import driving_input
from lava_wear.network.assembly.assemble import Assembly
from lava_wear.network.comparison import Comparison, Difference, compare
from lava_wear.network.graph import Network
from lava_wear.network.layers import longest_delay
from lava_wear.network.neurons import Sigma, SigmaDelta
from lava_wear.network.run import Result, ticks_in
from lava_wear.training.forward import Call, as_module, returned_tensors, run_forward, still_ticks, watched
from lava_wear.training.from_blocks import CONVOLUTIONS
from lava_wear.training.reference import STATE_SCALE, from_slayer, to_slayer
from lava_wear.training.state import borrowed
from lava_wear.training.translate import SPIKES_OF, Shapes, Translation, guessed_shapes

_CHECKED_TICKS, _FEWEST_TICKS = 60, 7
_FORCED_SHARES = (0.3, 0.9)
_FORCED = "given "
_MOST_EXAMPLES = 8


@dataclass(frozen=True)
class LayerCheck:
    """How one block's output, or one of the results of `forward`, compares with the network's.

    Attributes:
        error: For values that are no binary spikes, how far they are off, in the unit of `forward`.
    """

    label: str
    spikes: int
    network_spikes: int
    mismatches: int
    first: Difference | None
    error: str = ""


@dataclass(frozen=True)
class Check:
    """The comparison of every block, in the order of their calls, and then of every result.

    Attributes:
        overflows: Whether every input of the usual length overflowed. `ticks` is then shorter, and `layers`
            is empty if even that did not help. On an example, whether the network overflowed on it.
        input: What it was compared on.
    """

    ticks: int
    layers: tuple[LayerCheck, ...] = ()
    overflows: bool = False
    input: str = "random input"

    @property
    def first_difference(self) -> LayerCheck | None:
        """The first layer that differs, if any does."""
        return next((layer for layer in self.layers if layer.mismatches), None)

    def measured(self) -> str:
        """Return the size of the difference as a sentence."""
        last = self.layers[-1]
        size = last.error or (
            f"differs in {last.mismatches:,} values, "
            f"with {last.network_spikes:,} spikes against the module's {last.spikes:,}"
        )
        return f"Measured on {self.ticks} ticks of {self.input}, {last.label} {size}."


def check_translation(module: torch.nn.Module, t: Translation, assembly: Assembly) -> Check:
    """Compare every block and every result, on the input that makes the quietest layer fire most.

    Blocks that stay silent are then compared again, with random spikes in place of every block's output.
    """
    network = assembly.network
    delays = (
        max(longest_delay(part) for _, part in network.synapses_into(k)) for k in range(len(network.layers))
    )
    ticks = t.options.ticks or _CHECKED_TICKS + 2 * max(network.depths) + min(sum(delays), 400)
    overflows = False
    while True:
        inputs = driving_input(network, ticks)
        inputs = _held(inputs, ticks) if t.options.is_still else inputs
        result = Simulator(network).run(inputs, record=True)
        if not any(activity.overflows for activity in result.activity or ()):
            break
        overflows, ticks = True, ticks // 2
        if t.options.ticks or ticks < _FEWEST_TICKS:
            return Check(ticks, overflows=True)
    blocks, returned = _run(module, network, inputs, t.inputs, t, {})
    layers = _block_checks(t, assembly, result, blocks)
    if any(not layer.spikes for layer in layers) and not any(layer.mismatches for layer in layers):
        for share in _FORCED_SHARES:
            forced = _forced_checks(module, t, inputs, share)
            layers = [
                old if old.spikes or old.mismatches else new for old, new in zip(layers, forced, strict=True)
            ]
    return Check(ticks, (*layers, *_result_checks(t, assembly, result, returned)), overflows)


def check_examples(
    module: torch.nn.Module, t: Translation, assembly: Assembly, examples: Mapping[str, torch.Tensor]
) -> Check:
    """Compare on the user's own input (batch, *shape, ticks). Return the sample that differs most."""
    network, checks = assembly.network, []
    for sample in range(min(len(next(iter(examples.values()))), _MOST_EXAMPLES)):
        inputs = {}
        for name, tensor in examples.items():
            own = tensor[sample].reshape(1, *network.input_shapes[name][::-1], -1)
            inputs[name] = from_slayer(own.detach()).astype(float) * _input_unit(network, name)
            inputs[name] = (
                inputs[name] if name in network.encoders else np.rint(inputs[name]).astype(np.int32)
            )
        result = Simulator(network).run(inputs, record=True)
        blocks, returned = _run(module, network, inputs, t.inputs, t, {})
        layers = (*_block_checks(t, assembly, result, blocks), *_result_checks(t, assembly, result, returned))
        overflows = any(activity.overflows for activity in result.activity or ())
        checks.append(Check(ticks_in(inputs), layers, overflows, "your example"))
    return max(checks, key=lambda check: sum(layer.mismatches for layer in check.layers))


def _result_checks(
    t: Translation, assembly: Assembly, result: Result, returned: Mapping[str, torch.Tensor]
) -> list[LayerCheck]:
    checks = []
    for (name, plan), found in zip(t.outputs.items(), result.outputs.values(), strict=True):
        if name in returned:
            call = t.calls[plan.terms[0][0]]
            expected = _in_integers(returned[name], call, found.shape, rounded=plan.scale == 1)
            lag_ticks = max(assembly.lag_ticks[source] for source, _ in plan.terms)
            checks.append(_layer_check(f"the result {name!r}", expected, found, lag_ticks, call.unit))
    return checks


def compare_with_module(
    given: object,
    network: Network,
    inputs: Mapping[str, np.ndarray],
    input_shape: tuple[int, ...] | None = None,
) -> Comparison:
    """Compare the engine with a module's `forward`, which need not be one that can be exported.

    Each output of the network is compared with a result of its size. Where the module calls one block for
    each layer, those are compared too. `input_shape` is that of the module's input, in Lava's order. A
    module that repeats a still input is compared on the last tick of `inputs`.
    """
    module, network = as_module(given), replace(network, reset_interval=None)  # One call has no reset.
    with borrowed(module):
        inputs, blocks, returned = _run_in_some_shape(module, network, inputs, input_shape)
    result = Simulator(network).run(inputs, record=True)
    observed, found = list(result.observed), list(result.observed)
    calls = [call for call in blocks if call.kind != "input" or not network.encoders or not _is_cuba(call)]
    sizes = [blocks[call][..., 0].numel() for call in calls]
    is_one_to_one = sizes == list(map(math.prod, network.shapes))
    for index, call in enumerate(calls if is_one_to_one else ()):
        theirs = _in_integers(blocks[call], call, observed[index].shape)
        if call.kind in CONVOLUTIONS and (delays := call.axonal_delays()) is not None:
            theirs = _shifted(theirs, -delays, observed[index])
        found[index] = _aligned(theirs, observed[index], calls[: index + 1], network)
    series = [
        tensor for tensor in returned.values() if tensor.ndim > 2 and tensor.shape[-1] == ticks_in(inputs)
    ]
    if not calls or not (series or is_one_to_one):
        raise LavaWearError(
            "the module returns no spikes over time, and its blocks are not the network's layers. To compare "
            "it, let forward return its last block's spikes."
        )
    by_layer = compare("the module", observed, found)
    mismatches, first = list(by_layer.mismatches), by_layer.first
    for name, output in network.named_outputs.items() if series else ():
        if name.startswith(SPIKES_OF):
            continue
        ours, index = result.outputs[name], output.layers[-1]
        tensor = next((tensor for tensor in series if tensor.numel() == ours.size), None)
        if tensor is None:
            raise LavaWearError(
                f"the module returns nothing of the shape of the network's {name!r}, {ours.shape}."
            )
        series = [other for other in series if other is not tensor]
        call = calls[index] if is_one_to_one else _likely_call(calls, network, index)
        theirs = _in_integers(tensor, call, ours.shape, rounded=output.scale == 1)
        theirs = _aligned(theirs, ours, calls[: index + 1] if is_one_to_one else calls, network)
        whole = compare("", [ours], [_snapped(theirs, ours)])
        mismatches[index] = max(mismatches[index], whole.mismatches[0])
        first = first or (whole.first and replace(whole.first, layer=index))
    return Comparison("the module", tuple(mismatches), first)


def _run_in_some_shape(
    module: torch.nn.Module,
    network: Network,
    inputs: Mapping[str, np.ndarray],
    input_shape: tuple[int, ...] | None,
) -> tuple[Mapping[str, np.ndarray], dict[Call, torch.Tensor], dict[str, torch.Tensor]]:
    """Return the input on which the module ran, and what `_run` does. A flat input may become an image."""
    given: list[Shapes] = [] if input_shape is None else [dict.fromkeys(network.input_shapes, input_shape)]
    sizes = {name: math.prod(shape) for name, shape in network.input_shapes.items()}
    # A guess of the shape (1, 1, neurons) says nothing about the image.
    images = (guess for guess in guessed_shapes(module) if all(s[:2] != (1, 1) for s in guess.values()))
    squares = {name: (math.isqrt(size), math.isqrt(size), 1) for name, size in sizes.items()}
    errors = []
    for shapes in chain(given, [network.input_shapes], images, [squares]):
        if {name: math.prod(shape) for name, shape in shapes.items()} != sizes:
            continue
        own = inputs if (ticks := still_ticks(module, shapes)) is None else _held(inputs, ticks)
        try:
            with borrowed(module):  # Blocks remember the first shape that they see, even a wrong one.
                return own, *_run(module, network, own, shapes, None, {}, is_still=ticks is not None)
        except LavaWearError:
            raise
        except Exception as error:  # A user's forward may raise anything.
            errors.append(error)
    raise LavaWearError(
        f"the module does not take the network's input ({type(errors[0]).__name__}: {errors[0]}). If it "
        "takes an image where the network is flat, pass input_shape=(width, height, channels)."
    ) from errors[0]


def _likely_call(calls: list[Call], network: Network, index: int) -> Call:
    """Return the last block that gives the same kind of value as layer `index`, and so has its units."""
    neuron = network.layers[index].neuron
    if index in network.voltage_layers:
        alike = [call for call in calls if call.kind == "affine"]
    elif isinstance(neuron, Sigma):
        alike = [call for call in calls if call.kind == "output"]
    else:
        alike = [call for call in calls if call.kind not in ("affine", "output")]
    return (alike or calls)[-1]


def _run(
    module: torch.nn.Module,
    network: Network,
    inputs: Mapping[str, np.ndarray],
    shapes: Mapping[str, tuple[int, ...]],
    t: Translation | None,
    forced: Mapping[str, np.ndarray],
    is_still: bool = False,
) -> tuple[dict[Call, torch.Tensor], dict[str, torch.Tensor]]:
    """Return each block's output and the results of `forward`. `forced` replaces some blocks' spikes."""
    is_graded = any(not layer.neuron.is_binary for layer in network.layers)
    like = next((module.double() if is_graded else module).parameters())  # sigma-delta sums outgrow a float
    tensors, ticks = {}, ticks_in(inputs)
    for name, shape in shapes.items():
        values = to_slayer(inputs[name] / _input_unit(network, name))
        tensors[name] = values.reshape(1, *shape[::-1], ticks).to(like)
    pieces: dict[Call, list[torch.Tensor]] = {}
    given: dict[Call, torch.Tensor] = {}

    def after(call: Call, output: torch.Tensor) -> torch.Tensor:
        if not call.has_neurons:
            return given[call] if call.kind == "input" and t is not None else output
        pieces.setdefault(call, []).append(output.clone())
        if call.name not in forced:
            return output
        span = _as_sent(forced[call.name], call.name, t)[..., call.ticks : call.ticks + output.shape[-1]]
        return to_slayer(span).reshape(output.shape).to(output)

    with watched(module, shapes, ticks, given.__setitem__, after):
        returned = returned_tensors(run_forward(module, tensors, t.options.is_still if t else is_still))
    return {call: torch.cat(parts, -1) for call, parts in pieces.items()}, returned


def _held(inputs: Mapping[str, np.ndarray], ticks: int) -> dict[str, np.ndarray]:
    return {name: np.repeat(own[..., -1:], ticks, axis=-1) for name, own in inputs.items()}


def _input_unit(network: Network, name: str) -> int:
    """Return the integer that stands for 1 in an input. Only a sigma-delta layer takes it more finely."""
    takers = [layer for index, layer in enumerate(network.layers) if network.source_of(index) == name]
    is_fine = any(isinstance(layer.neuron, SigmaDelta | Sigma) for layer in takers)
    return STATE_SCALE if is_fine and name not in network.encoders else 1


def _as_sent(spikes: np.ndarray, name: str, t: Translation | None) -> np.ndarray:
    """Return a population's spikes as its block gives them: a convolution's come after its delays."""
    if t is None or name not in t.late:
        return spikes
    return _shifted(spikes, t.late[name].reshape(spikes.shape[:-1][::-1]).T, 0 * spikes)


def _block_checks(
    t: Translation, assembly: Assembly, result: Result, blocks: Mapping[Call, torch.Tensor]
) -> list[LayerCheck]:
    outputs, observed, checks = (
        {call.name: values for call, values in blocks.items()},
        dict(enumerate(result.observed)),
        [],
    )
    for population in t.populations:
        if population.name not in outputs:
            raise LavaWearError(f"forward calls {population.label} on some inputs and not on others.")
        name, call = population.name, t.calls[population.name]
        found = _as_sent(assembly.populations[name].of(observed), name, t)
        expected = _in_integers(outputs[name], call, found.shape)
        checks.append(_layer_check(population.label, expected, found, assembly.lag_ticks[name], call.unit))
    return checks


def _forced_checks(
    module: torch.nn.Module, t: Translation, inputs: Mapping[str, np.ndarray], share: float
) -> list[LayerCheck]:
    """Compare each block on random spikes from all of its sources, however quiet those really are."""
    rng, ticks = np.random.default_rng(0), ticks_in(inputs)
    binary = [
        p
        for p in t.populations
        if p.neurons[0].is_binary and t.calls[p.name].kind not in ("affine", "input", "recurrent")
    ]
    held = (rng.random((*p.shape, ticks // 8 + 1)) < share for p in binary)
    forced = {
        p.name: np.repeat(spikes, 8, axis=-1)[..., :ticks].astype(np.uint8)
        for p, spikes in zip(binary, held, strict=True)
    }
    opened = [
        replace(
            p,
            projections=[
                replace(q, source=_FORCED + q.source) if q.source in forced else q for q in p.projections
            ],
        )
        for p in t.populations
    ]
    used = {q.source for p in opened for q in p.projections}
    more = {_FORCED + name: spikes for name, spikes in forced.items() if _FORCED + name in used}
    whole = replace(
        t, inputs=t.inputs | {name: spikes.shape[:-1] for name, spikes in more.items()}, populations=opened
    )
    assembly = whole.assembled()
    network = assembly.network
    flat = {
        name: spikes
        if spikes.shape[:-1] == network.input_shapes[name]
        else np.moveaxis(spikes.T, 0, -1).reshape(-1, ticks)
        for name, spikes in more.items()
    }
    result = Simulator(network).run({**inputs, **flat}, record=True)
    return _block_checks(t, assembly, result, _run(module, network, inputs, t.inputs, t, forced)[0])


def _is_cuba(call: Call) -> bool:
    return isinstance(call.neuron, slayer.neuron.cuba.Neuron)


def _in_integers(
    output: torch.Tensor, call: Call, shape: tuple[int, ...], rounded: bool = True
) -> np.ndarray:
    """Return a block's output in the network's units, as an array of `shape` in Lava's order."""
    if output.numel() != math.prod(shape):
        raise LavaWearError(
            f"{call.label} gives the shape {tuple(output.shape[1:-1])}, and the network {shape[:-1]}."
        )
    values = from_slayer(output.reshape(1, *shape[:-1][::-1], shape[-1])).astype(float) * call.unit
    return np.rint(values) if rounded and call.unit != 1 else values


def _shifted(values: np.ndarray, ticks: np.ndarray | int, beyond: np.ndarray) -> np.ndarray:
    """Return `values` (*shape, T) later by `ticks`, which broadcast to the shape. `beyond` fills the gaps."""
    then = np.broadcast_to(np.arange(values.shape[-1]) - np.asarray(ticks)[..., None], values.shape)
    inside = np.clip(then, 0, values.shape[-1] - 1)
    return np.where(then == inside, np.take_along_axis(values, inside, axis=-1), beyond)


def _aligned(theirs: np.ndarray, ours: np.ndarray, calls: list[Call], network: Network) -> np.ndarray:
    """Return a block's output later by the ticks that Lava adds for the `calls` that may lead to it.

    In a chain all of them do. In a graph, the lag is the one among those possible that fits best.
    """
    most = sum(call.lag_ticks for call in calls)
    shifted = (_shifted(theirs, lag, ours) for lag in range(most if network.is_chain else 0, most + 1))
    return min(shifted, key=lambda own: np.count_nonzero(_snapped(own, ours) != ours))


def _snapped(values: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Return `values`, with those that differ from `other` only by a float's rounding made equal to it."""
    return np.where(np.isclose(values, other, rtol=1e-6, atol=1e-6), other, values)


def _layer_check(
    label: str, expected: np.ndarray, found: np.ndarray, lag_ticks: int, unit: float
) -> LayerCheck:
    ticks = max(0, expected.shape[-1] - abs(lag_ticks))
    expected = expected[..., max(0, -lag_ticks) :][..., :ticks]
    found = _snapped(found[..., max(0, lag_ticks) :][..., :ticks], expected)
    result, error = compare("", [expected], [found]), ""
    if unit != 1 and ticks:
        errors, values = np.abs(found - expected) / unit, expected / unit
        error = (
            f"is off by {np.sqrt(np.mean(errors**2)):.3g} (RMS) and at most {errors.max():.3g}, in the unit "
            f"of forward, where its values run from {values.min():.3g} to {values.max():.3g}"
        )
    counts = np.count_nonzero(expected), np.count_nonzero(found)
    return LayerCheck(label, *counts, result.mismatches[0], result.first, error)
