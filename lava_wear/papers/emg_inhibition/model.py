"""A gesture model on the DYNAP-SE circuit."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from typing_extensions import override

from lava_wear._support.errors import LavaWearError
from lava_wear._support.files import PathLike
from lava_wear.dynamics.dpi import Dpi
from lava_wear.model.registry import MODELS, restored_front_end, stored_front_end
from lava_wear.network.folder import writing_folder
from lava_wear.network.graph import INPUT, Network
from lava_wear.papers.emg_inhibition.circuit import INHIBITORY, Circuit, run_circuit
from lava_wear.papers.emg_inhibition.loihi_form import loihi_form
from lava_wear.sensors.emg import EmgFrontEnd
from lava_wear.targets.lava.ports import CORES
from lava_wear.targets.lava.steps import Timetable
from lava_wear.tasks.classification.classifier import restored
from lava_wear.tasks.classification.evaluate import CLASSIFICATION
from lava_wear.tasks.classification.netx_classifier import NetxClassifier
from lava_wear.tasks.classification.window_classifier import WindowClassifier

TASK = "inhibition-classifier"
PAIR = 2
"""The E neurons of each class."""
_LOIHI_FILE = "loihi.net"


@dataclass(frozen=True, eq=False, repr=False)
class InhibitionClassifier(WindowClassifier):
    """It runs as the circuit. Its `network` is a form from Loihi's stock neurons, whose spikes differ."""

    circuit: Circuit
    weights: np.ndarray
    front_end: EmgFrontEnd
    classes: tuple[str, ...]
    rest: tuple[str, ...] = ()
    provenance: dict[str, Any] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        fits = (
            self.weights.shape[1:] == self.front_end.shape
            and len(self.weights) >= PAIR * len(self.classes) > 0
        )
        if not fits or not np.isfinite(self.weights).all():
            raise LavaWearError(
                f"its weights of shape {self.weights.shape} do not fit its input and classes."
            )

    def __str__(self) -> str:
        outputs, inputs = self.weights.shape
        return f"DYNAP-SE: {inputs} inputs, {inputs} FF, {outputs} E, {INHIBITORY} I"

    task = CLASSIFICATION

    @property
    @override
    def voters(self) -> int:
        return PAIR * len(self.classes)

    @property
    def core(self) -> "InhibitionClassifier":
        """The circuit and its weights, which are the model's own fields."""
        return self

    @override
    def output_counts(self, windows: np.ndarray) -> np.ndarray:
        return run_circuit(self.circuit, self.weights, self.front_end.spikes(windows), self.tick_s)

    @cached_property
    def for_loihi(self) -> NetxClassifier:
        """The classifier that has the form for Loihi."""
        network = loihi_form(self.circuit, self.weights, PAIR * len(self.classes))
        provenance = {
            key: value for key, value in self.provenance.items() if not key.startswith("validation")
        }
        return NetxClassifier(
            network, replace(self.front_end, tail_ticks=2), self.classes, self.rest, provenance
        )

    @cached_property
    def network(self) -> Network:
        """The form for Loihi."""
        return self.for_loihi.network

    @override
    def save(self, path: PathLike) -> None:
        own = {
            **stored_front_end(self.front_end),
            "circuit": asdict(self.circuit),
            "weights": self.weights.tolist(),
        }
        with writing_folder(path, self.stored(TASK, **own), [_LOIHI_FILE]) as folder:
            self.for_loihi.save(folder / _LOIHI_FILE)


def restore(path: Path, manifest: dict[str, Any]) -> InhibitionClassifier:
    """Open the model in the folder `path`, whose manifest has been read."""
    settings: dict[str, Any] = {**manifest["circuit"], "neuron": Dpi(**manifest["circuit"]["neuron"])}
    front_end: Any = restored_front_end(manifest, "emg")
    return InhibitionClassifier(
        Circuit(**settings), np.array(manifest["weights"], float), front_end, *restored(manifest)
    )


@CORES.register(InhibitionClassifier)
def _as_processes(model: InhibitionClassifier, inputs: Mapping[str, Any], table: Timetable) -> Any:
    from lava_wear.papers.emg_inhibition.graph import wire_circuit

    return wire_circuit(model.circuit, model.weights, inputs[INPUT], model.tick_s, table.period - 1)[0]


MODELS.own[TASK] = restore
