"""What the files beside a recording state about it, as in BIDS: NAME.json, and a table of its channels."""

import csv
import json
import re
from dataclasses import replace

from lava_wear._support.errors import LavaWearError, about
from lava_wear.io.names import meaning_of
from lava_wear.io.source import Source, read_bytes
from lava_wear.io.tables.table import Table
from lava_wear.io.tables.text import decoded

SIDECAR = re.compile(r".*sub-[^/]*_(channels|events|scans|sessions|electrodes)\.tsv|.*\bsub-[^/]*\.json")
_SENSORS = {"ACCEL": "acc", "GYRO": "gyr", "MAGN": "mag", "ORNT": "quat", "LATENCY": "time"}
_VOLTAGES = ("EMG", "ECG", "EEG", "EOG", "PPG", "RESP", "GSR")


def with_sidecars(table: Table, source: Source) -> Table:
    """Return the table of the file `source` with the rate, names and units that are stated beside it."""
    stem = source.name.removesuffix(".gz").rpartition(".")[0]
    folder: Source = source.parent  # type: ignore[assignment]
    facts, channels = folder / f"{stem}.json", folder / f"{stem.rpartition('_')[0]}_channels.tsv"
    rate_hz, names, used = table.rate_hz, table.names, []
    text = decoded(read_bytes(facts)) if facts.name != source.name and facts.is_file() else ""
    if "SamplingFrequency" in text:
        try:
            stated = json.loads(text)
            rate_hz = rate_hz or float(stated["SamplingFrequency"])
            units = {name: stated.get(name, {}).get("Units", "") for name in stated.get("Columns", ())}
        except (ValueError, TypeError, KeyError, AttributeError):
            raise LavaWearError(f"{facts.name} beside it is no valid sidecar. Mend or move it.") from None
        names = names or tuple(_name({"name": name, "units": unit}) for name, unit in units.items()) or None
        used.append(facts.name)
    if stem.startswith("sub-") and channels.name != source.name and channels.is_file():
        with about(channels.name):
            lines = decoded(read_bytes(channels)).strip().splitlines()
        rows = list(csv.DictReader(lines, delimiter="\t", quoting=csv.QUOTE_NONE, restval=""))
        known = {row.get("name"): _name(row) for row in rows}
        renamed = [known.get(own.partition(" [")[0], own) for own in names or ()]
        names = tuple(renamed or map(_name, rows))
        used.append(channels.name)
    if names is not None and len(names) != len(table.columns):
        raise LavaWearError(f"it has {len(table.columns)} columns, but {used[-1]} names {len(names)}.")
    notes = [f"its channels were read as {' and '.join(used)} state"] if used else []
    return replace(table, names=names, rate_hz=rate_hz, notes=[*table.notes, *notes])


def _name(row: dict[str, str]) -> str:
    """Return a name for a channel that says what its type and its unit are."""
    name, kind, unit = (row.get(key, "").replace("n/a", "").strip() for key in ("name", "type", "units"))
    axis = row.get("component", "").replace("n/a", "")
    if kind.upper() in _SENSORS and (kind.upper() != "ORNT" or axis.startswith("quat")):
        place = row.get("tracked_point", "").replace("n/a", "")
        name = f"{'' if meaning_of(place).kind else place} {_SENSORS[kind.upper()]} {axis[-1:]}".strip()
    elif kind.upper() in _VOLTAGES and kind.casefold() not in name.casefold():
        name = f"{kind} {name}"
    return f"{name} [{unit}]" if unit else name
