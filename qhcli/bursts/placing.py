"""Choosing a burst's reference, and placing each frame beside it."""

from collections.abc import Sequence

import cv2
import numpy as np

from qhcli.bursts.settings import BURSTS
from qhcli.frames.alignment.dense import dense_flow
from qhcli.frames.alignment.photometry import match_exposure
from qhcli.frames.alignment.registration import register
from qhcli.frames.alignment.settings import ALIGNMENT
from qhcli.frames.alignment.summary import Summary
from qhcli.frames.motion import Motion
from qhcli.frames.view import Frame, Placement, View
from qhcli.runtime.grids import smoothed
from qhcli.runtime.pixels import Array
from qhcli.runtime.threads import parallel_map


def sharp_frame(frames: Sequence[Frame]) -> int:
    """The middle one, unless it is odd, in content or exposure, or another is clearly sharper."""
    middle = len(frames) // 2
    indices = sorted(range(len(frames)), key=lambda index: abs(index - middle))[: BURSTS.candidates]

    def look(index: int) -> tuple[Array, Array]:
        grey = View(frames[index], Placement()).source.mean(axis=2, dtype=np.float32)
        return cv2.resize(grey, (8, 8), interpolation=cv2.INTER_AREA), detail_of(grey)

    thumbnails, details = map(np.array, zip(*parallel_map(look, indices), strict=True))
    scores = np.array([sharpness(each, np.median(details, axis=0)) for each in details])
    oddness = np.abs(thumbnails - np.median(thumbnails, axis=0)).mean(axis=(1, 2))
    scores[oddness > 3 * np.median(oddness) + 0.02 * np.abs(thumbnails).mean()] = -np.inf
    # The result has the reference's exposure, and a brighter frame only seems sharper.
    levels = thumbnails.mean(axis=(1, 2))
    flicker = np.abs(levels - np.median(levels)) / (np.abs(thumbnails).mean() + 1e-30)
    scores /= 1 + BURSTS.flicker_cost * flicker
    best = int(scores.argmax())
    return indices[best] if scores[best] > BURSTS.sharper * scores[0] else middle


def detail_of(grey: Array) -> Array:
    """The energy of detail a few pixels across, by direction and by part of the picture: (4, 36).

    Noise adds the same to every frame, and little at this scale.
    """
    smooth = smoothed(cv2.pyrDown(grey), 0.7).astype(float)
    across, down = (cv2.Sobel(smooth, -1, *way) for way in ((1, 0), (0, 1)))
    slopes = across, down, across + down, across - down
    return np.array(
        [cv2.resize(x * x, (6, 6), interpolation=cv2.INTER_AREA).ravel() for x in slopes]
    )


def sharpness(detail: Array, usual: Array) -> float:
    """Their ratio in the typical detailed part, so that a thing that moves has no say."""
    parts = np.argsort(np.minimum(detail, usual).sum(axis=0))[-detail.shape[1] // 2 :]
    ratios = np.log(detail + 1e-30) - np.log(usual + 1e-30)
    return float(np.exp(np.median(ratios[:, parts], axis=1).mean()))


def place(reference: Summary, frame: Summary, noise_levels: Array) -> Placement:
    """A frame that seems to match nowhere is left where it lies, and its weights decide."""
    fixed, moving, motion = reference.pyramid, frame.pyramid, None
    if (fit := register(fixed, moving, blurs=())) and fit.blocks:
        error = fit.scatter / np.sqrt(fit.blocks.mismatch.size)
        reach = fit.motion.reach((fixed.scale * len(frame.grey), fixed.scale * frame.grey.shape[1]))
        motion = (
            fit.motion if reach > max(ALIGNMENT.least_shift, BURSTS.significance * error) else None
        )
    thumbnails = reference.thumbnail, frame.thumbnail
    # Fitted to another scene, a gain would only wash the frame out until it seemed to agree.
    exposure = match_exposure(*thumbnails, motion, same_focus=True) if fit else None

    moved = moving.levels[-1]
    moved = moved if exposure else fixed.units.converted(moved, moving.units)
    flow = dense_flow(fixed.levels[-1], moved, motion or Motion(), fixed.scale, noise_levels)
    return Placement(motion or (Motion() if flow else None), flow, exposure)
