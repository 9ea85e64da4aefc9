"""Made-up damage, and the peers that mend it."""

from collections.abc import Callable
from functools import partial

import cv2
import numpy as np
from numpy.random import Generator
from skimage.restoration import inpaint_biharmonic

from benchmarks.data import as_file
from qhcli.runtime.pixels import Array


def scratches(rng: Generator, shape: tuple[int, ...], count: int = 8) -> Array:
    """Curves 1 to 4 pixels wide."""
    mask, t = np.zeros(shape[:2], np.uint8), np.linspace(0, 1, 200)[:, None]
    for index in range(count):
        start, bend, end = rng.random((3, 2)) * shape[1::-1]
        line = np.zeros_like(mask)
        cv2.polylines(
            line, [np.int32((1 - t) ** 2 * start + 2 * t * (1 - t) * bend + t**2 * end)], False, 1
        )
        mask |= cv2.dilate(line, np.ones((1 + index % 4,) * 2))
    return mask > 0


def spots(rng: Generator, shape: tuple[int, ...]) -> Array:
    """Discs up to 15 pixels across."""
    mask = np.zeros(shape[:2], np.uint8)
    for x, y, radius in rng.integers(
        [0, 0, 2], [shape[1], shape[0], 8], (mask.size // 2000, 3)
    ).tolist():
        cv2.circle(mask, (x, y), radius, 1, -1)
    return mask > 0


def strokes(rng: Generator, shape: tuple[int, ...]) -> Array:
    """Straight lines 7 pixels wide, like lettering."""
    mask = np.zeros(shape[:2], np.uint8)
    for start, end in rng.integers(shape[1::-1], size=(len(mask) // 32, 2, 2)).tolist():
        cv2.line(mask, start, end, 1, 6)
    return mask > 0


def dot_screen(rng: Generator, shape: tuple[int, int]) -> Array:
    """A halftone print of smooth hills."""
    lattice = 2 * np.pi * _lattice(rng, shape)
    tone = cv2.resize(rng.uniform(-0.6, 0.6, (4, 4)), shape[::-1], interpolation=cv2.INTER_CUBIC)
    return as_file(128 + 115 * np.tanh(8 * (tone + np.cos(lattice).mean(axis=0))))


def weave(rng: Generator, shape: tuple[int, int]) -> Array:
    """Threads of two colours that go over and under each other, with a little noise."""
    lattice = _lattice(rng, shape)
    threads = np.sin(np.pi * lattice[..., None]) ** 2 * rng.uniform(50, 200, (2, 1, 1, 3))
    is_over = np.floor(lattice).sum(axis=0)[..., None] % 2 == 0
    cloth = cv2.GaussianBlur(np.where(is_over, *threads), (0, 0), 0.7)
    return as_file(rng.normal(30 + cloth, 3))


def _lattice(rng: Generator, shape: tuple[int, int]) -> Array:
    """(2, H, W): each pixel's place in a turned grid, whose cells are 4 to 10 pixels wide."""
    y, x = np.indices(shape)
    places = (x + 1j * y) * np.exp(1j * rng.uniform(0, np.pi)) / rng.uniform(4, 10)
    return np.array([places.real, places.imag])


PATTERNS = {"dot screens": dot_screen, "weaves": weave}
DAMAGE: dict[str, Callable[[Generator, tuple[int, ...]], Array]] = {
    "50% missing": lambda rng, shape: rng.random(shape[:2]) < 0.5,
    "80% missing": lambda rng, shape: rng.random(shape[:2]) < 0.8,
    "scratches": scratches,
    "spots": spots,
}


def _opencv(method: int, image: Array, mask: Array) -> Array:
    return cv2.inpaint(image, mask.view(np.uint8), 3, method)


PEERS: dict[str, Callable[[Array, Array], Array]] = {
    "biharmonic": lambda image, mask: as_file(
        255 * inpaint_biharmonic(image, mask, channel_axis=2 if image.ndim == 3 else None)
    ),
    "OpenCV Navier-Stokes": partial(_opencv, cv2.INPAINT_NS),
    "OpenCV Telea": partial(_opencv, cv2.INPAINT_TELEA),
}
