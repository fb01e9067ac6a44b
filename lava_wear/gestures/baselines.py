"""Non-spiking classifiers, to show what the same windows allow."""

import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

_MOST_SVM_WINDOWS = 20_000
"""An SVM's training time grows with the square of this."""

Labelled = tuple[np.ndarray, np.ndarray]


def baseline_accuracies(training: Labelled, test: Labelled, seed: int = 0) -> dict[str, float]:
    """Fit to the windows (W, samples, C) and labels of `training`, and score on `test`."""
    (windows, labels), (test_windows, test_labels) = training, test
    # Ceolini et al. (2020) give their network the mean absolute value and the RMS of each channel.
    mlp = make_pipeline(StandardScaler(), MLPClassifier((128, 128), max_iter=30, random_state=seed))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the 30 epochs are the paper's
        mlp.fit(_mav_and_rms(windows), labels)
    floor = 1e-3 * windows.std()
    kept = np.random.default_rng(seed).permutation(len(labels))[:_MOST_SVM_WINDOWS]
    svm = make_pipeline(StandardScaler(), SVC()).fit(np.log(_rms(windows[kept]) + floor), labels[kept])
    return {
        "MLP on MAV and RMS": float(mlp.score(_mav_and_rms(test_windows), test_labels)),
        "SVM on log-RMS": float(svm.score(np.log(_rms(test_windows) + floor), test_labels)),
    }


def _rms(windows: np.ndarray) -> np.ndarray:
    return np.sqrt(np.mean(windows**2, axis=1))


def _mav_and_rms(windows: np.ndarray) -> np.ndarray:
    return np.hstack([np.abs(windows).mean(axis=1), _rms(windows)])
