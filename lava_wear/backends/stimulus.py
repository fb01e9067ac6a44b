"""An input for a network that came without one."""

import numpy as np

from lava_wear.engine.simulator import Simulator
from lava_wear.network.model import Cuba, Input, Network

_DENSITIES = (0.05, 0.2, 0.5, 0.9)
_HOLD_TICKS = 25


def driving_input(network: Network, ticks: int, seed: int = 0) -> np.ndarray:
    """Of a few seeded random inputs (*input_shape, T), the one that makes the quietest layer fire most."""
    rng = np.random.default_rng(seed)
    shape = (*network.input_shape, ticks)

    def candidate(density: float, patterned: bool) -> np.ndarray:
        if network.is_graded_into(0):  # a drifting level, of up to SLAYER's 1 or a little more
            level = rng.uniform(-64 * patterned, 64, (*network.input_shape, 1)) + rng.normal(
                0, 4, shape
            ).cumsum(-1)
            level = np.rint(np.clip(level, -64, 64) * 2 * density).astype(np.int32)
            summed = not isinstance(network.layers[0], Input) and not isinstance(
                network.layers[0].neuron, Cuba
            )
            return 64 * np.diff(level, prepend=np.int32(0)) if summed else level
        if not patterned:
            return rng.random(shape, np.float32) < density
        # Trained networks answer to patterns that last, where even noise cancels out.
        chosen = rng.random((*network.input_shape, ticks // _HOLD_TICKS + 1), np.float32) < density
        return np.repeat(chosen, _HOLD_TICKS, axis=-1)[..., :ticks] & (rng.random(shape, np.float32) < 0.9)

    def liveliness(spikes: np.ndarray) -> list[float]:
        result = Simulator(network).run(spikes, record=True)
        if any(activity.overflows for activity in result.activity or ()):
            return []
        layers = (result.layers or ())[: -1 if network.reads_voltage else None]
        # Changes count, since a layer that always fires tests as little as a silent one.
        return sorted(float(np.mean(layer[..., 1:] != layer[..., :-1])) for layer in layers) or [0]

    candidates = (candidate(density, patterned) for patterned in (True, False) for density in _DENSITIES)
    return max(candidates, key=liveliness).astype(np.int32 if network.is_graded_into(0) else np.uint8)
