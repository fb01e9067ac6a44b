"""The epidermal node of the IMU-fusion manuscript: organic synapses, a memristor array and a spike radio."""

from dataclasses import dataclass

import numpy as np

STATES = 200
STATE_DEVIATION = 0.002
UPDATE_DEVIATION = 0.10
MIN_CONDUCTANCE_S, MAX_CONDUCTANCE_S = 0.1e-6, 10e-6
SPIKE_J = 8.3e-9
SYNAPSE_ARRAY_W = 0.72 * 0.8e-3
RADIO_J_PER_BIT = 83e-9
"""The manuscript's figure lacks its prefix. Nano gives 21 mW at 250 kbit/s, as usual for 802.15.4."""
RADIO_START_BITS = 1.8e-3 * 250e3
BATTERY_J = 2.4e-3 * 3600 * 3.7
"""2.4 mAh, at the usual voltage of a lithium-ion cell."""


def oect_conductance_s(gate_v: np.ndarray, thickness_m: float = 100e-9) -> np.ndarray:
    """G = mobility * capacitance * thickness * W / L * (V_G - V_T). The thickness is assumed."""
    mobility, capacitance, aspect, threshold_v = 2.1e-4, 1.8e6, 20 / 5, -0.2
    return mobility * capacitance * thickness_m * aspect * np.maximum(gate_v - threshold_v, 0)


def oect_weights(weights: np.ndarray) -> np.ndarray:
    """Return what an OECT gives for `weights`, as a share of its most.

    Each 200 mV at the gate is a weight of 0.1.

    Its threshold lies below 0 V, so a weight of 0 still conducts.
    """
    return oect_conductance_s(2 * np.round(weights, 1)) / oect_conductance_s(np.array(2.0))


def memristor_conductance_s(set_v: np.ndarray) -> np.ndarray:
    """Return the conductance, in siemens, that a set voltage leaves."""
    return MIN_CONDUCTANCE_S + (MAX_CONDUCTANCE_S - MIN_CONDUCTANCE_S) / (1 + np.exp(-3 * (set_v - 0.7)))


def stored_weights(weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return `weights` as one device stores them: as the nearest of its even steps from 0 to 2 V."""
    states = memristor_conductance_s(np.linspace(0, 2, STATES))
    actual = states * rng.normal(1, STATE_DEVIATION, STATES)
    low, span = states[0], states[-1] - states[0]
    nearest = np.abs((states - low) / span - weights[..., None]).argmin(axis=-1)
    return np.clip((actual[nearest] - low) / span, 0, 1)


def update_gains(synapses: int, rng: np.random.Generator) -> np.ndarray:
    """Return the factor by which each organic transistor's weight updates are off."""
    return rng.normal(1, UPDATE_DEVIATION, synapses)


@dataclass(frozen=True)
class Power:
    """Estimates, without the IMU itself."""

    spikes_w: float
    synapses_w: float
    radio_w: float

    @property
    def total_w(self) -> float:
        """The sum of all parts, in watts."""
        return self.spikes_w + self.synapses_w + self.radio_w

    @property
    def battery_h(self) -> float:
        """How long the node's battery lasts at this power, in hours."""
        return BATTERY_J / self.total_w / 3600


def estimate_power(spikes: int, frames: int, bits: int, duration_s: float) -> Power:
    """Estimate the power. The synapse array is always on, and each frame starts the radio once."""
    radio_j = (bits + frames * RADIO_START_BITS) * RADIO_J_PER_BIT
    return Power(spikes * SPIKE_J / duration_s, SYNAPSE_ARRAY_W, radio_j / duration_s)
