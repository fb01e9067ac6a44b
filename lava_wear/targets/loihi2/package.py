"""Writing a folder that runs a model on Loihi 2 or on Lava, with only Lava and NumPy."""

import json
import shutil
from collections.abc import Mapping
from dataclasses import replace
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from lava_wear._support.errors import LavaWearError
from lava_wear._support.installs import VERSION
from lava_wear.model.schedule import Windows
from lava_wear.model.source import LARGEST, WIDEST
from lava_wear.network.folder import MANIFEST, read_manifest
from lava_wear.network.graph import Network
from lava_wear.network.layers import Sparse
from lava_wear.network.netx.files import write_netx
from lava_wear.network.neurons import GradedCuba
from lava_wear.network.reset import chip_interval
from lava_wear.network.stock import staggered, stock_processes
from lava_wear.targets.deployment import TARGETS, Deployment, Target, Written
from lava_wear.targets.loihi2.package_readme import notes_for, readme
from lava_wear.targets.loihi2.stages import described

PACKAGE_VERSION = 2
_SCRIPTS = ("run.py", "host.py", "stock.py")
_GRADED_CUBA = "graded_cuba.py"
_FILES = (
    *_SCRIPTS,
    _GRADED_CUBA,
    "README.md",
    "package.json",
    "arrays.npz",
    "input.npz",
    "expected.npz",
    "network.net",
)
_FIT_FILES = ("fit.html", "fit.json")


def write_package(deployment: Deployment, folder: Path, _name: str) -> Written:
    """Fill a new folder with the model's description, the scripts that run it, and its test."""
    network, windows = deployment.network, _windows(deployment)
    resets = staggered(network, network.reset_of())
    if isinstance(deployment.schedule, Windows) and windows is not None:
        resets = [*deployment.schedule.resets(network, windows["period"])]
    spikes = {name: _spaced(values, windows) for name, values in deployment.spikes.items()}
    expected = {
        f"layer{k}": _spaced(values, windows).astype(np.int32) for k, values in deployment.layers.items()
    }
    front_end, refusal = _front_end(deployment)
    keys = {name: f"input{number}" for number, name in enumerate(spikes)}
    description = {
        "format_version": PACKAGE_VERSION,
        "written_by": f"lava-wear {VERSION}",
        "inputs": {
            name: {"key": key, "shape": network.input_shapes[name], "is_graded": network.is_graded(name)}
            for name, key in keys.items()
        },
        "front_end": front_end,
        "windows": windows,
        "latency_ticks": deployment.latency_ticks,
        "network": stock_processes(network, resets),
        "outputs": {
            f"layer{k}": {"layer": int(k), "reads": _what_is_read(network, k)} for k in deployment.layers
        },
        "readout": _readout(deployment),
    }
    _write_description(description, folder)
    test = {keys[name]: values for name, values in spikes.items()}
    if front_end is not None and deployment.samples is not None:
        test["samples"] = deployment.samples
    np.savez_compressed(folder / "input.npz", **test)
    np.savez_compressed(folder / "expected.npz", **expected, **deployment.results)
    for name in _SCRIPTS:
        (folder / name).write_bytes(
            resources.files("lava_wear.processes.package").joinpath(name).read_bytes()
        )
    if any(isinstance(layer.neuron, GradedCuba) for layer in network.layers):
        own = resources.files("lava_wear.processes.host").joinpath(_GRADED_CUBA)
        (folder / _GRADED_CUBA).write_bytes(own.read_bytes())
    netx = _write_netx(deployment, folder)
    notes = notes_for(deployment, windows, refusal)
    if deployment.encoders:
        notes += ("The Input block was applied on the host, so input.npz holds its spikes.",)
    (folder / "README.md").write_text(readme(deployment, front_end is not None, netx, notes), "utf-8")
    return Written(spikes, expected, notes)


