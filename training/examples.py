"""Numbered examples: the same number always gives the same noisy picture and its truth."""

from functools import cache

import numpy as np

from benchmarks import data
from qhcli.runtime.pixels import Array
from training.camera import Shot, photograph
from training.filters import log_uniform
from training.microscope import micrograph
from training.scenes import drawing, scene

SEED = 0
SIDE = 192
_SETS = ("training/clic", "training/cid22")
GREY_SHARE = 0.08
KINDS = {  # the share of the examples, and the share of those whose scene is sharp
    "raw": (0.07, 0.45),
    "night": (0.17, 0.15),
    "processed": (0.29, 0.3),
    "grain": (0.05, 0.35),
    "white": (0.14, 0.75),
    "clean": (0.14, 0.75),
    "scanning": (0.07, 0.5),
    "wide-field": (0.07, 0.5),
}
MICROSCOPES = ("scanning", "wide-field")


def kind_of(rng: np.random.Generator) -> str:
    return str(rng.choice(list(KINDS), p=[share for share, _ in KINDS.values()]))


def example(number: int, kind: str | None = None) -> Shot:
    """Arrays of (SIDE, SIDE, C) on about 0–1, where C is 1 for a grey picture."""
    rng = np.random.default_rng([SEED, number])
    kind = kind or kind_of(rng)
    view = scene(rng, photographs(), SIDE, KINDS[kind][1])
    if kind in MICROSCOPES:
        return micrograph(rng, view, kind)
    if kind == "night" and rng.random() < 0.6:  # dim, but seldom black
        view = (view + rng.uniform(0, 0.15)) * log_uniform(rng, 0.15, 0.85)
    if kind == "clean" and rng.random() < 0.12:
        view = drawing(rng, view)
    shot = photograph(rng, view, kind)
    if rng.random() < GREY_SHARE:
        shot = as_grey(rng, shot, kind)
    if rng.random() < 0.07:  # a blank border, or a label
        top, left = rng.integers(SIDE, size=2)
        label = np.s_[top : top + rng.integers(10, 60), left : left + rng.integers(10, 120)]
        border = np.s_[: rng.integers(8, 110)] if rng.random() < 0.55 else label
        level = rng.choice([0, 1, rng.random()])
        for image in shot:
            if image is not None:
                image[border] = level
    return shot


def as_grey(rng: np.random.Generator, shot: Shot, kind: str) -> Shot:
    mixes = np.array([[[0], [1], [0]], [[0.3], [0.59], [0.11]]], np.float32)
    mix = mixes[rng.integers(1 if kind == "white" else 2)]
    return Shot(*(None if image is None else image @ mix for image in shot))


@cache
def photographs() -> list[Array]:
    paths = [path for name in _SETS for path in data.files(name, "*.webp")]
    return [data.read(path, mode="RGB") for path in paths]
