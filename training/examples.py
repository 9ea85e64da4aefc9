"""Numbered examples: the same number always gives the same noisy picture and its truth."""

from functools import cache

import cv2
import numpy as np

from benchmarks import data
from qhcli.runtime.grids import reduced
from qhcli.runtime.pixels import Array
from training.camera import photograph
from training.electron import section
from training.filters import blur, log_uniform, normal, shrink_details
from training.fluorescence import micrograph, stained
from training.noises import additive, any_noise, counts, gaussian, on_empty_ground, with_blanks
from training.scenes import drawing, lettering, plain_view, sand, scene, with_grating, with_material
from training.shots import Shot
from training.sky import exposure, star_width, stars

SEED = 0
SIDE = 192
_SETS = ("training/clic", "training/cid22")
GREY_SHARE = 0.08
_BLANK_SHARE = 0.1
_GRATING_SHARE = 0.04
_MATERIAL_SHARE = 0.3
_GREY_WHITE_SHARE = 0.22  # with no colour to go by, texture is hardest to tell from white noise
KINDS = {  # the share of the examples, and the share of those whose scene is sharp
    "raw": (0.03, 0.45),
    "night": (0.09, 0.15),
    "processed": (0.14, 0.3),
    "grain": (0.055, 0.35),
    "gaussian": (0.1, 0.9),
    "white": (0.09, 0.75),
    "any": (0.09, 0.3),
    "counts": (0.035, 0.4),
    "clean": (0.055, 0.75),
    "rough": (0.08, 1),
    "scanning": (0.035, 0.5),
    "wide-field": (0.1, 0.5),
    "sky": (0.045, 0),
    "electron": (0.055, 0),
}
MICROSCOPES = ("scanning", "wide-field")
OF_NO_CAMERA = ("any", "counts", "rough", "gaussian")
INSTRUMENTS = {"sky": exposure, "electron": section}


def kind_of(rng: np.random.Generator) -> str:
    return str(rng.choice(list(KINDS), p=[share for share, _ in KINDS.values()]))


def example(number: int, kind: str | None = None) -> Shot:
    """Arrays of (SIDE, SIDE, C) on about 0–1, but for lamps and stars.

    C is 1 for a grey picture."""
    rng = np.random.default_rng([SEED, number])
    kind = kind or kind_of(rng)
    if kind in INSTRUMENTS:
        shot = INSTRUMENTS[kind](rng, SIDE)
    elif kind in MICROSCOPES:
        shot = micrograph(rng, stained(rng, scene(rng, photographs(), SIDE, 0.5)), kind)
    elif kind in ("any", "counts"):
        shot = (any_noise if kind == "any" else counts)(rng, _any_scene(rng, KINDS[kind][1]))
    elif kind == "rough":
        shot = _rough(rng)
    else:
        shot = _photographed(rng, kind)
    if rng.random() < _BLANK_SHARE:
        shot = with_blanks(rng, shot)
    return Shot(*(None if image is None else np.float32(image) for image in shot))


