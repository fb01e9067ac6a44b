"""Any always-on front end works with any task, so a task's name gives a recipe for each sensor."""

from dataclasses import replace

from lava_wear._support.errors import LavaWearError
from lava_wear.model.registry import RECIPES, register_recipe, register_task_kind
from lava_wear.sensors.always_on import AlwaysOnInput
from lava_wear.tasks.always_on.task import Task
from lava_wear.tasks.always_on.training import AlwaysOnRecipe, usual_schedule

SENSORS = {
    "emg": ("EMG", ("emg",), ()),
    "imu": ("an accelerometer, with or without a gyro", ("acc", "gyr"), ("gyr",)),
    "signal": ("any extra signals", (), ()),
    "emg-imu": ("EMG and an IMU", ("emg", "acc", "gyr"), ("gyr",)),
}
"""What each recipe's name starts with: its sensor in words, its signals, and those that are optional."""

FOLLOWING = AlwaysOnInput(
    tick_s=0.02,
    window_s=0.4,
    emg_smoothing_s=(0.04, 0.15, 0.6),
    smoothing_s=(0.04, 0.15, 0.6),
    emg_floor=0.1,
    threshold=0.125,
    gain_jitter=0.1,
    channel_jitter=0.1,
    turn=0.0,
)
"""The front end for a truth that changes all the time."""


def recipes_for(name: str, like: AlwaysOnRecipe, about: str) -> dict[str, AlwaysOnRecipe]:
    """Return a recipe `like` this one for each sensor, by names such as emg-NAME."""
    return {
        f"{sensor}-{name}": replace(
            like, input=replace(like.input, signals=signals, optional=optional), about=f"{about} from {words}"
        )
        for sensor, (words, signals, optional) in SENSORS.items()
    }


def following(task: Task) -> AlwaysOnRecipe:
    """Return the usual recipe for a truth that changes all the time."""
    return AlwaysOnRecipe(FOLLOWING, task, dropout=0.1, noise=0.5, schedule=usual_schedule(15))


def register_task(name: str, task: Task | type[Task]) -> None:
    """Make a task of your own known, as the recipes emg-NAME, imu-NAME, signal-NAME and emg-imu-NAME.

    A model's file stores `name`, so keep it the same from one version of your code to the next.

    Args:
        name: The end of the recipes' names.
        task: A dataclass that derives from `Task`, or an instance with the settings to start from.
    """
    kind = task if isinstance(task, type) else type(task)
    if not issubclass(kind, Task) or kind.truth is Task.truth:
        raise LavaWearError(
            f"{kind.__name__} is no task. Derive it from lava_wear.Task, and write its truth."
        )
    recipes = recipes_for(name, following(task() if isinstance(task, type) else task), f"the task {name},")
    for taken in recipes.keys() & RECIPES.all().keys() - RECIPES.added.keys():
        raise LavaWearError(
            f"lava-wear has a recipe called {taken} itself. Choose another name for the task."
        )
    register_task_kind(name, kind)
    for recipe_name, recipe in recipes.items():
        register_recipe(recipe_name, recipe)
