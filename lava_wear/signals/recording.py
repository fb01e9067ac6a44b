"""One recording from one device."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lava_wear._support.errors import LavaWearError, check_positive
from lava_wear.signals.events import make_events

_WIDTHS = {"emg": None, "acc": 3, "gyr": 3, "mag": 3, "orientation": 4}
_RESERVED = (*_WIDTHS, "events", "labels")
_GAP_STEPS = 2.5
_TRANSPOSE = " If each row of {0} is a channel, pass its transpose, {0}.T."


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Recording:
    """Evenly sampled signals, all of one length N. What was not recorded is None.

    Attributes:
        rate_hz: Samples a second. Only a recording of events alone may go without.
        emg: (N, C), in the device's own units.
        acc: (N, 3) specific force in m/s^2, gravity included.
        gyr: (N, 3) angular rate in rad/s.
        mag: (N, 3) magnetic field, in any unit.
        orientation: (N, 4) quaternions w, x, y, z.
        extra: Any further signals by name, each (N, C) in its own unit, such as {"ecg": samples}.
        unrecognised: The names in `extra` that a reader kept without knowing what they hold. A recipe reads
            them only if its `signals` name them, or if there is no other signal.
        events: A structured array with fields t (s), x, y and p, which is kept sorted by time.
        labels: (N,) text, one label per sample. A missing one, such as None or NaN, is "".
        marks: Events in time, by their kind: seconds from the first sample, such as {"beat": times_s}.
        notes: What the reader inferred or left out.
        faults: What is wrong with the recording: gaps, bad time stamps, clipping, dead channels.
    """

    rate_hz: float | None = None
    emg: np.ndarray | None = None
    acc: np.ndarray | None = None
    gyr: np.ndarray | None = None
    mag: np.ndarray | None = None
    orientation: np.ndarray | None = None
    extra: Mapping[str, np.ndarray] = field(default_factory=dict)
    unrecognised: tuple[str, ...] = ()
    events: np.ndarray | None = None
    labels: np.ndarray | None = None
    marks: Mapping[str, np.ndarray] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    faults: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.extra, Mapping):
            raise LavaWearError('extra must map names to arrays, as in extra={"ecg": samples}.')
        for name in self.extra:
            check_signal_name(name)
        object.__setattr__(self, "extra", {name: _as_samples(name, v) for name, v in self.extra.items()})
        object.__setattr__(self, "unrecognised", tuple(own for own in self.unrecognised if own in self.extra))
        for name in _WIDTHS:
            if getattr(self, name) is not None:
                object.__setattr__(self, name, _as_samples(name, getattr(self, name)))
        if not self.signals and self.events is None:
            raise LavaWearError(f"a recording needs at least one of {', '.join(_WIDTHS)}, extra or events.")
        if self.signals and self.rate_hz is None:
            raise LavaWearError("a recording needs its sample rate: pass rate_hz.")
        if self.rate_hz is not None:
            check_positive(rate_hz=self.rate_hz)
            object.__setattr__(self, "rate_hz", float(self.rate_hz))
        if self.events is not None:
            if not set("txyp") <= set(np.asarray(self.events).dtype.names or ()):
                raise LavaWearError("events must be a structured array with fields t, x, y and p.")
            object.__setattr__(self, "events", make_events(*(self.events[name] for name in "txyp")))
        object.__setattr__(self, "marks", as_marks(self.marks))
        lengths = {name: len(values) for name, values in self.signals.items()}
        if self.labels is not None:
            object.__setattr__(self, "labels", as_labels(self.labels))
            lengths["labels"] = len(self.labels)
        if len(set(lengths.values())) > 1:
            found = ", ".join(f"{name} has {length:,}" for name, length in lengths.items())
            advice = "".join(
                _TRANSPOSE.format(name)
                for name, values in self.signals.items()
                if len(values) < values.shape[1] == max(lengths.values())
            )
            raise LavaWearError(f"the signals differ in their number of samples: {found}.{advice}")

    @property
    def signals(self) -> dict[str, np.ndarray]:
        """The sampled signals that are present, by name, with those of `extra` last."""
        usual = {name: getattr(self, name) for name in _WIDTHS if getattr(self, name) is not None}
        return usual | dict(self.extra)

    @property
    def main_signals(self) -> dict[str, np.ndarray]:
        """The signals apart from the `unrecognised` ones, or else, if there are no others, all of those."""
        unknown = set(self.unrecognised)
        return {name: own for name, own in self.signals.items() if name not in unknown} or self.signals

    def has(self, name: str) -> bool:
        """Return whether the signal `name`, or "events", was recorded."""
        return self.events is not None if name == "events" else name in self.signals

    @property
    def duration_s(self) -> float:
        """The length of the signals in seconds, or else the time from the first event to the last."""
        if self.signals and self.rate_hz:
            return len(next(iter(self.signals.values()))) / self.rate_hz
        return float(np.ptp(self.events["t"])) if self.events is not None and len(self.events) else 0.0

    def cut(self, samples: slice) -> "Recording":
        """Return a slice of the sampled signals, their labels and their marks.

        Events and notes are left out. A step divides the rate, and filters nothing.
        """
        if (step := getattr(samples, "step", None) or 1) < 0:
            raise LavaWearError("a recording cannot be cut backward. Give the slice a positive step.")
        signals = {name: values[samples] for name, values in self.signals.items()}
        labels, rate_hz, marks = None if self.labels is None else self.labels[samples], self.rate_hz or 1, {}
        if self.marks and isinstance(samples, slice):
            start, stop, _ = samples.indices(round(self.duration_s * rate_hz))
            for kind, times_s in self.marks.items():
                is_inside = (start / rate_hz <= times_s) & (times_s < stop / rate_hz)
                marks[kind] = times_s[is_inside] - start / rate_hz
        return from_signals(
            rate_hz / step, signals, labels=labels, marks=marks, unrecognised=self.unrecognised
        )

    def with_extra(self, name: str, values: Any, times_s: Any) -> "Recording":
        """Return a copy with an extra signal that has a clock of its own, such as a slower target.

        It is interpolated to this recording's samples. It is NaN outside its own times, and in their gaps.

        Args:
            name: The signal's name.
            values: (M,) or (M, channels).
            times_s: (M,) rising seconds from this recording's first sample.
        """
        values, times_s = _as_samples(name, values), _as_samples("times_s", times_s)[:, 0]
        if len(times_s) != len(values) or len(values) < 2 or not np.all(np.diff(times_s) > 0):
            raise LavaWearError(
                f"times_s must rise, and have a value for each of the {len(values):,} rows of {name}."
            )
        own_s = np.arange(round(self.duration_s * (self.rate_hz or 0))) / (self.rate_hz or 1)
        placed = np.stack([np.interp(own_s, times_s, column, np.nan, np.nan) for column in values.T], axis=1)
        steps_s = np.diff(times_s)
        step_s = steps_s[(np.searchsorted(times_s, own_s) - 1).clip(0, len(steps_s) - 1)]
        placed[step_s > _GAP_STEPS * np.median(steps_s)] = np.nan
        return replace(self, extra={**self.extra, name: placed})

    def __repr__(self) -> str:
        shapes = "".join(f", {name}{values.shape}" for name, values in list(self.signals.items())[:12])
        shapes += ", ..." * (len(self.signals) > 12)
        shapes += "".join(f", {len(times_s):,} marks of {kind}" for kind, times_s in self.marks.items())
        return f"<Recording of {self.duration_s:.2f} s, rate_hz={self.rate_hz}{shapes}>"


def from_signals(rate_hz: float | None, signals: Mapping[str, np.ndarray], **fields: Any) -> Recording:
    """Return a recording of `signals`. Those that have no field of their own go into `extra`."""
    usual = {name: values for name, values in signals.items() if name in _WIDTHS}
    extra = {name: values for name, values in signals.items() if name not in _WIDTHS}
    fields.update(usual)
    return Recording(rate_hz=rate_hz, extra=extra, **fields)


def is_extra(name: str) -> bool:
    """Return whether a signal of this name belongs in a recording's `extra`."""
    return name not in _RESERVED


