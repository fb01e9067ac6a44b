"""One SLAYER block as a population with its synapses, with every reason why Lava would run it differently."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from lava_wear._support.errors import LavaWearError
from lava_wear.network.assembly.populations import ALWAYS_ON, Population, Projection
from lava_wear.network.layers import HostEncoder
from lava_wear.network.linear import Kernel, LinearMap, composed, identity, matrix_of, values_of, with_values
from lava_wear.network.netx.quirks import bias_shows_early
from lava_wear.network.neurons import MAX_DECAY, Alif, Cuba, Neuron, Sigma, SigmaDelta
from lava_wear.network.pooling import pool_as_conv
from lava_wear.training.convert import WEIGHT_SCALE, effective_weight
from lava_wear.training.forward import KINDS, SYNAPSES, Call
from lava_wear.training.from_neurons import NeuronReader

_LARGEST_DIVISOR = 64
CONVOLUTIONS = ("conv", "pool", "transposed conv", "unpool")

Sources = Mapping[tuple[str, int], sparse.csr_array]
"""What `forward` gives a block: a matrix for each source and delay."""


@dataclass(frozen=True)
class Synapses:
    """A SLAYER synapse, inside a block or by itself, with all that `forward` gives it.

    Attributes:
        input_shape, shape: Those of its input and its output, in Lava's order.
    """

    module: Any
    input_shape: tuple[int, ...]
    shape: tuple[int, ...]
    sources: Sources


@dataclass
class BlockReader(NeuronReader):
    """Reads the neurons and synapses of one call.

    Attributes:
        exact_bias: Whether a bias may become a neuron's spikes where that is exact, which makes a graph.
    """

    exact_bias: bool = False

    def projections(self, synapses: Synapses) -> list[Projection]:
        """Return the synapses, folded over what `forward` does to their input."""
        is_complex = getattr(synapses.module, "complex", False)
        real, imaginary = (
            (synapses.module.real, synapses.module.imag) if is_complex else (synapses.module, None)
        )
        kind = next(kind for own, kind in SYNAPSES.items() if isinstance(real, own))
        weights = self._map(real, kind, synapses)
        if is_complex:
            weights, imaginary = matrix_of(weights), matrix_of(self._map(imaginary, kind, synapses))
        projections = []
        for (source, ticks), matrix in synapses.sources.items():
            projection = Projection(source, weights, None, kind in CONVOLUTIONS, False, imaginary)
            if not is_identity(matrix):
                folded = None if imaginary is None else imaginary @ matrix
                projection = replace(
                    projection, weights=composed(weights, matrix), derived=True, imaginary=folded
                )
            projections.append(later(projection, np.array([[ticks]])) if ticks else projection)
        return projections

    def population(self, projections: list[Projection], takes_graded: bool) -> Population:
        """Return the block's neurons behind these synapses."""
        call, latency = self.call, 1 - self.call.lag_ticks
        neurons, kinds = self.neurons(takes_graded)
        if call.kind == "recurrent":
            if call.axonal_delays() is not None or any(own.imaginary is not None for own in projections):
                raise LavaWearError(
                    "it is recurrent and has delays or complex weights, which netx does not run together. "
                    "Train it with delay=False and CUBA neurons, and put the delays on a dense layer."
                )
            loop = self._weight(call.block.recurrent_synapse).reshape(math.prod(self.shape), -1)
            delay = None if latency else np.ones((1, 1), int)
            projections = [*projections, Projection(call.name, sparse.csr_array(loop), delay)]
        projections, bias = self._normalised(neurons, projections, takes_graded)
        # Delaying a neuron's input equals SLAYER's delay of its output. A convolution cannot do that.
        if call.kind not in CONVOLUTIONS and (delays := call.axonal_delays()) is not None:
            projections = [later(own, self.for_each_neuron(delays)[:, None]) for own in projections]
        population = Population(call.name, call.label, self.shape, neurons, projections, kinds, bias, latency)
        return self._in_whole_numbers(population)

    def encoder(self, with_neurons: bool) -> HostEncoder:
        """Return an Input block as an encoder on the host. Without its neurons, that is only its scaling."""
        block = self.call.block
        weight, bias = (
            default if value is None else round(float(block.pre_hook_fx(value)) * WEIGHT_SCALE)
            for value, default in ((block.weight, WEIGHT_SCALE), (block.bias, 0))
        )
        (neuron, *others), _ = self.neurons()
        if others or block.neuron.w_scale != WEIGHT_SCALE or not isinstance(neuron, Cuba | SigmaDelta):
            raise LavaWearError(
                "an Input block needs plain CUBA or sigma-delta neurons, with shared_param=True and scale=64."
            )
        if not with_neurons or not isinstance(neuron, Cuba):
            return HostEncoder(None, weight, bias)
        return HostEncoder(neuron, weight, bias, int(block.delay_shift))

    def _normalised(
        self, neurons: list[Neuron], projections: list[Projection], takes_graded: bool
    ) -> tuple[list[Projection], np.ndarray | None]:
        """Return the projections with a batch norm folded into them, and what is left of it as a bias."""
        gain, bias = self.norm()
        if bias is None:
            return projections, None
        # SLAYER normalises a CUBA neuron's current. Only if that has no memory is it the same as the input.
        is_of_input = all(isinstance(n, Alif) or getattr(n, "current_decay", 0) == MAX_DECAY for n in neurons)
        sends_changes = isinstance(neurons[0], SigmaDelta)
        if gain != 1:
            projections = [
                replace(own, weights=with_values(own.weights, gain * values_of(own.weights)), derived=True)
                for own in projections
            ]
            if not (is_of_input or sends_changes):
                self.change("scales its current, which rounds differently. Train it with current_decay=1.")
        if not any(bias_shows_early(neuron, bias) for neuron in neurons):
            return projections, bias
        if self.exact_bias and is_of_input and not takes_graded:
            return [
                *projections,
                Projection(ALWAYS_ON, sparse.csr_array(bias[:, None]), None, True, True),
            ], None
        early = "has a batch norm, whose bias acts in Lava before the first input has arrived"
        remedy = ", so some spikes differ. For the same spikes, train it with current_decay=1, or norm=None."
        self.change(f"{early}{'.' if sends_changes else remedy}", is_accepted=sends_changes)
        return projections, bias

    def _map(self, synapse: Any, kind: str, place: Synapses) -> LinearMap:
        weight, mask = self._weight(synapse), getattr(self.call.block, "mask", None)
        if kind == "dense":
            weight = weight if mask is None else weight * mask.cpu().numpy()
            return sparse.csr_array(weight.reshape(len(weight), -1))
        stride, padding, dilation = (
            getattr(synapse, key)[1::-1] for key in ("stride", "padding", "dilation")
        )
        geometry = (stride, padding, dilation)
        if kind == "conv":
            return Kernel(weight[..., 0], place.input_shape, *geometry, synapse.groups)
        if kind == "pool":
            return Kernel.of(pool_as_conv(weight[0, 0, ..., 0], Sigma(), place.input_shape, *geometry))
        # SLAYER unpools one image, in which the channels lie below one another.
        shape = (place.shape[0], math.prod(place.shape[1:]), 1) if kind == "unpool" else place.shape
        return sparse.csr_array(Kernel(weight[..., 0], shape, *geometry, synapse.groups).matrix().T)

    def _weight(self, synapse: Any) -> np.ndarray:
        weight = effective_weight(synapse).cpu().numpy().astype(float) * self.call.neuron.w_scale
        if not np.isfinite(weight).all():
            raise LavaWearError("its weights hold NaN or infinity. Train it again.")
        if np.abs(weight - np.rint(weight)).max() > 1e-3:
            self.change(
                "has weights that are not quantised, and would be rounded. "
                "Train it with pre_hook_fx=neuron.quantize_8bit, which a block has by default."
            )
            return np.clip(2 * np.rint(weight / 2), -256, 254)
        return np.rint(weight)

    def _in_whole_numbers(self, population: Population) -> Population:
        """Multiply weights and thresholds alike, so that a mean before the block leaves no fractions."""
        values = np.concatenate(
            [values_of(projection.weights).ravel() for projection in population.projections]
            + [np.zeros(1) if population.bias is None else population.bias]
        )
        fires = all(isinstance(neuron, Cuba) and not neuron.never_fires for neuron in population.neurons)
        factors = range(1, _LARGEST_DIVISOR + 1) if fires else [1]
        distinct = np.unique(values)
        factor = next(
            (k for k in factors if np.allclose(k * distinct, np.rint(k * distinct), rtol=0, atol=1e-4)), None
        )
        neurons: list[Any] = list(population.neurons)
        if factor is None:
            self.change("takes its input times a gain that leaves fractions of a weight, which are rounded.")
        elif factor > 1:
            never_rounds = all({n.current_decay, n.voltage_decay} <= {0, MAX_DECAY} for n in neurons)
            if not never_rounds or _LARGEST_DIVISOR % factor:
                self.change(
                    "takes a mean or a fraction of its input, "
                    f"so its weights and threshold are {factor} times SLAYER's, "
                    "and its decays round differently. For the same spikes, train it on sums."
                )
            neurons = [replace(neuron, threshold=neuron.threshold * factor) for neuron in neurons]
        factor = factor or 1
        projections = [
            replace(
                p,
                weights=with_values(p.weights, np.rint(values_of(p.weights) * factor)),
                derived=p.derived or factor > 1,
                imaginary=None if p.imaginary is None else p.imaginary.rint(),
            )
            for p in population.projections
        ]
        bias = None if population.bias is None else np.rint(population.bias * factor)
        return replace(population, neurons=neurons, projections=projections, bias=bias)


