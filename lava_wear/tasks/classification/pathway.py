"""Linear discriminants, built into the spiking network: after training, and to calibrate to a new wearer.

From a few repetitions of each class, a discriminant generalises better than a network that gradient descent
has trained, and the two together do better still. For EMG there are two discriminants: one of the
log-amplitudes, and one of the hidden spike counts. The last layer is fitted to give the sum of all three
classifiers' logits. The first discriminant's projections may also become further hidden neurons, in pairs of
opposite sign. For other sensors, the last layer follows a logistic regression.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from lava_wear._support.errors import LavaWearError
from lava_wear.network.graph import Network
from lava_wear.network.layers import Dense, bias_of
from lava_wear.network.neurons import MAX_DECAY
from lava_wear.sensors.emg import EmgFrontEnd
from lava_wear.tasks.classification.last_layer import Discriminant, counts_in_time, fitted_layer
from lava_wear.tasks.classification.windows import Repetitions

_COPIES = 6
"""The neurons of each sign for each projection.

Their gains differ, so their counts add up to a finer number.
"""
_TOP_DRIVE, _LARGEST_WEIGHT = 1.2, 254
_AMPLITUDE_SHRINKAGE, _HIDDEN_SHRINKAGE = 0.02, 0.3
_HIDDEN_SHARE = 0.3
"""The weight of the hidden counts' discriminant. That of the amplitudes has the rest."""
_REST_LOGIT = 8.0
"""A learnt class of rest gets this much more, since a false activation is worse than a missed window."""
_PULL = 0.01
"""The regression's penalty, for counts of size 1."""
_WINDOWS = 1500
_RIDGE = 0.02


def can_take_pathway(model: Any) -> bool:
    """Return whether a model encodes amplitude levels, for a plain chain of two or more dense layers."""
    network = model.network
    is_plain = all(
        isinstance(layer, Dense)
        and layer.neuron.is_cleared_by_reset
        and layer.delay is None
        and layer.recurrent is None
        and not bias_of(layer).any()
        for layer in network.layers
    )
    return (
        isinstance(model.front_end, EmgFrontEnd)
        and model.front_end.levels > 0
        and network.is_chain
        and len(network.layers) > 1
        and is_plain
    )


def _amplitude_discriminant(inputs: np.ndarray, targets: np.ndarray, levels: int) -> Discriminant:
    """Return the discriminant of the input spike counts (W, inputs).

    All `levels` of a signal share one weight, since their sum measures its log-amplitude.
    """
    amplitudes = inputs.reshape(len(inputs), -1, levels).sum(axis=2)
    fitted = Discriminant.fit(amplitudes, targets, _AMPLITUDE_SHRINKAGE)
    return replace(fitted, weights=np.repeat(fitted.weights, levels, axis=1))


def with_discriminants(model: Any, runs: Repetitions, seed: int, widen: bool) -> Any:
    """Return `model` with the discriminants of `runs` built in.

    Args:
        model: The classifier.
        runs: The labelled repetitions to learn from.
        seed: The seed of all random choices.
        widen: Add neurons for the amplitudes' discriminant, if there is just one hidden layer. Without them,
            only the last layer changes, and it follows that discriminant a little less well.
    """
    windows, targets = _examples(model, runs, seed)
    counts = _hidden_counts(model, windows)
    if not counts.any():
        raise LavaWearError("the model's hidden layer never fires on this data. Check its units.")
    *hidden, last = model.network.layers
    if not can_take_pathway(model):
        wanted = _regression_logits(counts, targets)
    else:
        scores = model.scores(windows)
        own_logits = model.scales.logit_per_spike * (scores - scores.mean(axis=1, keepdims=True))
        inputs = _input_counts(model, windows)
        of_amplitudes = _amplitude_discriminant(inputs, targets, model.front_end.levels)
        wanted = (1 - _HIDDEN_SHARE) * of_amplitudes.logits(inputs)
        wanted += _HIDDEN_SHARE * Discriminant.fit(counts, targets, _HIDDEN_SHRINKAGE).logits(counts)
        wanted += _trust(own_logits, targets) * own_logits
        wanted += _REST_LOGIT * np.isin(model.classes, model.scales.rest)
        if widen and len(hidden) == 1:
            added = _projections(of_amplitudes, inputs, model.schedule.counted_ticks, _full_drive(hidden[0]))
            wider = replace(hidden[0], weight=np.vstack([hidden[0].weight, added]))
            waiting = replace(last, weight=np.pad(last.weight, ((0, 0), (0, len(added)))))
            model = replace(model, network=Network((wider, waiting)))
            counts = _hidden_counts(model, windows)
    votes = model.voters // len(model.classes)
    return model.with_last_layer(fitted_layer(counts, wanted, votes, model.front_end.window_ticks))


