"""C's builder for each kind of encoder. Each follows its step function in `dynamics`, in fixed point."""

import math
from dataclasses import replace
from fractions import Fraction

from lava_wear._support.registry import Builders
from lava_wear.dynamics.adaptive_encoder import MODES, QUANTUM, Adaptive, EncoderConstants
from lava_wear.dynamics.arithmetic import DECAY_ONE, PAYLOAD_MAX, STATE_MAX
from lava_wear.dynamics.emg_encoders import (
    Delta,
    DeltaConstants,
    LevelConstants,
    Levels,
    Pulse,
    PulseConstants,
)
from lava_wear.targets.c.flow import Channels, Flow, Signal, value_of
from lava_wear.targets.c.text import block, loop, plus

C_ENCODERS = Builders("C")
"""Each takes an encoder, its constants, its input `Signal` and the `Flow`, and returns its spikes."""

_DITHER_BITS, _LONGEST_SHIFT = 13, 48
HALF = 1 << _DITHER_BITS - 1


def times(value: str, factor: float, dither: str | int) -> str:
    """Return C for `dynamics.arithmetic.times`. The factor has twelve bits, so a fraction holds it."""
    shift = min(max(Fraction(factor).denominator.bit_length() - 1, _DITHER_BITS), _LONGEST_SHIFT)
    return f"scaled({value}, {round(factor * 2**shift)}, {shift}, {dither})"


@C_ENCODERS.register(Adaptive)
def _adaptive(encoder: Adaptive, c: EncoderConstants, signal: Signal, flow: Flow) -> Signal:
    low, high = signal.range
    is_plain = not (c.adaptation_gain or c.slope_gain or c.refractory_ticks) and c.drive == QUANTUM
    if MODES[c.mode] == "change" and is_plain and 2 * max(-low, high) + c.baseline / QUANTUM < PAYLOAD_MAX:
        return _whole_changes(math.ceil(c.baseline / QUANTUM), signal, flow)
    now = f"clip({value_of(flow.stored(signal))}, {STATE_MAX})"
    is_first, threshold = flow.is_first(signal.period), flow.program.unique("threshold")
    clock, adaptation, dither = flow.member("clock"), flow.member("adaptation"), flow.program.unique("dither")
    voltage, previous, mean, wait = (
        f"{flow.member(stem, signal.width)}[i]" for stem in ("membrane", "before", "mean", "wait")
    )
    follow = f"{mean} += {is_first} ? {now} : (int32_t){times(f'{now} - {mean}', c.leak, dither)};"
    apart = [f"const int64_t apart = {now} - {mean};", "power += apart * apart;"]
    rise, fall = (
        times("square_root(power)", c.adaptation_gain, dither),
        times(adaptation, c.adaptation_leak, dither),
    )
    flow.lines[signal.period] += [
        f"{clock} = ({clock} + 2531) % {DECAY_ONE};",
        f"const int32_t {dither} = 2 * {clock} + 1;",
        *block(
            "",
            [
                "int64_t power = 0;",
                *loop("i", signal.width, [follow, *apart] if MODES[c.mode] == "change" else apart),
                f"const int64_t rise = {rise};",
                f"const int64_t fall = {fall};",
                f"{adaptation} = clip_wide({adaptation} + rise - fall, {STATE_MAX});",
            ],
        ),
        f"const int64_t {threshold} = {c.baseline} + {times(adaptation, c.adaptation_scale, HALF)};",
    ]
    slope = times(f"absolute(now - {previous})", c.slope_gain, HALF)
    lines = (
        f"const int32_t now = {now};",
        f"const int64_t least = {threshold} + ({is_first} ? 0 : {slope});",
        f"const bool is_awake = {wait} == 0;",
        f"int64_t v = {voltage};",
        "int32_t x = 0;",
        *_adaptive_neuron(c, previous, dither),
        f"{wait} = x != 0 ? {c.refractory_ticks} : is_awake ? 0 : {wait} - 1;",
        f"{voltage} = clip_wide(v, {STATE_MAX});",
        f"{previous} = now;",
    )
    low, high = (0, 1) if MODES[c.mode] == "leaky" else (-PAYLOAD_MAX, PAYLOAD_MAX)
    return replace(signal, groups=(Channels(signal.width, lines, low, high),))


def _adaptive_neuron(c: EncoderConstants, previous: str, dither: str) -> list[str]:
    """Return the statements that advance the voltage `v`, and leave a spike in `x`."""
    drive = times("now", c.drive, dither)
    if MODES[c.mode] == "leaky":
        fire = block("if (v >= least)", ["x = 1;", f"v = {c.reset};"])
        return block("if (is_awake)", [f"v += {times(f'{drive} - v', c.leak, dither)};", *fire])
    charge = [f"v += {drive};"]
    if MODES[c.mode] == "change":
        charge = [
            f"v {sign}= clip_wide({times(value, c.drive, HALF)}, {STATE_MAX});"
            for sign, value in (("+", "now"), ("-", previous))
        ]
    quanta = f"(v + {QUANTUM // 2}) >> {QUANTUM.bit_length() - 1}"
    send = [f"x = clip_wide({quanta}, {PAYLOAD_MAX});", f"v -= x * {QUANTUM};"]
    return [*charge, *block("if (is_awake && (v >= least || v <= -least))", send)]


