"""Estimating whether a network fits a chip, and what it costs there."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any, Literal, overload

import numpy as np
from typing_extensions import override

from lava_wear._support.errors import LavaWearError, check_choice, check_integer, collected_warnings, warn
from lava_wear.circuits.wiring import wired
from lava_wear.engine.circuit import run_circuit
from lava_wear.engine.simulator import Simulator
from lava_wear.io.hints import Columns, Units, make_hints
from lava_wear.model.schedule import Windows
from lava_wear.network.graph import Network
from lava_wear.network.run import ticks_in
from lava_wear.report.networks import RASTER_TICKS, rasters
from lava_wear.report.page import Block, Table, percent
from lava_wear.report.summary import Summary
from lava_wear.signals.recording import Recording
from lava_wear.targets import neurobench
from lava_wear.targets.c.microcontrollers import MICROCONTROLLERS
from lava_wear.targets.fit import CHIPS, Cost, Fit, LayerFit, Workload
from lava_wear.targets.fit_report import fit_blocks, neurobench_table
from lava_wear.targets.loihi2.advice import advice_for
from lava_wear.tasks.orientation.estimate import checked_samples
from lava_wear.tasks.orientation.stock import circuit_at, input_counts
from lava_wear.workflows.microcontroller_fit import MicrocontrollerFit, microcontroller_fit
from lava_wear.workflows.subject import (
    ESTIMATOR,
    Stimulus,
    Subject,
    motion_for,
    motion_text,
    names_orientation,
    stimulated,
    subject_of,
    warn_of_changes,
)

_SATURATED = 0.9


@dataclass(frozen=True, eq=False, repr=False)
class ChipFit(Summary):
    """An estimate of a network's use of a chip. Nothing in it was measured on a chip.

    Attributes:
        cost: The estimated operations, energy and time of the run, where the chip has such a model.
        activity: For each layer, its spikes, synaptic operations, overflows and state in that run.
        rerun: Gives every layer's spikes in the first ticks, for the report's plot.
        run: What the cost is of, where there is no `stimulus`.
        figures: What else the chip's check found, by name.
        advice: What to change so that it fits.
        neurobench: NeuroBench's metrics of that run, under NeuroBench's names.
    """

    name: str
    fit: Fit
    cost: Cost | None = None
    stimulus: Stimulus | None = None
    activity: tuple[dict[str, Any], ...] = ()
    rerun: Callable[[], Sequence[np.ndarray]] = tuple
    figures: dict[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    run: str = ""
    advice: tuple[str, ...] = ()
    neurobench: dict[str, Any] = field(default_factory=dict)

    @property
    def fits(self) -> bool:
        """Whether it breaks none of the chip's limits."""
        return self.fit.fits

    @property
    def cores(self) -> int:
        """The estimated number of cores."""
        return self.fit.cores

    @property
    def layers(self) -> tuple[LayerFit, ...]:
        """Each layer's neurons, synapse memory, axons, cores and binding limit."""
        return self.fit.layers

    @property
    def problems(self) -> tuple[str, ...]:
        """Why it does not fit."""
        return self.fit.problems

    @property
    @override
    def title(self) -> str:
        return f"Estimated fit of {self.name} on {self.fit.chip}"

    @override
    def facts(self) -> dict[str, Any]:
        cost = (
            None if self.cost is None else asdict(self.cost) | {"energy_delay_js": self.cost.energy_delay_js}
        )
        facts = {
            "fits": self.fits,
            **asdict(self.fit),
            "is_estimate": True,
            "estimated_cost": cost,
            "advice": self.advice,
            **self.figures,
        }
        if self.stimulus is not None:
            facts |= {
                "ticks": ticks_in(self.stimulus.inputs),
                "input": self.stimulus.source,
                "activity": self.activity,
                "neurobench": self.neurobench,
            }
        return facts

    @override
    def blocks(self) -> list[Block]:
        if self.stimulus is None:
            figures = [
                (name.replace("_", " "), value if isinstance(value, int) else percent(value))
                for name, value in self.figures.items()
            ]
            return [*fit_blocks(self.fit, self.cost, self.run), *([Table(figures)] if figures else [])]
        run = f"{ticks_in(self.stimulus.inputs):,} ticks of {self.stimulus.source}"
        rows = [
            (
                row["layer"],
                row["spikes"],
                percent(row["firing"]),
                row["synaptic_ops"],
                row["overflows"],
                row["state"],
            )
            for row in self.activity
        ]
        table = Table(rows, ("layer", "spikes", "firing", "synaptic operations", "overflows", "state"))
        return [
            *fit_blocks(self.fit, self.cost, run, self.advice),
            table,
            neurobench_table(self.neurobench),
            rasters(self.stimulus.inputs, self.rerun),
        ]


@overload
def chip_fit(
    model: Any,
    chip: Literal["cortex-m0", "cortex-m4"],
    recording: Any = None,
    *,
    ticks: int | None = None,
    input_shape: tuple[int, ...] | None = None,
    rate_hz: float | None = None,
    columns: Columns | None = None,
    units: Units | None = None,
) -> MicrocontrollerFit: ...


@overload
def chip_fit(
    model: Any,
    chip: str = "loihi2",
    recording: Any = None,
    *,
    ticks: int | None = None,
    input_shape: tuple[int, ...] | None = None,
    rate_hz: float | None = None,
    columns: Columns | None = None,
    units: Units | None = None,
) -> ChipFit: ...


