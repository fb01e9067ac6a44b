"""STDP trust: it shuts a bad electrode, lets it back, and does the same on every target."""

import json

import numpy as np
import pytest
from c_programs import assert_passes_on_both_cores, needs_compiler, needs_emulator, replayed
from warm_lava import run_package

import lava_wear as lw
from lava_wear.datasets.armband import simulate_session, simulate_set
from lava_wear.model.trust_stages import Agreement, Impute, Trust

pytestmark = pytest.mark.filterwarnings("ignore::lava_wear.LavaWearWarning")
NAMES = ("rest", "flexion", "extension", "radial", "ulnar", "pronation", "supination", "fist")


@pytest.fixture(scope="module")
def model():
    """The shipped model that has all three of our Processes."""
    return lw.load_model("emg-wrist-robust")


@pytest.fixture(scope="module")
def arm(data):
    """Seven minutes of gestures from the session that the model never saw, and a minute of rest."""
    session = lw.read_set(data / "myo-readings", 200).split(session=3)[1]
    rest, *moving = sorted(session, key=lambda own: max(own.labels))
    labels = np.array(NAMES)[np.concatenate([own.labels for own in moving]).astype(int)]
    return lw.Recording(rate_hz=200, emg=np.vstack([own.emg for own in moving]), labels=labels), rest


def spoilt(recording, channel, fault, first_s=0, last_s=None):
    emg, rows = np.array(recording.emg), np.s_[200 * first_s : last_s and 200 * last_s]
    noise = np.random.default_rng(0).normal(0, 25, len(emg[rows]))
    own = emg[rows, channel]
    kinds = {
        "silence": 0,
        "noise": noise,
        "stuck": 90,
        "lost": np.nan,
        "clipped": np.clip(30 * own, -128, 127),
    }
    emg[rows, channel] = np.rint(kinds[fault])
    return lw.Recording(rate_hz=200, emg=emg, labels=recording.labels)


@pytest.fixture(scope="module")
def clip():
    """Simulated gestures, in which two neighbouring electrodes fail and one returns."""
    session = simulate_session(np.random.default_rng(0), cycles=4)
    return spoilt(spoilt(session, 2, "noise", 0, 10), 3, "silence", 3).cut(slice(8000))


def test_a_weight_falls_and_rises_at_the_stated_rates():
    spikes = np.zeros((1, 8 * 10, 4), np.int32)
    spikes[0, 0::8, 0] = spikes[0, 1::8, 3] = spikes[0, 2::8, 1] = 1
    weights, _ = Trust(("early", "late", "silent"), (0, 255, 77), 0.025, 20, 40).step(spikes, None)
    # A spike also meets the teacher of the round beside its own, seven ticks away, where the window is e^-6.
    np.testing.assert_allclose(weights[0, -1], [255 * 10 / 40, 255 * (1 - 10 / 20), 77], atol=1.5)


def test_the_time_of_a_spike_tells_whether_its_source_moved_with_its_peers():
    peers = ((1, 2, 1, 2), (0, 2, 0, 2), (0, 1, 0, 1))
    stage = Agreement(peers, (500,) * 3, (500,) * 3, (500,) * 3, resting=(0,) * 3, moving=(40,) * 3)

    def times(levels, trends):
        spikes = stage.step(np.tile([*levels, *trends], (1, 8, 1)), None)[0][0]
        return [np.flatnonzero(own).tolist() for own in spikes.T]

    assert times((9, 9, 9), (50, 50, 50)) == [[0], [0], [0], [1]]
    assert times((9, 9, 9), (50, 50, 0)) == [[], [], [2], [1]]
    assert times((9, 600, 9), (0, 0, 0)) == [[], [2], [], [1]]
    assert times((-9, -9, -9), (50, 50, 0)) == [[], [], [], [1]]


