"""Made-up cameras: from a clean scene to a noisy picture, and the same picture without the noise.

Each stage draws its settings once, and applies them to both. All values are RGB on 0–1.
"""

import cv2
import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

from qhcli.colour.stabilising import root
from qhcli.runtime.pixels import Array
from training.demosaicing import DEMOSAICERS, demosaic
from training.filters import as_jpeg, blur, log_uniform, normal, octaves
from training.noises import additive
from training.shots import Shot

_TO_YCC = np.array([[0.299, 0.587, 0.114], [-0.169, -0.331, 0.5], [0.5, -0.419, -0.081]])
_SAMPLINGS = (0x111111, 0x211111, 0x221111)  # 4:4:4, 4:2:2 and 4:2:0, in OpenCV's code
_SHOT_NOISE = {
    "sensor": (5e-5, 1e-2),
    "raw": (1e-4, 3e-3),
    "night": (7e-4, 5e-2),
    "processed": (2e-4, 1.5e-2),
}
_QUARTERS = (-1.37, -0.35, 0.35, 1.37)  # stand for a standard normal


def photograph(rng: Generator, scene: Array, kind: str, stuck: Array | float = 0.0) -> Shot:
    """The scene by a random camera of this kind. `stuck` is added to its sensor's readings."""
    if kind == "white":
        return _white_noise(rng, scene)
    if rng.random() < 0.3:
        scene = _overexposed(rng, scene)
    if kind == "clean":
        shot = Shot(scene, scene)
    elif kind == "grain":
        shot = _grain(rng, scene)
    else:
        is_stabilised = kind == "sensor" or (kind != "processed" and rng.random() < 0.25)
        shot = _sensor(rng, scene, stuck, is_stabilised, *_SHOT_NOISE[kind])
        if is_stabilised:
            return shot
    if kind == "processed":
        shot = _reduce_noise(rng, shot)
    if rng.random() < {"processed": 0.75, "night": 0.05}.get(kind, 0.3):
        radius, amount = rng.uniform(0.6, 1.8), rng.uniform(0.1, 1.2)
        shot = shot.map(lambda image: _sharpen(image, radius, amount))
    if kind != "clean":
        shot = _uneven(rng, shot, 0.18)
    shot = shot.map(lambda image: np.clip(image, 0, 1))
    if rng.random() < {"processed": 0.9, "night": 0.15}.get(kind, 0.4):
        shot = _compress(rng, shot, rng.integers(90, 100))
    if kind != "clean" and rng.random() < 0.12:
        shot = _resize(shot, log_uniform(rng, 0.6, 1.7 if rng.random() < 0.7 else 4.5))
    if rng.random() < {"processed": 0.4, "night": 0.05}.get(kind, 0.2):
        # Saved again by a program; 75 is libjpeg's default.
        shot = _compress(rng, shot, rng.choice([75, rng.integers(65, 96)]), (0.1, 0.1, 0.8))
    if rng.random() < 0.04:
        shot = shot.map(lambda image: image**2.2)  # linear light
    elif rng.random() < 0.85:
        shot = shot._replace(noisy=np.rint(shot.noisy * 255) / 255)
    # A picture without noise should be left as it is, JPEG's errors and all.
    return Shot(shot.noisy, shot.noisy) if kind == "clean" else shot


def _overexposed(rng: Generator, scene: Array) -> Array:
    """With lamps, glints or a sky beyond white, which will be the only places without noise."""
    side, brightness = len(scene), blur(scene.mean(axis=2), rng.uniform(0.7, 4))
    if rng.random() < 0.4:
        brightness = cv2.resize(normal(rng, 5, 5), (side, side), interpolation=cv2.INTER_CUBIC)
    blown = log_uniform(rng, 0.004, 0.18)
    foot, top = np.quantile(brightness[::2, ::2], [1 - 1.6 * blown, 1 - blown])
    share = np.clip((brightness - foot) / (top - foot + 1e-3), 0, 1, dtype=np.float32)
    return scene + blur(share, 1.5)[..., None] * (1.3 - scene)


