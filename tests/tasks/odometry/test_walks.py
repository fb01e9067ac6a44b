import json
from dataclasses import replace

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import resample_poly

import lava_wear as lw
from lava_wear.datasets.walk import simulate_walk
from lava_wear.datasets.walks import load_walks
from lava_wear.model.registry import configured
from lava_wear.signals import quaternions as q
from lava_wear.signals.resample import Resampler
from lava_wear.tasks.odometry.evaluate import errors_of, evaluate_walks, velocity_at
from lava_wear.tasks.odometry.readout import Track
from lava_wear.tasks.odometry.train import WalkTraining

WALK = simulate_walk(duration_s=30)


@pytest.fixture(scope="module")
def model():
    return lw.load_model("spikepr-loihi")


def degrees_apart(a, b):
    return np.degrees(np.linalg.norm(q.to_rotation_vector(q.multiply(q.conjugate(a), b)), axis=1))


def about_z(angle):
    return q.from_rotation_vector(np.outer(angle, [0, 0, 1]))


def test_oxiods_lag_mounting_drift_and_glitches_are_undone(tmp_path):
    t = np.arange(3000) / 100
    roll, pitch, yaw = 0.3 * np.sin(2 * t), 0.2 * np.sin(3.1 * t), np.sin(0.9 * t)

    def attitude(heading):
        return q.multiply(
            about_z(heading),
            q.multiply(
                *(q.from_rotation_vector(np.outer(a, v)) for a, v in ((pitch, [1, 0, 0]), (roll, [0, 1, 0])))
            ),
        )

    true, position = attitude(yaw + 1 + 0.02 * t), np.c_[np.sin(t / 2), np.cos(t / 3), np.ones(3000)]
    gyro = (
        np.gradient(
            np.vstack(
                [[0, 0, 0], q.to_rotation_vector(q.multiply(q.conjugate(true[:-1]), true[1:])).cumsum(0)]
            ),
            axis=0,
        )
        * 100
    )
    gravity = q.rotate(q.conjugate(true), np.array([0, 0, -1.0]))
    np.savetxt(
        tmp_path / "imu1.csv", np.c_[t, roll, pitch, yaw, gyro, gravity, 0.01 * gyro, gravity], delimiter=","
    )
    vicon = np.roll(np.c_[t, t, position, np.roll(q.multiply(true, about_z([3.0])), -1, axis=1)], 17, axis=0)
    vicon[1000:1004, 2] += 0.5
    np.savetxt(tmp_path / "vi1.csv", vicon, delimiter=",")
    (walk,) = load_walks(tmp_path)
    np.testing.assert_allclose(walk.position, position[:-17, :2], atol=0.003)
    assert all(np.percentile(degrees_apart(found, true[:-17]), 90) < 2 for found in walk.references)
    assert degrees_apart(walk.recording.orientation, true[:-17])[-1] > 25  # the phone's own still drifts


