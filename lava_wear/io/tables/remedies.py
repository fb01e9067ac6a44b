"""The `--columns` that states a reading, for errors and notes about columns that no name explains."""

from itertools import groupby

import numpy as np

from lava_wear._support.errors import LavaWearError
from lava_wear.io.names import Meaning
from lava_wear.io.tables import physics
from lava_wear.io.tables.table import Table


def undecided(table: Table, meanings: list[Meaning], columns: list[int], cause: str) -> LavaWearError:
    """Return an error with the `--columns` for each reading that is possible for `columns`."""
    return LavaWearError(f"{cause}. {readings(table, meanings, columns)}.")


def readings(table: Table, meanings: list[Meaning], columns: list[int]) -> str:
    """Return a sentence with the `--columns` of each reading. Among many, only physics picks out an IMU."""
    roles: dict[str, dict[str, list[int]]] = {}
    if len(columns) == 3:
        axes = sorted(columns, key=lambda index: meanings[index].axis or "")
        roles |= {"an accelerometer": {"acc": axes}, "a gyro": {"gyr": axes}}
    elif len(columns) > 3 and (imu := likely_imu(table, columns)):
        roles |= {"an IMU": imu} if "gyr" in imu else {}
        roles["an accelerometer alone"] = {"acc": imu["acc"]}
    roles |= {"EMG": {"emg": columns}, "another signal": {"signal": columns}}
    kinds = [meaning.kind for meaning in meanings]
    frame = {kind: [kinds.index(kind)] for kind in ("time", "label") if kind in kinds}
    options = "; ".join(f"for {name}, --columns {option(frame | own)}" for name, own in roles.items())
    return f"Name them (Python: columns): {options}"


def likely_imu(table: Table, columns: list[int]) -> dict[str, list[int]]:
    """Return the three columns that look most like gravity as "acc", and its gyro as "gyr", if they show."""
    triples = [columns[start : start + 3] for start in range(min(len(columns), 60) - 2)]
    axes = [axes_of(table, triple, rows=20_000) for triple in triples]
    errors = {k: physics.gravity_error(own) for k, own in enumerate(axes) if physics.holds_gravity(own, None)}
    counted = [k for k in range(0, len(axes), 3) if physics.holds_gravity_in_counts(axes[k])]
    if not counted and not errors:
        return {}
    fitting = [k for k, error in errors.items() if error <= 2 * min(errors.values()) + 0.02]
    acc = (counted or fitting)[0]
    # Two axes and a neighbour can look like gravity too. So can any three of two sensors side by side.
    if not counted and acc + 3 not in fitting:
        acc = min((k for k in fitting if k < acc + 3), key=lambda k: errors[k] * (3 if k % 3 else 1))
    others = [k for k in range(len(axes)) if abs(k - acc) >= 3 and abs(k - acc) <= 9 and k not in fitting]
    others.sort(key=lambda k: ((k - acc) % 3 > 0, k < acc, abs(k - acc)))
    turning = [k for k in others if physics.explains_turning(axes[k], axes[acc], None)]
    gyr = turning or (others if len(columns) <= 10 else [])
    return {"acc": triples[acc]} | ({"gyr": triples[gyr[0]]} if gyr else {})


def axes_of(table: Table, columns: list[int], rows: int = 200_000) -> np.ndarray:
    """Return the first `rows` of `columns` as floats (N, C)."""
    return np.stack([table.numbers(index)[:rows] for index in columns], axis=1).astype(float)


def option(roles: dict[str, list[int]]) -> str:
    """Return the value of `--columns` that gives columns these roles."""
    return ",".join(f"{role}={_numbers(columns)}" for role, columns in roles.items())


def _numbers(columns: list[int]) -> str:
    """Return columns by their numbers from 1, as in 2-4,7."""
    runs = [
        [index + 1 for _, index in run]
        for _, run in groupby(enumerate(columns), lambda pair: pair[1] - pair[0])
    ]
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def listed(table: Table, columns: list[int]) -> str:
    """Return how a message names `columns`."""
    if table.names is None:
        return f"the column{'s' * (len(columns) > 1)} {_numbers(columns)}"
    names = ", ".join(table.names[index] or str(index + 1) for index in columns[:8])
    more = f" and {len(columns) - 8:,} more" * (len(columns) > 8)
    return f"the column{'s' * (len(columns) > 1)} {names}{more}"
