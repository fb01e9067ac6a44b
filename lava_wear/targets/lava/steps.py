"""What the host does on each tick inside a model's Process. Nothing here imports Lava.

A window's samples take `ticks` to arrive, but the network needs longer before it can start the next one. So
copies of the network, the lanes, take the windows in turn, and no sample has to be left out.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np

from lava_wear.model.model import Readout
from lava_wear.model.schedule import Windows
from lava_wear.model.source import SpikeSource
from lava_wear.model.stages import Python, Stage, run

NO_INDEX = -1
"""The label that a Process sends before its first result, and for an empty window."""


@dataclass(frozen=True)
class Timetable:
    """When each window passes through which lane.

    Attributes:
        period: The ticks from one reset of a lane to the next.
        wait_ticks: How much later than its samples a window's spikes are ready.
        is_staggered: Whether each lane's periods start with its windows. Otherwise they all start at tick 0,
            and a window waits for the next.
    """

    windows: Windows
    period: int
    wait_ticks: int
    is_staggered: bool

    @property
    def lanes(self) -> int:
        """The number of copies of the network."""
        return math.ceil(self.period / self.windows.ticks)

    @property
    def latency_ticks(self) -> int:
        """The ticks from a window's first sample to its result, which are the same for every window."""
        longest_wait = 0 if self.is_staggered else self.period - math.gcd(self.period, self.windows.ticks)
        return self.wait_ticks + longest_wait + self.windows.counted_ticks

    def start(self, window: int) -> int:
        """Return the tick on which a window enters its lane."""
        ready = self.wait_ticks + window * self.windows.ticks
        return ready if self.is_staggered else ready + -ready % self.period


class Feeder:
    """Takes one source's samples from the ports, and gives each tick's input of its encoders or its network.

    Its outputs are one array for each of `widths`, then two flags, and last the tick's samples. The flags say
    whether the sensor is present, and on a window's last tick whether the window is empty.

    Args:
        source: The source.
        stages: Those of its windowed stages that run on the host.
        widths: The sizes into which their output is split.
        ticks_per_sample: For how many ticks the ports hold one sample.
        table: None if state is never cleared.
        is_empty: Says so of a window's samples, or with no table of each tick's.
        is_prepared: Whether the samples have been through the running stages already.
    """

    def __init__(
        self,
        source: SpikeSource,
        stages: Sequence[Stage],
        widths: Sequence[int],
        ticks_per_sample: int,
        table: Timetable | None,
        is_empty: Callable[[np.ndarray], bool],
        is_prepared: bool,
    ) -> None:
        self._source, self._stages, self._table = source, stages, table
        self._is_empty, self._is_prepared, self._ticks_per_sample = is_empty, is_prepared, ticks_per_sample
        self._edges = list(accumulate([*widths, 2]))[:-1]
        self._ready = deque(np.zeros((0 if table is None else table.wait_ticks, sum(widths) + 2)))
        self._running = self._windowed = None
        self._window: list[np.ndarray] = []

    def __call__(self, tick: int, *ports: np.ndarray) -> list[np.ndarray]:
        """Take this tick's value of each port."""
        if tick % self._ticks_per_sample == 0:
            self._samples = self._samples_from(ports)
            self._ready.extend(self._rows(tick, self._samples))
        return [*np.split(self._ready.popleft(), self._edges), np.nan_to_num(self._samples).ravel()]

    def _samples_from(self, ports: Sequence[np.ndarray]) -> np.ndarray:
        source = self._source
        if not source.is_sampled:  # The port has binned spikes.
            return (ports[0] != 0).reshape(1, 1, -1)
        samples = np.hstack([port.reshape(-1, port.shape[-1]) for port in ports])[None]
        if not self._is_prepared:
            samples, self._running = source.hold.step(source.fed_in(source.marked(samples)), self._running)
        return samples

    def _rows(self, tick: int, samples: np.ndarray) -> np.ndarray:
        """Return a row for each tick that these samples complete."""
        is_last = is_empty = False
        if self._table is None:
            is_empty = self._is_empty(samples)
        else:
            self._window.append(samples)
            if is_last := (tick + self._ticks_per_sample) % self._table.windows.ticks == 0:
                window, self._window = np.concatenate(self._window, axis=1), []
                is_empty = self._is_empty(window)
            if needs_whole_windows(self._stages):
                if not is_last:
                    return np.zeros(0)
                samples = window
        known = samples if self._source.sends_changes else np.nan_to_num(samples)
        values, state = run(self._stages, known, self._windowed)
        self._windowed = None if is_last else state
        flags = [self._source.sending(samples, values.shape[1])[0], np.full(values.shape[1], is_empty)]
        return np.column_stack([values[0], *flags])


