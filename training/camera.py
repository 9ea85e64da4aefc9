"""Made-up cameras: from a clean scene to a noisy picture, and the same picture without the noise.

Each stage draws its settings once, and applies them to both. All values are RGB on 0–1.
"""

from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np
from numpy.random import Generator

from qhcli.runtime.pixels import Array
from training.filters import as_jpeg, blur, log_uniform, octaves

_TO_YCC = np.array([[0.299, 0.587, 0.114], [-0.169, -0.331, 0.5], [0.5, -0.419, -0.081]])
_SAMPLINGS = (0x111111, 0x211111, 0x221111)  # 4:4:4, 4:2:2 and 4:2:0, in OpenCV's code
_TENT = np.outer([1, 2, 1], [1, 2, 1]).astype(np.float32) / 4
_CROSS = np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]], np.float32) / 4


class Shot(NamedTuple):
    noisy: Array
    truth: Array
    white: bool = False  # whether the noise is independent between pixels and channels

    def map(self, change: Callable[[Array], Array]) -> "Shot":
        return Shot(change(self.noisy), change(self.truth))


def photograph(rng: Generator, scene: Array, stuck: Array | float = 0.0) -> Shot:
    """The scene as a camera drawn at random gives it. `stuck` is added to its sensor's readings."""
    kind = rng.choice(
        ["raw", "processed", "grain", "white", "clean"], p=[0.2, 0.41, 0.12, 0.07, 0.2]
    )
    if kind == "white":
        return _white_noise(rng, scene)
    if kind == "clean":
        shot = Shot(scene, scene)
    elif kind == "grain":
        shot = _grain(rng, scene)
    else:
        shot = _sensor(rng, scene, stuck, strongest=6e-3 if kind == "raw" else 1.5e-2)
    if kind == "processed":
        shot = _reduce_noise(rng, shot)
    if rng.random() < (0.8 if kind == "processed" else 0.3):
        radius, amount = rng.uniform(0.6, 1.8), rng.uniform(0.1, 1.3)
        shot = shot.map(lambda image: _sharpen(image, radius, amount))
    shot = shot.map(lambda image: np.clip(image, 0, 1))
    if rng.random() < (0.9 if kind == "processed" else 0.4):
        shot = _compress(rng, shot, rng.integers(88, 100))
    if kind != "clean" and rng.random() < 0.15:
        shot = _resize(shot, log_uniform(rng, 0.6, 1.7))
    if rng.random() < (0.2 if kind == "clean" else 0.35):
        # Saved again by a program; 75 is libjpeg's default.
        shot = _compress(rng, shot, rng.choice([75, rng.integers(65, 96)]), (0.1, 0.1, 0.8))
    if rng.random() < 0.04:
        shot = shot.map(lambda image: image**2.2)  # linear light
    elif rng.random() < 0.85:
        shot = shot._replace(noisy=np.rint(shot.noisy * 255) / 255)
    # A picture without noise should be left as it is, JPEG's errors and all.
    return Shot(shot.noisy, shot.noisy) if kind == "clean" else shot


def _normal(rng: Generator, *shape: int) -> Array:
    return rng.standard_normal(shape, np.float32)


def _white_noise(rng: Generator, scene: Array) -> Shot:
    growth = rng.choice([0, rng.random()])  # the share of shot noise
    sigma = log_uniform(rng, 2, 60) / 255 * np.sqrt(1 - growth + 2 * growth * scene)
    noisy = (scene + sigma * _normal(rng, *scene.shape)).astype(np.float32)
    return Shot(np.clip(noisy, 0, 1) if rng.random() < 0.6 else noisy, scene, white=True)


def _sensor(rng: Generator, scene: Array, stuck: Array | float, strongest: float) -> Shot:
    """Undo a development, sample a Bayer mosaic, add noise of variance a·x + (b·a)², develop."""
    gamma, toe = rng.uniform(1.9, 2.6), log_uniform(rng, 0.002, 0.05)
    foot, head = toe ** (1 / gamma), (1 + toe) ** (1 / gamma)
    leaks = rng.uniform([[0, 0.2, 0], [0.05, 0, 0.1], [0, 0.2, 0]], [0.3, 0.7, 0.4]) * (
        1 - np.eye(3)
    )
    matrix = np.diag(1 + leaks.sum(axis=1)) - leaks
    gains = np.array([rng.uniform(1.3, 2.6), 1, rng.uniform(1.3, 2.6)], np.float32)
    light = (scene * (head - foot) + foot) ** gamma - toe
    sites = np.zeros_like(scene)
    sites[::2, ::2, 0] = sites[::2, 1::2, 1] = sites[1::2, ::2, 1] = sites[1::2, 1::2, 2] = 1
    gain = sites @ gains
    mosaic = (cv2.transform(light, np.linalg.inv(matrix)) * sites) @ np.ones(3, np.float32)

    a, b = log_uniform(rng, 5e-5, strongest), log_uniform(rng, 0.3, 4)
    noise = np.sqrt(a * np.maximum(mosaic / gain, 0) + (b * a) ** 2) * _normal(rng, *mosaic.shape)
    if rng.random() < 0.12:
        bands = _normal(rng, *rng.permutation([len(mosaic), 1]))
        noise += rng.uniform(0.1, 0.4) * b * a * bands
    kind = rng.choice(["bilinear", "differences", "edges"], p=[0.25, 0.35, 0.4])
    guide = mosaic + gain * noise
    guide += np.clip(gain * stuck, -np.abs(guide), np.abs(gain - guide))

    def develop(raw: Array) -> Array:
        linear = np.clip(cv2.transform(_demosaic(raw, sites, kind, guide), matrix), 0, 1)
        return ((linear + toe) ** (1 / gamma) - foot) / (head - foot)

    return Shot(guide, mosaic).map(develop)


