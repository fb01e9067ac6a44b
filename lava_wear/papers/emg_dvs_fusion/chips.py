"""ODIN and MorphIC: crossbar cores that handle one spike at a time. The constants are Ceolini et al.'s."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.sparse import bmat, csr_matrix
from scipy.sparse.csgraph import connected_components

from lava_wear._support.errors import LavaWearError
from lava_wear.network.graph import Network
from lava_wear.network.layers import Dense, bias_of, kind_of, longest_delay
from lava_wear.network.netx.graph_folder import chains_of
from lava_wear.network.neurons import MAX_DECAY, Cuba
from lava_wear.targets.fit import CHIPS, Chip, Cost, Fit, LayerFit, Workload, too_many_cores

CYCLES_PER_OPERATION = 2
_BASIS = "the dynamic term of the chips' measured power model"


@dataclass(frozen=True)
class CrossbarChip:
    """A crossbar chip. `neurons` and `axons` are per core, and `weights` are the values of a synapse."""

    name: str
    cores: int
    neurons: int
    axons: int
    weights: tuple[int, ...]
    operation_j: float
    clock_hz: float

    def power_w(self, operations_hz: float, leak_w: float = 0.0, idle_w_per_hz: float = 0.0) -> float:
        """P = P_leak + P_idle f_clk + E_SOP r_SOP. The paper gives no figure for the first two."""
        return leak_w + idle_w_per_hz * self.clock_hz + self.operation_j * operations_hz


ODIN = CrossbarChip("ODIN", 1, 256, 256, tuple(range(-4, 4)), 8.4e-12, 75e6)
MORPHIC = CrossbarChip("MorphIC", 4, 512, 1024, (-1, 0, 1), 30e-12, 55e6)


def fit(chip: CrossbarChip, network: Network, mapped_neurons: int = 0) -> Fit:
    """Estimate the cores: one for each unconnected part. `mapped_neurons` are fed from outside the chip."""
    problems = [
        f"layer {k} ({kind_of(layer)}) {fault}"
        for k, layer in enumerate(network.layers)
        for fault in _faults(chip, layer)
    ]
    dense = [layer for layer in network.layers if isinstance(layer, Dense)]
    if len(dense) < len(network.layers):
        return Fit(chip.name, (), 0, chip.cores, tuple(problems))
    part = _parts(dense)
    cores = np.unique(np.concatenate(part[1:]))
    neurons = max(sum(np.sum(owner == core) for owner in part[1:]) for core in cores) + mapped_neurons
    axons = max(sum(np.sum(owner == core) for owner in part[:-1]) for core in cores)
    uses = {"neurons": (int(neurons), chip.neurons), "axons": (int(axons), chip.axons)}
    problems += [
        f"one core needs {n:,} {name}, and has {most:,}." for name, (n, most) in uses.items() if n > most
    ]
    binds = max(uses, key=lambda name: uses[name][0] / uses[name][1])
    bits = max(1, int(math.log2(len(chip.weights))))
    layers = tuple(
        LayerFit(
            f"layer {k} (dense)",
            len(layer.weight),
            layer.weight.size * bits // 8 // len(cores),
            layer.weight.shape[1] // len(cores),
            len(cores),
            binds,
        )
        for k, layer in enumerate(dense)
    )
    return Fit(
        chip.name,
        layers,
        len(cores),
        chip.cores,
        (*problems, *too_many_cores(chip.name, len(cores), chip.cores)),
    )


def cost(chip: CrossbarChip, cores: int, spikes: int, mapped_operations: int = 0) -> Cost:
    """Estimate the cost of `spikes` that enter a crossbar. Each visits all neurons of a core."""
    operations = spikes * chip.neurons + mapped_operations
    time_s = operations * CYCLES_PER_OPERATION / chip.clock_hz / max(cores, 1)
    return Cost(operations, chip.power_w(operations / time_s) * time_s if operations else 0.0, time_s, _BASIS)


def _faults(chip: CrossbarChip, layer: object) -> Sequence[str]:
    if not isinstance(layer, Dense):
        return [f"is not dense, and {chip.name} has only crossbars."]
    faults = []
    if not np.isin(layer.weight // max(1, np.gcd.reduce(layer.weight, axis=None)), chip.weights).all():
        faults.append(
            f"has weights from {layer.weight.min()} to {layer.weight.max()}, "
            f"and a synapse holds {chip.weights[0]} to {chip.weights[-1]}."
        )
    plain = isinstance(layer.neuron, Cuba) and (layer.neuron.current_decay, layer.neuron.voltage_decay) == (
        MAX_DECAY,
        0,
    )
    if not plain or longest_delay(layer) or bias_of(layer).any() or layer.recurrent is not None:
        faults.append("is no plain integrate-and-fire layer: it has decays, delays, biases or feedback.")
    return faults


def _parts(layers: list[Dense]) -> list[np.ndarray]:
    """Return the number of the connected part that each input and each neuron belongs to."""
    sizes = [layers[0].weight.shape[1], *(len(layer.weight) for layer in layers)]
    blocks: list[list[object]] = [[csr_matrix((rows, columns)) for columns in sizes] for rows in sizes]
    for index, layer in enumerate(layers):
        blocks[index + 1][index] = csr_matrix(layer.weight != 0)
    part = connected_components(bmat(blocks), directed=False)[1]
    counts = np.bincount(part)
    return np.split(np.where(counts[part] == 1, counts.argmax(), part), np.cumsum(sizes)[:-1])


def _estimate(chip: CrossbarChip, network: Network, workload: Workload) -> tuple[Fit, Cost]:
    if not network.is_chain:
        return _on_odin_and_morphic(network, workload)
    fitted = fit(chip, network)
    entering = sum(workload.input_spikes.values()) + sum(a.spikes for a in workload.activity[:-1])
    return fitted, cost(chip, fitted.cores, entering)


def _on_odin_and_morphic(network: Network, workload: Workload) -> tuple[Fit, Cost]:
    """Estimate a fusion with its first branch on ODIN and its second on MorphIC, as in Ceolini et al.

    A table outside the chips sends their hidden spikes to the head, at one operation for each synapse.
    """
    last, runs = len(network.layers) - 1, chains_of(network)
    into_head = network.synapses_into(last)
    weights = [part.weight for _, part in into_head if isinstance(part, Dense)]
    is_fusion = (
        len(runs) == 3
        and len(network.links) == 1
        and [source for source, _ in into_head] == [run[-1] for run in runs[:2]]
        and [network.source_of(run[0]) for run in runs[:2]] == list(network.input_shapes)
    )
    if not is_fusion or len(weights) != 2:
        raise LavaWearError(
            "only a chain, or two branches under one dense head, maps to ODIN and MorphIC. Try Loihi."
        )
    first, second = (Network(network.layers[run.start : run.stop]) for run in runs[:2])
    head = Network((Dense(np.hstack(weights), network.layers[last].neuron),))
    outputs, spikes = head.output_shape[0], [activity.spikes for activity in workload.activity]
    entering = [
        workload.input_spikes[name] + sum(spikes[run.start : run.stop - 1])
        for name, run in zip(network.input_shapes, runs, strict=False)
    ]
    fits = [
        fit(ODIN, first, outputs),
        fit(MORPHIC, second),
        replace(fit(replace(ODIN, axons=1 << 30), head), cores=0),
    ]
    on_odin = cost(ODIN, 1, entering[0], (spikes[runs[0][-1]] + spikes[runs[1][-1]]) * outputs)
    on_morphic = cost(MORPHIC, fits[1].cores, entering[1])
    total = Cost(
        on_odin.operations + on_morphic.operations,
        on_odin.energy_j + on_morphic.energy_j,
        max(on_odin.time_s, on_morphic.time_s),
        on_odin.basis,
    )
    named = list(zip([*network.input_shapes, "head"], fits, strict=True))
    layers = tuple(replace(row, layer=f"{name}: {row.layer}") for name, own in named for row in own.layers)
    problems = [f"{name}: {problem}" for name, own in named for problem in own.problems]
    chip, cores = "ODIN + MorphIC", sum(own.cores for own in fits)
    available = ODIN.cores + MORPHIC.cores
    return Fit(
        chip, layers, cores, available, tuple(problems or too_many_cores(chip, cores, available))
    ), total


CHIPS.own |= {
    "odin": Chip(
        partial(_estimate, ODIN), "The recipes emg-odin and fusion-odin train networks that fit it."
    ),
    "morphic": Chip(partial(_estimate, MORPHIC), "The recipe dvs-morphic trains a network that fits it."),
}
