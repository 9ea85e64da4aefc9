"""Measures of what a denoiser erases or invents, which PSNR hardly sees. The tests use them too."""

from collections.abc import Callable

import cv2
import numpy as np
from matplotlib import font_manager
from PIL import Image, ImageDraw, ImageFont
from skimage import data as bundled

import qhcli
from benchmarks import data
from qhcli.runtime.pixels import Array

Denoise = Callable[[Array], Array]
_SPACING = 24  # pixels between made-up points


def blurred(image: Array, sigma: float) -> Array:
    return cv2.GaussianBlur(image.astype(float), (0, 0), sigma)


def points(shape: tuple[int, ...], width: float) -> Array:
    """Gaussian points that each stand 1 out of white noise of σ = 1, in all."""
    rng, (y, x) = np.random.default_rng(0), np.indices(shape[:2])
    offsets = rng.uniform(-3, 3, (2, *(side // _SPACING + 1 for side in shape[:2])))
    down, across = (
        each % _SPACING - _SPACING / 2 + offset[y // _SPACING, x // _SPACING]
        for each, offset in zip((y, x), offsets, strict=True)
    )
    distances = np.hypot(down, across) / width
    return np.exp(-(distances**2) / 2) / (width * np.sqrt(np.pi))


def light_kept(
    ground: Array, sigma: float, width: float, size: float, way: Denoise = qhcli.denoise
) -> float:
    """Of points `size` σ in all, added to a grey picture with noise `sigma`, by a profile fit."""
    light = points(ground.shape, width)
    gained = way(ground + size * sigma * light) - way(ground + 0.0)
    return float((gained * light).sum() / (size * sigma * light * light).sum())


def stars_halved(sky: Array) -> float:
    """The share of a real field's bright stars that lose half their peak."""
    ground = cv2.medianBlur(sky.astype(np.float32), 5)
    heights = sky - ground
    is_star = (sky == cv2.dilate(sky, np.ones((5, 5)))) & (heights > 10 * np.median(abs(heights)))
    return float(np.mean((qhcli.denoise(sky) - ground)[is_star] < heights[is_star] / 2))


def points_invented(noisy: Array, truth: Array) -> int:
    """Specks in the result, over a level high once filtered, that the truth has no third of."""
    found, true = (blurred(x, 1) - blurred(x, 2.5) for x in (qhcli.denoise(noisy / 1.0), truth))
    is_peak = (found == cv2.dilate(found, np.ones((5, 5)))) & (found > 1)
    return int(np.sum(is_peak & (cv2.dilate(true, np.ones((3, 3))) < found / 3)))


def faint_contrast_kept(image: Array) -> float:
    """Of structure 4 to 16 pixels across, in the half of the picture where that is faintest."""
    before, after = (blurred(x, 1) - blurred(x, 4) for x in (image, qhcli.denoise(image)))
    energy = blurred(before**2, 4)
    is_faint = energy < np.median(energy)
    return float((before * after)[is_faint].sum() / (before**2)[is_faint].sum())


def texture_gain(name: str) -> float:
    """In dB over the input, for one of scikit-image's grey textures under σ = 2."""
    clean = getattr(bundled, name)()[:320, :320]
    noisy = data.as_file(data.with_noise(clean, 2, name))
    return data.psnr(qhcli.denoise(noisy), clean) - data.psnr(noisy, clean)


def cost_of_lights(name: str, kind: str) -> float:
    """In dB: what a "lamp", "stars" or one "firefly" cost the rest of a linear picture."""
    clean = (data.centre(getattr(bundled, name)(), 192, 192) / 255) ** 2.2
    noisy, light = data.with_noise(200 * clean, 5, name) / 200, np.zeros((192, 192))
    if kind == "lamp":
        light[10:40, 150:180] = 300
    elif kind == "stars":
        light = np.where(np.arange(192) < 48, 500 * points(light.shape, 1.3), 0)
    else:
        light[20, 160] = 1e7
    is_far = cv2.dilate(np.uint8(light > 1e-3), np.ones((17, 17))) == 0
    errors = [
        np.mean((qhcli.denoise(noisy + x) - clean)[is_far] ** 2) for x in (light[..., None], 0)
    ]
    return float(10 * np.log10(errors[0] / errors[1]))


def lettering_gain(sigma: int) -> float:
    """In dB over being told σ, for small print, on paper and on a photograph, saved as JPEG."""
    ground = bundled.coffee()[:256, :256] // 2
    ground[128:] = 245
    page, rng = Image.fromarray(ground), np.random.default_rng(0)
    for top in range(0, 256, 14):
        font = ImageFont.truetype(font_manager.findfont("DejaVu Serif"), 9 + top % 3)
        text = "".join(map(chr, rng.choice([32] * 5 + [*range(97, 123)], 60)))
        ImageDraw.Draw(page).text((0, top), text, "white" if top < 120 else "black", font)
    clean = np.asarray(page)
    saved = cv2.imencode(
        ".jpg", data.as_file(data.with_noise(clean, sigma, "print")), [cv2.IMWRITE_JPEG_QUALITY, 90]
    )
    noisy = cv2.imdecode(saved[1], cv2.IMREAD_COLOR)
    return data.psnr(qhcli.denoise(noisy), clean) - data.psnr(qhcli.denoise(noisy, sigma), clean)


def film(name: str) -> tuple[Array, Array]:
    """A scan with fine grain and broad stains of colour, and its truth."""
    clean, rng = data.centre(getattr(bundled, name)(), 256, 256), np.random.default_rng(0)
    grain, stains = (
        blurred(rng.normal(size=(256, 256)), 0.7),
        blurred(rng.normal(size=clean.shape), 2.5),
    )
    return data.as_file(
        clean + 9 * grain[..., None] / grain.std() + 7 * stains / stains.std()
    ), clean


def stains_left(scan: Array, truth: Array, way: Denoise = qhcli.denoise) -> float:
    """The root mean square of the error in colour, over the scan's."""
    errors = [blurred(x, 1) - blurred(truth, 1) for x in (way(scan), scan)]
    after, before = (np.std(x - x.mean(axis=2, keepdims=True)) for x in errors)
    return float(after / before)


def stripes_left(name: str) -> float:
    """In levels: of offsets of σ = 4 in each column, under noise of σ = 8."""
    clean = data.centre(getattr(bundled, name)(), 288, 400)
    stripes = data.with_noise(np.zeros((400, 1)), 4, name)
    result = qhcli.denoise(data.as_file(data.with_noise(clean, 8, name) + stripes))
    return float((result - clean.astype(float)).mean(axis=(0, 2)).std())
