"""The read-out of odometry: from the network's estimates to velocity and position."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from typing_extensions import override

from lava_wear.model.model import Prediction
from lava_wear.model.schedule import WindowCutter
from lava_wear.model.stages import Stage, Stepped
from lava_wear.report.page import Block, Figure, Plot, Table
from lava_wear.sensors.motion import CHANNELS, Framing
from lava_wear.targets.loihi2.stages import PACKAGE, as_fields

_MOST_POINTS = 20_000

REST_M_S2 = 0.2
"""Where the acceleration varies by less than this over a window, nobody is walking."""


@dataclass(frozen=True, eq=False, repr=False)
class Track(Prediction):
    """A walk, in the frame of the recording's orientation. Each row is the middle of a window.

    Attributes:
        velocity: (K, 2) in m/s, as a mean over the second around `time_s`.
        position: (K, 2) in metres from the first row.
    """

    time_s: np.ndarray
    velocity: np.ndarray
    position: np.ndarray

    @property
    @override
    def title(self) -> str:
        return "Track"

    def blocks(self) -> list[Block]:
        """Return the distances of a walk, and a plot of it from above."""
        speed = np.linalg.norm(self.velocity, axis=1)

        def draw(figure: Figure) -> None:
            plan, pace = figure.subplots(1, 2)
            shown = np.s_[:: max(1, len(speed) // _MOST_POINTS)]
            plan.plot(*self.position[shown].T, color="0.8", lw=0.6, zorder=0)
            figure.colorbar(
                plan.scatter(*self.position[shown].T, c=self.time_s[shown], s=3), label="time (s)"
            )
            plan.plot(0, 0, "r^", label="start")
            plan.set(xlabel="x (m)", ylabel="y (m)")
            plan.set_aspect("equal", "datalim")
            plan.legend()
            pace.plot(self.time_s[shown], speed[shown], lw=0.7)
            pace.set(xlabel="time (s)", ylabel="speed (m/s)", ylim=(0, None))

        rows = [
            ("time", f"from {self.time_s[0]:g} to {self.time_s[-1]:g} s"),
            ("distance walked", f"{np.linalg.norm(np.diff(self.position, axis=0), axis=1).sum():.1f} m"),
            ("from start to end", f"{np.linalg.norm(self.position[-1]):.1f} m"),
        ]
        return [
            Table(rows),
            Plot(
                "The estimated track from above, and the speed along it. Its error grows with time.", draw, 4
            ),
        ]

    @override
    def arrays(self) -> dict[str, np.ndarray]:
        return {"time_s": self.time_s, "velocity": self.velocity, "position": self.position}

    @override
    def columns(self) -> dict[str, np.ndarray]:
        values = [self.time_s, *self.position.T.round(5), *self.velocity.T.round(5)]
        return dict(zip(("time_s", "x_m", "y_m", "vx_m_s", "vy_m_s"), values, strict=True))


@dataclass(frozen=True)
class Walking(Stage):
    """From each tick's two outputs of the network and its frames, to the velocity and the position.

    The velocity is the output times `scale`, and zero at rest. Both results are zero until a window is full.
    """

    framing: Framing
    scale: float = 1.0
    rest_m_s2: float = REST_M_S2

    @override
    def step(self, x: np.ndarray, state: Any) -> Stepped:
        framing, (rows,) = self.framing, x
        cutter, position, last = state or (
            WindowCutter(framing.window, framing.stride),
            np.zeros((1, 2)),
            np.zeros((0, 2)),
        )
        windows = cutter.push(rows[:, 2:].reshape(-1, CHANNELS)[:, 3:])
        moving = (
            np.sqrt(np.ascontiguousarray(windows.transpose(0, 2, 1)).var(axis=2).sum(axis=1)) > self.rest_m_s2
        )
        velocity = rows[len(rows) - len(windows) :, :2] * self.scale * moving[:, None]
        joined = np.vstack([last, velocity])
        steps = (joined[1:] + joined[:-1]) / 2 * framing.stride / framing.rate_hz
        position = np.cumsum(np.vstack([position, steps]), axis=0)
        both = np.hstack([velocity, position[len(position) - len(velocity) :]])
        return np.pad(both, ((len(rows) - len(both), 0), (0, 0)))[None], (cutter, position[-1:], joined[-1:])


def window_middles_s(framing: Framing, numbers: np.ndarray) -> np.ndarray:
    """Return the time of the middle of each of these windows."""
    return np.round((numbers * framing.stride + framing.window / 2) / framing.rate_hz, 9)


PACKAGE.register(Walking)(as_fields)
