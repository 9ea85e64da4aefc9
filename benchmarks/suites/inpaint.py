"""Inpainting beside scikit-image's and OpenCV's, scored on the missing pixels alone."""

import tempfile
import time
from functools import partial
from pathlib import Path

import cv2
import imageio.v3 as iio
import numpy as np
from skimage import data as bundled

import qhcli
from benchmarks import data
from benchmarks.harness import FOLDER, Report, kept
from benchmarks.holes import DAMAGE, PEERS, scratches
from benchmarks.timing import QHOSVD, Cost, process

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
            cases = [kept(f"inpaint {damage} {x.stem}", _scores, x, damage) for x in paths]
            psnrs, times = np.transpose(cases)
            gains = psnrs - psnrs[1]
            rows = [
                (
                    name,
                    f"{x.mean():.2f}",
                    f"{gain.mean():+.2f}",
                    f"{gain.min():+.2f}",
                    f"{t.mean():.2f}",
                )
                for name, x, gain, t in zip(WAYS, psnrs, gains, times, strict=True)
            ]
            title = f"{damage}, {len(paths)} pictures"
            report.table([title, "PSNR", "over biharmonic", "worst", "seconds"], rows)
            report.bars(damage, "PSNR", dict(zip(WAYS, psnrs.mean(axis=1), strict=True)))
    cost = Cost(*kept("inpaint large", _large))
    row = "five scratches across 24 megapixels", f"{cost.seconds:.1f}", f"{cost.megabytes:.0f}"
    report.table(["whole process", "seconds", "peak MB"], [row])


def _scores(path: Path, damage: str) -> list[tuple[float, float]]:
    """The PSNR and seconds of each way, on the picture's 256×256 centre."""
    truth, scores = data.centre(data.read(path), 256, 256), []
    mask = DAMAGE[damage](np.random.default_rng(int(path.stem)), truth.shape)
    for way in WAYS.values():
        start = time.perf_counter()
        result = way(truth * ~mask[..., None], mask)
        scores.append(
            (data.psnr(result[mask][None], truth[mask][None]), time.perf_counter() - start)
        )
    return scores


def _pictures(path: Path) -> None:
    """A row for each damage: the damaged picture, and each way's result."""
    truth, rows = bundled.astronaut()[20:276, 100:356], []
    for damage in DAMAGE.values():
        mask = damage(np.random.default_rng(0), truth.shape)
        damaged = truth * ~mask[..., None]
        rows.append(np.hstack([damaged, *(way(damaged, mask) for way in WAYS.values())]))
    path.parent.mkdir(parents=True, exist_ok=True)
    iio.imwrite(path, np.vstack(rows))


def _large() -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        photo, mask, result = (Path(folder, name) for name in ("a.jpg", "mask.png", "b.jpg"))
        for size in (600, 400), (6000, 4000):  # the small run compiles
            iio.imwrite(photo, cv2.resize(bundled.coffee(), size), quality=95)
            iio.imwrite(mask, np.uint8(255) * scratches(np.random.default_rng(0), size[::-1], 5))
            cost = process(QHOSVD, "inpaint", photo, "--mask", mask, "-o", result)
    return cost
