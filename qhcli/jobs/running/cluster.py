"""Running jobs on a Dask cluster whose workers see the same files as we do."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qhcli.api.messages import Level
from qhcli.files.errors import MissingExtra, one_line
from qhcli.jobs.job import Job, Outcome
from qhcli.jobs.messages import Reporter
from qhcli.jobs.running.warmup import share_cores
from qhcli.runtime.host import ONE_BLAS_THREAD
from qhcli.runtime.progress import no_progress
from qhcli.runtime.threads import chosen_thread_count, set_thread_count

try:
    import distributed
except ImportError as error:
    raise MissingExtra("--scheduler", "cluster") from error

_CONNECT_SECONDS = 10


def run_on_cluster(
    weighed: list[tuple[Job, int]], address: str, reporter: Reporter
) -> Iterator[tuple[Job, Outcome]]:
    """Yield jobs as they finish. Dask runs a lost worker's jobs again, which is always safe."""
    threads = chosen_thread_count()
    with _connect(address) as client:
        if not client.nthreads():
            reporter.say("note", f"waiting for a worker to join {address}")
        pending = {}
        for job, weight in weighed:
            future = client.submit(_attempt, job.with_paths(Path.absolute), threads, pure=False)
            pending[future] = job, weight
        for future in distributed.as_completed(list(pending), loop=client.loop):
            job, weight = pending.pop(future)
            try:
                outcome, messages = future.result()
            except Exception as error:  # the job killed its workers, or the scheduler is gone
                cause = f"the cluster failed: {one_line(error)}"
                outcome, messages = Outcome(error=f"{job.inputs[0]}: {cause}"), []
            future.release()
            for level, message in messages:
                reporter.say(level, message)
            reporter.advance(weight, job.output.path.name)
            yield job, outcome


def _connect(address: str) -> Any:
    for name in ("distributed", "tornado"):  # these would print their own tracebacks
        logging.getLogger(name).handlers = [logging.NullHandler()]
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot reach a Dask scheduler at {address}: {error}") from error


def _attempt(job: Job, threads: int | None) -> tuple[Outcome, list[tuple[Level, str]]]:
    """On a worker: run the job, and keep what it says for the user's terminal."""
    set_thread_count(threads)  # None leaves it to the worker's own cores
    share_cores(side_by_side=False)
    messages: list[tuple[Level, str]] = []
    with ONE_BLAS_THREAD:
        outcome = job.attempt(lambda *message: messages.append(message), no_progress)
    return outcome, messages
