"""Made-up fluorescence: cells, and the sensors with no mosaic and few photons that record them."""

from collections.abc import Callable

import cv2
import numpy as np
from numpy.random import Generator

from qhcli.runtime.pixels import Array
from training.filters import blur, field, log_uniform, normal
from training.shots import Shot


def stained(rng: Generator, photograph: Array) -> Array:
    """The light of one stain, or of three. Some show `photograph` instead, as specimens vary."""
    channels = rng.choice([1, 3], p=[0.85, 0.15])
    side = len(photograph)
    softness = log_uniform(rng, 0.6, 2)
    if rng.random() < 0.15:
        light = blur(photograph[..., :channels].copy() ** 2, softness / 2)
    else:
        light = np.dstack([blur(_specimen(rng, side), softness) for _ in range(channels)])
    return np.float32(np.atleast_3d(light / (np.quantile(light, 0.998) + 1e-3)))


def micrograph(rng: Generator, light: Array, kind: str) -> Shot:
    signal, noise = (_scanned if kind == "scanning" else _wide_field)(rng, light)
    gain, offset = log_uniform(rng, 0.2, 1.1), rng.choice([0, rng.uniform(0, 0.04)], p=[0.3, 0.7])
    noisy, truth = (np.float32(gain * x + offset) for x in (signal + noise, signal))
    if rng.random() < 0.3:
        return Shot(noisy.clip(max=1.9), truth)
    if rng.random() < 0.3:  # with its contrast stretched
        low, high = np.quantile(noisy, [0.001, 0.999])
        noisy, truth = (np.float32((image - low) / (high - low + 1e-6)) for image in (noisy, truth))
    return Shot(np.rint(255 * noisy.clip(0, 1)) / 255, truth.clip(0, 1))


def _scanned(rng: Generator, light: Array) -> tuple[Array, Array]:
    """Confocal or two-photon: each photon gives a pulse of its own size, which may trail."""
    photons, spread = (
        log_uniform(rng, 5, 400),
        rng.choice([0.05, rng.uniform(0.2, 0.8)], p=[0.2, 0.8]),
    )
    pulses = rng.gamma(rng.poisson(photons * light) / spread**2, spread**2) / photons
    read = log_uniform(rng, 0.02, 0.6) / photons * normal(rng, *light.shape)
    trail = np.array([[rng.choice([0, rng.uniform(0, 0.3)]), 1, 0]])
    noise = cv2.filter2D(pulses - light + read, -1, trail / trail.sum())
    return light, np.atleast_3d(noise)


def _wide_field(rng: Generator, light: Array) -> tuple[Array, Array]:
    """A camera: haze from other depths, read noise, and often one channel of a colour sensor."""
    light = light + rng.uniform(0, 1) * np.atleast_3d(blur(light, rng.uniform(4, 12)))
    # Its lens is finely sampled, so a speck as sharp as the noise is noise.
    light = (np.atleast_3d(blur(light, rng.uniform(0.5, 1.5))) + 0.9 * rng.random() ** 2) / 1.9
    photons = log_uniform(rng, 10, 2000)
    if rng.random() < 0.4:  # deep inside a specimen, where there is no dark ground
        light = 0.4 + log_uniform(rng, 0.2, 1) * light
        photons = log_uniform(rng, 15, 200)
    read = log_uniform(rng, 0.015, 0.25)
    # Each pixel of a CMOS sensor has an amplifier of its own, and some are much noisier.
    read *= np.exp(rng.uniform(0, 0.6) * normal(rng, *light.shape))
    grain, skew = normal(rng, *light.shape), rng.choice([0, rng.uniform(-0.15, 0.4)], p=[0.3, 0.7])
    noise = np.sqrt(light / photons + read**2 * rng.random()) * (grain + skew * (grain**2 - 1))
    sigma = noise.std()
    if rng.random() < 0.35:
        sparse = np.zeros_like(noise)
        sparse[::2, ::2] = noise[::2, ::2]
        noise = cv2.GaussianBlur(sparse, (3, 3), 0)
    elif rng.random() < 0.6:
        noise = blur(noise, rng.uniform(0.4, 1))
    if rng.random() < 0.4:  # its colour is smoothed more widely than its brightness
        broad = np.atleast_3d(blur(noise, log_uniform(rng, 1.2, 4.5)))
        noise = np.atleast_3d(noise) + log_uniform(rng, 0.25, 2) * broad
    return light, np.atleast_3d(noise * (sigma / noise.std()))


