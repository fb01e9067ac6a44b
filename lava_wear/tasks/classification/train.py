"""The recipes of classifiers that SLAYER trains."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from typing_extensions import override

from lava_wear._support.errors import LavaWearError
from lava_wear.model.front_end import FrontEndSettings
from lava_wear.model.recipe import NAMED_GROUPS, Recipe, TrainingRun, with_settings
from lava_wear.network.neurons import MAX_DECAY, Cuba
from lava_wear.network.plan import NetworkShape, Schedule
from lava_wear.sensors.fused import check_in_step
from lava_wear.signals.recording import is_extra
from lava_wear.tasks.classification.evaluate import CLASSIFICATION
from lava_wear.tasks.classification.fusion import HEAD, Branches, Fusion
from lava_wear.tasks.classification.netx_classifier import NetxClassifier
from lava_wear.tasks.classification.training_run import ClassifierTraining, Examples, HeadTraining


class SelfTraining(Protocol):
    """Layers that are no SLAYER blocks.

    `train` takes and gives what `training.classifiers.train_classifier` does.
    """

    @property
    def hidden(self) -> tuple[int, ...]:
        """The neurons in each hidden layer."""

    def train(self, *arguments: Any) -> Any:
        """Train them."""


def _usual_shape() -> NetworkShape:
    return NetworkShape((128, 128), Cuba(MAX_DECAY, 1500, 128), votes=8, weight_scale=2.0, firing=0.15)


def _usual_schedule() -> Schedule:
    return Schedule(epochs=40, batch_size=32, learning_rate=0.05, max_steps=80)


def _usual_head() -> NetworkShape:
    return NetworkShape((), Cuba(MAX_DECAY, 256, 128), votes=4, firing=0.2)


def _usual_head_schedule() -> Schedule:
    return Schedule(epochs=40, batch_size=32, learning_rate=0.05, logit_scale=40.0, max_steps=60)


@dataclass(frozen=True)
class ClassifierRecipe(Recipe):
    """One front end, and a network that classifies its spikes.

    Attributes:
        input: The front end's settings. For your own sensor, an instance of your `SampledFrontEnd`.
        architecture: The layers. The default is two hidden layers of 128 neurons.
        schedule: The epochs, batch size and learning rate.
        discriminant: After training, replace the last layer with a linear discriminant of the hidden spike
            counts, unless that is clearly worse on the validation part. It helps with few examples per class.
        pathway: For EMG, also build in linear discriminants, unless the validation part shows that they do
            not suit the data, as where many wearers are pooled.
        about: One line that `lava-wear recipes` shows.
    """

    input: FrontEndSettings
    architecture: NetworkShape | SelfTraining = field(default_factory=_usual_shape)
    schedule: Schedule = field(default_factory=_usual_schedule)
    discriminant: bool = False
    pathway: bool = False

    task = CLASSIFICATION
    options = ("blocks",)

    def __post_init__(self) -> None:
        if isinstance(self.input, type) or not hasattr(self.input, "fit"):
            raise LavaWearError("a recipe's input is an instance of a front end, such as GeneralFrontEnd().")

    @property
    @override
    def signals(self) -> tuple[str, ...]:
        return self.input.signals

    @override
    def train(self, examples: Examples, run: TrainingRun) -> NetxClassifier:
        return ClassifierTraining(self, examples, run).train()


@dataclass(frozen=True)
class FusionRecipe(Recipe):
    """Two or more classifiers are trained and frozen, and a head learns from their last hidden layers.

    Attributes:
        branches: Each one's recipe, by a name. They need the same `tick_s` and `window_s`.
        architecture, schedule: Those of the head, which is one layer.
        blanking: With two branches, the share of the head's training windows in which each is blank. More
            branches divide the same total.
        discriminant: As in `ClassifierRecipe`, for the head.
        about: One line that `lava-wear recipes` shows.
    """

    branches: dict[str, ClassifierRecipe] = field(metadata=NAMED_GROUPS)
    architecture: NetworkShape | SelfTraining = field(default_factory=_usual_head)
    schedule: Schedule = field(default_factory=_usual_head_schedule)
    blanking: float = 0.25
    discriminant: bool = False

    task = CLASSIFICATION
    is_folder = True
    options = ("branches",)

    def __post_init__(self) -> None:
        recipes = self.branches.values() if isinstance(self.branches, dict) else ()
        if len(recipes) < 2 or not all(isinstance(recipe, ClassifierRecipe) for recipe in recipes):
            raise LavaWearError(
                'fusion takes a dictionary of two or more ClassifierRecipes, as in {"emg": ..., "imu": ...}.'
            )
        for name in self.branches:
            if not str(name).isidentifier() or name in (
                HEAD,
                "architecture",
                "schedule",
                "blanking",
                "discriminant",
            ):
                raise LavaWearError(f"{name!r} cannot name a branch. Choose a word such as imu.")
        if self.architecture.hidden or not 0 <= self.blanking <= 0.5:
            raise LavaWearError("a fusion head has no hidden layers, and its blanking lies from 0 to 0.5.")

    @property
    @override
    def signals(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for recipe in self.branches.values() for name in recipe.signals))

    def train(self, examples: Examples, run: TrainingRun) -> Fusion:
        """Train those branches that `run` does not bring, and then the head."""
        if "events" in self.signals and any(item.recording.events is None for item in examples):
            raise LavaWearError(
                "fusion needs events in each recording. To pair two sets by class, use --pair-with."
            )
        given = self._matched(run.branches)
        # All data is checked before anything is trained.
        trainings = {
            name: ClassifierTraining(recipe, examples, run)
            for name, recipe in self.branches.items()
            if name not in given
        }
        trainings = _with_one_window(trainings, examples, run)
        parts: dict[str, Any] = {name: given.get(name) or trainings[name] for name in self.branches}
        check_in_step({name: part.front_end for name, part in parts.items()})
        models = {name: given.get(name) or trainings[name].train() for name in self.branches}
        return HeadTraining(self, Branches(models), examples, run).train()

    def _matched(self, models: Sequence[Any]) -> dict[str, NetxClassifier]:
        """Assign each trained model to the first free branch that may read its signals."""
        matched: dict[str, NetxClassifier] = {}
        for model in models:
            if not isinstance(model, NetxClassifier):
                raise LavaWearError("--branch gives a fusion recipe a model of one sensor.")
            fitting = [
                name
                for name, recipe in self.branches.items()
                if name not in matched
                and set(model.signals) <= set(recipe.signals or filter(is_extra, model.signals))
            ]
            if not fitting:
                raise LavaWearError(
                    f"no branch of {', '.join(self.branches)} is left for a model of "
                    f"{' and '.join(model.signals)}."
                )
            matched[fitting[0]] = model
        return matched


def _with_one_window(
    trainings: dict[str, ClassifierTraining], examples: Examples, run: TrainingRun
) -> dict[str, ClassifierTraining]:
    """Shorten the window of each branch that has rounded it up to whole ticks, if another rounded it down."""
    front_ends = [training.front_end for training in trainings.values()]
    ticks = [front_end.window_ticks for front_end in front_ends]
    if len({front_end.tick_s for front_end in front_ends}) != 1 or max(ticks) - min(ticks) != 1:
        return trainings
    window_s = round(min(ticks) * front_ends[0].tick_s, 9)
    recipes: dict[str, Any] = {
        name: with_settings(training.recipe, {"window_s": window_s}, name)
        for name, training in trainings.items()
    }
    return {name: ClassifierTraining(recipe, examples, run) for name, recipe in recipes.items()}
