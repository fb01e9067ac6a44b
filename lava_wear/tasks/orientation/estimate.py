"""Orientation from an IMU, for a whole recording or chunk by chunk."""

from dataclasses import replace

import numpy as np

from lava_wear._support.errors import LavaWearError, check_choice, check_positive, warn
from lava_wear._support.installs import require_lava
from lava_wear.dynamics.decoder import PopulationCode
from lava_wear.dynamics.trust_loop import Design
from lava_wear.signals.recording import Recording, require_recording
from lava_wear.signals.watch import SignalWatch
from lava_wear.targets.lava.isolation import Call, patience_s, run_call
from lava_wear.tasks.orientation.agreement import bias_faults, disagreements
from lava_wear.tasks.orientation.cleaning import Cleaner, check_units
from lava_wear.tasks.orientation.report import Orientation
from lava_wear.tasks.orientation.spiking import Receiver, Sender, encoders_for, to_counts, to_orientation

METHODS = ("spiking", "loihi", "complementary", "ekf", "vqf")
LOWEST_RATE_HZ, HIGHEST_RATE_HZ = 15.0, 5000.0
_BIAS_PROBE_S = 120.0


class OrientationTracker:
    """The spiking estimator for live use. Chunks of any size give exactly the result of `orient`.

    Args:
        rate_hz: The sampling rate in Hz.
        fixed_point: Use the fixed-point models of the encoders, neurons and synapses.
    """

    def __init__(self, rate_hz: float, *, fixed_point: bool = False) -> None:
        _check_rate(rate_hz)
        design = Design()
        self._rate_hz, self._cleaner = float(rate_hz), Cleaner(rate_hz)
        self._watch = SignalWatch(("acc", "gyr"), rate_hz, needs_si_units=True)
        self._has_warned_of_bias = False
        self._sender = Sender(design, 1 / rate_hz, fixed_point)
        self._receiver = Receiver(design, 1 / rate_hz, fixed_point)

    @property
    def gyro_bias(self) -> np.ndarray:
        """The present estimate of the gyro's bias, in rad/s."""
        return self._receiver.gyro_bias

    def update(self, *, gyr: np.ndarray, acc: np.ndarray, mag: np.ndarray | None = None) -> Orientation:
        """Take the next samples, each (N, 3), in a Recording's units. `faults` covers all chunks so far."""
        chunk = Recording(rate_hz=self._rate_hz, gyr=gyr, acc=acc, mag=mag)
        self._watch.push(chunk.signals)
        spikes = self._sender.encode(self._cleaner.clean(*_signals(chunk)))
        quat, trust = self._receiver.decode(spikes)
        biased = _bias_faults(self._receiver)
        if biased and not self._has_warned_of_bias:
            self._has_warned_of_bias = True
            warn(biased[0])
        faults = (*self._watch.faults, *self._cleaner.faults, *biased)
        return Orientation(quat, self._rate_hz, _fraction(spikes, mag), spikes, trust, faults)


