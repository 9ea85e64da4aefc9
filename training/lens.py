"""Made-up focus stacks: layers at several depths, through a lens, in linear light."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import cv2
import numpy as np
from numpy.random import Generator
from scipy import fft

from qhcli.runtime.pixels import Array, to_dtype
from training.examples import SEED, photographs
from training.filters import as_jpeg, blur, log_uniform, normal
from training.scenes import plain_view, scene
from training.silhouettes import silhouette

SIDE = 192
_CANVAS = 256  # blur wraps around it, as if the scene went on
_INNER = (slice((_CANVAS - SIDE) // 2, (_CANVAS + SIDE) // 2),) * 2
_COUNTS = {2: 0.3, 3: 0.15, 4: 0.08, 5: 0.12, 6: 0.07, 8: 0.12, 11: 0.09, 16: 0.07}
_Y, _X = np.indices((_CANVAS, _CANVAS), np.float32) - _CANVAS // 2
_WAVES = -2j * np.pi * (fft.fftfreq(_CANVAS)[:, None]), -2j * np.pi * fft.fftfreq(_CANVAS)

Aperture = Callable[[float], Array]
"""The spectrum of the blur of a radius, which is negative behind the plane of focus."""


@dataclass(frozen=True, eq=False)
class _Layer:
    spectrum: Array
    """Of its light times its cover, and of its cover: four planes as two complex ones."""
    depth: Array | float
    """In frames."""


def focus_stack(number: int) -> tuple[list[Array], Array]:
    """Frames of 8 or 16 bits, and in their units the picture with each layer at its sharpest."""
    rng = np.random.default_rng([SEED, number])
    count = int(rng.choice(list(_COUNTS), p=list(_COUNTS.values())))
    widest = log_uniform(rng, 2, 60) if rng.random() < 0.4 else rng.uniform(1.5, 7) * count**0.5
    step, gamma = (
        widest / (count - 1),
        rng.choice([1, 2.2, rng.uniform(1.6, 2.6)], p=[0.3, 0.4, 0.3]),
    )
    layers, aperture = _layers(rng, count, step, gamma), _aperture(rng)
    # Alignment follows what is sharp in a frame, so the other layers slide by their defocus.
    slide = (
        complex(*rng.normal(0, 1, 2)) * log_uniform(rng, 2, 20) * (rng.random() < 0.2) / (count - 1)
    )
    tremor = log_uniform(rng, 0.03, 0.4) * (rng.random() < 0.25)

    @cache
    def blurred(layer: _Layer, defocus: float, shift: complex) -> Array:
        lens = aperture(step * defocus) * _shift(shift)
        pairs = (_pairs(each * lens) for each in layer.spectrum)
        return np.array(
            [x for each in pairs for x in cv2.split(cv2.idft(each, flags=cv2.DFT_SCALE)[_INNER])]
        )

    def light(focus: int | None) -> Array:
        """With no `focus`, each layer is as in its sharpest frame."""
        total = np.zeros((3, SIDE, SIDE), np.float32)
        away = 0 if focus is None else (focus - count // 2) / (count - 1)
        error = complex(*rng.normal(0, tremor, 2)) * (away != 0)
        for layer in layers:
            if focus is not None:
                defocus = layer.depth - focus
            else:
                defocus = (
                    0
                    if np.ndim(layer.depth)
                    else layer.depth - np.clip(round(layer.depth), 0, count - 1)
                )
            seen = sum(
                share * blurred(layer, knot, error + away * knot * slide)
                for knot, share in _knots(defocus, 1 if step < 1.2 else 0.5)
            )
            total = seen[:3] + (1 - seen[3]) * total
        return np.ascontiguousarray(np.maximum(total, 0).transpose(1, 2, 0))

    develop, record = _development(rng, gamma), _recording(rng)
    frames = [record(develop(light(focus))) for focus in range(count)]
    truth = develop(light(None)) * np.iinfo(frames[0].dtype).max
    if rng.random() < 0.5:  # from far to near, with the same reference if there is a middle
        frames = frames[::-1] if count % 2 or not slide else frames
    return frames, truth


def _layers(rng: Generator, count: int, step: float, gamma: float) -> list[_Layer]:
    """From back to front."""
    depths = np.sort(rng.integers(count, size=rng.choice([2, 3, 4], p=[0.4, 0.35, 0.25])))[::-1]
    if depths[0] == depths[-1] or rng.random() < 0.4:
        depths[[0, -1]] = count - 1, 0
    layers = []
    for index, middle in enumerate(depths):
        depth: Array | float = middle + rng.normal(0, min(0.25, 1 / step)) * (rng.random() < 0.3)
        if step < 4 and count > 3 and rng.random() < 0.5:
            slope = np.tensordot(rng.normal(0, 0.2 * count / SIDE, 2), [_Y, _X], 1)
            depth = np.clip(middle + slope[_INNER], 0, count - 1).astype(np.float32)
        elif index == 0 and middle == count - 1 and rng.random() < 0.3:  # never quite in focus
            depth = middle + log_uniform(rng, 0.5, 12) / step
        elif index == len(depths) - 1 and middle == 0 and rng.random() < 0.1:
            depth = -log_uniform(rng, 0.5, 12) / step
        cover = silhouette(rng, _CANVAS) if index else np.ones((_CANVAS, _CANVAS), np.float32)
        light = _surface(rng, index == 0) ** np.float32(gamma)
        if rng.random() < 0.15:
            light = light * np.float32(log_uniform(rng, 0.15, 1)) + _glints(rng)
        if index and rng.random() < 0.05:  # a reflection lies at its own depth, and hides nothing
            light, cover = _glints(rng), np.zeros_like(cover)
        else:
            light *= cover[..., None]
        planes = [*light.transpose(2, 0, 1), cover]
        layers.append(
            _Layer(
                fft.fft2(np.array(planes[::2]) + np.complex64(1j) * np.array(planes[1::2])), depth
            )
        )
    return layers


def _surface(rng: Generator, is_backdrop: bool) -> Array:
    is_plain = rng.random() < 0.8
    view = (plain_view if is_plain else partial(scene, sharp=0.7))(rng, photographs(), _CANVAS)
    if rng.random() < (0.25 if is_backdrop else 0.12):  # paper, velvet, or a petal
        colour = np.clip(rng.choice([0.03, 0.95, rng.random()]) + rng.normal(0, 0.06, 3), 0.01, 1)
        view = np.float32(colour) * (
            1 + (view - view.mean()) * np.float32(rng.uniform(0, 0.5) ** 2)
        )
    elif rng.random() < 0.2:  # highlights beyond white
        view = view + np.maximum(view - 0.8, 0) * np.float32(rng.uniform(1, 6))
    return np.maximum(view, 0)


def _glints(rng: Generator) -> Array:
    """A lamp's reflections, so far beyond white that their blur is white and sharp-edged too."""
    canvas, size = np.zeros((_CANVAS, _CANVAS), np.float32), log_uniform(rng, 0.7, 7)
    brightest = log_uniform(rng, 1.5, 40)
    for _ in range(int(log_uniform(rng, 3, 200 / size))):
        axes = size * rng.lognormal(0, 0.5, 2) * (1, rng.choice([1, 1, 5]))
        box = rng.uniform(0, _CANVAS, 2), axes, rng.uniform(0, 180)
        cv2.ellipse(canvas, box, brightest * rng.random() ** 2, cv2.FILLED)
    canvas = blur(canvas, rng.uniform(0.4, 0.6 + size / 4))
    return canvas[..., None] * np.float32(rng.lognormal(0, rng.choice([0.05, 0.3]), 3))


