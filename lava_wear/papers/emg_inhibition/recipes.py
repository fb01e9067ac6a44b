"""Teaching the circuit on line, by the delta rule. It needs no torch."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from typing_extensions import override

from lava_wear._support.errors import check_integer
from lava_wear.datasets.labelled import LabelledRecording
from lava_wear.dynamics.delta_rule import Rule
from lava_wear.dynamics.emg_encoders import Delta, Pulse
from lava_wear.model.recipe import Recipe, TrainingRun
from lava_wear.model.registry import RECIPES
from lava_wear.model.runs import provenance
from lava_wear.network.plan import Epoch, OnEpoch
from lava_wear.papers.emg_inhibition.circuit import Circuit, run_circuit
from lava_wear.papers.emg_inhibition.model import PAIR, InhibitionClassifier
from lava_wear.sensors.emg import COUNTS_PER_RMS, EmgFrontEnd
from lava_wear.sensors.emg_input import EmgInput
from lava_wear.tasks.classification.classifier import in_batches
from lava_wear.tasks.classification.control import fitted_scales
from lava_wear.tasks.classification.evaluate import CLASSIFICATION
from lava_wear.tasks.classification.labels import class_names, class_numbers
from lava_wear.tasks.classification.training_run import fit_front_end
from lava_wear.tasks.classification.windows import (
    Repetitions,
    find_repetitions,
    set_validation_aside,
    warn_of_short_recordings,
)

_LEAST_OUTPUTS = 8
_LEAST_WINDOWS_AN_EPOCH = 1000


@dataclass(frozen=True)
class InhibitionRecipe(Recipe):
    """The circuit, taught by the delta rule at a learning rate that falls from epoch to epoch.

    The right class's teacher signal is `teacher`, and the other classes' is 0.
    """

    input: EmgInput
    circuit: Circuit = Circuit()  # noqa: RUF009
    rule: Rule = Rule()  # noqa: RUF009
    teacher: float = 0.1
    first_weight: float = 0.05
    epochs: int = 6

    task = CLASSIFICATION
    needs_torch = False
    is_folder = True

    def __post_init__(self) -> None:
        check_integer("epochs", self.epochs, 1, 100_000)

    @property
    @override
    def signals(self) -> tuple[str, ...]:
        return self.input.signals

    @override
    def train(self, examples: Sequence[LabelledRecording], run: TrainingRun) -> InhibitionClassifier:
        front_end, repetitions = self.prepared(examples, run.rest)
        training, validation = set_validation_aside(repetitions, np.random.default_rng(run.seed))
        (windows, labels), kept = training.tiled(), ~bleeding(training)
        model, history = teach(
            self, front_end, (windows[kept], labels[kept]), validation.tiled(), run.seed, run.on_epoch
        )
        digests = (item.digest for item in examples)
        origin = provenance(run.seed, history, digests, "validation_accuracy", kept=history[-1])
        origin["control"] = fitted_scales(model, validation, training, run.learnt_rest)
        quantised = front_end.quantised([item.recording for item in examples])
        return replace(model, front_end=quantised, rest=run.rest, provenance=origin)

    def prepared(
        self, examples: Sequence[LabelledRecording], rest: Sequence[str]
    ) -> tuple[EmgFrontEnd, Repetitions]:
        """Return the calibrated front end, and the repetitions of the gestures."""
        front_end = fit_front_end(self.input, examples, rest, 0)
        assert isinstance(front_end, EmgFrontEnd)
        repetitions = find_repetitions(examples, front_end, rest)
        warn_of_short_recordings(examples, front_end)
        return front_end, repetitions


RECIPES.own |= {
    "emg-inhibition": InhibitionRecipe(
        EmgInput(Pulse(1.5 * COUNTS_PER_RMS), tick_s=0.00025, tail_ticks=0, own_range_s=60.0),
        about="EMG on DYNAP-SE neurons with inhibition, from pulse frequency in two bands",
    ),
    "emg-inhibition-adm": InhibitionRecipe(
        EmgInput(Delta(0.05 * COUNTS_PER_RMS, 8000.0, 10e-6, counts=True), tick_s=0.00025, tail_ticks=0),
        about="the same, from delta spikes",
    ),
}


def bleeding(runs: Repetitions) -> np.ndarray:
    """Return which windows of `tiled` end a repetition and are more like the rest beside it."""

    def level(starts: np.ndarray) -> np.ndarray:
        windows = runs.windows_at(np.clip(starts, 0, len(runs.samples) - runs.window_samples))
        return np.log(np.sqrt(np.mean(windows**2, axis=(1, 2))) + 1e-12)

    flags = []
    for start, stop in zip(runs.start, runs.stop, strict=True):
        own = level(np.arange(start, stop - runs.window_samples + 1, runs.window_samples))
        steps = runs.window_samples * np.arange(5)
        beside = level(np.concatenate([start - runs.window_samples - steps, stop + steps])).min()
        like_rest = np.abs(own - beside) < np.abs(own - np.median(own))
        flags.append(np.logical_and.accumulate(like_rest) | np.logical_and.accumulate(like_rest[::-1])[::-1])
    return np.concatenate(flags)


def teach(
    recipe: InhibitionRecipe,
    front_end: EmgFrontEnd,
    training: tuple[np.ndarray, np.ndarray],
    validation: tuple[np.ndarray, np.ndarray] | None,
    seed: int,
    on_epoch: OnEpoch | None = None,
) -> tuple[InhibitionClassifier, list[Epoch]]:
    """Return the taught model and its history. `training` and `validation` are windows and their labels."""
    names = class_names(training[1], np.full(len(training[1]), front_end.window_s))
    targets = class_numbers(names, training[1])
    spikes = np.concatenate([front_end.spikes(batch) for batch in in_batches(training[0], 100_000)])
    rng, outputs = np.random.default_rng(seed), max(_LEAST_OUTPUTS, PAIR * len(names))
    weights = recipe.first_weight * rng.uniform(0.8, 1.2, (outputs, *front_end.shape))
    teachers = recipe.teacher * (np.arange(outputs) // PAIR == targets[:, None])
    each = max(np.bincount(targets).max(), _LEAST_WINDOWS_AN_EPOCH // len(names))
    history = []
    for number in range(recipe.epochs):
        # Every class is drawn equally often, and the rarer ones more than once.
        drawn = [np.resize(rng.permutation(np.flatnonzero(targets == k)), each) for k in range(len(names))]
        rule = replace(
            recipe.rule, learning_rate=recipe.rule.learning_rate * (1 - number / recipe.epochs) ** 2
        )
        errors = []
        for order in in_batches(rng.permutation(np.concatenate(drawn)), spikes[0].size):
            lesson = teachers[order]
            teaching = (lesson, rule.constants(front_end.tick_s))
            counts = run_circuit(recipe.circuit, weights, spikes[order], front_end.tick_s, teaching)
            errors.append((counts / (1000 * front_end.window_s) - lesson) ** 2)
        model = InhibitionClassifier(recipe.circuit, weights, front_end, names)
        score = 0.0 if validation is None else model.accuracy_on(*validation)
        history.append(Epoch(number + 1, float(np.concatenate(errors).mean()), float(score)))
        if on_epoch is not None:
            on_epoch(history[-1])
    return model, history
