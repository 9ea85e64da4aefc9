"""Noise-free scenes, cut from photographs: float32 (side, side, 3) on 0–1."""

from collections.abc import Sequence
from string import ascii_lowercase, ascii_uppercase, digits

import cv2
import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw, ImageFont

from qhcli.runtime.pixels import Array
from training.filters import as_jpeg, blur, field, log_uniform, normal, shrink_details


def scene(
    rng: Generator,
    photographs: Sequence[Array],
    side: int,
    sharp: float,
    starry: float = 0.06,
    textured: float = 0.4,
) -> Array:
    """One view, or a collage of several: a whole picture holds more variety than a crop does.

    Pictures are sharp once reduced, but soft at a sensor's own size: `sharp` is the share of those.
    """
    zoom = log_uniform(rng, 0.5, 1.1) if rng.random() < sharp else log_uniform(rng, 1.1, 5)
    softness = rng.uniform(0, 0.55) if zoom < 1.1 else rng.uniform(0.3, 1.4)
    if zoom > 1.1 and rng.random() < 0.12:  # out of focus
        softness = rng.uniform(1.4, 5)
    # Texture from edge to edge is the hard case, and chance alone would seldom give it.
    tries = rng.choice([1, 2, 10], p=[0.4, 0.3, 0.3])
    crop = max((_crop(rng, photographs, side / zoom) for _ in range(tries)), key=_least_detail)
    picture = _view(rng, crop, side)
    if rng.random() < (textured if zoom < 1.1 else 0.1):
        kind = rng.choice([_details, _fractal, _strands], p=[0.45, 0.3, 0.25])
        texture = kind(rng, photographs, side)
        texture /= texture.std() + 1e-9
        if zoom < 1.1 and rng.random() < 0.6:  # real surfaces are rough down to the last pixel
            texture = blur(texture, softness + 0.2) + log_uniform(rng, 0.04, 0.25) * normal(
                rng, side, side, 1
            )
            softness = 0
        texture *= log_uniform(rng, 0.04, 0.6)
        picture = blur(picture, rng.choice([0, 4])) * np.exp(texture.clip(-1.5, 0.8))
    for _ in range(rng.choice(3, p=[0.7, 0.22, 0.08])):
        hills = cv2.resize(rng.normal(size=(3, 3)), (side, side), interpolation=cv2.INTER_CUBIC)
        other = _view(rng, _crop(rng, photographs, side / zoom), side)
        other = blur(other, rng.choice([0, 0, rng.uniform(1, 6)]))
        picture = np.where(hills[..., None] > 0.3, other, picture)
    if rng.random() < 0.08:
        picture = drawing(rng, picture)
    elif rng.random() < 0.11:
        picture, softness = lettering(rng, picture), softness * rng.choice([0, 0.3, 1])
    picture = blur(picture, softness)
    if rng.random() < starry:
        picture = picture * rng.uniform(0.05, 1) + _points(rng, side)
    return np.clip(picture, 0, 1, dtype=np.float32)


def plain_view(rng: Generator, photographs: Sequence[Array], side: int, tries: int) -> Array:
    """The most detailed of some sharp crops, at the photograph's own size or reduced."""
    span = side * rng.choice([1, rng.uniform(1.2, 2.2)], p=[0.4, 0.6])
    crops = (_crop(rng, photographs, span) for _ in range(tries))
    return _view(rng, max(crops, key=_least_detail), side)


def with_grating(rng: Generator, view: Array) -> Array:
    """With regular stripes, as on cloth or a screen. Unlike streaks of noise, they keep in step."""
    side = len(view)
    turn = rng.choice([0, np.pi / 2, rng.uniform(0, np.pi)])
    y, x = np.indices((side, side))
    phases = (x * np.cos(turn) + y * np.sin(turn)) / rng.choice([2, 3, log_uniform(rng, 2, 16)])
    stripes = np.cos(2 * np.pi * phases + rng.uniform(-1, 1)) * log_uniform(rng, 0.008, 0.15)
    stripes *= field(rng, side, side / 2) > rng.uniform(-2, 0.5)
    return np.float32(blur(view, rng.choice([0, 8])) + stripes[..., None]).clip(0, 1)


