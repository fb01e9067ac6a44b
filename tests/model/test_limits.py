"""Where each check of settings and of samples draws its line, and how windows are kept apart."""

from dataclasses import replace

import numpy as np
import pytest
from heard import said
from wearers import examples, wearer

import lava_wear as lw
from lava_wear.datasets.labelled import LabelledRecording
from lava_wear.model.input_check import check_training_set, warn_of_size
from lava_wear.model.integer_stages import Peaks
from lava_wear.model.registry import configured
from lava_wear.model.schedule import Windows
from lava_wear.model.source import Quantiser
from lava_wear.model.stages import Hold, Interpolate, Lookup, OwnRange, RunningMean, TickRms
from lava_wear.model.trust_stages import Agreement, Impute

NAN = np.nan


@pytest.mark.parametrize(
    ("recipe", "setting", "taken", "refused"),
    [
        ("emg-always-on", "hidden", (1, 4096), (0, 4097)),
        ("emg-always-on", "dropout", (0, 0.99), (-0.1, 1)),
        ("emg-always-on", "faults", (0, 1), (-0.1, 1.1)),
        ("emg-always-on", "spike_threshold", (0.01, 0.75), (0.009, 0.76)),
        ("emg-always-on", "threshold_gain", (0, 8), (-0.1, 8.1)),
        *(("emg-always-on", name, (0,), (-1,)) for name in ("noise", "turn", "emg_gate", "gain_jitter")),
        *(("imu-mlp", name, (1, 256), (0, 257)) for name in ("levels", "intensities")),
        *(("imu-mlp", name, (0,), (-1,)) for name in ("turn_deg", "pace_jitter")),
        ("emg-imu-fusion", "blanking", (0, 0.5), (-0.1, 0.6)),
        ("signal-detection", "refractory_s", (0,), (-1,)),
        ("spikepr-loihi", "stride", (1, 100), (0, 3, 200)),
        ("spikepr-loihi", "window", (8, 10_000), (6, 10_002)),
    ],
)
def test_a_setting_is_taken_up_to_the_ends_of_its_range(recipe, setting, taken, refused):
    for value in taken:
        configured(recipe, {setting: value})
    for value in refused:
        with pytest.raises(lw.LavaWearError):
            configured(recipe, {setting: value})


@pytest.mark.parametrize(
    ("name", "least", "most"), [("acc", 1 / 3, 3), ("emg", 1 / 50, 4), ("other", 0.1, 20)]
)
def test_a_size_is_doubted_outside_its_signals_range(name, least, most):
    ratios = (0.99 * least, 1.01 * least, 0.99 * most, 1.01 * most)
    counts = [len(said(lambda own=own: warn_of_size(name, own, 0.1), Warning)) for own in ratios]
    assert counts == [1, 0, 0, 1]


@pytest.mark.parametrize(
    ("signal", "factor", "words"),
    [
        ("emg", 15, ""),
        ("emg", 25, "emg is 25 times"),
        ("acc", 0.4, ""),
        ("acc", 0.3, "acc is 0.3 times"),
        ("gyr", 5, ""),
    ],
)
def test_a_recording_is_compared_with_the_usual_one_of_its_set(signal, factor, words):
    usual = wearer(0)
    odd = replace(usual, **{signal: factor * usual.signals[signal] + 900 * (signal == "emg")})
    items = [LabelledRecording(name, own) for name, own in zip("abc", (usual, odd, usual), strict=True)]
    found = said(lambda: check_training_set(items, [signal]), Warning)
    assert len(found) == bool(words) and "".join(found).startswith(words and f"b: {words}")


def test_what_is_said_of_doubtful_samples_is_as_recorded(recorded):
    for name, signal in (("emg-wrist", "emg"), ("emg-wrist-always-on", "emg"), ("imu-activities", "acc")):
        model, values = lw.load_model(name), wearer(0).signals[signal].copy()
        values[700, 1], values[900:1000] = 1e12, NAN
        for changed in (values, 9 * values, values / 400, values + 40):
            model.front_end.check(replace(wearer(0), **{signal: changed}))
    check_training_set(
        [replace(own, recording=replace(own.recording, acc=0 * own.recording.acc)) for own in examples(3)], []
    )
    recorded()


