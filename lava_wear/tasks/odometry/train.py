"""Training an odometry model from walks."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from lava_wear._support.errors import LavaWearError, check_positive
from lava_wear.datasets.walk import Walk
from lava_wear.model.recipe import Recipe, TrainingRun
from lava_wear.model.registry import RECIPES
from lava_wear.model.runs import checkpoint_name, provenance
from lava_wear.model.stages import run as run_stages
from lava_wear.network.plan import DelayNet, OnEpoch, Schedule
from lava_wear.sensors.motion import CHANNELS, Framing, graded_stages, world_frames
from lava_wear.signals.resample import Resampler
from lava_wear.tasks.odometry.chain import ChainOdometer
from lava_wear.tasks.odometry.evaluate import ODOMETRY, errors_of, velocity_at
from lava_wear.tasks.odometry.odometer import Odometer

_RUN_WINDOWS = 3
"""A chain learns from stretches this many windows long, of which the first only fills its memory."""


@dataclass(frozen=True)
class WalkRecipe(Recipe):
    """An epoch is `schedule.max_steps` batches. Examples get a random yaw, and half are mirrored.

    Attributes:
        target_s: The target is the mean velocity over this time, around the window's middle.
        pace_jitter: The standard deviation of the log of a change of pace.
        tilt_jitter_m_s2: The same for a steady horizontal acceleration, as from an error in tilt.
    """

    framing: Framing
    architecture: Any
    schedule: Schedule
    target_s: float = 1.0
    pace_jitter: float = 0.06
    tilt_jitter_m_s2: float = 0.1

    task = ODOMETRY

    def __post_init__(self) -> None:
        check_positive(target_s=self.target_s)
        check_positive(pace_jitter=self.pace_jitter, tilt_jitter_m_s2=self.tilt_jitter_m_s2, or_zero=True)

    def learner(self, training: "WalkTraining") -> tuple[Any, Callable[[], Any]]:
        """Return what the training loop takes, and a function that gives the model as it then is."""
        from lava_wear.training.regressors import DelayModule

        chain = DelayModule(self.architecture, self.framing.stride * CHANNELS)

        def model() -> ChainOdometer:
            single = ChainOdometer(chain.network(), self.framing, chain.speed_per_volt)
            return single.symmetric() if self.architecture.symmetric else single

        return chain.learner(
            training.batches, lambda: training.validate(model()), self.schedule, training.seed
        ), model

    def train(self, examples: Sequence[Walk], run: TrainingRun) -> Odometer:
        """Train on the walks, except those on a set's own test list, unless there are no others."""
        walks = [walk for walk in examples if walk.part != "test"] or examples
        return WalkTraining(self, walks, run.seed).run(run.beside, run.on_epoch)


RECIPES.own |= {
    "spikepr-loihi": WalkRecipe(
        Framing(50.0, 100, 2),
        DelayNet(),
        Schedule(
            epochs=140,
            batch_size=32,
            learning_rate=0.25,
            delay_learning_rate=0.05,
            max_steps=100,
            warm_up_steps=100,
        ),
        about="pedestrian velocity, from SLAYER blocks that netx loads",
    ),
}