def orient(
    recording: Recording,
    method: str = "spiking",
    *,
    backend: str = "engine",
    fixed_point: bool = False,
    readout: str = "direct",
    timeout_s: float | None = None,
) -> Orientation:
    """Estimate orientation from the gyro, the accelerometer and, if there is one, the magnetometer.

    Args:
        recording: A Recording with `gyr` (N, 3) in rad/s, `acc` (N, 3) in m/s², and optionally `mag` (N, 3).
        method: "spiking" is the most accurate, and its filter runs on the host. "loihi" is a simpler
            estimator that is made of stock Processes alone. "complementary", "ekf" and "vqf" use no spikes.
        backend: "engine" or "lava", which give the same result. The "loihi" method also takes "loihi2".
        fixed_point: Use the fixed-point models of the "spiking" method's encoders, neurons and synapses.
        readout: "direct", or "population" to pass the result through a population code, which is far coarser.
        timeout_s: The most seconds that a run on Lava may take.
    """
    check_choice("method", method, METHODS)
    check_choice("backend", backend, ("engine", "lava", "loihi2"))
    check_choice("readout", readout, ("direct", "population"))
    if method == "spiking" and backend == "loihi2":
        raise LavaWearError(
            'the spiking method runs its filter on the host. For the chip, use method="loihi".'
        )
    if method not in ("spiking", "loihi") and (backend != "engine" or fixed_point or readout != "direct"):
        raise LavaWearError(
            f"the {method} method has no other backend, fixed point or read-out. Leave those options out."
        )
    samples, rate_hz, faults = checked_samples(recording)
    # The default estimator finds the gyro's bias, also for the other methods.
    is_own_run = method == "spiking" and backend == "engine"
    sender, receiver = (
        Sender(Design(), 1 / rate_hz, fixed_point),
        Receiver(Design(), 1 / rate_hz, fixed_point),
    )
    spikes = sender.encode(samples if is_own_run else samples[: round(_BIAS_PROBE_S * rate_hz)])
    quat, trust = receiver.decode(spikes)
    if method == "spiking":
        if not is_own_run:
            spikes, quat, trust = _on_lava(samples, 1 / rate_hz, fixed_point, timeout_s)
        faults += disagreements(samples, quat, rate_hz) or _bias_faults(receiver)
        result = Orientation(quat, rate_hz, _fraction(spikes, recording.mag), spikes, trust, faults)
    elif method == "loihi":
        from lava_wear.tasks.orientation import stock

        found = stock.estimate(samples, rate_hz, backend, timeout_s)
        assert found.spikes is not None
        faults += (
            found.faults or disagreements(samples, found.quat, rate_hz) or bias_faults(receiver.gyro_bias)
        )
        result = replace(found, event_fraction=_fraction(found.spikes, recording.mag), faults=faults)
    else:
        from lava_wear.tasks.orientation import filters

        faults += bias_faults(receiver.gyro_bias)
        result = Orientation(getattr(filters, method)(samples, rate_hz), rate_hz, faults=faults)
    for fault in result.faults:
        warn(fault)
    return (
        result
        if readout == "direct"
        else replace(result, quat=PopulationCode().through(result.quat, rate_hz))
    )


def checked_samples(recording: Recording) -> tuple[np.ndarray, float, tuple[str, ...]]:
    """Return a recording's finite samples (N, 9), its rate, and what was wrong with it."""
    gyr, acc, mag = _signals(recording)
    rate_hz = recording.rate_hz or 0.0
    _check_rate(rate_hz)
    if len(gyr) == 0:
        raise LavaWearError("the recording has no samples.")
    check_units(gyr, acc, mag, rate_hz)
    cleaner = Cleaner(rate_hz)
    return cleaner.clean(gyr, acc, mag), rate_hz, cleaner.faults


def _bias_faults(receiver: Receiver) -> tuple[str, ...]:
    return () if receiver.read_bias_at_rest else bias_faults(receiver.gyro_bias)


def _on_lava(
    samples: np.ndarray, tick_s: float, fixed: bool, timeout_s: float | None
) -> tuple[np.ndarray, ...]:
    require_lava("The lava backend")
    encoders = encoders_for(design := Design(), tick_s)
    counts = [to_counts(*pair, fixed) for pair in zip(np.hsplit(samples, 3), encoders, strict=True)]
    arguments = (design, encoders, counts, tick_s, fixed)
    spikes, *raw = run_call(
        Call("lava_wear.targets.lava.graphs.orientation", "estimate", arguments),
        patience_s(len(samples), timeout_s),
    )
    return spikes, *to_orientation(*raw)


def _signals(recording: Recording) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """Return a recording's gyro, accelerometer and magnetometer, of which only the last may be missing."""
    require_recording(recording)
    if recording.gyr is None or recording.acc is None:
        lacking = "gyro (gyr)" if recording.gyr is None else "accelerometer (acc)"
        raise LavaWearError(
            f"orientation needs a gyro and an accelerometer, and the recording has no {lacking}. If each "
            "sensor has its own file, give their folder. Name unnamed columns with --columns."
        )
    return recording.gyr, recording.acc, recording.mag


def _check_rate(rate_hz: float) -> None:
    check_positive(rate_hz=rate_hz)
    if not LOWEST_RATE_HZ <= rate_hz <= HIGHEST_RATE_HZ:
        raise LavaWearError(
            f"the rate is {rate_hz:g} Hz. Orientation needs {LOWEST_RATE_HZ:g} to {HIGHEST_RATE_HZ:,g} Hz."
        )


def _fraction(spikes: np.ndarray, mag: np.ndarray | None) -> float:
    return np.count_nonzero(spikes) / max(1, len(spikes) * (6 if mag is None else 9))
