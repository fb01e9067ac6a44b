import numpy as np
import pytest
from scipy import linalg, stats

from lava_wear.signals.features import hudgins_features, log_covariances, window_features

WINDOW = np.random.default_rng(0).gamma(2, size=(128, 2)) @ [[1, 0.5], [0, 1]]


def test_window_features_are_the_usual_statistics():
    (found,) = window_features(WINDOW[None])
    step = np.abs(np.diff(WINDOW, axis=0)).sum(axis=0) / 128
    spread = WINDOW.std(axis=0)
    wanted = [
        WINDOW.mean(0),
        spread,
        np.log(spread),
        WINDOW.min(0),
        WINDOW.max(0),
        np.log(step),
        stats.skew(WINDOW),
    ]
    np.testing.assert_allclose(found[:14], np.concatenate(wanted), rtol=0.004, atol=0.001)
    assert found[-1] == pytest.approx(np.corrcoef(WINDOW.T)[0, 1], rel=0.003)


def test_a_tone_puts_its_power_into_one_band():
    tone = 3 * np.sin(2 * np.pi * 12 * np.arange(128) / 128)
    power = np.exp(window_features(tone[None, :, None])[0, 7:])
    assert np.sort(power)[-2:] == pytest.approx([0, (3 * 64) ** 2], abs=0.001) and power.argmax() == 3


def test_hudgins_features_equal_a_count_by_hand():
    (found,) = hudgins_features(np.array([1.0, -1, -2, 3, 4, 2])[None, :, None])
    assert found.tolist() == pytest.approx([np.log(2 + 1 + 5 + 1 + 2), 2, 2])


def test_log_covariances_are_scipys_matrix_logarithm():
    wanted = linalg.logm(WINDOW.T @ WINDOW / 128 + 0.1 * np.eye(2))
    np.testing.assert_allclose(log_covariances(WINDOW[None], 0.1)[0], wanted[np.triu_indices(2)])
