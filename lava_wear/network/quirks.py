"""The places where stock netx would run something other than what a network says."""

import numpy as np

from lava_wear.network.lowering import lower
from lava_wear.network.model import MAX_DELAY, Network


def find_quirks(network: Network) -> list[str]:
    """One sentence for each change, with the layer, the cause and the remedy."""
    found = []
    for index, layer in enumerate(network.layers):
        name = f"layer {index} (dense)"
        if not layer.weight.any():
            found.append(f"{name} has only zero weights, on which netx fails. Train it, or remove it.")
        elif changed := np.count_nonzero(lower(layer).weight != layer.weight):
            found.append(
                f"{name} has {changed} weights that netx changes on loading. Keep weights between -256 and "
                "254, with at least one above zero."
            )
        if layer.delay is not None and layer.delay.max() > MAX_DELAY:
            found.append(
                f"{name} has delays of up to {layer.delay.max()} ticks, which netx cuts to {MAX_DELAY}. "
                "Train it with a lower limit."
            )
    return found
