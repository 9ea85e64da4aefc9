"""Settings that belong to the whole process, which a library may only borrow."""

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from functools import lru_cache
from threading import Event, Lock
from typing import Any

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


@lru_cache(maxsize=1)
def _libraries(_module_count: int) -> Any:
    """The search takes a millisecond, so it is repeated only after an import."""
    from threadpoolctl import ThreadpoolController  # not at the top, where it would slow `--help`

    return ThreadpoolController()


ONE_BLAS_THREAD = Borrowed(lambda: _libraries(len(sys.modules)).limit(limits=1, user_api="blas"))
"""BLAS rounds differently with each number of threads, and that would change the pixels."""
