"""Recordings from named arrays, as HDF5, MATLAB and npz files hold them."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from lava_wear._support.errors import LavaWearError, MissingRateError
from lava_wear.io.formats.channels import Channel, table_of
from lava_wear.io.hints import Hints
from lava_wear.io.names import is_voltage, kind_of, words_of
from lava_wear.io.tables.account import signal_name
from lava_wear.io.tables.preamble import stated_rate
from lava_wear.io.tables.table import Table
from lava_wear.signals import units
from lava_wear.signals.recording import Recording, from_signals

KEYS = {
    "acc": ("imu_acc", "acc"),
    "gyr": ("imu_gyr", "gyr"),
    "mag": ("imu_mag", "mag"),
    "emg": ("emg",),
    "orientation": ("opt_quat", "orientation", "quat"),
}
_LABEL_KEYS = ("restimulus", "stimulus", "labels", "label")
"""Ninapro's corrected labels come before those of its prompts."""
_MOST_COLUMNS = 1024
_SI_UNITS = {"acc": "m/s^2", "gyr": "rad/s"}
Arrays = Mapping[str, np.ndarray]


def from_arrays(arrays: Arrays, hints: Hints) -> Recording | Table:
    """Return the recording in arrays that are named as in BROAD or Ninapro, or else their columns."""
    keys = {name: key for name, usual in KEYS.items() for key in reversed(usual) if key in arrays}
    if hints.columns is not None or not keys:
        return _table(arrays, hints)
    if bad := [name for name, key in keys.items() if arrays[key].dtype.kind not in "biuf"]:
        raise LavaWearError(f"its {bad[0]} does not hold numbers.")
    if single := [name for name, key in keys.items() if arrays[key].ndim == 0]:
        raise LavaWearError(f"its {single[0]} is one number. Name the array of samples with --columns.")
    keys = _other_sensors(arrays, arrays[next(iter(keys.values()))]) | keys
    notes: list[str] = []
    if "emg" in keys and "acc" in keys and _by_sample(arrays[keys["acc"]]).shape[1:] != (3,):
        del keys["acc"]  # It holds many sensors.
    stated = {_rate_of(key, arrays) for key in keys.values()} - {None}
    has_time = any(kind_of(words_of(name)) == "time" and values.size > 1 for name, values in arrays.items())
    if len(stated) > 1 or (has_time and not (stated or hints.rate_hz)):
        return _table(arrays, hints)
    if (rate_hz := hints.rate_hz or next(iter(stated), None)) is None:
        if (rate_hz := hints.default_rate_hz) is None:
            raise MissingRateError("it has no sampling_rate. Give it with --rate HZ (Python: rate_hz).")
        notes.append(f"no sample rate is stated, so {rate_hz:g} Hz was assumed (set it with --rate)")
    signals = {
        name: (_by_sample(arrays[key]) - hints.zeros.get(name, 0.0)) * hints.units.get(name, 1.0)
        for name, key in keys.items()
    }
    count = len(next(iter(signals.values())))
    label_key, labels = _labels(arrays, count, notes)
    # This checks the shapes, on which the search for units relies.
    signals = Recording(rate_hz=rate_hz, labels=labels, **signals).signals
    faults: list[str] = []
    for name in (name for name in (*_SI_UNITS, "mag") if name in keys and name not in hints.units):
        unit = _unit_of(keys[name], arrays)
        factor = units.factor_of(name, unit)
        if (
            factor is None and name != "mag" and (unit or not keys[name].startswith("imu_"))
        ):  # BROAD's are SI.
            factor = _guessed_factor(name, unit, signals, rate_hz, notes, faults)
        signals[name] = signals[name] * (factor or 1.0)
    extra = _the_rest(arrays, [*keys.values(), label_key], count, hints, notes)
    unknown = tuple(name for name in extra if name not in hints.extra)
    return from_signals(
        rate_hz,
        signals | extra,
        unrecognised=unknown,
        labels=labels,
        notes=tuple(notes),
        faults=tuple(faults),
    )


def _the_rest(
    arrays: Arrays, used: list[str], count: int, hints: Hints, notes: list[str]
) -> dict[str, np.ndarray]:
    """Return the other arrays that have a row of numbers for each sample, and tell of all that remain."""
    extra: dict[str, np.ndarray] = {}
    left_out = []
    for name, values in _series_in(arrays).items():
        if name not in used and hints.keeps_unknown and len(values) == count and values.dtype.kind in "biuf":
            extra[signal_name(name, extra)] = values
        elif name not in used:
            left_out.append(name)
    notes += [f"not recognised, and kept in extra: {', '.join(list(extra)[:8])}"] * bool(extra)
    notes += [f"other arrays were left out (choose with --columns): {', '.join(left_out[:8])}"] * bool(
        left_out
    )
    return extra


def _other_sensors(arrays: Arrays, known: np.ndarray) -> dict[str, str]:
    """Return the keys of motion sensors with other names, such as gyro, that are as long as `known`."""
    shape = (*_by_sample(known).shape[:1], 3)
    found = {
        kind_of(words_of(key)): key
        for key, values in reversed(list(arrays.items()))
        if "/" not in key and values.dtype.kind in "iuf" and _by_sample(values).shape == shape
    }
    return {name: found[name] for name in ("acc", "gyr", "mag") if name in found}


