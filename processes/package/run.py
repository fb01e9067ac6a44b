"""Run this folder's model on your own input, or on its test input to compare with expected.npz.

It needs only Lava and NumPy. The exit status is 0 if all is well, 1 if the test's result differs, and 2 if
the model could not be run.
"""

import argparse
import json
import sys
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from lava.magma.core import run_configs
from lava.magma.core.run_conditions import RunSteps
from lava.proc.io import sink, source
from numpy.lib.stride_tricks import sliding_window_view

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE))
host, stock = import_module("host"), import_module("stock")

FORMAT_VERSION = 2
MISSING = -32768
PROFILE_TICKS = 10_000  # The board's power sensors need a long run.

Arrays = dict[str, np.ndarray]
Package = Mapping[str, Any]


class InputError(Exception):
    """A file or an option cannot be used. The message says why."""


def read_package() -> Package:
    """Return package.json, with its arrays in place and its lists as tuples."""
    for name in ("package.json", "arrays.npz", "input.npz", "expected.npz"):
        if not (HERE / name).is_file():
            raise InputError(f"{name} is missing. Copy the whole folder.")
    arrays = np.load(HERE / "arrays.npz")

    def restored(value: Any) -> Any:
        if isinstance(value, dict) and isinstance(value.get("array"), str):
            return arrays[value["array"]]
        if isinstance(value, dict):
            return {key: restored(item) for key, item in value.items()}
        return tuple(map(restored, value)) if isinstance(value, list) else value

    package = restored(json.loads((HERE / "package.json").read_text("utf-8")))
    if package["format_version"] != FORMAT_VERSION:
        raise InputError(
            "package.json is of another version than this script. Use the script that came with it."
        )
    return package


def read_input(path: Path) -> Any:
    """Return the array in a .npy file, or the arrays in a .npz file by name."""
    try:
        loaded = np.load(path)
        return loaded if isinstance(loaded, np.ndarray) else dict(loaded)
    except (OSError, ValueError, EOFError) as error:
        raise InputError(f"cannot read {path} ({error}). Write it with numpy.save.") from None


