"""The layers of a network with their state, each advanced over a block of ticks.

Blocks are (ticks, neurons), flat in Lava's order. A layer with one source runs its synapses and neurons in
one compiled loop. Where several sources meet, each one's synapses run first, and the neurons take the sum.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from lava_wear.engine.stage import (
    NoSynapses,
    Packed,
    fresh_state,
    loop_for,
    pack,
    pack_synapses,
    run_each_window,
    run_synapses,
    run_ticks,
)
from lava_wear.network.graph import Network, Source, reordering
from lava_wear.network.layers import Conv, Layer, real_parts
from lava_wear.network.reset import Reset

UNWANTED = np.zeros((0, 0), np.int32)
"""Stands for a record of voltages that nobody asked for."""

Blocks = Mapping[Source, np.ndarray]


@dataclass(frozen=True)
class _Projection:
    """The synapses from one source. The orders, if any, reshape its spikes and the sums that it gives."""

    source: Source
    stage: Packed
    input_shape: tuple[int, ...]
    input_order: np.ndarray | None
    output_order: np.ndarray | None
    drives: slice  # the imaginary parts of complex weights drive the second half of a resonator's input


class LayerRunner:
    """One layer with its state."""

    def __init__(self, network: Network, index: int) -> None:
        self.stage, self._projections = _packed(network)[index]
        neuron, self._loop = network.layers[index].neuron, loop_for(self.stage)
        self.size, self.dtype = math.prod(network.shapes[index]), np.uint8 if neuron.is_binary else np.int32
        self._index, self._source, self._depth = index, network.source_of(index), network.depths[index]
        self._state = fresh_state(self.stage, network.layers[index].input_shape)
        self._states = [fresh_state(part.stage, part.input_shape) for part in self._projections]
        self._resets = neuron.is_cleared_by_reset
        self._arriving = np.zeros(self.stage.size, np.int32)  # from the spikes of the last tick so far

    def run(
        self, blocks: Blocks, tick: int, reset: Reset | None, out: np.ndarray, voltages: np.ndarray
    ) -> None:
        """Advance from `tick` by the length of `out`, and fill it with spikes.

        A source that feeds back has no block yet, so then `out` is one tick long, and `feed_back` follows.
        """
        interval, phase = (reset.interval, reset.phase(self._depth)) if reset and self._resets else (0, 0)
        inputs = self._drive(blocks, tick, len(out)) if self._projections else blocks[self._source]
        self._loop(self.stage, self._state, inputs, tick, interval, phase, out, voltages)

    def feed_back(self, blocks: Blocks, tick: int) -> None:
        """Take in the spikes that this layer and later ones fired at `tick`."""
        for number, part in enumerate(self._projections):
            if self._is_feedback(part):
                self._arriving[part.drives] += self._through(number, blocks, tick)[0]

    @property
    def is_fused(self) -> bool:
        """Whether its synapses and neurons are one compiled loop, which `run_windows` can call."""
        return not self._projections and self._loop is run_ticks

    def run_windows(self, windows: np.ndarray) -> np.ndarray:
        """Return the spikes (W, T, neurons) of a fused layer for `windows`, each run from rest."""
        out: np.ndarray = np.empty((*windows.shape[:2], self.size), self.dtype)
        run_each_window(self.stage, self._state, windows, out, UNWANTED)
        return out

    def clear(self) -> None:
        """Return to rest. The counts stay."""
        for state in (self._state, *self._states):
            for values in (state.current, state.voltage, state.pending, state.rest):
                values[:] = 0
        self._arriving[:] = 0

    def take_counts(self) -> np.ndarray:
        """Return the spikes, synaptic operations and overflows since the last call."""
        states = (self._state, *self._states)
        counts = np.sum([state.counts for state in states], axis=0)
        for state in states:
            state.counts[:] = 0
        return counts

    def _is_feedback(self, part: _Projection) -> bool:
        return not isinstance(part.source, str) and part.source >= self._index

    def _drive(self, blocks: Blocks, tick: int, ticks: int) -> np.ndarray:
        sums = np.zeros((ticks + 1, len(self._arriving)), np.int32)
        sums[0] = self._arriving
        for number, part in enumerate(self._projections):
            if not self._is_feedback(part):
                sums[1:, part.drives] += self._through(number, blocks, tick)
        self._arriving = sums[-1].copy()
        return sums[:-1]

    def _through(self, number: int, blocks: Blocks, tick: int) -> np.ndarray:
        part = self._projections[number]
        spikes = blocks[part.source]
        if part.input_order is not None:
            spikes = spikes.take(part.input_order, axis=1)
        sums = np.empty((len(spikes), self.size), np.int32)
        run_synapses(part.stage.synapses, self._states[number], spikes, tick, sums)
        return sums if part.output_order is None else sums.take(part.output_order, axis=1)


def run_block(
    network: Network,
    runners: list[LayerRunner],
    blocks: Blocks,
    tick: int,
    reset: Reset | None,
    voltages: Mapping[int, np.ndarray],
) -> None:
    """Fill every layer's entry of `blocks`, given those of the inputs. Layers in a loop go tick by tick."""
    feedback = network.feedback
    first = min((link.target for link in feedback), default=len(runners))
    last = max((int(link.source) for link in feedback), default=len(runners))
    for index, runner in enumerate(runners[:first]):
        runner.run(blocks, tick, reset, blocks[index], voltages.get(index, UNWANTED))
    for t in range(len(blocks[0]) if feedback else 0):
        now = {source: block[t : t + 1] for source, block in blocks.items()}
        for index in range(first, last + 1):
            runners[index].run(now, tick + t, reset, now[index], voltages.get(index, UNWANTED)[t : t + 1])
        for runner in runners[first : last + 1]:
            runner.feed_back(now, tick + t)
    for index in range(last + 1, len(runners)):
        runners[index].run(blocks, tick, reset, blocks[index], voltages.get(index, UNWANTED))


@lru_cache(maxsize=4)
def _packed(network: Network) -> list[tuple[Packed, list[_Projection]]]:
    """Each layer's stage, and its projections unless the stage holds the only one."""
    packed = []
    for index, layer in enumerate(network.layers):
        parts = [
            _projection(network, source, real, layer, half)
            for source, part in network.synapses_into(index)
            for half, real in enumerate(real_parts(part))
        ]
        if len(parts) == 1 and parts[0].input_order is None:
            packed.append((parts[0].stage, list[_Projection]()))
            continue
        packed.append((pack(layer, NoSynapses(math.prod(layer.shape))), parts))
    return packed


def _projection(network: Network, source: Source, part: Layer, target: Layer, half: int) -> _Projection:
    given, size = network.shape_of(source), math.prod(target.shape)
    # A dense layer's rows are packed in the order of its source already.
    input_order = reordering(given, part.input_shape) if isinstance(part, Conv) else None
    stage = pack(part, pack_synapses(network, source, part))
    return _Projection(
        source,
        stage,
        part.input_shape,
        input_order,
        reordering(part.shape, target.shape),
        slice(half * size, (half + 1) * size),
    )