@pytest.mark.parametrize("layout", ["ridi", "arcore", "ronin"])
def test_the_other_sets_give_the_walk_that_was_stored_in_their_layout(tmp_path, layout):
    r, time_s = WALK.recording, 5 + np.arange(3000) / 100
    device, position = q.multiply(about_z([2.0]), r.orientation), np.c_[WALK.position, np.zeros(3000)]
    (folder := tmp_path / "ann_1" / ("" if layout == "ronin" else "processed")).mkdir(parents=True)
    (tmp_path / "list_test_publish_v2.txt").write_text("ann_1,handheld\n")
    if layout == "ronin":
        chest = about_z([0.7])
        arrays = {"time": time_s, "gyro_uncalib": r.gyr + 0.1, "acce": r.acc / 1.1 + 0.2, "game_rv": device}
        with h5py.File(folder / "data.hdf5", "w") as file:
            file.update(
                {f"synced/{key}": value for key, value in arrays.items()}
                | {"pose/tango_pos": position, "pose/tango_ori": chest}
            )
        info = {
            "imu_init_gyro_bias": [0.1] * 3,
            "imu_acce_bias": [0.2] * 3,
            "imu_acce_scale": [1.1] * 3,
            "start_frame": 0,
        }
        (folder / "info.json").write_text(
            json.dumps(
                info | {"start_calibration": q.multiply(q.conjugate(chest), r.orientation[:1])[0].tolist()}
            )
        )
    else:
        ori = q.multiply(
            q.from_rotation_vector(np.array([-np.pi / 2 * (layout == "arcore"), 0, 0])), r.orientation
        )
        groups = {"gyro": r.gyr, "acce": r.acc, "pos": position, "ori": ori, "rv": device}
        columns = {
            f"{name}_{axis}": column
            for name, v in groups.items()
            for axis, column in zip("wxyz"[-v.shape[1] :], v.T, strict=True)
        }
        pd.DataFrame({"time": time_s * 1e9, **columns}).to_csv(folder / "data.csv")
    (walk,) = load_walks(tmp_path, "test")
    assert (walk.subject, walk.part, walk.recording.rate_hz) == ("ann", "test", 100)
    np.testing.assert_allclose(
        np.c_[walk.recording.gyr, walk.recording.acc, walk.position],
        np.c_[r.gyr, r.acc, WALK.position],
        atol=1e-9,
    )
    assert (
        max(
            degrees_apart(found, r.orientation).max()
            for found in (walk.recording.orientation, *walk.references)
        )
        < 1e-4
    )


def test_a_steady_error_of_velocity_gives_the_closed_form_errors():
    walk, time_s = simulate_walk(duration_s=200), np.arange(1, 199, 0.1)
    true = np.stack([np.interp(100 * time_s - 0.5, np.arange(20_000), axis) for axis in walk.position.T], 1)
    errors = errors_of(
        Track(
            time_s, velocity_at(walk, time_s) + np.array([0.03, 0.04]), true + np.outer(time_s, [0.03, 0.04])
        ),
        walk,
    )
    assert list(vars(errors).values()) == pytest.approx([0.05, 0.05 * 198 / np.sqrt(3), 3.0], rel=1e-2)


@given(st.sampled_from([37.0, 50.0, 100.0, 285.7]), st.lists(st.integers(0, 500), max_size=6))
def test_means_over_intervals_keep_the_integral_in_any_chunks(rate_hz, cuts):
    samples = np.random.default_rng(0).normal(1, 1, (500, 2))
    resampler, whole = Resampler(rate_hz, 50, 2), Resampler(rate_hz, 50, 2).push(samples)
    np.testing.assert_array_equal(
        np.vstack([resampler.push(part) for part in np.split(samples, sorted(cuts))]), whole
    )
    np.testing.assert_allclose(whole.sum(0) / 50, samples.sum(0) / rate_hz, atol=0.08)


def test_the_shipped_model_beats_standing_still_on_walks_that_it_never_saw(model, data):
    result = evaluate_walks(model, load_walks(data / "oxiod", "test"))
    for group in ("seen", "unseen"):
        assert (
            result.errors["reference"][group].velocity_rmse_m_s
            < 0.4 * result.standing_still[group].velocity_rmse_m_s
        )


def test_another_rate_gives_the_same_velocity(model):
    r = WALK.recording
    fast = lw.Recording(
        rate_hz=200,
        orientation=np.repeat(r.orientation, 2, 0),
        **{k: resample_poly(r.signals[k], 2, 1) for k in ("gyr", "acc")},
    )
    expected, found = model.predict(r).velocity, model.predict(fast).velocity
    assert np.linalg.norm(found - expected) < 0.2 * np.linalg.norm(expected)


def test_a_device_at_rest_stays_in_place_with_no_orientation_given(model):
    noise = np.random.default_rng(0).normal(size=(2, 6000, 3))
    track = model.predict(
        lw.Recording(rate_hz=100, gyr=0.01 + 0.005 * noise[0], acc=[3, 0, 9.3] + 0.05 * noise[1])
    )
    assert len(track.time_s) > 100 and np.abs(track.position).max() < 1


