"""The last layer in closed form: neurons that follow a linear discriminant of the hidden spike counts.

With a dozen examples of each class, gradient descent learns the directions in which the examples vary most.
A discriminant weighs each direction by how little it varies inside a class, and so needs far fewer examples.
The covariance is shrunk as Ledoit and Wolf (2004) describe.
"""

from dataclasses import dataclass

import numpy as np

from lava_wear.network.layers import Dense
from lava_wear.network.neurons import MAX_DECAY, Cuba

_RIDGE, _LEAST_GAIN, _SHRINKAGE = 3e-3, 0.7, 0.01
_TICKS_PER_SPIKE = 3


@dataclass(frozen=True)
class Discriminant:
    """Fisher's linear discriminant, with `weights` (classes, features) and `offsets` (classes,)."""

    weights: np.ndarray
    offsets: np.ndarray

    @classmethod
    def fit(cls, features: np.ndarray, targets: np.ndarray, shrinkage: float | str) -> "Discriminant":
        """Fit it to `features` (W, features), with the covariance drawn toward a sphere by `shrinkage`.

        The shrinkage is a share from 0 to 1, or "auto" to estimate one.
        """
        from sklearn.discriminant_analysis import LinearDiscriminantAnalysis  # It is slow to import.

        analysis = LinearDiscriminantAnalysis(solver="lsqr", shrinkage=shrinkage).fit(features, targets)
        weights, offsets = analysis.coef_, analysis.intercept_
        if len(weights) == 1:  # For two classes, scikit-learn gives only their difference.
            weights, offsets = np.vstack([-weights, weights]) / 2, np.hstack([-offsets, offsets]) / 2
        return cls(weights - weights.mean(axis=0), offsets - offsets.mean())

    def logits(self, features: np.ndarray) -> np.ndarray:
        """Return (W, classes) for `features` (W, features)."""
        return features @ self.weights.T + self.offsets


def fitted_layer(counts: np.ndarray, logits: np.ndarray, votes: int, ticks: int) -> Dense:
    """Return neurons whose spike counts follow `logits` (W, classes), given `counts` (W, neurons).

    The weights come from a ridge regression. Each class has `votes` neurons, whose gains differ to give a
    finer sum. The right class's neurons fire on about a third of a window's `ticks`.
    """
    weights = _regression(counts, logits)
    scaled = 127 * weights[:, None] * np.linspace(1, _LEAST_GAIN, votes)[:, None] / np.abs(weights).max()
    whole = 2 * np.rint(scaled).reshape(-1, weights.shape[1])
    usual = np.median((counts @ whole.T).max(axis=1))
    return Dense(whole, Cuba(MAX_DECAY, 0, int(np.clip(usual * _TICKS_PER_SPIKE / ticks, 1, 1 << 16))))


def read_out_weights(activations: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Return weights whose sums follow a discriminant of the hidden `activations` (ticks, neurons)."""
    weights = _regression(activations, Discriminant.fit(activations, targets, _SHRINKAGE).logits(activations))
    return 2 * np.rint(127 * weights / (np.abs(weights).max() or 1.0))


def _regression(counts: np.ndarray, logits: np.ndarray) -> np.ndarray:
    ridge = _RIDGE * len(counts) * (counts.var(axis=0).mean() or 1.0) * np.eye(counts.shape[1])
    weights = np.linalg.solve(counts.T @ counts + ridge, counts.T @ logits).T
    return weights - weights.mean(axis=0)


def counts_in_time(spikes: np.ndarray) -> np.ndarray:
    """Count those of a layer's `spikes` (W, ticks, neurons) that reach the next layer within the window."""
    return spikes[:, :-1].sum(axis=1, dtype=float)
