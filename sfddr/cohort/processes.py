"""Worker processes on this machine.

The standard library's pool fails every task when one worker dies, and its workers outlive a parent
that is killed. Here each worker has pipes of its own, whose closing tells either side of a death.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import IO, Any, cast

from sfddr.cohort.workers import Result, WorkerLost, Workers
from sfddr.errors import SfddrError

_TRIES = 2
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


class Processes(Workers):
    """`compiling` is called when a worker has to compile the engine."""

    def __init__(self, jobs: int, compiling: Callable[[], object] = lambda: None) -> None:
        super().__init__(jobs)
        self._compiling = compiling
        self._lock = threading.Lock()
        self._started: list[subprocess.Popen[bytes]] = []
        self._idle: queue.SimpleQueue[subprocess.Popen[bytes]] = queue.SimpleQueue()
        for _ in range(jobs):
            self._idle.put(self._start())

    def call(self, task: Callable[..., Result], *arguments: Any) -> Result:
        worker = self._idle.get()
        try:
            for _ in range(_TRIES):
                if worker.poll() is not None:
                    worker = self._start()
                try:
                    kind, answer = self._ask(worker, (task, arguments))
                except (EOFError, OSError, pickle.UnpicklingError):
                    _end(worker)
                    continue
                if kind == "error":
                    raise answer
                return answer
            raise WorkerLost
        finally:
            self._idle.put(worker)

    def close(self) -> None:
        super().close()
        for worker in self._started:
            _end(worker)

    def _ask(self, worker: subprocess.Popen[bytes], request: object) -> tuple[str, Any]:
        # Wrapped twice, so that the thread that listens for it imports nothing.
        send(cast(IO[bytes], worker.stdin), pickle.dumps(request))
        while (reply := pickle.load(cast(IO[bytes], worker.stdout)))[0] == "compiling":
            self._compiling()
        return reply

    def _start(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._closed.is_set():
                raise CancelledError
            try:
                worker = subprocess.Popen(
                    [sys.executable, "-P", "-m", "sfddr.cohort.worker"],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(sys.path)},
                    start_new_session=True,  # Ctrl-C is for the parent to handle
                )
            except OSError as error:
                raise SfddrError(
                    f"a worker cannot be started ({error.strerror}). Use fewer --jobs."
                ) from error
            self._started.append(worker)
            return worker

    def _stop(self) -> None:
        with self._lock:
            for worker in self._started:
                worker.kill()


def send(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _end(worker: subprocess.Popen[bytes]) -> None:
    worker.kill()
    with suppress(OSError), worker:  # closes its pipes, and waits for it
        pass
