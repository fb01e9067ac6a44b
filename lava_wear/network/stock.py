"""A network as the stock Lava Processes that run it, in plain data. Nothing here imports Lava.

`processes/package/stock.py` builds the Processes from it: for our own graphs, and in a deployed package.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from lava_wear._support.errors import LavaWearError
from lava_wear._support.registry import Builders
from lava_wear.network.graph import Network, Source
from lava_wear.network.layers import MAX_GEOMETRY, Conv, Dense, Input, Layer, Sparse, bias_of, real_parts
from lava_wear.network.lowering import Synapses, lower
from lava_wear.network.neurons import (
    MAX_DECAY,
    Alif,
    Cuba,
    Graded,
    GradedCuba,
    Product,
    Resonator,
    Sigma,
    SigmaDelta,
)
from lava_wear.network.reset import Reset

LAVA = Builders("Lava")
"""Each takes a neuron, its layer and the layer's reset or None, and returns `StockNeurons`."""

GRADED_BITS, CIRCUIT_BITS = 16, 24
_STATE_EXPONENT, _EXCITATORY = 6, 2


@dataclass(frozen=True)
class Constructor:
    """A class to call with keyword `arguments`, by its full name.

    An argument may be a further `Constructor`.
    """

    call: str
    arguments: Mapping[str, Any]


@dataclass(frozen=True)
class StockNeurons:
    """A layer's Process, whose spikes leave by `s_out`.

    Attributes:
        ports: The names of its input ports.
        start: The first values of those variables that its constructor cannot set.
        cleared: For a Process with no reset of its own, the Process that clears each of its variables.
    """

    process: Constructor
    ports: tuple[str, ...] = ("a_in",)
    start: Mapping[str, Any] = field(default_factory=dict)
    cleared: Mapping[str, Constructor] = field(default_factory=dict)


@dataclass(frozen=True)
class StockSynapses:
    """The way from `source` into one `port` of the layer `target`.

    Attributes:
        shape: The shape in which they take the source's spikes.
        bits: Of a graded spike, or 0 for a binary one.
        process: None for an input layer, which takes its input directly.
        teacher: For synapses that learn, the layer whose spikes are the postsynaptic ones.
    """

    source: Source
    target: int
    port: str
    shape: tuple[int, ...]
    bits: int
    process: Constructor | None
    teacher: int | None = None


def stock_processes(network: Network, resets: Sequence[Reset | None] | None = None) -> dict[str, Any]:
    """Return the network's `layers` and `synapses` as plain values. Layer i is cleared by resets[i]."""
    resets = resets or [None] * len(network.layers)
    layers = [
        LAVA.build(layer.neuron, layer, reset) for layer, reset in zip(network.layers, resets, strict=True)
    ]
    synapses = [
        asdict(found)
        for index, neurons in enumerate(layers)
        for found in _into(network, index, neurons.ports)
    ]
    return {"layers": [asdict(neurons) for neurons in layers], "synapses": synapses}


def staggered(network: Network, reset: Reset | None) -> list[Reset | None]:
    """Return each layer's own reset, which comes one tick later for each layer before it, as in netx."""
    return [reset and Reset(reset.interval, reset.phase(depth)) for depth in network.depths]


def _into(network: Network, index: int, ports: Sequence[str]) -> Iterator[StockSynapses]:
    for source, layer in network.synapses_into(index):
        if isinstance(layer, Sparse):
            bits, teacher = (0, layer.learning.teacher) if layer.learning else (CIRCUIT_BITS, None)
            yield StockSynapses(
                source, index, ports[layer.port], layer.input_shape, bits, _sparse(layer), teacher
            )
            continue
        bits = GRADED_BITS * network.is_graded(source)
        for part, port in zip(real_parts(layer), ports, strict=True):
            yield StockSynapses(source, index, port, layer.input_shape, bits, _synapses(part, bits))
        if isinstance(layer, Dense) and (lowered := lower(layer)).recurrent is not None:
            feedback = _dense(Synapses(lowered.recurrent, lowered.exponent, None))
            yield StockSynapses(index, index, ports[0], layer.shape, 0, feedback)


