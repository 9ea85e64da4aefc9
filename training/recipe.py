"""What each network learns from, and for how long, in the order in which they must be trained."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from torch import nn

from qhcli.runtime.pixels import Array
from training import fitting, lessons
from training.store import Teacher


class Network(NamedTuple):
    name: str
    teacher: Teacher
    fit: Callable[[list[Array], int, Path, Path], nn.Module]
    numbers: range
    """Of its examples. The corrector meets the estimator's mistakes only on unlearnt pictures."""
    steps: int


RECIPE = (
    Network("estimator", lessons.for_estimator, fitting.fit_estimator, range(52_000), 20_000),
    Network(
        "corrector", lessons.for_corrector, fitting.fit_corrector, range(100_000, 108_000), 18_000
    ),
    Network(
        "detector", lessons.for_detector, fitting.fit_detector, range(200_000, 224_000), 40_000
    ),
)
