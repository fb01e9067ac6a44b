"""An input for a network that came without one."""

import numpy as np

from lava_wear.engine.simulator import Simulator
from lava_wear.network.model import Network

_DENSITIES = (0.05, 0.2, 0.5, 0.9)
_HOLD_TICKS = 25


def driving_input(network: Network, ticks: int, seed: int = 0) -> np.ndarray:
    """Of a few seeded random inputs (*input_shape, T), the one that makes the quietest layer fire most."""
    rng = np.random.default_rng(seed)
    shape = (*network.input_shape, ticks)

    def candidate(density: float, patterned: bool) -> np.ndarray:
        if not patterned:
            return rng.random(shape, np.float32) < density
        # Trained networks answer to patterns that last, where even noise cancels out.
        chosen = rng.random((*network.input_shape, ticks // _HOLD_TICKS + 1), np.float32) < density
        return np.repeat(chosen, _HOLD_TICKS, axis=-1)[..., :ticks] & (rng.random(shape, np.float32) < 0.9)

    def liveliness(spikes: np.ndarray) -> list[float]:
        layers = Simulator(network).run(spikes, record=True).layers or ()
        # Changes count, since a layer that always fires tests as little as a silent one.
        return sorted(float(np.mean(layer[..., 1:] != layer[..., :-1])) for layer in layers)

    candidates = (candidate(density, patterned) for patterned in (True, False) for density in _DENSITIES)
    return max(candidates, key=liveliness).astype(np.uint8)
