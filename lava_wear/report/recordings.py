"""Pages about what was read from a file."""

from typing import Any

import numpy as np

from lava_wear.report.page import Block, Figure, Plot, Table
from lava_wear.signals.recording import Recording

_UNITS = {
    "emg": "as recorded",
    "acc": "m/s^2",
    "gyr": "rad/s",
    "mag": "uT, or as recorded",
    "orientation": "w, x, y, z",
}
_MOST_POINTS, _MOST_CHANNELS = 20_000, 16
_MOST_ROWS, _MOST_PANELS = 40, 10


def describe(recording: Recording) -> dict[str, Any]:
    """Return a recording's rate, duration, channels, notes and faults as plain values."""
    signals = recording.signals
    return {
        "kind": "recording",
        "rate_hz": recording.rate_hz,
        "duration_s": recording.duration_s,
        "samples": max(map(len, signals.values()), default=0),
        "channels": {name: values.shape[1] for name, values in signals.items()},
        "units": {name: _UNITS.get(name, "as recorded") for name in signals},
        "unrecognised": recording.unrecognised,
        "events": None if recording.events is None else len(recording.events),
        "labels": None if recording.labels is None else np.unique(recording.labels).tolist(),
        "notes": recording.notes,
    }


def recording_blocks(recording: Recording) -> list[Block]:
    """Return the tables and plots that describe a recording."""
    facts = describe(recording)
    rows: list[tuple[str, object]] = [("duration", f"{recording.duration_s:.2f} s")]
    if recording.signals:
        rows.append(("rate", f"{recording.rate_hz:.6g} Hz, {facts['samples']:,} samples"))
    for name, values in list(recording.signals.items())[:_MOST_ROWS]:
        span = f"from {np.fmin.reduce(values, None):.4g} to {np.fmax.reduce(values, None):.4g}"
        channels = "1 channel" if values.shape[1] == 1 else f"{values.shape[1]} channels"
        unit = _UNITS.get(name, "not recognised" if name in recording.unrecognised else "as recorded")
        rows.append((name, f"{channels} ({unit}), {span}"))
    if len(recording.signals) > _MOST_ROWS:
        rows.append(("...", f"and {len(recording.signals) - _MOST_ROWS:,} more signals"))
    if recording.events is not None:
        events = recording.events
        size = f"x up to {events['x'].max(initial=0)}, y up to {events['y'].max(initial=0)}"
        rows.append(("events", f"{len(events):,}, {size}"))
    if facts["labels"]:
        rows.append(("labels", ", ".join(facts["labels"][:30])))
    plot = Plot(
        "The recording, as it was understood.",
        lambda figure: _draw(figure, recording),
        1 + 1.7 * max(2, min(len(recording.main_signals), _MOST_PANELS)),
    )
    return [Table(rows + [("note", note) for note in recording.notes]), plot]


def _draw(figure: Figure, recording: Recording) -> None:
    if not recording.signals and recording.events is not None:
        events, (image, rate) = recording.events, figure.subplots(1, 2)
        image.hist2d(events["x"], events["y"], bins=64, cmap="Greys")
        image.set(xlabel="x", ylabel="y", aspect="equal")
        image.invert_yaxis()
        rate.hist(events["t"], bins=100)
        rate.set(xlabel="time (s)", ylabel="events")
        return
    signals = list(recording.main_signals.items())[:_MOST_PANELS]
    axes = figure.subplots(len(signals), sharex=True, squeeze=False)[:, 0]
    for axis, (name, values) in zip(axes, signals, strict=True):
        step = max(1, len(values) // _MOST_POINTS)
        shown = values[::step, :_MOST_CHANNELS]
        time_s = np.arange(len(shown)) * step / (recording.rate_hz or 1)
        if name == "emg" or name in recording.extra:
            shown = np.nan_to_num(shown) - np.nan_to_num(shown).mean(axis=0)
            axis.plot(time_s, shown / (6 * shown.std() or 1) + np.arange(shown.shape[1]) + 1, lw=0.4)
            axis.set_ylabel(f"{name} channel")
        else:
            axis.legend(
                axis.plot(time_s, shown, lw=0.7),
                "wxyz"[-shown.shape[1] :],
                loc="upper left",
                bbox_to_anchor=(1, 1),
            )
            axis.set_ylabel(f"{name}\n({_UNITS.get(name, 'as recorded')})")
    axes[-1].set_xlabel("time (s)")