def check_signal_name(name: object) -> None:
    """Require a name that suits an extra signal. It also names a port of a Lava Process."""
    if name in _RESERVED:
        raise LavaWearError(f"{name} has a field of its own. Pass it as Recording({name}=...), not in extra.")
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
        raise LavaWearError(
            f"{name!r} cannot name a signal. Start with a letter, and use only letters, digits and _."
        )


def require_recording(value: object) -> None:
    """Require `value` to be a Recording."""
    if not isinstance(value, Recording):
        raise LavaWearError(
            f"expected a Recording, not {type(value).__name__}. "
            "Make one with lava_wear.read(path) or lava_wear.Recording(rate_hz=..., ...)."
        )


def at_one_rate(chunks: Iterable[Recording]) -> Iterator[Recording]:
    """Yield the chunks of a stream, which must be Recordings that all have the same sampling rate."""
    if isinstance(chunks, Recording):
        raise LavaWearError("a stream takes a list or a generator of Recordings. For just one, call predict.")
    rate_hz = None
    for chunk in chunks:
        require_recording(chunk)
        if (rate_hz := rate_hz or chunk.rate_hz) != chunk.rate_hz:
            raise LavaWearError(
                f"the stream's sampling rate changed from {rate_hz:g} Hz to {chunk.rate_hz} Hz."
            )
        yield chunk


