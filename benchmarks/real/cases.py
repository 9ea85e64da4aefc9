"""Every real picture, burst and stack that can be scored, set by set."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile

import qhcli
from benchmarks import data
from benchmarks.real import scores
from qhcli.runtime.pixels import Array

_FAINT_SIGMA = 3
_CLIP_FRAMES = 12
_LARGEST_CROP = 512  # pixels, for clips and for photographs with no truth


class Case(NamedTuple):
    name: str
    call: str
    """The name of a function of `worker.py`."""
    source: Any
    score: Callable[[Array], float]
    untouched: Array
    """The input, or its middle frame, in the shape of a result."""
    mean: Array | None = None
    """The plain mean of the frames. Where there is none, the baseline is `--classical`."""


def _pictures(name: str, score: Callable[[Array, Array], float] = data.psnr) -> Iterator[Case]:
    folder, pattern, truth_of = data.REAL_NOISE[name]
    for path in data.files(folder, pattern):
        label = f"{path.parents[1].name}-{path.stem}" if name == "FMD" else path.stem
        truth = data.read(truth_of(path))
        yield Case(label, "denoise", path, lambda x, truth=truth: score(x, truth), data.read(path))


def _wide_fields() -> Iterator[Case]:
    for path in data.files("w2s", "*_noisy.png"):
        noisy = data.read(path)
        truth = scores.fitted(data.read(path.with_stem(path.stem[:-5] + "clean")), noisy)
        yield Case(path.stem, "denoise", path, partial(data.psnr, clean=truth), noisy)


def _faint_noise() -> Iterator[Case]:
    for path in data.files("cbsd68", "*.png"):
        truth = data.read(path)
        noisy = data.as_file(data.with_noise(truth, _FAINT_SIGMA, path.stem))
        yield Case(path.stem, "denoise", noisy, partial(data.psnr, clean=truth), noisy)


def _points() -> Iterator[Case]:
    skies = [data.files(f"sky/{name}", "*.fits")[0] for name in ("hat-p-32", "all-night", "m13")]
    others = *data.files("sky", "*.fits"), *data.files("cells"), *data.files("photographs", "*.jpg")
    for path in *skies, *others:
        image = _cropped(qhcli.read(path).pixels)
        pair = np.array([image, scores.with_points(image)])
        score = partial(scores.light_kept, images=pair)
        yield Case(f"{path.parent.name}-{path.stem}", "denoise_each", pair, score, pair)


def _volumes() -> Iterator[Case]:
    for path in *data.files("volumes", "*.tif"), *data.files("stacks", "*.tif"):
        with tifffile.TiffFile(path) as file:
            volume = file.asarray()
            axes = file.series[0].axes
        score = partial(scores.plane_prediction, volume=volume)
        yield Case(path.stem, "denoise_pages", (volume[::2], axes), score, volume[::2])


def _microscope_bursts() -> Iterator[Case]:
    for path in data.files("fmd", "*/clean.png"):
        frames = sorted(path.parent.glob("noisy/*.png"))
        score = partial(data.psnr, clean=data.read(path))
        yield _of_frames(path.parent.name, "denoise_burst", frames, score)


def _other_bursts() -> Iterator[Case]:
    """Every fourth frame is left out, to be predicted."""
    bursts = {"coins": data.files("bursts/coins", "*.jpg")}
    for name in "hat-p-32", "all-night", "m13":
        bursts[name] = data.files(f"sky/{name}", "*.fits")
    for path in data.files("bursts", "*.*"):
        pages = (qhcli.read(path, page=page).pixels for page in range(_CLIP_FRAMES))
        bursts[path.stem] = list(map(_cropped, pages))
    for name, frames in bursts.items():
        given = [frame for index, frame in enumerate(frames) if index % 4 != 3]
        score = partial(scores.frame_prediction, left_out=_arrays(frames[3::4]))
        yield _of_frames(name, "denoise_burst", given, score)


def _pairs(folder: str) -> Iterator[Case]:
    for first in data.files(folder, "*A.jpg"):
        pair = [first, first.with_stem(first.stem[:-1] + "B")]
        score = partial(scores.pair_fusion, pair=_arrays(pair))
        yield _of_frames(first.stem[:-2], "fuse", pair, score)


def _stacks() -> Iterator[Case]:
    stacks = {"pcb": data.files("stacks/pcb", "pcb_*.jpg")}
    for name in "amber-flies", "beetle", "fibre", "keyboard":
        stacks[name] = data.files(f"stacks/{name}", "*.jpg")
    for path in *data.files("stacks", "*.tif"), *data.files("volumes", "nuclei.tif"):
        stacks[path.stem] = list(tifffile.imread(path))
    for name, frames in stacks.items():
        yield _of_frames(name, "fuse", frames, partial(scores.stack_fusion, frames=_arrays(frames)))


def _of_frames(name: str, call: str, frames: list[Any], score: Callable[[Array], float]) -> Case:
    arrays = _arrays(frames)
    mean = np.mean(arrays, axis=0, dtype=np.float32)
    return Case(name, call, frames, score, arrays[len(arrays) // 2], mean)


def _arrays(frames: list[Any]) -> list[Array]:
    return [qhcli.read(frame).pixels if isinstance(frame, Path) else frame for frame in frames]


def _cropped(image: Array) -> Array:
    return data.centre(image, *(min(side, _LARGEST_CROP) for side in image.shape[:2])).copy()


SETS: dict[str, tuple[str, Callable[[], Iterator[Case]]]] = {
    "sidd": ("PSNR", partial(_pictures, "SIDD")),
    "sidd-uncast": ("PSNR without the cast", partial(_pictures, "SIDD", scores.psnr_without_cast)),
    "fmd": ("PSNR", partial(_pictures, "FMD")),
    "nam": ("PSNR", partial(_pictures, "Nam")),
    "polyu": ("PSNR", partial(_pictures, "PolyU")),
    "w2s": ("PSNR after a gain and an offset", _wide_fields),
    "faint": (f"PSNR of CBSD68 at σ = {_FAINT_SIGMA}", _faint_noise),
    "points": ("% kept of added points", _points),
    "volumes": ("dB of predicted planes", _volumes),
    "fmd-bursts": ("PSNR", _microscope_bursts),
    "bursts": ("dB of predicted frames", _other_bursts),
    "lytro": ("Q_CB, %", partial(_pairs, "lytro")),
    "pairs": ("Q_CB, %", partial(_pairs, "fusion-tuning")),
    "stacks": ("% like the sharpest frame", _stacks),
}
"""Each set's unit and cases, by its name."""
