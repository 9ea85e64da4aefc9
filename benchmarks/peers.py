"""The tools that we compare with. Each raises `Missing` if it is not installed."""

import shutil
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import cv2
import imageio.v3 as iio
import numpy as np

from benchmarks.data import Missing, as_file
from benchmarks.timing import process
from qhcli.runtime.pixels import Array

_FOCUS_STACKING = "--exposure-weight=0 --saturation-weight=0 --contrast-weight=1 --hard-mask"


def _restricted_version(name: str, package: str) -> str:
    try:
        return f"{package}-{metadata.version(package)}"
    except metadata.PackageNotFoundError:
        advice = f".venv/bin/pip install {package} (a non-commercial licence)"
        raise Missing(f"{name}: {advice}") from None


def cbm3d_version() -> str:
    return _restricted_version("CBM3D", "bm3d")


def cbm3d(noisy: Array, sigma: float) -> Array:
    cbm3d_version()
    import bm3d

    return bm3d.bm3d_rgb(noisy, sigma)


def bm4d_version() -> str:
    return _restricted_version("BM4D", "bm4d")


def bm4d(noisy: Array, sigma: float) -> Array:
    import bm4d

    return bm4d.bm4d(noisy, sigma)


def non_local_means(noisy: Array, sigma: float) -> Array:
    """OpenCV's, which takes 8 bits only. The settings are its best on the tuning images."""
    return cv2.fastNlMeansDenoising(as_file(noisy), None, 0.9 * sigma, 3, 21)


def program(name: str, package: str) -> str:
    if not shutil.which(name):
        raise Missing(f"{name}: apt install {package}")
    return name


def enfuse_command() -> list[str]:
    return [program("enfuse", "enfuse"), *_FOCUS_STACKING.split()]


def enfuse(frames: Sequence[Array], aligned: bool = False) -> Array:
    """If `aligned`, hugin first aligns each half of the stack outwards from the middle frame."""
    with tempfile.TemporaryDirectory() as folder:
        result, *paths = (Path(folder, f"{index}.tif") for index in range(len(frames) + 1))
        for path, frame in zip(paths, frames, strict=True):
            iio.imwrite(path, frame)
        if aligned:
            hugin, middle = program("align_image_stack", "hugin-tools"), len(paths) // 2
            for name, half in ("far", paths[middle:]), ("near", paths[middle::-1]):
                process(hugin, "-m", "--use-given-order", "-a", Path(folder, f"half-{name}"), *half)
            paths = sorted(Path(folder).glob("half-*"))[1:]  # both halves have the middle frame
        process(*enfuse_command(), "-o", result, *paths)
        return iio.imread(result)[..., :3]


def aligned_by_hugin(frames: Sequence[Array]) -> Array:
    """Beside the first, and NaN beyond their edges. If hugin gives up, they stay as they are."""
    hugin = program("align_image_stack", "hugin-tools")
    with tempfile.TemporaryDirectory() as folder, suppress(RuntimeError):
        paths = [Path(folder, f"{index}.tif") for index in range(len(frames))]
        for path, frame in zip(paths, frames, strict=True):
            iio.imwrite(path, frame)
        process(
            hugin,
            "-m",
            "--use-given-order",
            "--align-to-first",
            "--corr=0.6",
            "-a",
            Path(folder, "a"),
            *paths,
        )
        aligned = np.array([iio.imread(path) for path in sorted(Path(folder).glob("a*"))])
        return np.where(aligned[..., 3:], aligned[..., :3], np.nan)
    return np.array(frames, float)


def quatica_svd() -> Callable[[Array], object]:
    """Its thin SVD of one matrix (M, N, 4)."""
    try:
        import quaternion
        from quatica.decomp.qsvd import classical_qsvd
    except ImportError:
        raise Missing("quatica: .venv/bin/pip install quatica") from None
    return lambda matrix: classical_qsvd(quaternion.as_quat_array(matrix), min(matrix.shape[:2]))
