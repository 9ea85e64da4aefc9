"""Denoising with no σ: real and made-up cameras, clean pictures, hot pixels, Gaussian noise."""

from collections.abc import Callable
from functools import partial
from itertools import cycle
from pathlib import Path

import cv2
import numpy as np

import qhcli
from benchmarks import data
from benchmarks.cameras import CAMERAS, shoot, with_hot_pixels
from benchmarks.harness import Report, kept
from benchmarks.suites.cbsd68 import mean_psnr
from benchmarks.timing import seconds
from qhcli.denoising.network.estimator import CameraNoise
from qhcli.denoising.network.trained import first_estimate
from qhcli.denoising.options import DenoiseOptions
from qhcli.denoising.pipeline import measure_noise
from qhcli.runtime.pixels import Array

SIGMAS = (5, 15, 25, 50)
PUBLISHED = {"published: CBM3D, σ chosen": 38.69, "published: MS-tSVD, σ chosen": 38.82}
TEXTURED = 30
Pair = tuple[Array, Array]


def _uncorrected(image: Array) -> Array:
    noise = measure_noise(image, DenoiseOptions())
    if not isinstance(noise, CameraNoise):
        return qhcli.denoise(image)
    return data.as_file(first_estimate(image, noise, "standard", np.float32, lambda _: None))


WAYS: dict[str, Callable[[Array], Array]] = {
    "noisy": lambda image: image,
    "`--classical`": partial(qhcli.denoise, classical=True),
    "QHOSVD and estimator": _uncorrected,
    **{f"`{name}`": partial(qhcli.denoise, method=name) for name in ("fast", "standard", "best")},
}


def run(report: Report) -> None:
    with report.if_present():
        _real_cameras(report, data.files("polyu", "*_real.JPG"))
    with report.if_present():
        paths = data.files("cbsd68", "*.png")
        _compare(report, "textured scenes", textured_scenes(paths))
        _clean_pictures(report, paths)
        _gaussian_noise(report, paths)


def textured_scenes(paths: list[Path]) -> list[Pair]:
    """The photographs whose plainest parts hold most detail, through each camera in turn."""

    def least_detail(path: Path) -> float:
        detail = np.abs(cv2.Laplacian(data.read(path).mean(axis=2), cv2.CV_64F))
        return float(np.quantile(cv2.resize(detail, (8, 8), interpolation=cv2.INTER_AREA), 0.15))

    chosen = sorted(paths, key=least_detail)[-TEXTURED:]
    return [shoot(data.read(p), name, p.stem) for p, name in zip(chosen, cycle(CAMERAS))]


def _scores(key: str, way: Callable[[Array], Array], pairs: list[Pair]) -> Array:
    return np.array(kept(key, lambda: [data.psnr(way(noisy), truth) for noisy, truth in pairs]))


def _compare(report: Report, title: str, pairs: list[Pair]) -> None:
    scores = {name: _scores(f"{title} {name}", way, pairs) for name, way in WAYS.items()}
    gains = {name: each - scores["noisy"] for name, each in scores.items()}
    rows = [(name, f"{scores[name].mean():.2f}", f"{gains[name].min():+.2f}") for name in WAYS]
    report.table([f"{title}, {len(pairs)} pairs", "PSNR", "worst change"], rows)
    report.bars(title, "gain in PSNR, dB", {name: gains[name].mean() for name in list(WAYS)[1:]})


def _real_cameras(report: Report, paths: list[Path]) -> None:
    truths = [path.with_name(path.name.replace("_real", "_mean")) for path in paths]
    pairs = [(data.read(a), data.read(b)) for a, b in zip(paths, truths, strict=True)]
    _compare(report, "PolyU", pairs)
    report.table(["PolyU", "PSNR"], PUBLISHED.items())

    rows, some = [], pairs[2::5]
    for name, demosaiced in ("alone", False), ("demosaiced", True):
        spoilt = [(with_hot_pixels(noisy, demosaiced), truth) for noisy, truth in some]
        usual = _scores("PolyU `standard`", qhcli.denoise, pairs)[2::5]
        losses = [
            usual
            - _scores(f"hot {name} {keep}", partial(qhcli.denoise, keep_hot_pixels=keep), spoilt)
            for keep in (False, True)
        ]
        rows.append((name, *(f"{loss.mean():.2f}" for loss in losses)))
    report.table(["dB lost to hot pixels", "default", "`--keep-hot-pixels`"], rows)

    mosaic = np.vstack([np.hstack([noisy for noisy, _ in some[i : i + 4]]) for i in (0, 4)])
    times = kept("blind times", _times, mosaic)
    report.table(["camera noise", "s a megapixel"], [(k, f"{x:.2f}") for k, x in times.items()])


def _times(image: Array) -> dict[str, float]:
    times = {}
    for name, way in list(WAYS.items())[1:]:
        way(image[:128, :128])
        times[name] = seconds(way, image) / (image.size / 3e6)
    return times


def _clean_pictures(report: Report, paths: list[Path]) -> None:
    rows, pairs = [], [(image, image) for image in map(data.read, paths)]
    for name, way in list(WAYS.items())[1:]:
        scores = _scores(f"clean {name}", way, pairs)
        rows.append((name, np.count_nonzero(scores < 40), f"{scores.min():.1f}"))
    report.table(["clean CBSD68 against itself", "under 40 dB", "worst"], rows)


def _gaussian_noise(report: Report, paths: list[Path]) -> None:
    def scores(sigma: int, blind: bool, as_file: bool) -> list[float]:
        case = sigma, blind, as_file
        return [kept(f"{path.stem} {case}", _psnr, path, *case) for path in paths]

    rows = [
        ("σ given", *(f"{mean_psnr('`standard`', sigma, paths):.2f}" for sigma in SIGMAS)),
        ("σ measured", *(f"{np.mean(scores(sigma, True, False)):.2f}" for sigma in SIGMAS)),
        ("σ given, 8-bit file", *"–" * 3, f"{np.mean(scores(50, False, True)):.2f}"),
        ("σ measured, 8-bit file", *"–" * 3, f"{np.mean(scores(50, True, True)):.2f}"),
    ]
    report.table(["CBSD68, PSNR", *(f"σ = {sigma}" for sigma in SIGMAS)], rows)


def _psnr(path: Path, sigma: int, blind: bool, as_file: bool) -> float:
    clean = data.read(path)
    noisy = data.with_noise(clean, sigma, path.stem)
    result = qhcli.denoise(data.as_file(noisy) if as_file else noisy, None if blind else sigma)
    return data.psnr(result, clean)