def _regression_logits(counts: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Return the logits of a logistic regression on the hidden spike counts."""
    from sklearn.linear_model import LogisticRegression  # It is slow to import.

    features = counts / np.sqrt(np.mean(counts**2))
    regression = LogisticRegression(C=1 / (_PULL * len(targets)), fit_intercept=False, max_iter=1000)
    logits = regression.fit(features, targets).decision_function(features)
    return logits if logits.ndim == 2 else np.column_stack([-logits, logits]) / 2


def _input_counts(model: Any, windows: np.ndarray) -> np.ndarray:
    return np.vstack(
        [model.front_end.spikes(batch).sum(axis=1, dtype=float) for batch in model.batches(windows)]
    )


def _hidden_counts(model: Any, windows: np.ndarray) -> np.ndarray:
    return np.vstack([counts_in_time(model.hidden_spikes(batch)) for batch in model.batches(windows)])


def amplitude_accuracy(model: Any, training: Repetitions, validation: Repetitions, seed: int) -> float:
    """Return the accuracy of the amplitudes' discriminant alone. It is poor where wearers are pooled."""
    windows, targets = _examples(model, training, seed)
    discriminant = _amplitude_discriminant(_input_counts(model, windows), targets, model.front_end.levels)
    windows, labels = validation.tiled()
    guesses = np.array(model.classes)[discriminant.logits(_input_counts(model, windows)).argmax(axis=1)]
    return float(np.mean(guesses == labels))


def _examples(model: Any, runs: Repetitions, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Return windows of every class and their class indices. Each comes once as it is, and once augmented."""
    rng = np.random.default_rng(seed)
    windows, targets = runs.balanced(model.classes, _WINDOWS, rng)
    return np.concatenate([windows, model.front_end.augmented(windows, rng)]), np.tile(targets, 2)


def _trust(logits: np.ndarray, targets: np.ndarray) -> float:
    """Return the factor, from 0 to 1, at which the network's own `logits` explain `targets` best.

    It is near 1 for a wearer whom the network knows, and small for a stranger.
    """
    from scipy.special import log_softmax  # It is slow to import.

    def likelihood(factor: float) -> float:
        return log_softmax(factor * logits, axis=1)[np.arange(len(targets)), targets].mean()

    return max(np.linspace(0, 1, 21), key=likelihood)


def _full_drive(layer: Any) -> float:
    """Return the input on each tick with which a layer's neurons would fire on every tick."""
    return layer.neuron.threshold * max(layer.neuron.current_decay, 1) / MAX_DECAY


def _projections(discriminant: Discriminant, counts: np.ndarray, ticks: int, full_drive: float) -> np.ndarray:
    """Return the new neurons' weights: copies of both signs of each principal direction of the logits."""
    logits = discriminant.logits(counts)
    directions = (
        np.linalg.svd(logits - logits.mean(axis=0), full_matrices=False)[2][:-1] @ discriminant.weights
    )
    steady = _steady_direction(counts)
    directions -= (counts @ directions.T).mean(axis=0)[:, None] * steady
    reach = np.percentile(np.abs(counts @ directions.T), 99, axis=0) / ticks + 1e-9
    scaled = directions * (_TOP_DRIVE * full_drive / reach)[:, None]
    copies = scaled[:, None] * np.geomspace(1, 0.5, _COPIES)[:, None]
    # Weights are small even numbers. Each copy takes up the rounding error of the one before.
    rounded = np.diff(2 * np.rint(np.cumsum(copies, axis=1) / 2), axis=1, prepend=0).reshape(
        -1, counts.shape[1]
    )
    ones = 2 * np.rint(steady * ticks * full_drive * np.linspace(0.2, _TOP_DRIVE, _COPIES)[:, None] / 2)
    return np.clip(np.vstack([rounded, -rounded, ones]), -_LARGEST_WEIGHT, _LARGEST_WEIGHT).astype(int)


def _steady_direction(counts: np.ndarray) -> np.ndarray:
    """Return weights whose product with `counts` (W, neurons) is nearly 1 on every window.

    They stand in for a bias, which would act between windows.
    """
    mean, covariance = counts.mean(axis=0), np.atleast_2d(np.cov(counts.T))
    ridge = _RIDGE * np.trace(covariance) / len(mean) * np.eye(len(mean))
    direction = np.linalg.solve(covariance + ridge, mean)
    return direction / (direction @ mean)
