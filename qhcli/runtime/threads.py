"""Parallelism: serial kernels that release the GIL, spread over the cores that we may use.

Results come back in the order of the work, so sums never depend on the thread count, and the main
thread stays free to take Ctrl-C.
"""

import ctypes
import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import lru_cache
from threading import local
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_M_ARENA_MAX = -8  # glibc's number for the setting that limits its heaps
_LARGE = 3_000_000  # pixels

_chosen_count: int | None = None
_this_thread = local()


def set_thread_count(count: int | None) -> None:
    """Use `count` threads from now on; None restores the default."""
    global _chosen_count
    _chosen_count = count


def chosen_thread_count() -> int | None:
    """The count given to `set_thread_count`, if any."""
    return _chosen_count


def thread_count() -> int:
    """The count that was set, else NUMBA_NUM_THREADS, else the cores that we may use."""
    if _chosen_count:
        return _chosen_count
    if (setting := os.environ.get("NUMBA_NUM_THREADS", "")).isdecimal():
        return max(int(setting), 1)
    import cv2  # Only now, so that `--help` does not wait for it.

    return cv2.getNumberOfCPUs()  # It heeds the affinity mask and a container's quota.


def parallel_map(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Like `map`, on all threads, with a bounded number of results in flight.

    Called from one of its own workers it runs serially, so nesting never oversubscribes.
    """
    is_single = isinstance(items, Sized) and len(items) == 1  # its own parts may use the threads
    if is_single or not (pool := _pool()):
        yield from map(work, items)
        return
    most = 2 * thread_count()
    pending: deque[Future[Result]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) >= most:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for each in pending:
            each.cancel()


def started(work: Callable[[], Result]) -> Callable[[], Result]:
    """Start some work on a spare thread, if there is one. Returns what gives its result."""
    pool = _pool()
    return pool.submit(work).result if pool else work


def has_spare_threads() -> bool:
    """A worker has none. It must hand nothing on, since all the others may be waiting too."""
    return thread_count() > 1 and not getattr(_this_thread, "is_worker", False)


def _pool() -> ThreadPoolExecutor | None:
    return _workers(thread_count(), os.getpid()) if has_spare_threads() else None


@lru_cache(maxsize=1)
def _workers(count: int, _process: int) -> ThreadPoolExecutor:
    """They are kept, as starting them takes longer than many a task. A forked child has none."""
    return ThreadPoolExecutor(count, initializer=lambda: setattr(_this_thread, "is_worker", True))


def share_memory() -> None:
    """Make all threads share one heap, so each can reuse what another freed. Call it early."""
    _call_glibc("mallopt", _M_ARENA_MAX, 1)


def release_memory(shape: tuple[int, ...]) -> None:
    """Return freed memory to the system, so that one stage's peak does not add to the next's.

    Taking it back costs time, which is not worth it for a picture whose `shape` is small.
    """
    if shape[0] * shape[1] > _LARGE:
        _call_glibc("malloc_trim", 0)


def _call_glibc(name: str, *arguments: int) -> None:
    if sys.platform == "linux":
        with suppress(AttributeError):  # another C library
            getattr(ctypes.CDLL(None), name)(*arguments)
