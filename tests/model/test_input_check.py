"""One check of the input: whole or live, for each recording of a set, and for as long as a stream runs."""

from dataclasses import replace

import numpy as np
import pytest
from heard import said

import lava_wear as lw
from lava_wear.model.input_check import check_training_set

RNG = np.random.default_rng(0)
MOTION = lw.Recording(
    rate_hz=50, acc=RNG.normal([9.8, 0, 0], 1, (1500, 3)), gyr=RNG.normal(0, 0.5, (1500, 3))
)


def chunks(recording, size):
    return (
        recording.cut(slice(k, k + size))
        for k in range(0, round(recording.duration_s * recording.rate_hz), size)
    )


def changed(recording, start, **factors):
    """From the sample `start` on, each of these signals is multiplied."""
    is_late = np.arange(len(next(iter(recording.signals.values()))))[:, None] >= start
    return replace(
        recording, **{k: recording.signals[k] * np.where(is_late, f, 1) for k, f in factors.items()}
    )


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    lw.write_simulated(folder)
    return folder


@pytest.mark.parametrize("name", ["imu-activities", "imu-activities-always-on"])
@pytest.mark.parametrize(
    ("factors", "words"),
    [
        ({"acc": 1 / 9.81}, "times as large"),
        ({"gyr": 57.3}, "times as large"),
        ({"gyr": 0}, "gyr is stuck at one value, first between 20 and 25 s"),
        ({"acc": 0, "gyr": 0}, "acc is stuck"),
    ],
)
def test_a_fault_that_starts_late_is_told_once_and_alike_on_every_path(name, factors, words):
    model, faulty = lw.load_model(name), changed(MOTION, 1000, **factors)
    assert said(lambda: model.predict(MOTION)) == []
    whole = said(lambda: model.predict(faulty))
    assert sum(words in message for message in whole) == 1
    assert (
        said(lambda: list(model.stream(chunks(faulty, 37)))) == whole == said(lambda: model.quantise(faulty))
    )


@pytest.mark.parametrize("name", ["emg-wrist", "emg-wrist-always-on"])
def test_emg_at_five_times_its_scale_is_told_and_a_quiet_start_is_not(name):
    model = lw.load_model(name)
    usual = lw.Recording(rate_hz=200, emg=RNG.normal(0, lw.load_model("emg-wrist").front_end.rms, (6000, 8)))
    assert said(lambda: model.predict(changed(changed(usual, 0, emg=0.015), 2000, emg=1 / 0.015))) == []
    (loud,) = said(lambda: model.predict(changed(usual, 0, emg=5.5)))
    (weak,) = said(lambda: list(model.stream(chunks(changed(usual, 0, emg=0.015), 100))))
    assert float(loud.split()[2]) == pytest.approx(5.5, rel=0.15) and weak.startswith("emg is 0.0")


@pytest.mark.parametrize(("factors", "words"), [({"acc": 1 / 9.81}, "it is in g"), ({"gyr": 57.3}, "deg/s")])
def test_the_tracker_and_odometry_tell_of_other_units_in_small_chunks(simulated, factors, words):
    walk, tracker = changed(lw.read(simulated / "walk.csv"), 0, **factors), lw.OrientationTracker(100)
    assert words in said(lambda: list(lw.load_model("spikepr-loihi").stream(chunks(walk, 20))))[0]
    results = []
    found = said(lambda: results.extend(tracker.update(gyr=own.gyr, acc=own.acc) for own in chunks(walk, 20)))
    assert words in found[0] and words in results[-1].faults[0]


def test_an_orientation_that_contradicts_gravity_is_told(simulated):
    walk, model = lw.read(simulated / "walk.csv"), lw.load_model("spikepr-loihi")
    assert said(lambda: model.predict(walk)) == []
    with pytest.warns(lw.LavaWearWarning, match="gravity does not point up"):
        model.predict(replace(walk, orientation=np.roll(walk.orientation, -1, axis=1)))


def test_a_period_in_place_of_the_rate_is_refused_with_the_rate():
    with pytest.raises(lw.LavaWearError, match="give the rate 50 instead"):
        lw.load_model("imu-activities").predict(replace(MOTION, rate_hz=0.02))
    with pytest.warns(lw.LavaWearWarning, match="period in ms"):
        lw.load_model("emg-wrist").predict(lw.Recording(rate_hz=5, emg=RNG.normal(0, 15, (20, 8))))


def test_the_one_recording_of_a_set_in_other_units_is_named(simulated):
    walking = replace(MOTION, labels=np.full(1500, "walking"))
    recordings = [walking, changed(walking, 0, acc=1 / 9.81), walking]
    (message,) = said(lambda: lw.evaluate("imu-activities", recordings))
    assert message.startswith("recording 1: acc is 0.097 times as large as in the model's training data")
    (message,) = said(lambda: check_training_set(lw.LabelledSet(recordings).members, ("acc", "gyr")))
    assert message.startswith("recording 1: acc is 0.1 times as large as in the usual recording")
    imu = lw.read(simulated / "imu.csv")
    mixed = lw.LabelledSet([changed(imu, 0, gyr=57.3), imu, changed(imu, 0, gyr=57.3)])
    (message,) = said(lambda: check_training_set(mixed.members, ("acc", "gyr")))
    assert message.startswith("recording 0: gyr looks like it is in deg/s") and "1 more" in message
