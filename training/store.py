"""Lessons on disk, in batches, so that a stopped run goes on where it was."""

from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import cv2
import numpy as np
from tqdm import tqdm

from qhcli.runtime.pixels import Array
from qhcli.runtime.threads import set_thread_count, thread_count
from training.lessons import Lesson

_BATCH = 100
Teacher = Callable[[int], Lesson | None]


def lessons(teacher: Teacher, numbers: range, folder: Path) -> list[Array]:
    """Records, mapped from their files. Those that are missing are made first."""
    folder.mkdir(parents=True, exist_ok=True)
    batches = {
        folder / f"{numbers[i]}.npy": numbers[i : i + _BATCH]
        for i in range(0, len(numbers), _BATCH)
    }
    with ProcessPoolExecutor(thread_count(), get_context("spawn")) as pool:
        jobs = [pool.submit(_make, teacher, *b) for b in batches.items() if not b[0].exists()]
        for job in tqdm(jobs, f"making {folder.name}", disable=not jobs):
            job.result()
    return [record for path in batches for record in np.asarray(np.load(path, mmap_mode="r"))]


def as_records(lessons: Iterable[Lesson]) -> Array:
    """One array, with a field for each part of a lesson."""
    made = list(lessons)
    fields = [(name, value.dtype, value.shape) for name, value in made[0].items()]
    return np.array([tuple(lesson.values()) for lesson in made], fields)


def _make(teacher: Teacher, path: Path, numbers: range) -> None:
    set_thread_count(1)
    cv2.setNumThreads(1)
    partial = path.with_suffix(".partial.npy")
    np.save(partial, as_records(filter(None, map(teacher, numbers))))
    partial.replace(path)
