"""One SLAYER block as integer neurons, with every reason why Lava would run it differently."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import torch
from lava.lib.dl import slayer
from scipy import sparse

from lava_wear._support.errors import LavaWearError
from lava_wear.network.assembly.populations import Population, Projection, fewer_kinds
from lava_wear.network.layers import HostEncoder
from lava_wear.network.linear import Kernel, LinearMap, composed, identity, matrix_of, values_of, with_values
from lava_wear.network.netx.quirks import DELAYED_CONVOLUTION
from lava_wear.network.neurons import (
    MAX_DECAY,
    MAX_THRESHOLD,
    Alif,
    Cuba,
    Neuron,
    Resonator,
    Sigma,
    SigmaDelta,
)
from lava_wear.network.pooling import pool_as_conv
from lava_wear.training.convert import WEIGHT_SCALE, effective_weight
from lava_wear.training.forward import KINDS, Call

_LARGEST_DIVISOR = 64

Sources = Mapping[tuple[str, int], sparse.csr_array]
"""What `forward` gives a block: a matrix for each source and delay."""


@dataclass
class BlockReader:
    """Reads the neurons and synapses of the block in one call.

    Attributes:
        input_shape, shape: Those of the block's input and output, in Lava's order.
        max_kinds: The most kinds of neuron to keep in the block, or None for all.
        changes: Where Lava would compute something else than the block does.
    """

    call: Call
    input_shape: tuple[int, ...]
    shape: tuple[int, ...]
    max_kinds: int | None = None
    changes: list[str] = field(default_factory=list)

    def population(self, sources: Sources) -> Population:
        """Return the block's neurons, with its synapses folded over what `forward` does to their input."""
        block, kind = self.call.block, self.call.kind
        neurons, kinds = self.neurons()
        latency = int(getattr(block, "delay_shift", False))
        if not latency and kind not in ("affine", "output"):
            self._change(
                "has delay_shift=False, but in Lava each synapse takes a tick. "
                "Train it with delay_shift=True."
            )
        weights, imaginary = self._synapses()
        own_delay = self._delay()
        projections = []
        for (source, ticks), matrix in sources.items():
            delay = (
                own_delay
                if not ticks
                else ticks + (np.zeros((1, 1), int) if own_delay is None else own_delay)
            )
            is_sparse = kind in ("conv", "pool", "transposed conv", "unpool")
            projection = Projection(source, weights, delay, is_sparse, False, imaginary)
            if not is_identity(matrix):
                folded = None if imaginary is None else imaginary @ matrix
                projection = replace(
                    projection, weights=composed(weights, matrix), derived=True, imaginary=folded
                )
            projections.append(projection)
        if kind == "recurrent":
            if own_delay is not None or imaginary is not None:
                raise LavaWearError(
                    "it is recurrent and has delays or complex weights, which netx does not run together. "
                    "Train it with delay=False and CUBA neurons, and put the delays on a dense layer."
                )
            loop = sparse.csr_array(self._weight(block.recurrent_synapse).reshape(math.prod(self.shape), -1))
            projections.append(Projection(self.call.name, loop, None if latency else np.ones((1, 1), int)))
        population = Population(
            self.call.name,
            self.call.label,
            self.shape,
            neurons,
            projections,
            kinds,
            self._bias(neurons),
            latency,
        )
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
                "an Input block needs CUBA or sigma-delta neurons, with shared_param=True and scale=64."
            )
        if not with_neurons or not isinstance(neuron, Cuba):
            return HostEncoder(None, weight, bias)
        return HostEncoder(neuron, weight, bias, int(block.delay_shift))

    def neurons(self) -> tuple[list[Neuron], np.ndarray | None]:
        """Return the kinds of neuron in the block, and each neuron's kind."""
        neuron, kind = self.call.block.neuron, self.call.kind
        if kind == "output":
            return [Sigma()], None
        if isinstance(neuron, slayer.neuron.sigma_delta.Neuron):
            return self._kinds(SigmaDelta, self._sigma_delta_threshold())
        if getattr(neuron, "graded_spike", False) and kind != "affine":
            self._change(
                "has graded_spike=True, but netx sends binary spikes. Train it without, "
                "or use sigma-delta blocks."
            )
        if isinstance(neuron, slayer.neuron.rf.Neuron | slayer.neuron.rf_iz.Neuron) and kind != "affine":
            resets = isinstance(neuron, slayer.neuron.rf_iz.Neuron)
            return self._kinds(
                lambda sin, cos: Resonator(sin, cos, neuron.v_th_mant, resets),
                neuron.sin_decay,
                neuron.cos_decay,
            )
        if isinstance(neuron, slayer.neuron.alif.Neuron):
            names = ("current", "voltage", "threshold", "refractory")
            return self._kinds(
                lambda current, voltage, *slow: Alif(
                    current, voltage, neuron.v_th_mant, neuron.v_th_step, *slow
                ),
                *(getattr(neuron, f"cx_{name}_decay") for name in names),
            )
        if not isinstance(neuron, slayer.neuron.cuba.Neuron):
            name = type(neuron).__module__.rpartition(".")[2].upper()
            raise LavaWearError(
                f"its {name} neurons are not supported, as Lava has no exact model of them. "
                "Use CUBA, ALIF, sigma-delta or resonate-and-fire blocks."
            )
        if kind == "affine" and not self.call.block.dynamics:
            return [
                Cuba(MAX_DECAY, MAX_DECAY, MAX_THRESHOLD)
            ], None  # it forgets at once, where netx's would sum
        threshold = MAX_THRESHOLD if kind == "affine" else self._cuba_threshold()
        decays = (values.clamp(0, MAX_DECAY) for values in (neuron.current_decay, neuron.voltage_decay))
        return self._kinds(lambda current, voltage: Cuba(current, voltage, threshold), *decays)

    def _change(self, text: str) -> None:
        if (message := f"{self.call.label} {text}") not in self.changes:
            self.changes.append(message)

    def _for_each_neuron(self, values: Any) -> np.ndarray:
        """Return one value per neuron, from SLAYER's one per block, per channel or per neuron."""
        flat = np.ravel(values.detach().cpu().numpy() if isinstance(values, torch.Tensor) else values)
        return np.repeat(flat, math.prod(self.shape) // len(flat))

    def _kinds(self, make: Any, *parameters: Any) -> tuple[list[Neuron], np.ndarray]:
        table = np.rint(np.stack([self._for_each_neuron(values) for values in parameters], axis=1)).astype(
            int
        )
        distinct, kinds = fewer_kinds(table, self.max_kinds)
        if not np.array_equal(distinct[kinds], table):
            self._change(f"has more kinds of neuron than max_kinds, so they form {len(distinct)} groups.")
        return [make(*row) for row in distinct.tolist()], kinds

    def _cuba_threshold(self) -> int:
        neuron = self.call.block.neuron
        if neuron.threshold <= 0 or np.float32(neuron.threshold + neuron.threshold_eps) == neuron.threshold:
            remedy = "Keep it above 0 and below 64."
            if neuron.w_scale != WEIGHT_SCALE:
                limit = 4096 / neuron.w_scale
                remedy = f"With scale={neuron.w_scale}, keep it below {limit:g}, or train with scale=64."
            self._change(f"has a threshold at which SLAYER and Lava treat a tie differently. {remedy}")
        return max(0, neuron.v_th_mant)

    def _sigma_delta_threshold(self) -> torch.Tensor:
        neuron = self.call.block.neuron
        activation = getattr(neuron.activation, "__name__", type(neuron.activation).__name__)
        if self.call.kind != "input" and activation.lower() != "relu":
            self._change("has an activation that netx replaces with ReLU. Train it with ReLU.")
        if neuron.delta.cum_error:
            self._change("has cum_error=True, which netx drops. Train it with cum_error=False.")
        threshold = neuron.delta.threshold * neuron.w_scale
        if ((threshold % 1 != 0) & (threshold > 1 / 64)).any():
            self._change(f"has a threshold that netx rounds down. Make it a multiple of 1/{neuron.w_scale}.")
        return threshold.floor()

    def _bias(self, neurons: list[Neuron]) -> np.ndarray | None:
        block, neuron = self.call.block, self.call.block.neuron
        if getattr(neuron, "bias_is_set", False) or getattr(block, "bias", None) is not None:
            raise LavaWearError("it has a bias that SLAYER never exports. Train it without one.")
        if getattr(neuron, "real_norm", None) is not None:
            raise LavaWearError(
                "it has a batch norm, and Lava's resonators take no bias. Train it with norm=None."
            )
        if getattr(neuron, "norm", None) is None:
            return None
        if not isinstance(neuron.norm, slayer.neuron.norm.MeanOnlyBatchNorm):
            raise LavaWearError(
                "its batch norm has a scale, which netx never reads. Use MeanOnlyBatchNorm, or norm=None."
            )
        bias = np.rint(self._for_each_neuron(neuron.norm.bias))
        # Lava adds the bias from its first tick, while the first input is still in the synapses.
        forgets = all(
            isinstance(n, Cuba) and n.voltage_decay == MAX_DECAY and bias.max() <= n.threshold
            for n in neurons
        )
        if bias.any() and not forgets:
            self._change(
                "has a batch norm, whose bias acts one tick earlier in Lava, so some spikes differ. "
                "For the same spikes, train it with norm=None and weight_norm=True."
            )
        return bias

    def _delay(self) -> np.ndarray | None:
        """Return the delay of each neuron's input. Without a bias, it equals SLAYER's delay of the output."""
        delay = getattr(self.call.block, "delay", None)
        if delay is None:
            return None
        ticks = self._for_each_neuron(delay.delay.clamp(0, delay.max_delay).floor()).astype(int)
        if self.call.kind not in ("conv", "pool"):
            return ticks[:, None]
        if ticks.any():
            self._change(DELAYED_CONVOLUTION)
        return None

    def _synapses(self) -> tuple[LinearMap, sparse.csr_array | None]:
        """Return the map from the block's input to its neurons, and its imaginary part."""
        block = self.call.block
        synapse = block.input_synapse if self.call.kind == "recurrent" else block.synapse
        if getattr(synapse, "complex", False):
            return matrix_of(self._map(synapse.real)), matrix_of(self._map(synapse.imag))
        return self._map(synapse), None

    def _map(self, synapse: Any) -> LinearMap:
        kind, weight, mask = self.call.kind, self._weight(synapse), getattr(self.call.block, "mask", None)
        if kind not in ("conv", "pool", "transposed conv", "unpool"):
            weight = weight if mask is None else weight * mask.cpu().numpy()
            return sparse.csr_array(weight.reshape(len(weight), -1))
        stride, padding, dilation = (
            getattr(synapse, key)[1::-1] for key in ("stride", "padding", "dilation")
        )
        geometry = (stride, padding, dilation)
        if kind == "conv":
            return Kernel(weight[..., 0], self.input_shape, *geometry, synapse.groups)
        if kind == "pool":
            return Kernel.of(pool_as_conv(weight[0, 0, ..., 0], Sigma(), self.input_shape, *geometry))
        # SLAYER unpools one image, in which the channels lie below one another.
        shape = (self.shape[0], math.prod(self.shape[1:]), 1) if kind == "unpool" else self.shape
        return sparse.csr_array(Kernel(weight[..., 0], shape, *geometry, synapse.groups).matrix().T)

    def _weight(self, synapse: Any) -> np.ndarray:
        weight = effective_weight(synapse).cpu().numpy().astype(float) * self.call.block.neuron.w_scale
        if not np.isfinite(weight).all():
            raise LavaWearError("its weights hold NaN or infinity. Train it again.")
        if np.abs(weight - np.rint(weight)).max() > 1e-3:
            self._change(
                "has weights that are not quantised, and would be rounded. "
                "Train it with the default pre_hook_fx."
            )
            return np.clip(2 * np.rint(weight / 2), -256, 254)
        return np.rint(weight)

    def _in_whole_numbers(self, population: Population) -> Population:
        """Multiply weights and thresholds alike, so that a mean before the block leaves no fractions."""
        values = np.concatenate(
            [values_of(projection.weights).ravel() for projection in population.projections] + [np.zeros(1)]
        )
        fires = all(isinstance(neuron, Cuba) and not neuron.never_fires for neuron in population.neurons)
        factors = range(1, _LARGEST_DIVISOR + 1) if fires else [1]
        distinct = np.unique(values)
        factor = next(
            (k for k in factors if np.allclose(k * distinct, np.rint(k * distinct), rtol=0, atol=1e-4)), None
        )
        neurons: list[Any] = list(population.neurons)
        if factor is None:
            self._change("takes its input times a gain that leaves fractions of a weight, which are rounded.")
        elif factor > 1:
            never_rounds = all({n.current_decay, n.voltage_decay} <= {0, MAX_DECAY} for n in neurons)
            if not never_rounds or _LARGEST_DIVISOR % factor:
                self._change(
                    "takes a mean or a fraction of spikes, "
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
        bias = None if population.bias is None else population.bias * factor
        return replace(population, neurons=neurons, projections=projections, bias=bias)


def check_ready(call: Call) -> None:
    """Require a block that has a Lava form, and whose first forward pass will not draw new parameters."""
    block = call.block
    if call.kind not in KINDS.values():
        raise LavaWearError(
            "netx has no such layer. Use the blocks Dense, Conv, ConvT, Pool, Unpool, Recurrent, Affine, "
            "Input, Flatten and Average, and put synapses and neurons into blocks."
        )
    remedy = "Run one forward pass, and then load the checkpoint."
    if (delay := getattr(block, "delay", None)) is not None and not delay.init:
        if delay.delay.numel() == 1:
            raise LavaWearError(f"its delays are not set. {remedy}")
        delay.init = True
    if call.has_neurons and not block.neuron.shared_param and block.neuron.shape is None:
        raise LavaWearError(f"its neurons' own parameters are not set. {remedy}")


def is_identity(matrix: sparse.csr_array) -> bool:
    """Return whether a matrix passes each value on in its place."""
    return matrix.shape[0] == matrix.shape[1] and not (matrix != identity(matrix.shape[0])).nnz
