"""The default denoiser with no σ: on camera noise, Gaussian noise, clean pictures and files."""

from pathlib import Path

import numpy as np

import qhcli
from benchmarks import data
from benchmarks.harness import Report, kept
from benchmarks.suites.cbsd68 import mean_psnr

SIGMAS = (5, 15, 25, 50)
PUBLISHED = {"published: CBM3D, σ chosen": 38.69, "published: MS-tSVD, σ chosen": 38.82}


def run(report: Report) -> None:
    with report.if_present():
        _camera_noise(report, data.files("polyu", "*_real.JPG"))
    with report.if_present():
        _gaussian_noise(report, data.files("cbsd68", "*.png"))


def _camera_noise(report: Report, paths: list[Path]) -> None:
    scores = np.mean([kept(path.stem, _from_camera, path) for path in paths], axis=0)
    means = dict(zip(("noisy", "`fast`", "`standard`"), scores, strict=True)) | PUBLISHED
    report.table(
        [f"PolyU, {len(paths)} pairs", "PSNR"], [(k, f"{x:.2f}") for k, x in means.items()]
    )
    report.bars("PolyU", "gain in PSNR, dB", {k: x - scores[0] for k, x in list(means.items())[1:]})


def _from_camera(path: Path) -> list[float]:
    noisy, clean = data.read(path), data.read(path.with_name(path.name.replace("_real", "_mean")))
    results = noisy, qhcli.denoise(noisy, method="fast"), qhcli.denoise(noisy)
    return [data.psnr(result, clean) for result in results]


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
    clean = np.minimum(scores(0, True, True), 60)
    report.say(
        f"Clean CBSD68 against itself, counting at most 60 dB: mean {clean.mean():.1f} dB, "
        f"median {np.median(clean):.1f}, lowest {clean.min():.1f}."
    )


def _psnr(path: Path, sigma: int, blind: bool, as_file: bool) -> float:
    clean = data.read(path)
    noisy = data.with_noise(clean, sigma, path.stem)
    result = qhcli.denoise(data.as_file(noisy) if as_file else noisy, None if blind else sigma)
    return data.psnr(result, clean)
