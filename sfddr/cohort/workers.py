"""Where tasks run. This module imports little, so that workers can be started early."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, Self, TypeVar

Result = TypeVar("Result")


class WorkerLost(Exception):
    """A task's worker died each time that the task was tried."""


class Workers(ABC):
    """Each task is seen through by a thread of this process, which waits in `call`."""

    def __init__(self, at_once: int) -> None:
        self._threads = ThreadPoolExecutor(at_once)
        self._closed = threading.Event()

    def begin(self, errand: Callable[..., Result], *arguments: Any) -> Callable[[], Result]:
        """Queue a function that uses `call`, and return one that waits for its result."""
        return self._threads.submit(errand, *arguments).result

    @abstractmethod
    def call(self, task: Callable[..., Result], *arguments: Any) -> Result:
        """Run a task on a worker. If the worker dies, try another; in the end raise WorkerLost."""

    def share(self, argument: Any) -> Any:
        """What to pass in place of a large argument that many tasks have."""
        return argument

    @abstractmethod
    def _stop(self) -> None:
        """Make every `call` end at once."""

    def close(self) -> None:
        """Drop the tasks that are not finished."""
        if not self._closed.is_set():
            self._closed.set()
            self._threads.shutdown(wait=False, cancel_futures=True)
            self._stop()
            self._threads.shutdown()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class ThisProcess(Workers):
    """Does each task when its result is asked for."""

    def __init__(self) -> None:
        super().__init__(1)

    def begin(self, errand: Callable[..., Result], *arguments: Any) -> Callable[[], Result]:
        return partial(errand, *arguments)

    def call(self, task: Callable[..., Result], *arguments: Any) -> Result:
        return task(*arguments)

    def _stop(self) -> None:
        pass
