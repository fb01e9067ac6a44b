import warnings
from dataclasses import replace

import numpy as np
import pytest
from disturbances import recovery_s
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import lava_wear as lw
from lava_wear.datasets.motion import simulate_imu
from lava_wear.datasets.walk import simulate_walk
from lava_wear.dynamics.decoder import PopulationCode
from lava_wear.dynamics.trust_loop import Design
from lava_wear.signals import quaternions as q
from lava_wear.tasks.orientation.metrics import errors_deg, score
from lava_wear.tasks.orientation.spiking import Receiver


def rms_deg(quat, recording):
    return score(quat, recording.orientation, recording.rate_hz).total_deg


@pytest.mark.parametrize("fixed_point", [False, True])
@pytest.mark.parametrize("rate_hz", [50, 100, 286, 1000])
def test_it_follows_full_turns_from_any_pose_at_any_rate(rate_hz, fixed_point):
    for seed in range(3):
        recording = simulate_imu(seed, rate_hz, 40)
        result = lw.orient(recording, fixed_point=fixed_point)
        assert rms_deg(result.quat, recording) < 2
        assert 0 < result.event_fraction < 0.6


@pytest.mark.parametrize("method", ["complementary", "ekf", "vqf"])
def test_the_conventional_filters_follow_too(method):
    recording = simulate_imu()
    assert rms_deg(lw.orient(recording, method).quat, recording) < 3


def test_an_upside_down_start_is_found():
    still = np.ones((300, 1))
    result = lw.orient(lw.Recording(rate_hz=100, gyr=still * [1e-4, 0, 0], acc=still * [0, 0, -9.81]))
    np.testing.assert_allclose(q.rotate(result.quat[-1], np.array([0, 0, -1.0])), [0, 0, 1], atol=0.01)


def test_without_a_magnetometer_the_tilt_is_right_and_the_bias_is_found():
    recording = simulate_imu(bias_deg_s=1.5)
    tracker = lw.OrientationTracker(100)
    result = tracker.update(gyr=recording.gyr, acc=recording.acc)
    assert score(result.quat, recording.orientation, 100).inclination_deg < 1
    np.testing.assert_allclose(np.degrees(tracker.gyro_bias), [1.5, -0.9, 1.2], atol=0.15)


@settings(max_examples=15)
@given(cuts=st.lists(st.integers(0, 1000), max_size=8), fixed_point=st.booleans())
def test_chunks_give_exactly_the_batch_result(cuts, fixed_point):
    recording = simulate_imu(duration_s=10)
    recording.gyr[600:640] = np.nan
    tracker = lw.OrientationTracker(100, fixed_point=fixed_point)
    parts = zip(
        *(np.split(v, sorted(cuts)) for v in (recording.gyr, recording.acc, recording.mag)), strict=True
    )
    quat = np.vstack([tracker.update(gyr=gyr, acc=acc, mag=mag).quat for gyr, acc, mag in parts])
    with pytest.warns(lw.LavaWearWarning, match="missing"):
        np.testing.assert_array_equal(quat, lw.orient(recording, fixed_point=fixed_point).quat)


def test_plasticity_stops_trusting_a_disturbed_magnetometer_and_that_lowers_the_error():
    recording = simulate_imu(magnet_s=(20, 35))
    result = lw.orient(recording)
    assert result.trust[2500, 1] < 0.1 and result.trust[1900, 1] > 0.8 and result.trust[-1, 1] > 0.8
    frozen, _ = Receiver(Design(plastic=False), 0.01, False).decode(result.spikes)
    assert 2 * rms_deg(result.quat, recording) < rms_deg(frozen, recording)


@pytest.mark.parametrize("method", ["spiking", "complementary", "ekf", "vqf"])
@pytest.mark.parametrize(
    ("signal", "value", "said"),
    [
        ("gyr", np.nan, "gyr is missing"),
        ("acc", np.inf, "acc is missing"),
        ("mag", 1e300, "mag is missing"),
        ("mag", 0, "mag is stuck at zero"),
        ("acc", 0, "acc is stuck at zero"),
        ("acc", 0.1, "free fall"),
        ("gyr", 34.9, "gyr is clipped"),
    ],
)
def test_faults_are_reported_and_leave_unit_quaternions(method, signal, value, said):
    recording = simulate_imu(duration_s=30)
    getattr(recording, signal)[1000:1050] = value
    with pytest.warns(lw.LavaWearWarning, match=said):
        quat = lw.orient(recording, method).quat
    np.testing.assert_allclose(np.linalg.norm(quat, axis=1), 1)


@pytest.mark.parametrize(
    ("signal", "factor", "unit"), [("gyr", 180 / np.pi, "deg/s"), ("acc", 1 / 9.81, "in g")]
)
def test_input_in_other_units_is_named(signal, factor, unit):
    recording = simulate_imu(duration_s=20)
    with pytest.raises(lw.LavaWearError, match=unit):
        lw.orient(replace(recording, **{signal: getattr(recording, signal) * factor}))


