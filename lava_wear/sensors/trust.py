"""Adding STDP trust to an always-on front end, and reading, setting and freezing its weights.

A source is an electrode or a whole sensor. Its level is the logarithm of its envelope. Training measures
which sources move together, and how far apart they get while all is well.
"""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lava_wear._support.errors import LavaWearError
from lava_wear.dynamics.stdp import WEIGHT_STEPS
from lava_wear.model.integer_stages import (
    LOG_BITS,
    Absolute,
    Gain,
    Logarithm,
    LowPass,
    TickSum,
    high_pass,
    shift_for,
)
from lava_wear.model.source import LARGEST
from lava_wear.model.stages import Parallel, Select, Stage, Votes, run
from lava_wear.model.trust_stages import FACTOR_BITS, NO_TRUST, PEERS, Agreement, Impute, Trust
from lava_wear.sensors.changes import FEATURE_LIMIT, ChangeFrontEnd
from lava_wear.sensors.scales import VECTORS

_LEAST_GROUP = 3
"""Two sources cannot outvote each other."""
_OCTAVE = 1 << LOG_BITS
_HIGH_PASS_S, _SMOOTHING_S, _TREND_S = 0.16, 0.1, 0.2
_QUIET, _LOUD = 0.1, 0.9
"""The quantiles of a source's level that count as quiet and as loud."""
_RESTING_SHARE = 0.3
"""A source rests up to this share of the way from quiet to loud."""
_HEALTHY_SHARE, _PAIR_SHARE = 0.999, 0.99
"""The share of the training time for which a source keeps within a tolerance: of most peers, or of each."""
_LEAST_OCTAVES = {"above": 2.25, "below": 1.75, "jump": 0.75}
"""No tolerance is smaller, since another wearing shifts the levels by more than one wearing shows."""
_MOVING_TRENDS, _FOLLOWING_SHARE, _LEAST_EVIDENCE = (108, 76, 54, 38), 0.65, 0.02
"""A source must follow its peers from the lowest of these trends at which it mostly did so in training."""
_FALL_ROUNDS, _RISE_ROUNDS = 18, 21
_SUM_INPUTS, _RIDGE = 16, 10.0
_PROBE_TICKS = 100


@dataclass(frozen=True)
class Source:
    """What can fail by itself: its name, and its columns among the samples.

    Attributes:
        group: It is compared with the others of this group.
    """

    name: str
    columns: tuple[int, ...]
    group: str


def sources_of(front_end: ChangeFrontEnd) -> list[Source]:
    """Return every source that has two others to be compared with.

    Those are the channels of a signal, and with three or more signals the signals themselves. The axes of a
    motion sensor then count only as a whole.
    """
    signals = front_end.by_signal(np.arange(sum(front_end.channels.values())))
    compares_signals, sources = len(signals) >= _LEAST_GROUP, []
    for name, columns in signals.items():
        if len(columns) >= _LEAST_GROUP and not (compares_signals and name in VECTORS):
            sources += [Source(f"{name} {k}", (own,), name) for k, own in enumerate(columns.tolist(), 1)]
    if compares_signals:
        sources += [Source(name, tuple(columns.tolist()), "") for name, columns in signals.items()]
    return sources


def with_stdp(
    front_end: ChangeFrontEnd, counts: np.ndarray, features_for: Callable[[np.ndarray], Sequence[Stage]]
) -> ChangeFrontEnd:
    """Return `front_end` with the stages of trust, calibrated on the healthy `counts` (1, N, channels).

    `features_for` gives the stages of its features for other counts, without a gate that all of them share.
    """
    if not (sources := sources_of(front_end)):
        raise LavaWearError(
            'trust="stdp" compares each source with two others or more, so it needs three channels of one '
            'signal, or three signals. Train with trust="fixed".'
        )
    to_levels = _level_stages(front_end, sources, counts)
    agreement = _fitted_agreement(sources, run(to_levels, counts)[0])
    names, weights = tuple(source.name for source in sources), (WEIGHT_STEPS,) * len(sources)
    affected = _affected_features(front_end, sources, features_for)
    stages = (
        Parallel((front_end.features_of, (*to_levels, agreement))),
        Trust(names, weights, front_end.tick_s, _FALL_ROUNDS, _RISE_ROUNDS),
        _fitted_imputation(affected, run(front_end.features_of, counts)[0][0]),
    )
    return replace(front_end, features_of=stages)


