"""A whole model in C: its front ends, its network and its read-out, joined by its schedule."""

import math
from dataclasses import dataclass, replace

from lava_wear._support.errors import LavaWearError
from lava_wear.model.model import Readout
from lava_wear.model.schedule import Windows
from lava_wear.targets.c import trust  # noqa: F401 (It registers its builders.)
from lava_wear.targets.c.flow import Channels, Flow, Signal
from lava_wear.targets.c.network import NetworkCode
from lava_wear.targets.c.program import FEATURES, NETWORK, RUNNING, Program
from lava_wear.targets.c.sources import LARGEST_SPIKE, SourceCode, plain_inputs, write_source
from lava_wear.targets.c.stages import FloatStageError, through
from lava_wear.targets.c.text import INT32_MAX, block, loop, plus
from lava_wear.targets.deployment import Deployment


@dataclass(frozen=True)
class ModelCode:
    """One model's C, and what its header must tell.

    Attributes:
        source: All that its .c file defines.
        members: The declarations in each part of its state.
        channels: The values in one sample.
        results: The arrays in a result, each with its length.
        samples_per_tick: The calls of `step` that make one tick.
        takes_32_bits: Whether it has `step_32` too, for graded spikes of more than 16 bits.
    """

    source: str
    members: dict[str, list[str]]
    channels: int
    results: dict[str, int]
    samples_per_tick: int = 1
    takes_32_bits: bool = False


def model_code(deployment: Deployment, name: str) -> ModelCode:
    """Return the C of a model or a plain network, or refuse what is not whole numbers."""
    program = Program(name)
    if deployment.readout is None:
        return _plain_network(program, deployment)
    try:
        return _whole_model(program, deployment, deployment.readout)
    except FloatStageError as stage:
        raise LavaWearError(
            f"C takes only stages that compute in whole numbers, and this model has the stage {stage}. "
            f"{_remedy(deployment)}"
        ) from None


def _remedy(deployment: Deployment) -> str:
    signals = {signal for source in deployment.sources.values() for signal in source.signals}
    alone = "deploy its network alone, which takes spikes: lava_wear.deploy(model.network, ...)."
    if "events" in signals or not (deployment.readout and deployment.readout.classes):
        return f"No recipe for its task has such stages, but you can {alone}"
    sensors = [name for name, own in (("emg", "emg"), ("imu", "acc")) if own in signals]
    return f"Train the recipe {'-'.join(sensors or ['signal'])}-always-on, or {alone}"


def _whole_model(program: Program, deployment: Deployment, readout: Readout) -> ModelCode:
    schedule = deployment.schedule
    sources = {name: write_source(program, own, schedule) for name, own in deployment.sources.items()}
    network = NetworkCode(program, deployment.network, {name: own.largest for name, own in sources.items()})
    body, channels = _taking(deployment, sources, network)
    body += [f"int32_t observed[{network.observed}];", f"{network.tick}(state, inputs, observed);"]
    flow = Flow(program, RUNNING)
    rows = network.output(next(iter(deployment.network.named_outputs)), flow)
    if isinstance(schedule, Windows):
        rows, counting = _summed_over_window(rows, flow, schedule, network)
        body += counting
        flow = Flow(program, RUNNING)
    values = through(readout.stages, rows, flow)
    if readout.takes_samples or readout.skipped_rows:
        raise FloatStageError("that takes the samples again, after the network")
    _write_results(values, results := dict(readout.outputs), flow)
    for name, (array, size) in program.reports.items():
        flow.lines[1].append(f"memcpy(result->{name}, {array}, sizeof result->{name});")
        results[name] = size
    if readout.classes:
        is_empty = " && ".join(
            f"({own.is_empty})" if len(sources) > 1 else own.is_empty for own in sources.values()
        )
        flow.lines[1] += _labelling(program.name, len(readout.classes), is_empty)
    body += flow.lines[1]
    if isinstance(schedule, Windows):
        body += ["/* The next window starts from rest. */", *_clearing(program, (FEATURES, NETWORK))]
    samples = 1 if len(sources) > 1 else next(iter(sources.values())).samples_per_tick
    source = _with_public(program, _step(program, "step", "int16_t", body))
    return ModelCode(source, program.members, channels, results, samples)


