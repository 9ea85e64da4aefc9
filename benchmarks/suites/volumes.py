"""Volumes and series, beside their planes denoised alone and beside BM4D."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
import tifffile

import qhcli
from benchmarks import data, peers
from benchmarks.harness import Report, kept
from qhcli.runtime.pixels import Array

_NOISE = 0.7  # of a volume's own standard deviation
_PHOTONS = 10, 60  # at its peak
_CROP = 24, 96, 96  # BM4D would take hours on the whole

Way = Callable[..., Array]
WAYS: dict[str, Way] = {
    "plane by plane": lambda volume, sigma: np.array([qhcli.denoise(x, sigma) for x in volume]),
    **{
        f"`{x}`": partial(qhcli.denoise, axes="ZYX", method=x) for x in ("fast", "standard", "best")
    },
}


def run(report: Report) -> None:
    nuclei = _read("volumes", "nuclei.tif")
    volumes = {
        "nuclei, binned 2×2": _cropped(nuclei.reshape(60, 96, 2, 96, 2).mean(axis=(2, 4))),
        "mitochondria": _cropped(_read("stacks", "mitochondria.tif")),
        "time-lapse": _cropped(_read("volumes", "time-lapse.tif")),
    }
    rows = []
    for name, way in WAYS.items():
        way(np.random.default_rng(0).random((8, 48, 48)), 0.3)  # which compiles
        rows.append(_row(name, [kept(f"{name} {x}", _white, way, v) for x, v in volumes.items()]))
    with report.if_present():
        peer = peers.bm4d_version()
        figures = [kept(x, _white, peers.bm4d, v, peer=peer) for x, v in volumes.items()]
        rows.append(_row("BM4D", figures))
    report.table(["PSNR, white noise", *volumes, "processor s a megavoxel"], rows)

    clean = volumes["nuclei, binned 2×2"]
    rows = [
        (name, *(f"{kept(f'{name} {x} photons', _shot, way, clean, x):.2f}" for x in _PHOTONS))
        for name, way in WAYS.items()
    ]
    report.table(["PSNR, the nuclei with no σ", *(f"{x} photons" for x in _PHOTONS)], rows)


def _row(name: str, figures: list[list[float]]) -> list[str]:
    scores, seconds = np.transpose(figures)
    return [name, *(f"{x:.2f}" for x in scores), f"{seconds.mean():.1f}"]


def _white(way: Way, clean: Array) -> list[float]:
    sigma = _NOISE * clean.std()
    noisy = np.random.default_rng(1).normal(clean, sigma)
    start = time.process_time()
    result = way(noisy, sigma)
    return [_psnr(result, clean), (time.process_time() - start) / clean.size * 1e6]


def _shot(way: Way, clean: Array, photons: int) -> float:
    light = clean / clean.max() * photons
    return _psnr(way(np.random.default_rng(1).poisson(light).astype(float), None), light)


def _psnr(result: Array, clean: Array) -> float:
    return float(10 * np.log10(np.ptp(clean) ** 2 / np.mean((result - clean) ** 2)))


def _read(folder: str, name: str) -> Array:
    return tifffile.imread(data.files(folder, name)[0]).astype(float)


def _cropped(volume: Array) -> Array:
    starts = (np.array(volume.shape) - _CROP) // 2
    return volume[*map(slice, starts, starts + _CROP)]
