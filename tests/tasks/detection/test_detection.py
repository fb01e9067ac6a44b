"""Detection: each event's time, when it was known, and the matching of detections with marks."""

import json
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linear_sum_assignment
from targets import assert_every_target_agrees

import lava_wear as lw
from lava_wear.datasets.body import simulate_ecg
from lava_wear.model.integer_stages import Peaks
from lava_wear.processes.package import host
from lava_wear.targets.loihi2.stages import described
from lava_wear.tasks.detection.marks import marks_of, matched

QUICK = {"epochs": 3, "max_steps": 100, "progress": False}
HEART = simulate_ecg(9)


def with_artefacts(recording, seed):
    """A second kind of event: a dip, every few seconds."""
    times_s = np.arange(1, 39, 2.3) + np.random.default_rng(seed).uniform(0, 0.5, 17)
    dips = np.exp(-0.5 * ((np.arange(10_000)[:, None] / 250 - times_s) / 0.02) ** 2).sum(
        axis=1, keepdims=True
    )
    return replace(
        recording, extra={**recording.extra, "strain": -dips}, marks={**recording.marks, "tap": times_s}
    )


@pytest.fixture(scope="module")
def model():
    pytest.importorskip("lava.lib.dl")
    return lw.train("signal-detection", [with_artefacts(simulate_ecg(k), k) for k in range(4)], **QUICK)


def test_it_finds_each_kind_at_its_time_and_says_when_it_knew(model):
    test = with_artefacts(HEART, 9)
    found, result = model.predict(replace(test, marks={})), lw.evaluate(model, test, tolerance_s=0.04)
    errors_s = []
    for kind, marks_s in test.marks.items():
        errors_s += list(np.abs(found.times_s[found.labels == kind] - marks_s))
    assert max(errors_s) < 0.04 and result.f1 == result.sensitivity == result.precision == 1
    assert result.timing_error_s == pytest.approx(np.mean(errors_s)) and result.false_alarms_per_hour == 0
    assert (
        np.all(np.abs(found.decided_s - found.times_s - result.delay_s) < 0.02)
        and result.longest_delay_s < 0.25
    )
    known = model.predict(test.cut(slice(round(250 * found.decided_s[10]) + 1)))
    np.testing.assert_array_equal(known.times_s, found.times_s[:11])


def test_a_missed_mark_and_a_false_alarm_each_count_unless_they_are_unscored(model):
    test = with_artefacts(HEART, 9)
    beats_s, count = test.marks["beat"], len(test.marks["beat"]) + 17
    wrong = replace(test, marks={**test.marks, "beat": np.append(beats_s[2:], beats_s[10] + 0.3)})
    result = lw.evaluate(model, wrong)
    assert (result.sensitivity, result.precision) == ((count - 2) / (count - 1), (count - 2) / count)
    assert result.false_alarms_per_hour == pytest.approx(2 * 3600 / 40) and result.f1_by_kind["tap"] == 1
    labels = np.where(np.arange(10_000) / 250 < beats_s[11], "unscored", "")
    assert lw.evaluate(model, replace(wrong, labels=labels)).f1 == 1


def test_any_chunks_give_the_detections_of_the_whole(model):
    test, cuts = with_artefacts(HEART, 9), np.sort(np.random.default_rng(0).integers(0, 10_000, 200))
    records = list(model.stream(test.cut(slice(*cut)) for cut in pairwise([0, *cuts, 10_000])))
    assert pd.DataFrame(records).to_dict("list") == {
        k: v.tolist() for k, v in model.predict(test).arrays().items()
    }


def test_every_target_gives_its_marks(model, tmp_path):
    assert_every_target_agrees(model, with_artefacts(HEART, 9).cut(slice(1100)), tmp_path)


@pytest.mark.parametrize("seed", range(30))
def test_the_matching_has_as_many_pairs_as_the_best_assignment(seed):
    rng = np.random.default_rng(seed)
    marks_s, found_s = (np.sort(rng.uniform(0, 3, rng.integers(1, 25))) for _ in range(2))
    is_near = np.abs(marks_s[:, None] - found_s) <= 0.1
    pairs = matched(marks_s, found_s, 0.1)
    assert len(pairs) == is_near[linear_sum_assignment(is_near, maximize=True)].sum()
    assert is_near[tuple(pairs.T)].all() and all(len(set(own)) == len(pairs) for own in pairs.T)


def test_a_peak_is_placed_between_the_ticks_and_the_next_must_wait():
    ticks = np.arange(100)[:, None]
    pulses = np.exp(-0.5 * ((ticks - [1, 20.25, 27, 50.5, 80]) / 2) ** 2) @ [1e5, 1e5, 9e4, 1e5, 2e4]
    told = Peaks((30_000,), (10,), 3, 5).step(pulses[None, :, None].astype(int), None)[0][0, :, 0]
    np.testing.assert_allclose(np.flatnonzero(told) - told[told > 0] / 16, [15.25, 45.5], atol=0.07)


