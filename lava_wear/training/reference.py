"""A `Network` as stock SLAYER blocks, as a reference for the other executors."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from lava.lib.dl.slayer.block import alif, cuba, sigma_delta
from lava.lib.dl.slayer.neuron import rf, rf_iz

from lava_wear._support.errors import LavaWearError
from lava_wear.network.graph import Network, Source
from lava_wear.network.layers import Conv, Dense, Input, Layer, Sparse, bias_of, longest_delay, real_parts
from lava_wear.network.neurons import MAX_DECAY, Alif, Cuba, Sigma
from lava_wear.network.run import ticks_in
from lava_wear.training.convert import WEIGHT_SCALE, neuron_params, set_delays

STATE_SCALE = 64 * WEIGHT_SCALE


def why_not_slayer(network: Network) -> str | None:
    """Return why SLAYER blocks cannot express `network`, or None if they can."""
    for index, layer in enumerate(network.layers):
        parts = [part for _, part in network.synapses_into(index)]
        if any(isinstance(part, Dense) and part.delay is not None and part.delay.ndim > 1 for part in parts):
            if len(parts) == 1:
                return f"layer {index} has one delay per synapse, and SLAYER has one per neuron."
        elif longest_delay(layer) and bias_of(layer).any() and len(parts) == 1:
            return f"layer {index} has both delays and biases, whose order differs in SLAYER."
        if not layer.neuron.netx_types and not isinstance(layer.neuron, Alif):
            return (
                f"layer {index} has {type(layer.neuron).__name__} neurons, of which we build no SLAYER block."
            )
        if network.reset_interval is not None and not _is_plain(layer):
            return f"layer {index} is an input or recurrent block, which cannot be cleared between samples."
        neuron = layer.neuron
        if isinstance(neuron, Cuba) and not (0 < neuron.threshold < 4096 or neuron.never_fires):
            return f"layer {index} has a threshold outside 1 to 4,095, where SLAYER tests it differently."
        if isinstance(neuron, Alif) and neuron.current_decay % MAX_DECAY and bias_of(layer).any():
            return f"layer {index} has biases, which SLAYER's ALIF neuron would add to its decaying current."
        if isinstance(layer, Dense) and layer.recurrent is not None and bias_of(layer).any():
            return f"layer {index} is recurrent and has biases."
    return None


def run_if_possible(network: Network, inputs: Mapping[str, np.ndarray]) -> list[np.ndarray] | str:
    """Return what `run_stock` does, or else the reason why SLAYER cannot run the network."""
    return why_not_slayer(network) or run_stock(network, inputs)


def to_stock_blocks(network: Network, delay_shift: bool = True) -> list[Any]:
    """Return the stock blocks that would export as `network`."""
    return [_block(layer, delay_shift) for layer in network.layers]


@torch.no_grad()
def run_stock(network: Network, inputs: Mapping[str, np.ndarray]) -> list[np.ndarray]:
    """Return every layer's spikes (*shape, T), or the voltage of an output layer that never fires.

    Synapses take their tick as in Lava, before the neuron. Sigma-delta blocks run in double precision,
    since their sums outgrow a float's 24 bits. SLAYER runs a layer over all ticks at once, so a graph with
    feedback is run again until nothing changes. Each pass settles at least one more tick.
    """
    values: dict[Source, np.ndarray] = {
        name: spikes if network.is_graded(name) else spikes != 0 for name, spikes in inputs.items()
    }
    values |= {index: np.zeros((*shape, ticks_in(inputs)), int) for index, shape in enumerate(network.shapes)}
    observed, settled = [np.zeros(0)] * len(network.layers), False
    while not settled:
        before = [values[link.source] for link in network.feedback]
        for index in range(len(network.layers)):
            observed[index] = np.rint(from_slayer(_run_layer(network, index, values))).astype(np.int64)
            values[index] = observed[index] * (index not in network.voltage_layers)
        after = [values[link.source] for link in network.feedback]
        settled = all(np.array_equal(*pair) for pair in zip(before, after, strict=True))
    return observed


def _run_layer(network: Network, index: int, values: Mapping[Source, np.ndarray]) -> torch.Tensor:
    layer, synapses = network.layers[index], network.synapses_into(index)
    is_cuba, is_voltage = layer.neuron.is_binary, index in network.voltage_layers
    precision = torch.float32 if is_cuba else torch.float64
    unit = STATE_SCALE * (WEIGHT_SCALE if isinstance(layer.neuron, Sigma) else 1)

    def arriving(source: Source, part: Layer) -> torch.Tensor:
        x = to_slayer(values[source].astype(float)).to(precision) / _input_scale(part)
        x = x.reshape(1, *part.input_shape[::-1], -1)
        return x if isinstance(part, Input) else torch.nn.functional.pad(x, (1, -1))

    if layer.neuron.is_complex:
        halves = [
            [_through_synapses(real, arriving(source, real)) for real in real_parts(part)]
            for source, part in synapses
        ]
        return _resonators(layer.neuron)([sum(drives) for drives in zip(*halves, strict=True)])
    block = _block(layer, delay_shift=False).to(precision)
    reset = network.reset_of() if layer.neuron.is_cleared_by_reset else None
    if len(synapses) == 1 and reset is None and not (is_voltage and _is_plain(layer)):
        y = block(arriving(*synapses[0]))
        return y if is_cuba else y * unit
    drive = torch.zeros(1, *layer.shape[::-1], values[index].shape[-1], dtype=precision)
    for source, part in synapses:
        drive += _through_synapses(part, arriving(source, part)).reshape(drive.shape)
    # SLAYER starts every call from rest, so a reset is a new call.
    resets = range(reset.phase(network.depths[index]), drive.shape[-1], reset.interval) if reset else ()
    samples = [part for part in drive.tensor_split(list(resets), dim=-1) if part.numel()]
    if is_voltage:
        return torch.cat([block.neuron.dynamics(part)[1] for part in samples], dim=-1) * STATE_SCALE
    return torch.cat([block.neuron(part) for part in samples], dim=-1) * (1 if is_cuba else unit)


def _resonators(neuron: Any) -> torch.nn.Module:
    neurons = (rf_iz if neuron.resets else rf).Neuron(neuron.threshold / WEIGHT_SCALE, period=4, decay=0)
    neurons.sin_decay.data.fill_(neuron.sin_decay)
    neurons.cos_decay.data.fill_(neuron.cos_decay)
    return neurons


def _through_synapses(layer: Layer, x: torch.Tensor) -> torch.Tensor:
    """Return the drive from SLAYER's synapses. Those of each delay run separately, and are shifted."""
    if not isinstance(layer, Dense) or layer.delay is None:
        return _block(layer, delay_shift=False).synapse.to(x.dtype)(x)
    delays, parts = layer.delay.reshape(len(layer.weight), -1), []
    for delay in np.unique(delays).tolist():
        drive = _through_synapses(replace(layer, weight=layer.weight * (delays == delay), delay=None), x)
        parts.append(torch.nn.functional.pad(drive, (delay, 0))[..., : x.shape[-1]])
    return torch.stack(parts).sum(0)


