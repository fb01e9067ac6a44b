"""The one path for samples: any chunks, missing samples, absurd samples, and memory."""

import tracemalloc
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from networks import RESTLESS, with_network

import lava_wear as lw

pytestmark = pytest.mark.filterwarnings("ignore::lava_wear.LavaWearWarning")
MODELS = Path(__file__).parents[1] / "compatibility/v2/models"
NAMES = ["wide-band.net", "delta.net", "imu.net", "recurrent.net", "emg-imu", "insole.net"]


def opened(name, quantised=False):
    import insole  # noqa: F401

    model = lw.load_model(MODELS / name)
    if quantised and name != "emg-imu":
        return replace(
            model, front_end=model.front_end.quantised([random_recording(np.random.default_rng(0), 200, 3)])
        )
    return model


def random_recording(rng, rate_hz, duration_s, gaps=0):
    count = round(rate_hz * duration_s)
    swell = 1.2 + np.sin(rng.uniform(2, 9) * np.arange(count)[:, None] / rate_hz)
    signals = {
        "emg": 9 + rng.normal(0, 14, (count, 3)) * swell,
        "acc": rng.normal([0, 0, 9.8], swell),
        "gyr": rng.normal(0, 0.3, (count, 3)) * swell,
        "pressure": rng.normal(30, 4, (count, 2)) * swell,
    }
    for values in signals.values():
        for _ in range(gaps):
            start, length = (
                rng.integers(count),
                rng.choice([1, 2, round(0.05 * rate_hz), round(0.4 * rate_hz)]),
            )
            values[start : start + length, : rng.choice([1, 3])] = rng.choice([np.nan, np.inf, -1e30])
    return lw.Recording(rate_hz=rate_hz, extra={"pressure": signals.pop("pressure")}, **signals)


def random_cuts(rng, length):
    return list(pairwise([0, *np.sort(rng.integers(0, length + 1, rng.integers(1, 40))), length]))


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("seed", range(8))
def test_any_chunks_give_the_results_of_the_whole_recording(name, seed):
    rng, model = np.random.default_rng(seed), opened(name, quantised=seed % 4 > 1)
    rate_hz = rng.choice([model.rate_hz, 200, 1000, rng.uniform(40, 1500)])
    recording, step_s = random_recording(rng, rate_hz, 3, gaps=3 * (seed % 2)), rng.choice([0.1, 0.4, 0.7])
    whole = model.predict(recording, step_s=step_s)
    chunks = [recording.cut(slice(*cut)) for cut in random_cuts(rng, len(recording.emg))]
    records = list(model.stream(chunks, step_s=step_s))
    np.testing.assert_array_equal([record["scores"] for record in records], whole.scores)
    assert [record["label"] for record in records] == whole.labels.tolist() and whole.scores.any()


