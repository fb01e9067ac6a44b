"""A user's own SLAYER module as netx files that stock Lava runs identically, or a refusal that says why."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from lava_wear._support.errors import LavaWearError, check_choice, check_integer, warn
from lava_wear._support.files import PathLike
from lava_wear.engine.host_encoder import without_encoders
from lava_wear.network.assembly.assemble import Assembly
from lava_wear.network.graph import Network
from lava_wear.network.layers import MAX_NEURONS, checked_sizes, longest_delay
from lava_wear.network.netx.files import write_netx
from lava_wear.network.netx.quirks import find_quirks
from lava_wear.training.compare import Check, check_examples, check_translation
from lava_wear.training.forward import as_module, input_names, numbered_inputs, still_ticks
from lava_wear.training.from_neurons import Change
from lava_wear.training.state import borrowed
from lava_wear.training.translate import ForwardError, Options, Shapes, Translation, guessed_shapes, translate


def export(
    blocks: Any,
    path: PathLike,
    *,
    input_shape: Any = None,
    example: Any = None,
    reset_interval: int | None = None,
    strict: bool = True,
    input_block: str | None = None,
    max_kinds: int | None = None,
) -> Network:
    """Write what a SLAYER module's `forward` computes, and return that network. The module is left as it is.

    A chain becomes one netx file, and a graph a folder of them. Before anything is written, the network is
    compared with `forward`, block by block.

    Args:
        blocks: A module that is made of SLAYER blocks, or a list of blocks that form a chain.
        path: The file to write, or for a graph the folder.
        input_shape: In SLAYER's order, (channels, height, width) or (neurons,). For several inputs, a list of
            shapes, or a dictionary of them by name. Without it, the shape is guessed from the blocks.
        example: In place of `input_shape`, an input (batch, *shape, ticks) that `forward` takes, or several.
            With whole numbers other than 0 and 1 in it, the network takes graded input. The first eight
            samples are compared too. If `forward` repeats a still input over time, leave the ticks out.
        reset_interval: The length in ticks of one sample, if the neurons are cleared between samples. It is
            checked and stored, and `simulate`, `verify` and `deploy` then use it.
        strict: With False, a form that is only approximate is written too, with its measured difference. A
            batch norm then always stays a bias, which keeps a chain in one file.
        input_block: "host" keeps an Input block as an exact encoder on the host. "chip" makes it a layer,
            which takes scaled whole numbers. The default is "host", and with strict=False it is "chip".
        max_kinds: The most layers into which a block is split where its neurons differ. This is approximate.

    Example:
        >>> network = export(module, "mine.net", input_shape=(2, 32, 32))
    """
    module = as_module(blocks)
    input_block = input_block or ("host" if strict else "chip")
    check_choice("input_block", input_block, ("host", "chip"))
    if max_kinds is not None:
        check_integer("max_kinds", max_kinds, 1, MAX_NEURONS)
    options = Options(input_block == "host", max_kinds, exact_bias=strict)
    with borrowed(module):
        shapes, examples, options = _given_input(module, input_shape, example, options)
        t = _guessing(module, options) if shapes is None else translate(module, shapes, options)
        assembly = t.assembled()
        network = assembly.network if options.encode_on_host else without_encoders(assembly.network)
        network = replace(network, reset_interval=reset_interval)
        quirks = find_quirks(network, assembly.labels)
        if refusals := [quirk.message for quirk in quirks if quirk.effect != "surprises"]:
            raise LavaWearError("\n".join(refusals + [change.text for change in t.changes if strict]))
        checks = [check_translation(module, t, assembly)]
        if examples and not _fractions(t, network, examples):
            checks.append(check_examples(module, t, assembly, examples))
    changes, reset_faults = _changes(t, assembly, checks), _reset_faults(assembly, reset_interval)
    # The measure is on the user's own example, unless only random input shows a difference.
    shown = next((check for check in reversed(checks) if check.first_difference), checks[-1])
    told = [change.text for change in changes] + ([shown.measured()] if changes and shown.layers else [])
    if strict and (reset_faults or not all(change.is_accepted for change in changes)):
        raise LavaWearError("\n".join([*reset_faults, *told, "To write it all the same, pass strict=False."]))
    write_netx(network, path)
    surprises = (quirk.message for quirk in quirks if "never fires" not in quirk.message)
    cautions = (*t.cautions, *_cautions(t, assembly, checks[0], examples), *surprises)
    for message in filter(None, (*reset_faults, " ".join(told), *cautions)):
        warn(message)
    return network


def _changes(t: Translation, assembly: Assembly, checks: Sequence[Check]) -> list[Change]:
    """Return the known differences from `forward`, and any that only a comparison has shown."""
    changes = [*t.changes, *map(Change, assembly.changes)]
    for check in checks:
        if (layer := check.first_difference) is None or layer.first is None:
            continue
        differs = (
            f"{layer.label} gives other output in forward than in the network, first at neuron "
            f"{layer.first.neuron} and tick {layer.first.tick} of {check.input}."
        )
        if check.overflows:
            remedy = (
                "A state passes the chip's 24 bits there. Train it with more decay, or with smaller weights."
            )
        elif not changes:
            remedy = (
                "Use stock blocks with one scale, keep the wiring the same on every tick, and do not change "
                "a view of a tensor in place."
            )
        else:
            continue
        changes.append(Change(f"{differs} {remedy}"))
    return changes


def _given_input(
    module: torch.nn.Module, input_shape: Any, example: Any, options: Options
) -> tuple[Shapes | None, dict[str, torch.Tensor], Options]:
    """Return the inputs' shapes in Lava's order, any examples with a time axis, and the options they set."""
    if example is None and input_shape is None:
        return None, {}, options
    if example is None:
        is_list = isinstance(input_shape, Sequence) and any(isinstance(s, Sequence) for s in input_shape)
        shapes = _checked(_by_name(module, input_shape, is_list))
        ticks = still_ticks(module, shapes)
        return shapes, {}, replace(options, ticks=ticks, is_still=ticks is not None)
    named = _by_name(module, example, isinstance(example, list | tuple))
    examples = {name: torch.as_tensor(values) for name, values in named.items()}
    if ticks := still_ticks(module, {name: tuple(x.shape[1:])[::-1] for name, x in examples.items()}):
        examples = {name: x[..., None].expand(*x.shape, ticks) for name, x in examples.items()}
    if any(values.ndim not in (3, 4, 5) or not values.numel() for values in examples.values()):
        raise LavaWearError("an example must have the shape (batch, *shape, ticks).")
    graded = any(x.float().frac().eq(0).all() and ((x != 0) & (x != 1)).any() for x in examples.values())
    length = next(iter(examples.values())).shape[-1]
    options = replace(options, graded_input=graded, ticks=length, is_still=ticks is not None)
    return _checked({name: tuple(x.shape[1:-1]) for name, x in examples.items()}), examples, options


def _checked(given: Mapping[str, Any]) -> Shapes:
    """Return shapes that are in SLAYER's order in Lava's."""
    return {
        name: checked_sizes("input_shape", np.atleast_1d(shape).tolist(), (1, 2, 3), 1, MAX_NEURONS)[::-1]
        for name, shape in given.items()
    }


def _by_name(module: torch.nn.Module, given: Any, is_list: bool) -> dict[str, Any]:
    """Return the shapes or examples that the user gave, by the names of the inputs."""
    names = input_names(module)
    values = list(given.values()) if isinstance(given, Mapping) else list(given) if is_list else [given]
    if len(names) == 1 and len(values) > 1:
        keys = map(str, given) if isinstance(given, Mapping) else numbered_inputs(len(values))
        return dict(zip(keys, values, strict=True))
    if isinstance(given, Mapping) and set(given) == set(names):
        return {name: given[name] for name in names}
    if len(values) != len(names) or (isinstance(given, Mapping) and len(names) > 1):
        raise LavaWearError(
            f"forward takes {', '.join(names)}. Give input_shape or example as a list with one entry for "
            "each, or as a dictionary with these names. An argument that is no input needs a default."
        )
    return dict(zip(names, values, strict=True))


def _guessing(module: torch.nn.Module, options: Options) -> Translation:
    """Translate with the first of the blocks' own input shapes that `forward` takes."""
    for shapes in guessed_shapes(module):
        try:
            ticks = still_ticks(module, shapes)
            t = translate(module, shapes, replace(options, ticks=ticks, is_still=ticks is not None))
        except ForwardError:
            continue
        for name, shape in shapes.items():
            takers = [q for p in t.populations for q in p.projections if q.source == name]
            if any(q.derived or max(getattr(q.weights, "stride", [1])) > 1 for q in takers):
                t.cautions.append(f"{name} was given the shape {shape[::-1]}. Pass input_shape for another.")
        return t
    raise LavaWearError(
        "its input's shape is unknown. Pass input_shape=(channels, height, width) or (neurons,)."
    )


