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
_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -2, -3, -8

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
    """Make all threads share one heap, so each can reuse what another freed. Call it early."""
    _call_glibc("mallopt", _M_ARENA_MAX, 1)


def keep_memory() -> None:
    """Keep freed memory for the next small job, which would otherwise fault it in again."""
    for setting, megabytes in (_M_TRIM_THRESHOLD, 64), (_M_TOP_PAD, 16), (_M_MMAP_THRESHOLD, 16):
        _call_glibc("mallopt", setting, megabytes << 20)


def release_memory() -> None:
    """Return freed memory to the system, so that one stage's peak does not add to the next's."""
    _call_glibc("malloc_trim", 0)


def _call_glibc(name: str, *arguments: int) -> None:
    if sys.platform == "linux":
        with suppress(AttributeError):  # another C library
            getattr(ctypes.CDLL(None), name)(*arguments)


def usable_cores() -> int:
    """How many cores we may run on, or fewer if a container limits our processor time."""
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
    """Our Linux control groups and their parents, any of which may limit processor time."""
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIPS.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                group = PurePosixPath(name.lstrip("/"))
                yield from (_GROUPS / controllers / each for each in (group, *group.parents))
