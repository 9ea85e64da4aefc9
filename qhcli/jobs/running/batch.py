"""Running jobs: refuse those that would overwrite files, run the rest, and sum up."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import groupby
from pathlib import Path

from qhcli.api.inputs import pages_of
from qhcli.files.atomic import check_writable, file_identity
from qhcli.files.errors import FileError, blaming
from qhcli.jobs.job import Job, Outcome
from qhcli.jobs.messages import Reporter
from qhcli.jobs.outputs import refuse_collisions
from qhcli.jobs.running.overlap import overlapped
from qhcli.jobs.running.warmup import running_kernels, share_cores
from qhcli.jobs.settings import SharedOptions
from qhcli.runtime.progress import Progress, no_progress
from qhcli.runtime.threads import parallel_map, thread_count

# Jobs of up to this many pixels run side by side, each on one thread. They have too little work to
# share out, and need little memory.
_SMALL_JOB = 2_000_000

Finished = Iterator[tuple[Job, Outcome]]


def run_jobs(
    jobs: Sequence[Job], options: SharedOptions, reporter: Reporter, folder: Path | None = None
) -> int:
    """Run the jobs, after making the `folder` of their outputs. Returns the exit code."""
    refuse_collisions((path, job.inputs[0]) for job in jobs for path in job.destinations)
    ready, refused = _screen(jobs, options, reporter)
    failed = [job for job, _ in refused]
    for job, outcome in refused:
        _report(job, outcome, reporter)
    if options.dry_run:
        for job in ready:
            _announce(job, reporter)
        return int(bool(failed))

    if ready and folder:
        with blaming(folder, "be made into a folder"):
            folder.mkdir(parents=True, exist_ok=True)
        check_writable(folder / ".qhosvd")
        for subfolder in {job.output.path.parent for job in ready}:
            with suppress(OSError):  # the jobs that need it fail alone
                subfolder.mkdir(parents=True, exist_ok=True)
    for job, outcome in _run(ready, options, reporter):
        _report(job, outcome, reporter)
        if outcome.error:
            failed.append(job)

    skipped = len(jobs) - len(ready) - len(refused)
    if len(jobs) > 1 or skipped:
        _summarise(len(jobs) - skipped - len(failed), skipped, failed, reporter)
    elif not failed and jobs[0].output.derived:
        reporter.say("note", f"wrote {jobs[0].output.path}")
    return int(bool(failed))


def _screen(
    jobs: Sequence[Job], options: SharedOptions, reporter: Reporter
) -> tuple[list[Job], list[tuple[Job, Outcome]]]:
    """The jobs to run, and those that would replace what they must not. The rest are skipped."""
    inputs = {file_identity(path) for job in jobs for path in job.inputs}
    ready, refused, may_replace = [], [], options.overwrite or options.skip_existing
    for job in jobs:
        exists, *extras_exist = map(os.path.exists, job.destinations)
        if clash := next((p for p in job.destinations if file_identity(p) in inputs), None):
            error = f"{clash}: the output is also an input, and an input is never replaced"
            refused.append((job, Outcome(error=error)))
        elif exists and all(extras_exist) and options.skip_existing:
            reporter.say("detail", f"{job.output.path}: exists, skipped")
        elif exists and job.output.derived and not may_replace:
            error = f"{job.output.path}: it exists already; give --overwrite or --skip-existing"
            refused.append((job, Outcome(error=error)))
        else:
            ready.append(job)
    return ready, refused


def _run(jobs: list[Job], options: SharedOptions, reporter: Reporter) -> Finished:
    if not jobs:
        return
    weighed = [(job, _pixels_in(job)) for job in jobs]
    with reporter.bar(sum(weight for _, weight in weighed)):
        if options.scheduler:
            from qhcli.jobs.running.cluster import run_on_cluster

            yield from run_on_cluster(weighed, options.scheduler, reporter)
        else:
            with running_kernels(reporter.say):
                yield from _run_here(weighed, reporter)


def _run_here(weighed: list[tuple[Job, int]], reporter: Reporter) -> Finished:
    def attempt(item: tuple[Job, int], watch: Progress = no_progress) -> tuple[Job, Outcome]:
        job, weight = item
        label, shown = f"{job.output.path.name}: " if len(weighed) > 1 else "", 0.0

        def progress(stage: str, fraction: float) -> None:
            nonlocal shown
            watch(stage, fraction)
            step, shown = max(fraction - shown, 0), max(fraction, shown)
            reporter.advance(step * weight, label + stage)

        outcome = job.attempt(reporter.say, progress)
        progress("done", 1)
        return job, outcome

    for small, group in groupby(weighed, key=lambda item: item[1] <= _SMALL_JOB):
        items = list(group)
        side_by_side = small and len(items) >= thread_count()
        share_cores(side_by_side)
        if min(len(items), thread_count()) == 1:
            yield from map(attempt, items)
        else:
            yield from (parallel_map if side_by_side else overlapped)(attempt, items)


def _pixels_in(job: Job) -> int:
    """About how much work a job is, going by its first file."""
    try:
        pages = pages_of(job.inputs[0], job.shared.max_pixels)
    except FileError:  # the job will report this
        return 1
    return len(job.inputs) * sum(page.area for page in pages)


def _announce(job: Job, reporter: Reporter) -> None:
    if job.shared.json:
        _print_record(job, Outcome(), reporter)
    else:
        reporter.result(f"{job.output.path} <- {', '.join(map(str, job.inputs))}")


def _report(job: Job, outcome: Outcome, reporter: Reporter) -> None:
    if outcome.error:
        reporter.say("error", outcome.error)
    else:
        reporter.say("detail", f"{job.output.path}: done in {outcome.seconds:.2f} s")
    if job.shared.json:
        _print_record(job, outcome, reporter)


def _print_record(job: Job, outcome: Outcome, reporter: Reporter) -> None:
    reporter.result_json(
        {
            "inputs": [str(path) for path in job.inputs],
            "output": str(job.output.path),
            "method": job.options.method,
            "noise": None if outcome.noise is None else _rounded(outcome.noise),
            "seconds": round(outcome.seconds, 3),
            "error": outcome.error,
        }
    )


def _rounded(noise: float) -> float:
    """To three decimals, or to three digits if that is finer."""
    return round(noise, 3) if noise >= 0.1 else float(f"{noise:.3g}")


def _summarise(written: int, skipped: int, failed: list[Job], reporter: Reporter) -> None:
    summary = f"{written} written" + (f", {skipped} skipped" if skipped else "")
    if not failed:
        reporter.say("note", summary)
        return
    names = (job.inputs[0] if len(job.inputs) == 1 else job.output.path for job in failed)
    reporter.say("error", f"{summary}, {len(failed)} failed: {', '.join(map(str, names))}")
