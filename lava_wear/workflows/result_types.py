"""The types of what `train`, `load_model`, `predict` and `evaluate` return, for editors and type checkers.

Which task a model solves shows only once it is loaded. So each type here has the members of every task, and
its docstring says which belong to which. When the program runs, each name is the base class of all kinds.
"""

from typing import TYPE_CHECKING, Any

from lava_wear.model.model import Model, Prediction
from lava_wear.model.task import Evaluation

if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator

    import numpy as np

    from lava_wear.model.model import Record
    from lava_wear.network.graph import Network
    from lava_wear.signals.recording import Recording
    from lava_wear.targets.lava.graphs.model import ModelProcess
    from lava_wear.tasks.always_on.results import TickResults
    from lava_wear.tasks.classification.control import Scales
    from lava_wear.tasks.classification.control_scores import ControlScores
    from lava_wear.tasks.odometry.evaluate import Errors

    class ModelOutput(Prediction):
        """What a model makes of one recording."""

        warnings: tuple[str, ...]
        # An always-on model, or any classifier:
        end_s: np.ndarray
        scores: np.ndarray
        trust: np.ndarray
        sources: tuple[str, ...]
        # A classifier:
        start_s: np.ndarray
        labels: np.ndarray
        classes: tuple[str, ...]
        confidence: np.ndarray
        intensity: np.ndarray
        recording: Recording
        # A regression, or a task of your own:
        values: np.ndarray
        names: tuple[str, ...]
        results: dict[str, np.ndarray]
        # A detector, which has `labels` too:
        times_s: np.ndarray
        decided_s: np.ndarray
        ticks: TickResults
        # Odometry:
        time_s: np.ndarray
        velocity: np.ndarray
        position: np.ndarray

    class ModelScores(Evaluation):
        """A model's scores on labelled recordings. A figure is None where the recordings cannot show it."""

        baselines: dict[str, float]
        synaptic_ops_per_s: float
        front_end_ops_per_s: float
        delay_s: float
        # A classifier:
        accuracy: float
        accuracy_by_class: dict[str, float | None]
        windows: int
        classes: tuple[str, ...]
        confusion: list[list[int]]
        by_duration: list[tuple[float, float]]
        control: ControlScores
        rest_ops_per_s: float
        active_ops_per_s: float
        baseline_multiplications_per_s: dict[str, float]
        is_always_on: bool
        # A regression, a detector, or a task of your own:
        metrics: dict[str, Any]
        baseline_metrics: dict[str, dict[str, Any]]
        seconds: float
        # A regression:
        r2: float
        rmse: float
        lag_s: float
        r2_by_output: dict[str, float]
        rmse_by_output: dict[str, float]
        # A detector:
        f1: float
        sensitivity: float
        precision: float
        timing_error_s: float
        false_alarms_per_hour: float
        longest_delay_s: float
        worst_recording_f1: float
        f1_by_kind: dict[str, float]
        marks: int
        tolerance_s: float
        # Odometry:
        walks: int
        errors: dict[str, dict[str, Errors]]
        standing_still: dict[str, Errors]

    class TrainedModel(Model):
        """A model of any task, from a raw recording to a result."""

        # A classifier:
        classes: tuple[str, ...]
        window_s: float
        scales: Scales
        # A fusion model:
        branches: dict[str, "TrainedModel"]
        # A regression, a detector, or a task of your own:
        names: tuple[str, ...]

        @property
        def network(self) -> Network:
            """The integer network. It is None for the few models whose layers Loihi cannot run."""

        def predict(
            self,
            recording: Recording,
            backend: str = "engine",
            *,
            timeout_s: float | None = None,
            step_s: float | None = None,
            vote: int = 1,
            min_confidence: float = 0.0,
        ) -> ModelOutput:
            """Apply the model to a recording. Only a classifier takes the last three options."""

        def stream(
            self,
            chunks: Iterable[Recording],
            *,
            step_s: float | None = None,
            vote: int = 1,
            min_confidence: float = 0.0,
        ) -> Iterator[Record]:
            """Yield one dictionary for each result, as soon as `chunks` complete it."""

        def to_process(self, name: str | None = None, *, on_chip: bool = False) -> ModelProcess:
            """Return the whole model as one Lava Process."""

else:
    TrainedModel, ModelOutput, ModelScores = Model, Prediction, Evaluation
