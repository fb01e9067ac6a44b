"""A package's builder for each kind of stage.

It gives the arguments of a function in the package's host.py.
"""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from lava_wear._support.registry import Builders
from lava_wear.model import integer_stages, stages, trust_stages

PACKAGE = Builders("a package")
"""Each takes a stage, and returns its `kind` and its parameters as plain values."""


def described(chain: Sequence[stages.Stage]) -> list[dict[str, Any]]:
    """Return the description of each stage, or refuse the first that a package cannot hold."""
    return [PACKAGE.build(stage) for stage in chain]


def as_fields(stage: Any) -> dict[str, Any]:
    """Describe a stage by its class's name and its fields."""
    return {"kind": type(stage).__name__, **asdict(stage)}


for _kind in (
    stages.Difference, stages.Interpolate, stages.Length, stages.Lookup, stages.OwnRange, stages.Round,
    stages.RunningMean, stages.Scale, stages.Select, stages.Stack, stages.TickRms, stages.Votes,
    integer_stages.Absolute, integer_stages.Change, integer_stages.Dot, integer_stages.Gain,
    integer_stages.Logarithm, integer_stages.LowPass, integer_stages.TickSum, integer_stages.Gate,
    integer_stages.Fill, integer_stages.Peaks, trust_stages.Agreement, trust_stages.Impute,
):  # fmt: skip
    PACKAGE.register(_kind)(as_fields)


@PACKAGE.register(stages.Parallel)
def _parallel(stage: stages.Parallel) -> dict[str, Any]:
    return {"kind": "Parallel", "paths": [described(path) for path in stage.paths]}


@PACKAGE.register(stages.Hold)
def _hold(stage: stages.Hold) -> dict[str, Any]:
    return {"kind": "Hold", "first": stage.first, "longest": stage.longest, "stages": described(stage.stages)}


@PACKAGE.register(stages.Filter)
def _filter(stage: stages.Filter) -> dict[str, Any]:
    return {"kind": "Filter", "sections": stage.sections, "start": stage.start}


@PACKAGE.register(stages.Encode)
def _encode(stage: stages.Encode) -> dict[str, Any]:
    paths, first = [], 0
    for (encoder, channels), constants in zip(stage.encoders, stage.constants, strict=True):
        columns = {"kind": "Select", "columns": list(range(first, first + channels))}
        paths.append([columns, {"kind": type(encoder).__name__, **constants._asdict()}])
        first += channels
    return {"kind": "Parallel", "paths": paths}


@PACKAGE.register(trust_stages.Trust)
def _trust(stage: trust_stages.Trust) -> dict[str, Any]:
    c = stage.constants
    return {
        "kind": "Trust",
        "first": stage.first_state,
        "rise": stage.is_plastic * c.potentiation[0, 0],
        "fall": stage.is_plastic * c.depression[0, 0],
        "pre_leak": c.pre_leak,
        "post_leak": c.post_leak,
    }