@pytest.mark.parametrize(
    ("recording", "cause"),
    [
        (WALK.recording.cut(slice(150)), "shorter than one window"),
        (replace(WALK.recording, gyr=None), "no gyro"),
    ],
)
def test_an_unfit_walk_is_refused(model, recording, cause):
    with pytest.raises(lw.LavaWearError, match=cause):
        model.predict(recording)


@pytest.mark.lava
def test_lava_gives_the_engines_track(model):
    recording = WALK.recording.cut(slice(500, 900))
    expected = model.predict(recording)
    assert expected.velocity.any()
    np.testing.assert_array_equal(model.predict(recording, "lava").position, expected.position)


def test_the_command_draws_a_real_walk(cli, data, tmp_path):
    walk = data / "oxiod/handheld/data1/syn/imu7.csv.gz"
    assert cli("run", "spikepr-loihi", walk, "--out", "track.csv", "--report", "track.html")[0] == 0
    track = pd.read_csv(tmp_path / "track.csv")
    assert (
        0.6 < np.hypot(track.vx_m_s, track.vy_m_s).mean() < 1
        and "data:image/png" in (tmp_path / "track.html").read_text()
    )


@pytest.mark.lava_dl
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("spikepr", {"channels": [8, 8], "head": [32], "batch_size": 32}),
        ("spikepr-loihi", {"hidden": [48, 48], "batch_size": 8, "warm_up_steps": 5}),
    ],
)
def test_both_recipes_learn_simulated_walks_and_survive_their_files(tmp_path, name, settings):
    recipe = configured(name, settings | {"epochs": 3, "max_steps": 40})
    WalkTraining(recipe, [simulate_walk(seed, 40) for seed in (1, 2, 3)]).run().save(tmp_path / "model")
    result = evaluate_walks(lw.load_model(tmp_path / "model"), [WALK])
    assert (
        result.errors["reference"]["all"].velocity_rmse_m_s
        < 0.6 * result.standing_still["all"].velocity_rmse_m_s
    )


@pytest.mark.lava_dl
@pytest.mark.parametrize("reset", ["soft", "hard"])
def test_the_compiled_neuron_has_the_spikes_and_gradient_of_a_plain_loop(reset):
    from lava_wear.papers.spikepr.designs import WindowNet
    from lava_wear.papers.spikepr.module import _TimeLif
    from lava_wear.training.regressors import torch

    torch.manual_seed(0)
    drive, slope = (0.4 * torch.randn(2, 3, 1, 30) + 0.2).requires_grad_(), torch.randn(2, 3, 1, 30)
    potential, spikes = 0, []
    for charge in drive.unbind(-1):
        potential = 0.5 * potential + charge
        ramp = (1 - (potential / 0.5 - 1).abs()).clamp(min=0).detach() * potential
        spikes.append((fired := (potential > 0.5).float()) + (ramp - ramp.detach()))
        potential = potential - 0.5 * fired if reset == "soft" else potential * (1 - fired)
    expected, found = torch.stack(spikes, -1), _TimeLif.apply(drive, WindowNet(reset=reset))
    assert 0 < expected.mean() < 1 and torch.equal(found, expected)
    torch.testing.assert_close(*(torch.autograd.grad(out, drive, slope)[0] for out in (found, expected)))


def test_a_half_turn_of_the_world_exactly_reverses_the_shipped_models_velocity(model):
    r = WALK.recording
    turned = lw.Recording(
        rate_hz=100, acc=r.acc, gyr=r.gyr, orientation=q.multiply(np.array([0, 0, 0, 1.0]), r.orientation)
    )
    velocity = model.predict(r).velocity
    np.testing.assert_allclose(model.predict(turned).velocity, -velocity, atol=1e-9)
    assert np.abs(velocity).mean() > 0.1
