"""The protocols of a model, its read-out and its predictions. Workflows and commands know only these."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import numpy as np
from typing_extensions import Self

from lava_wear._support.errors import LavaWearError, hidden_warnings, warn
from lava_wear._support.files import PathLike
from lava_wear.io.live.sources import replay
from lava_wear.model.front_end import FrontEnd
from lava_wear.model.schedule import Continuous, Windows
from lava_wear.model.source import LARGEST, MISSING
from lava_wear.model.stages import Stage, run
from lava_wear.model.stream import SampleStream
from lava_wear.model.task import Problem
from lava_wear.model.trust_stages import LEAST_TRUSTED, NO_TRUST
from lava_wear.network.graph import Network
from lava_wear.report.page import Block
from lava_wear.report.summary import Summary
from lava_wear.report.training import learning_curves, provenance_table
from lava_wear.signals.recording import Recording, require_recording

Record = dict[str, Any]
"""One live result, as plain values."""

_CANNOT_CALIBRATE = (
    "calibration takes a netx classifier with a hidden layer, and this model is of another kind. "
    "Train it again on your own recordings."
)


class Prediction(Summary):
    """What a model makes of one recording. It has one row per window."""

    @abstractmethod
    def arrays(self) -> dict[str, np.ndarray]:
        """Return the fields that have one row per window."""

    @abstractmethod
    def columns(self) -> dict[str, np.ndarray]:
        """Return the columns of a table with one row per window."""

    def rows(self) -> dict[str, np.ndarray]:
        """Return the read-out's results, with a row for each window or tick.

        Usually those are its `arrays`.
        """
        return self.arrays()

    def facts(self) -> dict[str, Any]:
        """Return the fields by name."""
        return dict(self.arrays())


@dataclass(frozen=True)
class Readout:
    """The last part of a model: the stages from the network's output to the result.

    They take a row for each tick, or under `Windows` for each window, with the sum of its output.

    Attributes:
        outputs: The names of the results, each with its number of the stages' channels.
        classes: If there are any, the label is the class with the highest score.
        takes_samples: Whether the stages get each tick's samples too, after the network's output.
        skipped_rows: The first rows, which are no result yet.
        meaning: Sentences that tell a firmware engineer how to read the results.
        gains, offsets: If given, the results have `values` too, which are gains * scores + offsets.
    """

    stages: tuple[Stage, ...]
    outputs: Mapping[str, int]
    classes: tuple[str, ...] = ()
    takes_samples: bool = False
    skipped_rows: int = 0
    meaning: tuple[str, ...] = ()
    gains: tuple[float, ...] = ()
    offsets: tuple[float, ...] = ()

    @classmethod
    def of_values(cls, names: Sequence[str], gains: Iterable[float], offsets: Iterable[float]) -> "Readout":
        """Return the read-out whose `values` are gains * scores + offsets, for outputs with these `names`."""
        gains, offsets = tuple(map(float, gains)), tuple(map(float, offsets))
        meaning = tuple(
            f"The value of {name} is {gain:.9g} x scores[{number}] + {offset:.9g}."
            for number, (name, gain, offset) in enumerate(zip(names, gains, offsets, strict=True))
        )
        return cls((), {"scores": len(names)}, meaning=meaning, gains=gains, offsets=offsets)

    @property
    def sizes(self) -> dict[str, int]:
        """The number of channels in each result."""
        return {**self.outputs, **({"values": len(self.gains)} if self.gains else {})}

    def with_values(self, results: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Return the stages' `results`, and the `values` if it has any."""
        return results | ({"values": results["scores"] * self.gains + self.offsets} if self.gains else {})

    def results(self, rows: np.ndarray, state: Any = None) -> tuple[dict[str, np.ndarray], Any]:
        """Return each result for the next `rows` (N, channels), and the state with which to carry on."""
        (values,), state = run(self.stages, rows[None], state)
        parts = np.hsplit(values, list(accumulate(self.outputs.values()))[:-1])
        return self.with_values(dict(zip(self.outputs, parts, strict=True))), state


class LiveEstimator(ABC):
    """Something that turns chunks of a recording into results as they arrive.

    Attributes:
        takes_control: Whether it takes `step_s`, `vote` and `min_confidence`.
        may_stay_silent: Whether a long input may give no result, as where nothing is detected.
    """

    is_live, takes_control, may_stay_silent = True, False, False

    @property
    @abstractmethod
    def signals(self) -> tuple[str, ...]:
        """The names of the signals that it reads."""

    @property
    def assumed_rate_hz(self) -> float | None:
        """The sampling rate to assume for a stream that states none."""
        return None

    @abstractmethod
    def stream(self, chunks: Iterable[Recording]) -> Iterator[Record]:
        """Yield one dictionary for each result, as soon as `chunks` complete it.

        The results equal those of the whole recording, whatever the chunk sizes.
        """

    @abstractmethod
    def describe(self, record: Record) -> str:
        """Return one of those results as text for a live view."""

    @abstractmethod
    def warm_up(self) -> None:
        """Load the compiled code now, so that the first result is not late."""

    def replay(self, recording: Recording, speed: float = 1.0, **options: Any) -> Iterator[Record]:
        """Yield the results of `stream` for a recording that plays at `speed` times real time.

        A `speed` of 0 does not wait. The `options` are those of `stream`.
        """
        if not recording.signals:
            raise LavaWearError(
                "the recording holds only camera events, but this model takes sampled signals."
            )
        return self.stream(replay(recording, speed), **options)


