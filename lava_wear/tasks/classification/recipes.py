"""Named ways to train a classifier. docs/departures.md lists where they leave their papers."""

from dataclasses import replace
from typing import Any

import numpy as np

from lava_wear.dynamics.emg_encoders import Levels
from lava_wear.model.registry import RECIPES
from lava_wear.network.neurons import MAX_DECAY, Cuba
from lava_wear.network.plan import NetworkShape, Schedule
from lava_wear.sensors.always_on import AlwaysOnInput
from lava_wear.sensors.emg import COUNTS_PER_RMS
from lava_wear.sensors.emg_input import EmgInput
from lava_wear.sensors.events import EventInput, Jitter
from lava_wear.sensors.general import GeneralFrontEnd
from lava_wear.tasks.always_on.training import AlwaysOnRecipe
from lava_wear.tasks.classification.always_on import TickClassification
from lava_wear.tasks.classification.earlier_recipes import EARLIER
from lava_wear.tasks.classification.train import ClassifierRecipe, FusionRecipe

_LEVELS = Levels(tuple(np.round(COUNTS_PER_RMS * np.geomspace(0.08, 3, 8))), tau_s=0.015)
_EMG_INPUT = EmgInput(
    _LEVELS, tick_s=0.005, tail_ticks=4, differences=True, gain_jitter=0.25, channel_jitter=0.04
)
_FILTERED_EMG_INPUT = replace(
    _EMG_INPUT,
    gain_jitter=0.15,
    channel_jitter=0.08,
    turn=0.15,
    mains_hz=(50.0, 60.0),
    high_pass_hz=20.0,
    band_edges_hz=(60.0, 120.0, 250.0),
)
_EMG = ClassifierRecipe(
    _FILTERED_EMG_INPUT,
    NetworkShape((256,), Cuba(1024, 256, 256), votes=12, weight_scale=2.0),
    Schedule(epochs=30, learning_rate=0.01, max_steps=100, optimiser="muon", stop_after=8, smoothing=0.05),
    pathway=True,
    about="EMG gestures, from amplitude levels",
)
_NEURON = Cuba(MAX_DECAY, 256, 128)
_QUEUED_EVENTS = EventInput(jitter=Jitter(shift=1.5, zoom=0.1, turn_deg=5.0, thinning=0.3), density=0.015)
EVENT_SCHEDULE = Schedule(
    epochs=30,
    batch_size=16,
    learning_rate=0.1,
    warm_up_steps=30,
    max_steps=60,
    optimiser="muon",
    smoothing=0.05,
)
_CNN_SHAPE = NetworkShape((512,), _NEURON, convolutions=(8, 16, 32), votes=8, firing=0.1)
_PLAIN_CNN = ClassifierRecipe(_QUEUED_EVENTS, _CNN_SHAPE, EVENT_SCHEDULE)
_CNN = ClassifierRecipe(
    _QUEUED_EVENTS,
    replace(_CNN_SHAPE, firing=0.06, from_twin=True, cost_weight=8.0),
    replace(EVENT_SCHEDULE, learning_rate=0.05),
    about="the layers of Ceolini et al.'s (2020) event-camera CNN, at a 20 ms tick",
)
EARLIER["dvs-cnn"].append(_PLAIN_CNN)
_SUBSAMPLED_EVENTS = replace(_QUEUED_EVENTS, subsampled=True, density=0.03)
_EVENT_MLP = ClassifierRecipe(
    _SUBSAMPLED_EVENTS,
    NetworkShape((840,), _NEURON, votes=4, separate=True, firing=0.1),
    replace(EVENT_SCHEDULE, batch_size=32),
    about="four sub-sampled networks on events",
)
HEAD_SCHEDULE = Schedule(epochs=15, learning_rate=0.05, max_steps=60, optimiser="muon", smoothing=0.05)
_FUSED_EMG = replace(_EMG, input=replace(_FILTERED_EMG_INPUT, tick_s=0.01), pathway=False)

_IMU_INPUT = GeneralFrontEnd(signals=("acc", "gyr"), optional=("gyr",), window_s=2.56)
_SLOW_EMG_INPUT = replace(
    _EMG_INPUT, encoder=replace(_LEVELS, tau_s=0.04), tick_s=0.02, window_s=1.0, tick_rms=True
)


def _always_on(input: AlwaysOnInput, **settings: Any) -> AlwaysOnRecipe:
    recipe = AlwaysOnRecipe(input, TickClassification(), **settings)
    return replace(recipe, schedule=replace(recipe.schedule, smoothing=0.05))


RECIPES.own |= {
    "emg-always-on": _always_on(
        AlwaysOnInput(("emg",), tick_s=0.025, window_s=0.2, emg_smoothing_s=(0.05, 0.4)),
        about="EMG gestures, always on, from the changes of envelopes",
    ),
    "imu-always-on": _always_on(
        AlwaysOnInput(("acc", "gyr"), optional=("gyr",)),
        max_ops_per_s=15_000.0,
        about="activities from an accelerometer, with or without a gyro, always on",
    ),
    "signal-always-on": _always_on(
        AlwaysOnInput(tick_s=0.04, window_s=1.0, smoothing_s=(0.15, 0.6)),
        about="any extra signals, always on",
    ),
    "emg-imu-always-on": _always_on(
        AlwaysOnInput(
            ("emg", "acc", "gyr"), ("gyr",), tick_s=0.04, window_s=1.0, emg_smoothing_s=(0.15, 0.6)
        ),
        max_ops_per_s=40_000.0,
        about="EMG and an IMU in one network, always on",
    ),
    "emg-mlp": _EMG,
    "dvs-cnn": _CNN,
    "dvs-mlp": _EVENT_MLP,
    "fusion": FusionRecipe(
        {
            "emg": _FUSED_EMG,
            "events": replace(_PLAIN_CNN, input=replace(_QUEUED_EVENTS, tick_s=0.01)),
        },
        NetworkShape((), _NEURON, votes=8, firing=0.2),
        HEAD_SCHEDULE,
        about="emg-mlp and the layers of dvs-cnn, joined by a head",
    ),
    "fusion-mlp": FusionRecipe(
        {"emg": _FUSED_EMG, "events": replace(_EVENT_MLP, input=replace(_SUBSAMPLED_EVENTS, tick_s=0.01))},
        NetworkShape((), _NEURON, votes=8, firing=0.2),
        HEAD_SCHEDULE,
        about="emg-mlp and dvs-mlp, joined by a head: spiking MLPs alone, for Loihi",
    ),
    "imu-mlp": ClassifierRecipe(
        _IMU_INPUT, about="activities or gestures from an accelerometer, with or without a gyro"
    ),
    "signal-mlp": ClassifierRecipe(
        GeneralFrontEnd(), about="any extra signals, such as ECG, pressure or a second IMU"
    ),
    "emg-imu-fusion": FusionRecipe(
        {
            "emg": ClassifierRecipe(_SLOW_EMG_INPUT, discriminant=True),
            "imu": ClassifierRecipe(replace(_IMU_INPUT, tick_s=0.02, window_s=1.0), discriminant=True),
        },
        blanking=0.1,
        discriminant=True,
        about="EMG and an IMU, joined by a head",
    ),
}