class WalkTraining:
    """A tenth of the walks, and at least one, is set aside for validation."""

    def __init__(self, recipe: WalkRecipe, walks: Sequence[Walk], seed: int = 0) -> None:
        self.recipe, self._walks, self.seed = recipe, walks, seed
        framing = recipe.framing
        self._frames = framing.window * (_RUN_WINDOWS if isinstance(recipe.architecture, DelayNet) else 1)
        self._room = int(1.4 * self._frames) + 2
        usable = [walk for walk in walks if walk.recording.duration_s * framing.rate_hz > self._room + 1]
        if len(usable) < 2:
            raise LavaWearError(
                f"training needs two walks or more, each of over {self._room / framing.rate_hz:.0f} s."
            )
        order = np.random.default_rng(seed).permutation(len(usable))
        aside = max(1, round(len(usable) / 10))
        self.validation = [usable[index] for index in order[:aside]]
        tables, starts, offset = [], [], 0
        for walk in (usable[index] for index in order[aside:]):
            for orientation in walk.references:
                signals, rate_hz = walk.recording.signals, walk.recording.rate_hz or 0
                frames = Resampler(rate_hz, framing.rate_hz, CHANNELS).push(
                    world_frames(signals["gyr"], signals["acc"], orientation)
                )
                velocity = velocity_at(
                    walk, (np.arange(len(frames)) + 0.5) / framing.rate_hz, recipe.target_s
                )
                tables.append(np.hstack([frames, velocity]))
                starts.append(offset + np.arange(len(frames) - self._room))
                offset += len(frames)
        self._table, self._starts = np.vstack(tables).astype(np.float32), np.concatenate(starts)

    def examples(self, size: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Return frames (size, F, 6), and the velocity (size, F, 2) at each."""
        recipe = self.recipe
        pace = np.clip(rng.lognormal(0, recipe.pace_jitter, size), 0.7, 1.4)
        whole, part = np.divmod(pace[:, None] * np.arange(self._frames), 1)
        rows = rng.choice(self._starts, size)[:, None] + whole.astype(int)
        before = self._table.take(rows, axis=0)
        values = before + (self._table.take(rows + 1, axis=0) - before) * part[..., None].astype(np.float32)
        yaw, mirror = rng.uniform(0, 2 * np.pi, size), rng.choice([-1, 1], size)
        turn = np.zeros((size, 3, 3))
        turn[:, :2, :2] = np.array(
            [[np.cos(yaw), -mirror * np.sin(yaw)], [np.sin(yaw), mirror * np.cos(yaw)]]
        ).T
        turn[:, 2, 2], scale = 1, pace[:, None, None]
        change = np.zeros((size, 8, 8), np.float32)
        # A mirror reverses the sense of every rotation.
        change[:, :3, :3], change[:, 3:6, 3:6] = turn * scale * mirror[:, None, None], turn * scale**2
        change[:, 6:, 6:] = turn[:, :2, :2] * scale
        values = values @ change
        values[..., 3:5] += rng.normal(0, recipe.tilt_jitter_m_s2, (size, 1, 2))
        return np.ascontiguousarray(values[..., :CHANNELS]), values[..., CHANNELS:]

    def batches(self, size: int, rng: np.random.Generator) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield one epoch of the network's inputs, and their target velocities."""
        framing = self.recipe.framing
        middle = framing.window // 2
        for _ in range(self.recipe.schedule.max_steps):
            frames, velocity = self.examples(size, rng)
            if not isinstance(self.recipe.architecture, DelayNet):
                yield frames, np.ascontiguousarray(velocity[:, middle])
            else:
                targets = velocity[:, middle : self._frames - middle + 1 : framing.stride]
                yield (
                    run_stages(graded_stages(framing.stride), frames)[0].astype(np.float32),
                    np.ascontiguousarray(targets),
                )

    def validate(self, model: Odometer) -> float:
        """Return the velocity RMSE, negated so that higher is better."""
        return -float(
            np.mean(
                [errors_of(model.predict(w.with_reference()), w).velocity_rmse_m_s for w in self.validation]
            )
        )

    def run(self, beside: Path | None = None, on_epoch: OnEpoch | None = None) -> Odometer:
        """Train and return the model. A checkpoint is kept next to the path `beside`."""
        from lava_wear.training.trainer import seeded, train

        recipe = self.recipe
        with seeded(self.seed):
            learner, model = recipe.learner(self)
        digests = [walk.digest for walk in self._walks]
        history = train(
            learner,
            recipe.schedule,
            self.seed,
            checkpoint_name(beside, recipe, self.seed, digests),
            on_epoch,
        )
        origin = provenance(self.seed, history, digests, "validation_rmse_m_s", sign=-1)
        return replace(
            model(), provenance=origin | {"subjects": sorted({str(walk.subject) for walk in self._walks})}
        )