def test_a_shut_source_is_estimated_from_the_others():
    stage = Impute(((0,), (1,)), (((1, 2),), ((0, 2),)), (((32, 64),), ((64, -128),)), 100)
    rows = [[7, 10, 3, 255, 255], [7, 10, 3, 127, 128], [7, 10, 90, 255, 0]]
    assert stage.step(np.array([rows]), None)[0][0].tolist() == [[7, 10, 3], [8, 10, 3], [7, -100, 90]]


@pytest.mark.parametrize(
    ("channel", "fault"), [(0, "silence"), (1, "noise"), (2, "stuck"), (3, "lost"), (6, "clipped")]
)
def test_a_bad_electrode_is_shut_within_half_a_minute_and_returns(model, arm, channel, fault):
    out = model.predict(spoilt(arm[0], channel, fault, 60, 240))
    is_shut, others = out.trust[:, channel] < 128, np.delete(out.trust, channel, axis=1) < 128
    assert not is_shut[out.end_s < 60].any() and not is_shut[out.end_s > 270].any()
    assert is_shut[(out.end_s > 90) & (out.end_s < 240)].all() and others.mean() < 0.05


def test_it_wins_back_two_thirds_of_what_fixed_weights_lose(model, arm):
    def accuracy(own, recording):
        return lw.evaluate(own, recording).accuracy

    fixed, faulty = model.with_trust(frozen=True), [spoilt(arm[0], k, "silence") for k in (0, 4, 6)]
    healthy = accuracy(fixed, arm[0])
    without, ours = (np.mean([accuracy(own, each) for each in faulty]) for own in (fixed, model))
    assert healthy - without > 0.1 and ours - without > 2 / 3 * (healthy - without)
    assert accuracy(model, arm[0]) > healthy - 0.01


def test_an_hour_of_rest_changes_neither_a_trusted_nor_a_shut_source(model, arm):
    hour = lw.Recording(rate_hz=200, emg=np.tile(arm[1].emg, (60, 1)))
    weights = model.with_trust({"emg 2": 0}).predict(spoilt(hour, 1, "silence")).trust
    assert len(weights) > 140_000 and weights[:, 1].max() < 128 and np.delete(weights, 1, axis=1).min() >= 128


def test_weights_are_streamed_saved_frozen_and_plotted(model, clip, tmp_path):
    out = model.predict(clip)
    records = list(model.stream(clip.cut(slice(start, start + 137)) for start in range(0, 8000, 137)))
    assert json.loads(json.dumps([own["trust"] for own in records])) == out.trust.tolist()
    assert "emg 4" in model.describe(records[-1]).splitlines()[-1]
    np.testing.assert_array_equal(model.predict(clip, step_s=0.1).trust, out.trust[3::4])
    np.testing.assert_array_equal(out.columns()["trust_emg 4"], out.trust[:, 3])

    model.with_trust(out.trust[-1], frozen=True).save(tmp_path / "worn.net")
    worn = lw.load_model(tmp_path / "worn.net")
    assert list(worn.trust.values()) == out.trust[-1].tolist() and set(model.trust.values()) == {255}
    assert np.all(worn.predict(clip).trust == out.trust[-1])
    assert np.any(worn.with_trust().predict(clip).trust != out.trust[-1])
    assert "shut source" in str(out) and "Below 128, it is shut" in out._repr_html_()


@pytest.mark.parametrize(
    ("weights", "cause"),
    [
        ({"emg 9": 0}, "no source 'emg 9'"),
        ([255] * 7, "each of the 8"),
        ([0.5] * 8, "whole number"),
        ("all", "whole"),
    ],
)
def test_weights_that_suit_no_source_are_refused(model, weights, cause):
    with pytest.raises(lw.LavaWearError, match=cause):
        model.with_trust(weights)


@pytest.mark.parametrize("name", ["emg-gestures", "emg-wrist-always-on"])
def test_other_models_have_no_weights(name):
    assert lw.load_model(name).trust == {}
    with pytest.raises(lw.LavaWearError, match='trust="stdp"'):
        lw.load_model(name).with_trust(frozen=True)


