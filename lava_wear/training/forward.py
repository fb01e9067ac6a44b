"""Running a user's module, and watching each of its blocks as it is called."""

import inspect
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np
import torch
from lava.lib.dl import bootstrap, slayer
from lava.lib.dl.slayer.block import base, sigma_delta

from lava_wear._support.errors import LavaWearError
from lava_wear.network.graph import INPUT
from lava_wear.training.state import clear_state

KINDS = {
    base.AbstractInput: "input",
    base.AbstractFlatten: "flatten",
    base.AbstractAverage: "average",
    base.AbstractAffine: "affine",
    base.AbstractDense: "dense",
    base.AbstractConv: "conv",
    base.AbstractConvT: "transposed conv",
    base.AbstractPool: "pool",
    base.AbstractUnpool: "unpool",
    base.AbstractRecurrent: "recurrent",
    sigma_delta.Output: "output",
    slayer.neuron.base.Neuron: "neuron",
}
SYNAPSES = {
    slayer.synapse.Dense: "dense",
    slayer.synapse.Conv: "conv",
    slayer.synapse.ConvTranspose: "transposed conv",
    slayer.synapse.Pool: "pool",
    slayer.synapse.Unpool: "unpool",
}
"""The synapses that a module may use outside a block, each with the kind of block that has them."""


class _Spiking(bootstrap.routine.LayerMode):
    """What a bootstrap network's `forward` gets as its mode, whether it expects one for each layer or not."""

    def __init__(self) -> None:
        super().__init__(0, bootstrap.Mode.SNN)

    def __eq__(self, other: object) -> bool:
        return other is bootstrap.Mode.SNN

    __hash__ = None  # type: ignore[assignment]


class Chain(torch.nn.Module):
    """Blocks that have no `forward` around them, each feeding the next."""

    def __init__(self, blocks: Iterable[torch.nn.Module]) -> None:
        super().__init__()
        for number, block in enumerate(blocks):
            self._modules[str(number)] = block

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        """Return the last block's output, without any counts."""
        for block in cast("Iterable[torch.nn.Module]", self._modules.values()):
            x = first_tensor(block(x))
        return x


@dataclass(eq=False)
class Call:
    """One use of a block over all ticks. A `forward` that loops over time makes it of many short calls.

    Attributes:
        name: The block's path in the module, made unique if the block is used twice or an input has that
            name.
        label: How messages name it: by its place among the calls, its kind, and its path.
        ticks: The number of ticks that it has run so far.
    """

    block: Any
    kind: str
    name: str
    label: str
    ticks: int = 0

    @property
    def neuron(self) -> Any:
        """Its SLAYER neuron, or None."""
        return self.block if self.kind == "neuron" else getattr(self.block, "neuron", None)

    @property
    def has_neurons(self) -> bool:
        """Whether it is a layer. Blocks such as Flatten only rearrange spikes."""
        return self.neuron is not None

    @property
    def is_linear(self) -> bool:
        """Whether it is an Affine block that gives its synapses' sums. Bootstrap's do, whatever they say."""
        return self.kind == "affine" and (not self.block.dynamics or is_bootstrap(self.block))

    @property
    def lag_ticks(self) -> int:
        """1 if it lacks the tick that its synapses take in Lava, and otherwise 0."""
        return int(self.kind != "input" and not getattr(self.block, "delay_shift", False))

    @property
    def unit(self) -> float:
        """The integer that stands for 1 in its output."""
        if self.kind == "output":
            return float(self.neuron.s_scale * self.neuron.w_scale)
        is_graded = self.kind == "affine" or getattr(self.neuron, "graded_spike", False)
        return float(self.neuron.s_scale) if is_graded else 1.0

    def axonal_delays(self) -> np.ndarray | None:
        """Return the ticks by which it delays each channel's spikes, if it has delays."""
        if (delay := getattr(self.block, "delay", None)) is None or is_bootstrap(self.block):
            return None
        return delay.delay.detach().clamp(0, delay.max_delay).floor().cpu().numpy().astype(int).ravel()


def is_bootstrap(module: torch.nn.Module) -> bool:
    """Return whether a module is one of lava-dl's bootstrap blocks."""
    return isinstance(module, bootstrap.block.base.AbstractBlock)


def as_module(given: Any) -> torch.nn.Module:
    """Return a module with a `forward`: `given` itself, or else a chain of the blocks that it holds."""
    if isinstance(given, torch.nn.Module) and type(given).forward is not torch.nn.Module.forward:
        return given if kind_of_block(given) is None else Chain([given])
    blocks = getattr(given, "blocks", given)
    blocks = list(blocks) if isinstance(blocks, Iterable) and not isinstance(blocks, str) else []
    if not blocks or not all(isinstance(block, torch.nn.Module) for block in blocks):
        raise LavaWearError(
            "expected a torch module that is made of SLAYER blocks, or a list of such blocks."
        )
    return Chain(blocks)


def kind_of_block(module: torch.nn.Module) -> str | None:
    """Return the kind of a SLAYER block, or None for any other module. A kind that we lack is its class."""
    for block_class, kind in KINDS.items():
        if isinstance(module, block_class):
            return kind
    if isinstance(module, tuple(SYNAPSES)):
        return "synapse"
    is_slayers = any(parent.__module__ == base.__name__ for parent in type(module).__mro__)
    return type(module).__name__ if is_slayers else None


def input_names(module: torch.nn.Module) -> list[str]:
    """Return the names of the arguments that `forward` requires. A single one is always called "input"."""
    parameters = inspect.signature(module.forward).parameters.values()
    names = [
        p.name
        for p in parameters
        if p.default is p.empty
        and p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)
        and p.name not in _mode_of(module)
    ]
    return names if len(names) > 1 else [INPUT]


