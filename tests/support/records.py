"""Records of what seeded inputs give today, for code whose exact result has no closed form.

A record shows that a result has not changed, and not that it is right. So each one stands beside tests with
an independent answer. After a change that is meant, run `pytest -k as_recorded --renew-records`.
"""

import json
import re
import zlib
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path

import numpy as np

RECORDS = Path(__file__).with_name("records.json")
NUMBER = re.compile(r"-?\d+(?:\.\d+)?")
NONE, NAN, INFINITE = 0.25, 0.5, 1e30


def numbers_in(value):
    """Yield arrays with all the numbers of a value. A text gives only its figures, so it may be reworded."""
    if isinstance(value, str):
        yield np.array([bool(value), *map(float, NUMBER.findall(value))])
    elif isinstance(value, np.ndarray) and value.dtype.kind == "U":
        yield np.array([zlib.crc32(label.encode()) % 100 for label in value.ravel()])
    elif isinstance(value, np.ndarray | np.generic | int | float) and np.asarray(value).dtype.kind in "biuf":
        yield np.concatenate([np.shape(value), np.ravel(value)])
    elif isinstance(value, Mapping):
        yield from numbers_in(list(value.values()))
    elif is_dataclass(value):
        yield from numbers_in([getattr(value, field.name) for field in fields(value)])
    elif isinstance(value, list | tuple | np.ndarray):
        yield np.array([len(value)])
        for item in value:
            yield from numbers_in(item)
    elif value is None or callable(value):
        yield np.array([NONE])
    else:
        raise TypeError(f"cannot record a {type(value).__name__}")


def fingerprint(value, scale):
    """How many numbers there are, and two weighted sums. Above `scale`, a number counts by its logarithm."""
    numbers = np.concatenate(list(numbers_in(value))).astype(float)
    numbers = np.arcsinh(np.nan_to_num(numbers, nan=NAN, posinf=INFINITE, neginf=-INFINITE) / scale)
    phases = np.arange(len(numbers)) ** 2 % 1009
    sums = (numbers @ wave(phases + 1) / np.sqrt(len(numbers)) for wave in (np.sin, np.cos))
    return [len(numbers), *(round(float(own), 9) for own in sums)]


def check(test, values, scale, tolerance, renew):
    records = json.loads(RECORDS.read_text("utf-8"))
    found = {name: fingerprint(value, scale) for name, value in values.items()}
    if renew:
        lines = (
            f"{json.dumps(name)}: {json.dumps(own)}"
            for name, own in sorted((records | {test: found}).items())
        )
        RECORDS.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
        return
    assert list(found) == list(records[test])
    changed = [name for name in found if not np.allclose(found[name], records[test][name], 0, tolerance)]
    assert not changed, f"{', '.join(changed)} changed. If that is meant, run pytest with --renew-records."
