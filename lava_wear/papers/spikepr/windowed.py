"""Odometry by the paper's network, one window at a time. It runs in NumPy, and has no netx form."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from typing_extensions import override

from lava_wear._support import hdf5
from lava_wear._support.files import PathLike
from lava_wear.model.registry import MODELS
from lava_wear.model.schedule import WindowCutter
from lava_wear.model.stages import Stage, Stepped
from lava_wear.network.folder import writing_folder
from lava_wear.network.metadata import sealed
from lava_wear.papers.spikepr.designs import WindowNet
from lava_wear.papers.spikepr.time_lif import lif_along_time
from lava_wear.sensors.motion import CHANNELS, Framing
from lava_wear.tasks.odometry.evaluate import ODOMETRY
from lava_wear.tasks.odometry.odometer import Estimator, Odometer

TASK = "window-odometry"
WEIGHTS_FILE = "weights.h5"
_BATCH = 128


class SlidingOdometer(Odometer):
    """An odometer whose network takes each window by itself, on the host."""

    design: Any

    network, task, speed_per_volt = None, ODOMETRY, 1.0

    @abstractmethod
    def velocities(self, windows: np.ndarray) -> np.ndarray:
        """Return the velocity (K, 2) in m/s for `windows` (K, 6, frames)."""

    @property
    @override
    def core(self) -> Stage:
        return _Sliding(self.framing, self.velocities)

    @override
    def estimator(self) -> Estimator:
        stage, state = self.core, None

        def estimate(rows: np.ndarray) -> np.ndarray:
            nonlocal state
            (velocities,), state = stage.step(rows[None], state)
            return velocities

        return estimate

    def _write_folder(self, path: PathLike, task: str, arrays: dict[str, np.ndarray]) -> None:
        own = {"design": asdict(self.design), "framing": asdict(self.framing), "provenance": self.provenance}
        manifest = sealed({"task": task, **own})
        with writing_folder(path, manifest, []) as folder, hdf5.created(folder / WEIGHTS_FILE) as file:
            for name, values in arrays.items():
                file.create_dataset(name, data=np.atleast_1d(values), fletcher32=True)


@dataclass(frozen=True)
class _Sliding(Stage):
    """Gives for each tick's frames the velocity of the window that ends there, or zero before the first."""

    framing: Framing
    velocities: Callable[[np.ndarray], np.ndarray]

    @override
    def step(self, x: np.ndarray, state: Any) -> Stepped:
        cutter = state or WindowCutter(self.framing.window, self.framing.stride)
        windows = cutter.push(x.reshape(-1, CHANNELS)).transpose(0, 2, 1)
        parts = [self.velocities(windows[k : k + _BATCH]) for k in range(0, len(windows), _BATCH)]
        return np.vstack([np.zeros((x.shape[1] - len(windows), 2)), *parts])[None], cutter


@dataclass(frozen=True, eq=False, repr=False)
class WindowOdometer(SlidingOdometer):
    """`layers` holds each layer's weights (outputs, inputs) and biases, with the batch norms folded in."""

    design: WindowNet
    layers: list[tuple[np.ndarray, np.ndarray]]
    framing: Framing
    provenance: dict[str, Any] = field(default_factory=dict, repr=False)

    def __str__(self) -> str:
        blocks = (f"{channels}c{self.design.kernel}-2p" for channels in self.design.channels)
        return "-".join([f"{self.framing.window}x6", *blocks, *map(str, self.design.head), "2"])

    def activations(self, windows: np.ndarray) -> list[np.ndarray]:
        """Return each layer's output for `windows` (K, 6, frames), before any pooling."""
        design, x, outputs = self.design, windows.transpose(0, 2, 1).astype(np.float32), []
        for index, (weight, bias) in enumerate(self.layers):
            if index < len(design.channels):
                padded = np.pad(x, ((0, 0), (design.kernel // 2,) * 2, (0, 0)))
                x = (
                    sliding_window_view(padded, design.kernel, axis=1).reshape(-1, weight.shape[1]) @ weight.T
                    + bias
                )
                x = drive = x.reshape(len(windows), -1, len(weight))
                if design.reset == "relu":
                    x = np.maximum(drive, 0)
                else:
                    x = np.empty_like(drive)
                    lif_along_time(
                        drive,
                        np.float32(design.decay),
                        np.float32(design.threshold),
                        design.reset == "soft",
                        x,
                    )
                outputs.append(x)
                x = np.maximum(x[:, : x.shape[1] // 2 * 2 : 2], x[:, 1::2])
            else:
                x = x.reshape(len(windows), -1) @ weight.T + bias
                outputs.append(x := x if index == len(self.layers) - 1 else np.maximum(x, 0))
        return outputs

    @override
    def velocities(self, windows: np.ndarray) -> np.ndarray:
        return self.activations(windows)[-1]

    @override
    def save(self, path: PathLike) -> None:
        arrays: dict[str, np.ndarray] = {}
        for index, (weight, bias) in enumerate(self.layers):
            arrays |= {f"{index}/weight": weight, f"{index}/bias": bias}
        self._write_folder(path, TASK, arrays)


def restore(path: Path, manifest: dict[str, Any]) -> WindowOdometer:
    """Open the model in the folder `path`, whose manifest has been read."""
    settings: dict[str, Any] = {
        key: tuple(v) if isinstance(v, list) else v for key, v in manifest["design"].items()
    }
    with hdf5.opened(path / WEIGHTS_FILE, "a model's weights") as file:
        arrays = [
            hdf5.numbers(file, f"{k}/{name}").astype(np.float32)
            for k in range(len(file))
            for name in ("weight", "bias")
        ]
    layers = list(zip(arrays[::2], arrays[1::2], strict=True))
    model = WindowOdometer(
        WindowNet(**settings), layers, Framing(**manifest["framing"]), dict(manifest["provenance"])
    )
    model.activations(np.zeros((1, 6, model.framing.window)))  # fails now if the shapes disagree
    return model


MODELS.own[TASK] = restore