class Model(LiveEstimator, Summary):
    """A front end, a network and a read-out, which together go from a raw recording to a result.

    Attributes:
        front_end: The stages from a recording to spikes.
        network: The integer network that is deployed to Loihi, or None if the model has no such form.
        provenance: How it was trained.
        rest: The labels that training and evaluation skip.
    """

    front_end: FrontEnd
    provenance: dict[str, Any]
    task: Problem
    rest: tuple[str, ...] = ()

    if TYPE_CHECKING:

        @property
        def network(self) -> Network | None:
            """The integer network, or None."""

    @property
    @abstractmethod
    def readout(self) -> Readout:
        """The stages from the network's output to the result."""

    @property
    @abstractmethod
    def schedule(self) -> Continuous | Windows:
        """When its state is cleared, and when its result is read."""

    @abstractmethod
    def predict(
        self, recording: Recording, backend: str = "engine", *, timeout_s: float | None = None
    ) -> Prediction:
        """Apply the model to a recording. Every backend gives the same result."""

    @abstractmethod
    def save(self, path: PathLike) -> None:
        """Write the model to a netx file, or to a folder if its layers branch or merge."""

    @property
    def core(self) -> object:
        """What `predict` runs between the front end and the read-out. Usually that is `network`."""
        return self.network

    @property
    def for_loihi(self) -> "Model":
        """The model whose `core` is this one's `network`. Usually that is the model itself."""
        return self

    def quantise(self, recording: Recording) -> np.ndarray:
        """Return the samples (N, channels) that a device feeds in: int16, at `front_end.rate_hz`.

        A missing value is -32768. Where a fusion model's sensors differ in rate, a row holds several samples
        of the faster one, one after another. A model that has no scale for its input, such as one from an
        earlier release, takes the values as they are. Whatever is not whole numbers of 16 bits comes as
        floats, with NaN for what is missing.
        """
        sources = self.front_end.sources
        if not self.front_end.is_live:
            raise LavaWearError("a camera's events are no samples. For the network's input, call encode.")
        self.front_end.check(recording)

        def pieces() -> Iterator[np.ndarray]:
            for parts in SampleStream(sources, as_fed_in=True).through([recording]):
                widths = (s.channels * (s.row_samples if len(sources) > 1 else 1) for s in sources.values())
                yield np.hstack(
                    [own.reshape(-1, size) for own, size in zip(parts.values(), widths, strict=True)]
                )

        counts = []
        with hidden_warnings():
            for piece in pieces():
                if np.any(piece % 1 > 0) or np.any(np.abs(piece) > LARGEST):
                    break
                counts.append(np.nan_to_num(piece, nan=MISSING).astype(np.int16))
            else:
                return np.concatenate(counts)
        if all(source.quantiser for source in sources.values()):
            warn(
                "the recording passes the model's 16-bit range, so its counts come as floats. For a device "
                "with 16 bits, remove the signal's offset, or train on recordings like this one."
            )
        with hidden_warnings():
            return np.concatenate(list(pieces()))

    def encode(self, recording: Recording) -> Any:
        """Return the network's input (*shape, T) for a recording, as `simulate` takes it.

        For a fusion model, it is a dictionary of such arrays by name. A classifier's windows follow one
        another, each with its silent ticks, and `predict` runs each of them from rest.
        """
        inputs = self.network_input(recording)
        return inputs if len(inputs) > 1 else next(iter(inputs.values()))

    def network_input(self, recording: Recording, ticks: int | None = None) -> dict[str, np.ndarray]:
        """Return each input (*shape, T) by name. With `ticks`, it is only about that long.

        Windows are then taken from all over the recording, since its start is often rest.
        """
        model = self.for_loihi
        front_end, schedule = model.front_end, model.schedule
        if isinstance(schedule, Windows):
            windows = front_end.tile(recording)
            wanted = len(windows) if ticks is None else min(len(windows), -(-ticks // schedule.counted_ticks))
            windows = windows[(2 * np.arange(wanted) + 1) * len(windows) // (2 * wanted)]
        else:
            model.check_recording(recording)
            end = None if ticks is None else round((ticks + 1) * self.tick_s * (recording.rate_hz or 0))
            windows = front_end.samples(recording.cut(slice(end)))[None]
            front_end.require_windows(windows.shape[1], recording)
        return model.ticks_last(windows)

    def ticks_last(self, windows: np.ndarray) -> dict[str, np.ndarray]:
        """Return each input (*shape, T) by name, for the front end's `windows` one after another."""
        return {
            name: np.moveaxis(spikes.reshape(-1, *self.front_end.input_shapes[name]), 0, -1)
            for name, spikes in self.front_end.network_input(windows).items()
        }

    def check_recording(self, recording: Recording) -> None:
        """Raise an error if the model cannot take a whole recording. Its front end checks the samples."""
        require_recording(recording)

    @property
    @abstractmethod
    def output_text(self) -> str:
        """A short description of the model's output."""

    @property
    def input_text(self) -> str:
        """A short description of the model's input."""
        return str(self.front_end)

    @property
    def signals(self) -> tuple[str, ...]:
        """The names of the signals that it reads."""
        return tuple(self.front_end.signal_channels)

    @property
    def is_live(self) -> bool:  # type: ignore[override]
        """Whether `stream` works."""
        return self.front_end.is_live

    @property
    def rate_hz(self) -> float:
        """The sampling rate that the model works at. Recordings at another rate are resampled."""
        return self.front_end.rate_hz

    @property
    def tick_s(self) -> float:
        """The length of one timestep (tick)."""
        return self.front_end.tick_s

    @property
    def sensors(self) -> int:
        """The number of sensors that may each have a file of their own."""
        return len(self.front_end.input_shapes)

    @property
    def trust(self) -> dict[str, int]:
        """With trust="stdp", the weight from 0 to 255 with which each source starts. Otherwise empty."""
        stages = (source.trust for source in self.front_end.sources.values())
        return {name: w for own in stages if own for name, w in zip(own.names, own.weights, strict=True)}

    def with_trust(self, weights: Any = None, *, frozen: bool = False) -> Self:
        """Return a copy that starts from other weights of trust. Saving and deploying it keeps them.

        Args:
            weights: From 0 to 255: one for each source, as a row of a prediction's `trust` has them, or a
                dictionary of some by name. Below 128, a source is shut.
            frozen: Whether the weights stay as they are, or go on learning.

        Example:
            >>> model.with_trust(model.predict(recording).trust[-1], frozen=True).save("worn.net")
        """
        raise LavaWearError(NO_TRUST)

    def describe_trust(self, record: Record) -> list[str]:
        """Return a line that names the sources that a live result shows as shut, if there are any."""
        weights = zip(self.trust, record.get("trust", ()), strict=False)
        shut = [name for name, weight in weights if weight < LEAST_TRUSTED]
        return [f"shut: {', '.join(shut)}"] if shut else []

    def calibrated(self, data: Sequence[Any], seed: int) -> "Model":
        """Return a copy that is adapted to the labelled recordings `data`."""
        raise LavaWearError(_CANNOT_CALIBRATE)

    def check_can_calibrate(self) -> None:
        """Raise an error if this kind of model has no calibration."""
        if type(self).calibrated is Model.calibrated:
            raise LavaWearError(_CANNOT_CALIBRATE)

    @abstractmethod
    def to_process(self, name: str | None = None, *, on_chip: bool = False) -> Any:
        """Return the whole model as one hierarchical Lava Process, to wire into your own graph.

        It has one input port for each signal, such as `emg_in`, and output ports such as `label_out`.
        docs/processes.md describes the ports and the timing.

        Args:
            name: The Process's name.
            on_chip: Put the adapters of Intel's extension around the network. This has not run on a chip.
        """

    @property
    def title(self) -> str:
        """The heading of its report."""
        return "A lava-wear model"

    def blocks(self) -> list[Block]:
        """Return a table of what it is and how it was trained, and its learning curves."""
        rows = [("network", str(self)), ("input", self.input_text), ("output", self.output_text)]
        if self.trust:
            rows.append(("trust at the start", ", ".join(f"{k}: {w}" for k, w in self.trust.items())))
        history = self.provenance.get("history")
        return [provenance_table(rows, self.provenance), *([learning_curves(history)] if history else [])]

    def facts(self) -> dict[str, Any]:
        """Return what it is, and its provenance."""
        return {"network": str(self), "input": self.input_text, "output": self.output_text, **self.provenance}


def control_options(
    estimator: LiveEstimator, step_s: float | None, vote: int, min_confidence: float
) -> dict[str, Any]:
    """Return the control options as keywords for a classifier. Other estimators accept only the defaults."""
    if estimator.takes_control:
        return {"step_s": step_s, "vote": vote, "min_confidence": min_confidence}
    if step_s is not None or vote != 1 or min_confidence:
        raise LavaWearError(
            "step_s, vote and min_confidence (--step, --vote, --min-confidence) are for classifiers. "
            "Leave them out."
        )
    return {}
