"""Made-up bursts with a known clean picture: hand-held, bracketed, aliased, and of the sky."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from benchmarks.cameras import shoot
from benchmarks.data import as_file
from qhcli.runtime.grids import reduced
from qhcli.runtime.pixels import Array

_RIM = 20  # pixels of the photograph that the camera's drift may use up


class Burst(NamedTuple):
    frames: list[Array]
    truth: Array
    """As the middle frame would be without noise."""
    around: Array
    """Where the moving thing is in the middle frame or its neighbours."""
    scene: Array
    """What the lens saw: the truth has the flaws of that frame's demosaicing and JPEG too."""


def views(
    photograph: Array, count: int, seed: int, parallax: float = 1.5
) -> tuple[list[Array], Array]:
    """Clean frames that drift, turn, zoom and bend, with a disc that moves 14 pixels a frame."""
    rng, (height, width) = np.random.default_rng(seed), np.subtract(photograph.shape[:2], 2 * _RIM)
    y, x = np.indices((height, width), np.float32)
    centre, radius = complex(width, height) / 2, min(height, width) / 9
    hills = cv2.resize(rng.normal(size=(3, 3)), (width, height), interpolation=cv2.INTER_CUBIC)
    way, frames, around = 14 * np.exp(1j * rng.uniform(0, 7)), [], np.zeros((height, width), bool)

    def sampled(image: Array, z: Array) -> Array:
        places = np.dstack([z.real, z.imag]).astype(np.float32) + _RIM
        return cv2.remap(
            np.float32(image), places, None, cv2.INTER_LANCZOS4, None, cv2.BORDER_REFLECT
        )

    for step in np.arange(count) - count // 2:
        shift, change, bend = (
            (step != 0) * rng.normal(size=(3, 2)) @ [1, 1j] * [4, 0.006, parallax / 2]
        )
        z = x + 1j * y - centre
        distance = np.abs(z - way * step)
        cover = np.clip(radius - distance, 0, 1)[..., None]
        ground = sampled(photograph, centre + (1 + change) * z + shift + bend * hills)
        frames.append(
            ground + cover * (sampled(photograph[::-1, :, ::-1], centre + z - way * step) - ground)
        )
        around |= (abs(step) <= 1) & (distance < radius + 4)
    return frames, around


def make_burst(
    photograph: Array, seed: int, camera: str | None = None, dimming: float = 1
) -> Burst:
    """Eight frames with white noise of σ = 25, or through one of the made-up cameras."""
    count = 8
    clean, around = views(photograph, count, seed)
    if not camera:
        rng = np.random.default_rng([seed, 1])
        frames = [as_file(frame + rng.normal(0, 25, frame.shape)) for frame in clean]
        return Burst(frames, truth := as_file(clean[count // 2]), around, truth)
    shots = [
        shoot(as_file(frame), camera, str(seed), n + 1, dimming) for n, frame in enumerate(clean)
    ]
    scene = as_file(cv2.GaussianBlur(clean[count // 2], (0, 0), 0.5))[4:-4, 4:-4]
    return Burst([noisy for noisy, _ in shots], shots[count // 2][1], around[4:-4, 4:-4], scene)


def shaken(scene: Array, count: int, seed: int) -> list[Array]:
    """Clean views that shift and turn a little. The middle one is the scene, less its rim."""
    rng, centre, frames = np.random.default_rng(seed), np.divide(scene.shape[1::-1], 2), []
    for step in np.arange(count) - count // 2:
        matrix = cv2.getRotationMatrix2D(centre, rng.normal(0, 0.3) * (step != 0), 1)
        matrix[:, 2] += rng.uniform(-4, 4, 2) * (step != 0)
        moved = cv2.warpAffine(np.float32(scene), matrix, None, flags=cv2.INTER_LANCZOS4)
        frames.append(moved[12:-12, 12:-12])
    return frames


def aliased(
    photograph: Array, sigma: float, blur: float = 0, count: int = 8, scale: int = 2
) -> tuple[list[Array], Array]:
    """Frames from a sensor whose pixels are `scale` times too large, and the fine truth."""
    height, width = (side // scale * scale for side in photograph.shape[:2])
    scene, rng = np.float32(photograph[:height, :width]), np.random.default_rng(1)
    fine = shaken(cv2.GaussianBlur(scene, (0, 0), blur) if blur else scene, count, 0)
    return [as_file(rng.normal(reduced(x, scale), sigma)) for x in fine], fine[count // 2]


def bracket(photograph: Array, stops: Sequence[float], photons: float = 250) -> Burst:
    """8-bit frames with a sensor's noise and a tone curve. White gives `photons` at 0 stops."""
    clean, rng, frames = shaken(photograph, len(stops), 0), np.random.default_rng(1), []
    for view, stop in zip(clean, stops, strict=True):
        counts = rng.poisson((view.clip(0) / 255) ** 2.2 * photons * 2**stop)
        light = rng.normal(counts, 1).clip(0) / photons
        frames.append(as_file(255 * light ** (1 / 2.2)))
    truth = as_file(clean[len(stops) // 2])
    return Burst(frames, truth, np.zeros(truth.shape[:2], bool), truth)


class Sky(NamedTuple):
    """Stars on a ground of 40, whose places are complex numbers x + iy."""

    stars: Array
    peaks: Array
    side: int
    width: float

    @classmethod
    def of(cls, seed: int, side: int = 200, width: float = 1.2) -> "Sky":
        """It reaches half a side beyond the frame, so that it can drift and turn."""
        rng, count = np.random.default_rng(seed), side**2 // 50
        stars = rng.uniform(-side / 2, 1.5 * side, (count, 2)) @ [1, 1j]
        return cls(stars, np.minimum(8 * rng.pareto(1.2, count) + 8, 210), side, width)

    def view(self, shift: complex = 0, degrees: float = 0, pole: complex | None = None) -> Array:
        """Without noise, turned about the `pole` or else the centre, and then shifted."""
        pole = (self.side - 1) * (0.5 + 0.5j) if pole is None else pole
        z = (self.stars - pole) * np.exp(1j * np.radians(degrees)) + pole + shift
        down, across = (
            np.exp(-((np.arange(self.side)[:, None] - each) ** 2) / (2 * self.width**2))
            for each in (z.imag, z.real)
        )
        return np.asarray(40 + (down * self.peaks) @ across.T)

    def drifting(self, count: int = 9, step: complex = 1.3 + 0.6j) -> list[Array]:
        return [self.view(step * (n - count // 2)) for n in range(count)]

    def over_ground(self, ground: Array, count: int = 9) -> list[Array]:
        """Turning about a pole beyond the top left corner, behind a picture that stays."""
        pole = -self.side * (0.5 + 2j)
        frames = [self.view(0, 0.2 * (n - count // 2), pole) for n in range(count)]
        return [np.vstack([frame[: -len(ground)], ground]) for frame in frames]


def noisy(frames: Sequence[Array], sigma: float = 6, seed: int = 0) -> list[Array]:
    return list(np.random.default_rng([seed, 2]).normal(frames, sigma))


def hot_pixels(side: int) -> Array:
    """What they add to a frame: one pixel in 250 is from 30 to 200 too bright."""
    rng = np.random.default_rng(3)
    return rng.uniform(30, 200, (side, side)) * (rng.random((side, side)) < 0.004)


def trail(side: int, offset: float = 0) -> Array:
    """What a satellite adds to a frame."""
    y, x = np.indices((side, side))
    return np.asarray(20 * np.exp(-((y - 0.5 * x - side / 4 - offset) ** 2) / 2))
