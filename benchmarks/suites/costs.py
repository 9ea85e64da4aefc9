"""Processor time and peak memory of each feature, by the command and from Python, at two sizes."""

import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks import workloads
from benchmarks.harness import Report, kept
from benchmarks.timing import QHOSVD, usage

# The first call, on the smallest files, loads the kernels and the networks.
_SCRIPT = """
import sys, time, qhcli
for paths in sys.argv[1::2], sys.argv[2::2]:
    pictures = [qhcli.read(path) for path in paths]
    start = time.process_time()
    qhcli.{call}
print(time.process_time() - start)
"""
_WARM_UP = 0.1  # the size of the files that compile the kernels, as a share of the small size
_LARGE = 10


class Feature(NamedTuple):
    command: str
    """FILES, MASK and PAGE stand for paths."""
    call: str | None
    """The same in Python, on `pictures`."""
    workload: Callable[[Path, float], list[Path]]
    megapixels: float
    """The size of the small input."""
    note: str = ""


def _denoising(options: str, keywords: str, workload: Callable, megapixels: float) -> Feature:
    call = f"denoise(pictures[0], {keywords})"
    return Feature(f"denoise FILES {options}", call, workload, megapixels)


FEATURES = [
    _denoising("", "", workloads.photograph, 2.4),
    _denoising("--method fast", "method='fast'", workloads.photograph, 1),
    _denoising("--method best", "method='best'", workloads.photograph, 1),
    _denoising("--classical", "classical=True", workloads.photograph, 1),
    _denoising("--sigma 25", "sigma=25", workloads.white_noise, 1),
    _denoising("--method paper", "method='paper'", workloads.white_noise, 0.02),
    _denoising("--scale 2", "scale=2", workloads.photograph, 0.5),
    _denoising("--region 0,0,256,192", "region=(0, 0, 256, 192)", workloads.photograph, 2.4),
    _denoising("", "", workloads.raw, 1)._replace(note="a RAW file"),
    Feature("denoise FILES --report PAGE", None, workloads.photograph, 1),
    Feature("denoise FILES", "denoise(pictures[0])", workloads.volume, 1, "a volume of 24 planes"),
    Feature("denoise --burst FILES", "denoise_burst(pictures)", workloads.burst, 4, "8 frames"),
    Feature(
        "denoise --burst FILES --scale 2",
        "denoise_burst(pictures, scale=2)",
        workloads.burst,
        1,
        "8 frames",
    ),
    Feature("fuse FILES", "fuse(pictures)", workloads.stack, 12, "6 frames"),
    Feature("fuse FILES", "fuse(pictures)", partial(workloads.stack, count=60), 12, "60 frames"),
    Feature(
        "fuse FILES --method paper",
        "fuse(pictures, method='paper')",
        partial(workloads.stack, count=2),
        1,
        "2 frames",
    ),
    Feature("fuse FILES --report PAGE", None, workloads.stack, 4, "6 frames"),
    Feature(
        "inpaint FILES --mask MASK", "inpaint(*pictures)", workloads.scratched, 2.4, "5 scratches"
    ),
]


def run(report: Report) -> None:
    rows = []
    for feature in FEATURES:
        words = [word for word in feature.command.split() if word not in ("FILES", "MASK", "PAGE")]
        title = ", ".join(filter(None, [f"`{' '.join(words)}`", feature.note]))
        sizes = f"{feature.megapixels:g}; {_LARGE * feature.megapixels:g}"
        rows.append([title, sizes, *kept(f"costs {title}", _cells, feature)])
    header = ["command: s a megapixel", "peak MB", "Python: s a megapixel", "peak MB"]
    report.table(["small; large", "megapixels", *header], rows)


def _cells(feature: Feature) -> list[str]:
    """The seconds and the memory of the command, then of the call: each small, then large."""
    with tempfile.TemporaryDirectory() as folder:

        def files(share: float) -> list[Path]:
            (place := Path(folder, str(share))).mkdir()
            return feature.workload(place, share * feature.megapixels)

        smallest = files(_WARM_UP)
        _by_command(feature, smallest)
        costs = []
        for share in 1, _LARGE:
            paths = files(share)
            ways = [_by_command(feature, paths)]
            if feature.call:
                ways.append(_from_python(feature, smallest, paths))
            megapixels = share * feature.megapixels
            costs.append([x for s, mb in ways for x in (f"{s / megapixels:.3g}", f"{mb:.0f}")])
    cells = [f"{small}; {large}" for small, large in zip(*costs, strict=True)]
    return cells if feature.call else [*cells, "", ""]


def _by_command(feature: Feature, paths: list[Path]) -> tuple[float, float]:
    folder = paths[0].parent
    meanings = {
        "FILES": paths[:-1] if "MASK" in feature.command else paths,
        "MASK": paths[-1:],
        "PAGE": [folder / "report.html"],
    }
    words = [each for word in feature.command.split() for each in meanings.get(word, [word])]
    used = usage(QHOSVD, *words, "-o", folder / "result.tif")
    return used.processor_seconds, used.megabytes


def _from_python(feature: Feature, smallest: list[Path], paths: list[Path]) -> tuple[float, float]:
    interleaved = [path for pair in zip(smallest, paths, strict=True) for path in pair]
    used = usage(sys.executable, "-c", _SCRIPT.format(call=feature.call), *interleaved)
    return float(used.output), used.megabytes