def chip_fit(
    model: Any,
    chip: str = "loihi2",
    recording: Any = None,
    *,
    ticks: int | None = None,
    input_shape: tuple[int, ...] | None = None,
    rate_hz: float | None = None,
    columns: Columns | None = None,
    units: Units | None = None,
) -> ChipFit | MicrocontrollerFit:
    """Estimate whether a model's network fits a chip, on how many cores, and with what energy and time.

    For a microcontroller, it compiles the whole model as C, and gives its flash, RAM and instructions.

    Args:
        model: A model, a `Network`, the path of either, or a shipped model's name. The name "orientation", or
            a result of `orient`, stands for the estimator of `orient(method="loihi")`.
        chip: "loihi2", "loihi1", "odin", "morphic" or "dynapse", or the microcontroller "cortex-m4" or
            "cortex-m0".
        recording: The input whose cost is estimated, as for `verify`.
        ticks: The most ticks of input to take.
        input_shape: (width, height, channels), for a file that starts with a convolution and does not say.
        rate_hz: The sampling rate in Hz, in place of the one that a file states.
        columns: Which columns of a file hold which signal, as for `read`.
        units: The units of a file's signals, as for `read`.

    Example:
        >>> fit = chip_fit(model)
        >>> print(fit.fits, fit.cores)
    """
    if not isinstance(chip, str):
        raise LavaWearError(
            f"chip is a name such as loihi2, not {type(chip).__name__}. Pass input as recording."
        )
    chip = "loihi1" if chip == "loihi" else chip
    hints = make_hints(rate_hz, columns, units)
    if chip in MICROCONTROLLERS:
        return microcontroller_fit(model, MICROCONTROLLERS[chip], recording, hints, ticks, input_shape)
    if CHIPS.get(chip) is None:
        check_choice("chip", chip, [*CHIPS.all(), *MICROCONTROLLERS])
    own_fit = CHIPS[chip].own_fit
    if names_orientation(model):
        return orientation_fit(chip, motion_for(model, recording, hints), ticks)
    subject = subject_of(model, input_shape)
    if own := own_fit(subject.model):
        return ChipFit(subject.name, own[0], figures=own[1])
    with collected_warnings() as warnings:
        warn_of_changes(subject)
        subject, stimulus = stimulated(subject, recording, hints, ticks)
        found = fit_of(subject, stimulus, chip)
    return replace(found, warnings=tuple(warnings))


def fit_of(subject: Subject, stimulus: Stimulus, chip: str) -> ChipFit:
    """Return the subject's fit on `chip`, and its cost on the `stimulus`."""
    with collected_warnings() as warnings:
        schedule = subject.model and subject.model.for_loihi.schedule
        reset_ticks = (
            schedule.counted_ticks if isinstance(schedule, Windows) and subject.network.is_chain else None
        )
        at_rest = partial(Simulator, subject.network, reset_interval=reset_ticks, reset_offset=1)
        result = at_rest().run(stimulus.inputs)
        input_spikes = {name: int(np.count_nonzero(values)) for name, values in stimulus.inputs.items()}
        workload = Workload(input_spikes, result.activity or (), ticks_in(stimulus.inputs))
        fit, cost = CHIPS[chip].estimate(subject.network, workload)
        activity = _activity(subject.network, workload, stimulus.source)

    def rerun() -> Sequence[np.ndarray]:
        start = {name: values[..., :RASTER_TICKS] for name, values in stimulus.inputs.items()}
        return at_rest().run(start, record=True).layers or ()

    return ChipFit(
        subject.name,
        fit,
        cost,
        stimulus,
        activity,
        rerun,
        warnings=tuple(warnings),
        advice=advice_for(fit, subject.network, CHIPS[chip].advice),
        neurobench=neurobench.metrics(subject.network, workload.activity, workload.ticks),
    )


def orientation_fit(chip: str, recording: Recording, ticks: int | None) -> ChipFit:
    """Return the fit of the estimator that is made of stock Processes, and its cost on a recording."""
    if chip not in ("loihi1", "loihi2"):
        raise LavaWearError(
            f"the orientation estimator is made of Loihi 2's Processes, so it has no fit on {chip}."
        )
    if ticks is not None:
        check_integer("ticks", ticks, 2, 10**7)
    samples, rate_hz, _ = checked_samples(recording)
    network = wired(circuit := circuit_at(rate_hz))
    counts = input_counts(samples[:ticks], rate_hz, circuit)
    fit, cost = CHIPS[chip].estimate(
        network, Workload({}, run_circuit(network, counts).activity or (), counts.shape[1])
    )
    return ChipFit(ESTIMATOR, fit, cost, figures={"ticks_per_sample": 1}, run=motion_text(recording, ticks))


def _activity(network: Network, workload: Workload, source: str) -> tuple[dict[str, Any], ...]:
    rows = []
    for index, (layer, done) in enumerate(zip(network.layers, workload.activity, strict=True)):
        firing = done.spikes / math.prod(layer.shape) / workload.ticks
        states = {
            "overflowing": done.overflows,
            "silent": not done.spikes and not layer.neuron.never_fires,
            "saturated": layer.neuron.is_binary and firing > _SATURATED,
        }
        if state := " and ".join(name for name, holds in states.items() if holds):
            warn(f"layer {index} is {state} on {source}.")
        rows.append({"layer": f"layer {index}", **asdict(done), "firing": firing, "state": state or "fine"})
    return tuple(rows)
