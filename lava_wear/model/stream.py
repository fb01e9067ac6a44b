"""The one path for samples. A whole recording is one chunk of a stream."""

import math
import sys
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from lava_wear._support.errors import LavaWearError, warn
from lava_wear.model.source import SpikeSource
from lava_wear.model.stages import Hold
from lava_wear.signals.recording import Recording, at_one_rate, from_signals
from lava_wear.signals.resample import Resampler
from lava_wear.signals.watch import check_rate

_PIECE_VALUES = 1 << 18
"""A long chunk goes through in pieces of about this many values, which bounds the memory."""


class SampleStream:
    """Brings chunks to each source's rate, and through its running stages. Any chunks give the same samples.

    With `as_fed_in`, it stops at what a device would feed in.
    """

    def __init__(self, sources: Mapping[str, SpikeSource], as_fed_in: bool = False) -> None:
        self._sources, self._as_fed_in = sources, as_fed_in
        self._sensors: dict[str, _Sensor] = {}
        self._lacking: list[str] = []

    def through(self, chunks: Iterable[Recording]) -> Iterator[dict[str, np.ndarray]]:
        """Yield each source's next samples, as soon as `chunks` complete them. All cover the same time."""
        for chunk in at_one_rate(chunks):
            present = self._present_in(chunk)
            if not self._sensors:
                for name, source in self._sources.items():
                    self._sensors[name] = _Sensor(source, chunk.rate_hz or source.rate_hz, self._as_fed_in)
            for piece in self._pieces(chunk):
                for name, sensor in self._sensors.items():
                    sensor.push(piece, name in present)
                yield self._whole_rows()
        for sensor in self._sensors.values():
            sensor.finish()
        if self._sensors:
            yield self._whole_rows()

    def _present_in(self, chunk: Recording) -> list[str]:
        """Return the sources whose signals the chunk has. If there are several, some may be absent."""
        if len(self._sources) == 1:
            return list(self._sources)
        signals = dict.fromkeys(signal for source in self._sources.values() for signal in source.signals)
        lacking = [signal for signal in signals if not chunk.has(signal)]
        present = [name for name, source in self._sources.items() if set(source.signals).isdisjoint(lacking)]
        problem = f"the recording has no {' and no '.join(lacking)}"
        if not present:
            raise LavaWearError(f"{problem}, so none of the model's branches can run.")
        if lacking and lacking != self._lacking:
            warn(f"{problem}, so the model decides from {' and '.join(present)} alone.")
        self._lacking = lacking
        return present

    def _pieces(self, chunk: Recording) -> Iterator[Recording]:
        sources = self._sources.values()
        length = max(map(len, chunk.signals.values()), default=0)
        growth = max(1.0, *(source.rate_hz / (chunk.rate_hz or math.inf) for source in sources))
        size = math.ceil(_PIECE_VALUES / growth / max(8, *(source.channels for source in sources)))
        if length <= size or not all(source.is_sampled for source in sources):
            yield chunk
            return
        for start in range(0, length, size):
            signals = {name: values[start : start + size] for name, values in chunk.signals.items()}
            yield from_signals(chunk.rate_hz, signals)

    def _whole_rows(self) -> dict[str, np.ndarray]:
        rows = min(sensor.rows for sensor in self._sensors.values() if sensor.has_clock)
        return {name: sensor.take(rows) for name, sensor in self._sensors.items()}


def fed_in(sources: Mapping[str, SpikeSource], recording: Recording) -> dict[str, np.ndarray]:
    """Return what a device would feed each source for a whole recording, with NaN for what is missing."""
    pieces = list(SampleStream(sources, as_fed_in=True).through([recording]))
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in sources}


class _Sensor:
    """One source's state between chunks.

    Attributes:
        has_clock: Whether it has been given anything by which to count the time.
    """

    def __init__(self, source: SpikeSource, rate_hz: float, as_fed_in: bool) -> None:
        self._source, self._as_fed_in, self._read = source, as_fed_in, source.new_reader(rate_hz)
        self._resampler = None
        if source.is_sampled:
            check_rate(source.signals, rate_hz, source.rate_hz)
        if source.is_sampled and not math.isclose(rate_hz, source.rate_hz):
            self._resampler = Resampler(rate_hz, source.rate_hz, source.channels + 1, source.band_limited)
        self._filler = Hold((0.0,) * source.channels, sys.maxsize // 2)
        self._filled = self._state = None
        self._waiting, self._seen, self._has_warned = self._absent(0), 0, False
        self.has_clock = False

    @property
    def rows(self) -> int:
        return len(self._waiting) // self._source.row_samples

    def push(self, chunk: Recording, is_present: bool) -> None:
        source = self._source
        if not is_present and not (source.is_sampled and chunk.signals):
            return
        self.has_clock = True
        if not source.is_sampled:
            self._waiting = np.concatenate([self._waiting, self._read(chunk)])
        elif is_present:
            self._add(self._resampled(self._checked(self._read(chunk))))
        else:
            self._add(self._resampled(self._absent(max(map(len, chunk.signals.values())))))

    def finish(self) -> None:
        if self._resampler is not None:
            self._add(self._resampled(self._absent(0), last=True))

    def take(self, rows: int) -> np.ndarray:
        count = rows * self._source.row_samples
        taken, self._waiting = self._waiting[:count], self._waiting[count:]
        return taken if self.has_clock else self._absent(count)

    def _absent(self, count: int) -> np.ndarray:
        if self._source.is_sampled:
            return np.full((count, self._source.channels), np.nan)
        return np.fromiter((np.zeros((0, self._source.channels), int) for _ in range(count)), object, count)

    def _checked(self, given: np.ndarray) -> np.ndarray:
        """Return the values with NaN for the missing ones, and warn of the first."""
        values, source = self._source.marked(given), self._source
        if not self._has_warned and len(missing := np.argwhere(np.isnan(values))):
            row, column = missing[0]
            name = [name for name, size in source.signals.items() for _ in range(size)][column]
            cause, remedy = "NaN, infinite or empty values", ""
            if np.isfinite(given[row, column]):
                cause = f"values far outside the model's range, such as {given[row, column]:.4g}"
                remedy = " If there are many, check the units, or train on recordings like this one."
            warn(
                f"{name} holds {cause}, first at sample {self._seen + row + 1:,}. Each counts as the last "
                f"known value, and a longer gap as an absent sensor.{remedy}"
            )
            self._has_warned = True
        self._seen += len(values)
        return values

    def _resampled(self, values: np.ndarray, last: bool = False) -> np.ndarray:
        """An output is missing where most of its input is. Elsewhere the last known values fill in."""
        if self._resampler is None:
            return values
        is_missing = np.isnan(values).all(axis=1, keepdims=True)
        if len(values):
            (values,), self._filled = self._filler.step((values - self._source.resting)[None], self._filled)
        out = self._resampler.push(np.hstack([np.nan_to_num(values), is_missing]), last)
        return np.where(out[:, -1:] > 0.5, np.nan, out[:, :-1] + self._source.resting)

    def _add(self, values: np.ndarray) -> None:
        samples = self._source.fed_in(values)
        if len(samples) and not self._as_fed_in:
            (samples,), self._state = self._source.hold.step(samples[None], self._state)
        self._waiting = np.concatenate([self._waiting, samples])
