"""Made-up bursts with a known clean picture: a camera that shakes, and a thing that moves."""

from typing import NamedTuple

import cv2
import numpy as np

from benchmarks.cameras import shoot
from benchmarks.data import as_file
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
