"""What each network learns from, and for how long, in the order in which they must be trained."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from torch import nn

from qhcli.runtime.pixels import Array
from training import fitting, lessons
from training.store import Teacher


class Course(NamedTuple):
    teacher: Teacher
    numbers: range
    """Of its examples. The corrector meets the estimator's mistakes only on unlearnt pictures."""


class Network(NamedTuple):
    name: str
    courses: list[Course]
    fit: Callable[[list[Array], int, Path, Path], nn.Module]
    steps: int


RECIPE = (
    Network(
        "estimator",
        [Course(lessons.for_estimator, range(40_000))],
        fitting.fit_estimator,
        15_000,
    ),
    Network(
        "corrector",
        [
            Course(lessons.for_corrector, range(100_000, 112_000)),
            Course(lessons.for_cameras, range(160_000, 167_000)),
            Course(lessons.for_any_noise, range(900_000, 903_000)),
            Course(lessons.for_white_noise, range(300_000, 307_000)),
        ],
        fitting.fit_corrector,
        66_000,
    ),
    Network(
        "polisher",
        [Course(lessons.for_polisher, range(400_000, 407_400))],
        partial(fitting.fit_corrector, network="polisher"),
        23_000,
    ),
    Network(
        "detector",
        [Course(lessons.for_detector, range(200_000, 224_000))],
        fitting.fit_detector,
        40_000,
    ),
    Network(
        "interpolator",
        [Course(lessons.for_interpolator, range(700_000, 705_000))],
        fitting.fit_interpolator,
        4_000,
    ),
)
