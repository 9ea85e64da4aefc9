"""Time and memory of whole commands against pixels, frames and threads."""

import tempfile
from pathlib import Path

import cv2
import imageio.v3 as iio
import numpy as np
from skimage import data as bundled

from benchmarks import data
from benchmarks.harness import Report, kept
from benchmarks.scenes import REPORT_SEEDS, make_scene
from benchmarks.timing import QHOSVD, Cost, process
from qhcli.runtime.pixels import Array

# Command, frames, megapixels, and further options.
PIXELS = [("denoise", 1, size, "") for size in (1, 10, 24)]
FRAMES = [("fuse", count, 3, "") for count in (6, 20, 60)]
THREADS = [
    (*job, f"--threads {count}") for job in (("denoise", 1, 1), ("fuse", 6, 3)) for count in (1, 2)
]
LARGE = [
    ("denoise", 1, 24, "--report PAGE"),
    ("denoise", 1, 24, "--region 100,50,256,192"),
    ("denoise", 1, 24, "--sigma 15"),
    ("denoise", 1, 24, "--threads 8"),
    ("denoise", 1, 10, "--method best"),
    ("denoise", 1, 10, "--method paper --iterations 1 --group-size 8"),
    ("fuse", 6, 24, ""),
    ("fuse", 6, 24, "--report PAGE"),
]


def run(report: Report) -> None:
    jobs = [*PIXELS, *FRAMES, *THREADS, *LARGE]
    costs = {job: Cost(*kept(f"scaling {job}", _cost, *job)) for job in jobs}
    rows = [
        (
            f"`{command} {options}".strip() + "`",
            count,
            size,
            f"{cost.seconds:.1f}",
            f"{cost.megabytes:.0f}",
        )
        for (command, count, size, options), cost in costs.items()
    ]
    report.table(["16-bit TIFF", "frames", "megapixels", "seconds", "peak MB"], rows)
    with report.if_present():
        clips = {count: Cost(*kept(f"clip of {count}", _clip_cost, count)) for count in (30, 300)}
        rows = [(count, f"{x.seconds:.1f}", f"{x.megabytes:.0f}") for count, x in clips.items()]
        report.table(["`fuse`, a clip of 1280×720: frames", "seconds", "peak MB"], rows)
    for name, series, column in ("megapixels", PIXELS, 2), ("frames", FRAMES, 1):
        axes = report.panel(series[0][0], name, "seconds")
        axes.plot([job[column] for job in series], [costs[job].seconds for job in series], "o-")
        axes.set(xlim=0, ylim=0)
    report.bars("threads", "seconds", {f"{job[0]} {job[3]}": costs[job].seconds for job in THREADS})


def _cost(command: str, count: int, megapixels: int, options: str) -> Cost:
    if command == "fuse":
        pictures, sigma = make_scene(REPORT_SEEDS[0], count, drift=True).frames, 1
    else:
        pictures, sigma = [np.tile(bundled.coffee(), (3, 3, 1))], 15
    is_short = count < 10 and megapixels < 10
    with tempfile.TemporaryDirectory() as folder:
        result, *paths = (Path(folder, f"{index}.tif") for index in range(count + 1))
        words = [Path(folder, "page.html") if x == "PAGE" else x for x in options.split()]
        # The small run compiles.
        for size, repeats in (0.1, 1), (megapixels, 3 if is_short else 1):
            for path, picture in zip(paths, pictures, strict=True):
                iio.imwrite(path, photographed(picture, size, sigma, command == "denoise"))
            cost = process(QHOSVD, command, *paths, "-o", result, *words, repeats=repeats)
    return cost


def _clip_cost(count: int) -> Cost:
    """The same pull of focus, at any speed."""
    try:
        import av
    except ImportError:
        raise data.Missing("the `video` extra") from None
    pictures = make_scene(REPORT_SEEDS[0], 30, (720, 1280)).frames
    with tempfile.TemporaryDirectory() as folder:
        with av.open(path := Path(folder, "clip.mp4"), "w") as clip:
            stream = clip.add_stream("mpeg4", 30, width=1280, height=720, bit_rate=40_000_000)
            for number in range(count):
                clip.mux(stream.encode(av.VideoFrame.from_ndarray(pictures[30 * number // count])))
            clip.mux(stream.encode())
        return process(QHOSVD, "fuse", path, "-o", Path(folder, "result.png"))


def photographed(picture: Array, megapixels: float, sigma: int, correlated: bool) -> Array:
    scale = np.sqrt(megapixels * 1e6 / picture[..., 0].size)
    large = cv2.resize(picture, None, fx=scale, fy=scale, interpolation=cv2.INTER_CUBIC)
    noisy = data.with_noise(large, sigma, str(picture.sum()))
    if correlated:  # as a camera's is
        noisy = large + cv2.GaussianBlur(noisy - large, (0, 0), 0.7)
    return (257 * noisy.clip(0, 255)).astype(np.uint16)
