"""What an always-on network is shown in training, and how its outputs are then read and scored."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from wearers import examples

import lava_wear as lw
from lava_wear.datasets.body import simulate_ecg, simulate_knee
from lava_wear.datasets.labelled import LabelledRecording
from lava_wear.model.recipe import TrainingRun
from lava_wear.model.registry import configured
from lava_wear.tasks.always_on.ticks import Ticks
from lava_wear.tasks.always_on.training import AlwaysOnTraining
from lava_wear.tasks.detection.task import Detection

STORED = Path(__file__).parents[2] / "compatibility" / "v3"


def simulated(simulate, seeds, duration_s=16):
    return [LabelledRecording(str(seed), simulate(seed, duration_s), str(seed)) for seed in seeds]


def training_of(task):
    recipe, settings, items = {
        "classes": ("emg-always-on", {"max_ops_per_s": 3000}, lambda: examples(channels=3)),
        "values": (
            "emg-regression",
            {"target": "angle", "max_ops_per_s": 20},
            lambda: simulated(simulate_knee, range(5), 6),
        ),
        "marks": (
            "signal-detection",
            {"neuron": "dynamic-threshold", "refractory_s": 0.9},
            lambda: simulated(simulate_ecg, range(2)),
        ),
    }[task]
    return AlwaysOnTraining(configured(recipe, settings | {"max_steps": 2}), items(), TrainingRun(seed=2))


@pytest.mark.parametrize("task", ["classes", "values", "marks"])
def test_a_lesson_is_as_recorded(task, recorded):
    training = training_of(task)
    truth = training.lesson.truth[training.lesson.training]
    batches = list(
        training._batches(
            np.isin(np.arange(len(training.lesson.truth)), training.lesson.training),
            500,
            np.random.default_rng(0),
        )
    )
    recorded(
        lesson=[
            training.task,
            training.lesson,
            training.front_end.threshold,
            training.front_end.payload_step,
        ],
        weights=training.task.weights(truth),
        score=training.task.score(np.roll(truth, 2, axis=0) - 0.1, truth),
        exact=training.data.exact_features(),
        batches=batches,
        scale=1,
        tolerance=5e-3,
    )


@pytest.mark.lava_dl
def test_each_loss_is_its_formula():
    import torch

    outputs, truth = torch.tensor([[0.5, -1.0], [-0.2, 0.3]]), torch.tensor([[1.0, 0.0], [0.08, 0.0]])
    assert lw.Task().loss(outputs, truth) == pytest.approx((0.25 + 1 + 0.28**2 + 0.09) / 4)
    assert Detection().loss(outputs, truth) == pytest.approx(10 * (0.25 + 0.28**2 + 0.09) / 4)
    entropy = torch.nn.functional.cross_entropy(outputs, truth)
    assert configured("emg-always-on").task.loss(outputs, truth) == pytest.approx(float(entropy))


@pytest.mark.parametrize(("name", "simulate"), [("regression", simulate_knee), ("detection", simulate_ecg)])
def test_results_and_metrics_are_as_recorded(name, simulate, recorded):
    model, items = lw.load_model(STORED / f"{name}.net"), simulated(simulate, (7, 8), 12)
    if name == "detection":  # With wrong marks, there are misses and false alarms.
        beats = items[1].recording.marks["beat"]
        items[1] = replace(
            items[1],
            recording=replace(
                items[1].recording, marks={"beat": beats[2:] + np.linspace(0, 0.12, len(beats) - 2)}
            ),
        )
    result, found = (
        model.task.evaluate(model, items, simulated(simulate, [9], 12)),
        model.predict(items[0].recording),
    )
    rows = list(model.stream([items[0].recording]))
    recorded(
        metrics=[result.metrics, result.headline(), result.seconds, result.front_end_ops_per_s],
        baselines=result.baseline_metrics["ridge regression"],
        report=replace(result, baseline_metrics={}).blocks(),
        results=[found.columns(), found.blocks(), rows, model.describe(rows[-1]), model.readout],
        tolerance=1e-3,
    )


@pytest.mark.parametrize(
    ("peak", "ghost", "threshold"), [(1.0, 0.0, 0.3), (1.0, 0.52, 0.55), (0.22, 0.0, 0.2)]
)
def test_a_detectors_threshold_is_the_good_one_that_is_nearest_to_the_usual(peak, ghost, threshold):
    model = lw.load_model(STORED / "detection.net")
    data = Ticks.of(simulated(simulate_ecg, [1]), model.front_end)
    pulses = np.nan_to_num(model.task.lesson(data, TrainingRun()).truth)
    pulses = np.where(pulses > 0.75, 1.0, 0.0)
    outputs = peak * pulses + ghost * np.roll(pulses, 20, axis=0)
    tuned = model.task.tuned(model, data, outputs, np.arange(300, len(outputs)))
    assert tuned.thresholds == pytest.approx((threshold,))


def test_rows_are_those_of_the_last_sample_before_each_time():
    recording = lw.Recording(rate_hz=10, acc=np.ones((20, 3)))
    assert lw.Task.rows_at(recording, np.array([0, 0.1, 0.15, 0.3, 2, 9])).tolist() == [0, 0, 1, 2, 19, 19]
