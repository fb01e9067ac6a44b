"""C's builders for the stages of trust. The rule follows `dynamics.stdp.stdp_step`, in fixed point."""

from dataclasses import replace

import numpy as np

from lava_wear.dynamics.arithmetic import DECAY_ONE
from lava_wear.dynamics.stdp import TRACE_ONE, WEIGHT_ONE, WEIGHT_STEPS
from lava_wear.model import trust_stages
from lava_wear.model.trust_stages import (
    FACTOR_BITS,
    IMPUTING_PASSES,
    LEAST_TRUSTED,
    PEERS,
    Agreement,
    Impute,
    Trust,
)
from lava_wear.targets.c.encoders import HALF, times
from lava_wear.targets.c.flow import Channels, Flow, Signal, value_of
from lava_wear.targets.c.stages import C_STAGES
from lava_wear.targets.c.text import block, loop, plus


def _split(signal: Signal, last: int, flow: Flow) -> tuple[Signal, Channels]:
    """Return all but the `last` channels, which are left unwritten if they can be, and an array of those."""
    for count in range(1, len(signal.groups)):
        if (tail := replace(signal, groups=signal.groups[count:])).width == last:
            return replace(signal, groups=signal.groups[:count]), flow.stored(tail)
    whole, first = flow.stored(signal), signal.width - last
    tail_array = Channels.of(str(whole.array), last, whole.low, whole.high, whole.start + first)
    return replace(signal, groups=(replace(whole, width=first),)), tail_array


@C_STAGES.register(Agreement)
def _agreement(stage: Agreement, signal: Signal, flow: Flow) -> Signal:
    program, values, count = flow.program, flow.stored(signal, "levels"), len(stage.peers)
    phase, spikes = flow.member("round_tick"), program.unique("verdicts")
    level, trend, their_level, their_trend = (
        f"{values.array}[{plus(index, values.start + first)}]"
        for index in ("i", "peer")
        for first in (0, count)
    )
    above, below, jump, resting, moving = (
        program.constant(name, getattr(stage, name))
        for name in ("above", "below", "jump", "resting", "moving")
    )
    counts = {
        "lower": f"{level} - {their_level} > {above}",
        "higher": f"{their_level} - {level} > {below}",
        "calmer": f"{trend} - {their_trend} > {jump}",
        "rising": f"{their_trend} > {moving}",
        "falling": f"{their_trend} < -{moving}",
        "active": f"{their_level} > {program.constant('resting', stage.resting, 'peer')}",
    }
    compare = [f"const int32_t peer = {program.table('peers', stage.peers)}[{PEERS} * i + k];"]
    half, disagreeing = PEERS // 2, trust_stages.DISAGREEING_TICK
    verdict = [
        f"int32_t {', '.join(f'{name} = 0' for name in counts)};",
        *loop("k", PEERS, [*compare, *(f"{name} += {test};" for name, test in counts.items())]),
        f"const int32_t direction = (rising > {half}) - (falling > {half});",
        f"const bool moves_along = {moving} == 0 || direction * {trend} > {trust_stages.SOURCE_MOVES};",
        f"const bool strays = lower > {half} || higher > {half} || calmer > {half};",
        "const bool disagrees = strays || (direction != 0 && !moves_along);",
        f"const bool is_due = {phase} == {disagreeing} ? disagrees : !disagrees && moves_along;",
        f"{spikes}[i] = is_due && ({level} > {resting} || active > {half});",
    ]
    flow.lines[signal.period] += [
        "/* A source that agrees with its peers spikes before the teacher, and any other after it. */",
        f"int32_t {spikes}[{count + 1}] = {{0}};",
        *block(f"if ({phase} == {trust_stages.TEACHER_TICK})", [f"{spikes}[{count}] = 1;"]),
        *block(f"else if ({phase} <= {trust_stages.DISAGREEING_TICK})", loop("i", count, verdict)),
        f"{phase} = ({phase} + 1) % {trust_stages.ROUND_TICKS};",
    ]
    return replace(signal, groups=(Channels.of(spikes, count + 1, 0, 1),))


