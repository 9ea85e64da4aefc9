"""`make train`: make the shipped weights again. Delete build/training to start afresh."""

from pathlib import Path

import torch

from benchmarks import data
from qhcli.denoising.network.inference import WEIGHTS
from qhcli.runtime.threads import thread_count
from training import fitting
from training.examples import photographs
from training.lessons import for_corrector, for_detector, for_estimator
from training.store import lessons

WORK = Path("build/training")
# The corrector meets the estimator's mistakes only on pictures that the estimator has not learnt.
ESTIMATOR_EXAMPLES, CORRECTOR_EXAMPLES = range(14_000), range(100_000, 106_500)
DETECTOR_EXAMPLES = range(200_000, 204_000)
ESTIMATOR_STEPS, DETECTOR_STEPS, CORRECTOR_STEPS = 1200, 3000, 16_000


def main() -> None:
    try:
        photographs()
    except data.Missing as error:
        raise SystemExit(f"Training needs {error}.") from None
    torch.set_num_threads(thread_count())
    batches = lessons(for_detector, DETECTOR_EXAMPLES, WORK / "detector-lessons")
    fitting.fit_detector(batches, DETECTOR_STEPS, WEIGHTS / "detector.onnx")
    batches = lessons(for_estimator, ESTIMATOR_EXAMPLES, WORK / "estimator-lessons")
    if not (WORK / "corrector-lessons").exists():  # they were made with the estimator as it is
        fitting.fit_estimator(batches, ESTIMATOR_STEPS, WEIGHTS / "estimator.onnx")
    batches = lessons(for_corrector, CORRECTOR_EXAMPLES, WORK / "corrector-lessons")
    checkpoint = WORK / "corrector.pt"
    fitting.fit_corrector(batches, CORRECTOR_STEPS, checkpoint, WEIGHTS / "corrector.onnx")


if __name__ == "__main__":
    main()
