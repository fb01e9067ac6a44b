"""Opening model files, the shipped ones among them."""

from importlib import resources
from pathlib import Path

from lava_wear.errors import LavaWearError, about
from lava_wear.files import PathLike
from lava_wear.gestures import classifier
from lava_wear.network.metadata import read_metadata
from lava_wear.network.netx_reader import read_netx

_RESTORERS = {classifier.TASK: classifier.restore}


def shipped_models() -> dict[str, Path]:
    folder = Path(str(resources.files("lava_wear.netx_models")))
    return {path.stem: path for path in sorted(folder.glob("*.net"))}


def locate(model: PathLike) -> Path:
    """The file of that name, or else the shipped model."""
    path, shipped = Path(model), shipped_models()
    if not path.is_file() and str(model) in shipped:
        return shipped[str(model)]
    if not path.exists():
        raise LavaWearError(f"{model}: no such file, and no such shipped model ({', '.join(shipped)}).")
    return path


def load_model(model: PathLike) -> classifier.Classifier:
    """A model that goes from a raw recording to a result. `model` is a shipped model's name, or a path."""
    path = locate(model)
    network, metadata = read_netx(path), read_metadata(path)
    with about(path):
        if metadata is None:
            raise LavaWearError(
                "it is a plain netx file, with no encoder or labels, so it cannot take a recording. "
                "Run it on spikes with lava_wear.simulate, or make a model with `lava-wear train`."
            )
        if (task := str(metadata.get("task"))) not in _RESTORERS:
            raise LavaWearError(f"its task {task!r} is unknown to this lava-wear. Upgrade lava-wear.")
        try:
            return _RESTORERS[task](network, metadata)
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise LavaWearError(f"its metadata is damaged ({error!r}). Copy the file again.") from None
