"""Reading a network from any of its three forms: a netx file, a graph's folder or a NIR file."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from lava_wear._support import hdf5
from lava_wear._support.errors import LavaWearError, check_integer, warn
from lava_wear._support.files import PathLike
from lava_wear.network.graph import Network
from lava_wear.network.netx.graph_folder import parse_graph
from lava_wear.network.netx.quirks import Quirk, find_quirks
from lava_wear.network.netx.reader import Parsed, parse_netx


def read_netx(
    path: PathLike, *, input_shape: tuple[int, ...] | None = None, input_message_bits: int | None = None
) -> Network:
    """Return the network in a netx file, or in a graph's folder. It warns of every trap that `verify` knows.

    Args:
        path: The netx file.
        input_shape: (width, height, channels), for a file that starts with a convolution and does not say.
        input_message_bits: Above 0, the input is graded. Both mean what they mean to `netx.hdf5.Network`.
    """
    return with_warnings(parse_network(path, input_shape, input_message_bits))


def with_warnings(parsed: Parsed) -> Network:
    """Return the network, after a warning for each quirk of its file and of its own."""
    for quirk in (*parsed.quirks, *find_quirks(parsed.network)):
        warn(quirk.message)
    return parsed.network


def parse_network(
    path: PathLike,
    input_shape: tuple[int, ...] | None = None,
    input_message_bits: int | None = None,
    **nir_options: Any,
) -> Parsed:
    """Return the network with its file's quirks, and no warning. `nir_options` are those of `read_nir`."""
    if is_nir(path):
        from lava_wear.network.nir.reader import import_nir  # slow to import

        imported = import_nir(path, **nir_options)
        parsed = Parsed(imported.network, tuple(Quirk("surprises", note) for note in imported.all_notes), ())
    elif given := [name for name, value in nir_options.items() if value is not None]:
        raise LavaWearError(
            f"{path}: {given[0]} is an option for NIR files, and this is no NIR file. Leave it out."
        )
    else:
        parsed = parse_graph(Path(path)) if Path(path).is_dir() else parse_netx(path, input_shape)
    if input_message_bits is None:
        return parsed
    check_integer("input_message_bits", input_message_bits, 0, 24)
    return replace(parsed, network=replace(parsed.network, graded_input=input_message_bits > 0))


def is_nir(path: PathLike) -> bool:
    """Return whether `path` is a NIR file, by its contents."""
    if Path(path).is_dir():
        return False
    with hdf5.opened(path, "a netx model or a NIR graph") as file:
        return "node" in file and "layer" not in file
