"""Scores for `--scale 2`, in dB over a Lanczos enlargement or over the first frame."""

import warnings
from pathlib import Path

import cv2
import numpy as np

import qhcli
from benchmarks import data
from benchmarks.bursts import aliased
from qhcli.api.frames import Frames
from qhcli.enlarging.interpolator import lanczos
from qhcli.runtime.grids import reduced
from qhcli.runtime.pixels import Array

_RIM = 6  # pixels, which not all frames cover
LENSES = {
    "a sharp lens, σ = 2": (2, 0),
    "a soft lens, σ = 2": (2, 0.8),
    "a sharp lens, σ = 10": (10, 0),
}


def made_up(photograph: Array) -> dict[str, float]:
    """Each against the middle frame, denoised and then enlarged by Lanczos."""
    gains = {}
    for name, (sigma, blur) in LENSES.items():
        frames, truth = aliased(photograph, sigma, blur)
        plain = _psnr(lanczos(qhcli.denoise(frames[4]), 2), truth)
        burst = qhcli.denoise_burst(frames, reference=4, scale=2)
        gains[f"8 frames, {name}"] = _psnr(burst, truth) - plain
        gains[f"one picture, {name}"] = _psnr(qhcli.denoise(frames[4], scale=2), truth) - plain
    return gains


def halved(frames: list[Array], reference: int) -> dict[str, float]:
    """A real burst at half its size. The truth is the burst's result at its own size."""
    small = [reduced(frame, 2) for frame in frames]
    with warnings.catch_warnings(action="ignore"):
        truth = qhcli.denoise_burst(frames, reference=reference)
        plain, large = (qhcli.denoise_burst(small, reference=reference, scale=x) for x in (1, 2))
    return {"over `--burst` and Lanczos": _psnr(large, truth) - _psnr(lanczos(plain, 2), truth)}


def clip(path: Path) -> dict[str, float]:
    """Of a clip's first 16 frames, every fourth is left out, and predicted from the rest."""
    source = Frames.of_caller(path, None, "time", lambda *_: None)
    frames = [source[index].pixels for index in range(16)]
    given = [frame for index, frame in enumerate(frames) if index % 4 != 3]
    with warnings.catch_warnings(action="ignore"):
        pictures = {
            "the first frame": lanczos(frames[0], 2),
            "`--burst`": lanczos(qhcli.denoise_burst(given), 2),
            "`--burst --scale 2`": qhcli.denoise_burst(given, scale=2),
        }
    return {
        name: float(np.mean([_predicts(picture, frame) for frame in frames[3::4]]))
        for name, picture in pictures.items()
    }


def _predicts(large: Array, frame: Array) -> float:
    """The PSNR of a frame's prediction, with the motion, blur and gain that suit it best."""
    grey, target = (np.float32(x).mean(axis=2) for x in (large, frame))
    matrix = np.eye(2, 3, dtype=np.float32)
    matrix = cv2.findTransformECC(target, reduced(grey, 2), matrix, cv2.MOTION_AFFINE)[1]
    y, x = np.indices(target.shape)
    places = 2 * np.dstack([x, y, x**0]) @ matrix.T + 0.5
    scores = []
    for blur in 0.3, 0.5, 0.7, 0.9, 1.2:
        soft = cv2.GaussianBlur(np.float32(large), (0, 0), blur)
        seen = cv2.remap(soft, np.float32(places), None, cv2.INTER_CUBIC)
        inner = np.s_[_RIM:-_RIM, _RIM:-_RIM]
        line = np.polyfit(seen[inner].ravel(), frame[inner].ravel(), 1)
        scores.append(_psnr(np.polyval(line, seen), frame))
    return max(scores)


def _psnr(result: Array, truth: Array) -> float:
    return data.psnr(result[_RIM:-_RIM, _RIM:-_RIM], truth[_RIM:-_RIM, _RIM:-_RIM])
