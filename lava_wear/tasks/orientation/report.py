"""An estimate of orientation, and its page."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from lava_wear._support.errors import LavaWearError
from lava_wear.report.page import Block, Figure, Plot, Table, percent
from lava_wear.report.summary import Summary
from lava_wear.signals.quaternions import conjugate, multiply, to_euler_deg, to_rotation_vector
from lava_wear.signals.recording import Recording
from lava_wear.tasks.orientation.metrics import Scores, errors_deg

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 20_000


@dataclass(frozen=True, eq=False, repr=False)
class Orientation(Summary):
    """The result of `orient`. Each array has one row per sample.

    Attributes:
        quat: (N, 4) w, x, y, z, from the sensor to East-North-Up. With no magnetometer, north is arbitrary.
        event_fraction: The number of spikes per raw sensor value. It is 1 for a method without spikes.
        spikes: (N, 9) payloads of the gyro's, accelerometer's and magnetometer's encoders.
        trust: (N, 2) the learnt weights of the accelerometer and the magnetometer, from 0 to 1.
        faults: What was wrong with the input.
    """

    quat: np.ndarray
    rate_hz: float
    event_fraction: float = 1.0
    spikes: np.ndarray | None = None
    trust: np.ndarray | None = None
    faults: tuple[str, ...] = ()

    @property
    def time_s(self) -> np.ndarray:
        """The time (N,) of each quaternion, in seconds from the first."""
        return np.arange(len(self.quat)) / self.rate_hz

    @property
    def title(self) -> str:
        """The heading of its report."""
        return "Orientation"

    def blocks(self) -> list[Block]:
        """Return a summary, and a plot of roll, pitch and yaw."""
        return orientation_blocks(self, None, None)

    def facts(self) -> dict[str, Any]:
        """Return the quaternions and what describes them."""
        return {
            "quat": self.quat,
            "rate_hz": self.rate_hz,
            "event_fraction": self.event_fraction,
            "faults": self.faults,
        }

    def relative_to(self, parent: "Orientation") -> np.ndarray:
        """Return quaternions (N, 4) from this sensor to `parent`, which must be on the same clock."""
        if len(parent.quat) != len(self.quat) or abs(parent.rate_hz - self.rate_hz) > 1e-3 * self.rate_hz:
            raise LavaWearError(
                f"the sensors are not on one clock: {len(parent.quat):,} samples at {parent.rate_hz:g} Hz, "
                f"and {len(self.quat):,} at {self.rate_hz:g} Hz. Cut them to the same span."
            )
        return multiply(conjugate(parent.quat), self.quat)


def _lines(axis: "Axes", time_s: np.ndarray, values: np.ndarray, names: tuple[str, ...], label: str) -> None:
    step = max(1, len(time_s) // _MOST_POINTS)
    for column, name in zip(values[::step].T, names, strict=True):
        axis.plot(time_s[::step], column, lw=0.8, label=name)
    axis.set_ylabel(label)
    axis.legend(loc="upper left", bbox_to_anchor=(1, 1))


def orientation_blocks(
    result: Orientation, recording: Recording | None, scores: Scores | None
) -> list[Block]:
    """Return a summary and plots of an estimate, and of its error if there are `scores`."""
    panels: list[tuple[np.ndarray, tuple[str, ...], str]]
    panels = [(to_euler_deg(result.quat), ("roll", "pitch", "yaw"), "angle (deg)")]
    rows = [("samples", f"{len(result.quat):,} at {result.rate_hz:.5g} Hz")]
    if recording is not None:
        sizes = {
            name: np.linalg.norm(v, axis=1) for name, v in recording.signals.items() if name in ("acc", "mag")
        }
        relative = np.stack([size / (np.nanmedian(size) or 1) for size in sizes.values()], axis=1)
        panels.append((relative, tuple(sizes), "size / its median"))
    if result.trust is not None:
        sensors = 1 if recording is not None and recording.mag is None else 2
        panels.append((result.trust[:, :sensors], ("acc", "mag")[:sensors], "learnt weight"))
        rows.append(("spikes", f"{percent(result.event_fraction)} of the raw values"))
    if scores is not None and recording is not None and recording.orientation is not None:
        errors = errors_deg(result.quat, recording.orientation)
        panels.append((errors, ("total", "heading", "inclination"), "difference (deg)"))
        rms = f"{scores.total_deg:.2f} total, {scores.heading_deg:.2f} heading, "
        rms += f"{scores.inclination_deg:.2f} inclination"
        rows.append(("RMS degrees from the file's own orientation", rms))
        if scores.heading_deg > max(15, 3 * scores.inclination_deg):
            rows.append(
                ("note", "the heading differs most. The file's north may be another, or the field disturbed.")
            )

    def draw(figure: Figure) -> None:
        axes = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
        for axis, panel in zip(axes, panels, strict=True):
            _lines(axis, result.time_s, *panel)
        axes[-1].set_xlabel("time (s)")

    caption = "The estimate." + " STDP lowers a sensor's weight while it disagrees with the gyro." * (
        result.trust is not None
    )
    return [Table(rows), Plot(caption, draw, 0.5 + 1.5 * len(panels))]


def joint_plot(name: str, time_s: np.ndarray, relative: np.ndarray) -> Plot:
    """Return a plot of one sensor's orientation `relative` to another's."""

    def draw(figure: Figure) -> None:
        axis = figure.subplots()
        _lines(axis, time_s, np.degrees(to_rotation_vector(relative)), ("x", "y", "z"), "rotation (deg)")
        axis.set_xlabel("time (s)")

    return Plot(f"{name}, as a rotation vector. It includes how the two sensors are mounted.", draw, 2.2)
