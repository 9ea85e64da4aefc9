"""Denoising with no σ: real and made-up cameras, clean pictures, hot pixels, Gaussian noise."""

from collections.abc import Callable
from functools import partial
from itertools import cycle
from pathlib import Path
from unittest.mock import patch

import cv2
import numpy as np

import qhcli
from benchmarks import data
from benchmarks.cameras import CAMERAS, shoot, with_hot_pixels
from benchmarks.harness import Report, kept
from benchmarks.suites.cbsd68 import mean_psnr
from benchmarks.timing import in_turns, seconds
from qhcli.runtime.pixels import Array

SIGMAS = (5, 15, 25, 50)
TEXTURED = 30
Pair = tuple[Array, Array]


def _uncorrected(image: Array) -> Array:
    with patch("qhcli.denoising.pipeline.correct"):
        return qhcli.denoise(image)


WAYS: dict[str, Callable[[Array], Array]] = {
    "noisy": lambda image: image,
    "`--classical`": partial(qhcli.denoise, classical=True),
    "QHOSVD with the estimator": _uncorrected,
    **{f"`{name}`": partial(qhcli.denoise, method=name) for name in ("fast", "standard", "best")},
}


def run(report: Report) -> None:
    for name in data.REAL_NOISE:
        with report.if_present():
            _compare(report, name, data.real_pairs(name))
    with report.if_present():
        _hot_pixels_and_times(report, data.real_pairs("PolyU"))
    with report.if_present():
        paths = data.files("cbsd68", "*.png")
        _compare(report, "textured scenes", textured_scenes(paths))
        _clean_pictures(report, paths)
        _uneven_noise(report, paths[::4])
        _gaussian_noise(report, paths)


def textured_scenes(paths: list[Path]) -> list[Pair]:
    """The photographs whose plainest parts hold most detail, through each camera in turn."""

    def least_detail(path: Path) -> float:
        detail = np.abs(cv2.Laplacian(data.read(path).mean(axis=2), cv2.CV_64F))
        return float(np.quantile(cv2.resize(detail, (8, 8), interpolation=cv2.INTER_AREA), 0.15))

    chosen = sorted(paths, key=least_detail)[-TEXTURED:]
    return [shoot(data.read(p), name, p.stem) for p, name in zip(chosen, cycle(CAMERAS))]


def _scores(key: str, way: Callable[[Array], Array], pairs: list[Pair]) -> Array:
    """(2, pairs): the PSNR, and the same once each channel's mean error, the cast, is taken out."""

    def both(noisy: Array, truth: Array) -> list[float]:
        result = way(noisy)
        error = result - truth.astype(float)
        uncast = qhcli.metrics.psnr(error - error.mean(axis=(0, 1)), 0 * error, data_range=255)
        return [data.psnr(result, truth), uncast]

    return np.transpose(kept(key, lambda: [both(*pair) for pair in pairs]))


def _compare(report: Report, title: str, pairs: list[Pair]) -> None:
    scores = {name: _scores(f"{title} {name}", way, pairs) for name, way in WAYS.items()}
    gains = {name: (each - scores["noisy"])[0] for name, each in scores.items()}
    rows = [
        (name, *(f"{x:.2f}" for x in scores[name].mean(axis=1)), f"{gains[name].min():+.2f}")
        for name in WAYS
    ]
    report.table([f"{title}, {len(pairs)} pairs", "PSNR", "without the cast", "worst change"], rows)
    report.bars(title, "gain in PSNR, dB", {name: gains[name].mean() for name in list(WAYS)[1:]})


def _hot_pixels_and_times(report: Report, pairs: list[Pair]) -> None:
    rows, some = [], pairs[2::5]
    for name, demosaiced in ("alone", False), ("demosaiced", True):
        spoilt = [(with_hot_pixels(noisy, demosaiced), truth) for noisy, truth in some]
        usual = _scores("PolyU `standard`", qhcli.denoise, pairs)[0, 2::5]
        losses = [
            usual
            - _scores(f"hot {name} {keep}", partial(qhcli.denoise, keep_hot_pixels=keep), spoilt)[0]
            for keep in (False, True)
        ]
        rows.append((name, *(f"{loss.mean():.2f}" for loss in losses)))
    report.table(["dB lost to hot pixels", "default", "`--keep-hot-pixels`"], rows)

    mosaic = np.vstack([np.hstack([noisy for noisy, _ in some[i : i + 4]]) for i in (0, 4)])
    times = kept("blind times", _times, mosaic)
    report.table(["camera noise", "s a megapixel"], [(k, f"{x:.2f}") for k, x in times.items()])


