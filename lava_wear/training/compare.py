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
from lava_wear.network.neurons import Sigma
from lava_wear.network.run import Result, ticks_in
from lava_wear.training.forward import Call, as_module, returned_tensors, run_forward, watched
from lava_wear.training.reference import STATE_SCALE, from_slayer, to_slayer
from lava_wear.training.state import borrowed
from lava_wear.training.translate import SPIKES_OF, Shapes, Translation, guessed_shapes

_CHECKED_TICKS, _FEWEST_TICKS = 60, 7
_FORCED_SHARES = (0.3, 0.9)
_FORCED = "given "


@dataclass(frozen=True)
class LayerCheck:
    """How one block's output, or one of the results of `forward`, compares with the network's."""

    label: str
    spikes: int
    network_spikes: int
    mismatches: int
    first: Difference | None


@dataclass(frozen=True)
class Check:
    """The comparison of every block, in the order of their calls, and then of every result.

    Attributes:
        overflows: Whether every input of the usual length overflowed. `ticks` is then shorter, and `layers`
            is empty if even that did not help.
    """

    ticks: int
    layers: tuple[LayerCheck, ...] = ()
    overflows: bool = False

    @property
    def first_difference(self) -> LayerCheck | None:
        """The first layer that differs, if any does."""
        return next((layer for layer in self.layers if layer.mismatches), None)

    def measured(self) -> str:
        """Return the size of the difference as a sentence."""
        last = self.layers[-1]
        return (
            f"Measured on {self.ticks} ticks of random input, "
            f"{last.label} differs in {last.mismatches:,} values, "
            f"with {last.network_spikes:,} spikes against the module's {last.spikes:,}."
        )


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
    for (name, plan), found in zip(t.outputs.items(), result.outputs.values(), strict=True):
        if name in returned:
            source = plan.terms[0][0]
            expected = _in_integers(returned[name], t.calls[source], found.shape, rounded=plan.scale == 1)
            lag_ticks = max(assembly.lag_ticks[source] for source, _ in plan.terms)
            layers.append(_layer_check(f"the result {name!r}", expected, found, lag_ticks))
    return Check(ticks, tuple(layers), overflows)


def compare_with_module(
    given: object,
    network: Network,
    inputs: Mapping[str, np.ndarray],
    result: Result,
    input_shape: tuple[int, ...] | None = None,
) -> Comparison:
    """Compare a recorded run with a module's `forward`, which need not be one that can be exported.

    Each output of the network is compared with a result of its size. Where the module calls one block for
    each layer, those are compared too. `input_shape` is that of the module's input, in Lava's order.
    """
    module = as_module(given)
    with borrowed(module):
        blocks, returned = _run_in_some_shape(module, network, inputs, input_shape)
    observed, found = list(result.observed), list(result.observed)
    calls = [call for call in blocks if call.kind != "input" or not network.encoders or not _is_cuba(call)]
    sizes = [blocks[call][..., 0].numel() for call in calls]
    is_one_to_one = sizes == list(map(math.prod, network.shapes))
    for index, call in enumerate(calls if is_one_to_one else ()):
        found[index] = _later(
            _in_integers(blocks[call], call, observed[index].shape), _read_out_lag(call), observed[index]
        )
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
        theirs = _later(
            _in_integers(tensor, call, ours.shape, rounded=output.scale == 1), _read_out_lag(call), ours
        )
        whole = compare("", [ours], [_snapped(theirs, ours)])
        mismatches[index] = max(mismatches[index], whole.mismatches[0])
        first = first or (whole.first and replace(whole.first, layer=index))
    return Comparison("the module", tuple(mismatches), first)


def _run_in_some_shape(
    module: torch.nn.Module,
    network: Network,
    inputs: Mapping[str, np.ndarray],
    input_shape: tuple[int, ...] | None,
) -> tuple[dict[Call, torch.Tensor], dict[str, torch.Tensor]]:
    """Run the module on the network's input. Where that is flat, the module may need it as an image."""
    given: list[Shapes] = [] if input_shape is None else [dict.fromkeys(network.input_shapes, input_shape)]
    sizes = {name: math.prod(shape) for name, shape in network.input_shapes.items()}
    # A guess of the shape (1, 1, neurons) says nothing about the image.
    images = (guess for guess in guessed_shapes(module) if all(s[:2] != (1, 1) for s in guess.values()))
    errors = []
    for shapes in chain(given, [network.input_shapes], images):
        if {name: math.prod(shape) for name, shape in shapes.items()} != sizes:
            continue
        try:
            return _run(module, network, inputs, shapes, None, {})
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
        alike = [call for call in calls if not _read_out_lag(call)]
    return (alike or calls)[-1]


