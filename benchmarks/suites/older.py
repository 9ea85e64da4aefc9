"""Whole commands beside an older checkout of this project, which $QHOSVD_OLDER names."""

import os
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from skimage import data as bundled

import qhcli
from benchmarks import data, peers
from benchmarks.harness import Report
from benchmarks.scenes import REPORT_SEEDS, make_scene
from benchmarks.suites.lytro import loop_over_pairs
from benchmarks.suites.scaling import photographed
from benchmarks.timing import Cost, in_turns, one_thread_share, process, seconds

Row = tuple[str, str, str, str]

_STACKS = {"pcb": "pcb_*.jpg", "amber-flies": "*", "keyboard": "*"}


def run(report: Report) -> None:
    older = os.environ.get("QHOSVD_OLDER", "")
    if not Path(older, "qhcli").is_dir() or not older:
        raise data.Missing("an older checkout: name its folder in $QHOSVD_OLDER")
    rows: list[Row] = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        ours, theirs = (_command(x, folder) for x in (Path(qhcli.__file__).parents[1], older))
        for part in _pairs, _stacks, _photograph, _fast, _large:
            with report.if_present():
                rows.extend(part(ours, theirs, folder))
    report.table(["", "this checkout", f"{older}, or the peer named", "ratio"], rows)


def _command(checkout: Path | str, folder: Path) -> list[str]:
    """With bytecode kept, as an installed package has it."""
    settings = f"PYTHONPATH={checkout}", f"PYTHONPYCACHEPREFIX={folder}", "PYTHONDONTWRITEBYTECODE="
    return ["env", *settings, sys.executable, "-P", "-m", "qhcli"]


def _timed(title: str, ours: list[object], theirs: list[object], rounds: int) -> Row:
    """After one untimed run of each, which compiles whatever is not in the cache."""
    runs = {"ours": partial(process, *ours), "theirs": partial(process, *theirs)}
    in_turns(runs, 1)
    return _ratio(title, *(Cost(*x).seconds for x in in_turns(runs, rounds).values()))


def _ratio(title: str, ours: float, theirs: float) -> Row:
    return title, f"{ours:.3g} s", f"{theirs:.3g} s", f"{theirs / ours:.3g}×"


def _pairs(ours: list[str], theirs: list[str], folder: Path) -> Iterator[Row]:
    pair, result = next(iter(data.lytro_pairs().values())), folder / "result.jpg"
    words = "fuse", *pair, "-o", result
    yield _timed("`fuse`, one Lytro pair", [*ours, *words], [*theirs, *words], 7)
    words = "fuse", "--batch", pair[0].parent, "-o", folder / "fused", "--overwrite"
    loop = loop_over_pairs(peers.enfuse_command(), pair[0].parent, result)
    yield _timed("`fuse --batch` of the 20, against a loop of enfuse", [*ours, *words], loop, 3)


def _stacks(ours: list[str], theirs: list[str], folder: Path) -> Iterator[Row]:
    for name, pattern in _STACKS.items():
        words = "fuse", *data.files(f"stacks/{name}", pattern), "-o", folder / "result.tif"
        yield _timed(f"`fuse`, the stack {name}", [*ours, *words], [*theirs, *words], 3)


def _photograph(ours: list[str], theirs: list[str], folder: Path) -> Iterator[Row]:
    """Real noise at a camera's size: crops of one camera's pictures, side by side."""
    crops = [data.read(path) for path in data.files("polyu", "Nikon*_real.JPG")[:24]]
    rows = [np.hstack(crops[first : first + 6]) for first in range(0, 24, 6)]
    iio.imwrite(path := folder / "photograph.jpg", np.vstack(rows), quality=98)
    words = "denoise", path, "-o", folder / "result.jpg"
    yield _timed("`denoise`, a JPEG of 6 megapixels", [*ours, *words], [*theirs, *words], 2)


def _fast(*_: object) -> Iterator[Row]:
    noisy = data.with_noise(data.read(data.files("cbsd68", "*.png")[0]), 25, "older")
    methods = {"ours": partial(qhcli.denoise, method="fast"), "theirs": peers.cbm3d}
    for method in methods.values():
        method(noisy[:64, :64], 25)
    times = in_turns({name: partial(seconds, x, noisy, 25) for name, x in methods.items()}, 3)
    yield _ratio("`fast` with a σ, on one picture of CBSD68, against CBM3D", *times.values())


def _large(ours: list[str], theirs: list[str], folder: Path) -> Iterator[Row]:
    """16-bit TIFFs of 24 megapixels, with 8 threads."""
    stack = make_scene(REPORT_SEEDS[0], 6, drift=True).frames
    jobs = ("fuse", stack, 1), ("denoise", [np.tile(bundled.coffee(), (3, 3, 1))], 15)
    for command, pictures, sigma in jobs:
        paths = [folder / f"{index}.tif" for index in range(len(pictures))]
        words = command, *paths, "-o", folder / "result.tif", "--threads", 8
        for megapixels in 0.1, 24:  # the small run compiles
            for path, picture in zip(paths, pictures, strict=True):
                iio.imwrite(path, photographed(picture, megapixels, sigma, command == "denoise"))
            new, old = process(*ours, *words), process(*theirs, *words)
        title = f"`{command}`, {len(paths)} × 24 megapixels, 8 threads"
        yield _ratio(title, new.seconds, old.seconds)
        peaks = (f"{each.megabytes:.0f} MB" for each in (new, old))
        yield "– peak memory", *peaks, f"{old.megabytes / new.megabytes:.3g}×"
        if sys.platform == "linux":
            yield "– processor time on one thread", f"{one_thread_share(*ours, *words):.0%}", "", ""
