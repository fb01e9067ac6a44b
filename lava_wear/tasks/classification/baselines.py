"""Non-spiking classifiers, to show what the same windows allow."""

import warnings
from typing import Any

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from lava_wear.model.front_end import FrontEnd

_MOST_SVM_VALUES = 2_000_000
_MOST_SVM_WINDOWS = 20_000
"""An SVM's training time grows with the square of this."""

Labelled = tuple[np.ndarray, np.ndarray]


def baseline_scores(
    front_end: FrontEnd, training: Labelled, test: Labelled, seed: int = 0
) -> tuple[dict[str, float], dict[str, float]]:
    """Fit to the windows and labels of `training`. Return each accuracy on `test`, and each cost.

    The cost is in multiplications for a second of back-to-back windows, without those for the features.
    """
    known, unknown = front_end.features(training[0]), front_end.features(test[0])
    accuracies, costs = {}, {}
    for name, features in known.items():
        kept = np.arange(len(features))
        if name.startswith("SVM"):
            most = min(_MOST_SVM_WINDOWS, _MOST_SVM_VALUES // features.shape[1])
            kept = np.random.default_rng(seed).permutation(kept)[:most]
        learner = _learner(name, seed)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # the 30 epochs are those of Ceolini et al.
            fitted = make_pipeline(StandardScaler(), learner).fit(features[kept], training[1][kept])
        accuracies[name] = float(fitted.score(unknown[name], test[1]))
        costs[name] = _multiplications(learner) / front_end.window_s
    return accuracies, costs


def _multiplications(learner: Any) -> int:
    if isinstance(learner, SVC):
        return learner.support_vectors_.size + learner.dual_coef_.size
    return sum(map(np.size, learner.coefs_)) if isinstance(learner, MLPClassifier) else learner.coef_.size


def _learner(name: str, seed: int) -> Any:
    if name.startswith("LDA"):
        return LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
    return SVC() if name.startswith("SVM") else MLPClassifier((128, 128), max_iter=30, random_state=seed)
