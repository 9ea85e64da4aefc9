"""The public images, and the noise that benchmarks add to them."""

import os
import zlib
from collections.abc import Callable
from pathlib import Path

import imageio.v3 as iio
import numpy as np

from qhcli import metrics
from qhcli.runtime.pixels import Array, to_dtype

PHOTOGRAPHS = ("astronaut", "coffee", "chelsea", "rocket", "immunohistochemistry")

REAL_NOISE: dict[str, tuple[str, str, Callable[[Path], Path]]] = {
    "SIDD": ("sidd", "*_noisy.png", lambda x: x.with_name(x.name.replace("noisy", "clean"))),
    "FMD": ("fmd", "*/noisy/*.png", lambda x: x.parents[1] / "clean.png"),
    "Nam": ("nam", "*_noisy.png", lambda x: x.with_name(x.name.replace("noisy", "clean"))),
    "PolyU": ("polyu", "*_real.JPG", lambda x: x.with_name(x.name.replace("_real", "_mean"))),
}


class Missing(Exception):
    """A data set or a peer is absent. The message names it, and says how to get it."""


def files(name: str, pattern: str = "*") -> list[Path]:
    """The files of a data set that match, in name order."""
    root = os.environ.get("QHOSVD_DATA")
    found = sorted(Path(root, name).glob(pattern)) if root else []
    if not found:
        raise Missing(f"the data set {name}: put it in $QHOSVD_DATA/{name}, as datasets.md says")
    return found


def read(path: Path, **options: str) -> Array:
    return iio.imread(path, **options)


def lytro_pairs() -> dict[str, tuple[Path, Path]]:
    firsts = files("lytro", "*-A.jpg")
    return {a.stem[:-2]: (a, a.with_stem(a.stem[:-1] + "B")) for a in firsts}


def real_pairs(name: str) -> list[tuple[Array, Array]]:
    """The noisy pictures of one of the `REAL_NOISE` sets, each with its truth."""
    folder, pattern, truth_of = REAL_NOISE[name]
    return [(read(path), read(truth_of(path))) for path in files(folder, pattern)]


def with_noise(clean: Array, sigma: int, name: str) -> Array:
    """Unclipped floats. The name and σ seed the noise, so every method meets the same array."""
    rng = np.random.default_rng([sigma, zlib.crc32(name.encode())])
    return clean + rng.normal(0, sigma, clean.shape)


def as_file(pixels: Array) -> Array:
    """Rounded and clipped to 8 bits."""
    return to_dtype(pixels, np.uint8)


def centre(image: Array, height: int, width: int) -> Array:
    top, left = (image.shape[0] - height) // 2, (image.shape[1] - width) // 2
    return image[top : top + height, left : left + width]


def psnr(result: Array, clean: Array) -> float:
    """On 0–255, after clipping the result to that range."""
    return metrics.psnr(np.clip(result, 0.0, 255.0), clean.astype(float), data_range=255)
