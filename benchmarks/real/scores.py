"""Scores of one result, most of which need no truth. Higher is always better."""

from contextlib import suppress

import cv2
import numpy as np

import qhcli
from benchmarks import data
from qhcli.runtime.pixels import Array, to_dtype

_BLURS = (0.3, 0.5, 0.7, 0.9, 1.2)  # pixels: those tried when a frame is predicted
_RIM = 6  # one part in so many, on each side of a frame, is not predicted
_POINT_WIDTH = 1.3
_POINT_SIGMAS = 7
_POINT_SPACING = 32


def psnr_without_cast(result: Array, truth: Array) -> float:
    """After each channel's mean error is taken out."""
    error = result - truth.astype(float)
    return _decibels(255**2, np.mean((error - error.mean(axis=(0, 1))) ** 2))


def fitted(truth: Array, noisy: Array) -> Array:
    """A truth that is on another scale, with the gain and offset that fit its noisy picture."""
    truth = truth.astype(float)
    return np.polyval(np.polyfit(truth.ravel(), noisy.ravel().astype(float), 1), truth)


def with_points(image: Array) -> Array:
    """The image with a grid of faint Gaussian points, each 7 σ out of its noise in all."""
    plane = grey(image)
    sigma = 1.48 * np.median(np.abs(plane[:, 3:] - plane[:, :-3])) / np.sqrt(2)
    points = np.zeros_like(plane)
    points[_POINT_SPACING // 2 :: _POINT_SPACING, _POINT_SPACING // 2 :: _POINT_SPACING] = 1
    points = cv2.GaussianBlur(points, (0, 0), _POINT_WIDTH)
    points *= _POINT_SIGMAS * sigma / (_POINT_WIDTH * np.sqrt(np.pi)) / points.max()
    return to_dtype((np.atleast_3d(image) + points[..., None]).reshape(image.shape), image.dtype)


def light_kept(results: Array, images: Array) -> float:
    """The percentage of the points that is kept. Each argument is without them, then with them."""
    added, gained = (pair[1] - pair[0].astype(float) for pair in (images, results))
    return float(100 * np.vdot(gained, added) / np.vdot(added, added))


def plane_prediction(even_planes: Array, volume: Array) -> float:
    """How well the mean of each two even planes predicts the noisy plane between them.

    In dB over half the squared difference of neighbouring planes, which is about their noise.
    """
    volume = volume.astype(float)
    predicted = (even_planes[:-1].astype(float) + even_planes[1:]) / 2
    error = np.mean((predicted - volume[1::2][: len(predicted)]) ** 2)
    return _decibels(np.mean(np.diff(volume, axis=0) ** 2) / 2, error)


def frame_prediction(result: Array, left_out: list[Array]) -> float:
    """How well a result predicts frames that it has not seen, in dB over their variance."""
    return float(np.mean([_prediction(grey(result), grey(frame)) for frame in left_out]))


def _prediction(result: Array, frame: Array) -> float:
    """With the best motion, blur and gain. The rim and any hot pixels are not scored."""
    matrix = _motion(frame, result)
    inner = _without_rim(frame, _RIM)
    is_scored = frame[inner] <= np.quantile(frame[inner], 0.995)
    target = frame[inner][is_scored]
    flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
    moved = cv2.warpAffine(result, matrix, frame.shape[::-1], None, flags, cv2.BORDER_REPLICATE)
    predictions = (cv2.GaussianBlur(moved, (0, 0), blur)[inner][is_scored] for blur in _BLURS)
    correlation = max(np.corrcoef(each, target)[0, 1] for each in predictions)
    return _decibels(1, 1 - correlation**2)


def _motion(frame: Array, result: Array) -> Array:
    """The affine map from a frame's pixels to a result's."""
    # The median removes hot pixels, which stay put while the scene moves.
    fixed, moving = (cv2.GaussianBlur(cv2.medianBlur(x, 3), (0, 0), 1) for x in (frame, result))
    middle = _without_rim(frame, 4)
    likeness = cv2.matchTemplate(moving, fixed[middle], cv2.TM_CCOEFF_NORMED)
    shift = np.subtract(cv2.minMaxLoc(likeness)[3], [middle[1].start, middle[0].start])
    scored = _without_rim(frame, _RIM)
    corner = [scored[1].start, scored[0].start]
    matrix = np.float32(np.column_stack([np.eye(2), shift + corner]))
    with suppress(cv2.error):  # If it does not converge, the whole shift will do.
        matrix = cv2.findTransformECC(fixed[scored], moving, matrix.copy(), cv2.MOTION_AFFINE)[1]
    matrix[:, 2] -= matrix[:, :2] @ corner
    return matrix


def _without_rim(frame: Array, parts: int) -> tuple[slice, ...]:
    return tuple(slice(side // parts, -side // parts) for side in frame.shape)


def pair_fusion(result: Array, pair: list[Array]) -> float:
    """Q_CB, as a percentage."""
    fused = to_dtype(result, pair[0].dtype)
    return 100 * qhcli.metrics.fusion_scores(fused, *pair)["Q_CB"]


def stack_fusion(result: Array, frames: list[Array]) -> float:
    """How like the sharpest frame a result's detail is, place by place, as a percentage.

    With f the result's detail and s that of the frame which has most there, this is the mean of
    2·⟨f·s⟩ / (⟨f²⟩ + ⟨s²⟩), weighted by √⟨s²⟩. Optical flow moves the frames onto the result.
    """
    scale = 255 / max(float(np.quantile(frame, 0.999)) for frame in frames)
    fused = scale * grey(result)
    detail = _detail(fused)
    places = np.dstack(np.indices(fused.shape, np.float32)[::-1])
    tracker = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    most, shared = np.zeros((2, *fused.shape), np.float32)
    for frame in frames:
        plane = scale * grey(frame)
        flow = tracker.calc(data.as_file(fused), data.as_file(plane), None)
        smooth_flow = cv2.blur(flow, (31, 31))
        own = cv2.remap(_detail(plane), places + smooth_flow, None, cv2.INTER_CUBIC)
        energy = _around(own * own)
        shared = np.where(energy > most, _around(own * detail), shared)
        most = np.maximum(energy, most)
    likeness = 2 * shared / (most + _around(detail * detail) + 1e-9)
    return float(100 * np.average(likeness, weights=np.sqrt(most)))


def _detail(plane: Array) -> Array:
    return cv2.GaussianBlur(plane, (0, 0), 0.7) - cv2.GaussianBlur(plane, (0, 0), 2)


def _around(plane: Array) -> Array:
    return cv2.GaussianBlur(plane, (0, 0), 3)


def grey(image: Array) -> Array:
    return np.atleast_3d(image).mean(axis=2, dtype=np.float32)


def _decibels(power: float, error: float) -> float:
    return float(10 * np.log10(power / error))
