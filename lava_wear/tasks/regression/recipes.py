"""Named ways to train a regression."""

from lava_wear.model.registry import RECIPES, TASKS
from lava_wear.tasks.always_on.recipes import following, recipes_for
from lava_wear.tasks.regression.task import Regression

TASKS.own["regression"] = Regression
RECIPES.own |= recipes_for("regression", following(Regression()), "continuous values, such as an angle,")