def _whole_changes(threshold: int, signal: Signal, flow: Flow) -> Signal:
    """With a fixed threshold and a quantum of 1, no remainder is left. All that counts is what was sent."""
    sent = flow.member("sent", signal.width, kind="int16_t")

    def coded(group: Channels, columns: slice) -> Channels:
        reach = max(group.high, 0) - min(group.low, 0)
        line = f"x = send_change(&{sent}[{plus('i', columns.start)}], x, {threshold});"
        return group.then([line], -reach, reach)

    return signal.each(coded)


def _spikes_of(signal: Signal, flow: Flow, each: int, most: int, body: list[str]) -> Signal:
    """Write a loop in which `body` turns `x` into the `each` values of `spikes`, of at most `most`."""
    name, source = flow.program.unique("encoded"), flow.stored(signal)
    start = [*source.lines, f"int32_t *const spikes = &{name}[{each} * i];"]
    flow.lines[signal.period] += [
        f"int32_t {name}[{each * signal.width}];",
        *loop("i", signal.width, [*start, *body]),
    ]
    return replace(signal, groups=(Channels.of(name, each * signal.width, 0, most),))


@C_ENCODERS.register(Levels)
def _levels(encoder: Levels, c: LevelConstants, signal: Signal, flow: Flow) -> Signal:
    envelope, level = (
        f"{flow.member('envelope', signal.width)}[i]",
        flow.program.constant("levels", c.levels, "k"),
    )
    body = [
        f"{envelope} += (int32_t)(((int64_t)absolute(x) * {c.unit} - {envelope}) * {c.gain} / {DECAY_ONE});",
        *loop("k", len(c.levels), [f"spikes[k] = {envelope} > {level};"]),
    ]
    return _spikes_of(signal, flow, len(c.levels), 1, body)


@C_ENCODERS.register(Delta)
def _delta(encoder: Delta, c: DeltaConstants, signal: Signal, flow: Flow) -> Signal:
    before, reference, wait, phase = (
        f"{flow.member(stem, signal.width)}[i]" for stem in ("before", "reference", "wait", "substep")
    )
    fire = [
        f"int32_t *const count = &spikes[value > {reference} ? 0 : 1];",
        f"*count += *count < {c.most_spikes};",
        f"{reference} = value;",
        f"{wait} = {c.refractory_substeps};",
    ]
    substep = [
        f"{phase} += {c.phase_per_substep};",
        f"const int64_t rise = (int64_t)(now - {before}) * {phase} / {c.phase_per_tick};",
        f"const int32_t value = {before} + (int32_t)rise;",
        *block(f"if ({wait} > 0)", [f"{wait}--;"]),
        *block(f"else if (absolute(value - {reference}) > {c.threshold})", fire),
    ]
    body = [
        f"const int32_t now = multiply(x, {c.unit});",
        *block(f"if ({flow.is_first(signal.period)})", [f"{before} = {reference} = now;"]),
        "spikes[0] = spikes[1] = 0;",
        *block(f"while ({phase} + {c.phase_per_substep} <= {c.phase_per_tick})", substep),
        f"{phase} -= {c.phase_per_tick};",
        f"{before} = now;",
    ]
    return _spikes_of(signal, flow, 2, c.most_spikes, body)


@C_ENCODERS.register(Pulse)
def _pulse(encoder: Pulse, c: PulseConstants, signal: Signal, flow: Flow) -> Signal:
    low, band = (f"{flow.member(stem, signal.width)}[i]" for stem in ("low_band", "middle_band"))
    charge = f"{flow.member('charge', signal.width, 2)}[i][k]"
    count = [
        f"{charge} += absolute(clip_wide(k == 0 ? {low} : high, {c.full_scale}));",
        f"spikes[k] = {charge} / {c.charge_a_spike};",
        f"{charge} %= {c.charge_a_spike};",
    ]
    body = [
        f"{low} += (int32_t)((int64_t){band} * {c.turn} / {DECAY_ONE});",
        f"const int64_t high = (int64_t)x * {c.unit} - {low} - (int64_t){band} * {c.damping} / {DECAY_ONE};",
        f"{band} += (int32_t)(high * {c.turn} / {DECAY_ONE});",
        *loop("k", 2, count),
    ]
    return _spikes_of(signal, flow, 2, int(c.full_scale // c.charge_a_spike) + 1, body)
