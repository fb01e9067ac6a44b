"""Always-on classifiers: their cost, their answers over a day, and all that works with them."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import lava_wear as lw
from lava_wear.datasets.armband import simulate_wearers
from lava_wear.sensors.changes import PAYLOAD_STEP

pytestmark = pytest.mark.filterwarnings("ignore::lava_wear.LavaWearWarning")
QUICK = {"epochs": 2, "max_steps": 100, "learn_rest": True, "progress": False}


@pytest.fixture(scope="module")
def model():
    """The shipped model, with the numbers by which its data names the classes."""
    shipped = lw.load_model("emg-wrist-always-on")
    shipped.provenance["control"]["rest"] = ["0"]
    return replace(shipped, classes=tuple("01234567"))


@pytest.fixture(scope="module")
def session(data):
    """The session of the Myo readings that the shipped model never saw."""
    return lw.read_set(data / "myo-readings", 200).split(session=3)[1]


@pytest.fixture(scope="module")
def wrist(session):
    """A minute in which the wrist rests and flexes in turn."""
    return next(recording for recording in session if "1" in recording.labels).cut(slice(11_000))


@pytest.fixture(scope="module")
def wearers():
    return lw.LabelledSet.of(simulate_wearers(), "simulated wearers")


def plain_scores(model, inputs):
    """The scores of a network of rectifiers that gets the sums of the spikes, and has no threshold."""
    hidden, last = model.network.layers
    return last.weight @ np.maximum(
        hidden.weight @ inputs.cumsum(axis=1) // 64 + 64 * hidden.bias[:, None], 0
    )


def threshold_in_scores(model):
    """How far a score moves if every hidden neuron holds back as much as it may."""
    hidden, last = model.network.layers
    return 64 * hidden.neuron.threshold * np.abs(last.weight).sum(axis=1)


def test_every_tick_has_an_answer_that_depends_only_on_the_past(model, wrist):
    found, start = model.predict(wrist), model.predict(wrist.cut(slice(3000)))
    np.testing.assert_allclose(found.end_s, model.tick_s * np.arange(1, len(found.labels) + 1))
    np.testing.assert_array_equal(start.scores, found.scores[: len(start.scores)])
    assert found.end_s[-1] == 55 and {"0", "1"} <= set(found.labels) and np.all(found.confidence[2:] > 1 / 8)
    assert list(found.labels[:2]) == ["none", "none"]  # The first samples have not reached the output yet.


def test_a_signal_that_does_not_change_costs_nothing(model):
    period = np.random.default_rng(0).integers(-20, 20, (model.front_end.samples_per_tick, 8))
    spikes = model.encode(lw.Recording(rate_hz=200, emg=np.tile(period, (2000, 1))))
    layers = lw.simulate(model.network, spikes, record=True).layers
    assert spikes[:, :5].any() and not spikes[:, 400:].any() and not layers[0][:, 400:].any()


def test_after_a_day_the_sums_have_not_drifted(model, wrist):
    """The clip is looped, so the features of one pass stand for those of every later one."""
    source, loop = model.front_end.sources["input"], model.quantise(wrist)[None].astype(np.int32)
    first, state = lw.stages.run(source.windowed[:-2], loop)
    later, _ = lw.stages.run(source.windowed[:-2], loop, state)
    simulator, state, held = lw.Simulator(model.network), None, 0
    for number in range(24 * 3600 // 55):
        (spikes,), state = lw.stages.run(source.windowed[-2:], later if number else first, state)
        before, held = held, held + spikes.sum(axis=0)
        scores = simulator.run(spikes.T).output
    sums = before + spikes.cumsum(axis=0)
    assert np.abs(sums / PAYLOAD_STEP - later[0]).max() < model.front_end.threshold
    exact = plain_scores(model, np.diff(sums, axis=0, prepend=0).T)
    assert np.all(np.abs(scores[:, 2:] - exact[:, :-2]).max(axis=1) < threshold_in_scores(model))
    assert np.mean(scores.argmax(axis=0) == model.predict(wrist).scores.argmax(axis=1)) > 0.97


@pytest.mark.parametrize("fault", [np.nan, 0.0, 30_000.0])
def test_it_recovers_from_a_dropout_and_from_a_saturated_burst(model, wrist, fault):
    emg = wrist.emg.astype(float)
    emg[2000:2600] = fault * (-1) ** np.arange(600)[:, None]
    clean, spoilt = (model.encode(replace(wrist, emg=own)).cumsum(axis=1) for own in (wrist.emg, emg))
    errors = np.abs(spoilt - clean).max(axis=0) / PAYLOAD_STEP / model.front_end.threshold
    assert errors[: round(13 / model.tick_s)].max() > 4 and errors[round(18 / model.tick_s) :].max() <= 2
    labels = model.predict(replace(wrist, emg=emg)).labels[
        round(11 / model.tick_s) : round(13 / model.tick_s)
    ]
    assert fault > 0 or set(labels) == {"none"}


def test_a_dropout_has_no_label_at_once_and_leaves_no_trace_in_a_still_wearer():
    model, rng = lw.load_model("imu-activities-always-on"), np.random.default_rng(0)
    acc, gyr = rng.normal([9.8, -1.0, 0.5], 0.03, (1500, 3)), rng.normal(0, 0.005, (1500, 3))
    (posture,) = set(model.predict(lw.Recording(rate_hz=50, acc=acc, gyr=gyr)).labels[100:])
    acc[500:800] = gyr[500:800] = np.nan
    found = model.predict(lw.Recording(rate_hz=50, acc=acc, gyr=gyr))
    is_out = (found.end_s > 10.1) & (found.end_s < 16.2)
    assert set(found.labels[is_out]) == {"none"} and set(found.labels[100:][~is_out[100:]]) == {posture}


def test_less_than_a_tick_is_refused(model, wrist):
    for method in (model.predict, model.encode):
        with pytest.raises(lw.LavaWearError, match=r"shorter than one tick of 0\.025 s"):
            method(wrist.cut(slice(3)))


@pytest.mark.lava_dl
def test_it_learns_through_a_dropout_and_with_a_long_tick(wearers):
    training, test = (own[0] for own in wearers.split(subject=1)[1].split(session=2))
    emg = training.emg.copy()
    emg[1000:1100] = np.nan
    trained = lw.train("emg-always-on", replace(training, emg=emg), tick_s=0.2, emg_smoothing_s=0.1, **QUICK)
    assert trained.window_s == 0.6 and lw.evaluate(trained, test).accuracy > 0.8


@pytest.mark.parametrize("seed", range(3))
def test_any_chunks_give_the_results_of_the_whole(model, wrist, seed):
    rng, control = np.random.default_rng(seed), {"step_s": 0.1, "vote": 3, "min_confidence": 0.7}
    clip = lw.Recording(rate_hz=rng.choice([200, 187.3]), emg=wrist.emg[:2500].astype(float))
    clip.emg[700:900] = np.nan
    cuts = pairwise([0, *np.sort(rng.integers(0, 2500, 30)), 2500])
    records, whole = (
        list(model.stream((clip.cut(slice(*cut)) for cut in cuts), **control)),
        model.predict(clip, **control),
    )
    assert [record["scores"] for record in records] == whole.scores.tolist()
    assert [record["label"] for record in records] == whole.labels.tolist() and len(set(whole.labels)) > 2


@pytest.mark.lava_dl
def test_stock_netx_on_lava_agrees_over_10_000_ticks(model, wrist):
    looped = lw.Recording(rate_hz=200, emg=np.tile(wrist.emg, (5, 1)))
    spikes = model.encode(looped)[:, :10_000]
    on_lava = lw.simulate(model.network, spikes, backend="lava").output
    np.testing.assert_array_equal(on_lava.T, model.predict(looped).scores[:10_000])
    assert on_lava.shape[1] == 10_000 and len(np.unique(on_lava.argmax(axis=0))) > 1


@pytest.mark.lava
def test_its_process_gives_a_label_on_every_tick(model, wrist):
    from lava.magma.core.run_conditions import RunSteps

    from lava_wear.processes import SampleSink, SampleSource

    clip = lw.Recording(rate_hz=200, emg=wrist.emg[600:1600].astype(float))
    clip.emg[100:250] = np.nan
    process, expected = model.to_process(), model.predict(clip)
    SampleSource(data=process.inputs(clip)["emg_in"]).s_out.connect(process.emg_in)
    sinks = [SampleSink(shape=(size,), ticks=len(expected.labels)) for size in (1, 8)]
    process.label_out.connect(sinks[0].a_in)
    process.scores_out.connect(sinks[1].a_in)
    with lw.in_process():
        process.run(RunSteps(process.ticks_for(len(expected.labels))), process.run_config())
        labels, scores = (sink.read() for sink in sinks)
        process.stop()
    np.testing.assert_array_equal(scores.T, expected.scores)
    np.testing.assert_array_equal(np.array([*model.classes, "none"])[labels[0].astype(int)], expected.labels)
    assert {"0", "1", "none"} <= set(expected.labels)


def test_the_cost_is_the_engines_own_count_and_the_delay_is_that_of_predict(model, wrist):
    result, found = lw.evaluate(model, wrist), model.predict(wrist)
    activity = lw.simulate(model.network, model.encode(wrist)).activity
    assert result.synaptic_ops_per_s == pytest.approx(sum(layer.synaptic_ops for layer in activity) / 55)
    truth = wrist.labels[np.rint(found.end_s * 200).astype(int) - 1]
    resting = np.mean(truth == "0")
    mixed = resting * result.rest_ops_per_s + (1 - resting) * result.active_ops_per_s
    assert (
        mixed == pytest.approx(result.synaptic_ops_per_s) and result.rest_ops_per_s < result.active_ops_per_s
    )
    changes = np.flatnonzero(wrist.labels[1:] != wrist.labels[:-1]) + 1
    delays = [
        min(found.end_s[(found.end_s > k / 200) & (found.labels == wrist.labels[k])], default=np.inf)
        - k / 200
        for k in changes
    ]
    assert result.delay_s == pytest.approx(np.median(delays))
    ticks = model.front_end.window_ticks
    is_settled = [k >= ticks - 1 and len(set(truth[k + 1 - ticks : k + 1])) == 1 for k in range(len(truth))]
    assert result.accuracy == np.mean((found.labels == truth)[is_settled]) and result.windows == sum(
        is_settled
    )


def test_a_windowed_model_gets_the_same_figures(wrist):
    windowed = replace(lw.load_model("emg-wrist"), classes=tuple("01234567"))
    result = lw.evaluate(windowed, wrist, baselines=wrist)
    windows = np.split(windowed.encode(wrist), 275, axis=1)
    counted = sum(
        a.synaptic_ops for window in windows for a in lw.simulate(windowed.network, window).activity
    )
    assert result.synaptic_ops_per_s == pytest.approx(counted / 55)
    assert result.baseline_multiplications_per_s["MLP on MAV and RMS"] == 5 * (16 * 128 + 128 * 128 + 128)


def test_the_shipped_model_holds_up_on_the_session_that_it_never_saw(model, session):
    result = lw.evaluate(model, session, step_s=0.05, vote=5, min_confidence=0.8, margin_s=1.0)
    assert result.accuracy == pytest.approx(0.902, abs=0.001) and result.synaptic_ops_per_s < 25_000
    assert result.control.false_at_rest <= 0.005 and result.rest_ops_per_s < result.active_ops_per_s / 3


@pytest.mark.lava_dl
@pytest.mark.parametrize("budget", [3000, 12_000])
def test_training_keeps_to_the_budget_and_reports_accuracy_against_cost(wearers, budget):
    training, test = wearers.split(subject=1)[1].split(session=2)
    trained = lw.train("emg-always-on", training, max_ops_per_s=budget, **QUICK)
    assert 0.5 * budget < lw.evaluate(trained, training).synaptic_ops_per_s <= budget
    assert lw.evaluate(trained, test).accuracy > 0.8
    costs = [cost for cost, _ in trained.provenance["cost_curve"]]
    assert costs == sorted(costs, reverse=True) and "Accuracy against cost" in trained.blocks()[-1].caption


@pytest.mark.lava_dl
def test_a_budget_that_pays_for_nothing_is_refused(wearers):
    with pytest.raises(lw.LavaWearError, match="is too little for this data"):
        lw.train("emg-always-on", wearers[0], max_ops_per_s=0.01, **QUICK | {"max_steps": 1})


@pytest.mark.parametrize("change", [lambda emg: np.roll(emg, 2, axis=1), lambda emg: 0.3 * emg])
def test_calibration_adapts_it_to_a_turned_band_or_a_weaker_arm(model, session, change, tmp_path):
    turned = [replace(recording, emg=change(recording.emg)) for recording in session]
    first, later = (
        lw.LabelledSet([r.cut(rows) for r in turned]) for rows in (slice(4000), slice(4000, None))
    )
    lw.calibrate(model, first).save(tmp_path / "mine.net")
    before, after = (lw.evaluate(own, later).accuracy for own in (model, tmp_path / "mine.net"))
    assert before < 0.65 and after > 0.85


def test_nir_says_that_it_cannot_hold_these_neurons(model, tmp_path):
    with pytest.raises(lw.LavaWearError, match="NIR"):
        lw.write_nir(model.network, tmp_path / "model.nir", tick_s=model.tick_s)
    assert not list(tmp_path.iterdir())