def on_lava(model, ports, rng, windows):
    """Feed the Process one sample a tick with no gap, in runs of random length.

    Return each window's result.
    """
    from lava.magma.core.run_conditions import RunSteps

    from lava_wear.processes import SampleSink, SampleSource

    process = model.to_process()
    ticks = process.ticks_for(windows)
    for name in process.in_ports.member_names:
        values = np.repeat(
            ports[name.removesuffix("_in")], round(1 / model.rate_hz / model.tick_s) or 1, axis=0
        )
        shape = getattr(process, name).shape
        values = values[: len(values) - len(values) % (np.prod(shape) // shape[-1])].reshape(-1, *shape)
        SampleSource(data=np.moveaxis(values, 0, -1)).s_out.connect(getattr(process, name))
    sinks = [SampleSink(shape=port.shape, ticks=ticks) for port in (process.scores_out, process.label_out)]
    process.scores_out.connect(sinks[0].a_in)
    process.label_out.connect(sinks[1].a_in)
    for start, stop in random_cuts(rng, ticks):
        if stop > start:
            process.run(RunSteps(int(stop - start)), process.run_config())
    process.stop()
    scores, labels = (sink.read().T[process.latency_ticks - 1 :: process.window_ticks] for sink in sinks)
    return scores, np.array([*model.classes, "none"])[labels[:, 0].astype(int)]


def check_on_lava(model, seed):
    rng = np.random.default_rng(seed)
    recording = random_recording(rng, model.rate_hz, 5 * model.window_s, gaps=2 * (seed % 2))
    scores, labels = on_lava(model, recording.signals, rng, 5)
    whole = model.predict(recording)
    np.testing.assert_array_equal(scores, whole.scores)
    assert labels.tolist() == whole.labels.tolist() and whole.scores.any()


@pytest.mark.lava
@pytest.mark.parametrize("name", [name for name in NAMES if name != "emg-imu"])
@pytest.mark.parametrize("seed", range(4))
def test_a_process_loses_no_sample_and_gives_the_same(name, seed):
    with lw.in_process():
        check_on_lava(opened(name, quantised=seed > 1), seed)


@pytest.mark.lava
@pytest.mark.parametrize("kind", RESTLESS)
def test_a_process_keeps_the_windows_of_any_network_apart(kind):
    with lw.in_process():
        check_on_lava(with_network(opened("recurrent.net"), kind), 1)


@pytest.mark.lava
@pytest.mark.parametrize("name", ["emg-imu", "recurrent.net"])
def test_stock_lava_gives_the_same_with_missing_samples(name):
    model, recording = opened(name), random_recording(np.random.default_rng(1), 173.3, 1.6, gaps=3)
    on_the_engine, on_stock_lava = (model.predict(recording, backend) for backend in ("engine", "lava"))
    np.testing.assert_array_equal(on_stock_lava.scores, on_the_engine.scores)
    assert on_the_engine.scores.any()


@pytest.mark.parametrize("name", ["wide-band.net", "imu.net"])
def test_a_missing_sample_counts_as_the_last_known_one_and_a_long_gap_as_no_sensor(name):
    model, signal = opened(name), "emg" if name == "wide-band.net" else "acc"
    recording = random_recording(np.random.default_rng(0), 130, 6)
    gappy, filled = recording.signals[signal].copy(), recording.signals[signal].copy()
    gappy[100:104, 1], filled[100:104, 1] = np.nan, filled[99, 1]
    with pytest.warns(lw.LavaWearWarning, match=f"{signal} holds NaN.*first at sample 101"):
        found = model.predict(replace(recording, **{signal: gappy}))
    np.testing.assert_array_equal(found.scores, model.predict(replace(recording, **{signal: filled})).scores)
    for values in recording.signals.values():
        values[230:400] = np.nan
    lost = model.predict(recording)
    np.testing.assert_array_equal(lost.labels[(lost.start_s >= 2) & (lost.end_s <= 3)], "none")
    assert "none" not in lost.labels[lost.start_s > 3.1]


@pytest.mark.parametrize("name", ["wide-band.net", "imu.net", "adm"])
@pytest.mark.parametrize("absurd", [1e9, 1e14, 1e300])
@pytest.mark.parametrize("quantised", [False, True])
def test_one_absurd_sample_spoils_only_the_results_near_it(name, absurd, quantised):
    model, recording = opened(name, quantised), random_recording(np.random.default_rng(0), 333.3, 8)
    clean = model.predict(recording)
    recording.emg[400, 0] = recording.acc[400, 0] = absurd
    far = (clean.end_s < 1.1) | (clean.start_s > 4)
    np.testing.assert_array_equal(model.predict(recording).scores[far], clean.scores[far])


def test_counts_are_quantised_as_they_are_and_other_values_to_the_nearest_count():
    counts = np.random.default_rng(0).integers(-128, 128, (400, 8))
    samples = lw.load_model("emg-gestures").quantise(lw.Recording(rate_hz=200, emg=counts))
    assert samples.dtype == np.int16 and np.array_equal(samples, counts)
    model, recording = opened("imu.net", quantised=True), random_recording(np.random.default_rng(0), 50, 2)
    recording.gyr[7, 2] = np.nan
    expected = np.hstack([recording.acc * 256, recording.gyr * 2048])  # The ranges are 128 m/s² and 16 rad/s.
    np.testing.assert_array_equal(model.quantise(recording), np.nan_to_num(np.rint(expected), nan=-32768))


def test_the_encoded_windows_give_the_scores_when_each_is_simulated():
    model, recording = opened("emg-imu"), random_recording(np.random.default_rng(0), 200, 1.5)
    spikes = model.encode(recording)
    for number, scores in enumerate(model.predict(recording).scores):
        window = {name: np.split(values, 3, axis=-1)[number] for name, values in spikes.items()}
        assert (
            lw.simulate(model.network, window).output.reshape(2, -1).sum(axis=1).tolist() == scores.tolist()
        )
    assert scores.any()


def test_memory_does_not_follow_the_length_of_a_recording():
    model, peaks = opened("wide-band.net"), []
    for duration_s in (1, 100, 400):
        recording = lw.Recording(
            rate_hz=1000.4, emg=np.random.default_rng(0).normal(9, 20, (1000 * duration_s, 3))
        )
        tracemalloc.start()
        model.predict(recording)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]
