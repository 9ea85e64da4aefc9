"""Made-up electron micrographs: stained tissue, whose fine granules must not pass for noise."""

import cv2
import numpy as np
from numpy.random import Generator

from qhcli.runtime.pixels import Array
from training.filters import blur, field, log_uniform, normal
from training.fluorescence import fibres, membranes
from training.shots import Shot


def section(rng: Generator, side: int) -> Shot:
    """Each structure absorbs a share of the beam. The detector's noise is white, or nearly."""
    walls = cv2.dilate(membranes(rng, side), np.ones((rng.integers(1, 4),) * 2))
    walls = blur(walls, rng.uniform(0.6, 2)) * np.exp(0.25 * field(rng, side, 12))
    density = rng.uniform(0.5, 1.8) * walls / (np.quantile(walls, 0.98) + 1e-6)
    density += rng.uniform(0.15, 0.7) * _organelles(rng, side)
    density += rng.uniform(0, 0.4) * fibres(rng, side) / 255 * (rng.random() < 0.3)
    size, amount = log_uniform(rng, 0.5, 1.8), log_uniform(rng, 0.04, 0.22)
    decay = rng.uniform(0.1, 0.8)
    for octave in range(3):
        granules = blur(normal(rng, side, side), size * 2**octave)
        granules /= granules.std()
        granules += rng.uniform(0.03, 0.3) * granules**2  # stain gathers in clumps
        density += amount * decay**octave * granules
    density += rng.uniform(0, 0.15) * field(rng, side, 40)
    light = blur(np.exp(-np.float32(density)), rng.uniform(0.2, 0.8))
    light = light / np.quantile(light, 0.9) * rng.uniform(0.55, 0.9)

    noise = blur(normal(rng, side, side), rng.choice([0, rng.uniform(0.3, 0.7)]))
    noise *= log_uniform(rng, 2, 18) / 255 / noise.std() * np.sqrt(0.4 + light.clip(0))
    shot = Shot(np.rint(255 * (light + noise)) / 255, light)
    return shot.map(lambda image: np.float32(image.clip(0, 1))[..., None])


def _organelles(rng: Generator, side: int) -> Array:
    """Clusters of vesicles, loose ribosomes, and a few large bodies with folded insides."""
    canvas, is_crowded = np.zeros((2 * side, 2 * side), np.float32), field(rng, side, 40) > 0
    radius = log_uniform(rng, 4, 14)
    for y, x in rng.integers(side, size=(int(log_uniform(rng, 100, 5000) / radius), 2)).tolist():
        if is_crowded[y, x]:
            size, rim = round(radius * rng.uniform(0.7, 1.3)), int(rng.choice([2, 3, 4, -1]))
            cv2.circle(canvas, (2 * x, 2 * y), size, rng.uniform(0.5, 1), rim)
    for place in rng.integers(2 * side, size=(int(log_uniform(rng, 5, 500)), 2)).tolist():
        cv2.circle(canvas, place, int(rng.integers(2, 5)), rng.uniform(0.5, 1.5), -1)
    bodies = np.zeros((side, side), np.float32)
    for _ in range(rng.integers(4)):
        box = rng.uniform(0, side, 2).tolist(), rng.uniform(12, 60, 2).tolist(), rng.uniform(0, 180)
        cv2.ellipse(bodies, box, rng.uniform(0.6, 1.6), -1)
    folds = 1 + 0.5 * np.sin(rng.uniform(3, 9) * field(rng, side, 25))
    return cv2.resize(canvas, (side, side), interpolation=cv2.INTER_AREA) + blur(bodies, 1) * folds