def _times(image: Array) -> dict[str, float]:
    ways = list(WAYS.items())[1:]
    for _, way in ways:
        way(image[:128, :128])
    times = in_turns({name: partial(seconds, way, image) for name, way in ways}, 5)
    return {name: time / (image.size / 3e6) for name, time in times.items()}


def _clean_pictures(report: Report, paths: list[Path]) -> None:
    rows, pairs = [], [(image, image) for image in map(data.read, paths)]
    for name, way in list(WAYS.items())[1:]:
        scores = _scores(f"clean {name}", way, pairs)[0]
        rows.append((name, np.count_nonzero(scores < 40), f"{scores.min():.1f}"))
    report.table(["clean CBSD68 against itself", "under 40 dB", "worst"], rows)


def _uneven_noise(report: Report, paths: list[Path]) -> None:
    changes = [kept(f"uneven {path.stem}", uneven_figures, data.read(path)) for path in paths]
    columns = {name: [each[name] for each in changes] for name in changes[0]}
    rows = [(name, f"{np.mean(x):+.2f}", f"{min(x):+.2f}") for name, x in columns.items()]
    report.table([f"{len(paths)} pictures, dB", "mean", "worst"], rows)


def uneven_figures(clean: Array) -> dict[str, float]:
    """How noise that varies, or is unusual, fares beside a plainer case."""
    y, x = np.indices(clean.shape[:2])
    disc = (np.hypot(y - y.mean(), x - x.mean()) < min(y.shape) / 3)[..., None]
    squares = ((y % 96 > 56) & (x % 96 > 56))[..., None]
    unit, figures = data.with_noise(0.0 * clean, 1, "uneven"), {}

    def psnr(result: Array, truth: Array, mask: Array) -> float:
        return data.psnr(result[mask[..., 0]][None], truth[mask[..., 0]][None])

    subjects = {"white": (data.as_file(clean + 10 * unit), clean)}
    subjects["a camera's"] = tuple(
        np.pad(x, [(4, 4), (4, 4), (0, 0)], "edge") for x in shoot(clean, "JPEG", "uneven")
    )
    for name, (noisy, truth) in subjects.items():
        portrait = np.where(disc, noisy, cv2.GaussianBlur(noisy, (0, 0), 6))
        alone, all_over = (psnr(qhcli.denoise(each), truth, disc) for each in (portrait, noisy))
        figures[f"a subject with {name} noise before a blur, against noise all over"] = (
            alone - all_over
        )

    patchy = data.as_file(clean + np.where(squares, 16, 4) * unit)
    blind = qhcli.denoise(patchy)
    for name, mask, sigma in (
        ("squares with σ = 16", squares, 16),
        ("the rest, with σ = 4", ~squares, 4),
    ):
        told = psnr(qhcli.denoise(patchy, sigma), clean, mask)
        figures[f"{name}, against being told σ"] = psnr(blind, clean, mask) - told

    noisy, truth = (
        cv2.resize(data.centre(each, 96, 96), None, fx=4, fy=4, interpolation=cv2.INTER_CUBIC)
        for each in subjects["white"]
    )
    gain = data.psnr(qhcli.denoise(noisy), truth) - data.psnr(noisy, truth)
    figures["noise enlarged four times, against its noisy self"] = gain
    plain, banded = (
        data.psnr(qhcli.denoise(data.as_file(clean + 8 * unit + rows * unit[:, :1, :1])), clean)
        for rows in (0, 4)
    )
    return figures | {"rows banded by σ = 4 under σ = 8, against no banding": banded - plain}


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
