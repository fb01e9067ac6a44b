"""Writing a folder that runs a model on Loihi 2, on Lava or as C, where lava-wear is not installed."""

import json
import os
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from typing_extensions import override

from lava_wear._support.errors import LavaWearError, collected_warnings, warn
from lava_wear._support.files import PathLike, check_writable, replacing_folder
from lava_wear.io.hints import Columns, Units, make_hints
from lava_wear.network.run import ticks_in
from lava_wear.report.page import Block, Table
from lava_wear.report.summary import Summary
from lava_wear.targets.deployment import TARGETS
from lava_wear.workflows.chip_fit import ChipFit, fit_of, orientation_fit
from lava_wear.workflows.deployments import deployment_of
from lava_wear.workflows.subject import Stimulus


@dataclass(frozen=True, eq=False, repr=False)
class Package(Summary):
    """A folder that `deploy` wrote.

    Attributes:
        folder: Where it is.
        fit: The estimate of its use of Loihi 2. For C it is None, and `chip_fit` measures the use of a
            microcontroller.
        stimulus: The test input.
        expected: The spikes or the voltage (*shape, T) of each output layer, as in expected.npz.
        notes: What a user of the folder must know about this network.
        results: What `predict` gives for the test input, such as its `scores`. They are in expected.npz too.
    """

    folder: Path
    fit: ChipFit | None
    stimulus: Stimulus
    expected: dict[str, np.ndarray]
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    results: Mapping[str, np.ndarray] = field(default_factory=dict)
    name: str = ""
    target: str = "loihi2"

    @property
    @override
    def title(self) -> str:
        return f"Package of {self.name} for {TARGETS[self.target].title}"

    @override
    def facts(self) -> dict[str, Any]:
        return {
            "folder": str(self.folder),
            "ticks": ticks_in(self.stimulus.inputs),
            "input": self.stimulus.source,
            **({"fits": self.fit.fits, "cores": self.fit.cores} if self.fit else {}),
            "nonzero_outputs": sum(int(np.count_nonzero(values)) for values in self.expected.values()),
            "notes": self.notes,
        }

    @override
    def blocks(self) -> list[Block]:
        facts = self.facts()
        rows = [
            ("test input", f"{facts['ticks']:,} ticks of {facts['input']}"),
            ("outputs that are not zero", facts["nonzero_outputs"]),
            *([("cores (estimate)", self.fit.cores)] if self.fit else []),
        ]
        command = TARGETS[self.target].check.format(folder=shlex.quote(str(self.folder)))
        return [Table(rows), *self.notes, f"To check it, run: {command}"]


def deploy(
    model: Any,
    folder: PathLike,
    recording: Any = None,
    *,
    target: str = "loihi2",
    name: str = "model",
    ticks: int | None = None,
    input_shape: tuple[int, ...] | None = None,
    rate_hz: float | None = None,
    columns: Columns | None = None,
    units: Units | None = None,
) -> Package:
    """Write a folder that takes a model from raw samples to results, without lava-wear.

    Args:
        model: A model, a `Network`, the path of either, or a shipped model's name. The name "orientation", or
            a result of `orient`, stands for the estimator of `orient(method="loihi")`.
        folder: A new or empty folder, or an earlier package, which is replaced.
        recording: The test input, as for `verify`. The test takes its start. The default is made up.
        target: What to write the folder for. With "loihi2", its `run.py` needs only Lava and NumPy. With "c",
            it holds C99 for a microcontroller.
        name: For C, what the files and all public names start with.
        ticks: The most ticks of test input. The default is 200, or two windows of a classifier if that is
            more. Silent ticks between windows come on top.
        input_shape: (width, height, channels), for a file that starts with a convolution and does not say.
        rate_hz: The sampling rate of a file that does not state it, as for `read`.
        columns: Which columns of a file hold which signal, as for `read`.
        units: The units of a file's signals, as for `read`.

    Example:
        >>> deploy("emg-gestures", "package")
        >>> deploy("emg-wrist-always-on", "firmware", target="c", name="wrist")
    """
    if not isinstance(folder, str | os.PathLike):
        raise LavaWearError(f"folder is a path, not {type(folder).__name__}. Pass test input as recording.")
    chosen, hints = TARGETS[target], make_hints(rate_hz, columns, units)
    _check_replaceable(Path(folder))
    with collected_warnings() as warnings:
        deployment, stimulus, subject = deployment_of(model, recording, hints, ticks, chosen, input_shape)
        fit = None
        if chosen.chip is not None and subject is not None:
            fit = fit_of(subject, stimulus, chosen.chip)
        elif chosen.chip is not None and stimulus.recording is not None:
            fit = orientation_fit(chosen.chip, stimulus.recording, len(deployment.results["quat"]))
        for problem in fit.problems if fit else ():
            warn(f"by our estimate it does not fit {chosen.title}: {problem}")
        if not any(values.any() for values in deployment.layers.values()):
            warn("the output is silent on this input, so the check shows little. Give a livelier recording.")
        with replacing_folder(folder) as new:
            written = chosen.write(deployment, new, name)
            if fit is not None:
                (new / "fit.json").write_text(json.dumps(fit.to_json(), indent=2) + "\n", "utf-8")
                fit.report(new / "fit.html")
    package = Package(
        Path(folder), fit, replace(stimulus, inputs=written.spikes), written.expected, written.notes
    )
    return replace(
        package, warnings=tuple(warnings), results=deployment.results, name=deployment.name, target=target
    )


def _check_replaceable(folder: Path) -> None:
    """Require the folder to be new, empty, or a package to which nothing was added."""
    if folder.exists() and not folder.is_dir():
        raise LavaWearError(f"{folder} is a file, and a package is a folder. Give another name.")
    if folder.resolve() == Path.cwd():
        raise LavaWearError(f"{folder} is the working folder, which cannot be replaced. Name a new folder.")
    check_writable(folder.resolve().with_name(f".{folder.resolve().name}.check"))
    own = {path for target in TARGETS.all().values() for path in target.own_files(folder)}
    own |= {folder / "__pycache__", *(parent for path in own for parent in path.parents)} if own else set()
    others = (path for path in sorted(folder.rglob("*")) if path not in own)
    if foreign := min(others, key=Path.is_dir, default=None):
        raise LavaWearError(
            f"{folder} holds {foreign.relative_to(folder)}, which is no part of a package, or was changed. "
            "Move it away, or give another name."
        )
