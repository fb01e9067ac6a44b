"""Lava's channels as queues in memory. A task that would block on one gives way to the others."""

import threading
import time
from collections import deque
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from lava.magma.compiler.channels.pypychannel import CspRecvPort, CspSelector, CspSendPort
from lava.utils.sparse import find
from scipy.sparse import csr_matrix
from typing_extensions import override

from lava_wear.processes.runtime.tasks import Task, current_task

_POLL_S, _CATCH_UP_S = 0.05, 0.01
_TOOLS = ("ipykernel", "IPython", "zmq", "tqdm", "debugpy", "pydevd", "_pydev", "pytest_timeout", "execnet")
_select_on_stock_lava = CspSelector.select

CALLER = "the caller"
"""How errors name the user's end of a pipe."""


class Outside:
    """What the user's end of a pipe, such as an Injector's, shares with the graph.

    Attributes:
        news: Set when the user has sent or received something.
        answer: Set when the graph has.
        check_alive: Raises if the user would wait for ever.
        readers: The thread that last received from each pipe.
        blocked: The port on which each of the user's threads is waiting.
    """

    def __init__(self, news: threading.Event, check_alive: Callable[[str], None]) -> None:
        self.news, self.answer, self.check_alive = news, threading.Event(), check_alive
        self.readers: dict[Channel, threading.Thread] = {}
        self.blocked: dict[threading.Thread, _End] = {}

    def can_act(self, thread: threading.Thread) -> bool:
        """Return whether a thread might still send to the graph or receive from it."""
        port = self.blocked.get(thread)
        return not _belongs_to_a_tool(thread) and (port is None or port.is_ready())

    def let_readers_catch_up(self) -> None:
        """On stock Lava another thread keeps up with the graph, so programs take its work to be done."""
        for channel, thread in list(self.readers.items()):
            waiting = None
            while (
                thread is not threading.current_thread() and thread.is_alive() and waiting != channel.qsize()
            ):
                waiting = channel.qsize()
                thread.join(_CATCH_UP_S)


def _belongs_to_a_tool(thread: threading.Thread) -> bool:
    """Notebooks, debuggers and test runners have threads of their own, which never feed a graph."""
    parts = (type(thread), getattr(thread, "_target", None), getattr(thread, "function", None))
    return any(str(getattr(part, "__module__", "")).startswith(_TOOLS) for part in parts)


class Channel:
    """A queue of up to `size` arrays. `ends` are the sending and the receiving port, as errors name them."""

    def __init__(
        self, names: tuple[str, str], ends: tuple[str, str], shape: tuple[int, ...], dtype: Any, size: int
    ) -> None:
        self.queue: deque[np.ndarray] = deque()
        self.shape, self.dtype, self.size, self.ends = tuple(shape), dtype, size, ends
        self.outside: Outside | None = None
        self.src_port, self.dst_port = SendPort(names[0], self), ReceivePort(names[1], self)

    def qsize(self) -> int:
        """Return the number of arrays that wait. Lava's Injector and Extractor ask a port's queue for it."""
        return len(self.queue)


class _End:
    """What both ends share. `waiter` is the task to wake when the other end has acted."""

    def __init__(self, name: str, channel: Channel) -> None:
        self._name, self._shape, self._dtype, self._size = name, channel.shape, channel.dtype, channel.size
        self.channel = self._queue = channel
        self.waiter: Task | None = None

    def start(self) -> None:
        """There is nothing to start."""

    def join(self) -> None:
        """There is nothing to free."""

    def is_ready(self) -> bool:
        """Return whether it could act now."""
        raise NotImplementedError

    def probe(self) -> bool:
        """Return whether it could act now. A model may be polling, so the others first get a turn."""
        if not self.is_ready() and (task := current_task()) is not None:
            task.give_way()
        return self.is_ready()

    def wait(self) -> None:
        """Return once it can act."""
        task, outside = current_task(), self.channel.outside
        while not self.is_ready():
            if task is not None:
                sleep_on((self,))
            elif outside is None and self._is_early_reader():
                time.sleep(_CATCH_UP_S)
                outside = self.channel.outside
            elif outside is None:
                raise RuntimeError(f"{self} Only a running ProcessModel can do that.")
            else:
                self._wait_for_the_graph(outside)

    def _wait_for_the_graph(self, outside: Outside) -> None:
        outside.blocked[threading.current_thread()] = self
        try:
            while not self.is_ready():
                if outside.answer.wait(_POLL_S):
                    outside.answer.clear()
                elif not self.is_ready():
                    outside.check_alive(str(self))
        finally:
            del outside.blocked[threading.current_thread()]

    def _is_early_reader(self) -> bool:
        """Return whether another thread reads a VarWire whose graph is still being built."""
        return self.channel.ends[1] == CALLER and threading.current_thread() is not threading.main_thread()

    def _tell(self, other: "_End") -> None:
        if (outside := self.channel.outside) is not None:
            outside.news.set()
            outside.answer.set()
        elif other.waiter is not None:
            other.waiter.wake()
            other.waiter = None


def sleep_on(ports: Collection[_End]) -> None:
    """Let the running task sleep until something happens on one of these ports."""
    task = current_task()
    assert task is not None
    for port in ports:
        port.waiter = task
        if port.channel.outside is not None:
            task.scheduler.outside.append(task)
    task.waits_for = ports
    task.sleep()
    task.waits_for = ()


def select(selector: CspSelector, *choices: tuple[Any, Callable[[], Any]]) -> Any:
    """Take the place of `CspSelector.select`, which would block every other model too."""
    if current_task() is None:
        return _select_on_stock_lava(selector, *choices)
    ports = [port for port, _ in choices]
    while True:
        for port, action in choices:
            if port.probe():
                return action()
        if all(isinstance(port, _End) and not port.is_ready() for port in ports):
            sleep_on(ports)


class SendPort(_End, CspSendPort):
    """The sending end of a channel. It copies what is sent, in the channel's type."""

    def __str__(self) -> str:
        sender, receiver = self.channel.ends
        return f"{sender} waits to send, since {receiver} has not taken the last {self._size} messages."

    @override
    def is_ready(self) -> bool:
        return len(self.channel.queue) < self._size

    def send(self, data: Any) -> None:
        """Send an array of the channel's shape, and wait if the channel is full."""
        if data.shape != self._shape:
            raise AssertionError(
                f"{self.channel.ends[0]} has the shape {self._shape}, but sent {data.shape}."
            )
        if type(data) is np.ndarray:
            message = data.astype(self._dtype, "C")
        else:
            message = np.empty(self._shape, self._dtype)
            message[...] = find(data, explicit_zeros=True)[2] if isinstance(data, csr_matrix) else data
        if len(self.channel.queue) >= self._size:
            self.wait()
        self.channel.queue.append(message)
        self._tell(self.channel.dst_port)


class ReceivePort(_End, CspRecvPort):
    """The receiving end of a channel."""

    def __str__(self) -> str:
        sender, receiver = self.channel.ends
        return f"{receiver} waits for {sender}."

    @override
    def is_ready(self) -> bool:
        return bool(self.channel.queue)

    def peek(self) -> np.ndarray:
        """Return the next message, and leave it in the channel."""
        self.wait()
        return self.channel.queue[0].copy()

    def recv(self) -> np.ndarray:
        """Return the next message, and wait if there is none."""
        if self.channel.outside is not None and current_task() is None:
            self.channel.outside.readers[self.channel] = threading.current_thread()
        if not self.channel.queue:
            self.wait()
        message = self.channel.queue.popleft()
        self._tell(self.channel.src_port)
        return message