def test_a_quantiser_covers_its_range_in_powers_of_two():
    quantiser = Quantiser.covering(np.array([10.3, 0, 5]), np.array([20_000, 4, 0]))
    assert quantiser == Quantiser((1.0, 2.0**-12, 1.0), (10.0, 0.0, 5.0))
    assert quantiser.counts(np.array([12.6, -1, 1e9])).tolist() == [3, -4096, 999_999]


@pytest.mark.parametrize(
    ("stage", "given", "expected"),
    [
        (Hold((7.0,), 2), [NAN, 1, NAN, NAN, NAN, 2, 3, NAN], [NAN, 1, 1, 1, NAN, 2, 3, 3]),
        (Interpolate(2), [2, 4, 0, 0], [2, 2, 3, 4, 2, 0, 0, 0]),
        (Lookup(((0.0, 1.0, 5.0),), 10), [-1, 0.5, 3, 9], [0, 2.5, 7.5, 10]),
        (RunningMean(0.5, 4.0, 1.0), [2, 9], [3, 6]),
        (OwnRange(RunningMean(0.0), 10.0, 4.0), [3, -3], [6, -6]),
        (TickRms(2), [1, 7, 0, 0], [5, 0]),
        (
            Peaks((5,), (4,), 2, 1),
            [9, 0, 5, 80, 0, 0, 70, 0, 0, 0, 6, 6, 0, 0],
            [0] * 5 + [48] + [0] * 6 + [42, 0],
        ),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_stage_gives_the_values_that_were_worked_out_by_hand_whole_and_in_pairs(stage, given, expected):
    x, state, pieces = np.array(given, float)[None, :, None], None, []
    for start in range(0, len(given), 2):
        y, state = stage.step(x[:, start : start + 2], state)
        pieces.append(y.ravel())
    np.testing.assert_allclose([stage.step(x, None)[0].ravel(), np.concatenate(pieces)], [expected, expected])


def test_the_stages_of_trust_on_random_input_are_as_recorded(recorded):
    rng, peers = (
        np.random.default_rng(0),
        tuple(tuple((k + own) % 5 for own in range(1, 5)) for k in range(5)),
    )
    agreement = Agreement(peers, (30,) * 5, (25,) * 5, (20,) * 5, (0,) * 5, (0, 5, 5, 9, 9))
    impute = Impute(((0,), (1,)), (((1, 2),), ((0, 2),)), (((30, 50),), ((-20, 90),)), 100)
    recorded(
        spikes=agreement.step(rng.integers(-30, 30, (1, 803, 10)), 3),
        features=impute.step(
            rng.integers([-99, -99, -99, 126, 126], [99, 99, 99, 130, 130], (1, 50, 5)), None
        ),
    )


def test_layers_are_cleared_as_they_drain_or_all_at_once_behind_a_gate():
    neuron, windows, weight = lw.Cuba(4096, 0, 9), Windows(10, 2), np.full((2, 2), 2)
    calm = lw.Network(
        [lw.Dense(weight, neuron, np.array([0, 3])), lw.Dense(weight, neuron, recurrent=-weight)]
    )
    assert windows.least_period(calm) == 19 and windows.gate(calm, 20) is None
    assert [own.offset for own in windows.resets(calm, 20, 2)] == [18, 1]

    restless = lw.Network([calm.layers[0], lw.Dense(weight, neuron, recurrent=weight)])
    assert windows.least_period(restless) == 16 and [
        own.offset for own in windows.resets(restless, 16, 6)
    ] == [6, 6]
    assert np.flatnonzero(~windows.gate(restless, 16, 6)).tolist() == [2, 3, 4, 5]
