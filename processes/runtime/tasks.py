"""Tasks that take turns in one thread. Each is a greenlet, which gives way where Lava's would block."""

import threading
from collections import deque
from collections.abc import Callable, Collection

from greenlet import GreenletExit, getcurrent, greenlet

from lava_wear.processes.runtime.generators import Lender, States

_POLL_S = 0.05


class Task(greenlet):
    """One ProcessModel's work, or that of a driver.

    Attributes:
        where: Gives its name and tick, for errors.
        waits_for: The ports on which it is blocked.
        own_random: The states of the global generators that only this task sees. None if it never draws.
    """

    def __init__(self, scheduler: "Scheduler", work: Callable[[], None], where: Callable[[], str]) -> None:
        super().__init__(work)
        self.scheduler, self.where = scheduler, where
        self.is_ready = False
        self.waits_for: Collection[object] = ()
        self.own_random: States | None = None

    def wake(self) -> None:
        """Give it a turn soon. It must then check again what it was waiting for."""
        if not self.is_ready:
            self.is_ready = True
            self.scheduler.ready.append(self)

    def sleep(self) -> None:
        """Give way until it is woken."""
        self.scheduler.hub.switch()

    def give_way(self) -> None:
        """Let every other task that is ready have a turn."""
        self.wake()
        self.sleep()


def current_task() -> Task | None:
    """Return the task that is running, or None in the user's own code."""
    task = getcurrent()
    return task if isinstance(task, Task) else None


class Scheduler:
    """Gives tasks their turns. Only the thread that made it may use it.

    Attributes:
        outside: Tasks that wait for another thread. That thread sets `news` when it has done something.
        failures: Each exception, after the name and tick of the task that raised it.
    """

    def __init__(self, news: threading.Event) -> None:
        self.hub, self.news = getcurrent(), news
        self.ready: deque[Task] = deque()
        self.tasks: list[Task] = []
        self.outside: list[Task] = []
        self.failures: list[tuple[str, Exception]] = []
        self._lender = Lender()

    def start(self, work: Callable[[], None], where: Callable[[], str]) -> Task:
        """Return a new task, which is ready."""
        self.tasks.append(task := Task(self, work, where))
        task.wake()
        return task

    def run(self, gives_up: Callable[[], bool]) -> None:
        """Take turns until a task has failed or none can go on.

        While some wait for another thread, it waits with them, until `gives_up` says otherwise.
        """
        ready = self.ready
        while not self.failures:
            if self.outside and (self.news.is_set() or not ready):
                if not ready and not self.news.wait(_POLL_S) and gives_up() and not self.news.is_set():
                    return
                self.news.clear()
                while self.outside:
                    self.outside.pop().wake()
            if not ready:
                return
            self._turn(ready.popleft())
        for task in list(ready):  # others may fail in the same phase, and all are reported
            self._turn(task)

    def close(self) -> None:
        """Unwind every task that has not finished."""
        for task in self.tasks:
            task.throw(GreenletExit)
        if self._lender.owner:
            self._lender.lend({})
        self.tasks.clear()
        self.ready.clear()
        self.outside.clear()

    def _turn(self, task: Task) -> None:
        task.is_ready, own, lender = False, task.own_random, self._lender
        if own is not None and own is not lender.owner and (own or lender.owner):
            lender.lend(own)
        try:
            task.switch()
        except Exception as error:
            self.failures.append((task.where(), error))
