"""Neurons with moving thresholds, as circuits.

Whether a neuron fires depends on whether it has just fired, and a loop has only one tick to find out. So the
voltage is computed for each case side by side, and flags silence the cases that do not hold.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from lava_wear.circuits import arithmetic as a
from lava_wear.circuits.circuit import BASE, FLAG, LARGEST_WEIGHT, Circuit, Signal, total
from lava_wear.dynamics.arithmetic import leak
from lava_wear.dynamics.dynamic_threshold import DynamicThreshold
from lava_wear.network.neurons import MAX_DECAY, Alif

LARGEST_SIGNAL = FLAG // 4
"""Inputs are clipped to this, so that a difference of two still lies below a flag."""
_SHARPNESS = 8


class Case(NamedTuple):
    """A voltage, which holds unless one of the flags in `blocked` is set."""

    voltage: Signal
    blocked: Signal


class Windows(NamedTuple):
    """Flags that are set on the first sample of each window, and between windows."""

    first: Signal
    closed: Signal


def drive_of(signal: Signal, unit: float, share: float) -> Signal:
    """Return share * unit * signal, with the signal clipped to what a circuit can hold."""
    held = a.clipped(signal, min(max(LARGEST_SIGNAL / unit, 1), FLAG))
    return a.times(held, unit * share) if share > 1 / 64 else a.conserved(held, unit * share)


def leaky_neuron(
    drive: Signal,
    threshold: Callable[[Signal], Signal],
    loss: float,
    reset: int = 0,
    refractory_ticks: int = 0,
    windows: Windows | None = None,
) -> Signal:
    """Return the spikes, 0 or 1, of V[n] = (1 - loss) * V[n - 1] + drive[n].

    Args:
        drive: The input of each neuron.
        threshold: Gives the threshold, at the drive's stage, from the neuron's own spikes.
        loss: The share of its voltage that a neuron loses in a tick.
        reset: The voltage after a spike.
        refractory_ticks: The ticks for which a neuron stays at that voltage.
        windows: When the neurons start afresh, if they do.
    """
    circuit, stage = drive.circuit, drive.stage
    voltage, fired, spikes = (circuit.loop(stage + 1) for _ in range(3))
    first, closed = (circuit.constant(0),) * 2 if windows is None else (flag.at(stage) for flag in windows)
    resting = _resting(fired, max(refractory_ticks, 1), first)
    cases = [Case(a.decayed(voltage.previous + reset, loss) + drive, resting + first)]
    if refractory_ticks == 0:
        cases.append(Case(drive + reset * (1 - loss), FLAG - resting + first))
    if windows is not None:
        cases.append(Case(drive, FLAG - first))
    circuit.close(voltage, total(a.unless(case.blocked, case.voltage - reset) for case in cases))
    least = threshold(spikes)
    margins = [case.voltage - least + 1 - case.blocked - closed for case in cases]
    circuit.close(fired, total(map(circuit.flag, margins)))
    return circuit.close(spikes, total(map(a.is_positive, margins)))


def signed_neuron(drive: Signal, threshold: Signal, refractory_ticks: int, windows: Windows | None) -> Signal:
    """Return the payloads of a neuron that conserves charge. A quantum is 128 units of the drive."""
    circuit, stage = drive.circuit, max(drive.stage, threshold.stage)
    drive, threshold = drive.at(stage), threshold.at(stage)
    voltage, quanta, fired = (circuit.loop(stage + 1) for _ in range(3))
    first, closed = (circuit.constant(0),) * 2 if windows is None else (flag.at(stage) for flag in windows)
    cases = [
        Case(voltage.previous + drive, fired.previous + first),
        Case(voltage.previous - quanta.previous * BASE + drive, FLAG - fired.previous + first),
    ]
    resting = _resting(fired, refractory_ticks, first)
    compared = [Case(cases[0].voltage, resting + first)] if refractory_ticks else list(cases)
    if windows is not None:
        for group in (cases, compared):
            group.append(Case(drive, FLAG - first))
    circuit.close(voltage, total(a.unless(case.blocked, case.voltage) for case in cases))
    circuit.close(quanta, total(a.unless(case.blocked, case.voltage * (1 / BASE)) for case in cases))
    margins = [
        case.voltage * sign - threshold + 1 - case.blocked - closed for case in compared for sign in (1, -1)
    ]
    circuit.close(fired, total(map(circuit.flag, margins)))
    return a.unless(FLAG - fired, quanta)


def _resting(fired: Signal, ticks: int, restart: Signal) -> Signal:
    """Return a flag that is set for `ticks` samples after each spike."""
    earlier = [fired.previous][:ticks]
    for _ in range(ticks - 1):
        earlier.append(fired.circuit.rectified(earlier[-1] - restart).previous)
    return total(earlier) if earlier else fired.circuit.constant(0)


def dynamic_threshold_circuit(neuron: DynamicThreshold, tick_s: float, size: int) -> Circuit:
    """Return `size` dynamic-threshold neurons, from the input `a_in` to the output `s_out`."""
    circuit = Circuit()
    baseline = min(1 << 13, int(LARGEST_WEIGHT / max(neuron.gain, 1)))
    loss, fading = leak(tick_s, neuron.tau_s), leak(tick_s, neuron.threshold_tau_s)

    def threshold(spikes: Signal) -> Signal:
        rise = circuit.loop(spikes.stage)
        now = a.decayed(rise.previous, fading) + spikes.previous * round(
            neuron.gain * baseline * (1 - fading)
        )
        circuit.close(rise, circuit.rectified(now))
        return now + baseline

    unit = neuron.input_unit * baseline / neuron.threshold
    spikes = [
        leaky_neuron(drive_of(current, unit, loss), threshold, loss)
        for current in circuit.input("a_in", size)
    ]
    circuit.output("s_out", spikes, binary=True)
    return circuit


def alif_circuit(neuron: Alif, biases: Iterable[int]) -> Circuit:
    """Return a trained `Alif` neuron for each of the `biases`, from `a_in` to `s_out`."""
    circuit = Circuit()
    # The unit is as fine as the largest weight allows, which is that from a spike to its own margin.
    unit = LARGEST_WEIGHT / _SHARPNESS / (2 * neuron.threshold + neuron.threshold_step + 1)
    unit = 2 ** math.floor(math.log2(unit))
    current_loss, voltage_loss, rise_loss, refractory_loss = (1 - keep / MAX_DECAY for keep in neuron.keeps)

    def one_neuron(activation: Signal, bias: int) -> Signal:
        current = a.leaky_sum(a.times(activation, unit), current_loss)
        voltage = a.leaky_sum(current + a.times(circuit.running(), bias * unit), voltage_loss)
        spikes, rise, refractory, risen_at_spike = (circuit.loop(voltage.stage + 1) for _ in range(4))
        risen = a.decayed(rise.previous, rise_loss)
        risen += spikes.previous * (neuron.threshold_step * unit * (1 - rise_loss))
        held_back = a.decayed(refractory.previous, refractory_loss)
        held_back += (spikes * (neuron.threshold * unit) + risen_at_spike).previous * (
            2 - 2 * refractory_loss
        )
        margin = voltage - risen - held_back - neuron.threshold * unit + 1
        circuit.close(rise, circuit.rectified(risen))
        circuit.close(refractory, circuit.rectified(held_back))
        # No tick is left to multiply the rise by the spike. Clipping a steep multiple of the margin to the
        # rise gives the same, unless the voltage has only just passed the threshold.
        steep = margin * _SHARPNESS
        circuit.close(risen_at_spike, circuit.rectified(steep) - circuit.rectified(steep - risen))
        return circuit.close(spikes, a.is_positive(margin))

    biases = list(map(int, biases))
    circuit.output("s_out", list(map(one_neuron, circuit.input("a_in", len(biases)), biases)), binary=True)
    return circuit
