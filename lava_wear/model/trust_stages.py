"""The stages that shut out a bad electrode or sensor: `Agreement`, then `Trust`, then `Impute`."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from typing_extensions import override

from lava_wear.dynamics.stdp import NEURON_ROWS, WEIGHT_ONE, WEIGHT_STEPS, Stdp, StdpConstants, stdp_run
from lava_wear.model.stages import Stage, Stepped

ROUND_TICKS = 8
"""The sources are compared once in so many ticks."""
AGREEING_TICK, TEACHER_TICK, DISAGREEING_TICK = range(3)
PEERS = 4
SOURCE_MOVES = 8
"""The trend, in 256ths of an octave, from which on a source moves along with its peers."""
FACTOR_BITS, IMPUTING_PASSES = 6, 2
LEAST_TRUSTED = 128
"""A source whose weight, from 0 to 255, is below this is shut."""
NO_TRUST = 'this model has no weights of trust. Train an always-on recipe with trust="stdp".'
_NO_CONDUCTANCE_US = 1e-6


@dataclass(frozen=True)
class Agreement(Stage):
    """Turns each source's behaviour into a spike, whose time says whether the source agrees with its peers.

    It takes each source's level, and then each one's trend, which is the recent change of that level. The
    last channel of its output is a teacher, which spikes once in every round. A source that agrees spikes on
    the tick before the teacher, and one that disagrees on the tick after it. A source stays silent while it
    and most of its peers rest, since rest shows little of an electrode's contact.

    Attributes:
        peers: For each source, the `PEERS` sources with which it is compared. One may be named twice.
        above, below: A source disagrees if its level is this far above most of its peers', or this far below.
        jump: It also disagrees if its trend is this far above most of theirs.
        resting: The level up to which each source rests.
        moving: When the trends of most of its peers pass this, up or down, a source agrees by moving along,
            and disagrees by failing to. Where this is 0, it agrees whenever it does not disagree.
    """

    peers: tuple[tuple[int, ...], ...]
    above: tuple[int, ...]
    below: tuple[int, ...]
    jump: tuple[int, ...]
    resting: tuple[int, ...]
    moving: tuple[int, ...]

    operations = 8

    def verdicts(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return where each source agrees, and where it disagrees."""
        (levels, trends), peers = np.split(x, 2, axis=2), np.array(self.peers).T

        def most(of_peers: np.ndarray) -> np.ndarray:
            return of_peers.sum(axis=2) > PEERS // 2

        apart, their_trends = levels[:, :, None] - levels[:, :, peers], trends[:, :, peers]
        strays = most(apart > self.above) | most(-apart > self.below)
        strays |= most(trends[:, :, None] - their_trends > self.jump)
        direction = most(their_trends > self.moving).astype(int) - most(-their_trends > self.moving)
        moves_along = (direction * trends > SOURCE_MOVES) | np.equal(self.moving, 0)
        disagrees = strays | ((direction != 0) & ~moves_along)
        is_active = levels > self.resting
        takes_part = is_active | most(is_active[:, :, peers])
        return takes_part & ~disagrees & moves_along, takes_part & disagrees

    @override
    def step(self, x: np.ndarray, state: Any) -> Stepped:
        first = state or 0
        phases = (first + np.arange(x.shape[1])) % ROUND_TICKS
        spikes = np.zeros((*x.shape[:2], len(self.peers) + 1), np.int32)
        spikes[:, phases == AGREEING_TICK, :-1] = self.verdicts(x[:, phases == AGREEING_TICK])[0]
        spikes[:, phases == TEACHER_TICK, -1] = 1
        spikes[:, phases == DISAGREEING_TICK, :-1] = self.verdicts(x[:, phases == DISAGREEING_TICK])[1]
        return spikes, (first + x.shape[1]) % ROUND_TICKS