def with_material(rng: Generator, view: Array) -> Array:
    """With a faint, fine, colourless grain on the things of one colour: leather, cloth or skin.

    It is much like a camera's noise, but it ends at the thing's outline and leaves colour alone.
    """
    side = len(view)
    kind = rng.choice(["pores", "weave", "strands", "stone"])
    if kind == "pores":
        grain = blur(normal(rng, side, side), size := log_uniform(rng, 0.6, 1.8))
        grain -= rng.uniform(0.5, 1) * blur(grain, 1.6 * size)
    elif kind == "weave":
        places = np.indices((side, side)) + [field(rng, side, 12) * rng.random() for _ in range(2)]
        wave = np.exp(1j * rng.uniform(0, np.pi)) * 2 * np.pi / log_uniform(rng, 2.8, 9)
        phases = (places[0] + 1j * places[1]) * wave
        grain = np.float32(np.cos(phases.real) + rng.random() * np.cos(phases.imag))
        grain += rng.uniform(0.3, 3) * blur(normal(rng, side, side), 0.8)
    else:
        texture = (_strands if kind == "strands" else _fractal)(rng, [], side)[..., 1]
        grain = blur(texture, rng.uniform(0.4, 0.9)) - blur(texture, rng.uniform(1.5, 4))
    grain *= log_uniform(rng, 0.015, 0.16) / grain.std()
    grain *= np.exp(0.3 * field(rng, side, side / 2))  # as the focus and the light change
    colours = blur(view, 1.5)
    distances = np.linalg.norm(colours - colours[*rng.integers(side, size=2)], axis=2)
    thing = blur(np.float32(distances <= np.quantile(distances, rng.uniform(0.15, 0.85))), 1)
    return np.float32(view * np.exp(grain * thing)[..., None]).clip(0, 1)


def sand(rng: Generator, photographs: Sequence[Array], side: int) -> Array:
    """Ground with a fine, even, colourless grain, and things that lie on it."""
    grain = blur(normal(rng, side, side), rng.uniform(0.35, 0.9))
    grain -= rng.uniform(0, 0.5) * blur(grain, 2)
    grain *= log_uniform(rng, 0.03, 0.2) / grain.std()
    ground = blur(plain_view(rng, photographs, side, 1), log_uniform(rng, 4, 30))
    ground = (0.15 + 0.7 * ground) * np.exp(grain[..., None])
    is_thing = field(rng, side, log_uniform(rng, 15, 90)) > rng.uniform(0.3, 2)
    thing = blur(np.float32(is_thing), 0.6)[..., None]
    view = np.float32(ground + thing * (plain_view(rng, photographs, side, 1) - ground)).clip(0, 1)
    return as_jpeg(view, int(rng.integers(80, 98)), 0x221111) if rng.random() < 0.5 else view


def drawing(rng: Generator, ground: Array) -> Array:
    """Flat shapes and print, as on a chart, a label or a screen."""
    side, size = len(ground), log_uniform(rng, 0.35, 2.5)
    ramp = np.linspace(0, rng.choice([0, rng.normal(0, 0.4)]), side)[:, None, None]
    plain = np.clip(rng.random() + rng.normal(0, 0.1, 3) + ramp + 0 * ground, 0, 1)
    canvas = np.uint8(255 * (ground if rng.random() < 0.3 else plain))
    for _ in range(rng.integers(12)):
        corners, colour = (
            rng.integers(-20, side + 20, (2, 2)).tolist(),
            rng.integers(256, size=3).tolist(),
        )
        cv2.rectangle(canvas, *corners, colour, int(rng.choice([-1, -1, 1, 3])))
    ink, font, weight = [int(rng.choice([10, 60, 240]))] * 3, int(rng.integers(5)), 1 + int(size)
    for row in range(rng.integers(side), side, int(32 * size) + 2) if rng.random() < 0.75 else []:
        text = "".join(map(chr, rng.choice([32] * 8 + [*range(48, 123)], 50)))
        cv2.putText(
            canvas, text, (int(rng.integers(-50, 50)), row), font, size, ink, weight, cv2.LINE_AA
        )
    turn = cv2.getRotationMatrix2D((side / 2, side / 2), rng.choice([0, rng.normal(0, 30)]), 1)
    return cv2.warpAffine(canvas, turn, (side, side), borderMode=cv2.BORDER_REFLECT) / np.float32(
        255
    )


def lettering(rng: Generator, ground: Array) -> Array:
    """Small print from edge to edge: on paper, on a screen, or over a picture."""
    side, paper = len(ground), rng.choice([1, rng.uniform(0.7, 1), rng.uniform(0, 0.3)])
    canvas, top, size = (
        Image.new("L", (side, side)),
        int(rng.integers(-8, 20)),
        log_uniform(rng, 7, 20),
    )
    while top < side:
        font = ImageFont.load_default(round(size * rng.uniform(0.9, 1.15)))
        text = "".join(
            rng.choice(list(3 * ascii_lowercase + ascii_uppercase + digits + 14 * " " + ".,:"), 60)
        )
        ImageDraw.Draw(canvas).text((-int(rng.integers(9)), top), text, 255, font)
        top += round(size * rng.uniform(1.1, 1.7))
    ink = np.asarray(canvas, np.float32)[..., None] / 255 * np.float32(rng.uniform(0.5, 1))
    is_paper = np.arange(side)[:, None, None] > rng.uniform(-1, 1.3) * side
    ground = np.where(is_paper, np.float32(paper), ground)
    colour = np.where(is_paper, paper < 0.5, rng.random() < 0.5)
    return np.float32(ground + ink * (colour - ground))