def windows_of(package: Package, samples: Any) -> Arrays:
    """Return each sensor's samples after its running stages, cut into windows.

    With none, they are one long one.
    """
    front_end, first, windows = package["front_end"], 0, {}
    if front_end is None:
        raise InputError("this package starts from spikes, as README.md explains. Give them with --spikes.")
    columns = sum(sensor["row_samples"] * sensor["channels"] for sensor in front_end.values())
    if (
        not isinstance(samples, np.ndarray)
        or samples.dtype.kind not in "iuf"
        or samples.shape[1:] != (columns,)
    ):
        raise InputError(
            f"the samples must be one array of numbers (rows, {columns}), not {np.shape(samples)}."
        )
    for name, sensor in front_end.items():
        width, length = sensor["row_samples"] * sensor["channels"], sensor["window_samples"]
        own, first = samples[:, first : first + width].reshape(-1, sensor["channels"]), first + width
        is_known = (np.abs(own.astype(float)) <= sensor["largest"]) & (
            (own != MISSING) | (own.dtype.kind == "f")
        )
        if sensor["takes_counts"] and np.any(own[is_known] % 1):
            raise InputError(
                "the samples hold fractions, but the model takes counts. README.md gives their scale."
            )
        if len(own) < length:
            raise InputError(
                f"the samples are too few for one result, which takes {length // sensor['row_samples']} rows."
            )
        own = np.pad(np.where(is_known, own, np.nan), ((0, package["latency_ticks"]), (0, 0)), mode="edge")
        own = host.run(sensor["running"], own[None, : len(own) // length * length])
        windows[name] = own.reshape(-1, length, own.shape[2]) if package["windows"] else own
    return windows


def encode(package: Package, windows: Arrays) -> tuple[Arrays, np.ndarray, Arrays]:
    """Return each input's spikes (windows, ticks, inputs), which windows are empty, and any trust."""
    spikes, empty, trust = {}, [], dict[str, np.ndarray]()
    for name, own in windows.items():
        sensor, is_present, values = package["front_end"][name], ~np.isnan(own[..., 0]), np.nan_to_num(own)
        recent = sensor["recent_samples"]
        encoded, own_trust = host.run_with_trust(sensor["windowed"], own if recent else values)
        spikes[name], trust = encoded, trust | own_trust
        if recent:  # An always-on model holds no change back. It needs the sensor in its latest samples.
            step = sensor["window_samples"]
            is_present = sliding_window_view(np.pad(is_present[0], (recent - step, 0)), recent)[::step]
            is_present = is_present[:, -sensor["answered_samples"] :].all(axis=1, keepdims=True)
            values = sliding_window_view(np.pad(values[0], ((recent - step, 0), (0, 0))), recent, axis=0)
            values = values[::step].swapaxes(1, 2)
        else:
            by_tick = np.repeat(is_present, encoded.shape[1] // own.shape[1] or 1, axis=1)
            spikes[name] = encoded * by_tick.reshape(*encoded.shape[:2], -1).all(axis=2, keepdims=True)
        is_flat = sensor["flat"] is not None and np.ptp(values, axis=1).max(axis=1) <= sensor["flat"]
        empty.append(is_flat | ~is_present.any(axis=1))
    return spikes, np.all(empty, axis=0), trust


def checked_spikes(package: Package, given: Any, window_ticks: int | None) -> Arrays:
    """Return the `given` spikes (*shape, ticks) of each input as (windows, ticks, inputs)."""
    given = given if isinstance(given, dict) else dict.fromkeys(list(package["inputs"])[:1], given)
    spikes = {}
    for name, wanted in package["inputs"].items():
        if name not in given or given[name].shape[:-1] != wanted["shape"] or not given[name].size:
            raise InputError(
                f"the spikes must have the input {name!r}, of shape {(*wanted['shape'], 'ticks')}."
            )
        if given[name].dtype.kind not in "biuf" or not np.all(given[name] % 1 == 0):
            raise InputError(f"the spikes of {name!r} must be whole numbers.")
        values = given[name] if wanted["is_graded"] else given[name] != 0
        if values.shape[-1] % (ticks := window_ticks or values.shape[-1]):
            raise InputError(
                f"the spikes must be whole windows of {ticks} ticks, as model.encode gives them."
            )
        spikes[name] = values.reshape(-1, values.shape[-1]).T.reshape(-1, ticks, values[..., 0].size)
    if len({own.shape[:2] for own in spikes.values()}) > 1:
        raise InputError("the inputs differ in their number of ticks.")
    return spikes


def run_network(package: Package, spikes: Arrays, eio: Any, profile: bool) -> Arrays:
    """Return each output layer (*shape, ticks), with silence between the windows.

    With `eio`, use the chip.
    """
    count, ticks, _ = next(iter(spikes.values())).shape
    windows = package["windows"] or {"period": ticks, "counted_ticks": ticks, "gate": None}
    inputs = {}
    for name, values in spikes.items():
        spaced = np.pad(values.astype(np.int32), ((0, 0), (0, windows["period"] - ticks), (0, 0)))
        inputs[name] = spaced.reshape(count * windows["period"], -1).T.reshape(
            *package["inputs"][name]["shape"], -1
        )
    if eio is None or windows["gate"] is None:
        found = run_lava(package, inputs, windows["gate"], eio, profile)
    else:  # The gate runs on the host, so on the chip each window has a run of its own.
        parts = {name: np.split(values, count, axis=-1) for name, values in inputs.items()}
        runs = [
            run_lava(package, {n: own[k] for n, own in parts.items()}, None, eio, profile)
            for k in range(count)
        ]
        found = {name: np.concatenate([one[name] for one in runs], axis=-1) for name in runs[0]}
    is_counted = np.arange(count * windows["period"]) % windows["period"] < windows["counted_ticks"]
    return {name: values * is_counted for name, values in found.items()}


def run_lava(package: Package, inputs: Arrays, gate: np.ndarray | None, eio: Any, profile: bool) -> Arrays:
    """Build the network, run it once on `inputs` (*shape, ticks), and return its outputs."""

    def onto_chip(port: Any, bits: int, into_convolution: bool) -> Any:
        return stock.adapted(
            port, eio.spike.PyToN3ConvAdapter if into_convolution else eio.spike.PyToNxAdapter, bits
        )

    wanted = next(iter(inputs.values())).shape[-1]
    ticks = max(wanted, PROFILE_TICKS) if profile else wanted
    ports = {name: source.RingBuffer(data=values).s_out for name, values in inputs.items()}
    neurons, _ = stock.build(package["network"], ports, eio and onto_chip, gate)
    recorders = {
        name: record(neurons[out["layer"]], out["reads"], ticks, eio)
        for name, out in package["outputs"].items()
    }
    profilers = []
    if profile:
        from lava.utils import loihi2_profiler

        profilers = [loihi2_profiler.Loihi2Power(num_steps=ticks), loihi2_profiler.Loihi2ExecutionTime()]
    if eio is None:
        config = run_configs.Loihi2SimCfg(select_tag="fixed_pt")
    else:
        config = run_configs.Loihi2HwCfg(callback_fxs=profilers)
    found, started = {}, []
    try:
        for name, recorder in recorders.items():
            if recorder.runtime is None:  # Lava runs everything that is connected to this Process.
                started.append(recorder)
                recorder.run(RunSteps(num_steps=ticks), config)
            found[name] = recorder.data.get().astype(np.int32)[..., :wanted]
    finally:
        for process in started:
            process.stop()
    if profile:
        power, timing = profilers
        dynamic_w = np.mean(power.total_power) - power.static_total_power
        print(f"{timing.avg_time_per_step:.1f} us per tick, with the host's input and output.")
        print(f"{dynamic_w:.4f} W dynamic, and {power.static_total_power:.4f} W static for the whole board.")
    return {name: values if eio is None else stock.signed(values) for name, values in found.items()}


def record(neuron: Any, reads: str, ticks: int, eio: Any) -> Any:
    """Return a Process whose variable `data` collects a layer's spikes or voltage."""
    port = neuron.s_out
    if reads == "voltage" and eio is None:
        reader = sink.Read(buffer=ticks)
        reader.connect_var(neuron.v)
        return reader
    if reads == "voltage":
        reader = (eio.state.ReadConv if len(port.shape) == 3 else eio.state.Read)(shape=port.shape)
        reader.connect_var(neuron.v)
        port = reader.out
    elif eio is not None:
        port = stock.adapted(port, eio.spike.NxToPyAdapter, 24 if reads == "graded spikes" else 0)
    buffer = sink.RingBuffer(shape=port.shape, buffer=ticks)
    port.connect(buffer.a_in)
    return buffer


def read_out(package: Package, layers: Arrays, windows: Arrays | None, empty: np.ndarray) -> Arrays:
    """Return the model's results by name, with a row for each window or tick."""
    readout = package["readout"]
    if readout is None or (readout["takes_samples"] and windows is None):
        return {}
    rows = np.vstack([layers[name].reshape(-1, layers[name].shape[-1]) for name in readout["layers"]])
    if readout["picks"]:  # The index -1 picks nothing.
        rows = np.sum([np.pad(rows, ((0, 1), (0, 0)))[pick.ravel()] for pick in readout["picks"]], axis=0)
    rows = rows.T[package["latency_ticks"] :]
    if package["windows"]:
        rows = rows.reshape(-1, package["windows"]["period"], rows.shape[1]).sum(axis=1)
    if readout["takes_samples"] and windows is not None:
        rows = np.hstack([rows, *(np.nan_to_num(own).reshape(len(rows), -1) for own in windows.values())])
    (values,) = host.run(readout["stages"], rows[None])
    parts = np.hsplit(values[readout["skipped_rows"] :], np.cumsum(list(readout["outputs"].values()))[:-1])
    results = dict(zip(readout["outputs"], parts, strict=True))
    if readout["gains"]:
        results["values"] = results["scores"] * readout["gains"] + readout["offsets"]
    if readout["classes"]:
        results["labels"] = np.where(
            empty, "none", np.array(readout["classes"])[results["scores"].argmax(axis=1)]
        )
    return results


def first_difference(found: Arrays, expected: Arrays) -> str | None:
    """Describe the earliest value that differs, or return None if all agree."""
    differences = []
    for name, wanted in expected.items():
        if name not in found or found[name].shape != wanted.shape:
            return f"expected.npz holds {name} of shape {wanted.shape}, which the model does not give."
        is_layer = name.startswith("layer")
        differs = ~np.isclose(found[name], wanted, rtol=0, atol=1e-9)
        for time, *place in np.argwhere(np.moveaxis(differs, -1, 0) if is_layer else differs)[:1].tolist():
            index = (*place, time) if is_layer else (time, *place)
            where = (
                f"tick {time}, in {name}, neuron {place}"
                if is_layer
                else f"row {time}, in {name}, column {place}"
            )
            differences.append(
                (not is_layer, time, f"{where}: {found[name][index]}, expected {wanted[index]}")
            )
    return f"the first difference is at {min(differences)[2]}." if differences else None


def run(package: Package, samples: Any, spikes: Arrays | None, eio: Any, profile: bool) -> Arrays:
    """Return the output layers and the results, for `spikes` or else for `samples`."""
    windows, trust = None, dict[str, np.ndarray]()
    if spikes is None:
        spikes, empty, trust = encode(package, windows := windows_of(package, samples))
    else:
        empty = np.all([~own.any(axis=(1, 2)) for own in spikes.values()], axis=0)
    layers = run_network(package, spikes, eio, profile)
    return layers | read_out(package, layers, windows, empty) | trust


def run_test(package: Package, eio: Any, profile: bool) -> int:
    """Run the test input, say how the result compares with expected.npz, and return the exit status."""
    test, spikes = dict(np.load(HERE / "input.npz")), None
    if "samples" not in test:
        given = {name: test[entry["key"]] for name, entry in package["inputs"].items()}
        spikes = checked_spikes(package, given, package["windows"] and package["windows"]["period"])
    found = run(package, test.get("samples"), spikes, eio, profile)
    if difference := first_difference(found, dict(np.load(HERE / "expected.npz"))):
        print(f"FAILED: {difference}")
        return 1
    layers = [found[name] for name in package["outputs"]]
    count = sum(map(np.count_nonzero, layers))
    print(
        f"Passed: all {layers[0].shape[-1]:,} ticks are as expected, with {count:,} values that are not zero."
    )
    return 0


def run_own_input(package: Package, options: argparse.Namespace, eio: Any) -> int:
    """Run a user's file, write the results, and return the exit status."""
    path, out = options.samples or options.spikes, options.out
    is_ours = out.resolve() in (HERE / name for name in ("arrays.npz", "input.npz", "expected.npz"))
    if is_ours or out.resolve() == path.resolve() or out.is_dir() or not out.parent.is_dir():
        raise InputError(f"cannot write {out}. Name a file of your own, in a folder that exists.")
    given, spikes = read_input(path), None
    if options.spikes:
        spikes = checked_spikes(package, given, package["windows"] and package["windows"]["counted_ticks"])
    found = run(package, given, spikes, eio, options.profile)
    unfinished = out.with_name(f".{out.name}.partial")
    with unfinished.open("wb") as file:
        np.savez_compressed(file, **found)
    unfinished.replace(out)
    print(f"Wrote {', '.join(found)} to {out}.")
    return 0


def main() -> int:
    """Read the options, run the model and return the exit status."""
    parser = argparse.ArgumentParser(description=__doc__)
    place, given = parser.add_mutually_exclusive_group(), parser.add_mutually_exclusive_group()
    place.add_argument("--cpu", action="store_true", help="run on Lava's fixed-point models, not on Loihi 2")
    place.add_argument("--profile", action="store_true", help="also measure time and power on the chip")
    given.add_argument("--samples", type=Path, metavar="FILE.npy", help="your own samples: see README.md")
    given.add_argument("--spikes", type=Path, metavar="FILE.npy", help="your own input of the network")
    parser.add_argument(
        "--out", type=Path, metavar="FILE.npz", help="where to write the results of your input"
    )
    options, eio = parser.parse_args(), None
    if (options.out is None) != (options.samples is None and options.spikes is None):
        parser.error("--out and one of --samples and --spikes go together.")
    if not options.cpu:
        try:
            from lava.proc import embedded_io

            eio = embedded_io
        except ImportError:
            parser.error("Intel's Loihi extension is not installed here. To run on the CPU, add --cpu.")
    try:
        package = read_package()
        return (
            run_own_input(package, options, eio) if options.out else run_test(package, eio, options.profile)
        )
    except (InputError, OSError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    sys.exit(main())
