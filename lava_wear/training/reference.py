"""A `Network` as stock SLAYER blocks, to hold the other executors against."""

from typing import Any

import numpy as np
import torch
from lava.lib.dl.slayer.block import cuba, sigma_delta

from lava_wear.network.model import Conv, Cuba, Dense, Input, Layer, Network, Sigma, bias_of, longest_delay
from lava_wear.training.convert import WEIGHT_SCALE, neuron_params, set_delays

STATE_SCALE = 64 * WEIGHT_SCALE


def why_not_slayer(network: Network) -> str | None:
    """What keeps SLAYER blocks from expressing `network`, if anything does."""
    for index, layer in enumerate(network.layers):
        if isinstance(layer, Dense) and layer.delay is not None and layer.delay.ndim > 1:
            return f"layer {index} has a delay a synapse, and SLAYER has one a neuron."
        if longest_delay(layer) and bias_of(layer).any():
            return f"layer {index} has both delays and biases, whose order differs in SLAYER."
        if isinstance(layer.neuron, Cuba):
            if not 0 < layer.neuron.threshold < 4096 and not layer.neuron.never_fires:
                return f"layer {index} has a threshold outside 1 to 4,095, where SLAYER tests it differently."
            if isinstance(layer, Dense) and layer.recurrent is not None and bias_of(layer).any():
                return f"layer {index} is recurrent and has biases."
    return None


def to_stock_blocks(network: Network, delay_shift: bool = True) -> list[Any]:
    """The stock blocks that would export as `network`."""
    return [_block(layer, delay_shift) for layer in network.layers]


@torch.no_grad()
def run_stock(network: Network, spikes: np.ndarray) -> list[np.ndarray]:
    """Every layer's output (*shape, T) for `spikes`, or the voltage of a last layer that never fires.

    Synapses take their tick as in Lava, before the neuron. Sigma-delta blocks run in double precision,
    since their sums outgrow a float's 24 bits.
    """
    values, outputs = spikes if network.is_graded_into(0) else spikes != 0, []
    for index, (layer, block) in enumerate(zip(network.layers, to_stock_blocks(network, False), strict=True)):
        x = to_slayer(values.astype(float)) / _input_scale(layer)
        if not isinstance(layer, Input):
            x = torch.nn.functional.pad(x.flatten(1, -2) if isinstance(layer, Dense) else x, (1, -1))
        if not isinstance(layer.neuron, Cuba):
            y = block.double()(x) * STATE_SCALE * (WEIGHT_SCALE if isinstance(layer.neuron, Sigma) else 1)
        elif network.reads_voltage and index == len(network.layers) - 1 and _is_plain(layer):
            y = block.neuron.dynamics(block.synapse(x.float()))[1] * STATE_SCALE
            y = y if block.delay is None else block.delay(y)
        else:
            y = block(x.float())
        outputs.append(values := np.rint(from_slayer(y)).astype(np.int64))
    return outputs


def to_slayer(values: np.ndarray) -> torch.Tensor:
    """(W, H, C, T) as (1, C, H, W, T)."""
    return torch.from_numpy(np.ascontiguousarray(np.moveaxis(values.T, 0, -1)))[None]


def from_slayer(values: torch.Tensor) -> np.ndarray:
    return np.moveaxis(values[0].cpu().numpy().T, 0, -1)


def _is_plain(layer: Layer) -> bool:
    return not isinstance(layer, Input) and getattr(layer, "recurrent", None) is None


def _input_scale(layer: Layer) -> int:
    """The integer that stands for an input of 1."""
    return WEIGHT_SCALE if isinstance(layer, Input) else 1 if isinstance(layer.neuron, Cuba) else STATE_SCALE


class _Bias(torch.nn.Module):
    """It stands where a batch norm does, which is how SLAYER's neurons come by a bias."""

    def __init__(self, layer: Layer) -> None:
        super().__init__()
        self.register_buffer("bias", to_slayer(bias_of(layer)[..., None] / WEIGHT_SCALE).float())

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return x + self.bias


def _block(layer: Layer, delay_shift: bool) -> Any:
    neuron = layer.neuron
    family, params = cuba, dict[str, Any]()
    if isinstance(neuron, Cuba):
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
    elif layer.recurrent is not None:
        block = cuba.Recurrent(params, *layer.weight.shape[::-1], delay_shift=delay_shift)
        _set_weight(block.input_synapse, layer.weight)
        _set_weight(block.recurrent_synapse, layer.recurrent)
    else:
        block = family.Dense(
            params, *layer.weight.shape[::-1], delay=layer.delay is not None, delay_shift=delay_shift
        )
        _set_weight(block.synapse, layer.weight)
        if layer.delay is not None:
            block.delay.max_delay = None
            set_delays(block, torch.tensor(layer.delay))
    if isinstance(neuron, Sigma):
        block.neuron = block.neuron.sigma
    elif not isinstance(neuron, Cuba):
        block.neuron.delta.clamp = lambda: None  # it would lift a threshold of 0 to 1/4096
    if bias_of(layer).any():
        block.neuron.norm = _Bias(layer)
    return block


def _set_weight(synapse: Any, weight: np.ndarray) -> None:
    synapse.pre_hook_fx = None
    synapse.weight.data = torch.tensor(weight / WEIGHT_SCALE).float().reshape(synapse.weight.shape)
