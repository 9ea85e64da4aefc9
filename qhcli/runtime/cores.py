"""How many cores this process may really use."""

import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from math import ceil
from pathlib import Path, PurePosixPath

_MEMBERSHIPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# A quota and its period, in the second version of Linux's control groups and in the first.
_QUOTA_FILES = (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"))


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