def _white_noise(rng: Generator, scene: Array) -> Shot:
    growth = rng.choice([0, rng.random()], p=[0.7, 0.3])  # the share of shot noise
    sigma = log_uniform(rng, 1.3, 70) / 255 * np.sqrt(1 - growth + 2 * growth * scene, dtype="f4")
    shared = min(rng.choice([0, rng.uniform(0.3, 1.2)], p=[0.7, 0.3]), 1)  # by all channels
    own, grey = normal(rng, *scene.shape), normal(rng, *scene.shape[:2], 1)
    noise = sigma * (float(1 - shared) ** 0.5 * own + float(shared) ** 0.5 * grey)
    even = Shot(scene + noise, scene)
    shot = _uneven(rng, even, 0.7)
    if rng.random() < 0.26:
        shot = shot._replace(noisy=np.clip(shot.noisy, 0, 1))
        if rng.random() < 0.4:
            return _resize(shot, rng.uniform(0.9, 4.5))
        return _compress(rng, shot, rng.integers(72, 97))
    if shot is even and not growth:
        return additive(rng, scene, noise, sigma)
    return shot._replace(noisy=np.clip(shot.noisy, 0, 1)) if rng.random() < 0.4 else shot


def _uneven(rng: Generator, shot: Shot, chance: float) -> Shot:
    """With less noise in places, as merging or retouching leaves; or a backdrop blurred later."""
    if rng.random() > chance:
        return shot
    side = len(shot.noisy)
    way = rng.choice(["squares", "blobs", "ramp", "backdrop"], p=[0.35, 0.25, 0.15, 0.25])
    field = cv2.resize(
        normal(rng, *rng.integers(2, 9, 2)), (side, side), interpolation=cv2.INTER_CUBIC
    )
    share = (field > np.quantile(field[::8, ::8], rng.uniform(0.2, 0.85))).astype(np.float32)
    if way == "squares":
        share[:] = 0
        for top, left, *size in rng.integers(
            [0, 0, 12, 12], [side, side, 70, 70], (rng.integers(2, 14), 4)
        ):
            share[top : top + size[0], left : left + size[1]] = 1
    if way == "ramp":
        share = (field - field.min()) / np.ptp(field)
    share = blur(share, rng.choice([0, rng.uniform(0.5, 4)]))[..., None]
    if way == "backdrop":
        smooth = (1 - share) * blur(shot.noisy, log_uniform(rng, 2.5, 10))
        return shot.map(lambda image: share * image + smooth)
    least = np.float32(rng.uniform(0.15, 0.6))
    return shot._replace(
        noisy=shot.truth + (least + (1 - least) * share) * (shot.noisy - shot.truth)
    )


