"""Building the ProcessModels of a compiled graph on our channels, and reading and writing their variables."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from lava.magma.compiler.builders.py_builder import PyProcessBuilder
from lava.magma.compiler.executable import Executable
from lava.magma.core.model.py.model import AbstractPyProcessModel, PyLoihiProcessModel
from lava.magma.core.model.py.ports import PyInPortVectorDense
from lava.magma.core.process.ports.ports import InPort, create_port_id
from lava.magma.core.process.process import AbstractProcess
from lava.proc.io.injector import Injector
from lava.utils.sparse import find
from scipy.sparse import csr_matrix

from lava_wear._support.errors import LavaWearError, warn
from lava_wear.processes.runtime.channels import CALLER, Channel, Outside, ReceivePort, SendPort
from lava_wear.processes.runtime.forking import own_parameters
from lava_wear.processes.runtime.generators import States, forked


class ServicePort:
    """A stand-in for the ports between a model and Lava's runtime service. It keeps the last answer."""

    last = 0.0

    def start(self) -> None:
        """There is nothing to start."""

    def join(self) -> None:
        """There is nothing to free."""

    def send(self, response: np.ndarray) -> None:
        """Keep the answer."""
        self.last = response[0]


@dataclass(eq=False)
class Member:
    """One Process of a running graph.

    Attributes:
        label: How messages name it.
        own_random: The states of its own copies of the global generators that it may draw from. It is None
            for a model of Lava's or ours that draws from none.
    """

    model: AbstractPyProcessModel
    label: str
    own_random: States | None

    def where(self) -> str:
        """Return its name, and its tick if it counts them."""
        tick = getattr(self.model, "time_step", None)
        return self.label if tick is None else f"{self.label} at tick {tick}"

    def obey(self, command: np.ndarray) -> None:
        """Call the model's handler of a pause or a stop, which it may have extended to close a file."""
        self.model._cmd_handlers[command[0]]()


def label_of(process: AbstractProcess) -> str:
    """Return a Process's class and name."""
    return f"{type(process).__name__} {process.name!r}"


def build_members(executable: Executable, outside: Outside) -> dict[int, Member]:
    """Return every Process's model by the Process's id, with its ports connected."""
    builders = executable.proc_builders
    for process, builder in builders.items():
        if not isinstance(builder, PyProcessBuilder):
            raise LavaWearError(
                f"{label_of(process)} has a model that is not written in Python. Run it outside in_process."
            )
        _add_pipes(process, builder, outside)
    # Lava's order of a port's channels changes from run to run, and with it the last bit of a sum of floats.
    for link in sorted(executable.channel_builders, key=lambda link: link.src_process.id):
        source, target = link.src_port_initializer, link.dst_port_initializer
        ends = (f"{label_of(link.src_process)}.{source.name}", f"{label_of(link.dst_process)}.{target.name}")
        channel = Channel((source.name, target.name), ends, source.shape, source.d_type, source.size)
        builders[link.src_process].set_csp_ports([channel.src_port])
        builders[link.dst_process].set_csp_ports([channel.dst_port])
        port_id = create_port_id(link.src_process.id, source.name)
        builders[link.dst_process].add_csp_port_mapping(port_id, channel.dst_port)
    return {process.id: _built(process, builder) for process, builder in builders.items()}


def read_variable(model: AbstractPyProcessModel, name: str, shape: tuple[int, ...]) -> np.ndarray:
    """Return what `Var.get` gets from stock Lava: doubles, with zeros after a value that is too short."""
    value = getattr(model, name)
    if type(value) is np.ndarray and value.shape == shape:
        return value.astype(float, "C")
    if isinstance(value, csr_matrix):
        return np.array(find(value, explicit_zeros=True)[2] if value.nnz else (), float)
    flat = np.ravel(list(value.encode("ascii")) if isinstance(value, str) else value)
    found = np.zeros(shape)
    found.flat[: flat.size] = flat
    return found


