"""`make train`: make the shipped weights again. Name some networks to make only those."""

import os
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # each core makes lessons of its own

from benchmarks import data
from qhcli.runtime.networks import WEIGHTS
from qhcli.runtime.threads import thread_count
from training.examples import photographs
from training.lessons import for_corrector, for_detector, for_estimator
from training.store import lessons

WORK = Path("build/training")


def main() -> None:
    import torch  # not above: the processes that make lessons import this module

    from training import fitting

    try:
        photographs()
    except data.Missing as error:
        raise SystemExit(f"Training needs {error}.") from None
    torch.set_num_threads(thread_count())
    torch.set_flush_denormal(True)
    for name, teacher, fit, numbers, steps in (
        ("estimator", for_estimator, fitting.fit_estimator, range(32_000), 13_000),
        # The corrector meets the estimator's mistakes only on pictures that it has not learnt.
        ("corrector", for_corrector, fitting.fit_corrector, range(100_000, 111_000), 40_000),
        ("detector", for_detector, fitting.fit_detector, range(200_000, 208_000), 12_000),
    ):
        if name in (sys.argv[1:] or [name]):
            fit(lessons(teacher, numbers, WORK / f"{name}-lessons"), steps, WORK, WEIGHTS)


if __name__ == "__main__":
    main()
