"""C's builder for each kind of stage that computes in whole numbers."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lava_wear._support.errors import LavaWearError
from lava_wear._support.registry import Builders
from lava_wear.model import integer_stages, stages
from lava_wear.targets.c.encoders import C_ENCODERS
from lava_wear.targets.c.flow import Channels, Flow, Signal, value_of
from lava_wear.targets.c.text import INT32_MAX, block, loop, plus

C_STAGES = Builders("C")
"""Each takes a stage, its input `Signal` and the `Flow`, and returns its output."""


class FloatStageError(LavaWearError):
    """A stage cannot be written in whole numbers. The message names it."""


def through(chain: Sequence[stages.Stage], signal: Signal, flow: Flow) -> Signal:
    """Return the output of the stages in `chain`."""
    for stage in chain:
        if not C_STAGES.has(stage):
            raise FloatStageError(type(stage).__name__)
        signal = C_STAGES.build(stage, signal, flow)
    return signal


@C_STAGES.register(stages.Parallel)
def _parallel(stage: stages.Parallel, signal: Signal, flow: Flow) -> Signal:
    shared = Signal((flow.stored(signal),), signal.period)
    outputs = [through(path, shared, flow) for path in stage.paths]
    return Signal(tuple(group for output in outputs for group in output.groups), outputs[0].period)


@C_STAGES.register(integer_stages.Fill)
def _fill(stage: integer_stages.Fill, signal: Signal, flow: Flow) -> Signal:
    """The samples of a source that sends changes come with their last known values in place already."""
    return signal


@C_STAGES.register(stages.Select)
def _select(stage: stages.Select, signal: Signal, flow: Flow) -> Signal:
    return replace(signal, groups=tuple(group for (group,) in flow.picked(signal, stage.columns)))


@C_STAGES.register(stages.Difference)
def _difference(stage: stages.Difference, signal: Signal, flow: Flow) -> Signal:
    groups = (
        Channels(a.width, (f"int32_t x = {value_of(a)} - {value_of(b)};",), a.low - b.high, a.high - b.low)
        for a, b in flow.picked(signal, stage.plus, stage.minus)
    )
    return replace(signal, groups=tuple(groups))


@C_STAGES.register(integer_stages.Gain)
def _gain(stage: integer_stages.Gain, signal: Signal, flow: Flow) -> Signal:
    by_channel = [np.broadcast_to(own, signal.width) for own in (stage.offset, stage.factor, stage.shift)]

    def gained(group: Channels, columns: slice) -> Channels:
        offsets, factors, shifts = (own[columns].astype(np.int64) for own in by_channel)
        offset, factor, shift = (
            flow.program.constant(stem, own)
            for stem, own in (("offsets", offsets), ("factors", factors), ("shifts", shifts))
        )
        ends = np.array([[group.low], [group.high]]) - offsets
        is_wide = max(np.abs(ends).max(), np.abs(ends * factors).max()) > INT32_MAX
        value = "(int64_t)x" if is_wide else "x"
        value = f"({value} - {offset})".replace("- -", "+ ") if offsets.any() else value
        value = f"({value} * {factor}) >> {shift}" if shifts.any() else f"{value} * {factor}"
        reached = ends * factors >> shifts
        if is_wide or np.abs(reached).max() > stage.limit:
            value = f"{'clip_wide' if is_wide else 'clip'}({value}, {stage.limit})"
        return group.then(
            [f"x = {value};"], *np.clip([reached.min(), reached.max()], -stage.limit, stage.limit)
        )

    return signal.each(gained)


@C_STAGES.register(stages.Scale)
def _scale(stage: stages.Scale, signal: Signal, flow: Flow) -> Signal:
    """With whole numbers as its gain and its offset, floats give what integers do."""
    gains, offsets = (np.broadcast_to(own, signal.width) for own in (stage.gain, stage.offset))
    if np.any(gains % 1) or np.any(offsets % 1):
        raise FloatStageError("Scale")

    def scaled(group: Channels, columns: slice) -> Channels:
        if np.all(gains[columns] == 1) and not offsets[columns].any():
            return group
        products = np.array([[group.low], [group.high]]) * gains[columns]
        reached = [*products.ravel(), *(products + offsets[columns]).ravel()]
        gain, offset = (flow.program.constant("scales", own[columns]) for own in (gains, offsets))
        return group.then([f"x = x * {gain} + {offset};"], min(reached), max(reached))

    return signal.each(scaled)


@C_STAGES.register(stages.Round)
def _round(stage: stages.Round, signal: Signal, flow: Flow) -> Signal:
    return _gain(integer_stages.Gain(limit=stage.limit), signal, flow)


@C_STAGES.register(integer_stages.LowPass)
def _low_pass(stage: integer_stages.LowPass, signal: Signal, flow: Flow) -> Signal:
    totals = flow.member("low_pass", signal.width)
    settle = flow.is_first(signal.period) if stage.settled else "false"

    def filtered(group: Channels, columns: slice) -> Channels:
        low, high = min(group.low, 0), max(group.high, 0)
        if (group.largest + 1) << stage.shift > INT32_MAX:  # The total may wrap around.
            low, high = -(INT32_MAX >> stage.shift) - 1, INT32_MAX >> stage.shift
        total = f"&{totals}[{plus('i', columns.start)}]"
        return group.then([f"x = low_pass({total}, x, {stage.shift}, {settle});"], low, high)

    return signal.each(filtered)


@C_STAGES.register(integer_stages.Change)
def _change(stage: integer_stages.Change, signal: Signal, flow: Flow) -> Signal:
    previous, is_first = flow.member("previous", signal.width), flow.is_first(signal.period)

    def changed(group: Channels, columns: slice) -> Channels:
        line = f"x = change(&{previous}[{plus('i', columns.start)}], x, {is_first});"
        return group.then([line], group.low - group.high, group.high - group.low)

    return signal.each(changed)


@C_STAGES.register(integer_stages.Absolute)
def _absolute(stage: integer_stages.Absolute, signal: Signal, flow: Flow) -> Signal:
    return signal.each(lambda group, _: group.then(["x = absolute(x);"], 0, group.largest))


@C_STAGES.register(integer_stages.Logarithm)
def _logarithm(stage: integer_stages.Logarithm, signal: Signal, flow: Flow) -> Signal:
    floors = np.broadcast_to(stage.floor, signal.width)

    def logged(group: Channels, columns: slice) -> Channels:
        line = f"x = logarithm(x, {flow.program.constant('floors', floors[columns])});"
        return group.then([line], 0, 32 << integer_stages.LOG_BITS)

    return signal.each(logged)


@C_STAGES.register(integer_stages.TickSum)
def _tick_sum(stage: integer_stages.TickSum, signal: Signal, flow: Flow) -> Signal:
    if stage.samples == 1:
        return signal
    sums, (low, high) = flow.member("sums", signal.width), signal.range
    flow.finish(signal, lambda index: f"{sums}[{index}] += x;")
    lines = (f"int32_t x = {sums}[i];", f"{sums}[i] = 0;")
    summed = Channels(signal.width, lines, low * stage.samples, high * stage.samples)
    return Signal((summed,), signal.period * stage.samples)


@C_STAGES.register(stages.Stack)
def _stack(stage: stages.Stack, signal: Signal, flow: Flow) -> Signal:
    width = signal.width * stage.samples
    stack, filled = flow.member("stack", width), flow.member("stacked")
    flow.finish(signal, lambda index: f"{stack}[{filled} + {index}] = x;")
    flow.lines[signal.period].append(f"{filled} = ({filled} + {signal.width}) % {width};")
    return Signal((Channels.of(stack, width, *signal.range),), signal.period * stage.samples)


@C_STAGES.register(integer_stages.Dot)
def _dot(stage: integer_stages.Dot, signal: Signal, flow: Flow) -> Signal:
    half, total, bound = signal.width // 2, flow.program.unique("dot"), 0
    lines = [f"int32_t {total}[1] = {{0}};"]
    for u, v in flow.picked(signal, range(half), range(half, 2 * half)):
        product = f"({value_of(u)} * {value_of(v)}) >> {stage.shift}"
        if u.largest * v.largest > INT32_MAX:
            product = f"(int32_t)(((int64_t){product[1:]})"
        lines += loop("i", u.width, [f"{total}[0] += {product};"])
        bound += u.width * math.ceil(u.largest * v.largest / 2**stage.shift)
    flow.lines[signal.period] += lines
    return replace(signal, groups=(Channels.of(total, 1, -bound, bound),))


@C_STAGES.register(integer_stages.Gate)
def _gate(stage: integer_stages.Gate, signal: Signal, flow: Flow) -> Signal:
    *others, last = signal.groups
    last = flow.stored(Signal((last,), signal.period), "gate")
    if last.width > 1:
        others.append(replace(last, width=last.width - 1))
    is_open = flow.program.unique("is_open")
    level = f"{last.array}[{last.start + last.width - 1}]"
    flow.lines[signal.period].append(f"const bool {is_open} = {level} > {stage.threshold};")
    return replace(signal, groups=tuple(others)).each(
        lambda group, _: group.then(
            block(f"if (!{is_open})", ["x = 0;"]), min(group.low, 0), max(group.high, 0)
        )
    )


@C_STAGES.register(integer_stages.Peaks)
def _peaks(stage: integer_stages.Peaks, signal: Signal, flow: Flow) -> Signal:
    program, source = flow.program, flow.stored(signal)
    before, peak, after, last, age = (
        f"{flow.member(stem, signal.width)}[i]"
        for stem in ("before_peak", "peak", "after_peak", "last", "peak_age")
    )
    dead = f"{program.member(flow.part, 'dead_ticks', signal.width, first=stage.delay)}[i]"
    threshold = program.constant("thresholds", stage.threshold)
    pause = program.constant("pauses", np.maximum(np.subtract(stage.refractory, stage.wait), 0))
    is_higher = f"now > {last} && now > ({age} != 0 ? {peak} : {threshold})"
    ago = stage.STEPS * (stage.wait + stage.delay)
    tell = [
        f"x = {ago} - ({after} - {before}) / ((2 * {peak} - {before} - {after}) / 8 + 1);",
        f"{age} = 0;",
        f"{dead} = {pause};",
    ]
    lines = (
        f"const int32_t now = clip({value_of(source)}, {stage.LARGEST});",
        "int32_t x = 0;",
        *block(f"if ({age} != 0 && {age}++ == 1)", [f"{after} = now;"]),
        *block(f"if ({dead} != 0)", [f"{dead}--;"]),
        *block(f"else if ({is_higher})", [f"{before} = {last};", f"{peak} = now;", f"{age} = 1;"]),
        *block(f"if ({age} > {stage.wait})", tell),
        f"{last} = now;",
    )
    return replace(signal, groups=(Channels(signal.width, lines, 0, ago + stage.STEPS),))


@C_STAGES.register(stages.Votes)
def _votes(stage: stages.Votes, signal: Signal, flow: Flow) -> Signal:
    if stage.classes == stage.neurons == signal.width:
        return signal
    votes, each = flow.stored(signal), stage.neurons // stage.classes
    vote = f"{votes.array}[{plus(f'{each} * i + k', votes.start)}]"
    lines = ("int32_t x = 0;", *loop("k", each, [f"x = add(x, {vote});"]))
    low, high = max(each * votes.low, -INT32_MAX - 1), min(each * votes.high, INT32_MAX)
    return replace(signal, groups=(Channels(stage.classes, lines, low, high),))


@C_STAGES.register(stages.Encode)
def _encode(stage: stages.Encode, signal: Signal, flow: Flow) -> Signal:
    parts, first = [signal], 0
    if len(stage.encoders) > 1:
        whole, parts = flow.stored(signal), []
        for _, width in stage.encoders:
            own = Channels.of(str(whole.array), width, whole.low, whole.high, whole.start + first)
            parts.append(replace(signal, groups=(own,)))
            first += width
    outputs = [
        C_ENCODERS.build(encoder, constants, part, flow)
        for (encoder, _), constants, part in zip(stage.encoders, stage.constants, parts, strict=True)
    ]
    return replace(signal, groups=tuple(group for output in outputs for group in output.groups))
