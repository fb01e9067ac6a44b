"""Named ways to train a gesture model."""

from dataclasses import dataclass

import numpy as np

from lava_wear.dynamics.emg_encoders import Delta, EmgEncoder, Levels
from lava_wear.gestures.frontend import COUNTS_PER_RMS
from lava_wear.network.model import MAX_DELAY, Cuba
from lava_wear.network.plan import Architecture, Schedule


@dataclass(frozen=True)
class Augmentation:
    """Random changes to each training window, like those between two wearings of a band.

    Attributes:
        gain: Standard deviation of the log of a gain on the whole window.
        channel_gain: The same, for each channel by itself.
    """

    gain: float = 0.0
    channel_gain: float = 0.0


@dataclass(frozen=True)
class Recipe:
    """See `FrontEnd` for the fields that it shares. The encoder's constants are in calibrated counts."""

    encoder: EmgEncoder
    tick_s: float
    tail_ticks: int
    differences: bool
    architecture: Architecture
    schedule: Schedule
    augmentation: Augmentation = Augmentation()
    window_s: float = 0.2


RECIPES = {
    "emg-mlp": Recipe(
        encoder=Levels(tuple(np.round(COUNTS_PER_RMS * np.geomspace(0.08, 3, 8))), tau_s=0.015),
        tick_s=0.005,
        tail_ticks=4,
        differences=True,
        architecture=Architecture((128, 128), Cuba(1024, 256, 256), max_delay=0, votes=12, weight_scale=2),
        schedule=Schedule(epochs=60, logit_scale=40),
        augmentation=Augmentation(gain=0.25, channel_gain=0.04),
    ),
    # Ceolini et al. (2020). docs/gestures.md lists the choices that the paper leaves open.
    "emg-mlp-paper": Recipe(
        encoder=Delta(threshold=0.05 * COUNTS_PER_RMS, oversample_hz=3500),
        tick_s=0.001,
        tail_ticks=0,
        differences=False,
        architecture=Architecture((128, 128), Cuba(1024, 1024, 80), max_delay=MAX_DELAY),
        schedule=Schedule(epochs=20),
    ),
}