def _run(
    module: torch.nn.Module,
    network: Network,
    inputs: Mapping[str, np.ndarray],
    shapes: Mapping[str, tuple[int, ...]],
    t: Translation | None,
    forced: Mapping[str, np.ndarray],
) -> tuple[dict[Call, torch.Tensor], dict[str, torch.Tensor]]:
    """Return each block's output and the results of `forward`. `forced` replaces some blocks' spikes."""
    is_graded = any(not layer.neuron.is_binary for layer in network.layers)
    like = next((module.double() if is_graded else module).parameters())  # sigma-delta sums outgrow a float
    tensors, ticks = {}, ticks_in(inputs)
    for name, shape in shapes.items():
        takers = [network.layers[k] for k in range(len(network.layers)) if network.source_of(k) == name]
        unit = (
            STATE_SCALE
            if name not in network.encoders and any(not layer.neuron.is_binary for layer in takers)
            else 1
        )
        tensors[name] = to_slayer(inputs[name] / unit).reshape(1, *shape[::-1], ticks).to(like)
    pieces: dict[Call, list[torch.Tensor]] = {}
    given: dict[Call, torch.Tensor] = {}

    def after(call: Call, output: torch.Tensor) -> torch.Tensor:
        if not call.has_neurons:
            return given[call] if call.kind == "input" and t is not None else output
        pieces.setdefault(call, []).append(output.clone())
        if call.name not in forced:
            return output
        span = forced[call.name][..., call.ticks : call.ticks + output.shape[-1]]
        return to_slayer(span).reshape(output.shape).to(output)

    with watched(module, shapes, ticks, given.__setitem__, after):
        returned = returned_tensors(run_forward(module, tensors))
    return {call: torch.cat(parts, -1) for call, parts in pieces.items()}, returned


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
        found = assembly.populations[population.name].of(observed)
        expected = _in_integers(outputs[population.name], t.calls[population.name], found.shape)
        checks.append(_layer_check(population.label, expected, found, assembly.lag_ticks[population.name]))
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
    return isinstance(call.block.neuron, slayer.neuron.cuba.Neuron)


def _read_out_lag(call: Call) -> int:
    """Return 1 for a read-out block, which in SLAYER lacks the tick that its synapses take in Lava."""
    return int(call.kind in ("affine", "output"))


def _in_integers(
    output: torch.Tensor, call: Call, shape: tuple[int, ...], rounded: bool = True
) -> np.ndarray:
    """Return a block's output in the network's units, as an array of `shape` in Lava's order."""
    neuron = call.block.neuron
    is_graded = call.kind == "affine" or isinstance(neuron, slayer.neuron.sigma_delta.Neuron)
    unit = (neuron.s_scale if is_graded else 1) * (neuron.w_scale if call.kind == "output" else 1)
    if output.numel() != math.prod(shape):
        raise LavaWearError(
            f"{call.label} gives the shape {tuple(output.shape[1:-1])}, and the network {shape[:-1]}."
        )
    values = from_slayer(output.reshape(1, *shape[:-1][::-1], shape[-1])).astype(float) * unit
    return np.rint(values) if rounded and is_graded else values


def _later(values: np.ndarray, ticks: int, before: np.ndarray) -> np.ndarray:
    return np.concatenate([before[..., :ticks], values[..., : values.shape[-1] - ticks]], axis=-1)


def _snapped(values: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Return `values`, with those that differ from `other` only by a float's rounding made equal to it."""
    return np.where(np.isclose(values, other, rtol=1e-6, atol=1e-6), other, values)


def _layer_check(label: str, expected: np.ndarray, found: np.ndarray, lag_ticks: int) -> LayerCheck:
    ticks = expected.shape[-1] - abs(lag_ticks)
    expected, found = (
        expected[..., max(0, -lag_ticks) :][..., :ticks],
        found[..., max(0, lag_ticks) :][..., :ticks],
    )
    result = compare("", [expected], [_snapped(found, expected)])
    return LayerCheck(
        label, np.count_nonzero(expected), np.count_nonzero(found), result.mismatches[0], result.first
    )
