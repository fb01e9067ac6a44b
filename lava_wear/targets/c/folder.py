"""Writing the folder of a model in C: its source, its test, and the files of four build systems."""

import hashlib
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from lava_wear._support.errors import LavaWearError
from lava_wear._support.installs import VERSION
from lava_wear.model.schedule import Windows
from lava_wear.model.source import LARGEST
from lava_wear.network.run import result_of
from lava_wear.targets.c import text
from lava_wear.targets.c.model import ModelCode, model_code
from lava_wear.targets.deployment import TARGETS, Deployment, Target, Written, as_code

FORMAT_VERSION = 1
_MANIFEST = "manifest.json"
_TEMPLATES = {
    "README.md": "README.md",
    "Makefile": "Makefile",
    "CMakeLists.txt": "CMakeLists.txt",
    "library.properties": "library.properties",
    "zephyr/module.yml": "module.yml",
    "src/{name}.h": "model.h",
    "src/{name}.c": "model.c",
    "examples/{name}_serial/{name}_serial.ino": "sketch.ino",
    "extras/clip.h": "clip.h",
    "extras/check.c": "check.c",
    "extras/replay.c": "replay.c",
    "extras/cortex_m.c": "cortex_m.c",
    "extras/cortex_m.ld": "cortex_m.ld",
}
"""Each file with its template. Arduino builds all of src/, and leaves extras/ alone."""
_UNITS = {"acc": "m/s^2", "gyr": "rad/s"}
_ENCODER_STEPS = 32


def write_folder(deployment: Deployment, folder: Path, name: str) -> Written:
    """Fill a new folder with the C, in which every public name starts with `name`."""
    text.check_name(name)
    code = model_code(deployment, name)
    samples, expected = _clip(deployment, code)
    readout = deployment.readout
    values: dict[str, Any] = {
        "name": name,
        "NAME": name.upper(),
        "version": VERSION,
        "code": code,
        "deployment": deployment,
        "readout": readout,
        "classes": [text.string(own) for own in readout.classes] if readout else [],
        "rate_hz": code.samples_per_tick / deployment.tick_s if readout else None,
        "windows": deployment.schedule if isinstance(deployment.schedule, Windows) else None,
        "inputs": list(_sensor_lines(deployment) if readout else _input_lines(deployment)),
        "outputs": list(_output_lines(deployment)) if readout is None else [],
        "samples": samples,
        "expected": expected,
    }
    environment = Environment(
        loader=PackageLoader(__package__),
        undefined=StrictUndefined,
        keep_trailing_newline=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"in_comment": text.in_comment, "numbers": text.numbers, "as_code": as_code}
    files = {}
    for pattern, template in _TEMPLATES.items():
        path = pattern.format(name=name)
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_text(environment.get_template(template).render(values), "utf-8")
        files[path] = _digest(folder / path)
    manifest = {"target": "c", "format_version": FORMAT_VERSION, "name": name, "files": files}
    (folder / _MANIFEST).write_text(json.dumps(manifest, indent=1) + "\n", "utf-8")
    layers = {f"layer{index}": own for index, own in deployment.layers.items()}
    return Written(dict(deployment.spikes), layers, deployment.notes)


def own_files(folder: Path) -> set[Path]:
    """Return the files of `write_folder` that nobody has changed, and what its Makefile has built."""
    try:
        manifest = json.loads((folder / _MANIFEST).read_text("utf-8"))
        kept = [path for path, digest in manifest["files"].items() if _digest(folder / path) == digest]
        files = [_MANIFEST, *kept] if manifest["target"] == "c" else []
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return set()
    built = (f"build/{name}" for name in ("check", "replay", "check-cortex-m0.elf", "check-cortex-m4.elf"))
    return {folder / name for name in (*files, *built)} if files else set()


def _digest(path: Path) -> str | None:
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else None