def own_files(folder: Path) -> set[Path]:
    """Return the files that a package of any version has written in `folder`.

    If it is none, there are none.
    """
    if not all((folder / name).is_file() for name in ("package.json", "run.py", "input.npz")):
        return set()
    own = {folder / name for name in (*_FILES, *_FIT_FILES)} | set(folder.glob("__pycache__/*.pyc"))
    if (folder / "network" / MANIFEST).is_file():
        own |= {folder / "network" / name for name in (MANIFEST, *read_manifest(folder / "network")["files"])}
    return own


def _windows(deployment: Deployment) -> dict[str, Any] | None:
    schedule, network = deployment.schedule, deployment.network
    if not isinstance(schedule, Windows):
        return None
    period = chip_interval(schedule.least_period(network))
    return {"counted_ticks": schedule.counted_ticks, "period": period, "gate": schedule.gate(network, period)}


def _spaced(values: np.ndarray, windows: Mapping[str, Any] | None) -> np.ndarray:
    """Return `values` (*shape, T) with silence after each window, so that one starts every period."""
    if windows is None:
        return values
    by_window = values.reshape(-1, values.shape[-1] // windows["counted_ticks"], windows["counted_ticks"])
    spaced = np.pad(by_window, ((0, 0), (0, 0), (0, windows["period"] - windows["counted_ticks"])))
    return spaced.reshape(*values.shape[:-1], -1)


def _front_end(deployment: Deployment) -> tuple[dict[str, Any] | None, str | None]:
    """Return the description of each source, or else the kind of stage that keeps them in Python."""
    front_end, schedule = {}, deployment.schedule
    ticks = schedule.ticks if isinstance(schedule, Windows) else 1
    for name, source in deployment.sources.items():
        try:
            stages = {"running": described([source.hold]), "windowed": described(source.windowed)}
        except LavaWearError:
            return (
                None,
                "a stage of your own Python" if source.is_sampled else "the crop of a camera's events",
            )
        largest_count = LARGEST if source.sends_changes else WIDEST
        front_end[name] = {
            "channels": source.channels,
            "row_samples": source.row_samples if len(deployment.sources) > 1 else 1,
            "window_samples": round(ticks * deployment.tick_s * source.rate_hz),
            "recent_samples": source.recent_samples,
            "answered_samples": source.answered_samples,
            "takes_counts": source.quantiser is not None,
            "largest": largest_count if source.quantiser else source.largest,
            "flat": source.flat,
            **stages,
        }
    return front_end or None, None


def _readout(deployment: Deployment) -> dict[str, Any] | None:
    if (readout := deployment.readout) is None:
        return None
    output = deployment.network.first_output
    taken = {"layers": [f"layer{index}" for index in output.layers], "picks": output.picks}
    return {**vars(readout), **taken, "stages": described(readout.stages)}


def _what_is_read(network: Network, index: int) -> str:
    if index in network.voltage_layers:
        return "voltage"
    return "graded spikes" if network.is_graded(index) else "spikes"


def _write_description(description: Mapping[str, Any], folder: Path) -> None:
    """Write package.json, in which each array is the name of an entry of arrays.npz."""
    arrays: dict[str, np.ndarray] = {}

    def stored(value: np.ndarray | np.generic) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        arrays[name := f"array{len(arrays)}"] = value
        return {"array": name}

    (folder / "package.json").write_text(json.dumps(description, default=stored, indent=1) + "\n", "utf-8")
    np.savez_compressed(folder / "arrays.npz", **arrays)


def _write_netx(deployment: Deployment, folder: Path) -> str | None:
    """Write the network for lava-dl's loader too, if netx can hold it, and return the name."""
    network = deployment.network
    if any(isinstance(layer, Sparse) for layer in network.layers):
        return None
    if network.is_chain and deployment.original is not None and deployment.original.is_file():
        shutil.copyfile(deployment.original, folder / "network.net")
    else:
        write_netx(
            replace(network, average=None), folder / ("network.net" if network.is_chain else "network")
        )
    return "network.net" if network.is_chain else "network/"


TARGETS.own["loihi2"] = Target("Loihi 2", write_package, own_files, "python {folder}/run.py --cpu", "loihi2")
