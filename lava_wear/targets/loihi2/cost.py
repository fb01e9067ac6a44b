"""Estimates of a run's energy and time on Loihi. docs/loihi.md gives the source of every constant."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from lava_wear.network.graph import Network
from lava_wear.network.run import Activity
from lava_wear.targets.fit import CHIPS, Chip, Cost, Fit, Workload
from lava_wear.targets.loihi2.cores import LOIHI_1, LOIHI_2, Loihi, fit

SYNAPTIC_OP_J, ACTIVE_UPDATE_J, IDLE_UPDATE_J, SPIKE_J = 23.6e-12, 81e-12, 52e-12, 1.7e-12
TICK_J, CORE_TICK_J = 0.72e-6, 12e-9
"""What a tick costs on the whole chip and on each core in use. `benchmarks/loihi_estimates.py` fits them."""
ENERGY_SPREAD, TIME_SPREAD = 2.0, 3.0
"""The factors that make ranges of the estimates. They were chosen to cover the four measurements."""


@dataclass(frozen=True)
class Pace:
    """How long a chip's steps take, and the power that it draws when it is idle."""

    barrier_s: float
    synaptic_op_s: float
    update_s: float
    static_w: float


_IDLE_W = 0.029  # Loihi 1, by Blouw et al. (2019). It also stands in for Loihi 2.
PACES = {
    LOIHI_1.name: Pace(29e-6, 3.5e-9, 8.4e-9, _IDLE_W),
    LOIHI_2.name: Pace(10e-6, 0.66e-9, 4e-9, _IDLE_W),
}


def counted_energy_j(fitted: Fit, activity: Sequence[Activity], ticks: int) -> float:
    """Return the energy of the synapses and neurons. A neuron counts as active on the ticks that it fires."""
    operations, spikes = sum(a.synaptic_ops for a in activity), sum(a.spikes for a in activity)
    idle = ticks * sum(layer.neurons for layer in fitted.layers) - spikes
    return operations * SYNAPTIC_OP_J + spikes * (ACTIVE_UPDATE_J + SPIKE_J) + idle * IDLE_UPDATE_J


def step_times_s(fitted: Fit, activity: Sequence[Activity], ticks: int) -> tuple[float, float, float]:
    """Return a mean tick's time at the barrier, and for the busiest core's synapses and neurons."""
    pace = PACES[fitted.chip]
    operations = max(a.synaptic_ops / layer.cores for a, layer in zip(activity, fitted.layers, strict=True))
    neurons = max(layer.neurons / layer.cores for layer in fitted.layers)
    return pace.barrier_s, operations / ticks * pace.synaptic_op_s, neurons * pace.update_s


def cost(fitted: Fit, activity: Sequence[Activity], ticks: int) -> Cost:
    """Return the dynamic energy and the time of a run, with a range for each, and the static power.

    The steps of a tick overlap, so the slowest of them is a lower bound on its time (Timcheck et al. 2026).
    The range of the time ends at a multiple of their sum, since the traffic between cores is not modelled.
    """
    energy = counted_energy_j(fitted, activity, ticks) + ticks * (TICK_J + CORE_TICK_J * fitted.cores)
    steps = step_times_s(fitted, activity, ticks)
    basis = "constants per operation and per tick, calibrated on four published measurements"
    if fitted.chip == LOIHI_2.name:
        basis += " (three are of Loihi 1, so the energy is probably too high)"
    return Cost(
        sum(a.synaptic_ops for a in activity),
        energy,
        ticks * max(steps),
        basis,
        energy_range_j=(energy / ENERGY_SPREAD, energy * ENERGY_SPREAD),
        time_range_s=(ticks * max(steps), ticks * TIME_SPREAD * sum(steps)),
        static_power_w=PACES[fitted.chip].static_w,
    )


def _estimate(chip: Loihi, network: Network, workload: Workload) -> tuple[Fit, Cost]:
    fitted = fit(chip, network)
    return fitted, cost(fitted, workload.activity, workload.ticks)


CHIPS.own |= {"loihi1": Chip(partial(_estimate, LOIHI_1)), "loihi2": Chip(partial(_estimate, LOIHI_2))}