def _level_stages(
    front_end: ChangeFrontEnd, sources: Sequence[Source], counts: np.ndarray
) -> tuple[Stage, ...]:
    """Return the stages from counts to each source's level, which is 0 on average, and then its trend."""
    smoothing = LowPass(shift_for(_SMOOTHING_S, 1 / front_end.tick_s))
    swings = high_pass(LowPass(shift_for(_HIGH_PASS_S, front_end.rate_hz)), counts.shape[2])
    finer = Gain(factor=16, limit=16 * LARGEST)
    stages: tuple[Stage, ...] = (finer, *swings, Absolute(), TickSum(front_end.samples_per_tick), smoothing)
    quiet = np.quantile(run(stages, counts)[0][0], _QUIET, axis=0)
    stages += (Logarithm(tuple(np.maximum(quiet / 4, 1).astype(int).tolist())),)
    single = tuple(source.columns[0] for source in sources if source.group)
    paths: list[tuple[Stage, ...]] = [(Select(single),)] if single else []
    paths += [(Select(own.columns), Votes(1, len(own.columns))) for own in sources if not own.group]
    stages += (Parallel(tuple(paths)),)
    means = 1 / np.array([len(source.columns) for source in sources])
    stages += (Gain.like(run(stages, counts)[0][0].mean(axis=0), means, LARGEST),)
    trends = high_pass(LowPass(shift_for(_TREND_S, 1 / front_end.tick_s)), len(sources))
    return (*stages, Parallel(((), trends)))


def _fitted_agreement(sources: Sequence[Source], healthy: np.ndarray) -> Agreement:
    """Return the comparison that `healthy` levels and trends (1, ticks, 2 * sources) nearly always pass."""
    levels, trends = np.hsplit(healthy[0], 2)
    peers = np.array([_nearest(index, sources, levels) for index in range(len(sources))])

    def tolerance(values: np.ndarray, name: str) -> tuple[int, ...]:
        """Return how far a source gets above most of its peers. With only two, one of them may be bad."""
        apart = np.sort(values[:, :, None] - values[:, peers], axis=2)
        of_most, of_one = (
            np.quantile(apart[..., 1], _HEALTHY_SHARE, axis=0),
            np.quantile(apart[..., -1], _PAIR_SHARE, axis=0),
        )
        usual = np.where(peers[:, 0] == peers[:, 2], of_one, of_most)
        return tuple(np.maximum(usual, _LEAST_OCTAVES[name] * _OCTAVE).astype(int).tolist())

    quiet, loud = np.quantile(levels, (_QUIET, _LOUD), axis=0)
    agreement = Agreement(
        tuple(map(tuple, peers.tolist())),
        above=tolerance(levels, "above"),
        below=tolerance(-levels, "below"),
        jump=tolerance(trends, "jump"),
        resting=tuple((quiet + _RESTING_SHARE * (loud - quiet)).astype(int).tolist()),
        moving=(0,) * len(sources),
    )
    moving = np.zeros(len(sources), int)
    for trend in _MOVING_TRENDS:
        verdicts = replace(agreement, moving=(trend,) * len(sources)).verdicts(healthy)
        agreed, disagreed = (own[0].mean(axis=0) for own in verdicts)
        moving[agreed > np.maximum(_FOLLOWING_SHARE * (agreed + disagreed), _LEAST_EVIDENCE)] = trend
    return replace(agreement, moving=tuple(moving.tolist()))


