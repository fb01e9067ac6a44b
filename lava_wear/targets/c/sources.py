"""The way from a sample to the network's input in C: for a sensor's stages, and for a plain network."""

import math
from dataclasses import dataclass

from lava_wear.dynamics.arithmetic import DECAY_ONE
from lava_wear.dynamics.lif import STATE_SHIFT
from lava_wear.model.schedule import Continuous, Windows
from lava_wear.model.source import LARGEST, SpikeSource
from lava_wear.network.graph import Network
from lava_wear.network.layers import HostEncoder
from lava_wear.targets.c.flow import Channels, Flow, Signal, short_loop
from lava_wear.targets.c.program import FEATURES, NETWORK, RUNNING, Program
from lava_wear.targets.c.stages import through
from lava_wear.targets.c.text import block, type_for

LARGEST_SPIKE = 1 << 23


@dataclass(frozen=True)
class SourceCode:
    """One sensor's front end.

    Attributes:
        take: The function that takes a sample. It returns true if that completes a tick, and fills `spikes`.
        samples_per_tick: How often it is called for one tick.
        largest: The size that no spike passes.
        is_empty: The condition under which the latest window holds nothing to classify.
    """

    take: str
    samples_per_tick: int
    largest: int
    is_empty: str


def write_source(program: Program, source: SpikeSource, schedule: Continuous | Windows) -> SourceCode:
    """Define the functions of a sensor's stages."""
    flow = Flow(program, RUNNING)
    signal = through(source.hold.stages, _held(source, flow), flow)
    if source.flat is not None:
        signal = Signal((flow.stored(signal),))
        _watch(_zero_if_absent(signal), flow)
    signal = signal if source.sends_changes else _zero_if_absent(signal)
    flow.part = FEATURES
    had_gap = None if source.sends_changes else flow.member("had_gap", kind="bool")
    if had_gap is not None:
        flow.lines[1].append(f"{had_gap} = {had_gap} || is_absent;")
    signal = through(source.windowed, signal, flow)
    window = schedule.ticks * signal.period if isinstance(schedule, Windows) else source.recent_samples
    if latest := source.answered_samples:
        is_empty = [f"!({_has_lasted(flow, 'present_samples', '!is_absent', latest, held_before=False)})"]
    else:
        is_empty = [_has_lasted(flow, "absent_samples", "is_absent", window)]
    if source.flat is not None:
        is_empty.append(_has_lasted(flow, "still_samples", "changed_bits == 0", window - 1))
    if had_gap is None:
        flow.finish(signal, lambda index: f"spikes[{index}] = x;")
    else:
        flow.finish(signal, lambda index: f"spikes[{index}] = {had_gap} ? 0 : x;")
        flow.lines[signal.period].append(f"{had_gap} = false;")
    low, high = signal.range
    return SourceCode(_clocked(flow, signal.period), signal.period, max(-low, high), " || ".join(is_empty))


def _held(source: SpikeSource, flow: Flow) -> Signal:
    """Write `stages.Hold`, which declares `is_absent`."""
    hold, program = source.hold, flow.program
    first = [min(max(round(value), -LARGEST), LARGEST) for value in hold.first]
    held = program.member(RUNNING, "held", source.channels, kind="int16_t", first=first)
    waited = program.member(RUNNING, "missing_samples", first=hold.longest)
    keep = [f"{held}[i] = sample[i];", "is_known = true;"]
    flow.lines[1] += [
        "/* A missing value counts as the last known one, and a longer gap as an absent sensor. */",
        "bool is_known = false;",
        *short_loop(source.channels, block(f"if (sample[i] != {program.name.upper()}_MISSING)", keep)),
        f"{waited} = is_known ? 0 : {waited} + ({waited} <= {hold.longest});",
        f"const bool is_absent = {waited} > {hold.longest};",
    ]
    return Signal((Channels.of(held, source.channels, -LARGEST, LARGEST),))


def _zero_if_absent(signal: Signal) -> Signal:
    lines = block("if (is_absent)", ["x = 0;"])
    return signal.each(lambda group, _: group.then(lines, min(group.low, 0), max(group.high, 0)))


