"""A run of training apart from its gradient descent, and what follows it: scores, reports and calibration."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from wearers import examples, wearer, with_classes

import lava_wear as lw
from lava_wear.datasets.camera import simulate_clips
from lava_wear.datasets.labelled import LabelledRecording
from lava_wear.model.recipe import TrainingRun
from lava_wear.model.registry import configured
from lava_wear.model.runs import Epoch
from lava_wear.tasks.classification.control import Control
from lava_wear.tasks.classification.control_scores import score_control
from lava_wear.tasks.classification.last_layer import Discriminant
from lava_wear.tasks.classification.training_run import ClassifierTraining, HeadTraining
from lava_wear.tasks.classification.windows import Repetitions, set_validation_aside

STORED = Path(__file__).parents[2] / "compatibility"


@dataclass(frozen=True)
class RandomLayers:
    """In place of SLAYER, whose floats differ between processors."""

    hidden: tuple = (24,)
    latency_ticks: int = 2

    def train(self, training, *_):
        rng, sizes = np.random.default_rng(0), (*training.shape, *self.hidden, 2 * training.classes)
        weights = [2 * rng.integers(-10, 12, (sizes[k + 1], sizes[k])) for k in range(len(sizes) - 1)]
        network = lw.Network([lw.Dense(own, lw.Cuba(2048, 1024, 200)) for own in weights])
        return network, [Epoch(1, 2.0, 0.1), Epoch(2, 1.0, training.validate(network)), Epoch(3, 1.0, 0.0)]


def trained_parts(model):
    kept = {
        name: own
        for name, own in model.provenance.items()
        if name not in ("versions", "recordings", "excerpts")
    }
    # The sign of a principal direction is free, so the added neurons may come in another order.
    return [[np.sort(layer.weight, axis=None), layer.neuron] for layer in model.network.layers], kept


@pytest.mark.parametrize(
    ("name", "settings"),
    [("emg-mlp", {}), ("signal-mlp", {"window_s": 0.4, "discriminant": True, "max_steps": 4})],
)
def test_discriminants_on_random_layers_are_as_recorded(name, settings, recorded):
    recipe = replace(configured(name, settings), architecture=RandomLayers())
    run = TrainingRun(seed=1, rest=("",), learnt_rest=("none",))
    training = ClassifierTraining(recipe, examples(channels=3), run)
    model = training.train()
    assert model.provenance["validation_accuracy"] > 0.5 and {"pathway", "discriminant"} & set(
        model.provenance
    )
    recorded(model=trained_parts(model), windows=list(training.windows(16, np.random.default_rng(0)))[:3])


def test_the_batches_of_a_fusion_head_are_as_recorded(recorded):
    model, rng = lw.load_model(STORED / "v3/emg-imu"), np.random.default_rng(0)
    items = [
        replace(own, recording=with_classes(own.recording, model.classes))
        for own in examples(channels=model.front_end.signal_channels["emg"])
    ]
    training = HeadTraining(configured("emg-imu-fusion"), model.trained, items, TrainingRun(rest=("",)))
    windows = training.validation[0]
    recorded(
        batch=next(training.batches(24, rng)),
        plain=[
            training.plain_spikes(windows),
            training.front_end.features(windows),
            training.front_end.shape,
        ],
        augmented=training.front_end.parts(training.front_end.augmented(windows, rng)),
    )


MODELS = {
    "always on": "emg-wrist-robust",
    "windows": "emg-wrist",
    "imu": "imu-activities-always-on",
    "wide band": STORED / "v2/models/wide-band.net",
    "fusion": STORED / "v3/emg-imu",
}


def worn_by(model, seed):
    """A set with the model's classes, in which a second is unlabelled and the sensors drop out once."""
    own = with_classes(
        wearer(seed, channels=model.front_end.signal_channels.get("emg", 1), cycles=3), model.classes
    )
    if model.window_s > 2:
        own = replace(own, rate_hz=100)
    signals = {name: values.copy() for name, values in own.signals.items() if name in model.signals}
    for values in signals.values():
        values[3300:3500] = np.nan
    labels = np.where(np.arange(len(own.labels)) // 200 == 13, "", own.labels)
    return lw.LabelledSet([lw.Recording(rate_hz=own.rate_hz, labels=labels, **signals)])


@pytest.mark.parametrize("name", MODELS)
def test_predictions_and_scores_are_as_recorded(name, recorded):
    model = lw.load_model(MODELS[name])
    data, control = worn_by(model, 3), {"step_s": 2.3 * model.window_s / 3, "vote": 2, "min_confidence": 0.6}
    result, found = (
        lw.evaluate(model, data, baselines=False, margin_s=0.2, **control),
        model.predict(data[0], **control),
    )
    rows = list(model.stream([data[0].cut(slice(900))]))
    recorded(
        scores=[result.facts(), result.headline(), result.blocks()],
        predictions=[found.columns(), found.facts(), found.blocks()],
        live=[rows, model.describe(rows[-1])],
        model=[model.scales, model.assumed_rate_hz, model.encode(data[0]), model.network_input(data[0], 90)],
    )


def test_the_baselines_are_as_recorded(recorded):
    model = lw.load_model("emg-wrist")
    result = lw.evaluate(model, worn_by(model, 3), baselines=worn_by(model, 4))
    exact = {name: own for name, own in result.baselines.items() if not name.startswith("MLP")}
    recorded(accuracies=exact, costs=result.baseline_multiplications_per_s)


def test_a_cameras_scores_are_as_recorded(recorded):
    model = lw.load_model("dvs-objects")
    clips = [
        LabelledRecording(own.name, own.recording, label=name)
        for own, name in zip(simulate_clips(0, 1), model.classes[:2], strict=False)
    ]
    result, rows = (
        lw.evaluate(model, lw.LabelledSet.of(clips, "clips"), baselines=False),
        list(model.replay(clips[0].recording, 0)),
    )
    recorded(scores=result.facts(), rows=rows)


@pytest.mark.parametrize("name", ["v3/always-on.net", "v2/models/wide-band.net", "v3/emg-imu"])
def test_a_calibration_is_as_recorded(name, recorded):
    model = lw.load_model(STORED / name)
    recorded(model=trained_parts(lw.calibrate(model, worn_by(model, 3))))


def test_scores_of_control_on_random_decisions_are_as_recorded(recorded):
    rng, recording = np.random.default_rng(0), wearer(0).cut(slice(250, None))
    times_s = np.arange(1, 455) / 20
    decided = np.where(
        rng.random(454) < 0.6, recording.labels[9::10][:454], rng.choice(["none", "fist"], 454)
    )
    runs, classes = [(recording, times_s, decided)], ["fist", "open", "pinch"]
    recorded(scores=[score_control(runs, classes, [], margin_s) for margin_s in (0, 0.25, 0.48, 5)])


def test_validation_takes_a_tenth_of_the_repetitions_or_the_end_of_a_single_one():
    start, labels = np.arange(21) * 100, np.array(20 * ["often"] + ["once"])
    runs = Repetitions(np.arange(2100), 5, start, start + 100, labels)
    training, validation = set_validation_aside(runs, np.random.default_rng(0))
    assert (len(training.labels), validation.labels.tolist()) == (19, ["often", "often", "once"])
    assert (training.stop[-1], validation.start[-1], validation.stop[-1]) == (2090, 2090, 2100)
    assert sorted([*training.tiled()[0].ravel(), *validation.tiled()[0].ravel()]) == list(range(2100))


def test_the_steady_part_drops_a_sixth_at_each_end_but_at_most_0_8_s_and_keeps_a_window():
    runs = Repetitions(np.arange(2000), 20, np.zeros(3, int), np.array([60, 1200, 24]), np.array(list("abc")))
    assert (runs.steady(100).start.tolist(), runs.steady(100).stop.tolist()) == ([10, 80, 2], [50, 1120, 22])


def test_two_classes_share_fishers_difference_equally():
    features = np.array([[0.0], [2], [4], [6]])
    logits = Discriminant.fit(features, np.array([0, 0, 1, 1]), 0.0).logits(features)
    np.testing.assert_allclose(logits, 4 * (features - 3) * [-0.5, 0.5])


def test_a_step_is_rounded_to_whole_ticks_and_told_if_that_changes_it():
    assert (Control(0.025).steps(0.025, "ticks", 8), Control(0.1005).steps(0.025, "ticks", 8)) == (1, 4)
    with pytest.warns(lw.LavaWearWarning, match="step_s is 0.1 s and not 0.1015 s"):
        assert Control(0.1015).steps(0.025, "ticks", 8) == 4