def _demosaic(raw: Array, sites: Array, kind: str, guide: Array) -> Array:
    """Bilinear; by colour differences; or along the edges of `guide`, after Hamilton and Adams."""
    green = cv2.filter2D(raw * sites[..., 1], -1, _CROSS)
    if kind != "bilinear":
        row = np.array([[-1, 2, 2, 2, -1]], np.float32) / 4
        share: Array | float = 0.5
        if kind == "edges":
            slope = np.array([[-1, 0, 1]], np.float32)
            across, down = (blur(cv2.filter2D(guide, -1, k) ** 2, 0.8) for k in (slope, slope.T))
            share = (down**2 + 1e-20) / (across**2 + down**2 + 2e-20)
        between = share * cv2.filter2D(raw, -1, row) + (1 - share) * cv2.filter2D(raw, -1, row.T)
        green = np.where(sites[..., 1], raw, between)
    base = 0 * green if kind == "bilinear" else green
    red, blue = (base + cv2.filter2D((raw - base) * sites[..., c], -1, _TENT) for c in (0, 2))
    return cv2.merge([red, green, blue])


def _reduce_noise(rng: Generator, shot: Shot) -> Shot:
    """A camera's own smoothing: octave by octave, of colour most, and sparing edges."""
    noisy, truth = (cv2.split(cv2.transform(image, _TO_YCC)) for image in shot[:2])
    threshold = rng.choice([rng.uniform(1.2, 4), 30], p=[0.75, 0.25])  # 30 spares nothing
    grey = log_uniform(rng, 0.08, 1) ** (rng.uniform(0.2, 0.9) ** np.arange(3))
    colour = log_uniform(rng, 0.01, 0.4) ** (rng.uniform(0.3, 0.9) ** np.arange(4))
    planes = [
        _smooth(Shot(*pair), kept, threshold)
        for *pair, kept in zip(noisy, truth, (grey, colour, colour), strict=True)
    ]
    merged = Shot(cv2.merge([p.noisy for p in planes]), cv2.merge([p.truth for p in planes]))
    return merged.map(lambda image: cv2.transform(image, np.linalg.inv(_TO_YCC)))


def _smooth(plane: Shot, kept: Array, threshold: float) -> Shot:
    """Shrink details under `threshold` times the noise to the share `kept` of each octave."""
    (bands, noisy), (true_bands, truth) = (octaves(image, len(kept)) for image in plane[:2])
    for band, true_band, least in zip(bands, true_bands, map(float, kept), strict=True):
        variance = float(np.mean((band - true_band) ** 2)) + 1e-12
        limit = float(threshold) ** 4 * variance**2
        # The truth gets the gain that the noise leaves on average, as a mean of many shots would.
        energy, usual = blur(band**2, 1) ** 2, (blur(true_band**2, 1) + variance) ** 2
        noisy = noisy + band * (least + (1 - least) * energy / (energy + limit))
        truth = truth + true_band * (least + (1 - least) * usual / (usual + limit))
    return Shot(noisy, truth)


def _grain(rng: Generator, scene: Array) -> Shot:
    """Noise of any coarseness and colourfulness: film, scans, and cameras unlike those above."""
    size, blotches = rng.uniform(0.3, 1.3), rng.uniform(0.6, 3.5)
    grey = blur(_normal(rng, *scene.shape[:2]), size)
    grey += np.float32(rng.uniform(-0.6, 1.5)) * blur(grey, 2 * size)
    if rng.random() < 0.4:
        grey *= np.abs(grey) ** np.float32(rng.uniform(0, 0.8))  # specks
    colour = blur(_normal(rng, *scene.shape), blotches)
    colourfulness = rng.choice([0, rng.uniform(0.15, 1.2)], p=[0.08, 0.92])
    noise = grey[..., None] / grey.std() + colourfulness * colour / colour.std()
    by_brightness = np.interp(scene.mean(axis=2), [0, 0.3, 0.6, 1], rng.uniform(0.4, 1.3, 4))
    noise *= log_uniform(rng, 1.5, 14) / 255 * by_brightness[..., None]
    return Shot((scene + noise).astype(np.float32), scene)


def _sharpen(image: Array, radius: float, amount: float) -> Array:
    grey = image @ _TO_YCC[0].astype(np.float32)
    return image + (amount * (grey - blur(grey, radius)))[..., None]


def _compress(
    rng: Generator, shot: Shot, quality: int, samplings: tuple[float, ...] = (0.25, 0.45, 0.3)
) -> Shot:
    """As a JPEG, whose blocks lie anywhere: pictures get cropped."""
    top, left = rng.integers(8, size=2)
    padded = np.pad(shot.noisy, [(top, 0), (left, 0), (0, 0)], "symmetric")
    opened = as_jpeg(padded, int(quality), int(rng.choice(_SAMPLINGS, p=samplings)))
    return shot._replace(noisy=np.ascontiguousarray(opened[top:, left:]))


def _resize(shot: Shot, zoom: float) -> Shot:
    """Resampled, then cut or mirrored back to the same size."""
    side, method = len(shot.noisy), cv2.INTER_AREA if zoom < 1 else cv2.INTER_CUBIC

    def resized(image: Array) -> Array:
        image = cv2.resize(image, None, fx=zoom, fy=zoom, interpolation=method)[:side, :side]
        return np.pad(np.clip(image, 0, 1), [(0, side - len(image))] * 2 + [(0, 0)], "symmetric")

    return shot.map(resized)