@dataclass(frozen=True)
class Trust(Stage):
    """An `STDPFusion` of one neuron, with a synapse from each source. It goes on learning when deployed.

    Its input ends with the output of `Agreement`, for which it gives the weights, from 0 to 255. The channels
    before those pass through.

    Attributes:
        names: The name of each source.
        weights: The weights at the start.
        fall_rounds: About how many disagreements take a weight from 255 to 0.
        rise_rounds: The same from 0 to 255, for agreements.
        is_plastic: False if the weights are frozen.
    """

    names: tuple[str, ...]
    weights: tuple[int, ...]
    tick_s: float
    fall_rounds: float
    rise_rounds: float
    is_plastic: bool = True

    operations = 0

    @property
    def rule(self) -> Stdp:
        """The rule, for a learning rate of 1. Only the teacher makes the neuron fire."""
        # A spike comes one time constant from the teacher's, where the window has fallen to 1 / e.
        return Stdp(
            a_plus=math.e / self.rise_rounds,
            a_minus=math.e / self.fall_rounds,
            tau_plus_s=self.tick_s,
            tau_minus_s=self.tick_s,
            target_rate_hz=None,
            max_conductance_us=_NO_CONDUCTANCE_US,
        )

    @cached_property
    def constants(self) -> StdpConstants:
        """The rule's constants, in fixed point."""
        return self.rule.constants(np.ones((1, len(self.names))), self.tick_s, fixed=True)

    @property
    def first_state(self) -> np.ndarray:
        """The weights at the start, in the rule's finer units."""
        return np.rint(np.array(self.weights) / WEIGHT_STEPS * WEIGHT_ONE).astype(np.int32)

    @override
    def step(self, x: np.ndarray, state: Any) -> Stepped:
        count = len(self.names)
        if state is None:
            state = [
                (self.first_state[None], np.zeros(count, np.int32), np.zeros((NEURON_ROWS, 1), np.int32))
                for _ in x
            ]
        y = x[..., :-1].astype(np.int32)
        for spikes, own, out in zip(x.astype(np.int32), state, y, strict=True):
            inputs, teacher, fired = spikes[:, -1 - count : -1], spikes[:, -1:], np.zeros(1, np.int32)
            stdp_run(inputs, teacher, self.is_plastic, *own, self.constants, fired, out[:, None, -count:])
        return y, state


@dataclass(frozen=True)
class Impute(Stage):
    """Takes features followed by the sources' weights, and replaces the features of every shut source.

    They become zero, which is their mean. Then, for one shut source after another, each of them becomes a
    weighted sum of features that the source does not affect. With several shut sources, a second pass lets
    each use the estimates for the others.

    Attributes:
        features: For each source, the features that it affects.
        inputs, factors: For each of those, the features of its sum, and their factors in 64ths.
        limit: The largest size of a feature.
    """

    features: tuple[tuple[int, ...], ...]
    inputs: tuple[tuple[tuple[int, ...], ...], ...]
    factors: tuple[tuple[tuple[int, ...], ...], ...]
    limit: int

    @override
    def step(self, x: np.ndarray, state: Any) -> Stepped:
        count = len(self.features)
        y, is_shut = (
            x[..., :-count].reshape(-1, x.shape[2] - count).astype(np.int32),
            x[..., -count:] < LEAST_TRUSTED,
        )
        rows = {
            source: np.flatnonzero(is_shut[..., source]) for source in np.flatnonzero(is_shut.any((0, 1)))
        }
        for source, own in rows.items():
            y[np.ix_(own, self.features[source])] = 0
        for source, own in IMPUTING_PASSES * list(rows.items()):
            sums = np.einsum("tfk,fk->tf", y[own][:, self.inputs[source]], self.factors[source])
            estimates = (sums + (1 << FACTOR_BITS - 1)) >> FACTOR_BITS
            y[np.ix_(own, self.features[source])] = np.clip(estimates, -self.limit, self.limit)
        return y.reshape(*x.shape[:2], -1), None