@C_STAGES.register(Trust)
def _trust(stage: Trust, signal: Signal, flow: Flow) -> Signal:
    program, count = flow.program, len(stage.names)
    others, spikes = _split(signal, count + 1, flow)
    weights = program.member(flow.part, "trust", count, first=stage.weights)
    program.reports["trust"] = weights, count
    if stage.is_plastic:
        flow.lines[signal.period] += _learning(stage, spikes, weights, flow)
    else:
        flow.lines[signal.period].append(f"(void){spikes.array};")
    return replace(signal, groups=(*others.groups, Channels.of(weights, count, 0, WEIGHT_STEPS)))


def _learning(stage: Trust, spikes: Channels, weights: str, flow: Flow) -> list[str]:
    """Return one tick of STDP. The neuron fires only with its teacher, so its voltage is left out."""
    count, c, dither = len(stage.names), stage.constants, flow.program.unique("dither")
    fine = f"{flow.program.member(flow.part, 'fine_weights', count, first=stage.first_state)}[i]"
    trace, taught, clock = f"{flow.member('traces', count)}[i]", flow.member("taught"), flow.member("clock")
    spike, teacher = value_of(spikes), f"{spikes.array}[{spikes.start + count}]"
    change = [
        f"int64_t weight = {fine};",
        f"weight += {teacher} ? {times(trace, c.potentiation[0, 0], dither)} : 0;",
        f"weight -= {spike} ? {times(taught, c.depression[0, 0], dither)} : 0;",
        f"{fine} = weight < 0 ? 0 : clip_wide(weight, {WEIGHT_ONE});",
        f"{weights}[i] = (int32_t){times(fine, WEIGHT_STEPS / WEIGHT_ONE, HALF)};",
    ]
    synapse = [
        *block(f"if ({trace} != 0)", [f"{trace} -= (int32_t){times(trace, c.pre_leak, dither)};"]),
        *block(f"if ({teacher} || {spike})", change),
        f"{trace} += {spike} * {TRACE_ONE};",
    ]
    return [
        "/* STDP: a spike before the teacher's raises its source's weight, and one after it lowers it. */",
        f"{clock} = ({clock} + 2531) % {DECAY_ONE};",
        f"const int32_t {dither} = 2 * {clock} + 1;",
        f"{taught} += {teacher} * {TRACE_ONE} - (int32_t){times(taught, c.post_leak, dither)};",
        *loop("i", count, synapse),
    ]


@C_STAGES.register(Impute)
def _impute(stage: Impute, signal: Signal, flow: Flow) -> Signal:
    program, count, length = flow.program, len(stage.features), len(stage.inputs[0][0])
    others, weights = _split(signal, count, flow)
    flow.lines[signal.period].append(f"int32_t {(features := program.unique('features'))}[{others.width}];")
    flow.finish(others, lambda index: f"{features}[{index}] = x;")
    affected, inputs, factors = (
        program.table(stem, np.concatenate(getattr(stage, name)))
        for stem, name in (
            ("affected", "features"),
            ("estimated_from", "inputs"),
            ("estimate_factors", "factors"),
        )
    )
    starts = program.table("first_affected", np.cumsum([0, *map(len, stage.features)]))
    term = f"sum += {factors}[{length} * n + k] * {features}[{inputs}[{length} * n + k]];"
    estimate = [
        f"int32_t sum = {1 << FACTOR_BITS - 1};",
        *block("if (pass > 0)", loop("k", length, [term])),
        f"{features}[{affected}[n]] = clip(sum >> {FACTOR_BITS}, {stage.limit});",
    ]
    is_shut = f"{value_of(weights)} < {LEAST_TRUSTED}"
    of_source = block(f"for (int32_t n = {starts}[i]; {is_shut} && n < {starts}[i + 1]; n++)", estimate)
    flow.lines[signal.period] += [
        "/* The first pass clears a shut source's features, and the others estimate them from the rest. */",
        *loop("pass", 1 + IMPUTING_PASSES, loop("i", count, of_source)),
    ]
    low, high = others.range
    whole = Channels.of(features, others.width, min(low, -stage.limit), max(high, stage.limit))
    return replace(signal, groups=(whole,))
