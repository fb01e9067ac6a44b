"""Comparing executors spike for spike."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from typing_extensions import override

from lava_wear._support.errors import collected_warnings, warn
from lava_wear.engine.simulator import Simulator
from lava_wear.io.hints import Columns, Units, make_hints
from lava_wear.network.comparison import Comparison, compare
from lava_wear.network.netx.quirks import find_quirks
from lava_wear.network.run import ticks_in
from lava_wear.report.networks import rasters
from lava_wear.report.page import Block, Table
from lava_wear.report.summary import Summary
from lava_wear.targets.lava.executors import run_other_executors
from lava_wear.workflows.subject import Stimulus, stimulated, subject_of

_MEANINGS = {
    "SLAYER": "SLAYER means stock blocks that were rebuilt from the network's integers.",
    "stock netx on Lava": "Stock netx loaded the network's files, and ran them on Lava's fixed-point models.",
    "Lava": "Lava ran our own graph of stock Processes, on its fixed-point models.",
    "the module": "The module ran its own forward, in evaluation mode and from rest.",
}
_NO_MODULE = "No original module was run. To compare one, pass it to lava_wear.verify as module."


@dataclass(frozen=True, eq=False, repr=False)
class Verification(Summary):
    """How the other executors differ from the engine.

    Attributes:
        layers: What the engine shows of each layer, (*shape, T): its spikes, or the voltage of a read-out.
        comparisons: For each other executor, its mismatches in each layer, and the first of them.
        skipped: What was not compared, and why.
    """

    name: str
    stimulus: Stimulus
    layers: tuple[np.ndarray, ...]
    comparisons: tuple[Comparison, ...]
    skipped: tuple[str, ...]
    warnings: tuple[str, ...] = ()

    @property
    def mismatches(self) -> int:
        """The number of values that differ, over all executors, layers and ticks."""
        return sum(sum(comparison.mismatches) for comparison in self.comparisons)

    @property
    def spikes(self) -> list[int]:
        """Each layer's spikes on the engine."""
        return [int(np.count_nonzero(layer)) for layer in self.layers]

    @property
    def executors(self) -> list[str]:
        """The names of the executors that ran."""
        return ["engine", *(comparison.executor for comparison in self.comparisons)]

    @property
    def compared(self) -> list[str]:
        """What each of the other executors is, and whether the original module was among them."""
        sentences = [_MEANINGS[name] for name in self.executors[1:]]
        return sentences if "the module" in self.executors else [*sentences, _NO_MODULE]

    @property
    def ticks(self) -> int:
        """The number of ticks that were compared."""
        return ticks_in(self.stimulus.inputs)

    @property
    @override
    def title(self) -> str:
        return f"Verification of {self.name}"

    @override
    def facts(self) -> dict[str, Any]:
        figures = {
            name: getattr(self, name)
            for name in ("mismatches", "ticks", "spikes", "executors", "compared", "skipped")
        }
        return figures | {"input": self.stimulus.source, "comparisons": [asdict(c) for c in self.comparisons]}

    @override
    def blocks(self) -> list[Block]:
        rows = [
            (index, count, *(comparison.mismatches[index] for comparison in self.comparisons))
            for index, count in enumerate(self.spikes)
        ]
        header = ("layer", "spikes on the engine", *(f"mismatches: {name}" for name in self.executors[1:]))
        blocks: list[Block] = [Table(rows, header)]
        blocks += [
            f"{c.executor} first differs from the engine at {c.first}." for c in self.comparisons if c.first
        ]
        if self.comparisons and not self.mismatches:
            blocks.append(
                f"The engine agrees with {' and '.join(self.executors[1:])} on every spike of {self.ticks:,} "
                f"ticks of {self.stimulus.source}."
            )
        blocks += self.compared
        blocks += [f"Not compared with {reason}" for reason in self.skipped]
        return [*blocks, rasters(self.stimulus.inputs, lambda: self.layers)]


def verify(
    model: Any,
    recording: Any = None,
    *,
    module: Any = None,
    ticks: int | None = None,
    input_shape: tuple[int, ...] | None = None,
    timeout_s: float | None = None,
    rate_hz: float | None = None,
    columns: Columns | None = None,
    units: Units | None = None,
) -> Verification:
    """Check that the engine, SLAYER and stock netx on Lava give the same spikes in every layer.

    What is not installed is left out, and the result's `skipped` says so.

    Args:
        model: A model, a `Network`, the path of either, or a shipped model's name.
        recording: A Recording for a model, spikes for its network, or the path of either. The default is a
            made-up input that drives every layer.
        module: The SLAYER module that the network was exported from, to compare its own `forward` too.
            Without it, SLAYER means stock blocks that are rebuilt from the network.
        ticks: The most ticks to compare. The default is 1,000, or fewer for a large network.
        input_shape: (width, height, channels), for a file that starts with a convolution and does not say,
            or for a module that takes an image where its network's input is flat.
        timeout_s: Bounds the run on Lava.
        rate_hz: The sampling rate in Hz, in place of the one that a file states.
        columns: Which columns of a file hold which signal, as for `read`.
        units: The units of a file's signals, as for `read`.

    Example:
        >>> assert verify(model).mismatches == 0
    """
    with collected_warnings() as warnings:
        subject, stimulus = stimulated(
            subject_of(model, input_shape), recording, make_hints(rate_hz, columns, units), ticks
        )
        quirks = [*subject.quirks, *find_quirks(subject.network)]
        result = Simulator(subject.network).run(stimulus.inputs, record=True)
        outputs, skipped = run_other_executors(
            subject.network, subject.path, stimulus.inputs, quirks, timeout_s
        )
        for quirk in quirks:
            if quirk.is_advice and subject.model is not None:  # A model and its package follow it already.
                note = f"only if you load the network into stock netx yourself: {quirk.message}"
                stimulus = replace(stimulus, notes=(*stimulus.notes, note))
            else:
                warn(quirk.message)
        for index, (layer, activity) in enumerate(zip(result.observed, result.activity or (), strict=True)):
            if not layer.any():
                warn(f"layer {index} never fired on this input, so its agreement shows little.")
            if activity.overflows:
                warn(f"layer {index} overflows the chip's bits on this input, which SLAYER never does.")
    layers = result.observed
    comparisons = tuple(compare(name, layers, found) for name, found in outputs.items())
    if module is not None:
        from lava_wear.training.compare import compare_with_module

        comparisons += (compare_with_module(module, subject.network, stimulus.inputs, input_shape),)
    return Verification(subject.name, stimulus, layers, comparisons, tuple(skipped), tuple(warnings))
