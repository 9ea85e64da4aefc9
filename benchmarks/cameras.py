"""Made-up cameras for benchmarks. They share no code with those that the networks were trained on.

They demosaic by OpenCV's gradient methods, and smooth with bilateral filters or non-local means.
"""

import zlib
from collections.abc import Callable

import cv2
import numpy as np

from benchmarks.data import as_file
from qhcli.runtime.pixels import Array

Finish = Callable[[Array, float], Array]


def _sharpened(image: Array, radius: float, amount: float) -> Array:
    return cv2.addWeighted(image, 1 + amount, cv2.GaussianBlur(image, (0, 0), radius), -amount, 0)


def _jpeg(image: Array, quality: int) -> Array:
    saved = cv2.imencode(".jpg", image[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, quality])[1]
    return cv2.imdecode(saved, cv2.IMREAD_COLOR)[..., ::-1]


def _bilateral(image: Array, sigma: float) -> Array:
    parts = cv2.cvtColor(image, cv2.COLOR_RGB2YCrCb)
    grey = cv2.bilateralFilter(parts[..., 0], 5, 1.5 * sigma, 1.2)
    parts = np.dstack([grey, cv2.GaussianBlur(parts[..., 1:], (0, 0), 2)])
    return _jpeg(_sharpened(cv2.cvtColor(parts, cv2.COLOR_YCrCb2RGB), 1, 0.6), 95)


def _non_local(image: Array, sigma: float) -> Array:
    smooth = cv2.fastNlMeansDenoisingColored(image, None, 0.5 * sigma, sigma, 3, 7)
    return _jpeg(cv2.addWeighted(smooth, 0.6, image, 0.4, 0), 92)


CAMERAS: dict[str, Finish] = {
    "raw": lambda image, _: image,
    "JPEG": lambda image, _: _jpeg(image, 90),
    "bilateral": _bilateral,
    "non-local": _non_local,
    "coarse": lambda image, _: _jpeg(_sharpened(cv2.GaussianBlur(image, (0, 0), 1), 2, 1), 96),
}


def shoot(
    scene: Array, camera: str, name: str, exposure: int = 0, dimming: float = 1
) -> tuple[Array, Array]:
    """The noisy picture, and the same development without noise. `name` seeds the settings.

    Each numbered `exposure` of a burst has noise of its own, and is not zoomed. `dimming` divides
    the photons.
    """
    rng = np.random.default_rng(zlib.crc32(f"{camera} {name}".encode()))
    zoom, photons = rng.uniform(1, 2), np.exp(rng.uniform(np.log(300), np.log(10_000)))
    zoom, photons = 1 if exposure else zoom, photons / dimming
    view = cv2.resize(scene, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_CUBIC)
    light = (cv2.GaussianBlur(view[: len(scene), : scene.shape[1]], (0, 0), 0.5) / 255) ** 2.2
    mosaic, gain = light[..., 1].copy(), np.ones(light.shape[:2])
    for site, channel in ((np.s_[::2, ::2], 0), (np.s_[1::2, 1::2], 2)):
        mosaic[site], gain[site] = light[site][..., channel], rng.uniform(1.4, 2.4)
    grain = rng.spawn(exposure)[-1] if exposure else rng
    counts = grain.poisson(mosaic / gain * photons) + grain.normal(0, 2, mosaic.shape)
    method = rng.choice([cv2.COLOR_BayerRGGB2RGB_VNG, cv2.COLOR_BayerRGGB2RGB_EA])
    noisy, truth = (
        cv2.cvtColor(as_file(255 * np.maximum(raw, 0) ** (1 / 2.2)), method)
        for raw in (counts * gain / photons, mosaic)
    )
    sigma = float(np.std(noisy - truth.astype(float)))
    noisy, truth = (CAMERAS[camera](image, sigma)[4:-4, 4:-4] for image in (noisy, truth))
    return np.ascontiguousarray(noisy), np.ascontiguousarray(truth)


def with_hot_pixels(image: Array, demosaiced: bool) -> Array:
    """One pixel in a thousand is stuck at white in one channel: alone, or spread into a cross."""
    rng, excess = np.random.default_rng(0), np.zeros(image.shape)
    sites = tuple(rng.integers(side, size=image.size // 3000) for side in image.shape)
    excess[sites] = 255 - image[sites]
    if demosaiced:
        tent, cross = np.outer([1, 2, 1], [1, 2, 1]), np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]])
        planes = zip(cv2.split(excess), (tent, cross, tent), strict=True)
        excess = cv2.merge([cv2.filter2D(plane, -1, kernel / 4) for plane, kernel in planes])
    return as_file(image + excess)
