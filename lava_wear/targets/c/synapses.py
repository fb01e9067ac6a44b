"""Synapses in C. Each spike calls a function that adds its weights to the sums of the neurons."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from lava_wear._support.errors import LavaWearError
from lava_wear.network.graph import Network, Source, lava_order, reordering
from lava_wear.network.layers import Conv, Dense, real_parts
from lava_wear.network.lowering import lower
from lava_wear.targets.c.program import NETWORK, Program
from lava_wear.targets.c.text import INT32_MAX, block, loop, plus, type_for

_SPARSE_BELOW = 0.5
"""With fewer synapses than this share, their weights and indices take less flash than a whole row."""
_UNROLLED = 8
_CONV_MAX = (1 << 23) - 1
_SPIKE = ("int32_t source", "int32_t spike")


@dataclass(frozen=True, eq=False)
class Projection:
    """The synapses from one source into one layer. Neurons are flat, in Lava's order.

    Attributes:
        weight: For a matrix, (inputs, outputs).
        exponent: Each tick's sum is multiplied by 2^exponent, and rounded down.
        delay: In ticks, (outputs,) or (inputs, outputs).
        conv: The convolution, if it is one.
        first: The place of its first sum among the layer's. Imaginary sums come after the real ones.
    """

    source: Source
    target: int
    weight: np.ndarray
    exponent: int = 0
    delay: np.ndarray | None = None
    conv: Conv | None = None
    first: int = 0


@dataclass(frozen=True)
class Target:
    """Where a projection's sums go: the array, and the statements that tell its layer of new input."""

    sums: str
    wake: tuple[str, ...]


@dataclass(frozen=True)
class SynapseCode:
    """The names of a projection's functions: one for each spike, and perhaps one for the end of a tick."""

    deliver: str
    finish: str | None = None


def projections_into(network: Network, target: int) -> Iterator[Projection]:
    """Yield the synapses into a layer, as stock Lava computes with them."""
    outputs = lava_order(network.shapes[target])
    for source, synapses in network.synapses_into(target):
        for half, part in enumerate(real_parts(synapses)):
            if isinstance(part, Conv):
                yield Projection(source, target, part.weight, conv=part)
            elif isinstance(part, Dense):
                inputs, lowered = lava_order(network.shape_of(source)), lower(part)
                delay = lowered.delay if lowered.delay is not None and lowered.delay.any() else None
                if delay is not None:
                    delay = delay[outputs] if delay.ndim == 1 else delay[outputs].T[inputs]
                weight = lowered.mantissa[outputs].T[inputs]
                yield Projection(source, target, weight, lowered.exponent, delay, first=half * len(outputs))
                if lowered.recurrent is not None:
                    yield Projection(target, target, lowered.recurrent.T, lowered.exponent)
            elif hasattr(part, "weight"):
                raise LavaWearError(f"C has no {type(part).__name__} layer. It has only: Input, Dense, Conv.")


def write_synapses(
    program: Program, network: Network, projection: Projection, largest_spike: int, target: Target
) -> SynapseCode:
    """Define the functions of a projection, whose source sends no spike larger than `largest_spike`."""
    source = projection.source
    origin = f"layer {source}" if isinstance(source, int) else "the input"
    stem = f"{f'layer{source}' if isinstance(source, int) else 'input'}_to_layer{projection.target}"
    about = f"Takes a spike of {origin} to layer {projection.target}."
    if _can_add_at_once(network, projection, largest_spike):
        whole = replace(projection, weight=(projection.weight * 2.0**projection.exponent).astype(int))
        return _Writer(program, network, whole, stem, about, target).at_once()
    writer = _Writer(program, network, projection, stem, about, target)
    by_synapse = projection.delay is not None and projection.delay.ndim == 2
    return writer.with_synaptic_delays() if by_synapse else writer.buffered()


def _can_add_at_once(network: Network, projection: Projection, largest_spike: int) -> bool:
    """Return whether adding each weight straight to the neuron's sum gives what Lava gives.

    Layers advance from the last to the first, so a later layer has used its sums of this tick already.
    """
    if projection.delay is not None:
        return False
    if isinstance(projection.source, int) and projection.source >= projection.target:
        return False
    sizes = np.abs(projection.weight).astype(np.int64)
    if (conv := projection.conv) is not None:
        most = int(sizes.sum(axis=(1, 2, 3)).max()) * largest_spike
        return conv.shape == network.shapes[projection.target] and most <= _CONV_MAX
    if projection.exponent >= 0:
        return True
    is_whole = not np.any(sizes % (1 << -projection.exponent))
    return is_whole and int(sizes.sum(axis=0).max()) * largest_spike <= INT32_MAX


def _listed(k: str) -> str:
    return f"accumulate(&sums[targets[{k}]], weights[{k}], spike);"