def _clip(deployment: Deployment, code: ModelCode) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return the test's samples (N, channels), and what `predict` or the engine gives for them."""
    if deployment.readout is None:
        samples, expected = _network_clip(deployment)
    elif deployment.samples is None:
        raise LavaWearError(
            "the C starts from samples, so its test input must be a recording, and not spikes."
        )
    else:
        samples, expected = deployment.samples, {name: deployment.results[name] for name in code.results}
    is_wide = samples.dtype != np.int16 and not np.all((samples % 1 == 0) & (np.abs(samples) <= LARGEST))
    if is_wide and not code.takes_32_bits:
        raise LavaWearError(
            "the test input does not fit the 16-bit samples that the C takes. Give a recording like those "
            "of training."
        )
    return samples.astype(np.int32 if is_wide else np.int16), expected


def _network_clip(deployment: Deployment) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    network, inputs = deployment.network, dict(deployment.spikes)
    for name in deployment.encoders:
        inputs[name] = np.clip(np.rint(_ENCODER_STEPS * deployment.real_inputs[name]), -LARGEST, LARGEST)
    outputs = result_of(network, deployment.layers, {}, False).outputs
    sums = [np.rint(outputs[name] / _factor(deployment, name)) for name in network.named_outputs]

    def by_tick(arrays: list[np.ndarray]) -> np.ndarray:
        return np.hstack([own.reshape(-1, own.shape[-1]).T for own in arrays]).astype(np.int32)

    return by_tick([inputs[name] for name in network.input_shapes]), {"scores": by_tick(sums)}


def _factor(deployment: Deployment, output: str) -> float:
    """Return what the scores must be multiplied by, to give an output that is a mean or has a scale."""
    network = deployment.network
    if network.average is not None:
        return network.average / math.prod(network.shapes[-1])
    return network.named_outputs[output].scale or 1.0


def _sensor_lines(deployment: Deployment) -> Iterator[str]:
    """Yield a line for each channel of a sample, with its signal and its scale."""
    start = 0
    for source in deployment.sources.values():
        repeats = source.row_samples if len(deployment.sources) > 1 else 1
        if repeats > 1:
            yield f"The next {source.channels} channels come {repeats} times, for as many samples in a row."
        names = [(signal, k) for signal, size in source.signals.items() for k in range(size)]
        for column, (signal, number) in enumerate(names):
            axis = "xyz"[number] if signal in ("acc", "gyr", "mag") else number + 1
            unit, zero = 1.0, 0.0
            if source.quantiser is not None:
                unit, zero = source.quantiser.unit[column], source.quantiser.zero[column]
            value = f"(value {'+' if zero < 0 else '-'} {abs(zero):.10g})" if zero else "value"
            count = f"round({value})" if unit == 1 else f"round({value} / {unit:.10g})"
            measure = _UNITS.get(signal, "the unit of the training data")
            yield f"sample[{start + column}] = {count} of {signal} {axis}, in {measure}"
        start += repeats * source.channels


def _input_lines(deployment: Deployment) -> Iterator[str]:
    network, start = deployment.network, 0
    for name, shape in network.input_shapes.items():
        kind = "graded spikes" if network.is_graded(name) else "spikes, of which all but 0 count as 1"
        kind = f"real values, as round({_ENCODER_STEPS} x value)" if name in deployment.encoders else kind
        yield f"{_span('sample', start, shape)}: the input '{name}', {kind}"
        start += math.prod(shape)


def _output_lines(deployment: Deployment) -> Iterator[str]:
    network, start = deployment.network, 0
    for name, values in result_of(network, deployment.layers, {}, False).outputs.items():
        kind = "voltages" if network.named_outputs[name].layers[0] in network.voltage_layers else "spikes"
        factor = _factor(deployment, name)
        scale = "" if factor == 1 else f", to be multiplied by {factor:.10g}"
        yield f"{_span('scores', start, values.shape[:-1])}: the output '{name}', {kind}{scale}"
        start += math.prod(values.shape[:-1])


def _span(array: str, start: int, shape: tuple[int, ...]) -> str:
    order = f", as [width][height][channel] of {' x '.join(map(str, shape))}" if len(shape) == 3 else ""
    return f"{array}[{start}] to [{start + math.prod(shape) - 1}]{order}"


TARGETS.own["c"] = Target("C99", write_folder, own_files, "make -C {folder} check", most_test_values=1 << 18)
