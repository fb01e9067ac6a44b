"""Overlapping windows, rejection, the vote, and the filters for wide-band EMG."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import lava_wear as lw
from lava_wear.datasets.armband import simulate_session
from lava_wear.tasks.classification.control import confidence_of, temperature
from lava_wear.tasks.classification.control_scores import score_control

pytestmark = pytest.mark.filterwarnings("ignore::lava_wear.LavaWearWarning")  # the armband is simulated
ARM = simulate_session(np.random.default_rng(0), cycles=1)
RULE = {"step_s": 0.05, "vote": 5, "min_confidence": 0.6}


@pytest.fixture(scope="module")
def model():
    return lw.load_model("emg-wrist")


def chunks(recording, size):
    return (recording.cut(slice(k, k + size)) for k in range(0, len(recording.emg), size))


def test_every_fourth_overlapping_window_is_a_back_to_back_one(model):
    np.testing.assert_array_equal(model.predict(ARM, step_s=0.05).scores[::4], model.predict(ARM).scores)


def test_the_vote_is_the_commonest_of_the_latest_labels_after_rejection(model):
    plain, voted = model.predict(ARM, step_s=0.05), model.predict(ARM, **RULE)
    single = np.where(plain.confidence < 0.6, "none", plain.labels)
    for index, label in enumerate(voted.labels):
        counts = Counter(single[max(0, index - 4) : index + 1])
        assert counts[label] == max(counts.values())
    assert "none" in single and (voted.labels != single).any()


@pytest.mark.parametrize("size", [1, 37])
def test_a_stream_decides_as_the_whole_recording_does(model, size):
    part = ARM.cut(slice(900))
    whole, records = model.predict(part, **RULE), list(model.stream(chunks(part, size), **RULE))
    assert [record["label"] for record in records] == whole.labels.tolist()
    for field in ("confidence", "intensity"):
        np.testing.assert_allclose([record[field] for record in records], getattr(whole, field), atol=1e-3)


def test_the_temperature_of_scores_that_are_true_logits_is_found():
    rng = np.random.default_rng(0)
    scores = rng.normal(0, 8, (20_000, 4))
    targets = (0.25 * scores + rng.gumbel(size=scores.shape)).argmax(axis=1)
    assert temperature(scores, targets) == pytest.approx(0.25, rel=0.06)
    assert confidence_of(np.array([[np.log(3), 0.0]]), 1.0) == pytest.approx(0.75)


def test_control_scores_equal_a_count_by_hand():
    recording = lw.Recording(rate_hz=10, emg=np.zeros((40, 1)), labels=np.repeat(["rest", "fist"], 20))
    decided = np.array(["rest", "fist", "rest", "rest", "rest", "fist", "none", "fist"])
    found = score_control([(recording, np.arange(1, 9) / 2, decided)], ["fist", "rest"], ["rest"], 0.5)
    assert (found.false_at_rest, found.right_in_gestures, found.delay_s) == pytest.approx((1 / 3, 2 / 3, 1.0))


def pitched(seed):
    """Two gestures of equal strength that differ only in frequency, under strong hum."""
    rng, labels = np.random.default_rng(seed), np.repeat(["low", "high"] * 4, 1000)
    time_s = np.arange(len(labels))[:, None] / 1000
    tone = np.sin(2 * np.pi * np.where(labels == "low", 85, 330)[:, None] * time_s + [0, 1])
    emg = tone + 5 * np.sin(2 * np.pi * 50 * time_s) + rng.normal(0, 0.3, tone.shape)
    return lw.Recording(rate_hz=1000, emg=emg, labels=labels)


@pytest.mark.lava_dl
def test_a_wide_band_model_tells_frequencies_apart_on_every_path(tmp_path):
    trained = lw.train("emg-mlp", pitched(0), epochs=30, stop_after=2, hidden=[32], progress=False)
    assert len(trained.provenance["history"]) < 15
    trained.save(tmp_path / "a.net")
    wide, test = lw.load_model(tmp_path / "a.net"), pitched(1)
    assert lw.evaluate(wide, test).accuracy == 1
    part = replace(test.cut(slice(600, 1200)), labels=None)
    scores = wide.predict(part).scores
    np.testing.assert_array_equal([record["scores"] for record in wide.stream(chunks(part, 33))], scores)
    np.testing.assert_array_equal(wide.predict(part, "lava").scores, scores)
    # The same without `predict`: raw samples, hum and all, go into the Process's own port.
    from lava.magma.core.run_conditions import RunSteps

    from lava_wear.processes import SampleSource

    process, shown = wide.to_process(), []
    raw = part.emg.reshape(-1, *process.emg_in.shape)
    SampleSource(data=np.moveaxis(raw, 0, -1)).s_out.connect(process.emg_in)
    with lw.in_process():
        for ticks in np.diff([0, *(process.ticks_for(count) for count in (1, 2, 3))]):
            process.run(RunSteps(int(ticks)), process.run_config())
            shown.append(wide.classes[int(process.label.get()[0])])
    assert shown == ["low", "low", "high"]


def test_the_shipped_model_is_quiet_at_rest_in_the_session_that_it_never_saw(model, data):
    test = lw.read_set(data / "myo-readings", 200).split(session=3)[1]
    names = np.array(model.classes)
    named = [replace(recording, labels=names[recording.labels.astype(int)]) for recording in test]
    found = lw.evaluate(model, named, margin_s=1.0, step_s=0.05, vote=5, min_confidence=0.8).control
    assert (found.false_at_rest, found.right_in_gestures) == pytest.approx((0.0013, 0.731), abs=0.0006)