def _mode_of(module: torch.nn.Module) -> dict[str, _Spiking]:
    """Return the keyword that makes a bootstrap network spike. Any other module has none."""
    names = [name for name in inspect.signature(module.forward).parameters if "mode" in name]
    return {names[0]: _Spiking()} if names and any(map(is_bootstrap, module.modules())) else {}


def run_forward(module: torch.nn.Module, inputs: Mapping[str, torch.Tensor], is_still: bool = False) -> Any:
    """Call the module with its inputs. If its `forward` has only one argument, several inputs go into that.

    They go in as a list if they are called input0, input1 and so on, and otherwise as a dictionary. A
    module whose input `is_still` gets only the last tick, which it repeats by itself.
    """
    signature, forward = inspect.signature(module.forward), partial(module, **_mode_of(module))
    inputs = {name: tensor[..., -1] if is_still else tensor for name, tensor in inputs.items()}
    if len(inputs) == 1 or len(input_names(module)) > 1:
        return forward(*inputs.values())
    if set(inputs) <= set(signature.parameters):
        return forward(**inputs)
    parameters = list(signature.parameters.values())
    is_numbered = list(inputs) == numbered_inputs(len(inputs))
    takes_more = any(p.kind is p.VAR_POSITIONAL or p.default is None for p in parameters[:2])
    if takes_more and (is_numbered or parameters[0].kind is parameters[0].VAR_POSITIONAL):
        return forward(*inputs.values())
    return forward(list(inputs.values()) if is_numbered else dict(inputs))


def numbered_inputs(count: int) -> list[str]:
    """Return names for inputs that the user did not name."""
    return [f"input{number}" for number in range(count)]


def first_tensor(output: Any) -> torch.Tensor:
    """Return a block's spikes, which come before its count if it logs one."""
    return output[0] if isinstance(output, tuple | list) else output


def returned_tensors(result: Any, name: str = "output") -> dict[str, torch.Tensor]:
    """Return the tensors in what `forward` returned, named by a dictionary's keys or else by their order."""
    if isinstance(result, torch.Tensor):
        return {name: result}
    items: Iterable[tuple[Any, Any]] = ()
    if isinstance(result, Mapping):
        items = result.items()
    elif isinstance(result, Sequence) and not isinstance(result, str):
        names = getattr(result, "_fields", [f"{name}{number}" for number in range(len(result))])
        items = zip(names, result, strict=True)
    return {
        found: tensor for key, item in items for found, tensor in returned_tensors(item, str(key)).items()
    }


@contextmanager
def watched(
    module: torch.nn.Module,
    inputs: Collection[str],
    ticks: int,
    before: Callable[[Call, Any], None],
    after: Callable[[Call, torch.Tensor], torch.Tensor],
) -> Iterator[list[Call]]:
    """Put the module at rest, and yield a list that fills with the calls of its next forward pass.

    That pass has `ticks`, and `inputs` are the names of its inputs.
    `before` gets each block's input. `after` gets its output, and returns the one that `forward` will see.
    """
    calls: list[Call] = []
    paths = {block: path for path, block in module.named_modules() if kind_of_block(block)}
    # A block's own neurons are part of it.
    outermost = {
        block: path
        for block, path in paths.items()
        if not any(path.startswith(f"{p}.") for p in paths.values())
    }

    def call_of(block: torch.nn.Module) -> Call:
        earlier = [call for call in calls if call.block is block]
        if earlier and earlier[-1].ticks < ticks:
            return earlier[-1]
        kind, path = str(kind_of_block(block)), outermost[block]
        if path.removeprefix("blocks.").replace(".", "").isdecimal():
            name, label = str(len(calls)), f"layer {len(calls)} ({kind})"
        else:
            is_taken = bool(earlier) or path in inputs  # An input may have the same name as its block.
            name = f"{path}#{len(earlier) + 1}" if is_taken else path
            label = f"layer {len(calls)} ({kind}, {path})"
        calls.append(Call(block, kind, name, label))
        return calls[-1]

    def run(block: torch.nn.Module, forward: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        call, x = call_of(block), (*arguments, *keywords.values())[0]
        before(call, x)
        output = forward(x, bootstrap.Mode.SNN) if is_bootstrap(block) else forward(*arguments, **keywords)
        spikes = after(call, first_tensor(output))
        call.ticks += spikes.shape[-1]
        return (spikes, *output[1:]) if isinstance(output, tuple) else spikes

    # A torch hook would miss a block that is called as block.forward(x).
    own_forwards = {block: vars(block).get("forward") for block in outermost}
    for block in outermost:
        vars(block)["forward"] = partial(run, block, block.forward)
    clear_state(module)
    try:
        yield calls
    finally:
        for block, own in own_forwards.items():
            del vars(block)["forward"]
            if own is not None:
                vars(block)["forward"] = own


def still_ticks(module: torch.nn.Module, shapes: Mapping[str, tuple[int, ...]]) -> int | None:
    """Return for how many ticks `forward` repeats an input that has no time axis, or None if it does not.

    The `shapes` are in Lava's order.
    """
    like, arriving = next(module.parameters(), torch.zeros(1)), []
    inputs = {name: (1 + torch.rand(1, *shape[::-1])).to(like) for name, shape in shapes.items()}

    def stop(_: Call, x: torch.Tensor) -> None:
        arriving.append(x)
        raise StopIteration

    # A user's forward may raise anything for an input that it does not take.
    with watched(module, shapes, 1, stop, lambda _, output: output), suppress(Exception):
        run_forward(module, inputs)
    for x in arriving:
        if x.ndim > 2 and x.shape[-1] > 1 and x.any() and torch.equal(x, x[..., :1].expand_as(x)):
            return int(x.shape[-1])
    return None
