"""The adaptive encoder as a circuit. `dynamics.adaptive_encoder` gives its equations."""

from collections.abc import Sequence

from lava_wear.circuits import arithmetic as a
from lava_wear.circuits.circuit import BASE, FLAG, Circuit, Signal
from lava_wear.circuits.neurons import LARGEST_SIGNAL, Windows, drive_of, leaky_neuron, signed_neuron
from lava_wear.dynamics.adaptive_encoder import Adaptive
from lava_wear.dynamics.arithmetic import leak

_LEAKY_THRESHOLD = 1 << 12


def encoder_circuit(encoder: Adaptive, tick_s: float, size: int, window: tuple[int, int] | None) -> Circuit:
    """Return an encoder from the input `a_in` to the output `s_out`. `window` is its ticks and its period."""
    circuit = Circuit()
    samples = circuit.input("a_in", size)
    windows = None
    if window is not None:
        count = a.clock(circuit, window[1])
        windows = Windows(circuit.flag(2 - count), circuit.flag(count - window[0]))
    elif encoder.mode == "leaky":  # its membrane starts at 0, and not at the reset
        windows = Windows(a.first_sample(circuit), circuit.constant(0))
    circuit.output(
        "s_out",
        encoded(samples, encoder, tick_s, windows, waits=window is not None),
        binary=encoder.mode == "leaky",
    )
    return circuit


def encoded(
    samples: Sequence[Signal], encoder: Adaptive, tick_s: float, windows: Windows | None, waits: bool = False
) -> list[Signal]:
    """Return the payloads for the axes of one sensor.

    The adaptation takes about ten more stages than the signal. It changes slowly, so it is used that late.
    With `waits` the signal waits for it, which matters where a window starts it afresh.
    """
    circuit = samples[0].circuit
    scale = _LEAKY_THRESHOLD / encoder.threshold if encoder.mode == "leaky" else BASE / encoder.payload_unit
    unit = encoder.weight * encoder.input_unit * scale
    # In the integral mode the threshold is an angle, so a rate may be far larger than it.
    span = tick_s if encoder.mode == "integral" else 1.0
    counts = [
        a.clipped(sample, min(max(LARGEST_SIGNAL / unit / span, 1), LARGEST_SIGNAL * 2)) for sample in samples
    ]
    first = a.first_sample(circuit) if windows is None else windows.first
    steps = [a.unless(first, count - count.previous) for count in counts]

    shared = circuit.constant(encoder.threshold * scale)
    if encoder.adaptation:
        shared += _adaptation(counts, steps, encoder, tick_s, unit, windows)
    thresholds = [shared] * len(samples)
    if encoder.slope_s:
        gain = encoder.slope_s * unit / tick_s
        slopes = [a.times(a.clipped(a.absolute(step), max(FLAG / 2 / gain, 1)), gain) for step in steps]
        thresholds = [slope + (shared if waits else shared.stale(slope.stage)) for slope in slopes]

    refractory_ticks, spikes = round(encoder.refractory_s / tick_s), []
    for sample, count, threshold in zip(samples, counts, thresholds, strict=True):
        if encoder.mode == "leaky":
            drive = drive_of(sample, unit, leak(tick_s, encoder.tau_s))
        elif encoder.mode == "integral":
            drive = a.conserved(count, unit * tick_s)
        else:
            level = a.times(count, unit)
            drive = level - (level.previous if windows is None else a.unless(first, level.previous))
        if not (waits or encoder.slope_s):
            threshold = threshold.stale(drive.stage)
        stage = max(drive.stage, threshold.stage)
        drive, threshold = drive.at(stage), threshold.at(stage)
        if encoder.mode == "leaky":
            spikes.append(_leaky_spikes(drive, threshold, encoder, tick_s, windows))
        else:
            spikes.append(signed_neuron(drive, threshold, refractory_ticks, windows))
    return spikes


def _leaky_spikes(
    drive: Signal, threshold: Signal, encoder: Adaptive, tick_s: float, windows: Windows | None
) -> Signal:
    reset, refractory_ticks = round(encoder.reset * _LEAKY_THRESHOLD), round(encoder.refractory_s / tick_s)
    return leaky_neuron(
        drive, lambda _: threshold, leak(tick_s, encoder.tau_s), reset, refractory_ticks, windows
    )


def _adaptation(
    counts: Sequence[Signal],
    steps: Sequence[Signal],
    encoder: Adaptive,
    tick_s: float,
    unit: float,
    windows: Windows | None,
) -> Signal:
    """Return the rise of the threshold."""
    restart = None if windows is None else windows.first
    # Small counts are magnified, as the length is rounded to whole numbers.
    fine = min(max(int(unit * (tick_s if encoder.mode == "integral" else 1)), 1), BASE)
    if encoder.mode == "change":
        loss = leak(tick_s, encoder.tau_s)
        parts, kept = [a.leaky_sum(step * fine, loss, restart) for step in steps], 1 - loss
    else:
        parts, kept = [count * fine for count in counts], 1.0
    forgetting = leak(tick_s, 1 / encoder.adaptation_hz)
    gain = encoder.adaptation * forgetting / encoder.adaptation_hz * unit * kept / fine
    size = a.length(parts)
    rise = a.leaky_sum(a.conserved(size, gain), forgetting, restart)
    return a.clipped(rise, FLAG // 2)