def _sensor(
    rng: Generator,
    scene: Array,
    stuck: Array | float,
    is_stabilised: bool,
    weakest: float,
    strongest: float,
) -> Shot:
    """Undo a development, sample a Bayer mosaic, add shot noise of variance a·x and more, develop.

    Noise that passes through a tone curve darkens the picture, and noise that is clipped at black
    lifts it. A picture does not tell how far it was lifted, so the truth undoes only the darkening.
    """
    gamma, toe = rng.uniform(1.9, 2.6), log_uniform(rng, 0.002, 0.03)
    contrast = rng.choice([0, rng.uniform(0, 0.7)])
    foot, head = toe ** (1 / gamma), (1 + toe) ** (1 / gamma)
    leaks = rng.uniform(
        [[0, 0.2, 0], [0.05, 0, 0.05], [0, 0.2, 0]], [[0, 0.9, 0.2], [0.3, 0, 0.4], [0.15, 0.9, 0]]
    )
    leaks *= rng.uniform(0.15, 1)
    matrix = np.diag(1 + leaks.sum(axis=1)) - leaks
    gains = np.array([rng.uniform(1.2, 2.6), 1, rng.uniform(1.3, 2.8)], np.float32)
    light = (scene * (head - foot) + foot) ** gamma - toe
    sites = np.zeros_like(scene)
    sites[::2, ::2, 0] = sites[::2, 1::2, 1] = sites[1::2, ::2, 1] = sites[1::2, 1::2, 2] = 1
    gain = sites @ gains
    mosaic = (cv2.transform(light, np.linalg.inv(matrix)) * sites) @ np.ones(3, np.float32)

    a = log_uniform(rng, weakest, strongest)
    read = 0.4 * a**0.85 * log_uniform(rng, 0.25, 2.5)
    sigma = gain * np.sqrt(a * np.maximum(mosaic / gain, 0) + read**2)
    guide, mean = mosaic + sigma * normal(rng, *mosaic.shape), mosaic
    if rng.random() < 0.12:
        guide += (
            gain * rng.uniform(0.05, 0.3) * read * normal(rng, *rng.permutation([len(mosaic), 1]))
        )
    guide += np.clip(gain * stuck, -np.abs(guide), np.abs(gain - guide))
    if rng.random() < 0.6 and not is_stabilised:
        z = mosaic / sigma
        guide, mean = guide.clip(0), mosaic * ndtr(z) + sigma * np.exp(-z * z / 2) * 0.3989
    kind = "ours" if is_stabilised else rng.choice(DEMOSAICERS, p=[0.12, 0.38, 0.17, 0.28, 0.05])

    def curve(linear: Array) -> Array:
        if is_stabilised:  # as the methods see a RAW file
            return root(linear)
        coded = (cv2.pow(np.clip(linear, 0, 1) + toe, 1 / gamma) - foot) / (head - foot)
        return coded + float(contrast) * coded * (1 - coded) * (2 * coded - 1)

    noisy, mean, truth = (
        cv2.transform(demosaic(raw, sites, kind, guide), matrix) for raw in (guide, mean, mosaic)
    )
    if rng.random() < 0.35:
        noisy = mean + _reshaped(rng, noisy - mean)
    spread = np.sqrt(blur((noisy - mean) ** 2, 3))
    expected = sum(curve(mean + z * spread) for z in _QUARTERS) / len(_QUARTERS)
    return Shot(curve(noisy), np.maximum(curve(truth), expected))


def _reshaped(rng: Generator, noise: Array) -> Array:
    """With another spectrum in each channel, so that no demosaicer is learnt by heart."""
    parts = [
        rng.uniform(0.7, 1.3)
        * (part + rng.uniform(-0.6, 0.8) * (blur(part, log_uniform(rng, 0.5, 2.5)) - part))
        for part in cv2.split(cv2.transform(noise, _TO_YCC))
    ]
    return cv2.transform(cv2.merge(parts), np.linalg.inv(_TO_YCC))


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
    size, blotches = rng.uniform(0.3, 1.3), log_uniform(rng, 0.7, 6)
    grey = blur(normal(rng, *scene.shape[:2]), size)
    grey += np.float32(rng.uniform(-0.6, 1.5)) * blur(grey, 2 * size)
    if rng.random() < 0.4:
        grey *= np.abs(grey) ** np.float32(rng.uniform(0, 0.8))  # specks
    colour = blur(normal(rng, *scene.shape), blotches)
    colour += np.float32(rng.uniform(0, 0.5) ** 2) * colour.std() * normal(rng, *scene.shape)
    colourfulness = rng.uniform(0.2, 1.4)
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
    """As a JPEG, whose blocks may lie anywhere: pictures get cropped."""
    top, left = rng.integers(8, size=2) * (rng.random() < 0.5)
    padded = np.pad(shot.noisy, [(top, 0), (left, 0), (0, 0)], "symmetric")
    opened = as_jpeg(padded, int(quality), int(rng.choice(_SAMPLINGS, p=samplings)))
    return Shot(np.ascontiguousarray(opened[top:, left:]), shot.truth)


def _resize(shot: Shot, zoom: float) -> Shot:
    """Resampled, then cut or mirrored back to the same size."""
    side, method = len(shot.noisy), cv2.INTER_AREA if zoom < 1 else cv2.INTER_CUBIC

    def resized(image: Array) -> Array:
        image = image[: int(side / zoom) + 4, : int(side / zoom) + 4]
        image = cv2.resize(image, None, fx=zoom, fy=zoom, interpolation=method)[:side, :side]
        return np.pad(np.clip(image, 0, 1), [(0, side - len(image))] * 2 + [(0, 0)], "symmetric")

    return shot.map(resized)
