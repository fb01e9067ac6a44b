"""What a package tells its user."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple
from importlib import resources
from typing import Any

from lava_wear.model.schedule import Windows
from lava_wear.model.source import SpikeSource
from lava_wear.network.neurons import Alif
from lava_wear.targets.deployment import Deployment, as_code


def readme(deployment: Deployment, takes_samples: bool, netx: str | None, notes: Sequence[str]) -> str:
    """Return the text of the package's README."""
    import jinja2  # It is slow to import.

    template = resources.files("lava_wear.targets.loihi2").joinpath("package.md").read_text("utf-8")
    return jinja2.Template(template, trim_blocks=True, keep_trailing_newline=True).render(
        name=as_code(deployment.name),
        columns=list(_columns(deployment)) if takes_samples else None,
        rate_hz=min(
            (s.rate_hz / _row_samples(deployment, s) for s in deployment.sources.values()), default=0
        ),
        shapes={as_code(name): shape for name, shape in deployment.network.input_shapes.items()},
        results=[*deployment.readout.sizes] if deployment.readout else [],
        classes=list(map(as_code, deployment.readout.classes)) if deployment.readout else [],
        windows=isinstance(deployment.schedule, Windows),
        netx=netx,
        notes=notes,
    )


def notes_for(
    deployment: Deployment, windows: Mapping[str, Any] | None, refusal: str | None
) -> tuple[str, ...]:
    """Return what a user of the folder must know about this model."""
    notes, network = list(deployment.notes), deployment.network
    if deployment.readout is not None and not deployment.readout.classes:
        notes += map(as_code, deployment.readout.meaning)
    if deployment.trust_names:
        notes.append(
            "`STDPFusion` runs on the host, in the front end, and starts each run from the model's weights. "
            "With `--samples`, the result `trust` has those weights on every tick, from 0 to 255, for "
            f"{', '.join(map(as_code, deployment.trust_names))}. Below 128, a source is shut."
        )
    if any(isinstance(layer.neuron, Alif) for layer in network.layers):
        notes.append(
            "Stock netx cannot load neurons with a dynamic threshold, so `stock.py` builds them as Lava's "
            "`ATRLIF`. On the CPU that is exact. Whether Intel's extension runs it on the chip is not public."
        )
    if refusal is not None:
        notes.append(
            f"This package starts from spikes, and not from samples, because its front end has {refusal}, "
            "which cannot leave lava-wear. Make the spikes with `model.encode(recording)`."
        )
    if windows is not None:
        notes.append(
            f"A window enters the network every {windows['period']} ticks. A class's score is the number of "
            f"its output neurons' spikes in the first {windows['counted_ticks']} of them."
        )
    if windows is not None and windows["gate"] is not None:
        notes.append(
            "The network has biases or loops, so it never falls silent between windows. On the CPU, its "
            "spikes are held back there. On the chip, each window is a run of its own, which is slow."
        )
    if network.reset_interval is not None:
        notes.append(f"The neurons are reset every {network.reset_interval} ticks, which is one sample.")
    for name, output in network.named_outputs.items() if deployment.readout is None else ():
        layers = " and ".join(f"`layer{index}`" for index in output.layers)
        if len(output.layers) > 1 or output.picks or output.scale != 1:
            notes.append(
                f"The host puts the output {as_code(name)} together from {layers} of expected.npz, as "
                "network/manifest.json says."
            )
        elif len(network.named_outputs) > 1:
            notes.append(f"The output {as_code(name)} is {layers} in expected.npz.")
    if network.average is not None:
        notes.append("netx cannot load the last average layer, so the output is that of the layer before it.")
    return tuple(notes)


def _row_samples(deployment: Deployment, source: SpikeSource) -> int:
    return source.row_samples if len(deployment.sources) > 1 else 1


def _columns(deployment: Deployment) -> Iterator[tuple[str, str, str]]:
    """Yield the columns, the name and the scale of each run of a signal's channels in a row of samples."""
    column = 0
    for source in deployment.sources.values():
        samples = _row_samples(deployment, source)
        for sample in range(samples):
            first = 0
            for signal, size in source.signals.items():
                scale = "the value itself"
                if source.quantiser is not None:
                    units, zeros = (own[first : first + size] for own in astuple(source.quantiser))
                    value = f"(value - {list(zeros)})" if any(zeros) else "value"
                    scale = f"round({value} / {list(units) if len(set(units)) > 1 else units[0]})"
                name = f"{signal}, sample {sample + 1} of {samples}" if samples > 1 else signal
                yield f"{column} to {column + size - 1}", name, scale
                column, first = column + size, first + size
