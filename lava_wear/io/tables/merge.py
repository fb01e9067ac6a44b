"""Merging a file's streams into one recording, on one clock and in our units."""

import numpy as np

from lava_wear._support.errors import LavaWearError, UnknownUnitError, warn
from lava_wear.io.hints import Hints
from lava_wear.io.names import EXTRA, is_voltage
from lava_wear.io.tables.account import signal_name
from lava_wear.io.tables.streams import Remarks, Stream, recognised, with_given_rate
from lava_wear.signals import quaternions, units
from lava_wear.signals.health import find_faults
from lava_wear.signals.recording import Recording, from_signals

_EDGE_S = 0.1
"""A signal that starts this much late, or ends this much early, is held there."""
_COUNT_EXAMPLES = {
    "acc": "acc=0.0005986 for a range of 2 g in 16 bits",
    "gyr": "gyr=0.001065 for a range of 2,000 deg/s in 16 bits",
}


_OFFSET = "If zero is not at the count 0, add the count at which it is, as in {}=0.1@512."


class SeveralDevicesError(LavaWearError):
    """A folder holds the same sensor more than once."""


def merge(streams: list[Stream], hints: Hints, remarks: Remarks, acc_sign: float = 1.0) -> Recording:
    """Return the streams as one recording. `acc_sign` is -1 for a device that reads -1 g face up."""
    chosen = one_of_each(with_given_rate(streams, hints.rate_hz), remarks)
    rate_hz, values = _on_one_clock(chosen, remarks)
    extra = {kind.removeprefix(EXTRA): values.pop(kind) for kind in chosen if kind.startswith(EXTRA)}
    unknown = [name for name in extra if not chosen[EXTRA + name].signal.is_recognised]
    signals = {"emg": values["emg"]} if "emg" in values else {}
    signals |= {name: samples for name, samples in extra.items() if name not in unknown}
    for kind, zero in hints.zeros.items():
        if kind in values and zero:
            values[kind] = values[kind] - zero
    if "orientation" in values and np.nan_to_num(values["orientation"]).any():
        sizes = np.linalg.norm(values["orientation"], axis=1, keepdims=True)
        signals["orientation"] = values["orientation"] / np.where(sizes > 0, sizes, np.nan)
    if "mag" in values:
        signals["mag"] = values["mag"] * (_stated(chosen["mag"], "mag", hints) or (1.0,))
    try:
        if (acc := _acceleration(chosen, values, rate_hz, hints, remarks)) is not None:
            signals["acc"] = acc * acc_sign if acc_sign != 1 else acc
        if "gyr" in values:
            if (factors := _stated(chosen["gyr"], "gyr", hints)) is None:
                unit = hints.usual_units.get("gyr") or units.infer_gyr_unit(
                    values["gyr"], acc, signals.get("mag"), rate_hz
                )
                factors = _inferred(chosen["gyr"], "gyr", unit, hints, remarks)
            signals["gyr"] = values["gyr"] * factors
            _check_turning(acc, signals["gyr"], rate_hz, remarks)
    except UnknownUnitError as error:
        if "emg" not in signals:
            raise
        remarks.notes.append(f"a motion sensor was not read as one: {error}")
    for kind in ("acc", "linear", "gravity", "gyr", "orientation"):
        if kind in values and kind not in signals and (hints.keeps_unknown or not signals):
            unknown.append(signal_name(f"{kind}_as_recorded", extra))
            extra[unknown[-1]] = values[kind]
    faults = [*remarks.faults, *(fault for item in signals.items() for fault in find_faults(*item))]
    return from_signals(
        rate_hz,
        signals | {name: extra[name] for name in unknown},
        unrecognised=tuple(unknown),
        labels=values.get("label"),
        notes=tuple(dict.fromkeys(remarks.notes)),
        faults=tuple(dict.fromkeys(faults)),
    )


