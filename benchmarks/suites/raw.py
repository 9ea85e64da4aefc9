"""RAW files: denoising before developing, and how editors show the DNGs that we write."""

import tempfile
from itertools import cycle, product
from pathlib import Path

import numpy as np

from benchmarks import data
from benchmarks.editors import EDITORS, Edit, Unreadable, agreement
from benchmarks.harness import Report, kept
from benchmarks.sensors import LIGHTS, write_raw
from benchmarks.timing import QHOSVD, process

# The brightness, and the photons at white.
SCENES = {"at night": (0.4, 300), "by day": (1, 300), "at low ISO": (1, 5000)}
_FRAMES = 4
EDITS = {"as shot": Edit(), "+2 stops": Edit(2), "−2 stops": Edit(-2), "tungsten": Edit(0, True)}


def run(report: Report) -> None:
    cases = list(zip(data.files("cbsd68", "*.png")[::12], cycle(LIGHTS)))
    rows = []
    for name, settings in SCENES.items():
        gains = np.array([kept(f"raw {name} {x.stem}", _gains, x, y, *settings) for x, y in cases])
        for job, each in zip(("`denoise`", "`--burst`"), gains.T, strict=True):
            rows.append((f"{job}, {name}", f"{each.mean():+.2f}", f"{each.min():+.2f}"))
    report.table([f"dB over developing first, {len(cases)} scenes", "mean", "worst"], rows)
    rows = []
    for path, editor in product(data.files("raw", "*"), EDITORS):
        with report.if_present():
            scores = kept(f"raw {path.name} {editor}", _agreements, path, editor)
            rows.append((path.name, editor, *scores))
    report.table(["dB between a RAW file and its DNG", "editor", *EDITS], rows)


def _agreements(path: Path, editor: str) -> list[str]:
    """The DNG is not denoised, so that only what the format changes is measured."""
    with tempfile.TemporaryDirectory() as name:
        process(QHOSVD, "denoise", path, "--sigma", 0, "-o", result := Path(name, "a.dng"))
        develop = EDITORS[editor]
        try:
            return [
                f"{agreement(develop(path, x), develop(result, x)):.1f}" for x in EDITS.values()
            ]
        except Unreadable:
            return ["unreadable"] * len(EDITS)


def _gains(path: Path, light: str, brightness: float, photons: float) -> list[float]:
    scene = brightness * data.centre(data.read(path), 320, 320)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        raws = [write_raw(folder / f"{n}.dng", scene, light, photons, n) for n in range(_FRAMES)]
        process(QHOSVD, "denoise", *raws, "--sigma", 0, "-o", folder / "tiff", "--format", "tif")
        tiffs = sorted(folder.glob("tiff/*"))

        def score(*arguments: object) -> float:
            process(QHOSVD, "denoise", *arguments, "--depth", 8, "-o", result := folder / "a.png")
            return data.psnr(data.read(result), data.as_file(scene))

        return [
            score(raws[0]) - score(tiffs[0]),
            score("--burst", *raws) - score("--burst", *tiffs),
        ]
