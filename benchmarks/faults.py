"""Faults of an electrode or a sensor, written apart from those that training adds."""

import numpy as np

import lava_wear as lw

TUNED_ON = ("noise", "silence", "weak", "bursts")
KEPT_OUT = ("saturation", "hum")
_FULL_SCALE = {"emg": 127.0, "acc": 16 * 9.80665, "gyr": np.radians(2000)}


def with_fault(
    recording: lw.Recording, signal: str, columns: object, kind: str, size: float, seed: int, rows: slice
) -> lw.Recording:
    """The recording with a fault in some columns of a signal, whose usual RMS is `size`."""
    values, rng = np.array(recording.signals[signal], float), np.random.default_rng(seed)
    own = values[rows][:, columns]
    time_s, noise = np.arange(len(own))[:, None] / recording.rate_hz, rng.standard_normal(own.shape)
    rail = _FULL_SCALE[signal]
    spoilt = {
        "noise": 1.5 * size * noise,
        "silence": 0 * own,
        "weak": 0.2 * own,
        "bursts": own + 4 * size * noise * ((time_s + rng.uniform(0, 1.5)) % 1.5 < 0.4),
        "saturation": 20 * own,
        "hum": own + 2 * size * np.sin(2 * np.pi * 50.1 * time_s),
    }[kind].clip(-rail, rail)
    values[rows, columns] = np.rint(spoilt) if signal == "emg" else spoilt
    signals = {**recording.signals, signal: values}
    return lw.Recording(rate_hz=recording.rate_hz, labels=recording.labels, **signals)