def _check_turning(acc: np.ndarray | None, gyr: np.ndarray, rate_hz: float, remarks: Remarks) -> None:
    if acc is not None:
        ratio, correlation = units.turning_ratio(acc[:20_000], gyr[:20_000], rate_hz)
        if correlation > 0.95 and not 0.5 < ratio < 2:
            how = "more" if ratio > 1 else "less"
            remarks.notes.append(
                f"gravity turns far {how} than gyr says, so the rate or the gyro's unit may be wrong"
            )


def one_of_each(streams: list[Stream], remarks: Remarks) -> dict[str, Stream]:
    """Return the best stream of each kind, or refuse streams that must come from separate devices."""
    chosen: dict[str, Stream] = {}
    # A phone's "total" acceleration stands beside one that is called plain, but lacks gravity.
    for stream in sorted(
        streams, key=lambda s: (not s.signal.is_recognised, s.signal.raw, "total" not in s.origin.casefold())
    ):
        first = chosen.setdefault(stream.signal.kind, stream)
        if first is stream:
            continue
        if not stream.signal.is_recognised:  # Each file may have a column such as "accuracy".
            taken = [kind.removeprefix(EXTRA) for kind in chosen]
            chosen[EXTRA + signal_name(stream.signal.kind.removeprefix(EXTRA), taken)] = stream
            continue
        if stream.signal.raw == first.signal.raw and "total" not in first.origin.casefold():
            raise SeveralDevicesError(
                f"both {first.origin} and {stream.origin} hold {stream.signal.kind}, so they are separate "
                "recordings. Name one of them."
            )
        remarks.notes.append(f"{stream.origin} was left out, in favour of {first.origin}")
    return chosen


def _on_one_clock(streams: dict[str, Stream], remarks: Remarks) -> tuple[float, dict[str, np.ndarray]]:
    """Return the fastest signal's rate, and every signal at that rate over the time that all cover."""
    main = recognised(list(streams.values())) or list(streams.values())
    lead = max(main, key=lambda s: (float(f"{s.rate_hz:.3g}"), s.signal.kind in ("emg", "gyr")))
    start = max(s.start_s - lead.start_s - max(_EDGE_S, 2 / s.rate_hz) for s in main)
    end = min(s.end_s - lead.start_s + max(_EDGE_S, 2 / s.rate_hz) for s in main)
    first, last = (
        max(0, int(np.ceil(start * lead.rate_hz))),
        min(len(lead.values), int(end * lead.rate_hz) + 1),
    )
    if last <= first:
        raise LavaWearError(
            f"the signals of {', '.join({s.origin for s in streams.values()})} do not overlap in time."
        )
    kept_s = (last - first) / lead.rate_hz
    if any(s.end_s - s.start_s > kept_s + 2 / s.rate_hz for s in streams.values()) or last - first < len(
        lead.values
    ):
        remarks.notes.append(f"only the {kept_s:.2f} s that all signals cover were kept")
    values = {}
    for kind, stream in streams.items():
        if (stream.start_s, stream.rate_hz, len(stream.values)) == (
            lead.start_s,
            lead.rate_hz,
            len(lead.values),
        ):
            values[kind] = stream.values[first:last]
            continue
        where = (np.arange(first, last) / lead.rate_hz + (lead.start_s - stream.start_s)) * stream.rate_hz
        if kind == "label":
            values[kind] = stream.values[np.clip(where.astype(int), 0, len(stream.values) - 1)]
            continue
        source = quaternions.continuous(stream.values) if kind == "orientation" else stream.values
        values[kind] = np.stack([np.interp(where, np.arange(len(source)), c) for c in source.T], axis=1)
        if not stream.signal.is_recognised:
            values[kind][(where < -1) | (where > len(source))] = np.nan
        name = kind.removeprefix(EXTRA) if stream.signal.is_recognised else "an unrecognised signal"
        remarks.notes.append(
            f"{name}, at {stream.rate_hz:.5g} Hz, was interpolated onto the clock of {lead.signal.kind}"
        )
    return lead.rate_hz, values


