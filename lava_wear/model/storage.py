"""Opening model files, the shipped ones among them."""

import os
from importlib import resources
from pathlib import Path
from typing import Any

from lava_wear._support.errors import LavaWearError, about
from lava_wear._support.files import PathLike
from lava_wear.model.model import Model
from lava_wear.model.registry import MODELS
from lava_wear.network.folder import MANIFEST, read_manifest
from lava_wear.network.graph import Network
from lava_wear.network.metadata import check_seal, read_metadata
from lava_wear.network.netx.reader import Parsed
from lava_wear.network.reading import is_nir, parse_network, with_warnings


def shipped_models() -> dict[str, Path]:
    """Return the path of each shipped model, by name."""
    folder = Path(str(resources.files("lava_wear.netx_models")))
    paths = [*folder.glob("*.net"), *(path.parent for path in folder.glob(f"*/{MANIFEST}"))]
    return {path.stem: path for path in sorted(paths)}


def locate(model: PathLike) -> Path:
    """Return the path `model`, or else that of the shipped model with this name."""
    if not isinstance(model, str | os.PathLike):
        raise LavaWearError(
            f"expected a model, its path or a shipped model's name, not {type(model).__name__}."
        )
    path, shipped = Path(model), shipped_models()
    if not (path.is_file() or (path / MANIFEST).is_file()) and str(model) in shipped:
        return shipped[str(model)]
    if not path.exists():
        raise LavaWearError(f"{model}: no such file, and no such shipped model ({', '.join(shipped)}).")
    return path


def metadata_of(path: Path) -> dict[str, Any] | None:
    """Return a model's metadata, or None for a plain network."""
    if is_nir(path):
        from lava_wear.network.nir.graph import read_graph  # slow to import

        return read_graph(path).ours.get("metadata")
    if not path.is_dir():
        return read_metadata(path)
    manifest = read_manifest(path)
    return None if "graph" in manifest and "task" not in manifest else manifest


def open_model(model: PathLike) -> Model:
    """Open the model at a path, or the shipped one of that name."""
    path = locate(model)
    if (metadata := metadata_of(path)) is None:
        parse_network(path)  # so that a foreign file is called that
        raise LavaWearError(
            f"{path}: it is a plain netx or NIR network, with no encoder or labels, so it cannot take a "
            "recording. Run it on spikes with lava_wear.simulate, or make a model with `lava-wear train`."
        )
    with about(path):
        if (restore := MODELS.get(task := str(metadata.get("task")))) is None:
            raise LavaWearError(f"its task {task!r} is unknown to this lava-wear. Upgrade lava-wear.")
        try:
            check_seal(metadata)
            return restore(path, metadata)
        except (KeyError, TypeError, ValueError, AttributeError, IndexError, ZeroDivisionError) as error:
            raise LavaWearError(f"its metadata is damaged ({error!r}). Copy it again.") from None


def read_network(
    path: PathLike,
    *,
    input_shape: tuple[int, ...] | None = None,
    input_message_bits: int | None = None,
    tick_s: float | None = None,
    reset: str | None = None,
    framework: str | None = None,
    max_kinds: int | None = None,
) -> Network:
    """Return the network in a netx file, a NIR file, a graph's folder or a model, shipped or not.

    It warns of every trap that `verify` knows. The first two options are those of `read_netx`, and the others
    those of `read_nir`.

    Args:
        path: A path, or a shipped model's name.
        input_shape: (width, height, channels), for a netx file that starts with a convolution and does not
            say.
        input_message_bits: Above 0, a netx file's input is graded.
        tick_s: For a NIR file, one step in the units of its time constants.
        reset: For a NIR file, "zero" or "subtract".
        framework: For a NIR file, whose way to step the neurons: "snntorch", "norse", "sinabs" or "nir".
        max_kinds: For a NIR file, the most layers into which a node is split where its time constants differ.
    """
    options = {"tick_s": tick_s, "reset": reset, "framework": framework, "max_kinds": max_kinds}
    if has_own_layout(found := locate(path)):
        return with_warnings(Parsed(network_of(open_model(found), found.name), (), ()))
    return with_warnings(parse_network(found, input_shape, input_message_bits, **options))


def has_own_layout(path: Path) -> bool:
    """Return whether `path` is a model's folder that only its own loader can put together."""
    return path.is_dir() and "graph" not in read_manifest(path)


def network_of(model: Model, name: str) -> Network:
    """Return a model's network, or say why it has none."""
    if model.network is None:
        raise LavaWearError(
            f"{name} has no netx network, since its layers are not ones that Loihi runs. Train a recipe that "
            "makes one: `lava-wear recipes` lists them."
        )
    return model.network


def as_model(model: Model | PathLike) -> Model:
    """Return `model` itself, or else open the model at that path or of that name."""
    return model if isinstance(model, Model) else open_model(model)


def name_of_model(model: object) -> str:
    """Return how reports name a model, a network, or the path of one."""
    if isinstance(model, str | os.PathLike):
        return locate(model).name
    return str(model.provenance.get("recipe", model) if isinstance(model, Model) else model)
