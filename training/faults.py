"""Pictures with hot and dead pixels, and the same pictures without."""

import cv2
import numpy as np
from numpy.random import Generator

from qhcli.runtime.pixels import Array
from training.camera import photograph
from training.examples import (
    GREY_SHARE,
    INSTRUMENTS,
    MICROSCOPES,
    OF_NO_CAMERA,
    SEED,
    SIDE,
    as_grey,
    example,
    kind_of,
    photographs,
)
from training.filters import log_uniform
from training.scenes import scene
from training.shots import Shot
from training.sky import exposure

_STAMPS = 6


def faulty_example(number: int) -> Shot:
    """Many of the scenes have stars, which must stay."""
    rng = np.random.default_rng([SEED, number])
    kind = rng.choice(["sky", "sensor", kind_of(rng)], p=[0.15, 0.25, 0.6])
    share = log_uniform(rng, 3e-5, 4e-3) * (rng.random() < 0.85)  # of the pixels that are faulty
    if kind == "sky":
        return _with_lone_faults(rng, exposure(rng, SIDE, is_sound=True), share)
    if kind in (*MICROSCOPES, *INSTRUMENTS, *OF_NO_CAMERA):  # whose lone photons are no faults
        return _with_lone_faults(rng, example(number, kind), share)
    view, seed = scene(rng, photographs(), SIDE, sharp=0.45, starry=0.3), rng.integers(2**32)
    is_starry = rng.random() < 0.45
    is_stained = is_starry and kind != "sensor" and rng.random() < 0.45
    if is_starry:
        view = np.clip(view * np.float32(rng.random() ** 2) + _stars(rng, is_stained), 0, 1)
    elif kind == "sensor" and rng.random() < 0.5:  # faults show most in the shadows
        view = view * np.float32(log_uniform(rng, 0.1, 1))
    sound = photograph(np.random.default_rng(seed), view, kind).noisy
    stuck = _sites(rng, share) * rng.random((SIDE, SIDE)) ** rng.uniform(1.5, 5)
    stuck = (stuck - _sites(rng, share / 10)).astype(np.float32)
    faulty = photograph(np.random.default_rng(seed), view, kind, stuck).noisy
    if is_stained and rng.random() < 0.8:  # a microscope's camera, which has no mosaic
        noisy = view + rng.normal(0, log_uniform(rng, 0.004, 0.06), view.shape).astype("f4")
        faulty = sound = np.maximum(noisy, 0)
    if rng.random() < GREY_SHARE:  # where a spread fault cannot be told from a star, so both stay
        return _with_lone_faults(rng, as_grey(rng, Shot(sound, 0 * sound), kind), share)
    if rng.random() < 0.35 or np.array_equal(faulty, sound):
        faulty = stamped(rng, sound, share)
    return Shot(faulty, sound)


def _with_lone_faults(rng: Generator, shot: Shot, share: float) -> Shot:
    """A sensor with no mosaic has single hot pixels, and at times very many cold ones."""
    sound = shot.noisy
    sigma = 1.5 * np.median(np.abs(np.diff(sound, axis=1))) + 1e-3
    hot = _sites(rng, share) * 3 * rng.random((SIDE, SIDE)) ** -rng.uniform(0.5, 1.5)
    cold = _sites(rng, log_uniform(rng, 1e-4, 4e-2) * (rng.random() < 0.4))
    cold *= rng.uniform(2, log_uniform(rng, 5, 20), cold.shape)
    faults = sigma * (np.minimum(hot, 5000) - cold)[..., None]
    return Shot(np.float32(sound + faults), sound)


def _sites(rng: Generator, share: float) -> Array:
    return (rng.random((SIDE, SIDE)) < share).astype(np.float32)


def _stars(rng: Generator, is_stained: bool) -> Array:
    """Gaussian points that lie anywhere within their pixels. A stain gives them one pure colour."""
    sky, offsets = np.zeros((SIDE, SIDE, 3), np.float32), np.arange(-5, 6)
    radius, hue = log_uniform(rng, 0.5, 1.3), np.eye(3)[rng.integers(3)]
    hue *= is_stained and rng.random() < 0.75
    scatter, impurity = rng.choice([0.1, 0.5], p=[0.2, 0.8]), rng.choice([0, 0.2])
    for y, x in rng.integers(5, SIDE - 5, (int(log_uniform(rng, 15, 300)), 2)):
        down, across = np.exp(
            -((offsets - rng.uniform(-scatter, scatter, (2, 1))) ** 2) / (2 * radius**2)
        )
        colour = hue + rng.uniform(0, impurity, 3) if hue.any() else rng.uniform(0.65, 1, 3)
        spot = np.outer(down, across)[..., None] * colour * rng.uniform(0.1, 1)
        sky[y - 5 : y + 6, x - 5 : x + 6] += spot
    return sky


def stamped(rng: Generator, image: Array, share: float) -> Array:
    """With the marks that other sensors and demosaicers leave."""
    for _ in range(_STAMPS):
        own, kind = np.eye(3)[rng.integers(3)], rng.choice(["lone", "cross", "tent", "leaky"])
        heights = own if kind == "tent" or rng.random() < 0.5 else np.ones(3)
        sides = np.full(3, 0 if kind == "lone" else rng.uniform(0.2, 0.55))
        corners = np.zeros(3)
        if kind == "tent":  # bilinear demosaicing
            sides, corners = np.array([0.5, 0.25, 0.5]), np.array([0.25, 0, 0.25])
        if kind == "leaky":  # the other channels get a spike, and its own a wider mark
            heights = np.maximum(own, rng.uniform(0.2, 1, 3))
            sides = own * sides + rng.uniform(-0.05, 0.12, 3)
            corners = own * [1, 0, 1] * rng.uniform(0, 0.25)
        sites = _sites(rng, share / _STAMPS)[..., None] * min(rng.uniform(0.3, 1.6), 1)
        excess = sites * heights * (float(rng.random() < 0.88) - image)
        marks = [
            cv2.filter2D(plane, -1, np.array([[c, s, c], [s, 1, s], [c, s, c]]))
            for plane, s, c in zip(cv2.split(excess), sides, corners, strict=True)
        ]
        image = np.clip(image + cv2.merge(marks), min(image.min(), 0), max(image.max(), 1))
    return image.astype(np.float32)
