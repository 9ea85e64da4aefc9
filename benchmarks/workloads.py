"""Input files of any size, made from CBSD68's photographs, on which nothing was tuned.

Each function writes into a folder, and returns the files. `megapixels` counts all frames together.
"""

from collections.abc import Iterator
from itertools import cycle
from pathlib import Path

import cv2
import imageio.v3 as iio
import numpy as np
import tifffile

from benchmarks import data
from benchmarks.holes import scratches
from benchmarks.sensors import write_raw
from qhcli.runtime.pixels import Array

_TILE = 320  # pixels: what each photograph gives, whether it is upright or not


def photograph(folder: Path, megapixels: float) -> list[Path]:
    return _jpegs(folder, [_with_camera_noise(_scene(megapixels), 0)])


def white_noise(folder: Path, megapixels: float) -> list[Path]:
    noisy = data.as_file(data.with_noise(_scene(megapixels), 25, "costs"))
    tifffile.imwrite(path := folder / "noisy.tif", noisy)
    return [path]


def raw(folder: Path, megapixels: float) -> list[Path]:
    return [write_raw(folder / "raw.dng", _scene(megapixels), "daylight", 1000)]


def scratched(folder: Path, megapixels: float) -> list[Path]:
    """A photograph, and a mask of five scratches across it."""
    (path,) = photograph(folder, megapixels)
    mask = scratches(np.random.default_rng(0), iio.improps(path).shape, 5)
    iio.imwrite(folder / "mask.png", np.uint8(255) * mask)
    return [path, folder / "mask.png"]


def burst(folder: Path, megapixels: float, count: int = 8) -> list[Path]:
    scene = _scene(megapixels / count)
    return _jpegs(folder, [_with_camera_noise(_moved(scene, n), n) for n in range(count)])


def stack(folder: Path, megapixels: float, count: int = 6) -> list[Path]:
    return _jpegs(folder, list(_focused(_scene(megapixels / count), count)))


def volume(folder: Path, megapixels: float, count: int = 24) -> list[Path]:
    planes = [frame[..., 1] for frame in _focused(_scene(megapixels / count), count)]
    photons = np.random.default_rng(0).poisson(np.divide(planes, 4)).astype(np.uint16)
    tifffile.imwrite(path := folder / "volume.tif", photons, imagej=True, metadata={"axes": "ZYX"})
    return [path]


def _scene(megapixels: float) -> Array:
    """Photographs side by side, so that a large picture has as much detail as a small one."""
    height = round(np.sqrt(megapixels * 1e6 / 1.5))
    width = round(1.5 * height)
    paths = cycle(data.files("cbsd68", "*.png"))
    rows = [
        np.hstack([data.read(next(paths))[:_TILE, :_TILE] for _ in range(0, width, _TILE)])
        for _ in range(0, height, _TILE)
    ]
    return np.vstack(rows)[:height, :width]


def _with_camera_noise(image: Array, seed: int) -> Array:
    noise = np.random.default_rng(seed).standard_normal(image.shape, np.float32)
    return data.as_file(image + cv2.GaussianBlur(noise, (0, 0), 0.7) * 2 * np.sqrt(image + 9.0))


def _moved(image: Array, seed: int, zoom: float = 1) -> Array:
    rng = np.random.default_rng(seed)
    size = image.shape[1::-1]
    matrix = cv2.getRotationMatrix2D((size[0] / 2, size[1] / 2), rng.normal(0, 0.1), zoom)
    matrix[:, 2] += rng.normal(0, 2, 2)
    return cv2.warpAffine(image, matrix, size, None, cv2.INTER_CUBIC, cv2.BORDER_REFLECT)


def _focused(scene: Array, count: int) -> Iterator[Array]:
    """Frames whose focus runs from the top of the scene to its bottom, and that breathe."""
    soft = cv2.GaussianBlur(scene, (0, 0), 3).astype(np.float32)
    depth = np.linspace(0, count - 1, len(scene), dtype=np.float32)[:, None, None]
    for n in range(count):
        sharpness = 1 / (1 + (depth - n) ** 2)
        yield _moved(data.as_file(soft + sharpness * (scene - soft)), n, 1 + 0.01 * n / count)


def _jpegs(folder: Path, frames: list[Array]) -> list[Path]:
    paths = [folder / f"{index:02}.jpg" for index in range(len(frames))]
    for path, frame in zip(paths, frames, strict=True):
        iio.imwrite(path, frame, quality=95)
    return paths