def to_slayer(values: np.ndarray) -> torch.Tensor:
    """Return an array (W, H, C, T) as a SLAYER tensor (1, C, H, W, T)."""
    return torch.from_numpy(np.ascontiguousarray(np.moveaxis(values.T, 0, -1)))[None]


def from_slayer(values: torch.Tensor) -> np.ndarray:
    """Return the first sample of a SLAYER tensor as an array in Lava's axis order."""
    return np.moveaxis(values[0].cpu().numpy().T, 0, -1)


def _is_plain(layer: Layer) -> bool:
    return not isinstance(layer, Input) and getattr(layer, "recurrent", None) is None


def _input_scale(layer: Layer) -> int:
    """Return the integer that stands for an input of 1."""
    return WEIGHT_SCALE if isinstance(layer, Input) else 1 if layer.neuron.is_binary else STATE_SCALE


class _Bias(torch.nn.Module):
    """Adds a bias. It takes the place of a batch norm, which is how SLAYER's neurons get a bias."""

    def __init__(self, layer: Layer) -> None:
        super().__init__()
        self.register_buffer("bias", to_slayer(bias_of(layer)[..., None] / WEIGHT_SCALE).float())
        # An ALIF neuron's norm comes before its current, which without a decay keeps the bias for ever.
        self._is_kept = isinstance(layer.neuron, Alif) and layer.neuron.current_decay == 0

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        if self._is_kept:
            return x + torch.nn.functional.pad(self.bias, (0, x.shape[-1] - 1))
        return x + self.bias


def _block(layer: Layer, delay_shift: bool) -> Any:
    neuron = layer.neuron
    family, params = alif if isinstance(neuron, Alif) else cuba, dict[str, Any]()
    if isinstance(neuron, Cuba | Alif):
        params |= neuron_params(neuron)
    else:
        family = sigma_delta
        params = {"threshold": getattr(neuron, "threshold", 0) / WEIGHT_SCALE, "activation": torch.relu}
    if isinstance(layer, Input):
        block = family.Input(params, delay_shift=False)
        block.pre_hook_fx = lambda x: x  # the caller has quantised the input
    elif isinstance(layer, Conv):
        pairs = (pair[::-1] for pair in (layer.kernel, layer.stride, layer.padding, layer.dilation))
        block = family.Conv(
            params, layer.input_shape[2], layer.shape[2], *pairs, layer.groups, delay_shift=delay_shift
        )
        _set_weight(block.synapse, layer.weight)
    elif isinstance(layer, Sparse):
        raise LavaWearError("SLAYER has no block for a circuit's synapses.")
    elif layer.recurrent is not None:
        block = family.Recurrent(params, *layer.weight.shape[::-1], delay_shift=delay_shift)
        _set_weight(block.input_synapse, layer.weight)
        _set_weight(block.recurrent_synapse, layer.recurrent)
    else:
        delayed = layer.delay is not None and layer.delay.ndim == 1
        block = family.Dense(params, *layer.weight.shape[::-1], delay=delayed, delay_shift=delay_shift)
        _set_weight(block.synapse, layer.weight)
        if delayed:
            block.delay.max_delay = None
            set_delays(block, torch.tensor(layer.delay))
    if isinstance(neuron, Sigma):
        block.neuron = block.neuron.sigma
    elif family is sigma_delta:
        block.neuron.delta.clamp = lambda: None  # it would lift a threshold of 0 to 1/4096
    if bias_of(layer).any():
        block.neuron.norm = _Bias(layer)
    return block


def _set_weight(synapse: Any, weight: np.ndarray) -> None:
    synapse.pre_hook_fx = None
    synapse.weight.data = torch.tensor(weight / WEIGHT_SCALE).float().reshape(synapse.weight.shape)
