"""Recordings in HDF5 and MATLAB files, with arrays named as in the BROAD set."""

import io
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from lava_wear.errors import LavaWearError, MissingRateError
from lava_wear.io.hints import Hints
from lava_wear.signals.recording import Recording

_KEYS = {
    "acc": ("imu_acc", "acc"),
    "gyr": ("imu_gyr", "gyr"),
    "mag": ("imu_mag", "mag"),
    "emg": ("emg",),
    "orientation": ("opt_quat", "orientation", "quat"),
    "rate": ("sampling_rate", "rate_hz", "fs"),
    "movement": ("movement",),
}
_WANTED = [key for keys in _KEYS.values() for key in keys]


def read_hdf5(path: Path, hints: Hints) -> Recording:
    import h5py

    from lava_wear import hdf5

    with hdf5.opened(path, "a recording", named=False) as file:
        arrays = {key: np.asarray(file.attrs[key]) for key in _KEYS["rate"] if key in file.attrs}
        arrays |= {
            key: np.asarray(file[key][()]) for key in _WANTED if isinstance(file.get(key), h5py.Dataset)
        }
    return _recording(arrays, hints)


def read_matlab(data: bytes, hints: Hints) -> Recording:
    from scipy.io import loadmat

    try:
        arrays = loadmat(io.BytesIO(data), variable_names=_WANTED)
    except Exception as error:  # SciPy raises many kinds on a damaged file
        raise LavaWearError(f"the MATLAB file is truncated or damaged ({error}).") from None
    return _recording(arrays, hints)


def _recording(arrays: Mapping[str, np.ndarray], hints: Hints) -> Recording:
    found = {name: arrays[key] for name, keys in _KEYS.items() for key in reversed(keys) if key in arrays}
    if bad := [
        name for name, values in found.items() if getattr(values, "dtype", np.dtype("O")).kind not in "biuf"
    ]:
        raise LavaWearError(f"its {bad[0]} does not hold numbers.")
    stated, movement = np.ravel(found.pop("rate", [])), found.pop("movement", None)
    if not found:
        raise LavaWearError("it has no array named imu_acc, imu_gyr, imu_mag, acc, gyr, mag or emg.")
    rate_hz = hints.rate_hz or (float(stated[0]) if stated.size == 1 else hints.default_rate_hz)
    if rate_hz is None:
        raise MissingRateError("it has no sampling_rate. Give it with --rate HZ (Python: rate_hz).")
    labels = None if movement is None else np.where(np.ravel(movement), "movement", "rest")
    signals = {name: values * hints.units.get(name, 1.0) for name, values in found.items()}
    return Recording(rate_hz=rate_hz, labels=labels, **signals)
