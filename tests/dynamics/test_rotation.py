"""The tuples' arithmetic and the Kalman filter's steps, against SciPy and the textbook's matrices."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from lava_wear.dynamics import kalman
from lava_wear.dynamics import rotation as r

each_seed = pytest.mark.parametrize("seed", range(2))


def scalar_first(rotation):
    return tuple(np.roll(rotation.as_quat(), 1))


@each_seed
def test_vectors_follow_numpy(seed):
    a, b = np.random.default_rng(seed).normal(size=(2, 3))
    found = [r.plus(a, b), r.minus(a, b), r.scaled(a, 2.5), r.cross(a, b), r.vector(a)]
    np.testing.assert_allclose(found, [a + b, a - b, 2.5 * a, np.cross(a, b), a])
    stored = a.copy()
    assert r.follow(stored, b, 0.25) == pytest.approx(np.linalg.norm(a - b))
    np.testing.assert_allclose(stored, 0.75 * a + 0.25 * b)


@each_seed
def test_quaternions_follow_scipy(seed):
    angles, others, v = np.random.default_rng(seed).normal(0, 0.4, (3, 3))
    a, b = Rotation.from_rotvec(angles), Rotation.from_rotvec(others)
    np.testing.assert_allclose(r.turn(angles), scalar_first(a))
    np.testing.assert_allclose(r.product(scalar_first(a), scalar_first(b)), scalar_first(a * b))
    np.testing.assert_allclose(r.rotated(scalar_first(a), v), a.apply(v))
    np.testing.assert_allclose(r.normalised(r.quaternion(3 * np.array(scalar_first(a)))), scalar_first(a))
    assert r.turn((0.0, 0.0, 0.0)) == (1, 0, 0, 0)


@pytest.mark.parametrize(
    "v", [(1, -2, 3), (0, 0, -2), (1e-3, 0, -2), (0, 1e-3, -2), (1e-3, 1e-3, -2), (0, 0, 5)]
)
def test_the_turn_to_the_vertical_is_about_a_level_axis(v):
    np.testing.assert_allclose(r.rotated(r.to_up(v), v), [0, 0, np.linalg.norm(v)], atol=1e-9)
    assert r.to_up(v)[3] == 0


@each_seed
def test_the_kalman_steps_are_the_textbooks(seed):
    rng = np.random.default_rng(seed)
    covariance, errors = np.cov(rng.normal(size=(4, 9))), rng.normal(size=4)
    transition, sensitivity = np.eye(4), np.array([0, 2.0, 0, -0.5])
    transition[1, 3] = 0.7
    predicted = transition @ covariance @ transition.T
    kalman.couple(covariance, 1, 3, 0.7)
    np.testing.assert_allclose(covariance, predicted)

    gain = predicted @ sensitivity / (sensitivity @ predicted @ sensitivity + 0.3)
    corrected = errors + gain * (1.5 - sensitivity @ errors)
    kalman.observe(covariance, errors, ((1, 2.0), (3, -0.5)), 1.5, 0.3, 0, np.ones(4))
    np.testing.assert_allclose(errors, corrected)
    np.testing.assert_allclose(covariance, predicted - np.outer(gain, sensitivity @ predicted))

    kalman.forget(covariance, 2, 5.0)
    assert covariance[2].tolist() == covariance[:, 2].tolist() == [0, 0, 5, 0]
