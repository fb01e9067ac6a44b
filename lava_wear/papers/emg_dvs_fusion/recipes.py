"""The recipes of the paper's own networks: for Loihi, and for ODIN and MorphIC."""

from dataclasses import dataclass, replace
from typing import Any

from lava_wear._support.errors import check_integer
from lava_wear.dynamics.emg_encoders import Delta
from lava_wear.model.registry import RECIPES
from lava_wear.network.layers import MAX_DELAY
from lava_wear.network.neurons import Cuba
from lava_wear.network.plan import NetworkShape, Schedule
from lava_wear.sensors.emg import COUNTS_PER_RMS
from lava_wear.sensors.emg_input import EmgInput
from lava_wear.sensors.events import EventInput, Jitter
from lava_wear.tasks.classification.earlier_recipes import EARLIER
from lava_wear.tasks.classification.recipes import EVENT_SCHEDULE, HEAD_SCHEDULE
from lava_wear.tasks.classification.train import ClassifierRecipe, FusionRecipe


@dataclass(frozen=True)
class Crossbar:
    """A rectifier network with few-bit weights, to be converted to integrate-and-fire neurons.

    `weight_bits` is 1 for weights of -1 and 1. `votes` and `separate` are as in `NetworkShape`.
    """

    hidden: tuple[int, ...]
    weight_bits: int
    votes: int = 1
    separate: bool = False

    def __post_init__(self) -> None:
        check_integer("weight_bits", self.weight_bits, 1, 8)

    @property
    def latency_ticks(self) -> int:
        """The number of ticks that a spike takes from the input to the output."""
        return len(self.hidden) + 1

    def train(self, *arguments: Any) -> Any:
        """Train it, as `training.classifiers.train_classifier` trains a `NetworkShape`."""
        from lava_wear.papers.emg_dvs_fusion.crossbar_training import train_crossbar

        return train_crossbar(*arguments)


_EVENTS = EventInput(jitter=Jitter(shift=3.0, zoom=0.2, turn_deg=10.0, thinning=0.5))
_PAPER_NEURON = Cuba(1024, 128, 80)
_PAPER_EMG = ClassifierRecipe(
    EmgInput(Delta(0.05 * COUNTS_PER_RMS, 3500.0), tick_s=0.001, tail_ticks=0),
    NetworkShape((128, 128), Cuba(1024, 1024, 80), max_delay=MAX_DELAY),
    Schedule(epochs=20),
    about="the EMG network of Ceolini et al. (2020), on delta spikes",
)
_PAPER_CNN = ClassifierRecipe(
    replace(_EVENTS, tick_s=0.001),
    NetworkShape((512,), _PAPER_NEURON, convolutions=(8, 16, 32), firing=0.03),
    replace(EVENT_SCHEDULE, batch_size=4, learning_rate=0.02),
    about="the event-camera CNN of Ceolini et al. (2020), with its neuron and its 1 ms tick",
)
_PAPER_FUSION = FusionRecipe(
    {"emg": _PAPER_EMG, "events": _PAPER_CNN},
    NetworkShape((), _PAPER_NEURON, firing=0.1),
    HEAD_SCHEDULE,
    about="emg-mlp-paper and dvs-cnn-paper, joined as in Ceolini et al. (2020)",
)
_EARLIER_CNN = replace(_PAPER_CNN, schedule=replace(EVENT_SCHEDULE, batch_size=4))
EARLIER["dvs-cnn-paper"].append(_EARLIER_CNN)
EARLIER["fusion-paper"].append(replace(_PAPER_FUSION, branches={"emg": _PAPER_EMG, "events": _EARLIER_CNN}))

_ODIN = ClassifierRecipe(
    EmgInput(Delta(0.4 * COUNTS_PER_RMS, 3500.0), tick_s=0.001, tail_ticks=0, gain_jitter=0.1),
    Crossbar((230,), weight_bits=3),
    Schedule(epochs=20, learning_rate=0.01),
    about="EMG with 3-bit weights, for ODIN",
)
_MORPHIC = ClassifierRecipe(
    replace(_EVENTS, tick_s=0.001, subsampled=True),
    Crossbar((840,), weight_bits=1, votes=4, separate=True),
    Schedule(epochs=20, learning_rate=0.02, max_steps=60),
    about="events with binary weights, for MorphIC",
)

RECIPES.own |= {
    "emg-mlp-paper": _PAPER_EMG,
    "dvs-cnn-paper": _PAPER_CNN,
    "fusion-paper": _PAPER_FUSION,
    "emg-odin": _ODIN,
    "dvs-morphic": _MORPHIC,
    "fusion-odin": FusionRecipe(
        {"emg": _ODIN, "events": _MORPHIC},
        Crossbar((), weight_bits=3),
        Schedule(10, learning_rate=0.02, max_steps=30),
        about="emg-odin and dvs-morphic, joined on ODIN",
    ),
}