def _reset_faults(assembly: Assembly, interval: int | None) -> list[str]:
    if interval is None:
        return []
    network, faults = assembly.network, []
    if int(interval).bit_count() != 1:
        faults.append(f"reset_interval is {interval}, but on Loihi 2 it is a power of two. Pad the samples.")
    for index, (label, layer) in enumerate(zip(assembly.labels, network.layers, strict=True)):
        label = label.partition(" (")[0]
        if (
            any(longest_delay(part) for _, part in network.synapses_into(index))
            or not layer.neuron.is_cleared_by_reset
        ):
            faults.append(
                f"{label} has delays or neurons that a reset does not clear, "
                "so one sample would affect the next. Train it without them, or leave silence between "
                "samples."
            )
    if not network.is_chain and any(
        network.depths[index] != (0 if isinstance(source, str) else network.depths[source] + 1)
        for index in range(len(network.layers))
        for source, _ in network.synapses_into(index)
    ):
        faults.append(
            "its paths differ in length, so a reset cannot follow each sample's start. "
            "Leave silence between samples."
        )
    return list(dict.fromkeys(faults))


def _fractions(t: Translation, network: Network, examples: Mapping[str, torch.Tensor]) -> list[str]:
    """Return the inputs that take spikes, although their examples hold fractions."""
    return [
        name
        for name, values in examples.items()
        if values.float().frac().any() and name not in t.encoders and not network.is_graded(name)
    ]


