"""The IMU front end, against its equations written out with pandas."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import lava_wear as lw
from lava_wear.model.stages import run

TIME = np.arange(100)[:, None]
WINDOWS = np.random.default_rng(0).normal([0, 3, 9], 0.2, (12, 100, 3)) + np.sin(TIME / 3) * [2, 0, 1]
WINDOWS += np.linspace(-4, 4, 12)[:, None, None] * [0, 1, 0]


@pytest.fixture(scope="module")
def front_end():
    return lw.GeneralFrontEnd(signals="acc", window_s=2, tick_s=0.02, channels=(3,)).calibrated(WINDOWS)


def low_pass(values, ticks):
    return pd.DataFrame(values).ewm(alpha=1 - np.exp(-1 / ticks)).mean().to_numpy()


def with_length(window):
    return np.column_stack([window, np.linalg.norm(window, axis=1)])


def test_its_encoders_get_two_bands_with_both_signs_the_level_and_the_motion(front_end):
    motion = np.stack([with_length(own) - low_pass(with_length(own), 12.5) for own in WINDOWS])
    rms = np.sqrt(np.mean(motion[..., :3] ** 2))
    assert front_end.motion_rms == pytest.approx([rms] * 4)
    signal = with_length(WINDOWS[3])
    fast, slow = low_pass(signal, 2), low_pass(signal, 12.5)
    bands = np.hstack([signal - fast, fast - slow, fast - signal, slow - fast]) * 2048 / rms
    levels = [
        np.interp(own, knots, np.linspace(0, 2048, 17))
        for own, knots in zip(slow.T, front_end.level_knots, strict=True)
    ]
    (found,), _ = run(front_end.stages[:-1], WINDOWS[3:4])
    np.testing.assert_allclose(
        found, np.hstack([bands, bands, np.transpose(levels), motion[3] * 2048 / rms]), atol=0.51
    )


def test_a_still_sensor_shows_only_its_level_as_a_thermometer_code(front_end):
    knots = np.array(front_end.level_knots)
    (spikes,) = front_end.spikes(np.tile([knots[0, 0], knots[1, 8], knots[2, -1]], (1, 100, 1)))
    motion, levels, intensity = np.split(spikes[-1], [32, 32 + 4 * 24])
    assert not motion.any() and not intensity.any() and len(intensity) == 4 * 8
    assert levels.reshape(4, 24).sum(axis=1)[:3].tolist() == [0, 12, 24]


def test_augmentation_turns_the_device_and_scales_the_motion_by_the_stated_amounts(front_end):
    plain, rng = replace(front_end, turn_deg=0, gain_jitter=0, pace_jitter=0), np.random.default_rng(0)
    windows = np.repeat(WINDOWS[:1], 2000, axis=0)
    np.testing.assert_allclose(plain.augmented(windows, rng), windows)
    turned = replace(plain, turn_deg=12).augmented(windows, rng)
    np.testing.assert_allclose(np.linalg.norm(turned, axis=2), np.linalg.norm(windows, axis=2))
    cosines = turned[:, 0] @ windows[0, 0] / np.sum(windows[0, 0] ** 2)
    assert np.sqrt(np.mean(np.degrees(np.arccos(cosines)) ** 2)) == pytest.approx(12 * np.sqrt(2), rel=0.04)
    scaled = replace(plain, gain_jitter=0.1).augmented(windows, rng)
    np.testing.assert_allclose(scaled.mean(axis=1), windows.mean(axis=1))
    assert np.log(scaled[..., 0].std(axis=1)).std() == pytest.approx(0.1, rel=0.04)
    ramps = replace(plain, pace_jitter=0.15).augmented(np.zeros((2000, 1, 3)) + TIME, rng)
    assert np.log(ramps[:, 50, 0] - ramps[:, 49, 0]).std() == pytest.approx(0.15, rel=0.04)