def enlargements(number: int) -> list[Array]:
    """One view as sensors see it that have 1, 2 and 3 times as many pixels along a side."""
    rng = np.random.default_rng([SEED, number])
    if (choice := rng.random()) < 0.8:
        view = plain_view(rng, photographs(), SIDE, tries=int(rng.integers(1, 4)))
        view = rng.choice([drawing, lettering])(rng, view) if choice < 0.06 else view
    else:
        view = scene(rng, photographs(), SIDE, sharp=0.7, starry=0.5)
    # In a third, the photograph has the middle size, so that its own softness is learnt too.
    if rng.random() < 0.35:
        middle = view[: 2 * SIDE // 3, : 2 * SIDE // 3]
        view = cv2.resize(middle, (SIDE, SIDE), interpolation=cv2.INTER_LANCZOS4)
    view = blur(np.float32(view), rng.choice([0, 0, log_uniform(rng, 0.5, 3)]))
    if rng.random() < 0.15:
        view = np.dstack([view[..., 1]] * 3)
    finest = cv2.resize(view, None, fx=2, fy=2, interpolation=cv2.INTER_CUBIC)
    small, *larger = (reduced(finest, 6 // scale) for scale in (1, 2, 3))
    # Grain, and what denoising or JPEG has softened, must not be sharpened into detail.
    if rng.random() < 0.3:
        small = shrink_details(small, [log_uniform(rng, 0.5, 4) / 255])
    grain = rng.choice([0, log_uniform(rng, 0.2, 2) / 255])
    return [np.float32(small + grain * normal(rng, *small.shape[:2], 1)), *larger]


def _any_scene(rng: np.random.Generator, sharp: float) -> Array:
    """A photograph, a specimen or flat shapes; mostly grey, as instruments' pictures are."""
    view = scene(rng, photographs(), SIDE, sharp)
    if (choice := rng.random()) < 0.35:
        view = stained(rng, view)
        haze = np.atleast_3d(blur(view, rng.uniform(4, 12)))
        view = np.atleast_3d(blur(view, rng.uniform(0, 2))) + np.float32(rng.random()) * haze
        view /= view.max() + 1e-6
    elif choice < 0.5:
        view = np.float32(blur(drawing(rng, blur(view, 6)), rng.uniform(0.4, 1.2)))
    if view.shape[2] == 3 and rng.random() < 0.5:
        view = view.mean(axis=2, keepdims=True)
    return on_empty_ground(rng, view) if rng.random() < 0.3 else view


def _rough(rng: np.random.Generator) -> Shot:
    """Texture from edge to edge, with little noise or none: the easiest picture to ruin."""
    kind = rng.choice(["drawn", "photographed", "sand"])
    if kind == "drawn":
        view = scene(rng, photographs(), SIDE, sharp=1, textured=1)
    elif kind == "photographed":
        view = plain_view(rng, photographs(), SIDE, tries=25)
    else:
        view = sand(rng, photographs(), SIDE)
    if kind != "sand" and rng.random() < 0.5:  # in grey, nothing would tell sand from noise
        view = view.mean(axis=2, keepdims=True)
    if rng.random() < 0.25:
        return Shot(view, view)
    sigma = log_uniform(rng, 1, 8) / 255
    return additive(rng, view, sigma * normal(rng, *view.shape), sigma)


def _photographed(rng: np.random.Generator, kind: str) -> Shot:
    is_white = kind in ("gaussian", "white", "clean")
    is_grey = rng.random() < (_GREY_WHITE_SHARE if is_white else GREY_SHARE)
    if kind == "gaussian" and rng.random() < 0.8:
        view = plain_view(rng, photographs(), SIDE, tries=int(rng.integers(1, 4)))
    else:
        view = scene(rng, photographs(), SIDE, KINDS[kind][1], textured=0.6 if is_grey else 0.4)
    if kind == "gaussian" and rng.random() < 0.15:  # with broad shadows and highlights to clip
        view = np.clip(
            0.5 + rng.uniform(2, 6) * (blur(view, 2) - view.mean()),
            *rng.uniform([0, 0.9], [0.1, 1]),
        )
    if rng.random() < _GRATING_SHARE:
        view = with_grating(rng, view)
    # In grey, nothing would tell a material from a camera's noise.
    if not (is_white or is_grey) and rng.random() < _MATERIAL_SHARE:
        view = with_material(rng, view)
    if kind == "night" and rng.random() < 0.6:  # dim, but seldom black
        view = (view + rng.uniform(0, 0.15)) * log_uniform(rng, 0.15, 0.85)
    if kind == "clean" and rng.random() < 0.16:
        view = rng.choice([drawing, lettering])(rng, view)
    shot = gaussian(rng, view) if kind == "gaussian" else photograph(rng, view, kind)
    if rng.random() < 0.04:
        shot = _with_lamps(rng, shot)
    return as_grey(rng, shot, kind) if is_grey else shot


def _with_lamps(rng: np.random.Generator, shot: Shot) -> Shot:
    """With lights far beyond white, as a file of floats can hold."""
    light = stars(rng, SIDE, 3, star_width(rng), int(rng.integers(1, 9)))
    for top, left, height, width in rng.integers([0, 0, 2, 2], [SIDE, SIDE, 30, 30], (2, 4)):
        light[top : top + height, left : left + width] += log_uniform(rng, 1, 500)
    return Shot(shot.noisy + light, shot.truth + light, shot.added)


def as_grey(rng: np.random.Generator, shot: Shot, kind: str) -> Shot:
    mixes = np.array([[[0], [1], [0]], [[0.3], [0.59], [0.11]]], np.float32)
    mix = mixes[rng.integers(1 if kind in ("gaussian", "white") else 2)]
    return Shot(*(None if image is None else image @ mix for image in shot))


@cache
def photographs() -> list[Array]:
    paths = [path for name in _SETS for path in data.files(name, "*.webp")]
    return [data.read(path, mode="RGB") for path in paths]