def _cautions(
    t: Translation, assembly: Assembly, check: Check, examples: Mapping[str, torch.Tensor]
) -> list[str]:
    network, flattens = assembly.network, t.starts_with_flatten
    cautions = [
        f"only dense layers take {name!r}, so it is flat, in the order channels, height, width."
        for name, shape in t.inputs.items()
        if shape != network.input_shapes[name] or (len(shape) == 1 and flattens)
    ]
    cautions += [
        f"the example of {name!r} holds fractions, but the network takes spikes. To give it real values, "
        "start the module with an Input block."
        for name in _fractions(t, network, examples)
    ]
    if t.options.is_still:
        cautions.append(
            f"forward repeats a still input for {t.options.ticks} ticks. The network takes one input on "
            "every tick, so repeat it along a last axis yourself."
        )
    if any(call.lag_ticks and call.kind not in ("affine", "output") for call in t.calls.values()):
        lag = max(assembly.lag_ticks[source] for output in t.outputs.values() for source, _ in output.terms)
        cautions.append(
            f"in Lava each synapse takes a tick, which blocks without delay_shift lack. So the network "
            f"answers {lag} tick{'s' * (lag != 1)} later than forward does."
        )
    if check.overflows:
        compared = (
            f"compared with forward on only {check.ticks} ticks"
            if check.layers
            else "not compared with forward"
        )
        cautions.append(f"every random input overflows the chip's 24 bits, so the export was {compared}.")
    cautions += [
        f"{layer.label} fires on no input that was tried, so its agreement with forward shows little."
        for layer in check.layers[: len(t.populations)]
        if not layer.spikes
    ]
    return cautions
