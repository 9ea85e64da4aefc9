"""The shapes of near things: bodies, legs, hairs, mesh and wings."""

import cv2
import numpy as np
from numpy.random import Generator

from qhcli.runtime.pixels import Array
from training.filters import blur, log_uniform

_FINER = 3  # shapes are drawn so many times too large


def silhouette(rng: Generator, side: int) -> Array:
    """How much of each pixel is covered, from 0 to 1."""
    canvas = np.zeros((_FINER * side,) * 2, np.uint8)
    has_body = rng.random() < 0.75
    if has_body:
        rng.choice([_patches, _polygons], p=[0.65, 0.35])(rng, canvas)
        if rng.random() < 0.25:
            _fur(rng, canvas)
    if not has_body or rng.random() < 0.25:
        _strands(rng, canvas)
    cover = cv2.resize(canvas, (side, side), interpolation=cv2.INTER_AREA) / np.float32(255)
    if rng.random() < 0.1:  # a wing, with veins
        veins = np.zeros_like(canvas)
        _strands(rng, veins)
        veins = cv2.resize(veins, (side, side), interpolation=cv2.INTER_AREA) / np.float32(255)
        cover *= np.maximum(veins, np.float32(rng.uniform(0.25, 0.85)))
    return blur(cover, rng.choice([0, 0.5, rng.uniform(0.5, 1.2)], p=[0.5, 0.3, 0.2]))


def _patches(rng: Generator, canvas: Array) -> None:
    """Where a random surface stands above some level."""
    side, knots, roughness = len(canvas), rng.choice([2, 3, 3, 4, 6]), rng.uniform(0, 0.4)
    surface = sum(
        roughness**octave * cv2.resize(hills, (side // 4,) * 2, interpolation=cv2.INTER_CUBIC)
        for octave in range(3)
        for hills in [rng.standard_normal((knots * 3**octave,) * 2, np.float32)]
    )
    level = np.quantile(surface[::4, ::4], rng.uniform(0.45, 0.85))
    canvas[cv2.resize(surface, (side, side)) > level] = 255


def _polygons(rng: Generator, canvas: Array) -> None:
    side, count = len(canvas), rng.integers(1, 7)
    for _ in range(count):
        centre, size = rng.uniform(0.15, 0.85, 2) * side, log_uniform(rng, 0.06, 0.9 / count**0.5)
        box = centre, size * side * rng.uniform(0.3, 1, 2), rng.choice([0, rng.uniform(0, 180)])
        if rng.random() < 0.5:
            cv2.ellipse(canvas, box, 255, cv2.FILLED)
        else:
            cv2.fillPoly(canvas, [cv2.boxPoints(box).astype(np.int32)], 255)


def _fur(rng: Generator, canvas: Array) -> None:
    rim = np.argwhere(cv2.morphologyEx(canvas, cv2.MORPH_GRADIENT, np.ones((3, 3))))[:, ::-1]
    length, width = _FINER * log_uniform(rng, 5, 50), int(rng.integers(1, 6))
    lie, spread = rng.uniform(0, 7), log_uniform(rng, 0.2, 3)
    for root in rng.permutation(rim)[: int(log_uniform(rng, 10, 300))]:
        _curve(
            rng, canvas, root, lie + spread * rng.normal(), length * rng.uniform(0.4, 1.5), width
        )


def _strands(rng: Generator, canvas: Array) -> None:
    side, usual = len(canvas), _FINER * log_uniform(rng, 0.6, 10)
    for _ in range(int(log_uniform(rng, 1.5, 16))):
        width = max(round(usual * rng.uniform(0.6, 1.5)), 1)
        start, heading = rng.uniform(0.1, 0.9, 2) * side, rng.uniform(0, 7)
        for way in (0, np.pi)[: rng.integers(1, 3)]:
            _curve(rng, canvas, start, heading + way, side * rng.uniform(0.2, 0.8), width)


def _curve(
    rng: Generator, canvas: Array, start: Array, heading: float, length: float, width: int
) -> None:
    headings = heading + np.linspace(0, rng.normal(0, 0.7), 24)
    steps = length / len(headings) * np.c_[np.cos(headings), np.sin(headings)]
    points = start + np.cumsum(steps, axis=0) - steps
    cv2.polylines(canvas, [np.rint(points).astype(np.int32)], False, 255, width)