def needs_whole_windows(stages: Sequence[Stage]) -> bool:
    """Return whether a tick's output may depend on later samples, so that a Process must wait for them."""
    return any(isinstance(stage, Python) for stage in stages)


class Dealer:
    """Sends each window's spikes into its lane. It gives an array for each input of each lane in turn.

    It takes, for each input, as many ports of spikes as `parts` says, and then the feeder's flags.
    """

    def __init__(
        self, parts: Sequence[int], shapes: Sequence[tuple[int, ...]], table: Timetable | None
    ) -> None:
        self._parts, self._shapes, self._table = parts, shapes, table
        self._due: dict[tuple[int, int], list[np.ndarray]] = {}

    def __call__(self, tick: int, *ports: np.ndarray) -> list[Any]:
        """Take this tick's value of each port."""
        values, inputs, table = iter(ports), [], self._table
        for count, shape in zip(self._parts, self._shapes, strict=True):
            spikes = np.concatenate([next(values) for _ in range(count)]).reshape(shape)
            is_present, _ = next(values)
            inputs.append(spikes * is_present)
        if table is None:
            return inputs
        window, phase = divmod(tick - table.wait_ticks, table.windows.ticks)
        if window >= 0:
            self._due[table.start(window) + phase, window % table.lanes] = inputs
        silence = [0] * len(inputs)
        return [spikes for lane in range(table.lanes) for spikes in self._due.pop((tick, lane), silence)]


class WindowReader:
    """Sums each window's output, and gives this tick's spikes, the latest scores and the latest label.

    It takes the output of each lane, and then each feeder's flags.
    """

    def __init__(self, readout: Readout, table: Timetable) -> None:
        self._readout, self._table = readout, table
        self._sums: dict[int, Any] = {}
        self._is_empty: dict[int, bool] = {}
        self._latest: list[Any] = [0, NO_INDEX]

    def __call__(self, tick: int, *ports: np.ndarray) -> list[Any]:
        """Take this tick's value of each port."""
        table, counted = self._table, np.zeros_like(ports[0])
        newest = (tick - table.wait_ticks) // table.windows.ticks
        if newest >= 0:
            self._sums.setdefault(newest, 0)
            self._is_empty[newest] = all(is_empty for _, is_empty in ports[table.lanes :])
        for window in list(self._sums):
            if 0 <= tick - table.start(window) < table.windows.counted_ticks:
                self._sums[window] = self._sums[window] + ports[window % table.lanes]
                counted += ports[window % table.lanes]
            if tick == window * table.windows.ticks + table.latency_ticks - 1:
                (scores,) = self._readout.results(self._sums.pop(window).reshape(1, -1))[0]["scores"]
                self._latest = [scores, NO_INDEX if self._is_empty.pop(window) else scores.argmax()]
        return [counted, *self._latest]


class TickReader:
    """Gives the results on every tick, for an output that comes `delay_ticks` after its samples.

    For a classifier, it gives what `WindowReader` does. Any weights of trust come last.
    """

    def __init__(self, readout: Readout, delay_ticks: int) -> None:
        self._readout, self._delay_ticks, self._state = readout, delay_ticks, None
        self._waiting: deque[tuple[np.ndarray, ...]] = deque()

    def __call__(self, tick: int, output: np.ndarray, *from_front_end: np.ndarray) -> list[Any]:
        """Take this tick's output of the network, the feeder's flags and samples, and any trust."""
        readout = self._readout
        self._waiting.append(from_front_end)
        if tick < self._delay_ticks:
            nothing = [0, 0, NO_INDEX] if readout.classes else [0] * len(readout.sizes)
            return [*nothing, *from_front_end[2:]]
        (_, is_empty), samples, *trust = self._waiting.popleft()
        row = np.concatenate([output, samples if readout.takes_samples else []], axis=None)
        results, self._state = readout.results(row[None], self._state)
        latest = [rows[0] for rows in results.values()]
        if readout.classes:
            latest = [output, *latest, NO_INDEX if is_empty else latest[0].argmax()]
        return [*latest, *trust]
