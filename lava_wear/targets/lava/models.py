"""Making a model's Process, and running it in the worker."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lava_wear._support.installs import require_lava
from lava_wear.model.model import Model
from lava_wear.targets.lava.isolation import Call, patience_s, run_call
from lava_wear.targets.lava.ports import port_values
from lava_wear.targets.lava.simulate import check_backend


def to_process(model: Model, name: str | None, on_chip: bool) -> Any:
    """Return what `Model.to_process` describes."""
    require_lava("A model's Process")
    if on_chip:
        check_backend("loihi2")
    from lava_wear.targets.lava.graphs.model import ModelProcess

    return ModelProcess(model, name, on_chip)


def run_process(
    model: Model, pieces: np.ndarray, outputs: Sequence[str], backend: str, timeout_s: float | None
) -> list[np.ndarray]:
    """Run the model's Process on Lava, and return its `outputs` after each window or tick in `pieces`."""
    values = port_values(model.front_end, model.front_end.parts(pieces))
    ticks = next(iter(values.values())).shape[-1] + 2 * model.front_end.window_ticks
    arguments = (model, values, len(pieces), outputs, backend == "loihi2")
    return run_call(
        Call("lava_wear.targets.lava.graphs.model", "run_model", arguments), patience_s(2 * ticks, timeout_s)
    )