def _aperture(rng: Generator) -> Aperture:
    """Round or bladed, with a rim that is soft, hard or bright."""
    blades, turn = rng.choice([0, 0, 5, 6, 7, 9]), rng.uniform(0, 7)
    softness = rng.choice([0, rng.uniform(0, 0.3), 1], p=[0.4, 0.35, 0.25])
    rim, squeeze = rng.normal(0, 0.4) * (rng.random() < 0.4), 1 + rng.normal(0, 0.05)
    distance = np.hypot(_Y * squeeze, _X)
    if blades:
        distance *= np.cos((np.arctan2(_Y, _X) + turn) % (2 * np.pi / blades) - np.pi / blades)
    distance, made = fft.ifftshift(distance).astype(np.float32), dict[float, Array]()

    def spectrum(radius: float) -> Array:
        if (size := round(abs(radius), 3)) < 0.05:
            return np.ones((1, 1), np.float32)
        if radius not in made:
            relative = np.minimum(distance / np.float32(size), 4)
            if softness == 1:
                spot = np.exp(-2 * relative**2) * (relative < 4)
            else:
                edge = np.float32(1 + softness * size)
                spot = np.clip((np.float32(np.hypot(size, 0.5)) - distance) / edge + 0.5, 0, 1)
                spot *= np.exp(np.float32(rim * np.sign(radius)) * np.minimum(relative, 1) ** 2)
            made[radius] = fft.fft2(np.float32(spot / spot.sum()))
        return made[radius] if radius > 0 else made[radius].conj()

    return spectrum


