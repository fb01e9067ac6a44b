"""Simulated recordings with another truth than labels: an ECG with its beats, and EMG with a knee's angle."""

import numpy as np

from lava_wear.signals.recording import Recording

_WAVES = (
    (-0.16, 0.025, 0.12),
    (-0.03, 0.01, -0.12),
    (0.0, 0.011, 1.0),
    (0.03, 0.01, -0.25),
    (0.26, 0.05, 0.3),
)
"""The waves P, Q, R, S and T of a beat: the time from R and the width in seconds, and the height in mV."""


def simulate_ecg(seed: int, duration_s: float = 40.0, rate_hz: float = 250.0) -> Recording:
    """Return one lead in mV, with a wandering baseline and noise, and the marks `beat`."""
    rng, time_s = np.random.default_rng(seed), np.arange(round(duration_s * rate_hz)) / rate_hz
    beats_s = np.cumsum(rng.uniform(0.6, 1.0) * rng.normal(1, 0.08, round(3 * duration_s)))
    beats_s = beats_s[beats_s < duration_s - 0.5].round(3)
    ecg = 0.2 * np.sin(rng.uniform(1, 2) * time_s) + rng.normal(0, 0.02, len(time_s))
    for offset_s, width_s, height in _WAVES:
        waves = np.exp(-0.5 * ((time_s[:, None] - beats_s - offset_s) / width_s) ** 2)
        ecg += height * rng.uniform(0.7, 1.3) * waves.sum(axis=1)
    return Recording(rate_hz=rate_hz, extra={"ecg": ecg}, marks={"beat": beats_s}, notes=("it is simulated",))


def simulate_knee(seed: int, duration_s: float = 30.0, rate_hz: float = 200.0) -> Recording:
    """Return the EMG of the two muscles that straighten and bend a knee, and its `angle` in degrees."""
    rng, time_s = np.random.default_rng(seed), np.arange(round(duration_s * rate_hz)) / rate_hz
    phase = np.cumsum(2 + np.sin(time_s / 3 + rng.uniform(0, 6))) / rate_hz
    straight = 0.5 - 0.5 * np.cos(phase) * (0.8 + 0.2 * np.sin(time_s / 2))
    effort = np.stack([3 + 40 * straight, 3 + 25 * (1 - straight)], axis=1)
    emg = np.rint(effort * rng.normal(size=effort.shape))
    return Recording(
        rate_hz=rate_hz, emg=emg, extra={"angle": 90 - 80 * straight}, notes=("it is simulated",)
    )