def _crop(rng: Generator, photographs: Sequence[Array], side: float) -> Array:
    heights = np.array([len(photograph) for photograph in photographs])
    photograph = photographs[rng.choice(len(heights), p=heights / heights.sum())]
    span = min(round(side), *photograph.shape[:2])
    top, left = (rng.integers(length - span + 1) for length in photograph.shape[:2])
    return photograph[top : top + span, left : left + span]


def _least_detail(crop: Array) -> float:
    detail = np.abs(cv2.Laplacian(np.ascontiguousarray(crop[..., 1]), cv2.CV_32F))
    return float(np.quantile(cv2.resize(detail, (8, 8), interpolation=cv2.INTER_AREA), 0.1))


def _view(rng: Generator, crop: Array, side: int) -> Array:
    crop, span = np.rot90(crop, rng.integers(4)), len(crop)
    crop = np.ascontiguousarray(crop[:, :: rng.choice([-1, 1])], np.float32) / 255
    if side > 1.1 * span:
        # Enlarged, a photograph's own faint noise would teach that camera noise is picture.
        crop = shrink_details(crop, np.array([1.6, 0.8, 0.3]) / 255 * rng.uniform(0.5, 1.5))
    method = cv2.INTER_AREA if span > side else cv2.INTER_CUBIC
    view = np.clip(cv2.resize(crop, (side, side), interpolation=method), 0, 1)
    if rng.random() < 0.2:
        view = view[..., rng.permutation(3)]
    if rng.random() < 0.4:
        view = view ** np.float32(rng.uniform(0.8, 1.6)) * np.float32(rng.uniform(0.3, 1.1))
    return np.ascontiguousarray(view)


def _details(rng: Generator, photographs: Sequence[Array], side: int) -> Array:
    """The fine detail of some other views, evened out and laid over one another."""
    total, radius = np.zeros((side, side, 3), np.float32), rng.uniform(1.5, 6)
    for _ in range(rng.integers(1, 4)):
        crop = max((_crop(rng, photographs, side * 1.5) for _ in range(3)), key=_least_detail)
        view = _view(rng, crop, side)
        detail = view - blur(view, radius)
        total += detail / (blur(np.abs(detail[..., 1]), 4)[..., None] + 0.004)
    return total


def _fractal(rng: Generator, _: Sequence[Array], side: int) -> Array:
    """Stone, sand or water: unlike noise, it keeps growing towards coarse scales."""
    y, x = np.meshgrid(np.fft.fftfreq(side), np.fft.rfftfreq(side), indexing="ij")
    turn, stretch = rng.uniform(0, np.pi), log_uniform(rng, 1, 3)
    along, across = x * np.cos(turn) + y * np.sin(turn), y * np.cos(turn) - x * np.sin(turn)
    radius = np.hypot(along * stretch, across) + log_uniform(rng, 0.005, 0.08)
    spectrum = np.fft.rfft2(rng.normal(size=(side, side))) * radius ** -rng.uniform(0.75, 1.7)
    surface = np.fft.irfft2(spectrum).astype(np.float32)
    surface = np.abs(surface) if rng.random() < 0.3 else surface  # creases
    return (surface - surface.mean())[..., None] * rng.uniform(0.8, 1.2, 3).astype(np.float32)


def _strands(rng: Generator, _: Sequence[Array], side: int) -> Array:
    """Fur, grass or gravel: many small strokes that hide one another."""
    length, thickness = log_uniform(rng, 2, 40), rng.integers(1, 7)
    count = min(int(8 * side**2 / (thickness * (length + thickness))), 16_000)
    starts = rng.uniform(0, 2 * side, (count, 2))
    turns = rng.uniform(0, np.pi) + log_uniform(rng, 0.1, 3) * rng.normal(size=count)
    ends = starts + length * rng.uniform(0.3, 1.7, (count, 1)) * np.c_[np.cos(turns), np.sin(turns)]
    shades = rng.normal(size=(count, 1)) + rng.uniform(0, 0.3) * rng.normal(size=(count, 3))
    canvas = np.zeros((2 * side, 2 * side, 3), np.float32)
    for *line, shade in zip(*np.intp([starts, ends]).tolist(), shades.tolist(), strict=True):
        cv2.line(canvas, *line, shade, int(thickness))
    return cv2.resize(canvas, (side, side), interpolation=cv2.INTER_AREA)


def _points(rng: Generator, side: int) -> Array:
    """Stars, glints or fluorescent spots."""
    count, radius = rng.integers(20, 300), rng.uniform(0.55, 1.8)
    colours = rng.uniform(0.7, 1, (count, 3)) if rng.random() < 0.7 else np.eye(3)[rng.integers(3)]
    points = np.zeros((side, side, 3), np.float32)
    points[*rng.integers(side, size=(2, count))] = colours * rng.random((count, 1)) ** 2
    return blur(points, radius) * np.float32(2 * np.pi * radius**2)
