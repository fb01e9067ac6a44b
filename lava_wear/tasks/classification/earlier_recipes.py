"""The defaults that recipes had in earlier releases. Never change them.

A checkpoint's name and a stored run's key depend on every setting, so only these can find what was stored
then.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lava_wear.dynamics.emg_encoders import Levels
from lava_wear.model.recipe import Recipe, with_settings
from lava_wear.network.neurons import MAX_DECAY, Cuba
from lava_wear.network.plan import NetworkShape, Schedule
from lava_wear.sensors.emg import COUNTS_PER_RMS
from lava_wear.sensors.emg_input import EmgInput
from lava_wear.sensors.events import EventInput, Jitter
from lava_wear.tasks.classification.train import ClassifierRecipe, FusionRecipe

_LEVELS = Levels(tuple(np.round(COUNTS_PER_RMS * np.geomspace(0.08, 3, 8))), tau_s=0.015)
_EMG_INPUT = EmgInput(
    _LEVELS, tick_s=0.005, tail_ticks=4, differences=True, gain_jitter=0.25, channel_jitter=0.04
)
_EMG = ClassifierRecipe(
    _EMG_INPUT,
    NetworkShape((128, 128), Cuba(1024, 256, 256), votes=12, weight_scale=2.0),
    Schedule(epochs=60, logit_scale=40.0),
    about="EMG gestures, from amplitude levels",
)
_NEURON = Cuba(MAX_DECAY, 256, 128)
_EVENTS = EventInput(jitter=Jitter(shift=3.0, zoom=0.2, turn_deg=10.0, thinning=0.5))
_CNN = ClassifierRecipe(
    _EVENTS,
    NetworkShape((512,), _NEURON, convolutions=(8, 16, 32), firing=0.1),
    Schedule(epochs=40, batch_size=16, learning_rate=0.04, warm_up_steps=120, logit_scale=10.0, max_steps=60),
    about="the event-camera CNN of Ceolini et al. (2020)",
)

_FIRST_RELEASE: dict[str, Recipe] = {
    "emg-mlp": _EMG,
    "dvs-cnn": _CNN,
    "dvs-mlp": ClassifierRecipe(
        replace(_EVENTS, subsampled=True),
        NetworkShape((840,), _NEURON, votes=4, separate=True, firing=0.1),
        replace(_CNN.schedule, batch_size=32),
        about="four sub-sampled networks on events",
    ),
    "fusion": FusionRecipe(
        {
            "emg": replace(_EMG, input=replace(_EMG_INPUT, tick_s=0.01)),
            "events": replace(_CNN, input=replace(_EVENTS, tick_s=0.01)),
        },
        NetworkShape((), _NEURON, firing=0.2),
        Schedule(epochs=15, learning_rate=0.05, logit_scale=10.0, max_steps=60),
        about="emg-mlp and dvs-cnn, joined by a head",
    ),
}
EARLIER = defaultdict(list, {name: [recipe] for name, recipe in _FIRST_RELEASE.items()})
"""By name, each earlier form of a recipe. Whoever changes a recipe adds the form that it had."""


def earlier_recipes(name: str, settings: Mapping[str, Any]) -> list[Recipe]:
    """Return the recipe `name` with `settings` on each of its earlier sets of defaults."""
    return [with_settings(recipe, settings, name) for recipe in EARLIER.get(name, ())]
