"""The command `lava-wear convert`."""

from dataclasses import asdict, astuple, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from lava_wear._support.errors import LavaWearError, about, warn
from lava_wear.cli import options
from lava_wear.cli.output import check_outputs, show
from lava_wear.report.page import Block, Table
from lava_wear.report.progress import say

if TYPE_CHECKING:
    from lava_wear.network.graph import Network
    from lava_wear.network.netx.reader import Parsed


def convert(
    source: Annotated[
        str, Argument(metavar="IN", help="A netx or NIR file, a folder, or a shipped model's name.")
    ],
    out: Annotated[Path, Argument(metavar="OUT", help="NIR if it ends in .nir, and otherwise netx.")],
    tick: Annotated[float | None, Option(metavar="SECONDS", help="The length of a tick, for NIR.")] = None,
    input_shape: options.InputShape = None,
    force: Annotated[bool, Option("--force", help="Drop what netx cannot keep, with a warning.")] = False,
    reset: Annotated[str | None, Option(metavar="zero|subtract", help="The reset of NIR neurons.")] = None,
    framework: Annotated[
        str | None, Option(metavar="NAME", help="Who wrote the NIR: snntorch, norse, sinabs or nir.")
    ] = None,
    max_kinds: Annotated[
        int | None, Option(metavar="N", help="The most layers for a NIR node whose neurons differ.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Rewrite a netx file so that stock netx runs it as trained, or convert between netx and NIR.

    Example: lava-wear convert pooled.net runnable.net
    """
    from lava_wear.model.storage import has_own_layout, locate, metadata_of, network_of, open_model
    from lava_wear.network.folder import MANIFEST, read_manifest
    from lava_wear.network.netx.files import write_network
    from lava_wear.network.reading import is_nir, parse_network

    path = locate(source)
    # An earlier graph's folder may be replaced. The writer checks that it holds nothing else.
    holds_a_graph = (out / MANIFEST).is_file() and "graph" in read_manifest(out) and not metadata_of(out)
    if holds_a_graph and path.resolve().is_relative_to(out.resolve()):
        raise LavaWearError(f"{out} holds the input, which would be overwritten. Give another name.")
    if not holds_a_graph:
        check_outputs(out, inputs=[path])
    blocks: list[Block] = []
    data: dict[str, Any] = {}
    if is_nir(path):
        from lava_wear.network.nir.reader import import_nir

        imported = import_nir(path, tick, reset, framework, max_kinds)
        network, metadata, tick = imported.network, imported.metadata, imported.tick_s
        for note in imported.notes:
            warn(note)
        data["quantisation_error"] = [asdict(rounding) for rounding in imported.roundings]
        rows = [(r.node, r.scale, *(f"{e:.3%}" for e in astuple(r)[2:])) for r in imported.roundings]
        header = (
            "node",
            "integer that stands for 1",
            "quantisation error: weights",
            "decays",
            "biases",
            "threshold",
        )
        resets = "inhibit themselves" if reset == "subtract" else "reset to zero"
        blocks += [Table(rows, header), f"Neurons {resets}, and each layer takes a tick."]
    elif has_own_layout(path):
        model = open_model(path)
        network, metadata, tick = network_of(model, path.name), None, tick or model.tick_s
        warn("only the model's network is written, without its encoders and labels.")
    else:
        shape = options.parsed_shape(input_shape)
        parsed = parse_network(path, shape, reset=reset, framework=framework, max_kinds=max_kinds)
        network, data["rewrites"] = _rewritten(path, parsed, force)
        metadata = metadata_of(path)
        blocks += data["rewrites"]
    with about(path):
        if out.suffix.lower() == ".nir":
            from lava_wear.network.nir.writer import write_nir_model

            if tick is None and metadata is not None:
                tick = open_model(path).tick_s
            if tick is None:
                warn("a netx file states no tick, so 0.001 s was written. Set it with --tick.")
            write_nir_model(network, metadata, out, tick := 1e-3 if tick is None else tick)
        else:
            if out.suffix.lower() not in ("", ".net", ".h5", ".hdf5"):
                warn(f"{out.name} is written as netx. The only other format is NIR, for a name in .nir.")
            write_network(network, metadata, out)
    say(f"wrote {out}")
    blocks.append(f"{network}" + ("" if tick is None else f", with a tick of {tick:g} s"))
    show(out.name, blocks, {"network": str(network), "tick_s": tick, **data}, as_json)


def _rewritten(path: Path, parsed: "Parsed", force: bool) -> tuple["Network", list[str]]:
    from lava_wear.network.netx.reader import MENDED_BY_CONVERT
    from lava_wear.network.neurons import MAX_DECAY, MAX_THRESHOLD, Cuba

    mended = [quirk.message for quirk in parsed.quirks if quirk.message.endswith(MENDED_BY_CONVERT)]
    others = [quirk for quirk in parsed.quirks if quirk.message not in mended]
    lost = [quirk.message for quirk in others if quirk.effect == "changes"]
    if parsed.network.average is not None:
        lost.append("the last layer (average) is one that netx cannot load. Average the spikes on the host.")
    if lost and not force:
        raise LavaWearError("\n".join([f"{path}:", *lost, "To drop that and write the rest, pass --force."]))
    for message in dict.fromkeys([*lost, *(quirk.message for quirk in others)]):
        warn(message)
    forgetful = Cuba(MAX_DECAY, MAX_DECAY, MAX_THRESHOLD)
    layers = tuple(
        replace(layer, neuron=forgetful) if index in parsed.bare else layer
        for index, layer in enumerate(parsed.network.layers)
    )
    rewrites = [f"Rewritten: {message.removesuffix(MENDED_BY_CONVERT).strip()}" for message in mended]
    return replace(parsed.network, layers=layers, average=None), rewrites
