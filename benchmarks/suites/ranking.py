"""The paper's denoising table: its method, its two baselines, our defaults and CBM3D."""

from functools import partial
from pathlib import Path

import numpy as np

import qhcli
from benchmarks import baselines, data, peers
from benchmarks.harness import Report, kept

SIGMAS = (10, 20, 30, 50)
METHODS = {
    "`paper`": partial(qhcli.denoise, method="paper"),
    "QWNNM": baselines.qwnnm,
    "real HOSVD": baselines.real_hosvd,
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

    published = list(METHODS)[:3]
    for index, sigma in enumerate(SIGMAS):
        order = sorted(published, key=lambda name: -means[name][index, 0])
        report.say(f"At σ = {sigma}: {' > '.join(order)}.")
    axes = report.panel("Beside the paper's method", "σ", "gain in PSNR, dB")
    for name, row in means.items():
        axes.plot(SIGMAS, row[:, 0] - means["`paper`"][:, 0], "o-", label=name.strip("`"))
    axes.legend(fontsize="x-small", ncols=2)


def _score(method: str, path: Path, sigma: int) -> tuple[float, float]:
    clean = data.centre(data.read(path), 121, 181).astype(float)
    result = np.clip(METHODS[method](data.with_noise(clean, sigma, path.stem), sigma), 0, 255)
    return data.psnr(result, clean), qhcli.metrics.ssim(result, clean, data_range=255)