def _synapses(layer: Layer, bits: int) -> Constructor | None:
    if isinstance(layer, Dense):
        return _dense(lower(layer), bits, layer.sparse)
    if not isinstance(layer, Conv):
        return None
    if layer.groups > MAX_GEOMETRY:
        raise LavaWearError(f"Lava's convolution holds at most {MAX_GEOMETRY} groups.")
    geometry = {"input_shape": layer.input_shape, **layer.geometry}
    weight = layer.weight[:, :, ::-1, ::-1].transpose(0, 3, 2, 1)
    return Constructor(
        "lava.proc.conv.process.Conv", {"weight": weight, "num_message_bits": bits, **geometry}
    )


def _dense(synapses: Synapses, bits: int = 0, sparse: bool = False) -> Constructor:
    weights = synapses.mantissa.astype(int)
    settings = {"weight_exp": synapses.exponent, "num_message_bits": bits, "num_weight_bits": synapses.bits}
    if synapses.delay is not None and synapses.delay.any():
        delays = np.broadcast_to(synapses.delay.reshape(len(weights), -1), weights.shape).astype(int)
        return Constructor(
            "lava.proc.dense.process.DelayDense", {"weights": weights, "delays": delays, **settings}
        )
    if sparse and weights.any():
        matrix = Constructor("scipy.sparse.csr_matrix", {"arg1": weights})
        return Constructor("lava.proc.sparse.process.Sparse", {"weights": matrix, **settings})
    return Constructor("lava.proc.dense.process.Dense", {"weights": weights, **settings})


def _sparse(layer: Sparse) -> Constructor:
    weight, rule = layer.weight, layer.learning
    if rule is None:
        entries = (weight.data, weight.indices, weight.indptr)
        matrix = Constructor("scipy.sparse.csr_matrix", {"arg1": entries, "shape": weight.shape})
        settings = {"weights": matrix, "weight_exp": layer.exponent, "num_message_bits": CIRCUIT_BITS}
        return Constructor("lava.proc.sparse.process.Sparse", settings)
    traces = {
        "x1_impulse": rule.impulse,
        "x1_tau": rule.tau_ticks,
        "y1_impulse": rule.impulse,
        "y1_tau": rule.tau_ticks,
    }
    change = f"2^{-rule.shift} * y0 * x1 - 2^{1 - rule.shift} * x0 * y1"
    learning = Constructor(
        "lava.magma.core.learning.learning_rule.Loihi2FLearningRule",
        {"dw": change, **traces, "t_epoch": 1, "rng_seed": rule.seed},
    )
    sign_mode = Constructor("lava.utils.weightutils.SignMode", {"value": _EXCITATORY})
    return Constructor(
        "lava.proc.dense.process.LearningDense",
        {"weights": weight.toarray(), "sign_mode": sign_mode, "learning_rule": learning},
    )


@LAVA.register(Cuba)
def _lif(neuron: Cuba, layer: Layer, reset: Reset | None) -> StockNeurons:
    # Lava's neuron adds 1 to its current's decay, and counts ticks from 1.
    settings = {
        "shape": layer.shape,
        "vth": neuron.threshold,
        "du": neuron.current_decay - 1,
        "dv": neuron.voltage_decay,
    }
    settings |= {"bias_mant": bias_of(layer).copy(), "bias_exp": _STATE_EXPONENT}
    if reset is None:
        return StockNeurons(Constructor("lava.proc.lif.process.LIF", settings))
    settings |= {"reset_interval": reset.interval, "reset_offset": reset.offset + 1}
    return StockNeurons(Constructor("lava.proc.lif.process.LIFReset", settings))


@LAVA.register(GradedCuba)
def _graded_cuba(neuron: GradedCuba, layer: Layer, reset: Reset | None) -> StockNeurons:
    timing = reset and (reset.interval, reset.offset)
    settings = {"shape": layer.shape, "bias": bias_of(layer).copy(), "reset": timing, **vars(neuron)}
    return StockNeurons(Constructor("graded_cuba.GradedCubaLIF", settings))


