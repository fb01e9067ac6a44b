"""What an odometry network is shown in training, and how its tracks are scored."""

from dataclasses import replace

import numpy as np
import pytest

import lava_wear as lw
from lava_wear.datasets.walk import simulate_walk
from lava_wear.model.registry import configured
from lava_wear.tasks.odometry.evaluate import ODOMETRY, errors_of, position_at, velocity_at
from lava_wear.tasks.odometry.readout import Track
from lava_wear.tasks.odometry.train import WalkTraining

WALKS = [replace(simulate_walk(seed, 14), subject=str(seed)) for seed in range(3)]


def test_in_a_turned_mirrored_and_hurried_example_the_velocity_is_still_the_integral_of_the_acceleration():
    recipe = configured("spikepr-loihi", {"target_s": 0.04, "pace_jitter": 0.2, "tilt_jitter_m_s2": 0.0})
    frames, velocity = WalkTraining(recipe, WALKS).examples(20, np.random.default_rng(0))
    change, acceleration = np.gradient(velocity, axis=1) * 50, frames[..., 3:5]
    assert np.sum(change * acceleration) / np.sum(change**2) == pytest.approx(1, abs=0.05)
    assert np.corrcoef(change.ravel(), acceleration.ravel())[0, 1] > 0.9


@pytest.mark.parametrize("name", ["spikepr-loihi", "spikepr"])
def test_the_batches_are_as_recorded(name, recorded):
    training, rng = WalkTraining(configured(name), WALKS, seed=1), np.random.default_rng(0)
    recorded(
        examples=training.examples(12, rng), batch=next(training.batches(4, rng)), scale=1, tolerance=5e-3
    )


def test_tracks_and_their_errors_are_as_recorded(recorded):
    model = lw.load_model("spikepr-loihi")
    model = replace(model, provenance={"subjects": ["0"], "recordings": [WALKS[0].digest]})
    result, track = ODOMETRY.evaluate(model, WALKS[:2], []), model.predict(WALKS[0].recording)
    rows = list(model.stream([WALKS[0].recording.cut(slice(300))]))
    recorded(
        errors=[
            result.facts(),
            result.blocks(),
            WalkTraining(configured("spikepr-loihi"), WALKS).validate(model),
        ],
        track=[track.columns(), track.blocks(), rows, model.describe(rows[-1]), model.rate_hz],
    )


def test_a_track_that_drifts_steadily_has_the_errors_of_that_drift():
    time_s, drift = np.arange(1.0, 13), np.array([0.03, 0.04])
    true = position_at(WALKS[0], time_s)
    position = true - true[0] + np.outer(time_s - 1, drift)
    errors = errors_of(Track(time_s, velocity_at(WALKS[0], time_s) + drift, position), WALKS[0])
    assert errors.velocity_rmse_m_s == pytest.approx(0.05)
    assert errors.ate_m == pytest.approx(0.05 * np.sqrt(np.mean((time_s - 1) ** 2)))
    assert errors.rte_m == pytest.approx(0.05 * 60)