def _nearest(index: int, sources: Sequence[Source], levels: np.ndarray) -> list[int]:
    """Return the peers of a source. In a small group, those are the nearest two, twice."""
    others = [k for k, other in enumerate(sources) if other.group == sources[index].group and k != index]
    others.sort(key=lambda k: float(np.std(levels[:, index] - levels[:, k])))
    return others[:PEERS] if len(others) > PEERS else 2 * others[:2]


def _fitted_imputation(affected: tuple[tuple[int, ...], ...], features: np.ndarray) -> Impute:
    """Return ridge regressions of each source's features on a few of the others, from (ticks, features)."""
    from sklearn.linear_model import orthogonal_mp_gram  # It is slow to import.

    size = features.shape[1]
    gram = features.T.astype(float) @ features / len(features) + _RIDGE * np.eye(size)
    length, inputs, factors = min(_SUM_INPUTS, size - max(map(len, affected))), [], []
    for own in affected:
        others = np.setdiff1d(np.arange(size), own)
        norms = np.sqrt(gram[others, others])[:, None]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # It warns when fewer inputs are enough.
            found = orthogonal_mp_gram(
                gram[np.ix_(others, others)] / norms / norms.T,
                gram[others][:, own] / norms,
                n_nonzero_coefs=length,
            )
        whole = np.clip(np.rint((found / norms).T * (1 << FACTOR_BITS)), -127, 127).astype(int)
        kept = np.argsort(-np.abs(whole), axis=1, kind="stable")[:, :length]
        inputs.append(tuple(map(tuple, others[kept].tolist())))
        factors.append(tuple(map(tuple, np.take_along_axis(whole, kept, axis=1).tolist())))
    return Impute(affected, tuple(inputs), tuple(factors), FEATURE_LIMIT)


def _affected_features(
    front_end: ChangeFrontEnd,
    sources: Sequence[Source],
    features_for: Callable[[np.ndarray], Sequence[Stage]],
) -> tuple[tuple[int, ...], ...]:
    """Return the features that change when a source changes, found by trying it on noise."""
    shape = (1, _PROBE_TICKS * front_end.samples_per_tick, sum(front_end.channels.values()))
    noise, other = np.random.default_rng(0).integers(-1000, 1000, (2, *shape), dtype=np.int32)
    stages, affected = features_for(noise), []
    before = run(stages, noise)[0]
    for source in sources:
        changed = np.where(np.isin(np.arange(shape[2]), source.columns), 4 * other, noise)
        differs = (run(stages, changed)[0] != before).any(axis=(0, 1))
        affected.append(tuple(np.flatnonzero(differs).tolist()))
    return tuple(affected)


def with_weights(front_end: ChangeFrontEnd, weights: Any, frozen: bool) -> ChangeFrontEnd:
    """Return `front_end` with other weights to start from: all of them in order, or some by name."""
    if (trust := front_end.trust) is None:
        raise LavaWearError(NO_TRUST)
    present = dict(zip(trust.names, trust.weights, strict=True))
    if isinstance(weights, Mapping) and (unknown := [name for name in weights if name not in present]):
        raise LavaWearError(f"the model has no source {unknown[0]!r}. It has: {', '.join(trust.names)}.")
    if weights is None or isinstance(weights, Mapping):
        weights = list({**present, **(weights or {})}.values())
    values = np.ravel(np.array(weights, object))
    if len(values) != len(present) or not all(value in range(WEIGHT_STEPS + 1) for value in values):
        raise LavaWearError(
            f"give a whole number from 0 to 255 for each of the {len(present)} sources, such as the last row "
            "of a prediction's trust, or a dictionary of some weights by name."
        )
    whole = tuple(map(int, values))
    changed = replace(trust, weights=whole, is_plastic=not frozen)
    return replace(
        front_end, features_of=tuple(changed if own is trust else own for own in front_end.features_of)
    )
