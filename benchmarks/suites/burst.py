"""Bursts: beside our best from one frame, hugin and astroalign; and enlarged, beside Lanczos."""

import tempfile
import warnings
from collections.abc import Callable
from itertools import cycle
from pathlib import Path

import cv2
import imageio.v3 as iio
import numpy as np
from skimage import data as bundled

import qhcli
from benchmarks import data, enlarging, peers, skies
from benchmarks.bursts import bracket, make_burst, noisy, views
from benchmarks.cameras import CAMERAS
from benchmarks.harness import FOLDER, Report, kept
from benchmarks.timing import QHOSVD, process
from qhcli.enlarging.interpolator import lanczos
from qhcli.runtime.grids import reduced
from qhcli.runtime.pixels import Array

Frames = list[Array]
KINDS = {
    "white noise, σ = 25": ([None], 1),
    "made-up cameras in dim light": (CAMERAS, 10),
    "made-up cameras in good light": (CAMERAS, 1),
}
_SMEAR = np.eye(11) / 11
WRONG: dict[str, Callable[[Frames, Array], Frames]] = {
    "unrelated frames": lambda x, _: [np.roll(x[4][::-1], 40 * n, 1) for n in range(1, 5)] + x[4:5],
    "one frame twice": lambda x, _: [x[4]] * 5,
    "a flash in the others": lambda x, _: [*(data.as_file(2.5 * each) for each in x[:4]), x[4]],
    "heavy shake in the others": lambda x, truth: [
        *(
            data.as_file(data.with_noise(cv2.filter2D(truth, -1, _SMEAR), 25, str(n)))
            for n in range(4)
        ),
        x[4],
    ],
}


def run(report: Report) -> None:
    _picture(FOLDER / "burst-example.png")
    with report.if_present():
        paths = data.files("cbsd68", "*.png")[::7]
        for title, (cameras, dimming) in KINDS.items():
            cases = enumerate(zip(paths, cycle(cameras)))
            scores = [kept(f"{title} {n}", _scores, x, n, name, dimming) for n, (x, name) in cases]
            _table(report, title, scores)
        _table(
            report,
            "wrong bursts, against the reference alone",
            [kept(f"wrong {x.stem}", _wrong, x) for x in paths[:3]],
        )
        _table(report, "brackets", [kept(f"bracket {x.stem}", _bracket, x) for x in paths[:5]])
        _table(report, "time-lapses", [kept(f"lapse {x.stem}", _time_lapse, x) for x in paths[:3]])
    with report.if_present():
        fields = [path.parent for path in data.files("fmd", "*/clean.png")]
        _table(
            report, "FMD, four frames", [kept(f"burst {x.name}", _microscope, x) for x in fields]
        )
    _report_skies(report)
    _report_enlarging(report)


def _report_skies(report: Report) -> None:
    scores = [kept(f"sky {seed}", skies.made_up, seed) for seed in range(3)]
    rows = [(name, f"{np.mean([each[name] for each in scores]):.2f}") for name in scores[0]]
    report.table([f"{len(scores)} made-up skies", "mean"], rows)
    for name in "hat-p-32", "all-night", "m13":
        with report.if_present():
            figures = kept(f"sky {name}", skies.real, data.files(f"sky/{name}", "*.fits"))
            rows = [(way, x[0], *(f"{y:.1f}" for y in x[1:])) for way, x in figures.items()]
            report.table([name, "frames", "the sky's σ", "% of hot pixels", "% of flux"], rows)


def _report_enlarging(report: Report) -> None:
    with report.if_present():
        paths = data.files("cbsd68", "*.png")[::14]
        scores = [kept(f"large {x.stem}", enlarging.made_up, data.read(x)) for x in paths]
        _table(report, "`--scale 2`, over one frame and Lanczos", scores)
        scores = [kept(f"large moving {n}", _enlarged_mover, x, n) for n, x in enumerate(paths)]
        _table(report, "`--scale 2`, over `--burst` and Lanczos", scores)
    with report.if_present():
        frames = list(map(data.read, data.files("bursts/coins", "*.jpg")))
        _table(report, "coins, halved", [kept("large coins", enlarging.halved, frames, 3)])
    for name in "text.avi", "books.avi":
        with report.if_present():
            scores = [kept(f"large {name}", enlarging.clip, data.files("bursts", name)[0])]
            _table(report, f"{name}, predicting frames that were left out", scores)


