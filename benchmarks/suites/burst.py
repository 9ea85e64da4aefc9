"""Bursts: beside our best from one frame, and beside hugin's alignment with a mean or a median."""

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
from benchmarks import data, peers
from benchmarks.bursts import make_burst
from benchmarks.cameras import CAMERAS
from benchmarks.harness import FOLDER, Report, kept
from benchmarks.timing import QHOSVD, process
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
        _table(report, "time-lapses", [kept(f"lapse {x.stem}", _time_lapse, x) for x in paths[:3]])
    with report.if_present():
        fields = [path.parent for path in data.files("fmd", "*/clean.png")]
        _table(
            report, "FMD, four frames", [kept(f"burst {x.name}", _microscope, x) for x in fields]
        )
    with report.if_present():
        costs = kept("burst costs", _costs, data.files("stacks/pcb", "pcb_004.jpg")[0])
        rows = [(name, f"{time:.1f}", f"{memory:.0f}") for name, (time, memory) in costs.items()]
        report.table(["3 megapixels, whole processes", "seconds", "peak MB"], rows)
        report.bars("3 megapixels", "seconds", {name: time for name, (time, _) in costs.items()})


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


def _costs(path: Path) -> dict[str, tuple[float, float]]:
    hugin = peers.program("align_image_stack", "hugin-tools")
    with tempfile.TemporaryDirectory() as folder:
        clean, paths = make_burst(data.read(path), 0, "JPEG").frames, []
        for n in range(80):  # beyond the eighth, other noise on the same views
            paths.append(Path(folder, f"{n}.jpg"))
            iio.imwrite(
                paths[-1], data.as_file(data.with_noise(clean[n % 8], 3, str(n))), quality=95
            )
        ours = QHOSVD, "denoise", "-o", Path(folder, "result.jpg")
        process(*ours, "--burst", *paths[:2])
        return {
            "`denoise`, one frame": process(*ours, paths[4], repeats=2),
            "`--burst`, 8 frames": process(*ours, "--burst", *paths[:8], repeats=2),
            "`--burst`, 80 frames": process(*ours, "--burst", *paths),
            "hugin's alignment alone, 8 frames": process(
                hugin, "-a", Path(folder, "a"), *paths[:8]
            ),
        }
