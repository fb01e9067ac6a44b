"""The EMG encoders as Processes. They run on the host, and feed spikes to the chip."""

from collections.abc import Sequence

import numpy as np
from lava.magma.core.model.py.ports import PyInPort, PyOutPort
from lava.magma.core.model.py.type import LavaPyType
from typing_extensions import override

from lava_wear.dynamics.emg_encoders import INPUT_LIMIT, Delta, EmgEncoder, Levels, Pulse
from lava_wear.processes.base import StepModel, StepProcess, Windows, python_model


class EmgEncoderProcess(StepProcess):
    """Samples (C,) on `a_in`, one a tick, to spikes on `s_out`, channel by channel.

    With `window_ticks`, it encodes that many ticks, is silent for `gap_ticks`, and starts afresh.
    The fixed-point model takes 16-bit integers.
    """

    def __init__(
        self, encoder: EmgEncoder, shape: tuple[int], tick_s: float, windows: Windows, name: str | None
    ) -> None:
        super().__init__(encoder, shape, tick_s, windows, name)
        encoder.constants(tick_s, fixed=False)  # an error here is plain, and inside a model it can hang

    def __setattr__(self, name: str, value: object) -> None:
        # The compiler's choice of a model is the last moment at which an error does not hang Lava.
        if name == "_model_class" and getattr(value, "fixed", False):
            self.proc_params["dynamics"].constants(self.proc_params["tick_s"], fixed=True)
        super().__setattr__(name, value)


class DeltaEncoder(EmgEncoderProcess):
    """A delta modulator, with an UP and a DOWN output per channel.

    Args:
        shape: (channels,), the size of the input port.
        threshold: The change that gives one spike, in the signal's unit.
        oversample_hz: How often per second it looks at the line between two samples.
        refractory_s: The time in seconds after a spike in which it cannot fire.
        counts: Whether a tick may carry several spikes, as a count.
        tick_s: The length of a timestep (tick) in seconds.
        window_ticks: If given, it runs for this many ticks, pauses for `gap_ticks`, and then starts afresh.
        gap_ticks: The silent ticks between windows.
        name: The Process's name.
    """

    def __init__(
        self,
        *,
        shape: tuple[int],
        threshold: float = 0.05,
        oversample_hz: float = 3500.0,
        refractory_s: float = 0.0,
        counts: bool = False,
        tick_s: float = 0.001,
        window_ticks: int | None = None,
        gap_ticks: int = 0,
        name: str | None = None,
    ) -> None:
        encoder = Delta(threshold, oversample_hz, refractory_s, counts)
        super().__init__(encoder, shape, tick_s, Windows(window_ticks, gap_ticks), name)


class LevelEncoder(EmgEncoderProcess):
    """An output for each amplitude level of each channel.

    Args:
        shape: (channels,), the size of the input port.
        levels: The amplitudes, in rising order and in the signal's unit.
        tau_s: The time constant of the envelope, in seconds.
        tick_s: The length of a timestep (tick) in seconds.
        window_ticks: If given, it runs for this many ticks, pauses for `gap_ticks`, and then starts afresh.
        gap_ticks: The silent ticks between windows.
        name: The Process's name.
    """

    def __init__(
        self,
        *,
        shape: tuple[int],
        levels: Sequence[float],
        tau_s: float = 0.0,
        tick_s: float = 0.005,
        window_ticks: int | None = None,
        gap_ticks: int = 0,
        name: str | None = None,
    ) -> None:
        super().__init__(Levels(tuple(levels), tau_s), shape, tick_s, Windows(window_ticks, gap_ticks), name)


class PulseEncoder(EmgEncoderProcess):
    """Spike counts for a low and a high band of each channel.

    Args:
        shape: (channels,), the size of the input port.
        full_scale: The amplitude that gives the full rate, in the signal's unit.
        full_rate_hz: The highest firing rate in Hz.
        split_hz: The frequency in Hz at which the two bands meet.
        tick_s: The length of a timestep (tick) in seconds.
        window_ticks: If given, it runs for this many ticks, pauses for `gap_ticks`, and then starts afresh.
        gap_ticks: The silent ticks between windows.
        name: The Process's name.
    """

    def __init__(
        self,
        *,
        shape: tuple[int],
        full_scale: float,
        full_rate_hz: float = 4000.0,
        split_hz: float = 50.0,
        tick_s: float = 0.00025,
        window_ticks: int | None = None,
        gap_ticks: int = 0,
        name: str | None = None,
    ) -> None:
        super().__init__(
            Pulse(full_scale, full_rate_hz, split_hz), shape, tick_s, Windows(window_ticks, gap_ticks), name
        )


def encoder_process(
    encoder: EmgEncoder, channels: int, tick_s: float, window_ticks: int | None, gap_ticks: int = 0
) -> EmgEncoderProcess:
    """Return the Process of an EMG encoder."""
    kind = {Delta: DeltaEncoder, Levels: LevelEncoder, Pulse: PulseEncoder}[type(encoder)]
    return kind(
        shape=(channels,), tick_s=tick_s, window_ticks=window_ticks, gap_ticks=gap_ticks, **vars(encoder)
    )


class _Model(StepModel):
    spike_type = np.uint8

    @override
    def received(self) -> np.ndarray:
        sample = self.a_in.recv().astype(self.state.dtype)
        return np.clip(sample, -INPUT_LIMIT, INPUT_LIMIT) if self.fixed else sample


class _Fixed(_Model):
    a_in = LavaPyType(PyInPort.VEC_DENSE, np.int32, precision=16)
    s_out = LavaPyType(PyOutPort.VEC_DENSE, np.int32, precision=8)
    state = LavaPyType(np.ndarray, np.int32, precision=24)
    fixed = True


@python_model(DeltaEncoder, "floating_pt")
class PyDeltaEncoderFloat(_Model):
    """The floating-point model of `DeltaEncoder`."""


@python_model(DeltaEncoder, "fixed_pt")
class PyDeltaEncoderFixed(_Fixed):
    """The fixed-point model of `DeltaEncoder`."""


@python_model(LevelEncoder, "floating_pt")
class PyLevelEncoderFloat(_Model):
    """The floating-point model of `LevelEncoder`."""


@python_model(LevelEncoder, "fixed_pt")
class PyLevelEncoderFixed(_Fixed):
    """The fixed-point model of `LevelEncoder`."""


@python_model(PulseEncoder, "floating_pt")
class PyPulseEncoderFloat(_Model):
    """The floating-point model of `PulseEncoder`."""


@python_model(PulseEncoder, "fixed_pt")
class PyPulseEncoderFixed(_Fixed):
    """The fixed-point model of `PulseEncoder`."""