class _Writer:
    """Writes one projection. Its weights are stored without their common factor, so that they are bytes."""

    def __init__(
        self,
        program: Program,
        network: Network,
        projection: Projection,
        stem: str,
        about: str,
        target: Target,
    ) -> None:
        self._program, self._network, self._projection = program, network, projection
        self._stem, self._about, self._target = program.unique(stem), about, target
        self._size = math.prod(network.shapes[projection.target])
        factor = int(np.gcd.reduce(projection.weight, axis=None)) or 1
        factor *= -1 if projection.weight.max() <= 0 else 1
        self._weight = projection.weight // factor
        self._type = type_for(self._weight.min(), self._weight.max())
        self._scaled_spike = [] if factor == 1 else [f"spike = multiply(spike, {factor});"]

    def at_once(self) -> SynapseCode:
        sums = f"&{self._target.sums}[{self._projection.first}]"
        return SynapseCode(self._deliver([*self._target.wake, *self._added_to(sums)]))

    def buffered(self) -> SynapseCode:
        """Gather each tick's sums apart, and hand them on when it ends, or after each neuron's delay."""
        delay, conv = self._projection.delay, self._projection.conv
        slots = 1 if delay is None else int(delay.max()) + 1
        ring, now, busy, turn = self._ring(slots)
        due, place = [f"const int32_t sum = {ring}[{now}][n];"], "n"
        if delay is not None:
            due = [
                f"const int32_t slot = {now} - {self._program.constant(f'{self._stem}_delays', delay, 'n')};",
                f"const int32_t sum = {ring}[slot < 0 ? slot + {slots} : slot][n];",
            ]
        order = (
            None if conv is None else reordering(self._network.shapes[self._projection.target], conv.shape)
        )
        if order is not None:
            place = f"{self._program.table(f'{self._stem}_targets', order)}[n]"
        handed = self._handed_on(place, self._scaled("sum") if conv is None else "wrap_24(sum)")
        clear = f"memset({ring}[{now}], 0, sizeof {ring}[0]);"
        deliver = self._deliver([f"{busy} = {slots};", *self._added_to(f"{ring}[{now}]")])
        return SynapseCode(
            deliver, self._finish(busy, [*loop("n", self._size, [*due, handed]), *turn, clear])
        )

    def with_synaptic_delays(self) -> SynapseCode:
        """Keep the tick's spikes until it ends, because Lava rounds the sum of each delay by itself."""
        program, stem, delay = self._program, self._stem, self._projection.delay
        assert delay is not None
        slots, inputs = int(delay.max()) + 1, len(delay)
        ring, now, busy, turn = self._ring(slots)
        sources, spikes = (
            program.member(NETWORK, f"{stem}_{name}", inputs) for name in ("sources", "spikes")
        )
        count = program.member(NETWORK, f"{stem}_count")
        queue = [f"{sources}[{count}] = source;", f"{spikes}[{count}++] = spike;"]
        deliver = self._deliver([*self._scaled_spike, *queue, f"{busy} = {slots};"])
        weights, delays = (
            program.table(f"{stem}_weights", self._weight),
            program.table(f"{stem}_delays", delay),
        )
        synapse = f"const int32_t synapse = {sources}[k] * {self._size} + n;"
        spread = [
            f"const int32_t delay = {delays}[{sources}[k] * {self._size} + n];",
            f"int32_t *const later = &{ring}[({now} + delay) % {slots}][n];",
            f"*later = add(*later, {self._scaled('by_delay[delay]')});",
            "by_delay[delay] = 0;",
        ]
        each_neuron = [
            *loop(
                "k",
                count,
                [synapse, f"accumulate(&by_delay[{delays}[synapse]], {weights}[synapse], {spikes}[k]);"],
            ),
            *loop("k", count, spread),
            self._handed_on("n", f"{ring}[{now}][n]"),
            f"{ring}[{now}][n] = 0;",
        ]
        body = [f"int32_t by_delay[{slots}] = {{0}};", *loop("n", self._size, each_neuron), f"{count} = 0;"]
        return SynapseCode(deliver, self._finish(busy, [*body, *turn]))

    def _ring(self, slots: int) -> tuple[str, str, str, list[str]]:
        """Return a ring of sums, its present slot, its count of busy ticks, and the lines that turn it."""
        ring = self._program.member(NETWORK, f"{self._stem}_sums", slots, self._size)
        busy = self._program.member(NETWORK, f"{self._stem}_busy_ticks")
        if slots == 1:
            return ring, "0", busy, []
        now = self._program.member(NETWORK, f"{self._stem}_slot")
        return ring, now, busy, [f"{now} = ({now} + 1) % {slots};"]

    def _deliver(self, body: list[str]) -> str:
        return self._program.function(f"{self._stem}_spike", self._about, body, _SPIKE)

    def _finish(self, busy: str, body: list[str]) -> str:
        about = f"Hands layer {self._projection.target} the sums that reach it on the next tick."
        lines = [*block(f"if ({busy} == 0)", ["return;"]), f"{busy}--;", *body, *self._target.wake]
        return self._program.function(f"{self._stem}_finish", about, lines)

    def _handed_on(self, place: str, value: str) -> str:
        total = f"{self._target.sums}[{plus(place, self._projection.first)}]"
        return f"{total} = add({total}, {value});"

    def _scaled(self, value: str) -> str:
        exponent = self._projection.exponent
        if exponent < 0:
            return f"{value} >> {-exponent}"
        return f"multiply({value}, {1 << exponent})" if exponent else value

    def _added_to(self, sums: str) -> list[str]:
        """Return the statements that add the spike's weights to the array `sums`."""
        if self._projection.conv is not None:
            adding = self._convolution(self._projection.conv)
        else:
            adding = self._matrix_row()
        return [f"int32_t *const sums = {sums};", *self._scaled_spike, *adding]

    def _row(self, weights: str, sums: str, size: int) -> list[str]:
        """A short row is written out, and a long one goes several weights at a time, to spare the loop."""
        looped = size - size % _UNROLLED if size > _UNROLLED else 0
        lines = [f"const {self._type} *const weights = {weights};"]
        if looped:
            places = [plus("n", k) for k in range(_UNROLLED)]
            body = [f"accumulate(&{sums}[{place}], weights[{place}], spike);" for place in places]
            lines += block(f"for (int32_t n = 0; n < {looped}; n += {_UNROLLED})", body)
        return lines + [f"accumulate(&{sums}[{n}], weights[{n}], spike);" for n in range(looped, size)]

    def _matrix_row(self) -> list[str]:
        """A row with few synapses lists their targets. Training leaves the busiest inputs the fewest."""
        table, stem, size = self._program.table, self._stem, self._size
        exists = self._weight != 0
        is_sparse = exists.sum(axis=1, keepdims=True) < _SPARSE_BELOW * size
        if size <= _UNROLLED or not (exists & is_sparse).any():
            return self._row(f"&{table(f'{stem}_weights', self._weight)}[source * {size}]", "sums", size)

        def row_of(name: str, values: np.ndarray, is_stored: np.ndarray) -> tuple[str, str]:
            starts = table(f"{stem}_{name}_starts", np.cumsum([0, *is_stored.sum(axis=1)]))
            return f"&{table(f'{stem}_{name}', values[is_stored])}[{starts}[source]]", starts

        targets = np.broadcast_to(np.arange(size), exists.shape)
        weights, starts = row_of("weights", self._weight, exists | ~is_sparse)
        kind = type_for(0, int(targets[exists & is_sparse].max()))
        first, *whole = self._row(weights, "sums", size)
        by_fours = block("for (; k + 4 <= count; k += 4)", [_listed(plus("k", step)) for step in range(4)])
        listed = [
            f"const {kind} *const targets = {row_of('targets', targets, exists & is_sparse)[0]};",
            "int32_t k = 0;",
            *(by_fours if (exists & is_sparse).sum(axis=1).max() >= _UNROLLED else []),
            *block("for (; k < count; k++)", [_listed("k")]),
        ]
        count = f"const int32_t count = {starts}[source + 1] - {starts}[source];"
        return [
            first,
            count,
            *([] if is_sparse.all() else block(f"if (count == {size})", [*whole, "return;"])),
            *listed,
        ]

    def _convolution(self, conv: Conv) -> list[str]:
        """The weights are stored by input channel, then by column and row of the kernel, then by output."""
        (_, height, channels), (across, down) = conv.input_shape, conv.kernel
        outputs, inputs = conv.shape[2] // conv.groups, channels // conv.groups
        by_group = self._weight.reshape(conv.groups, outputs, inputs, down, across)
        weights = self._program.table(f"{self._stem}_weights", by_group.transpose(0, 2, 4, 3, 1))
        lines = []
        if (
            order := reordering(conv.input_shape, self._network.shape_of(self._projection.source))
        ) is not None:
            lines.append(f"source = {self._program.table(f'{self._stem}_sources', order)}[source];")
        lines += [
            f"const int32_t column = source / {height * channels}, row = source / {channels} % {height};",
            f"const int32_t channel = source % {channels};",
        ]

        def taps(axis: int, place: str, name: str, body: list[str]) -> list[str]:
            stride, reached = conv.stride[axis], plus(place, conv.padding[axis])
            misses = [f"{name} < 0", f"{name} >= {conv.shape[axis] * stride}"]
            misses += [f"{name} % {stride} != 0"] if stride > 1 else []
            start = [f"const int32_t {name} = {reached} - tap_{name} * {conv.dilation[axis]};"]
            skip = block(f"if ({' || '.join(misses)})", ["continue;"])
            return loop(f"tap_{name}", conv.kernel[axis], [*start, *skip, *body])

        pixel = f"x / {conv.stride[0]} * {conv.shape[1]} + y / {conv.stride[1]}".replace(" / 1 ", " ")
        adding = [
            f"const int32_t pixel = {pixel.removesuffix(' / 1')};",
            f"int32_t *const reached = &sums[pixel * {conv.shape[2]} + channel / {inputs} * {outputs}];",
            *self._row(
                f"&{weights}[((channel * {across} + tap_x) * {down} + tap_y) * {outputs}]", "reached", outputs
            ),
        ]
        return lines + taps(0, "column", "x", taps(1, "row", "y", adding))