@pytest.mark.parametrize(("unit_ut", "glitch"), [(1, 4912), (1, 0.1), (100, 49)])
def test_a_glitch_in_the_first_field_reading_does_not_set_its_scale(unit_ut, glitch):
    recording = simulate_imu(duration_s=20)
    mag = recording.mag / unit_ut
    mag[:2] = glitch
    whole = lw.OrientationTracker(100).update(gyr=recording.gyr, acc=recording.acc, mag=mag).quat
    assert score(whole[1000:], recording.orientation[1000:], 100).total_deg < 2
    tracker = lw.OrientationTracker(100)
    for n in range(8):
        last = tracker.update(gyr=recording.gyr[[n]], acc=recording.acc[[n]], mag=mag[[n]]).quat
    np.testing.assert_array_equal(last[0], whole[7])


@pytest.mark.parametrize(("signal", "said"), [("gyr", "contradict each other"), ("mag", "steady field")])
def test_a_sensor_with_swapped_axes_is_reported(signal, said):
    recording = simulate_imu(1, duration_s=40)
    swapped = getattr(recording, signal)[:, [1, 0, 2]] * [1, 1, -1]
    with pytest.warns(lw.LavaWearWarning, match=said):
        lw.orient(replace(recording, **{signal: swapped}))


def test_the_population_read_out_is_the_direct_one_through_the_code():
    recording = simulate_imu(duration_s=5)
    direct, coarse = (lw.orient(recording, readout=name).quat for name in ("direct", "population"))
    np.testing.assert_array_equal(coarse, PopulationCode().through(direct, recording.rate_hz))


@pytest.mark.parametrize("pose", [[1.0, 0, 0, 0], [0.5, 0.5, -0.5, 0.5], [-0.8, 0.0, 0.6, 0.0]])
def test_with_enough_spikes_the_population_code_gives_back_the_pose(pose):
    decoded = PopulationCode(window_s=20).through(np.tile(pose, (2500, 1)), 100)
    np.testing.assert_allclose(decoded[-1], np.sign(pose[0]) * np.array(pose), atol=0.004)


@pytest.mark.lava
@pytest.mark.parametrize("fixed_point", [False, True])
def test_the_lava_graph_gives_the_engines_output(fixed_point):
    whole = simulate_imu(rate_hz=50, duration_s=12, magnet_s=(9, 12))
    recording = lw.Recording(rate_hz=50, **{name: v[200:] for name, v in whole.signals.items()})
    engine, lava = (lw.orient(recording, backend=b, fixed_point=fixed_point) for b in ("engine", "lava"))
    for name in ("spikes", "trust", "quat"):
        np.testing.assert_array_equal(getattr(engine, name), getattr(lava, name))
    assert engine.event_fraction > 0.1 and np.ptp(engine.trust[:, 1]) > 0.3


def test_the_metrics_match_scipy_and_a_known_error():
    truth = simulate_imu(duration_s=10).orientation
    turned = q.multiply(q.from_rotation_vector(np.radians([0, 0, 7])), truth)
    np.testing.assert_allclose(errors_deg(turned, truth), [[7, 7, 0]] * len(truth), atol=1e-4)
    scipys = Rotation.from_quat(np.roll(truth, -1, axis=1)).as_euler("xyz", degrees=True)
    np.testing.assert_allclose(q.to_euler_deg(truth), scipys, atol=1e-6)
    assert recovery_s(np.vstack([turned[:450], truth[450:]]), truth, 100, 3.0) == 1.5


@pytest.mark.parametrize(
    "trial", ["07_undisturbed_fast_rotation_B.hdf5", "28_disturbed_stationary_magnet_A.mat"]
)
@pytest.mark.filterwarnings("ignore::lava_wear.LavaWearWarning")
def test_real_trials_come_close_to_vqf(data, trial):
    recording = lw.read(data / "broad" / trial)
    ours, theirs = (
        score(lw.orient(recording, method).quat, recording.orientation, 286, recording.labels == "movement")
        for method in ("spiking", "vqf")
    )
    assert ours.total_deg < max(1.15 * theirs.total_deg, 2.5)


@pytest.mark.parametrize("method", ["spiking", "loihi", "ekf"])
def test_a_large_gyro_bias_is_told(method):
    walk, bias = simulate_walk(0, 60).recording, np.array([0.08, -0.06, 0.0])
    assert lw.orient(walk, method).faults == ()
    with pytest.warns(lw.LavaWearWarning, match="gyr seems to have a bias"):
        lw.orient(replace(walk, gyr=walk.gyr + bias), method)


@pytest.mark.parametrize("method", ["spiking", "loihi"])
def test_a_single_sample_gives_the_pose_that_gravity_shows(method):
    one = lw.Recording(rate_hz=100, gyr=np.zeros((1, 3)), acc=[[0, 9.8, 0]])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        np.testing.assert_allclose(lw.orient(one, method).quat, [[0.7071, 0.7071, 0, 0]], atol=0.002)


def test_a_tracker_tells_of_a_large_gyro_bias_once():
    recording, tracker = simulate_imu(0, 100, 20, 4), lw.OrientationTracker(100)
    with pytest.warns(lw.LavaWearWarning, match="gyr seems to have a bias") as caught:
        for gyr, acc in zip(np.split(recording.gyr, 10), np.split(recording.acc, 10), strict=True):
            tracker.update(gyr=gyr, acc=acc)
    assert len(caught) == 1