def _as_samples(name: str, values: Any) -> np.ndarray:
    try:
        if np.iscomplexobj(np.asarray(values)):
            raise ValueError
        is_masked = isinstance(values, np.ma.MaskedArray)
        samples = np.ma.filled(values.astype(float), np.nan) if is_masked else np.asarray(values, np.float64)
    except (TypeError, ValueError):
        raise LavaWearError(f"{name} must be an array of real numbers.") from None
    width = _WIDTHS.get(name)
    if width is None and samples.ndim == 1:
        samples = samples[:, None]
    if samples.ndim != 2 or samples.shape[1] == 0 or width not in (None, samples.shape[1]):
        advice = _TRANSPOSE.format(name) if samples.ndim == 2 and len(samples) == width else ""
        raise LavaWearError(
            f"{name} must have shape (samples, {width or 'channels'}), not {samples.shape}.{advice}"
        )
    return samples


def as_marks(marks: object) -> dict[str, np.ndarray]:
    """Return each kind's times as a sorted array, without repeats."""
    if not isinstance(marks, Mapping):
        raise LavaWearError(
            'marks must map each kind to its times in seconds, as in marks={"beat": times_s}.'
        )
    checked = {}
    for kind, values in marks.items():
        try:
            times_s = np.atleast_1d(np.squeeze(np.asarray(values, np.float64)))
        except (TypeError, ValueError):
            times_s = np.array([np.nan])
        if times_s.ndim != 1 or not np.isfinite(times_s).all() or np.asarray(values).dtype == bool:
            raise LavaWearError(f"the marks {kind} must be one row of finite times, in seconds.")
        checked[str(kind)] = np.unique(times_s)
    return checked


def as_labels(values: Any) -> np.ndarray:
    """Return labels (N,) of any type as text. A missing one is empty, and 1 and 1.0 are the same."""
    labels = np.asarray(values, object if isinstance(values, list | tuple) else None)
    if labels.ndim == 2 and labels.shape[1] == 1:
        labels = labels[:, 0]
    if labels.ndim != 1:
        raise LavaWearError(f"labels must have shape (samples,), not {labels.shape}.")
    if labels.dtype.kind == "S":
        labels = np.char.decode(labels, "utf-8", "replace")
    elif labels.dtype.kind == "O":
        labels = np.array([_label_text(label) for label in labels], str)
    elif labels.dtype.kind == "f":
        distinct, which = np.unique(labels, return_inverse=True)
        labels = np.array([_label_text(label) for label in distinct], str)[which]
    is_masked = isinstance(values, np.ma.MaskedArray)
    return np.where(np.ma.getmaskarray(values).ravel(), "", labels) if is_masked else labels.astype(str)


def _label_text(label: object) -> str:
    if isinstance(label, str):
        return label
    if isinstance(label, float | np.floating):
        return "" if np.isnan(label) else f"{label + 0.0:.15g}"  # Adding zero turns -0 into 0.
    if isinstance(label, list | tuple | np.ndarray):
        raise LavaWearError("labels must have shape (samples,), with one value for each sample.")
    is_missing = label is None or type(label).__name__ in ("NAType", "NaTType", "MaskedConstant")
    return "" if is_missing else label.decode(errors="replace") if isinstance(label, bytes) else str(label)


def in_class_order(labels: Iterable[str]) -> list[str]:
    """Return the distinct labels, sorted. Whole numbers come first, in the order of their values."""

    def place(label: str) -> tuple[float, str]:
        return int(label) if re.fullmatch(r"-?[0-9]{1,18}", label) else np.inf, label

    return sorted(set(labels), key=place)
