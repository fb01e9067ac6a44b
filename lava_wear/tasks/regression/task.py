"""The task of regression: following a signal of the recording, in its own unit, from the other signals."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from typing_extensions import override

from lava_wear._support.errors import LavaWearError, warn
from lava_wear.model.model import Readout
from lava_wear.report.page import Plot
from lava_wear.sensors.sampled import shared_channels
from lava_wear.signals.recording import Recording
from lava_wear.tasks.always_on.results import TickResults, traces
from lava_wear.tasks.always_on.task import Task

_LONGEST_LAG_S = 1.0
_BRIDGED_STEPS = 2.5
"""A target is interpolated over gaps of up to this many of its own usual steps."""
_PLOTTED_S = 60.0


@dataclass(frozen=True)
class Regression(Task):
    """Each channel of the `target` is an output.

    Attributes:
        target: The names of the signals to learn. They never reach the model's inputs.
        channels: The number of channels in each.
        means, spreads: The network learns (value - mean) / spread, for each output.
    """

    target: tuple[str, ...] = ()
    channels: tuple[int, ...] = field(default=(), repr=False)
    means: tuple[float, ...] = field(default=(), repr=False)
    spreads: tuple[float, ...] = field(default=(), repr=False)

    @property
    @override
    def signals(self) -> tuple[str, ...]:  # type: ignore[override]
        return self.target

    @property
    @override
    def names(self) -> tuple[str, ...]:
        return tuple(
            name if size == 1 else f"{name}[{number + 1}]"
            for name, size in zip(self.target, self.channels, strict=True)
            for number in range(size)
        )

    @override
    def fitted(self, recordings: Sequence[Recording], tick_s: float) -> "Regression":
        extra = list(dict.fromkeys(name for recording in recordings for name in recording.extra))
        if not self.target:
            raise LavaWearError(
                f"say which signal to learn, as in target={(extra or ['angle'])[-1]!r} (--target). The "
                f"recordings' extra signals are: {', '.join(extra) or 'none'}."
            )
        target = tuple(dict.fromkeys(self.target))
        task = replace(self, target=target, channels=tuple(shared_channels(recordings, n) for n in target))
        values = np.vstack([task._columns(recording) for recording in recordings])
        for name, column in zip(task.names, values.T, strict=True):
            if not len(known := column[np.isfinite(column)]):
                raise LavaWearError(f"the target {name} is all gaps. Check that it is the right column.")
            if not np.ptp(known):
                raise LavaWearError(
                    f"the target {name} is constant at {known[0]:g}, so there is nothing to learn. "
                    f"Check that "
                    "it is the right column."
                )
        known = np.where(np.isfinite(values), values, np.nan)
        return replace(
            task,
            means=tuple(np.nanmean(known, axis=0).tolist()),
            spreads=tuple(np.nanstd(known, axis=0).tolist()),
        )

    def values_at(self, recording: Recording, end_s: np.ndarray) -> np.ndarray:
        """Return the target (N, outputs) at the last sample before each time, with NaN in its gaps.

        A target with a lower rate may have NaN between its own samples. Those are no gaps.
        """
        rows, columns = self.rows_at(recording, end_s), []
        for column in self._columns(recording).T:
            columns.append(values := np.full(len(rows), np.nan))
            if len(known := np.flatnonzero(np.isfinite(column))) < 2:
                continue
            after = np.searchsorted(known, rows).clip(1, len(known) - 1)
            is_bridged = known[after] - known[after - 1] <= _BRIDGED_STEPS * np.median(np.diff(known))
            is_known = np.isfinite(column[rows]) | (is_bridged & (known[0] < rows) & (rows < known[-1]))
            values[is_known] = np.interp(rows[is_known], known, column[known])
        return np.stack(columns, axis=1)

    def _columns(self, recording: Recording) -> np.ndarray:
        for name, size in zip(self.target, self.channels, strict=True):
            if (found := recording.signals.get(name)) is None or found.shape[1] != size:
                raise LavaWearError(
                    f"a recording lacks the target {name}, with {size} channel{'s' * (size > 1)}. Give it as "
                    f"Recording(extra={{{name!r}: ...}}), or name its column with --columns {name}=COLUMN."
                )
        return np.hstack([recording.signals[name] for name in self.target])

    @override
    def truth(self, recording: Recording, end_s: np.ndarray) -> np.ndarray:
        return (self.values_at(recording, end_s) - self.means) / self.spreads

    @override
    def readout(self, names: tuple[str, ...], unit: float, tick_s: float) -> Readout:
        return Readout.of_values(names, np.divide(self.spreads, unit), self.means)

    @override
    def metrics(self, predictions: Sequence[TickResults], recordings: Sequence[Recording]) -> dict[str, Any]:
        """R² and RMSE pool all ticks.

        With several outputs, R² is their mean, and RMSE their root mean square.
        """
        truths = [
            self.values_at(recording, own.end_s)
            for own, recording in zip(predictions, recordings, strict=True)
        ]
        truth, given = np.vstack(truths), np.vstack([own.values for own in predictions])
        for name, column in zip(self.names, truth.T, strict=True):
            if not len(known := column[np.isfinite(column)]):
                raise LavaWearError(f"the target {name} is all gaps here, so there is nothing to score.")
            if not np.ptp(known):
                warn(f"the target {name} is constant here, so its R² means nothing, and counts as 0.")
        errors, variances = np.nanmean((given - truth) ** 2, axis=0), np.nanvar(truth, axis=0)
        r2 = 1 - np.divide(
            errors, variances, out=np.ones_like(errors), where=np.nanmax(truth, 0) > np.nanmin(truth, 0)
        )
        return {
            "r2": float(r2.mean()),
            "rmse": float(np.sqrt(errors.mean())),
            "lag_s": self._lag_s(predictions, truths),
            "r2_by_output": dict(zip(self.names, r2.tolist(), strict=True)),
            "rmse_by_output": dict(zip(self.names, np.sqrt(errors).tolist(), strict=True)),
        }

    def _lag_s(self, predictions: Sequence[TickResults], truths: Sequence[np.ndarray]) -> float:
        """Return by how much the truth must be delayed to match the values best, apart from an offset."""
        tick_s = float(predictions[0].end_s[0])
        reach = max(1, round(_LONGEST_LAG_S / tick_s))
        gap = np.full((reach, len(self.names)), np.nan)
        given, truth = (
            np.vstack([part for own in arrays for part in (own / self.spreads, gap)])
            for arrays in ([own.values for own in predictions], truths)
        )

        def mismatch(shift: int) -> float:
            differences = given - np.roll(truth, shift, axis=0)
            return float(np.nanvar(differences)) if np.isfinite(differences).sum() > reach else np.inf

        return round(min(sorted(range(-reach, reach + 1), key=abs), key=mismatch) * tick_s, 9)

    @override
    def plots(self, predictions: Sequence[TickResults], recordings: Sequence[Recording]) -> list[Plot]:
        first = predictions[0]
        end_s = first.end_s[first.end_s <= _PLOTTED_S]
        lines = {"truth": self.values_at(recordings[0], end_s), "model": first.values[: len(end_s)]}
        return [traces("The start of the first recording, in the target's unit.", end_s, self.names, lines)]
