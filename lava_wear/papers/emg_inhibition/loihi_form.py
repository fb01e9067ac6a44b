"""The circuit from Loihi's stock neurons, as one recurrent layer and a relay.

Those have no shunt and no refractory time. So feed-forward inhibition subtracts most of what classes share,
and adaptation is each neuron's inhibition of itself. The spikes differ from the DYNAP-SE model's.
"""

import numpy as np

from lava_wear.network.graph import Network
from lava_wear.network.layers import Dense
from lava_wear.network.neurons import MAX_DECAY, Cuba
from lava_wear.papers.emg_inhibition.circuit import INHIBITORY, Circuit

_THRESHOLD = 500
_INPUTS_A_FF_SPIKE = 2
_CANCELLED = 0.75


def loihi_form(circuit: Circuit, weights: np.ndarray, outputs: int) -> Network:
    """Return the circuit as a network for Loihi. Its first `outputs` E neurons stand for classes."""
    count, inputs = weights.shape
    e, ff, i = np.s_[:count], np.s_[count : count + inputs], np.s_[count + inputs :]
    shared = weights[:outputs].mean(axis=0) * _CANCELLED * _INPUTS_A_FF_SPIKE
    scale = 254 / max(weights.max(), shared.max(), 1e-9)
    forward = np.zeros((count + inputs + INHIBITORY, inputs))
    feedback = np.zeros((len(forward), len(forward)))
    forward[e] = weights * scale
    if circuit.feed_forward:
        forward[ff], feedback[e, ff] = 254 * np.eye(inputs), -shared * scale
    if circuit.balance:
        feedback[i, e], feedback[e, i], feedback[i, i] = (
            20 * w for w in (circuit.e_to_i, -circuit.i_to_e, -circuit.i_to_i)
        )
    if circuit.adaptation:
        feedback[e, e] = -128 * np.eye(count)
    forward, feedback = (np.clip(2 * np.rint(values / 2), -256, 254) for values in (forward, feedback))
    neurons = Dense(forward, Cuba(MAX_DECAY, 0, _THRESHOLD), recurrent=feedback)
    relay = Dense(2 * np.eye(outputs, len(forward)), Cuba(MAX_DECAY, MAX_DECAY, 1))
    return Network((neurons, relay), graded_input=True)