def _pairs(spectrum: Array) -> Array:
    """As OpenCV takes complex numbers, whose transform is several times as fast as SciPy's."""
    return spectrum.astype(np.complex64, copy=False).view(np.float32).reshape(_CANVAS, _CANVAS, 2)


def _shift(pixels: complex) -> Array | int:
    if not pixels:
        return 1
    down, across = _WAVES
    return np.exp(down * pixels.imag).astype("F") * np.exp(across * pixels.real).astype("F")


def _knots(defocus: Array | float, spacing: float) -> list[tuple[float, Array | int]]:
    """The steps of defocus between which a slope is interpolated, and the share of each."""
    if not np.ndim(defocus):
        return [(float(defocus), 1)]
    steps = defocus / spacing
    knots = np.arange(np.floor(np.min(steps)), np.ceil(np.max(steps)) + 1).tolist()
    return [(knot * spacing, np.maximum(1 - np.abs(steps - knot), 0)) for knot in knots]


def _development(rng: Generator, gamma: float) -> Callable[[Array], Array]:
    """The lens's own softness and glare, a tone curve, and sharpening."""
    softness = rng.choice([0, rng.uniform(0.3, 0.8), rng.uniform(0.8, 2)], p=[0.5, 0.35, 0.15])
    contrast = np.float32(rng.uniform(0, 0.7) * (rng.random() < 0.3))
    radius, amount = rng.uniform(0.7, 1.5), np.float32(rng.uniform(0.2, 1) * (rng.random() < 0.25))
    glare, spread = log_uniform(rng, 0.01, 0.1) * (rng.random() < 0.3), rng.uniform(2, 5)

    def develop(light: Array) -> Array:
        light = light + np.float32(glare) * (blur(light, spread) - light) if glare else light
        tone = cv2.pow(np.minimum(blur(light, softness), 1), 1 / gamma)
        tone += contrast * tone * (1 - tone) * (2 * tone - 1)
        return np.clip(tone + amount * (tone - blur(tone, radius)), 0, 1) if amount else tone

    return develop


def _recording(rng: Generator) -> Callable[[Array], Array]:
    """Noise, a little flicker, and the file."""
    sigma = np.float32(log_uniform(rng, 0.3, 6) / 255)
    sampling = int(rng.choice([0x111111, 0x221111]))
    grain, flicker = (
        rng.choice([0, 0, 0.6, 0.9]),
        log_uniform(rng, 0.002, 0.01) * (rng.random() < 0.3),
    )
    quality = int(rng.integers(70, 98)) if rng.random() < 0.3 else None
    dtype = np.uint8 if quality or rng.random() < 0.6 else np.uint16

    def record(tone: Array) -> Array:
        noise = blur(normal(rng, *tone.shape), grain)
        tone = tone * np.float32(1 + rng.normal(0, flicker)) + sigma * (1 + grain) * noise
        tone = as_jpeg(tone, quality, sampling) if quality else tone
        return to_dtype(tone * np.iinfo(dtype).max, dtype)

    return record
