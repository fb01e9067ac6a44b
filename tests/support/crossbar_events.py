"""A network on a crossbar chip, which handles one spike at a time."""

import numpy as np

from lava_wear._support.compiling import compiler
from lava_wear.network.graph import Network
from lava_wear.network.layers import Dense
from lava_wear.network.neurons import Cuba


def run_events(network: Network, spikes: np.ndarray) -> np.ndarray:
    """Return the last layer's spikes (T, neurons) for flat `spikes` (T, inputs), run with no clock.

    Spikes are handled one by one in the order of their addresses, and a neuron fires and resets as soon as
    one takes it past its threshold. Its potential is taken to be signed.
    """
    for layer in network.layers:
        assert isinstance(layer, Dense) and isinstance(layer.neuron, Cuba)
        spikes = _one_by_one(
            np.ascontiguousarray(layer.weight.T), layer.neuron.threshold, spikes.astype(np.int32)
        )
    return spikes


@compiler()
def _one_by_one(rows: np.ndarray, threshold: int, spikes: np.ndarray) -> np.ndarray:
    potential, fired = np.zeros(rows.shape[1], np.int32), np.zeros((len(spikes), rows.shape[1]), np.int32)
    for tick, source in zip(*np.nonzero(spikes)):  # noqa: B905 (Numba has no strict)
        for _ in range(spikes[tick, source]):
            for n in range(len(potential)):
                value = potential[n] + rows[source, n]
                fired[tick, n] += value > threshold
                potential[n] = 0 if value > threshold else value
    return fired
