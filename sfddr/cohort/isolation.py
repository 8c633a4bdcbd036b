"""Making a task's numbers and warnings the same wherever it runs."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

# Thread limits and warning filters belong to the process, and a Dask worker runs tasks in several
# threads. So the first task to enter sets them, and the last to leave restores them.
_lock = threading.Lock()
_in_force = ExitStack()
_heard: dict[int, list[str]] = {}  # by thread
_libraries = cache(ThreadpoolController)


@contextmanager
def isolated() -> Iterator[list[str]]:
    """Use one BLAS thread, and gather this thread's warnings to the user in the list yielded."""
    thread = threading.get_ident()
    with _lock:
        if not _heard:
            _in_force.enter_context(_libraries().limit(limits=1))
            _in_force.enter_context(warnings.catch_warnings(action="always", category=UserWarning))
            _divert_warnings()
        _heard[thread] = []
    try:
        yield _heard[thread]
    finally:
        with _lock:
            del _heard[thread]
            if not _heard:
                _in_force.close()


def _divert_warnings() -> None:
    show = warnings.showwarning

    def divert(message: Warning | str, category: type[Warning], *place: object) -> None:
        heard = _heard.get(threading.get_ident())
        if heard is not None and issubclass(category, UserWarning):
            heard.append(str(message))
        else:
            show(message, category, *place)  # type: ignore[arg-type]

    warnings.showwarning = divert  # type: ignore[assignment]