def _labels(arrays: Arrays, count: int, notes: list[str]) -> tuple[str, np.ndarray | None]:
    """Return the key of the labels, and their values."""
    key = next((key for key in _LABEL_KEYS if key in arrays and arrays[key].size > count / 2), None)
    if key is None:
        moves = arrays.get("movement")
        return "movement", None if moves is None else np.where(np.ravel(moves), "movement", "rest")
    notes.append(f"the labels were read from {key}")
    labels = _plain(np.ravel(arrays[key]))
    is_short = 0 < count - len(labels) <= 2  # Some of Ninapro's labels lack their last samples.
    return key, np.pad(labels, (0, count - len(labels)), mode="edge") if is_short else labels


def _guessed_factor(
    name: str, stated: str, signals: Arrays, rate_hz: float, notes: list[str], faults: list[str]
) -> float:
    """Return the factor for the unit of acc or gyr that physics shows. Without any sign, the unit is SI."""
    if name == "acc":
        unit = units.infer_acc_unit(signals["acc"], rate_hz)
    else:
        unit = units.infer_gyr_unit(signals["gyr"], signals.get("acc"), signals.get("mag"), rate_hz)
    told = f"has the unknown unit {stated!r}" if stated else "states no unit"
    if unit is None or is_voltage(stated):
        faults.append(
            f"{name} {told}, and its values show none, so it was kept as it is. "
            f"Unless it is in {_SI_UNITS[name]}, give the unit with --units {name}=UNIT."
        )
        return 1.0
    notes.append(f"{name} {told}, and was read as {unit}, from its values (set it with --units)")
    return units.factor_of(name, unit) or 1.0


def _rate_of(key: str, arrays: Arrays) -> float | None:
    """Return the rate stated for one array: as its attribute, beside it as in fs_emg, or for its group."""
    facts = {
        name: f"{name.rpartition('/')[2]}: {_plain(values).item()}"
        for name, values in arrays.items()
        if values.size == 1 and values.dtype.kind in "iufUSO"
    }
    *groups, own = key.split("/")
    scopes = [
        [name for name in facts if name.startswith(f"{key}/")],
        [name for name in facts if own.casefold() in words_of(name.rpartition("/")[2])],
        *(
            [name for name in facts if name.split("/")[:-1] == groups[:depth]]
            for depth in range(len(groups), -1, -1)
        ),
        list(facts),
    ]
    return next(filter(None, (stated_rate([facts[name] for name in scope]) for scope in scopes)), None)


def _unit_of(key: str, arrays: Arrays, words: Sequence[str] = ("unit", "units")) -> str:
    """Return the unit that is stated for an array, or with other `words` another of its attributes."""
    names = (f"{key}{mark}{own}" for mark in "/_" for word in words for own in (word, word.title()))
    stated = next((arrays[name] for name in names if name in arrays and arrays[name].size == 1), None)
    return "" if stated is None else str(_plain(np.ravel(stated))[0])


def _plain(values: np.ndarray) -> np.ndarray:
    """Return numbers as they are, and anything else as text."""
    if values.dtype.kind in "biuf":
        return values
    cells = [cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell) for cell in values.flat]
    return np.char.strip(np.array(cells, str)).reshape(values.shape)


def _by_sample(values: np.ndarray) -> np.ndarray:
    """Return an array with one row per sample. MATLAB's users often keep one row per channel."""
    return values.T if values.ndim == 2 and values.shape[1] > max(len(values), 64) else values


def _series_in(arrays: Arrays) -> dict[str, np.ndarray]:
    """Return each array of samples as (N, C). Each field of a structured array counts as an array."""
    flat = dict(arrays)
    for name, values in arrays.items():
        flat |= {f"{name}/{field}": values[field] for field in values.dtype.names or ()}
    return {
        name: _plain(_by_sample(values)).reshape(len(_by_sample(values)), -1)
        for name, values in flat.items()
        if values.size > 1
        and values.ndim <= (2 if values.dtype.kind in "biuf" else values.dtype.kind in "OSU")
    }


def _table(arrays: Arrays, hints: Hints) -> Table:
    series = _series_in(arrays)
    words = {
        word.replace(".", "/").strip("/") for word in re.findall(r"[\w./]+(?![\w./=])", str(hints.columns))
    }
    numeric = [name for name, values in series.items() if values.dtype.kind in "biuf"]
    if not numeric:
        raise LavaWearError("it holds no array of samples with one or two dimensions.")
    asked = [name for name in series if name.replace(".", "/") in words]
    lead = max(asked or numeric, key=lambda name: len(series[name]))
    count, lead_hz = len(series[lead]), _rate_of(lead, arrays)
    channels, others = [], []
    for name, values in series.items():
        rate_hz = lead_hz if len(values) == count else _rate_of(name, arrays)
        lasts_as_long = rate_hz and lead_hz and abs(len(values) / rate_hz / (count / lead_hz) - 1) < 0.05
        is_slower = rate_hz != lead_hz and len(values) < count and lasts_as_long
        if (len(values) == count or is_slower) and values.shape[1] <= _MOST_COLUMNS:
            titles = [f"{name} {k + 1}" for k in range(values.shape[1])] if values.shape[1] > 1 else [name]
            if sensor := _unit_of(name, arrays, ("sensor", "type")).removesuffix("REV").removesuffix("BIT"):
                titles = [f"{title} | {sensor}" for title in titles]
            unit = _unit_of(name, arrays)
            channels += [
                Channel(t, column, rate_hz, unit) for t, column in zip(titles, values.T, strict=True)
            ]
        elif name in asked:
            raise LavaWearError(
                f"{name} has the shape {values.shape}, which does not fit the {count:,} samples of {lead}. "
                "Read one of them at a time."
            )
        else:
            others.append(name)
    notes = [f"arrays of another length were left out: {', '.join(others[:8])}"] if others else []
    return table_of(channels, notes)
