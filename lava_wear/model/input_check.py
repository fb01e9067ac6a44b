"""The one check of a model's input: for every task, whole or live, and for each recording of a set."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from lava_wear._support.errors import about, collected_warnings, hidden_warnings, warn
from lava_wear.model.schedule import WindowCutter
from lava_wear.signals import units
from lava_wear.signals.recording import Recording, at_one_rate
from lava_wear.signals.watch import BLOCK_S, Blocks, SignalWatch

_LONGEST_REST_BLOCKS = 4
_RATIOS_TO_TRAINING, _MOST_TO_TRAINING = {"acc": (1 / 3, 3.0), "emg": (1 / 50, 4.0)}, 20.0
"""How far a block's size may lie from that of training. An accelerometer always feels gravity."""
_RATIOS_IN_A_SET = {"acc": (1 / 3, 3), "emg": (1 / 50, 20), "gyr": (0, np.inf)}
_OTHER_RATIOS_IN_A_SET = (1 / 300, 300)
"""How far one recording's size may lie from the median of its set."""
_NUMBER = re.compile(r"\d[\d.,e+-]*")


class MayBeRest(str):
    """A warning that a signal is too weak. A wearer at rest looks the same, so it must last to be given."""


def warn_of_size(name: str, ratio: float, least: float = 0.0) -> None:
    """Warn if a signal is `ratio` times as large as in training, and no wearer would explain that."""
    least, most = _RATIOS_TO_TRAINING.get(name, (least, _MOST_TO_TRAINING))
    if not least <= ratio <= most:
        message = (
            f"{name} is {ratio:.2g} times as large as in the model's training data. If it is in other units "
            "or has another gain, the results mean little: convert it, or train on this device."
        )
        warn(MayBeRest(message) if name == "emg" and ratio < least else message)


class Checked(Protocol):
    """What the check needs of a `FrontEnd`, which describes these members."""

    needs_si_units: bool

    @property
    def signal_channels(self) -> Mapping[str, int]: ...  # noqa: D102
    @property
    def rate_hz(self) -> float: ...  # noqa: D102
    @property
    def window_samples(self) -> int: ...  # noqa: D102
    def warn_of(self, windows: np.ndarray) -> None: ...  # noqa: D102


class InputCheck:
    """Watches the chunks that go into a front end, and the samples that it makes of them."""

    def __init__(self, front_end: Checked) -> None:
        self._front_end, length = front_end, front_end.window_samples
        self._blocks = Blocks(length * max(1, round(BLOCK_S * front_end.rate_hz / length)))
        self._told: set[str] = set()
        self._weak: list[str] = []
        self._has_been_active = False

    def chunks(self, chunks: Iterable[Recording]) -> Iterator[Recording]:
        """Pass the chunks on. Each is judged once the front end has accepted it."""
        front_end, watch = self._front_end, None
        for chunk in at_one_rate(chunks):
            yield chunk
            if chunk.rate_hz is not None:
                watch = watch or SignalWatch(
                    front_end.signal_channels, chunk.rate_hz, front_end.needs_si_units
                )
                watch.push(chunk.signals)
        if watch is not None:
            watch.finish()

    def samples(self, pieces: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        """Pass the front end's samples on, and let it compare each block with its training data."""
        for samples in pieces:
            for block in self._blocks.push(samples):
                self._judge(block)
            yield samples
        for block in self._blocks.finish():
            self._judge(block)
        self._tell(self._weak[-1:])

    def _judge(self, block: np.ndarray) -> None:
        windows = WindowCutter(self._front_end.window_samples).push(block)
        if windows.dtype.kind == "f":  # An absent or dead sensor has been warned of as such.
            windows = windows[np.ptp(windows, axis=1).max(axis=1) > 0]
        if len(windows) == 0:
            return
        with hidden_warnings(), collected_warnings() as found:
            self._front_end.warn_of(windows)
        weak = [message for message in found if isinstance(message, MayBeRest)]
        self._has_been_active |= not weak
        self._weak = [] if self._has_been_active else self._weak[-_LONGEST_REST_BLOCKS:] + weak
        self._tell(found if len(self._weak) >= _LONGEST_REST_BLOCKS else [m for m in found if m not in weak])

    def _tell(self, messages: Iterable[str]) -> None:
        for message in messages:
            if (kind := _NUMBER.sub("", message)) not in self._told:
                self._told.add(kind)
                warn(message)


def check_each(examples: Sequence[Any], check: Callable[[Recording], None]) -> None:
    """Check each example's recording. Each kind of fault gives one warning, which names where it is."""
    faults: dict[str, list[tuple[str, str]]] = {}
    for example in examples:
        with hidden_warnings(), collected_warnings() as found, about(example.name):
            check(example.recording)
        for message in found:
            faults.setdefault(_NUMBER.sub("", message), []).append((example.name, message))
    for (name, message), *others in faults.values():
        warn(f"{name}: {message}" + (f" The same goes for {len(others):,} more." if others else ""))


def check_training_set(examples: Sequence[Any], signals: Sequence[str]) -> None:
    """Warn of dead sensors, and of recordings whose units differ from those of the others.

    There is no model yet to compare them with. With no `signals`, those that the recordings have are checked.
    """
    recordings = [example.recording for example in examples]
    names = signals or list(dict.fromkeys(name for own in recordings for name in own.main_signals))
    sizes = {name: [_size(name, own) for own in recordings if name in own.signals] for name in names}
    usual = {name: float(np.median(own)) for name, own in sizes.items() if any(own)}
    gyr_units = {id(own): _gyr_unit(own) for own in recordings} if "gyr" in names else {}

    def check(recording: Recording) -> None:
        if recording.rate_hz is None:
            return
        watch = SignalWatch(names, recording.rate_hz)
        watch.push(recording.signals)
        watch.finish()
        for name in (name for name in usual if name in recording.signals and usual[name]):
            least, most = _RATIOS_IN_A_SET.get(name, _OTHER_RATIOS_IN_A_SET)
            if (ratio := _size(name, recording) / usual[name]) and not least <= ratio <= most:
                warn(f"{name} is {ratio:.2g} times as large as in the usual recording. Check its unit.")
        if gyr_units.get(id(recording)) == "deg/s" and "rad/s" in gyr_units.values():
            warn("gyr looks like it is in deg/s, and in rad/s in other recordings. Convert it to rad/s.")

    check_each(examples, check)


def _size(name: str, recording: Recording) -> float:
    """Return a signal's usual size in a recording, or 0 if it has none. EMG has no meaning in its level."""
    values = recording.signals[name]
    values = values[:: 1 + len(values) // 20_000]
    values = values[np.isfinite(values).all(axis=1)]
    if len(values) == 0:
        return 0.0
    return float(np.quantile(np.abs(values - np.median(values, axis=0) if name == "emg" else values), 0.9))


def _gyr_unit(recording: Recording) -> str | None:
    """Return the unit that physics shows, where the gyro turns enough to show any."""
    gyr, rate_hz = recording.gyr, recording.rate_hz
    if gyr is None or rate_hz is None or (size := _size("gyr", recording)) < 0.05:
        return None
    return "rad/s" if size < 2 else units.infer_gyr_unit(gyr, recording.acc, recording.mag, rate_hz)
