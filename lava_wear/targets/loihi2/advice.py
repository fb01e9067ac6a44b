"""What to change so that a network fits a chip."""

from collections import defaultdict
from dataclasses import replace

from lava_wear.network.graph import Network
from lava_wear.network.layers import Dense, longest_delay
from lava_wear.targets.fit import Fit, LayerFit
from lava_wear.targets.loihi2 import cores as loihi

_FOR_PROBLEM = {
    "for one neuron": "Give that layer fewer inputs, with pooling, a stride or a narrower layer before it.",
    "bits": "Train through SLAYER's quantisation, which keeps the weights even and from -256 to 254.",
    "has delays of": "Lower the longest delay, for a recipe with --set max_delay=62.",
    "has a bias of": "Divide that layer's weights, bias and threshold by one common factor.",
}
_USUAL_KINDS = 8
_FOR_LIMIT = {
    "neurons": "Give it fewer neurons or channels, or a larger stride.",
    "memory": "Give it fewer neurons or fewer inputs. A dense layer with many zeros can have sparse=True.",
    "axons in": "Give it fewer inputs, with pooling or a narrower layer before it.",
    "axons out": "Make it or the next layer narrower, so that each spike goes to fewer cores.",
    "delay slots": "Shorten its delays. Each halving of the longest delay doubles the neurons per core.",
}


def advice_for(fit: Fit, network: Network, own: str = "") -> tuple[str, ...]:
    """Return changes that help the network to fit, after the chip's `own`. There are none if it fits."""
    if fit.fits:
        return ()
    advice = [own] if own else []
    chip = next((chip for chip in (loihi.LOIHI_1, loihi.LOIHI_2) if chip.name == fit.chip), None)
    if chip is not None:
        advice += [text for words, text in _FOR_PROBLEM.items() if any(words in p for p in fit.problems)]
        if fit.cores > fit.available_cores:
            advice += _for_too_many_cores(chip, fit, network)
    if chip is not loihi.LOIHI_2 and (other := loihi.fit(loihi.LOIHI_2, network)).fits:
        advice.append(f"As it is, it fits Loihi 2 with {other.cores} cores (--chip loihi2).")
    return tuple(advice)


def _for_too_many_cores(chip: loihi.Loihi, fit: Fit, network: Network) -> list[str]:
    if advice := _for_split_blocks(fit, network):
        return advice
    largest = max(fit.layers, key=lambda layer: layer.cores)
    advice = [
        f"It must lose {fit.cores - fit.available_cores:,} cores, or run on a board of "
        f"{-(-fit.cores // fit.available_cores)} chips. The largest part is {largest.layer}, with "
        f"{largest.cores:,} cores that are full by their {largest.binds}. {_FOR_LIMIT[largest.binds]}"
    ]
    if any(map(longest_delay, network.layers)):
        layers = tuple(replace(k, delay=None) if isinstance(k, Dense) else k for k in network.layers)
        if (cores := loihi.fit(chip, replace(network, layers=layers)).cores) < fit.cores:
            advice.append(f"Without delays it would take {cores:,} cores.")
    return advice


def _for_split_blocks(fit: Fit, network: Network) -> list[str]:
    """Return advice if the network would fit with fewer kinds of neuron in each block.

    The layers that export makes of one block have its name, its type of neuron and its sources.
    """
    blocks = defaultdict(list)
    for index, (layer, fitted) in enumerate(zip(network.layers, fit.layers, strict=True)):
        sources = frozenset(source for source, _ in network.synapses_into(index))
        blocks[network.names and network.names[index], type(layer.neuron), sources].append(fitted)
    for kinds in range(_USUAL_KINDS, 0, -1):
        # Each of the merged layers may leave one core partly empty.
        cores = sum(
            min(sum(own.cores for own in parts), kinds + _cores_if_merged(parts)) for parts in blocks.values()
        )
        if cores <= fit.available_cores:
            return [
                f"One block is {max(map(len, blocks.values())):,} layers, since its neurons differ in their "
                "decays or thresholds. Lava's LIF has one of each for a whole Process, and a Process takes "
                f"at least a core. Export it with max_kinds={kinds}, which groups similar neurons and "
                "reports the difference, or train it with shared_param=True."
            ]
    return []


def _cores_if_merged(parts: list[LayerFit]) -> int:
    """Return about how many cores these layers would fill, if they could share them."""
    memory = sum(own.synapse_bytes for own in parts) * 8 // loihi.WORD_BITS
    neurons = sum(own.neurons for own in parts)
    return max(
        sum(own.cores - 1 for own in parts),
        memory // loihi.LOIHI_2.memory_words,
        neurons // loihi.LOIHI_1.neurons,
    )
