"""Parallelism: serial kernels that release the GIL, spread over the cores that we may use.

Results come back in the order of the work, so sums never depend on the thread count, and the main
thread stays free to take Ctrl-C.
"""

import ctypes
import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from math import ceil
from pathlib import Path, PurePosixPath
from threading import local
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_MEMBERSHIPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# A quota and its period, in the second version of Linux's control groups and in the first.
_QUOTA_FILES = (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"))
_M_ARENA_MAX = -8

_chosen_count: int | None = None
_this_thread = local()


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


def share_memory() -> None:
    """Before any thread starts: glibc would give each a heap, and none could use another's gaps."""
    _call_glibc("mallopt", _M_ARENA_MAX, 1)


def release_memory() -> None:
    """Between stages: glibc keeps what has been freed, and the next stage adds to it."""
    _call_glibc("malloc_trim", 0)


def _call_glibc(name: str, *arguments: int) -> None:
    if sys.platform == "linux":
        with suppress(AttributeError):  # another C library
            getattr(ctypes.CDLL(None), name)(*arguments)


def usable_cores() -> int:
    """Those that we may run on, or fewer if a container allows less time than they have."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([cores or 1, *_quotas()])


@cache
def _quotas() -> list[int]:
    quotas = []
    for group in _own_groups():
        for names in _QUOTA_FILES:
            with suppress(OSError, ValueError):  # no limit is "max", or -1
                quota, period = map(int, b" ".join((group / x).read_bytes() for x in names).split())
                if quota > 0 and period > 0:
                    quotas.append(ceil(quota / period))
    return quotas


def _own_groups() -> Iterator[Path]:
    """Ours and those above it: any may set a limit, and a container sees its own as the top."""
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIPS.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                group = PurePosixPath(name.lstrip("/"))
                yield from (_GROUPS / controllers / each for each in (group, *group.parents))
