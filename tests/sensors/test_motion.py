"""The frames that odometry reads."""

import numpy as np

import lava_wear as lw
from lava_wear.sensors.motion import world_frames
from lava_wear.signals.units import G


def test_frames_are_in_the_worlds_axes_and_what_is_missing_or_impossible_is_zero():
    turned_left = np.tile([np.sqrt(0.5), 0, 0, np.sqrt(0.5)], (3, 1))
    gyr = np.array([[1.0, 0, 0], [np.nan, 0, 0], [50, 0, 0]])
    acc = np.array([[2, 0, G], [2, 0, G], [200, 0, G + 1]])
    expected = [[0, 1, 0, 0, 2, 0], [0, 0, 0, 0, 2, 0], [0, 0, 0, 0, 0, 1]]
    np.testing.assert_allclose(world_frames(gyr, acc, turned_left), expected, atol=1e-12)


def test_an_odometry_model_asks_for_three_axes_of_each_sensor():
    assert lw.load_model("spikepr-loihi").front_end.signal_channels == {"gyr": 3, "acc": 3}
