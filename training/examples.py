"""Numbered examples: the same number always gives the same noisy picture and its truth."""

from functools import cache

import numpy as np

from benchmarks import data
from qhcli.runtime.pixels import Array
from training.camera import Shot, photograph
from training.scenes import scene

SEED = 0
SIDE = 256
_SETS = ("training/clic", "training/cid22")
GREY_SHARE = 0.12


def example(number: int) -> Shot:
    """Arrays of (SIDE, SIDE, C) on 0–1, where C is 1 for a grey picture."""
    rng = np.random.default_rng([SEED, number])
    shot = photograph(rng, scene(rng, photographs(), SIDE))
    return as_grey(rng, shot) if rng.random() < GREY_SHARE else shot


def as_grey(rng: np.random.Generator, shot: Shot) -> Shot:
    mix = np.array([[[0.3], [0.59], [0.11]], [[0], [1], [0]]], np.float32)[rng.integers(2)]
    return Shot(shot.noisy @ mix, shot.truth @ mix, shot.white)


@cache
def photographs() -> list[Array]:
    paths = [path for name in _SETS for path in data.files(name, "*.webp")]
    return [data.read(path, mode="RGB") for path in paths]