@pytest.mark.parametrize("seed", range(4))
def test_the_packages_peaks_are_the_engines_in_any_chunks(seed):
    rng = np.random.default_rng(seed)
    stage = Peaks((0, 3), (int(rng.integers(9)), 2), int(rng.integers(1, 5)), 3)
    x = rng.integers(-9, 10, (1, 300, 2)) << 9 * seed
    first, state = stage.step(x[:, :111], None)
    expected = np.hstack([first, stage.step(x[:, 111:], state)[0]])
    np.testing.assert_array_equal(host.run(described([stage]), x), expected)
    assert np.count_nonzero(expected) > 20


def test_marks_may_be_a_column_or_a_label_and_follow_a_cut():
    column = np.isin(np.arange(100), [10, 11, 40]).astype(float)
    recording = lw.Recording(
        rate_hz=10, extra={"x": np.where(column, 5, np.nan)}, labels=np.where(column, "go", "")
    )
    assert marks_of(recording, "x").tolist() == marks_of(recording, "go").tolist() == [1.0, 4.0]
    cut = replace(recording, marks={"a": [7, 1, 3.5]}).cut(slice(20, 70))
    assert cut.marks["a"].tolist() == [1.5]


@pytest.mark.lava_dl
@pytest.mark.parametrize(
    ("marks", "cause"),
    [
        ({}, "has no marks"),
        ({"beat": []}, "no marks of the kind beat"),
        ({"beat": HEART.marks["beat"] * 250}, "If they are in samples, divide them by 250"),
        (
            {"beat": HEART.marks["beat"] * 1000},
            "s. Marks are seconds from its first sample. If they are in milliseconds",
        ),
        ({"beat": HEART.marks["beat"] + 1.7e9}, "Subtract the time at which it starts"),
        ({"beat": HEART.marks["beat"] / 250}, "Check that they are in seconds"),
    ],
)
def test_marks_that_are_missing_or_in_another_unit_are_refused(marks, cause):
    with pytest.raises(lw.LavaWearError, match=cause):
        lw.train("signal-detection", replace(HEART, marks=marks), **QUICK)


def test_a_recording_with_only_other_kinds_is_left_out_and_faster_events_are_found(model):
    test = with_artefacts(HEART, 9)
    with pytest.warns(lw.LavaWearWarning, match="left out for lack of beat and tap: recording 1"):
        assert lw.evaluate(model, [test, replace(test, marks={"Beat": test.marks["beat"]})]).f1 == 1
    assert model.task.pauses_s == (0.25, 0.25)


def test_a_few_marks_outside_are_told_and_left_out(model):
    test = with_artefacts(HEART, 9)
    with pytest.warns(lw.LavaWearWarning, match="2 of the 19 marks tap lie outside the recording of 40 s"):
        result = lw.evaluate(model, replace(test, marks={**test.marks, "tap": [-1, *test.marks["tap"], 41]}))
    assert result.f1 == 1


@pytest.mark.lava_dl
def test_the_commands_take_marks_from_a_column_and_keep_it_from_the_inputs(cli):
    for subject in (1, 2):
        heart = simulate_ecg(subject)
        trigger = np.isin(np.arange(10_000), np.rint(250 * heart.marks["beat"])).astype(int)
        table = {"time (s)": np.arange(10_000) / 250, "ECG": heart.extra["ecg"][:, 0], "peak": trigger}
        pd.DataFrame(table).to_csv(f"subject{subject}.csv", index=False)
    data = ("--data", ".", "--holdout", "subject=2")
    assert cli("train", "signal-detection", *data, "--marks", "peak", "--epochs", 2, "--out", "m.net")[0] == 0
    assert lw.load_model("m.net").signals == ("ecg",)
    scored = json.loads(
        cli("evaluate", "m.net", *data, "--tolerance", 0.05, "--json", "--report", "r.html")[1]
    )
    assert (
        scored["f1"] == 1 and scored["tolerance_s"] == 0.05 and scored["baselines"]["ridge regression"] > 0.9
    )
    assert cli("run", "m.net", "subject2.csv", "--out", "out.tsv", "--report", "run.html")[0] == 0
    np.testing.assert_allclose(pd.read_csv("out.tsv", sep="\t")["time_s"], heart.marks["beat"], atol=0.05)
    lines = cli("stream", "m.net", "--replay", "subject2.csv", "--speed", 0)[1].splitlines()
    np.savetxt("bare.txt", heart.extra["ecg"])
    assert (
        cli("stream", "m.net", "--replay", "bare.txt", "--rate", 250, "--speed", 0)[1].splitlines() == lines
    )
    assert len(lines) == len(heart.marks["beat"]) and json.loads(lines[0])["labels"] == "peak"


@pytest.mark.filterwarnings("ignore::lava_wear.LavaWearWarning")
def test_the_shipped_detector_finds_the_beats_of_records_that_it_never_saw(data):
    records = lw.read_set(data / "mitbih.zip", pattern="{subject}.dat", columns="ecg=MLII")
    seen = lw.load_model("ecg-beats").provenance["recordings"]
    test = lw.LabelledSet.of(own for own in records.members if own.digest not in seen)
    result = lw.evaluate("ecg-beats", test, tolerance_s=0.075)
    assert len(test) == 22 and result.f1 == pytest.approx(0.9933, abs=0.0001)
    assert result.longest_delay_s <= 0.25 and result.synaptic_ops_per_s <= 30_000
