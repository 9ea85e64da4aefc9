"""Time and memory, of a call and of a whole process."""

import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np

QHOSVD = str(Path(sys.executable).with_name("qhosvd"))

# A child's peak memory starts at its parent's, so a small process stands between.
_WATCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print("\\n", time.perf_counter() - start, used.ru_utime + used.ru_stime, used.ru_maxrss)
"""
_RSS_UNIT = 1 if sys.platform == "darwin" else 1024


class Cost(NamedTuple):
    seconds: float
    megabytes: float


class Usage(NamedTuple):
    seconds: float
    processor_seconds: float
    megabytes: float
    output: str


def seconds(work: Callable[..., Any], *arguments: Any, repeats: int = 1) -> float:
    """The median time of a call. Warming up is the caller's job."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work(*arguments)
        times.append(time.perf_counter() - start)
    return median(times)


def in_turns(measures: dict[str, Callable[[], Any]], rounds: int) -> dict[str, Any]:
    """The median of each measure. They take turns, so that all meet the same load."""
    results = [[measure() for measure in measures.values()] for _ in range(rounds)]
    return dict(zip(measures, np.median(results, axis=0).tolist(), strict=True))


def usage(*command: object) -> Usage:
    """What one run of a command takes, from start to exit. The memory is its resident peak."""
    watcher = [sys.executable, "-S", "-c", _WATCHER, *map(str, command)]
    done = subprocess.run(watcher, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed:\n{done.stderr}")
    output, _, figures = done.stdout.rstrip().rpartition("\n")
    wall, processor, peak = map(float, figures.split())
    return Usage(wall, processor, peak * _RSS_UNIT / 1e6, output)


def process(*command: object, repeats: int = 1) -> Cost:
    """The median time from start to exit, and the peak resident memory."""
    runs = [usage(*command) for _ in range(repeats)]
    return Cost(median(run.seconds for run in runs), max(run.megabytes for run in runs))