@LAVA.register(Alif)
def _atrlif(neuron: Alif, layer: Layer, reset: Reset | None) -> StockNeurons:
    # It takes its decays as fractions even in fixed point, and then adds a 4,096th to that of its current.
    settings = {
        "shape": layer.shape,
        "delta_i": (neuron.current_decay - 1) / MAX_DECAY,
        "delta_v": neuron.voltage_decay / MAX_DECAY,
        "delta_theta": neuron.threshold_decay / MAX_DECAY,
        "delta_r": neuron.refractory_decay / MAX_DECAY,
        "theta_0": neuron.threshold,
        "theta_step": neuron.threshold_step,
        "bias_mant": bias_of(layer).copy(),
        "bias_exp": _STATE_EXPONENT,
    }
    process = Constructor("lava.proc.atrlif.process.ATRLIF", settings)
    if reset is None:
        return StockNeurons(process)
    # Lava's Reset acts at the end of a tick, so it is set to the tick before.
    timing = {"interval": reset.interval, "offset": reset.offset - 1}
    at_rest = {"i": 0, "v": 0, "r": 0, "theta": neuron.threshold << _STATE_EXPONENT}
    cleared = {
        name: Constructor("lava.proc.io.reset.Reset", {"reset_value": value, **timing})
        for name, value in at_rest.items()
    }
    return StockNeurons(process, cleared=cleared)


@LAVA.register(SigmaDelta)
def _sigma_delta(neuron: SigmaDelta, layer: Layer, reset: Reset | None) -> StockNeurons:
    settings = {
        "shape": layer.shape,
        "vth": neuron.threshold,
        "spike_exp": _STATE_EXPONENT,
        "state_exp": _STATE_EXPONENT,
    }
    if isinstance(layer, Input):
        return StockNeurons(Constructor("lava.proc.sdn.process.Delta", settings))
    return StockNeurons(
        Constructor("lava.proc.sdn.process.SigmaDelta", {**settings, "bias": bias_of(layer).copy()})
    )


@LAVA.register(Sigma)
def _sigma(neuron: Sigma, layer: Layer, reset: Reset | None) -> StockNeurons:
    return StockNeurons(Constructor("lava.proc.sdn.process.Sigma", {"shape": layer.shape}))


@LAVA.register(Resonator)
def _resonator(neuron: Resonator, layer: Layer, reset: Reset | None) -> StockNeurons:
    name = "lava.proc.rf_iz.process.RF_IZ" if neuron.resets else "lava.proc.rf.process.RF"
    settings = {"shape": layer.shape, "vth": neuron.threshold, "state_exp": _STATE_EXPONENT, "decay_bits": 12}
    # Its constructor takes a period, from which not every pair of decays can be reached exactly.
    decays = {"sin_decay": neuron.sin_decay, "cos_decay": neuron.cos_decay}
    return StockNeurons(
        Constructor(name, {**settings, "period": 4, "alpha": 0}), ("a_real_in", "a_imag_in"), decays
    )


@LAVA.register(Graded)
def _graded(neuron: Graded, layer: Layer, reset: Reset | None) -> StockNeurons:
    name = "lava.proc.graded.process." + ("GradedReluVec" if neuron.rectifies else "GradedVec")
    start = {"v": np.pad(neuron.primed, (0, layer.shape[0] - len(neuron.primed)))} if neuron.primed else {}
    return StockNeurons(Constructor(name, {"shape": layer.shape, "vth": neuron.threshold}), start=start)


@LAVA.register(Product)
def _product(neuron: Product, layer: Layer, reset: Reset | None) -> StockNeurons:
    settings = {"shape": layer.shape, "vth": 0, "exp": neuron.shift}
    return StockNeurons(Constructor("lava.proc.prodneuron.process.ProdNeuron", settings), ("a_in1", "a_in2"))
