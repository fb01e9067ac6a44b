"""Errors about columns that cannot be decided, with the `--columns` that would read them."""

import numpy as np

from lava_wear._support.errors import LavaWearError
from lava_wear.io.names import Meaning
from lava_wear.io.tables import physics
from lava_wear.io.tables.table import Table


def undecided(table: Table, meanings: list[Meaning], columns: list[int], cause: str) -> LavaWearError:
    """Return an error with the `--columns` for each reading that is possible for `columns`."""
    readings = {}
    if len(columns) == 3:
        readings["an accelerometer"] = remedy(meanings, "acc", columns)
        readings["a gyro"] = remedy(meanings, "gyr", columns)
    elif len(columns) > 3:
        acc, gyr = likely_imu(table, columns)
        if gyr:
            readings["an IMU"] = f"{remedy(meanings, 'acc', acc)},gyr={_numbers(gyr)}"
        readings["an accelerometer alone"] = remedy(meanings, "acc", acc)
    readings["EMG"] = remedy(meanings, "emg", columns)
    readings["another signal"] = remedy(meanings, "signal", columns)
    remedies = "; ".join(f"for {name}, --columns {text}" for name, text in readings.items())
    return LavaWearError(f"{cause}. Name them (Python: columns): {remedies}.")


def likely_imu(table: Table, columns: list[int]) -> tuple[list[int], list[int]]:
    """Return the three columns that look most like gravity, and the three most like its gyro, if any."""
    triples = [columns[start : start + 3] for start in range(min(len(columns), 60) - 2)]
    axes = [axes_of(table, triple) for triple in triples]
    # Two axes of an accelerometer and a neighbour can look like gravity too, so groups of three are favoured.
    errors = {
        k: physics.gravity_error(values) * (1 if k % 3 == 0 else 3)
        for k, values in enumerate(axes)
        if physics.holds_gravity(values, None)
    }
    counted = [k for k in range(0, len(axes), 3) if physics.holds_gravity_in_counts(axes[k])]
    acc = counted[0] if counted else min(errors, key=errors.__getitem__, default=0)
    others = [k for k, triple in enumerate(triples) if not set(triple) & set(triples[acc])]
    others.sort(key=lambda k: (triples[k][0] < triples[acc][0], abs(triples[k][0] - triples[acc][0])))
    turning = [k for k in others if physics.explains_turning(axes[k], axes[acc], None)]
    return triples[acc], triples[(turning or others)[0]] if others else []


def axes_of(table: Table, columns: list[int], rows: int = 200_000) -> np.ndarray:
    """Return the first `rows` of `columns` as floats (N, C)."""
    return np.stack([table.numbers(index)[:rows] for index in columns], axis=1).astype(float)


def remedy(meanings: list[Meaning], role: str, columns: list[int]) -> str:
    """Return the value of `--columns` that gives `columns` this role, and keeps the time and the labels."""
    kinds = [meaning.kind for meaning in meanings]
    if len(columns) == 3 and sorted(str(meanings[index].axis) for index in columns) == list("xyz"):
        columns = sorted(columns, key=lambda index: str(meanings[index].axis))
    known = [f"{kind}={kinds.index(kind) + 1}" for kind in ("time", "label") if kind in kinds]
    return ",".join([*known, f"{role}={_numbers(columns)}"])


def _numbers(columns: list[int]) -> str:
    if len(columns) > 1 and columns == list(range(columns[0], columns[-1] + 1)):
        return f"{columns[0] + 1}-{columns[-1] + 1}"
    return ",".join(str(index + 1) for index in columns)


def listed(table: Table, columns: list[int]) -> str:
    """Return how a message names `columns`."""
    if table.names is None:
        return f"the columns {_numbers(columns)}"
    names = ", ".join(table.names[index] or str(index + 1) for index in columns[:8])
    return f"the columns {names}" + ", ..." * (len(columns) > 8)
