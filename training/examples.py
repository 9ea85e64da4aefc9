"""Numbered examples: the same number always gives the same noisy picture and its truth."""

from functools import cache

import numpy as np

from benchmarks import data
from qhcli.runtime.pixels import Array
from training.camera import Shot, photograph
from training.electron import section
from training.filters import log_uniform
from training.fluorescence import micrograph
from training.scenes import drawing, lettering, scene
from training.sky import exposure, star_width, stars

SEED = 0
SIDE = 192
_SETS = ("training/clic", "training/cid22")
GREY_SHARE = 0.08
_GREY_WHITE_SHARE = 0.27  # with no colour to go by, texture is hardest to tell from white noise
KINDS = {  # the share of the examples, and the share of those whose scene is sharp
    "raw": (0.05, 0.45),
    "night": (0.13, 0.15),
    "processed": (0.23, 0.3),
    "grain": (0.1, 0.35),
    "white": (0.13, 0.75),
    "clean": (0.1, 0.75),
    "scanning": (0.05, 0.5),
    "wide-field": (0.1, 0.5),
    "sky": (0.075, 0),
    "electron": (0.035, 0),
}
MICROSCOPES = ("scanning", "wide-field")
INSTRUMENTS = {"sky": exposure, "electron": section}


def kind_of(rng: np.random.Generator) -> str:
    return str(rng.choice(list(KINDS), p=[share for share, _ in KINDS.values()]))


def example(number: int, kind: str | None = None) -> Shot:
    """Arrays of (SIDE, SIDE, C) on about 0–1, but for lamps and stars.

    C is 1 for a grey picture."""
    rng = np.random.default_rng([SEED, number])
    kind = kind or kind_of(rng)
    if kind in INSTRUMENTS:
        return INSTRUMENTS[kind](rng, SIDE)
    is_grey = rng.random() < (_GREY_WHITE_SHARE if kind in ("white", "clean") else GREY_SHARE)
    view = scene(rng, photographs(), SIDE, KINDS[kind][1], textured=0.6 if is_grey else 0.4)
    if kind in MICROSCOPES:
        return micrograph(rng, view, kind)
    if kind == "night" and rng.random() < 0.6:  # dim, but seldom black
        view = (view + rng.uniform(0, 0.15)) * log_uniform(rng, 0.15, 0.85)
    if kind == "clean" and rng.random() < 0.16:
        view = rng.choice([drawing, lettering])(rng, view)
    shot = photograph(rng, view, kind)
    if rng.random() < 0.05:
        shot = _with_lamps(rng, shot)
    if is_grey:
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


def _with_lamps(rng: np.random.Generator, shot: Shot) -> Shot:
    """With lights far beyond white, as a file of floats can hold."""
    light = stars(rng, SIDE, 3, star_width(rng), int(rng.integers(1, 9)))
    for top, left, height, width in rng.integers([0, 0, 2, 2], [SIDE, SIDE, 30, 30], (2, 4)):
        light[top : top + height, left : left + width] += log_uniform(rng, 1, 500)
    return Shot(*(None if image is None else image + light for image in shot))


def as_grey(rng: np.random.Generator, shot: Shot, kind: str) -> Shot:
    mixes = np.array([[[0], [1], [0]], [[0.3], [0.59], [0.11]]], np.float32)
    mix = mixes[rng.integers(1 if kind == "white" else 2)]
    return Shot(*(None if image is None else image @ mix for image in shot))


@cache
def photographs() -> list[Array]:
    paths = [path for name in _SETS for path in data.files(name, "*.webp")]
    return [data.read(path, mode="RGB") for path in paths]