def _specimen(rng: Generator, side: int) -> Array:
    parts: list[Callable[[Generator, int], Array]] = [fibres, _nuclei, membranes, _puncta]
    light = np.zeros((side, side), np.float32)
    for index in rng.choice(len(parts), rng.integers(1, 4), p=[0.45, 0.25, 0.18, 0.12]):
        part = parts[index](rng, side) * np.exp(rng.uniform(0, 0.6) * field(rng, side, 20))
        light += part / (part.max() + 1e-6) * rng.uniform(0.3, 1)
    cell = blur(
        (field(rng, side, 80) > rng.uniform(-2, 0.5)).astype(np.float32), log_uniform(rng, 1, 8)
    )
    cytoplasm = log_uniform(rng, 0.005, 0.6) * np.exp(0.3 * field(rng, side, rng.uniform(3, 20)))
    return (light + cytoplasm) * np.maximum(cell, rng.choice([0.005, 0.1, 1]))


def fibres(rng: Generator, side: int) -> Array:
    """From long, straight actin to short, curled mitochondria."""
    steps, curl = int(log_uniform(rng, 4, 60)), log_uniform(rng, 0.01, 0.7)
    count, light = int(log_uniform(rng, 400, 9000) / steps), np.zeros((side, side), np.float32)
    for _ in range(4):  # layers, which add up where they cross
        starts, canvas = (
            rng.uniform(0, side, (count // 4 + 1, 1, 2)),
            np.zeros((side, side), np.uint8),
        )
        turns = rng.uniform(0, 7) + log_uniform(rng, 0.1, 3) * rng.normal(size=(len(starts), 1))
        turns = turns + (curl * rng.normal(size=(len(starts), steps))).cumsum(axis=1)
        paths = starts + 3 * np.dstack([np.cos(turns), np.sin(turns)]).cumsum(axis=1)
        for path, shade in zip(np.int32(16 * paths), rng.random(len(paths)), strict=True):
            cv2.polylines(
                canvas, [path], False, 40 + 215 * shade**2, 1 + (shade > 0.93), cv2.LINE_AA, 4
            )
        light += canvas
    return light


def _nuclei(rng: Generator, side: int) -> Array:
    canvas, radius = np.zeros((side, side), np.uint8), log_uniform(rng, 6, 45)
    for _ in range(rng.integers(1, 3 + int(400 / radius))):
        box = (
            rng.uniform(0, side, 2).tolist(),
            (radius * rng.uniform(1.4, 2.6, 2)).tolist(),
            rng.uniform(0, 180),
        )
        cv2.ellipse(canvas, box, rng.uniform(80, 255), -1, cv2.LINE_AA)
    return canvas * np.exp(rng.uniform(0.05, 0.35) * field(rng, side, rng.uniform(2, 7)))


def membranes(rng: Generator, side: int) -> Array:
    seeds = rng.random((side, side)) > log_uniform(rng, 14, 60) ** -2
    _, labels = cv2.distanceTransformWithLabels(np.uint8(seeds), cv2.DIST_L2, 5)
    y, x = np.indices((side, side), np.float32) + [2 * field(rng, side, 14) for _ in range(2)]
    labels = cv2.remap(np.float32(labels), x, y, cv2.INTER_NEAREST, borderMode=cv2.BORDER_REFLECT)
    walls = np.float32(cv2.morphologyEx(labels, cv2.MORPH_GRADIENT, np.ones((2, 2))) > 0)
    return walls + rng.uniform(0, 1.5) * blur(walls, rng.uniform(1.5, 4))


def _puncta(rng: Generator, side: int) -> Array:
    points = (rng.random((side, side)) < log_uniform(rng, 0.001, 0.03)) * rng.random(
        (side, side)
    ) ** 2
    return blur(np.float32(points), rng.uniform(0.3, 1.5))