def write_variable(model: AbstractPyProcessModel, name: str, value: np.ndarray) -> None:
    """Do what `Var.set` does on stock Lava. A value that is too short fills the start."""
    old, flat = getattr(model, name), np.asarray(value, float).ravel()
    if isinstance(old, np.ndarray) and old.flags.c_contiguous:
        old.flat[: flat.size] = flat
    elif isinstance(old, np.ndarray):
        slowest_first = np.argsort([-abs(stride) for stride in old.strides], kind="stable")
        old.transpose(slowest_first).flat[: flat.size] = flat
        if old.ndim > 1 and old.flags.f_contiguous and not old.flags.c_contiguous:
            warn(
                f"Lava's Var.set scrambles {name}, because the model keeps that array in Fortran order. "
                "Store np.ascontiguousarray(...) in the model instead."
            )
    elif isinstance(old, csr_matrix):
        rows, columns, _ = find(old, explicit_zeros=old.nnz == flat.size)
        setattr(model, name, csr_matrix((flat, (rows, columns)), old.shape))
    elif isinstance(old, str):
        setattr(model, name, bytes(flat.astype(np.uint8)).decode("ascii"))
    elif isinstance(old, int) and not (flat[0].is_integer() and type(model).__module__.startswith("lava.")):
        # Lava makes every int a float here. Its own fixed-point models would then fail, so they keep an int.
        setattr(model, name, float(flat[0]))
    else:
        setattr(model, name, type(old)(flat[0]))
    model.on_var_update()


def _add_pipes(process: AbstractProcess, builder: PyProcessBuilder, outside: Outside) -> None:
    if isinstance(wire := builder.proc_params.get("pm_to_p_src_port"), SendPort):  # a VarWire's
        wire.channel.outside = outside
    for name, initializer in builder.py_ports.items():
        if not (port := getattr(process, name)).external_pipe_flag:
            continue
        inward, end = isinstance(port, InPort), f"{label_of(process)}.{name}"
        ends = (CALLER, end) if inward else (end, CALLER)
        channel = Channel(
            (name, name), ends, initializer.shape, initializer.d_type, port.external_pipe_buffer_size
        )
        channel.outside = outside
        builder.set_csp_ports([channel.dst_port if inward else channel.src_port])
        if inward:
            port.external_pipe_csp_send_port = channel.src_port
        else:
            port.external_pipe_csp_recv_port = channel.dst_port


def _built(process: AbstractProcess, builder: PyProcessBuilder) -> Member:
    """Build a model with its own copy of what it may change, as a forked one has."""
    kind = builder.proc_model
    if kind.run is not AbstractPyProcessModel.run:
        raise LavaWearError(
            f"the model of {label_of(process)} replaces run(), which is Lava's own loop of commands. "
            "Move that code to run_spk() or run_async(), or run the graph outside in_process."
        )
    is_known = kind.__module__.startswith(("lava.", "lava_wear."))
    builder.proc_params = own_parameters(builder.proc_params, is_known)
    with forked(kind, builder.proc_params._parameters.values()) as own_random:
        model = builder.build()
        for name in model.var_id_to_var_map.values():
            if isinstance(value := getattr(model, name), np.ndarray | csr_matrix):
                setattr(model, name, value.copy())
        model.process_to_service = model.service_to_process = ServicePort()
        model.run = lambda: None  # Our tasks take the place of the loop that `start` ends with.
        model.start()
    _shorten_calls(model)
    if isinstance(process, Injector):  # Its model's destructor closes this port, which Lava never sets.
        model._p_to_pm_dst_port = model.in_port
    return Member(model, label_of(process), None if is_known and not own_random else own_random)


def _shorten_calls(model: Any) -> None:
    """Replace two calls that Lava makes on every tick, and that cost more than a small model's own work."""
    if getattr(type(model), "advance_to_time_step", None) is PyLoihiProcessModel.advance_to_time_step:
        model.advance_to_time_step = lambda tick: None  # Only a chip's channels need it.
    for port in model.py_ports:
        if type(port) is PyInPortVectorDense and len(port.csp_ports) == 1 and is_plain(port):
            port.recv = partial(_received, np.zeros(port.shape, port._d_type), port.csp_ports[0])


def _received(zeros: np.ndarray, end: Any) -> np.ndarray:
    return zeros + end.recv()


def is_plain(port: Any) -> bool:
    """Return whether no virtual port reshapes or reorders what a port receives."""
    for end in (end for end in port.csp_ports if isinstance(end, ReceivePort)):
        places = np.arange(math.prod(end.shape)).reshape(end.shape)
        if not np.array_equal(port._transformer.transform(places, end), places):
            return False
    return True
