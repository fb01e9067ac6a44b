import numpy as np
import pytest

import lava_wear as lw
from lava_wear.datasets.walk import simulate_walk

pytestmark = pytest.mark.lava_dl


@pytest.mark.parametrize("kind", ["resnet", "mobilenet-v2", "mnasnet", "imunet"])
def test_a_comparator_trains_and_comes_back_from_its_folder(kind, tmp_path):
    from lava_wear.model.registry import configured
    from lava_wear.tasks.odometry.train import WalkTraining

    walks = [simulate_walk(seed, duration_s=4) for seed in range(2)]
    model = WalkTraining(
        configured(f"odometry-{kind}", {"epochs": 1, "max_steps": 2, "batch_size": 2}), walks
    ).run()
    model.save(tmp_path / "model")
    velocity = model.predict(walks[0].recording).velocity
    np.testing.assert_array_equal(
        lw.load_model(tmp_path / "model").predict(walks[0].recording).velocity, velocity
    )
    assert velocity.any()
