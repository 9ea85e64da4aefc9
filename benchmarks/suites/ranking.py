"""The paper's denoising table: its method, its baselines, our defaults and CBM3D."""

from functools import partial
from pathlib import Path

import numpy as np

import qhcli
from benchmarks import data, peers
from benchmarks.baselines import TUNED
from benchmarks.harness import Report, kept
from qhcli.colour import opponent
from qhcli.runtime.pixels import Array

SIGMAS = (10, 20, 30, 50)
METHODS = {
    "`paper`": partial(qhcli.denoise, method="paper"),
    **TUNED,
    "CBM3D": peers.cbm3d,
    **{f"`{name}`": partial(qhcli.denoise, method=name) for name in ("fast", "standard", "best")},
}


def run(report: Report) -> None:
    paths, means = data.files("cbsd68", "*.png")[::7], {}
    for method in METHODS:
        with report.if_present():
            peer = peers.cbm3d_version() if method == "CBM3D" else ""
            scores = [
                kept(f"crop {path.stem} {sigma} {method}", _score, method, path, sigma, peer=peer)
                for sigma in SIGMAS
                for path in paths
            ]
            means[method] = np.reshape(scores, (len(SIGMAS), -1, 2)).mean(axis=1)
    rows = [(name, *(f"{x:.2f} / {y:.4f}" for x, y in row)) for name, row in means.items()]
    report.table(["PSNR / SSIM", *(f"σ = {sigma}" for sigma in SIGMAS)], rows)

    for index, sigma in enumerate(SIGMAS):
        order = sorted(TUNED, key=lambda name: -means[name][index, 0])
        report.say(f"At σ = {sigma}: {' > '.join(order)}.")
    for method in "HOSVD by channel", "`paper`, η tuned":
        scores = [kept(f"turned {path.stem} {method}", _turned, method, path, 20) for path in paths]
        report.say(f"{method}, on a grey axis and two of colour, at σ = 20: {np.mean(scores):.2f}.")
    axes = report.panel("Beside the paper's method", "σ", "gain in PSNR, dB")
    for name, row in means.items():
        axes.plot(SIGMAS, row[:, 0] - means["`paper`"][:, 0], "o-", label=name.replace("`", ""))
    axes.legend(fontsize="x-small", ncols=2)


def _crop(path: Path, sigma: int) -> tuple[Array, Array]:
    clean = data.centre(data.read(path), 121, 181).astype(float)
    return clean, data.with_noise(clean, sigma, path.stem)


def _score(method: str, path: Path, sigma: int) -> tuple[float, float]:
    clean, noisy = _crop(path, sigma)
    result = np.clip(METHODS[method](noisy, sigma), 0, 255)
    return data.psnr(result, clean), qhcli.metrics.ssim(result, clean, data_range=255)


def _turned(method: str, path: Path, sigma: int) -> float:
    """The PSNR when the method is shown the grey axis, by a rotation of colour."""
    (clean, noisy), axes = _crop(path, sigma), opponent.axes(3)
    return data.psnr(METHODS[method](noisy @ axes.T, sigma) @ axes, clean)
