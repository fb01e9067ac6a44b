"""The EMG encoders on whole windows, in either arithmetic."""

import numpy as np

from lava_wear.dynamics.emg_encoders import EmgEncoder


def encode(encoder: EmgEncoder, windows: np.ndarray, tick_s: float) -> np.ndarray:
    """Encode `windows` (W, T, C) as spikes (W, T, outputs), each from rest. Integers select fixed point."""
    fixed = windows.dtype.kind == "i"
    count, ticks, channels = windows.shape
    samples = np.ascontiguousarray(windows, dtype=np.int32 if fixed else np.float64)
    states = np.zeros((count, encoder.state_rows, channels), dtype=samples.dtype)
    spikes = np.empty((count, ticks, channels * encoder.outputs_per_channel), dtype=np.uint8)
    encoder.run(samples, states, encoder.constants(tick_s, fixed), spikes)
    return spikes
