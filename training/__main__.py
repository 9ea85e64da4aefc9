"""`make train`: make the shipped weights again. Name some networks to make only those."""

import os
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # each core makes lessons of its own

from benchmarks import data
from qhcli.runtime.networks import WEIGHTS
from qhcli.runtime.threads import thread_count
from training.examples import photographs
from training.store import lessons

WORK = Path("build/training")


def main() -> None:
    import torch  # not above: the processes that make lessons import this module

    from training.recipe import RECIPE

    try:
        photographs()
    except data.Missing as error:
        raise SystemExit(f"Training needs {error}.") from None
    torch.set_num_threads(thread_count())
    torch.set_flush_denormal(True)
    for name, courses, fit, steps in RECIPE:
        if name in (sys.argv[1:] or [name]):
            folder = WORK / f"{name}-lessons"
            fit([x for course in courses for x in lessons(*course, folder)], steps, WORK, WEIGHTS)


if __name__ == "__main__":
    main()
