"""Several front ends as one, on a common tick and window. Each feeds an input of its own."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
from typing_extensions import override

from lava_wear._support.errors import LavaWearError, warn
from lava_wear.model.front_end import FrontEnd, absent, nothing_in, without_nan
from lava_wear.model.source import SpikeSource
from lava_wear.network.graph import INPUT


class FusedFrontEnd(FrontEnd):
    """The front ends of a fusion model's branches, side by side.

    A branch whose sensor is absent gives no spikes.

    Each sample is a NumPy record, with one field per branch for that branch's samples of the same time.
    """

    def __init__(self, branches: Mapping[str, FrontEnd], tail_ticks: int) -> None:
        first, *_ = branches.values()
        check_in_step(branches)
        self.branches = dict(branches)
        self.tick_s, self.window_ticks, self.tail_ticks = first.tick_s, first.window_ticks, tail_ticks

    @property
    @override
    def window_samples(self) -> int:
        return math.gcd(self.window_ticks, *(branch.window_samples for branch in self.branches.values()))

    @cached_property
    @override
    def sources(self) -> dict[str, SpikeSource]:
        return {
            name: replace(branch.sources[INPUT], row_samples=branch.window_samples // self.window_samples)
            for name, branch in self.branches.items()
        }

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of all branches' inputs."""
        return (sum(map(math.prod, self.input_shapes.values())),)

    def __str__(self) -> str:
        inputs = (str(branch).partition(", in windows")[0] for branch in self.branches.values())
        return f"{', and '.join(inputs)}, in windows of {self.window_s:g} s"

    @override
    def branch(self, name: str) -> FrontEnd:
        return self.branches[name]

    @override
    def joined(self, samples: Mapping[str, np.ndarray]) -> np.ndarray:
        rows = {
            name: own.reshape(-1, self.sources[name].row_samples, *own.shape[1:])
            for name, own in samples.items()
        }
        joined = np.empty(
            min(map(len, rows.values())), [(name, own.dtype, own.shape[1:]) for name, own in rows.items()]
        )
        for name, own in rows.items():
            joined[name] = own
        return joined

    def parts(self, windows: np.ndarray) -> dict[str, np.ndarray]:
        """Return each branch's own windows."""
        return {
            name: windows[name].reshape(len(windows), -1, *windows[name].shape[3:]) for name in self.branches
        }

    def features(self, windows: np.ndarray) -> dict[str, np.ndarray]:
        """Join the branches' features for each kind of baseline. One that lacks a kind gives its last."""
        each = [self.branches[name].features(without_nan(own)) for name, own in self.parts(windows).items()]
        if not all(each):
            return {}
        sensors, joined = "both sensors" if len(each) == 2 else "all sensors", {}
        for kind in dict.fromkeys(name.split()[0] for features in each for name in features):
            by_kind = [{name.split()[0]: values for name, values in features.items()} for features in each]
            joined[f"{kind} on {sensors}"] = np.hstack(
                [own.get(kind, [*own.values()][-1]) for own in by_kind]
            )
        return joined

    def amplitude(self, windows: np.ndarray) -> np.ndarray:
        """Return the first branch's amplitude."""
        name, own = next(iter(self.parts(windows).items()))
        return self.branches[name].amplitude(without_nan(own))

    @override
    def augmented(self, windows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        changed = windows.copy()
        for name, own in self.parts(windows).items():
            changed[name] = self.branches[name].augmented(own, rng).reshape(windows[name].shape)
        return changed

    @override
    def empty(self, windows: np.ndarray) -> np.ndarray:
        return np.all(
            [nothing_in(self.branches[name], own) for name, own in self.parts(windows).items()], axis=0
        )

    @override
    def warn_of(self, windows: np.ndarray) -> None:
        for name, own in self.parts(windows).items():
            silent = nothing_in(self.branches[name], own)
            if (is_whole := ~silent & ~absent(own).any(axis=1)).any():
                self.branches[name].warn_of(own[is_whole])
            if 0 < silent.sum() < len(silent):
                warn(f"some windows have no {name}, so the other sensors decide there.")


def check_in_step(branches: Mapping[str, FrontEnd]) -> None:
    """Require the branches to have one tick and one window."""
    if len({(branch.tick_s, branch.window_ticks) for branch in branches.values()}) > 1:
        found = ", and ".join(
            f"{name} has ticks of {branch.tick_s:g} s in windows of {branch.window_s:g} s"
            for name, branch in branches.items()
        )
        tick_s = max(branch.tick_s for branch in branches.values())
        ticks = max(1, math.floor(min(branch.window_s for branch in branches.values()) / tick_s + 1e-6))
        raise LavaWearError(
            f"the branches need one tick and one window, but {found}. "
            f"Train all of them with, for example, tick_s={tick_s:g} and window_s={ticks * tick_s:g}."
        )
