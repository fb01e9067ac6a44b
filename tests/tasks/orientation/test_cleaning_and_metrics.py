from dataclasses import replace

import numpy as np
import pytest

import lava_wear as lw
from lava_wear.datasets.motion import simulate_imu
from lava_wear.signals import quaternions as q
from lava_wear.tasks.orientation import agreement, stock
from lava_wear.tasks.orientation.cleaning import Cleaner
from lava_wear.tasks.orientation.live import LiveOrientation
from lava_wear.tasks.orientation.metrics import score
from lava_wear.tasks.orientation.report import orientation_blocks


def signals(length=200):
    noise = np.random.default_rng(0).normal(size=(3, length, 3))
    return [noise[0], noise[1] + [0, 0, 9.8], noise[2] + [0, 20, -45]]


@pytest.mark.parametrize("size", [200, 3, 1])
def test_a_gap_repeats_the_last_sample_for_a_tenth_of_a_second_and_then_holds_zeros(size):
    gyr, acc, mag = signals()
    expected = np.hstack([gyr, acc, mag])
    expected[:2, :3], expected[50:55, :3], expected[55:60, :3], expected[80, 3:6] = 0, gyr[49], 0, acc[79]
    gyr[:2], gyr[50:60], acc[80] = np.nan, np.nan, 401
    acc[90] = expected[90, 3:6] = 399
    cleaner = Cleaner(50)
    found = [
        cleaner.clean(gyr[k : k + size], acc[k : k + size], mag[k : k + size]) for k in range(0, 200, size)
    ]
    np.testing.assert_array_equal(np.vstack(found), expected)
    assert sorted(cleaner.faults) == [
        "acc is missing, NaN or out of range for 0.02 s in all.",
        "gyr is missing, NaN or out of range for 0.24 s in all.",
    ]


@pytest.mark.parametrize(
    ("value", "samples", "faults"),
    [
        (0, 10, ()),
        (0, 11, ("acc is stuck at zero for 0.22 s in all.",)),
        (0.5, 10, ()),
        (0.5, 11, ("the sensor is in free fall for 0.22 s in all.",)),
        (0.6, 30, ()),
    ],
)
def test_zeros_and_free_fall_are_told_once_they_have_lasted_a_fifth_of_a_second(value, samples, faults):
    (gyr, acc, _), cleaner = signals(), Cleaner(50)
    acc[20 : 20 + samples] = value
    assert not cleaner.clean(gyr, acc, None)[:, 6:].any() and cleaner.faults == faults


@pytest.mark.parametrize(
    ("size", "scaled"), [(0.5, 50), (14, 50), (16, 16), (190, 190), (210, 50), (5e4, 50)]
)
def test_a_field_is_scaled_only_if_it_is_not_in_microtesla(size, scaled):
    gyr, acc, _ = signals()
    found = Cleaner(50).clean(gyr, acc, np.tile([0, 0.6 * size, -0.8 * size], (200, 1)))
    np.testing.assert_allclose(np.linalg.norm(found[:, 6:], axis=1), scaled)


@pytest.mark.parametrize(
    ("seconds", "tilt_deg", "change", "said"),
    [(8, 19, 0.3, ""), (8, 21, 0, "gyr and acc"), (8, 0, 0.37, "mag"), (7.9, 90, 0.9, "")],
)
def test_sensors_contradict_each_other_from_the_stated_limits_on(seconds, tilt_deg, change, said):
    count, tilt = round(100 * seconds), np.radians(tilt_deg)
    acc = np.tile([0.6 * np.sin(tilt), 0.8 * np.sin(tilt), np.cos(tilt)], (count, 1))
    sizes = 1 + change * np.resize([1, 1, 0, 0, -1, -1], count)
    samples = np.hstack([np.zeros((count, 3)), acc, np.outer(sizes, [12, 16, -45])])
    found = agreement.disagreements(samples, np.tile([1.0, 0, 0, 0], (count, 1)), 100)
    assert "".join(found).startswith(said) and len(found) == bool(said)


def test_the_euler_error_wraps_and_the_response_is_a_correlation():
    time_s = np.arange(400)[:, None] / 100
    yaw = np.pi + 0.8 * np.sin(4 * time_s)
    reference, ahead, opposite = (
        q.from_rotation_vector(own * [0, 0, 1]) for own in (yaw, yaw + np.radians(12), -yaw)
    )
    found = score(ahead, reference, 100)
    assert (found.euler_deg, found.response_index) == pytest.approx((12 / np.sqrt(3), 1))
    assert score(opposite, reference, 100).response_index == pytest.approx(-1)
    slow = q.from_rotation_vector(0.9 * time_s * [0, 0, 1])
    assert score(slow, slow, 100).response_index is None


def test_vectors_give_the_pose_that_they_were_seen_from():
    poses = q.continuous(q.normalised(np.random.default_rng(0).normal(size=(6, 4))))
    up, field = (q.rotate(q.conjugate(poses), np.array(own)) for own in ([0, 0, 100.0], [0, 20, -45.0]))
    up[[0, 3]] = 0
    found = stock.Attitude().step(np.hstack([up, field])[None], None)[0][0]
    np.testing.assert_allclose(np.abs(np.sum(found * poses[[1, 1, 2, 2, 4, 5]], axis=1)), 1)
    assert stock.from_vectors(0 * up, field).tolist() == 6 * [[1, 0, 0, 0]]


@pytest.mark.parametrize("has_field", [True, False])
def test_the_scores_and_the_report_of_an_estimate_are_as_recorded(has_field, recorded):
    recording = simulate_imu(1, 75, 12)
    recording = replace(
        recording, gyr=recording.gyr.clip(-1.2, 1.2), mag=recording.mag if has_field else None
    )
    found, live = lw.orient(recording), LiveOrientation()
    scores, rows = score(found.quat, recording.orientation, 75), list(live.stream([recording.cut(slice(90))]))
    recorded(
        scores=scores,
        report=[orientation_blocks(found, recording, scores), found.blocks(), found.time_s],
        live=[rows, live.describe(rows[-1])],
        population=lw.orient(recording, readout="population").quat,
    )
