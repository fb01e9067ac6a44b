"""What a target is given to deploy: a whole model as data, a test input, and what to expect for it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from lava_wear._support.registry import Registry
from lava_wear.model.model import Readout
from lava_wear.model.schedule import Continuous, Windows
from lava_wear.model.source import SpikeSource
from lava_wear.network.graph import Network
from lava_wear.network.layers import HostEncoder


@dataclass(frozen=True, eq=False)
class Deployment:
    """A model, a plain network or an estimator, with a test. A plain network has no sources and no read-out.

    Attributes:
        name: How pages name it.
        network: Its network, without encoders on the host.
        spikes: The network's test input (*shape, T) by name. Windows follow one another, each with its tail.
        layers: By index, what the engine gives of each output layer (*shape, T) for that input.
        samples: What a device feeds in to give those spikes, if the test starts from samples.
        results: What `predict` gives for them, by name.
        tick_s: The length of a tick.
        latency_ticks: The ticks by which the output lags. The last sample is repeated for that long.
        original: A netx file that holds exactly this network.
        encoders, real_inputs: By an input's name, a plain network's encoder and its test input.
        notes: What a user of the folder must know, whatever the target.
    """

    name: str
    network: Network
    spikes: Mapping[str, np.ndarray]
    layers: Mapping[int, np.ndarray]
    sources: Mapping[str, SpikeSource] = field(default_factory=dict)
    schedule: Continuous | Windows = field(default_factory=Continuous)
    readout: Readout | None = None
    samples: np.ndarray | None = None
    results: Mapping[str, np.ndarray] = field(default_factory=dict)
    tick_s: float = 0.0
    latency_ticks: int = 0
    original: Path | None = None
    encoders: Mapping[str, HostEncoder] = field(default_factory=dict)
    real_inputs: Mapping[str, np.ndarray] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def trust_names(self) -> tuple[str, ...]:
        """The sources whose weights of trust come with every result. Most models have none."""
        return next((own.trust.names for own in self.sources.values() if own.trust), ())


@dataclass(frozen=True, eq=False)
class Written:
    """What a target has written: the test's `spikes` and `expected` layers, and its notes."""

    spikes: dict[str, np.ndarray]
    expected: dict[str, np.ndarray]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Target:
    """Something that `deploy` can write a folder for.

    Attributes:
        title: How reports name it.
        write: Fills a new folder, given the name that the user chose for the model's code.
        own_files: Gives the files in a folder that `write` has put there, which may be replaced.
        check: The command that tests a folder, with `{folder}` for its path.
        chip: The chip on which the fit is estimated, if it runs the network through Lava.
        most_test_values: The test input has at most about this many values, unless the user asks for more.
    """

    title: str
    write: Callable[[Deployment, Path, str], Written]
    own_files: Callable[[Path], set[Path]]
    check: str
    chip: str | None = None
    most_test_values: int = 1 << 40


TARGETS: Registry[Target] = Registry("target")


def as_code(text: str) -> str:
    """Return a user's text as a code span, which Markdown shows as it is."""
    return "`" + " ".join(text.replace("`", "'").split()) + "`"
