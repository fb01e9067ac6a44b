"""The filters for wide-band EMG as Processes. They run on the host, in floats under either tag."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from lava.magma.core.model.py.model import PyLoihiProcessModel
from lava.magma.core.model.py.ports import PyInPort, PyOutPort
from lava.magma.core.model.py.type import LavaPyType
from lava.magma.core.process.ports.ports import InPort, OutPort

from lava_wear._support.errors import LavaWearError, check_integer, check_positive
from lava_wear.dynamics.emg_filters import Bands, Mains
from lava_wear.model.stages import Filter, Parallel
from lava_wear.processes.base import StrictProcess, Windows, python_model


class FilterProcess(StrictProcess):
    """Samples on `a_in`, to the same samples after each filter on `s_out`.

    The shape is (channels,), or (samples, channels) where a tick carries several samples. With
    `window_ticks`, it ignores the `gap_ticks` after each window, and then carries on where it was.
    """

    def __init__(
        self,
        design: Mains | Bands,
        shape: tuple[int, ...],
        rate_hz: float,
        windows: Windows,
        name: str | None,
    ) -> None:
        if not isinstance(shape, tuple) or len(shape) not in (1, 2):
            raise LavaWearError(f"shape must be (channels,) or (samples, channels), not {shape!r}.")
        for size in shape:
            check_integer("a size in shape", size, 1, 1 << 16)
        check_positive(rate_hz=rate_hz)
        paths = tuple((Filter(own, settled=isinstance(design, Mains)),) for own in design.sections(rate_hz))
        super().__init__(filters=Parallel(paths), windows=windows, name=name)
        self.a_in, self.s_out = InPort(shape=shape), OutPort(shape=(*shape[:-1], len(paths) * shape[-1]))


class MainsFilter(FilterProcess):
    """Removes mains hum with a notch at each of `mains_hz`, and offset and movement with a high-pass.

    Each notch is 3 Hz wide, and the high-pass is a Butterworth filter of order 4. It starts as if its first
    sample had always been there.

    Args:
        shape: (channels,), or (samples, channels) for several samples per tick.
        rate_hz: The sampling rate in Hz.
        mains_hz: The frequencies of the notches, in Hz.
        high_pass_hz: The corner of the high-pass in Hz, or 0 for none.
        window_ticks: If given, it runs for this many ticks, pauses for `gap_ticks`, and then carries on.
        gap_ticks: The silent ticks between windows.
        name: The Process's name.
    """

    def __init__(
        self,
        *,
        shape: tuple[int, ...],
        rate_hz: float,
        mains_hz: Sequence[float] = (50.0, 60.0),
        high_pass_hz: float = 20.0,
        window_ticks: int | None = None,
        gap_ticks: int = 0,
        name: str | None = None,
    ) -> None:
        design = Mains(tuple(np.ravel(mains_hz).tolist()), high_pass_hz)
        super().__init__(design, shape, rate_hz, Windows(window_ticks, gap_ticks), name)


class BandFilter(FilterProcess):
    """Splits each channel into the bands that meet at `edges_hz`.

    Each band is a Butterworth filter with two poles at each edge. All channels of the lowest band come first.

    Args:
        shape: (channels,), or (samples, channels) for several samples per tick.
        rate_hz: The sampling rate in Hz.
        edges_hz: The frequencies in Hz at which the bands meet, in rising order.
        window_ticks: If given, it runs for this many ticks, pauses for `gap_ticks`, and then carries on.
        gap_ticks: The silent ticks between windows.
        name: The Process's name.
    """

    def __init__(
        self,
        *,
        shape: tuple[int, ...],
        rate_hz: float,
        edges_hz: Sequence[float],
        window_ticks: int | None = None,
        gap_ticks: int = 0,
        name: str | None = None,
    ) -> None:
        design = Bands(tuple(np.ravel(edges_hz).tolist()))
        super().__init__(design, shape, rate_hz, Windows(window_ticks, gap_ticks), name)


class _Model(PyLoihiProcessModel):
    a_in = LavaPyType(PyInPort.VEC_DENSE, float)
    s_out = LavaPyType(PyOutPort.VEC_DENSE, float)
    _state: Any = None

    def run_spk(self) -> None:
        samples, filtered = np.atleast_2d(self.a_in.recv()), np.zeros(self.s_out.shape)
        if self.proc_params["windows"].is_open(self.time_step):
            output, self._state = self.proc_params["filters"].step(np.nan_to_num(samples)[None], self._state)
            filtered[:] = output[0]
            if np.isnan(samples).any():  # NaN marks a sensor that is absent, and has to stay.
                filtered[:] = np.nan
        self.s_out.send(filtered)


@python_model(MainsFilter, "floating_pt", "fixed_pt")
class PyMainsFilter(_Model):
    """Filters one tick's samples."""


@python_model(BandFilter, "floating_pt", "fixed_pt")
class PyBandFilter(_Model):
    """Filters one tick's samples."""
