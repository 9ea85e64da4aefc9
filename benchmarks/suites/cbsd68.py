"""Quality against time on Gaussian noise: our three speeds, CBM3D and non-local means."""

from functools import partial
from pathlib import Path

import numpy as np

import qhcli
from benchmarks import data, peers
from benchmarks.harness import Report, kept
from benchmarks.timing import in_turns, seconds

SIGMAS = (15, 25, 50)
METHODS = {
    **{f"`{name}`": partial(qhcli.denoise, method=name) for name in ("fast", "standard", "best")},
    "CBM3D": peers.cbm3d,
    "OpenCV non-local means": peers.non_local_means,
}


def run(report: Report) -> None:
    paths, means = data.files("cbsd68", "*.png"), {}
    for method in METHODS:
        with report.if_present():
            means[method] = [mean_psnr(method, sigma, paths) for sigma in SIGMAS]
    times = kept(f"cbsd68 times of {len(means)}", _time, list(means), paths[::23])
    rows = [
        (name, *(f"{x:.2f}" for x in row), f"{times[name]:.2f}", _speed_up(times, name))
        for name, row in means.items()
    ]
    report.table(["PSNR", *(f"σ = {s}" for s in SIGMAS), "s a megapixel", "against CBM3D"], rows)

    axes = report.panel("CBSD68, σ = 25", "seconds a megapixel", "PSNR, dB")
    axes.set_xscale("log")
    axes.margins(0.2)
    for name, row in means.items():
        axes.plot(times[name], row[1], "o", color="C0" if "`" in name else "C7")
        axes.annotate(name.strip("`"), (times[name], row[1]), (-8, 7), textcoords="offset points")


def mean_psnr(method: str, sigma: int, paths: list[Path]) -> float:
    peer = peers.cbm3d_version() if method == "CBM3D" else ""
    scores = [kept(f"{p.stem} {sigma} {method}", _psnr, method, p, sigma, peer=peer) for p in paths]
    return float(np.mean(scores))


def _psnr(method: str, path: Path, sigma: int) -> float:
    clean = data.read(path)
    return data.psnr(METHODS[method](data.with_noise(clean, sigma, path.stem), sigma), clean)


def _time(methods: list[str], paths: list[Path]) -> dict[str, float]:
    images = [data.with_noise(data.read(path), 25, path.stem) for path in paths]
    megapixels = sum(image[..., 0].size for image in images) / 1e6

    def per_megapixel(name: str) -> float:
        return sum(seconds(METHODS[name], image, 25) for image in images) / megapixels

    for name in methods:
        METHODS[name](images[0][:64, :64], 25)
    return in_turns({name: partial(per_megapixel, name) for name in methods}, 5)


def _speed_up(times: dict[str, float], name: str) -> str:
    return f"{times['CBM3D'] / times[name]:.3g}×" if "CBM3D" in times else "–"
