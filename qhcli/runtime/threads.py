"""Parallelism: serial kernels that release the GIL, spread over a pool of threads.

Results come back in the order of the work, so sums never depend on the thread count, and the main
thread stays free to take Ctrl-C.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from threading import local
from typing import TypeVar

from qhcli.runtime.cores import usable_cores

Item = TypeVar("Item")
Result = TypeVar("Result")

Progress = Callable[[str, float], None]
"""Told the current stage in a few words, and the fraction of the whole job that is done."""

_chosen_count: int | None = None
_this_thread = local()


def no_progress(stage: str, fraction: float) -> None:
    """The progress callback of those who do not care."""


def set_thread_count(count: int | None) -> None:
    """Use `count` threads from now on; None restores the default."""
    global _chosen_count
    _chosen_count = count


def chosen_thread_count() -> int | None:
    """The count that was set, if any."""
    return _chosen_count


def thread_count() -> int:
    """The count that was set, else NUMBA_NUM_THREADS, else the cores that we may use."""
    if _chosen_count:
        return _chosen_count
    if (setting := os.environ.get("NUMBA_NUM_THREADS", "")).isdecimal():
        return max(int(setting), 1)
    return usable_cores()


def parallel_map(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Like `map`, on all threads, with a bounded number of results in flight.

    Called from one of its own workers it runs serially, so nesting never oversubscribes.
    """
    count = thread_count()
    if count == 1 or getattr(_this_thread, "is_worker", False):
        yield from map(work, items)
        return
    pool = ThreadPoolExecutor(count, initializer=lambda: setattr(_this_thread, "is_worker", True))
    pending: deque[Future[Result]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) >= 2 * count:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
