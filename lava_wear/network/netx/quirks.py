"""The places where stock netx would run something other than what a network says, or than SLAYER ran."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from lava_wear.network.graph import Network
from lava_wear.network.layers import (
    MAX_DELAY,
    MAX_GEOMETRY,
    Conv,
    Dense,
    Input,
    Layer,
    bias_of,
    longest_delay,
    real_parts,
)
from lava_wear.network.lowering import lower, needs_nine_bits
from lava_wear.network.neurons import MAX_DECAY, Cuba, Neuron

Effect = Literal["fails", "changes", "surprises"]
DELAYED_CONVOLUTION = (
    "has axonal delays, which netx ignores on convolutions. "
    "Train it with delay=False, or move the delays to a dense layer."
)


@dataclass(frozen=True)
class Quirk:
    """One such place. `effect` is what stock netx does, and `message` has the layer, cause and remedy.

    Attributes:
        is_average: Whether it is a last average layer, without which netx can load the rest.
        is_advice: Whether it only tells how to use the file with stock netx, and nothing is wrong.
    """

    effect: Effect
    message: str
    is_average: bool = False
    is_advice: bool = False

    @property
    def stops_loading(self) -> bool:
        """Whether stock netx cannot load the layers, even if it is told to leave an average out."""
        return self.effect == "fails" and not self.is_average


def find_quirks(network: Network, labels: Sequence[str] | None = None) -> list[Quirk]:
    """Return the network's quirks. `labels` name its layers, where the network's own labels would not do."""
    found = []
    for index in range(len(network.layers)):
        label = labels[index] if labels else network.label(index)
        for number, (source, part) in enumerate(network.synapses_into(index)):
            origin = source if isinstance(source, str) else f"layer {source}"
            subject = f"the link from {origin} into {label}" if number else label
            found += [
                Quirk(effect, f"{subject} {text}")
                for real in real_parts(part)
                for effect, text in _in_layer(real)
            ]
    if network.average is not None:
        text = "the last layer (average) is one that netx cannot load. Remove it, and average on the host."
        found.append(Quirk("fails", text, is_average=True))
    advice = [
        f"{name!r} has an encoder on the host. Give stock netx lava_wear.encode_inputs(network, x)."
        for name in network.encoders
    ]
    if network.graded_input:
        advice += ["the input is graded, which the file cannot say. Give stock netx input_message_bits=16."]
    if network.voltage_layers:
        advice += [
            "the last layer never fires, so netx's port stays silent. Read its voltage (Result.voltage)."
        ]
    return found + [Quirk("surprises", text, is_advice=True) for text in advice]


def bias_shows_early(neuron: Neuron, bias: np.ndarray) -> bool:
    """Return whether it matters that Lava adds a bias while the first input is still in the synapses."""
    forgets = (
        isinstance(neuron, Cuba) and neuron.voltage_decay == MAX_DECAY and bias.max() <= neuron.threshold
    )
    return bool(bias.any()) and not forgets


def _in_layer(layer: Layer) -> Iterator[tuple[Effect, str]]:
    if not layer.neuron.netx_types:
        yield "surprises", f"has {type(layer.neuron).__name__} neurons, which only lava-wear can load."
    if isinstance(layer, Input):
        yield (
            "surprises",
            (
                "has a port that netx leaves unwired. Connect to in_layer.neuron.a_in, as we do. "
                "It takes whole numbers, of which 64 stand for SLAYER's 1."
            ),
        )
    if isinstance(layer, Conv):
        if layer.groups > MAX_GEOMETRY:
            yield "fails", f"has {layer.groups} groups, and Lava holds {MAX_GEOMETRY}. Use fewer channels."
        if not -256 <= layer.weight.min() <= layer.weight.max() <= 255:
            yield "surprises", "has weights past 8 bits, which Lava runs but a chip cannot. Quantise them."
    if not isinstance(layer, Dense):
        return
    if not layer.weight.any() and (layer.recurrent is None or not layer.recurrent.any()):
        yield "fails", "has only zero weights, on which netx fails. Train it, or remove it."
    elif changed := lower(layer).changed_from(layer):
        remedy = "Keep weights between -256 and 254, with at least one above zero."
        yield "changes", f"has {changed} weights that netx changes on loading. {remedy}"
    elif needs_nine_bits(layer):
        yield (
            "surprises",
            "has odd weights of both signs past 127, which Lava runs but a chip cannot. Make them even.",
        )
    if (delay := longest_delay(layer)) > MAX_DELAY:
        yield (
            "changes",
            f"has delays of up to {delay} ticks, which netx cuts to {MAX_DELAY}. Shorten them.",
        )
    if delay and bias_of(layer).any():
        cause = "SLAYER delays a neuron's output and netx its input, so the bias acts earlier in netx."
        yield "surprises", f"has both delays and biases. {cause} Train it without one of them."
