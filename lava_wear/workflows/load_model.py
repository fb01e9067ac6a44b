"""Opening any model."""

from typing import cast

from lava_wear._support.files import PathLike
from lava_wear.model.storage import open_model
from lava_wear.workflows.result_types import TrainedModel


def load_model(model: PathLike) -> TrainedModel:
    """Open a model, which goes from a raw recording to a result.

    Args:
        model: A model's path, or a shipped model's name.
    """
    return cast(TrainedModel, open_model(model))