def _taking(
    deployment: Deployment, sources: dict[str, SourceCode], network: NetworkCode
) -> tuple[list[str], int]:
    """Return the statements that fill `inputs` or else leave the step, and the values in a sample.

    With several sensors, a sample is a whole tick of each.
    """
    lines, start = [f"int32_t inputs[{network.inputs}];"], 0
    for name, code in sources.items():
        channels, spikes = deployment.sources[name].channels, f"&inputs[{network.input_starts[name]}]"
        if len(sources) == 1:
            return [*lines, *block(f"if (!{code.take}(state, sample, inputs))", ["return false;"])], channels
        own = f"&sample[{plus(f'{channels} * k', start)}]"
        lines += loop("k", code.samples_per_tick, [f"(void){code.take}(state, {own}, {spikes});"])
        start += channels * code.samples_per_tick
    return lines, start


def _summed_over_window(
    rows: Signal, flow: Flow, schedule: Windows, network: NetworkCode
) -> tuple[Signal, list[str]]:
    """Return the sum of the output over a window, and the statements that leave the step before its end."""
    program = flow.program
    sums, ticks = program.member(NETWORK, "window_sums", rows.width), program.member(NETWORK, "window_ticks")
    flow.finish(rows, lambda index: f"{sums}[{index}] = add({sums}[{index}], x);")
    about = "Adds a tick's output to the window's sums."
    count = program.function("count_output", about, flow.lines[1], ["const int32_t *observed"])
    counting = f"{count}(state, observed);"
    tail = [f"{network.tick}(state, inputs, observed);", counting]
    lines = [
        counting,
        *block(f"if (++{ticks} < {schedule.ticks})", ["return false;"]),
        "/* In silent ticks, the window's last spikes reach the output. */",
        "memset(inputs, 0, sizeof inputs);",
        *(loop("k", schedule.tail_ticks, tail) if schedule.tail_ticks else []),
    ]
    return Signal((Channels.of(sums, rows.width, -INT32_MAX - 1, INT32_MAX),)), lines


def _write_results(values: Signal, results: dict[str, int], flow: Flow) -> None:
    if len(results) > 1:
        values = Signal((flow.stored(values),))
    start = 0
    for name, size in results.items():
        own = values
        if len(results) > 1:
            own = Signal(tuple(group for (group,) in flow.picked(values, range(start, start + size))))
        flow.finish(own, lambda index, name=name: f"result->{name}[{index}] = x;")  # type: ignore[misc]
        start += size


def _labelling(name: str, classes: int, is_empty: str) -> list[str]:
    better = block("if (result->scores[i] > result->scores[best])", ["best = i;"])
    return [
        "int32_t best = 0;",
        *loop("i", classes, better),
        f"const bool is_empty = {is_empty};",
        f"result->label = is_empty ? {name.upper()}_NO_LABEL : best;",
    ]


def _plain_network(program: Program, deployment: Deployment) -> ModelCode:
    network = deployment.network
    code = NetworkCode(program, network, dict.fromkeys(network.input_shapes, LARGEST_SPIKE))
    flow = Flow(program, RUNNING)
    outputs = Signal(
        tuple(group for name in network.named_outputs for group in code.output(name, flow).groups)
    )
    _write_results(outputs, {"scores": outputs.width}, flow)
    body = [
        f"int32_t inputs[{code.inputs}];",
        *plain_inputs(program, network, dict(deployment.encoders)),
        f"int32_t observed[{code.observed}];",
        f"{code.tick}(state, inputs, observed);",
        *flow.lines[1],
    ]
    is_graded = any(map(network.is_graded, network.input_shapes)) and not deployment.encoders
    steps = _step(program, "step", "int16_t", body)
    steps += ["", *_step(program, "step_32", "int32_t", body)] if is_graded else []
    channels = sum(map(math.prod, network.input_shapes.values()))
    found = ModelCode(_with_public(program, steps), program.members, channels, {"scores": outputs.width})
    return replace(found, takes_32_bits=is_graded)


def _step(program: Program, stem: str, kind: str, body: list[str]) -> list[str]:
    name = program.name
    head = f"bool {name}_{stem}({name}_state *state, const {kind} *sample, {name}_result *result)"
    return [head, *block("", [*body, "result->row = state->rows++;", "return true;"])]


def _clearing(program: Program, parts: tuple[str, ...]) -> list[str]:
    lines = []
    for part in (part for part in parts if program.members[part]):
        lines += [f"memset(&state->{part}, 0, sizeof state->{part});", *program.starts[part]]
    return lines


def _with_public(program: Program, steps: list[str]) -> str:
    starts = [line for part in (RUNNING, FEATURES, NETWORK) for line in program.starts[part]]
    init = [f"void {program.name}_init({program.name}_state *state)"]
    init += block("", ["memset(state, 0, sizeof *state);", *starts])
    return program.source("\n".join([*init, "", *steps]))