def _stated(stream: Stream, quantity: str, hints: Hints) -> tuple[float, ...] | None:
    own = stream.signal.factors
    if quantity not in hints.units:
        return own
    if own and not np.isclose(abs(hints.units[quantity]), own[0], rtol=0.01, atol=0):
        warn(f"using the given unit of {quantity}, though the file states another.")
    return (hints.units[quantity],)


def _inferred(
    stream: Stream, quantity: str, unit: str | None, hints: Hints, remarks: Remarks
) -> tuple[float, ...]:
    cue = "the size of gravity" if quantity == "acc" else "the turning of gravity or the magnetic field"
    if quantity in hints.usual_units:
        cue = "what the set's files show together"
    foreign = stream.signal.foreign_unit
    told = f"has the unknown unit {foreign!r}" if foreign else "states no unit"
    if unit is None or is_voltage(foreign):
        lacking = " It may also lack gravity, which must then be read with it." * (quantity == "acc")
        raise UnknownUnitError(
            f"{quantity} {told}, and {cue} does not show one.{lacking} Give the unit with --units "
            f"{quantity}=UNIT (Python: units), as {units.EXAMPLES[quantity]}. For a converter's counts, "
            f"give the size of one count, as in {_COUNT_EXAMPLES[quantity]}. {_OFFSET.format(quantity)}"
        )
    remarks.notes.append(f"{quantity} {told}, and was read as {unit}, from {cue}")
    return (units.factor_of(quantity, unit) or 1.0,)


def _acceleration(
    streams: dict[str, Stream], values: dict[str, np.ndarray], rate_hz: float, hints: Hints, remarks: Remarks
) -> np.ndarray | None:
    """Return the acceleration with gravity. A file may hold it whole, or as gravity and the rest.

    What it is made of is taken out of `values`.
    """

    def factors(kind: str) -> tuple[float, ...]:
        if stated := _stated(streams[kind], "acc", hints):
            return stated
        unit = hints.usual_units.get("acc") or units.infer_acc_unit(values[kind], rate_hz)
        return _inferred(streams[kind], "acc", unit, hints, remarks)

    motion = next((kind for kind in ("acc", "linear") if kind in values), None)
    if motion is None:
        return np.array(factors("gravity")) * values.pop("gravity") if values.keys() == {"gravity"} else None
    if "gravity" in values:
        gravity = np.nan_to_num(values["gravity"])
        along = np.sum(np.nan_to_num(values[motion]) * gravity) / (np.sum(gravity**2) or 1)
        whole = units.gravity_size(values[motion], rate_hz) is not None and abs(along) > 0.07
        if motion == "linear" or not whole:
            remarks.notes.append("the acceleration lacks gravity, so the recorded gravity was added to it")
            scale = factors("gravity")
            own = values.pop(motion) * (_stated(streams[motion], "acc", hints) or scale)
            return own + values.pop("gravity") * scale
    if motion == "linear" and units.infer_acc_unit(values[motion], rate_hz):
        remarks.notes.append(
            "the acceleration is called linear, as in ROS, but it holds gravity and was read whole"
        )
    elif motion == "linear":
        if values.keys() == {"linear"} or "gyr" in values:
            raise UnknownUnitError(
                "its acceleration lacks gravity. Record the plain accelerometer, or gravity too."
            )
        return None
    acc = np.array(factors(motion)) * values.pop(motion)
    if len(acc) > rate_hz and np.nanmedian(np.linalg.norm(acc[:200_000], axis=1)) < 0.4 * units.G:
        remarks.faults.append("acc is far smaller than gravity. It lacks gravity, or its unit is wrong.")
    elif len(acc) > rate_hz and (units.gravity_size(acc, rate_hz) or 0) > 2 * units.G:
        remarks.faults.append(
            f"acc is far larger than gravity, so its unit is wrong. {_OFFSET.format('acc')}"
        )
    return acc
