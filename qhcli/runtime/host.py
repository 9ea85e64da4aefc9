"""Settings that belong to the whole process, which a library may only borrow."""

from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from threading import Event, Lock

OWNS_PROCESS = Event()
"""Set by the command, which alone may take over the standard streams or change a setting."""


class Borrowed:
    """A context that threads share: the first to enter makes a change, and the last undoes it."""

    def __init__(self, change: Callable[[], AbstractContextManager[object]]) -> None:
        self._change = change
        self._undo = ExitStack()
        self._lock = Lock()
        self._users = 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._undo.enter_context(self._change())
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._undo.close()


def _limiting_blas() -> AbstractContextManager[object]:
    from threadpoolctl import threadpool_limits  # not at the top, where it would slow `--help`

    limits: AbstractContextManager[object] = threadpool_limits(1, "blas")
    return limits


ONE_BLAS_THREAD = Borrowed(_limiting_blas)
"""BLAS rounds differently with each number of threads, and that would change the pixels."""
