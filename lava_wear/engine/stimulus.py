"""An input for a network that came without one."""

from collections.abc import Iterator

import numpy as np

from lava_wear.engine.simulator import Simulator
from lava_wear.network.graph import Network
from lava_wear.network.layers import Input
from lava_wear.network.neurons import Sigma, SigmaDelta

_DENSITIES = (0.05, 0.2, 0.5, 0.9)
_HOLD_TICKS = 25


def driving_input(network: Network, ticks: int, seed: int = 0) -> dict[str, np.ndarray]:
    """Return, of a few seeded random inputs, the one that makes the quietest layer fire most."""
    return max(candidate_inputs(network, ticks, seed), key=lambda inputs: liveliness(network, inputs))


def candidate_inputs(network: Network, ticks: int, seed: int = 0) -> Iterator[dict[str, np.ndarray]]:
    """Yield random inputs (*shape, T) by name, from sparse to dense, with and without lasting patterns."""
    rng = np.random.default_rng(seed)
    for patterned in (True, False):
        for density in _DENSITIES:
            yield {
                name: _random_input(network, name, ticks, density, patterned, rng)
                for name in network.input_shapes
            }


def liveliness(network: Network, inputs: dict[str, np.ndarray]) -> list[float]:
    """Return how often each layer's output changes, the quietest first. An overflow gives an empty list."""
    result = Simulator(network).run(inputs, record=True)
    if any(activity.overflows for activity in result.activity or ()):
        return []
    layers = [
        spikes for index, spikes in enumerate(result.layers or ()) if index not in network.voltage_layers
    ]
    # Changes count, since a layer that always fires tests as little as a silent one.
    return sorted(float(np.mean(layer[..., 1:] != layer[..., :-1])) for layer in layers) or [0]


def _random_input(
    network: Network, name: str, ticks: int, density: float, patterned: bool, rng: np.random.Generator
) -> np.ndarray:
    shape = network.input_shapes[name]
    if name in network.encoders:  # real values that drift about a level, in the steps of SLAYER's Input block
        level = rng.uniform(-1 * patterned, 1, (*shape, 1)) + rng.normal(0, 0.06, (*shape, ticks)).cumsum(-1)
        return np.rint(np.clip(level, -1, 1) * 4 * density * 32) / 32
    if network.is_graded(name):  # a drifting level, of up to SLAYER's 1 or a little more
        level = rng.uniform(-64 * patterned, 64, (*shape, 1)) + rng.normal(0, 4, (*shape, ticks)).cumsum(-1)
        level = np.rint(np.clip(level, -64, 64) * 2 * density).astype(np.int32)
        takers = [layer for index, layer in enumerate(network.layers) if network.source_of(index) == name]
        sums_its_input = any(
            not isinstance(t, Input) and isinstance(t.neuron, SigmaDelta | Sigma) for t in takers
        )
        return 64 * np.diff(level, prepend=np.int32(0)) if sums_its_input else level
    if not patterned:
        return (rng.random((*shape, ticks), np.float32) < density).astype(np.uint8)
    # Trained networks answer to patterns that last, where even noise cancels out.
    chosen = rng.random((*shape, ticks // _HOLD_TICKS + 1), np.float32) < density
    held = np.repeat(chosen, _HOLD_TICKS, axis=-1)[..., :ticks]
    return (held & (rng.random((*shape, ticks), np.float32) < 0.9)).astype(np.uint8)