@pytest.fixture(scope="module")
def expected(model, clip):
    out = model.predict(clip)
    assert out.trust[:, 2].min() < 128 < out.trust[-1, 2] and (out.trust[:, 2:4] < 128).all(axis=1).any()
    assert len(np.unique(out.scores)) > 1000
    return out


@pytest.mark.lava
def test_its_process_holds_all_three_of_ours_and_gives_the_same(model, clip, expected, lava_in_this_process):
    kinds = {type(process).__name__ for process in model.to_process().procs}
    assert {"AdaptiveEncoder", "STDPFusion", "DynamicThresholdLIF"} <= kinds
    found = model.predict(clip, "lava")
    for name in ("trust", "scores", "labels"):
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name))


@pytest.mark.lava
def test_a_package_gives_the_same(model, clip, expected, tmp_path):
    lw.deploy(model, tmp_path / "package")
    np.save(tmp_path / "in.npy", model.quantise(clip))
    files = ("--samples", tmp_path / "in.npy", "--out", tmp_path / "out.npz")
    assert run_package(tmp_path / "package", "--cpu", *files)[0] == 0
    for name in ("trust", "scores"):
        np.testing.assert_array_equal(np.load(tmp_path / "out.npz")[name], getattr(expected, name))


@needs_compiler
@pytest.mark.parametrize("frozen", [False, True])
def test_the_c_gives_the_same(model, clip, frozen, tmp_path):
    own = model.with_trust({"emg 7": 100}, frozen=frozen)
    out = own.predict(clip)
    lw.deploy(own, tmp_path / "c", target="c")
    np.testing.assert_array_equal(
        replayed(tmp_path / "c", own.quantise(clip))[:, :-1], np.hstack([out.scores, out.trust])
    )


@needs_emulator
def test_the_c_runs_on_both_cores(model, clip, tmp_path):
    lw.deploy(model, tmp_path / "c", clip, target="c", ticks=400)
    assert_passes_on_both_cores(tmp_path / "c")


@pytest.mark.lava_dl
def test_training_with_all_three_gives_a_model_that_copes_and_can_be_calibrated():
    training, test = lw.LabelledSet.of(simulate_set(), "simulated").split(session=3)
    settings = {"trust": "stdp", "neuron": "dynamic-threshold", "adaptation": 0.1, "faults": 0.1}
    model = lw.train("emg-always-on", training, epochs=3, max_steps=100, progress=False, **settings)
    faulty = spoilt(test[0], 0, "clipped")
    assert isinstance(model.network.layers[0].neuron, lw.Alif) and lw.evaluate(model, test).accuracy > 0.85
    assert (
        lw.evaluate(model, faulty).accuracy
        > lw.evaluate(model.with_trust(frozen=True), faulty).accuracy + 0.05
    )
    assert lw.evaluate(lw.calibrate(model, test), test).accuracy > 0.9


@pytest.mark.lava_dl
@needs_compiler
def test_three_sensors_are_compared_as_wholes_in_any_task(tmp_path):
    rng = np.random.default_rng(0)
    effort = np.repeat(rng.uniform(0.05, 1, 120), 50)[:, None]
    signals = {name: effort * rng.normal(0, 1, (6000, size)) for name, size in (("a", 1), ("b", 2), ("c", 1))}
    recording = lw.Recording(rate_hz=100, extra={**signals, "effort": effort})
    model = lw.train("signal-regression", recording, target="effort", trust="stdp", epochs=1, progress=False)
    dead = lw.Recording(rate_hz=100, extra={**signals, "b": 0 * signals["b"]})
    out = model.predict(dead)
    assert list(model.trust) == ["a", "b", "c"] and (out.trust[-1] < 128).tolist() == [False, True, False]
    lw.deploy(model, tmp_path / "c", target="c")
    np.testing.assert_array_equal(
        replayed(tmp_path / "c", model.quantise(dead)), np.hstack([out.scores, out.trust])
    )

    with pytest.raises(lw.LavaWearError, match="needs three channels"):
        lw.train("signal-regression", recording, target="effort", trust="stdp", signals=["a", "b"])