def check_ready(call: Call) -> None:
    """Require a block that has a Lava form, and whose first forward pass will not draw new parameters."""
    block = call.block
    if call.kind not in (*KINDS.values(), "synapse"):
        raise LavaWearError(
            "netx has no such layer. Use the blocks Dense, Conv, ConvT, Pool, Unpool, Recurrent, Affine, "
            "Input, Flatten and Average, or SLAYER's synapses followed by its neurons."
        )
    remedy = "Run one forward pass, and then load the checkpoint."
    if (delay := getattr(block, "delay", None)) is not None and not delay.init:
        if delay.delay.numel() == 1:
            raise LavaWearError(f"its delays are not set. {remedy}")
        delay.init = True
    if call.has_neurons and not call.neuron.shared_param and call.neuron.shape is None:
        raise LavaWearError(f"its neurons' own parameters are not set. {remedy}")


def later(projection: Projection, ticks: np.ndarray) -> Projection:
    """Return the projection with a further delay, which broadcasts to (targets, sources)."""
    return replace(projection, delay=ticks if projection.delay is None else ticks + projection.delay)


def is_identity(matrix: sparse.csr_array) -> bool:
    """Return whether a matrix passes each value on in its place."""
    return matrix.shape[0] == matrix.shape[1] and not (matrix != identity(matrix.shape[0])).nnz
