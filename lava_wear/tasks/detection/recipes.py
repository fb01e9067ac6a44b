"""Named ways to train a detector."""

from lava_wear.model.registry import RECIPES, TASKS
from lava_wear.sensors.always_on import AlwaysOnInput
from lava_wear.tasks.always_on.recipes import recipes_for
from lava_wear.tasks.always_on.training import AlwaysOnRecipe, usual_schedule
from lava_wear.tasks.detection.task import Detection

_INPUT = AlwaysOnInput(
    tick_s=0.02,
    window_s=1.0,
    emg_smoothing_s=(0.02, 0.08, 0.6),
    smoothing_s=(0.01, 0.04, 0.15, 1.2),
    floor=0.5,
    mirror=0.3,
    turn=0.0,
)
_RECIPE = AlwaysOnRecipe(
    _INPUT,
    Detection(),
    hidden=64,
    max_ops_per_s=30_000.0,
    cost_weight=3e-4,
    dropout=0.1,
    noise=0.4,
    schedule=usual_schedule(12),
)

TASKS.own["detection"] = Detection
RECIPES.own |= recipes_for("detection", _RECIPE, "events in time, such as beats or steps,")