def _enlarged_mover(path: Path, seed: int) -> dict[str, float]:
    clean, around = views(data.read(path)[:320, :320], 8, seed)
    frames = [data.as_file(x) for x in noisy([reduced(each, 2) for each in clean], 4)]
    small, large = (qhcli.denoise_burst(frames, reference=4, scale=scale) for scale in (1, 2))
    return {
        name: data.psnr(large[part][None], clean[4][part][None])
        - data.psnr(lanczos(small, 2)[part][None], clean[4][part][None])
        for name, part in (("around a moving object", around), ("elsewhere", ~around))
    }


def _bracket(path: Path) -> dict[str, float]:
    gains = {}
    for name, stops in ("five over ±2 stops", range(-2, 3)), ("five alike", [0] * 5):
        frames, truth, *_ = bracket(data.read(path), stops)
        merged, alone = qhcli.denoise_burst(frames, reference=2), qhcli.denoise(frames[2])
        gains[f"{name}, over the middle one"] = data.psnr(merged, truth) - data.psnr(alone, truth)
    return gains


def _picture(path: Path) -> None:
    """The README's: one frame, that frame denoised, and the burst."""
    frames = make_burst(bundled.chelsea(), 0).frames
    pictures = frames[4], qhcli.denoise(frames[4]), qhcli.denoise_burst(frames, reference=4)
    path.parent.mkdir(parents=True, exist_ok=True)
    iio.imwrite(path, np.hstack([each[20:220, 90:350] for each in pictures]))


def _table(report: Report, title: str, scores: list[dict[str, float]]) -> None:
    columns = {name: [each[name] for each in scores] for name in scores[0]}
    rows = [(name, f"{np.mean(x):.2f}", f"{min(x):.2f}") for name, x in columns.items()]
    report.table([f"{title}: {len(scores)} sets, dB", "mean", "worst"], rows)


def _scores(path: Path, seed: int, camera: str | None, dimming: float) -> dict[str, float]:
    frames, truth, around, scene = make_burst(data.read(path), seed, camera, dimming)
    alone, merged = (
        qhcli.denoise(frames[4], method="best"),
        qhcli.denoise_burst(frames, reference=4),
    )
    scores = {
        "one frame, by `best`": data.psnr(alone, truth),
        "`--burst`": data.psnr(merged, truth),
    }
    scores["– its gain"] = scores["`--burst`"] - scores["one frame, by `best`"]
    scores["– its gain against the scene"] = data.psnr(merged, scene) - data.psnr(alone, scene)
    near = [data.psnr(each[around][None], truth[around][None]) for each in (alone, merged)]
    scores["– its gain around the moving object"] = near[1] - near[0]
    aligned = peers.aligned_by_hugin([frames[4], *frames[:4], *frames[5:]])
    for name, average in ("mean", np.nanmean), ("median", np.nanmedian):
        scores[f"hugin, then the {name}"] = data.psnr(average(aligned, axis=0), truth)
    return scores


def _wrong(path: Path) -> dict[str, float]:
    frames, truth, *_ = make_burst(data.read(path), 0)
    alone = data.psnr(qhcli.denoise(frames[4]), truth)
    with warnings.catch_warnings(action="ignore"):
        results = {
            name: qhcli.denoise_burst(x(frames, truth), reference=4) for name, x in WRONG.items()
        }
    return {name: data.psnr(result, truth) - alone for name, result in results.items()}


def _time_lapse(path: Path) -> dict[str, float]:
    clean = np.array([data.centre(np.roll(data.read(path), n // 2, 1), 200, 200) for n in range(7)])
    with tempfile.TemporaryDirectory() as folder:
        source, result, scores = Path(folder, "a.tif"), Path(folder, "b.tif"), []
        iio.imwrite(source, data.as_file(data.with_noise(clean, 25, path.stem)))
        for options in [], ["--neighbours", 2]:
            process(QHOSVD, "denoise", source, "-o", result, *options)
            scores.append(data.psnr(np.vstack(data.read(result)), np.vstack(clean)))
    return {"`--neighbours 2`, over page by page": scores[1] - scores[0]}


def _microscope(field: Path) -> dict[str, float]:
    frames, truth = (
        list(map(data.read, sorted(field.glob("noisy/*.png")))),
        data.read(field / "clean.png"),
    )
    plain, merged = (
        data.psnr(np.mean(frames, axis=0), truth),
        data.psnr(qhcli.denoise_burst(frames), truth),
    )
    return {"the plain mean": plain, "`--burst`": merged, "– its gain": merged - plain}
