"""Inpainting beside scikit-image's and OpenCV's, scored on the missing pixels alone."""

from functools import partial
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from skimage import data as bundled

import qhcli
from benchmarks import data
from benchmarks.harness import FOLDER, Report, kept
from benchmarks.holes import DAMAGE, PATTERNS, PEERS, strokes
from qhcli.runtime.pixels import Array

_SEEDS = range(100, 108)

# Grain is random, so it lowers the PSNR even where it looks right. The peers add none.
WAYS = {
    "`inpaint --no-grain`": partial(qhcli.inpaint, grain=False),
    **PEERS,
    "`inpaint`": qhcli.inpaint,
}


def run(report: Report) -> None:
    _pictures(FOLDER / "inpaint-examples.png")
    with report.if_present():
        paths = data.files("cbsd68", "*.png")[::4]
        for damage in DAMAGE:
            cases = [kept(f"inpaint {damage} {x.stem}", _photograph, x, damage) for x in paths]
            psnrs = np.transpose(cases)
            gains = psnrs - psnrs[1]
            rows = [
                (name, f"{x.mean():.2f}", f"{gain.mean():+.2f}", f"{gain.min():+.2f}")
                for name, x, gain in zip(WAYS, psnrs, gains, strict=True)
            ]
            title = f"{damage}, {len(paths)} pictures"
            report.table([title, "PSNR", "over biharmonic", "worst"], rows)
            report.bars(damage, "PSNR", dict(zip(WAYS, psnrs.mean(axis=1), strict=True)))
    rows = []
    for name in PATTERNS:
        psnrs = np.transpose([kept(f"inpaint {name} {n}", _pattern, name, n) for n in _SEEDS])
        gains = psnrs - psnrs[list(WAYS).index("OpenCV Telea")]
        rows.append((name, *(f"{x.mean():+.2f} ({x.min():+.2f})" for x in gains)))
    report.table(["strokes in patterns: dB over Telea, mean (worst)", *WAYS], rows)


def _pattern(name: str, seed: int) -> list[float]:
    rng = np.random.default_rng(seed)
    truth = PATTERNS[name](rng, (192, 192))
    return _psnrs(truth, strokes(rng, truth.shape))


def _photograph(path: Path, damage: str) -> list[float]:
    truth = data.centre(data.read(path), 256, 256)
    return _psnrs(truth, DAMAGE[damage](np.random.default_rng(int(path.stem)), truth.shape))


def _psnrs(truth: Array, mask: Array) -> list[float]:
    damaged = truth.copy()
    damaged[mask] = 0
    return [data.psnr(way(damaged, mask)[mask][None], truth[mask][None]) for way in WAYS.values()]


def _pictures(path: Path) -> None:
    """A row for each damage: the damaged picture, and each way's result."""
    truth, rows = bundled.astronaut()[20:276, 100:356], []
    for damage in DAMAGE.values():
        mask = damage(np.random.default_rng(0), truth.shape)
        damaged = truth * ~mask[..., None]
        rows.append(np.hstack([damaged, *(way(damaged, mask) for way in WAYS.values())]))
    path.parent.mkdir(parents=True, exist_ok=True)
    iio.imwrite(path, np.vstack(rows))
