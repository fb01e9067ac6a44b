"""Named ways to train a gesture model. docs/departures.md lists where they leave their papers."""

from dataclasses import dataclass, replace

import numpy as np

from lava_wear.dynamics.emg_encoders import Delta, Levels
from lava_wear.gestures.emg_front_end import COUNTS_PER_RMS, EmgInput
from lava_wear.gestures.event_front_end import EventInput, Jitter
from lava_wear.network.model import MAX_DECAY, MAX_DELAY, Cuba
from lava_wear.network.plan import Architecture, BaseRecipe, Crossbar, Schedule


@dataclass(frozen=True)
class Recipe(BaseRecipe):
    input: EmgInput | EventInput
    architecture: Architecture | Crossbar
    schedule: Schedule


@dataclass(frozen=True)
class FusionRecipe(BaseRecipe):
    """Both branches are trained first, and frozen.

    Attributes:
        blanking: For each sensor, the share of the head's training windows in which it is blank.
    """

    emg: Recipe
    events: Recipe
    architecture: Architecture | Crossbar
    schedule: Schedule
    blanking: float = 0.25

    is_folder = True


_LEVELS = Levels(tuple(np.round(COUNTS_PER_RMS * np.geomspace(0.08, 3, 8))), tau_s=0.015)
_EMG = Recipe(
    EmgInput(_LEVELS, tick_s=0.005, tail_ticks=4, differences=True, gain_jitter=0.25, channel_jitter=0.04),
    Architecture((128, 128), Cuba(1024, 256, 256), votes=12, weight_scale=2.0),
    Schedule(epochs=60, logit_scale=40.0),
    about="EMG gestures, from amplitude levels",
)
_NEURON = Cuba(MAX_DECAY, 256, 128)
_EVENTS = EventInput(jitter=Jitter(shift=3.0, zoom=0.2, turn_deg=10.0, thinning=0.5))
_CNN = Recipe(
    _EVENTS,
    Architecture((512,), _NEURON, convolutions=(8, 16, 32), firing=0.1),
    Schedule(epochs=40, batch_size=16, learning_rate=0.04, warm_up_steps=120, logit_scale=10.0, max_steps=60),
    about="the event-camera CNN of Ceolini et al. (2020)",
)
_ODIN = Recipe(
    EmgInput(Delta(0.4 * COUNTS_PER_RMS, 3500.0), tick_s=0.001, tail_ticks=0, gain_jitter=0.1),
    Crossbar((230,), weight_bits=3),
    Schedule(epochs=20, learning_rate=0.01),
    about="EMG with 3-bit weights, for ODIN",
)
_MORPHIC = Recipe(
    replace(_EVENTS, tick_s=0.001, subsampled=True),
    Crossbar((840,), weight_bits=1, votes=4, separate=True),
    Schedule(epochs=20, learning_rate=0.02, max_steps=60),
    about="events with binary weights, for MorphIC",
)

RECIPES: dict[str, Recipe | FusionRecipe] = {
    "emg-mlp": _EMG,
    "emg-mlp-paper": Recipe(
        EmgInput(Delta(0.05 * COUNTS_PER_RMS, 3500.0), tick_s=0.001, tail_ticks=0),
        Architecture((128, 128), Cuba(1024, 1024, 80), max_delay=MAX_DELAY),
        Schedule(epochs=20),
        about="the EMG network of Ceolini et al. (2020), on delta spikes",
    ),
    "dvs-cnn": _CNN,
    "dvs-mlp": Recipe(
        replace(_EVENTS, subsampled=True),
        Architecture((840,), _NEURON, votes=4, separate=True, firing=0.1),
        replace(_CNN.schedule, batch_size=32),
        about="four sub-sampled networks on events",
    ),
    "fusion": FusionRecipe(
        replace(_EMG, input=replace(_EMG.input, tick_s=0.01)),
        replace(_CNN, input=replace(_EVENTS, tick_s=0.01)),
        Architecture((), _NEURON, firing=0.2),
        Schedule(epochs=15, learning_rate=0.05, logit_scale=10.0, max_steps=60),
        about="emg-mlp and dvs-cnn, joined by a head",
    ),
    "emg-odin": _ODIN,
    "dvs-morphic": _MORPHIC,
    "fusion-odin": FusionRecipe(
        _ODIN,
        _MORPHIC,
        Crossbar((), weight_bits=3),
        Schedule(10, learning_rate=0.02, max_steps=30),
        about="emg-odin and dvs-morphic, joined on ODIN",
    ),
}