def _watch(signal: Signal, flow: Flow) -> None:
    """Keep the latest values, and declare `changed_bits`, which is 0 if none has changed."""
    kind = type_for(*signal.range)
    latest = flow.member("latest", signal.width, kind=kind)
    flow.lines[1].append("int32_t changed_bits = 0;")
    flow.finish(signal, lambda i: f"changed_bits |= x ^ {latest}[{i}];\n{latest}[{i}] = ({kind})x;")


def _has_lasted(flow: Flow, stem: str, condition: str, samples: int, held_before: bool = True) -> str:
    """Return the test that `condition` has held for so many samples."""
    count = flow.program.member(RUNNING, stem, first=samples * held_before)
    flow.lines[1].append(f"{count} = {condition} ? {count} + ({count} < {samples}) : 0;")
    return f"{count} == {samples}"


def _clocked(flow: Flow, samples_per_tick: int) -> str:
    """Define a function for each rate of the stages, and the one that calls them at their times."""
    program, sample, spikes = flow.program, "const int16_t *sample", "int32_t *spikes"
    about = "Takes a sample. If that completes a tick, it fills `spikes` and returns true."
    if samples_per_tick == 1:
        return program.function(
            "take_sample", about, [*flow.lines[1], "return true;"], (sample, spikes), "bool"
        )
    each_sample = program.function(
        "each_sample", "The stages that take every sample.", flow.lines[1], [sample]
    )
    count = flow.member("samples_in_tick")
    body = [f"{each_sample}(state, sample);", f"{count}++;"]
    for period in sorted(flow.lines)[1:-1]:
        slower = f"The stages that have a new value every {period} samples."
        name = program.function(f"every_{period}_samples", slower, flow.lines[period])
        body += block(f"if ({count} % {period} == 0)", [f"{name}(state);"])
    last = "The stages that have a new value on every tick, up to the encoder."
    each_tick = program.function("each_tick", last, flow.lines[samples_per_tick], [spikes])
    body += [*block(f"if ({count} < {samples_per_tick})", ["return false;"]), f"{count} = 0;"]
    body += [f"{each_tick}(state, spikes);", "return true;"]
    return program.function("take_sample", about, body, (sample, spikes), "bool")


def plain_inputs(program: Program, network: Network, encoders: dict[str, HostEncoder]) -> list[str]:
    """Return the statements that fill the array `inputs` from a plain network's `sample`."""
    flow, groups, start = Flow(program, NETWORK), [], 0
    for name, shape in network.input_shapes.items():
        own = Channels.of("sample", math.prod(shape), -LARGEST_SPIKE, LARGEST_SPIKE, start)
        groups.append(_host_encoded(own, encoders[name], flow) if name in encoders else own)
        start += own.width
    flow.finish(Signal(tuple(groups)), lambda index: f"inputs[{index}] = x;")
    return flow.lines[1]


def _host_encoded(channels: Channels, encoder: HostEncoder, flow: Flow) -> Channels:
    """Write SLAYER's Input block, for values that come in 32ths."""
    lines = [
        "x = x < -128 ? -128 : x > 127 ? 127 : x;",
        f"x = x * {2 * encoder.weight} + {encoder.bias << STATE_SHIFT};",
    ]
    if (neuron := encoder.neuron) is None:
        return channels.then([*lines, "x = nearest_64th(x);"], -LARGEST_SPIKE, LARGEST_SPIKE)
    current, voltage = (
        f"{flow.member(f'encoder_{stem}', channels.width)}[i]" for stem in ("current", "voltage")
    )
    keep, threshold = DECAY_ONE - neuron.voltage_decay, neuron.threshold << STATE_SHIFT
    lines += [
        f"{current} = next_current({current}, {DECAY_ONE - neuron.current_decay}, x);",
        f"x = integrate(&{voltage}, {keep}, {current}, {threshold});",
    ]
    if encoder.delay_ticks:
        late = f"{flow.member('encoder_spikes', channels.width)}[i]"
        lines += ["const int32_t fired = x;", f"x = {late};", f"{late} = fired;"]
    return channels.then(lines, 0, 1)
